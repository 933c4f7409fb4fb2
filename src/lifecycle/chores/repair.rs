//! Keeps the Secret as it should be for the current key.

use crate::{
    api::status::{CurrentKey, KeyState},
    lifecycle::{
        model::action::Action,
        rules::{
            contents,
            context::{Context, Outcome},
            ownership, sighting,
        },
    },
    timing::LISTING_LAG,
    vendor::KeyValue,
};

/// The key's value if the Secret holds it, or the vendor shows it. `None` if it is lost.
pub fn value_of(cx: &Context, key: &CurrentKey) -> Outcome<Option<KeyValue>> {
    if let Some(value) = cx.in_secret(key) {
        return Ok(Some(value));
    }
    if !cx.kind.shows_values || key.state == KeyState::Missing {
        return Ok(None);
    }
    let listed = sighting::look_for(cx, &key.known(), LISTING_LAG)?.listed();
    Ok(listed.and_then(|listed| listed.value).filter(|value| value.digest() == key.digest))
}

pub fn keep(cx: &Context) -> Outcome {
    let Some(key) = cx.status.unrevoked().filter(|_| !cx.object.suspended() && !cx.expired()) else {
        return Ok(());
    };
    ownership::secret_writable(cx)?;
    if let Some(secret) = cx.secret.filter(|secret| secret.meta().uid != cx.status.secret_uid) {
        return cx.update_status(|status| status.secret_uid.clone_from(&secret.meta().uid));
    }
    let Some(value) = value_of(cx, key)? else { return Ok(()) };
    let desired = contents::desired_secret(cx, cx.status, key, &value)?;
    if Some(&desired) == cx.secret {
        return Ok(());
    }
    cx.live()?;
    cx.ask(Action::WriteSecret(desired))
}
