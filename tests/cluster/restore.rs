//! Backups, Retain and adoption.

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Key, Op},
    merged, text, until,
    world::{REVOKE_PREVIOUS, ROTATE, World},
};

use crate::assert_says;

const RECORD: &str = "apikey-operator.dev/record";
const SIGNING: &str = "apikey-operator-signing-key";

/// An object and its Secret as a backup tool puts them back.
pub struct Backup {
    object: Value,
    secret: Value,
}

pub fn stripped(manifest: Value) -> Value {
    let gone = json!({"uid": null, "resourceVersion": null, "ownerReferences": null, "managedFields": null});
    merged(manifest, json!({"status": null, "metadata": gone}))
}

impl Backup {
    /// Takes the backup, and loses both while the operator is down.
    pub async fn and_lose(w: &mut World, name: &str) -> Self {
        w.kill();
        let backup = Self { object: stripped(w.object(name).await), secret: stripped(w.secret(name).await) };
        w.cluster.patch(w.kind, &w.ns, name, json!({"metadata": {"finalizers": null}})).await;
        w.cluster.delete("Secret", &w.ns, name).await;
        w.delete(name).await;
        w.start().await;
        backup
    }

    pub async fn restore_object(&self, w: &World) {
        w.cluster.create(&self.object).await;
    }

    pub async fn restore_secret(&self, w: &World) {
        w.cluster.create(&self.secret).await;
    }
}

scenario!(a_restore_replays_no_request_and_still_revokes_the_old_key, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({"name": "app"})).await;
    w.annotate("app", json!({REVOKE_PREVIOUS: "earlier"})).await;
    until("the request is taken", async || {
        w.object("app").await["status"]["lastRevokePrevious"] == "earlier"
    })
    .await;
    let key = w.rotate("app").await;
    let backup = Backup::and_lose(w, "app").await;
    backup.restore_secret(w).await;
    backup.restore_object(w).await;
    w.is("app", "Overlap").await;
    assert_eq!(
        w.secret("app").await["metadata"]["ownerReferences"][0]["uid"],
        w.object("app").await["metadata"]["uid"]
    );
    assert_eq!(w.vendor.live().len(), 2);
    w.edit("app", json!({"rotation": {"overlap": "1s"}})).await;
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (key, 2));
});

scenario!(a_record_opens_only_with_the_signing_key_that_made_it, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let signing = w.cluster.get("Secret", &w.operator_ns, SIGNING).await.unwrap();
    w.cluster.delete("Secret", &w.operator_ns, SIGNING).await;
    let data = async |w: &World| {
        w.cluster.get("Secret", &w.operator_ns, SIGNING).await.map(|secret| secret["data"].clone())
    };
    until("the running operator puts it back", async || data(w).await.as_ref() == Some(&signing["data"]))
        .await;

    w.kill();
    w.cluster.delete("Secret", &w.operator_ns, SIGNING).await;
    let backup = Backup::and_lose(w, "app").await;
    backup.restore_secret(w).await;
    backup.restore_object(w).await;
    assert_says(&w.is("app", "InvalidRecord").await, &[SIGNING]);
    w.cluster.patch("Secret", &w.operator_ns, SIGNING, json!({"data": signing["data"]})).await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key, 1));
});

scenario!(an_object_deleted_under_retain_gets_its_key_back, Open, Anghami, Plain, async |w| {
    let spec = json!({"name": "app", "deletionPolicy": "Retain"});
    let key = w.create_key("app", spec.clone()).await;
    w.plane
        .kubectl(&["delete", w.kind, "app", "-n", &w.ns, "--cascade=foreground", "--timeout=2m"])
        .await
        .ok();
    assert_eq!((w.create_key("app", spec).await, w.vendor.live()), (key.clone(), vec![key]));
});

scenario!(a_forged_or_copied_record_reveals_and_revokes_nothing, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({"deletionPolicy": "Retain"})).await;
    let record = w.secret("app").await["metadata"]["annotations"][RECORD].take();
    let id = w.vendor.ledger().key(&key).id.clone();
    let theirs = w.vendor.ledger().keys[0].id.clone();
    w.delete("app").await;
    w.gone("app").await;
    let forged = json!(text(&record, "").replace(&id, &theirs));
    for (namespace, name, record) in
        [(&w.other, "app", &record), (&w.ns, "copy", &record), (&w.ns, "app", &forged)]
    {
        w.cluster.delete("Secret", namespace, name).await;
        let metadata =
            json!({"annotations": {RECORD: record}, "labels": {"apikey-operator.dev/managed": "true"}});
        let secret =
            w.cluster.create(&manifest("Secret", namespace, name, json!({"metadata": metadata}))).await;
        let metadata = json!({"namespace": namespace, "finalizers": ["apikey-operator.dev/finalizer"]});
        w.cluster.create(&merged(w.manifest(name, json!({})), json!({"metadata": metadata}))).await;
        w.reason_of(w.kind, namespace, name, "InvalidRecord").await;
        w.cluster.delete(w.kind, namespace, name).await;
        w.cluster.gone(w.kind, namespace, name).await;
        assert_eq!(w.cluster.get("Secret", namespace, name).await, Some(secret));
    }
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Revoke)), (vec![key], 0));
});

