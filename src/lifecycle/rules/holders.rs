//! What to do about the Pods that hold an old key.

use std::collections::BTreeSet;

use super::context::Context;
use crate::lifecycle::model::consumer::Consumer;

const MOST_EXPLAINED: usize = 5;

/// For each workload that holds retiring key number `index`: why it still does, and what ends that.
pub fn remedy(cx: &Context, index: usize) -> String {
    let restart = cx.object.rotation().restart == Some(true);
    let holders = cx.facts.pods.iter().flat_map(|pods| pods.iter()).filter(|pod| pod.holds(cx.object, index));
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

fn obstacle(cx: &Context, pod: &Consumer, restart: bool) -> Option<String> {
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
        _ => match cx.memo.unrolled.get(workload) {
            Some(why) => format!("{workload} will not roll: {why}"),
            None => {
                format!("{workload} has not finished its rollout, so see why with kubectl rollout status")
            }
        },
    })
}
