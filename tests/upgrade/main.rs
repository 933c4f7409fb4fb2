//! An upgrade from a release, on a real control plane. `make upgrade` builds each release, and names its folder in
//! `RELEASE` and its binary in `RELEASED_OPERATOR`.

use std::path::Path;

use futures::future::join_all;
use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::{Op, Side, Vendor},
    kubelet::workload,
    plane::Plane,
    until,
    world::{REVOKE_PREVIOUS, World, is_true},
};

const VENDORS: [Vendor; 6] = [
    Vendor::WarpStream,
    Vendor::WarpStreamCredential,
    Vendor::Nomic,
    Vendor::Cisco,
    Vendor::Anghami,
    Vendor::Custom,
];

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: run make upgrade"))
}

async fn install_crds(plane: &Plane, folder: &str) {
    plane.kubectl(&["apply", "--server-side", "--force-conflicts", "-f", folder]).await.ok();
    plane.crds_established().await;
}

/// Has the release leave an object at rest in each state that can last.
async fn fill(w: &mut World) {
    w.vendor.ledger().wants_content_type = false;
    w.open(json!({"checkInterval": "2s"})).await;
    let templates = json!({"template": {"host": "broker", "env": "KEY={{ key }}"}, "labels": {"a": "b"}});
    w.create_key("plain", json!({"name": "plain", "rotation": {"every": "30d"}, "secret": templates})).await;
    w.create_key("retained", json!({"deletionPolicy": "Retain"})).await;
    w.create_key("immutable", json!({})).await;
    w.cluster.patch("Secret", &w.ns, "immutable", json!({"immutable": true})).await;
    w.create_key("overlap", json!({})).await;
    w.rotate("overlap").await;
    w.is("overlap", "Overlap").await;

    w.create_key("held", json!({"rotation": {"overlap": "1s"}})).await;
    let kubelet = w.kubelet();
    w.cluster.create(&workload("Deployment", &w.ns, "web", "held", false)).await;
    until("the Pod runs", async || {
        w.cluster.list("Pod", &w.ns).await.iter().any(|pod| is_true(pod, "Ready"))
    })
    .await;
    kubelet.finish().await;
    w.rotate("held").await;
    w.is("held", "OldKeyHeld").await;

    w.cluster.create(&manifest("Secret", &w.ns, "taken", json!({}))).await;
    w.apply("taken", json!({})).await;
    w.is("taken", "SecretConflict").await;
    w.apply("suspended", json!({"suspend": true})).await;
    w.is("suspended", "Suspended").await;
    w.two_checks().await;
    w.operator.take().unwrap().stop().await;
}

/// Whether `now` has every value that `then` has. It may have further fields, and other messages.
fn keeps(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (_, Value::Object(fields)) => {
            fields.iter().all(|(name, then)| name == "message" || keeps(&now[name], then))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| keeps(now, then))
        }
        _ => now == then,
    }
}

fn record(secret: &Value) -> Value {
    let signed = secret["metadata"]["annotations"]["apikey-operator.dev/record"].as_str();
    signed.map_or(Value::Null, |signed| serde_json::from_str(signed.split_once(' ').unwrap().1).unwrap())
}

async fn upgrade(mut w: World) {
    let changes_at_vendor =
        |w: &World| [Op::Create, Op::Revoke, Op::AddAcl, Op::RemoveAcls].map(|op| w.vendor.calls(op));
    let (calls, writes) = (changes_at_vendor(&w), w.writes());
    let objects = w.cluster.list(w.kind, &w.ns).await;
    let secrets = w.cluster.list("Secret", &w.ns).await;
    w.vendor.ledger().wants_content_type = true;
    w.launch.binary = env!("CARGO_BIN_EXE_apikey-operator").into();
    w.start().await;
    for _ in 0..2 {
        w.two_checks().await;
    }
    let mut migrated = 0;
    for (now, then) in w.cluster.list(w.kind, &w.ns).await.iter().zip(&objects) {
        let (now, then) = (&now["status"], &then["status"]);
        assert!(keeps(now, then), "the status {then} has become {now}");
        migrated += usize::from(now != then);
    }
    for (now, then) in w.cluster.list("Secret", &w.ns).await.iter().zip(&secrets) {
        assert_eq!(now["data"], then["data"]);
        assert!(keeps(&record(now), &record(then)), "the record {} has become {}", record(then), record(now));
        migrated += usize::from(now != then);
    }
    assert_eq!(
        w.writes(),
        writes + migrated,
        "an upgrade may write each {}'s status and record once, and nothing else: {:#?}",
        w.kind,
        Vec::from_iter(
            w.plane.requests(&w.operator_ns).iter().filter(|request| request.is_write()).skip(writes)
        )
    );
    assert_eq!(changes_at_vendor(&w), calls, "the upgrade has changed a {} at the vendor", w.kind);

    // What the release stored is whole: each key can still be replaced and ended.
    w.rotate("plain").await;
    w.annotate("overlap", json!({REVOKE_PREVIOUS: "now"})).await;
    w.is("overlap", "KeyReady").await;
    w.cluster.delete("Deployment", &w.ns, "web").await;
    w.is("held", "KeyReady").await;
    let retained = w.value("retained").await;
    w.delete("retained").await;
    w.gone("retained").await;
    assert_eq!(w.create_key("retained", json!({})).await, retained);
    w.plane.kubectl(&["delete", w.kind, "--all", "-n", &w.ns]).await.ok();
    assert_eq!(w.vendor.live(), [""; 0]);
    w.finish().await;
}

#[tokio::test]
#[ignore = "needs a release and a control plane: run make upgrade"]
async fn an_upgrade_keeps_every_key_and_secret_and_writes_each_status_and_record_once_at_most() {
    let crds = format!("{}/crds", variable("RELEASE"));
    let plane = Plane::bare().await;
    install_crds(&plane, &crds).await;
    plane.start_controllers();
    let is_released = |vendor: &Vendor| {
        Path::new(&crds).join(format!("{}s.yaml", vendor.dialect().kind.to_lowercase())).exists()
    };
    let worlds = join_all(VENDORS.into_iter().filter(is_released).map(async |vendor| {
        let mut world = World::new(plane.clone(), &variable("RELEASED_OPERATOR"), vendor, Side::Plain).await;
        fill(&mut world).await;
        world
    }));
    let worlds = worlds.await;
    assert!(worlds.len() >= 4, "{crds} lacks the first release's kinds");
    install_crds(&plane, "crds").await;
    join_all(worlds.into_iter().map(upgrade)).await;
}
