//! Which Pods can still be using an old key, and what to do about them.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use jiff::{SignedDuration, Timestamp};

use super::{agenda::Agenda, eviction, exposure};
use crate::{
    api::status::{PodsAtSwitch, RetiringKey},
    lifecycle::model::{
        object::KeyObject,
        pod::{Pod, Pods, Read, Way},
        snapshot::Snapshot,
    },
    timing::AROUND_THE_SWITCH,
};

const MOST_EXPLAINED: usize = 5;
const MOST_RECORDED: usize = 50;

/// Whether the Pod can still be using this old key of the object.
pub fn holds(pod: &Pod, object: &KeyObject, old: &RetiringKey) -> bool {
    !pod.waits_for_node && holds_once_on_a_node(pod, object, old)
}

/// The same for a Pod that may still be waiting for a node. Once it has one, only `podsAtSwitch` shows that it had none.
pub fn holds_once_on_a_node(pod: &Pod, object: &KeyObject, old: &RetiringKey) -> bool {
    let status = &object.status;
    let last_chance = if old.back_in_secret { Timestamp::MAX } else { old.retired_at };
    let was_there = |pods: &PodsAtSwitch| {
        Some(pod.created) <= pods.others_until
            || pods.uids.contains(&pod.uid)
            || pods.names.contains(&pod.name)
    };
    let reloads = object.rotation().mounts_reload.unwrap_or_else(|| object.spec.mounts_reload());
    // The kubelet stops updating the mounts of a Pod that is terminating, and those of an immutable Secret.
    let is_frozen = pod.deleted_by.is_some()
        || status.secret_immutable
        || Some(pod.created) <= status.mounts_frozen_until;
    let keeps_it = |read: &Read| match read.way {
        Way::Once(earliest) => earliest <= last_chance,
        Way::Mount => !reloads || is_frozen,
    };
    pod.created <= last_chance
        && old.pods_at_switch.as_ref().is_none_or(was_there)
        && pod.reads.iter().any(|read| has_key(read, object) && keeps_it(read))
}

/// Any entry may have the key in some form, unless it is one of the account's settings for clients, or a template
/// that has never been made from the key.
fn has_key(read: &Read, object: &KeyObject) -> bool {
    let is_constant = |entry: &String| {
        let mut templates = exposure::templates(object);
        let is_half = entry == object.entry() || Some(&**entry) == object.id.kind.public_entry;
        !is_half
            && !object.status.key_templates.contains(entry)
            && match templates.find(|(name, _)| *name == entry) {
                Some((_, has_key)) => !has_key,
                None => object.id.kind.setting_entries.contains(&entry.as_str()),
            }
    };
    read.secret == object.secret_name()
        && !read.entries.as_ref().is_some_and(|all| all.iter().all(is_constant))
}

/// The Pods that hold this old key, among those that the pass has listed.
pub fn listed<'a>(snapshot: &Snapshot<'a>, old: &'a RetiringKey) -> impl Iterator<Item = &'a Pod> {
    let object = snapshot.object;
    snapshot.pods().into_iter().flat_map(Pods::values).filter(move |pod| holds(pod, object, old))
}

pub fn holds_any_key(snapshot: &Snapshot, pod: &Pod) -> bool {
    snapshot.status().retiring.iter().any(|old| holds(pod, snapshot.object, old))
}

pub fn of_any_key<'a>(snapshot: &Snapshot, pods: &'a Pods) -> Vec<&'a Pod> {
    pods.values().filter(|pod| holds_any_key(snapshot, pod)).collect()
}

/// Whether an object that follows the Pods can act, now that they are these. That a key has fewer holders is left for
/// the next beat, or a rollout would cost a write of the status for each of its Pods.
pub fn allow_a_step(pods: &Pods, object: &KeyObject) -> bool {
    object.rotation().evict == Some(true)
        || object.status.valid_old_keys().any(|old| !pods.values().any(|pod| holds(pod, object, old)))
}

/// Asks for a pass when the namespace's Pods allow a step. There is also one on a common beat, so that where Pods cannot
/// be watched the keys of a namespace share a list of them. The beat slows once the wait has lasted.
pub fn follow_pods(snapshot: &Snapshot, agenda: &mut Agenda, waiting_since: Timestamp) {
    agenda.watch_pods();
    let beat = if snapshot.now < waiting_since + SignedDuration::from_mins(2) { 3 } else { 30 };
    agenda.wake_at(
        Timestamp::from_second((snapshot.now.as_second() / beat + 1) * beat).unwrap_or(snapshot.now),
    );
}

