//! Copies keys from the Secret's signed record into the status. That is the last step of every create, and it is how a
//! restored object gets its keys back.

use crate::{
    api::status::{CurrentKey, Intent, KeyState, KeyStatus, Position, RetiringKey},
    lifecycle::{
        model::{record::Record, snapshot::Snapshot},
        recover::rivals,
        rotate::secret_history,
    },
    timing::WRITE_DEADLINE,
};

/// Returns the Secret's record, if the status has the record's current key neither as its current key nor as an old
/// key.
pub fn with_unknown_key<'a>(snapshot: &Snapshot<'a>) -> Option<&'a Record> {
    snapshot.record().filter(|record| !snapshot.status().has_written_key(&record.current.digest))
}

/// Whether the record's current key came from one of the intents in the status.
pub fn is_from_own_create(snapshot: &Snapshot, record: &Record) -> bool {
    snapshot.status().intents().any(|(_, intent)| Some(&intent.attempt) == record.current.attempt.as_ref())
}

/// Returns an old key of the record in the form in which the status keeps it. The record's `retiredAt` was set before
/// the write that took the key out of the Secret, so the real switch can be up to one write deadline later. The latest
/// possible time is used, so that the overlap is not cut short and no holder is missed.
pub fn old_key_from(snapshot: &Snapshot, old: &RetiringKey) -> RetiringKey {
    let written_by = (old.retired_at + WRITE_DEADLINE).min(snapshot.now).max(old.retired_at);
    RetiringKey {
        // If the Secret is a copy under another name or namespace, the operator cannot see the Pods that read the
        // original. The overlap starts again now, so that those Pods get all of it.
        retired_at: if snapshot.secret_has_moved() { snapshot.now } else { written_by },
        switched_at: old
            .switched_at
            .or(Some(snapshot.server_now() - snapshot.now.duration_since(written_by))),
        ..old.clone()
    }
}

/// Returns the record's intents whose key was created, never reached the Secret, and is in no object's status. Intents
/// with an exact name (one without a random suffix) are left out, because another object may have adopted and retained
/// such a key since the record was written.
pub fn unfinished_creates<'a>(snapshot: &Snapshot, record: &'a Record) -> impl Iterator<Item = &'a Intent> {
    record.pending.iter().chain(&record.abandoned).filter(|intent| {
        let is_known = snapshot.status().intents().any(|(_, known)| known.attempt == intent.attempt);
        let is_free =
            intent.known(Position::Pending).is_some_and(|key| !rivals::is_with_another(snapshot, &key));
        !intent.exact && !is_known && is_free
    })
}

/// Makes the record's current key the current key of the status, and adds the record's old keys. The status's previous
/// current key becomes an old key. `is_own_create` is true when this finishes a create that the status knows, and false
/// after a restore, when the key stays `Restored` until a listing shows it.
pub fn copy_into_status(snapshot: &Snapshot, status: &mut KeyStatus, record: &Record, is_own_create: bool) {
    for (index, old) in record.retiring.iter().enumerate() {
        if has_old_key(status, &old.digest)
            || !is_own_create && rivals::is_with_another(snapshot, &old.known(index))
        {
            continue;
        }
        status.retiring.push(old_key_from(snapshot, old));
    }
    // If the status was lost, recover which requests were already carried out, so that the restored annotations do not
    // repeat them, and the unfinished creates, so that their keys are not forgotten.
    if status.current.is_none() && !is_own_create {
        status.last_revoke_previous.clone_from(&snapshot.object.revoke_previous);
        status.last_revoke = record.revokes.last().cloned();
        record.copy_past_requests(status);
        status.last_confirm_missing.clone_from(&snapshot.object.confirm_missing);
        for intent in unfinished_creates(snapshot, record) {
            match status.pending.is_none() && !record.has_abandoned(intent) {
                true => status.pending = Some(intent.clone()),
                false => status.abandoned.push(intent.clone()),
            }
        }
    }
    let state = if is_own_create { KeyState::Live } else { KeyState::Restored };
    replace_current_key(snapshot, status, CurrentKey { state, ..record.current.clone() });
    secret_history::copy_from_record(record, status);
    status.last_rotate.clone_from(&record.last_rotate);
}

/// Makes `key`, which the Secret holds, the current key of the status, and removes the key's create. The previous
/// current key becomes an old key, unless it is one already.
pub fn replace_current_key(snapshot: &Snapshot, status: &mut KeyStatus, key: CurrentKey) {
    if let Some(old) = status.current.take().filter(|old| !has_old_key(status, &old.digest)) {
        status
            .retiring
            .push(RetiringKey { switched_at: Some(snapshot.server_now()), ..old.retired(snapshot.now) });
    }
    status.pending.take_if(|intent| Some(&intent.attempt) == key.attempt.as_ref());
    status.abandoned.retain(|intent| Some(&intent.attempt) != key.attempt.as_ref());
    status.current = Some(key);
    status.secret_uid = snapshot.secret.and_then(|secret| secret.meta().uid.clone());
    status.refusal = None;
}

fn has_old_key(status: &KeyStatus, digest: &str) -> bool {
    status.retiring.iter().any(|old| old.digest == digest)
}
