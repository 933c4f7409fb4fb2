//! deploy/ as it is shipped, under Flux's kustomize-controller, on a real node.

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    documents,
    emulator::Op,
    merged, read, text, until,
    world::{ROTATE, is_true},
};

use crate::{
    assert_says,
    harness::{
        clients::{Clients, Source},
        flux::{FLUX, Flux},
        install::{HOME, KIND, Site, TENANT},
        node::Node,
        run, word,
    },
};

/// The two Kustomizations. The second follows the folder `apps`.
const OPERATOR: &str = "operator";
const APPS: &str = "apps";
/// The key of deploy/examples/warpstream-key.yaml, and the Deployment that mounts it.
const AGENT: &str = "orders-agent";
const WORKLOAD: &str = "agent";

e2e!(kustomizations_install_keep_a_rotation_fail_on_a_mistake_and_prune, async {
    let node = Node::start().await;
    let site = Site::start().await;
    let flux = Flux::start(&node).await;
    let clients = Clients::of(&site).await;
    let play = Play { node: &node, site: &site, flux: &flux, clients: &clients };
    play.install_the_operator().await;
    play.sync_account_key_and_workload_at_once().await;
    play.rotate_by_hand().await;
    play.ask_for_a_forbidden_grant().await;
    play.mend_the_grant_and_prune_that_key().await;
    play.prune_the_key_in_use_and_undo_it().await;
    site.finish(&node);
    play.prune_the_operator().await;
    clients.assert_none_refused();
});

struct Play<'a> {
    node: &'a Node,
    site: &'a Site,
    flux: &'a Flux<'a>,
    clients: &'a Clients,
}

