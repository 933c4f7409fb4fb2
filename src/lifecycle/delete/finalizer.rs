//! The finalizer, and the chores of an object that is being deleted. They create nothing.

use super::retain;
use crate::{
    api::{reason::Reason, status::Position},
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

/// Gives the Secret its owner reference where `repair` has not, as for an object that arrived suspended. The loss of that
/// reference is all that shows a deletion with `--cascade=orphan`, so without one such a deletion would revoke the keys.
pub fn keep_owner(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let (object, status) = (snapshot.object, snapshot.status());
    let Some(secret) = snapshot.secret.filter(|secret| !secret.owned_by(object) && !object.retained()) else {
        return Ok(());
    };
    let can_own = status.current.is_some()
        && ownership::is_signed(snapshot)
        && ownership::secret_writable(snapshot).is_ok();
    // A cache can show an orphaning on the Secret before it shows the deletion on the object.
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

/// A foreground deletion, as Argo CD makes it, has the garbage collector take the Secret first. New Pods could then not
/// start while the deletion waits, and Retain could not undo it. So the Secret is put back, and so is a key that was overwritten.
pub fn put_secret_back(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    let is_held = !snapshot.status().usage(Position::Current).held_by.is_empty();
    let waits = is_held && requeue.has_problem(Reason::KeyInUse);
    let is_overwritten = |key| snapshot.secret.is_some() && snapshot.in_secret(key).is_none();
    if waits
        && snapshot.status().unrevoked().is_some_and(is_overwritten)
        && let repair @ Err(Halt::Do(_)) = repair::repair_secret(snapshot, requeue)
    {
        return repair;
    }
    // Until this finalizer has gone, the garbage collector would take the Secret again.
    let is_collecting = object.finalizers.iter().any(|name| name == "foregroundDeletion");
    let is_needed = snapshot.secret.is_none() && (object.retained() || waits && !is_collecting);
    let Some(key) = snapshot.status().unrevoked().filter(|_| is_needed) else { return Ok(()) };
    require::live_read(snapshot)?;
    let collected = snapshot
        .last_secret
        .filter(|last| last.owned_by(object) && last.entry_with(object, &key.digest) == Some(object.entry()));
    let in_another_entry = snapshot
        .last_secret
        .filter(|last| last.owned_by(object))
        .and_then(|last| last.find(object, &key.digest));
    let mut secret = match collected {
        Some(last) => last.anew(),
        // Someone had overwritten the key's own entry, or the operator has restarted since and only a listing can help.
        None if let Some(value) = in_another_entry
            .or_else(|| waits.then(|| repair::find_value(snapshot, requeue, key).ok())??) =>
        {
            secret_contents::desired_secret(snapshot, snapshot.status(), key, &value)?
        }
        None => return Ok(()),
    };
    ownership::set_owner(&mut secret.inner.metadata, object);
    match ask(snapshot, Action::WriteSecret(secret)) {
        // A namespace that is being deleted takes no new Secret, and that must not hold up its deletion.
        Err(Halt::Blocked(problem)) if problem.reason == Reason::SecretWriteRefused => Ok(()),
        other => other,
    }
}

pub fn release(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    // A key that may be someone else's is never revoked, and is left for the account to name.
    let has_keys = status.keys().next().is_some() || status.intents().any(|(_, intent)| !intent.doubtful);
    // A record that is another object's leaves nothing to revoke here.
    if has_keys
        || unfinished(requeue, |reason| !matches!(reason, Reason::InvalidRecord | Reason::SecretConflict))
    {
        return Ok(());
    }
    require::live_read(snapshot)?;
    let is_only_in_record = snapshot.status().current.is_none() && snapshot.record().is_some();
    let left = |secret: &&KeySecret| !is_only_in_record && secret.meta().deletion_timestamp.is_none();
    let Some(secret) = ownership::own_secret(snapshot).filter(left) else {
        return ask(snapshot, Action::RemoveFinalizer);
    };
    // The garbage collector is second best, since an object made again at once would meet the Secret.
    match ask(snapshot, Action::DeleteSecret) {
        Err(Halt::Blocked(_)) if secret.owned_by(snapshot.object) => ask(snapshot, Action::RemoveFinalizer),
        other => other,
    }
}

/// Takes the owner reference off the Secret. Under Retain that cannot wait for a suspension to end, or for the
/// deletion, which races the garbage collector.
pub fn free_secret(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    let Some(mut secret) =
        snapshot.secret.filter(|secret| object.retained() && secret.owned_by(object)).cloned()
    else {
        return Ok(());
    };
    ownership::set_owner(&mut secret.inner.metadata, object);
    ask(snapshot, Action::WriteSecret(secret))
}

/// Retain is the way out when the vendor cannot be reached, so only what will end by itself is
/// waited for. The exception is a key that a person has asked to have revoked.
pub fn release_retained(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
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

/// Whether an earlier chore waits, or is blocked for a reason that counts.
fn unfinished(requeue: &Requeue, counts: fn(Reason) -> bool) -> bool {
    requeue.waiting || requeue.problems.iter().any(|problem| counts(problem.reason))
}
