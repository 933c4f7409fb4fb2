//! Replacing keys while Pods use them.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Fault, Op},
    items,
    kubelet::workload,
    text, until,
    world::{REVOKE_PREVIOUS, ROTATE, World, is_true},
};

use crate::assert_says;

/// Starts a workload on the Secret `app`, and waits until its Pod runs.
pub async fn deploy(w: &World, kind: &str, name: &str, mounted: bool) {
    w.cluster.create(&workload(kind, &w.ns, name, "app", mounted)).await;
    let runs = |pod: &Value| pod["metadata"]["labels"]["app"] == name && is_true(pod, "Ready");
    until("the Pod runs", async || w.cluster.list("Pod", &w.ns).await.iter().any(runs)).await;
}

async fn generation(w: &World, kind: &str, name: &str) -> Value {
    w.cluster.get(kind, &w.ns, name).await.unwrap()["metadata"]["generation"].take()
}

fn rolling() -> Value {
    json!({"rotation": {"overlap": "1s", "restart": true}})
}

scenario!(no_client_is_refused_across_rotations, Open, WarpStream, Plain, async |w| {
    w.cluster.create(&manifest("Node", "", &w.ns, json!({}))).await;
    w.create_key("app", rolling()).await;
    let kubelet = w.kubelet();
    let kinds = ["Deployment", "StatefulSet", "DaemonSet"];
    for kind in kinds {
        deploy(w, kind, &kind.to_lowercase(), false).await;
    }
    deploy(w, "Deployment", "reloading", true).await;
    for _ in 0..3 {
        let key = w.rotate("app").await;
        assert!(is_true(&w.object("app").await, "Ready"));
        assert_eq!(w.only_key("app").await, key);
    }
    w.restart().await;
    w.create_key("later", json!({})).await;
    for kind in kinds {
        assert_eq!(generation(w, kind, &kind.to_lowercase()).await, 4);
    }
    assert_eq!(generation(w, "Deployment", "reloading").await, 1);
    kubelet.finish().await;
});

scenario!(a_stuck_rollout_keeps_the_old_key_until_it_finishes, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", rolling()).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    let pod = w.cluster.list("Pod", &w.ns).await.remove(0);
    kubelet.state.lock().stuck = true;
    let new = w.rotate("app").await;
    assert_says(&w.is("app", "OldKeyHeld").await, &[text(&pod, "/metadata/name")]);
    w.restart().await;
    w.create_key("later", json!({})).await;
    let object = w.object("app").await;
    assert!(
        w.vendor.works(&old) && is_true(&object, "Ready") && items(&object, "/status/conditions").len() == 1
    );
    assert_says(&w.operator.as_ref().unwrap().fetch("/metrics").await.1, &["apikey_operator_held_keys{"]);

    kubelet.state.lock().stuck = false;
    assert_eq!((w.ready("app").await, w.vendor.works(&old)), (new, false));
    assert_eq!(generation(w, "Deployment", "web").await, 2);
    kubelet.finish().await;
});

scenario!(max_overlap_and_revoke_previous_end_the_wait, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({"rotation": {"overlap": "1s", "mountsReload": false}})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Job", "job", true).await;
    w.rotate("app").await;
    w.is("app", "OldKeyHeld").await;
    w.annotate("app", json!({REVOKE_PREVIOUS: "1"})).await;
    assert_says(&w.is("app", "StalePods").await, &["is revoked and no longer works", "Pods job-"]);
    w.cluster.delete("Job", &w.ns, "job").await;
    w.only_key("app").await;
    deploy(w, "Job", "next", true).await;

    // The old value does not cover a later rotation.
    let key = w.rotate("app").await;
    w.is("app", "OldKeyHeld").await;
    w.edit("app", json!({"rotation": {"maxOverlap": "2s"}})).await;
    assert_says(&w.is("app", "StalePods").await, &["Pods next-"]);
    w.cluster.delete("Job", &w.ns, "next").await;
    assert_eq!(w.only_key("app").await, key);

    w.edit("app", json!({"rotation": null})).await;
    w.annotate("app", json!({ROTATE: "leak", REVOKE_PREVIOUS: "leak"})).await;
    assert_eq!(w.replaced("app", &key).await, w.only_key("app").await);
});

