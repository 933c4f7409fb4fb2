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
    let old = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    set_rules(w, &[json!({}), json!({"maxAge": "10d"}), json!({"maxAge": "90d"}), json!({})]).await;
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
    w.create_key("app", json!({"rotation": {"overlap": "1s", "maxOverlap": "30d"}})).await;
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
    w.create_key("app", json!({})).await;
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
    w.create_key("app", json!({"rotation": {"every": "1s", "overlap": "1s"}})).await;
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
    w.create_key("app", json!({"rotation": {"every": "30d"}})).await;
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
    let first = w.create_key("app", json!({"rotation": {"restart": true}})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.allow("deployments", false).await;
    set_rules(w, &[json!({"maxAge": "8s", "maxOverlap": "3s"})]).await;
    let second = w.replaced("app", &first).await;
    w.is("app", "RestartForbidden").await;
    w.replaced("app", &second).await;
    assert!(!w.vendor.works(&first));
});

scenario!(an_old_key_keeps_the_limits_of_its_own_permissions, Open, WarpStream, Plain, async |w| {
    let rules =
        |most: &str| [json!({}), json!({"grants": ["application/*"], "maxAge": "30d", "maxOverlap": most})];
    set_rules(w, &rules("7d")).await;
    let old = w.create_key("app", json!({"accessGrants": [{"principalKind": "application"}]})).await;
    w.edit("app", w.vendor.spec()).await;
    let new = w.replaced("app", &old).await;
    let report = crate::plugin::data(w, &format!("audit {}", w.ns)).await;
    let limits = |state: &str| {
        let row = support::items(&report, "/items").iter().find(|row| row["state"] == state).unwrap();
        [text(row, "/maxAge"), text(row, "/maxOverlap")]
    };
    assert_eq!((limits("retiring"), limits("managed")), (["30d", "7d"], ["", ""]));
    set_rules(w, &rules("1s")).await;
    assert_eq!(w.only_key("app").await, new);
});

scenario!(
    a_rotation_that_avoids_a_freeze_brings_no_forced_revocation_forward,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let old = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
        let _kubelet = w.kubelet();
        deploy(w, "Deployment", "web", false).await;
        // The key is due in an hour, and the last open time before that ends in a minute.
        let freeze = json!({"from": Timestamp::now() + SignedDuration::from_secs(60), "to": in_days(3)});
        let window = json!({"rotation": {"freezes": [freeze]}, "checkInterval": "2s"});
        w.edit_account(json!({"spec": window})).await;
        w.kill();
        let made = Timestamp::now() - SignedDuration::from_hours(24);
        w.cluster.patch_status(w.kind, &w.ns, "app", json!({"current": {"createdAt": made}})).await;
        set_rules(w, &[json!({"maxAge": "25h", "maxOverlap": "1s"})]).await;
        w.start().await;
        w.replaced("app", &old).await;
        w.is("app", "OldKeyHeld").await;
        w.two_checks().await;
        assert!(w.vendor.works(&old));
        let status = w.object("app").await["status"].take();
        let due: Timestamp = text(&status, "/retiring/0/dueAt").parse().unwrap();
        assert!(
            due.as_second() == made.as_second() + 25 * 3600 && status["tooOldSince"].is_null(),
            "{status}"
        );
    }
);

scenario!(an_old_credential_is_a_finding_of_a_strict_audit, Open, WarpStream, Plain, async |w| {
    let audit = format!("audit {} --strict --ignore bystander_*", w.ns);
    set_rules(w, &[json!({"maxAge": "36500d"})]).await;
    assert_says(&run(w, &audit, "").await.ok(), &["MAX AGE", "36500d"]);
    set_rules(w, &[json!({"maxAge": "83d", "maxOverlap": "7d"})]).await;
    let report = run(w, &audit, "").await;
    assert_eq!(report.code, 1);
    assert_says(
        report.stdout.lines().find(|row| row.starts_with("credential")).unwrap(),
        &["too-old", "83d", "7d"],
    );
});

scenario!(
    a_login_whose_cluster_has_acls_switched_off_says_so,
    Empty,
    WarpStreamCredential,
    Plain,
    async |w| {
        w.vendor.ledger().acls_enabled = false;
        w.vendor.ledger().faults =
            vec![(Op::DescribeConfiguration, support::emulator::Fault::Reply(503, "{}".into())); 1000];
        w.open(json!({"checkInterval": "2s"})).await;
        w.create_key("app", json!({})).await;
        w.vendor.ledger().faults.clear();
        assert_says(&w.is("app", "AclsDisabled").await, &["may do everything"]);
        let report = run(w, &format!("audit {} --strict --ignore bystander_*", w.ns), "").await;
        assert!(report.code == 1 && report.stdout.contains("acls-disabled"), "{}", report.stdout);
        w.vendor.ledger().acls_enabled = true;
        w.ready("app").await;
    }
);
