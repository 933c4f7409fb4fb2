//! The end of a key: after its overlap, on request, or at `expiresAt`.

use super::{evict, mint, restart, revocation};
use crate::{
    api::{
        reason::Reason,
        status::{KnownKey, RetiringKey},
    },
    lifecycle::model::cause,
    lifecycle::rules::{
        context::{Context, Halt, Outcome, blocked, each},
        exposure, holders, schedule,
    },
};

const MOST_NAMED: usize = 10;

/// Revokes every key that the object has had in its Secret, whoever uses it.
pub fn revoke_all(cx: &Context) -> Outcome {
    each(cx.status.keys().filter(KnownKey::was_delivered).map(|key| {
        revocation::revoke(cx, &key, if cx.object.deleting { cause::DELETION } else { cause::EXPIRES_AT })?;
        cx.update_status(|status| status.end(key.place))
    }))
}

pub fn expire(cx: &Context) -> Outcome {
    match cx.object.expires_at() {
        Some(time) if cx.expired() && !cx.object.suspended() => {
            revoke_all(cx)?;
            blocked(
                Reason::Expired,
                format!("the key expired at {time}; delete the object, or move spec.expiresAt"),
            )
        }
        _ => Ok(()),
    }
}

/// Keeps each open request in the status, since a tool that syncs from git may take its annotation away. An object
/// without a key keeps none, not even one that came with a copy of another's status.
pub fn remember_requests(cx: &Context) -> Outcome {
    let status = cx.status;
    let has_key = |_: &&String| status.current.is_some();
    let rotate = cx.object.rotation_request().filter(has_key);
    let revoke = cx.object.revocation_request().filter(has_key);
    let are_known =
        status.rotate_requested.as_ref() == rotate && status.revoke_previous_requested.as_ref() == revoke;
    if cx.object.suspended() || are_known {
        return Ok(());
    }
    cx.update_status(|status| {
        status.rotate_requested = rotate.cloned();
        status.revoke_previous_requested = revoke.cloned();
    })
}

/// The revoke-previous annotation stays open while a rotation that was asked for is still to come.
pub fn take_request(cx: &Context) -> Outcome {
    let Some(request) = cx.object.revocation_request().filter(|_| !cx.object.suspended()) else {
        return Ok(());
    };
    if cx.status.retiring.iter().any(|old| !old.revoke_now) {
        return cx.update_status(|status| status.retiring.iter_mut().for_each(|old| old.revoke_now = true));
    }
    if cx.object.rotation_request().is_some() && cx.status.current.is_some() {
        return Ok(());
    }
    cx.update_status(|status| status.last_revoke_previous = Some(request.clone()))
}

/// Notes what Pods can read from the Secret, before a write or a person changes that. A suspension does not stop it.
pub fn note_exposure(cx: &Context) -> Outcome {
    if cx.status.current.is_none() {
        return Ok(());
    }
    let mut noted = cx.changed(|status| exposure::note_secret(cx, status));
    let is_about_secret = noted != *cx.status;
    exposure::note_templates(cx, &mut noted);
    if noted == *cx.status {
        return Ok(());
    }
    if is_about_secret {
        cx.live()?;
    }
    cx.update_status(|status| *status = noted)
}

/// Records which Pods there are just after this process has switched the Secret.
pub fn record_pods(cx: &Context) -> Outcome {
    let is_unrecorded =
        |old: &RetiringKey| old.pods_at_switch.is_none() && !old.revoke_now && !old.back_in_secret;
    let Some(old) = cx.status.retiring.last().filter(|old| cx.memory.just_switched && is_unrecorded(old))
    else {
        return Ok(());
    };
    if !cx.is_switched()
        || cx.secret.is_some_and(|secret| secret.entry_with(cx.object, &old.digest).is_some())
    {
        return Ok(());
    }
    let pods = match cx.pods() {
        Ok(pods) => holders::at_switch(pods, cx.object, old.retired_at),
        Err(action @ Halt::Do(_)) => return Err(action),
        // Without the record more Pods count as holders, which is safe.
        Err(_) => return Ok(()),
    };
    cx.update_status(|status| status.retiring[cx.status.retiring.len() - 1].pods_at_switch = Some(pods))
}

pub fn revoke(cx: &Context) -> Outcome {
    if cx.object.suspended() {
        return Ok(());
    }
    each(cx.status.retiring.iter().enumerate().map(|(index, old)| {
        let key = old.known(index);
        // A restart or an eviction is tried only while a key is on the list, and the newest stands for all.
        let is_needed =
            || index + 1 == cx.status.retiring.len() && (restart::is_due(cx) || evict::is_due(cx));
        let end = || cx.update_status(|status| status.end(key.place));
        if old.revoked {
            return if is_needed() { Ok(()) } else { end() };
        }
        let cause = match () {
            _ if old.revoke_now => cause::REVOKE_PREVIOUS,
            _ if schedule::max_overlap(cx).is_some_and(|most| cx.reached_or_wake(old.retired_at + most)) => {
                cause::MAX_OVERLAP
            }
            _ if is_expired_and_in_the_way(cx, old) => cause::VENDOR_EXPIRY,
            _ if is_unused(cx, index, old)? => cause::OVERLAP_ENDED,
            _ => return Ok(()),
        };
        revocation::revoke(cx, &key, cause)?;
        if !is_needed() {
            return end();
        }
        cx.update_status(|status| {
            status.retiring[index] = RetiringKey { revoked: true, held_by: Vec::new(), ..old.clone() }
        })
    }))
}

/// A full list of old keys blocks the next replacement, so the current key would expire too. While there is room an
/// expired key keeps its overlap, since a vendor may end it later than it said.
fn is_expired_and_in_the_way(cx: &Context, old: &RetiringKey) -> bool {
    mint::is_blocked_by_old_keys(cx) && old.expires_at.is_some_and(|time| cx.reached_or_wake(time))
}

/// Whether the key's overlap has passed, and neither the Secret nor a Pod has it.
fn is_unused(cx: &Context, index: usize, old: &RetiringKey) -> Outcome<bool> {
    let due = old.retired_at + cx.object.rotation().overlap();
    if !cx.reached_or_wake(due) {
        return Ok(false);
    }
    if let Some(entry) = cx.secret.and_then(|secret| secret.entry_with(cx.object, &old.digest)) {
        let message = format!(
            "old key {} is still in entry {entry} of the Secret; remove that entry, or fill it with secret.template",
            old.name
        );
        return if cx.is_switched() { blocked(Reason::OldKeyHeld, message) } else { Ok(false) };
    }
    let mut held_by: Vec<_> = holders::of(cx, old)?.into_iter().map(|pod| pod.name.clone()).collect();
    if held_by.is_empty() {
        return Ok(!old.back_in_secret);
    }
    // What keeps these Pods is not known before their restart has been tried.
    if restart::is_due(cx) && !restart::is_time(cx) {
        return Ok(false);
    }
    held_by.sort();
    held_by.truncate(MOST_NAMED);
    holders::follow_pods(cx, due);
    if held_by == old.held_by {
        Ok(false)
    } else {
        cx.update_status(|status| status.retiring[index].held_by = held_by)
    }
}