scenario!(restart_without_the_right_says_what_is_missing, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", rolling()).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.allow("deployments", false).await;
    w.rotate("app").await;
    assert_says(&w.is("app", "RestartForbidden").await, &["Deployment/web", "rbac.restartWorkloads"]);
    assert!(w.vendor.works(&old));
    w.allow("deployments", true).await;
    w.only_key("app").await;
    kubelet.finish().await;
});

scenario!(a_missing_right_is_told_before_the_first_rotation, Open, WarpStream, Plain, async |w| {
    w.allow("deployments", false).await;
    w.create_key("app", rolling()).await;
    assert_says(&w.is("app", "KeyReady").await, &["rbac.restartWorkloads"]);
    assert_eq!(w.event("RightMissing").await["type"], "Warning");
    w.edit("app", json!({"rotation": null})).await;
    assert!(!w.is("app", "KeyReady").await.contains("rbac"));
});

scenario!(keys_that_rotate_together_give_one_rollout, Open, WarpStream, Plain, async |w| {
    let names = ["app", "b", "c", "d"];
    for name in names {
        w.create_key(name, rolling()).await;
    }
    let kubelet = w.kubelet();
    let mut web = workload("Deployment", &w.ns, "web", "app", false);
    web["spec"]["template"]["spec"]["containers"][0]["envFrom"] =
        json!(names.map(|name| json!({"secretRef": {"name": name}})));
    w.cluster.create(&web).await;
    w.plane.kubectl(&["rollout", "status", "deployment/web", "-n", &w.ns]).await.ok();
    w.edit_account(json!({"spec": {"rateLimit": [{"calls": 1, "per": "2s"}]}})).await;
    w.plane.kubectl(&["annotate", w.kind, "--all", "-n", &w.ns, &format!("{ROTATE}=1")]).await.ok();
    until("every old key is revoked", async || w.vendor.calls(Op::Revoke) == names.len()).await;
    assert_eq!(generation(w, "Deployment", "web").await, 2);
    kubelet.finish().await;
});

scenario!(
    a_new_object_rolls_the_pods_of_an_earlier_secret_and_no_others,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.cluster
            .create(&manifest("Secret", &w.ns, "app", json!({"stringData": {"apikey": "earlier"}})))
            .await;
        let kubelet = w.kubelet();
        deploy(w, "Deployment", "web", false).await;
        kubelet.finish().await;
        w.cluster.delete("Secret", &w.ns, "app").await;
        w.cluster.create(&workload("Deployment", &w.ns, "waiting", "app", false)).await;
        until("the second Pod waits for the Secret", async || w.cluster.list("Pod", &w.ns).await.len() == 2)
            .await;
        w.apply("app", rolling()).await;
        assert_says(&w.is("app", "StalePods").await, &["Pods web-", "started before"]);
        let _kubelet = w.kubelet();
        w.ready("app").await;
        assert_eq!(
            [generation(w, "Deployment", "web").await, generation(w, "Deployment", "waiting").await],
            [2, 1]
        );
    }
);

scenario!(a_kill_at_any_step_of_a_rotation_ends_with_one_key, Open, WarpStream, Plain, async |w| {
    w.create_key("app", rolling()).await;
    let kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    let steps = [
        (Op::Create, true, true),
        (Op::Create, true, false),
        (Op::Revoke, false, false),
        (Op::Revoke, true, false),
        (Op::Create, false, false),
    ];
    for (index, (op, after_work, write_secret)) in steps.into_iter().enumerate() {
        let (old, gate) = (w.value("app").await, w.vendor.hang(op, after_work));
        w.annotate("app", json!({ROTATE: index.to_string()})).await;
        gate.reached().await;
        assert!(is_true(&w.object("app").await, "Ready"));
        if write_secret {
            w.allow_status(false).await;
            gate.open();
            until("the Secret is switched", async || w.value("app").await != old).await;
        }
        w.kill();
        w.allow_status(true).await;
        w.start().await;
        assert_eq!(w.replaced("app", &old).await, w.only_key("app").await);
        assert_eq!(generation(w, "Deployment", "web").await, index + 2);
    }
    kubelet.finish().await;
});

