//! What people do after a leak: every key at once, while Pods hold them all for a time.

use std::{collections::BTreeMap, time::Duration};

use kube::api::DeleteParams;
use serde_json::json;
use support::{
    cluster::manifest,
    emulator::{Op, Vendor},
    kubelet::workload,
    merged, within,
    world::{ROTATE, World, ready_condition},
};
use tokio::time::sleep;

use super::{
    fleet::{KEYS_PER_NAMESPACE, PATIENCE, for_each, place, serve, waiting},
    peak, report,
};

const KEYS: usize = 1000;
const PODS: usize = 2 * KEYS;
const NAMESPACES: usize = KEYS / KEYS_PER_NAMESPACE;
/// Every Pod also names this Secret, which has to be searched for copies of the keys.
const OTHER_SECRET: &str = "database";
const HELD: Duration = Duration::from_secs(150);

async fn all_say(w: &World, reason: &str) -> bool {
    let objects = w.cluster.list(w.kind, "").await;
    objects.iter().all(|object| ready_condition(object).is_some_and(|ready| ready["reason"] == reason))
}

/// Events are sent last, so the one that ends a piece of work shows that all of its requests have been made.
async fn await_events(w: &World, reason: &str) {
    within(PATIENCE, &format!("every key has its Event {reason}"), async || {
        let events = w.cluster.list("Event", "").await;
        (events.iter().filter(|event| event["reason"] == reason).count() == KEYS).then_some(())
    })
    .await;
}

pub async fn all_at_once() {
    let mut w = waiting(Vendor::WarpStream, KEYS, |_| json!({"rotation": {"overlap": "1s"}})).await;
    serve(&mut w, KEYS).await;
    for_each(NAMESPACES, async |number| {
        let (namespace, _) = place(number * KEYS_PER_NAMESPACE);
        w.cluster
            .create(&manifest(
                "Secret",
                &namespace,
                OTHER_SECRET,
                json!({"stringData": {"url": "postgres://db"}}),
            ))
            .await;
    })
    .await;
    let pod_of = |index: usize| (place(index % KEYS), format!("pod{index}"));
    for_each(PODS, async |index| {
        let ((namespace, secret), name) = pod_of(index);
        let template = workload("Deployment", &namespace, &name, &secret, false)["spec"]["template"].take();
        let variable = json!({"name": OTHER_SECRET, "valueFrom": {"secretKeyRef": {"name": OTHER_SECRET, "key": "url"}}});
        let mut pod = merged(template, json!({"spec": {"nodeName": "node"}}));
        pod["spec"]["containers"][0]["env"] = json!([variable]);
        w.cluster.create(&manifest("Pod", &namespace, &name, pod)).await;
    })
    .await;
    await_events(&w, "Created").await;

    let earlier = w.plane.requests(&w.operator_ns).len();
    for_each(KEYS, async |index| {
        let (namespace, name) = place(index);
        w.cluster
            .patch(w.kind, &namespace, &name, json!({"metadata": {"annotations": {ROTATE: "leak"}}}))
            .await;
    })
    .await;
    within(PATIENCE, "every key has a successor", async || {
        (w.vendor.calls(Op::Create) == 2 * KEYS).then_some(())
    })
    .await;
    sleep(HELD).await;
    assert!(
        all_say(&w, "OldKeyHeld").await && w.vendor.calls(Op::Revoke) == 0,
        "a key that Pods hold was let go"
    );
    for_each(PODS, async |index| {
        let ((namespace, _), name) = pod_of(index);
        w.cluster
            .api("Pod", &namespace)
            .delete(&name, &DeleteParams::default().grace_period(0))
            .await
            .unwrap();
    })
    .await;
    await_events(&w, "Revoked").await;
    assert!(all_say(&w, "KeyReady").await);

    let mut counts = BTreeMap::<_, usize>::new();
    for request in
        w.plane.requests(&w.operator_ns).into_iter().skip(earlier).filter(|r| r.resource != "leases")
    {
        let verb = if request.dry_run { "dry run".into() } else { request.verb };
        let what = if request.name == OTHER_SECRET { request.name } else { request.resource };
        *counts.entry(format!("{verb} {what}")).or_default() += 1;
    }
    let per_namespace = counts.remove("list pods").unwrap() as f64 / NAMESPACES as f64;
    report("Rotating 1,000 held keys: lists of Pods per namespace", per_namespace, "", 4.0);
    let reads = counts.remove(&format!("get {OTHER_SECRET}")).unwrap() as f64 / NAMESPACES as f64;
    // A read is shared only for a short time, so the limit allows for a late search that reads the Secret again.
    report("Rotating 1,000 held keys: reads of each other Secret", reads, "", 1.1);
    let per_rotation = counts.values().sum::<usize>() as f64 / KEYS as f64;
    report(
        "Rotating 1,000 held keys: other requests per rotation",
        per_rotation,
        &format!("{counts:?}"),
        17.0,
    );
    report("Rotating 1,000 held keys: peak memory (MiB)", peak(&w), "", 64.0);
}
