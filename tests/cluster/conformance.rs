//! What every vendor must do, on both sides of what its documents leave unknown.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use support::{
    cluster::entry,
    emulator::{Fault, Gate, Op, Vendor},
    until,
    world::{REVOKE_PREVIOUS, World, is_true},
};

use crate::{assert_says, restore::Backup};

macro_rules! suite {
    ($($module:ident: $vendor:ident $side:ident),+) => {$(
        mod $module {
            use super::*;
            scenario!(a_key_lives_and_dies, Open, $vendor, $side, life);
            scenario!(a_lost_key_or_secret_heals, Empty, $vendor, $side, healing);
            scenario!(a_restore_keeps_its_keys, Open, $vendor, $side, restored);
            scenario!(rules_and_credentials_are_heeded, Open, $vendor, $side, rules);
            scenario!(a_kill_during_a_create_leaks_nothing, Open, $vendor, $side, killed);
            scenario!(a_lost_reply_leaks_nothing, Open, $vendor, $side, replies_lost);
            scenario!(a_refused_secret_write_leaks_nothing, Open, $vendor, $side, write_refused);
            scenario!(a_gateways_404_is_no_revocation, Open, $vendor, $side, false_404);
        }
    )+};
}

suite!(
    warpstream: WarpStream Plain, warpstream_odd: WarpStream Odd, nomic: Nomic Plain, nomic_odd: Nomic Odd,
    credential: WarpStreamCredential Plain, credential_odd: WarpStreamCredential Odd,
    cisco: Cisco Plain, cisco_odd: Cisco Odd, anghami: Anghami Plain, anghami_odd: Anghami Odd,
    custom: Custom Plain, custom_odd: Custom Odd
);

async fn life(w: &mut World) {
    let first = w.create_key("app", json!({"name": "app_key", "rotation": {"overlap": "1s"}})).await;
    assert_eq!(w.vendor.live(), [first.as_str()]);
    let (object, key) = (w.object("app").await, w.vendor.ledger().key(&first).clone());
    assert!(is_true(&object, "Ready"));
    assert_eq!(object["status"]["current"]["name"], key.name);
    match w.vendor.vendor {
        Vendor::WarpStream => assert_eq!(key.name, "akn_app_key"),
        Vendor::WarpStreamCredential => assert!(key.name.starts_with("ccn_app_key_"), "{}", key.name),
        Vendor::Cisco => {
            assert_eq!((&*key.name, entry(&w.secret("app").await, "clientId")), ("app_key", key.client_id))
        }
        _ => assert!(key.name.starts_with("app_key_") && key.name.len() == 18, "{}", key.name),
    }

    let second = w.rotate("app").await;
    assert_eq!(w.only_key("app").await, second);
    w.edit("app", w.vendor.other_spec()).await;
    let third = w.replaced("app", &second).await;
    assert_eq!(w.only_key("app").await, third);
    assert_eq!(w.vendor.calls(Op::Create), 3);

    // Already gone is success.
    let gone = w.create_key("gone", json!({})).await;
    w.vendor.ledger().key(&gone).revoked = true;
    w.delete("app").await;
    w.gone("app").await;
    w.delete("gone").await;
    w.confirm_if_ids_are_reused("gone").await;
    for name in ["app", "gone"] {
        w.gone(name).await;
        assert_eq!(w.secret(name).await, Value::Null);
    }
    assert_eq!((w.vendor.live(), w.vendor.ledger().stray_acls()), (vec![], 0));
}

async fn healing(w: &mut World) {
    w.open(json!({"checkInterval": "2s"})).await;
    let first = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    w.cluster.delete("Secret", &w.ns, "app").await;
    until("the Secret is back", async || !w.value("app").await.is_empty()).await;
    let second = w.only_key("app").await;
    assert_eq!(second == first, w.vendor.vendor == Vendor::WarpStream);

    w.vendor.ledger().key(&second).revoked = true;
    let third = w.replaced("app", &second).await;
    w.confirm_if_ids_are_reused("app").await;
    assert_eq!(w.only_key("app").await, third);
    let creates = w.vendor.calls(Op::Create);
    w.two_checks().await;
    assert_eq!((w.vendor.calls(Op::Create), w.value("app").await), (creates, third));
}

async fn restored(w: &mut World) {
    let old = w.create_key("app", json!({})).await;
    let new = w.rotate("app").await;
    let backup = Backup::and_lose(w, "app").await;
    backup.restore_object(w).await;
    w.is("app", "Restoring").await;
    backup.restore_secret(w).await;
    w.is("app", "Overlap").await;
    assert_eq!((w.value("app").await, w.vendor.live()), (new.clone(), vec![old, new.clone()]));

    w.annotate("app", json!({REVOKE_PREVIOUS: "now"})).await;
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (new, 2));
}

