//! The least that any operator must do for a new key, done by a bare client with no watch.

use apikey_operator::testing::RECONCILES_OF_AN_ACCOUNT;
use futures::{StreamExt, stream};
use kube::api::{Patch, PatchParams};
use serde_json::{Value, json};
use support::{
    cluster::{Cluster, manifest},
    emulator::{CLUSTER, Vendor},
    net, text,
    world::World,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Floor {
    /// The four writes and the call to the vendor.
    Bare,
    /// Also the dry run of the Secret, without which a key could be made that has no place to go.
    WithDryRun,
}

pub async fn run(w: &World, floor: Floor) {
    let (cluster, http) = (Cluster::connect(&w.launch.kubeconfig).await.unwrap(), net::client());
    let params = PatchParams::default();
    let (url, credential) = (w.vendor.url(), text(&w.vendor.credentials(), "/secret").to_owned());
    let create = |name: &str| {
        let grant =
            json!({"principal_kind": "agent", "resource_kind": "virtual_cluster", "resource_id": CLUSTER});
        match w.vendor.vendor {
            Vendor::Custom => http
                .post(format!("{url}/api/tokens"))
                .header("authorization", format!("token {credential}"))
                .json(&json!({"note": name, "scopes": ["read:users"], "expires_in": 0})),
            _ => http
                .post(format!("{url}/api/v1/create_api_key"))
                .header("warpstream-api-key", &credential)
                .json(&json!({"name": name, "access_grants": [grant]})),
        }
    };

    let create_key = async |object: Value| {
        let (name, now) = (text(&object, "/metadata/name"), jiff::Timestamp::now());
        let namespace = text(&object, "/metadata/namespace");
        let keys = cluster.api(w.kind, namespace);
        let secret = |key: &Value| {
            let owner = json!({"apiVersion": object["apiVersion"], "kind": w.kind, "name": name, "uid": object["metadata"]["uid"]});
            manifest(
                "Secret",
                namespace,
                name,
                json!({"metadata": {"ownerReferences": [owner]}, "stringData": {"apikey": key}}),
            )
        };
        if floor == Floor::WithDryRun {
            cluster.try_create(&secret(&json!("stand-in")), true).await.unwrap();
        }
        let status = |ready: &str, rest: Value| {
            let condition = json!({"type": "Ready", "status": ready, "reason": "Floor", "message": "", "lastTransitionTime": now});
            Patch::Merge(
                json!({"status": support::merged(rest, json!({"observedGeneration": 1, "conditions": [condition]}))}),
            )
        };
        keys.patch(
            name,
            &params,
            &Patch::Merge(json!({"metadata": {"finalizers": ["apikey-operator.dev/finalizer"]}})),
        )
        .await
        .unwrap();
        let intent =
            json!({"attempt": name, "name": name, "since": now, "fingerprint": name, "grants": [CLUSTER]});
        keys.patch_status(name, &params, &status("False", json!({"pending": intent}))).await.unwrap();

        let reply = create(name).send().await.unwrap();
        let key: Value = reply.error_for_status().unwrap().json().await.unwrap();

        cluster.create(&secret(key.get("key").unwrap_or(&key["token"]))).await;
        let current = json!({"id": key["id"], "name": name, "createdAt": now, "state": "Live", "fingerprint": name, "digest": name});
        let mut done = status("True", json!({"current": current}));
        if let Patch::Merge(patch) = &mut done {
            patch["status"]["pending"] = Value::Null;
        }
        keys.patch_status(name, &params, &done).await.unwrap();
    };
    stream::iter(cluster.list(w.kind, "").await)
        .for_each_concurrent(RECONCILES_OF_AN_ACCOUNT, create_key)
        .await;
}
