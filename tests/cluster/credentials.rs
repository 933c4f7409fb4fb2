//! `WarpStreamCredential`: its ACLs, its settling, and its clusters.

use std::time::Duration;

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Fault, Gate, Op, WORKSPACE},
    items, text, until,
    world::{ROTATE, World, is_true},
};

use crate::{assert_says, plugin::plugin, validation::assert_refused};

const USUAL: [&str; 2] = ["READ TOPIC orders.*", "WRITE TOPIC orders.*"];

fn topic(name: &str, operation: &str) -> Value {
    json!({"acls": [{"resourceType": "Topic", "resourceName": name, "operations": [operation]}]})
}

fn acls(w: &World, password: &str) -> Vec<String> {
    w.vendor.ledger().acls_of(password)
}

/// What a broker says to a client that reads the topic with what the Secret holds.
async fn reads(w: &World, topic: &str) -> u16 {
    let secret = w.secret("app").await;
    w.vendor.ledger().broker(&entry(&secret, "username"), &entry(&secret, "password"), "READ", topic)
}

scenario!(the_secret_and_every_kind_of_acl_are_as_declared, Open, WarpStreamCredential, Odd, async |w| {
    let rules = json!([
        {"resourceType": "Topic", "resourceName": "*", "operations": ["DescribeConfigs", "Read", "Read"]},
        {"resourceType": "Group", "resourceName": "a \"b\"/é", "operations": ["All"]},
        {"resourceType": "TransactionalId", "resourceName": "tx-", "patternType": "Prefixed", "operations": ["Write"]},
        {"resourceType": "Cluster", "operations": ["IdempotentWrite"]},
    ]);
    let template = json!({"pair": "{{ username }}:{{ password }}"});
    let password = w
        .create_key("app", json!({"name": "ccn_app", "acls": rules, "secret": {"template": template}}))
        .await;
    let expected = [
        "ALL GROUP a \"b\"/é",
        "DESCRIBE_CONFIGS TOPIC *",
        "IDEMPOTENT_WRITE CLUSTER kafka-cluster",
        "READ TOPIC *",
        "WRITE TRANSACTIONAL_ID tx-*",
    ];
    assert_eq!((acls(w, &password), reads(w, "any").await), (expected.map(String::from).into(), 200));
    let (secret, key) = (w.secret("app").await, w.vendor.ledger().key(&password).clone());
    let jaas = format!(
        "org.apache.kafka.common.security.plain.PlainLoginModule required username=\"{}\" password=\"{password}\";",
        key.client_id
    );
    assert_eq!(
        [entry(&secret, "sasl.jaas.config"), entry(&secret, "pair")],
        [jaas, format!("{}:{password}", key.client_id)]
    );
    assert!(key.name.starts_with("ccn_app_") && key.name.len() == 18, "{}", key.name);

    let password = w
        .create_key("registry", json!({"virtualClusterId": "vci_sr_1", "readOnly": true, "acls": null}))
        .await;
    assert_eq!(w.vendor.ledger().key(&password).request["read_only"], true);
    assert_eq!(
        w.secret("registry").await["data"].as_object().unwrap().keys().collect::<Vec<_>>(),
        ["password", "username"]
    );
    w.apply("adopted", json!({"adopt": true})).await;
    assert_says(&w.is("adopted", "AdoptionRefused").await, &["cannot prove", "move the clients"]);
});

scenario!(apply_refuses_what_warpstream_would, Empty, WarpStreamCredential, Plain, async |w| {
    let rule = |rule: Value| json!({"acls": [support::merged(topic("a", "Read")["acls"][0].take(), rule)]});
    let cases: &[(Value, &[&str])] = &[
        (json!({"readOnly": true}), &["spec.readOnly", "Schema Registry"]),
        (
            json!({"virtualClusterId": "vci_sr_1", "readOnly": true, "superuser": true}),
            &["spec.superuser", "remove one"],
        ),
        (json!({"virtualClusterId": "vcn_default"}), &["spec.virtualClusterId", "not its name"]),
        (json!({"acls": vec![topic("a", "Read")["acls"][0].take(); 65]}), &["spec.acls", "64"]),
        (rule(json!({"operations": ["READ"]})), &["spec.acls[0].operations[0]", "DescribeConfigs"]),
        (rule(json!({"operations": []})), &["spec.acls[0].operations", "at least 1"]),
        (rule(json!({"resourceName": null})), &["resourceName", "give the name"]),
        (rule(json!({"resourceName": "orders.*"})), &["resourceName", "patternType: Prefixed"]),
        (rule(json!({"resourceName": "*", "patternType": "Prefixed"})), &["resourceName", "no wildcard"]),
        (rule(json!({"resourceType": "Cluster"})), &["resourceName", "Cluster takes none"]),
    ];
    assert_refused(w, cases).await;
    w.apply("app", json!({})).await;
    let moved =
        w.cluster.try_patch(w.kind, &w.ns, "app", json!({"spec": {"virtualClusterId": "vci_2"}})).await;
    assert_says(&moved.unwrap_err(), &["spec.virtualClusterId", "cannot be changed"]);
});

