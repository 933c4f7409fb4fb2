//! 500 rotating keys under two replicas that keep being killed, an API server restart, and vendors
//! that fail or drop one call in five.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use serde_json::json;
use support::{
    cluster::{entry, manifest},
    emulator::{Emulator, Op, Side, Vendor},
    eventually,
    kubelet::{Kubelet, workload},
    merged,
    plane::Plane,
    until, within,
    world::{World, ready_condition},
};
use tokio::time::{sleep, timeout};

const KEYS_PER_VENDOR: usize = 250;
const WORKLOADS_PER_VENDOR: usize = 5;
const KILLS: usize = 100;
const LIMIT: Duration = Duration::from_secs(20 * 60);

pub async fn run() {
    timeout(LIMIT, chaos()).await.expect("the run is bounded");
}

async fn chaos() {
    let mut w = World::new(Plane::start().await, crate::OPERATOR, Vendor::WarpStream, Side::Plain).await;
    w.launch.args.retain(|arg| arg != "--leader-elect=false");
    w.launch.env.clear();
    // Cisco shows a secret only once, so it takes the other path through a crash.
    let cisco = Emulator::start(Vendor::Cisco, Side::Plain).await;
    w.cluster.create(&manifest("Secret", &w.home, "cisco", json!({"stringData": cisco.credentials()}))).await;
    let block = json!({"warpstream": null, "cisco": {"clientIdSecretRef": {"name": "cisco"}, "clientSecretSecretRef": {"name": "cisco"}}});
    let mut account = w.account_manifest(&w.other, cisco.account());
    account["spec"] = merged(account["spec"].take(), block);
    w.cluster.create(&account).await;
    w.open(json!({})).await;

    let (sides, mut kubelets) = ([(w.ns.clone(), w.vendor.clone()), (w.other.clone(), cisco)], Vec::new());
    for (seed, (namespace, vendor)) in sides.iter().enumerate() {
        vendor.ledger().flaky = Some(fastrand::Rng::with_seed(seed as u64));
        kubelets.push(Kubelet::start(
            w.cluster.clone(),
            vendor.clone(),
            namespace.clone(),
            Duration::from_secs(1),
        ));
        for index in 0..KEYS_PER_VENDOR {
            let (name, rotation) =
                (format!("key{index}"), json!({"every": "45s", "overlap": "5s", "restart": true}));
            let spec = json!({"account": namespace, "name": (index % 2 == 0).then_some(&name), "rotation": rotation});
            w.cluster
                .create(&manifest(
                    vendor.vendor.dialect().kind,
                    namespace,
                    &name,
                    json!({"spec": merged(vendor.spec(), spec)}),
                ))
                .await;
            if index < WORKLOADS_PER_VENDOR {
                w.cluster.create(&workload("Deployment", namespace, &name, &name, false)).await;
            }
        }
    }

    let (started, mut rng) = (Instant::now(), fastrand::Rng::with_seed(7));
    let (mut replicas, mut leaders) = ([w.operator.take().unwrap(), w.spawn()], 0);
    for kill in 1..=KILLS {
        let leads = |replica: &support::operator::Operator| {
            let log = replica.process.log();
            log.rfind("leading") > log.rfind("standing by")
        };
        let leader = eventually("a replica leads", async || {
            // As the kubelet would, if one started while the API server was down.
            for replica in &mut replicas {
                if replica.process.exited().is_some() {
                    *replica = w.spawn();
                }
            }
            replicas.iter().position(leads)
        });
        let leader = leader.await;
        sleep(Duration::from_millis(rng.u64(..3000))).await;
        let victim = if rng.u8(..5) == 0 { 1 - leader } else { leader };
        replicas[victim] = w.spawn();
        leaders += usize::from(victim == leader);
        // Most of the time the Lease is freed at once, or the run would be spent waiting for it.
        if victim == leader && kill % 20 != 0 {
            w.cluster
                .patch("Lease", &w.home, "apikey-operator", json!({"spec": {"holderIdentity": null}}))
                .await;
        }
        if kill == KILLS / 2 + 1 {
            until("a replica leads", async || replicas.iter().any(leads)).await;
            println!("restarting the API server");
            w.plane.restart_apiserver().await;
        }
        if kill % 10 == 0 {
            let creates: usize = sides.iter().map(|(_, vendor)| vendor.calls(Op::Create)).sum();
            println!("{kill} kills, {creates} create calls, {} s", started.elapsed().as_secs());
        }
    }

    for (namespace, vendor) in &sides {
        vendor.ledger().flaky = None;
        for index in 0..KEYS_PER_VENDOR {
            let still = json!({"spec": {"rotation": {"every": null}}});
            w.cluster.patch(vendor.vendor.dialect().kind, namespace, &format!("key{index}"), still).await;
        }
    }
    for ((namespace, vendor), kubelet) in sides.iter().zip(kubelets) {
        let dialect = vendor.vendor.dialect();
        let settled = async || {
            let objects = w.cluster.list(dialect.kind, namespace).await;
            objects
                .iter()
                .all(|object| ready_condition(object).is_some_and(|c| c["reason"] == "KeyReady"))
                .then_some(())
        };
        within(Duration::from_secs(240), "every key has settled", settled).await;
        let held: BTreeSet<_> =
            w.cluster.list("Secret", namespace).await.iter().map(|s| entry(s, dialect.entry)).collect();
        assert_eq!(held.len(), KEYS_PER_VENDOR);
        assert!(held == BTreeSet::from_iter(vendor.live()), "the vendor's keys and the Secrets differ");
        let pods = kubelet.state.lock().started_with.len();
        kubelet.finish().await;
        let ledger = vendor.ledger();
        assert_eq!(ledger.violations, [""; 0]);
        let made = ledger.keys.iter().filter(|key| !key.foreign).count();
        println!(
            "{}: {made} keys made, {} live, one in each Secret; none of {pods} Pods refused",
            dialect.block,
            held.len()
        );
    }
    println!("{KILLS} kills, {leaders} of them of the leader, in {} s", started.elapsed().as_secs());
    w.finish().await;
}
