//! The end of a key: after its overlap, on request, or at `expiresAt`.

use std::{cmp::Reverse, collections::BTreeSet};

use jiff::{SignedDuration, Timestamp};

use super::revocation;
use crate::{
    api::{
        reason::Reason,
        status::{KeyState, PodsAtSwitch, RetiringKey},
    },
    lifecycle::{
        model::{
            consumer::{self, Consumer},
            step::Step,
        },
        rules::context::{Context, Halt, Outcome, blocked, each},
    },
    vendor::Handle,
};

const MOST_NAMED: usize = 10;
const MOST_RECORDED: usize = 50;

/// Revokes every key of the object, whoever uses it.
pub fn revoke_all(cx: &Context) -> Outcome {
    let retiring = cx.status.retiring.iter().enumerate();
    let retiring = retiring.map(|(index, old)| {
        revocation::revoke(cx, old.into(), old.retired_at, |status| drop(status.retiring.remove(index)))
    });
    let current = cx.status.unrevoked().into_iter().map(|key| {
        revocation::revoke(cx, Handle::from(&key.retired(cx.now)), key.created_at, |status| {
            status.current.iter_mut().for_each(|key| key.state = KeyState::Revoked);
        })
    });
    each(retiring.chain(current))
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

/// Keeps each open request in the status, since a tool that syncs from git may take its annotation away.
pub fn remember_requests(cx: &Context) -> Outcome {
    let (object, status) = (cx.object, cx.status);
    let (rotate, revoke) = (object.rotation_request(), object.revocation_request());
    let known = (status.rotate_requested.as_ref(), status.revoke_previous_requested.as_ref());
    if status.current.is_none() || object.suspended() || (rotate, revoke) == known {
        return Ok(());
    }
    cx.update_status(|status| {
        (status.rotate_requested, status.revoke_previous_requested) = (rotate.cloned(), revoke.cloned())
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

/// Times in whole seconds cannot tell a Pod that came just before the switch from one that came just
/// after it, as Reloader's do. A Pod that is not there just after the switch came later.
pub fn record_pods(cx: &Context) -> Outcome {
    let unrecorded = |old: &RetiringKey| old.pods_at_switch.is_none() && !old.revoke_now;
    let Some(old) = cx.status.retiring.last().filter(|old| cx.memo.just_switched && unrecorded(old)) else {
        return Ok(());
    };
    if !switched(cx) || cx.secret.is_some_and(|secret| secret.entry_with(cx.object, &old.digest).is_some()) {
        return Ok(());
    }
    let mut users: Vec<_> = match cx.pods() {
        Ok(pods) => pods.iter().filter(|pod| pod.uses_secret(cx.object.secret_name())).collect(),
        Err(step @ Halt::Do(_)) => return Err(step),
        // Without the record more Pods count as holders, which is safe.
        Err(_) => return Ok(()),
    };
    users.sort_by_key(|pod| Reverse(pod.created));
    let pods = PodsAtSwitch {
        names: users.iter().take(MOST_RECORDED).map(|pod| pod.name.clone()).collect(),
        others_until: users.get(MOST_RECORDED).map(|pod| pod.created),
    };
    cx.update_status(|status| status.retiring[cx.status.retiring.len() - 1].pods_at_switch = Some(pods))
}

fn holders<'a>(cx: &Context<'a>, index: usize) -> Outcome<Vec<&'a Consumer>> {
    Ok(cx.pods()?.iter().filter(|pod| pod.holds(cx.object, index)).collect())
}

/// Whether the Secret holds the current key, so that a Pod which starts now gets it.
fn switched(cx: &Context) -> bool {
    cx.status.unrevoked().is_some_and(|key| cx.in_secret(key).is_some())
}

/// The stamp that the workloads have yet to be given.
fn stamp_due(cx: &Context) -> Option<String> {
    let wanted = cx.object.rotation().restart == Some(true)
        && !cx.object.suspended()
        && !cx.status.retiring.is_empty();
    let key = cx.status.unrevoked().filter(|key| wanted && key.state == KeyState::Live && switched(cx))?;
    Some(consumer::key_stamp(cx.object, &key.id, &key.name))
        .filter(|stamp| cx.memo.restarted.as_ref() != Some(stamp))
}

pub fn restart(cx: &Context) -> Outcome {
    let Some(stamp) = stamp_due(cx) else { return Ok(()) };
    let mut workloads = BTreeSet::new();
    for index in 0..cx.status.retiring.len() {
        workloads.extend(holders(cx, index)?.into_iter().filter_map(|pod| pod.workload.clone()));
    }
    cx.ask(Step::Restart { workloads: workloads.into_iter().filter(|w| w.can_roll()).collect(), stamp })
}

pub fn revoke(cx: &Context) -> Outcome {
    if cx.object.suspended() {
        return Ok(());
    }
    each((0..cx.status.retiring.len()).map(|index| revoke_one(cx, index)))
}

fn revoke_one(cx: &Context, index: usize) -> Outcome {
    let (old, rotation) = (&cx.status.retiring[index], cx.object.rotation());
    let forced =
        old.revoke_now || rotation.max_overlap.is_some_and(|most| cx.reached(old.retired_at + most.0));
    if !forced {
        let due = old.retired_at + rotation.overlap();
        if !cx.reached(due) {
            return Ok(());
        }
        if let Some(entry) = cx.secret.and_then(|secret| secret.entry_with(cx.object, &old.digest)) {
            let message = format!(
                "old key {} is still in entry {entry} of the Secret; remove that entry, or fill it with secret.template",
                old.name
            );
            return if switched(cx) { blocked(Reason::OldKeyHeld, message) } else { Ok(()) };
        }
        let mut held_by: Vec<_> = holders(cx, index)?.into_iter().map(|pod| pod.name.clone()).collect();
        held_by.sort();
        held_by.truncate(MOST_NAMED);
        if !held_by.is_empty() {
            cx.reached(next_pod_check(cx.now, due));
            return if held_by == old.held_by {
                Ok(())
            } else {
                cx.update_status(|s| s.retiring[index].held_by = held_by)
            };
        }
    }
    match stamp_due(cx) {
        // The restart has failed, and is tried again only for as long as the key is on the list.
        Some(_) => revocation::revoke(cx, old.into(), old.retired_at, |_| ()),
        None => {
            revocation::revoke(cx, old.into(), old.retired_at, |status| drop(status.retiring.remove(index)))
        }
    }
}

/// On a common beat, so that the keys of one namespace share a listing of its Pods.
fn next_pod_check(now: Timestamp, due: Timestamp) -> Timestamp {
    let beat = if now < due + SignedDuration::from_mins(2) { 3 } else { 30 };
    Timestamp::from_second((now.as_second() / beat + 1) * beat).unwrap_or(now)
}
