//! An account that signs in with a key of its own.

use serde_json::json;
use support::{
    cluster::entry,
    emulator::WORKSPACE,
    eventually, merged, until,
    world::{REVOKE_PREVIOUS, ROTATE, World},
};

use crate::{assert_says, plugin::run};

async fn is_on(w: &World, credential: &str) {
    until(&format!("the account is on {credential}"), async || {
        w.cluster.get("ApiKeyAccount", "", &w.ns).await.unwrap()["status"]["signedInWith"] == credential
    })
    .await;
}

async fn managed_key(w: &World) -> Option<String> {
    Some(entry(&w.cluster.get("Secret", &w.operator_ns, "operator").await?, "apikey"))
}

async fn lives_without_its_seed(w: &mut World, format: &str) {
    // The operator's own namespace is not among --watch-namespaces here.
    let allow = json!([{"namespaces": [w.ns], "grants": ["*"]}, {"namespaces": [w.operator_ns], "grants": ["application/own"]}]);
    let block = json!({"managedCredential": "operator", "keyFormat": format, "workspaceId": WORKSPACE});
    w.open(json!({"warpstream": block, "allow": allow})).await;
    assert_says(&w.account_is("CredentialAccepted").await, &["seed", "managedCredential operator is no"]);
    let own = w.manifest("operator", json!({"accessGrants": [{"principalKind": "application"}]}));
    w.cluster.create(&merged(own, json!({"metadata": {"namespace": w.operator_ns}}))).await;
    is_on(w, "Managed").await;
    w.vendor.ledger().new_credential();
    w.cluster.delete("Secret", &w.operator_ns, "admin").await;
    w.create_key("app", json!({})).await;

    let old = managed_key(w).await.unwrap();
    let leak = json!({"metadata": {"annotations": {ROTATE: "1", REVOKE_PREVIOUS: "1"}}});
    w.cluster.patch(w.kind, &w.operator_ns, "operator", leak).await;
    let new =
        eventually("the key is replaced", async || managed_key(w).await.filter(|key| *key != old)).await;
    until("the old key is revoked", async || !w.vendor.works(&old)).await;
    // If the status still had the old key as valid, the change of credential below would put the account on hold.
    until("the status says so", async || {
        w.cluster.get(w.kind, &w.operator_ns, "operator").await.unwrap()["status"]["retiring"].is_null()
    })
    .await;
    w.restart().await;
    w.rotate("app").await;
    assert_says(
        &run(w, &format!("audit {}", w.ns), "").await.ok(),
        &[&format!("{}/operator", w.operator_ns)],
    );

    w.edit_account(json!({"spec": {"warpstream": {"workspaceId": "wi_typo"}}})).await;
    assert_says(&w.account_is("InvalidAccount").await, &["workspaceId is wi_typo"]);
    let renamed = json!({"workspaceId": WORKSPACE, "managedCredential": "successor"});
    w.edit_account(json!({"spec": {"warpstream": renamed}})).await;
    is_on(w, "Memory").await;
    assert_says(&w.account_is("CredentialNotFound").await, &["lost in a restart"]);
    w.cluster.delete(w.kind, &w.operator_ns, "operator").await;
    w.reason_of(w.kind, &w.operator_ns, "operator", "CredentialInUse").await;
    assert!(w.vendor.works(&new));
    w.set_credential(w.vendor.credentials()).await;
    w.cluster.gone(w.kind, &w.operator_ns, "operator").await;
    assert!(!w.vendor.works(&new));
    is_on(w, "Seed").await;
}

scenario!(a_v1_managed_key_rotates_and_outlives_its_seed, Empty, WarpStream, Plain, async |w| {
    lives_without_its_seed(w, "v1").await;
});
scenario!(a_v2_managed_key_rotates_and_outlives_its_seed, Empty, WarpStream, Odd, async |w| {
    lives_without_its_seed(w, "v2").await;
});
