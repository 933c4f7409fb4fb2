//! Works out from a Pod's spec and status which entries of which Secrets its containers can have read, and since when.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{
    Container, ContainerState, ContainerStatus, EnvFromSource, EnvVar, KeyToPath, PodSpec, PodStatus, Volume,
    VolumeMount,
};

use crate::timing::ENVIRONMENT_LEAD;

/// A read of more entries than this counts as a read of the whole Secret, so that a Pod that names thousands of entries
/// takes little memory. Nothing is lost by that, because no Secret has this many entries that are known to lack the
/// key.
const MOST_ENTRIES: usize = 32;

/// One way in which a Pod reads one Secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Read {
    pub secret: String,
    /// The names of the entries that are read. `None` means the whole Secret.
    pub entries: Option<Arc<[String]>>,
    pub way: Way,
    /// The reference is not optional, so the Pod cannot start unless the Secret exists and has these entries.
    pub is_required: bool,
    /// A container that cannot start without this Secret has started, so the Secret has existed.
    pub has_existed: bool,
}

impl Read {
    /// Returns the entries that the Pod asks for by name. The list is empty for a read of the whole Secret.
    pub fn named_entries(&self) -> &[String] {
        self.entries.as_deref().unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Way {
    /// The values are read once and never updated, as with environment variables. They were read no earlier than this
    /// time, by the API server's clock.
    Once(Timestamp),
    /// The kubelet updates the files when the Secret changes, and a running container can read them again.
    Mount,
}

/// A regular, init or ephemeral container, reduced to the fields that show how it reads Secrets.
struct Reader<'a> {
    env: &'a [EnvVar],
    env_from: &'a [EnvFromSource],
    mounts: &'a [VolumeMount],
    status: Option<&'a ContainerStatus>,
    /// The container is an init container that ends before the others start, and not a sidecar.
    is_plain_init: bool,
    /// The container has ended, and will not be started again.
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
        let is_plain_init = is_init && container.restart_policy.as_deref() != Some("Always");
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
            is_plain_init,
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
            is_plain_init: false,
            finished: exit_code(status).is_some(),
        }
    });
    let init = list(&spec.init_containers).iter().map(|container| reader(container, true));
    init.chain(spec.containers.iter().map(|container| reader(container, false))).chain(ephemeral).collect()
}

impl<'a> Reader<'a> {
    /// Whether the container has ended and cannot have left a copy of what it read for another container, such as a
    /// file in a writable volume.
    fn has_left_nothing(&self, volumes: &BTreeMap<&String, &Volume>) -> bool {
        let is_writable = |mount: &VolumeMount| {
            let only_shows = |volume: &Volume| {
                volume.secret.is_some()
                    || volume.config_map.is_some()
                    || volume.projected.is_some()
                    || volume.downward_api.is_some()
            };
            mount.read_only != Some(true)
                && !volumes.get(&mount.name).is_some_and(|volume| only_shows(volume))
        };
        // An init container is always assumed to have left a copy. It has many ways to pass a value on, and the Pod's
        // spec does not show all of them.
        self.finished && !self.is_plain_init && !self.mounts.iter().any(is_writable)
    }

    /// Returns the earliest time, by the API server's clock, at which the kubelet can have first given this container
    /// its environment.
    ///
    /// A node's clock may be minutes off, so only the difference between two of its times is used: from the Pod's
    /// `startTime` to the container's start. That difference is added to the Pod's creation time, because the kubelet
    /// cannot have accepted the Pod before the Pod was created.
    fn first_given(&self, pod: &PodStatus, created: Timestamp) -> Option<Timestamp> {
        // After a container has restarted, its status no longer tells when its first run began, so no time is returned.
        let state = self.status.filter(|status| status.restart_count == 0)?.state.as_ref()?;
        let running = state.running.as_ref().and_then(|running| running.started_at.as_ref());
        let started = running.or_else(|| state.terminated.as_ref()?.started_at.as_ref())?.0;
        created.checked_add(started.duration_since(pod.start_time.as_ref()?.0) - ENVIRONMENT_LEAD).ok()
    }

    fn has_started(&self) -> bool {
        let has_run = |state: &ContainerState| state.running.is_some() || state.terminated.is_some();
        self.status
            .is_some_and(|status| status.restart_count > 0 || status.state.as_ref().is_some_and(has_run))
    }

    /// Returns the Secrets that the container's environment refers to, each with the entry that is read, or `None` for
    /// all entries.
    fn environment(&self) -> impl Iterator<Item = (Reference<'a>, Option<&'a str>)> {
        let entries = self.env.iter().filter_map(|var| var.value_from.as_ref()?.secret_key_ref.as_ref());
        let entries = entries.map(|entry| (Reference::new(&entry.name, entry.optional), Some(&*entry.key)));
        let whole = self.env_from.iter().filter_map(|from| from.secret_ref.as_ref());
        entries.chain(whole.map(|whole| (Reference::new(&whole.name, whole.optional), None)))
    }
}

/// A Secret or a volume as a Pod's spec names it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reference<'a> {
    name: &'a String,
    is_required: bool,
}

impl<'a> Reference<'a> {
    fn new(name: &'a String, optional: Option<bool>) -> Self {
        Self { name, is_required: optional != Some(true) }
    }
}

/// Returns the Secrets that a volume contains, each with the `items` that the volume is limited to.
fn projected(volume: &Volume) -> impl Iterator<Item = (Reference<'_>, &[KeyToPath])> {
    let sources = volume.projected.iter().flat_map(|projected| list(&projected.sources));
    let projected = sources.filter_map(|source| source.secret.as_ref());
    let plain = volume
        .secret
        .iter()
        .filter_map(|s| Some((Reference::new(s.secret_name.as_ref()?, s.optional), list(&s.items))));
    plain.chain(projected.map(|s| (Reference::new(&s.name, s.optional), list(&s.items))))
}

