//! The demo on a cluster of the user's, which it leaves as it found it.

use std::{panic::AssertUnwindSafe, process::Command};

use futures::FutureExt;
use serde_json::Value;
use support::{documents, read};
use tokio::signal::unix::{SignalKind, signal};

use crate::{
    stage::{HOME, KEY, Stage},
    story,
    target::Target,
};

pub async fn demo(context: &str) -> Result<(), String> {
    let target = Target::Context(context.into());
    let made = check(&target, context).await?;
    println!("Running the operator and an emulated WarpStream here, against the context {context}.");
    let [mut interrupt, mut terminate] =
        [SignalKind::interrupt(), SignalKind::terminate()].map(|it| signal(it).unwrap());
    let play = async { story::tell(Stage::set(target.clone()).await).await };
    let outcome = tokio::select! {
        played = AssertUnwindSafe(play).catch_unwind() => played.map_err(|_| "the demo failed"),
        _ = interrupt.recv() => Err("interrupted"),
        _ = terminate.recv() => Err("interrupted"),
    };
    clear(&target, &made).await?;
    Ok(outcome?)
}

/// Gives the objects, outside any namespace, that the demo will make. None of them exists.
async fn check(target: &Target, context: &str) -> Result<Vec<Value>, String> {
    if Command::new("kubectl").args(["version", "--client"]).output().is_err() {
        return Err("CONTEXT needs kubectl: install it, or run make demo without CONTEXT".into());
    }
    let crds = target.try_kubectl("get customresourcedefinitions -o name --request-timeout=30s").await;
    if crds.code != 0 {
        let why = crds.stderr.lines().last().unwrap_or_default();
        return Err(format!(
            "cannot use the context {context} ({why}); kubectl config get-contexts lists yours"
        ));
    }
    let advice = "name a throwaway cluster, or run make demo without CONTEXT";
    if let Some(crd) = crds.stdout.lines().find(|name| name.ends_with(".apikey-operator.dev")) {
        return Err(format!("{context} already has the operator's CRDs, such as {crd}; {advice}"));
    }
    let mut made = [target.base().await, documents(&read("deploy/examples/00-namespace.yaml"))].concat();
    made.retain(|manifest| manifest["metadata"]["namespace"].is_null());
    let taken = target.with("get --ignore-not-found -o name", &made).await;
    match taken.stdout.lines().next() {
        _ if taken.code != 0 => {
            Err(format!("the demo needs an administrator's rights: {}", taken.stderr.trim()))
        }
        Some(name) => {
            Err(format!("{context} already has {name}, which the demo would make and delete; {advice}"))
        }
        None => Ok(made),
    }
}

async fn clear(target: &Target, made: &[Value]) -> Result<(), String> {
    println!("\nRemoving what the demo made.");
    // The operator has stopped, and the keys went with the emulator. Any of these may not exist.
    let (key, credential) = (format!("-n orders {KEY}"), format!("-n {HOME} secret/warpstream-admin"));
    for object in [&key, "apikeyaccount/warpstream", &credential] {
        target
            .try_kubectl(&format!(r#"patch {object} --type=merge -p {{"metadata":{{"finalizers":null}}}}"#))
            .await;
    }
    let deleted = target.with("delete --ignore-not-found --timeout=3m", made).await;
    print!("{}", deleted.stdout);
    if deleted.code == 0 {
        Ok(())
    } else {
        Err(format!("delete the rest by hand: {}", deleted.stderr.trim()))
    }
}
