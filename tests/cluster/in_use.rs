//! Deletions under Pods: each waits for them, says so, and can be undone.

use std::path::PathBuf;

use kube::api::{DeleteParams, Preconditions};
use serde_json::{Value, json};
use support::{
    cluster::entry,
    emulator::{Op, Side, Vendor},
    kubelet::workload,
    merged,
    plane::Plane,
    text, until,
    world::{World, is_true},
};

use crate::{OPERATOR, assert_says, plugin::run, rotation::deploy};

/// A Deployment whose Pod has a node, and so stays terminating until [`stop_pods`].
pub fn slow_to_stop(w: &World) -> Value {
    let pod = json!({"nodeName": "node", "terminationGracePeriodSeconds": 120});
    merged(workload("Deployment", &w.ns, "web", "app", false), json!({"spec": {"template": {"spec": pod}}}))
}

pub async fn pods_run(w: &World, count: usize) {
    let runs = |pod: &&Value| is_true(pod, "Ready");
    until("the Pods run", async || w.cluster.list("Pod", &w.ns).await.iter().filter(runs).count() == count)
        .await;
}

/// Does what the kubelet does when the containers of a terminating Pod have ended.
pub async fn stop_pods(w: &World) {
    let is_terminating = |pod: &Value| pod["metadata"]["deletionTimestamp"].is_string();
    until("a Pod is terminating", async || w.cluster.list("Pod", &w.ns).await.iter().any(is_terminating))
        .await;
    for pod in w.cluster.list("Pod", &w.ns).await.iter().filter(|pod| is_terminating(pod)) {
        let at_once = DeleteParams::default().grace_period(0);
        w.cluster.api("Pod", &w.ns).delete(text(pod, "/metadata/name"), &at_once).await.unwrap();
    }
}

/// A chart with this key object and a Deployment that uses it.
fn chart(w: &World, key: &Value) -> PathBuf {
    let chart = w.plane.sandbox.fresh("chart");
    std::fs::create_dir_all(chart.join("templates")).unwrap();
    std::fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: app, version: 1.0.0}").unwrap();
    std::fs::write(chart.join("templates/all.yaml"), format!("{key:#}\n---\n{:#}\n", slow_to_stop(w)))
        .unwrap();
    chart
}

async fn helm(w: &World, args: &str) -> support::process::Output {
    w.plane.helm(&Vec::from_iter(args.split(' ').chain(["-n", &w.ns]))).await
}

/// Follows the condition's way back, as far as the end of the deletion.
async fn retain(w: &World) {
    let words = ["Pods web-", "set spec.deletionPolicy to Retain", "does not stop the deletion", "--wait"];
    assert_says(&w.is("app", "KeyInUse").await, &words);
    let uid = w.object("app").await["metadata"]["uid"].take();
    w.edit("app", json!({"deletionPolicy": "Retain"})).await;
    until("the object has gone", async || w.object("app").await["metadata"]["uid"] != uid).await;
}

async fn has_only_ever_had(w: &World, key: &str) {
    assert_eq!((&*w.only_key("app").await, w.vendor.calls(Op::Create)), (key, 1));
}

scenario!(helm_uninstall_revokes_once_the_pod_has_stopped, Open, WarpStream, Plain, async |w| {
    let kubelet = w.kubelet();
    helm(w, &format!("install app {}", chart(w, &w.manifest("app", json!({}))).display())).await.ok();
    let key = w.ready("app").await;
    pods_run(w, 1).await;
    helm(w, "uninstall app").await.ok();
    assert_says(&w.is("app", "KeyInUse").await, &["Pods web-", "kubectl apikey revoke", "PruneLast=true"]);
    assert_eq!(w.event("KeyInUse").await["type"], "Warning");
    w.has_metric("apikey_operator_key_in_use_seconds{").await;
    let metrics = w.operator.as_ref().unwrap().fetch("/metrics").await.1;
    assert!(!metrics.contains("unrevoked_keys{") && !metrics.contains("not_ready_seconds{"), "{metrics}");
    assert!(w.vendor.works(&key) && w.value("app").await == key);
    kubelet.finish().await;
    stop_pods(w).await;
    w.gone("app").await;
    assert_eq!((w.vendor.live(), w.secret("app").await), (vec![], Value::Null));
});

scenario!(an_install_just_after_an_uninstall_costs_no_pod_its_key, Open, Anghami, Plain, async |w| {
    let kubelet = w.kubelet();
    let install = format!("upgrade --install app {}", chart(w, &w.manifest("app", json!({}))).display());
    helm(w, &install).await.ok();
    let key = w.ready("app").await;
    pods_run(w, 1).await;
    helm(w, "uninstall app").await.ok();
    helm(w, &install).await.ok();
    pods_run(w, 2).await;
    stop_pods(w).await;
    retain(w).await;
    helm(w, &install).await.ok();
    has_only_ever_had(w, &key).await;
    kubelet.finish().await;
});

scenario!(a_forced_replace_waits_until_retain_lets_it_through, Open, Anghami, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    let manifest = w.manifest("app", json!({})).to_string();
    let (replaced, ()) =
        tokio::join!(w.plane.kubectl_with(&["replace", "--force", "-f", "-"], &manifest), retain(w));
    replaced.ok();
    has_only_ever_had(w, &key).await;
    kubelet.finish().await;
});

