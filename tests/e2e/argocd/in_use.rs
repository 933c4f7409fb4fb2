//! Prunes and replacements of a key object while a real Pod uses its key.

use serde_json::{Value, json};
use support::{cluster::manifest, documents, emulator::Op, merged, read, until};

use crate::harness::{
    argo::{ARGO, Argo},
    clients::{Clients, Source},
    install::{KIND, Site, TENANT},
    node::Node,
};

const APPLICATION: &str = "shop";
const SYNC_OPTIONS: &str = "argocd.argoproj.io/sync-options";

e2e!(a_prune_is_undone_and_a_key_is_swapped_across_waves, async {
    let (node, site) = (Node::start().await, Site::start().await);
    node.install(json!({"replicaCount": 1})).await;
    node.open(&site).await;
    let argo = Argo::start(&node, &["deploy/argocd/argocd-cm.yaml"]).await;
    let clients = Clients::of(&site).await;
    let play = Play { node: &node, site: &site, argo: &argo, clients: &clients };
    let key = play.install().await;
    play.prune_by_mistake_and_undo_it(&key).await;
    play.force_a_replacement(&key).await;
    play.swap_the_key().await;
    clients.assert_none_refused();
    site.finish(&node);
});

struct Play<'a> {
    node: &'a Node,
    site: &'a Site,
    argo: &'a Argo<'a>,
    clients: &'a Clients,
}

impl Play<'_> {
    /// The shipped example under this name, in wave 0.
    fn write_key(&self, name: &str, changes: Value) {
        let example = documents(&read("deploy/examples/warpstream-key.yaml")).remove(0);
        let named = merged(example, json!({"metadata": {"name": name}, "spec": {"name": null}}));
        self.argo.write("shop/key.yaml", &format!("{:#}", merged(named, changes)));
    }

    fn write_workload(&self, secret: &str) {
        let later = json!({"metadata": {"annotations": {"argocd.argoproj.io/sync-wave": "1"}}});
        let web = merged(self.clients.deployment("web", secret, "apikey", Source::Env), later);
        self.argo.write("shop/web.yaml", &format!("{web:#}"));
    }

    async fn push(&self) {
        self.argo.commit().await;
        self.argo.refresh(APPLICATION).await;
    }

    async fn install(&self) -> String {
        let Self { node, argo, clients, .. } = self;
        self.write_key("first", json!({}));
        self.write_workload("first");
        argo.commit().await;
        let application = json!({"spec": {
            "project": "default", "source": {"repoURL": argo.url(), "targetRevision": "main", "path": "shop"},
            "destination": {"server": "https://kubernetes.default.svc", "namespace": TENANT},
            "syncPolicy": {"automated": {"prune": true, "selfHeal": true}},
        }});
        node.cluster.create(&manifest("Application", ARGO, APPLICATION, application)).await;
        argo.synced(APPLICATION, "Healthy").await;
        let key = node.key("first").await;
        clients.presents("web", &key).await;
        key
    }

    /// Follows the condition's remedy, and expects the object to come back with the same key.
    async fn retain(&self, key: &str) {
        let Self { node, site, argo, .. } = self;
        node.cluster.patch(KIND, TENANT, "first", json!({"spec": {"deletionPolicy": "Retain"}})).await;
        node.reason_is(KIND, TENANT, "first", "KeyReady").await;
        argo.synced(APPLICATION, "Healthy").await;
        assert_eq!((&*node.key("first").await, site.vendor.calls(Op::Create)), (key, 1));
    }

    async fn prune_by_mistake_and_undo_it(&self, key: &str) {
        let Self { node, argo, clients, .. } = self;
        argo.remove("shop/key.yaml");
        self.push().await;
        node.reason_is(KIND, TENANT, "first", "KeyInUse").await;
        // Argo CD prunes in the foreground, so the Secret has been collected. A new Pod can start all the same.
        let old = clients.presents("web", key).await;
        node.cluster.delete("Pod", TENANT, &old).await;
        node.cluster.gone("Pod", TENANT, &old).await;
        clients.presents("web", key).await;

        self.write_key("first", json!({}));
        self.push().await;
        self.retain(key).await;
    }

    async fn force_a_replacement(&self, key: &str) {
        let forced =
            json!({"metadata": {"annotations": {SYNC_OPTIONS: "PruneLast=true,Force=true,Replace=true"}}});
        self.write_key("first", forced);
        self.push().await;
        self.node.reason_is(KIND, TENANT, "first", "KeyInUse").await;
        self.retain(key).await;
    }

    async fn swap_the_key(&self) {
        let Self { node, site, argo, clients } = self;
        self.write_key("second", json!({}));
        self.write_workload("second");
        self.push().await;
        argo.synced(APPLICATION, "Healthy").await;
        clients.presents("web", &node.key("second").await).await;
        until("the first object has gone", async || node.cluster.get(KIND, TENANT, "first").await.is_none())
            .await;
        site.has_only_the_keys_of(node, &["second"]).await;
    }
}
