//! Two replicas.

use std::{collections::BTreeSet, time::Instant};

use serde_json::json;
use support::{
    emulator::{Fault, Gate, Op},
    net::Wire,
    operator::Operator,
    until,
    world::World,
};

use crate::assert_says;

const BURST: usize = 30;

/// Opens the world under a leader, and gives a replica that stands by.
async fn standby(w: &mut World, leaders_port: u16) -> Operator {
    w.launch.args.retain(|arg| arg != "--leader-elect=false");
    let direct = w.launch.kubeconfig.clone();
    w.launch.kubeconfig = w.plane.kubeconfig_for(&w.cluster.token(&w.operator_ns, &w.ns).await, leaders_port);
    w.open(json!({})).await;
    w.launch.kubeconfig = direct;
    let mut standby = w.spawn();
    standby.logs("started").await;
    assert_eq!(standby.fetch("/readyz").await.0, 200);
    assert_says(&standby.fetch("/metrics").await.1, &["apikey_operator_leader 0"]);
    standby
}

/// Applies many objects, and returns while five creates hang at the vendor with their work done.
async fn burst(w: &World) -> Gate {
    let gate = Gate::default();
    for index in 0..BURST {
        if index == BURST - 8 {
            (0..5).for_each(|_| w.vendor.fail(Op::Create, Fault::HangAfter(gate.clone())));
        }
        w.apply(&format!("app{index}"), json!({"name": (index % 2 == 0).then(|| format!("app{index}"))}))
            .await;
    }
    until("five creates hang", async || w.vendor.ledger().faults.is_empty()).await;
    gate
}

async fn assert_one_key_each(w: &World) {
    let mut keys = BTreeSet::new();
    for index in 0..BURST {
        keys.insert(w.ready(&format!("app{index}")).await);
    }
    assert_eq!((keys.len(), BTreeSet::from_iter(w.vendor.live())), (BURST, keys));
}

scenario!(a_leader_killed_in_a_burst_leaves_no_duplicate_and_no_leak, Empty, Cisco, Plain, async |w| {
    let standby = standby(w, w.plane.port).await;
    burst(w).await;
    w.operator = Some(standby);
    assert_one_key_each(w).await;
});

scenario!(a_leader_cut_off_in_a_burst_leaves_no_duplicate_and_no_leak, Empty, WarpStream, Plain, async |w| {
    let wire = Wire::to(w.plane.port).await;
    let mut standby = standby(w, wire.port).await;
    w.edit_account(json!({"spec": {"checkInterval": "1s"}})).await;
    let gate = burst(w).await;
    wire.cut(true);
    let cut = Instant::now();
    gate.open();
    standby.logs("leading").await;
    // The old leader lists every second until its fence closes, and the new one cannot start this early.
    let between = |at: &Instant| (11..13).contains(&at.duration_since(cut).as_secs());
    assert!(!w.vendor.ledger().calls.iter().any(|(_, at)| between(at)), "a call came after the fence");
    assert_one_key_each(w).await;

    // With the new leader gone, any call would be the old one's.
    standby.stop().await;
    let (calls, old) = (w.vendor.ledger().calls.len(), w.operator.as_mut().unwrap());
    let complaints = old.process.log().matches("cannot reach the Lease").count();
    until("it has tried again", async || {
        old.process.log().matches("cannot reach the Lease").count() > complaints + 1
    })
    .await;
    assert_eq!((old.fetch("/readyz").await.0, w.vendor.ledger().calls.len()), (503, calls));
    assert_says(&old.fetch("/metrics").await.1, &["apikey_operator_leader 0"]);
    wire.cut(false);
    old.logs("standing by").await;
    w.rotate("app0").await;
});

scenario!(sigterm_finishes_the_create_in_flight_and_hands_over, Empty, Anghami, Odd, async |w| {
    drop(standby(w, w.plane.port).await);
    let gate = w.vendor.hang(Op::Create, true);
    w.apply("app", json!({})).await;
    w.operator.take().unwrap().stop_during(&gate).await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![w.ready("app").await], 1));
    let lease = w.cluster.get("Lease", &w.operator_ns, "apikey-operator").await.unwrap();
    assert!(lease["spec"]["holderIdentity"].is_null(), "the next replica would have to wait");
});
