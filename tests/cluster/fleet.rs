//! Many namespaces, large Secrets and large accounts.

use std::{os::unix::fs::PermissionsExt, time::Duration};

use futures::{StreamExt, stream};
use serde_json::{Value, json};
use support::{
    assert_says,
    cluster::{entry, manifest},
    emulator::{Emulator, Op, Side, Vendor},
    merged,
    plane::Plane,
    text, until, within,
    world::{World, ready_condition},
};

use crate::OPERATOR;

/// Adds namespaces to `--watch-namespaces`, with a Role in each as the chart makes it.
async fn watch_more(w: &mut World, names: &[String]) {
    let role = format!("{}-keys", w.ns);
    let rules = w.cluster.get("Role", &w.ns, &role).await.unwrap()["rules"].take();
    let bound = w.cluster.get("RoleBinding", &w.ns, &role).await.unwrap();
    let add = async |name: &String| {
        let binding = json!({"roleRef": bound["roleRef"], "subjects": bound["subjects"]});
        w.cluster.create(&manifest("Namespace", "", name, json!({}))).await;
        w.cluster.create(&manifest("Role", name, &role, json!({"rules": rules}))).await;
        w.cluster.create(&manifest("RoleBinding", name, &role, binding)).await;
    };
    stream::iter(names).for_each_concurrent(8, add).await;
    w.launch.args.push(format!("--watch-namespaces={}", names.join(",")));
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn a_hundred_and_fifty_namespaces_take_a_watch_each() {
    let mut w = World::new(Plane::start().await, OPERATOR, Vendor::WarpStream, Side::Plain).await;
    let names: Vec<_> = (0..148).map(|index| format!("team{index}")).collect();
    watch_more(&mut w, &names).await;
    // Too few for the watches, unless the operator raises it.
    w.launch.binary =
        w.plane.sandbox.file("limited", &format!("#!/bin/sh\nulimit -Sn 128 && exec '{OPERATOR}' \"$@\"\n"));
    std::fs::set_permissions(&w.launch.binary, std::fs::Permissions::from_mode(0o755)).unwrap();
    let gateway = w.gateway().await;
    w.open(json!({"allow": [{"namespaces": ["default", names[0], names[147]], "grants": ["*"]}]})).await;

    for namespace in ["default", &names[0], &names[147]] {
        w.cluster
            .create(&merged(w.manifest("app", json!({})), json!({"metadata": {"namespace": namespace}})))
            .await;
    }
    for namespace in [&names[0], &names[147]] {
        w.reason_of(w.kind, namespace, "app", "KeyReady").await;
    }
    let unlisted = w.cluster.get(w.kind, "default", "app").await.unwrap();
    assert_eq!((&unlisted["status"]["observedGeneration"], w.vendor.live().len()), (&json!(-1), 2));
    assert_eq!(w.operator.as_ref().unwrap().fetch("/readyz").await.0, 200);
    w.has_metric(r#"namespace_served{key_namespace="team147"} 1"#).await;
    let watches = gateway.seen(|seen| seen.request.contains("watch=true"));
    let routes: std::collections::BTreeSet<_> =
        watches.iter().map(|seen| seen.request.split('?').next()).collect();
    assert!((150..170).contains(&routes.len()), "{routes:?}");

    w.cluster.delete("Namespace", "", &names[0]).await;
    until("its key is revoked", async || w.vendor.live().len() == 1).await;
    w.finish().await;
}

scenario!(large_secrets_are_listed_a_few_at_a_time_and_kept_whole, Empty, WarpStream, Plain, async |w| {
    let gateway = w.gateway().await;
    w.open(json!({})).await;
    let (names, ballast): (Vec<_>, _) =
        ((0..6).map(|index| format!("app{index}")).collect(), "x".repeat(1_000_000));
    for name in &names {
        w.create_key(name, json!({})).await;
    }
    w.kill();
    for name in &names {
        w.cluster.patch("Secret", &w.ns, name, json!({"stringData": {"ballast": ballast}})).await;
    }
    let key = w.value("app5").await;
    w.cluster.patch("Secret", &w.ns, "app5", json!({"data": {"apikey": null}})).await;
    w.start().await;
    until("the last Secret is repaired", async || w.value("app5").await == key).await;
    w.rotate("app0").await;
    assert!(entry(&w.secret("app0").await, "ballast") == ballast);
    assert_eq!(w.vendor.calls(Op::Create), 7);
    let later_pages =
        gateway.seen(|seen| seen.request.contains("/secrets?") && seen.request.contains("continue="));
    assert!(!later_pages.is_empty());
});

scenario!(
    the_listings_of_all_accounts_have_a_limit_that_spares_small_ones,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        let large = Emulator::start(Vendor::WarpStream, Side::Plain).await;
        large.ledger().credential = w.vendor.ledger().credential.clone();
        // Four listings of these leave a few KiB of the limit.
        for number in 0..24 {
            large.ledger().plant(&format!("{number}{}", "n".repeat((1 << 20) - 400)), Value::Null);
        }
        w.vendor.ledger().plant(&"n".repeat(500 << 10), Value::Null);
        w.set_credential(w.vendor.credentials()).await;
        w.start().await;
        let add = async |number: usize, reason: &str| {
            let name = format!("{}-{number}", w.ns);
            w.cluster.create(&w.account_manifest(&name, large.account())).await;
            w.reason_of("ApiKeyAccount", "", &name, reason).await
        };
        for number in 0..4 {
            add(number, "CredentialAccepted").await;
        }
        let refused = add(4, "InvalidAccount").await;
        assert_says(text(&refused, "/status/conditions/0/message"), &["more than 96 MiB", "accountSelector"]);
        w.add_account(json!({})).await;
        w.create_key("app", json!({})).await;

        let elsewhere = json!({"metadata": {"labels": {"scenario": "another-install"}}});
        for number in 0..2 {
            w.cluster.patch("ApiKeyAccount", "", &format!("{}-{number}", w.ns), elsewhere.clone()).await;
        }
        within(
            Duration::from_secs(150),
            "the refused account has the room that others have left",
            async || {
                let account = w.cluster.get("ApiKeyAccount", "", text(&refused, "/metadata/name")).await?;
                (ready_condition(&account)?["reason"] == "CredentialAccepted").then_some(())
            },
        )
        .await;
    }
);
