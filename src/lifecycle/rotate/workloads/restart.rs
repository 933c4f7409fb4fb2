//! Restarts a workload once for all of the keys that call for it.

use std::collections::BTreeSet;

use jiff::SignedDuration;

use super::{Group, Namespace, Plan, Replacement, Stale, WorkloadAction};
use crate::{
    api::time::whole_seconds,
    lifecycle::{
        model::{
            pod,
            replacement::{Progress, RestartOrder, Stamp},
        },
        rotate::holders::Holders,
    },
};

/// Adds the workload's restart to the plan if that is due. Gives what has come of it, or `None` before the first try.
pub fn plan(namespace: &Namespace, group: &Group, plan: &mut Plan) -> Option<Progress> {
    let asking =
        || group.stale.values().filter(|stale| stale.request.object.rotation().restart == Some(true));
    if asking().next().is_none() || !group.workload.can_restart() {
        return Some(Progress::Left);
    }
    // A Pod that is terminating goes by itself, and is no reason to roll the others of its workload.
    let causes: Vec<_> =
        asking().filter(|stale| stale.pods.iter().any(|pod| pod.deleted_by.is_none())).collect();
    let switches = causes.iter().flat_map(|stale| stale.old_keys).flat_map(Holders::switches);
    let Some(last_switch) = switches.map(|(_, time)| time).max() else { return Some(Progress::Restarted) };
    let order = RestartOrder {
        stamps: causes.iter().filter_map(|stale| stamp(stale, group)).collect(),
        made_before: whole_seconds(last_switch) + SignedDuration::from_secs(1),
        can_evict: causes.iter().all(|stale| stale.request.object.rotation().evict == Some(true)),
    };

    let tried = namespace.tries.restarts.get(group.workload).filter(|tried| {
        order.stamps.iter().all(|stamp| tried.order.stamps.contains(stamp))
            && order.can_evict == tried.order.can_evict
    });
    match tried.map(|tried| tried.backoff) {
        Some(None) => {}
        Some(Some(backoff)) if namespace.now < backoff.until => plan.wake_at(backoff.until),
        _ => plan.actions.push(WorkloadAction {
            workload: group.workload.clone(),
            objects: causes.iter().map(|stale| stale.request.object.clone()).collect(),
            pods: causes
                .iter()
                .flat_map(|stale| &stale.pods)
                .filter(|pod| pod.deleted_by.is_none())
                .map(|pod| (*pod).clone())
                .collect(),
            action: Replacement::Restart(order),
        }),
    }
    tried.map(|tried| tried.outcome.clone())
}

/// The stamp follows from the status alone, so every leader gives the same one, and a workload that has it is left alone.
fn stamp(stale: &Stale, group: &Group) -> Option<Stamp> {
    let object = &stale.request.object;
    let retiring = &object.status.retiring;
    let mut cause = object.identity_of(&object.status.current.as_ref()?.known()).0;
    // Pods that were started with an old key that had come back carry the stamp of the first switch. So do those that were
    // started before a copy had its own switch.
    let returned = retiring.iter().filter(|old| old.returns > 0).map(|old| old.switch());
    let copies = retiring.iter().flat_map(|old| &old.usage.copies);
    let copies: Vec<_> = copies
        .filter(|copy| !copy.absent && group.pods.iter().any(|pod| pod.uses_secret(&copy.secret)))
        .collect();
    cause.extend(
        returned
            .chain(copies.iter().filter_map(|copy| copy.switched_at))
            .max()
            .map(|time| format!("\n{time}")),
    );
    let copies = BTreeSet::from_iter(copies.into_iter().map(|copy| copy.secret.clone()));
    Some(Stamp {
        secret: object.secret_name().into(),
        value: pod::stamp(&cause),
        copies: copies.into_iter().collect(),
    })
}
