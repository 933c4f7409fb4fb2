//! What conditions, Events, metrics and the log say when something is wrong.

use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use support::{
    cluster::manifest,
    emulator::{CLUSTER, Fault, Op},
    text, until,
    world::{ROTATE, World},
};

use crate::{assert_says, restore::terraformed, rotation::deploy};

fn unavailable(w: &World, op: Op) {
    w.vendor.ledger().faults = vec![(op, Fault::Reply(503, "{}".into())); 1000];
}

async fn says(w: &World, name: &str, words: &str) {
    until(words, async || text(&w.object(name).await, "/status/conditions/0/message").contains(words)).await;
}

/// The start of a metric's line about the object `app`.
fn series(w: &World, metric: &str) -> String {
    format!(r#"{metric}{{kind="{}",account="{ns}",key_namespace="{ns}",name="app"}}"#, w.kind, ns = w.ns)
}

async fn lacks_metric(w: &World, metric: &str) {
    let (operator, series) = (w.operator.as_ref().unwrap(), series(w, metric));
    until("the metric has gone", async || !operator.fetch("/metrics").await.1.contains(&series)).await;
}

scenario!(a_dead_secret_is_named_while_its_replacement_fails, Empty, WarpStream, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    let key = w.create_key("app", json!({})).await;
    lacks_metric(w, "key_not_ready_seconds").await;
    unavailable(w, Op::Create);
    w.vendor.ledger().key(&key).revoked = true;
    until("the condition has both the failure and the outage", async || {
        let object = w.object("app").await;
        let message = text(&object, "/status/conditions/0/message");
        message.contains("503") && message.contains("is gone at the vendor, so Secret app does not work")
    })
    .await;
    w.has_metric(&series(w, "key_not_ready_seconds")).await;
    w.has_metric(&series(w, "key_reconciling_seconds")).await;
});

scenario!(so_is_a_secret_that_has_lost_its_key, Open, Anghami, Plain, async |w| {
    w.create_key("app", json!({})).await;
    unavailable(w, Op::Create);
    w.cluster.delete("Secret", &w.ns, "app").await;
    says(w, "app", "meanwhile Secret app does not hold key").await;
    w.has_metric(&series(w, "key_not_ready_seconds")).await;
});

scenario!(
    a_key_that_should_be_gone_is_counted_and_one_that_is_held_is_not,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
        let _kubelet = w.kubelet();
        deploy(w, "Deployment", "web", false).await;
        w.rotate("app").await;
        w.is("app", "OldKeyHeld").await;
        lacks_metric(w, "unrevoked_keys").await;

        unavailable(w, Op::Revoke);
        w.cluster.delete("Deployment", &w.ns, "web").await;
        w.has_metric(&format!("{} 1", series(w, "unrevoked_keys"))).await;
        lacks_metric(w, "held_keys").await;
        w.delete("app").await;
        w.has_metric(&format!("{} 2", series(w, "unrevoked_keys"))).await;
        w.vendor.ledger().faults.clear();
        lacks_metric(w, "unrevoked_keys").await;
        w.gone("app").await;
    }
);

scenario!(a_pattern_for_namespaces_serves_nobody_and_says_so, Open, WarpStream, Plain, async |w| {
    let pattern = format!("{}*", w.ns);
    let rules =
        json!([{"namespaces": [w.other], "grants": ["*"]}, {"namespaces": [pattern], "grants": ["*"]}]);
    w.edit_account(json!({"spec": {"allow": rules}})).await;
    assert_says(
        &w.account_is("IneffectiveRule").await,
        &[&pattern, "spec.allow[1].namespaces", "namespaceSelector"],
    );
    w.has_metric(&format!(r#"account_ready{{account="{}"}} 1"#, w.ns)).await;
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "NamespaceNotAllowed").await, &[&pattern, "no pattern"]);
    w.edit_account(json!({"spec": {"allow": [{"namespaces": [w.ns], "grants": ["*"]}]}})).await;
    w.account_is("CredentialAccepted").await;
    w.ready("app").await;
});

