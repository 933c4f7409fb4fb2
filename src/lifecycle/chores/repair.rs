//! Keeps the Secret as it should be for the current key.

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::status::{CurrentKey, KeyState},
    lifecycle::{
        model::{listing::LAG, step::Step},
        rules::{
            contents,
            context::{Context, Outcome},
            ownership,
        },
    },
    vendor::KeyValue,
};

/// Covers the write that takes an old key out of the Secret again.
const REWRITE: SignedDuration = SignedDuration::from_secs(5);

/// The key's value if the Secret holds it, or the vendor shows it. `None` if it is lost.
pub fn value_of(cx: &Context, key: &CurrentKey) -> Outcome<Option<KeyValue>> {
    if let Some(value) = cx.in_secret(key) {
        return Ok(Some(value));
    }
    if !cx.kind.shows_values || key.state == KeyState::Missing {
        return Ok(None);
    }
    let mut listed = None;
    for since in
        [Timestamp::MIN, cx.now.min(key.created_at + SignedDuration::from_secs(1)), key.created_at + LAG]
    {
        if listed.is_none() {
            listed = cx.listing(since)?.find(cx.kind, &key.id, &key.name);
        }
    }
    Ok(listed.and_then(|listed| listed.value.clone()).filter(|value| value.digest() == key.digest))
}

pub fn keep(cx: &Context) -> Outcome {
    let Some(key) = cx.status.unrevoked().filter(|_| !cx.object.suspended() && !cx.expired()) else {
        return Ok(());
    };
    ownership::secret_writable(cx)?;
    if let Some(secret) = cx.secret {
        if secret.meta().uid != cx.status.secret_uid {
            return cx.update_status(|status| status.secret_uid.clone_from(&secret.meta().uid));
        }
        // Someone put an old key back, so Pods that start now get that one.
        let returned = |digest: &str| {
            secret.value(cx.object.entry(), cx.kind.public_entry).is_some_and(|v| v.digest() == digest)
        };
        if let Some(index) =
            cx.status.retiring.iter().position(|old| old.retired_at < cx.now && returned(&old.digest))
        {
            cx.live()?;
            return cx.update_status(|status| {
                let old = &mut status.retiring[index];
                (old.retired_at, old.pods_at_switch) = (cx.now + REWRITE, None);
            });
        }
    }
    let Some(value) = value_of(cx, key)? else { return Ok(()) };
    let desired = contents::desired_secret(cx, cx.status, key, &value)?;
    if Some(&desired) == cx.secret {
        return Ok(());
    }
    cx.live()?;
    cx.ask(Step::WriteSecret(desired))
}
