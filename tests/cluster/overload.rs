//! An API server that asks for a pause, or is away for a moment.

use std::{collections::BTreeSet, time::Duration};

use serde_json::json;
use support::{
    emulator::Op,
    gateway::{Seen, Verdict},
    text, until,
};

fn is_refused(seen: &Seen) -> bool {
    seen.verdict != Verdict::Reconcile
}

scenario!(a_throttled_write_is_sent_again_after_its_retry_after, Empty, WarpStream, Plain, async |w| {
    let (gateway, mut refused) = (w.gateway().await, BTreeSet::new());
    w.open(json!({})).await;
    w.create_key("first", json!({})).await;
    gateway.rule(move |request| match request.starts_with("PATCH") && request.contains("/app") {
        true if refused.insert(request.to_owned()) => Verdict::Throttle(3),
        _ => Verdict::Reconcile,
    });
    for index in 0..10 {
        w.apply(&format!("app{index}"), json!({})).await;
    }
    for index in 0..10 {
        w.ready(&format!("app{index}")).await;
    }
    let refusals = gateway.seen(is_refused);
    assert_eq!(refusals.len(), 20, "a finalizer and a status for each: {refusals:?}");
    for refusal in refusals {
        let again = gateway.seen(|seen| seen.request == refusal.request).remove(1);
        assert!(again.at - refusal.at >= Duration::from_secs(3), "{refusal:?}");
    }
    assert_eq!(w.vendor.live().len(), 11);
});

scenario!(
    a_start_outlasts_a_retry_after_that_is_longer_than_a_deadline,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        let (gateway, mut first) = (w.gateway().await, Some(Verdict::Throttle(3600)));
        gateway.rule(move |_| first.take().unwrap_or(Verdict::Reconcile));
        w.open(json!({})).await;
        w.create_key("app", json!({})).await;
    }
);

scenario!(a_throttled_lease_is_asked_for_again_without_a_retry, Empty, WarpStream, Plain, async |w| {
    let (gateway, mut first) = (w.gateway().await, Some(Verdict::Throttle(3600)));
    gateway.rule(move |request| first.take_if(|_| request.contains("/leases")).unwrap_or(Verdict::Reconcile));
    w.launch.args.retain(|arg| arg != "--leader-elect=false");
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    w.operator.as_mut().unwrap().logs("cannot reach the Lease: the API server is overloaded").await;
});

scenario!(a_throttled_start_waits_and_lists_once, Empty, WarpStream, Plain, async |w| {
    let (gateway, mut refused) = (w.gateway().await, BTreeSet::new());
    // The first request for the kinds, for a right and for the signing key, and the first list and watch of keys.
    let sorts =
        ["/v1alpha1 ", "accessreviews", "/secrets/", "warpstreamapikeys?&limit", "warpstreamapikeys?&watch"];
    gateway.rule(move |request| match sorts.iter().find(|sort| format!("{request} ").contains(*sort)) {
        Some(sort) if refused.insert(*sort) => Verdict::Throttle(6),
        _ => Verdict::Reconcile,
    });
    w.open(json!({})).await;
    w.create_key("app", json!({})).await;
    let refusals = gateway.seen(is_refused);
    assert_eq!(refusals.len(), sorts.len(), "{refusals:?}");
    for refusal in refusals.iter().filter(|seen| seen.request.starts_with("GET")) {
        let again = async || gateway.seen(|seen| seen.request == refusal.request).get(1).cloned();
        let again = support::eventually("it is asked for again", again).await;
        assert!(again.at - refusal.at >= Duration::from_secs(6), "{refusal:?}");
    }
    let lists = gateway.seen(|seen| seen.request.contains("warpstreamapikeys?&limit") && !is_refused(seen));
    assert_eq!(lists.len(), 3, "one for each namespace, the operator's own too: {lists:?}");
});

scenario!(an_event_that_meets_no_api_server_arrives_late_and_once, Empty, WarpStream, Plain, async |w| {
    let gateway = w.gateway().await;
    w.open(json!({})).await;
    w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let gate = w.vendor.hang(Op::Revoke, true);
    w.rotate("app").await;
    gate.reached().await;
    w.event("Rotated").await;
    gateway.rule(|_| Verdict::Away);
    gate.open();
    let tries = || gateway.seen(|seen| is_refused(seen) && seen.request.contains("/events"));
    until("the Event has failed twice", async || tries().len() >= 2).await;
    let back = jiff::Timestamp::now();
    gateway.rule(|_| Verdict::Reconcile);
    let event = w.event("Revoked").await;
    assert!(text(&event, "/lastTimestamp").parse::<jiff::Timestamp>().unwrap() < back);
    w.only_key("app").await;
    let events = w.cluster.list("Event", &w.ns).await;
    assert_eq!(events.iter().filter(|event| event["reason"] == "Revoked").count(), 1);
});