scenario!(a_failing_account_has_an_event_that_describe_shows, Open, WarpStream, Plain, async |w| {
    w.set_credential(json!({"secret": "wrong"})).await;
    until("kubectl describe shows the Event", async || {
        let described = w.plane.kubectl(&["describe", "apikeyaccount", &w.ns]).await.ok();
        let events = described.split("Events:").last().unwrap_or_default();
        events.contains("Warning") && events.contains("CredentialRejected")
    })
    .await;
});

scenario!(a_long_retry_after_is_told_in_the_vendors_words_with_its_end, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.vendor.fail(Op::Create, Fault::Throttle(429, 1800));
    let asked = Timestamp::now();
    w.annotate("app", json!({ROTATE: "1"})).await;
    let first = w.is("app", "RateLimited").await;
    // These two only wait: one for its turn, and one for a listing.
    w.apply("second", json!({})).await;
    w.apply("third", json!({"name": "third"})).await;
    let time = first.split("the next try is at ").nth(1).expect(&first).split(',').next().unwrap();
    let wait = time.parse::<Timestamp>().unwrap().duration_since(asked);
    assert!((wait - SignedDuration::from_mins(30)).abs() < SignedDuration::from_mins(3), "{first}");
    for name in ["second", "third", "app"] {
        let message = w.is(name, "RateLimited").await;
        assert_says(&message, &["HTTP 429", time]);
        assert!(!message.contains("rate limit"), "{message}");
    }
});

scenario!(a_name_from_the_vendor_cannot_forge_a_line, Open, WarpStream, Plain, async |w| {
    let key = terraformed(w, "old\n2030-01-01T00:00:00Z  INFO forged\u{1b}[2J", CLUSTER);
    w.cluster.create(&manifest("Secret", &w.ns, "app", json!({"stringData": {"apikey": key.secret}}))).await;
    w.apply("app", json!({"adopt": true})).await;
    let (message, event) = (w.is("app", "KeyReady").await, w.event("Adopted").await);
    w.delete("app").await;
    w.gone("app").await;
    let log = w.operator.as_ref().unwrap().process.log();
    for shown in [&message, text(&event, "/message"), &log] {
        assert_says(shown, &[r"akn_old\n2030"]);
        assert!(!shown.contains("\n2030") && !shown.contains('\u{1b}'), "{shown}");
    }
});

scenario!(
    an_earlier_releases_status_is_brought_up_to_date_in_one_write,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.open(
            json!({"allow": [{"namespaces": [w.ns], "grants": ["agent/vci_first"]}], "checkInterval": "2s"}),
        )
        .await;
        w.apply("app", json!({})).await;
        let message = w.is("app", "GrantNotAllowed").await;
        w.kill();
        let mut conditions = w.object("app").await["status"]["conditions"].take();
        conditions
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|condition| condition["message"] = "old words".into());
        w.cluster
            .patch_status(w.kind, &w.ns, "app", json!({"wording": null, "conditions": conditions}))
            .await;

        let writes = w.writes();
        w.start().await;
        says(w, "app", &message).await;
        w.two_checks().await;
        assert_eq!(w.writes(), writes + 1);
    }
);

scenario!(a_key_that_the_vendor_quotes_is_hidden_whatever_it_looks_like, Open, Custom, Plain, async |w| {
    w.create_key("app", json!({})).await;
    // The new key is a plain word, which no guess could tell from the vendor's own words.
    let created = json!({"id": "5", "token": "marmalade"}).to_string();
    w.vendor.fail(Op::Create, Fault::Garble(201, created));
    w.annotate("app", json!({ROTATE: "1"})).await;
    until("the Secret has the new key", async || w.value("app").await == "marmalade").await;
    w.vendor.ledger().secrets.push("marmalade".into());
    w.vendor.ledger().faults =
        vec![(Op::Revoke, Fault::Reply(409, r#"{"message": "marmalade is in use"}"#.into())); 100];
    w.delete("app").await;
    assert_says(&w.is("app", "VendorRefused").await, &["[redacted]"]);
});
