//! Changing the chart's values by `helm upgrade`. `make e2e` runs these under Helm 3 too.

use std::sync::Arc;

use serde_json::{Value, json};
use support::{cluster::manifest, documents, items, merged, plane::Plane, read, text};

use crate::chart::{defaults, nested, paths};

/// A release on a control plane of its own, since the chart has objects that are not in a namespace.
struct Release(Arc<Plane>);

impl Release {
    async fn upgrade(&self, values: &Value) {
        let file = self.0.sandbox.file("values.json", &values.to_string());
        let args =
            ["upgrade", "--install", "apikey-operator", "charts/apikey-operator", "--history-max=2", "-f"];
        let output = self.0.helm(&[&args[..], &[file.to_str().unwrap()]].concat()).await;
        assert_eq!(output.code, 0, "{values}: {}", output.stderr);
    }

    async fn manifests(&self) -> String {
        self.0.helm(&["get", "manifest", "apikey-operator"]).await.ok()
    }

    /// The release's objects as the API server has them, without what differs between any two installs.
    async fn objects(&self) -> Vec<Value> {
        let manifests = self.manifests().await;
        let listed = self.0.kubectl_with(&["get", "-f", "-", "-o", "json"], &manifests).await.ok();
        let incidental = json!({
            "metadata": {"uid": null, "resourceVersion": null, "generation": null, "creationTimestamp": null},
            "spec": {"clusterIP": null, "clusterIPs": null},
            "status": null,
        });
        let listed: Value = serde_json::from_str(&listed).unwrap();
        items(&listed, "/items").iter().map(|object| merged(object.clone(), incidental.clone())).collect()
    }

    async fn deployment(&self) -> Value {
        self.0.cluster().await.get("Deployment", "default", "apikey-operator").await.unwrap()["spec"].take()
    }
}

/// The chart's values for Prometheus make objects of its operator's kinds.
async fn release() -> Release {
    let plane = Plane::bare().await;
    for kind in ["ServiceMonitor", "PrometheusRule"] {
        let (plural, schema) = (
            kind.to_lowercase() + "s",
            json!({"type": "object", "x-kubernetes-preserve-unknown-fields": true}),
        );
        let crd = json!({
            "apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition",
            "metadata": {"name": format!("{plural}.monitoring.coreos.com")},
            "spec": {
                "group": "monitoring.coreos.com", "scope": "Namespaced", "names": {"kind": kind, "plural": plural},
                "versions": [{"name": "v1", "served": true, "storage": true, "schema": {"openAPIV3Schema": schema}}],
            },
        });
        plane.kubectl_with(&["create", "-f", "-"], &crd.to_string()).await.ok();
    }
    plane.crds_established().await;
    Release(plane)
}

/// Every optional object is there, so that each value has something to change.
fn base() -> Value {
    let on = json!({"enabled": true});
    json!({
        "crds": {"install": false}, "replicaCount": 1, "networkPolicy": on, "extraVolumes": [{"name": "trust", "secret": {"secretName": "trust"}}],
        "metrics": {"serviceMonitor": on, "prometheusRule": on, "dashboard": on},
    })
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn every_value_can_be_changed_and_changed_back() {
    let others = documents(&read("tests/cluster/upgrades.yaml")).remove(0);
    let (defaults, pointer) = (defaults(), |path: &[String]| format!("/{}", path.join("/")));
    let is_leaf = |path: &Vec<String>| paths(defaults.pointer(&pointer(path)).unwrap()).is_empty();
    let release = release().await;
    release.upgrade(&base()).await;
    let first = release.objects().await;
    let usual = release.manifests().await;
    let (renaming, others_first): (Vec<_>, Vec<_>) =
        paths(&defaults).into_iter().filter(is_leaf).partition(|path| path[0] == "fullnameOverride");
    // New objects would hide what an earlier change has left behind.
    for batch in [others_first, renaming] {
        // Each upgrade makes one change, and takes back the one before it.
        for path in batch {
            let other = others.pointer(&pointer(&path));
            let other = other.unwrap_or_else(|| panic!("upgrades.yaml has no other value for {path:?}"));
            release.upgrade(&merged(base(), nested(&path, other.clone()))).await;
            assert!(
                release.manifests().await != usual || path[0] == "nameOverride",
                "{path:?} changes nothing"
            );
        }
        release.upgrade(&base()).await;
        assert_eq!(release.objects().await, first);
    }
    // All at once. After a time without the Lease, the strategy goes back in two steps.
    for values in [merged(others, json!({"fullnameOverride": null, "replicaCount": 1})), base(), base()] {
        release.upgrade(&values).await;
    }
    assert_eq!(release.objects().await, first);
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn no_upgrade_starts_a_pod_beside_one_without_leader_election() {
    let release = release().await;
    let alone = merged(base(), json!({"leaderElection": {"enabled": false}}));
    let strategy_after = async |values: &Value| {
        release.upgrade(values).await;
        let strategy = release.deployment().await["strategy"].take();
        format!("{} {}", text(&strategy, "/type"), strategy["rollingUpdate"]["maxSurge"])
    };
    assert_eq!(strategy_after(&base()).await, "RollingUpdate 1");
    assert_eq!(strategy_after(&alone).await, "Recreate null");
    assert_eq!(strategy_after(&base()).await, "Recreate null");
    assert_eq!(strategy_after(&base()).await, "RollingUpdate 1");

    // As the first releases of the chart left it: with Kubernetes' default, which is nobody's.
    let chart = release.0.sandbox.fresh("chart");
    let script = r#"cp -r charts/apikey-operator "$1" && sed -i.old '/^  strategy:/,/nindent 4/d' "$1/templates/deployment.yaml" && rm "$1"/templates/*.old"#;
    support::process::output(release.0.command("sh", &["-c", script, "sh", chart.to_str().unwrap()]), "")
        .await
        .ok();
    release.0.helm(&["uninstall", "apikey-operator"]).await.ok();
    release
        .0
        .helm(&["install", "apikey-operator", chart.to_str().unwrap(), "--set=crds.install=false"])
        .await
        .ok();
    assert_eq!(strategy_after(&alone).await, "RollingUpdate 0");
    assert_eq!(strategy_after(&alone).await, "Recreate null");

    let cluster = release.0.cluster().await;
    cluster.create(&manifest("ServiceAccount", "default", "theirs", json!({}))).await;
    for name in ["ours", "ours", "theirs"] {
        release.upgrade(&merged(base(), json!({"serviceAccount": {"name": name}}))).await;
        assert_eq!(release.deployment().await["template"]["spec"]["serviceAccountName"], name);
        assert!(cluster.get("ServiceAccount", "default", name).await.is_some(), "{name}");
    }
}
