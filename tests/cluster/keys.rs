//! The main job, with WarpStream: what is asked of it, the Secret, conflicts and deletion.

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Fault, Op, WORKSPACE},
    merged, text, until,
    world::{World, is_true},
};

use crate::assert_says;

fn agent_grant() -> Value {
    json!({"access_grants": [{"principal_kind": "agent", "resource_kind": "virtual_cluster", "resource_id": CLUSTER}]})
}

async fn every_kind_of_grant(w: &mut World) {
    let agent = |id: &str| json!({"principalKind": "agent", "resourceId": id});
    let sent = |principal: &str, id: &str| {
        let resource = if principal.starts_with("agent") { "virtual_cluster" } else { "*" };
        json!({"principal_kind": principal, "resource_kind": resource, "resource_id": id})
    };
    let placed = |principal: &str| merged(sent(principal, "*"), json!({"workspace_id": WORKSPACE}));
    let application = if w.vendor.ledger().odd() { "application" } else { "app" };
    let cases = [
        (json!([agent("*")]), json!([sent("agent", "*")]), Value::Null),
        (
            json!([agent("vci_b"), agent("vci_a")]),
            json!([sent("agent", "vci_a"), sent("agent", "vci_b")]),
            Value::Null,
        ),
        (json!([agent("vci_sr_1")]), json!([sent("agent", "vci_sr_1")]), json!("byoc_schema_registry")),
        (json!([agent("vci_dl_1")]), json!([sent("agent", "vci_dl_1")]), json!("byoc_data_lake")),
        (
            json!([merged(agent("vci_a"), json!({"readOnly": true}))]),
            json!([sent("agent_r", "vci_a")]),
            Value::Null,
        ),
        (
            json!([{"principalKind": "application", "workspaceId": WORKSPACE}]),
            json!([placed(application)]),
            Value::Null,
        ),
        (
            json!([{"principalKind": "app", "readOnly": true, "workspaceId": WORKSPACE}]),
            json!([placed("app_r")]),
            Value::Null,
        ),
    ];
    for (index, (grants, expected, cluster_type)) in cases.into_iter().enumerate() {
        let key = w.create_key(&format!("key-{index}.x"), json!({"accessGrants": grants})).await;
        let key = w.vendor.ledger().key(&key).clone();
        assert_eq!(
            (&key.request["access_grants"], &key.request["virtual_cluster_type"]),
            (&expected, &cluster_type)
        );
        assert!(key.name.starts_with(&format!("akn_{}_key_{index}_x_", w.ns)), "{}", key.name);
    }
}
scenario!(every_kind_of_grant_is_sent_as_documented, Open, WarpStream, Plain, every_kind_of_grant);
scenario!(
    every_kind_of_grant_works_where_app_is_spelled_application,
    Open,
    WarpStream,
    Odd,
    every_kind_of_grant
);

scenario!(
    an_account_key_makes_application_keys_in_the_named_workspace,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.vendor.ledger().workspace = None;
        w.open(json!({})).await;
        let key = w
            .create_key(
                "app",
                json!({"accessGrants": [{"principalKind": "application", "workspaceId": "wi_two"}]}),
            )
            .await;
        assert_eq!(w.vendor.ledger().key(&key).workspace, "wi_two");
        w.apply("nowhere", json!({"accessGrants": [{"principalKind": "application"}]})).await;
        assert_says(&w.is("nowhere", "InvalidSpec").await, &["workspaceId", "oldest"]);
        assert_eq!(w.vendor.calls(Op::Create), 1);

        let grant = json!({"principal_kind": "app", "resource_kind": "*", "resource_id": "*"});
        let account_key = w.vendor.ledger().plant("akn_root", json!({"access_grants": [grant]}));
        w.cluster
            .create(&manifest("Secret", &w.ns, "root", json!({"stringData": {"apikey": account_key.secret}})))
            .await;
        let found = crate::plugin::plugin(&w.plane, &["import", &w.ns, "-n", &w.ns], "").await;
        assert_says(&found.stderr, &["/root", "an account key"]);
        assert_eq!(found.ok(), "");
        w.apply("root", json!({"adopt": true, "accessGrants": [{"principalKind": "application"}]})).await;
        assert_says(&w.is("root", "AdoptionRefused").await, &["an account key"]);
    }
);

