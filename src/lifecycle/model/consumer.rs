//! How Pods use Secrets, and which of them can still hold an old key.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::{
    Container, ContainerStatus, EnvFromSource, EnvVar, Pod, PodSpec, PodStatus, Volume, VolumeMount,
};

use super::object::KeyObject;
use crate::{
    api::{RESTART_PREFIX, Strings, status::PodsAtSwitch},
    digest::digest,
};

/// A live Pod that uses at least one Secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Consumer {
    pub name: String,
    /// The earliest time at which it can have read a Secret.
    pub created: Timestamp,
    pub uses: Vec<SecretUse>,
    /// Its restart annotations.
    pub stamps: Strings,
    pub workload: Option<Workload>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SecretUse {
    pub secret: String,
    /// The kubelet updates what the container sees when the Secret changes.
    pub refreshes: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Workload {
    pub kind: String,
    pub name: String,
}

impl Workload {
    pub fn can_roll(&self) -> bool {
        matches!(self.kind.as_str(), "Deployment" | "StatefulSet" | "DaemonSet")
    }
}

impl std::fmt::Display for Workload {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.kind, self.name)
    }
}

impl Consumer {
    /// Leaves out a Pod that has finished, and one that no node has yet. One that is terminating still runs.
    pub fn of(pod: Pod) -> Option<Self> {
        let (meta, spec, status) = (pod.metadata, pod.spec?, pod.status.unwrap_or_default());
        let unplaced = spec.node_name.as_deref().unwrap_or_default().is_empty();
        let (uses, phase) = (uses(&spec), status.phase.as_deref().unwrap_or("Pending"));
        if uses.is_empty() || matches!(phase, "Succeeded" | "Failed") || unplaced && phase == "Pending" {
            return None;
        }
        let created = earliest_read(meta.creation_timestamp?.0, &spec, &status);
        let owner = meta.owner_references.into_iter().flatten().find(|owner| owner.controller == Some(true));
        let workload = owner.map(|owner| {
            // Both name each ReplicaSet after themselves, which spares the right to read it.
            let parents = [("Deployment", "pod-template-hash"), ("Rollout", "rollouts-pod-template-hash")];
            let parent =
                parents.into_iter().filter(|_| owner.kind == "ReplicaSet").find_map(|(kind, label)| {
                    let name = owner.name.strip_suffix(&format!("-{}", meta.labels.as_ref()?.get(label)?))?;
                    Some(Workload { kind: kind.into(), name: name.into() })
                });
            parent.unwrap_or(Workload { kind: owner.kind, name: owner.name })
        });
        let mut stamps = meta.annotations.unwrap_or_default();
        stamps.retain(|name, _| name.starts_with(RESTART_PREFIX));
        Some(Self { name: meta.name?, created, uses, stamps, workload })
    }

    /// Whether this Pod can still be using the object's retiring key number `index`.
    pub fn holds(&self, object: &KeyObject, index: usize) -> bool {
        let status = &object.status;
        let reloads = object.rotation().mounts_reload.unwrap_or_else(|| object.spec.mounts_reload());
        let keeps = |used: &SecretUse| used.secret == object.secret_name() && !(reloads && used.refreshes);
        let stamped_later = || {
            let later = status.retiring[index + 1..].iter().map(|key| (&key.id, &key.name));
            let mut later = later.chain(status.current.iter().map(|key| (&key.id, &key.name)));
            let own = self.stamps.get(&stamp_annotation(object.secret_name()));
            own.is_some_and(|own| later.any(|(id, name)| *own == key_stamp(object, id, name)))
        };
        let old = &status.retiring[index];
        let was_there =
            |pods: &PodsAtSwitch| pods.names.contains(&self.name) || Some(self.created) <= pods.others_until;
        self.uses.iter().any(keeps)
            && self.created <= old.retired_at
            && old.pods_at_switch.as_ref().is_none_or(was_there)
            && !stamped_later()
    }

    pub(crate) fn uses_secret(&self, name: &str) -> bool {
        self.uses.iter().any(|used| used.secret == name)
    }
}

