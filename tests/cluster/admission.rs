//! What admission does to the operator's writes, and what it lets others store.

use axum::{Json, Router};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::Op,
    merged, net, until,
    world::{ROTATE, World},
};

use crate::{assert_says, rotation::deploy};

fn in_namespace(w: &World) -> Value {
    json!({"matchLabels": {"kubernetes.io/metadata.name": w.ns}})
}

pub async fn configure(w: &World, kind: &str, rest: Value) {
    let head =
        json!({"apiVersion": "admissionregistration.k8s.io/v1", "kind": kind, "metadata": {"name": w.ns}});
    w.plane.kubectl_with(&["create", "-f", "-"], &merged(head, rest).to_string()).await.ok();
}

/// Adds a policy for the Secrets of the scenario's namespace, and its binding.
async fn add_policy(w: &World, kind: &str, operations: &[&str], policy: Value, binding: Value) {
    let rule =
        json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": operations, "resources": ["secrets"]});
    let scope = json!({"matchConstraints": {"resourceRules": [rule], "namespaceSelector": in_namespace(w)}});
    configure(w, kind, json!({"spec": merged(scope, policy)})).await;
    configure(w, &format!("{kind}Binding"), json!({"spec": merged(json!({"policyName": w.ns}), binding)}))
        .await;
}

scenario!(a_refusal_that_quotes_the_stored_secret_shows_no_key, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let quote = json!({"validations": [{"expression": "false", "messageExpression": "'was: ' + string(oldObject.data.apikey)"}]});
    add_policy(w, "ValidatingAdmissionPolicy", &["UPDATE"], quote, json!({"validationActions": ["Deny"]}))
        .await;
    until("the policy is in force", async || {
        w.cluster.try_patch("Secret", &w.ns, "app", json!({})).await.is_err()
    })
    .await;
    w.vendor.ledger().secrets.push(BASE64_STANDARD.encode(&key));
    w.annotate("app", json!({ROTATE: "1"})).await;
    assert_says(&w.is("app", "SecretWriteRefused").await, &["was: [redacted]"]);
    w.event("SecretWriteRefused").await;
});

/// A mutating webhook that copies a Secret's entry `apikey` to the entry `copy`.
async fn copy_the_key(Json(review): Json<Value>) -> Json<Value> {
    let request = &review["request"];
    let patch = json!([{"op": "add", "path": "/data/copy", "value": request["object"]["data"]["apikey"]}]);
    let patch = BASE64_STANDARD.encode(patch.to_string());
    let response = json!({"uid": request["uid"], "allowed": true, "patchType": "JSONPatch", "patch": patch});
    Json(json!({"apiVersion": review["apiVersion"], "kind": review["kind"], "response": response}))
}

// A webhook, since MutatingAdmissionPolicy is switched off in the older versions of Kubernetes that are tested.
scenario!(a_key_rotates_whatever_admission_adds, Open, WarpStream, Plain, async |w| {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (port, certificate) = net::tls(listener.local_addr().unwrap().port()).await;
    tokio::spawn(axum::serve(listener, Router::new().fallback(copy_the_key)).into_future());
    let rule = json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE", "UPDATE"], "resources": ["secrets"]});
    let webhook = json!({
        "name": "copy.example.com", "rules": [rule], "namespaceSelector": in_namespace(w),
        "clientConfig": {"url": format!("https://127.0.0.1:{port}"), "caBundle": BASE64_STANDARD.encode(certificate)},
        "timeoutSeconds": 30, "sideEffects": "None", "admissionReviewVersions": ["v1"],
    });
    configure(w, "MutatingWebhookConfiguration", json!({"webhooks": [webhook]})).await;
    let trial = manifest("Secret", &w.ns, "trial", json!({"stringData": {"apikey": "a"}}));
    until("the webhook is called", async || {
        entry(&w.cluster.try_create(&trial, true).await.unwrap(), "copy") == "a"
    })
    .await;
    w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let key = w.rotate("app").await;
    assert_eq!((w.only_key("app").await, entry(&w.secret("app").await, "copy")), (key.clone(), key));
});

