//! An API server that asks for a pause, or is away for a moment.

use std::{collections::BTreeSet, time::Duration};

use serde_json::json;
use support::{
    emulator::Op,
    gateway::{Seen, Verdict},
    text, until,
};

fn is_refused(seen: &Seen) -> bool {
    seen.verdict != Verdict::Pass
}

scenario!(retry_after_holds_back_the_writes_of_every_object, Empty, WarpStream, Plain, async |w| {
    let gateway = w.gateway().await;
    w.open(json!({})).await;
    w.issue("first", json!({})).await;
    gateway.rule(|request| if request.starts_with("PATCH") { Verdict::Throttle(5) } else { Verdict::Pass });
    w.apply("app0", json!({})).await;
    until("a write is refused", async || !gateway.seen(is_refused).is_empty()).await;
    for index in 1..30 {
        w.apply(&format!("app{index}"), json!({})).await;
    }
    let refused = || gateway.seen(|seen| is_refused(seen) && !seen.request.contains("/status"));
    until("it has tried three times", async || refused().len() >= 3).await;
    gateway.rule(|_| Verdict::Pass);
    let times: Vec<_> = refused().iter().map(|seen| seen.at).collect();
    // Two can be on their way at once.
    assert!(times[2] - times[0] >= Duration::from_secs(5), "{:?}", refused());
    for index in 0..30 {
        w.ready(&format!("app{index}")).await;
    }
    assert!(refused().len() < 15, "{:?}", refused());
    assert_eq!(w.vendor.live().len(), 31);
});

scenario!(a_throttled_start_waits_and_lists_once, Empty, WarpStream, Plain, async |w| {
    let (gateway, mut refused) = (w.gateway().await, BTreeSet::new());
    // The first request for the kinds, for a right and for the signing key, and the first list and watch of keys.
    let sorts =
        ["/v1alpha1 ", "accessreviews", "/secrets/", "warpstreamapikeys?&limit", "warpstreamapikeys?&watch"];
    gateway.rule(move |request| match sorts.iter().find(|sort| format!("{request} ").contains(*sort)) {
        // Longer than a read may wait.
        Some(sort) if refused.insert(*sort) => Verdict::Throttle(6),
        _ => Verdict::Pass,
    });
    w.open(json!({})).await;
    w.issue("app", json!({})).await;
    let refusals = gateway.seen(is_refused);
    assert_eq!(refusals.len(), sorts.len(), "{refusals:?}");
    for refusal in refusals.iter().filter(|seen| seen.request.starts_with("GET")) {
        let again = async || gateway.seen(|seen| seen.request == refusal.request).get(1).cloned();
        let again = support::eventually("it is asked for again", again).await;
        assert!(again.at - refusal.at >= Duration::from_secs(6), "{refusal:?}");
    }
    let lists = gateway.seen(|seen| seen.request.contains("warpstreamapikeys?&limit") && !is_refused(seen));
    assert_eq!(lists.len(), 2, "one for each namespace: {lists:?}");
});

scenario!(an_event_that_meets_no_api_server_arrives_late_and_once, Empty, WarpStream, Plain, async |w| {
    let gateway = w.gateway().await;
    w.open(json!({})).await;
    w.issue("app", json!({"rotation": {"overlap": "1s"}})).await;
    let gate = w.vendor.hang(Op::Revoke, true);
    w.rotate("app").await;
    gate.reached().await;
    w.event("Rotated").await;
    gateway.rule(|_| Verdict::Away);
    gate.open();
    let tries = || gateway.seen(|seen| is_refused(seen) && seen.request.contains("/events"));
    until("the Event has failed twice", async || tries().len() >= 2).await;
    let back = jiff::Timestamp::now();
    gateway.rule(|_| Verdict::Pass);
    let event = w.event("Revoked").await;
    assert!(text(&event, "/lastTimestamp").parse::<jiff::Timestamp>().unwrap() < back);
    w.only_key("app").await;
    let events = w.cluster.list("Event", &w.ns).await;
    assert_eq!(events.iter().filter(|event| event["reason"] == "Revoked").count(), 1);
});