/// No Pod reads before it is scheduled. Times have whole seconds, and the environment is read just
/// before a container starts, so a start two seconds later also rules out the second of the scheduling.
fn earliest_read(created: Timestamp, spec: &PodSpec, status: &PodStatus) -> Timestamp {
    const SECOND: SignedDuration = SignedDuration::from_secs(1);
    let placed = status.conditions.iter().flatten().find(|c| c.type_ == "PodScheduled" && c.status == "True");
    let placed =
        placed.and_then(|c| c.last_transition_time.as_ref()).map_or(created, |time| time.0.max(created));
    let started_later = |container: &ContainerStatus| {
        let started = container.state.as_ref().and_then(|state| {
            let running = state.running.as_ref().and_then(|running| running.started_at.as_ref());
            running.or_else(|| state.terminated.as_ref()?.started_at.as_ref())
        });
        container.restart_count == 0
            && started.is_some_and(|time| time.0.duration_since(placed) >= SECOND * 2)
    };
    let first = status.init_container_statuses.as_ref().filter(|all| !all.is_empty());
    let first = first.map(|all| &all[..1]).or(status.container_statuses.as_deref()).unwrap_or_default();
    // A volume is filled long before any container starts.
    let by_environment =
        spec.volumes.iter().flatten().all(|volume| mounted(volume).next().is_none() && volume.csi.is_none());
    match by_environment && !first.is_empty() && first.iter().all(started_later) {
        true => placed + SECOND,
        false => placed,
    }
}

pub(crate) fn key_stamp(object: &KeyObject, id: &str, name: &str) -> String {
    stamp(&object.id.kind.identity(id, name))
}

/// The value that rolls a workload onto the key with this id.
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

pub fn uses(spec: &PodSpec) -> Vec<SecretUse> {
    type Parts<'a> = (&'a Option<Vec<EnvVar>>, &'a Option<Vec<EnvFromSource>>, &'a Option<Vec<VolumeMount>>);
    let containers = spec.containers.iter().chain(spec.init_containers.iter().flatten());
    let ephemeral =
        spec.ephemeral_containers.iter().flatten().map(|c| (&c.env, &c.env_from, &c.volume_mounts));
    let all: Vec<Parts> =
        containers.map(|c| (&c.env, &c.env_from, &c.volume_mounts)).chain(ephemeral).collect();
    let fixed = |secret: &String| SecretUse { secret: secret.clone(), refreshes: false };

    let mut uses = Vec::new();
    for (env, env_from, _) in &all {
        let entries = env.iter().flatten().filter_map(|var| var.value_from.as_ref()?.secret_key_ref.as_ref());
        uses.extend(entries.map(|entry| fixed(&entry.name)));
        uses.extend(
            env_from.iter().flatten().filter_map(|from| Some(fixed(&from.secret_ref.as_ref()?.name))),
        );
    }
    for volume in spec.volumes.iter().flatten() {
        let set = |path: &Option<String>| path.as_ref().is_some_and(|path| !path.is_empty());
        let mut mounts = all.iter().flat_map(|parts| parts.2.iter().flatten());
        let pinned = mounts.any(|m| m.name == volume.name && (set(&m.sub_path) || set(&m.sub_path_expr)));
        let mounts_it = |c: &Container| c.volume_mounts.iter().flatten().any(|m| m.name == volume.name);
        let inits = || spec.init_containers.iter().flatten();
        let sidecars = inits().filter(|init| init.restart_policy.as_deref() == Some("Always"));
        // What an init container has copied stays as it was, unless a container that runs on can read again.
        let read_once = inits().any(mounts_it) && !spec.containers.iter().chain(sidecars).any(mounts_it);
        let refreshes = !pinned && !read_once;
        uses.extend(mounted(volume).map(|secret| SecretUse { secret: secret.clone(), refreshes }));
        uses.extend(
            volume.csi.as_ref().and_then(|csi| Some(fixed(&csi.node_publish_secret_ref.as_ref()?.name))),
        );
    }
    uses
}

fn mounted(volume: &Volume) -> impl Iterator<Item = &String> {
    let sources = volume.projected.iter().flat_map(|projected| projected.sources.iter().flatten());
    let projected = sources.filter_map(|source| Some(&source.secret.as_ref()?.name));
    volume.secret.iter().filter_map(|secret| secret.secret_name.as_ref()).chain(projected)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_whole_volume_refreshes() {
        let spec = json!({
            "initContainers": [{"name": "i", "envFrom": [{"secretRef": {"name": "from"}}]}],
            "containers": [{
                "name": "c",
                "env": [{"name": "K", "valueFrom": {"secretKeyRef": {"name": "env", "key": "k"}}}],
                "volumeMounts": [{"name": "a", "mountPath": "/a", "subPath": "k"}, {"name": "b", "mountPath": "/b"}],
            }],
            "volumes": [
                {"name": "a", "secret": {"secretName": "sub"}},
                {"name": "b", "projected": {"sources": [{"secret": {"name": "whole"}}]}},
            ],
        });
        let found = uses(&serde_json::from_value(spec).unwrap());
        let found: Vec<_> = found.iter().map(|used| (used.secret.as_str(), used.refreshes)).collect();
        assert_eq!(found, [("env", false), ("from", false), ("sub", false), ("whole", true)]);
    }
}
