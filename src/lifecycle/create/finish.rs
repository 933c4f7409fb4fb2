//! The last step of a create, which moves the new key from `status.pending` to `status.current`.

use jiff::{SignedDuration, Timestamp};

use super::fingerprint;
use crate::{
    api::{
        status::{CurrentKey, Intent, KeyState, Usage},
        time::whole_seconds,
    },
    lifecycle::{
        model::snapshot::Snapshot,
        shared::{
            from_record,
            outcome::{Outcome, Requeue, update_status},
            ownership,
        },
    },
    vendors::CreatedKey,
};

/// Makes the new key the current key in the status, once the Secret holds it. The facts come from the Secret and not
/// from memory, so this step also finishes a create if the operator has crashed between writing the Secret and updating
/// the status.
pub fn make_new_key_current(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    if let Some(record) = from_record::with_unknown_key(snapshot)
        .filter(|record| from_record::is_from_own_create(snapshot, record))
    {
        return update_status(snapshot, |status| {
            from_record::copy_into_status(snapshot, status, record, true)
        });
    }
    // Someone may have removed the record since the write. Pods can have the key all the same, so its create must not
    // be abandoned, which would revoke the key at once.
    let written =
        snapshot.status().intents().find_map(|(_, intent)| Some((intent, key_in_secret(snapshot, intent)?)));
    let Some((intent, key)) = written else { return Ok(()) };
    update_status(snapshot, |status| {
        from_record::replace_current_key(snapshot, status, as_current_key(snapshot, intent, &key));
        status.last_rotate = intent.rotate.clone().or(status.last_rotate.take());
    })
}

/// Returns the create's key if the object's Secret has its value, and the status does not know it as a written key.
fn key_in_secret(snapshot: &Snapshot, intent: &Intent) -> Option<CreatedKey> {
    let digest = intent.digest.as_deref().filter(|digest| !snapshot.status().has_written_key(digest))?;
    Some(CreatedKey {
        value: ownership::own_secret(snapshot)?.find(snapshot.object, digest)?,
        id: intent.id.clone()?,
        reference: intent.reference.clone(),
        is_value_listed: false,
        expires: intent.expires_at,
    })
}

/// Returns the created key in the form in which the status and the Secret's record keep a current key.
pub fn as_current_key(snapshot: &Snapshot, intent: &Intent, created_key: &CreatedKey) -> CurrentKey {
    // Listings after `createdAt` must show the key, or it counts as missing. A create that failed may have taken effect
    // long after its call ended, so only a successful call dates the key.
    let succeeded = snapshot.attempt(intent).filter(|attempt| matches!(attempt.outcome, Some(Ok(_))));
    let made = intent.completed_at.or(succeeded.map(|attempt| attempt.ended)).unwrap_or(snapshot.now);
    // A restore compares `createdAt` to tell whether the record or the status is newer. So the new key is dated after
    // its predecessor, even if a clock has been set back.
    let earliest =
        snapshot.status().current.as_ref().map(|old| old.created_at + SignedDuration::from_millis(1));
    CurrentKey {
        id: created_key.id.clone(),
        name: intent.name.clone(),
        reference: created_key.reference.clone(),
        created_at: whole_seconds(made).max(earliest.unwrap_or(Timestamp::MIN)),
        expires_at: created_key.expires,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: created_key.value.digest(),
        attempt: Some(intent.attempt.clone()),
        made_for: Some(snapshot.object.as_owner()),
        permissions: fingerprint::permissions(snapshot, &intent.fingerprint),
        cause: intent.cause.clone(),
        rotated_at: snapshot.status().current.as_ref().map(|_| whole_seconds(snapshot.now)),
        usage: Usage { read_once: !snapshot.object.spec.mounts_reload(), ..Usage::default() },
    }
}
