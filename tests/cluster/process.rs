//! Flags, start-up errors, logs and metrics.

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::Op,
    items, merged,
    process::{output, tool},
    read, until,
    world::World,
};

use crate::assert_says;

async fn fails(w: &World, args: &[&str]) -> String {
    let mut command =
        w.plane.command(crate::OPERATOR, &[&["run", "--namespace", &w.operator_ns], args].concat());
    command.env("KUBECONFIG", &w.launch.kubeconfig).env("APIKEY_OPERATOR_LISTEN", "127.0.0.1:0");
    output(command, "").await.failed()
}

scenario!(a_bad_flag_or_a_missing_right_names_its_fix, Empty, WarpStream, Plain, async |w| {
    assert_says(&fails(w, &["--listen=eighty"]).await, &["--listen", "0.0.0.0:8080"]);
    assert_says(&fails(w, &["--log-format=xml"]).await, &["--log-format", "text, json"]);
    assert_says(
        &fails(w, &[&format!("--listen=127.0.0.1:{}", w.vendor.port)]).await,
        &["choose another --listen"],
    );
    assert_says(
        &fails(w, &["--watch-namespaces", &w.ns, "--account-selector=a b"]).await,
        &["--account-selector"],
    );
    let message = fails(w, &[]).await;
    assert_says(&message, &["list pods cluster-wide", "--watch-namespaces"]);
    assert_eq!(message.lines().count(), 1);
});