async fn rules(w: &mut World) {
    w.edit_account(json!({"spec": {"allow": [{"namespaces": [w.ns], "grants": ["nothing"]}]}})).await;
    w.account_is("CredentialAccepted").await;
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "GrantNotAllowed").await, &["spec.allow[].grants"]);

    // Every emulator echoes the credential that it rejects.
    w.set_credential(json!({"secret": "nk-0123456789abcdef"})).await;
    w.vendor.ledger().secrets.push("nk-0123456789abcdef".into());
    let status = if w.vendor.vendor == Vendor::Custom { "HTTP 403" } else { "HTTP 401" };
    assert_says(&w.account_is("CredentialRejected").await, &[status, "valid credential"]);
    w.edit_account(json!({"spec": {"allow": [{"namespaces": ["*"], "grants": ["*", "client/*", "acl/*"]}]}}))
        .await;
    w.is("app", "CredentialRejected").await;
    assert_eq!(w.vendor.calls(Op::Create), 0);

    w.vendor.ledger().new_credential();
    w.set_credential(w.vendor.credentials()).await;
    w.only_key("app").await;
}

/// Applies an object whose create meets the fault, and returns once the vendor has the call.
async fn apply_into(w: &World, name: &str, fault: Fault) {
    w.vendor.fail(Op::Create, fault);
    // A key of an exact name is taken for the operator's only if the vendor dates it within the call. strays.rs has the other case.
    let is_dated_in_time = !name.starts_with("late")
        && (w.vendor.vendor, w.vendor.side) != (Vendor::Cisco, support::emulator::Side::Odd);
    let mut object = w.manifest(name, json!({"name": is_dated_in_time.then(|| name.replace('-', "_"))}));
    // No ACL is added before the status says so, and these are to reach their Secret without a status.
    if name.starts_with("written") {
        object["spec"].as_object_mut().unwrap().remove("acls");
    }
    w.cluster.create(&object).await;
    until("the vendor has the create", async || w.vendor.ledger().faults.is_empty()).await;
}

/// Objects named `…-deleted` must go with their keys, and the others must have the only live ones.
async fn assert_settles(w: &World, faults: &[&str]) {
    let mut kept = BTreeSet::new();
    for fault in faults {
        kept.insert(w.ready(&format!("{fault}-kept")).await);
        w.gone(&format!("{fault}-deleted")).await;
    }
    assert_eq!((BTreeSet::from_iter(w.vendor.live()), w.vendor.ledger().stray_acls()), (kept, 0));
}

async fn killed(w: &mut World) {
    let (never, written) = (Gate::default(), Gate::default());
    for fate in ["kept", "deleted"] {
        apply_into(w, &format!("before-{fate}"), Fault::hang(never.clone())).await;
        apply_into(w, &format!("after-{fate}"), Fault::HangAfter(never.clone())).await;
        apply_into(w, &format!("written-{fate}"), Fault::HangAfter(written.clone())).await;
    }
    w.allow_status(false).await;
    written.open();
    for name in ["written-kept", "written-deleted"] {
        until("the Secret is written", async || !w.value(name).await.is_empty()).await;
    }
    let value = w.value("written-kept").await;
    w.kill();
    for fault in ["before", "after", "written"] {
        w.delete(&format!("{fault}-deleted")).await;
    }
    w.allow_status(true).await;
    w.start().await;
    assert_settles(w, &["before", "after", "written"]).await;
    assert_eq!(w.value("written-kept").await, value);
}

async fn replies_lost(w: &mut World) {
    for (fault, reply) in [("dropped", Fault::DropReply), ("garbled", Fault::Garble(200, "<html>".into()))] {
        apply_into(w, &format!("{fault}-kept"), reply.clone()).await;
        w.ready(&format!("{fault}-kept")).await;
        let (name, gate) = (format!("{fault}-deleted"), Gate::default());
        apply_into(w, &name, Fault::After(gate.clone(), reply.into())).await;
        w.delete(&name).await;
        gate.open();
        w.gone(&name).await;
    }
    let late = Gate::default();
    for name in ["late-kept", "late-deleted"] {
        apply_into(w, name, Fault::LandLate(late.clone())).await;
        w.is(name, "OutcomeUnknown").await;
    }
    w.delete("late-deleted").await;
    assert_says(&w.is("late-deleted", "OutcomeUnknown").await, &["cannot finish deleting"]);
    late.open();
    assert_settles(w, &["dropped", "garbled", "late"]).await;
}

async fn write_refused(w: &mut World) {
    let gate = Gate::default();
    for name in ["refused-kept", "refused-deleted"] {
        apply_into(w, name, Fault::HangAfter(gate.clone())).await;
    }
    w.allow("secrets", false).await;
    gate.open();
    w.apply("never-created", json!({})).await;
    for name in ["refused-kept", "refused-deleted", "never-created"] {
        assert_says(&w.is(name, "SecretWriteRefused").await, &["forbidden"]);
    }
    for name in ["refused-deleted", "never-created"] {
        w.delete(name).await;
        w.gone(name).await;
    }
    w.allow("secrets", true).await;
    assert_settles(w, &["refused"]).await;
    assert_eq!(w.vendor.calls(Op::Create), 2, "the value in hand was not used");
}

async fn false_404(w: &mut World) {
    let key = w.create_key("app", json!({})).await;
    w.vendor.fail(Op::Revoke, Fault::Reply(404, r#"{"message": "no route"}"#.into()));
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!((w.vendor.works(&key), w.vendor.calls(Op::Revoke)), (false, 2));
}
