//! Accounts: credentials, rules, the network, and listings that cannot be believed.

use std::sync::atomic::Ordering;

use serde_json::json;
use support::{
    emulator::{Fault, Op},
    merged, net, until,
    world::{World, is_true},
};

use crate::assert_says;

const CONFIRM: &str = "apikey-operator.dev/confirm-missing";

// Twenty keys pass Cisco's limits for a second and for a minute. The simulation has a larger burst, and its effect on
// other accounts, in scripted/queue.rs.
scenario!(a_burst_of_cisco_keys_meets_no_429, Empty, Cisco, Plain, async |w| {
    const KEYS: usize = 20;
    w.vendor.ledger().limited = true;
    w.open(json!({"rateLimit": null})).await;
    for index in 0..KEYS {
        w.apply(&format!("app{index}"), json!({"name": (index % 2 == 0).then(|| format!("app{index}"))}))
            .await;
    }
    for index in 0..KEYS {
        w.ready(&format!("app{index}")).await;
    }
    assert_eq!(w.vendor.calls(Op::Create), KEYS);
});

scenario!(what_arrives_after_the_key_takes_effect, Empty, WarpStream, Plain, async |w| {
    w.start().await;
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "AccountNotFound").await, &[&w.ns, "spec.account"]);
    w.add_account(json!({})).await;
    assert_says(&w.is("app", "CredentialNotFound").await, &["no Secret admin", &w.operator_ns]);
    w.set_credential(json!({"other": "x"})).await;
    until("the entry is named", async || w.is("app", "CredentialNotFound").await.contains("entry secret"))
        .await;
    w.set_credential(json!({"secret": "two\nlines"})).await;
    assert_says(&w.is("app", "InvalidAccount").await, &["one line"]);
    let saved = format!("\u{feff}{}\r\n", w.vendor.ledger().credential);
    w.set_credential(json!({"secret": saved})).await;
    w.only_key("app").await;
    let account = w.reason_of("ApiKeyAccount", "", &w.ns, "CredentialAccepted").await;
    assert_eq!(account["status"]["credentialNamespace"], w.operator_ns);
});

scenario!(a_rejected_credential_is_tried_once_for_all_keys, Empty, WarpStream, Plain, async |w| {
    w.set_credential(json!({"secret": "aks_wrong"})).await;
    w.add_account(json!({})).await;
    w.start().await;
    for index in 0..10 {
        w.apply(&format!("app{index}"), json!({"name": format!("app{index}")})).await;
        w.is(&format!("app{index}"), "CredentialRejected").await;
    }
    assert!(w.vendor.ledger().calls.len() <= 2);
});

scenario!(rules_go_by_namespace_grant_and_count, Open, WarpStream, Plain, async |w| {
    let rule = json!({"namespaceSelector": {"matchLabels": {"team": &w.ns}}, "grants": ["*"], "maxKeys": 1});
    w.edit_account(json!({"spec": {"allow": [rule]}})).await;
    w.account_is("CredentialAccepted").await;
    w.apply("first", json!({})).await;
    assert_says(&w.is("first", "NamespaceNotAllowed").await, &[&w.ns, "spec.allow"]);
    w.cluster.patch("Namespace", "", &w.ns, json!({"metadata": {"labels": {"team": &w.ns}}})).await;
    w.ready("first").await;
    w.apply("admin", json!({"accessGrants": [{"principalKind": "application"}]})).await;
    assert_says(&w.is("admin", "GrantNotAllowed").await, &["application/own", "spell out"]);
    w.apply("second", json!({})).await;
    assert_says(&w.is("second", "TooManyKeys").await, &["maxKeys"]);
    w.delete("first").await;
    let key = w.only_key("second").await;

    w.edit_account(json!({"spec": {"allow": []}})).await;
    w.is("second", "NamespaceNotAllowed").await;
    assert!(w.vendor.works(&key));
    w.delete("second").await;
    w.gone("second").await;
    assert!(!w.vendor.works(&key));
});

