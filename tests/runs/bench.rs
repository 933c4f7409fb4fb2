//! Speed, requests and memory of the release build. docs/performance.md gives the method.

use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt, stream};
use kube::api::{WatchEvent, WatchParams};
use serde_json::json;
use support::{
    cluster::manifest,
    emulator::{Op, Side, Vendor},
    plane::Plane,
    world::{World, is_true},
};
use tokio::time::sleep;

use crate::floor;

fn report(measure: &str, value: f64, detail: &str, target: f64) {
    let verdict = if value <= target { "met" } else { "MISSED" };
    println!("{measure:<58} {value:>7.2}  at most {target:<5} {verdict:<6} {detail}");
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// A fresh control plane on which `count` objects wait, half of them with a name of their own.
async fn waiting(count: usize) -> World {
    let mut w = World::new(Plane::start().await, crate::OPERATOR, Vendor::WarpStream, Side::Plain).await;
    w.launch.env.clear();
    w.launch.args.retain(|arg| arg != "--leader-elect=false");
    w.set_credential(w.vendor.credentials()).await;
    w.add_account(json!({})).await;
    let apply = async |index| {
        w.apply(&format!("key{index}"), json!({"name": (index % 2 == 0).then(|| format!("key{index}"))}))
            .await
    };
    stream::iter(0..count).for_each_concurrent(16, apply).await;
    w
}

async fn floor_seconds(count: usize) -> f64 {
    let w = waiting(count).await;
    let started = Instant::now();
    floor::run(&w).await;
    started.elapsed().as_secs_f64()
}

/// From the start of the process until every object is Ready.
async fn operator_seconds(count: usize) -> (f64, World) {
    let mut w = waiting(count).await;
    let started = Instant::now();
    let operator = w.spawn();
    let all_ready = format!("state=\"ready\"}} {count}\n");
    while w.vendor.calls(Op::Create) < count || !operator.fetch("/metrics").await.1.contains(&all_ready) {
        assert!(started.elapsed() < Duration::from_secs(1800), "the keys never became Ready");
        sleep(Duration::from_millis(50)).await;
    }
    w.operator = Some(operator);
    (started.elapsed().as_secs_f64(), w)
}

/// The median milliseconds from apply to Ready, for a key without a name and for one with.
async fn one_key(w: &World) -> [f64; 2] {
    let mut samples = [Vec::new(), Vec::new()];
    for index in 0..18 {
        let (name, named) = (format!("new{index}"), index % 2 == 1);
        let params = WatchParams::default().fields(&format!("metadata.name={name}"));
        let mut events = w.cluster.api(w.kind, &w.ns).watch(&params, "0").await.unwrap().boxed();
        // Far enough apart that the listings for names are not held back.
        sleep(Duration::from_millis(1500)).await;
        let started = Instant::now();
        w.apply(&name, json!({"name": named.then_some(&name)})).await;
        while !matches!(events.try_next().await.unwrap(), Some(WatchEvent::Modified(object)) if is_true(&json!(object), "Ready"))
        {
        }
        samples[usize::from(named)].push(started.elapsed().as_secs_f64() * 1000.0);
    }
    samples.map(median)
}

fn peak(w: &World) -> f64 {
    w.operator.as_ref().unwrap().peak_mib()
}

async fn restart(w: &mut World) {
    w.operator.take().unwrap().stop().await;
    w.start().await;
    sleep(Duration::from_secs(15)).await;
}

async fn empty_cluster() -> [f64; 2] {
    let mut w = waiting(0).await;
    w.start().await;
    w.account_is("CredentialAccepted").await;
    let empty = peak(&w);
    report("Peak memory, empty (MiB)", empty, "", 25.0);
    for index in 0..300 {
        let large = json!({"stringData": {"data": "x".repeat(1_000_000)}});
        w.cluster
            .create(&manifest("Secret", [&w.ns, &w.home][index % 2], &format!("large{index}"), large))
            .await;
    }
    let running = peak(&w);
    restart(&mut w).await;
    report("More with 300 unrelated Secrets of 1 MB (MiB)", running.max(peak(&w)) - empty, "", 5.0);
    drop(w);

    let mut w = waiting(0).await;
    w.start().await;
    one_key(&w).await
}

async fn thousand() {
    let (mut ratios, mut pairs) = (Vec::new(), Vec::new());
    for pair in 0..3 {
        let floor = floor_seconds(1000).await;
        let (seconds, w) = operator_seconds(1000).await;
        ratios.push(seconds / floor);
        pairs.push(format!("{seconds:.1} s / {floor:.1} s"));
        if pair == 0 {
            let requests = w.plane.requests(&w.home);
            let per_key =
                requests.iter().filter(|r| r.is_write() && r.resource != "apikeyaccounts").count() - 1;
            let count =
                |verb: &str| requests.iter().filter(|r| r.verb == verb && r.resource != "leases").count();
            let detail = format!("{} lists and {} gets in all", count("list"), count("get"));
            report("Kubernetes writes per new key", per_key as f64 / 1000.0, &detail, 4.0);
            report("Vendor creates for 1,000 new keys", w.vendor.calls(Op::Create) as f64, "", 1000.0);
            report("Vendor listings for 1,000 new keys", w.vendor.calls(Op::List) as f64, "", 20.0);
            report("Peak memory, 1,000 keys (MiB)", peak(&w), "", 40.0);
        }
    }
    report("1,000 waiting keys, times the floor", median(ratios), &pairs.join(", "), 1.25);
}

async fn ten_thousand(alone: [f64; 2]) {
    let floor = floor_seconds(10_000).await;
    let (seconds, mut w) = operator_seconds(10_000).await;
    report(
        "10,000 waiting keys, times the floor",
        seconds / floor,
        &format!("{seconds:.1} s / {floor:.1} s"),
        1.25,
    );
    let creating = peak(&w);

    let counts = |w: &World| {
        [w.writes(), w.vendor.calls(Op::Create), w.vendor.calls(Op::List)].map(|count| count as f64)
    };
    let before = counts(&w);
    restart(&mut w).await;
    for (index, (what, target)) in
        [("writes", 0.0), ("creates", 0.0), ("listings", 1.0)].into_iter().enumerate()
    {
        report(&format!("Restart with 10,000 keys: {what}"), counts(&w)[index] - before[index], "", target);
    }
    for (index, beside) in one_key(&w).await.into_iter().enumerate() {
        let measure =
            format!("One new key {} spec.name beside 10,000, times alone", ["without", "with"][index]);
        report(&measure, beside / alone[index], &format!("{beside:.0} ms / {:.0} ms", alone[index]), 1.5);
    }

    w.edit_account(json!({"spec": {"checkInterval": "5s"}})).await;
    sleep(Duration::from_secs(7)).await;
    let before = counts(&w);
    sleep(Duration::from_secs(20)).await;
    report("At rest: writes", counts(&w)[0] - before[0], "", 0.0);
    report("At rest: listings per interval", (counts(&w)[2] - before[2]) / 4.0, "", 1.0);
    report("Peak memory, 10,000 keys (MiB)", creating.max(peak(&w)), "", 150.0);
}

async fn memory() {
    let (_, mut w) = operator_seconds(10_000).await;
    let creating = peak(&w);
    restart(&mut w).await;
    one_key(&w).await;
    w.edit_account(json!({"spec": {"checkInterval": "5s"}})).await;
    sleep(Duration::from_secs(27)).await;
    let detail = format!("{creating:.0} while creating, {:.0} after a restart", peak(&w));
    report("Peak memory, 10,000 keys (MiB)", creating.max(peak(&w)), &detail, 150.0);
}

/// `ONLY=thousand` and `ONLY=memory` each run a part.
pub async fn run() {
    match std::env::var("ONLY").as_deref() {
        Ok("thousand") => thousand().await,
        Ok("memory") => memory().await,
        _ => {
            thousand().await;
            ten_thousand(empty_cluster().await).await;
        }
    }
}
