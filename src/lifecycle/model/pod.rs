//! A Pod, reduced to which Secrets it can have read, and when.

mod reads;

use std::{collections::BTreeMap, sync::Arc};

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::{api::core::v1 as core, apimachinery::pkg::apis::meta::v1::ObjectMeta};

pub use self::reads::{Read, Way, reads};
use crate::{api::RESTART_PREFIX, digest::digest};

/// A Pod that is still there this long after its grace period is not just slow to stop.
const STUCK: SignedDuration = SignedDuration::from_secs(30);

/// By UID. The Pods are shared, since a watch copies the map whenever it changes while a pass is reading it.
pub type Pods = BTreeMap<String, Arc<Pod>>;

/// A Pod that has not finished, and uses at least one Secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Pod {
    pub uid: String,
    pub name: String,
    pub workload: Option<Workload>,
    pub node: String,
    /// By the API server's clock. It can have read nothing before this time.
    pub created: Timestamp,
    /// It has no node yet, and so has read nothing at all.
    pub waits_for_node: bool,
    /// Not all of its containers have started, as when one waits for its Secret.
    pub pending: bool,
    /// When it should have gone, if it is being deleted.
    pub deleted_by: Option<Timestamp>,
    pub ready: bool,
    /// It is meant to run to its end, as a Job's Pod is.
    pub finishes: bool,
    /// Sorted by Secret.
    pub reads: Vec<Read>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Workload {
    pub kind: String,
    pub name: String,
}

impl Workload {
    /// Argo Rollouts restarts one without a change to its Pod template.
    pub fn is_rollout(&self) -> bool {
        self.kind == "Rollout"
    }

    pub fn can_restart(&self) -> bool {
        matches!(self.kind.as_str(), "Deployment" | "StatefulSet" | "DaemonSet") || self.is_rollout()
    }

    fn of(pod: &ObjectMeta) -> Option<Self> {
        let owner = pod.owner_references.iter().flatten().find(|owner| owner.controller == Some(true))?;
        // Both name each ReplicaSet after themselves, which spares the right to read it.
        let parents = [("Deployment", "pod-template-hash"), ("Rollout", "rollouts-pod-template-hash")];
        let parent = parents.into_iter().filter(|_| owner.kind == "ReplicaSet").find_map(|(kind, label)| {
            let name = owner.name.strip_suffix(&format!("-{}", pod.labels.as_ref()?.get(label)?))?;
            Some(Self { kind: kind.into(), name: name.into() })
        });
        Some(parent.unwrap_or_else(|| Self { kind: owner.kind.clone(), name: owner.name.clone() }))
    }
}

impl std::fmt::Display for Workload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.kind, self.name)
    }
}

impl Pod {
    /// A Pod that is terminating still runs.
    pub fn of(pod: core::Pod) -> Option<Self> {
        let meta = pod.metadata;
        let spec = pod.spec?;
        let status = pod.status.unwrap_or_default();
        let node = spec.node_name.clone().unwrap_or_default();
        let phase = status.phase.as_deref().unwrap_or("Pending");
        if matches!(phase, "Succeeded" | "Failed") {
            return None;
        }
        let created = meta.creation_timestamp.as_ref()?.0;
        // The condition PodScheduled would give a later time. But for a Pod that names its node from the start, the
        // kubelet dates that condition, and a clock that is ahead would free a Pod that has the old key.
        let reads = reads(&spec, &status, created);
        (!reads.is_empty()).then_some(Self {
            workload: Workload::of(&meta),
            uid: meta.uid.or(meta.name.clone())?,
            name: meta.name?,
            waits_for_node: node.is_empty() && phase == "Pending",
            pending: phase == "Pending",
            node,
            created,
            deleted_by: meta.deletion_timestamp.map(|time| time.0),
            ready: status.conditions.iter().flatten().any(|c| c.type_ == "Ready" && c.status == "True"),
            finishes: matches!(spec.restart_policy.as_deref(), Some("Never" | "OnFailure")),
            reads,
        })
    }

    /// From when it counts as stuck, if it is being deleted. The time is by the API server's clock.
    pub fn stuck_from(&self) -> Option<Timestamp> {
        self.deleted_by.map(|time| time.saturating_add(STUCK).unwrap_or(time))
    }

    pub fn reads_of<'a>(&'a self, secret: &'a str) -> impl Iterator<Item = &'a Read> {
        let first = self.reads.partition_point(|read| *read.secret < *secret);
        self.reads[first..].iter().take_while(move |read| read.secret == secret)
    }

    pub fn uses_secret(&self, name: &str) -> bool {
        self.reads_of(name).next().is_some()
    }
}

/// The value that rolls a workload onto the key with this identity.
pub fn stamp(id: &str) -> String {
    digest(["restart", id])[..16].into()
}

/// One annotation for each Secret, so that two keys of one workload do not undo each other.
pub fn stamp_annotation(secret: &str) -> String {
    match secret.len() {
        ..=63 => format!("{RESTART_PREFIX}{secret}"),
        _ => format!("{RESTART_PREFIX}{}", digest([secret])),
    }
}
