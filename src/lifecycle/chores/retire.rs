//! The end of a key: after its overlap, on request, or at `expiresAt`.

use super::{evict, mint, restart, revocation};
use crate::{
    api::{
        reason::Reason,
        status::{KnownKey, RetiringKey},
    },
    lifecycle::{
        model::{
            cause::{self, Cause},
            snapshot::Snapshot,
        },
        rules::{
            agenda::{Agenda, Halt, Outcome, blocked, each, update_status},
            exposure, holders, require, schedule,
        },
    },
};

const MOST_NAMED: usize = 10;

/// Revokes every key that the object has had in its Secret, whoever uses it.
pub fn revoke_all(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let cause = if snapshot.object.deleting { cause::DELETION } else { cause::EXPIRES_AT };
    each(snapshot.status().keys().filter(KnownKey::was_delivered).map(|key| {
        revocation::revoke(snapshot, agenda, &key, cause)?;
        update_status(snapshot, |status| status.end(key.place))
    }))
}

pub fn expire(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(time) = snapshot.object.expires_at() else { return Ok(()) };
    agenda.wake_at(time);
    if snapshot.now < time || snapshot.object.suspended() {
        return Ok(());
    }
    revoke_all(snapshot, agenda)?;
    blocked(Reason::Expired, format!("the key expired at {time}; delete the object, or move spec.expiresAt"))
}

/// Keeps each open request in the status, since a tool that syncs from git may take its annotation away. An object
/// without a key keeps none, not even one that came with a copy of another's status. A suspended object keeps them too,
/// or two requests that were made days apart would seem to have come together when it resumes.
pub fn remember_requests(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    let status = snapshot.status();
    let has_key = |_: &&String| status.current.is_some();
    let rotate = snapshot.object.rotation_request().filter(has_key);
    let revoke = snapshot.object.revocation_request().filter(has_key);
    let are_known =
        status.rotate_requested.as_ref() == rotate && status.revoke_previous_requested.as_ref() == revoke;
    if are_known {
        return Ok(());
    }
    // revoke-previous reaches the key in use only if it comes with its own rotation, as after a leak. If that rotation
    // was asked for earlier, the person means the keys that are old now, and Pods must keep the one in the Secret.
    let comes_alone =
        status.rotate_requested.as_ref() == rotate && status.revoke_previous_requested.is_none();
    update_status(snapshot, |status| {
        status.rotate_requested = rotate.cloned();
        if comes_alone {
            status.retiring.iter_mut().for_each(|old| old.revoke_now = true);
            status.last_revoke_previous = revoke.cloned();
        } else {
            status.revoke_previous_requested = revoke.cloned();
        }
    })
}

/// A revoke-previous that came together with a request to rotate stays open until that rotation is done.
pub fn take_request(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    let Some(request) = snapshot.object.revocation_request().filter(|_| !snapshot.object.suspended()) else {
        return Ok(());
    };
    if snapshot.status().retiring.iter().any(|old| !old.revoke_now) {
        return update_status(snapshot, |status| {
            status.retiring.iter_mut().for_each(|old| old.revoke_now = true)
        });
    }
    if snapshot.object.rotation_request().is_some() && snapshot.status().current.is_some() {
        return Ok(());
    }
    update_status(snapshot, |status| status.last_revoke_previous = Some(request.clone()))
}

/// Notes what Pods can read from the Secret, before a write or a person changes that. A suspension does not stop it.
pub fn note_exposure(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    if snapshot.status().current.is_none() {
        return Ok(());
    }
    let mut noted = snapshot.status_with(|status| exposure::note_secret(snapshot, status));
    let is_about_secret = noted != *snapshot.status();
    exposure::note_templates(snapshot, &mut noted);
    if noted == *snapshot.status() {
        return Ok(());
    }
    if is_about_secret {
        require::live_read(snapshot)?;
    }
    update_status(snapshot, |status| *status = noted)
}

