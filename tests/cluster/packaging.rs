//! Helm, kustomize, the examples and Argo CD's Lua.

use std::sync::Arc;

use mlua::{Lua, LuaOptions, StdLib};
use serde_json::{Value, json};
use support::{
    assert_generated,
    cluster::manifest,
    documents,
    emulator::{Fault, Op, Side, Vendor},
    items, merged,
    plane::Plane,
    process::output,
    read, text, until,
    world::{World, shared_plane},
};

use crate::{OPERATOR, assert_says, plugin::plugin, rotation::deploy};

const CHART: &str = "charts/apikey-operator";

/// Installs or upgrades the chart, and starts the binary as its Deployment would.
async fn install(w: &mut World, values: &str) {
    w.kill();
    let port = format!("metrics.port={}", support::net::free_port());
    w.plane
        .helm(&[
            "upgrade",
            "--install",
            "apikey-operator",
            CHART,
            "-n",
            &w.operator_ns,
            "--set",
            &port,
            "--set",
            values,
        ])
        .await
        .ok();
    w.plane.crds_established().await;
    w.plane
        .bindings_in_force(
            &w.plane.helm(&["get", "manifest", "apikey-operator", "-n", &w.operator_ns]).await.ok(),
        )
        .await;
    let pod =
        w.cluster.get("Deployment", &w.operator_ns, "apikey-operator").await.unwrap()["spec"]["template"]["spec"]
            .take();
    let token = w
        .plane
        .kubectl(&["create", "token", text(&pod, "/serviceAccountName"), "-n", &w.operator_ns])
        .await
        .ok();
    w.launch.kubeconfig = w.plane.kubeconfig_for(token.trim(), w.plane.port);
    w.launch.args = items(&pod, "/containers/0/args").iter().map(|arg| text(arg, "").into()).collect();
    w.launch.env = items(&pod, "/containers/0/env")
        .iter()
        .map(|v| (text(v, "/name").into(), text(v, "/value").into()))
        .collect();
}

async fn create_rotate_delete(w: &World) {
    w.create_key("app", json!({"rotation": {"overlap": "1s", "restart": true}})).await;
    let (kubelet, name) = (w.kubelet(), format!("web{}", w.vendor.calls(Op::Create)));
    deploy(w, "Deployment", &name, false).await;
    let (old, new) = (w.value("app").await, w.rotate("app").await);
    assert_eq!((w.ready("app").await, w.vendor.works(&old)), (new.clone(), false));
    kubelet.finish().await;
    w.cluster.delete("Deployment", &w.ns, &name).await;
    until("its Pods are gone", async || w.cluster.list("Pod", &w.ns).await.is_empty()).await;
    w.delete("app").await;
    w.gone("app").await;
    assert!(!w.vendor.works(&new));
}

/// Installs a chart that holds one key, with `--wait`.
async fn install_key(w: &World, name: &str, spec: Value) -> support::process::Output {
    let chart = w.plane.sandbox.fresh("chart");
    std::fs::create_dir_all(chart.join("templates")).unwrap();
    std::fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: app, version: 1.0.0}").unwrap();
    std::fs::write(chart.join("templates/key.yaml"), format!("{:#}", w.manifest(name, spec))).unwrap();
    let timeout = if name == "bad" { "--timeout=20s" } else { "--timeout=2m" };
    w.plane.helm(&["install", name, chart.to_str().unwrap(), "-n", &w.ns, "--wait", timeout]).await
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn the_chart_installs_upgrades_and_uninstalls_without_touching_a_key() {
    let mut w = World::bare(Plane::bare().await, OPERATOR, Vendor::WarpStream, Side::Plain).await;
    let no_crds = output(w.plane.command(OPERATOR, &["run", "--listen=127.0.0.1:0"]), "").await.failed();
    assert_says(&no_crds, &["CRDs", "apikey-operator crds | kubectl apply -f -"]);
    assert_says(&plugin(&w.plane, &["status"], "").await.failed(), &["CRDs are not installed"]);

    let restricted = json!({"metadata": {"labels": {"pod-security.kubernetes.io/enforce": "restricted"}}});
    w.cluster.patch("Namespace", "", &w.operator_ns, restricted).await;
    install(&mut w, "rbac.restartWorkloads=true,networkPolicy.enabled=true,metrics.dashboard.enabled=true")
        .await;
    w.plane.start_controllers();
    w.open(json!({})).await;
    until("both Pods are admitted", async || w.cluster.list("Pod", &w.operator_ns).await.len() == 2).await;
    create_rotate_delete(&w).await;
    assert_editors_manage_keys_only(&w).await;

    let gate = w.vendor.hang(Op::Create, true);
    let waited = async {
        install_key(&w, "kept", json!({})).await.ok();
        assert!(!w.value("kept").await.is_empty(), "helm did not wait");
    };
    tokio::join!(waited, async {
        w.is("kept", "Creating").await;
        // A Helm that does not wait ends long before the vendor has been listed twice.
        w.edit_account(json!({"spec": {"checkInterval": "2s"}})).await;
        w.two_checks().await;
        gate.open();
    });
    assert_says(&install_key(&w, "bad", json!({"account": "absent"})).await.failed(), &["status: Failed"]);

    let state = async |w: &World| {
        (w.object("kept").await, w.secret("kept").await, w.vendor.works(&w.value("kept").await))
    };
    let (before, confined) =
        (state(&w).await, format!("rbac.restartWorkloads=true,watchNamespaces={{{}}}", w.ns));
    w.operator.take().unwrap().stop().await;
    install(&mut w, &confined).await;
    w.plane.helm(&["uninstall", "apikey-operator", "-n", &w.operator_ns]).await.ok();
    assert_eq!(state(&w).await, before);
    install(&mut w, &confined).await;
    w.start().await;
    create_rotate_delete(&w).await;
    assert_eq!(state(&w).await, before);
    let user = format!("system:serviceaccount:{}:apikey-operator", w.operator_ns);
    assert!(
        !w.cluster.allows(&user, &json!({"namespace": w.other, "resource": "secrets", "verb": "get"})).await
    );
    w.delete("kept").await;
    w.gone("kept").await;
    assert_eq!(w.vendor.live(), [""; 0]);
    w.finish().await;
}

