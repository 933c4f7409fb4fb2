//! What the operator costs when it has nothing to do.

use std::time::Duration;

use serde_json::json;
use support::{
    cluster::manifest,
    emulator::{Op, Vendor},
    world::World,
};
use tokio::time::sleep;

use super::{
    fleet::{serve, waiting},
    peak, report, restart,
};

const INTERVAL: Duration = Duration::from_secs(5);
const INTERVALS: u32 = 4;

pub async fn empty() {
    let mut w = waiting(Vendor::WarpStream, 0, |_| json!({})).await;
    w.start().await;
    w.account_is("CredentialAccepted").await;
    let empty = peak(&w);
    report("Peak memory, empty (MiB)", empty, "", 12.0);
    for index in 0..300 {
        let large = json!({"stringData": {"data": "x".repeat(1_000_000)}});
        let namespace = [&w.ns, &w.operator_ns][index % 2];
        w.cluster.create(&manifest("Secret", namespace, &format!("large{index}"), large)).await;
    }
    let running = peak(&w);
    restart(&mut w).await;
    report("More with 300 unrelated Secrets of 1 MB (MiB)", running.max(peak(&w)) - empty, "", 5.0);
}

pub async fn credentials() {
    let spec = |index| json!({"virtualClusterId": format!("vci_cluster{}", index % 10)});
    let mut w = waiting(Vendor::WarpStreamCredential, 1000, spec).await;
    serve(&mut w, 1000).await;
    costs(&w, "1,000 Kafka logins in 10 clusters", 20.0).await;
}

/// Writes to Kubernetes, writes to the vendor, and listings.
pub fn counts(w: &World) -> [f64; 3] {
    let calls = |operations: &[Op]| operations.iter().map(|op| w.vendor.calls(*op)).sum();
    let changes = calls(&[Op::Create, Op::Revoke, Op::AddAcl, Op::RemoveAcls]);
    [w.writes(), changes, calls(&[Op::List, Op::ListAcls])].map(|count| count as f64)
}

pub async fn costs(w: &World, of: &str, most_listings: f64) {
    w.edit_account(json!({"spec": {"checkInterval": format!("{}s", INTERVAL.as_secs())}})).await;
    sleep(INTERVAL * 3 / 2).await;
    let (before, started) = (counts(w), std::time::Instant::now());
    sleep(INTERVAL * INTERVALS).await;
    let (after, window) = (counts(w), started..started + INTERVAL * INTERVALS);
    let is_listing = |(op, at): &&(Op, _)| matches!(op, Op::List | Op::ListAcls) && window.contains(at);
    let listings = w.vendor.ledger().calls.iter().filter(is_listing).count() as f64 / f64::from(INTERVALS);
    report(&format!("{of} at rest: writes"), after[0] + after[1] - before[0] - before[1], "", 0.0);
    report(&format!("{of}: listings per interval"), listings, "", most_listings);
}
