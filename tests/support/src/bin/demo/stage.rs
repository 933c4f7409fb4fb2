//! The operator, an emulated WarpStream and a first key, from the manifests in deploy/.

use std::path::PathBuf;

use serde_json::json;
use support::{
    cluster::manifest,
    documents,
    emulator::{Emulator, Side, Vendor},
    merged,
    operator::Operator,
    process::Sandbox,
    read, until,
};

use crate::target::Target;

pub const HOME: &str = "apikey-system";
pub const KEY: &str = "warpstreamapikey/orders-agent";

pub struct Stage {
    pub operator: Operator,
    pub vendor: Emulator,
    pub target: Target,
    _sandbox: Sandbox,
}

/// A program that cargo has built together with this one.
pub fn beside(name: &str) -> PathBuf {
    std::env::current_exe().unwrap().with_file_name(name)
}

impl Stage {
    pub async fn set(target: Target) -> Self {
        let (sandbox, vendor) = (Sandbox::create(), Emulator::start(Vendor::WarpStream, Side::Plain).await);
        let base = target.base().await;
        target.with("create", &base).await.ok();
        let crds: Vec<_> = base.into_iter().filter(|it| it["kind"] == "CustomResourceDefinition").collect();
        // kubectl gives up on a CRD that has no conditions yet.
        let established = async || target.with("wait --for=condition=Established", &crds).await.code == 0;
        until("the CRDs are established", established).await;
        let operator = start_operator(&target, &sandbox).await;

        println!(
            "Applying deploy/examples/warpstream-account.yaml, with the emulator's address and credential."
        );
        let credential = json!({"stringData": {"apikey": vendor.credentials()["secret"]}});
        let emulated = json!({"spec": {"warpstream": {"url": vendor.account()["warpstream"]["url"]}}});
        let account = merged(documents(&read("deploy/examples/warpstream-account.yaml")).remove(0), emulated);
        // Created and not applied, so that a later apply of the example leaves the address alone.
        target
            .with("create", &[manifest("Secret", HOME, "warpstream-admin", credential), account])
            .await
            .ok();
        let stage = Self { operator, vendor, target, _sandbox: sandbox };
        stage.show("apply -f deploy/examples/00-namespace.yaml -f deploy/examples/warpstream-key.yaml").await;
        stage.show(&format!("-n orders wait --for=condition=Ready --timeout=2m {KEY}")).await;
        stage.show("-n orders get apikeys").await;
        stage
    }

    pub async fn show(&self, args: &str) {
        println!("\n$ kubectl {args}");
        print!("{}", self.target.kubectl(args).await);
    }
}

/// Runs the binary here, with the rights of its ServiceAccount.
async fn start_operator(target: &Target, sandbox: &Sandbox) -> Operator {
    let user = format!("--as=system:serviceaccount:{HOME}:apikey-operator");
    for right in ["list namespaces -A", "list pods -A", &format!("create leases -n {HOME}")] {
        let granted = async || target.try_kubectl(&format!("auth can-i {right} {user}")).await.code == 0;
        until("the roles are in force", granted).await;
    }
    let mut config = target.json("config view --minify --flatten").await;
    let token = target.kubectl(&format!("-n {HOME} create token apikey-operator --duration=24h")).await;
    config["users"] = json!([{"name": "operator", "user": {"token": token.trim()}}]);
    config["contexts"][0]["context"]["user"] = json!("operator");

    let (mut command, log) = (sandbox.command(beside("apikey-operator")), sandbox.fresh("operator.log"));
    command.args(["run", "--namespace", HOME, "--listen", "127.0.0.1:0"]);
    command.env("KUBECONFIG", sandbox.file("kubeconfig", &config.to_string()));
    let mut operator = Operator { process: sandbox.spawn(&mut command, &log), log };
    operator.logs("leading").await;
    operator
}
