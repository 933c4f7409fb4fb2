//! Rolls the workloads whose Pods hold an old key.

use std::collections::BTreeSet;

use crate::{
    api::status::KeyState,
    lifecycle::{
        model::{action::Action, pod::stamp},
        rules::{
            context::{Context, Outcome},
            holders,
        },
    },
    timing::CLUSTER_CLOCK,
};

/// The stamp that the workloads have yet to be given.
fn stamp_due(cx: &Context) -> Option<String> {
    let retiring = &cx.status.retiring;
    let wanted = cx.object.rotation().restart == Some(true) && !cx.object.suspended() && !retiring.is_empty();
    let key =
        cx.status.unrevoked().filter(|key| wanted && key.state == KeyState::Live && cx.is_switched())?;
    let mut cause = cx.object.identity_of(&key.known()).0;
    // Pods that were started with an old key that had come back carry the stamp of the first switch.
    let returned = retiring.iter().filter(|old| old.returns > 0).map(|old| old.retired_at).max();
    cause.extend(returned.map(|time| format!("\n{time}")));
    Some(stamp(&cause)).filter(|stamp| cx.memory.restarted.as_ref() != Some(stamp))
}

pub fn is_due(cx: &Context) -> bool {
    stamp_due(cx).is_some()
}

pub fn roll_workloads(cx: &Context) -> Outcome {
    let Some(stamp) = stamp_due(cx) else { return Ok(()) };
    // A new Pod must be seen to be later than the switch, or it would count as a holder itself.
    if !cx.status.retiring.iter().all(|old| cx.reached_or_wake(old.retired_at + CLUSTER_CLOCK)) {
        return Ok(());
    }
    let mut workloads = BTreeSet::new();
    for old in &cx.status.retiring {
        workloads.extend(holders::of(cx, old)?.into_iter().filter_map(|pod| pod.workload.clone()));
    }
    cx.ask(Action::Restart { workloads: workloads.into_iter().filter(|w| w.can_roll()).collect(), stamp })
}
