//! The end of a key: after its overlap, on request, or at `expiresAt`.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use super::{
    Step,
    consumer::{self, Consumer},
    context::{Context, Outcome, blocked},
};
use crate::{
    api::{reason::Reason, status::KeyState},
    vendor::Handle,
};

const MOST_NAMED: usize = 10;

/// Revokes every key of the object, whoever uses it.
pub fn revoke_all(cx: &Context) -> Outcome {
    if let Some(old) = cx.status.retiring.first() {
        return cx.revoke(Handle::from(old), |status| drop(status.retiring.remove(0)));
    }
    cx.status.unrevoked().map_or(Ok(()), |key| {
        cx.revoke(Handle::from(&key.retired(cx.now)), |status| {
            status.current.iter_mut().for_each(|key| key.state = KeyState::Revoked);
        })
    })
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

/// The revoke-previous annotation stays open while a rotation that was asked for is still to come.
pub fn take_request(cx: &Context) -> Outcome {
    let request = &cx.object.revoke_previous;
    if request.is_none() || *request == cx.status.last_revoke_previous || cx.object.suspended() {
        return Ok(());
    }
    if cx.status.retiring.iter().any(|old| !old.revoke_now) {
        return cx.note(|status| status.retiring.iter_mut().for_each(|old| old.revoke_now = true));
    }
    if cx.rotation_requested() && cx.status.current.is_some() {
        return Ok(());
    }
    cx.note(|status| status.last_revoke_previous.clone_from(request))
}

fn holders<'a>(cx: &Context<'a>, index: usize) -> Outcome<Vec<&'a Consumer>> {
    let Some(pods) = &cx.facts.pods else { return cx.ask(Step::FindPods) };
    Ok(pods.iter().filter(|pod| pod.holds(cx.object, index)).collect())
}

/// Whether the Secret holds the current key, so that a Pod which starts now gets it.
fn switched(cx: &Context) -> bool {
    let current = cx.status.unrevoked().zip(cx.secret);
    current.is_some_and(|(key, secret)| secret.find(cx.object, &key.digest).is_some())
}

pub fn restart(cx: &Context) -> Outcome {
    let wanted = cx.object.rotation().restart == Some(true)
        && !cx.object.suspended()
        && !cx.status.retiring.is_empty();
    let Some(key) = cx.status.unrevoked().filter(|key| wanted && key.state == KeyState::Live && switched(cx))
    else {
        return Ok(());
    };
    let stamp = consumer::stamp(&key.id);
    if cx.memo.restarted.as_ref() == Some(&stamp) {
        return Ok(());
    }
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
    // One key that cannot be revoked must not keep the others alive.
    let mut outcome = Ok(());
    for index in 0..cx.status.retiring.len() {
        match revoke_one(cx, index) {
            step @ Err(super::Halt::Do(_)) => return step,
            other => outcome = outcome.and(other),
        }
    }
    outcome
}

fn revoke_one(cx: &Context, index: usize) -> Outcome {
    let (old, rotation) = (&cx.status.retiring[index], cx.object.rotation());
    let forced =
        old.revoke_now || rotation.max_overlap.is_some_and(|most| cx.reached(old.retired_at + most.0));
    if !forced {
        let due = old.retired_at + rotation.overlap();
        if !cx.reached(due) || cx.secret.is_some_and(|secret| secret.find(cx.object, &old.digest).is_some()) {
            return Ok(());
        }
        let mut held_by: Vec<_> = holders(cx, index)?.into_iter().map(|pod| pod.name.clone()).collect();
        held_by.sort();
        held_by.truncate(MOST_NAMED);
        if !held_by.is_empty() {
            cx.reached(next_look(cx.now, due));
            return if held_by == old.held_by {
                Ok(())
            } else {
                cx.note(|s| s.retiring[index].held_by = held_by)
            };
        }
    }
    cx.revoke(Handle::from(old), |status| drop(status.retiring.remove(index)))
}

/// On a common beat, so that the keys of one namespace share a listing of its Pods.
fn next_look(now: Timestamp, due: Timestamp) -> Timestamp {
    let beat = if now < due + SignedDuration::from_mins(2) { 3 } else { 30 };
    Timestamp::from_second((now.as_second() / beat + 1) * beat).unwrap_or(now)
}
