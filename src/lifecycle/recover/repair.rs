//! Rewrites the Secret when it differs from what the spec and the current key call for, as after an edit or a deletion.

use crate::{
    api::status::{CurrentKey, KeyState},
    lifecycle::{
        model::{action::Action, secret::KeySecret, snapshot::Snapshot},
        shared::{
            lookup,
            outcome::{Outcome, Requeue, ask, update_status},
            ownership, require, secret_contents,
        },
    },
    timing::LISTING_LAG,
    vendors::KeyValue,
};

/// Returns the key's value, from the Secret or else from a listing if the vendor lists values. Returns `None` if the
/// value is lost.
pub fn find_value(snapshot: &Snapshot, requeue: &mut Requeue, key: &CurrentKey) -> Outcome<Option<KeyValue>> {
    if let Some(value) = snapshot.in_secret(key) {
        return Ok(Some(value));
    }
    if !snapshot.kind().shows_values || key.state == KeyState::Missing {
        return Ok(None);
    }
    let listed = lookup::look_for(snapshot, requeue, &key.known(), LISTING_LAG)?.listed();
    Ok(listed.and_then(|listed| listed.value).filter(|value| value.digest() == key.digest))
}

/// Returns the key that the Secret should hold. Returns `None` if the Secret is not to be repaired, because there is no
/// unrevoked current key, or the object is suspended or has ended.
fn key_to_keep_in_secret<'a>(snapshot: &Snapshot<'a>) -> Option<&'a CurrentKey> {
    snapshot.status().unrevoked().filter(|_| !snapshot.object.suspended() && !snapshot.has_ended())
}

/// Whether the Secret equals `desired` in everything except, possibly, its record. A record that is absent, not signed
/// for this object, or a handover makes the answer `false`.
fn lacks_only_record(snapshot: &Snapshot, desired: &KeySecret) -> bool {
    let own = snapshot.secret.filter(|_| snapshot.record().is_some() && snapshot.handover().is_none());
    own.zip(desired.record()).is_some_and(|(secret, record)| secret.with_record(record.into()) == *desired)
}

/// Writes the Secret if it is missing or differs from what it should be. A record that is merely out of date is left to
/// [`update_record`]. Nothing is written if the key's value is lost, because only a new key can repair that.
pub fn repair_secret(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(key) = key_to_keep_in_secret(snapshot) else { return Ok(()) };
    ownership::secret_writable(snapshot)?;
    if let Some(secret) = snapshot.secret.filter(|secret| secret.meta().uid != snapshot.status().secret_uid) {
        return update_status(snapshot, |status| status.secret_uid.clone_from(&secret.meta().uid));
    }
    let Some(value) = find_value(snapshot, requeue, key)? else { return Ok(()) };
    let desired = secret_contents::desired_secret(snapshot, snapshot.status(), key, &value)?;
    if lacks_only_record(snapshot, &desired) {
        return Ok(());
    }
    require::live_read(snapshot)?;
    ask(snapshot, Action::WriteSecret(desired))
}

/// Brings the Secret's record up to date with the status. This step runs after the steps that change what is known of
/// old keys, so that one write records all that they have found.
pub fn update_record(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let key = key_to_keep_in_secret(snapshot).filter(|_| ownership::secret_writable(snapshot).is_ok());
    let desired = key.and_then(|key| {
        secret_contents::desired_secret(snapshot, snapshot.status(), key, &snapshot.in_secret(key)?).ok()
    });
    let Some(desired) =
        desired.filter(|desired| Some(desired) != snapshot.secret && lacks_only_record(snapshot, desired))
    else {
        return Ok(());
    };
    // A stale cache may still show an object that has been deleted, and this write would then erase the handover that
    // the deletion left in the record. So the object is read live first. That is needless if this reconcile has just
    // written the Secret, because the write is checked against that resourceVersion and fails after any later change.
    if !snapshot.findings.wrote_secret {
        require::live_read(snapshot)?;
    }
    ask(snapshot, Action::WriteSecret(desired))
}
