//! Argo CD's own programs, beside a node, and a git repository for them to follow.

use std::path::PathBuf;

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    eventually, items,
    net::{client, free_port},
    process::{output, tool},
    text,
};

use super::{debian, node::Node, word};

pub const ARGO: &str = "argocd";

pub struct Argo<'a> {
    node: &'a Node,
    pub repository: PathBuf,
    port: u16,
}

impl<'a> Argo<'a> {
    /// `patches` are files of the checkout to apply to argocd-cm.
    pub async fn start(node: &'a Node, patches: &[&str]) -> Self {
        let argo = Self { node, repository: node.daemons.sandbox.fresh("repository"), port: free_port() };
        std::fs::create_dir(&argo.repository).unwrap();
        argo.git(&["init", "--initial-branch=main"]).await;
        argo.configure(patches).await;
        argo.start_programs().await;
        argo
    }

    async fn configure(&self, patches: &[&str]) {
        let (plane, cluster) = (&self.node.plane, &self.node.cluster);
        for file in ["application-crd.yaml", "applicationset-crd.yaml", "appproject-crd.yaml"] {
            self.node.add_crd("E2E_ARGOCD_SOURCE", &format!("manifests/crds/{file}")).await;
        }
        plane.crds_established().await;
        cluster.create(&manifest("Namespace", "", ARGO, json!({}))).await;
        let part = json!({"metadata": {"labels": {"app.kubernetes.io/part-of": "argocd"}}});
        for (kind, name) in
            [("ConfigMap", "argocd-cm"), ("ConfigMap", "argocd-rbac-cm"), ("Secret", "argocd-secret")]
        {
            cluster.create(&manifest(kind, ARGO, name, part.clone())).await;
        }
        for patch in patches {
            self.node.kubectl(&format!("-n {ARGO} patch configmap argocd-cm --patch-file {patch}")).await;
        }
        let everything = json!({"spec": {
            "sourceRepos": ["*"], "destinations": [{"server": "*", "namespace": "*"}],
            "clusterResourceWhitelist": [{"group": "*", "kind": "*"}],
        }});
        cluster.create(&manifest("AppProject", ARGO, "default", everything)).await;
    }

    async fn start_programs(&self) {
        let (daemons, plane) = (&self.node.daemons, &self.node.plane);
        let kubeconfig =
            daemons.sandbox.file("kubeconfig", &std::fs::read_to_string(&plane.kubeconfig).unwrap());
        let context =
            ["config", "set-context", "--current", "--namespace", ARGO, "--kubeconfig", word(&kubeconfig)];
        plane.kubectl(&context).await.ok();
        let [programs, plugins] = ["programs", "plugins"].map(|name| daemons.sandbox.fresh(name));
        [&programs, &plugins].map(std::fs::create_dir).into_iter().for_each(Result::unwrap);
        std::os::unix::fs::symlink(tool("helm3"), programs.join("helm")).unwrap();

        daemons.start(
            "redis",
            &mut daemons.command(debian("bin/redis-server"), &["--bind", "127.0.0.1", "--save", ""]),
        );
        daemons.until_listening(6379).await;
        let start = |name: &str, args: &str| {
            let mut command = daemons.command(tool("argocd"), &args.split(' ').collect::<Vec<_>>());
            command.arg("--redis=127.0.0.1:6379").env("KUBECONFIG", &kubeconfig).envs([
                ("ARGOCD_BINARY_NAME", name),
                ("ARGOCD_FAKE_IN_CLUSTER", "true"),
                ("ARGOCD_GPG_ENABLED", "false"),
                ("ARGOCD_PLUGINSOCKFILEPATH", word(&plugins)),
                ("PATH", &format!("{}:{}", word(&programs), std::env::var("PATH").unwrap())),
            ]);
            daemons.start(name, &mut command);
        };
        start("argocd-repo-server", "--address=127.0.0.1 --port=8081");
        daemons.until_listening(8081).await;
        let repos = "--repo-server=127.0.0.1:8081";
        start(
            "argocd-server",
            &format!("{repos} --insecure --disable-auth --address=127.0.0.1 --port={}", self.port),
        );
        daemons.until_listening(self.port).await;
        start("argocd-application-controller", &format!("{repos} --persist-resource-health"));
    }

    async fn git(&self, args: &[&str]) -> String {
        let who = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-C", word(&self.repository)];
        output(self.node.daemons.command("git", &[&who, args].concat()), "").await.ok()
    }

    pub fn url(&self) -> String {
        format!("file://{}", word(&self.repository))
    }

    pub fn write(&self, relative: &str, content: &str) {
        let path = self.repository.join(relative);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    pub fn remove(&self, relative: &str) {
        std::fs::remove_file(self.repository.join(relative)).unwrap();
    }

    pub async fn commit(&self) {
        self.git(&["add", "--all"]).await;
        self.git(&["commit", "--message=change"]).await;
    }

    /// Has an Application compare git with the cluster now, as a webhook would.
    pub async fn refresh(&self, name: &str) -> Value {
        let request = json!({"metadata": {"annotations": {"argocd.argoproj.io/refresh": "normal"}}});
        self.node.cluster.patch("Application", ARGO, name, request).await;
        eventually(&format!("{name} is refreshed"), async || {
            let application = self.node.cluster.get("Application", ARGO, name).await?;
            application["metadata"]["annotations"]["argocd.argoproj.io/refresh"]
                .is_null()
                .then_some(application)
        })
        .await
    }

    /// Waits until an Application has the last commit in the cluster, is idle, and has this health.
    pub async fn synced(&self, name: &str, health: &str) -> Value {
        let (head, mut found) = (self.git(&["rev-parse", "HEAD"]).await, Value::Null);
        let mut shown = Vec::new();
        let holds = async || {
            let all = self.node.cluster.list("Application", ARGO).await;
            let resources = all.iter().flat_map(|application| items(application, "/status/resources"));
            let degraded: Vec<_> =
                resources.filter(|it| it["health"]["status"] == "Degraded").cloned().collect();
            if degraded != shown {
                eprintln!("Degraded: {}", json!(degraded));
                shown = degraded;
            }
            found = self.node.cluster.get("Application", ARGO, name).await.unwrap_or_default();
            let fields = ["sync/revision", "sync/status", "health/status", "operationState/phase"];
            fields.map(|field| text(&found, &format!("/status/{field}")))
                == [head.trim(), "Synced", health, "Succeeded"]
        };
        self.node.daemons.until(&format!("{name} is synced and {health}"), holds).await;
        found
    }

    /// What the web page gets from `/api/v1/applications/<route>`, or with a body, sends there.
    pub async fn api(&self, route: &str, body: Option<Value>) -> Value {
        let url = format!("http://127.0.0.1:{}/api/v1/applications/{route}", self.port);
        let request = body.map_or_else(|| client().get(&url), |body| client().post(&url).json(&body));
        let reply = request.send().await.unwrap();
        let (status, body) = (reply.status(), reply.text().await.unwrap());
        assert!(status.is_success(), "{route}: {body}");
        serde_json::from_str(&body).unwrap()
    }
}

impl Drop for Argo<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let columns = "custom-columns=:.metadata.name,:.status.sync.status,:.status.health.status,\
                           :.status.operationState.message,:.status.conditions[*].message";
            let args = ["get", "applications", "-n", ARGO, "-o", columns];
            let listing = self.node.plane.command(tool("kubectl"), &args).output().unwrap().stdout;
            eprintln!("--- the Applications:{}", String::from_utf8_lossy(&listing));
        }
    }
}
