//! Plans one restart of a workload for all of the keys that call for it.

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

/// Adds the workload's restart to the plan if one is due. Returns the restart's progress, or `None` before the first
/// try has ended.
pub fn plan(namespace: &Namespace, group: &Group, plan: &mut Plan) -> Option<Progress> {
    let asking =
        || group.stale.values().filter(|stale| stale.request.object.rotation().restart == Some(true));
    if asking().next().is_none() || !group.workload.can_restart() {
        return Some(Progress::Left);
    }
    // A stale Pod that is terminating goes away by itself, so it is no reason to restart the rest of its workload.
    let causes: Vec<_> =
        asking().filter(|stale| stale.pods.iter().any(|pod| pod.deletion_timestamp.is_none())).collect();
    let switches = causes.iter().flat_map(|stale| stale.old_keys).flat_map(Holders::switches);
    let Some(last_switch) = switches.map(|(_, time)| time).max() else { return Some(Progress::Restarted) };
    let order = RestartOrder {
        stamps: causes.iter().filter_map(|stale| stamp(stale, group)).collect(),
        made_before: whole_seconds(last_switch) + SignedDuration::from_secs(1),
        can_evict: causes.iter().all(|stale| stale.request.object.rotation().evict == Some(true)),
    };

    // An earlier try counts only if it had every stamp of this order, and the same `can_evict`.
    let tried = namespace.tries.restarts.get(group.workload).filter(|tried| {
        order.stamps.iter().all(|stamp| tried.order.stamps.contains(stamp))
            && order.can_evict == tried.order.can_evict
    });
    match tried.map(|tried| tried.backoff) {
        // The restart has been tried, and needs no retry.
        Some(None) => {}
        Some(Some(backoff)) if namespace.now < backoff.until => plan.wake_at(backoff.until),
        _ => plan.actions.push(WorkloadAction {
            workload: group.workload.clone(),
            objects: causes.iter().map(|stale| stale.request.object.clone()).collect(),
            pods: causes
                .iter()
                .flat_map(|stale| &stale.pods)
                .filter(|pod| pod.deletion_timestamp.is_none())
                .map(|pod| (*pod).clone())
                .collect(),
            action: Replacement::Restart(order),
        }),
    }
    tried.map(|tried| tried.outcome.clone())
}

/// Returns the stamp for one object: the Pod template annotation that rolls the workload onto the object's current key.
///
/// The stamp depends on nothing that only this process knows, so every leader computes the same stamp. A workload that
/// already has the stamp is left alone, which prevents a second rollout.
fn stamp(stale: &Stale, group: &Group) -> Option<Stamp> {
    let object = &stale.request.object;
    let retiring = &object.status.retiring;
    let mut cause = object.identity_of(&object.status.current.as_ref()?.known()).0;
    // A workload can already have the stamp of the current key and still have stale Pods: Pods that started while an
    // old key was back in the Secret, or before a copy had its own switch. The time of the latest such switch goes into
    // the stamp, so that the stamp changes and the workload rolls again.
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
