//! Which entries of which Secrets a Pod's containers have, and since when.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{
    Container, ContainerStatus, EnvFromSource, EnvVar, KeyToPath, PodSpec, PodStatus, Volume, VolumeMount,
};

use crate::timing::ENVIRONMENT_LEAD;

#[derive(Clone, Debug, PartialEq)]
pub struct Read {
    pub secret: String,
    /// `None` for all.
    pub entries: Option<Vec<String>>,
    pub way: Way,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    /// The values stay as they were when they were read, which was not before this time on the API server's clock.
    Once(Timestamp),
    /// The kubelet updates the files when the Secret changes, and a running container can read them again.
    Mount,
}

/// One container of any of the three sorts.
struct Reader<'a> {
    env: &'a [EnvVar],
    env_from: &'a [EnvFromSource],
    mounts: &'a [VolumeMount],
    status: Option<&'a ContainerStatus>,
    /// An init container that ends before the others start.
    prepares: bool,
    /// It has ended, and will not be started again.
    finished: bool,
}

fn list<T>(items: &Option<Vec<T>>) -> &[T] {
    items.as_deref().unwrap_or_default()
}

fn readers<'a>(spec: &'a PodSpec, status: &'a PodStatus) -> Vec<Reader<'a>> {
    let status_of =
        |all: &'a Option<Vec<ContainerStatus>>, name: &str| list(all).iter().find(|s| s.name == name);
    let exit_code =
        |status: Option<&ContainerStatus>| Some(status?.state.as_ref()?.terminated.as_ref()?.exit_code);
    let reader = |container: &'a Container, is_init: bool| {
        let statuses = if is_init { &status.init_container_statuses } else { &status.container_statuses };
        let status = status_of(statuses, &container.name);
        let prepares = is_init && container.restart_policy.as_deref() != Some("Always");
        let policy = container.restart_policy.as_ref().or(spec.restart_policy.as_ref());
        let finished = exit_code(status).is_some_and(|code| match policy.map(String::as_str) {
            _ if container.restart_policy_rules.is_some() => false,
            Some("Never") => true,
            Some("OnFailure") => code == 0,
            _ => false,
        });
        let mounts = list(&container.volume_mounts);
        Reader {
            env: list(&container.env),
            env_from: list(&container.env_from),
            mounts,
            status,
            prepares,
            finished,
        }
    };
    let ephemeral = list(&spec.ephemeral_containers).iter().map(|container| {
        let status = status_of(&status.ephemeral_container_statuses, &container.name);
        Reader {
            env: list(&container.env),
            env_from: list(&container.env_from),
            mounts: list(&container.volume_mounts),
            status,
            prepares: false,
            finished: exit_code(status).is_some(),
        }
    });
    let init = list(&spec.init_containers).iter().map(|container| reader(container, true));
    init.chain(spec.containers.iter().map(|container| reader(container, false))).chain(ephemeral).collect()
}

impl Reader<'_> {
    /// Whether it has ended, and can have left no copy of what it read for another container.
    fn has_left_nothing(&self, spec: &PodSpec) -> bool {
        let is_writable = |mount: &VolumeMount| {
            let only_shows = |volume: &Volume| {
                volume.secret.is_some()
                    || volume.config_map.is_some()
                    || volume.projected.is_some()
                    || volume.downward_api.is_some()
            };
            mount.read_only != Some(true)
                && !list(&spec.volumes).iter().any(|volume| volume.name == mount.name && only_shows(volume))
        };
        // An init container has many ways to pass a value on, and a Pod's spec does not show all of them.
        self.finished && !self.prepares && !self.mounts.iter().any(is_writable)
    }

    /// The earliest time, by the API server's clock, at which the kubelet can have first given it its environment.
    ///
    /// A node's clock may be minutes off, so its times count only as differences. The kubelet took the Pod on at
    /// `startTime`, which cannot have been before the Pod was created.
    fn first_given(&self, pod: &PodStatus, created: Timestamp) -> Option<Timestamp> {
        // After a restart, the status no longer tells when the first run began.
        let state = self.status.filter(|status| status.restart_count == 0)?.state.as_ref()?;
        let running = state.running.as_ref().and_then(|running| running.started_at.as_ref());
        let started = running.or_else(|| state.terminated.as_ref()?.started_at.as_ref())?.0;
        created.checked_add(started.duration_since(pod.start_time.as_ref()?.0) - ENVIRONMENT_LEAD).ok()
    }

    fn environment(&self) -> impl Iterator<Item = (&String, Option<Vec<String>>)> {
        let entries = self.env.iter().filter_map(|var| var.value_from.as_ref()?.secret_key_ref.as_ref());
        let whole = self.env_from.iter().filter_map(|from| Some((&from.secret_ref.as_ref()?.name, None)));
        entries.map(|entry| (&entry.name, Some(vec![entry.key.clone()]))).chain(whole)
    }
}

/// The Secrets that a volume shows, each with the entries that it is limited to.
fn projected(volume: &Volume) -> impl Iterator<Item = (&String, &[KeyToPath])> {
    let sources = volume.projected.iter().flat_map(|projected| list(&projected.sources));
    let projected = sources.filter_map(|source| source.secret.as_ref()).map(|s| (&s.name, list(&s.items)));
    volume.secret.iter().filter_map(|s| Some((s.secret_name.as_ref()?, list(&s.items)))).chain(projected)
}

