//! The steps that look after the finalizer and the Secret's owner reference, and that let a deleted object go. None of
//! them creates a key.

use super::{retain, revocation};
use crate::{
    api::reason::Reason,
    lifecycle::{
        model::{action::Action, secret::KeySecret, snapshot::Snapshot},
        recover::repair,
        shared::{
            outcome::{Halt, Outcome, Requeue, ask},
            ownership, require, secret_contents,
        },
    },
};

/// Puts back a finalizer that `kubectl replace` dropped, or that a restored manifest lacks.
pub fn keep_finalizer(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    match snapshot.status().started() && !snapshot.object.has_finalizer() {
        true => ask(snapshot, Action::AddFinalizer),
        false => Ok(()),
    }
}

/// Gives the Secret its owner reference if `repair_secret` has not, as for an object that was restored while suspended.
///
/// The operator recognises a finished `--cascade=orphan` only by the loss of that owner reference. If the Secret never
/// had the reference, such a deletion would revoke the keys that the user meant to keep.
pub fn keep_owner_reference(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let (object, status) = (snapshot.object, snapshot.status());
    let Some(secret) = snapshot.secret.filter(|secret| !secret.owned_by(object) && !object.retained()) else {
        return Ok(());
    };
    let can_own = status.current.is_some()
        && ownership::is_signed(snapshot)
        && ownership::secret_writable(snapshot).is_ok();
    // With `--cascade=orphan`, the cache can show the Secret without its owner reference before it shows that the
    // object is being deleted. A fresh read keeps the operator from undoing or overlooking the orphaning.
    if can_own || status.secret_owned == Some(true) {
        require::live_read(snapshot)?;
    }
    if !can_own {
        return Ok(());
    }
    let mut secret = secret.clone();
    ownership::set_owner(&mut secret.inner.metadata, object);
    ask(snapshot, Action::WriteSecret(secret))
}

/// Puts the Secret back if it has gone while the deletion waits for Pods, or while the object is deleted under Retain.
/// While the deletion waits, also repairs a Secret whose key was overwritten.
///
/// In a foreground deletion, which Argo CD uses, the garbage collector deletes the Secret before the object. New Pods
/// could then not start while the deletion waits, and Retain would have no Secret to leave behind.
pub fn put_secret_back(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    let Some(key) = snapshot.status().unrevoked().filter(|key| snapshot.in_secret(key).is_none()) else {
        return Ok(());
    };
    // A Pod can appear after the key's revocation has been sent and has got no clear answer. The deletion then waits
    // again, but the Secret must not give that Pod a key which may be dead.
    let waits = !key.usage.held_by.is_empty()
        && requeue.has_problem(Reason::KeyInUse)
        && !revocation::may_have_ended(snapshot, requeue, &key.known());
    if snapshot.secret.is_some() {
        return match waits.then(|| repair::repair_secret(snapshot, requeue)) {
            Some(repair @ Err(Halt::Do(_))) => repair,
            _ => Ok(()),
        };
    }
    // While the object has the `foregroundDeletion` finalizer, the garbage collector would delete an owned Secret again
    // at once. A retained Secret has no owner reference, so it need not wait.
    let is_collecting = object.finalizers.iter().any(|name| name == "foregroundDeletion");
    if !(object.retained() || waits && !is_collecting) {
        return Ok(());
    }
    require::live_read(snapshot)?;
    let collected = snapshot
        .last_secret
        .filter(|last| last.owned_by(object) && last.entry_with(object, &key.digest) == Some(object.entry()));
    let in_another_entry = snapshot
        .last_secret
        .filter(|last| last.owned_by(object))
        .and_then(|last| last.find(object, &key.digest));
    let mut secret = match collected {
        Some(last) => last.recreated(),
        // The last Secret that this process saw cannot be put back as it was: someone had overwritten the key's entry,
        // or the operator has restarted since. The Secret is rebuilt if another entry or a listing has the value.
        None if let Some(value) = in_another_entry
            .or_else(|| waits.then(|| repair::find_value(snapshot, requeue, key).ok())??) =>
        {
            secret_contents::desired_secret(snapshot, snapshot.status(), key, &value)?
        }
        None => return Ok(()),
    };
    ownership::set_owner(&mut secret.inner.metadata, object);
    match ask(snapshot, Action::WriteSecret(secret)) {
        // A namespace that is being deleted accepts no new Secret. The refusal is ignored, so that it does not block
        // the deletion of the namespace.
        Err(Halt::Blocked(problem)) if problem.reason == Reason::SecretWriteRefused => Ok(()),
        other => other,
    }
}

