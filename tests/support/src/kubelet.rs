//! Stands in for the kubelet and for the programs in Pods. It marks Pods ready, and notices any
//! Secret or Pod whose key the vendor would refuse.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use kube::api::{Patch, PatchParams};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::{
    cluster::{Cluster, entry},
    emulator::Emulator,
    items, text,
};

#[derive(Default)]
pub struct State {
    /// New Pods do not become ready.
    pub stuck: bool,
    /// The key that each Pod started with, by UID.
    pub started_with: BTreeMap<String, String>,
    pub refused: BTreeSet<String>,
    pub rounds: usize,
}

pub struct Kubelet {
    pub state: Arc<Mutex<State>>,
    task: tokio::task::JoinHandle<()>,
}

impl Kubelet {
    pub fn start(cluster: Cluster, vendor: Emulator, namespace: String, interval: Duration) -> Self {
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        let task = tokio::spawn(async move {
            loop {
                round(&cluster, &vendor, &namespace, &shared).await;
                tokio::time::sleep(interval).await;
            }
        });
        Self { state, task }
    }

    /// Has one more whole look, and expects that no client was ever refused.
    pub async fn finish(self) {
        let rounds = self.state.lock().rounds;
        crate::until("the clients have tried again", async || self.state.lock().rounds > rounds + 1).await;
        self.task.abort();
        assert_eq!(self.state.lock().refused, BTreeSet::new(), "clients were refused");
    }
}

async fn round(cluster: &Cluster, vendor: &Emulator, namespace: &str, state: &Mutex<State>) -> Option<()> {
    // Taken first, so whoever holds one of these afterwards really holds a dead key.
    let dead: BTreeSet<_> =
        vendor.ledger().keys.iter().filter(|key| key.revoked).map(|key| key.secret.clone()).collect();
    let pods = cluster.try_list("Pod", namespace).await?;
    let secrets = cluster.try_list("Secret", namespace).await?;
    let key_in = |secret: &Value| {
        (text(secret, "/metadata/name").to_owned(), entry(secret, vendor.vendor.dialect().entry))
    };
    let keys: BTreeMap<_, _> = secrets.iter().map(key_in).collect();
    state
        .lock()
        .refused
        .extend(keys.iter().filter(|(_, key)| dead.contains(*key)).map(|(name, _)| format!("Secret {name}")));

    for pod in pods.iter().filter(|pod| text(pod, "/status/phase") != "Succeeded") {
        let name = text(pod, "/metadata/name");
        // A Pod reads the Secret only once it is no longer waiting for a node.
        let status = if pod["status"]["phase"] == "Pending" {
            Some(json!({"phase": "Running"}))
        } else {
            let mut state = state.lock();
            if let Some(key) = keys.get(text(pod, "/spec/containers/0/envFrom/0/secretRef/name")) {
                let key = state.started_with.entry(text(pod, "/metadata/uid").into()).or_insert(key.clone());
                if dead.contains(key) {
                    state.refused.insert(format!("Pod {name}"));
                }
            }
            let ready = !state.stuck && items(pod, "/status/conditions").is_empty();
            ready.then(|| json!({"conditions": [{"type": "Ready", "status": "True"}]}))
        };
        if let Some(status) = status {
            let patch = Patch::Merge(json!({"status": status}));
            let _ = cluster.api("Pod", namespace).patch_status(name, &PatchParams::default(), &patch).await;
        }
    }
    state.lock().rounds += 1;
    Some(())
}

/// A workload whose Pods take the Secret as environment, or else mount it.
pub fn workload(kind: &str, namespace: &str, name: &str, secret: &str, mounted: bool) -> Value {
    let mut pod =
        json!({"containers": [{"name": "app", "image": "app"}], "tolerations": [{"operator": "Exists"}]});
    if mounted {
        pod["volumes"] = json!([{"name": "key", "secret": {"secretName": secret}}]);
        pod["containers"][0]["volumeMounts"] = json!([{"name": "key", "mountPath": "/key"}]);
    } else {
        pod["containers"][0]["envFrom"] = json!([{"secretRef": {"name": secret}}]);
    }
    let template = json!({"metadata": {"labels": {"app": name}}, "spec": pod});
    let spec = match kind {
        "Job" => json!({"template": crate::merged(template, json!({"spec": {"restartPolicy": "Never"}}))}),
        _ => json!({"selector": {"matchLabels": {"app": name}}, "template": template}),
    };
    crate::cluster::manifest(kind, namespace, name, json!({"spec": spec}))
}
