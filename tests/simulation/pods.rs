//! Pods and their kubelet: which key each container has really read, and the spec and status that show it.

use std::{collections::BTreeMap, time::Duration};

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1 as core;
use serde_json::{Value, json};
use support::merged;

use crate::{
    copies::{self, HEADER},
    model::{Model, World, split},
    promises::SLACK,
    users::OVERLAP,
};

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
    /// The same, but the other container takes the file by `fileKeyRef`, and so mounts nothing.
    EnvFile,
    /// It reads only the entry in which the key follows the word "Bearer".
    Header,
}

impl Shape {
    pub const ALL: [Self; 9] = [
        Self::Header,
        Self::Env,
        Self::EnvFrom,
        Self::Constant,
        Self::Mount,
        Self::SubPath,
        Self::Staggered,
        Self::Rendered,
        Self::EnvFile,
    ];

    /// The entry that the program in the Pod uses.
    fn entry(self) -> &'static str {
        match self {
            Self::Constant => CONSTANT,
            Self::Header => HEADER,
            _ => "apikey",
        }
    }

    fn has_init_container(self) -> bool {
        matches!(self, Self::Rendered | Self::EnvFile)
    }
}

/// How a Pod comes to its node.
#[derive(Clone, Copy, Default)]
pub struct Placement {
    /// How far the node's clock is ahead of the API server's.
    pub clock_ahead: SignedDuration,
    /// How long the Pod waits for the scheduler. Without any wait it names its node from the start, and so the kubelet
    /// dates its condition `PodScheduled`.
    pub wait: Option<Duration>,
}

impl Placement {
    pub fn random(rng: &mut fastrand::Rng) -> Self {
        let wait = [None, Some(0), Some(0), Some(rng.u64(..40_000))][rng.usize(..4)];
        Self {
            clock_ahead: SignedDuration::from_secs([0, 0, 60, -60][rng.usize(..4)]),
            wait: wait.map(Duration::from_millis),
        }
    }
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
    /// Further Secrets in its environment, of which it uses nothing.
    pub also: Vec<String>,
    pub workload: String,
    pub shape: Shape,
    pub created: Timestamp,
    /// How far the API server's clock is ahead of the model's.
    server_ahead: SignedDuration,
    placement: Placement,
    /// When it came to its node, by the API server's clock.
    scheduled: Option<Timestamp>,

    containers: Vec<Container>,
    /// The kubelet no longer updates its mount, because it has seen the Secret immutable or the Pod is terminating.
    pub frozen: bool,
    /// The key that is on its way into the mount, and when it gets there.
    refresh: Option<(Timestamp, String)>,
    /// When it was deleted. Its containers run on for a while.
    deleted: Option<Timestamp>,
    /// Its node does not answer, so it does not go by itself.
    lost: bool,
}

/// Whether the programs that use this object's Secret read a mount again.
pub fn reloads(name: &str) -> bool {
    copies::original(name).ends_with('b')
}

impl Pod {
    pub fn holds(&self, key: &str, now: Timestamp) -> bool {
        match &self.refresh {
            Some((at, fresh)) if *at <= now => fresh == key,
            _ => self
                .containers
                .iter()
                .any(|container| container.key.as_ref().is_some_and(|text| text.contains(key))),
        }
    }

    /// Deletes the Pod. An update that has not reached its mount by now never will.
    pub fn drain(&mut self, now: Timestamp) {
        self.deleted.get_or_insert(Timestamp::from_second((now + self.server_ahead).as_second()).unwrap());
        self.refresh.take_if(|(at, _)| now < *at);
        self.frozen = true;
    }

    pub fn is_draining(&self) -> bool {
        self.deleted.is_some()
    }