/// Deletes the Secret and then removes the finalizer, once the status has no key left and no earlier step is
/// unfinished.
pub fn finish_deletion(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    // A doubtful create does not hold up the deletion. Its key may be someone else's and is never revoked, and the
    // account reports that key as a stray.
    let has_keys = status.keys().next().is_some() || status.intents().any(|(_, intent)| !intent.doubtful);
    // `InvalidRecord` and `SecretConflict` do not hold up the deletion. They mean that the Secret or its record is
    // another object's, so this object has nothing in it to revoke.
    if has_keys
        || unfinished(requeue, |reason| !matches!(reason, Reason::InvalidRecord | Reason::SecretConflict))
    {
        return Ok(());
    }
    require::live_read(snapshot)?;
    // If the record's keys never reached the status, they have not been revoked, so the operator does not delete the
    // Secret that lists them.
    let is_only_in_record = snapshot.status().current.is_none() && snapshot.record().is_some();
    let left = |secret: &&KeySecret| !is_only_in_record && secret.meta().deletion_timestamp.is_none();
    let Some(secret) = ownership::own_secret(snapshot).filter(left) else {
        return ask(snapshot, Action::RemoveFinalizer);
    };
    // The operator deletes the Secret itself, because an object that is recreated at once would otherwise find the old
    // Secret still there. If the delete fails, a Secret with an owner reference is left to the garbage collector.
    match ask(snapshot, Action::DeleteSecret) {
        Err(Halt::Blocked(_)) if secret.owned_by(snapshot.object) => ask(snapshot, Action::RemoveFinalizer),
        other => other,
    }
}

/// Removes the Secret's owner reference if the object has `deletionPolicy: Retain`. The step runs even for a suspended
/// object, and does not wait for the deletion, because the garbage collector could then take the Secret first.
pub fn remove_owner_reference(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    let Some(mut secret) =
        snapshot.secret.filter(|secret| object.retained() && secret.owned_by(object)).cloned()
    else {
        return Ok(());
    };
    ownership::set_owner(&mut secret.inner.metadata, object);
    ask(snapshot, Action::WriteSecret(secret))
}

/// Signs the handover and removes the finalizer of an object that leaves its keys valid.
///
/// Users set Retain to finish a deletion when the vendor cannot be reached, so this step waits only for problems that
/// should end by themselves. The exception is the `revoke` annotation: the finalizer then stays until every key is
/// gone.
pub fn finish_retaining(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    if snapshot.status().revoked && snapshot.status().keys().next().is_some() {
        return Ok(());
    }
    match unfinished(requeue, |reason| {
        matches!(reason, Reason::SecretWriteRefused | Reason::KubernetesError | Reason::OutcomeUnknown)
    }) {
        true => Ok(()),
        false => retain::leave_handover(snapshot).and_then(|()| ask(snapshot, Action::RemoveFinalizer)),
    }
}

/// Returns whether an earlier step of this decision is waiting, or is blocked for a reason that `counts` accepts.
fn unfinished(requeue: &Requeue, counts: fn(Reason) -> bool) -> bool {
    requeue.waiting || requeue.problems.iter().any(|problem| counts(problem.reason))
}
