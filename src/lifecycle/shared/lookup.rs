//! Finds one of the object's keys in a listing.
//!
//! The operator chose the key's name, and the vendor's reply to the create gave its id. Neither is enough alone: a
//! reply can carry another key's id, a person can rename a key, and some vendors give a freed id to the next key.

use jiff::{SignedDuration, Timestamp};

use super::{
    outcome::{Outcome, Requeue},
    require,
};
use crate::{
    api::status::{Intent, KnownKey},
    lifecycle::{
        create::{lost_reply, names},
        model::{listing::Listing, probe, snapshot::Snapshot},
    },
    timing::{LISTING_LAG, LONGEST_LISTING_LAG},
    vendors::Listed,
};

#[derive(Clone)]
pub enum Lookup {
    /// The listing shows the key, possibly under another id or name than the status has.
    Listed(Listed),
    /// The key was not found, and this other key has its id. If the vendor reuses ids, this may also be the key itself
    /// after a rename, because the two cases look the same.
    IdTaken(Listed),
    Absent,
}

impl Lookup {
    pub fn listed(self) -> Option<Listed> {
        if let Self::Listed(key) = self { Some(key) } else { None }
    }
}

/// Looks for the key in one listing: first by id and name together, then by name, then by id, and last by value. A
/// match of only the name or only the id needs further evidence, such as the key's value.
pub fn locate(snapshot: &Snapshot, listing: &Listing, key: &KnownKey) -> Lookup {
    let mut by_id = listing.with_id(key.id);
    if let Some(listed) = by_id.take_if(|listed| listed.name == key.name) {
        return Lookup::Listed(listed);
    }
    // Only an intent's id counts as unconfirmed. A key is written to the Secret only after a listing has shown its id
    // with its name, unless any later listing can prove which key it is.
    let intent = snapshot.status().intent(key.position).filter(|intent| intent.name == key.name);
    let unconfirmed = intent.filter(|intent| !intent.listed);
    let is_ours = |listed: &Listed, without_proof: bool| {
        !snapshot.is_credential(listed) && proof(snapshot, key, listed).unwrap_or(without_proof)
    };
    // The vendor's reply may have carried another key's id, so a key whose id is unconfirmed is recognised by its name.
    // The exception is a name without a random suffix on a key that another object claims, since that object may have
    // chosen the same name. Such a name also needs a late listing, because an earlier one can still show a revoked key
    // that had the name before.
    let is_late_enough =
        |intent: &&Intent| !intent.exact || listing.started >= intent.since + LONGEST_LISTING_LAG;
    let has_our_name = |listed: &Listed| {
        unconfirmed.filter(is_late_enough).is_some_and(|intent| lost_reply::may_have_made(intent, listed))
            && snapshot
                .rival_for(&listed.id, &listed.name)
                .is_none_or(|_| !names::is_exact(snapshot.object, key.name))
    };
    if let Some(mut listed) = listing.with_name(key.name).find(|listed| is_ours(listed, has_our_name(listed)))
    {
        // A described vendor's `spec.custom` can point to the key's value where it means the id. The value must never
        // reach the status or the log, so a listed id that contains the value is replaced with the known id.
        if key.probes.iter().any(|probe| probe::is_in(probe, listed.id.as_bytes())) {
            listed.id = key.id.into();
        }
        return Lookup::Listed(listed);
    }
    let Some(listed) = by_id else { return Lookup::Absent };
    let is_renamed = match unconfirmed {
        // The vendor may have altered the name. But a listing that is too early to show this key can only show another
        // key with a similar name, whose id the reply has wrongly given.
        Some(intent) => {
            snapshot.kind().is_described && listing.covers(intent.since) && listed.has_name_like(key.name)
        }
        None => !snapshot.may_reuse_id(key),
    };
    if is_ours(&listed, is_renamed) {
        return Lookup::Listed(listed);
    }
    // If the reply gave another key's id and a person has renamed the real key, only its value can find it. That search
    // reads the whole listing, so it is made only once the id is known to be wrong.
    let is_wrong = disproves_id(snapshot, listing, key);
    let real = is_wrong.then(|| listing.keys().find(|other| is_ours(other, false))).flatten();
    real.map_or(Lookup::IdTaken(listed), Lookup::Listed)
}

/// Whether the listing shows the key's id with another name and another value, so that the reply to the create must
/// have given a wrong id. A described vendor is left out, because its ids are checked against a listing before any use,
/// and it may give a freed id to another key.
pub fn disproves_id(snapshot: &Snapshot, listing: &Listing, key: &KnownKey) -> bool {
    let other = listing.with_id(key.id).filter(|listed| listed.name != key.name);
    !snapshot.kind().is_described && other.is_some_and(|other| proof(snapshot, key, &other) == Some(false))
}

/// Whether two listings that started at or after `since` both lack the key. Stops the step and orders listings until
/// one shows the key or two lack it.
pub fn find_out_if_absent(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    key: &KnownKey,
    since: Timestamp,
) -> Outcome<bool> {
    let listing = require::listing(snapshot, requeue, since)?;
    if locate(snapshot, listing, key).listed().is_some() {
        return Ok(false);
    }
    if !listing.confirms_absence(key.id, since) {
        require::listing(snapshot, requeue, listing.ended + LISTING_LAG)?;
    }
    Ok(true)
}

/// Whether the listed key is this key, judged by its value or else by its public half, such as a username. Returns
/// `None` if neither can be compared.
pub fn proof(snapshot: &Snapshot, key: &KnownKey, listed: &Listed) -> Option<bool> {
    if let Some((shown, digest)) = listed.value.as_ref().zip(key.digest) {
        return Some(shown.digest() == digest);
    }
    let in_secret = key.digest.and_then(|digest| snapshot.secret?.find(snapshot.object, digest)?.public);
    let public = in_secret.as_deref().or(key.reference.filter(|_| snapshot.kind().public_entry.is_some()))?;
    Some(listed.public.as_deref()? == public)
}

/// Looks for the key, and returns as soon as a listing shows it. Listings can lag, so this function orders later ones,
/// and gives up only when a listing that started `patience` after the key's creation lacks the key and a second listing
/// agrees.
pub fn look_for(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    key: &KnownKey,
    patience: SignedDuration,
) -> Outcome<Lookup> {
    let made = key.created.unwrap_or(key.created_no_later_than);
    // The creation time is rounded down to a whole second, so the key may have been created up to a second later.
    let at_once = made + SignedDuration::from_secs(1);
    let mut lookup = Lookup::Absent;
    for since in [Timestamp::MIN, at_once.min(snapshot.now), made + LISTING_LAG, made + patience] {
        if !matches!(lookup, Lookup::Listed(_)) {
            lookup = locate(snapshot, require::listing(snapshot, requeue, since)?, key);
        }
    }
    if !matches!(lookup, Lookup::Listed(_)) {
        find_out_if_absent(snapshot, requeue, key, made + LISTING_LAG)?;
    }
    Ok(lookup)
}
