//! The chart, with values as people write them. `make e2e` runs these under Helm 3 too.

use futures::{StreamExt, stream};
use serde_json::{Value, json};
use support::{documents, items, merged, process::Output, read, text, world::shared_plane};

use crate::assert_says;

macro_rules! case {
    ($name:ident, $body:expr) => {
        #[tokio::test]
        #[ignore = "needs a control plane: run make test"]
        async fn $name() {
            $body.await;
        }
    };
}

/// Every template's output, for the kinds that any API server knows and for the two that need Prometheus.
const BUILT_IN: &str = "networkPolicy.enabled=true,metrics.dashboard.enabled=true";
const PROMETHEUS: &str = "metrics.serviceMonitor.enabled=true,metrics.prometheusRule.enabled=true";

/// Takes the text of a values file, and more arguments.
async fn template(values: &str, args: &[&str]) -> Output {
    let plane = shared_plane().await;
    let file = plane.sandbox.file("values.yaml", values);
    let head =
        ["template", "chart", "charts/apikey-operator", "-n", "default", "--kube-version=1.31.0", "-f"];
    plane.helm(&[&head[..], &[file.to_str().unwrap()], args].concat()).await
}

/// Without the CRDs, which are slow to render.
async fn render(values: &str, args: &[&str]) -> Vec<Value> {
    let output = template(values, &[&["--set=crds.install=false"], args].concat()).await;
    assert_eq!(output.code, 0, "{values} {args:?}: {}", output.stderr);
    documents(&output.stdout)
}

fn of_kind<'a>(all: &'a [Value], kind: &str) -> &'a Value {
    all.iter().find(|manifest| manifest["kind"] == kind).unwrap_or_else(|| panic!("no {kind}"))
}

fn pod(all: &[Value]) -> &Value {
    &of_kind(all, "Deployment")["spec"]["template"]["spec"]
}

async fn assert_accepted(all: &[Value]) {
    let manifests: String = all.iter().map(|manifest| format!("{manifest}\n")).collect();
    shared_plane().await.kubectl_with(&["create", "--dry-run=server", "-f", "-"], &manifests).await.ok();
}

pub fn defaults() -> Value {
    documents(&read("charts/apikey-operator/values.yaml")).remove(0)
}

/// The path of each value under this one.
pub fn paths(value: &Value) -> Vec<Vec<String>> {
    let under = |(name, field): (&String, &Value)| {
        let tails = [vec![]].into_iter().chain(paths(field));
        tails.map(|tail| [vec![name.clone()], tail].concat()).collect::<Vec<_>>()
    };
    value.as_object().into_iter().flatten().flat_map(under).collect()
}

pub fn nested(path: &[String], value: Value) -> Value {
    path.iter().rev().fold(value, |inner, name| json!({name: inner}))
}

case!(any_value_may_be_blank_or_null, async {
    // Where each value that has no default to fall back on ends up.
    let place = |name: &str| match name {
        "resources" | "securityContext" => Some(format!("/containers/0/{name}")),
        "podSecurityContext" => Some("/securityContext".into()),
        _ => None,
    };
    let usual = documents(&template("", &[]).await.ok());
    let without_crds = render("", &[]).await;
    let cases =
        paths(&defaults()).into_iter().flat_map(|path| [(path.clone(), Value::Null), (path, json!(""))]);
    let check = async |(path, blank): (Vec<String>, Value)| {
        let values = nested(&path, blank).to_string();
        if path[0] == "crds" {
            return assert!(documents(&template(&values, &[]).await.ok()) == usual, "{values}");
        }
        let all = render(&values, &[]).await;
        let Some(place) = place(&path[0]) else { return assert!(all == without_crds, "{values}") };
        let pointer = path[1..].iter().fold(place, |pointer, name| format!("{pointer}/{name}"));
        let left = pod(&all).pointer(&pointer);
        assert!(left.is_none_or(|left| *left == json!({})), "{values} leaves {left:?}");
        assert_accepted(&all).await;
    };
    stream::iter(cases).for_each_concurrent(3, check).await;
});

