//! One scenario's part of a control plane: its namespaces, vendor, account and operator. The operator
//! has the chart's rights over those namespaces and no others, so scenarios can share the plane.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use serde_json::{Value, json};
use tokio::sync::{Mutex, OnceCell};

use crate::{
    cluster::{Cluster, entry, manifest},
    documents,
    emulator::{Emulator, Op, Side, Vendor},
    eventually,
    gateway::Gateway,
    items,
    kubelet::Kubelet,
    merged,
    operator::{Launch, Operator},
    plane::Plane,
    text, until,
};

pub const ROTATE: &str = "apikey-operator.dev/rotate";
pub const REVOKE: &str = "apikey-operator.dev/revoke";
pub const CONFIRM_MISSING: &str = "apikey-operator.dev/confirm-missing";
pub const REVOKE_PREVIOUS: &str = "apikey-operator.dev/revoke-previous";

pub struct World {
    pub plane: Arc<Plane>,
    pub cluster: Cluster,
    pub vendor: Emulator,
    pub kind: &'static str,
    /// The name of the tenant's namespace, and of the account.
    pub ns: String,
    /// A second tenant's namespace.
    pub other: String,
    /// The operator's namespace.
    pub operator_ns: String,
    pub launch: Launch,
    pub operator: Option<Operator>,
    pub logs: Vec<PathBuf>,
}

/// The control plane that scenarios share, which is replaced by a new one every so often. Each scenario leaves its
/// namespaces, account and roles behind, and every later operator lists them all. On one control plane the cost of a
/// run would therefore grow with the square of its length. The old one stops when its last scenario ends.
pub async fn shared_plane() -> Arc<Plane> {
    const WORLDS_PER_PLANE: usize = 60;
    static PLANE: Mutex<Option<Arc<Plane>>> = Mutex::const_new(None);
    let mut current = PLANE.lock().await;
    match &*current {
        Some(plane) if plane.worlds.load(Ordering::Relaxed) < WORLDS_PER_PLANE => plane.clone(),
        _ => current.insert(Plane::start().await).clone(),
    }
}

/// The chart's ServiceAccount and roles for the release `name`.
async fn rbac(plane: &Plane, name: &str) -> String {
    static RENDERED: OnceCell<String> = OnceCell::const_new();
    let render = async || {
        let values = "watchNamespaces={xxx,xxx-other},rbac.restartWorkloads=true,rbac.evictPods=true,fullnameOverride=xxx";
        let args = [
            "template",
            "xxx",
            "charts/apikey-operator",
            "-n",
            "xxx-system",
            "-s",
            "templates/rbac.yaml",
            "--set",
            values,
        ];
        plane.helm(&args).await.ok()
    };
    RENDERED.get_or_init(render).await.replace("xxx", name)
}

/// The Ready condition, if it describes the object as it is now.
pub fn ready_condition(object: &Value) -> Option<&Value> {
    let current = object["status"]["observedGeneration"] == object["metadata"]["generation"];
    items(object, "/status/conditions").iter().find(|condition| current && condition["type"] == "Ready")
}

pub fn is_true(object: &Value, condition: &str) -> bool {
    items(object, "/status/conditions").iter().any(|c| c["type"] == condition && c["status"] == "True")
}

