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
    merged, text, until, within,
    world::{CONFIRM_MISSING, World, ready_condition},
};
use tokio::time::{sleep, timeout};

const KEYS_PER_VENDOR: usize = 125;
const WORKLOADS_PER_VENDOR: usize = 3;
const KILLS: usize = 100;
const LIMIT: Duration = Duration::from_secs(20 * 60);

pub async fn run() {
    timeout(LIMIT, chaos()).await.expect("the run is bounded");
}

/// One vendor, its account, and its keys in a namespace.
struct Tenant {
    vendor: Emulator,
    /// The account's name, and the start of the keys' names.
    name: String,
    namespace: String,
    kubelet: Kubelet,
}

impl Tenant {
    async fn open(w: &World, vendor: Vendor, namespace: &str, seed: u64) -> Self {
        let (vendor, namespace) = (Emulator::start(vendor, Side::Plain).await, namespace.to_owned());
        let (kind, credential) = (vendor.vendor.dialect().kind, json!({"stringData": vendor.credentials()}));
        let name = kind.to_lowercase();
        w.cluster.create(&manifest("Secret", &w.operator_ns, &name, credential)).await;
        let block = vendor.account().to_string().replace(r#""name":"admin""#, &format!(r#""name":"{name}""#));
        let mut account = w.account_manifest(&name, json!({"warpstream": null}));
        account["spec"] = merged(account["spec"].take(), serde_json::from_str(&block).unwrap());
        w.cluster.create(&account).await;

        vendor.ledger().flaky = Some(fastrand::Rng::with_seed(seed));
        let kubelet =
            Kubelet::start(w.cluster.clone(), vendor.clone(), namespace.clone(), Duration::from_secs(2));
        for index in 0..KEYS_PER_VENDOR {
            let (key, rotation) =
                (format!("{name}{index}"), json!({"every": "45s", "overlap": "5s", "restart": true}));
            let spec =
                json!({"account": name, "name": (index % 2 == 0).then_some(&key), "rotation": rotation});
            w.cluster
                .create(&manifest(kind, &namespace, &key, json!({"spec": merged(vendor.spec(), spec)})))
                .await;
            if index < WORKLOADS_PER_VENDOR {
                w.cluster.create(&workload("Deployment", &namespace, &key, &key, false)).await;
            }
        }
        Self { vendor, name, namespace, kubelet }
    }

    async fn stop_faults(&self, w: &World) {
        self.vendor.ledger().flaky = None;
        for index in 0..KEYS_PER_VENDOR {
            let (key, still) =
                (format!("{}{index}", self.name), json!({"spec": {"rotation": {"every": null}}}));
            w.cluster.patch(self.vendor.vendor.dialect().kind, &self.namespace, &key, still).await;
        }
    }

    /// Does what `KeyUnlisted` asks of a person. If a vendor reuses ids and the answer to a revocation is lost, the
    /// operator may neither repeat the revocation nor forget the key. Should the key be valid after all, it is left
    /// over when the vendor's keys are compared with the Secrets.
    async fn confirm_missing(&self, w: &World, name: &str) {
        assert!(
            self.vendor.vendor == Vendor::Custom,
            "{name} needs a person, although its ids are never reused"
        );
        let patch = json!({"metadata": {"annotations": {CONFIRM_MISSING: "gone"}}});
        w.cluster.patch(self.vendor.vendor.dialect().kind, &self.namespace, name, patch).await;
    }

    async fn judge(self, w: &World) {
        let dialect = self.vendor.vendor.dialect();
        let settled = async || {
            let objects = w.cluster.list(dialect.kind, &self.namespace).await;
            let says =
                |object, reason| ready_condition(object).is_some_and(|ready| ready["reason"] == reason);
            for object in objects.iter().filter(|object| says(object, "KeyUnlisted")) {
                self.confirm_missing(w, text(object, "/metadata/name")).await;
            }
            objects.iter().all(|object| says(object, "KeyReady")).then_some(())
        };
        within(Duration::from_secs(240), &format!("every {} has settled", dialect.kind), settled).await;
        let objects = w.cluster.list(dialect.kind, &self.namespace).await;
        let confirmed =
            objects.iter().filter(|o| o["metadata"]["annotations"][CONFIRM_MISSING].is_string()).count();
        let mut secrets = w.cluster.list("Secret", &self.namespace).await;
        secrets.retain(|secret| text(secret, "/metadata/name").starts_with(&self.name));
        let held: BTreeSet<_> = secrets.iter().map(|secret| entry(secret, dialect.entry)).collect();
        assert_eq!(held.len(), KEYS_PER_VENDOR);
        assert!(held == BTreeSet::from_iter(self.vendor.live()), "{}: keys and Secrets differ", dialect.kind);
        let is_ours = |key: &&String| self.vendor.ledger().secrets.contains(key);
        let pods = self.kubelet.state.lock().started_with.values().filter(is_ours).count();
        self.kubelet.finish().await;

        let ledger = self.vendor.ledger();
        assert_eq!(ledger.violations, [""; 0]);
        assert!(!ledger.keys.iter().any(|key| key.foreign && key.revoked), "a stranger's key was revoked");
        if self.vendor.vendor == Vendor::WarpStreamCredential {
            assert_eq!(ledger.stray_acls(), 0, "revoked credentials have ACLs");
            let distinct = |password| BTreeSet::from_iter(ledger.acls_of(password)).len();
            assert!(held.iter().all(|password| distinct(password) == 2), "a credential lacks an ACL");
        }
        w.vendor.ledger().secrets.extend(ledger.secrets.iter().cloned());
        let made = ledger.keys.iter().filter(|key| !key.foreign).count();
        println!(
            "{}: {made} keys made, {} live, one in each Secret; none of {pods} Pods refused; {confirmed} confirmations",
            dialect.kind,
            held.len()
        );
    }
}

async fn chaos() {
    let mut w = crate::world(Vendor::WarpStream).await;
    // Each takes another path through a crash: WarpStream lists values, Cisco shows them once, a credential
    // has ACLs, and the custom vendor uses ids again.
    let mut tenants = Vec::new();
    for (seed, vendor) in
        (0..).zip([Vendor::WarpStream, Vendor::Cisco, Vendor::WarpStreamCredential, Vendor::Custom])
    {
        tenants.push(Tenant::open(&w, vendor, if seed < 2 { &w.ns } else { &w.other }, seed).await);
    }

    let (started, mut rng) = (Instant::now(), fastrand::Rng::with_seed(7));
    let (mut replicas, mut leaders) = ([w.spawn(), w.spawn()], 0);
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
                .patch("Lease", &w.operator_ns, "apikey-operator", json!({"spec": {"holderIdentity": null}}))
                .await;
        }
        if kill == KILLS / 2 + 1 {
            until("a replica leads", async || replicas.iter().any(leads)).await;
            println!("restarting the API server");
            w.plane.restart_apiserver().await;
        }
        if kill % 10 == 0 {
            let creates: usize = tenants.iter().map(|tenant| tenant.vendor.calls(Op::Create)).sum();
            println!("{kill} kills, {creates} create calls, {} s", started.elapsed().as_secs());
        }
    }

    for tenant in &tenants {
        tenant.stop_faults(&w).await;
    }
    for tenant in tenants {
        tenant.judge(&w).await;
    }
    println!("{KILLS} kills, {leaders} of them of the leader, in {} s", started.elapsed().as_secs());
    w.finish().await;
}
