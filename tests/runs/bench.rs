//! Speed, requests and memory. docs/performance.md gives the method.

mod at_rest;
mod fleet;
mod floor;
mod large;
mod new_keys;
mod pods;
mod rotation;

use std::time::Duration;

use support::{emulator::Vendor, world::World};
use tokio::time::sleep;

const PARTS: [&str; 9] = [
    "empty",
    "thousand",
    "custom",
    "rotation",
    "pods",
    "credentials",
    "large-accounts",
    "large-secrets",
    "ten-thousand",
];

/// `ONLY` names the parts to run, with commas between them.
pub async fn run() {
    let only = std::env::var("ONLY").ok().filter(|only| !only.is_empty()).unwrap_or(PARTS.join(","));
    let parts: Vec<_> = only.split(',').collect();
    assert!(parts.iter().all(|part| PARTS.contains(part)), "ONLY must name some of {}", PARTS.join(","));
    for part in parts {
        match part {
            "empty" => at_rest::empty().await,
            "thousand" => new_keys::thousand(Vendor::WarpStream, &new_keys::WARPSTREAM).await,
            "custom" => new_keys::thousand(Vendor::Custom, &new_keys::CUSTOM).await,
            "rotation" => rotation::all_at_once().await,
            "pods" => {
                pods::large().await;
                pods::evictions().await
            }
            "credentials" => at_rest::credentials().await,
            "large-accounts" => large::accounts().await,
            "large-secrets" => large::secrets().await,
            _ => new_keys::ten_thousand().await,
        }
    }
}

fn report(measure: &str, value: f64, detail: &str, target: f64) {
    let verdict = if value <= target { "met" } else { "MISSED" };
    println!("{measure:<62} {value:>7.2}  at most {target:<5} {verdict:<6} {detail}");
}

/// For a figure that has no target.
fn note(measure: &str, value: f64, detail: &str) {
    println!("{measure:<62} {value:>7.2}  {detail}");
}

fn peak(w: &World) -> f64 {
    w.operator.as_ref().unwrap().peak_mib()
}

async fn restart(w: &mut World) {
    w.operator.take().unwrap().stop().await;
    w.start().await;
    sleep(Duration::from_secs(15)).await;
}