// Helm deletes a hook's object before each upgrade, and with --wait it waits until that has gone.
scenario!(a_helm_hook_costs_no_pod_its_key_and_works_under_retain, Open, Anghami, Plain, async |w| {
    let kubelet = w.kubelet();
    let upgrade = async |spec: Value| {
        let hook = json!({"metadata": {"annotations": {"helm.sh/hook": "pre-install,pre-upgrade"}}});
        let chart = chart(w, &merged(w.manifest("app", spec), hook));
        helm(w, &format!("upgrade --install app {} --wait", chart.display())).await.ok();
    };
    upgrade(json!({})).await;
    let key = w.ready("app").await;
    tokio::join!(upgrade(json!({})), retain(w));
    w.is("app", "KeyReady").await;
    w.edit("app", json!({"deletionPolicy": "Retain"})).await;
    for _ in 0..2 {
        upgrade(json!({"deletionPolicy": "Retain"})).await;
        has_only_ever_had(w, &key).await;
    }
    kubelet.finish().await;
});

/// Deletes the object as Argo CD prunes it, which takes its Secret first. The garbage collector races with itself and
/// sometimes leaves the Secret, so this function then deletes that same Secret.
async fn delete_in_the_foreground(w: &World) {
    let uid = w.secret("app").await["metadata"]["uid"].as_str().map(Into::into);
    w.cluster.api(w.kind, &w.ns).delete("app", &DeleteParams::foreground()).await.unwrap();
    let same_secret = DeleteParams::default().preconditions(Preconditions { uid, resource_version: None });
    match w.cluster.api("Secret", &w.ns).delete("app", &same_secret).await {
        Err(kube::Error::Api(status)) if [404, 409].contains(&status.code) => {}
        other => drop(other.unwrap()),
    }
}

scenario!(a_foreground_deletion_has_its_secret_put_back_whole, Open, Anghami, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    let first = w.cluster.patch("Secret", &w.ns, "app", json!({"stringData": {"theirs": "kept"}})).await;
    // The operator has seen that entry once it has answered a later change.
    w.edit("app", json!({"secret": {"labels": {"seen": "yes"}}})).await;
    until("the label is there", async || w.secret("app").await["metadata"]["labels"]["seen"] == "yes").await;
    delete_in_the_foreground(w).await;
    until("the Secret is back", async || {
        let uid = w.secret("app").await["metadata"]["uid"].take();
        uid.is_string() && uid != first["metadata"]["uid"]
    })
    .await;
    assert_eq!(entry(&w.secret("app").await, "theirs"), "kept");
    retain(w).await;
    w.apply("app", json!({})).await;
    has_only_ever_had(w, &key).await;
    kubelet.finish().await;
});

scenario!(a_value_that_a_foreground_deletion_has_lost_is_said_to_be, Open, Anghami, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.kill();
    delete_in_the_foreground(w).await;
    w.cluster.gone("Secret", &w.ns, "app").await;
    w.start().await;
    assert_says(&w.is("app", "KeyInUse").await, &["value is lost"]);
    assert!(w.vendor.works(&key));
});

scenario!(the_command_in_the_condition_cuts_the_pods_off, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.delete("app").await;
    let message = w.is("app", "KeyInUse").await;
    let command = message.split_once("kubectl apikey revoke -n ").unwrap().1.split_once(". ").unwrap().0;
    let object = command.strip_prefix(&format!("{} ", w.ns)).unwrap();
    assert_says(
        &run(w, &format!("revoke {object} --wait"), "y\n").await.ok(),
        &["Deployment/web", "revoked"],
    );
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

// The namespace takes the operator's Role with it, so the operator cannot see whether its Pods have stopped.
scenario!(a_namespace_that_has_shut_the_operator_out_is_not_waited_for, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    let _kubelet = w.kubelet();
    w.cluster.create(&slow_to_stop(w)).await;
    pods_run(w, 1).await;
    w.cluster.delete("RoleBinding", &w.ns, &format!("{}-keys", w.ns)).await;
    let pods = json!({"namespace": w.ns, "resource": "pods", "verb": "list"});
    until("the right is gone", async || !w.cluster.allows(&w.user(), &pods).await).await;
    w.delete("app").await;
    w.is("app", "KubernetesError").await;
    assert_eq!(w.vendor.live().len(), 1);
    w.cluster.delete("Namespace", "", &w.ns).await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn deleting_the_crds_under_pods_can_be_undone() {
    let mut w = World::new(Plane::start().await, OPERATOR, Vendor::Anghami, Side::Plain).await;
    w.open(json!({})).await;
    let key = w.create_key("app", json!({})).await;
    let kubelet = w.kubelet();
    deploy(&w, "Deployment", "web", false).await;
    let crd = "crds/anghamiapikeys.yaml";
    w.plane.kubectl(&["delete", "--wait=false", "-f", crd]).await.ok();
    assert_says(&w.is("app", "KeyInUse").await, &["Pods web-"]);
    w.edit("app", json!({"deletionPolicy": "Retain"})).await;
    w.plane.kubectl(&["wait", "--for=delete", "--timeout=2m", "-f", crd]).await.ok();
    w.plane.kubectl(&["create", "-f", crd]).await.ok();
    until("the object is applied again", async || {
        w.cluster.try_create(&w.manifest("app", json!({})), false).await.is_ok()
    })
    .await;
    has_only_ever_had(&w, &key).await;
    kubelet.finish().await;
    w.finish().await;
}

scenario!(a_key_that_is_overwritten_while_a_deletion_waits_is_put_back, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.delete("app").await;
    w.is("app", "KeyInUse").await;
    w.cluster.patch("Secret", &w.ns, "app", json!({"stringData": {"apikey": "junk"}})).await;
    until("the key is back", async || w.value("app").await == key).await;
    retain(w).await;
    kubelet.finish().await;
});