/// A Pod's creation alone does not always tell whether it has the old key. In whole seconds, one that came just before
/// the switch looks like one that came just after it, as Reloader's do. And an older one may still be waiting for a node.
/// So from the earliest such doubt on, the Pods that are on a node are listed, and all that are older count as there.
pub fn at_switch(pods: &Pods, object: &KeyObject, switched: Timestamp) -> PodsAtSwitch {
    let latest = |pod: &Pod| pod.created.min(switched);
    let users = pods.values().filter(|pod| pod.uses_secret(object.secret_name()));
    let (waiting, mut recent): (Vec<_>, Vec<_>) = users.partition(|pod| pod.waits_for_node);
    let before_waiting = waiting.iter().map(|pod| pod.created - SignedDuration::from_secs(1));
    let start = before_waiting.fold(switched - AROUND_THE_SWITCH, Timestamp::min);
    recent.retain(|pod| latest(pod) > start);
    recent.sort_by_key(|pod| Reverse(latest(pod)));
    let others_until = recent.get(MOST_RECORDED).map_or(start, |pod| latest(pod));
    let uids = recent.iter().filter(|pod| latest(pod) > others_until).map(|pod| pod.uid.clone()).collect();
    PodsAtSwitch { uids, names: Vec::new(), others_until: Some(others_until) }
}

/// For each workload that holds the old key: why it still does, and what ends that.
pub fn remedy(snapshot: &Snapshot, old: &RetiringKey) -> String {
    let restart = snapshot.object.rotation().restart == Some(true);
    // The Pods of a workload that are alike have the same obstacle.
    let unlike: BTreeMap<_, _> = listed(snapshot, old)
        .map(|pod| ((&pod.workload, pod.deleted_by, pod.workload.is_none().then_some(&pod.name)), pod))
        .collect();
    let reasons: BTreeSet<_> = unlike.into_values().map(|pod| obstacle(snapshot, pod, restart)).collect();
    // `None` stands for the workloads that a restart would roll.
    let rollable = (reasons.contains(&None) || reasons.is_empty()).then_some(match reasons.len() {
        ..=1 => "restart them",
        _ => "restart the others",
    });
    let mut parts: Vec<_> = reasons.iter().flatten().take(MOST_EXPLAINED).cloned().collect();
    parts.push(match rollable {
        Some(advice) if !restart => format!("{advice}, or set rotation.restart or rotation.maxOverlap"),
        _ => "or set rotation.maxOverlap".into(),
    });
    parts.join("; ")
}

fn obstacle(snapshot: &Snapshot, pod: &Pod, restart: bool) -> Option<String> {
    if pod.stuck_from().is_some_and(|time| time <= snapshot.now) {
        return Some(format!(
            "Pod {} is stuck terminating and may still run, so bring node {} back, or if that is off for good delete \
             the Node or force the Pod's deletion",
            pod.name, pod.node
        ));
    }
    if pod.deleted_by.is_some() {
        return Some("some are terminating, so wait for those".into());
    }
    let Some(workload) = &pod.workload else {
        return Some(format!("Pod {} belongs to no workload, so delete it and create it again", pod.name));
    };
    if let Some(progress) = eviction::progress(snapshot, pod) {
        return Some(progress);
    }
    Some(match workload.kind.as_str() {
        "Job" => format!("{workload} is left to finish, so wait for it or delete it"),
        _ if !workload.can_restart() => {
            let other_way = if pod.finishes { "" } else { " or set rotation.evict" };
            format!("{workload} is of a kind that the operator does not roll, so delete its Pods{other_way}")
        }
        "Rollout" if !restart => {
            format!(
                "{workload} needs rotation.restart, or run kubectl argo rollouts restart {}",
                workload.name
            )
        }
        _ if !restart => return None,
        _ => match snapshot.memory.pods.unrolled.get(workload) {
            Some(why) => format!("{workload} will not roll: {why}"),
            None if workload.is_rollout() => format!(
                "{workload} has not finished its restart, so see why with kubectl argo rollouts get rollout {}",
                workload.name
            ),
            None => {
                format!("{workload} has not finished its rollout, so see why with kubectl rollout status")
            }
        },
    })
}
