//! What people do after a leak: every key at once, in a namespace whose Pods hold them all.

use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use serde_json::json;
use support::{
    cluster::manifest,
    emulator::{Op, Vendor},
    kubelet::workload,
    merged, within,
    world::{ROTATE, ready_condition},
};
use tokio::time::sleep;

use super::{peak, report, serve, waiting};

const KEYS: usize = 1000;

pub async fn all_at_once() {
    let mut w = waiting(Vendor::WarpStream, KEYS, |_| json!({"rotation": {"overlap": "1s"}})).await;
    serve(&mut w, KEYS).await;
    let start_pod = async |index| {
        let (name, secret) = (format!("pod{index}"), format!("key{}", index % KEYS));
        let template = workload("Deployment", &w.ns, &name, &secret, false)["spec"]["template"].take();
        let pod = merged(template, json!({"spec": {"nodeName": "node"}}));
        w.cluster.create(&manifest("Pod", &w.ns, &name, pod)).await;
    };
    stream::iter(0..2 * KEYS).for_each_concurrent(16, start_pod).await;

    let (before, started) = (peak(&w), Instant::now());
    let rotate = async |index| w.annotate(&format!("key{index}"), json!({ROTATE: "leak"})).await;
    stream::iter(0..KEYS).for_each_concurrent(16, rotate).await;
    let made = async || (w.vendor.calls(Op::Create) == 2 * KEYS).then_some(());
    within(Duration::from_secs(600), "every key has a successor", made).await;
    let switched = started.elapsed().as_secs();
    sleep(Duration::from_secs(61)).await;

    let lists = w.plane.requests(&w.home).iter().filter(|request| request.resource == "pods").count();
    let detail = format!("the last switch came after {switched} s");
    report("Rotating 1,000 keys under 2,000 Pods: Pod list requests", lists as f64, &detail, 100.0);
    report("Rotating 1,000 keys under 2,000 Pods: more memory (MiB)", peak(&w) - before, "", 40.0);
    for object in w.cluster.list(w.kind, &w.ns).await {
        assert_eq!(ready_condition(&object).unwrap()["reason"], "OldKeyHeld");
    }
    assert_eq!(w.vendor.calls(Op::Revoke), 0, "a key that Pods hold was revoked");
}
