//! The image from `make image`, in Pods of a real kubelet.

mod credential;
mod governed;

use serde_json::json;
use support::{
    cluster::manifest, emulator::Op, eventually, items, merged, path, process::tool, text,
    world::ready_condition,
};

use crate::harness::{
    clients::{Clients, Source},
    install::{HOME, KIND, Site, TENANT},
    node::Node,
    word,
};

e2e!(no_client_is_refused_through_rotations_a_restart_and_a_killed_leader, async {
    let (node, site) = (Node::start().await, Site::start().await);
    node.install(json!({"rbac": {"restartWorkloads": true}})).await;
    assert_eq!(node.cluster.list("Pod", HOME).await.len(), 2);
    node.open(&site).await;
    // The overlap is all that protects a mount, and must outlast the kubelet's delay in updating it.
    let mut key = node.create_key("app", json!({"rotation": {"overlap": "15s", "restart": true}})).await;
    let clients = Clients::of(&site).await;
    node.cluster.create(&clients.deployment("env", "app", "apikey", Source::Env)).await;
    node.cluster.create(&clients.deployment("file", "app", "apikey", Source::File)).await;
    clients.presents("env", &key).await;
    let reader = clients.presents("file", &key).await;

    let settled = async |key: &str| {
        site.has_only_the_keys_of(&node, &["app"]).await;
        clients.presents("env", key).await;
        assert_eq!(clients.presents("file", key).await, reader, "a Pod that reloads its mount was rolled");
    };
    node.ask_to_rotate("app").await;
    key = node.replaced("app", &key).await;
    settled(&key).await;

    let before = node.leader().await;
    node.kubectl(&format!("-n {HOME} rollout restart deployment/apikey-operator")).await;
    node.ask_to_rotate("app").await;
    key = node.replaced("app", &key).await;
    node.rolled_out(HOME, "apikey-operator").await;
    settled(&key).await;
    let leader = node.leader().await;
    assert_ne!(leader["metadata"]["name"], before["metadata"]["name"]);

    // The worst moment: the vendor has made a key, and the leader has not heard so.
    let gate = site.vendor.hang(Op::Create, true);
    node.ask_to_rotate("app").await;
    gate.reached().await;
    node.kill(&leader).await;
    eventually("the kubelet has seen the leader die", async || {
        let pod = node.cluster.get("Pod", HOME, text(&leader, "/metadata/name")).await?;
        let status = items(&pod, "/status/containerStatuses").first()?;
        (status["lastState"]["terminated"]["exitCode"] == 137).then_some(())
    })
    .await;
    gate.open();
    key = node.replaced("app", &key).await;
    settled(&key).await;

    node.reason_is(KIND, TENANT, "app", "KeyReady").await;
    clients.assert_none_refused();
    site.finish(&node);
});

e2e!(a_name_resolves_and_the_images_roots_are_trusted_without_a_ca_bundle, async {
    let (node, site) = (Node::start().await, Site::start().await);
    node.install(json!({"replicaCount": 1})).await;
    node.cluster.create(&site.credential()).await;
    node.cluster.create(&merged(site.account(), json!({"spec": {"caBundle": null}}))).await;
    // To get as far as the certificate, the name has resolved and the image's own roots have loaded.
    eventually("the account blames the certificate", async || {
        let account = node.cluster.get("ApiKeyAccount", "", "warpstream").await?;
        text(ready_condition(&account)?, "/message").contains("certificate").then_some(())
    })
    .await;
    assert_eq!(site.vendor.calls(Op::List), 0);

    node.cluster.create(&manifest("ConfigMap", HOME, "roots", json!({"data": {"roots": site.root}}))).await;
    let mount =
        json!({"name": "roots", "subPath": "roots", "mountPath": "/etc/ssl/certs/ca-certificates.crt"});
    let volume = json!({"name": "roots", "configMap": {"name": "roots"}});
    node.upgrade(json!({"replicaCount": 1, "extraVolumes": [volume], "extraVolumeMounts": [mount]})).await;
    node.reason_is("ApiKeyAccount", "", "warpstream", "CredentialAccepted").await;
    assert!(site.vendor.works(&node.create_key("app", json!({})).await));
    site.finish(&node);
});

e2e!(under_reloader_the_old_key_goes_once_the_old_pods_have, async {
    let (node, site) = (Node::start().await, Site::start().await);
    let mut reloader = node.daemons.command(tool("reloader"), &[]);
    reloader.env("KUBECONFIG", &node.plane.kubeconfig).env("KUBERNETES_NAMESPACE", TENANT);
    node.daemons.start("reloader", &mut reloader);
    node.install(json!({})).await;
    node.open(&site).await;
    // So short an overlap that only the wait for Pods protects the old ones.
    let mut key = node.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let clients = Clients::of(&site).await;
    let reloaded = json!({"metadata": {"annotations": {"reloader.stakater.com/auto": "true"}}});
    node.cluster.create(&merged(clients.deployment("env", "app", "apikey", Source::Env), reloaded)).await;
    let mut pod = clients.presents("env", &key).await;

    for _ in 0..4 {
        node.ask_to_rotate("app").await;
        key = node.replaced("app", &key).await;
        let successor = clients.presents("env", &key).await;
        assert_ne!(successor, pod);
        node.cluster.gone("Pod", TENANT, &pod).await;
        site.has_only_the_keys_of(&node, &["app"]).await;
        node.reason_is(KIND, TENANT, "app", "KeyReady").await;
        pod = clients.presents("env", &key).await;
        assert_eq!(pod, successor, "the old key went only because the new Pod did");
    }
    clients.assert_none_refused();
    site.finish(&node);
});

e2e!(a_client_that_drains_is_not_refused_through_helm_uninstall, async {
    let (node, site) = (Node::start().await, Site::start().await);
    node.install(json!({"replicaCount": 1})).await;
    node.open(&site).await;
    let clients = Clients::of(&site).await;
    let chart = node.daemons.sandbox.fresh("chart");
    std::fs::create_dir_all(chart.join("templates")).unwrap();
    std::fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: producer, version: 1.0.0}").unwrap();
    std::fs::copy(path("deploy/examples/warpstream-key.yaml"), chart.join("templates/key.yaml")).unwrap();
    let producer = clients.draining_for(20, "producer", "orders-agent", "apikey", Source::Env);
    std::fs::write(chart.join("templates/producer.yaml"), format!("{producer:#}")).unwrap();
    node.plane.helm(&["install", "producer", word(&chart), "-n", TENANT, "--wait"]).await.ok();
    let pod = clients.presents("producer", &node.key("orders-agent").await).await;

    let before = clients.count();
    node.plane.helm(&["uninstall", "producer", "-n", TENANT]).await.ok();
    node.reason_is(KIND, TENANT, "orders-agent", "KeyInUse").await;
    node.cluster.gone("Pod", TENANT, &pod).await;
    node.cluster.gone(KIND, TENANT, "orders-agent").await;
    assert!(clients.count() >= before + 38, "the client did not drain");
    clients.assert_none_refused();
    assert_eq!(site.vendor.live(), [""; 0]);
    site.finish(&node);
});
