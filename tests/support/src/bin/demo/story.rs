//! The main job: a key is rotated, and revoked.

use support::{cluster::entry, eventually, net, until};

use crate::stage::{KEY, Stage};

async fn key(stage: &Stage) -> String {
    entry(&stage.target.json("-n orders get secret orders-agent").await, "apikey")
}

async fn try_key(stage: &Stage, what: &str, key: &str, expected: u16) {
    let request = net::client().get(format!("{}/authenticate", stage.vendor.url())).bearer_auth(key);
    let status = request.send().await.unwrap().status();
    println!("The vendor's answer to {what} ({}…): {status}", &key[..10]);
    assert_eq!(status, expected);
}

pub async fn tell(stage: Stage) {
    stage.show("-n orders get secret orders-agent").await;
    let old = key(&stage).await;
    try_key(&stage, "the key in the Secret", &old, 200).await;

    stage.show(&format!("-n orders annotate {KEY} apikey-operator.dev/rotate=1")).await;
    let new =
        eventually("the Secret has a new key", async || Some(key(&stage).await).filter(|key| *key != old))
            .await;
    stage.show(&format!("-n orders wait --for=jsonpath={{.status.lastRotate}}=1 --timeout=2m {KEY}")).await;
    stage.show("-n orders get apikeys").await;
    try_key(&stage, "the new key", &new, 200).await;
    try_key(&stage, "the old key, in its overlap", &old, 200).await;

    stage.show(&format!("-n orders annotate {KEY} apikey-operator.dev/revoke-previous=1")).await;
    until("the old key is revoked", async || !stage.vendor.works(&old)).await;
    try_key(&stage, "the old key", &old, 401).await;

    stage.show(&format!("-n orders delete --timeout=2m {KEY}")).await;
    try_key(&stage, "the new key", &new, 401).await;
    stage.operator.stop().await;
}
