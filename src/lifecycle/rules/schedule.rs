//! When time alone calls for a new key, and when a new key starts to work.

use jiff::{SignedDuration, Timestamp};

use super::context::Context;
use crate::{
    api::{
        status::{CurrentKey, READY, is_true},
        time::whole_seconds,
    },
    digest::short,
    lifecycle::model::object::KeyObject,
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);

/// When the schedule asks for a new key: up to a tenth early, by an amount that the key's id fixes.
pub fn scheduled(object: &KeyObject, key: &CurrentKey) -> Option<Timestamp> {
    let every = object.rotation().every?.0.as_secs();
    let early = every * (short(["spread", &key.id]) % 1000) as i64 / 10_000;
    Some(key.created_at + SignedDuration::from_secs(every - early))
}

/// When to replace a key that the vendor will let expire, unless that is the expiry we asked for.
pub fn expiring(object: &KeyObject, key: &CurrentKey) -> Option<Timestamp> {
    let expiry = key.expires_at.filter(|expiry| *expiry > key.created_at)?;
    if object.expires_at().is_some_and(|ours| ours.duration_since(expiry) <= SignedDuration::from_mins(1)) {
        return None;
    }
    let life = expiry.duration_since(key.created_at);
    let lead = (object.rotation().overlap() + HOUR).max(life / 10).min(life / 2);
    Some(whole_seconds(expiry - lead))
}

/// When a key that went into the Secret at once will work, if that is still to come.
pub fn settling(cx: &Context, key: &CurrentKey) -> Option<Timestamp> {
    let settle = cx.settle_time();
    let waits = settle.is_positive() && key.attempt.is_some() && !is_true(&cx.status.conditions, READY);
    // A second more, since the key is dated in whole seconds.
    let time = whole_seconds(key.created_at + settle + SignedDuration::from_secs(1));
    (waits && !cx.reached_or_wake(time)).then_some(time)
}
