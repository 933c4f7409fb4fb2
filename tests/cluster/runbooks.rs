//! The manual's commands that act on a whole cluster: backups, a move to a new one, and an uninstall in the wrong order.

use serde_json::json;
use support::{
    emulator::{Op, Side, Vendor},
    merged,
    plane::Plane,
    until,
    world::World,
};

use crate::{
    OPERATOR,
    manual::{BACKUP, MOVING, commands, folder, run, try_run},
};

/// A cluster of its own, with the chart installed as the manual does it.
async fn installed(vendor: Vendor) -> World {
    let w = World::bare(Plane::bare().await, OPERATOR, vendor, Side::Plain).await;
    run(&w, &commands(BACKUP, "Restore")[1..2]).await;
    w.plane.start_controllers();
    w
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn a_restore_over_a_live_cluster_overwrites_nothing_and_brings_back_what_is_lost() {
    let mut w = installed(Vendor::WarpStreamCredential).await;
    w.open(json!({})).await;
    w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let lost = w.create_key("lost", json!({})).await;
    run(&w, &commands(BACKUP, "Back up")).await;
    let password = w.rotate("app").await;
    w.ready("app").await;
    w.kill();
    w.cluster.patch(w.kind, &w.ns, "lost", json!({"metadata": {"finalizers": null}})).await;
    w.delete("lost").await;
    w.cluster.delete("Secret", &w.ns, "lost").await;
    w.start().await;
    let before = (w.object("app").await, w.secret("app").await);

    let steps = commands(BACKUP, "Restore");
    run(&w, &[steps[0].clone(), steps[2].clone()]).await;
    assert_eq!(w.ready("lost").await, lost);
    assert_eq!((w.object("app").await, w.secret("app").await), before);
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![lost, password], 3));
    w.finish().await;
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn a_backup_is_private_outlasts_a_failed_one_and_restores_a_finalizer_that_apply_keeps() {
    use std::os::unix::fs::PermissionsExt;
    let mut w = installed(Vendor::WarpStream).await;
    w.open(json!({})).await;
    let in_git = w.manifest("app", json!({})).to_string();
    w.plane.kubectl_with(&["apply", "-f", "-"], &in_git).await.ok();
    let key = w.ready("app").await;
    run(&w, &commands(BACKUP, "Back up")).await;
    let logged_out = ["kubectl() { command kubectl --token expired --client-key= --client-certificate= --user nobody \"$@\"; }\n".to_owned()];
    assert_ne!(try_run(&w, &[&logged_out[..], &commands(BACKUP, "Back up")].concat()).await.code, 0);
    let entries = |folder| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let backups: Vec<_> = entries(folder(&w))
        .filter(|path| path.file_name().unwrap().to_str().unwrap().starts_with("backup-"))
        .collect();
    assert_eq!(backups.len(), 1);
    for file in entries(backups[0].clone()).chain(backups.clone()) {
        let metadata = file.metadata().unwrap();
        assert!(metadata.len() > 0 && metadata.permissions().mode() & 0o077 == 0, "{file:?}");
    }

    w.kill();
    w.cluster.patch(w.kind, &w.ns, "app", json!({"metadata": {"finalizers": null}})).await;
    w.delete("app").await;
    w.cluster.delete("Secret", &w.ns, "app").await;
    let steps = commands(BACKUP, "Restore");
    run(&w, &[steps[0].clone(), steps[2].clone()]).await;
    w.delete("app").await;
    w.plane.kubectl_with(&["apply", "-f", "-"], &in_git).await.ok();
    assert!(w.object("app").await["metadata"]["finalizers"].is_array());
    w.start().await;
    w.gone("app").await;
    assert!(!w.vendor.works(&key));
    w.finish().await;
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn keys_move_to_a_new_cluster_while_the_old_one_runs() {
    let mut w = installed(Vendor::Cisco).await;
    w.cluster.patch("Namespace", "", &w.ns, json!({"metadata": {"labels": {"team": "a"}}})).await;
    w.open(json!({"allow": [{"namespaceSelector": {"matchLabels": {"team": "a"}}, "grants": ["*"]}]})).await;
    let old = w.create_key("app", json!({})).await;
    let key = w.rotate("app").await;
    let steps = commands(MOVING, "Move to a new cluster while the old one runs");
    run(&w, &[&steps[..1], &commands(BACKUP, "Back up"), &steps[1..2]].concat()).await;
    assert_eq!(w.value("app").await, key);

    let _old_cluster = (w.operator.take(), w.plane.clone());
    let new = Plane::bare().await;
    std::fs::rename(w.plane.sandbox.dir.join(&w.ns), new.sandbox.dir.join(&w.ns)).unwrap();
    w.cluster = new.cluster().await;
    w.launch.kubeconfig = new.kubeconfig.clone();
    w.plane = new;
    run(&w, &commands(BACKUP, "Restore")).await;
    w.start().await;
    w.edit("app", json!({"rotation": {"overlap": "1s"}})).await;
    w.is("app", "Suspended").await;
    assert_eq!(w.vendor.live(), [old, key.clone()]);

    run(&w, &steps[2..]).await;
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (key, 2));
    w.finish().await;
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn an_uninstall_in_the_wrong_order_ends_with_each_key_kept_or_revoked() {
    let mut w = installed(Vendor::WarpStream).await;
    w.open(json!({})).await;
    let kept = w.create_key("app", json!({})).await;
    w.cluster
        .create(&merged(w.manifest("app", json!({})), json!({"metadata": {"namespace": w.other}})))
        .await;
    w.reason_of(w.kind, &w.other, "app", "KeyReady").await;

    w.kill();
    w.plane.helm(&["uninstall", "apikey-operator", "-n", &w.operator_ns]).await.ok();
    w.plane.kubectl(&["delete", "namespace", &w.operator_ns]).await.ok();
    w.plane.kubectl(&["delete", "crd", "--all", "--wait=false"]).await.ok();
    let crds = async |w: &World| w.plane.kubectl(&["get", "crd", "-o", "name"]).await.ok().lines().count();
    until("only the CRDs with objects are left", async || crds(&w).await == 2).await;

    let credential = w.vendor.ledger().credential.clone();
    std::fs::write(w.plane.sandbox.dir.join(&w.ns).join("warpstream.key"), credential + "\n").unwrap();
    let steps = commands(MOVING, "After an uninstall in the wrong order");
    run(&w, &steps).await;
    w.start().await;
    until("the deletions have finished", async || crds(&w).await == 5).await;
    assert_eq!(w.vendor.live(), [kept.as_str()]);

    run(&w, &steps[2..]).await;
    w.plane.crds_established().await;
    w.add_account(json!({})).await;
    assert_eq!((w.create_key("app", json!({})).await, w.vendor.calls(Op::Create)), (kept, 2));
    w.finish().await;
}
