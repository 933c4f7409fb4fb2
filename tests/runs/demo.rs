//! The main job, from the manifests in deploy/.

use std::{path::Path, sync::Arc};

use serde_json::json;
use support::{
    cluster::{entry, manifest},
    documents,
    emulator::{Emulator, Side, Vendor},
    eventually, merged, net,
    operator::{Launch, Operator},
    plane::Plane,
    read, until,
};

const HOME: &str = "apikey-system";
const KEY: &str = "warpstreamapikey/orders-agent";

struct Stage {
    operator: Operator,
    vendor: Emulator,
    plane: Arc<Plane>,
}

impl Stage {
    async fn set() -> Self {
        println!(
            "Starting etcd, kube-apiserver, kube-controller-manager and an emulated WarpStream on loopback."
        );
        let (plane, vendor) = (Plane::bare().await, Emulator::start(Vendor::WarpStream, Side::Plain).await);
        plane.kubectl(&["apply", "-k", "deploy"]).await.ok();
        plane.crds_established().await;
        plane.bindings_in_force(&read("deploy/operator.yaml")).await;
        plane.start_controllers();

        // No kubelet runs the Deployment, so the binary is started here, with its ServiceAccount.
        let cluster = plane.cluster().await;
        let kubeconfig = plane.kubeconfig_for(&cluster.token(HOME, "apikey-operator").await, plane.port);
        let args = ["run", "--namespace", HOME, "--listen", "127.0.0.1:0"].map(String::from).into();
        let mut operator =
            Launch { plane: plane.clone(), binary: crate::OPERATOR.into(), kubeconfig, args, env: vec![] }
                .spawn();
        operator.logs("leading").await;

        println!(
            "Applying deploy/examples/warpstream-account.yaml, with the emulator's address and credential."
        );
        let credential = json!({"stringData": {"apikey": vendor.credentials()["secret"]}});
        cluster.create(&manifest("Secret", HOME, "warpstream-admin", credential)).await;
        let emulated = json!({"spec": {"warpstream": {"url": vendor.account()["warpstream"]["url"]}}});
        let account = merged(documents(&read("deploy/examples/warpstream-account.yaml")).remove(0), emulated);
        // Created and not applied, so that a later apply of the example leaves the address alone.
        cluster.create(&account).await;
        let stage = Self { operator, vendor, plane };
        stage
            .kubectl("apply -f deploy/examples/00-namespace.yaml -f deploy/examples/warpstream-key.yaml")
            .await;
        stage.kubectl(&format!("-n orders wait --for=condition=Ready --timeout=2m {KEY}")).await;
        stage.kubectl("-n orders get apikeys").await;
        stage
    }

    async fn kubectl(&self, args: &str) {
        println!("\n$ kubectl {args}");
        print!("{}", self.plane.kubectl(&args.split(' ').collect::<Vec<_>>()).await.ok());
    }

    async fn key(&self) -> String {
        entry(&self.plane.cluster().await.get("Secret", "orders", "orders-agent").await.unwrap(), "apikey")
    }

    async fn try_key(&self, what: &str, key: &str, expected: u16) {
        let request = net::client().get(format!("{}/authenticate", self.vendor.url())).bearer_auth(key);
        let status = request.send().await.unwrap().status();
        println!("The vendor's answer to {what} ({}…): {status}", &key[..10]);
        assert_eq!(status, expected);
    }
}

pub async fn demo() {
    let stage = Stage::set().await;
    stage.kubectl("-n orders get secret orders-agent").await;
    let old = stage.key().await;
    stage.try_key("the key in the Secret", &old, 200).await;

    stage.kubectl(&format!("-n orders annotate {KEY} apikey-operator.dev/rotate=1")).await;
    let new =
        eventually("the Secret has a new key", async || Some(stage.key().await).filter(|key| *key != old))
            .await;
    stage
        .kubectl(&format!("-n orders wait --for=jsonpath={{.status.lastRotate}}=1 --timeout=2m {KEY}"))
        .await;
    stage.kubectl("-n orders get apikeys").await;
    stage.try_key("the new key", &new, 200).await;
    stage.try_key("the old key, in its overlap", &old, 200).await;

    stage.kubectl(&format!("-n orders annotate {KEY} apikey-operator.dev/revoke-previous=1")).await;
    until("the old key is revoked", async || !stage.vendor.works(&old)).await;
    stage.try_key("the old key", &old, 401).await;

    stage.kubectl(&format!("-n orders delete --timeout=2m {KEY}")).await;
    stage.try_key("the new key", &new, 401).await;
    stage.operator.stop().await;
    println!("\nEverything is stopped. `make playground` leaves it running.");
}

pub async fn playground() {
    let stage = Stage::set().await;
    let (tools, plugin) = (support::path("target/tools"), Path::new(crate::OPERATOR).with_file_name(""));
    println!("\nIn another terminal:\n\n  export KUBECONFIG={}", stage.plane.kubeconfig.display());
    println!("  export PATH=\"{}:{}:$PATH\"", tools.display(), plugin.display());
    println!("  kubectl apikey status -A\n  kubectl apikey rotate -n orders orders-agent --wait");
    println!("  tail -f {}\n\nCtrl-C stops everything.", stage.operator.log.display());
    tokio::signal::ctrl_c().await.unwrap();
}