    pub fn lose_node(&mut self, now: Timestamp) {
        self.drain(now);
        self.lost = true;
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
                let names = [secret].into_iter().chain(self.also.iter().map(|other| split(other).1));
                let sources = Vec::from_iter(names.map(|name| json!({"secretRef": {"name": name}})));
                json!({"containers": [{"name": "c0", "envFrom": sources}]})
            }
            Shape::Constant => json!({"containers": [named("c0", entry(CONSTANT))]}),
            Shape::Header => json!({"containers": [named("c0", entry(HEADER))]}),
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
            Shape::EnvFile => json!({
                "initContainers": [named("c0", merged(entry("apikey"), mount("config", "")))],
                "containers": [{"name": "c1", "env": [{"name": "K", "valueFrom": {"fileKeyRef": {"volumeName": "config", "path": "env", "key": "K"}}}]}],
                "volumes": [{"name": "config", "emptyDir": {}}],
            }),
        }
    }

    pub fn manifest(&self) -> core::Pod {
        let by_node = |time: Timestamp| time + self.placement.clock_ahead;
        let status = |(index, container): (usize, &Container)| {
            let state = match container.started.map(by_node) {
                None => json!({"waiting": {}}),
                Some(at) if self.shape.has_init_container() && index == 0 => {
                    json!({"terminated": {"exitCode": 0, "startedAt": at}})
                }
                Some(at) => json!({"running": {"startedAt": at}}),
            };
            json!({"name": format!("c{index}"), "restartCount": container.restarts, "state": state})
        };
        let statuses: Vec<_> = self.containers.iter().enumerate().map(status).collect();
        let (initial, lasting) = statuses.split_at(usize::from(self.shape.has_init_container()));
        let owner = json!({"kind": "ReplicaSet", "name": format!("{}-1", self.workload), "controller": true});
        let mut pod = json!({
            "metadata": {
                "name": self.name, "uid": self.name, "creationTimestamp": self.created, "deletionTimestamp": self.deleted,
                "labels": {"pod-template-hash": "1"},  "ownerReferences": [owner],
            },
            "spec": self.spec(),
            "status": {"phase": "Pending"},
        });
        if let Some(scheduled) = self.scheduled {
            let placed = if self.placement.wait.is_some() { scheduled } else { by_node(scheduled) };
            pod["spec"]["nodeName"] = "node".into();
            pod["status"] = json!({
                "phase": "Running", "startTime": by_node(scheduled),
                "initContainerStatuses": initial, "containerStatuses": lasting,
                "conditions": [{"type": "PodScheduled", "status": "True", "lastTransitionTime": placed}, {"type": "Ready", "status": "True"}],
            });
        }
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
            .map(|pod| {
                (
                    pod.name.clone(),
                    starts(pod) + u32::from(pod.deleted.is_some()) + u32::from(pod.scheduled.is_some()),
                )
            })
            .collect()
    }

    /// Has a container read the Secret. It is shown as started up to three seconds later.
    fn run_container(&mut self, pod: &str, index: usize) {
        let now = self.now() + self.server_ahead + Duration::from_millis(self.rng.u64(..3000));
        let runs =
            |known: &&mut Pod| known.name == pod && known.scheduled.is_some() && known.deleted.is_none();
        let Some(pod) = self.pods.iter_mut().find(runs) else { return };
        let Some(secret) = self.secrets.get(&pod.secret) else { return };
        let container = &mut pod.containers[index];
        container.restarts += u32::from(container.started.is_some());
        container.started = Timestamp::from_second(now.as_second()).ok();
        if !pod.shape.has_init_container() || index == 0 {
            container.key = secret.text(pod.shape.entry());
        }
        pod.frozen |= secret.inner.immutable == Some(true);
        let read = format!("{} {:?} {index} with {:?}", pod.name, pod.shape, container.key);
        self.log("container", read);
    }

    /// The kubelet's answer to a change of this Secret.
    pub fn update_mounts(&mut self, name: &str) {
        let now = self.now();
        let secret = &self.secrets[name];
        for pod in
            self.pods.iter_mut().filter(|pod| pod.secret == name && pod.scheduled.is_some() && !pod.frozen)
        {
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

/// A new Pod is about to read this text. If the key in it was free to go already, its revocation may be on its way, and no
/// look at the Pods can prevent that.
fn forfeit_if_free_to_go(model: &mut Model, text: &str) {
    let now = model.now();
    let Some(key) = model.keys.iter_mut().find(|key| text.contains(&key.secret())) else { return };
    let is_due = key.deleted || key.switched.is_some_and(|at| at + OVERLAP < now + SLACK);
    // The operator looks for copies of a key until it revokes the key, and cannot know of one that no Pod had named by then.
    let is_too_late = key.switched.is_some() && key.revoked.is_some();
    if is_too_late || is_due && !model.pods.iter().any(|pod| pod.holds(&key.secret(), now)) {
        key.overlook();
    }
}

pub fn start(world: &World, model: &mut Model, secret: &str, shape: Shape, placement: Placement) {
    let Some(text) = model.secrets.get(secret).and_then(|secret| {
        secret.text(shape.entry()).or(secret.text("apikey").filter(|_| shape == Shape::Constant))
    }) else {
        return;
    };
    forfeit_if_free_to_go(model, &text);
    let (namespace, object) = split(secret);
    let workload = if shape == Shape::Constant { format!("{BYSTANDER}-{object}") } else { object.into() };
    let name = format!("{workload}-{}", model.next_version());
    let count = if shape == Shape::Staggered || shape.has_init_container() { 2 } else { 1 };
    model.pods.push(Pod {
        name: name.clone(),
        secret: secret.into(),
        shape,
        created: model.server_time(),
        placement,
        scheduled: None,
        also: Vec::new(),
        server_ahead: model.server_ahead,
        workload: workload.clone(),
        containers: vec![Container::default(); count],
        frozen: false,
        refresh: None,
        deleted: None,
        lost: false,
    });
    let size = model.pods_in(namespace).filter(|pod| pod.workload == workload).count();
    let largest = model.work.entry(("most Pods", format!("{namespace}/{workload}"))).or_default();
    *largest = size.max(*largest);
    let Some(wait) = placement.wait.filter(|wait| !wait.is_zero()) else {
        return schedule(world, model, name);
    };
    model.log("waits for a node", &name);
    let later = world.clone();
    world.after(wait, move |model| schedule(&later, model, name));
}

/// Puts the Pod on its node, where its containers start.
fn schedule(world: &World, model: &mut Model, name: String) {
    let now = model.server_time();
    let Some(pod) = model.pods.iter_mut().find(|pod| pod.name == name) else { return };
    pod.scheduled = Some(now);
    let has_second_container = pod.containers.len() == 2;
    model.run_container(&name, 0);
    if has_second_container {
        world.later(model, 30, move |model| model.run_container(&name, 1));
    }
}

/// Deletes these Pods. They go after a while, except on a lost node.
pub fn drain(world: &World, model: &mut Model, names: Vec<String>) {
    let now = model.now();
    model.pods.iter_mut().filter(|pod| names.contains(&pod.name)).for_each(|pod| pod.drain(now));
    model.log("drains", names.len());
    world.later(model, 40, move |model| model.pods.retain(|pod| pod.lost || !names.contains(&pod.name)));
}

pub fn names(model: &Model, which: impl Fn(&Pod) -> bool) -> Vec<String> {
    model.pods.iter().filter(|pod| which(pod)).map(|pod| pod.name.clone()).collect()
}

/// Starts a Pod like the one of this name, as its controller would.
pub fn replace(world: &World, model: &mut Model, name: &str) {
    let like = model.pods.iter().find(|pod| pod.name == name).unwrap();
    let (secret, also, workload, count) =
        (like.secret.clone(), like.also.clone(), like.workload.clone(), model.pods.len());
    start(world, model, &secret, like.shape, like.placement);
    if let Some(new) = model.pods.get_mut(count) {
        (new.also, new.workload) = (also, workload);
    }
}

/// A rollout: a new Pod starts, and some time later the old ones drain.
pub fn roll(world: &World, model: &mut Model, namespace: &str, workload: &str) {
    let old = names(model, |pod| split(&pod.secret).0 == namespace && pod.workload == workload);
    old.iter().take(1).for_each(|like| replace(world, model, like));
    let later = world.clone();
    world.later(model, 20, move |model| drain(&later, model, old));
}
