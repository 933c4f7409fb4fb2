//! Keeps the Secret as it should be for the current key.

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

/// The key's value if the Secret holds it, or the vendor shows it. `None` if it is lost.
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

/// The current key, if the object's Secret is to be kept in order for it.
fn served_key<'a>(snapshot: &Snapshot<'a>) -> Option<&'a CurrentKey> {
    snapshot.status().unrevoked().filter(|_| !snapshot.object.suspended() && !snapshot.has_ended())
}

/// Whether the Secret is as it should be but for a record that is behind the status.
fn lacks_only_record(snapshot: &Snapshot, desired: &KeySecret) -> bool {
    let own = snapshot.secret.filter(|_| snapshot.record().is_some() && snapshot.handover().is_none());
    own.zip(desired.record()).is_some_and(|(secret, record)| secret.with_record(record.into()) == *desired)
}

pub fn repair_secret(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(key) = served_key(snapshot) else { return Ok(()) };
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

/// Brings the Secret's record up to date. This comes after the chores that change what is known of old keys, so that one
/// write records all that they have found.
pub fn update_record(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let key = served_key(snapshot).filter(|_| ownership::secret_writable(snapshot).is_ok());
    let desired = key.and_then(|key| {
        secret_contents::desired_secret(snapshot, snapshot.status(), key, &snapshot.in_secret(key)?).ok()
    });
    let Some(desired) =
        desired.filter(|desired| Some(desired) != snapshot.secret && lacks_only_record(snapshot, desired))
    else {
        return Ok(());
    };
    // A cache may not show that the object has gone and left a handover. It cannot have if this process has just written
    // the Secret, and the write is checked against that version.
    if !snapshot.findings.wrote_secret {
        require::live_read(snapshot)?;
    }
    ask(snapshot, Action::WriteSecret(desired))
}
