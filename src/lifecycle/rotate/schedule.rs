//! When time alone calls for a new key or ends an old one, and when a new key starts to work.

use jiff::{SignedDuration, Timestamp};

use super::calendar::Calendar;
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, Position, READY, is_true},
        time::whole_seconds,
    },
    digest::short,
    lifecycle::{
        account::limits::{Deadline, Limits},
        model::{
            cause::{self, Cause},
            object::KeyObject,
            problem::Problem,
            snapshot::Snapshot,
        },
        shared::outcome::{Check, blocked},
    },
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// An object gets no new key while it has this many old ones that are valid.
pub const MOST_OLD_KEYS: usize = 10;
/// The same with the old keys that the vendor does not list. They hold up no rotation until the status would grow too large.
const MOST_WITH_UNLISTED: usize = 20;

pub fn has_too_many_old_keys(snapshot: &Snapshot) -> bool {
    let unrevoked = snapshot.status().retiring.iter().filter(|old| !old.revoked);
    snapshot.status().valid_old_keys().count() >= MOST_OLD_KEYS || unrevoked.count() >= MOST_WITH_UNLISTED
}

/// The age at which the key is replaced: the object's own choice, or its rule's limit.
pub fn every(snapshot: &Snapshot) -> Option<(SignedDuration, Cause)> {
    let own = snapshot.object.rotation().every.map(|every| (every.0, cause::SCHEDULE));
    let max_age = Limits::of(snapshot).and_then(|limits| limits.of_key(Position::Current).max_age);
    let limit = max_age.map(|age| (age, cause::MAX_AGE));
    own.into_iter().chain(limit).min_by_key(|(age, _)| *age)
}

/// How long Pods can keep this key valid after its replacement or the deletion of its object.
pub fn max_overlap(snapshot: &Snapshot, position: Position) -> Option<SignedDuration> {
    let limit = Limits::of(snapshot).and_then(|limits| limits.of_key(position).max_overlap);
    snapshot.object.rotation().max_overlap.map(|own| own.0).into_iter().chain(limit).min()
}

/// The object's window or else its account's, and the account's freezes.
fn calendar(snapshot: &Snapshot) -> Result<Calendar, Problem> {
    let given = snapshot.account.and_then(|account| account.spec.rotation.as_ref());
    let freezes = given.map_or(&[][..], |given| &given.freezes);
    match &snapshot.object.rotation().window {
        Some(own) => Calendar::new(own, freezes)
            .map_err(|why| Problem::new(Reason::InvalidSpec, format!("spec.rotation.window.{why}"))),
        None => Calendar::new(&given.and_then(|given| given.window.clone()).unwrap_or_default(), freezes)
            .map_err(|why| {
                Problem::new(
                    Reason::InvalidAccount,
                    format!("account {}: spec.rotation.window.{why}", snapshot.object.account()),
                )
            }),
    }
}

/// Whether one of the account's freezes is in force.
pub fn is_frozen(snapshot: &Snapshot) -> bool {
    let mut freezes =
        snapshot.account.iter().flat_map(|account| &account.spec.rotation).flat_map(|given| &given.freezes);
    freezes.any(|freeze| (freeze.from.0..freeze.to.0).contains(&snapshot.now))
}

/// Stops if the schedule can never be carried out. Nothing else waits for that.
pub fn check(snapshot: &Snapshot) -> Check {
    if snapshot.object.suspended() || every(snapshot).is_none() && snapshot.object.rotation().window.is_none()
    {
        return Ok(());
    }
    if calendar(snapshot)?.at_or_after(snapshot.now.as_second()).is_none() {
        let message = format!(
            "account {}: spec.rotation.freezes: one never ends, so no rotation is ever scheduled; give it an end",
            snapshot.object.account()
        );
        return blocked(Reason::InvalidAccount, message);
    }
    Ok(())
}

/// When the schedule asks for a new key: up to a tenth early, by an amount that the key's id fixes, and at an open time.
pub fn scheduled(snapshot: &Snapshot, key: &CurrentKey) -> Option<Timestamp> {
    let every = every(snapshot)?.0.as_secs();
    let offset = (short(["spread", &key.id]) % 1000) as i64;
    let calendar = calendar(snapshot).ok()?;
    if calendar.is_always_open() {
        return Some(key.created_at + SignedDuration::from_secs(every - every * offset / 10_000));
    }
    Timestamp::from_second(calendar.rotation(
        key.created_at.as_second(),
        every,
        offset,
        snapshot.now.as_second(),
    )?)
    .ok()
}

/// When the first of the object's valid keys is older than its rule allows.
pub fn first_deadline<'a>(snapshot: &Snapshot<'a>) -> Option<Deadline<'a>> {
    Limits::of(snapshot)?.deadlines().into_iter().min_by_key(|deadline| deadline.time)
}

/// When the key was due, if the schedule is replacing it before that to spread the load or to avoid a freeze.
pub fn due_after_early_rotation(snapshot: &Snapshot, key: &CurrentKey, intent: &Intent) -> Option<Timestamp> {
    let (every, _) = every(snapshot).filter(|_| intent.cause.as_deref().is_some_and(cause::is_routine))?;
    Some(whole_seconds(key.created_at + every)).filter(|due| *due > snapshot.now)
}

/// Since when a valid key has been older than its rule allows, and that in words.
pub fn too_old(snapshot: &Snapshot) -> Option<(Timestamp, String)> {
    let Deadline { time, key, field } =
        first_deadline(snapshot).filter(|deadline| deadline.time <= snapshot.now)?;
    let since = whole_seconds(time);
    Some((
        since,
        format!(
            "key {} has been past the {field} of account {} since {since}",
            key.name,
            snapshot.object.account()
        ),
    ))
}

/// When to replace a key that the vendor will let expire, unless that is the expiry we asked for.
pub fn expiring(object: &KeyObject, key: &CurrentKey) -> Option<Timestamp> {
    let expiry = key.expiry()?;
    if object.expires_at().is_some_and(|ours| ours.duration_since(expiry) <= SignedDuration::from_mins(1)) {
        return None;
    }
    let life = expiry.duration_since(key.created_at);
    let lead = (object.rotation().overlap() + HOUR).max(life / 10).min(life / 2);
    Some(whole_seconds(expiry - lead))
}

/// From when the key works, if the vendor takes time for that.
pub fn settled_at(snapshot: &Snapshot, key: &CurrentKey) -> Option<Timestamp> {
    let settle =
        Some(snapshot.settle_time()).filter(|settle| settle.is_positive() && key.attempt.is_some())?;
    // A second more, since the key is dated in whole seconds.
    Some(whole_seconds(key.created_at + settle + SignedDuration::from_secs(1)))
}

/// When a key that went into the Secret at once will work, if that is still to come.
pub fn settling(snapshot: &Snapshot, key: &CurrentKey) -> Option<Timestamp> {
    settled_at(snapshot, key)
        .filter(|time| snapshot.now < *time && !is_true(&snapshot.status().conditions, READY))
}
