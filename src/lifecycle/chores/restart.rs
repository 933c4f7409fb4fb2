//! Restarts the workloads whose Pods hold an old key.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{status::KeyState, time::whole_seconds},
    lifecycle::{
        model::{
            action::{Action, RestartOrder},
            pod::{Workload, stamp},
            snapshot::Snapshot,
        },
        rules::{
            agenda::{Agenda, Outcome, ask},
            holders, require,
        },
    },
    timing::CLUSTER_CLOCK,
};

/// Whether there is an old key, and a new Pod would get one that works in its place.
pub fn would_help(snapshot: &Snapshot) -> bool {
    let is_live = snapshot.status().unrevoked().is_some_and(|key| key.state == KeyState::Live);
    is_live
        && !snapshot.status().retiring.is_empty()
        && !snapshot.object.suspended()
        && snapshot.is_switched()
}

/// The time until which restarts and evictions wait, if they have to. A Pod that is made before it would not be seen to
/// be later than the switch, and would count as a holder itself.
pub fn not_before(snapshot: &Snapshot) -> Option<Timestamp> {
    snapshot
        .status()
        .retiring
        .iter()
        .map(|old| old.retired_at + CLUSTER_CLOCK)
        .find(|time| snapshot.now < *time)
}

/// The order that the workloads have yet to be given.
fn order_due(snapshot: &Snapshot) -> Option<RestartOrder> {
    let retiring = &snapshot.status().retiring;
    let rotation = snapshot.object.rotation();
    let key =
        snapshot.status().unrevoked().filter(|_| rotation.restart == Some(true) && would_help(snapshot))?;
    let mut cause = snapshot.object.identity_of(&key.known()).0;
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
    (!snapshot.memory.pods.restarted.as_ref().is_some_and(is_given)).then_some(order)
}

pub fn is_due(snapshot: &Snapshot) -> bool {
    order_due(snapshot).is_some()
}

pub fn restart_workloads(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(order) = order_due(snapshot) else { return Ok(()) };
    if let Some(time) = not_before(snapshot) {
        agenda.wake_at(time);
        return Ok(());
    }
    // The order is given once, so it includes a Pod that will count as a holder when it gets its node. A Pod that is
    // terminating goes by itself, and is no reason to roll the others of its workload.
    let holds = |pod| {
        snapshot.status().retiring.iter().any(|old| holders::holds_once_on_a_node(pod, snapshot.object, old))
    };
    let staying =
        require::pods(snapshot, agenda)?.values().filter(|pod| pod.deleted_by.is_none() && holds(pod));
    let workloads: BTreeSet<_> = staying.filter_map(|pod| pod.workload.clone()).collect();
    ask(
        snapshot,
        Action::Restart { workloads: workloads.into_iter().filter(Workload::can_restart).collect(), order },
    )
}