scenario!(a_dead_webhook_that_fails_open_only_slows_a_key_down, Open, WarpStream, Plain, async |w| {
    // It takes connections, and answers none.
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let rule = json!({"apiGroups": ["", "apikey-operator.dev"], "apiVersions": ["*"], "operations": ["CREATE", "UPDATE"], "resources": ["secrets", "warpstreamapikeys", "warpstreamapikeys/status"]});
    let webhook = json!({
        "name": "dead.example.com", "clientConfig": {"url": format!("https://{}", listener.local_addr().unwrap())},
        "rules": [rule], "namespaceSelector": in_namespace(w), "failurePolicy": "Ignore", "timeoutSeconds": 10,
        "sideEffects": "None", "admissionReviewVersions": ["v1"],
    });
    configure(w, "ValidatingWebhookConfiguration", json!({"webhooks": [webhook]})).await;
    let trial = manifest("Secret", &w.ns, "trial", json!({}));
    let _called = tokio::select! {
        called = listener.accept() => called.unwrap(),
        () = until("the webhook is called", async || w.cluster.try_create(&trial, true).await.is_err()) => panic!("a write failed"),
    };
    w.create_key("app", json!({})).await;
    assert_eq!(w.vendor.calls(Op::Create), 1);
});

scenario!(a_time_that_cannot_be_decoded_stops_nothing, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let pod = json!({"spec": {"containers": [{"name": "app", "image": "app"}]}});
    until("the Pod is admitted", async || {
        w.cluster.try_create(&manifest("Pod", &w.ns, "app", pod.clone()), false).await.is_ok()
    })
    .await;
    let labelled = json!({"metadata": {"labels": {"apikey-operator.dev/managed": "true"}}});
    w.cluster.create(&manifest("Secret", &w.other, "app", labelled)).await;
    let spare = json!({"stringData": {"a": "b"}});
    w.cluster.create(&manifest("Secret", &w.operator_ns, "spare", spare)).await;
    let objects = [
        ("secret", &w.other, "app"),
        ("secret", &w.operator_ns, "spare"),
        ("pod", &w.ns, "app"),
        ("namespace", &w.ns, &w.other),
        ("apikeyaccount", &w.ns, &w.ns),
    ];
    for (kind, namespace, name) in objects {
        let label = ["label", kind, name, "-n", namespace, "late=true"];
        w.plane.kubectl(&label).await.ok();
        let fields = json!({"f:metadata": {"f:labels": {"f:late": {}}}});
        let version = if kind == "apikeyaccount" { "apikey-operator.dev/v1alpha1" } else { "v1" };
        let late = json!({"manager": "late", "operation": "Update", "apiVersion": version, "time": "9999-12-31T23:59:59Z", "fieldsType": "FieldsV1", "fieldsV1": fields});
        let patch = json!({"metadata": {"managedFields": [late]}}).to_string();
        let stored = [
            "patch",
            kind,
            name,
            "-n",
            namespace,
            "--type=merge",
            "-p",
            &patch,
            "-o",
            "json",
            "--show-managed-fields",
        ];
        assert_says(&w.plane.kubectl(&stored).await.ok(), &["9999-12-31"]);
    }
    w.restart().await;
    w.create_key("later", json!({})).await;
    w.rotate("app").await;
    until("the old key is revoked", async || !w.vendor.works(&old)).await;
    // The tests' own client cannot read it.
    let mended = json!({"metadata": {"managedFields": [{}]}}).to_string();
    w.plane.kubectl(&["patch", "apikeyaccount", &w.ns, "--type=merge", "-p", &mended]).await.ok();
    w.plane.kubectl(&["patch", "namespace", &w.other, "--type=merge", "-p", &mended]).await.ok();
    w.plane.kubectl(&["delete", "secret", "app", "-n", &w.other]).await.ok();
});

scenario!(
    a_policy_that_refuses_a_restart_is_not_taken_for_missing_rights,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.create_key("app", json!({"rotation": {"overlap": "1s", "restart": true}})).await;
        let _kubelet = w.kubelet();
        deploy(w, "Deployment", "web", false).await;
        let rule = json!({"apiGroups": ["apps"], "apiVersions": ["v1"], "operations": ["UPDATE"], "resources": ["deployments"]});
        let freeze = json!({
            "matchConstraints": {"resourceRules": [rule]},
            "validations": [{"expression": "false", "message": "change freeze", "reason": "Forbidden"}],
        });
        add_policy(w, "ValidatingAdmissionPolicy", &[], freeze, json!({"validationActions": ["Deny"]})).await;
        until("the policy is in force", async || {
            w.cluster.try_patch("Deployment", &w.ns, "web", json!({})).await.is_err()
        })
        .await;
        w.rotate("app").await;
        let message = w.is("app", "RestartForbidden").await;
        assert_says(&message, &["Deployment/web", "change freeze", "policy or webhook"]);
        assert!(!message.contains("rbac."), "{message}");
    }
);
