//! A Kafka client's credential, judged as a broker would.

use std::time::Duration;

use serde_json::json;
use support::{
    cluster::entry,
    documents,
    emulator::Vendor,
    eventually, merged, read, until,
    world::{REVOKE, ROTATE},
};

use crate::harness::{
    clients::{Clients, Source},
    install::{Site, TENANT},
    node::Node,
};

const KIND: &str = "WarpStreamCredential";
const NAME: &str = "orders-app";

async fn readers_of(site: &Site, topic: &'static str) -> Clients {
    let vendor = site.vendor.clone();
    let reads = move |login: &str| {
        let (username, password) = login.split_once(':').unwrap();
        vendor.ledger().broker(username, password, "READ", topic) == 200
    };
    Clients::start(reads).await
}

/// The username, a colon and the password.
async fn login(node: &Node) -> String {
    let secret = node.cluster.get("Secret", TENANT, NAME).await.unwrap();
    format!("{}:{}", entry(&secret, "username"), entry(&secret, "password"))
}

e2e!(a_client_reads_its_topic_through_rotations_and_a_change_of_acls_and_no_other, async {
    let (node, site) = (Node::start().await, Site::of(Vendor::WarpStreamCredential).await);
    // Longer than a Pod takes to start, so a credential that was handed out too soon would be refused.
    site.vendor.ledger().acl_delay = Duration::from_secs(8);
    node.install(json!({"rbac": {"restartWorkloads": true}})).await;
    node.cluster.create(&site.credential()).await;
    node.cluster.create(&merged(site.account(), json!({"spec": {"settleTime": "10s"}}))).await;
    let example = documents(&read("deploy/examples/warpstream-credential.yaml")).remove(0);
    let rotation = json!({"spec": {"rotation": {"overlap": "1s", "restart": true}}});
    node.cluster.create(&merged(example, rotation)).await;
    node.reason_is(KIND, TENANT, NAME, "KeyReady").await;

    let (own, other) = (readers_of(&site, "orders.new").await, readers_of(&site, "billing").await);
    node.cluster.create(&own.deployment("own", NAME, "password", Source::Login)).await;
    node.cluster.create(&other.deployment("other", NAME, "password", Source::Login)).await;
    let mut current = login(&node).await;
    own.presents("own", &current).await;

    for round in ["first", "second"] {
        node.cluster.patch(KIND, TENANT, NAME, json!({"metadata": {"annotations": {ROTATE: round}}})).await;
        let replaced = async || Some(login(&node).await).filter(|login| *login != current);
        current = eventually("the Secret has another credential", replaced).await;
        until("the old credential is revoked", async || site.vendor.live().len() == 1).await;
        own.presents("own", &current).await;
    }

    let narrower = json!([{"resourceType": "Topic", "resourceName": "orders.new", "operations": ["Read"]}]);
    node.cluster.patch(KIND, TENANT, NAME, json!({"spec": {"acls": narrower}})).await;
    let password = current.split_once(':').unwrap().1;
    until("only the new ACL is left", async || {
        site.vendor.ledger().acls_of(password) == ["READ TOPIC orders.new"]
    })
    .await;
    own.presents("own", &current).await;
    own.assert_none_refused();
    assert_eq!(other.refused(&current).await, 0, "a topic outside the ACLs was read");

    node.cluster.delete(KIND, TENANT, NAME).await;
    node.reason_is(KIND, TENANT, NAME, "KeyInUse").await;
    node.cluster.patch(KIND, TENANT, NAME, json!({"metadata": {"annotations": {REVOKE: "now"}}})).await;
    node.cluster.gone(KIND, TENANT, NAME).await;
    own.refused(&current).await;
    assert!(site.vendor.live().is_empty());
    assert_eq!(site.vendor.ledger().stray_acls(), 0);
    site.finish(&node);
});
