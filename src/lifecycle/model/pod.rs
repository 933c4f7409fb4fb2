//! A Pod, reduced to which Secrets it can have read, and when. This file has the Pod, its workload and the annotation
//! that restarts a workload. `pod/reads.rs` works out from the Pod's spec and status how it reads each Secret.

mod reads;

use std::{collections::BTreeMap, sync::Arc};

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::{api::core::v1 as core, apimachinery::pkg::apis::meta::v1::ObjectMeta};

pub use self::reads::{Read, Way, reads};
use crate::{api::RESTART_PREFIX, digest::digest};

/// A Pod that still exists this long after the end of its grace period counts as stuck, and not just as slow to stop.
const STUCK: SignedDuration = SignedDuration::from_secs(30);

/// The Pods of a namespace, by UID. Each Pod is in an `Arc` to keep the map cheap to copy: the watch copies the map
/// whenever a Pod changes while a reconcile is reading the map.
pub type Pods = BTreeMap<String, Arc<Pod>>;

/// A Pod that has not finished, and uses at least one Secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Pod {
    pub uid: String,
    pub name: String,
    pub workload: Option<Workload>,
    pub node: String,
    /// The Pod's `creationTimestamp`, by the API server's clock. The Pod cannot have read a Secret before this time.
    pub created: Timestamp,
    /// The Pod is not scheduled yet, and so has read no Secret at all.
    pub waits_for_node: bool,
    /// The Pod's phase is `Pending`: some container has not started, for example because it waits for its Secret.
    pub pending: bool,
    /// The Pod's `deletionTimestamp`, which is the end of its grace period. Set only if the Pod is being deleted.
    pub deletion_timestamp: Option<Timestamp>,
    pub ready: bool,
    /// The Pod is meant to run to completion, as a Job's Pod is.
    pub finishes: bool,
    /// How the Pod reads each Secret, sorted by the Secret's name.
    pub reads: Vec<Read>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Workload {
    pub kind: String,
    pub name: String,
}

impl Workload {
    /// Whether the workload is an Argo Rollout, which is restarted without a change to its Pod template.
    pub fn is_rollout(&self) -> bool {
        self.kind == "Rollout"
    }

    pub fn can_restart(&self) -> bool {
        matches!(self.kind.as_str(), "Deployment" | "StatefulSet" | "DaemonSet") || self.is_rollout()
    }

    fn of(pod: &ObjectMeta) -> Option<Self> {
        let owner = pod.owner_references.iter().flatten().find(|owner| owner.controller == Some(true))?;
        // A Deployment or a Rollout names each ReplicaSet after itself, followed by the hash in this label of the Pod.
        // Removing the hash gives the workload's name, so the operator needs no RBAC right to read ReplicaSets.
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
    /// Reduces a Pod to what decisions need. Returns `None` if the Pod has finished or uses no Secret. A terminating
    /// Pod is kept, because its containers may still be running.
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
        // Reads are dated from the Pod's creation, although the condition `PodScheduled` would give a later, closer
        // time. For a Pod that names its node from the start, the kubelet dates that condition. If the node's clock
        // were ahead, a Pod that has the old key would seem to have started after the switch.
        let reads = reads(&spec, &status, created);
        (!reads.is_empty()).then_some(Self {
            workload: Workload::of(&meta),
            uid: meta.uid.or(meta.name.clone())?,
            name: meta.name?,
            waits_for_node: node.is_empty() && phase == "Pending",
            pending: phase == "Pending",
            node,
            created,
            deletion_timestamp: meta.deletion_timestamp.map(|time| time.0),
            ready: status.conditions.iter().flatten().any(|c| c.type_ == "Ready" && c.status == "True"),
            finishes: matches!(spec.restart_policy.as_deref(), Some("Never" | "OnFailure")),
            reads,
        })
    }

    /// Returns the time from which a terminating Pod counts as stuck, by the API server's clock.
    pub fn stuck_from(&self) -> Option<Timestamp> {
        self.deletion_timestamp.map(|time| time.saturating_add(STUCK).unwrap_or(time))
    }

    pub fn reads_of<'a>(&'a self, secret: &'a str) -> impl Iterator<Item = &'a Read> {
        let first = self.reads.partition_point(|read| *read.secret < *secret);
        self.reads[first..].iter().take_while(move |read| read.secret == secret)
    }

    pub fn uses_secret(&self, name: &str) -> bool {
        self.reads_of(name).next().is_some()
    }
}

/// Returns the value of the Pod template annotation that restarts a workload for the key with this id.
pub fn stamp(id: &str) -> String {
    digest(["restart", id])[..16].into()
}

/// Returns the name of the Pod template annotation for this Secret. Each Secret has its own annotation, so that the
/// restarts for two keys of one workload do not overwrite each other's value.
pub fn stamp_annotation(secret: &str) -> String {
    match secret.len() {
        ..=63 => format!("{RESTART_PREFIX}{secret}"),
        _ => format!("{RESTART_PREFIX}{}", digest([secret])),
    }
}
