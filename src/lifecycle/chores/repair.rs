//! Keeps the Secret as it should be for the current key.

use crate::{
    api::status::{CurrentKey, KeyState},
    lifecycle::{
        model::{action::Action, snapshot::Snapshot},
        rules::{
            agenda::{Agenda, Outcome, ask, update_status},
            contents, ownership, require, sighting,
        },
    },
    timing::LISTING_LAG,
    vendor::KeyValue,
};

/// The key's value if the Secret holds it, or the vendor shows it. `None` if it is lost.
pub fn find_value(snapshot: &Snapshot, agenda: &mut Agenda, key: &CurrentKey) -> Outcome<Option<KeyValue>> {
    if let Some(value) = snapshot.in_secret(key) {
        return Ok(Some(value));
    }
    if !snapshot.kind().shows_values || key.state == KeyState::Missing {
        return Ok(None);
    }
    let listed = sighting::look_for(snapshot, agenda, &key.known(), LISTING_LAG)?.listed();
    Ok(listed.and_then(|listed| listed.value).filter(|value| value.digest() == key.digest))
}

pub fn keep(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(key) =
        snapshot.status().unrevoked().filter(|_| !snapshot.object.suspended() && !snapshot.is_expired())
    else {
        return Ok(());
    };
    ownership::secret_writable(snapshot)?;
    if let Some(secret) = snapshot.secret.filter(|secret| secret.meta().uid != snapshot.status().secret_uid) {
        return update_status(snapshot, |status| status.secret_uid.clone_from(&secret.meta().uid));
    }
    let Some(value) = find_value(snapshot, agenda, key)? else { return Ok(()) };
    let desired = contents::desired_secret(snapshot, snapshot.status(), key, &value)?;
    if Some(&desired) == snapshot.secret {
        return Ok(());
    }
    require::live_read(snapshot)?;
    ask(snapshot, Action::WriteSecret(desired))
}
