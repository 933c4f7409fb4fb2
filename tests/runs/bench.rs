//! Speed, requests and memory. docs/performance.md gives the method.

mod at_rest;
mod floor;
mod new_keys;
mod rotation;

use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use serde_json::{Value, json};
use support::{
    emulator::{Op, Vendor},
    world::World,
};
use tokio::time::sleep;

const PARTS: [&str; 6] = ["empty", "thousand", "custom", "rotation", "credentials", "ten-thousand"];

/// `ONLY` names the parts to run, with commas between them.
pub async fn run() {
    let only = std::env::var("ONLY").ok().filter(|only| !only.is_empty()).unwrap_or(PARTS.join(","));
    let parts: Vec<_> = only.split(',').collect();
    assert!(parts.iter().all(|part| PARTS.contains(part)), "ONLY must name some of {}", PARTS.join(","));
    for part in parts {
        match part {
            "empty" => at_rest::empty().await,
            "thousand" => new_keys::thousand(Vendor::WarpStream, 1.15, 26.0).await,
            "custom" => new_keys::thousand(Vendor::Custom, 1.25, 30.0).await,
            "rotation" => rotation::all_at_once().await,
            "credentials" => at_rest::credentials().await,
            _ => new_keys::ten_thousand().await,
        }
    }
}

fn report(measure: &str, value: f64, detail: &str, target: f64) {
    let verdict = if value <= target { "met" } else { "MISSED" };
    println!("{measure:<58} {value:>7.2}  at most {target:<5} {verdict:<6} {detail}");
}

fn peak(w: &World) -> f64 {
    w.operator.as_ref().unwrap().peak_mib()
}

/// A fresh control plane on which `count` objects wait, each with the spec for its number.
async fn waiting(vendor: Vendor, count: usize, spec: impl Fn(usize) -> Value) -> World {
    let w = crate::world(vendor).await;
    w.set_credential(w.vendor.credentials()).await;
    let paged = json!({"custom": {"list": {"page": {"parameter": "page", "first": 1}}}});
    w.vendor.ledger().page_size = Some(100);
    w.add_account(if vendor == Vendor::Custom { paged } else { json!({}) }).await;
    let apply = async |index| w.apply(&format!("key{index}"), spec(index)).await;
    stream::iter(0..count).for_each_concurrent(16, apply).await;
    w
}

/// Starts the operator, and gives the seconds until all `count` objects are Ready.
async fn serve(w: &mut World, count: usize) -> f64 {
    let (started, operator) = (Instant::now(), w.spawn());
    let all_ready = format!("state=\"ready\"}} {count}\n");
    while w.vendor.calls(Op::Create) < count || !operator.fetch("/metrics").await.1.contains(&all_ready) {
        assert!(started.elapsed() < Duration::from_secs(1800), "the keys never became Ready");
        sleep(Duration::from_millis(50)).await;
    }
    w.operator = Some(operator);
    started.elapsed().as_secs_f64()
}

async fn restart(w: &mut World) {
    w.operator.take().unwrap().stop().await;
    w.start().await;
    sleep(Duration::from_secs(15)).await;
}