/// Records which Pods there are just after this process has switched the Secret.
pub fn record_pods(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let is_unrecorded =
        |old: &RetiringKey| old.pods_at_switch.is_none() && !old.revoke_now && !old.back_in_secret;
    let Some(old) = snapshot
        .status()
        .retiring
        .last()
        .filter(|old| snapshot.memory.pods.just_switched && is_unrecorded(old))
    else {
        return Ok(());
    };
    if !snapshot.is_switched()
        || snapshot.secret.is_some_and(|secret| secret.entry_with(snapshot.object, &old.digest).is_some())
    {
        return Ok(());
    }
    let pods = match require::pods(snapshot, agenda) {
        Ok(pods) => holders::at_switch(pods, snapshot.object, old.retired_at),
        Err(action @ Halt::Do(_)) => return Err(action),
        // Without the record more Pods count as holders, which is safe.
        Err(_) => return Ok(()),
    };
    update_status(snapshot, |status| {
        status.retiring[snapshot.status().retiring.len() - 1].pods_at_switch = Some(pods)
    })
}

pub fn revoke(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    if snapshot.object.suspended() {
        return Ok(());
    }
    each(snapshot.status().retiring.iter().enumerate().map(|(index, old)| {
        let key = old.known(index);
        // A restart or an eviction is tried only while a key is on the list, and the newest stands for all.
        let is_needed = || {
            index + 1 == snapshot.status().retiring.len()
                && (restart::is_due(snapshot) || evict::is_due(snapshot))
        };
        let end = || update_status(snapshot, |status| status.end(key.place));
        if old.revoked {
            return if is_needed() { Ok(()) } else { end() };
        }
        let Some(cause) = find_cause(snapshot, agenda, index, old)? else { return Ok(()) };
        revocation::revoke(snapshot, agenda, &key, cause)?;
        if !is_needed() {
            return end();
        }
        update_status(snapshot, |status| {
            status.retiring[index] = RetiringKey { revoked: true, held_by: Vec::new(), ..old.clone() }
        })
    }))
}

/// Why the old key is to be revoked now, if it is.
fn find_cause(
    snapshot: &Snapshot,
    agenda: &mut Agenda,
    index: usize,
    old: &RetiringKey,
) -> Outcome<Option<Cause>> {
    if old.revoke_now {
        return Ok(Some(cause::REVOKE_PREVIOUS));
    }
    let longest_overlap =
        schedule::max_overlap(snapshot).map(|most| (old.retired_at + most, cause::MAX_OVERLAP));
    // A full list of old keys blocks the next replacement, so the current key would expire too. While there is room an
    // expired key keeps its overlap, since a vendor may end it later than it said.
    let expiry = old
        .expires_at
        .filter(|_| mint::is_blocked_by_old_keys(snapshot))
        .map(|time| (time, cause::VENDOR_EXPIRY));
    for (limit, cause) in longest_overlap.into_iter().chain(expiry) {
        if limit <= snapshot.now {
            return Ok(Some(cause));
        }
        agenda.wake_at(limit);
    }
    Ok(find_out_if_unused(snapshot, agenda, index, old)?.then_some(cause::OVERLAP_ENDED))
}

/// Whether the key's overlap has passed, and neither the Secret nor a Pod has it.
fn find_out_if_unused(
    snapshot: &Snapshot,
    agenda: &mut Agenda,
    index: usize,
    old: &RetiringKey,
) -> Outcome<bool> {
    let object = snapshot.object;
    let due = old.retired_at + object.rotation().overlap();
    if snapshot.now < due {
        agenda.wake_at(due);
        return Ok(false);
    }
    if let Some(entry) = snapshot.secret.and_then(|secret| secret.entry_with(object, &old.digest)) {
        let message = format!(
            "old key {} is still in entry {entry} of the Secret; remove that entry, or fill it with secret.template",
            old.name
        );
        return if snapshot.is_switched() { blocked(Reason::OldKeyHeld, message) } else { Ok(false) };
    }
    let holders = require::pods(snapshot, agenda)?.values().filter(|pod| holders::holds(pod, object, old));
    let mut held_by: Vec<_> = holders.map(|pod| pod.name.clone()).collect();
    if held_by.is_empty() {
        return Ok(!old.back_in_secret);
    }
    // What keeps these Pods is not known before their restart has been tried.
    if restart::is_due(snapshot) && restart::not_before(snapshot).is_some() {
        return Ok(false);
    }
    held_by.sort();
    held_by.truncate(MOST_NAMED);
    holders::follow_pods(snapshot, agenda, due);
    if held_by == old.held_by {
        Ok(false)
    } else {
        update_status(snapshot, |status| status.retiring[index].held_by = held_by)
    }
}
