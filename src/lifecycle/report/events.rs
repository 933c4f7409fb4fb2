//! Derives the Kubernetes Events of a key object or an account from the difference between its old and new status.

use crate::{
    api::{
        REVOKE, REVOKE_PREVIOUS,
        account::AccountStatus,
        reason::{RECONCILING, STALLED},
        status::{Condition, CurrentKey, KeyState, KeyStatus, READY, condition, is_true},
    },
    lifecycle::{model::cause, recover::strays},
    text::printable,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub warning: bool,
    pub reason: String,
    pub message: String,
}

impl Event {
    pub fn normal(reason: &str, message: String) -> Self {
        Self { warning: false, reason: reason.into(), message: printable(&message).into() }
    }

    pub fn warning(reason: &str, message: String) -> Self {
        Self { warning: true, ..Self::normal(reason, message) }
    }
}

/// The reasons of the Events which report that the Secret has a new key. The engine writes an audit log line for each.
pub const SWITCHES: [&str; 3] = ["Created", "Rotated", "Adopted"];

/// Returns why `key` became the current key. If the object had neither a key nor an intent before, it did not create
/// the key but took it over from its Secret.
pub fn cause_of_switch<'a>(before: &KeyStatus, key: &'a CurrentKey) -> &'a str {
    match before.started() {
        true => key.cause.as_deref().unwrap_or(cause::UNRECORDED),
        false => cause::TAKEOVER,
    }
}

/// Returns the Events for a change of a key object's status.
pub fn of_key(before: &KeyStatus, after: &KeyStatus) -> Vec<Event> {
    let mut events = Vec::from_iter(of_conditions(&before.conditions, &after.conditions));
    for key in after.disowned.iter().filter(|key| !before.disowned.contains(key)) {
        let message = format!(
            "key {} belongs to {}, so this object does not use or revoke it",
            key.name, key.belongs_to
        );
        events.push(Event::warning("KeyDisowned", message));
    }
    for right in after.missing_rights.iter().filter(|right| !before.missing_rights.contains(right)) {
        events.push(Event::warning("RightMissing", right.warning().into()));
    }
    let requests = [
        (REVOKE_PREVIOUS, &before.earlier_revoke_previous, &after.last_revoke_previous),
        (REVOKE, &before.earlier_revoke, &after.last_revoke),
    ];
    for (annotation, earlier, last) in requests {
        if let Some(value) = last.as_ref().filter(|value| earlier.contains(value)) {
            let message = format!(
                "{annotation} has its earlier value {value:?} again, as after a rollback, so nothing is revoked; to revoke, \
                 give the annotation a new value"
            );
            events.push(Event::warning("RequestIgnored", message));
        }
    }
    let Some(key) = &after.current else { return events };
    let name = &key.name;
    let cause = cause_of_switch(before, key);
    match &before.current {
        Some(old) if old.digest != key.digest => events.push(Event::normal(
            "Rotated",
            format!("replaced key {} with {name} (cause: {cause})", old.name),
        )),
        Some(old) if old.state != KeyState::Missing && key.state == KeyState::Missing => {
            events.push(Event::warning("KeyMissing", format!("key {name} is gone at the vendor")));
        }
        Some(old) if old.id != key.id => {
            let message = format!(
                "the vendor's reply gave key {name} the id {}, but its real id is {}",
                old.id, key.id
            );
            events.push(Event::warning("IdCorrected", message));
        }
        Some(_) => {}
        None if before.pending.is_some() => {
            events.push(Event::normal("Created", format!("created key {name} (cause: {cause})")))
        }
        None => events
            .push(Event::normal("Adopted", format!("took over key {name} from the Secret (cause: {cause})"))),
    }
    events
}

/// Returns the Events for a change of an account's status.
pub fn of_account(name: &str, before: &AccountStatus, after: &AccountStatus) -> Vec<Event> {
    let has_new_stray = after.stray_keys.iter().any(|key| !before.stray_keys.contains(key));
    let strays = strays::message(name, after)
        .filter(|_| has_new_stray)
        .map(|message| Event::warning("StrayKeys", message));
    of_conditions(&before.conditions, &after.conditions).into_iter().chain(strays).collect()
}

/// Returns a warning if the reason of `Ready` has changed to one that reports a problem. The routine waits `Creating`,
/// `Restoring` and `RateLimited` cause no warning.
fn of_conditions(before: &[Condition], after: &[Condition]) -> Option<Event> {
    let ready = condition(after, READY)?;
    let is_amiss =
        matches!(ready.reason.as_str(), "OldKeyHeld" | "StalePods" | "AclsDisabled" | "IneffectiveRule");
    let blocked = is_true(after, STALLED) || is_true(after, RECONCILING) || is_amiss;
    let routine = matches!(ready.reason.as_str(), "Creating" | "Restoring" | "RateLimited");
    let new = condition(before, READY).is_none_or(|old| old.reason != ready.reason);
    (blocked && new && !routine).then(|| Event::warning(&ready.reason, ready.message.clone()))
}
