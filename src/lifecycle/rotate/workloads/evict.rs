//! Plans evictions for the stale Pods that no restart replaces, one Pod of a workload at a time.
//!
//! Before an eviction is sent, it is recorded in the status of one of the key objects that ask for it, with the number
//! of Pods that the workload has. The next eviction waits until the workload has as many Pods again. Because that
//! number is stored, a new leader waits too.

use std::{collections::BTreeMap, sync::Arc};

use jiff::{SignedDuration, Timestamp};

use super::{Group, Namespace, Plan, Replacement, WorkloadAction, tries::EvictionOutcome};
use crate::{
    api::{reason::Reason, status::Eviction},
    lifecycle::model::{
        object::KeyObject,
        pod::{Pod, Workload},
        replacement::{Progress, Proposal},
    },
};

/// The most evictions that one object's status records at a time, since an object has a size limit.
const MOST_UNDER_WAY: usize = 500;
/// How long an eviction stays in the status to wait for a replacement Pod, if the workload has no stale Pod left. The
/// workload may have been scaled down or deleted, and then the replacement never comes.
const LAST_REPLACEMENT: SignedDuration = SignedDuration::from_mins(2);
/// If a Pod is not seen to terminate within this time of its eviction, the eviction is sent again.
const RESEND_AFTER: SignedDuration = SignedDuration::from_mins(1);

/// For each workload, the eviction that is under way and the object whose status records that eviction.
pub type UnderWay<'a> = BTreeMap<Workload, (&'a KeyObject, &'a Eviction)>;

/// Returns how many of the workload's Pods have a node and are not terminating, and how many of those are Ready.
fn pod_counts(group: Option<&Group>) -> (u16, u16) {
    let staying = || {
        group
            .iter()
            .flat_map(|group| &group.pods)
            .filter(|pod| !pod.waits_for_node && pod.deletion_timestamp.is_none())
    };
    let count = |count: usize| count.try_into().unwrap_or(u16::MAX);
    (count(staying().count()), count(staying().filter(|pod| pod.ready).count()))
}

/// Returns the list that the plan proposes as the object's next `status.evicting`, for the caller to change.
fn propose<'a>(plan: &'a mut Plan, object: &KeyObject) -> &'a mut Vec<Eviction> {
    let unchanged =
        || Proposal { before: object.status.evicting.clone(), after: object.status.evicting.clone() };
    &mut plan.replacements.evicting.entry(object.id.clone()).or_insert_with(unchanged).after
}

/// Proposes to remove each finished eviction from its object's status. Returns every eviction that is still in a
/// status, finished or not.
pub fn review<'a>(
    namespace: &Namespace<'a>,
    groups: &BTreeMap<&Workload, Group>,
    plan: &mut Plan,
) -> UnderWay<'a> {
    let mut under_way = UnderWay::new();
    for object in namespace.objects {
        for eviction in &object.status.evicting {
            let (kind, name) = eviction.workload.split_once('/').unwrap_or_default();
            let workload = Workload { kind: kind.into(), name: name.into() };
            if is_over(namespace, groups.get(&workload), eviction, plan) {
                propose(plan, object).retain(|other| other != eviction);
            }
            plan.open.insert(workload.clone());
            under_way.entry(workload).or_insert((object, eviction));
        }
    }
    under_way
}

/// Whether the eviction can leave the status: the workload has its Pods back, the wait for the last replacement has
/// timed out, or the Pod to evict must be chosen again.
fn is_over(namespace: &Namespace, group: Option<&Group>, eviction: &Eviction, plan: &mut Plan) -> bool {
    let (pods, ready) = pod_counts(group);
    if let Some(group) = group.filter(|group| staying(group, &eviction.uid).is_some()) {
        // The Pod is not terminating. Drop the eviction and choose again if the eviction was refused, the Pod is no
        // longer stale, or the workload's Pod counts have changed since the Pod was chosen.
        let is_refused =
            matches!(last_try(namespace, group, &eviction.uid), Some(EvictionOutcome::Refused(..)));
        let is_stale = group.stale.values().flat_map(|stale| &stale.pods).any(|pod| pod.uid == eviction.uid);
        return is_refused || !is_stale || (pods, ready) != (eviction.pods, eviction.ready);
    }
    let given_up =
        group.is_none_or(|group| group.stale.is_empty()).then_some(eviction.since + LAST_REPLACEMENT);
    given_up.into_iter().filter(|time| namespace.now < *time).for_each(|time| plan.wake_at(time));
    pods >= eviction.pods && ready >= eviction.ready || given_up.is_some_and(|time| time <= namespace.now)
}

