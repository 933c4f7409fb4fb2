//! The operator on a node, installed by the chart, and an emulated WarpStream that its Pods can reach.

use serde_json::{Value, json};
use support::{
    authority::Authority,
    cluster::{entry, manifest},
    documents,
    emulator::{Emulator, Side, Vendor, random},
    eventually, merged, read, text,
    world::{ROTATE, ready_condition},
};

use super::{
    node::{HOST, Node},
    word,
};

/// The operator's namespace, and the tenant's, as deploy/examples has them.
pub const HOME: &str = "apikey-system";
pub const TENANT: &str = "orders";
pub const KIND: &str = "WarpStreamApiKey";

/// The emulator, behind TLS under a name that only the node's DNS knows.
pub struct Site {
    pub vendor: Emulator,
    /// The root that vouches for it.
    pub root: String,
    url: String,
}

impl Site {
    pub async fn start() -> Self {
        Self::of(Vendor::WarpStream).await
    }

    pub async fn of(vendor: Vendor) -> Self {
        let (vendor, authority) = (Emulator::start(vendor, Side::Plain).await, Authority::create());
        let port = authority.front("vendor.test", HOST, vendor.port).await;
        Self { vendor, root: authority.root(), url: format!("https://vendor.test:{port}/api/v1") }
    }

    /// The example's account, led here.
    pub fn account(&self) -> Value {
        let example = documents(&read("deploy/examples/warpstream-account.yaml")).remove(0);
        merged(example, json!({"spec": {"caBundle": self.root, "warpstream": {"url": self.url}}}))
    }

    pub fn credential(&self) -> Value {
        let entries = json!({"stringData": {"apikey": self.vendor.credentials()["secret"]}});
        manifest("Secret", HOME, "warpstream-admin", entries)
    }

    /// Waits until the vendor's live keys are just those in the Secrets of these objects.
    pub async fn has_only_the_keys_of(&self, node: &Node, names: &[&str]) {
        support::until("the vendor has only the keys in Secrets", async || {
            let mut keys = Vec::new();
            for name in names {
                keys.push(node.key(name).await);
            }
            let live = self.vendor.live();
            live.len() == keys.len() && keys.iter().all(|key| live.contains(key))
        })
        .await;
    }

    /// What must hold at the end of every test.
    pub fn finish(&self, node: &Node) {
        let (ledger, logs) = (self.vendor.ledger(), node.logs());
        let logs: Vec<_> = logs.iter().filter(|(name, _)| name.contains(HOME)).collect();
        assert!(!logs.is_empty(), "the operator left no log");
        for (name, log) in logs {
            assert!(!log.contains("panicked"), "{name} panicked");
            assert!(!ledger.secrets.iter().any(|secret| log.contains(secret)), "{name} shows a secret");
        }
        assert_eq!(ledger.violations, [""; 0], "the vendor's documents forbid this");
    }
}

impl Node {
    /// Makes both namespaces, under the restricted profile, and installs the chart.
    pub async fn install(&self, values: Value) {
        let restricted =
            json!({"metadata": {"labels": {"pod-security.kubernetes.io/enforce": "restricted"}}});
        for name in [HOME, TENANT] {
            self.cluster.create(&manifest("Namespace", "", name, restricted.clone())).await;
        }
        self.upgrade(values).await;
    }

    pub async fn upgrade(&self, values: Value) {
        let values = self.daemons.sandbox.file("values.json", &values.to_string());
        let release = ["upgrade", "--install", "apikey-operator", "charts/apikey-operator", "-n", HOME];
        self.plane
            .helm(&[&release[..], &["--wait", "--timeout=150s", "-f", word(&values)]].concat())
            .await
            .ok();
    }

    /// Adds the site's account and credential.
    pub async fn open(&self, site: &Site) {
        self.cluster.create(&site.credential()).await;
        self.cluster.create(&site.account()).await;
    }

    /// Applies the example's key under a name and with more in its spec. Gives the key.
    pub async fn create_key(&self, name: &str, spec: Value) -> String {
        let example = documents(&read("deploy/examples/warpstream-key.yaml")).remove(0);
        let changes = json!({"metadata": {"name": name}, "spec": merged(spec, json!({"name": name}))});
        self.cluster.create(&merged(example, changes)).await;
        self.reason_is(KIND, TENANT, name, "KeyReady").await;
        self.key(name).await
    }

    pub async fn reason_is(&self, kind: &str, namespace: &str, name: &str, reason: &str) {
        self.daemons
            .until(&format!("{kind} {name} is {reason}"), async || {
                let object = self.cluster.get(kind, namespace, name).await.unwrap_or_default();
                ready_condition(&object).is_some_and(|ready| ready["reason"] == reason)
            })
            .await;
    }

    /// The key in a tenant's Secret, or nothing.
    pub async fn key(&self, name: &str) -> String {
        entry(&self.cluster.get("Secret", TENANT, name).await.unwrap_or_default(), "apikey")
    }

    pub async fn ask_to_rotate(&self, name: &str) {
        self.cluster
            .patch(KIND, TENANT, name, json!({"metadata": {"annotations": {ROTATE: random(8)}}}))
            .await;
    }

    /// Waits for the Secret to hold another key than `old`, and gives that.
    pub async fn replaced(&self, name: &str, old: &str) -> String {
        eventually("the Secret has another key", async || Some(self.key(name).await).filter(|key| key != old))
            .await
    }

    /// The Pod that holds the Lease.
    pub async fn leader(&self) -> Value {
        eventually("a Pod leads", async || {
            let lease = self.cluster.get("Lease", HOME, "apikey-operator").await?;
            let mut pods = self.cluster.list("Pod", HOME).await.into_iter();
            pods.find(|pod| {
                text(&lease, "/spec/holderIdentity").starts_with(text(pod, "/metadata/name"))
                    && pod["metadata"]["deletionTimestamp"].is_null()
            })
        })
        .await
    }
}