scenario!(an_account_in_use_waits_for_its_keys, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.cluster.delete("ApiKeyAccount", "", &w.ns).await;
    w.account_is("AccountInUse").await;
    w.apply("late", json!({})).await;
    w.is("late", "AccountDeleting").await;
    w.delete("app").await;
    w.cluster.gone("ApiKeyAccount", "", &w.ns).await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

scenario!(a_ca_bundle_and_a_proxy_work_apart_and_together, Empty, WarpStream, Plain, async |w| {
    let (port, certificate) = net::tls(w.vendor.port).await;
    w.set_credential(w.vendor.credentials()).await;
    w.add_account(json!({"warpstream": {"url": format!("https://localhost:{port}/api/v1")}})).await;
    w.start().await;
    assert_says(&w.account_is("VendorUnavailable").await, &["certificate", "caBundle"]);
    w.edit_account(json!({"spec": {"caBundle": "not a certificate"}})).await;
    assert_says(&w.account_is("InvalidAccount").await, &["spec.caBundle"]);
    w.edit_account(json!({"spec": {"caBundle": certificate.replace('\n', "\r\n")}})).await;
    w.create_key("direct", json!({})).await;

    let (proxy, tunnels) = net::proxy(port).await;
    let variables = [("HTTPS_PROXY", format!("http://127.0.0.1:{proxy}")), ("NO_PROXY", "127.0.0.1".into())];
    w.launch.env.extend(variables.map(|(name, value)| (name.into(), value)));
    w.restart().await;
    w.create_key("proxied", json!({})).await;
    assert!(tunnels.load(Ordering::Relaxed) > 0);
});

scenario!(retry_after_holds_back_every_key_of_the_account, Open, WarpStream, Plain, async |w| {
    w.vendor.fail(Op::Create, Fault::Throttle(429, 3600));
    for name in ["first", "second"] {
        w.apply(name, json!({})).await;
        w.is(name, "RateLimited").await;
    }
    assert_eq!(w.vendor.calls(Op::Create), 1);
});

scenario!(retry_after_counts_on_a_503_too, Open, WarpStream, Plain, async |w| {
    w.vendor.fail(Op::Create, Fault::Throttle(503, 3600));
    for name in ["first", "second"] {
        w.apply(name, json!({})).await;
        assert_says(&w.is(name, "VendorUnavailable").await, &["HTTP 503"]);
    }
    assert_eq!((w.vendor.calls(Op::Create), w.vendor.calls(Op::List)), (1, 1));
});

scenario!(a_failed_empty_or_malformed_listing_creates_nothing, Empty, WarpStream, Plain, async |w| {
    w.open(json!({"checkInterval": "1s"})).await;
    let key = w.create_key("app", json!({})).await;
    let replies = [
        (500, "", "VendorUnavailable"),
        (200, r#"{"api_keys": []}"#, "EmptyListing"),
        (200, r#"{"keys": [1]}"#, "VendorUnavailable"),
    ];
    for (status, body, reason) in replies {
        w.vendor.ledger().faults = vec![(Op::List, Fault::Reply(status, body.into())); 100];
        w.account_is(reason).await;
        assert!(is_true(&w.object("app").await, "Ready"));
        w.vendor.ledger().faults.clear();
        w.account_is("CredentialAccepted").await;
    }
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (key, 1));
});

async fn four_keys(w: &mut World) -> Vec<String> {
    w.open(json!({"checkInterval": "1s"})).await;
    let mut keys = Vec::new();
    for index in 0..4 {
        keys.push(w.create_key(&format!("app{index}"), json!({"rotation": {"overlap": "1s"}})).await);
    }
    // Until then the newest key's absence would prove nothing.
    let newest = w.vendor.ledger().key(&keys[3]).created;
    until("listings cover every key", async || newest.duration_until(jiff::Timestamp::now()).as_secs() > 4)
        .await;
    keys
}

scenario!(when_most_keys_vanish_an_administrator_must_confirm, Empty, WarpStream, Plain, async |w| {
    let keys = four_keys(w).await;
    w.vendor.ledger().keys.iter_mut().for_each(|key| key.revoked = keys[..3].contains(&key.secret));
    assert_says(&w.account_is("KeysMissing").await, &[CONFIRM]);
    w.restart().await;
    w.delete("app0").await;
    assert_says(&w.is("app0", "KeysMissing").await, &["cannot finish deleting"]);
    w.two_checks().await;
    assert_eq!((w.vendor.calls(Op::Create), w.vendor.calls(Op::Revoke)), (4, 0));

    w.edit_account(json!({"metadata": {"annotations": {CONFIRM: "1"}}})).await;
    w.gone("app0").await;
    for index in [1, 2] {
        assert!(w.vendor.works(&w.replaced(&format!("app{index}"), &keys[index]).await));
    }
    assert_eq!(w.vendor.live().len(), 3);
});

scenario!(
    a_credential_of_another_workspace_holds_the_account_until_it_is_put_back,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        let keys = four_keys(w).await;
        let switch = async |w: &World, workspace: &str| {
            w.vendor.ledger().new_credential();
            w.vendor.ledger().workspace = Some(workspace.into());
            w.set_credential(w.vendor.credentials()).await;
        };
        switch(w, "wi_other").await;
        w.account_is("WorkspaceChanged").await;
        w.delete("app0").await;
        w.apply("new", json!({})).await;
        for name in ["app0", "new"] {
            w.is(name, "WorkspaceChanged").await;
        }
        assert_eq!(w.vendor.live(), keys);
        switch(w, support::emulator::WORKSPACE).await;
        w.gone("app0").await;
        let new = w.ready("new").await;
        assert_eq!(w.vendor.live(), [&keys[1..], &[new]].concat());
    }
);

scenario!(a_key_that_names_another_vendors_account_stalls, Open, WarpStream, Plain, async |w| {
    let anghami = json!({"kind": "AnghamiApiKey", "spec": {"accessGrants": null, "scopes": ["read"]}});
    w.cluster.create(&merged(w.manifest("app", json!({})), anghami)).await;
    let object = w.reason_of("AnghamiApiKey", &w.ns, "app", "WrongVendor").await;
    assert!(is_true(&object, "Stalled") && w.vendor.calls(Op::Create) == 0);
});

scenario!(a_hold_outlasts_the_expiry_of_its_only_key, Empty, Anghami, Plain, async |w| {
    w.open(json!({"checkInterval": "1s"})).await;
    let key = w.create_key("app", json!({})).await;
    // Another developer's token shows other keys.
    let ours = w.vendor.ledger().keys.pop().unwrap();
    w.vendor.ledger().new_credential();
    w.set_credential(w.vendor.credentials()).await;
    w.account_is("KeysMissing").await;
    w.edit("app", json!({"expiresAt": "2001-01-01T00:00:00Z"})).await;
    w.two_checks().await;
    assert_eq!(w.vendor.calls(Op::Revoke), 0);
    w.vendor.ledger().keys.push(ours);
    w.is("app", "Expired").await;
    assert!(!w.vendor.works(&key));
});

scenario!(an_object_of_an_unselected_account_is_left_alone, Empty, WarpStream, Plain, async |w| {
    let unselected = json!({"metadata": {"labels": null}});
    w.cluster.create(&merged(w.account_manifest(&w.other, json!({})), unselected)).await;
    w.apply("theirs", json!({"account": w.other})).await;
    w.open(json!({})).await;
    w.create_key("ours", json!({})).await;
    assert_eq!(w.object("theirs").await["status"], json!({"observedGeneration": -1}));
});

scenario!(an_account_that_cannot_be_set_up_says_so_on_its_keys, Empty, WarpStream, Plain, async |w| {
    w.start().await;
    let read_only = json!([{"apiGroups": ["*"], "resources": ["apikeyaccounts", "namespaces"], "verbs": ["list", "watch"]}]);
    w.cluster.patch("ClusterRole", "", &format!("{}-accounts", w.ns), json!({"rules": read_only})).await;
    let patch = json!({"group": "apikey-operator.dev", "resource": "apikeyaccounts", "verb": "patch"});
    until("the right is gone", async || !w.cluster.allows(&w.user(), &patch).await).await;
    w.add_account(json!({})).await;
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "KubernetesError").await, &["cannot set the account up", "forbidden"]);
});

scenario!(
    the_message_of_a_pruned_account_gives_a_way_back_that_keeps_the_keys,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let key = w.create_key("app", json!({})).await;
        w.cluster.delete("ApiKeyAccount", "", &w.ns).await;
        let message = w.account_is("AccountInUse").await;
        let command = message.split(" run ").nth(1).unwrap().split(" and then apply").next().unwrap();
        crate::manual::run(w, &[command.into()]).await;
        w.cluster.gone("ApiKeyAccount", "", &w.ns).await;
        w.add_account(json!({})).await;
        let second = w.create_key("second", json!({})).await;
        assert_eq!((w.ready("app").await, w.vendor.live()), (key.clone(), vec![key, second]));
    }
);