async fn assert_editors_manage_keys_only(w: &World) {
    let binding = json!({"subjects": [{"kind": "User", "name": "editor"}], "roleRef": {"kind": "ClusterRole", "name": "edit"}});
    w.cluster.create(&manifest("ClusterRoleBinding", "", "editor", binding)).await;
    let may = async |resource: &str, part: &str| {
        let attributes = json!({"namespace": w.ns, "group": "apikey-operator.dev", "resource": resource, "subresource": part, "verb": "patch"});
        w.cluster.allows("editor", &attributes).await
    };
    for kind in apikey_operator::testing::KINDS {
        until("the role is aggregated", async || may(kind.plural, "").await).await;
        assert!(!may(kind.plural, "status").await && !may("apikeyaccounts", "").await);
    }
}

async fn template(plane: &Arc<Plane>, args: &[&str]) -> support::process::Output {
    plane.helm(&[&["template", "apikey-operator", CHART, "-n", "apikey-system"], args].concat()).await
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn the_kustomize_base_follows_from_the_chart_and_values_are_checked() {
    let plane = shared_plane().await;
    let base = template(&plane, &["--set", "crds.install=false"]).await.ok();
    let lines: String = base
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with("# Source"))
        .map(|line| format!("{line}\n"))
        .collect();
    assert_generated(
        "deploy/operator.yaml",
        &format!("# Made from the chart by `make generate`. Do not edit.\n{lines}"),
    );
    assert!(!base.contains("deployments"), "patching workloads is not granted by default");

    plane.helm(&["lint", "--strict", CHART]).await.ok();
    assert_says(&template(&plane, &["--set", "watchNamespace=a"]).await.failed(), &["watchNamespace"]);
    assert_says(
        &template(&plane, &["--set", "leaderElection.enabled=false"]).await.failed(),
        &["replicaCount to 1"],
    );
    let values = json!({
        "metrics": {"serviceMonitor": {"enabled": true}, "prometheusRule": {"enabled": true, "labels": {"a": "b"}}},
        "proxy": {"httpsProxy": "http://proxy:3128", "noProxy": "a: #b"}, "tolerations": [{"operator": "Exists"}],
    });
    let all = documents(
        &template(&plane, &["-f", plane.sandbox.file("values.json", &values.to_string()).to_str().unwrap()])
            .await
            .ok(),
    );
    let of_kind = |kind: &str| all.iter().find(|manifest| manifest["kind"] == kind).unwrap();
    assert_eq!(
        of_kind("PrometheusRule")["spec"],
        documents(&read("charts/apikey-operator/files/alerts.yaml"))[0]
    );
    assert_eq!(
        of_kind("ServiceMonitor")["spec"]["endpoints"][0]["port"],
        of_kind("Service")["spec"]["ports"][0]["name"]
    );
    let pod = &of_kind("Deployment")["spec"]["template"]["spec"];
    assert_eq!(
        (&pod["containers"][0]["env"][1]["value"], &pod["tolerations"]),
        (&json!("a: #b"), &values["tolerations"])
    );
}

