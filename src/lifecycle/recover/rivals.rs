//! Decides which object keeps a key or a Secret that two objects claim. The other object is called the *rival*.
//!
//! Two claims arise when a backup brings back an object whose keys have since been handed over, or when two leaders
//! each give one key to a different object. Both objects apply the same rules to the same facts, so one gives way and
//! they never undo each other's work.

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
    /// The rival has the same key in its status, but the weaker claim, and will give the key up.
    Won(&'a ObjectId),
    /// The rival has the same key, and the better claim.
    Lost(&'a ObjectId),
    /// The rival has the same key, and neither status records for which object the key was created. This is also the
    /// verdict if the rival's status is not available.
    Undecided(&'a ObjectId),
    /// The rival has a different key under the same id, so a reply from the vendor gave one of the two keys a wrong id.
    /// A listing will correct that id.
    SameId(&'a ObjectId),
}

/// Compares this object's claim to the key with that of every other object that claims the key's id, and returns the
/// verdict that is worst for this object.
pub fn judge<'a>(snapshot: &Snapshot<'a>, key: &KnownKey) -> Verdict<'a> {
    let object = snapshot.object;
    let claimants = snapshot.claims.owners(Claim::key(object, key.id, key.name)).iter();
    let verdicts = claimants.filter(|id| **id != object.id).map(|id| {
        let Some(rival) = (snapshot.claimant)(id) else { return Verdict::Undecided(id) };
        // Two accounts can have different keys with the same id and name. So the keys' digests are compared, and
        // without digests an equal name counts only within one account.
        let is_same = |theirs: &KnownKey| match theirs.digest.zip(key.digest) {
            Some((theirs, ours)) => theirs == ours,
            None => theirs.name == key.name && rival.account() == object.account(),
        };
        match rival.status.keys().find(|theirs| theirs.id == key.id && is_same(theirs)) {
            None => Verdict::SameId(id),
            // Neither status says for which object the key was created, so either status may be a copy of the other. A
            // person settles that by deleting the copy: the object that is being deleted loses, in the next arm.
            Some(theirs) if theirs.made_for.is_none() && key.made_for.is_none() && !object.deleting() => {
                Verdict::Undecided(id)
            }
            Some(theirs) if theirs.made_for.is_none() && key.made_for.is_none() => Verdict::Lost(id),
            Some(theirs) if claim_strength(&rival, &theirs) > claim_strength(object, key) => {
                Verdict::Lost(id)
            }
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

/// Returns the strength of an object's claim to a key, where the greater value wins. In order, a claim is stronger if
/// the object took the key from a later handover, if the key's `madeFor` is recorded, if the key has been in the
/// object's Secret, if the object created the key and did not adopt it, and last if the object sorts first by name.
fn claim_strength<'a>(object: &'a KeyObject, key: &KnownKey) -> impl Ord + use<'a> {
    let taken_over_at = key.made_for.and_then(|owner| owner.taken_over_at);
    let is_adopted = key.position == Position::Current
        && object.status.current.as_ref().is_some_and(|key| key.attempt.is_none());
    (taken_over_at, key.made_for.is_some(), key.was_in_secret(), !is_adopted, Reverse(&object.id))
}

/// Whether another object has this very key, and not just a key with the same id. Callers ask this before they take the
/// key into this object's status.
pub fn is_with_another(snapshot: &Snapshot, key: &KnownKey) -> bool {
    !matches!(judge(snapshot, key), Verdict::Uncontested | Verdict::SameId(_))
}

/// Returns `Ok` if no other object claims the key's id. A revocation requires this, or it could end a key that another
/// object uses.
pub fn uncontested(snapshot: &Snapshot, key: &KnownKey) -> Check {
    let was_listed = snapshot.status().intent(key.position).is_some_and(|intent| intent.listed);
    match judge(snapshot, key) {
        Verdict::Uncontested => Ok(()),
        // A listing has shown the id with this key's name, so the rival's id is the wrong one. If the rival's key is
        // gone, no listing will ever correct that id, and both objects would wait for each other for ever.
        Verdict::SameId(_) if was_listed => Ok(()),
        Verdict::Won(rival) | Verdict::Lost(rival) | Verdict::Undecided(rival) | Verdict::SameId(rival) => {
            contested(rival, key)
        }
    }
}

/// Returns `Ok` unless the current key or an old key may belong to another object. A write of the Secret requires this,
/// or it could give Pods another object's key.
pub fn owns_its_keys(snapshot: &Snapshot) -> Check {
    snapshot.status().keys().filter(KnownKey::was_in_secret).try_for_each(|key| match judge(snapshot, &key) {
        Verdict::Lost(rival) | Verdict::Undecided(rival) => contested(rival, &key),
        _ => Ok(()),
    })
}

fn contested(rival: &ObjectId, key: &KnownKey) -> Check {
    let message = format!(
        "{rival} claims key {} too, so neither object uses or revokes the key; delete whichever object is a copy of \
         the other",
        key.name
    );
    blocked(Reason::InvalidRecord, message)
}

/// Returns the other object that has the right to write this object's Secret, if there is one. An object that has no
/// key yet gives way to any rival. Between two objects that have keys, the one for which the Secret's record was signed
/// wins. If the record was signed for neither, the object that sorts first by name wins.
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
