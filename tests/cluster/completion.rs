//! Completion, through kubectl and through bash.

use std::{os::unix::fs::PermissionsExt, path::Path};

use serde_json::json;
use support::{
    cluster::manifest,
    process::{output, tool},
    world::World,
};

use crate::plugin::run;

fn plugin_folder() -> &'static Path {
    Path::new(env!("CARGO_BIN_EXE_kubectl-apikey")).parent().unwrap()
}

/// What kubectl offers, with the manual's script on its path, and its code last.
async fn by_kubectl(w: &World, line: &str) -> String {
    let folder = w.plane.sandbox.fresh("bin");
    let (script, manual) = (folder.join("kubectl_complete-apikey"), support::read("docs/plugin.md"));
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(&script, manual[manual.find("#!/bin/sh").unwrap()..].split("```").next().unwrap())
        .unwrap();
    std::fs::set_permissions(&script, std::fs::Permissions::from_mode(0o755)).unwrap();
    let args: Vec<_> = ["__complete", "apikey"].into_iter().chain(line.split(' ')).collect();
    let mut command = w.plane.command(tool("kubectl"), &args);
    command.env("PATH", std::env::join_paths([plugin_folder(), &folder]).unwrap());
    output(command, "").await.ok().split_whitespace().collect::<Vec<_>>().join(" ")
}

async fn by_bash(w: &World, line: &str) -> String {
    let typed = format!("COMP_LINE='kubectl-apikey {line}'; COMP_POINT=${{#COMP_LINE}}; _kubectl__apikey");
    let script = format!("{}\n{typed}; echo \"${{COMPREPLY[*]}}\"", run(w, "completion bash", "").await.ok());
    let mut command = w.plane.command("/bin/bash", &[]);
    command.env("PATH", plugin_folder());
    output(command, &script).await.ok().trim().into()
}

scenario!(completion_offers_files_and_the_clusters_names, Empty, WarpStream, Plain, async |w| {
    w.add_account(json!({})).await;
    w.apply("app", json!({})).await;
    w.apply("web", json!({})).await;
    w.cluster.create(&manifest("AnghamiApiKey", &w.ns, "app", json!({"spec": {"scopes": ["read"]}}))).await;
    let ns = &w.ns;
    let cases = [
        ("ro".into(), "rotate"),
        ("rotate --rev".into(), "--revoke-now"),
        ("status --as-g".into(), "--as-group"),
        ("status -o ".into(), "json yaml"),
        ("status --context ".into(), "test"),
        ("completion z".into(), "zsh"),
        (format!("status -n {ns}-o"), &*w.other),
        (format!("status --namespace={ns}-o"), &w.other),
        (format!("status -n {ns} "), "anghamiapikey/app warpstreamapikey/app web"),
        (format!("status -n {ns} web "), ""),
        (format!("-n{ns} rotate --wait web warpstream/"), "warpstream/app warpstream/web"),
        (format!("rotate --namespace={ns} web we"), ""),
        ("status --kubeconfig /nonexistent ".into(), ""),
    ];
    for (line, expected) in cases {
        assert_eq!(by_kubectl(w, &line).await, format!("{expected} :4").trim(), "{line}");
        assert_eq!(by_bash(w, &line).await, expected, "{line}");
    }
    for command in ["audit", "import"] {
        assert!(by_kubectl(w, &format!("{command} ")).await.split(' ').any(|name| name == ns));
    }
    for flag in ["-f ", "--filename=", "--kubeconfig "] {
        assert_eq!(by_kubectl(w, &format!("check {flag}")).await, ":0");
        assert_eq!(by_bash(w, &format!("check {flag}Cargo.t")).await, "Cargo.toml");
    }
});
