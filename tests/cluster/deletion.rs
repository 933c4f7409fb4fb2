//! Orphaning, deleted namespaces, and backups as people really take them.

use serde_json::json;
use support::{emulator::Op, until, world::World};

async fn orphan(w: &World, name: &str) {
    w.plane.kubectl(&["delete", w.kind, name, "-n", &w.ns, "--cascade=orphan", "--wait=false"]).await.ok();
}

scenario!(cascade_orphan_is_as_retain_even_while_the_operator_is_down, Open, Anghami, Plain, async |w| {
    let mut keys = Vec::new();
    for name in ["up", "down", "edited"] {
        keys.push(w.create_key(name, json!({})).await);
    }
    let retained = w.create_key("unretained", json!({"deletionPolicy": "Retain"})).await;
    orphan(w, "up").await;
    w.gone("up").await;

    w.kill();
    w.edit("edited", json!({"rotation": {"every": "30d"}})).await;
    for name in ["down", "edited"] {
        orphan(w, name).await;
        let ours = json!(["apikey-operator.dev/finalizer"]);
        until("the garbage collector is done", async || {
            w.object(name).await["metadata"]["finalizers"] == ours
        })
        .await;
    }
    // Its Secret has no owner either, and that is no orphaning.
    w.edit("unretained", json!({"deletionPolicy": "Delete"})).await;
    w.delete("unretained").await;
    w.start().await;
    for name in ["down", "edited", "unretained"] {
        w.gone(name).await;
    }
    assert_eq!((w.vendor.live(), w.vendor.works(&retained)), (keys.clone(), false));
    for (name, key) in ["up", "down", "edited"].into_iter().zip(keys) {
        assert_eq!(w.create_key(name, json!({})).await, key);
    }
});

async fn many_keys(w: &World) {
    for index in 0..10 {
        w.apply(&format!("app{index}"), json!({})).await;
    }
    for index in 0..10 {
        w.ready(&format!("app{index}")).await;
    }
}

/// Waits for the deletion of the tenant's namespace. Kubernetes deletes each kind of resource in turn, with about a
/// hundred requests in a row, and does it all again once the finalizers are gone. On a busy machine that takes
/// minutes, so each stage has its own time limit, and a failure shows whether the operator or Kubernetes was late.
async fn namespace_ends(w: &World) {
    let objects = async || w.cluster.list(w.kind, &w.ns).await;
    until("Kubernetes has deleted the key objects", async || {
        objects().await.iter().all(|object| object["metadata"]["deletionTimestamp"].is_string())
    })
    .await;
    until("the operator has removed its finalizers", async || objects().await.is_empty()).await;
    w.cluster.gone("Namespace", "", &w.ns).await;
}

scenario!(
    a_watched_namespace_that_is_deleted_ends_with_its_keys_revoked,
    Open,
    WarpStream,
    Plain,
    async |w| {
        many_keys(w).await;
        w.cluster.delete("Namespace", "", &w.ns).await;
        namespace_ends(w).await;
        assert_eq!(w.vendor.live(), [""; 0]);
        let secrets = json!({"namespace": "default", "resource": "secrets", "verb": "get"});
        assert!(!w.cluster.allows(&w.user(), &secrets).await);
    }
);

scenario!(
    the_only_watched_namespace_ends_even_if_the_operator_starts_late,
    Open,
    WarpStream,
    Plain,
    async |w| {
        many_keys(w).await;
        w.kill();
        w.cluster.delete("Namespace", "", &w.ns).await;
        until("the Role is gone", async || w.cluster.list("Role", &w.ns).await.is_empty()).await;
        w.launch.args.retain(|arg| !arg.starts_with("--watch-namespaces"));
        w.launch.args.push(format!("--watch-namespaces={}", w.ns));
        w.start().await;
        namespace_ends(w).await;
        assert_eq!(w.vendor.live(), [""; 0]);
        w.has_metric(&format!(r#"namespace_served{{key_namespace="{}"}} 0"#, w.ns)).await;
    }
);

/// Loses an object and its Secret while the operator is down.
async fn lose(w: &mut World) {
    w.kill();
    w.cluster.patch(w.kind, &w.ns, "app", json!({"metadata": {"finalizers": null}})).await;
    w.delete("app").await;
    w.cluster.gone("Secret", &w.ns, "app").await;
}

scenario!(a_backup_by_kubectl_get_restores_as_it_is_while_the_operator_runs, Open, Cisco, Plain, async |w| {
    let old = w.create_key("app", json!({})).await;
    let key = w.rotate("app").await;
    let mut backup = Vec::new();
    for kind in ["secret", w.kind] {
        backup.push(w.plane.kubectl(&["get", kind, "app", "-n", &w.ns, "-o", "yaml"]).await.ok());
    }
    for secret_first in [true, false] {
        lose(w).await;
        w.start().await;
        w.plane.kubectl_with(&["create", "-f", "-"], &backup[usize::from(!secret_first)]).await.ok();
        if secret_first {
            w.cluster.gone("Secret", &w.ns, "app").await;
        }
        w.plane.kubectl_with(&["create", "-f", "-"], &backup[usize::from(secret_first)]).await.ok();
        w.is("app", "Overlap").await;
        until("the Secret is the object's", async || {
            w.secret("app").await["metadata"]["ownerReferences"][0]["uid"]
                == w.object("app").await["metadata"]["uid"]
        })
        .await;
        assert_eq!((w.value("app").await, w.vendor.live()), (key.clone(), vec![old.clone(), key.clone()]));
    }
    assert_eq!(w.vendor.calls(Op::Create), 2);
});
