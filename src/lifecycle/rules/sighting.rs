//! Finds one of the object's keys in a listing.
//!
//! The operator chose the key's name, and a reply told it the id. Either can stop fitting: a reply can carry
//! another key's id, a person can rename a key, and some vendors give a freed id to the next key.

use jiff::{SignedDuration, Timestamp};

use super::{
    agenda::{Agenda, Outcome},
    names, require,
};
use crate::{
    api::status::KnownKey,
    lifecycle::model::{listing::Listing, snapshot::Snapshot},
    timing::{LISTING_LAG, LONGEST_LISTING_LAG, VENDOR_CLOCK},
    vendor::Listed,
};

#[derive(Clone)]
pub enum Sighting {
    /// It may have another id or name than the status says.
    Listed(Listed),
    /// The key is not listed, and its id is another key's.
    IdTaken,
    Absent,
}

impl Sighting {
    pub fn listed(self) -> Option<Listed> {
        if let Self::Listed(key) = self { Some(key) } else { None }
    }
}

pub fn locate(snapshot: &Snapshot, listing: &Listing, key: &KnownKey) -> Sighting {
    let mut by_id = listing.with_id(key.id);
    if let Some(listed) = by_id.take_if(|listed| listed.name == key.name) {
        return Sighting::Listed(listed);
    }
    // Anyone may choose a name without a suffix, and a vendor may renew a key under its name.
    let has_our_name = |listed: &Listed| match made_then(key, listed) {
        Some(then) => then && (by_id.is_some() || !names::is_chosen(snapshot.object, key.name)),
        None => by_id.is_some(),
    };
    let is_ours = |listed: &Listed, likely: bool| {
        let is_free = || key.made_for.is_none() || snapshot.rival_for(&listed.id, &listed.name).is_none();
        !snapshot.is_credential(listed) && proof(snapshot, key, listed).unwrap_or_else(|| likely && is_free())
    };
    if let Some(listed) = listing.with_name(key.name).find(|listed| is_ours(listed, has_our_name(listed))) {
        return Sighting::Listed(listed);
    }
    let Some(listed) = by_id else { return Sighting::Absent };
    // Until the listing must have our key, that one may still show under its own name.
    let is_late_enough = listing.started >= key.made_by + LONGEST_LISTING_LAG;
    let is_renamed = is_late_enough && made_then(key, &listed) != Some(false);
    match !snapshot.kind().reuses_ids && is_ours(&listed, is_renamed) {
        true => Sighting::Listed(listed),
        false => Sighting::IdTaken,
    }
}

/// Whether the listed key has the key's value or its public half, if both sides tell.
pub fn proof(snapshot: &Snapshot, key: &KnownKey, listed: &Listed) -> Option<bool> {
    if let Some((shown, digest)) = listed.value.as_ref().zip(key.digest) {
        return Some(shown.digest() == digest);
    }
    let in_secret = key.digest.and_then(|digest| snapshot.secret?.find(snapshot.object, digest)?.public);
    let public = in_secret.as_deref().or(key.reference.filter(|_| snapshot.kind().has_acls))?;
    Some(listed.public.as_deref()? == public)
}

/// Whether the vendor made the listed key when the operator made its own, if both sides tell.
fn made_then(key: &KnownKey, listed: &Listed) -> Option<bool> {
    Some(listed.created?.duration_since(key.created?).abs() <= VENDOR_CLOCK)
}

/// The key, from the first listing that shows it. Asks for later ones until one has started `patience` after
/// the key was made.
pub fn look_for(
    snapshot: &Snapshot,
    agenda: &mut Agenda,
    key: &KnownKey,
    patience: SignedDuration,
) -> Outcome<Sighting> {
    let made = key.created.unwrap_or(key.made_by);
    // A key is dated in whole seconds.
    let at_once = made + SignedDuration::from_secs(1);
    let mut sighting = Sighting::Absent;
    for since in [Timestamp::MIN, at_once.min(snapshot.now), made + LISTING_LAG, made + patience] {
        if !matches!(sighting, Sighting::Listed(_)) {
            sighting = locate(snapshot, require::listing(snapshot, agenda, since)?, key);
        }
    }
    Ok(sighting)
}
