//! Pods and their kubelet: which key each container has really read, and the spec and status that show it.

use std::{collections::BTreeMap, time::Duration};

use jiff::Timestamp;
use k8s_openapi::api::core::v1 as core;
use serde_json::{Value, json};
use support::merged;

use crate::model::{Model, World, split};

/// The entry whose template is a constant, unless a user has changed that.
pub const CONSTANT: &str = "host";
/// The workload whose Pods read that entry alone.
pub const BYSTANDER: &str = "bystander";
/// How long a kubelet takes to update a mount. It is well within the overlap.
const REFRESH: Duration = Duration::from_secs(8);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Env,
    EnvFrom,
    Constant,
    Mount,
    SubPath,
    /// A second container starts a good while after the first.
    Staggered,
    /// An init container reads the key, and leaves it in a volume for the other.
    Rendered,
}

impl Shape {
    pub const ALL: [Self; 7] = [
        Self::Env,
        Self::EnvFrom,
        Self::Constant,
        Self::Mount,
        Self::SubPath,
        Self::Staggered,
        Self::Rendered,
    ];
}

#[derive(Clone, Default)]
struct Container {
    started: Option<Timestamp>,
    restarts: u32,
    key: Option<String>,
}

pub struct Pod {
    pub name: String,
    /// The name of the Secret that it uses.
    pub secret: String,
    pub workload: String,
    pub shape: Shape,
    scheduled: Timestamp,
    stamp: Option<String>,
    containers: Vec<Container>,
    /// The kubelet has seen the Secret immutable, and so no longer looks at it.
    pub frozen: bool,
    /// The key that is on its way into the mount, and when it gets there.
    refresh: Option<(Timestamp, String)>,
    /// It was deleted then, and its node does not answer.
    pub lost: Option<Timestamp>,
}

/// Whether the programs that use this object's Secret read a mount again.
pub fn reloads(name: &str) -> bool {
    name.ends_with('b')
}

impl Pod {
    pub fn holds(&self, key: &str, now: Timestamp) -> bool {
        match &self.refresh {
            Some((at, fresh)) if *at <= now => fresh == key,
            _ => self.containers.iter().any(|container| container.key.as_deref() == Some(key)),
        }
    }

    fn spec(&self) -> Value {
        let (_, secret) = split(&self.secret);
        let entry = |key: &str| json!({"env": [{"name": "K", "valueFrom": {"secretKeyRef": {"name": secret, "key": key}}}]});
        let mount = |volume: &str, path: &str| json!({"volumeMounts": [{"name": volume, "mountPath": "/m", "subPath": path}]});
        let named = |name: &str, container: Value| merged(container, json!({"name": name}));
        let mounted = |path| json!({"containers": [named("c0", mount("key", path))], "volumes": [{"name": "key", "secret": {"secretName": secret}}]});
        match self.shape {
            Shape::Env => json!({"containers": [named("c0", entry("apikey"))]}),
            Shape::EnvFrom => {
                json!({"containers": [{"name": "c0", "envFrom": [{"secretRef": {"name": secret}}]}]})
            }
            Shape::Constant => json!({"containers": [named("c0", entry(CONSTANT))]}),
            Shape::Mount => mounted(""),
            Shape::SubPath => mounted("apikey"),
            Shape::Staggered => {
                json!({"containers": [named("c0", entry("apikey")), named("c1", entry("apikey"))]})
            }
            Shape::Rendered => json!({
                "initContainers": [named("c0", merged(entry("apikey"), mount("config", "")))],
                "containers": [named("c1", mount("config", ""))],
                "volumes": [{"name": "config", "emptyDir": {}}],
            }),
        }
    }

    pub fn manifest(&self) -> core::Pod {
        let status = |(index, container): (usize, &Container)| {
            let state = match container.started {
                None => json!({"waiting": {}}),
                Some(at) if self.shape == Shape::Rendered && index == 0 => {
                    json!({"terminated": {"exitCode": 0, "startedAt": at}})
                }
                Some(at) => json!({"running": {"startedAt": at}}),
            };
            json!({"name": format!("c{index}"), "restartCount": container.restarts, "state": state})
        };
        let statuses: Vec<_> = self.containers.iter().enumerate().map(status).collect();
        let (initial, lasting) = statuses.split_at(usize::from(self.shape == Shape::Rendered));
        let owner = json!({"kind": "ReplicaSet", "name": format!("{}-1", self.workload), "controller": true});
        let annotation = format!("restart.apikey-operator.dev/{}", split(&self.secret).1);
        let stamps: serde_json::Map<_, _> =
            self.stamp.iter().map(|s| (annotation.clone(), json!(s))).collect();
        let pod = json!({
            "metadata": {
                "name": self.name, "uid": self.name, "creationTimestamp": self.scheduled, "deletionTimestamp": self.lost,
                "labels": {"pod-template-hash": "1"}, "annotations": stamps, "ownerReferences": [owner],
            },
            "spec": merged(self.spec(), json!({"nodeName": "node"})),
            "status": {
                "phase": "Running", "initContainerStatuses": initial, "containerStatuses": lasting,
                "conditions": [{"type": "PodScheduled", "status": "True", "lastTransitionTime": self.scheduled}],
            },
        });
        serde_json::from_value(pod).unwrap()
    }
}

