//! Every YAML block of the manual against the API server, and the way to run its commands.

use serde_json::{Value, json};
use support::{
    cluster::manifest, documents, manual, merged, path, plane::Plane, process::output, read, text,
    world::World,
};

pub const BACKUP: &str = "docs/backup.md";
pub const MOVING: &str = "docs/moving.md";
pub const LEAKS: &str = "docs/leaks.md";

/// The blocks of shell commands under one heading of a page.
pub fn commands(page: &str, heading: &str) -> Vec<String> {
    let text = read(page);
    let section = text.split("\n## ").find(|section| section.lines().next() == Some(heading)).expect(heading);
    let fenced = section.split("```").skip(1).step_by(2);
    let blocks: Vec<_> = fenced.filter_map(|block| block.strip_prefix("sh\n")).map(String::from).collect();
    assert!(!blocks.is_empty(), "{page} has no commands under {heading}");
    blocks
}

/// Runs the blocks in one shell, with the scenario's names in the place of the manual's, and gives what they print.
pub async fn run(w: &World, blocks: &[String]) -> String {
    try_run(w, blocks).await.ok()
}

/// The folder in which a scenario's commands run.
pub fn folder(w: &World) -> std::path::PathBuf {
    let folder = w.plane.sandbox.dir.join(&w.ns);
    if std::fs::create_dir(&folder).is_ok() {
        std::os::unix::fs::symlink(path("charts"), folder.join("charts")).unwrap();
    }
    folder
}

/// The same as [`run`], for commands that may fail.
pub async fn try_run(w: &World, blocks: &[String]) -> support::process::Output {
    let names = [
        ("apikey-system", w.operator_ns.clone()),
        ("orders", w.ns.clone()),
        ("shop", w.other.clone()),
        ("platform", format!("{}-platform", w.ns)),
        ("audit warpstream", format!("audit {}", w.ns)),
        ("--account warpstream", format!("--account {}", w.ns)),
        ("apikey rotate", "apikey rotate --yes".into()),
        ("apikey revoke", "apikey revoke --yes".into()),
        ("warpstream-admin --from-file=apikey", "admin --from-file=secret".into()),
    ];
    let script = names.iter().fold(blocks.concat(), |script, (name, own)| script.replace(name, own));
    let plugin = std::path::Path::new(env!("CARGO_BIN_EXE_kubectl-apikey")).parent().unwrap();
    let programs = format!("{}:{}:/usr/bin:/bin", path("target/tools").display(), plugin.display());
    let mut shell = w.plane.command("bash", &["-euo", "pipefail", "-c", &script]);
    shell.current_dir(folder(w)).env("PATH", programs).env("IMAGE", "registry.example.com/apikey-operator");
    output(shell, "").await
}

/// A part of a manifest is put into an example of its kind. `None` for the values of another project's chart.
fn whole(document: Value) -> Option<Value> {
    let example = |name: &str| documents(&read(&format!("deploy/examples/warpstream-{name}.yaml"))).remove(0);
    match document.as_object().unwrap().keys().next().unwrap().as_str() {
        "apiVersion" => Some(document),
        "spec" => Some(merged(example("key"), document)),
        "allow" => Some(merged(example("account"), json!({"spec": document}))),
        "create" => {
            let mut account = documents(&read("deploy/vendors/rabbitmq.yaml")).remove(0);
            account["spec"]["custom"]["create"] = document["create"].clone();
            Some(account)
        }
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
    for crd in apikey_operator::testing::crds() {
        assert!(
            kinds.contains(text(&crd, "/spec/names/kind")),
            "no page shows {}",
            crd["spec"]["names"]["kind"]
        );
    }
}