/// No operator runs here, so the examples' accounts reach no vendor.
#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn kustomize_and_every_example_apply_and_leave_no_difference() {
    let plane = Plane::bare().await;
    plane.kubectl(&["apply", "-k", "deploy"]).await.ok();
    plane.crds_established().await;
    for side in ["--server-side=false", "--server-side=true"] {
        plane.kubectl(&["apply", side, "-k", "deploy"]).await.ok();
        let applied =
            plane.kubectl(&["apply", side, "--warnings-as-errors", "-f", "deploy/examples"]).await.ok();
        assert_says(
            &applied,
            &[
                "warpstreamapikey",
                "warpstreamcredential",
                "nomicapikey",
                "ciscosecureaccessapikey",
                "anghamiapikey",
            ],
        );
        for source in [["-f", "deploy/examples"], ["-k", "deploy"]] {
            assert_eq!(plane.kubectl(&[&["diff", side], &source[..]].concat()).await.ok(), "");
        }
    }
    let kept = plane
        .kubectl(&["get", "crd/apikeyaccounts.apikey-operator.dev", "ns/apikey-system", "-o", "yaml"])
        .await
        .ok();
    assert_eq!(kept.matches("sync-options: Prune=false").count(), 2);
    let printed = output(plane.command(OPERATOR, &["crds"]), "").await.ok();
    assert_eq!(
        plane
            .kubectl_with(&["diff", "--server-side", "--field-manager=other", "-f", "-"], &printed)
            .await
            .ok(),
        ""
    );
}

fn to_lua(lua: &Lua, value: &Value) -> mlua::Value {
    let table = match value {
        Value::Null => return mlua::Nil,
        Value::Bool(flag) => return mlua::Value::Boolean(*flag),
        Value::Number(number) => return mlua::Value::Number(number.as_f64().unwrap()),
        Value::String(text) => return mlua::Value::String(lua.create_string(text).unwrap()),
        Value::Array(items) => lua.create_sequence_from(items.iter().map(|item| to_lua(lua, item))),
        Value::Object(fields) => {
            lua.create_table_from(fields.iter().map(|(name, field)| (name.as_str(), to_lua(lua, field))))
        }
    };
    mlua::Value::Table(table.unwrap())
}

/// Runs a script whose only global is `obj`, and gives the text at `path` in its result.
fn run_lua(script: &str, object: &Value, path: &[&str]) -> String {
    let lua = Lua::new_with(StdLib::NONE, LuaOptions::default()).unwrap();
    let globals = lua.create_table_from([("obj", to_lua(&lua, object))]).unwrap();
    let result: mlua::Value = lua.load(script).set_environment(globals).eval().unwrap();
    path.iter()
        .fold(result, |value, field| value.as_table().unwrap().get(*field).unwrap())
        .to_string()
        .unwrap()
}

scenario!(argo_cds_lua_judges_health_and_rotates, Empty, WarpStream, Plain, async |w| {
    let config = documents(&read("deploy/argocd/argocd-cm.yaml")).remove(0)["data"].take();
    let script = |what: &str, kind: &str| {
        text(&config[format!("resource.customizations.{what}.apikey-operator.dev_{kind}")], "").to_owned()
    };
    let health = |object: &Value| run_lua(&script("health", text(object, "/kind")), object, &["status"]);
    w.apply("app", json!({})).await;
    assert_eq!(health(&w.object("app").await), "Progressing");
    w.open(json!({})).await;
    assert_eq!(health(&w.cluster.get("ApiKeyAccount", "", &w.ns).await.unwrap()), "Healthy");
    let key = w.ready("app").await;
    let ready = w.object("app").await;
    assert_eq!(health(&ready), "Healthy");
    assert_eq!(health(&merged(ready.clone(), json!({"metadata": {"generation": 2}}))), "Progressing");

    let actions = documents(&script("actions", "AnghamiApiKey")).remove(0);
    assert_eq!(run_lua(text(&actions, "/discovery.lua"), &ready, &["rotate", "displayName"]), "Rotate");
    let path = ["metadata", "annotations", support::world::ROTATE];
    w.annotate("app", json!({path[2]: run_lua(text(&actions, "/definitions/0/action.lua"), &ready, &path)}))
        .await;
    w.replaced("app", &key).await;

    w.vendor.fail(Op::Create, Fault::Reply(503, String::new()));
    w.apply("retrying", json!({})).await;
    w.apply("stalled", json!({"account": "absent"})).await;
    w.apply("suspended", json!({"suspend": true})).await;
    let cases = [
        ("app", "Overlap", "Healthy"),
        ("retrying", "OutcomeUnknown", "Progressing"),
        ("stalled", "AccountNotFound", "Degraded"),
        ("suspended", "Suspended", "Suspended"),
    ];
    for (name, reason, expected) in cases {
        assert_eq!(health(&w.reason_of(w.kind, &w.ns, name, reason).await), expected);
    }
});