/// Returns the workload's Pod with this UID, unless that Pod is gone or terminating.
fn staying<'a>(group: &Group<'a>, uid: &str) -> Option<&'a Arc<Pod>> {
    group.pods.iter().copied().find(|pod| pod.uid == uid && pod.deletion_timestamp.is_none())
}

fn last_try<'a>(namespace: &Namespace<'a>, group: &Group, uid: &str) -> Option<&'a EvictionOutcome> {
    namespace.tries.evictions.get(group.workload).filter(|tried| tried.uid == uid).map(|tried| &tried.outcome)
}

/// Adds the workload's next eviction to the plan if one is due. `restart` is the result of planning the workload's
/// restart. Returns the progress of the restart or of the evictions, or `None` before the first dry run has ended.
pub fn plan(
    namespace: &Namespace,
    group: &Group,
    under_way: &UnderWay,
    restart: Progress,
    plan: &mut Plan,
) -> Option<Progress> {
    let workload = group.workload;
    let is_rolled =
        |object: &KeyObject| object.rotation().restart == Some(true) && restart == Progress::Restarted;
    let asking = group.stale.values().filter(|stale| stale.request.object.rotation().evict == Some(true));
    let rolled: Vec<_> = group
        .stale
        .values()
        .filter(|stale| is_rolled(&stale.request.object))
        .flat_map(|stale| &stale.pods)
        .map(|pod| &pod.uid)
        .collect();
    // A Pod that runs to completion, such as a Job's, is never evicted, because its work would start from the
    // beginning.
    let may_go = |pod: &Pod| {
        pod.deletion_timestamp.is_none()
            && !pod.waits_for_node
            && !pod.finishes
            && workload.kind != "Job"
            && !rolled.contains(&&pod.uid)
    };
    let asking = asking.filter(|stale| !is_rolled(&stale.request.object));
    let candidates: Vec<_> = asking
        .flat_map(|stale| stale.pods.iter().map(|pod| (*pod, &stale.request.object)))
        .filter(|(pod, _)| may_go(pod))
        .collect();
    // A restart that failed for a temporary reason is tried again, so no Pod is evicted in its place.
    let is_retried =
        matches!(&restart, Progress::Failed(problem) if problem.reason != Reason::RestartForbidden);

    let eviction = match under_way.get(workload) {
        Some((object, eviction)) => Some(carry_out(namespace, group, object, eviction, &candidates, plan)),
        // A Pod that is not Ready is evicted before any Pod that is Ready.
        None => match candidates.iter().min_by_key(|(pod, _)| (pod.ready, &pod.name)).filter(|_| !is_retried)
        {
            Some((pod, object)) => Some(begin(namespace, group, pod, object, plan)?),
            None => None,
        },
    };
    Some(eviction.filter(|_| !matches!(restart, Progress::Failed(_))).unwrap_or(restart))
}

fn change(group: &Group, pod: &Arc<Pod>, object: &Arc<KeyObject>, dry_run: bool) -> WorkloadAction {
    let action = Replacement::Evict { pod: pod.clone(), dry_run };
    WorkloadAction {
        workload: group.workload.clone(),
        objects: vec![object.clone()],
        pods: vec![pod.clone()],
        action,
    }
}

fn waits_for(workload: &Workload, (pods, ready): (u16, u16)) -> Progress {
    Progress::Evicting(format!(
        "the next Pod of {workload} is evicted once it has {pods} Pods again, {ready} of them Ready; if that does not \
         happen, check its new Pods or delete its old Pods yourself"
    ))
}

