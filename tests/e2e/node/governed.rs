//! A managed credential and a window's time zone, in the image.

use jiff::{Timestamp, civil::Weekday};
use serde_json::json;
use support::{
    cluster::{entry, manifest},
    eventually, text, until,
    world::ROTATE,
};

use crate::harness::{
    install::{HOME, KIND, Site, TENANT},
    node::Node,
};

const OWN: &str = "operator";

e2e!(the_credential_rotates_twice_without_its_seed_across_a_killed_leader, async {
    let node = Node::start().await;
    let site = Site::start().await;
    node.install(json!({})).await;
    node.open(&site).await;
    let allow = json!([{"namespaces": [TENANT], "grants": ["*"]}, {"namespaces": [HOME], "grants": ["application/own"]}]);
    let window = json!({"days": ["Wed"], "from": "09:00", "to": "10:00", "timeZone": "Asia/Kathmandu"});
    let spec =
        json!({"warpstream": {"managedCredential": OWN}, "allow": allow, "rotation": {"window": window}});
    node.cluster.patch("ApiKeyAccount", "", "warpstream", json!({"spec": spec})).await;
    let own = json!({"accessGrants": [{"principalKind": "application"}], "rotation": {"overlap": "1s"}});
    node.cluster.create(&manifest(KIND, HOME, OWN, json!({"spec": own}))).await;
    until("the account signs in with its managed key", async || {
        node.cluster.get("ApiKeyAccount", "", "warpstream").await.unwrap()["status"]["signedInWith"]
            == "Managed"
    })
    .await;
    site.vendor.ledger().new_credential();

    node.create_key("app", json!({"rotation": {"every": "30d"}})).await;
    let app = node.cluster.get(KIND, TENANT, "app").await.unwrap();
    let next: Timestamp = text(&app, "/status/nextRotation").parse().unwrap();
    let next = next.in_tz("Asia/Kathmandu").unwrap();
    assert_eq!((next.weekday(), next.hour()), (Weekday::Wednesday, 9));

    let own_key = async || entry(&node.cluster.get("Secret", HOME, OWN).await.unwrap(), "apikey");
    for round in ["first", "second"] {
        let old = own_key().await;
        node.cluster.patch(KIND, HOME, OWN, json!({"metadata": {"annotations": {ROTATE: round}}})).await;
        if round == "first" {
            node.kill(&node.leader().await).await;
        }
        let new =
            eventually("the key is replaced", async || Some(own_key().await).filter(|key| *key != old)).await;
        until("the old key is revoked", async || !site.vendor.works(&old)).await;
        assert!(site.vendor.works(&new));
        assert!(site.vendor.works(&node.create_key(round, json!({})).await));
    }
    assert_eq!(site.vendor.live().len(), 4);
    site.finish(&node);
});
