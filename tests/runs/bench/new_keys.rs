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

const USUAL_ROUNDS: usize = 7;

/// The most that a burst of one vendor's keys may cost.
pub struct Limits {
    times_the_floor: f64,
    writes_per_key: f64,
    mib_for_a_thousand: f64,
}

pub const WARPSTREAM: Limits = Limits { times_the_floor: 1.3, writes_per_key: 4.0, mib_for_a_thousand: 28.0 };
/// A described vendor's key goes into its Secret only after a listing has shown the key. The operator stores the key's
/// id in the status before that wait, and reads the object and the Secret again after it. The floors do none of this.
pub const CUSTOM: Limits = Limits { times_the_floor: 2.3, writes_per_key: 5.0, mib_for_a_thousand: 30.0 };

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
async fn compare(vendor: Vendor, limits: &Limits, count: usize) -> (World, f64) {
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
    report(&format!("{burst}, times the floor"), ratio, &detail, limits.times_the_floor);
    let (ratio, detail) = against(|round| round.bare);
    note(&format!("{burst}, times the bare floor"), ratio, &detail);
    (w, memory)
}

pub async fn thousand(vendor: Vendor, limits: &Limits) {
    let (w, memory) = compare(vendor, limits, 1000).await;
    report(&format!("Peak memory, 1,000 {}s (MiB)", w.kind), memory, "", limits.mib_for_a_thousand);
    let requests = w.plane.requests(&w.operator_ns);
    let count =
        |which: fn(&Request) -> bool| requests.iter().filter(|r| r.resource != "leases" && which(r)).count();
    // One write makes the signing key.
    let writes = count(|request| request.is_write() && request.resource != "apikeyaccounts") - 1;
    let [dry_runs, lists, gets] =
        [count(|r| r.dry_run), count(|r| r.verb == "list"), count(|r| r.verb == "get")];
    let detail = format!("{dry_runs} dry runs, {lists} lists and {gets} gets in all");
    report("Kubernetes writes per new key", writes as f64 / 1000.0, &detail, limits.writes_per_key);
    let detail = format!("and {} list requests", w.vendor.calls(Op::List));
    report("Vendor creates for 1,000 new keys", w.vendor.calls(Op::Create) as f64, &detail, 1000.0);
}

pub async fn ten_thousand() {
    let (mut w, creating) = compare(Vendor::WarpStream, &WARPSTREAM, 10_000).await;
    let before = at_rest::counts(&w);
    restart(&mut w).await;
    let after = at_rest::counts(&w);
    report("Restart with 10,000 keys: writes", after[0] + after[1] - before[0] - before[1], "", 0.0);
    report("Restart with 10,000 keys: listings", after[2] - before[2], "", 1.0);
    at_rest::costs(&w, "10,000 keys", 1.0).await;
    let detail = format!("{creating:.0} while creating, {:.0} after a restart", peak(&w));
    report("Peak memory, 10,000 keys (MiB)", creating.max(peak(&w)), &detail, 130.0);
}
