//! Every YAML block of the manual, against the API server.

use serde_json::{Value, json};
use support::{cluster::manifest, documents, manual, merged, plane::Plane, read, text};

/// A part of a manifest is put into an example of its kind. `None` for the values of another project's chart.
fn whole(document: Value) -> Option<Value> {
    let example = |name: &str| documents(&read(&format!("deploy/examples/warpstream-{name}.yaml"))).remove(0);
    match document.as_object().unwrap().keys().next().unwrap().as_str() {
        "apiVersion" => Some(document),
        "spec" => Some(merged(example("key"), document)),
        "allow" => Some(merged(example("account"), json!({"spec": document}))),
        "config" => None,
        other => panic!("teach this test what a block that starts with {other} is"),
    }
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn the_api_server_takes_every_manifest_of_the_manual() {
    let plane = Plane::bare().await;
    plane.kubectl(&["apply", "-f", "crds"]).await.ok();
    plane.crds_established().await;
    for namespace in ["orders", "apikey-system"] {
        plane.cluster().await.create(&manifest("Namespace", "", namespace, json!({}))).await;
    }
    let mut kinds = std::collections::BTreeSet::new();
    for page in manual::pages() {
        for manifest in
            manual::blocks(&page, "yaml").iter().flat_map(|block| documents(block)).filter_map(whole)
        {
            let apply = ["apply", "--dry-run=server", "--warnings-as-errors", "-f", "-"];
            let outcome = plane.kubectl_with(&apply, &manifest.to_string()).await;
            assert_eq!(outcome.code, 0, "{page}: {}", outcome.stderr);
            kinds.insert(text(&manifest, "/kind").to_owned());
        }
    }
    for crd in apikey_operator::vendor::crds() {
        assert!(
            kinds.contains(text(&crd, "/spec/names/kind")),
            "no page shows {}",
            crd["spec"]["names"]["kind"]
        );
    }
}
