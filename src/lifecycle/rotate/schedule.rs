//! Computes the times in a key's life: when the key is due for rotation, how long it may stay valid after that, and
//! when a new key starts to work.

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
/// An object also gets no new key while it has this many unrevoked old keys, counting those that the vendor does not
/// list. This limit is higher, so that unlisted keys block a rotation only when the status would grow too large.
const MOST_WITH_UNLISTED: usize = 20;

pub fn has_too_many_old_keys(snapshot: &Snapshot) -> bool {
    let unrevoked = snapshot.status().retiring.iter().filter(|old| !old.revoked);
    snapshot.status().valid_old_keys().count() >= MOST_OLD_KEYS || unrevoked.count() >= MOST_WITH_UNLISTED
}

/// Returns the age at which the key is replaced, and the cause of that rotation. The age is the object's
/// `rotation.every` or the `maxAge` of the account's rule, whichever is shorter.
pub fn every(snapshot: &Snapshot) -> Option<(SignedDuration, Cause)> {
    let own = snapshot.object.rotation().every.map(|every| (every.0, cause::SCHEDULE));
    let max_age = Limits::of(snapshot).and_then(|limits| limits.of_key(Position::Current).max_age);
    let limit = max_age.map(|age| (age, cause::MAX_AGE));
    own.into_iter().chain(limit).min_by_key(|(age, _)| *age)
}

/// Returns how long Pods can keep this key valid after its replacement or the deletion of its object. That is the
/// `maxOverlap` of the object or of the account's rule, whichever is shorter. `None` means no limit.
pub fn max_overlap(snapshot: &Snapshot, position: Position) -> Option<SignedDuration> {
    let limit = Limits::of(snapshot).and_then(|limits| limits.of_key(position).max_overlap);
    snapshot.object.rotation().max_overlap.map(|own| own.0).into_iter().chain(limit).min()
}

/// Builds the calendar from the account's freezes and the object's window, or the account's window if the object has
/// none.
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

/// Names a problem if scheduled rotations can never happen, because the window is invalid or a freeze never ends. No
/// other step waits for this check.
pub fn check(snapshot: &Snapshot) -> Check {
    if snapshot.object.suspended() || every(snapshot).is_none() && snapshot.object.rotation().window.is_none()
    {
        return Ok(());
    }
    if calendar(snapshot)?.at_or_after(snapshot.now.as_second()).is_none() {
        let message = format!(
            "account {}: spec.rotation.freezes: a freeze never ends, so no rotation is ever scheduled; give that \
             freeze an earlier end",
            snapshot.object.account()
        );
        return blocked(Reason::InvalidAccount, message);
    }
    Ok(())
}

/// Returns when the schedule replaces the key, or `None` if there is no schedule or no open time.
///
/// The time is up to a tenth of the period early, by an amount that is derived from the key's id, so that keys which
/// were created together do not rotate together. A window or a freeze can move the time further.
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

/// Returns the earliest time at which one of the object's valid keys exceeds the `maxAge` or `maxOverlap` of the
/// account's rule.
pub fn first_deadline<'a>(snapshot: &Snapshot<'a>) -> Option<Deadline<'a>> {
    Limits::of(snapshot)?.deadlines().into_iter().min_by_key(|deadline| deadline.time)
}

/// Returns when the key would have been due, if the schedule is replacing it early to spread the load or to keep to a
/// window or a freeze. The key's `maxOverlap` then counts from that time.
pub fn due_after_early_rotation(snapshot: &Snapshot, key: &CurrentKey, intent: &Intent) -> Option<Timestamp> {
    let (every, _) = every(snapshot).filter(|_| intent.cause.as_deref().is_some_and(cause::is_routine))?;
    Some(whole_seconds(key.created_at + every)).filter(|due| *due > snapshot.now)
}

/// If a valid key is older than the account's rule allows, returns since when, and a message that says so.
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

/// Returns when to replace a key that the vendor will let expire. Returns `None` if the key does not expire, or if the
/// object's own `spec.expiresAt` comes first or at about the same time.
pub fn expiring(object: &KeyObject, key: &CurrentKey) -> Option<Timestamp> {
    let expiry = key.expiry()?;
    if object.expires_at().is_some_and(|ours| ours.duration_since(expiry) <= SignedDuration::from_mins(1)) {
        return None;
    }
    let life = expiry.duration_since(key.created_at);
    // Rotate early enough for the whole overlap and an hour more, or a tenth of the key's life if that is longer. The
    // lead is at most half of that life, or a short-lived key would be due as soon as it was created.
    let lead = (object.rotation().overlap() + HOUR).max(life / 10).min(life / 2);
    Some(whole_seconds(expiry - lead))
}

/// Returns the time from which a new key works, if the vendor needs a settle time. An adopted key has no such time.
pub fn settled_at(snapshot: &Snapshot, key: &CurrentKey) -> Option<Timestamp> {
    let settle =
        Some(snapshot.settle_time()).filter(|settle| settle.is_positive() && key.attempt.is_some())?;
    // Add a second, because the key's creation time is rounded down to whole seconds.
    Some(whole_seconds(key.created_at + settle + SignedDuration::from_secs(1)))
}

/// Returns when the key will start to work, if the key was written to the Secret before its settle time had passed and
/// the object is not Ready yet.
pub fn settling(snapshot: &Snapshot, key: &CurrentKey) -> Option<Timestamp> {
    settled_at(snapshot, key)
        .filter(|time| snapshot.now < *time && !is_true(&snapshot.status().conditions, READY))
}
