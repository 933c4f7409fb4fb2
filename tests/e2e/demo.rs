//! `make demo CONTEXT=name`, on a control plane that stands for the user's throwaway cluster.

use std::{collections::BTreeSet, path::PathBuf, sync::Arc};

use serde_json::json;
use support::{
    cluster::manifest,
    plane::Plane,
    process::{Output, tool},
};

use crate::{
    assert_says,
    harness::{daemons::Daemons, run, word},
};

struct User {
    plane: Arc<Plane>,
    kubeconfig: PathBuf,
    /// Has kubectl, and a `go` that fails.
    path: PathBuf,
}

impl User {
    /// Their current context leads nowhere, so only the one that they name can work.
    async fn new() -> Self {
        let plane = Plane::bare().await;
        plane.start_controllers();
        let kubeconfig = plane.sandbox.file("users", &std::fs::read_to_string(&plane.kubeconfig).unwrap());
        for args in [["set-context", "production"], ["use-context", "production"]] {
            plane.kubectl(&[&["--kubeconfig", word(&kubeconfig), "config"], &args[..]].concat()).await.ok();
        }
        let programs = plane.sandbox.fresh("programs");
        std::fs::create_dir(&programs).unwrap();
        for (name, target) in [("kubectl", tool("kubectl")), ("go", "/bin/false".into())] {
            std::os::unix::fs::symlink(target, programs.join(name)).unwrap();
        }
        let path = format!("{}:{}", word(&programs), std::env::var("PATH").unwrap()).into();
        Self { plane, kubeconfig, path }
    }

    async fn demo(&self, context: &str) -> Output {
        // With an empty cache, any program that the demo wanted built would need Go.
        let empty = self.plane.sandbox.fresh("cache");
        let env = [
            ("KUBECONFIG", &*self.kubeconfig),
            ("PATH", &self.path),
            ("XDG_CACHE_HOME", &empty),
            ("KUBECACHEDIR", &empty),
        ];
        run("make", &["-s", "demo", &format!("CONTEXT={context}")], &env).await
    }

    /// Everything in the cluster, but for what Kubernetes makes in each namespace in its own time.
    async fn objects(&self) -> BTreeSet<String> {
        let kinds = self.plane.kubectl(&["api-resources", "--verbs=list,delete", "-o", "name"]).await.ok();
        let kinds = kinds.lines().collect::<Vec<_>>().join(",");
        let columns = "custom-columns=:.kind,:.metadata.namespace,:.metadata.name,:.metadata.uid";
        let listing = self.plane.kubectl(&["get", &kinds, "-A", "-o", columns]).await.ok();
        let rows = listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let rows = rows
            .filter(|row| !matches!(row[..], ["ServiceAccount", _, "default", _] | [_, "kube-system", ..]));
        rows.map(|row| row.join(" ")).collect()
    }

    async fn assert_has_only(&self, before: &BTreeSet<String>) {
        assert_eq!(self.objects().await.symmetric_difference(before).collect::<Vec<_>>(), [""; 0]);
    }
}

e2e!(on_a_named_context_it_removes_what_it_made_and_nothing_else, async {
    let user = User::new().await;
    let cluster = user.plane.cluster().await;
    cluster.create(&manifest("Namespace", "", "theirs", json!({}))).await;
    cluster.create(&manifest("Secret", "theirs", "orders-agent", json!({}))).await;
    let (before, kubeconfig) = (user.objects().await, std::fs::read(&user.kubeconfig).unwrap());
    assert_says(&user.demo("test").await.ok(), &["KeyReady", "200 OK", "401 Unauthorized"]);
    user.assert_has_only(&before).await;
    assert_eq!(std::fs::read(&user.kubeconfig).unwrap(), kubeconfig);

    // Interrupted, it clears up too.
    let daemons = Daemons::new();
    let demo = std::path::Path::new(env!("CARGO_BIN_EXE_apikey-operator")).with_file_name("demo");
    let mut command = daemons.command(demo, &["context", "test"]);
    command.env("KUBECONFIG", &user.kubeconfig).env("PATH", &user.path);
    let mut process = daemons.sandbox.spawn(&mut command, &daemons.sandbox.fresh("demo.log"));
    support::until("the demo has a key", async || process.log().contains("get apikeys")).await;
    process.terminate();
    assert!(!support::eventually("the demo ends", async || process.exited()).await.success());
    user.assert_has_only(&before).await;
});

e2e!(it_refuses_a_cluster_that_has_our_crds_or_its_names, async {
    let user = User::new().await;
    assert_says(&user.demo("absent").await.failed(), &["absent", "kubectl config get-contexts"]);

    let cluster = user.plane.cluster().await;
    cluster.create(&manifest("Namespace", "", "orders", json!({}))).await;
    let before = user.objects().await;
    assert_says(&user.demo("test").await.failed(), &["namespace/orders", "throwaway"]);
    user.assert_has_only(&before).await;

    user.plane.kubectl(&["create", "-f", "crds/nomicapikeys.yaml"]).await.ok();
    user.plane.crds_established().await;
    let before = user.objects().await;
    assert_says(&user.demo("test").await.failed(), &["CRDs", "nomicapikeys", "throwaway"]);
    user.assert_has_only(&before).await;
});
