//! WarpStream's two key formats in one account, and a credential that no listing shows.

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::{Fault, Op, WORKSPACE},
    items, until,
    world::{ROTATE, World},
};

use crate::{
    assert_says,
    plugin::{data, run},
};

/// Edits the account, and waits until the operator has seen that.
pub async fn set(w: &World, warpstream: Value) {
    w.edit_account(json!({"spec": {"warpstream": warpstream}})).await;
    until("the account's status is current", async || {
        let account = w.cluster.get("ApiKeyAccount", "", &w.ns).await.unwrap();
        account["status"]["observedGeneration"] == account["metadata"]["generation"]
    })
    .await;
}

/// Gives the values of the objects `v1` and `v2`.
async fn one_of_each(w: &World) -> [String; 2] {
    let brief = json!({"rotation": {"overlap": "1s"}});
    let v1 = w.create_key("v1", brief.clone()).await;
    set(w, json!({"keyFormat": "v2"})).await;
    let keys = [v1, w.create_key("v2", brief).await];
    assert_eq!(keys.each_ref().map(|key| w.vendor.ledger().key(key).shown_once), [false, true]);
    keys
}

scenario!(a_deleted_secret_gets_a_v1_key_back_and_a_v2_key_replaced, Open, WarpStream, Plain, async |w| {
    let [v1, v2] = one_of_each(w).await;
    for name in ["v1", "v2"] {
        w.cluster.delete("Secret", &w.ns, name).await;
        until("the Secret is back", async || w.cluster.get("Secret", &w.ns, name).await.is_some()).await;
    }
    assert_eq!(w.ready("v1").await, v1);
    until("the lost key is revoked", async || !w.vendor.works(&v2)).await;
    assert!(w.vendor.works(&w.ready("v2").await));
    assert_eq!((w.vendor.live().len(), w.vendor.calls(Op::Create)), (2, 3));
});

scenario!(a_lost_reply_is_taken_up_in_v1_and_revoked_in_v2, Open, WarpStream, Plain, async |w| {
    w.vendor.fail(Op::Create, Fault::DropReply);
    let first = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    assert_eq!(w.vendor.calls(Op::Create), 1);
    set(w, json!({"keyFormat": "v2"})).await;
    w.vendor.fail(Op::Create, Fault::DropReply);
    let second = w.rotate("app").await;
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (second, 3));
    assert!(!w.vendor.works(&first));
});

scenario!(a_restore_keeps_the_keys_of_both_formats, Open, WarpStream, Plain, async |w| {
    let keys = one_of_each(w).await;
    w.kill();
    for name in ["v1", "v2"] {
        w.cluster.patch_status(w.kind, &w.ns, name, json!(null)).await;
        assert!(w.object(name).await["status"]["current"].is_null());
    }
    w.start().await;
    assert_eq!(([w.ready("v1").await, w.ready("v2").await], w.vendor.calls(Op::Create)), (keys, 2));
});

scenario!(a_v2_replacement_that_settles_outlives_the_operator, Open, WarpStream, Plain, async |w| {
    set(w, json!({"keyFormat": "v2"})).await;
    let old = w.create_key("app", json!({})).await;
    w.edit_account(json!({"spec": {"settleTime": "1h"}})).await;
    set(w, json!({})).await;
    w.annotate("app", json!({ROTATE: "1"})).await;
    until("the new key waits", async || {
        w.secret("app").await["metadata"]["annotations"]["apikey-operator.dev/waiting-key"].is_string()
    })
    .await;
    w.kill();
    w.edit_account(json!({"spec": {"settleTime": null}})).await;
    w.start().await;
    assert!(w.vendor.works(&w.replaced("app", &old).await));
    assert_eq!(w.vendor.calls(Op::Create), 2);
});

scenario!(
    a_v2_credential_makes_application_keys_in_the_accounts_workspace,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.vendor.ledger().credential_shown_once = true;
        w.open(json!({"allow": [{"namespaces": [w.ns], "grants": ["application/own"]}]})).await;
        w.apply("app", json!({"accessGrants": [{"principalKind": "application"}]})).await;
        assert_says(&w.is("app", "InvalidSpec").await, &["spec.warpstream.workspaceId"]);
        set(w, json!({"workspaceId": WORKSPACE})).await;
        let key = w.ready("app").await;
        assert_eq!(w.vendor.ledger().key(&key).request["access_grants"][0]["workspace_id"], WORKSPACE);

        set(w, json!({"workspaceId": "wi_other"})).await;
        assert_says(&w.account_is("InvalidAccount").await, &["workspaceId is wi_other", WORKSPACE]);
        set(w, json!({"workspaceId": null})).await;
        w.account_is("CredentialAccepted").await;
        assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key, 1));
    }
);

scenario!(audit_import_and_adopt_say_what_a_v2_key_hides, Empty, WarpStream, Plain, async |w| {
    w.vendor.ledger().credential_shown_once = true;
    let grant =
        json!({"principal_kind": "agent", "resource_kind": "virtual_cluster", "resource_id": "vci_1"});
    let key = w.vendor.ledger().plant("akn_old", json!({"access_grants": [grant]})).secret;
    w.vendor.ledger().key(&key).shown_once = true;
    w.open(json!({})).await;

    let audit = format!("audit {}", w.ns);
    let report = data(w, &audit).await;
    let state =
        |name| items(&report, "/items").iter().find(|row| row["name"] == name).unwrap()["state"].clone();
    assert_eq!([state("akn_admin"), state("akn_old")], ["maybe-credential", "unmanaged"]);
    let strict = run(w, &format!("{audit} --strict --ignore bystander_* --ignore akn_old"), "").await;
    assert_says(&strict.stderr, &["cannot be known"]);
    assert_eq!(strict.code, 0);

    w.cluster.create(&manifest("Secret", &w.ns, "app", json!({"stringData": {"apikey": key}}))).await;
    assert_says(&run(w, &format!("import {}", w.ns), "").await.stderr, &["akn_old", "v2 format"]);
    w.apply("app", json!({"adopt": true})).await;
    assert_says(&w.is("app", "AdoptionRefused").await, &["v2 format"]);
});
