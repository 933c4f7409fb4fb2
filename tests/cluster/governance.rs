//! A rule's `maxAge` and `maxOverlap`, and windows and freezes.

use jiff::{SignedDuration, Timestamp, civil::Weekday};
use serde_json::{Value, json};
use support::{emulator::Op, eventually, merged, text, until, world::World};

use crate::{assert_says, plugin::run, rotation::deploy};

pub async fn set_rules(w: &World, limits: &[Value]) {
    let rule = |limits: &Value| merged(json!({"namespaces": [w.ns], "grants": ["*"]}), limits.clone());
    w.edit_account(json!({"spec": {"allow": Vec::from_iter(limits.iter().map(rule))}})).await;
}

async fn next_rotation(w: &World, is_right: impl Fn(Timestamp) -> bool) -> Timestamp {
    eventually("nextRotation is right", async || {
        text(&w.object("app").await, "/status/nextRotation").parse().ok().filter(|time| is_right(*time))
    })
    .await
}

fn in_days(days: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_hours(24 * days)
}

async fn limits_cap_and_schedule(w: &mut World) {
    let old = w.issue("app", json!({"rotation": {"overlap": "1s"}})).await;
    set_rules(w, &[json!({"maxAge": "10d"}), json!({"maxAge": "90d"})]).await;
    next_rotation(w, |time| (in_days(80)..in_days(90)).contains(&time)).await;
    w.edit("app", json!({"rotation": {"every": "30d"}})).await;
    next_rotation(w, |time| (in_days(26)..in_days(30)).contains(&time)).await;
    set_rules(w, &[json!({"maxAge": "5s"})]).await;
    w.replaced("app", &old).await;
    assert_says(text(&w.event("Rotated").await, "/message"), &["cause: max-age"]);
}
scenario!(
    the_most_lenient_max_age_caps_and_schedules_a_key,
    Open,
    WarpStream,
    Plain,
    limits_cap_and_schedule
);
scenario!(
    the_most_lenient_max_age_caps_and_schedules_a_custom_key,
    Open,
    Custom,
    Plain,
    limits_cap_and_schedule
);

scenario!(a_rules_max_overlap_ends_a_key_that_a_pod_holds, Open, WarpStream, Plain, async |w| {
    set_rules(w, &[json!({})]).await;
    w.issue("app", json!({"rotation": {"overlap": "1s", "maxOverlap": "30d"}})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    let key = w.rotate("app").await;
    w.is("app", "OldKeyHeld").await;
    // Asking for what no rule allows lifts no limit.
    w.edit("app", json!({"accessGrants": [{"principalKind": "application"}]})).await;
    w.is("app", "GrantNotAllowed").await;
    set_rules(w, &[json!({"maxOverlap": "2s"})]).await;
    until("the old key is revoked", async || w.vendor.live() == [key.clone()]).await;
    assert_says(text(&w.event("Revoked").await, "/message"), &["cause: max-overlap"]);
});

scenario!(a_suspended_key_that_is_too_old_shows_everywhere, Open, WarpStream, Plain, async |w| {
    w.issue("app", json!({})).await;
    w.edit("app", json!({"suspend": true})).await;
    w.is("app", "Suspended").await;
    let audit = format!("audit {} --strict --ignore bystander_*", w.ns);
    assert_eq!(run(w, &audit, "").await.code, 0);
    set_rules(w, &[json!({"maxAge": "1s"})]).await;
    w.has_metric("apikey_operator_key_too_old_seconds{").await;
    assert_says(&w.is("app", "Suspended").await, &["past the maxAge"]);
    let report = run(w, &audit, "").await;
    assert!(report.code == 1 && report.stdout.contains("too-old"), "{}", report.stdout);
    assert_eq!(w.vendor.calls(Op::Create), 1);
});

scenario!(only_the_schedule_waits_for_a_freeze, Open, WarpStream, Plain, async |w| {
    let freeze =
        |to: Timestamp| json!({"spec": {"rotation": {"freezes": [{"from": in_days(-1), "to": to}]}}});
    let backwards = w.cluster.try_patch("ApiKeyAccount", "", &w.ns, freeze(in_days(-2))).await;
    assert_says(&backwards.unwrap_err(), &["freezes[0].to", "later than from"]);
    let end = in_days(3);
    w.edit_account(merged(freeze(end), json!({"spec": {"checkInterval": "2s"}}))).await;
    w.two_checks().await;
    w.issue("app", json!({"rotation": {"every": "1s", "overlap": "1s"}})).await;
    next_rotation(w, |time| time.as_second() == end.as_second()).await;
    let asked = w.rotate("app").await;
    w.two_checks().await;
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (asked.clone(), 2));
    w.edit_account(freeze(Timestamp::now() + SignedDuration::from_secs(3))).await;
    w.replaced("app", &asked).await;
});

scenario!(an_objects_window_takes_the_place_of_its_accounts, Open, WarpStream, Plain, async |w| {
    let office = json!({"days": ["Tue"], "from": "9:00", "to": "16:00", "timeZone": "Europe/Berlin"});
    w.edit_account(json!({"spec": {"rotation": {"window": office}}})).await;
    w.issue("app", json!({"rotation": {"every": "30d"}})).await;
    let berlin = |time: Timestamp| time.in_tz("Europe/Berlin").unwrap();
    let time = next_rotation(w, |time| {
        berlin(time).weekday() == Weekday::Tuesday && (9..16).contains(&berlin(time).hour())
    })
    .await;
    assert!((in_days(22)..in_days(30)).contains(&time), "{time}");
    w.edit("app", json!({"rotation": {"window": {"days": ["Sat"], "timeZone": " "}}})).await;
    next_rotation(w, |time| time.in_tz("UTC").unwrap().weekday() == Weekday::Saturday).await;

    w.edit("app", json!({"rotation": {"window": {"timeZone": "Europe/Berln"}}})).await;
    assert_says(&w.is("app", "InvalidSpec").await, &["spec.rotation.window.timeZone", "Europe/Berlin"]);
    assert!(w.vendor.works(&w.rotate("app").await));
    w.edit_account(json!({"spec": {"rotation": {"window": {"timeZone": "Mars"}}}})).await;
    assert_says(&w.account_is("InvalidAccount").await, &["spec.rotation.window.timeZone: Mars"]);
    until("nothing is scheduled", async || w.object("app").await["status"]["nextRotation"].is_null()).await;
});

scenario!(a_restart_that_is_refused_does_not_stop_the_schedule, Open, WarpStream, Plain, async |w| {
    let first = w.issue("app", json!({"rotation": {"restart": true}})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.allow("deployments", false).await;
    set_rules(w, &[json!({"maxAge": "8s", "maxOverlap": "3s"})]).await;
    let second = w.replaced("app", &first).await;
    w.is("app", "RestartForbidden").await;
    w.replaced("app", &second).await;
    assert!(!w.vendor.works(&first));
});
