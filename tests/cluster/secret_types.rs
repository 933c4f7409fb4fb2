//! `spec.secret.type`, and entries that are empty.

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Op},
};

use crate::{assert_says, restore::terraformed};

scenario!(a_typed_secret_needs_its_entries_before_a_key_is_made, Open, WarpStream, Plain, async |w| {
    let config = r#"{"auths": {"registry": {"password": {{ key | tojson }}}}}"#;
    let cases = [
        ("basic-auth", "password", json!({"key": "password", "template": {"username": "app"}})),
        ("dockerconfigjson", ".dockerconfigjson", json!({"template": {".dockerconfigjson": config}})),
    ];
    for (made, (name, needed, fix)) in cases.into_iter().enumerate() {
        let secret_type = format!("kubernetes.io/{name}");
        w.apply(name, json!({"secret": {"type": secret_type}})).await;
        assert_says(&w.is(name, "InvalidSpec").await, &["spec.secret.type", needed, "spec.secret.template"]);
        assert_eq!(w.vendor.calls(Op::Create), made);
        w.edit(name, json!({"secret": fix})).await;
        w.is(name, "KeyReady").await;
        let secret = w.secret(name).await;
        assert!(secret["type"] == secret_type && entry(&secret, needed).contains(&w.vendor.live()[made]));
    }
});

scenario!(a_type_cannot_change_or_be_one_that_kubernetes_acts_on, Open, WarpStream, Plain, async |w| {
    for refused in ["kubernetes.io/service-account-token", "bootstrap.kubernetes.io/token"] {
        let outcome =
            w.cluster.try_create(&w.manifest("bad", json!({"secret": {"type": refused}})), true).await;
        assert_says(&outcome.unwrap_err(), &["spec.secret.type", "Kubernetes itself"]);
    }
    let key = w.create_key("app", json!({})).await;
    let changed = w
        .cluster
        .try_patch(w.kind, &w.ns, "app", json!({"spec": {"secret": {"type": "example.com/x"}}}))
        .await;
    assert_says(&changed.unwrap_err(), &["spec.secret.type", "cannot be changed"]);
    w.edit("app", json!({"secret": {"type": "Opaque"}})).await;
    assert_eq!(w.ready("app").await, key);

    let old = terraformed(w, "old", CLUSTER);
    w.cluster.create(&manifest("Secret", &w.ns, "old", json!({"stringData": {"apikey": old.secret}}))).await;
    w.apply("old", json!({"adopt": true, "secret": {"type": "example.com/x"}})).await;
    assert_says(&w.is("old", "SecretConflict").await, &["has the type Opaque"]);
    assert_eq!(w.object("old").await["status"]["current"], Value::Null);
});

scenario!(an_empty_entry_is_written_once, Empty, WarpStream, Plain, async |w| {
    w.open(json!({"checkInterval": "1s"})).await;
    w.create_key("app", json!({"secret": {"template": {"legacy-token": ""}}})).await;
    let (secret, writes) = (w.secret("app").await, w.writes());
    assert_eq!(secret["data"]["legacy-token"], "");
    w.restart().await;
    w.two_checks().await;
    assert_eq!((w.secret("app").await, w.writes()), (secret, writes));
});