scenario!(an_application_key_makes_keys_in_its_own_workspace_only, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("own", json!({"accessGrants": [{"principalKind": "application"}]})).await;
    assert_eq!((w.vendor.calls(Op::Create), &*w.vendor.ledger().key(&key).workspace), (1, WORKSPACE));
    // Both spellings are refused, and only one of the answers gives the cause.
    w.apply("other", json!({"accessGrants": [{"principalKind": "application", "workspaceId": "wi_two"}]}))
        .await;
    assert_says(&w.is("other", "VendorRefused").await, &["in that workspace"]);
});

scenario!(the_secret_is_as_declared_and_is_put_right_with_the_same_key, Open, WarpStream, Plain, async |w| {
    let secret = json!({"name": "creds", "key": "token", "labels": {"a": "1"}, "annotations": {"b": "2"}});
    let object = w.manifest("app", json!({"name": "akn_app", "secret": secret}));
    w.cluster.create(&merged(object, json!({"metadata": {"labels": {"argocd": "x"}}}))).await;
    w.is("app", "KeyReady").await;
    let (secret, key) = (w.secret("creds").await, w.vendor.live().remove(0));
    assert_eq!(entry(&secret, "token"), key);
    assert_eq!(secret["metadata"]["labels"], json!({"a": "1", "apikey-operator.dev/managed": "true"}));
    assert_eq!(secret["metadata"]["annotations"]["b"], "2");
    assert_eq!(secret["metadata"]["ownerReferences"][0]["uid"], w.object("app").await["metadata"]["uid"]);
    assert_says(
        &w.plane.kubectl(&["get", "apikeys", "-n", &w.ns]).await.ok(),
        &["True", "KeyReady", "akn_app ", "creds"],
    );
    assert_says(text(&w.event("Created").await, "/message"), &["akn_app"]);

    let edits = [
        json!({"stringData": {"token": "junk", "theirs": "stays"}}),
        json!({"stringData": {"token": format!("{key}\n")}}),
        json!({"data": {"token": null}, "metadata": {"labels": null, "annotations": null, "ownerReferences": null}}),
    ];
    for edit in edits {
        w.cluster.patch("Secret", &w.ns, "creds", edit).await;
        until("the Secret is put right", async || entry(&w.secret("creds").await, "token") == key).await;
    }
    w.edit("app", json!({"secret": {"key": "renamed", "labels": null}})).await;
    w.is("app", "KeyReady").await;
    let secret = w.secret("creds").await;
    assert_eq!(["renamed", "token", "theirs"].map(|name| entry(&secret, name)), [&key, "", "stays"]);
    assert_eq!((&secret["metadata"]["labels"]["a"], w.vendor.calls(Op::Create)), (&Value::Null, 1));
});

scenario!(of_two_objects_that_want_one_name_or_secret_one_wins, Empty, WarpStream, Plain, async |w| {
    let pairs =
        [("NameTaken", json!({"name": "same"})), ("SecretConflict", json!({"secret": {"name": "same"}}))];
    for (index, (_, spec)) in pairs.iter().enumerate() {
        w.apply(&format!("a{index}"), spec.clone()).await;
        w.apply(&format!("b{index}"), spec.clone()).await;
    }
    w.open(json!({"checkInterval": "1s"})).await;
    let mut prioritised = Vec::new();
    for (index, (reason, _)) in pairs.iter().enumerate() {
        let mut names = [format!("a{index}"), format!("b{index}")];
        until("one has won", async || {
            names.reverse();
            is_true(&w.object(&names[0]).await, "Ready")
        })
        .await;
        w.is(&names[1], reason).await;
        prioritised.push(names);
    }
    w.two_checks().await;
    let writes = w.writes();
    w.two_checks().await;
    assert_eq!((w.writes(), w.vendor.calls(Op::Create)), (writes, 2));

    for [winner, loser] in &prioritised {
        w.delete(winner).await;
        w.is(loser, "KeyReady").await;
    }
    assert_eq!(w.vendor.live().len(), 2);
});

