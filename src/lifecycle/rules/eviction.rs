//! Which holders of an old key may be evicted, and which of them is next.

use jiff::Timestamp;

use super::holders;
use crate::{
    api::status::Eviction,
    lifecycle::model::{
        claims::Claim,
        pod::{Pod, Pods, Workload},
        snapshot::Snapshot,
    },
};

/// The Pods of one workload that are on a node.
pub struct Fleet<'a> {
    name: String,
    pods: Vec<&'a Pod>,
}

impl<'a> Fleet<'a> {
    pub fn of(pods: &'a Pods, workload: &str) -> Self {
        let is_it = |own: &Workload| workload.split_once('/') == Some((&own.kind, &own.name));
        let pods = pods
            .values()
            .filter(|pod| !pod.waits_for_node && pod.workload.as_ref().is_some_and(is_it))
            .collect();
        Self { name: workload.into(), pods }
    }

    fn count(&self, counts: impl Fn(&Pod) -> bool) -> u16 {
        let staying = self.pods.iter().filter(|pod| pod.deleted_by.is_none() && counts(pod));
        staying.count().try_into().unwrap_or(u16::MAX)
    }

    /// Whether the workload is as strong as it was before the eviction.
    pub fn has_recovered(&self, eviction: &Eviction) -> bool {
        self.count(|_| true) >= eviction.pods && self.count(|pod| pod.ready) >= eviction.ready
    }

    pub fn has_holders(&self, snapshot: &Snapshot) -> bool {
        self.pods.iter().any(|pod| holders::holds_any_key(snapshot, pod))
    }

    /// Why the workload cannot do without this Pod, and the remedy.
    pub fn needs(&self, pod: &Pod) -> Option<String> {
        let name = &self.name;
        match () {
            _ if self.count(|_| true) < 2 => Some(format!(
                "{name} has only one Pod, which is not evicted, so scale it up or delete the Pod"
            )),
            _ if pod.ready && self.count(|pod| pod.ready) < 2 => Some(format!(
                "{name} has only one Ready Pod, which is not evicted, so see why the others are not Ready"
            )),
            _ => None,
        }
    }

    /// When a Pod that is on its way out will count as stuck, if the workload has such a Pod.
    pub fn leaving_until(&self, now: Timestamp) -> Option<Timestamp> {
        self.pods.iter().filter_map(|pod| pod.stuck_from()).find(|time| now < *time)
    }

    /// Whether another of its Pods is on its way out, for another key or any other reason.
    pub fn is_busy(&self, snapshot: &Snapshot) -> bool {
        self.leaving_until(snapshot.now).is_some()
            || snapshot.claims.rival(Claim::workload(snapshot.object, &self.name), snapshot.object).is_some()
    }

    pub fn eviction_of(&self, pod: &Pod, since: Timestamp) -> Eviction {
        Eviction {
            workload: self.name.clone(),
            uid: pod.uid.clone(),
            pods: self.count(|_| true),
            ready: self.count(|pod| pod.ready),
            since,
        }
    }
}

/// The holder's workload, if `rotation.evict` is what deals with it.
pub fn workload_of<'a>(snapshot: &Snapshot, pod: &'a Pod) -> Option<&'a Workload> {
    let rotation = snapshot.object.rotation();
    let workload = pod.workload.as_ref().filter(|workload| workload.kind != "Job" && !pod.finishes)?;
    let is_restarted = rotation.restart == Some(true)
        && workload.can_restart()
        && !snapshot.memory.pods.unrolled.contains_key(workload);
    (rotation.evict == Some(true) && !is_restarted).then_some(workload)
}

/// How far the eviction of this holder's workload has come, and the remedy.
pub fn progress(snapshot: &Snapshot, pod: &Pod) -> Option<String> {
    let workload = workload_of(snapshot, pod)?.to_string();
    let pods = snapshot.pods()?;
    let fleet = Fleet::of(pods, &workload);
    let Some(eviction) = snapshot.status().evicting.iter().find(|eviction| eviction.workload == workload)
    else {
        return fleet.needs(pod).or(Some(format!("{workload} waits for its turn to have a Pod evicted")));
    };
    let obstacle = snapshot.memory.pods.evictions.get(&eviction.uid).and_then(|last| last.obstacle.as_ref());
    Some(match pods.get(&eviction.uid).filter(|pod| pod.deleted_by.is_none()).zip(obstacle) {
        Some((pod, why)) => format!("Pod {} of {workload} cannot be evicted: {why}", pod.name),
        None => format!(
            "{workload} has its next Pod evicted once it has {} Pods again, {} of them Ready, so see to those or \
             delete its old Pods yourself",
            eviction.pods, eviction.ready
        ),
    })
}