impl Play<'_> {
    fn write(&self, name: &str, manifest: &Value) {
        self.flux.write(&format!("{APPS}/{name}.yaml"), &format!("{manifest:#}"));
    }

    fn write_agent_key(&self, overlap: &str) {
        let example = documents(&read("deploy/examples/warpstream-key.yaml")).remove(0);
        self.write("key", &merged(example, json!({"spec": {"rotation": {"overlap": overlap}}})));
    }

    fn write_second_key(&self, cluster: &str) {
        let spec = json!({"spec": {"accessGrants": [{"principalKind": "agent", "resourceId": cluster}]}});
        self.write("second", &manifest(KIND, TENANT, "second", spec));
    }

    async fn install_the_operator(&self) {
        let Self { node, site, flux, .. } = self;
        run("cp", &["-R", "crds", "deploy", word(&flux.repository)], &[]).await.ok();
        flux.commit().await;
        flux.follow(OPERATOR, json!({"path": "./deploy"})).await;
        flux.synced(OPERATOR).await;
        let pods = node.cluster.list("Pod", HOME).await;
        assert_eq!(pods.iter().filter(|pod| is_true(pod, "Ready")).count(), 2);
        node.cluster.create(&site.credential()).await;
    }

    async fn sync_account_key_and_workload_at_once(&self) {
        let Self { node, site, flux, clients } = self;
        flux.write(&format!("{APPS}/namespace.yaml"), &read("deploy/examples/00-namespace.yaml"));
        self.write("account", &site.account());
        self.write_agent_key("1h");
        self.write("workload", &clients.deployment(WORKLOAD, AGENT, "apikey", Source::File));
        flux.commit().await;
        flux.follow(APPS, json!({"path": APPS, "dependsOn": [{"name": OPERATOR}]})).await;
        flux.synced(APPS).await;
        let key = node.key(AGENT).await;
        assert_eq!(site.vendor.live(), [key.as_str()], "the sync ended before the key was in its Secret");
        clients.presents(WORKLOAD, &key).await;
    }

    /// Once with kubectl and once with the plugin. Flux removes an annotation that kubectl wrote, which must
    /// not count as a new request.
    async fn rotate_by_hand(&self) {
        let Self { node, site, flux, clients } = self;
        let first = node.key(AGENT).await;
        node.kubectl(&format!("-n {TENANT} annotate {KIND} {AGENT} {ROTATE}=now")).await;
        let second = node.replaced(AGENT, &first).await;
        flux.sync_again(APPS).await;
        let object = node.cluster.get(KIND, TENANT, AGENT).await.unwrap();
        assert_eq!(object["metadata"]["annotations"][ROTATE], Value::Null, "Flux has left the annotation");
        assert_eq!(node.key(AGENT).await, second);
        assert!(site.vendor.works(&first), "the sync cut the overlap short");

        let plugin = env!("CARGO_BIN_EXE_kubectl-apikey");
        run(plugin, &["rotate", AGENT, "-n", TENANT, "--yes"], &[("KUBECONFIG", &node.plane.kubeconfig)])
            .await
            .ok();
        let third = node.replaced(AGENT, &second).await;
        flux.sync_again(APPS).await;
        clients.presents(WORKLOAD, &third).await;

        // The operator acts on this edit only after all that the syncs before it have done to the object.
        self.write_agent_key("1s");
        flux.commit().await;
        flux.synced(APPS).await;
        site.has_only_the_keys_of(node, &[AGENT]).await;
        assert_eq!(node.key(AGENT).await, third);
        assert_eq!(site.vendor.calls(Op::Create), 3, "a rotation was repeated");
    }

    async fn ask_for_a_forbidden_grant(&self) {
        let Self { site, flux, .. } = self;
        let creates = site.vendor.calls(Op::Create);
        self.write_second_key("vci_other");
        flux.commit().await;
        // The test's patience is shorter than the sync's timeout, so only a Stalled key ends this wait.
        let ready = flux.outcome(APPS).await;
        assert_eq!(ready["reason"], "HealthCheckFailed", "{ready}");
        assert_says(text(&ready, "/message"), &[&format!("{KIND}/{TENANT}/second"), "Failed"]);
        assert_eq!(site.vendor.calls(Op::Create), creates);
    }

    async fn mend_the_grant_and_prune_that_key(&self) {
        let Self { node, site, flux, .. } = self;
        let agent = node.cluster.get(KIND, TENANT, AGENT).await.unwrap();
        self.write_second_key(text(&agent, "/spec/accessGrants/0/resourceId"));
        flux.commit().await;
        flux.synced(APPS).await;
        assert!(site.vendor.works(&node.key("second").await));

        flux.remove(&format!("{APPS}/second.yaml"));
        flux.commit().await;
        flux.synced(APPS).await;
        node.cluster.gone(KIND, TENANT, "second").await;
        node.cluster.gone("Secret", TENANT, "second").await;
        assert_eq!(site.vendor.live(), [node.key(AGENT).await]);
    }

    async fn prune_the_key_in_use_and_undo_it(&self) {
        let Self { node, site, flux, .. } = self;
        let key = node.key(AGENT).await;
        flux.remove(&format!("{APPS}/key.yaml"));
        flux.commit().await;
        flux.synced(APPS).await;
        node.reason_is(KIND, TENANT, AGENT, "KeyInUse").await;
        node.cluster.patch(KIND, TENANT, AGENT, json!({"spec": {"deletionPolicy": "Retain"}})).await;
        node.cluster.gone(KIND, TENANT, AGENT).await;
        self.write_agent_key("1s");
        flux.commit().await;
        flux.synced(APPS).await;
        assert_eq!((node.key(AGENT).await, site.vendor.live()), (key.clone(), vec![key]));
    }

    async fn prune_the_operator(&self) {
        let Self { node, site, clients, .. } = self;
        let key = node.key(AGENT).await;
        node.cluster.delete("Kustomization", FLUX, OPERATOR).await;
        node.cluster.gone("Kustomization", FLUX, OPERATOR).await;
        until("the operator's Pods are gone", async || node.cluster.list("Pod", HOME).await.is_empty()).await;
        for (kind, namespace, name) in [("Namespace", "", HOME), (KIND, TENANT, AGENT)] {
            let kept = node.cluster.get(kind, namespace, name).await;
            let kept = kept.is_some_and(|object| object["metadata"]["deletionTimestamp"].is_null());
            assert!(kept, "{kind} {name} went with the operator");
        }
        assert_eq!(site.vendor.live(), [key.as_str()]);
        clients.presents(WORKLOAD, &key).await;
    }
}