/// The entries that show through a mount; `None` for all.
fn mounted_entries(mount: &VolumeMount, items: &[KeyToPath]) -> Option<Vec<String>> {
    let file =
        mount.sub_path.as_deref().filter(|path| !path.is_empty() && !path.contains('/') && *path != ".");
    match file {
        Some(file) if items.is_empty() && file != "..data" => Some(vec![file.into()]),
        _ if items.is_empty() => None,
        _ => Some(items.iter().map(|item| item.key.clone()).collect()),
    }
}

/// What the containers can have read. `created` is the Pod's `creationTimestamp`.
pub fn reads(spec: &PodSpec, status: &PodStatus, created: Timestamp) -> Vec<Read> {
    let mut reads = Vec::new();
    let mut add = |secret: &String, entries, way| reads.push(Read { secret: secret.clone(), entries, way });
    for reader in readers(spec, status).iter().filter(|reader| !reader.has_left_nothing(spec)) {
        let given = reader.first_given(status, created).map_or(created, |time| time.max(created));
        reader.environment().for_each(|(secret, entries)| add(secret, entries, Way::Once(given)));

        for mount in reader.mounts {
            let is_set = |path: &Option<String>| path.as_ref().is_some_and(|path| !path.is_empty());
            let is_pinned = is_set(&mount.sub_path) || is_set(&mount.sub_path_expr);
            let can_read_again = !reader.prepares && !reader.finished;
            // A volume is filled long before any container starts.
            let way = if can_read_again && !is_pinned { Way::Mount } else { Way::Once(created) };
            let volumes = list(&spec.volumes).iter().filter(|volume| volume.name == mount.name);
            volumes
                .flat_map(projected)
                .for_each(|(secret, items)| add(secret, mounted_entries(mount, items), way));
        }
    }
    for driver in list(&spec.volumes).iter().filter_map(|volume| volume.csi.as_ref()) {
        driver.node_publish_secret_ref.iter().for_each(|secret| add(&secret.name, None, Way::Once(created)));
    }
    reads
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Each read as "secret entries way", with times in seconds after the creation.
    fn found(spec: Value, status: Value) -> Vec<String> {
        let describe = |Read { secret, entries, way }| {
            let entries = entries.map_or("*".into(), |entries| entries.join(","));
            match way {
                Way::Once(time) => format!("{secret} {entries} {}", time.as_second()),
                Way::Mount => format!("{secret} {entries} mount"),
            }
        };
        let spec = serde_json::from_value(spec).unwrap();
        reads(&spec, &serde_json::from_value(status).unwrap(), Timestamp::UNIX_EPOCH)
            .into_iter()
            .map(describe)
            .collect()
    }

    #[test]
    fn only_a_whole_volume_refreshes_and_each_way_names_its_entries() {
        let spec = json!({
            "initContainers": [{"name": "i", "envFrom": [{"secretRef": {"name": "from"}}]}],
            "containers": [{
                "name": "c",
                "env": [{"name": "K", "valueFrom": {"secretKeyRef": {"name": "env", "key": "k"}}}],
                "volumeMounts": [{"name": "a", "mountPath": "/a", "subPath": "k"}, {"name": "b", "mountPath": "/b"}],
            }],
            "volumes": [
                {"name": "a", "secret": {"secretName": "sub"}},
                {"name": "b", "projected": {"sources": [{"secret": {"name": "some", "items": [{"key": "k", "path": "p"}]}}]}},
                {"name": "c", "secret": {"secretName": "unmounted"}},
            ],
        });
        assert_eq!(found(spec, json!({})), ["from * 0", "env k 0", "sub k 0", "some k mount"]);
    }

    #[test]
    fn a_container_counts_from_its_first_start_unless_it_has_ended_and_left_nothing() {
        let shared = json!([{"name": "v", "mountPath": "/v"}]);
        let container = |name: &str, mounts: &Value| json!({"name": name, "envFrom": [{"secretRef": {"name": name}}], "volumeMounts": mounts});
        let status = |name: &str, state: &str, restarts: u8| json!({"name": name, "restartCount": restarts, "state": {state: {"startedAt": "1970-01-01T09:01:05Z", "exitCode": 0}}});
        let spec = json!({
            "restartPolicy": "OnFailure",
            "initContainers": [container("prepares", &Value::Null)],
            "containers": [container("done", &Value::Null), container("saved", &shared), container("runs", &Value::Null), container("again", &Value::Null), container("waits", &Value::Null)],
            "volumes": [{"name": "v", "emptyDir": {}}],
        });
        // The node's clock is nine hours ahead.
        let mut status = json!({
            "startTime": "1970-01-01T09:00:00Z",
            "initContainerStatuses": [status("prepares", "terminated", 0)],
            "containerStatuses": [status("done", "terminated", 0), status("saved", "terminated", 0), status("runs", "running", 0), status("again", "running", 1)],
        });
        assert_eq!(
            found(spec.clone(), status.clone()),
            ["prepares * 60", "saved * 60", "runs * 60", "again * 0", "waits * 0"]
        );
        status["startTime"].take();
        assert_eq!(found(spec, status), ["prepares * 0", "saved * 0", "runs * 0", "again * 0", "waits * 0"]);
    }
}
