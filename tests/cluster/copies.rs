//! Keys that Pods read from a copy.

use serde_json::json;
use support::{cluster::manifest, emulator::CLUSTER, kubelet::workload, merged, text, until, world::World};

use crate::{
    assert_says,
    in_use::{pods_run, slow_to_stop, stop_pods},
    restore::terraformed,
};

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
    let old = w.create_key("app", json!({"rotation": {"overlap": "1s", "restart": true}})).await;
    promote(w).await;
    let kubelet = w.kubelet();
    w.cluster.create(&workload("Deployment", &w.ns, "web", "app-primary", false)).await;
    pods_run(w, 1).await;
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
        w.create_key("app", json!({"adopt": true, "rotation": {"overlap": "1s"}})).await;
        let new = w.rotate("app").await;
        assert_says(&w.is("app", "OldKeyHeld").await, &["entry header", "secret.template"]);
        assert!(w.vendor.works(&old));
        assert_eq!(text(&w.object("app").await, "/status/retiring/0/copies/0/entry"), "header");
        w.edit("app", json!({"secret": {"template": {"header": "Bearer {{ key }}"}}})).await;
        assert_eq!(w.only_key("app").await, new);
    }
);

scenario!(the_entry_that_is_named_is_one_that_still_has_the_key, Open, Anghami, Plain, async |w| {
    let old = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let entries = json!({"stringData": {"apikey": old, "header": format!("Bearer {old}")}});
    w.cluster.create(&manifest("Secret", &w.ns, "app-primary", entries)).await;
    let kubelet = w.kubelet();
    w.cluster.create(&workload("Deployment", &w.ns, "web", "app-primary", false)).await;
    pods_run(w, 1).await;
    w.rotate("app").await;
    assert_says(&w.is("app", "OldKeyHeld").await, &["entry apikey of Secret app-primary"]);
    promote(w).await;
    until("the other entry is named", async || w.is("app", "OldKeyHeld").await.contains("entry header"))
        .await;
    kubelet.finish().await;
});

scenario!(
    a_mount_of_a_copy_that_has_lost_its_entry_holds_the_key_and_is_not_rolled,
    Open,
    Anghami,
    Plain,
    async |w| {
        let old = w
            .create_key("app", json!({"rotation": {"overlap": "1s", "mountsReload": true, "restart": true}}))
            .await;
        promote(w).await;
        let kubelet = w.kubelet();
        let mut web = workload("Deployment", &w.ns, "web", "app-primary", true);
        web["spec"]["template"]["spec"]["volumes"][0]["secret"]["items"] =
            json!([{"key": "apikey", "path": "key"}]);
        w.cluster.create(&web).await;
        pods_run(w, 1).await;
        let new = w.rotate("app").await;
        w.is("app", "OldKeyHeld").await;
        w.cluster
            .patch(
                "Secret",
                &w.ns,
                "app-primary",
                json!({"data": {"apikey": null}, "stringData": {"token": new}}),
            )
            .await;
        until("the missing entry is named", async || {
            w.is("app", "OldKeyHeld").await.contains("need entry apikey of Secret app-primary")
        })
        .await;
        assert!(w.vendor.works(&old) && generation(w).await == 1);
        kubelet.finish().await;
    }
);

scenario!(
    a_deletion_waits_for_the_draining_pod_of_an_optional_copy_that_is_gone,
    Open,
    Anghami,
    Plain,
    async |w| {
        let key = w.create_key("app", json!({})).await;
        promote(w).await;
        let kubelet = w.kubelet();
        let containers = json!([{"name": "app", "image": "app", "envFrom": [{"secretRef": {"name": "app-primary", "optional": true}}]}]);
        w.cluster
            .create(&merged(
                slow_to_stop(w),
                json!({"spec": {"template": {"spec": {"containers": containers}}}}),
            ))
            .await;
        pods_run(w, 1).await;
        kubelet.finish().await;
        w.cluster.delete("Deployment", &w.ns, "web").await;
        until("the Pod is terminating", async || {
            w.cluster.list("Pod", &w.ns).await[0]["metadata"]["deletionTimestamp"].is_string()
        })
        .await;
        w.cluster.delete("Secret", &w.ns, "app-primary").await;
        w.delete("app").await;
        assert_says(&w.is("app", "KeyInUse").await, &["Pods web-", "deleted Secret app-primary"]);
        assert!(w.vendor.works(&key));
        stop_pods(w).await;
        w.gone("app").await;
    }
);

scenario!(a_base64_copy_is_found_after_its_template_has_changed, Open, Anghami, Plain, async |w| {
    let template =
        |url: &str| json!({"template": {"auth": format!("{url} {{{{ ('u:' ~ key) | b64encode }}}}")}});
    let old = w.create_key("app", json!({"rotation": {"overlap": "1s"}, "secret": template("first")})).await;
    let first = w.secret("app").await["data"]["auth"].take();
    w.cluster.create(&manifest("Secret", &w.ns, "app-primary", json!({"data": {"auth": first}}))).await;
    let kubelet = w.kubelet();
    w.cluster.create(&workload("Deployment", &w.ns, "web", "app-primary", false)).await;
    pods_run(w, 1).await;
    w.edit("app", json!({"secret": template("second")})).await;
    until("the entry has changed", async || w.secret("app").await["data"]["auth"] != first).await;
    w.rotate("app").await;
    assert_says(&w.is("app", "OldKeyHeld").await, &["entry auth of Secret app-primary"]);
    assert!(w.vendor.works(&old));
    kubelet.finish().await;
});