scenario!(deleting_in_mid_overlap_revokes_both_keys, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.rotate("app").await;
    w.is("app", "Overlap").await;
    assert_eq!(w.vendor.live().len(), 2);
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

scenario!(only_a_change_of_meaning_rotates, Open, WarpStream, Plain, async |w| {
    let grants = [CLUSTER, "vci_2"].map(|id| json!({"principalKind": "agent", "resourceId": id}));
    let key = w.create_key("app", json!({"name": "app", "accessGrants": grants})).await;
    let spelled = ["vci_2", CLUSTER, CLUSTER]
        .map(|id| json!({"principalKind": "agent", "resourceKind": "virtual_cluster", "resourceId": id, "readOnly": false}));
    w.edit("app", json!({"name": "akn_app", "accessGrants": spelled, "virtualClusterType": "byoc", "deletionPolicy": "Delete"})).await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key.clone(), 1));
    w.edit("app", json!({"name": "renamed"})).await;
    let renamed = w.replaced("app", &key).await;
    assert!(w.vendor.ledger().key(&renamed).name.starts_with("akn_renamed_"));
});

scenario!(the_schedule_is_spread_and_waits_for_the_old_key, Open, WarpStream, Plain, async |w| {
    let mut spans = std::collections::BTreeSet::new();
    for name in ["a", "b", "c", "d"] {
        w.create_key(name, json!({"rotation": {"every": "30d"}})).await;
        let object = w.object(name).await;
        let [made, due] = ["/status/current/createdAt", "/status/nextRotation"]
            .map(|at| text(&object, at).parse::<Timestamp>().unwrap());
        spans.insert(due.duration_since(made).as_secs());
    }
    assert!(
        spans.len() > 1 && spans.iter().all(|span| (27 * 86_400..=30 * 86_400).contains(span)),
        "{spans:?}"
    );

    w.apply("app", json!({"rotation": {"every": "2s"}})).await;
    w.is("app", "Overlap").await;
    let overdue =
        async || w.operator.as_ref().unwrap().fetch("/metrics").await.1.contains("rotation_overdue_seconds{");
    until("the next rotation is overdue", overdue).await;
    assert_eq!(w.vendor.calls(Op::Create), 6);
});

scenario!(a_failed_rotation_leaves_the_key_and_says_so, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    let secret = w.secret("app").await;
    w.vendor.fail(Op::Create, Fault::Reply(403, r#"{"message": "key limit reached"}"#.into()));
    w.annotate("app", json!({ROTATE: "1", REVOKE_PREVIOUS: "1"})).await;
    assert_says(&w.is("app", "VendorRefused").await, &["key limit reached"]);
    assert!(is_true(&w.object("app").await, "Ready") && w.vendor.works(&entry(&secret, "apikey")));
    assert_eq!(w.secret("app").await, secret);
    assert_eq!(w.rotate("app").await, w.only_key("app").await);
});

scenario!(expires_at_revokes_and_issues_no_more, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.rotate("app").await;
    w.edit("app", json!({"expiresAt": Timestamp::now() + SignedDuration::from_secs(3)})).await;
    w.is("app", "Expired").await;
    w.annotate("app", json!({ROTATE: "again"})).await;
    w.apply("past", json!({"expiresAt": "2001-01-01T00:00:00+02:00"})).await;
    w.is("past", "Expired").await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![], 2));
    // The key that was revoked gets no overlap.
    w.edit("app", json!({"expiresAt": "9999-12-31T23:59:59Z"})).await;
    w.only_key("app").await;
});

scenario!(templates_are_checked_first_and_never_create, Open, WarpStream, Plain, async |w| {
    w.apply("app", json!({"secret": {"template": {".env": "K={{ kye }}"}}})).await;
    assert_says(&w.is("app", "InvalidTemplate").await, &[".env", "line 1", "unknown variable"]);
    w.apply("refused", json!({"secret": {"type": "kubernetes.io/dockerconfigjson", "template": {".dockerconfigjson": "no JSON"}}})).await;
    assert_says(&w.is("refused", "SecretWriteRefused").await, &[".dockerconfigjson"]);
    assert_eq!(w.vendor.calls(Op::Create), 0);

    w.edit("app", json!({"secret": {"template": { ".env": "K={{ key }}\n"}}})).await;
    let key = w.ready("app").await;
    assert_eq!(entry(&w.secret("app").await, ".env"), format!("K={key}\n"));
    w.edit("app", json!({"secret": {"template": {".env": null, "header": "Bearer {{ key }}"}}})).await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key, 1));
    let key = w.rotate("app").await;
    let secret = w.secret("app").await;
    assert_eq!([".env", "header"].map(|name| entry(&secret, name)), [String::new(), format!("Bearer {key}")]);
});

