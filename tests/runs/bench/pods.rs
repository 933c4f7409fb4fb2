//! What a namespace's Pods can cost: very large ones, and very many beside keys that wait to evict.

use std::time::Duration;

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::Vendor,
    merged, within,
    world::{ROTATE, World, ready_condition},
};
use tokio::time::sleep;

use super::{
    fleet::{PATIENCE, for_each, place, serve, waiting},
    peak, report,
};

const KEYS: usize = 15;
const PODS: usize = 1000;
const NEW_PODS: usize = 30;

/// Puts this many key objects into the first namespace, and starts the operator.
async fn keys(count: usize, rotation: Value) -> (World, String) {
    let mut w = waiting(Vendor::WarpStream, 4, |_| json!({"rotation": rotation})).await;
    let (namespace, _) = place(0);
    for index in 4..count {
        let object = w.manifest(&place(index).1, json!({"rotation": rotation}));
        w.cluster.create(&merged(object, json!({"metadata": {"namespace": namespace}}))).await;
    }
    serve(&mut w, count).await;
    (w, namespace)
}

async fn start_pod(w: &World, namespace: &str, name: &str, container: Value, rest: Value) {
    let container = merged(container, json!({"name": "app", "image": "app"}));
    let pod = merged(json!({"spec": {"nodeName": "node", "containers": [container]}}), rest);
    w.cluster.create(&manifest("Pod", namespace, name, pod)).await;
}

async fn rotate_until_held(w: &World, namespace: &str, count: usize) {
    for index in 0..count {
        w.cluster
            .patch(w.kind, namespace, &place(index).1, json!({"metadata": {"annotations": {ROTATE: "1"}}}))
            .await;
    }
    within(PATIENCE, "Pods hold the old keys", async || {
        let objects = w.cluster.list(w.kind, namespace).await;
        let held = objects.iter().filter_map(ready_condition).filter(|ready| ready["reason"] == "OldKeyHeld");
        (held.count() == count).then_some(())
    })
    .await;
}

pub async fn large() {
    let (w, namespace) = keys(4, json!({"overlap": "1s"})).await;
    // Each variable comes from another Secret, so that none can be merged with the next.
    let variable = |n| json!({"name": format!("V{n}"), "valueFrom": {"secretKeyRef": {"name": place(n).1, "key": "apikey"}}});
    let variables = json!({"env": Vec::from_iter((0..500).map(variable))});
    for_each(500, async |n| {
        start_pod(&w, &namespace, &format!("pod{n}"), variables.clone(), json!({})).await
    })
    .await;
    let mounts =
        (0..3000).map(|n| json!({"name": "files", "mountPath": format!("/{n}"), "subPath": format!("f{n}")}));
    let items = Vec::from_iter((0..3000).map(|n| json!({"key": format!("k{n}"), "path": format!("f{n}")})));
    let volume = json!({"spec": {"volumes": [{"name": "files", "secret": {"secretName": place(0).1, "items": items}}]}});
    start_pod(&w, &namespace, "mounts", json!({"volumeMounts": Vec::from_iter(mounts)}), volume).await;
    rotate_until_held(&w, &namespace, 4).await;
    report("Peak memory, 500 Pods of 500 variables, one of 3,000 mounts (MiB)", peak(&w), "", 100.0);
}

pub async fn evictions() {
    let (w, namespace) = keys(KEYS, json!({"overlap": "1s", "evict": true})).await;
    let all_keys =
        json!({"envFrom": Vec::from_iter((0..KEYS).map(|n| json!({"secretRef": {"name": place(n).1}})))});
    // The garbage collector leaves a Pod whose owner is of a kind that it does not know.
    let start = async |n: usize| {
        let workload = format!("set{}", n % 100);
        let owner = json!({"apiVersion": "example.com/v1", "kind": "PodSet", "name": workload, "uid": workload, "controller": true});
        start_pod(
            &w,
            &namespace,
            &format!("pod{n}"),
            all_keys.clone(),
            json!({"metadata": {"ownerReferences": [owner]}}),
        )
        .await;
    };
    for_each(PODS, start).await;
    let rule = json!({"apiGroups": [""], "resources": ["pods/eviction"], "verbs": ["create"]});
    w.cluster.create(&manifest("Role", &namespace, "evict", json!({"rules": [rule]}))).await;
    let operator = json!({"kind": "ServiceAccount", "name": "apikey-operator", "namespace": w.operator_ns});
    let binding = json!({"subjects": [operator], "roleRef": {"kind": "Role", "name": "evict"}});
    w.cluster.create(&manifest("RoleBinding", &namespace, "evict", binding)).await;
    // One Pod of each workload is evicted. No kubelet ends it, so the keys go on waiting.
    rotate_until_held(&w, &namespace, KEYS).await;
    sleep(Duration::from_secs(15)).await;
    let used = || w.operator.as_ref().unwrap().process.cpu_seconds();
    let before = used();
    for n in PODS..PODS + NEW_PODS {
        start(n).await;
        sleep(Duration::from_secs(2)).await;
    }
    let each = (used() - before) / NEW_PODS as f64;
    report("CPU seconds for a new Pod, 15 keys waiting to evict 1,000", each, "", 0.1);
}