impl Model {
    pub fn pods_in(&self, namespace: &str) -> impl Iterator<Item = &Pod> {
        self.pods.iter().filter(move |pod| split(&pod.secret).0 == namespace)
    }

    /// For each Pod, a number that rises with every change of its manifest.
    pub fn pod_versions(&self, namespace: &str) -> BTreeMap<String, u32> {
        let starts = |pod: &Pod| {
            pod.containers.iter().map(|c| c.restarts + u32::from(c.started.is_some())).sum::<u32>()
        };
        self.pods_in(namespace)
            .map(|pod| (pod.name.clone(), starts(pod) + u32::from(pod.lost.is_some())))
            .collect()
    }

    /// Has a container read the Secret. It is shown as started up to three seconds later.
    fn run_container(&mut self, pod: &str, index: usize) {
        let now = self.now() + Duration::from_millis(self.rng.u64(..3000));
        let Some(pod) = self.pods.iter_mut().find(|known| known.name == pod) else { return };
        let Some(secret) = self.secrets.get(&pod.secret) else { return };
        let container = &mut pod.containers[index];
        container.restarts += u32::from(container.started.is_some());
        container.started = Timestamp::from_second(now.as_second()).ok();
        if pod.shape != Shape::Rendered || index == 0 {
            container.key = secret.text(if pod.shape == Shape::Constant { CONSTANT } else { "apikey" });
        }
        pod.frozen |= secret.inner.immutable == Some(true);
        let read = format!("{} {:?} {index} with {:?}", pod.name, pod.shape, container.key);
        self.log("container", read);
    }

    /// The kubelet's answer to a change of this Secret.
    pub fn update_mounts(&mut self, name: &str) {
        let now = self.now();
        let secret = &self.secrets[name];
        for pod in self.pods.iter_mut().filter(|pod| pod.secret == name && !pod.frozen) {
            if pod.shape == Shape::Mount && reloads(name) {
                if let Some((_, key)) = pod.refresh.take_if(|(at, _)| *at <= now) {
                    pod.containers[0].key = Some(key);
                }
                let at = pod.refresh.as_ref().map_or(now + REFRESH, |(at, _)| *at);
                pod.refresh = secret.text("apikey").map(|key| (at, key));
            }
            pod.frozen = secret.inner.immutable == Some(true);
        }
    }

    /// A container that takes the key from its environment ends, and starts again.
    pub fn crash_container(&mut self, secret: &str) {
        let restarts =
            |pod: &&Pod| matches!(pod.shape, Shape::Env | Shape::Staggered) && pod.secret == secret;
        if let Some(name) = self.pods.iter().find(restarts).map(|pod| pod.name.clone()) {
            self.log("container restarts", &name);
            self.run_container(&name, 0);
        }
    }
}

pub fn start(world: &World, model: &mut Model, secret: &str, shape: Shape) {
    if model.value(secret).is_none() {
        return;
    }
    let (namespace, object) = split(secret);
    let workload = if shape == Shape::Constant { format!("{BYSTANDER}-{object}") } else { object.into() };
    let name = format!("{workload}-{}", model.next_version());
    let count = if matches!(shape, Shape::Staggered | Shape::Rendered) { 2 } else { 1 };
    model.pods.push(Pod {
        name: name.clone(),
        secret: secret.into(),
        shape,
        scheduled: model.server_time(),
        stamp: model.stamps.get(&format!("{namespace}/{workload}")).cloned(),
        workload,
        containers: vec![Container::default(); count],
        frozen: false,
        refresh: None,
        lost: None,
    });
    model.run_container(&name, 0);
    if count == 2 {
        world.later(model, 30, move |model| model.run_container(&name, 1));
    }
}

/// A rollout: a new Pod starts, and some time later the old ones go, except on a lost node.
pub fn roll(world: &World, model: &mut Model, secret: &str, workload: &str) {
    let old = model.pods.iter().filter(|pod| pod.secret == secret && pod.workload == workload);
    let (names, shapes): (Vec<_>, Vec<_>) = old.map(|pod| (pod.name.clone(), pod.shape)).unzip();
    if let Some(shape) = shapes.first() {
        start(world, model, secret, *shape);
    }
    world.later(model, 60, move |model| {
        model.pods.retain(|pod| pod.lost.is_some() || !names.contains(&pod.name))
    });
}
