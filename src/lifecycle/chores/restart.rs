//! Restarts the workloads whose Pods hold an old key.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{status::KeyState, time::whole_seconds},
    lifecycle::{
        model::{
            action::{Action, RestartOrder},
            pod::{Workload, stamp},
        },
        rules::{
            context::{Context, Outcome},
            holders,
        },
    },
    timing::CLUSTER_CLOCK,
};

/// Whether there is an old key, and a new Pod would get one that works in its place.
pub fn would_help(cx: &Context) -> bool {
    let is_live = cx.status.unrevoked().is_some_and(|key| key.state == KeyState::Live);
    is_live && !cx.status.retiring.is_empty() && !cx.object.suspended() && cx.is_switched()
}

/// Whether a new Pod is seen to be later than the switch. Before that it would count as a holder itself.
pub fn is_time(cx: &Context) -> bool {
    cx.status.retiring.iter().all(|old| cx.reached_or_wake(old.retired_at + CLUSTER_CLOCK))
}

/// The order that the workloads have yet to be given.
fn order_due(cx: &Context) -> Option<RestartOrder> {
    let retiring = &cx.status.retiring;
    let rotation = cx.object.rotation();
    let key = cx.status.unrevoked().filter(|_| rotation.restart == Some(true) && would_help(cx))?;
    let mut cause = cx.object.identity_of(&key.known()).0;
    // Pods that were started with an old key that had come back carry the stamp of the first switch.
    let returned = retiring.iter().filter(|old| old.returns > 0).map(|old| old.retired_at).max();
    cause.extend(returned.map(|time| format!("\n{time}")));
    let switched = retiring.iter().map(|old| old.retired_at).max().unwrap_or(Timestamp::UNIX_EPOCH);
    let order = RestartOrder {
        stamp: stamp(&cause),
        made_before: whole_seconds(switched) + SignedDuration::from_secs(1),
        spares_controlled: rotation.evict == Some(true),
    };
    let is_given = |given: &RestartOrder| {
        given.stamp == order.stamp && given.spares_controlled == order.spares_controlled
    };
    (!cx.memory.restarted.as_ref().is_some_and(is_given)).then_some(order)
}

pub fn is_due(cx: &Context) -> bool {
    order_due(cx).is_some()
}

pub fn restart_workloads(cx: &Context) -> Outcome {
    let Some(order) = order_due(cx).filter(|_| is_time(cx)) else { return Ok(()) };
    let workloads: BTreeSet<_> =
        holders::of_any_key(cx)?.into_iter().filter_map(|pod| pod.workload.clone()).collect();
    cx.ask(Action::Restart {
        workloads: workloads.into_iter().filter(Workload::can_restart).collect(),
        order,
    })
}
