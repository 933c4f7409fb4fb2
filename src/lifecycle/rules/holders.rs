//! Which Pods can still be using an old key, and what to do about them.

use std::{cmp::Reverse, collections::BTreeSet};

use jiff::{SignedDuration, Timestamp};

use super::{
    context::{Context, Outcome},
    exposure,
};
use crate::{
    api::status::{PodsAtSwitch, RetiringKey},
    lifecycle::model::{
        object::KeyObject,
        pod::{Pod, Pods, Read, Way},
    },
    timing::AROUND_THE_SWITCH,
};

const MOST_EXPLAINED: usize = 5;
const MOST_RECORDED: usize = 50;
/// A Pod that is still there this long after its grace period is not just slow to stop.
const STUCK: SignedDuration = SignedDuration::from_secs(30);

/// Whether the Pod can still be using this old key of the object.
pub fn holds(pod: &Pod, object: &KeyObject, old: &RetiringKey) -> bool {
    let status = &object.status;
    let last_chance = if old.back_in_secret { Timestamp::MAX } else { old.retired_at };
    let was_there = |pods: &PodsAtSwitch| {
        Some(pod.scheduled) <= pods.others_until
            || pods.uids.contains(&pod.uid)
            || pods.names.contains(&pod.name)
    };
    let reloads = object.rotation().mounts_reload.unwrap_or_else(|| object.spec.mounts_reload());
    let is_frozen = status.secret_immutable || Some(pod.scheduled) <= status.mounts_frozen_until;
    let keeps_it = |read: &Read| match read.way {
        Way::Once(earliest) => earliest <= last_chance,
        Way::Mount => !reloads || is_frozen,
    };
    pod.scheduled <= last_chance
        && old.pods_at_switch.as_ref().is_none_or(was_there)
        && pod.reads.iter().any(|read| has_key(read, object) && keeps_it(read))
}

/// Any entry may have the key in some form, unless it is a template that has always been a constant.
fn has_key(read: &Read, object: &KeyObject) -> bool {
    let is_constant = |entry: &String| {
        let mut templates = exposure::templates(object);
        let is_half = entry == object.entry() || Some(&**entry) == object.id.kind.public_entry;
        !is_half
            && !object.status.key_templates.contains(entry)
            && templates.any(|found| found == (entry, false))
    };
    read.secret == object.secret_name()
        && !read.entries.as_ref().is_some_and(|all| all.iter().all(is_constant))
}

pub(in crate::lifecycle) fn of<'a>(cx: &Context<'a>, old: &RetiringKey) -> Outcome<Vec<&'a Pod>> {
    Ok(cx.pods()?.values().filter(|pod| holds(pod, cx.object, old)).collect())
}

/// Times in whole seconds cannot tell a Pod that came just before the switch from one that came just after it, as
/// Reloader's do. So the Pods of those seconds are listed, and time decides for all that are older.
pub(in crate::lifecycle) fn at_switch(pods: &Pods, object: &KeyObject, switched: Timestamp) -> PodsAtSwitch {
    let latest = |pod: &Pod| if pod.scheduled_is_final { pod.scheduled.min(switched) } else { switched };
    let start = switched - AROUND_THE_SWITCH;
    let recent = pods.values().filter(|pod| pod.uses_secret(object.secret_name()) && latest(pod) > start);
    let mut recent: Vec<_> = recent.collect();
    recent.sort_by_key(|pod| Reverse(latest(pod)));
    let others_until = recent.get(MOST_RECORDED).map_or(start, |pod| latest(pod));
    let uids = recent.iter().filter(|pod| latest(pod) > others_until).map(|pod| pod.uid.clone()).collect();
    PodsAtSwitch { uids, names: Vec::new(), others_until: Some(others_until) }
}

/// For each workload that holds the old key: why it still does, and what ends that.
pub(super) fn remedy(cx: &Context, old: &RetiringKey) -> String {
    let restart = cx.object.rotation().restart == Some(true);
    let pods = cx.findings.pods.iter().flat_map(|pods| pods.values());
    let holders = pods.filter(|pod| holds(pod, cx.object, old));
    let reasons: BTreeSet<_> = holders.map(|pod| obstacle(cx, pod, restart)).collect();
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

fn obstacle(cx: &Context, pod: &Pod, restart: bool) -> Option<String> {
    if pod.deleted_by.is_some_and(|time| cx.reached_or_wake(time.saturating_add(STUCK).unwrap_or(time))) {
        return Some(format!(
            "Pod {} is stuck terminating and may still run, so bring node {} back, or if that is off for good delete \
             the Node or force the Pod's deletion",
            pod.name, pod.node
        ));
    }
    let Some(workload) = &pod.workload else {
        return Some(format!("Pod {} belongs to no workload, so delete it and create it again", pod.name));
    };
    Some(match workload.kind.as_str() {
        "Job" => format!("{workload} is left to finish, so wait for it or delete it"),
        "Rollout" => format!(
            "{workload} is of a kind that the operator does not roll, so run kubectl argo rollouts restart {}",
            workload.name
        ),
        _ if !workload.can_roll() => {
            format!("{workload} is of a kind that the operator does not roll, so delete its Pods")
        }
        _ if !restart => return None,
        _ => match cx.memory.unrolled.get(workload) {
            Some(why) => format!("{workload} will not roll: {why}"),
            None => {
                format!("{workload} has not finished its rollout, so see why with kubectl rollout status")
            }
        },
    })
}
