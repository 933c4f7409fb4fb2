//! Keys that Pods read from a copy.

use serde_json::json;
use support::{
    cluster::manifest,
    emulator::CLUSTER,
    kubelet::workload,
    text, until,
    world::{World, is_true},
};

use crate::{assert_says, restore::terraformed};

async fn generation(w: &World) -> serde_json::Value {
    w.cluster.get("Deployment", &w.ns, "web").await.unwrap()["metadata"]["generation"].take()
}

/// Does what Flagger does when it promotes a canary.
async fn promote(w: &World) {
    let data = json!({"data": w.secret("app").await["data"]});
    if w.cluster.try_patch("Secret", &w.ns, "app-primary", data.clone()).await.is_err() {
        w.cluster.create(&manifest("Secret", &w.ns, "app-primary", data)).await;
    }
}

scenario!(the_pods_of_a_copy_hold_the_key_and_are_rolled_after_its_switch, Open, Anghami, Plain, async |w| {
    let old = w.issue("app", json!({"rotation": {"overlap": "1s", "restart": true}})).await;
    promote(w).await;
    let kubelet = w.kubelet();
    w.cluster.create(&workload("Deployment", &w.ns, "web", "app-primary", false)).await;
    until("the Pod runs", async || {
        w.cluster.list("Pod", &w.ns).await.iter().any(|pod| is_true(pod, "Ready"))
    })
    .await;
    let new = w.rotate("app").await;
    assert_says(
        &w.is("app", "OldKeyHeld").await,
        &["Pods web-", "entry apikey of Secret app-primary has a copy"],
    );
    assert!(w.vendor.works(&old) && generation(w).await == 1);

    // The old key's value is no longer at hand after this.
    w.restart().await;
    promote(w).await;
    assert_eq!((w.only_key("app").await, generation(w).await), (new, json!(2)));
    kubelet.finish().await;
});

scenario!(
    a_key_inside_an_adopted_secrets_other_entry_is_held_and_named,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let old = terraformed(w, "app", CLUSTER).secret;
        let entries = json!({"stringData": {"apikey": old, "header": format!("Bearer {old}")}});
        w.cluster.create(&manifest("Secret", &w.ns, "app", entries)).await;
        w.issue("app", json!({"adopt": true, "rotation": {"overlap": "1s"}})).await;
        let new = w.rotate("app").await;
        assert_says(&w.is("app", "OldKeyHeld").await, &["entry header", "secret.template"]);
        assert!(w.vendor.works(&old));
        assert_eq!(text(&w.object("app").await, "/status/retiring/0/copies/0/entry"), "header");
        w.edit("app", json!({"secret": {"template": {"header": "Bearer {{ key }}"}}})).await;
        assert_eq!(w.only_key("app").await, new);
    }
);
