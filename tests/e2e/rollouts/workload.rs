//! Client Pods that become Ready only when the test admits them, so that it can hold a restart half-way.

use serde_json::{Value, json};
use support::{cluster::manifest, eventually, merged, text, until, world::is_true};

use crate::harness::{
    clients::{Clients, Source},
    install::{KIND, TENANT},
    node::Node,
};

/// The name of the workload, of its key object and of that object's Secret.
pub const NAME: &str = "app";
const GATE: &str = "example.com/admitted";

pub struct Workload<'a> {
    node: &'a Node,
    clients: &'a Clients,
    /// The UIDs of the Pods that it began with.
    originals: Vec<Value>,
}

impl<'a> Workload<'a> {
    /// Creates a workload of this kind, with more in its spec, and waits until its replicas are Ready. They
    /// read their key once, when they start.
    pub async fn start(node: &'a Node, clients: &'a Clients, kind: &str, spec: Value) -> Self {
        let replicas = spec["replicas"].as_u64().unwrap();
        let usual = clients.deployment(NAME, NAME, "apikey", Source::Env)["spec"].take();
        let gated =
            merged(usual, json!({"template": {"spec": {"readinessGates": [{"conditionType": GATE}]}}}));
        node.cluster.create(&manifest(kind, TENANT, NAME, json!({"spec": merged(gated, spec)}))).await;
        let mut workload = Self { node, clients, originals: Vec::new() };
        let key = node.key(NAME).await;
        for _ in 0..replicas {
            let pod = workload.newcomer(&key).await;
            workload.admit(&pod).await;
        }
        workload.originals = workload.pods().await.iter().map(|pod| pod["metadata"]["uid"].clone()).collect();
        workload
    }

    /// Waits for a Pod that is not admitted yet to call with this key. Gives its name.
    pub async fn newcomer(&self, key: &str) -> String {
        let name = eventually("a Pod waits to be admitted", async || {
            let pod = self.pods().await.into_iter().find(|pod| !is_true(pod, GATE))?;
            Some(text(&pod, "/metadata/name").to_owned())
        })
        .await;
        self.clients.presents(&name, key).await
    }

    /// Lets a Pod become Ready, and waits until it is.
    pub async fn admit(&self, pod: &str) {
        let open = json!({"status": {"conditions": [{"type": GATE, "status": "True"}]}});
        self.node.kubectl(&format!("-n {TENANT} patch pod {pod} --subresource=status --patch={open}")).await;
        until(&format!("{pod} is Ready"), async || {
            let found = self.node.cluster.get("Pod", TENANT, pod).await;
            is_true(&found.expect("a Pod was removed as soon as it was admitted"), "Ready")
        })
        .await;
    }

    /// Fails unless just this many of the first Pods are left, even after the operator has looked again.
    pub async fn assert_originals_left(&self, expected: usize) {
        self.operator_looks_again().await;
        let pods = self.pods().await;
        let left = pods.iter().filter(|pod| self.originals.contains(&pod["metadata"]["uid"]));
        assert_eq!(left.count(), expected, "the Pods that the workload began with");
    }

    /// Edits the key's overlap, which has passed either way, and waits for the operator to see each edit.
    /// It may report an edit before it acts, so only the second report shows that it has acted.
    async fn operator_looks_again(&self) {
        for overlap in ["2s", "1s"] {
            let edit = json!({"spec": {"rotation": {"overlap": overlap}}});
            let edited = self.node.cluster.patch(KIND, TENANT, NAME, edit).await;
            until("the operator has seen the edit", async || {
                let object = self.node.cluster.get(KIND, TENANT, NAME).await.unwrap();
                object["status"]["observedGeneration"] == edited["metadata"]["generation"]
            })
            .await;
        }
    }

    /// The Pods that are not being deleted.
    pub async fn pods(&self) -> Vec<Value> {
        let mut pods = self.node.cluster.list("Pod", TENANT).await;
        pods.retain(|pod| pod["metadata"]["deletionTimestamp"].is_null());
        pods
    }
}
