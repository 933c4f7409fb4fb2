//! Ways in which the operator could stop working while its probes stay green.

use serde_json::{Value, json};
use support::{
    emulator::{Fault, Op, Side, Vendor},
    gateway::Verdict,
    net::Wire,
    plane::Plane,
    text, until,
    world::{REVOKE_PREVIOUS, ROTATE, World},
};

use crate::{OPERATOR, assert_says};

scenario!(a_list_that_is_never_answered_is_given_up, Empty, WarpStream, Plain, async |w| {
    let (gateway, mut first) = (w.gateway().await, Some(Verdict::Swallow));
    gateway.rule(move |request| {
        first.take_if(|_| request.contains("/warpstreamapikeys?")).unwrap_or(Verdict::Reconcile)
    });
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    assert_says(&w.operator.as_ref().unwrap().process.log(), &["no reply from the API server within 30s"]);
});

scenario!(a_watch_that_goes_silent_is_given_up, Empty, WarpStream, Plain, async |w| {
    let wire = Wire::to(w.plane.port).await;
    w.launch.kubeconfig = w.plane.kubeconfig_for(&w.cluster.token(&w.operator_ns, &w.ns).await, wire.port);
    w.open(json!({})).await;
    wire.cut(true);
    w.apply("app", json!({})).await;
    w.operator.as_mut().unwrap().logs("has gone silent").await;
    wire.cut(false);
    w.ready("app").await;
});

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn after_etcd_is_restored_to_an_earlier_revision_work_goes_on() {
    let mut w = World::new(Plane::start().await, OPERATOR, Vendor::WarpStream, Side::Plain).await;
    w.open(json!({})).await;
    let key = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let snapshot = w.plane.snapshot_etcd().await;
    // Far more writes than will follow, so that the versions seen lie in the restored etcd's future.
    for count in 0..300 {
        w.annotate("app", json!({"count": count.to_string()})).await;
    }
    w.cluster.delete("Secret", &w.ns, "app").await;
    until("the Secret is back", async || w.value("app").await == key).await;

    w.plane.restore_etcd(&snapshot).await;
    let new = w.create_key("new", json!({})).await;
    let rotated = w.rotate("app").await;
    w.cluster.delete("Secret", &w.ns, "app").await;
    until("the Secret is back", async || w.value("app").await == rotated).await;
    until("the old key is revoked", async || w.vendor.live() == [new.clone(), rotated.clone()]).await;
    w.finish().await;
}

#[tokio::test]
#[ignore = "needs a control plane: run make test"]
async fn an_operator_that_is_newer_than_its_crds_serves_the_kinds_that_it_finds() {
    let mut w = World::new(Plane::start().await, OPERATOR, Vendor::WarpStream, Side::Plain).await;
    w.plane.kubectl(&["delete", "-f", "crds/warpstreamcredentials.yaml"]).await.ok();
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    assert_says(
        &w.operator.as_ref().unwrap().process.log(),
        &["the CRDs for warpstreamcredentials are not installed"],
    );
    w.has_metric(r#"kind_served{kind="WarpStreamCredential"} 0"#).await;
    assert_says(&crate::plugin::plugin(&w.plane, &["status", "-A"], "").await.ok(), &["KeyReady"]);

    w.plane.kubectl(&["apply", "--server-side", "-f", "crds"]).await.ok();
    w.plane.crds_established().await;
    let spec = json!({"spec": {"account": w.ns, "virtualClusterId": support::emulator::CLUSTER}});
    w.cluster.create(&support::cluster::manifest("WarpStreamCredential", &w.ns, "client", spec)).await;
    w.reason_of("WarpStreamCredential", &w.ns, "client", "KeyReady").await;
    w.has_metric(r#"kind_served{kind="WarpStreamCredential"} 1"#).await;
    w.finish().await;
}

scenario!(a_stored_time_at_either_end_of_the_calendar_stops_nothing, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({"rotation": {"every": "30d", "overlap": "1s"}})).await;
    for time in ["9999-12-29T00:00:00Z", "9999-12-31T23:59:59Z", "0001-01-01T00:00:00Z"] {
        let status = json!({"current": {"createdAt": time}, "minted": {"since": time}});
        w.cluster.patch_status(w.kind, &w.ns, "app", status).await;
        w.rotate("app").await;
        w.only_key("app").await;
        let due: jiff::Timestamp = text(&w.object("app").await, "/status/nextRotation").parse().unwrap();
        assert!(jiff::Timestamp::now().duration_until(due).as_hours() <= 30 * 24, "{time} gave {due}");
    }
});

scenario!(
    a_request_that_was_seen_is_carried_out_after_its_annotation_goes,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let old = w.create_key("app", json!({})).await;
        w.vendor.fail(Op::Create, Fault::Throttle(429, 3600));
        w.annotate("app", json!({ROTATE: "leak", REVOKE_PREVIOUS: "leak"})).await;
        w.is("app", "RateLimited").await;
        w.annotate("app", Value::Null).await;
        w.restart().await;
        assert_eq!(w.replaced("app", &old).await, w.only_key("app").await);
        let status = w.object("app").await["status"].take();
        assert_eq!((&status["lastRotate"], &status["rotateRequested"]), (&json!("leak"), &Value::Null));
    }
);

scenario!(
    a_secret_that_comes_and_goes_while_it_is_not_watched_is_put_back,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        let role = format!("{}-keys", w.ns);
        let rules = w.cluster.get("Role", &w.ns, &role).await.unwrap()["rules"].take();
        let mut blind = rules.clone();
        blind[0]["verbs"] = json!(["get", "create", "update", "delete"]);
        w.cluster.patch("Role", &w.ns, &role, json!({"rules": blind})).await;
        let watch = json!({"namespace": w.ns, "resource": "secrets", "verb": "watch"});
        until("Secrets cannot be watched", async || !w.cluster.allows(&w.user(), &watch).await).await;
        w.open(json!({})).await;
        let key = w.create_key("app", json!({})).await;
        w.cluster.delete("Secret", &w.ns, "app").await;
        w.cluster.patch("Role", &w.ns, &role, json!({"rules": rules})).await;
        until("the Secret is back", async || w.value("app").await == key).await;
    }
);