scenario!(
    a_replacement_enters_the_secret_only_once_its_acls_bind,
    Empty,
    WarpStreamCredential,
    Plain,
    async |w| {
        w.vendor.ledger().acl_delay = Duration::from_secs(8);
        w.open(json!({})).await;
        w.apply("app", json!({"rotation": {"overlap": "1s"}})).await;
        until("the first credential waits to be Ready", async || {
            w.is("app", "Creating").await.contains("settleTime")
        })
        .await;
        assert!(!w.value("app").await.is_empty() && !is_true(&w.object("app").await, "Ready"));
        let old = w.ready("app").await;

        w.annotate("app", json!({ROTATE: "1"})).await;
        until("the old credential is gone", async || {
            assert_eq!((reads(w, "orders.eu").await, is_true(&w.object("app").await, "Ready")), (200, true));
            !w.vendor.works(&old)
        })
        .await;
        w.only_key("app").await;
        assert_eq!((reads(w, "payments").await, w.vendor.ledger().stray_acls()), (403, 0));
    }
);

scenario!(
    settle_time_holds_back_any_kinds_replacement_across_a_restart,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.open(json!({})).await;
        let old = w.create_key("app", json!({})).await;
        w.edit_account(json!({"spec": {"settleTime": "1h"}})).await;
        w.account_is("CredentialAccepted").await;
        w.annotate("app", json!({ROTATE: "1"})).await;
        until("the new key waits", async || {
            w.is("app", "Creating").await.contains("goes into the Secret at")
        })
        .await;
        w.restart().await;
        w.edit("app", json!({"suspend": false})).await;
        until("it still waits", async || w.is("app", "Creating").await.contains("goes into the Secret at"))
            .await;
        assert_eq!(w.value("app").await, old);
        w.edit_account(json!({"spec": {"settleTime": "1s"}})).await;
        w.replaced("app", &old).await;
        assert_eq!(w.vendor.calls(Op::Create), 2);
    }
);

scenario!(
    acls_change_in_place_and_come_back_and_spare_other_peoples,
    Empty,
    WarpStreamCredential,
    Plain,
    async |w| {
        w.open(json!({"checkInterval": "1s"})).await;
        let old = w.create_key("app", json!({})).await;
        let new = w.rotate("app").await;
        w.vendor.ledger().plant_acl("someone", "ALLOW", "orders.eu");
        w.edit("app", topic("orders.eu", "Read")).await;
        until("both credentials have the new ACL alone", async || {
            assert_eq!(reads(w, "orders.eu").await, 200);
            [&old, &new].iter().all(|password| acls(w, password) == ["READ TOPIC orders.eu"])
        })
        .await;
        assert_eq!((w.value("app").await, w.vendor.calls(Op::Create)), (new.clone(), 2));

        let username = entry(&w.secret("app").await, "username");
        {
            let mut ledger = w.vendor.ledger();
            ledger
                .acls
                .iter_mut()
                .filter(|acl| acl.fields["principal"] != "User:someone")
                .for_each(|acl| acl.removed = true);
            ledger.plant_acl(&username, "ALLOW", "payments");
            ledger.plant_acl(&username, "DENY", "secrets");
        }
        until("the drift is undone, and the DENY stays", async || {
            acls(w, &new) == ["READ TOPIC orders.eu", "READ TOPIC secrets"]
        })
        .await;

        w.edit_account(
            json!({"spec": {"allow": [{"namespaces": ["*"], "grants": ["client/*", "acl/*/*/*/orders.*"]}]}}),
        )
        .await;
        w.account_is("CredentialAccepted").await;
        w.edit("app", topic("payments", "Read")).await;
        assert_says(&w.is("app", "GrantNotAllowed").await, &["topic/read/payments"]);
        w.two_checks().await;
        assert_eq!((reads(w, "payments").await, reads(w, "orders.eu").await), (403, 200));

        w.delete("app").await;
        w.gone("app").await;
        let left: Vec<_> = w
            .vendor
            .ledger()
            .acls
            .iter()
            .filter(|acl| !acl.removed)
            .map(|acl| acl.fields["principal"].clone())
            .collect();
        assert_eq!((left, w.vendor.live()), (vec![json!("User:someone")], vec![]));
    }
);

