//! Flux's kustomize-controller beside a node. In place of source-controller, the test serves a folder
//! as the artifact of a GitRepository.

use std::path::PathBuf;

use axum::{Router, extract::Path, routing::get};
use serde_json::{Value, json};
use support::{cluster::manifest, emulator::random, eventually, items, merged, process::tool, text};
use tokio::net::TcpListener;

use super::{node::Node, run, word};

pub const FLUX: &str = "flux-system";
const SOURCE: &str = "repository";

pub struct Flux<'a> {
    node: &'a Node,
    pub repository: PathBuf,
    /// The folder that is served, with an archive for each commit.
    artifacts: PathBuf,
    port: u16,
}

impl<'a> Flux<'a> {
    pub async fn start(node: &'a Node) -> Self {
        let kustomizations = "config/crd/bases/kustomize.toolkit.fluxcd.io_kustomizations.yaml";
        node.add_crd("E2E_KUSTOMIZE_CONTROLLER_SOURCE", kustomizations).await;
        // The controller watches every kind of source.
        for plural in ["buckets", "externalartifacts", "gitrepositories", "ocirepositories"] {
            let file = format!("config/crd/bases/source.toolkit.fluxcd.io_{plural}.yaml");
            node.add_crd("E2E_SOURCE_CONTROLLER_SOURCE", &file).await;
        }
        node.plane.crds_established().await;
        node.cluster.create(&manifest("Namespace", "", FLUX, json!({}))).await;
        let unread = json!({"spec": {"url": "https://git.example.com/platform.git", "interval": "1h"}});
        node.cluster.create(&manifest("GitRepository", FLUX, SOURCE, unread)).await;

        let args = ["--metrics-addr=0", "--health-addr=0", "--no-remote-bases", "--requeue-dependency=1s"];
        let mut controller = node.daemons.command(tool("kustomize-controller"), &args);
        controller.env("KUBECONFIG", &node.plane.kubeconfig).env("RUNTIME_NAMESPACE", FLUX);
        node.daemons.start("kustomize-controller", &mut controller);

        let [repository, artifacts] =
            ["repository", "artifacts"].map(|name| node.daemons.sandbox.fresh(name));
        std::fs::create_dir(&repository).unwrap();
        std::fs::create_dir(&artifacts).unwrap();
        let port = serve(artifacts.clone()).await;
        Self { node, repository, artifacts, port }
    }

    pub fn write(&self, relative: &str, content: &str) {
        let path = self.repository.join(relative);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn remove(&self, relative: &str) {
        std::fs::remove_file(self.repository.join(relative)).unwrap();
    }

    /// Publishes the repository as a new revision, which starts a sync of each Kustomization.
    pub async fn commit(&self) {
        let commit = random(40);
        let name = format!("{commit}.tar.gz");
        let archive = self.artifacts.join(&name);
        run("tar", &["-czf", word(&archive), "-C", word(&self.repository), "."], &[]).await.ok();
        let sum = run("sha256sum", &[word(&archive)], &[]).await.ok();
        let status = json!({"status": {"artifact": {
            "url": format!("http://127.0.0.1:{}/{name}", self.port), "path": name,
            "revision": format!("main@sha1:{commit}"), "digest": format!("sha256:{}", &sum[..64]),
            "lastUpdateTime": jiff::Timestamp::now(),
        }}});
        let patch = format!("-n {FLUX} patch gitrepository {SOURCE} --subresource=status --type=merge");
        self.node.kubectl(&format!("{patch} --patch={status}")).await;
    }

    /// Adds a Kustomization that prunes, and waits for health. Its interval outlasts any test, so a sync
    /// that fails is not saved by a second try.
    pub async fn follow(&self, name: &str, spec: Value) {
        let usual = json!({
            "sourceRef": {"kind": "GitRepository", "name": SOURCE},
            "interval": "1h", "timeout": "10m", "prune": true, "wait": true,
        });
        let spec = json!({"spec": merged(usual, spec)});
        self.node.cluster.create(&manifest("Kustomization", FLUX, name, spec)).await;
    }

    /// Has a Kustomization apply the same revision again, as its interval would, and expects success.
    pub async fn sync_again(&self, name: &str) {
        let token = random(8);
        let request = json!({"metadata": {"annotations": {"reconcile.fluxcd.io/requestedAt": token}}});
        self.node.cluster.patch("Kustomization", FLUX, name, request).await;
        let handled = async || {
            self.get("Kustomization", name).await["status"]["lastHandledReconcileAt"] == token.as_str()
        };
        self.node.daemons.until(&format!("Flux has synced {name} again"), handled).await;
        self.synced(name).await;
    }

    /// Waits for the sync of the last commit, and expects success.
    pub async fn synced(&self, name: &str) {
        let ready = self.outcome(name).await;
        assert_eq!(ready["status"], "True", "{name}: {ready}");
    }

    /// Waits for the sync of the last commit to end, and gives the Kustomization's Ready condition.
    pub async fn outcome(&self, name: &str) -> Value {
        let source = self.get("GitRepository", SOURCE).await;
        eventually(&format!("Flux has tried the last commit of {name}"), async || {
            let object = self.get("Kustomization", name).await;
            let ready = items(&object, "/status/conditions").iter().find(|it| it["type"] == "Ready")?;
            let tried =
                text(&object, "/status/lastAttemptedRevision") == text(&source, "/status/artifact/revision");
            (tried && ready["status"] != "Unknown" && ready["reason"] != "DependencyNotReady")
                .then(|| ready.clone())
        })
        .await
    }

    async fn get(&self, kind: &str, name: &str) -> Value {
        self.node.cluster.get(kind, FLUX, name).await.unwrap()
    }
}

/// Serves the files of a folder on loopback. Gives the port.
async fn serve(folder: PathBuf) -> u16 {
    let file = async move |Path(name): Path<String>| std::fs::read(folder.join(name)).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(axum::serve(listener, Router::new().route("/{name}", get(file))).into_future());
    port
}
