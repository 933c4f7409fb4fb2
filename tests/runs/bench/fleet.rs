//! A cluster as people have it: a few keys in each of many namespaces, and an operator with the chart's defaults.

use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use serde_json::{Value, json};
use support::{
    cluster::manifest,
    documents,
    emulator::{Op, Side, Vendor},
    merged,
    operator::IMAGE_VARIABLE,
    plane::Plane,
    within,
    world::World,
};
use tokio::time::sleep;

pub const KEYS_PER_NAMESPACE: usize = 4;
pub const PATIENCE: Duration = Duration::from_secs(1800);

/// The namespace and the name of the key object with this number, and of its Secret.
pub fn place(index: usize) -> (String, String) {
    (format!("team{}", index / KEYS_PER_NAMESPACE), format!("key{index}"))
}

pub async fn for_each(count: usize, work: impl AsyncFn(usize)) {
    stream::iter(0..count).for_each_concurrent(16, |index| work(index)).await;
}

async fn cluster_wide(vendor: Vendor) -> World {
    let mut w = World::bare(Plane::start().await, &crate::operator(), vendor, Side::Plain).await;
    let chart = [
        "template",
        "apikey-operator",
        "charts/apikey-operator",
        "-n",
        &w.operator_ns,
        "-s",
        "templates/rbac.yaml",
    ];
    let rbac = w.plane.helm(&chart).await.ok();
    for manifest in documents(&rbac) {
        w.cluster.create(&manifest).await;
    }
    w.plane.bindings_in_force(&rbac).await;
    w.launch.kubeconfig =
        w.plane.kubeconfig_for(&w.cluster.token(&w.operator_ns, "apikey-operator").await, w.plane.port);
    w.launch.args =
        vec!["run".into(), "--listen=127.0.0.1:0".into(), format!("--namespace={}", w.operator_ns)];
    w.launch.env = vec![(IMAGE_VARIABLE.0.into(), IMAGE_VARIABLE.1.into())];
    w
}

/// A fresh control plane on which `count` objects wait, each with the spec for its number.
pub async fn waiting(vendor: Vendor, count: usize, spec: impl Fn(usize) -> Value) -> World {
    let w = cluster_wide(vendor).await;
    w.set_credential(w.vendor.credentials()).await;
    let paged = json!({"custom": {"list": {"page": {"parameter": "page", "first": 1}}}});
    w.vendor.ledger().page_size = Some(100);
    let everyone = json!({"allow": [{"namespaces": ["*"], "grants": ["*", "client/*", "acl/*"]}]});
    w.add_account(if vendor == Vendor::Custom { merged(everyone, paged) } else { everyone }).await;

    let namespaces = count / KEYS_PER_NAMESPACE;
    for_each(namespaces, async |number| {
        w.cluster.create(&manifest("Namespace", "", &place(number * KEYS_PER_NAMESPACE).0, json!({}))).await;
    })
    .await;
    for_each(count, async |index| {
        let (namespace, name) = place(index);
        w.cluster
            .create(&merged(w.manifest(&name, spec(index)), json!({"metadata": {"namespace": namespace}})))
            .await;
    })
    .await;
    // Or the controller manager would still be at work when the clock starts.
    within(PATIENCE, "every namespace has its service account", async || {
        let accounts = w.cluster.list("ServiceAccount", "").await;
        let of_teams = accounts
            .iter()
            .filter(|account| support::text(account, "/metadata/namespace").starts_with("team"));
        (of_teams.count() == namespaces).then_some(())
    })
    .await;
    w
}

/// Starts the operator, and returns once all `count` objects are Ready.
pub async fn serve(w: &mut World, count: usize) {
    let (started, operator) = (Instant::now(), w.spawn());
    let all_ready = format!("state=\"ready\"}} {count}\n");
    while w.vendor.calls(Op::Create) < count || !operator.fetch("/metrics").await.1.contains(&all_ready) {
        assert!(started.elapsed() < PATIENCE, "the keys never became Ready");
        sleep(Duration::from_millis(50)).await;
    }
    w.operator = Some(operator);
}