scenario!(someone_elses_key_or_secret_is_never_taken, Open, WarpStream, Odd, async |w| {
    let theirs = w.vendor.ledger().plant("akn_theirs", agent_grant());
    w.apply("listed", json!({"name": "theirs"})).await;
    assert_says(&w.is("listed", "NameTaken").await, &["akn_theirs", "spec.name"]);
    assert_eq!(w.vendor.calls(Op::Create), 0);

    // A key of another workspace is not listed, so only the vendor's refusal tells.
    let hidden = w.vendor.ledger().plant("akn_hidden", agent_grant());
    w.vendor.ledger().key(&hidden.secret).workspace = "wi_other".into();
    w.apply("hidden", json!({"name": "hidden"})).await;
    assert_says(&w.is("hidden", "NameTaken").await, &["already exists"]);

    // A key of the intended name, with other grants, appears while the outcome is unknown.
    w.vendor.fail(Op::Create, Fault::Reply(500, String::new()));
    w.apply(
        "raced",
        json!({"name": "raced", "accessGrants": [{"principalKind": "agent", "resourceId": "vci_x"}]}),
    )
    .await;
    w.is("raced", "OutcomeUnknown").await;
    let raced = w.vendor.ledger().plant("akn_raced", agent_grant());
    w.is("raced", "NameTaken").await;

    let foreign = w
        .cluster
        .create(&manifest("Secret", &w.ns, "foreign", json!({"stringData": {"apikey": "mine"}})))
        .await;
    w.apply("foreign", json!({})).await;
    assert_says(&w.is("foreign", "SecretConflict").await, &["did not write it"]);
    for name in ["listed", "hidden", "raced", "foreign"] {
        assert!(name == "foreign" || w.secret(name).await.is_null());
        w.delete(name).await;
        w.gone(name).await;
    }
    assert!([theirs, hidden, raced].iter().all(|key| w.vendor.works(&key.secret)));
    assert_eq!((w.secret("foreign").await, w.vendor.calls(Op::Create)), (foreign, 2));
});

scenario!(a_refusal_is_quoted_cut_short_and_soon_tried_again, Open, WarpStream, Plain, async |w| {
    let words = format!("quota reached for {}\n{}", w.vendor.ledger().credential, "and so on ".repeat(500));
    w.vendor.fail(Op::Create, Fault::Reply(400, json!({"message": words}).to_string()));
    w.apply("app", json!({})).await;
    let message = w.is("app", "VendorRefused").await;
    assert_says(&message, &["HTTP 400: quota reached for [redacted] and so on"]);
    assert!(message.len() < 500 && w.event("VendorRefused").await["type"] == "Warning");
    w.only_key("app").await;
    assert_eq!(w.vendor.calls(Op::Create), 2);
});