impl World {
    /// Only the namespaces and the vendor. `launch` runs `binary` as the administrator.
    pub async fn bare(plane: Arc<Plane>, binary: &str, vendor: Vendor, side: Side) -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let ns = format!("s{}", COUNT.fetch_add(1, Ordering::Relaxed));
        plane.worlds.fetch_add(1, Ordering::Relaxed);
        let (cluster, other, operator_ns) =
            (plane.cluster().await, format!("{ns}-other"), format!("{ns}-system"));
        for name in [&ns, &other, &operator_ns] {
            cluster.create(&manifest("Namespace", "", name, json!({}))).await;
        }
        let args = format!(
            "run --leader-elect=false --listen=127.0.0.1:0 --namespace={operator_ns} --watch-namespaces={ns},{other} \
             --account-selector=scenario={ns}"
        );
        let launch = Launch {
            plane: plane.clone(),
            binary: binary.into(),
            kubeconfig: plane.kubeconfig.clone(),
            args: args.split(' ').map(String::from).collect(),
            env: vec![("RUST_LOG".into(), "trace".into())],
        };
        let (kind, vendor) = (vendor.dialect().kind, Emulator::start(vendor, side).await);
        Self {
            plane,
            cluster,
            vendor,
            kind,
            ns,
            other,
            operator_ns,
            launch,
            operator: None,
            logs: Vec::new(),
        }
    }

    /// With the operator's rights in place, and nothing started.
    pub async fn new(plane: Arc<Plane>, binary: &str, vendor: Vendor, side: Side) -> Self {
        let mut world = Self::bare(plane, binary, vendor, side).await;
        let rbac = rbac(&world.plane, &world.ns).await;
        for manifest in documents(&rbac) {
            world.cluster.create(&manifest).await;
        }
        world.plane.bindings_in_force(&rbac).await;
        world.launch.kubeconfig = world
            .plane
            .kubeconfig_for(&world.cluster.token(&world.operator_ns, &world.ns).await, world.plane.port);
        world
    }

    /// Adds the account and its credential, and starts the operator.
    pub async fn open(&mut self, account: Value) {
        self.set_credential(self.vendor.credentials()).await;
        self.add_account(account).await;
        self.start().await;
        self.account_is("CredentialAccepted").await;
    }

    pub async fn set_credential(&self, entries: Value) {
        let patch = json!({"stringData": entries});
        if self.cluster.try_patch("Secret", &self.operator_ns, "admin", patch.clone()).await.is_err() {
            self.cluster.create(&manifest("Secret", &self.operator_ns, "admin", patch)).await;
        }
    }

    pub fn account_manifest(&self, name: &str, spec: Value) -> Value {
        let allow = json!([{"namespaces": [self.ns, self.other], "grants": ["*", "application/*", "client/*", "acl/*", "superuser/*"]}]);
        let spec = merged(merged(self.vendor.account(), json!({"allow": allow, "rateLimit": []})), spec);
        manifest(
            "ApiKeyAccount",
            "",
            name,
            json!({"metadata": {"labels": {"scenario": self.ns}}, "spec": spec}),
        )
    }

    pub async fn add_account(&self, spec: Value) {
        self.cluster.create(&self.account_manifest(&self.ns, spec)).await;
    }

    pub async fn edit_account(&self, patch: Value) {
        self.cluster.patch("ApiKeyAccount", "", &self.ns, patch).await;
    }

    /// Has the operator reach the API server through a gateway, from its next start on.
    pub async fn gateway(&mut self) -> Gateway {
        let gateway =
            Gateway::start(&self.plane, self.cluster.token(&self.operator_ns, &self.ns).await).await;
        self.launch.kubeconfig = gateway.kubeconfig.clone();
        gateway
    }

    pub fn spawn(&mut self) -> Operator {
        let operator = self.launch.spawn();
        self.logs.push(operator.log.clone());
        operator
    }

    pub async fn start(&mut self) {
        let mut operator = self.spawn();
        operator.logs("leading").await;
        self.operator = Some(operator);
    }

    pub fn kill(&mut self) {
        self.operator = None;
    }

    pub async fn restart(&mut self) {
        self.kill();
        self.start().await;
    }

    /// A key object: the vendor's usual spec, merged with `spec`.
    pub fn manifest(&self, name: &str, spec: Value) -> Value {
        let spec = merged(merged(self.vendor.spec(), json!({"account": self.ns})), spec);
        manifest(self.kind, &self.ns, name, json!({"spec": spec}))
    }

    pub async fn apply(&self, name: &str, spec: Value) {
        self.cluster.create(&self.manifest(name, spec)).await;
    }

    /// Applies an object, waits for it, and gives its key.
    pub async fn create_key(&self, name: &str, spec: Value) -> String {
        self.apply(name, spec).await;
        self.ready(name).await
    }

    pub async fn edit(&self, name: &str, spec: Value) {
        self.cluster.patch(self.kind, &self.ns, name, json!({"spec": spec})).await;
    }

    pub async fn annotate(&self, name: &str, annotations: Value) {
        self.cluster
            .patch(self.kind, &self.ns, name, json!({"metadata": {"annotations": annotations}}))
            .await;
    }

    /// Asks for a rotation, and gives the new key once it is in the Secret.
    pub async fn rotate(&self, name: &str) -> String {
        let old = self.value(name).await;
        self.annotate(name, json!({ROTATE: crate::emulator::random(8)})).await;
        self.replaced(name, &old).await
    }

    pub async fn replaced(&self, name: &str, old: &str) -> String {
        eventually("the Secret has another key", async || {
            let new = self.value(name).await;
            let id =
                self.vendor.ledger().keys.iter().find(|key| key.secret == new && new != old)?.name.clone();
            (self.object(name).await["status"]["current"]["name"] == id).then_some(new)
        })
        .await
    }

    /// Follows the remedy for a key that a person has deleted at the vendor, if the vendor gives a freed id to the next key.
    pub async fn confirm_if_ids_are_reused(&self, name: &str) {
        if self.vendor.vendor == Vendor::Custom {
            crate::assert_says(&self.is(name, "KeyUnlisted").await, &[CONFIRM_MISSING, "reusesIds"]);
            self.annotate(name, json!({CONFIRM_MISSING: crate::emulator::random(8)})).await;
        }
    }

    pub async fn delete(&self, name: &str) {
        self.cluster.delete(self.kind, &self.ns, name).await;
    }

    pub async fn gone(&self, name: &str) {
        self.cluster.gone(self.kind, &self.ns, name).await;
    }

    pub async fn object(&self, name: &str) -> Value {
        self.cluster.get(self.kind, &self.ns, name).await.unwrap_or_default()
    }

    pub async fn secret(&self, name: &str) -> Value {
        self.cluster.get("Secret", &self.ns, name).await.unwrap_or_default()
    }

    /// The key in a Secret, or nothing.
    pub async fn value(&self, name: &str) -> String {
        entry(&self.secret(name).await, self.vendor.vendor.dialect().entry)
    }

    pub async fn reason_of(&self, kind: &str, namespace: &str, name: &str, reason: &str) -> Value {
        eventually(&format!("{kind} {name} is {reason}"), async || {
            let object = self.cluster.get(kind, namespace, name).await?;
            assert!(!(is_true(&object, "Stalled") && is_true(&object, "Reconciling")), "{object}");
            (ready_condition(&object)?["reason"] == reason).then_some(object)
        })
        .await
    }

    /// Waits for this reason, and gives its message.
    pub async fn is(&self, name: &str, reason: &str) -> String {
        text(&self.reason_of(self.kind, &self.ns, name, reason).await, "/status/conditions/0/message").into()
    }

    pub async fn account_is(&self, reason: &str) -> String {
        text(&self.reason_of("ApiKeyAccount", "", &self.ns, reason).await, "/status/conditions/0/message")
            .into()
    }

    /// Waits until nothing is pending or retiring, and gives the key.
    pub async fn ready(&self, name: &str) -> String {
        self.is(name, "KeyReady").await;
        self.value(name).await
    }

    /// Waits until the object's key is the only live one.
    pub async fn only_key(&self, name: &str) -> String {
        eventually("the Secret holds the only live key", async || {
            let key = self.ready(name).await;
            (self.vendor.live() == [key.clone()]).then_some(key)
        })
        .await
    }

    /// Waits for two more listings, by which time every key has been looked at again. Needs a short
    /// `checkInterval`.
    pub async fn two_checks(&self) {
        let pages = if self.vendor.side == Side::Odd { self.vendor.ledger().keys.len() } else { 1 };
        let enough = self.vendor.calls(Op::List) + 2 * pages + 1;
        until("the vendor has been listed twice", async || self.vendor.calls(Op::List) >= enough).await;
    }

    /// Takes the operator's right to write one resource of the tenant away, or gives it back.
    pub async fn allow(&self, resource: &str, allowed: bool) {
        let (kind, namespace, name) = match resource.ends_with("/status") {
            true => ("ClusterRole", "", format!("{}-objects", self.ns)),
            false => ("Role", &*self.ns, format!("{}-keys", self.ns)),
        };
        let rbac = documents(&rbac(&self.plane, &self.ns).await);
        let mut rules =
            rbac.iter().find(|m| m["metadata"]["name"] == name && m["kind"] == kind).unwrap()["rules"]
                .clone();
        let rule = rules
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .find(|rule| items(rule, "/resources").contains(&json!(resource)))
            .unwrap();
        let verb = items(rule, "/verbs").last().unwrap().clone();
        if !allowed {
            rule["verbs"] = json!(["get", "list", "watch"]);
        }
        let (resource, part) = resource.split_once('/').unwrap_or((resource, ""));
        let attributes = json!({"namespace": self.ns, "group": rule["apiGroups"][0], "resource": resource, "subresource": part, "verb": verb});
        self.cluster.patch(kind, namespace, &name, json!({"rules": rules})).await;
        until("the role has changed", async || {
            self.cluster.allows(&self.user(), &attributes).await == allowed
        })
        .await;
    }

    pub async fn allow_status(&self, allowed: bool) {
        self.allow(&format!("{}s/status", self.kind.to_lowercase()), allowed).await;
    }

    /// The operator, as RBAC names it.
    pub fn user(&self) -> String {
        format!("system:serviceaccount:{}:{}", self.operator_ns, self.ns)
    }

    pub fn kubelet(&self) -> Kubelet {
        Kubelet::start(self.cluster.clone(), self.vendor.clone(), self.ns.clone(), Duration::from_millis(300))
    }

    /// How many writes the operator has made, Lease, Events and dry runs aside.
    pub fn writes(&self) -> usize {
        self.plane.requests(&self.operator_ns).iter().filter(|request| request.is_write()).count()
    }

    pub async fn event(&self, reason: &str) -> Value {
        let find = async || {
            self.cluster.list("Event", &self.ns).await.into_iter().find(|event| event["reason"] == reason)
        };
        eventually(&format!("there is an Event {reason}"), find).await
    }

    /// Waits until the operator's metrics have this text.
    pub async fn has_metric(&self, text: &str) {
        let operator = self.operator.as_ref().expect("the operator runs");
        until(&format!("the metrics have {text}"), async || {
            operator.fetch("/metrics").await.1.contains(text)
        })
        .await;
    }

    /// What must hold at the end of every scenario.
    pub async fn finish(mut self) {
        let mut visible: String = self.logs.iter().map(|log| std::fs::read_to_string(log).unwrap()).collect();
        assert!(!visible.contains("panicked"), "the operator panicked");
        if let Some(operator) = &mut self.operator {
            assert!(operator.process.exited().is_none(), "the operator stopped");
            visible += &operator.fetch("/metrics").await.1;
        }
        for namespace in [&self.ns, &self.other] {
            for kind in ["Event", self.kind] {
                visible += &json!(self.cluster.list(kind, namespace).await).to_string();
            }
        }
        visible += &json!(self.cluster.get("ApiKeyAccount", "", &self.ns).await).to_string();
        let ledger = self.vendor.ledger();
        assert_eq!(
            ledger.secrets.iter().find(|secret| visible.contains(*secret)),
            None,
            "a secret is in sight"
        );
        assert_eq!(ledger.violations, [""; 0], "the vendor's documents forbid this");
        assert!(!ledger.keys.iter().any(|key| key.name.starts_with("bystander") && key.revoked));
    }
}

impl Drop for World {
    fn drop(&mut self) {
        for log in self.logs.iter().filter(|_| std::thread::panicking()) {
            let log = std::fs::read_to_string(log).unwrap_or_default();
            let lines: Vec<_> = log.lines().collect();
            eprintln!("--- the operator's log ends:\n{}", lines[lines.len().saturating_sub(25)..].join("\n"));
        }
    }
}