async fn interrupted_acls(w: &mut World) {
    w.vendor.fail(Op::AddAcl, Fault::DropReply);
    w.vendor.fail(Op::RemoveAcls, Fault::DropReply);
    let lost = w.create_key("lost", json!({})).await;
    let late = Gate::default();
    w.vendor.fail(Op::AddAcl, Fault::LandLate(late.clone()));
    let landed = w.create_key("late", json!({})).await;
    w.delete("late").await;
    assert_says(&w.is("late", "OutcomeUnknown").await, &["may still arrive"]);
    late.open();

    let gate = w.vendor.hang(Op::AddAcl, true);
    w.apply("killed", json!({})).await;
    gate.reached().await;
    assert_eq!(w.secret("killed").await, Value::Null);
    w.restart().await;
    let killed = w.ready("killed").await;
    w.gone("late").await;
    assert_eq!((w.vendor.live(), w.vendor.ledger().stray_acls()), (vec![lost.clone(), killed.clone()], 0));
    let unique = |password: &str| std::collections::BTreeSet::from_iter(acls(w, password));
    assert!(
        [&lost, &killed].iter().all(|password| unique(password).iter().eq(USUAL))
            && unique(&landed).is_empty()
    );
}
scenario!(
    a_crash_or_a_lost_reply_leaves_no_acl_missing_or_behind,
    Open,
    WarpStreamCredential,
    Plain,
    interrupted_acls
);
scenario!(nor_does_it_where_a_repeated_acl_is_refused, Open, WarpStreamCredential, Odd, interrupted_acls);

scenario!(
    a_cluster_that_is_gone_stalls_its_own_objects_only,
    Empty,
    WarpStreamCredential,
    Plain,
    async |w| {
        w.open(json!({"checkInterval": "1s"})).await;
        for name in ["a", "b", "c"] {
            w.create_key(name, json!({"virtualClusterId": "vci_gone"})).await;
        }
        w.vendor.ledger().gone_clusters.push("vci_gone".into());
        w.apply("late", json!({"virtualClusterId": "vci_gone"})).await;
        for name in ["a", "late"] {
            assert_says(
                &w.is(name, "InvalidSpec").await,
                &["spec.virtualClusterId", "vci_gone does not exist"],
            );
            assert!(!is_true(&w.object(name).await, "Ready"));
        }
        w.create_key("app", json!({})).await;
        w.account_is("CredentialAccepted").await;
        for name in ["a", "b", "c", "late"] {
            w.delete(name).await;
            w.gone(name).await;
        }
    }
);

// This side does not tell the credential's workspace, so a 404 is all that shows.
scenario!(
    another_workspaces_credential_does_not_make_a_cluster_look_gone,
    Open,
    WarpStreamCredential,
    Odd,
    async |w| {
        let password = w.create_key("app", json!({})).await;
        let switch = async |w: &World, workspace: &str| {
            w.vendor.ledger().new_credential();
            w.vendor.ledger().workspace = Some(workspace.into());
            w.set_credential(w.vendor.credentials()).await;
        };
        w.kill();
        switch(w, "wi_other").await;
        w.delete("app").await;
        w.start().await;
        assert_says(&w.is("app", "KeysMissing").await, &["cannot finish deleting"]);
        assert!(w.vendor.works(&password));
        switch(w, WORKSPACE).await;
        w.gone("app").await;
        assert_eq!((w.vendor.works(&password), w.vendor.ledger().stray_acls()), (false, 0));
    }
);

