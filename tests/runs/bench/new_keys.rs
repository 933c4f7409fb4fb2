//! A burst of new keys, against both floors.

use std::time::Instant;

use serde_json::json;
use support::{
    emulator::{Op, Vendor},
    plane::Request,
    world::World,
};

use super::{
    at_rest,
    fleet::{serve, waiting},
    floor::{self, Floor},
    note, peak, report, restart,
};

const MOST_RATIO: f64 = 1.3;
const USUAL_ROUNDS: usize = 7;

/// The seconds that one run took, and those of the control plane's CPU time.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    plane: f64,
}

/// Runs a floor, or with `None` the operator, on a fresh burst. Half of the keys have a name of their own.
async fn timed(vendor: Vendor, count: usize, floor: Option<Floor>) -> (Cost, World) {
    let spec = |index: usize| json!({"name": index.is_multiple_of(2).then(|| format!("key{index}"))});
    let mut w = waiting(vendor, count, spec).await;
    let (started, before) = (Instant::now(), w.plane.cpu_seconds());
    match floor {
        Some(floor) => floor::run(&w, floor).await,
        None => serve(&mut w, count).await,
    }
    (Cost { seconds: started.elapsed().as_secs_f64(), plane: w.plane.cpu_seconds() - before }, w)
}

/// One run of each, one after the other.
struct Round {
    bare: Cost,
    with_dry_run: Cost,
    operator: Cost,
}

fn median(rounds: &[Round], value: impl Fn(&Round) -> f64) -> f64 {
    let mut values: Vec<_> = rounds.iter().map(value).collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Reports the times of `ROUNDS` rounds, and gives the operator's last world and its highest memory.
async fn compare(vendor: Vendor, count: usize) -> (World, f64) {
    let wanted =
        std::env::var("ROUNDS").map_or(USUAL_ROUNDS, |text| text.parse().expect("ROUNDS is a number"));
    let (mut rounds, mut memory) = (Vec::new(), 0.0);
    let w = loop {
        let bare = timed(vendor, count, Some(Floor::Bare)).await.0;
        let with_dry_run = timed(vendor, count, Some(Floor::WithDryRun)).await.0;
        let (operator, w) = timed(vendor, count, None).await;
        memory = peak(&w).max(memory);
        rounds.push(Round { bare, with_dry_run, operator });
        if rounds.len() >= wanted {
            break w;
        }
    };
    let burst = format!("{count} waiting {}s", vendor.dialect().kind);
    let against = |floor: fn(&Round) -> Cost| {
        let times =
            rounds.iter().map(|round| format!("{:.1}/{:.1}", round.operator.seconds, floor(round).seconds));
        let plane =
            [median(&rounds, |round| round.operator.plane), median(&rounds, |round| floor(round).plane)];
        let detail = format!(
            "control plane {:.1}/{:.1} CPU s; {} s",
            plane[0],
            plane[1],
            Vec::from_iter(times).join(" ")
        );
        (median(&rounds, |round| round.operator.seconds / floor(round).seconds), detail)
    };
    let (ratio, detail) = against(|round| round.with_dry_run);
    report(&format!("{burst}, times the floor"), ratio, &detail, MOST_RATIO);
    let (ratio, detail) = against(|round| round.bare);
    note(&format!("{burst}, times the bare floor"), ratio, &detail);
    (w, memory)
}

pub async fn thousand(vendor: Vendor, most_mib: f64) {
    let (w, memory) = compare(vendor, 1000).await;
    report(&format!("Peak memory, 1,000 {}s (MiB)", vendor.dialect().kind), memory, "", most_mib);
    let requests = w.plane.requests(&w.operator_ns);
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
    let (mut w, creating) = compare(Vendor::WarpStream, 10_000).await;
    let before = at_rest::counts(&w);
    restart(&mut w).await;
    let after = at_rest::counts(&w);
    report("Restart with 10,000 keys: writes", after[0] + after[1] - before[0] - before[1], "", 0.0);
    report("Restart with 10,000 keys: listings", after[2] - before[2], "", 1.0);
    at_rest::costs(&w, "10,000 keys", 1.0).await;
    let detail = format!("{creating:.0} while creating, {:.0} after a restart", peak(&w));
    report("Peak memory, 10,000 keys (MiB)", creating.max(peak(&w)), &detail, 130.0);
}
