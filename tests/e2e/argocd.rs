//! deploy/argocd as it is shipped, under Argo CD, on a real node. run.sh also runs the chart's
//! scenarios with the Helm 3 that Argo CD calls.

mod in_use;

use serde_json::{Value, json};
use support::{cluster::manifest, emulator::Op, eventually, items, read, text, until, world::is_true};

use crate::{
    assert_says,
    harness::{
        argo::{ARGO, Argo},
        install::{HOME, KIND, Site, TENANT},
        node::Node,
        run, word,
    },
};

const APPLICATIONS: &str = "apps/application.yaml";
const AGENT: &str = "deploy/examples/warpstream-key.yaml";
const ROTATING: &str = "deploy/examples/warpstream-rotation.yaml";

e2e!(an_app_of_apps_installs_rotates_prunes_and_removes, async {
    let (node, site) = (Node::start().await, Site::start().await);
    node.name_image("registry.example.com/apikey-operator").await;
    let argo =
        Argo::start(&node, &["deploy/argocd/argocd-cm.yaml", "deploy/argocd/argocd-cm-waves.yaml"]).await;
    let play = Play { node: &node, site: &site, argo: &argo };
    play.install_in_waves().await;
    play.rotate_by_the_action().await;
    play.ask_for_a_forbidden_grant().await;
    play.prune_a_key().await;
    play.remove_the_operator_and_bring_it_back().await;
    play.delete_the_keys_application().await;
    site.finish(&node);
});

struct Play<'a> {
    node: &'a Node,
    site: &'a Site,
    argo: &'a Argo<'a>,
}

