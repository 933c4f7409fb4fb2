//! How Pods use Secrets, and which of them can still hold an old key.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{EnvFromSource, EnvVar, Pod, PodSpec, Volume, VolumeMount};

use super::object::KeyObject;
use crate::{
    api::{RESTART_PREFIX, Strings},
    digest::digest,
};

/// A live Pod that uses at least one Secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Consumer {
    pub name: String,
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
    /// A Pod that is terminating still runs, so only one that has finished is left out.
    pub fn of(pod: Pod) -> Option<Self> {
        let phase = pod.status.and_then(|status| status.phase);
        let (uses, meta) = (uses(&pod.spec?), pod.metadata);
        if uses.is_empty() || matches!(phase.as_deref(), Some("Succeeded" | "Failed")) {
            return None;
        }
        let hash = meta.labels.as_ref().and_then(|labels| labels.get("pod-template-hash"));
        let owner = meta.owner_references.into_iter().flatten().find(|owner| owner.controller == Some(true));
        let workload = owner.map(|owner| {
            // A Deployment names each ReplicaSet after itself, which spares the right to read them.
            match hash.and_then(|hash| owner.name.strip_suffix(&format!("-{hash}"))) {
                Some(name) if owner.kind == "ReplicaSet" => {
                    Workload { kind: "Deployment".into(), name: name.into() }
                }
                _ => Workload { kind: owner.kind, name: owner.name },
            }
        });
        let mut stamps = meta.annotations.unwrap_or_default();
        stamps.retain(|name, _| name.starts_with(RESTART_PREFIX));
        Some(Self { name: meta.name?, created: meta.creation_timestamp?.0, uses, stamps, workload })
    }

    /// Whether this Pod can still be using the object's retiring key number `index`.
    pub fn holds(&self, object: &KeyObject, index: usize) -> bool {
        let status = &object.status;
        let reloads = object.rotation().mounts_reload.unwrap_or_else(|| object.spec.mounts_reload());
        let keeps = |used: &SecretUse| used.secret == object.secret_name() && !(reloads && used.refreshes);
        let stamped_later = || {
            let later = status.retiring[index + 1..].iter().map(|key| &key.id);
            let mut later = later.chain(status.current.iter().map(|key| &key.id));
            let own = self.stamps.get(&stamp_annotation(object.secret_name()));
            own.is_some_and(|own| later.any(|id| *own == stamp(id)))
        };
        self.uses.iter().any(keeps) && self.created <= status.retiring[index].retired_at && !stamped_later()
    }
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
        uses.extend(mounted(volume).map(|secret| SecretUse { secret: secret.clone(), refreshes: !pinned }));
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
