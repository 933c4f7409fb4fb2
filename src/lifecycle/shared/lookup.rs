//! Finds one of the object's keys in a listing.
//!
//! The operator chose the key's name, and a reply told it the id. Either can stop fitting: a reply can carry
//! another key's id, a person can rename a key, and some vendors give a freed id to the next key.

use jiff::{SignedDuration, Timestamp};

use super::{
    outcome::{Outcome, Requeue},
    require,
};
use crate::{
    api::status::KnownKey,
    lifecycle::{
        create::{lost_reply, names},
        model::{listing::Listing, probe, snapshot::Snapshot},
    },
    timing::LISTING_LAG,
    vendors::Listed,
};

#[derive(Clone)]
pub enum Lookup {
    /// It may have another id or name than the status says.
    Listed(Listed),
    /// The key is not listed, and this other key has its id. A key that was renamed looks the same, where its id proves nothing.
    IdTaken(Listed),
    Absent,
}

impl Lookup {
    pub fn listed(self) -> Option<Listed> {
        if let Self::Listed(key) = self { Some(key) } else { None }
    }
}

pub fn locate(snapshot: &Snapshot, listing: &Listing, key: &KnownKey) -> Lookup {
    let mut by_id = listing.with_id(key.id);
    if let Some(listed) = by_id.take_if(|listed| listed.name == key.name) {
        return Lookup::Listed(listed);
    }
    // A key goes into the Secret only when a listing has shown its id with its name, or if any listing can prove it.
    let intent = snapshot.status().intent(key.position).filter(|intent| intent.name == key.name);
    let unconfirmed = intent.filter(|intent| !intent.listed);
    let is_ours = |listed: &Listed, without_proof: bool| {
        !snapshot.is_credential(listed) && proof(snapshot, key, listed).unwrap_or(without_proof)
    };
    // Until its id is confirmed, a key is known by its name, since the reply may have had another key's id.
    let has_our_name = |listed: &Listed| {
        unconfirmed.is_some_and(|intent| lost_reply::may_have_made(intent, listed))
            && snapshot
                .rival_for(&listed.id, &listed.name)
                .is_none_or(|_| !names::is_chosen(snapshot.object, key.name))
    };
    if let Some(mut listed) = listing.with_name(key.name).find(|listed| is_ours(listed, has_our_name(listed)))
    {
        // A description can point to the key's value where it means the id. That must never reach the status or the log.
        if key.probes.iter().any(|probe| probe::is_in(probe, listed.id.as_bytes())) {
            listed.id = key.id.into();
        }
        return Lookup::Listed(listed);
    }
    let Some(listed) = by_id else { return Lookup::Absent };
    let is_renamed = match unconfirmed {
        Some(_) => snapshot.kind().is_described && listed.has_name_like(key.name),
        None => !snapshot.may_reuse_id(key),
    };
    if is_ours(&listed, is_renamed) { Lookup::Listed(listed) } else { Lookup::IdTaken(listed) }
}

/// Whether two listings that started at or after `since` lack the key. Asks for listings until one shows it, or two do not.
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

/// Whether the listed key has the key's value or its public half, if both sides tell.
pub fn proof(snapshot: &Snapshot, key: &KnownKey, listed: &Listed) -> Option<bool> {
    if let Some((shown, digest)) = listed.value.as_ref().zip(key.digest) {
        return Some(shown.digest() == digest);
    }
    let in_secret = key.digest.and_then(|digest| snapshot.secret?.find(snapshot.object, digest)?.public);
    let public = in_secret.as_deref().or(key.reference.filter(|_| snapshot.kind().public_entry.is_some()))?;
    Some(listed.public.as_deref()? == public)
}

/// The key, from the first listing that shows it. Asks for later ones until one has started `patience` after the key was
/// made, and a second agrees that it is absent.
pub fn look_for(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    key: &KnownKey,
    patience: SignedDuration,
) -> Outcome<Lookup> {
    let made = key.created.unwrap_or(key.made_by);
    // A key is dated in whole seconds.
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