/// Returns the one file that a `subPath` mount exposes, or `None` if the mount may expose any file of the volume.
fn mounted_file(mount: &VolumeMount) -> Option<&str> {
    mount.sub_path.as_deref().filter(|path| !path.contains('/') && !["", ".", "..data"].contains(path))
}

/// Collects the entries that are read from each Secret or volume, for each way of reading. `None` stands for all
/// entries.
#[derive(Default)]
struct Taken<'a>(BTreeMap<(Reference<'a>, Way), Option<BTreeSet<&'a str>>>);

impl<'a> Taken<'a> {
    fn add(&mut self, from: Reference<'a>, way: Way, entries: Option<impl IntoIterator<Item = &'a str>>) {
        let known = self.0.entry((from, way)).or_insert(Some(BTreeSet::new()));
        *known = known.take().zip(entries).and_then(|(mut known, entries)| {
            known.extend(entries);
            (known.len() <= MOST_ENTRIES).then_some(known)
        });
    }
}

/// Returns what the Pod's containers can have read, sorted by the Secret's name. `created` is the Pod's
/// `creationTimestamp`.
pub fn reads(spec: &PodSpec, status: &PodStatus, created: Timestamp) -> Vec<Read> {
    let volumes: BTreeMap<_, _> = list(&spec.volumes).iter().map(|volume| (&volume.name, volume)).collect();
    let (mut from_secrets, mut from_volumes) = (Taken::default(), Taken::default());
    let (readers, mut have_existed) = (readers(spec, status), BTreeSet::new());
    let volumes_are_filled = readers.iter().any(Reader::has_started);
    for reader in readers.iter().filter(|reader| !reader.has_left_nothing(&volumes)) {
        let given = reader.first_given(status, created).map_or(created, |time| time.max(created));
        for (secret, entry) in reader.environment() {
            from_secrets.add(secret, Way::Once(given), entry.map(|entry| [entry]));
            have_existed.extend((secret.is_required && reader.has_started()).then_some(secret.name));
        }
        for mount in reader.mounts {
            let is_set = |path: &Option<String>| path.as_ref().is_some_and(|path| !path.is_empty());
            let is_pinned = is_set(&mount.sub_path) || is_set(&mount.sub_path_expr);
            let can_read_again = !reader.is_plain_init && !reader.finished;
            // The kubelet can fill a volume long before a container starts. So a mount that is read only once is dated
            // from the Pod's creation, and not from the container's start.
            let way = if can_read_again && !is_pinned { Way::Mount } else { Way::Once(created) };
            from_volumes.add(Reference::new(&mount.name, None), way, mounted_file(mount).map(|file| [file]));
        }
    }
    for ((volume, way), files) in from_volumes.0 {
        for (secret, items) in volumes.get(volume.name).into_iter().flat_map(|volume| projected(volume)) {
            // In a volume without `items`, each file is named after its entry, so the mounted files are the entries
            // read.
            let entries = if items.is_empty() {
                files.clone()
            } else {
                Some(items.iter().map(|item| &*item.key).collect())
            };
            from_secrets.add(secret, way, entries);
            have_existed.extend((secret.is_required && volumes_are_filled).then_some(secret.name));
        }
    }
    for secret in volumes.values().filter_map(|volume| volume.csi.as_ref()?.node_publish_secret_ref.as_ref())
    {
        from_secrets.add(Reference::new(&secret.name, None), Way::Once(created), None::<[&str; 0]>);
    }
    // Most Secrets are read through the same few entry names, so equal lists share one `Arc`. That saves memory in a
    // large namespace, which can have 250,000 reads.
    let mut lists = BTreeMap::<BTreeSet<&str>, Arc<[String]>>::new();
    let mut shared = |entries| {
        lists
            .entry(entries)
            .or_insert_with_key(|names| names.iter().map(|name| name.to_string()).collect())
            .clone()
    };
    let read = |((secret, way), entries): ((Reference, Way), Option<_>)| Read {
        secret: secret.name.clone(),
        entries: entries.map(&mut shared),
        way,
        is_required: secret.is_required,
        has_existed: have_existed.contains(secret.name),
    };
    from_secrets.0.into_iter().map(read).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Returns each read as the text "secret entries way", with times in seconds after the Pod's creation.
    fn found(spec: Value, status: Value) -> Vec<String> {
        let describe = |Read { secret, entries, way, .. }| {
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
        assert_eq!(found(spec, json!({})), ["env k 0", "from * 0", "some k mount", "sub k 0"]);
    }

    #[test]
    fn thousands_of_variables_and_mounted_items_come_to_one_read_for_each_secret() {
        let variable =
            |n| json!({"name": "K", "valueFrom": {"secretKeyRef": {"name": "env", "key": format!("k{n}")}}});
        let mount = |n| json!({"name": "v", "mountPath": format!("/{n}"), "subPath": format!("k{n}")});
        let items =
            Vec::from_iter((0..3000).map(|n| json!({"key": format!("k{n}"), "path": format!("k{n}")})));
        let spec = json!({
            "containers": [{"name": "c", "env": Vec::from_iter((0..500).map(variable)), "volumeMounts": Vec::from_iter((0..3000).map(mount))}],
            "volumes": [{"name": "v", "secret": {"secretName": "files", "items": items}}],
        });
        assert_eq!(found(spec, json!({})), ["env * 0", "files * 0"]);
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
            ["again * 0", "prepares * 60", "runs * 60", "saved * 60", "waits * 0"]
        );
        status["startTime"].take();
        assert_eq!(found(spec, status), ["again * 0", "prepares * 0", "runs * 0", "saved * 0", "waits * 0"]);
    }
}
