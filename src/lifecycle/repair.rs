//! Keeps the Secret as it should be for the current key.

use jiff::{SignedDuration, Timestamp};

use super::{
    Step,
    context::{Context, Outcome},
    listing::LAG,
};
use crate::{
    api::status::{CurrentKey, KeyState},
    vendor::KeyValue,
};

/// Covers the write that takes an old key out of the Secret again.
const REWRITE: SignedDuration = SignedDuration::from_secs(5);

impl Context<'_> {
    /// The key's value if the Secret holds it, or the vendor shows it. `None` if it is lost.
    pub fn value_of(&self, key: &CurrentKey) -> Outcome<Option<KeyValue>> {
        if let Some(value) = self.in_secret(key) {
            return Ok(Some(value));
        }
        if !self.kind.shows_values || key.state == KeyState::Missing {
            return Ok(None);
        }
        let mut listed = None;
        for since in [
            Timestamp::MIN,
            self.now.min(key.created_at + SignedDuration::from_secs(1)),
            key.created_at + LAG,
        ] {
            if listed.is_none() {
                listed = self.listing(since)?.get(&key.id);
            }
        }
        Ok(listed.and_then(|listed| listed.value.clone()).filter(|value| value.digest() == key.digest))
    }
}

pub fn keep(cx: &Context) -> Outcome {
    let Some(key) = cx.status.unrevoked().filter(|_| !cx.object.suspended() && !cx.expired()) else {
        return Ok(());
    };
    cx.secret_writable()?;
    if let Some(secret) = cx.secret {
        if secret.meta().uid != cx.status.secret_uid {
            return cx.note(|status| status.secret_uid.clone_from(&secret.meta().uid));
        }
        // Someone put an old key back, so Pods that start now get that one.
        let returned = |digest: &str| {
            secret.value(cx.object.entry(), cx.kind.public_entry).is_some_and(|v| v.digest() == digest)
        };
        if let Some(index) =
            cx.status.retiring.iter().position(|old| old.retired_at < cx.now && returned(&old.digest))
        {
            cx.live()?;
            return cx.note(|status| status.retiring[index].retired_at = cx.now + REWRITE);
        }
    }
    let Some(value) = cx.value_of(key)? else { return Ok(()) };
    let desired = cx.desired_secret(cx.status, key, &value)?;
    if Some(&desired) == cx.secret {
        return Ok(());
    }
    cx.live()?;
    cx.ask(Step::WriteSecret(desired))
}
