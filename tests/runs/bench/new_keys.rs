//! A burst of new keys, against the floor.

use std::time::Instant;

use serde_json::json;
use support::{
    emulator::{Op, Vendor},
    plane::Request,
    world::World,
};

use super::{at_rest, floor, peak, report, restart, serve, waiting};

/// Half of them have a name of their own.
async fn burst(vendor: Vendor, count: usize) -> World {
    waiting(vendor, count, |index| json!({"name": (index % 2 == 0).then(|| format!("key{index}"))})).await
}

struct Pair {
    operator: f64,
    floor: f64,
}

impl Pair {
    /// Also gives the operator's world.
    async fn run(vendor: Vendor, count: usize) -> (Self, World) {
        let (w, started) = (burst(vendor, count).await, Instant::now());
        floor::run(&w).await;
        let floor = started.elapsed().as_secs_f64();
        drop(w);
        let mut w = burst(vendor, count).await;
        (Self { operator: serve(&mut w, count).await, floor }, w)
    }

    fn ratio(&self) -> f64 {
        self.operator / self.floor
    }

    fn times(&self) -> String {
        format!("{:.1} s / {:.1} s", self.operator, self.floor)
    }
}

pub async fn thousand(vendor: Vendor, most_ratio: f64, most_mib: f64) {
    let (mut pairs, mut memory, kind) = (Vec::new(), 0.0, vendor.dialect().kind);
    for round in 0..3 {
        let (pair, w) = Pair::run(vendor, 1000).await;
        pairs.push(pair);
        memory = peak(&w).max(memory);
        if round == 0 {
            requests(&w);
        }
    }
    let times: Vec<_> = pairs.iter().map(Pair::times).collect();
    pairs.sort_by(|a, b| a.ratio().total_cmp(&b.ratio()));
    report(
        &format!("1,000 waiting {kind}s, times the floor"),
        pairs[1].ratio(),
        &times.join(", "),
        most_ratio,
    );
    report(&format!("Peak memory, 1,000 {kind}s (MiB)"), memory, "", most_mib);
}

fn requests(w: &World) {
    let requests = w.plane.requests(&w.home);
    let count =
        |which: fn(&Request) -> bool| requests.iter().filter(|r| r.resource != "leases" && which(r)).count();
    // One write makes the signing key.
    let writes = count(|request| request.is_write() && request.resource != "apikeyaccounts") - 1;
    let [dry_runs, lists, gets] =
        [count(|r| r.dry_run), count(|r| r.verb == "list"), count(|r| r.verb == "get")];
    let detail = format!("{dry_runs} dry runs, {lists} lists and {gets} gets in all");
    report("Kubernetes writes per new key", writes as f64 / 1000.0, &detail, 4.0);
    let detail = format!("and {} list requests", w.vendor.calls(Op::List));
    report("Vendor creates for 1,000 new keys", w.vendor.calls(Op::Create) as f64, &detail, 1000.0);
}

pub async fn ten_thousand() {
    let (pair, mut w) = Pair::run(Vendor::WarpStream, 10_000).await;
    report("10,000 waiting keys, times the floor", pair.ratio(), &pair.times(), 1.15);
    let (creating, before) = (peak(&w), at_rest::counts(&w));
    restart(&mut w).await;
    let after = at_rest::counts(&w);
    report("Restart with 10,000 keys: writes", after[0] + after[1] - before[0] - before[1], "", 0.0);
    report("Restart with 10,000 keys: listings", after[2] - before[2], "", 1.0);
    at_rest::costs(&w, "10,000 keys", 1.0).await;
    let detail = format!("{creating:.0} while creating, {:.0} after a restart", peak(&w));
    report("Peak memory, 10,000 keys (MiB)", creating.max(peak(&w)), &detail, 100.0);
}