/// Adds the real call for an eviction that a status records to the plan, unless that call was refused, was sent
/// recently, or is no longer needed. Returns the workload's progress.
fn carry_out(
    namespace: &Namespace,
    group: &Group,
    recorded_by: &KeyObject,
    eviction: &Eviction,
    candidates: &[(&Arc<Pod>, &Arc<KeyObject>)],
    plan: &mut Plan,
) -> Progress {
    let is_ending = plan
        .replacements
        .evicting
        .get(&recorded_by.id)
        .is_some_and(|proposal| !proposal.after.contains(eviction));
    match (
        last_try(namespace, group, &eviction.uid),
        candidates.iter().find(|(pod, _)| pod.uid == eviction.uid),
    ) {
        (Some(EvictionOutcome::Refused(progress, _)), _) => return progress.clone(),
        _ if is_ending || staying(group, &eviction.uid).is_none() => {}
        // The Pod is no longer a candidate for eviction, so its eviction is taken out of the status.
        (_, None) => propose(plan, recorded_by).retain(|other| other != eviction),
        (Some(EvictionOutcome::Sent(at)), _) if namespace.now < *at + RESEND_AFTER => {
            plan.wake_at(*at + RESEND_AFTER)
        }
        (_, Some((pod, object))) => plan.actions.push(change(group, pod, object, false)),
    }
    waits_for(group.workload, (eviction.pods, eviction.ready))
}

/// Starts the eviction of a Pod, if its workload can do without that Pod. The eviction is first planned as a dry run.
/// Once the dry run has succeeded, the eviction is proposed for the object's status. Returns the workload's progress,
/// or `None` while the result of the first dry run is still to come.
fn begin(
    namespace: &Namespace,
    group: &Group,
    pod: &Arc<Pod>,
    object: &Arc<KeyObject>,
    plan: &mut Plan,
) -> Option<Progress> {
    let (workload, now) = (group.workload, namespace.now);
    let (pods, ready) = pod_counts(Some(group));
    // A terminating Pod of the workload delays the next eviction, but only until that Pod counts as stuck.
    let leaving =
        group.pods.iter().filter_map(|pod| pod.stuck_from()?.checked_sub(namespace.server_ahead).ok());
    let leaving_until: Option<Timestamp> = leaving.filter(|time| now < *time).min();
    leaving_until.into_iter().for_each(|time| plan.wake_at(time));
    let stored = namespace.objects.iter().find(|stored| stored.id == object.id).unwrap_or(object);
    let recorded_count = plan
        .replacements
        .evicting
        .get(&object.id)
        .map_or(&stored.status.evicting, |proposal| &proposal.after)
        .len();
    let obstacle = match () {
        _ if pods < 2 => Some("has only one Pod, which is never evicted, so scale up or delete the Pod"),
        _ if pod.ready && ready < 2 => {
            Some("has only one Ready Pod, which is never evicted, so see why the others are not Ready")
        }
        _ if leaving_until.is_some() || recorded_count >= MOST_UNDER_WAY => {
            Some("waits for its turn to have a Pod evicted")
        }
        _ => None,
    };
    if let Some(why) = obstacle {
        return Some(Progress::Evicting(format!("{workload} {why}")));
    }
    match last_try(namespace, group, &pod.uid) {
        Some(EvictionOutcome::Allowed) => {
            let eviction =
                Eviction { workload: workload.to_string(), uid: pod.uid.clone(), pods, ready, since: now };
            propose(plan, stored).push(eviction);
            Some(waits_for(workload, (pods, ready)))
        }
        Some(EvictionOutcome::Refused(progress, backoff)) => {
            match now < backoff.until {
                true => plan.wake_at(backoff.until),
                false => plan.actions.push(change(group, pod, object, true)),
            }
            Some(progress.clone())
        }
        _ => {
            plan.actions.push(change(group, pod, object, true));
            None
        }
    }
}
