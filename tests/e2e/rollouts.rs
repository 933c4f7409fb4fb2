//! Workloads that a change of their Pod template must not or cannot restart, on a real node: a Rollout
//! under Argo Rollouts' own controller, and Pods that have to be evicted.

mod workload;

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    eventually,
    process::tool,
    text, until,
    world::{is_true, ready_condition},
};

use self::workload::{NAME, Workload};
use crate::harness::{
    clients::Clients,
    install::{HOME, KIND, Site, TENANT},
    node::Node,
};

const BUDGET: &str = "keep-all-three";

e2e!(a_canary_restarts_once_across_a_change_of_leader_with_no_new_revision, async {
    let node = Node::start().await;
    let site = Site::start().await;
    let clients = Clients::of(&site).await;
    start_argo_rollouts(&node).await;
    node.install(json!({"rbac": {"restartWorkloads": true}})).await;
    node.open(&site).await;
    // So short an overlap that only the wait for Pods protects the old ones.
    let old = node.create_key(NAME, json!({"rotation": {"overlap": "1s", "restart": true}})).await;
    // A new revision would stop at this pause for ever.
    let canary = json!({"canary": {"steps": [{"setWeight": 50}, {"pause": {}}]}});
    let workload =
        Workload::start(&node, &clients, "Rollout", json!({"replicas": 2, "strategy": canary})).await;
    let before = healthy_rollout(&node).await;

    node.ask_to_rotate(NAME).await;
    let new = node.replaced(NAME, &old).await;
    let first = workload.newcomer(&new).await;
    change_leader(&node).await;
    workload.assert_originals_left(1).await;
    node.reason_is(KIND, TENANT, NAME, "OldKeyHeld").await;

    workload.admit(&first).await;
    let second = workload.newcomer(&new).await;
    workload.admit(&second).await;
    site.has_only_the_keys_of(&node, &[NAME]).await;
    node.reason_is(KIND, TENANT, NAME, "KeyReady").await;
    workload.assert_originals_left(0).await;
    clients.presents(&first, &new).await;
    clients.presents(&second, &new).await;

    let after = healthy_rollout(&node).await;
    let generation = |rollout: &Value| rollout["metadata"]["generation"].as_u64().unwrap();
    assert_eq!(generation(&after), generation(&before) + 1, "the Rollout's spec must change just once");
    assert_eq!(text(&after, "/status/restartedAt"), after["spec"]["restartAt"]);
    assert_eq!(after["spec"]["template"], before["spec"]["template"]);
    assert_eq!(node.cluster.list("ReplicaSet", TENANT).await.len(), 1, "there is a new revision");
    clients.assert_none_refused();
    site.finish(&node);
});

e2e!(evictions_wait_for_a_budget_that_is_named_and_then_go_one_at_a_time, async {
    let node = Node::start().await;
    let site = Site::start().await;
    let clients = Clients::of(&site).await;
    node.install(json!({"rbac": {"evictPods": true}})).await;
    node.open(&site).await;
    let old = node.create_key(NAME, json!({"rotation": {"overlap": "1s", "evict": true}})).await;
    // Its controller replaces any number of Pods at once, each under the old name, and restarts none.
    let spec =
        json!({"replicas": 3, "podManagementPolicy": "Parallel", "updateStrategy": {"type": "OnDelete"}});
    let workload = Workload::start(&node, &clients, "StatefulSet", spec).await;
    forbid_disruptions(&node).await;

    node.ask_to_rotate(NAME).await;
    let new = node.replaced(NAME, &old).await;
    until("the condition names the budget", async || {
        let object = node.cluster.get(KIND, TENANT, NAME).await.unwrap();
        ready_condition(&object)
            .is_some_and(|ready| ready["reason"] == "OldKeyHeld" && text(ready, "/message").contains(BUDGET))
    })
    .await;
    workload.assert_originals_left(3).await;

    // With no budget at all, nothing but the operator keeps the evictions apart.
    node.cluster.delete("PodDisruptionBudget", TENANT, BUDGET).await;
    for left in [2, 1, 0] {
        let pod = workload.newcomer(&new).await;
        workload.assert_originals_left(left).await;
        workload.admit(&pod).await;
    }
    site.has_only_the_keys_of(&node, &[NAME]).await;
    node.reason_is(KIND, TENANT, NAME, "KeyReady").await;
    workload.assert_originals_left(0).await;
    let ready = workload.pods().await.into_iter().filter(|pod| is_true(pod, "Ready"));
    assert_eq!(ready.count(), 3, "a Pod with the new key was evicted");
    clients.assert_none_refused();
    site.finish(&node);
});

async fn start_argo_rollouts(node: &Node) {
    for kind in ["analysis-run", "analysis-template", "cluster-analysis-template", "experiment", "rollout"] {
        node.add_crd("E2E_ROLLOUTS_SOURCE", &format!("manifests/crds/{kind}-crd.yaml")).await;
    }
    node.plane.crds_established().await;
    let mut controller = node.daemons.command(tool("rollouts-controller"), &["--leader-elect=false"]);
    controller.arg("--kubeconfig").arg(&node.plane.kubeconfig).env("POD_NAMESPACE", "default");
    node.daemons.start("rollouts-controller", &mut controller);
}

/// Waits until Argo Rollouts has seen the Rollout's spec, and is neither paused nor at work on it.
async fn healthy_rollout(node: &Node) -> Value {
    eventually("the Rollout is healthy", async || {
        let rollout = node.cluster.get("Rollout", TENANT, NAME).await?;
        // A Rollout's observedGeneration is a string.
        let generation = rollout["metadata"]["generation"].to_string();
        let seen = text(&rollout, "/status/observedGeneration") == generation;
        (seen && rollout["status"]["phase"] == "Healthy").then_some(rollout)
    })
    .await
}

async fn change_leader(node: &Node) {
    let leader = node.leader().await;
    let name = text(&leader, "/metadata/name");
    node.cluster.delete("Pod", HOME, name).await;
    node.cluster.gone("Pod", HOME, name).await;
    assert_ne!(node.leader().await["metadata"]["name"], name);
}

/// Adds a budget that needs all three Pods, and waits until its controller has counted them.
async fn forbid_disruptions(node: &Node) {
    let spec = json!({"spec": {"minAvailable": 3, "selector": {"matchLabels": {"app": NAME}}}});
    node.cluster.create(&manifest("PodDisruptionBudget", TENANT, BUDGET, spec)).await;
    until("the budget has counted its Pods", async || {
        let budget = node.cluster.get("PodDisruptionBudget", TENANT, BUDGET).await.unwrap();
        budget["status"]["currentHealthy"] == 3
    })
    .await;
}