scenario!(an_unreadable_reply_is_named_and_a_redirect_is_not_followed, Open, WarpStream, Plain, async |w| {
    let cases = [
        (Fault::Reply(200, "<html>hello</html>".into()), "HTML"),
        (Fault::Reply(200, r#"{"id": "aki_1", "key": "aks_"#.into()), "cut short"),
        (Fault::Reply(200, " ".repeat(33 << 20)), "larger than"),
        (Fault::Reply(200, r#"{"id": "aki_1", "key": ""}"#.into()), "no usable key"),
        (Fault::Reply(499, String::new()), "HTTP 499"),
        (Fault::Redirect(format!("{}/elsewhere", w.vendor.url())), "redirects are not followed"),
    ];
    for (index, (fault, words)) in cases.into_iter().enumerate() {
        let name = format!("app{index}");
        w.vendor.fail(Op::Create, fault);
        w.apply(&name, json!({})).await;
        assert_says(&w.is(&name, "OutcomeUnknown").await, &[words]);
        assert_eq!(w.secret(&name).await, Value::Null);
    }
});

scenario!(account_credential_and_keys_can_be_deleted_in_one_command, Open, WarpStream, Plain, async |w| {
    w.create_key("a", json!({})).await;
    w.create_key("b", json!({})).await;
    let credential = manifest("Secret", &w.operator_ns, "admin", json!({}));
    let all = [
        credential,
        w.account_manifest(&w.ns, json!({})),
        w.manifest("a", json!({})),
        w.manifest("b", json!({})),
    ];
    w.plane
        .kubectl_with(&["delete", "--timeout=2m", "-f", "-"], &all.map(|m| m.to_string()).concat())
        .await
        .ok();
    assert_eq!((w.vendor.live(), w.cluster.get("ApiKeyAccount", "", &w.ns).await), (vec![], None));
});

scenario!(retain_is_the_way_out_when_the_vendor_is_down, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    for _ in 0..100 {
        w.vendor.fail(Op::Revoke, Fault::Reply(200, r#"{"error": "internal server error"}"#.into()));
    }
    w.delete("app").await;
    assert_says(&w.is("app", "VendorUnavailable").await, &["internal server error", "Retain"]);
    w.edit("app", json!({"deletionPolicy": "Retain"})).await;
    w.gone("app").await;
    assert_eq!(w.secret("app").await["metadata"]["ownerReferences"], Value::Null);
    assert_eq!((w.value("app").await, w.vendor.works(&key)), (key, true));
});

scenario!(a_suspended_object_is_left_alone_until_it_is_deleted, Open, WarpStream, Plain, async |w| {
    w.apply("app", json!({"suspend": true})).await;
    w.is("app", "Suspended").await;
    assert_eq!(w.vendor.calls(Op::Create), 0);
    w.edit("app", json!({"suspend": null})).await;
    let key = w.ready("app").await;
    w.edit("app", merged(w.vendor.other_spec(), json!({"suspend": true}))).await;
    w.is("app", "Suspended").await;
    assert_eq!(w.vendor.live(), [key]);
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

scenario!(a_restart_or_a_label_edit_writes_nothing, Empty, WarpStream, Plain, async |w| {
    w.open(json!({"checkInterval": "1s"})).await;
    w.create_key(
        "app",
        json!({"rotation": {"every": "30d"}, "secret": {"template": {"env": "K={{ key }}"}}}),
    )
    .await;
    w.create_key("overlapping", json!({})).await;
    w.rotate("overlapping").await;
    w.apply("stalled", json!({"account": "absent"})).await;
    w.is("stalled", "AccountNotFound").await;
    w.two_checks().await;
    let before = (w.writes(), w.vendor.calls(Op::Create));
    w.operator.take().unwrap().stop().await;
    w.start().await;
    w.cluster.patch(w.kind, &w.ns, "app", json!({"metadata": {"labels": {"a": "b"}}})).await;
    w.two_checks().await;
    assert_eq!((w.writes(), w.vendor.calls(Op::Create)), before);
});

scenario!(a_policy_that_quotes_the_secret_does_not_reveal_it, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let rule =
        json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": ["UPDATE"], "resources": ["secrets"]});
    let policy = json!({"spec": {
        "matchConstraints": {"resourceRules": [rule], "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": w.ns}}},
        "validations": [{"expression": "false", "messageExpression": "'no: ' + string(object.data.apikey)"}],
    }});
    w.cluster.create(&manifest("ValidatingAdmissionPolicy", "", &w.ns, policy)).await;
    let binding = json!({"spec": {"policyName": w.ns, "validationActions": ["Deny"]}});
    w.cluster.create(&manifest("ValidatingAdmissionPolicyBinding", "", &w.ns, binding)).await;
    until("the policy is in force", async || {
        w.cluster.try_patch("Secret", &w.ns, "app", json!({})).await.is_err()
    })
    .await;
    w.edit("app", json!({"secret": {"labels": {"a": "b"}}})).await;
    assert_says(&w.is("app", "SecretWriteRefused").await, &["no: [redacted]"]);
    assert_eq!(w.value("app").await, key);
});

scenario!(retain_frees_the_secret_even_while_suspended, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.edit("app", json!({"suspend": true, "deletionPolicy": "Retain"})).await;
    w.is("app", "Suspended").await;
    assert_eq!(w.secret("app").await["metadata"]["ownerReferences"], Value::Null);
});

scenario!(a_slow_listing_still_clears_a_name, Open, WarpStream, Plain, async |w| {
    let (gate, listings) = (w.vendor.hang(Op::List, true), w.vendor.calls(Op::List));
    w.apply("app", json!({"name": "app"})).await;
    assert_says(&w.is("app", "RateLimited").await, &["waiting for a listing"]);
    let asked = w.vendor.ledger().calls.last().unwrap().1;
    until("the listing has taken longer than a name check lasts", async || asked.elapsed().as_secs() > 11)
        .await;
    gate.open();
    w.ready("app").await;
    assert_eq!(w.vendor.calls(Op::List), listings + 1);
});
