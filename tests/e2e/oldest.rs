//! The oldest Kubernetes that the chart claims. run.sh also runs scenarios of tests/cluster on it.

use serde_json::Value;
use support::{documents, plane::Plane, read, text};

e2e!(the_api_server_is_the_oldest_that_the_chart_takes, async {
    let plane = Plane::bare().await;
    let version: Value = serde_json::from_str(&plane.kubectl(&["get", "--raw=/version"]).await.ok()).unwrap();
    let minor: u32 = text(&version, "/minor").parse().unwrap();
    let chart = documents(&read("charts/apikey-operator/Chart.yaml")).remove(0);
    assert_eq!(chart["kubeVersion"], format!(">={}.{minor}.0-0", text(&version, "/major")));

    let older = format!("--kube-version=1.{}.9", minor - 1);
    crate::assert_says(
        &plane.helm(&["template", "charts/apikey-operator", &older]).await.failed(),
        &["kubeVersion"],
    );
});