case!(the_optional_objects_take_blank_values_too, async {
    let all = ["--set", BUILT_IN, "--set", PROMETHEUS];
    let mut usual = render("", &all).await;
    let labels = &mut usual.iter_mut().find(|it| it["kind"] == "ConfigMap").unwrap()["metadata"]["labels"];
    labels.as_object_mut().unwrap().remove("grafana_dashboard").unwrap();
    for blank in ["", "\"\""] {
        let values = format!(
            "networkPolicy:\n  egress: {blank}\n  metricsFrom: {blank}\nmetrics:\n  dashboard:\n    labels: {blank}\n  \
             prometheusRule:\n    labels: {blank}\n  serviceMonitor:\n    interval: {blank}\n    labels: {blank}\n"
        );
        assert_eq!(render(&values, &all).await, usual);
    }
});

case!(each_alert_gets_the_runbook_url_and_is_otherwise_unchanged, async {
    let rules = async |values: &str| {
        of_kind(&render(values, &["--set", PROMETHEUS]).await, "PrometheusRule")["spec"].clone()
    };
    let mut alerts = documents(&read("charts/apikey-operator/files/alerts.yaml")).remove(0);
    assert_eq!(rules("").await, alerts);
    for alert in alerts["groups"][0]["rules"].as_array_mut().unwrap() {
        let name = support::text(alert, "/alert");
        alert["annotations"]["runbook_url"] = format!("https://wiki.example.com/?a=1&b=2#{name}").into();
    }
    let values = "metrics: {prometheusRule: {runbookUrl: 'https://wiki.example.com/?a=1&b=2#{alert}'}}";
    assert_eq!(rules(values).await, alerts);
});