impl Play<'_> {
    /// The shipped Applications, with the one change that their comment asks for.
    fn applications(&self) -> String {
        let shipped = read("deploy/argocd/application.yaml");
        shipped.replace("https://git.example.com/platform/apikey-operator.git", &self.argo.url())
    }

    async fn push(&self, application: &str) {
        self.argo.commit().await;
        self.argo.refresh(application).await;
    }

    async fn install_in_waves(&self) {
        let Self { node, site, argo } = self;
        run("cp", &["-R", "charts", "deploy", word(&argo.repository)], &[]).await.ok();
        argo.write("deploy/examples/warpstream-account.yaml", &format!("{:#}", site.account()));
        argo.write(APPLICATIONS, &self.applications());
        argo.commit().await;
        let root = json!({"spec": {
            "project": "default", "source": {"repoURL": argo.url(), "targetRevision": "main", "path": "apps"},
            "destination": {"server": "https://kubernetes.default.svc", "namespace": ARGO},
            "syncPolicy": {"automated": {"prune": true}},
        }});
        node.cluster.create(&manifest("Application", ARGO, "root", root)).await;
        let has_home = async || node.cluster.get("Namespace", "", HOME).await.is_some();
        node.daemons.until("Argo CD has made the operator's namespace", has_home).await;
        node.cluster.create(&site.credential()).await;

        let keys = argo.synced("api-keys", "Healthy").await;
        argo.synced("apikey-operator", "Healthy").await;
        argo.synced("root", "Healthy").await;
        site.has_only_the_keys_of(node, &["orders-agent", "orders-reader"]).await;
        let pods = node.cluster.list("Pod", HOME).await;
        assert_eq!(pods.len(), 2);
        for pod in pods {
            let ready = items(&pod, "/status/conditions").iter().find(|it| it["type"] == "Ready").unwrap();
            let (ready, wave) =
                (text(ready, "/lastTransitionTime"), text(&keys, "/metadata/creationTimestamp"));
            assert!(
                is_true(&pod, "Ready") && ready <= wave,
                "the keys' wave began at {wave}, before {ready}"
            );
        }
    }

    async fn rotate_by_the_action(&self) {
        let Self { node, site, argo } = self;
        let (old, before) = (node.key("orders-agent").await, argo.synced("api-keys", "Healthy").await);
        let action = json!({
            "name": "api-keys", "action": "rotate", "namespace": TENANT, "resourceName": "orders-agent",
            "group": "apikey-operator.dev", "version": "v1alpha1", "kind": KIND,
        });
        argo.api("api-keys/resource/actions/v2", Some(action)).await;
        let new = node.replaced("orders-agent", &old).await;
        node.reason_is(KIND, TENANT, "orders-agent", "Overlap").await;
        assert!(site.vendor.works(&old) && site.vendor.works(&new));

        for name in ["api-keys", "apikey-operator"] {
            assert_eq!(argo.refresh(name).await["status"]["sync"]["status"], "Synced", "{name} has drifted");
        }
        let after = argo.synced("api-keys", "Healthy").await;
        assert_eq!(
            after["status"]["operationState"], before["status"]["operationState"],
            "Argo CD healed something"
        );
        assert_eq!(node.key("orders-agent").await, new);
    }

    async fn ask_for_a_forbidden_grant(&self) {
        let Self { node, site, argo } = self;
        let creates = site.vendor.calls(Op::Create);
        let spec = json!({"spec": {"accessGrants": [{"principalKind": "agent", "resourceId": "vci_other"}]}});
        argo.write(AGENT, &format!("{}---\n{:#}\n", read(AGENT), manifest(KIND, TENANT, "greedy", spec)));
        self.push("api-keys").await;
        argo.synced("api-keys", "Degraded").await;
        let shown: Value = eventually("Argo CD shows the key as Degraded", async || {
            let tree = argo.api("api-keys/resource-tree", None).await;
            let key = items(&tree, "/nodes").iter().find(|it| it["name"] == "greedy")?;
            (key["health"]["status"] == "Degraded").then(|| key.clone())
        })
        .await;
        assert_says(text(&shown, "/health/message"), &["agent/vci_other"]);
        assert_eq!(site.vendor.calls(Op::Create), creates);

        argo.write(AGENT, &read(AGENT));
        self.push("api-keys").await;
        argo.synced("api-keys", "Healthy").await;
        node.cluster.gone(KIND, TENANT, "greedy").await;
    }

    async fn prune_a_key(&self) {
        let Self { node, site, argo } = self;
        let (kept, pruned) = (node.key("orders-agent").await, node.key("orders-reader").await);
        argo.remove(ROTATING);
        self.push("api-keys").await;
        node.cluster.gone(KIND, TENANT, "orders-reader").await;
        node.cluster.gone("Secret", TENANT, "orders-reader").await;
        argo.synced("api-keys", "Healthy").await;
        assert!(site.vendor.works(&kept) && !site.vendor.works(&pruned));
    }

    async fn remove_the_operator_and_bring_it_back(&self) {
        let Self { node, site, argo } = self;
        let state = async || {
            let object = node.cluster.get(KIND, TENANT, "orders-agent").await.unwrap();
            let calls = [Op::Create, Op::Revoke].map(|op| site.vendor.calls(op));
            (object["metadata"]["deletionTimestamp"].clone(), node.key("orders-agent").await, calls)
        };
        let (before, applications) = (state().await, self.applications());
        argo.write(APPLICATIONS, applications.split_once("\n---\n").unwrap().1);
        self.push("root").await;
        node.cluster.gone("Application", ARGO, "apikey-operator").await;
        until("the operator's Pods are gone", async || node.cluster.list("Pod", HOME).await.is_empty()).await;
        argo.synced("root", "Healthy").await;
        assert_eq!(state().await, before);

        let listings = site.vendor.calls(Op::List);
        argo.write(APPLICATIONS, &applications);
        self.push("root").await;
        argo.synced("apikey-operator", "Healthy").await;
        argo.synced("root", "Healthy").await;
        until("the operator is at work again", async || site.vendor.calls(Op::List) > listings).await;
        assert_eq!(state().await, before);
    }

    async fn delete_the_keys_application(&self) {
        let Self { node, site, argo } = self;
        assert_eq!(site.vendor.live().len(), 2, "a current key, and one in its overlap");
        argo.write(APPLICATIONS, self.applications().split_once("\n---\n").unwrap().0);
        self.push("root").await;
        node.cluster.gone("Application", ARGO, "api-keys").await;
        assert_eq!(site.vendor.live(), [""; 0]);
        assert_eq!(node.cluster.get("Namespace", "", TENANT).await, None);
        assert_eq!(node.cluster.list("ApiKeyAccount", "").await.len(), 0);
    }
}
