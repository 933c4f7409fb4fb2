//! `rotation.evict`. Budgets and readiness on a real node are in the end-to-end group `rollouts`.

use serde_json::{Value, json};
use support::{
    gateway::Verdict,
    kubelet::workload,
    merged, text, until,
    world::{REVOKE_PREVIOUS, ROTATE, World, is_true},
};

use crate::{assert_says, rotation::deploy};

fn evicting(restart: bool) -> Value {
    json!({"rotation": {"overlap": "1s", "evict": true, "restart": restart}})
}

/// The UIDs of the Pods of `web` that are Ready and not being deleted.
async fn ready(w: &World) -> Vec<String> {
    let serves = |pod: &&Value| {
        pod["metadata"]["labels"]["app"] == "web"
            && is_true(pod, "Ready")
            && pod["metadata"]["deletionTimestamp"].is_null()
    };
    w.cluster
        .list("Pod", &w.ns)
        .await
        .iter()
        .filter(serves)
        .map(|pod| text(pod, "/metadata/uid").into())
        .collect()
}

/// Starts `web` with three Pods that use the Secret `app`, and gives their UIDs.
async fn three(w: &World, kind: &str, rest: Value) -> Vec<String> {
    let three = merged(workload(kind, &w.ns, "web", "app", false), json!({"spec": {"replicas": 3}}));
    w.cluster.create(&merged(three, rest)).await;
    until("three Pods run", async || ready(w).await.len() == 3).await;
    ready(w).await
}

async fn says(w: &World, name: &str, words: &str) {
    until(words, async || text(&w.object(name).await, "/status/conditions/0/message").contains(words)).await;
}

scenario!(an_eviction_waits_for_the_last_across_a_restart_and_two_keys, Open, WarpStream, Plain, async |w| {
    let old = [w.create_key("app", evicting(true)).await, w.create_key("other", evicting(true)).await];
    let kubelet = w.kubelet();
    let both = ["app", "other"].map(|name| json!({"secretRef": {"name": name}}));
    let pod = json!({"spec": {"containers": [{"name": "app", "image": "app", "envFrom": both}]}});
    let spec =
        json!({"podManagementPolicy": "Parallel", "updateStrategy": {"type": "OnDelete"}, "template": pod});
    let originals = three(w, "StatefulSet", json!({"spec": spec})).await;
    kubelet.state.lock().stuck = true;
    w.rotate("app").await;
    says(w, "app", "once it has 3 Pods again, 3 of them Ready").await;
    w.restart().await;
    w.rotate("other").await;
    says(w, "other", "once it has 3 Pods again, 3 of them Ready").await;
    w.edit_account(json!({"spec": {"checkInterval": "2s"}})).await;
    w.two_checks().await;
    assert_eq!(ready(w).await.len(), 2);

    kubelet.state.lock().stuck = false;
    until("both old keys are revoked", async || {
        assert!(ready(w).await.len() >= 2, "two Pods are down at once");
        old.iter().all(|key| !w.vendor.works(key))
    })
    .await;
    assert!(ready(w).await.iter().all(|uid| !originals.contains(uid)));
    until("no eviction is noted", async || w.object("app").await["status"]["evicting"].is_null()).await;
    kubelet.finish().await;
});

scenario!(a_job_and_the_only_pod_of_a_workload_are_not_evicted, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", evicting(false)).await;
    let _kubelet = w.kubelet();
    let job = merged(workload("Job", &w.ns, "import", "app", false), json!({"spec": {"parallelism": 2}}));
    w.cluster.create(&job).await;
    deploy(w, "Deployment", "single", false).await;
    let pods =
        async || w.cluster.list("Pod", &w.ns).await.into_iter().filter(|pod| is_true(pod, "Ready")).count();
    until("three Pods run", async || pods().await == 3).await;
    w.rotate("app").await;
    assert_says(
        &w.is("app", "OldKeyHeld").await,
        &["Job/import is left to finish", "Deployment/single has only one Pod"],
    );
    w.edit_account(json!({"spec": {"checkInterval": "2s"}})).await;
    w.two_checks().await;
    assert!(
        w.vendor.works(&old) && pods().await == 3 && w.object("app").await["status"]["evicting"].is_null()
    );
});

// A disruption budget refuses with a 429, whose text must reach the condition and not be waited out.
scenario!(an_eviction_that_is_answered_with_429_is_not_retried, Empty, WarpStream, Plain, async |w| {
    let gateway = w.gateway().await;
    gateway.rule(
        |request| if request.contains("/eviction") { Verdict::Throttle(3600) } else { Verdict::Reconcile },
    );
    w.open(json!({})).await;
    w.create_key("app", evicting(false)).await;
    let _kubelet = w.kubelet();
    three(w, "Deployment", json!({})).await;
    w.rotate("app").await;
    says(w, "app", "Too many requests, please try again later, so mend that").await;
});

scenario!(another_operators_deployment_is_evicted_and_not_stamped, Open, WarpStream, Plain, async |w| {
    w.create_key("app", evicting(true)).await;
    let kubelet = w.kubelet();
    let uid = w.secret("app").await["metadata"]["uid"].take();
    let owner = json!({"apiVersion": "v1", "kind": "Secret", "name": "app", "uid": uid, "controller": true});
    three(w, "Deployment", json!({"metadata": {"ownerReferences": [owner]}})).await;
    w.allow("pods/eviction", false).await;
    let key = w.rotate("app").await;
    assert_says(&w.is("app", "RestartForbidden").await, &["cannot evict Pod web-", "rbac.evictPods"]);
    w.allow("pods/eviction", true).await;
    assert_eq!(w.only_key("app").await, key);
    assert_eq!(w.cluster.get("Deployment", &w.ns, "web").await.unwrap()["metadata"]["generation"], 1);
    kubelet.finish().await;
});

scenario!(a_paused_deployment_is_evicted_and_has_nothing_left_to_roll, Open, WarpStream, Plain, async |w| {
    w.create_key("app", evicting(true)).await;
    let kubelet = w.kubelet();
    three(w, "Deployment", json!({})).await;
    let paused = w.cluster.patch("Deployment", &w.ns, "web", json!({"spec": {"paused": true}})).await;
    assert_eq!(w.rotate("app").await, w.only_key("app").await);
    assert_eq!(w.cluster.get("Deployment", &w.ns, "web").await.unwrap()["spec"], paused["spec"]);
    kubelet.finish().await;
});

scenario!(pods_are_still_evicted_once_their_key_is_revoked_by_force, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", evicting(false)).await;
    let _kubelet = w.kubelet();
    let originals = three(w, "Deployment", json!({})).await;
    w.annotate("app", json!({ROTATE: "1", REVOKE_PREVIOUS: "1"})).await;
    w.replaced("app", &old).await;
    w.ready("app").await;
    until("every Pod is new", async || {
        ready(w).await.iter().filter(|uid| !originals.contains(uid)).count() == 3
    })
    .await;
    assert!(!w.vendor.works(&old));
});

scenario!(a_workload_that_is_deleted_meanwhile_keeps_no_key, Open, WarpStream, Plain, async |w| {
    w.create_key("app", evicting(false)).await;
    let kubelet = w.kubelet();
    three(w, "Deployment", json!({})).await;
    kubelet.state.lock().stuck = true;
    let key = w.rotate("app").await;
    says(w, "app", "once it has 3 Pods again").await;
    w.cluster.delete("Deployment", &w.ns, "web").await;
    assert_eq!(w.only_key("app").await, key);
    until("no old key is listed", async || w.object("app").await["status"]["retiring"].is_null()).await;
});