scenario!(
    at_rest_each_cluster_costs_three_calls_and_nothing_is_written,
    Empty,
    WarpStreamCredential,
    Plain,
    async |w| {
        w.open(json!({"checkInterval": "2s"})).await;
        for index in 0..12 {
            w.apply(&format!("app{index}"), json!({"virtualClusterId": format!("vci_{}", index % 3)})).await;
        }
        for index in 0..12 {
            w.ready(&format!("app{index}")).await;
        }
        let writes = w.writes();
        w.kill();
        w.vendor.ledger().calls.clear();
        w.start().await;
        until("each cluster was listed four times", async || w.vendor.calls(Op::ListAcls) >= 12).await;
        w.kill();
        let (acls, all) = (w.vendor.calls(Op::ListAcls), w.vendor.ledger().calls.len());
        // One more for the account at the start, and up to three that the kill has cut in half.
        assert!((3 * acls - 2..=3 * acls + 4).contains(&all), "{all} calls, {acls} of them for ACLs");
        assert_eq!(w.writes(), writes);
    }
);

scenario!(the_plugin_covers_both_kinds_of_one_account, Open, WarpStreamCredential, Plain, async |w| {
    let old = w.create_key("app", json!({})).await;
    let spec = json!({"account": w.ns, "secret": {"name": "agent"}, "accessGrants": [{"principalKind": "agent", "resourceId": CLUSTER}]});
    w.cluster.create(&manifest("WarpStreamApiKey", &w.ns, "app", json!({"spec": spec}))).await;
    w.reason_of("WarpStreamApiKey", &w.ns, "app", "KeyReady").await;
    w.vendor.ledger().plant("ccn_console", json!({"virtual_cluster_id": CLUSTER}));
    let run = async |args: &str| {
        plugin(&w.plane, &args.split(' ').chain(["-n", &w.ns]).collect::<Vec<_>>(), "").await
    };

    assert_says(&run("status").await.ok(), &["akn_", "ccn_"]);
    assert_says(&run("status warpstream/app").await.ok(), &["akn_"]);
    assert_says(
        &run("rotate warpstreamcredential/app --revoke-now --wait --yes").await.ok(),
        &["replaced with ccn_"],
    );
    assert!(!w.vendor.works(&old));
    let report: Value = serde_json::from_str(&run(&format!("audit {} -o json", w.ns)).await.ok()).unwrap();
    let credentials = items(&report, "/items").iter().filter(|row| text(row, "/name").starts_with("ccn_"));
    assert_eq!(credentials.map(|row| text(row, "/state")).collect::<Vec<_>>(), ["managed", "unmanaged"]);
    w.has_metric(r#"apikey_operator_keys{kind="WarpStreamCredential""#).await;
});

scenario!(
    a_refusal_that_quotes_a_topic_called_duplicate_is_a_refusal,
    Open,
    WarpStreamCredential,
    Plain,
    async |w| {
        let refusal = Fault::Reply(400, json!({"message": "bad topic duplicates"}).to_string());
        w.vendor.ledger().faults = vec![(Op::AddAcl, refusal); 100];
        w.apply("app", topic("duplicates", "Read")).await;
        assert_says(&w.is("app", "VendorRefused").await, &["bad topic"]);
        assert_eq!(w.value("app").await, "");
    }
);

scenario!(
    a_gateway_that_has_lost_the_login_routes_does_not_end_a_deletion,
    Open,
    WarpStreamCredential,
    Plain,
    async |w| {
        let password = w.create_key("app", json!({})).await;
        let lost = |op| vec![(op, Fault::Reply(404, "{}".into())); 1000];
        w.vendor.ledger().faults = [lost(Op::List), lost(Op::Revoke), lost(Op::ListAcls)].concat();
        w.delete("app").await;
        until("the operator has asked whether the cluster exists", async || {
            w.vendor.calls(Op::DescribeCluster) > 0
        })
        .await;
        until("the deletion says that it waits", async || {
            w.object("app").await["status"].to_string().contains("cannot finish deleting")
        })
        .await;
        w.vendor.ledger().faults.clear();
        w.gone("app").await;
        assert!(!w.vendor.works(&password));
    }
);