scenario!(logs_are_json_and_the_alerts_use_metrics_that_exist, Empty, WarpStream, Plain, async |w| {
    w.launch.env.push(("APIKEY_OPERATOR_LOG_FORMAT".into(), "json".into()));
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    w.apply("stalled", json!({"account": "absent"})).await;
    w.is("stalled", "AccountNotFound").await;
    let operator = w.operator.as_ref().unwrap();
    assert!(
        operator
            .process
            .log()
            .lines()
            .all(|line| serde_json::from_str::<Value>(line).unwrap()["level"].is_string())
    );
    assert_eq!((operator.fetch("/healthz").await.0, operator.fetch("/readyz").await.0), (200, 200));

    w.event("AccountNotFound").await;
    let metrics = operator.fetch("/metrics").await.1;
    let lines = [
        &format!(r#"apikey_operator_keys{{kind="WarpStreamApiKey",account="{}",state="ready"}} 1"#, w.ns),
        &format!(
            r#"apikey_operator_vendor_calls_total{{account="{}",operation="create",outcome="ok"}} 1"#,
            w.ns
        ),
        r#"name="stalled",reason="AccountNotFound"} 1"#,
        "apikey_operator_key_age_seconds{",
    ];
    assert_says(&metrics, &lines);
    for file in [
        "charts/apikey-operator/files/alerts.yaml",
        "charts/apikey-operator/files/dashboard.json",
        "docs/operating.md",
    ] {
        let text = read(file);
        let names = text
            .split(|c: char| !c.is_ascii_lowercase() && c != '_')
            .filter(|word| word.starts_with("apikey_operator_"));
        let exists = |name: &&str| {
            metrics.contains(&format!("\n{name}")) || metrics.contains(&format!("# TYPE {name} "))
        };
        let (found, missing): (Vec<_>, Vec<_>) = names.partition(exists);
        assert!(found.len() >= 4 && missing.is_empty(), "{file}: {missing:?}");
    }
    for args in [
        ["check", "rules", "charts/apikey-operator/files/alerts.yaml"],
        ["test", "rules", "tests/alerts.yaml"],
    ] {
        output(w.plane.command(tool("promtool"), &args), "").await.ok();
    }
});

// Each query as Grafana sends it, with one namespace and one account chosen.
scenario!(the_dashboard_names_the_chosen_keys_that_need_a_person, Empty, WarpStream, Plain, async |w| {
    let dashboard = read("charts/apikey-operator/files/dashboard.json");
    let dashboard = dashboard.replace("$namespace", "orders").replace("$account", "main");
    let dashboard: Value = serde_json::from_str(&dashboard).unwrap();
    let queries: Vec<_> =
        items(&dashboard, "/panels").iter().map(|panel| &panel["targets"][0]["expr"]).collect();
    let series = |metric: &str, labels: &str, value: u32| json!({"series": format!("apikey_operator_{metric}{{{labels}}}"), "values": format!("{value}x20")});
    let chosen = |name: &str| format!(r#"account="main",key_namespace="orders",name="{name}""#);
    let input = [
        series("key_stalled", &(chosen("stalled") + r#",reason="NameTaken""#), 1),
        series("key_not_ready_seconds", &chosen("stalled"), 900),
        series("key_not_ready_seconds", &chosen("new"), 5),
        series("unrevoked_keys", &chosen("leaking"), 1),
        series("key_stalled", r#"account="main",key_namespace="billing""#, 1),
        series("key_stalled", r#"account="other",key_namespace="orders""#, 1),
    ];
    let row = |name, problem: &str| json!({"labels": format!(r#"{{{},problem="{problem}"}}"#, chosen(name)), "value": 1});
    let rows = [
        row("stalled", "Stalled: NameTaken"),
        row("leaking", "A key that should be gone may still be valid"),
    ];
    // As rules, the queries must all parse.
    let rules: Vec<_> = queries.iter().map(|query| json!({"record": "panel", "expr": query})).collect();
    let rules = w
        .plane
        .sandbox
        .file("rules.yaml", &json!({"groups": [{"name": "panels", "rules": rules}]}).to_string());
    let table = json!({"expr": queries[0], "eval_time": "15m", "exp_samples": rows});
    let test = json!({"tests": [{"interval": "1m", "input_series": input, "promql_expr_test": [table]}]});
    let test = w.plane.sandbox.file("test.yaml", &test.to_string());
    for (verb, file) in [("check", rules), ("test", test)] {
        let args = [verb, "rules", file.to_str().unwrap()];
        output(w.plane.command(tool("promtool"), &args), "").await.ok();
    }
});

/// Takes the operator's rights in a namespace away, and gives the binding that puts them back.
async fn unbind(w: &World, namespace: &str) -> Value {
    let name = format!("{}-keys", w.ns);
    let binding = w.cluster.get("RoleBinding", namespace, &name).await.unwrap();
    w.cluster.delete("RoleBinding", namespace, &name).await;
    let list = json!({"namespace": namespace, "resource": "secrets", "verb": "list"});
    until("the rights are gone", async || !w.cluster.allows(&w.user(), &list).await).await;
    merged(binding, json!({"metadata": {"resourceVersion": null}}))
}

scenario!(a_watched_namespace_without_its_role_holds_up_no_other, Empty, WarpStream, Plain, async |w| {
    let binding = unbind(w, &w.other).await;
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    assert_says(
        &w.operator.as_ref().unwrap().process.log(),
        &[&format!("list pods in namespace {}", w.other)],
    );

    w.has_metric(&format!(r#"namespace_served{{key_namespace="{}"}} 0"#, w.other)).await;
    w.has_metric(&format!(r#"namespace_served{{key_namespace="{}"}} 1"#, w.ns)).await;
    w.cluster
        .create(&merged(w.manifest("app", json!({})), json!({"metadata": {"namespace": w.other}})))
        .await;
    w.reason_of(w.kind, &w.other, "app", "SecretWriteRefused").await;

    w.cluster.create(&binding).await;
    w.reason_of(w.kind, &w.other, "app", "KeyReady").await;
    w.has_metric(&format!(r#"namespace_served{{key_namespace="{}"}} 1"#, w.other)).await;
});

scenario!(keys_that_are_out_of_sight_still_guard_their_account, Open, Cisco, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.kill();
    // Roles that someone wrote by hand cover the key objects of one namespace only.
    let name = format!("{}-objects", w.ns);
    let everywhere = w.cluster.get("ClusterRoleBinding", "", &name).await.unwrap();
    let bind = |namespace: &str| {
        manifest(
            "RoleBinding",
            namespace,
            &name,
            json!({"roleRef": everywhere["roleRef"], "subjects": everywhere["subjects"]}),
        )
    };
    let binding = bind(&w.ns);
    w.cluster.create(&bind(&w.other)).await;
    w.cluster.delete("ClusterRoleBinding", "", &name).await;
    let list = json!({"namespace": w.ns, "group": "apikey-operator.dev", "resource": "nomicapikeys", "verb": "list"});
    until("the rights are gone", async || !w.cluster.allows(&w.user(), &list).await).await;
    // Another organization's credential shows other keys.
    w.vendor.ledger().keys.pop();
    w.vendor.ledger().new_credential();
    w.set_credential(w.vendor.credentials()).await;
    w.edit_account(json!({"spec": {"checkInterval": "1s"}})).await;
    w.start().await;
    w.two_checks().await;
    w.cluster.delete("ApiKeyAccount", "", &w.ns).await;
    assert_says(&w.account_is("AccountInUse").await, &["cannot be read", "watchNamespaces"]);

    w.cluster.create(&binding).await;
    w.account_is("KeysMissing").await;
    assert_eq!(w.vendor.calls(Op::Create), 1);
});
