//! The end of a key: after its overlap, on request, or at `expiresAt`.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use super::revocation;
use crate::{
    api::{reason::Reason, status::KeyState},
    lifecycle::{
        model::{
            consumer::{self, Consumer},
            step::Step,
        },
        rules::context::{Context, Outcome, blocked, each},
    },
    vendor::Handle,
};

const MOST_NAMED: usize = 10;

/// Revokes every key of the object, whoever uses it.
pub fn revoke_all(cx: &Context) -> Outcome {
    let retiring = cx.status.retiring.iter().enumerate();
    let retiring = retiring
        .map(|(index, old)| revocation::revoke(cx, old.into(), |status| drop(status.retiring.remove(index))));
    let current = cx.status.unrevoked().into_iter().map(|key| {
        revocation::revoke(cx, Handle::from(&key.retired(cx.now)), |status| {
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

/// The revoke-previous annotation stays open while a rotation that was asked for is still to come.
pub fn take_request(cx: &Context) -> Outcome {
    let request = &cx.object.revoke_previous;
    if !cx.object.revocation_requested() || cx.object.suspended() {
        return Ok(());
    }
    if cx.status.retiring.iter().any(|old| !old.revoke_now) {
        return cx.update_status(|status| status.retiring.iter_mut().for_each(|old| old.revoke_now = true));
    }
    if cx.object.rotation_requested() && cx.status.current.is_some() {
        return Ok(());
    }
    cx.update_status(|status| status.last_revoke_previous.clone_from(request))
}

fn holders<'a>(cx: &Context<'a>, index: usize) -> Outcome<Vec<&'a Consumer>> {
    let Some(pods) = &cx.facts.pods else { return cx.ask(Step::FindPods) };
    Ok(pods.iter().filter(|pod| pod.holds(cx.object, index)).collect())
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
    Some(consumer::stamp(&key.id)).filter(|stamp| cx.memo.restarted.as_ref() != Some(stamp))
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
        Some(_) if revocation::is_revoked(cx, &old.id) => Ok(()),
        Some(_) => revocation::revoke(cx, old.into(), |_| ()),
        None => revocation::revoke(cx, old.into(), |status| drop(status.retiring.remove(index))),
    }
}

/// On a common beat, so that the keys of one namespace share a listing of its Pods.
fn next_pod_check(now: Timestamp, due: Timestamp) -> Timestamp {
    let beat = if now < due + SignedDuration::from_mins(2) { 3 } else { 30 };
    Timestamp::from_second((now.as_second() / beat + 1) * beat).unwrap_or(now)
}
