//! WarpStream keys that are scoped to one cluster, and grants that the operator does not understand.

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    documents,
    emulator::{CLUSTER, Op},
    merged,
    world::{ROTATE, World},
};

use crate::{assert_says, plugin::run};

fn listed(resource_kind: &str, resource_id: &str) -> Value {
    json!([{"principal_kind": "app", "resource_kind": resource_kind, "resource_id": resource_id}])
}

fn whole_workspace() -> Value {
    json!({"accessGrants": [{"principalKind": "application"}]})
}

fn topics(cluster: &str) -> Value {
    json!({"accessGrants": [{"principalKind": "application", "resourceKind": "virtual_cluster_topics", "resourceId": cluster}]})
}

async fn allow(w: &World, grants: &[&str]) {
    w.edit_account(json!({"spec": {"allow": [{"namespaces": [w.ns], "grants": grants}]}})).await;
}

/// Puts a key that someone else made into a Secret, and gives its value.
async fn plant(w: &World, name: &str, grants: Value) -> String {
    let key = w.vendor.ledger().plant(&format!("akn_{name}"), json!({"access_grants": grants}));
    w.cluster.create(&manifest("Secret", &w.ns, name, json!({"stringData": {"apikey": key.secret}}))).await;
    key.secret
}

fn request_of(w: &World, key: &str) -> Value {
    w.vendor.ledger().key(key).request.clone()
}

scenario!(
    a_scoped_grant_needs_manage_spelled_out_and_has_no_cluster_type,
    Open,
    WarpStream,
    Plain,
    async |w| {
        allow(w, &["*", "application/*"]).await;
        w.apply("app", topics("vci_sr_1")).await;
        assert_says(&w.is("app", "GrantNotAllowed").await, &["manage/vci_sr_1/topics", "spell out manage"]);
        allow(w, &["manage/vci_sr_1/topics"]).await;
        let sent = request_of(w, &w.ready("app").await);
        assert_eq!(sent["access_grants"], listed("virtual_cluster_topics", "vci_sr_1"));
        assert!(sent["virtual_cluster_type"].is_null());
    }
);

scenario!(an_imported_scoped_key_is_replaced_by_one_as_narrow, Open, WarpStream, Plain, async |w| {
    allow(w, &["application/*", "manage/*"]).await;
    let grants = listed("virtual_cluster_topics", CLUSTER);
    let old = plant(w, "app", grants.clone()).await;
    let manifests = run(w, &format!("import {}", w.ns), "").await.ok();
    assert_eq!(documents(&manifests)[0]["spec"]["accessGrants"], topics(CLUSTER)["accessGrants"]);
    w.plane.kubectl_with(&["apply", "-f", "-"], &manifests).await.ok();
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (old, 0));
    assert_eq!(request_of(w, &w.rotate("app").await)["access_grants"], grants);
});

scenario!(no_narrow_or_unknown_key_is_adopted_as_a_wide_one, Open, WarpStream, Plain, async |w| {
    allow(w, &["*", "application/*", "manage/*", "unknown/*"]).await;
    plant(w, "scoped", listed("virtual_cluster_acls", CLUSTER)).await;
    plant(w, "future", listed("virtual_cluster_pipelines", CLUSTER)).await;
    let imported = run(w, &format!("import {}", w.ns), "").await;
    assert_says(&imported.stderr, &["/future", "does not understand", "virtual_cluster_pipelines"]);
    assert_eq!(documents(&imported.ok()).len(), 1);
    for (name, why) in [("scoped", "is limited to manage/"), ("future", "does not understand")] {
        w.apply(name, merged(whole_workspace(), json!({"adopt": true}))).await;
        assert_says(&w.is(name, "AdoptionRefused").await, &[why]);
    }
    assert_eq!(w.vendor.calls(Op::Create), 0);
});

scenario!(
    a_key_that_was_adopted_as_wider_than_it_is_waits_for_a_true_spec,
    Open,
    WarpStream,
    Plain,
    async |w| {
        allow(w, &["application/*", "manage/*"]).await;
        let old = plant(w, "app", listed("*", "*")).await;
        w.apply("app", merged(whole_workspace(), json!({"adopt": true}))).await;
        w.ready("app").await;
        // The status is now the one that an earlier release wrote for a scoped key.
        let grants = listed("virtual_cluster_topics", CLUSTER);
        w.vendor.ledger().key(&old).request["access_grants"] = grants.clone();
        w.restart().await;
        w.annotate("app", json!({ROTATE: "1"})).await;
        assert_says(&w.is("app", "InvalidSpec").await, &["is limited to manage/", "change the spec"]);
        w.edit("app", topics(CLUSTER)).await;
        assert_eq!(request_of(w, &w.replaced("app", &old).await)["access_grants"], grants);
    }
);
