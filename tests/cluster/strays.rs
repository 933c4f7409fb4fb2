//! Keys that have lost their object, and `kubectl apikey revoke --account --key`.

use serde_json::json;
use support::{
    assert_says,
    emulator::{CLUSTER, Fault, Op},
    until,
};

use crate::plugin::run;

scenario!(
    a_key_whose_finalizer_was_removed_is_named_until_a_person_revokes_it,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.open(json!({"checkInterval": "2s"})).await;
        let kept = w.create_key("kept", json!({})).await;
        let lost = w.create_key("lost", json!({})).await;
        w.kill();
        w.cluster.patch(w.kind, &w.ns, "lost", json!({"metadata": {"finalizers": null}})).await;
        w.delete("lost").await;
        w.start().await;
        let [name, kept_name] = [&lost, &kept].map(|key| w.vendor.ledger().key(key).name.clone());
        let revoke = format!("revoke --account {} --key", w.ns);
        assert_says(&w.account_is("StrayKeys").await, &[&format!("{revoke} {name}"), "another cluster"]);
        w.has_metric(&format!(r#"stray_keys{{account="{}"}} 1"#, w.ns)).await;
        until("the account has an Event", async || {
            let events = w.cluster.list("Event", "default").await;
            events
                .iter()
                .any(|event| event["reason"] == "StrayKeys" && event["involvedObject"]["name"] == *w.ns)
        })
        .await;
        let report = run(w, &format!("audit {}", w.ns), "").await;
        assert!(report.code == 1 && report.stdout.contains("stray"), "{}", report.stdout);

        assert_says(&run(w, &format!("{revoke} {kept_name} --yes"), "").await.failed(), &["has that key"]);
        assert_says(&run(w, &format!("{revoke} {name}"), "n\n").await.failed(), &["nothing was changed"]);
        assert!(w.vendor.works(&lost));
        run(w, &format!("{revoke} {name}"), "y\n").await.ok();
        assert_eq!(w.vendor.live(), [kept]);
        w.account_is("CredentialAccepted").await;
    }
);

scenario!(
    a_key_of_an_exact_name_that_is_made_after_a_failed_create_is_only_named,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.open(json!({"checkInterval": "2s"})).await;
        w.vendor.fail(Op::Create, Fault::Reply(503, "{}".into()));
        w.apply("app", json!({"name": "app"})).await;
        w.is("app", "OutcomeUnknown").await;
        for _ in 0..2 {
            w.two_checks().await;
        }
        let theirs = crate::restore::terraformed(w, "app", CLUSTER).secret;
        assert_says(&w.is("app", "NameTaken").await, &["may be the operator's or someone else's"]);
        assert_says(&w.account_is("StrayKeys").await, &["akn_app"]);
        assert_eq!(w.value("app").await, "");
        w.delete("app").await;
        w.gone("app").await;
        assert!(w.vendor.works(&theirs));
    }
);

scenario!(
    a_vendor_whose_clock_is_an_hour_behind_leaves_no_stray_after_a_lost_reply,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.vendor.ledger().clock_ahead = jiff::SignedDuration::from_hours(-1);
        w.vendor.fail(Op::Create, Fault::DropReply);
        w.apply("app", json!({"name": "app"})).await;
        w.only_key("app").await;
        assert_eq!(w.vendor.calls(Op::Create), 1);
    }
);