scenario!(
    a_restart_that_fails_is_not_forgotten_when_the_old_key_is_revoked,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let old = w.create_key("app", rolling()).await;
        let _kubelet = w.kubelet();
        deploy(w, "Deployment", "web", false).await;
        w.allow("deployments", false).await;
        w.annotate("app", json!({ROTATE: "leak", REVOKE_PREVIOUS: "leak"})).await;
        w.is("app", "RestartForbidden").await;
        until("the old key is revoked all the same", async || !w.vendor.works(&old)).await;
        w.allow("deployments", true).await;
        w.only_key("app").await;
        assert_eq!((generation(w, "Deployment", "web").await, w.vendor.calls(Op::Revoke)), (json!(2), 1));
    }
);

scenario!(a_copy_in_another_entry_keeps_the_old_key_and_says_so, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    w.cluster.patch("Secret", &w.ns, "app", json!({"stringData": {"API_KEY": old}})).await;
    w.rotate("app").await;
    assert_says(&w.is("app", "OldKeyHeld").await, &["entry API_KEY"]);
    w.edit("app", json!({"secret": {"template": {"API_KEY": "{{ key }}"}}})).await;
    assert_eq!(w.only_key("app").await, entry(&w.secret("app").await, "API_KEY"));
});

scenario!(a_refused_revocation_pauses_and_spares_no_other_key, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", json!({})).await;
    w.rotate("app").await;
    w.vendor.fail(Op::Revoke, Fault::Reply(403, r#"{"message": "not yours"}"#.into()));
    w.delete("app").await;
    assert_says(&w.is("app", "VendorRefused").await, &["not yours"]);
    w.annotate("app", json!({"any": "news"})).await;
    let later = w.create_key("later", json!({})).await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Revoke)), (vec![old, later.clone()], 2));
    w.vendor.ledger().new_credential();
    w.set_credential(w.vendor.credentials()).await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [later]);
});

scenario!(a_workload_whose_entry_is_gone_is_not_rolled_until_that_is_back, Open, Anghami, Plain, async |w| {
    let old = w.create_key("app", rolling()).await;
    w.create_key("other", json!({})).await;
    let kubelet = w.kubelet();
    let mut web = workload("Deployment", &w.ns, "web", "other", true);
    web["spec"]["template"]["spec"]["containers"][0]["envFrom"] = json!([{"secretRef": {"name": "app"}}]);
    web["spec"]["template"]["spec"]["volumes"][0]["secret"]["items"] =
        json!([{"key": "apikey", "path": "key"}]);
    w.cluster.create(&web).await;
    crate::in_use::pods_run(w, 1).await;
    w.edit("other", json!({"secret": {"key": "token"}})).await;
    until("the entry is gone", async || w.secret("other").await["data"]["apikey"].is_null()).await;
    w.annotate("app", json!({"apikey-operator.dev/rotate": "now"})).await;
    assert_says(
        &w.is("app", "OldKeyHeld").await,
        &["Deployment/web will not roll", "entry apikey of Secret other"],
    );
    assert!(w.vendor.works(&old) && generation(w, "Deployment", "web").await == 1);
    w.edit("other", json!({"secret": {"key": "apikey"}})).await;
    until("the old key is revoked", async || !w.vendor.works(&old)).await;
    kubelet.finish().await;
});

scenario!(
    a_mount_of_a_read_only_key_still_holds_it_when_the_spec_becomes_an_agents,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let grants = |read_only: bool| json!([{"principalKind": "agent", "resourceId": support::emulator::CLUSTER, "readOnly": read_only}]);
        let spec = |read_only| json!({"accessGrants": grants(read_only), "deletionPolicy": "Retain", "rotation": {"overlap": "1s"}});
        let old = w.create_key("app", spec(true)).await;
        let kubelet = w.kubelet();
        deploy(w, "Deployment", "web", true).await;
        // As kubectl replace --force does it, so that only the Secret's record can tell.
        w.delete("app").await;
        w.gone("app").await;
        w.apply("app", spec(false)).await;
        assert_says(&w.is("app", "OldKeyHeld").await, &["Pods web-"]);
        assert!(w.vendor.works(&old));
        kubelet.finish().await;
    }
);
