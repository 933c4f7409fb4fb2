//! containerd, set up to need no cgroup and no registry.

use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
};

use serde_json::json;
use support::process::output;

use super::{
    daemons::Daemons,
    debian,
    node::{BRIDGE, BUSYBOX, HOST},
    run, word,
};

pub const SOCKET: &str = "/run/containerd/containerd.sock";

pub async fn start(daemons: &Daemons) {
    let sandbox = &daemons.sandbox;
    // As "rootless", runc goes on when it cannot write to a cgroup.
    let runc = format!("#!/bin/sh\nexec '{}' --rootless=true \"$@\"\n", word(&debian("sbin/runc")));
    let runc = sandbox.file("runc", &runc);
    fs::set_permissions(&runc, fs::Permissions::from_mode(0o755)).unwrap();

    let networks = sandbox.fresh("networks");
    let addresses = json!({
        "type": "host-local", "routes": [{"dst": "10.0.0.1/32", "gw": HOST}],
        "ranges": [[{"subnet": "10.88.0.0/24", "gateway": HOST}]],
    });
    let network = json!({"cniVersion": "0.4.0", "name": "pods", "plugins": [
        {"type": "bridge", "bridge": BRIDGE, "ipam": addresses},
    ]});
    fs::create_dir(&networks).unwrap();
    fs::write(networks.join("pods.conflist"), network.to_string()).unwrap();

    let plugins = debian("lib/cni");
    let config = format!(
        r#"version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{BUSYBOX}"
disable_cgroup = true
disable_apparmor = true
restrict_oom_score_adj = true
cni = {{ bin_dir = {plugins:?}, conf_dir = {networks:?} }}
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
runtime_type = "io.containerd.runc.v2"
options = {{ BinaryName = {runc:?} }}
"#
    );
    let config = sandbox.file("containerd.toml", &config);
    let mut containerd = daemons.command(debian("bin/containerd"), &["--config", word(&config)]);
    // The shim that goes with this containerd, and not one that the host has.
    let (own, path) = (debian("bin/containerd").with_file_name(""), std::env::var("PATH").unwrap());
    daemons.start("containerd", containerd.env("PATH", format!("{}:{path}", word(&own))));
    daemons.until("containerd listens", async || Path::new(SOCKET).exists()).await;
    ctr(daemons, &["images", "import", word(&busybox_archive(daemons).await)]).await;
}

pub async fn ctr(daemons: &Daemons, args: &[&str]) -> String {
    let args = [&["--address", SOCKET, "--namespace", "k8s.io"], args].concat();
    output(daemons.command(debian("bin/ctr"), &args), "").await.ok()
}

/// An image with a shell, which sleeps unless it is given a command.
async fn busybox_archive(daemons: &Daemons) -> PathBuf {
    let [root, parts, archive] = ["root", "parts", "busybox.tar"].map(|name| daemons.sandbox.fresh(name));
    fs::create_dir_all(root.join("bin")).unwrap();
    fs::create_dir(&parts).unwrap();
    fs::copy(debian("bin/busybox"), root.join("bin/busybox")).unwrap();
    for applet in run(debian("bin/busybox"), &["--list"], &[]).await.ok().lines().filter(|a| *a != "busybox")
    {
        symlink("busybox", root.join("bin").join(applet)).unwrap();
    }
    let layer = parts.join("layer.tar");
    run("tar", &["-cf", word(&layer), "--mode=a+rX", "-C", word(&root), "bin"], &[]).await.ok();
    let sum = run("sha256sum", &[word(&layer)], &[]).await.ok();
    let config = json!({
        "os": "linux", "architecture": super::architecture(),
        "config": {"User": "65532:65532", "Env": ["PATH=/bin"], "Cmd": ["sleep", "inf"]},
        "rootfs": {"type": "layers", "diff_ids": [format!("sha256:{}", &sum[..64])]},
    });
    let manifest = json!([{"Config": "config.json", "RepoTags": [BUSYBOX], "Layers": ["layer.tar"]}]);
    fs::write(parts.join("config.json"), config.to_string()).unwrap();
    fs::write(parts.join("manifest.json"), manifest.to_string()).unwrap();
    let args = ["-cf", word(&archive), "-C", word(&parts), "manifest.json", "config.json", "layer.tar"];
    run("tar", &args, &[]).await.ok();
    archive
}
