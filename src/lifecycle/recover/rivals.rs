//! Decides whose a key or a Secret is when two objects claim it.
//!
//! That happens when a backup brings back an object whose keys have since been handed to another, or when two leaders each take
//! one key for a different object's. Both objects reach the same verdict, so one gives way and they never undo each other.

use std::cmp::Reverse;

use crate::{
    api::{
        reason::Reason,
        status::{KnownKey, Position},
    },
    lifecycle::{
        model::{
            claims::Claim,
            object::{KeyObject, ObjectId},
            snapshot::Snapshot,
        },
        shared::outcome::{Check, blocked},
    },
};

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict<'a> {
    Uncontested,
    /// That object has the same key in its status, and is about to give it up.
    Won(&'a ObjectId),
    /// That object has the same key, and the better claim.
    Lost(&'a ObjectId),
    /// That object has the same key, and nothing records for which of the two it was made.
    Undecided(&'a ObjectId),
    /// That object has another key under the same id, so a reply gave one of them a wrong id. A listing will correct it.
    SameId(&'a ObjectId),
}

pub fn judge<'a>(snapshot: &Snapshot<'a>, key: &KnownKey) -> Verdict<'a> {
    let object = snapshot.object;
    let claimants = snapshot.claims.owners(Claim::key(object, key.id, key.name)).iter();
    let verdicts = claimants.filter(|id| **id != object.id).map(|id| {
        let Some(rival) = (snapshot.claimant)(id) else { return Verdict::Undecided(id) };
        // The vendors of two accounts can number and name their keys alike.
        let is_same = |theirs: &KnownKey| match theirs.digest.zip(key.digest) {
            Some((theirs, ours)) => theirs == ours,
            None => theirs.name == key.name && rival.account() == object.account(),
        };
        match rival.status.keys().find(|theirs| theirs.id == key.id && is_same(theirs)) {
            None => Verdict::SameId(id),
            // Either may be a copy of the other's status. A person settles that by deleting the copy.
            Some(theirs) if theirs.made_for.is_none() && key.made_for.is_none() && !object.deleting() => {
                Verdict::Undecided(id)
            }
            Some(theirs) if theirs.made_for.is_none() && key.made_for.is_none() => Verdict::Lost(id),
            Some(theirs) if standing(&rival, &theirs) > standing(object, key) => Verdict::Lost(id),
            Some(_) => Verdict::Won(id),
        }
    });
    let weight = |verdict: &Verdict| match verdict {
        Verdict::Lost(_) => 3,
        Verdict::Undecided(_) => 2,
        Verdict::Won(_) => 1,
        Verdict::SameId(_) | Verdict::Uncontested => 0,
    };
    verdicts.max_by_key(weight).unwrap_or(Verdict::Uncontested)
}

/// The greater wins: the later handover, then an object for which the key is recorded, then one that has put the key into its
/// Secret, then the one that made it, and last the first by name.
fn standing<'a>(object: &'a KeyObject, key: &KnownKey) -> impl Ord + use<'a> {
    let taken_over_at = key.made_for.and_then(|owner| owner.taken_over_at);
    let is_adopted = key.position == Position::Current
        && object.status.current.as_ref().is_some_and(|key| key.attempt.is_none());
    (taken_over_at, key.made_for.is_some(), key.was_delivered(), !is_adopted, Reverse(&object.id))
}

/// Whether another object has this very key, which is not in this object's status yet.
pub fn is_with_another(snapshot: &Snapshot, key: &KnownKey) -> bool {
    !matches!(judge(snapshot, key), Verdict::Uncontested | Verdict::SameId(_))
}

/// Passes if no other object claims the key's id, as none may when the key is revoked.
pub fn uncontested(snapshot: &Snapshot, key: &KnownKey) -> Check {
    match judge(snapshot, key) {
        Verdict::Uncontested => Ok(()),
        Verdict::Won(rival) | Verdict::Lost(rival) | Verdict::Undecided(rival) | Verdict::SameId(rival) => {
            contested(rival, key)
        }
    }
}

/// Passes if none of the object's keys may be another object's, as none may when a key is written to the Secret.
pub fn owns_its_keys(snapshot: &Snapshot) -> Check {
    snapshot.status().keys().filter(KnownKey::was_delivered).try_for_each(|key| match judge(snapshot, &key) {
        Verdict::Lost(rival) | Verdict::Undecided(rival) => contested(rival, &key),
        _ => Ok(()),
    })
}

fn contested(rival: &ObjectId, key: &KnownKey) -> Check {
    let message = format!(
        "{rival} claims key {} too, so neither uses nor revokes it; delete the object that is the copy",
        key.name
    );
    blocked(Reason::InvalidRecord, message)
}

/// Another object that has the right to write this object's Secret. An object that has no key yet gives way to any. Between
/// two that have keys, the Secret's record decides, and without one the first by name wins.
pub fn owner_of_secret<'a>(snapshot: &Snapshot<'a>) -> Option<&'a ObjectId> {
    let object = snapshot.object;
    let mut rivals = snapshot.claims.owners(Claim::secret(object)).iter().filter(|id| **id != object.id);
    let has_signed = |id: &ObjectId| {
        let record = snapshot.secret.and_then(|secret| secret.record());
        record
            .zip((snapshot.claimant)(id))
            .is_some_and(|(record, rival)| snapshot.signer.open(&rival, record).is_some())
    };
    rivals.find(|id| {
        !object.status.started() || snapshot.record().is_none() && (**id < object.id || has_signed(id))
    })
}
