//! deploy/vendors on an API server. tests/offline/catalog has each vendor's calls.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use support::{cluster::entry, documents, plane::Plane, read};

/// No operator runs here, so the accounts reach no vendor.
#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn every_file_applies_and_leaves_no_difference() {
    let plane = Plane::bare().await;
    plane.kubectl(&["apply", "-f", "crds", "-f", "deploy/examples/00-namespace.yaml"]).await.ok();
    plane.crds_established().await;
    for side in ["--server-side=true", "--server-side=false"] {
        plane.kubectl(&["apply", side, "--warnings-as-errors", "-f", "deploy/vendors"]).await.ok();
        assert_eq!(plane.kubectl(&["diff", side, "-f", "deploy/vendors"]).await.ok(), "");
    }
    let cluster = plane.cluster().await;
    let files = std::fs::read_dir(support::path("deploy/vendors")).unwrap();
    for file in files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()) {
        for manifest in documents(&file) {
            let field = |pointer| support::text(&manifest, pointer);
            let stored =
                cluster.get(field("/kind"), field("/metadata/namespace"), field("/metadata/name")).await;
            assert_eq!(stored.unwrap()["spec"], manifest["spec"]);
        }
    }
}

// Only each file's `secret` is used, with the emulator's account.
scenario!(the_pull_secrets_are_what_a_kubelet_reads, Open, Custom, Odd, async |w| {
    for (file, registry) in [("gitlab-deploy-token", "registry.gitlab.com"), ("harbor", "harbor.example.com")]
    {
        let example = documents(&read(&format!("deploy/vendors/{file}.yaml"))).remove(1);
        let password = w.create_key(file, json!({"secret": example["spec"]["secret"]})).await;
        let (secret, username) = (w.secret(file).await, w.vendor.ledger().key(&password).client_id.clone());
        assert_eq!(secret["type"], "kubernetes.io/dockerconfigjson");
        let auth = BASE64_STANDARD.encode(format!("{username}:{password}"));
        assert_eq!(
            serde_json::from_str::<Value>(&entry(&secret, ".dockerconfigjson")).unwrap(),
            json!({"auths": {registry: {"username": username, "password": password, "auth": auth}}})
        );
    }
});