case!(a_value_of_another_type_means_what_it_plainly_says, async {
    let cases = [
        (r#"replicaCount: "3""#, "replicaCount: 3"),
        (r#"metrics: {port: "9090"}"#, "metrics: {port: 9090}"),
        (r#"metrics: {host: "::"}"#, r#"metrics: {host: "[::]"}"#),
        (
            r#"rbac: {restartWorkloads: "true", aggregateRoles: "false"}"#,
            "rbac: {restartWorkloads: true, aggregateRoles: false}",
        ),
        (r#"podDisruptionBudget: {maxUnavailable: "2"}"#, "podDisruptionBudget: {maxUnavailable: 2}"),
        ("image: {tag: 20261222, pullPolicy: always}", r#"image: {tag: "20261222", pullPolicy: Always}"#),
        ("log: {level: WARNING, format: Text}", "log: {level: warn, format: text}"),
        ("watchNamespaces: default", "watchNamespaces: [default]"),
        ("watchNamespaces: default, kube-public", "watchNamespaces: [default, kube-public]"),
        ("accountSelector: {team: orders, tier: 1}", "accountSelector: team=orders,tier=1"),
        ("proxy: {noProxy: [a.example.com, 10.0.0.0/8]}", "proxy: {noProxy: 'a.example.com,10.0.0.0/8'}"),
        ("imagePullSecrets: pull", "imagePullSecrets: [{name: pull}]"),
        ("podAnnotations: {scrape: true, port: 8080}", r#"podAnnotations: {scrape: "true", port: "8080"}"#),
        ("nodeSelector: {spot: false}", r#"nodeSelector: {spot: "false"}"#),
        ("extraEnv: {A: 1}", r#"extraEnv: [{name: A, value: "1"}]"#),
        ("extraEnv: [{name: A, value: true}]", r#"extraEnv: [{name: A, value: "true"}]"#),
        ("tolerations: {operator: Exists}", "tolerations: [{operator: Exists}]"),
        (r#"podSecurityContext: {runAsUser: "1000"}"#, "podSecurityContext: {runAsUser: 1000}"),
    ];
    let usual = render("", &[]).await;
    let check = async |(sloppy, exact): (&str, &str)| {
        let all = render(sloppy, &[]).await;
        assert_eq!(all, render(exact, &[]).await, "{sloppy}");
        assert_ne!(all, usual, "{sloppy} is ignored");
        assert_accepted(&all).await;
    };
    stream::iter(cases).for_each_concurrent(2, check).await;

    let flags =
        ["--set", "image.tag=123,podLabels.tier=1,watchNamespaces=2026", "--set-string", "replicaCount=0"];
    let all = render("", &flags).await;
    let (spec, container) = (&of_kind(&all, "Deployment")["spec"], &pod(&all)["containers"][0]);
    assert_eq!(
        (&spec["replicas"], &spec["template"]["metadata"]["labels"]["tier"]),
        (&json!(0), &json!("1"))
    );
    assert_eq!(container["image"], "apikey-operator:123");
    assert!(items(container, "/args").contains(&json!("--watch-namespaces=2026")));
});

case!(a_value_that_means_nothing_is_refused_by_name, async {
    let cases = [
        ("replicaCount: many", "replicaCount"),
        ("rbac: {create: maybe}", "create"),
        ("log: {format: xml}", "format"),
        ("metrics: {port: 80}", "1024"),
        ("watchNamespaces: [Orders]", "watchNamespaces"),
        ("proxy: http://proxy:3128", "proxy"),
        ("accountSelector: {matchLabels: {a: b}}", "team=orders"),
    ];
    for (values, word) in cases {
        assert_says(&template(values, &[]).await.failed(), &[word]);
    }
});

case!(common_labels_and_annotations_reach_every_object_but_no_selector, async {
    let values =
        "{commonLabels: {cost: 42, app.kubernetes.io/name: x}, commonAnnotations: {owner: platform}}";
    let all = documents(&template(values, &["--set", BUILT_IN, "--set", PROMETHEUS]).await.ok());
    let deployment = &of_kind(&all, "Deployment")["spec"];
    for object in all.iter().chain([&deployment["template"]]) {
        let marks = [text(object, "/metadata/labels/cost"), text(object, "/metadata/annotations/owner")];
        assert_eq!(marks, ["42", "platform"], "{}", object["kind"]);
    }
    assert_eq!(
        of_kind(&all, "CustomResourceDefinition")["metadata"]["annotations"]["helm.sh/resource-policy"],
        "keep"
    );
    assert_eq!(deployment["selector"], of_kind(&render("", &[]).await, "Deployment")["spec"]["selector"]);
    assert_accepted(&render(values, &["--set", BUILT_IN]).await).await;
});

case!(global_values_set_the_registry_and_add_pull_secrets, async {
    let global = json!({"global": {"imageRegistry": "mirror.example.com/", "imagePullSecrets": ["a", {"name": "b"}], "other": 1}});
    for (repository, expected) in [
        ("apikey-operator", "apikey-operator"),
        ("team/operator", "team/operator"),
        ("ghcr.io/team/operator", "team/operator"),
        ("localhost:5000/operator", "operator"),
    ] {
        let own = json!({"image": {"repository": repository, "tag": "1"}, "imagePullSecrets": [{"name": "b"}, "c"]});
        let all = render(&merged(global.clone(), own).to_string(), &[]).await;
        assert_eq!(pod(&all)["containers"][0]["image"], format!("mirror.example.com/{expected}:1"));
        assert_eq!(pod(&all)["imagePullSecrets"], json!([{"name": "a"}, {"name": "b"}, {"name": "c"}]));
    }
});

case!(the_network_policy_lets_dns_through_on_openshift_too, async {
    let all = render("networkPolicy: {enabled: true}", &[]).await;
    let ports = items(of_kind(&all, "NetworkPolicy"), "/spec/egress/0/ports");
    for (port, protocol) in [(53, "UDP"), (53, "TCP"), (5353, "UDP"), (5353, "TCP")] {
        assert!(ports.contains(&json!({"port": port, "protocol": protocol})), "{port}/{protocol}");
    }
    assert_accepted(&all).await;
});