/// A key as Terraform would have made it.
pub fn terraformed(w: &World, name: &str, cluster: &str) -> Key {
    let grant =
        json!({"principal_kind": "agent", "resource_kind": "virtual_cluster", "resource_id": cluster});
    let prefix = if w.kind.starts_with("Warp") { "akn_" } else { "" };
    let request = json!({"access_grants": [grant], "scopes": w.vendor.spec()["scopes"]});
    w.vendor.ledger().plant(&format!("{prefix}{name}"), request)
}

async fn adopt(w: &World, name: &str, entries: Value) {
    w.cluster.create(&manifest("Secret", &w.ns, name, json!({"stringData": entries}))).await;
    w.apply(name, json!({"adopt": true, "rotation": {"overlap": "1s"}})).await;
}

scenario!(adoption_takes_over_a_key_and_creates_nothing, Open, WarpStream, Plain, async |w| {
    let key = terraformed(w, "old", CLUSTER);
    adopt(w, "app", json!({"apikey": format!("{}\r\n", key.secret), "other": "stays"})).await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key.secret.clone(), 0));
    assert_eq!(entry(&w.secret("app").await, "other"), "stays");
    w.annotate("app", json!({ROTATE: "1"})).await;
    until("the adopted key is revoked", async || !w.vendor.works(&key.secret)).await;
    w.only_key("app").await;
});

scenario!(adoption_without_proof_or_right_is_refused, Open, WarpStream, Plain, async |w| {
    let managed = w.create_key("app", json!({})).await;
    w.edit_account(json!({"spec": {"allow": [{"namespaces": ["*"], "grants": ["agent/vci_*"]}]}})).await;
    w.account_is("CredentialAccepted").await;
    let (key, wide) = (terraformed(w, "old", CLUSTER), terraformed(w, "wide", "*"));
    let credential = w.vendor.ledger().credential.clone();
    let cases = [
        ("prefix", &key.secret[..40], "AdoptionRefused", "whole value"),
        ("id", &key.id, "AdoptionRefused", "whole value"),
        ("empty", "", "AdoptionRefused", "spec.secret.key"),
        ("claimed", &managed, "AdoptionRefused", "another object"),
        ("credential", &credential, "AdoptionRefused", "own credential"),
        ("wide", &wide.secret, "GrantNotAllowed", "agent/all"),
    ];
    for (name, value, reason, words) in cases {
        adopt(w, name, json!({"apikey": value})).await;
        assert_says(&w.is(name, reason).await, &[words]);
        w.delete(name).await;
        w.gone(name).await;
        assert_eq!(w.value(name).await, value);
    }
    assert_eq!((w.vendor.calls(Op::Create), w.vendor.calls(Op::Revoke)), (1, 0));
});

scenario!(cisco_proves_a_key_by_its_secret_and_not_its_client_id, Open, Cisco, Odd, async |w| {
    let key = terraformed(w, "old", "");
    adopt(w, "app", json!({"clientId": key.client_id, "clientSecret": "a guess"})).await;
    w.is("app", "AdoptionRefused").await;
    w.cluster.patch("Secret", &w.ns, "app", json!({"stringData": {"clientSecret": key.secret}})).await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key.secret, 0));
});

scenario!(a_vendor_that_offers_no_proof_refuses_adoption, Open, Nomic, Plain, async |w| {
    adopt(w, "app", json!({"apikey": terraformed(w, "old", "").secret})).await;
    assert_says(&w.is("app", "AdoptionRefused").await, &["offer proof"]);
});

scenario!(old_records_of_revoked_keys_do_not_stall_the_account, Open, WarpStream, Plain, async |w| {
    w.create_key("other-tenant", json!({})).await;
    let (names, mut saved) = (["a", "b", "c"], Vec::new());
    for name in names {
        w.create_key(name, json!({})).await;
        saved.push(stripped(w.secret(name).await));
        w.delete(name).await;
        w.gone(name).await;
    }
    for (name, secret) in names.iter().zip(&saved) {
        w.cluster.create(secret).await;
        w.apply(name, json!({})).await;
    }
    for (name, secret) in names.iter().zip(&saved) {
        assert!(w.vendor.works(&w.replaced(name, &entry(secret, "apikey")).await));
    }
});
