//! Mistakes in a description that no schema can tell.

use serde_json::{Value, json};
use support::{
    emulator::{Fault, Op},
    eventually, text, until,
    world::{World, is_true, ready_condition},
};

use super::describe;
use crate::assert_says;

/// Puts the emulator's own description back, and then changes it.
async fn misdescribe(w: &World, patch: Value) {
    let custom = support::merged(w.vendor.account()["custom"].take(), patch);
    let change = json!([{"op": "replace", "path": "/spec/custom", "value": custom}]).to_string();
    w.plane.kubectl(&["patch", "apikeyaccount", &w.ns, "--type=json", "-p", &change]).await.ok();
}

async fn stalled(w: &World, name: &str) -> String {
    eventually("the object is stalled", async || {
        let object = w.object(name).await;
        is_true(&object, "Stalled").then_some(text(ready_condition(&object)?, "/message").to_owned())
    })
    .await
}

scenario!(a_mistake_stalls_the_account_before_any_key_is_made, Open, Custom, Plain, async |w| {
    let body = |body: Value| json!({"create": {"body": body}});
    let listed = |reply: Value| json!({"list": {"reply": reply}});
    let bare = json!([{"name": "Authorization", "prefix": "token", "secretRef": {"name": "admin", "key": "secret"}}]);
    let cases: [(Value, &[&str]); 11] = [
        (body(json!({"note": "{{ nmae }}"})), &["spec.custom.create.body.note", "use name, scopes, seconds"]),
        (body(json!({"note": "fixed"})), &["spec.custom.create.body", "{{ name }}"]),
        (body(json!({"scopes": null})), &["spec.custom.parameters.scopes is never sent"]),
        (body(json!({"more": "x".repeat(20_000)})), &["spec.custom.create.body", "16 KiB"]),
        (json!({"revoke": {"path": "/tokens"}}), &["spec.custom.revoke", "{{ id }}"]),
        (json!({"auth": {"headers": bare}}), &["spec.custom.auth.headers[0].prefix", "\"token \""]),
        (listed(json!({"items": "/data"})), &["spec.custom.list.reply.items", "the fields tokens"]),
        (
            listed(json!({"id": "/uuid"})),
            &["spec.custom.list.reply.id", "created, expires_at, id, note, owner, token"],
        ),
        (listed(json!({"id": "/owner"})), &["spec.custom.list.reply.id", "two different keys"]),
        (listed(json!({"name": "/name"})), &["spec.custom.list.reply.name", "note"]),
        (json!({"list": {"page": {"parameter": "page"}}}), &["spec.custom.list.page", "repeats"]),
    ];
    for (index, (patch, words)) in cases.into_iter().enumerate() {
        misdescribe(w, patch).await;
        let message = w.account_is("InvalidAccount").await;
        assert_says(&message, words);
        assert!(!message.contains("bystander"), "a value is in sight: {message}");
        if index == 0 {
            w.apply("app", json!({})).await;
        }
        w.is("app", "InvalidAccount").await;
    }
    assert_eq!(w.vendor.calls(Op::Create), 0);
    misdescribe(w, json!({})).await;
    w.only_key("app").await;
});

scenario!(paging_that_is_wrong_stalls_the_account, Open, Custom, Odd, async |w| {
    let from = |first: u8| json!({"list": {"nextUrl": null, "page": {"parameter": "page", "first": first}}});
    misdescribe(w, from(0)).await;
    assert_says(&w.account_is("InvalidAccount").await, &["spec.custom.list.page", "first page's number"]);

    let elsewhere = support::emulator::Emulator::start(w.vendor.vendor, w.vendor.side).await;
    let page =
        json!({"results": [{"id": 1, "note": "a"}], "next": format!("{}/api/tokens/", elsewhere.url())});
    w.kill();
    w.vendor.ledger().faults = vec![(Op::List, Fault::Reply(200, page.to_string())); 100];
    misdescribe(w, json!({})).await;
    w.start().await;
    assert_says(&w.account_is("InvalidAccount").await, &["spec.custom.list.nextUrl", "not followed"]);
    assert_eq!(elsewhere.calls(Op::List), 0);

    w.vendor.ledger().faults.clear();
    misdescribe(w, from(1)).await;
    let key = w.create_key("app", json!({})).await;
    assert_eq!(w.only_key("app").await, key);
});

/// The new key stays out of the Secret, and the message names what may be wrong.
async fn assert_waits_for_listing(w: &World) {
    assert_says(
        &w.is("app", "NewKeyUnlisted").await,
        &["no listing shows the new key", "spec.custom.list", "spec.settleTime"],
    );
    assert_eq!(w.value("app").await, "");
}

/// The object's keys are revoked, no more are made, and an edit of the account sets it going again.
async fn assert_no_loop(w: &World, creates: usize, words: &[&str], fix: Value) {
    assert_says(&stalled(w, "app").await, words);
    until("no key is left", async || w.vendor.live().is_empty()).await;
    w.two_checks().await;
    assert_eq!(w.vendor.calls(Op::Create), creates);
    describe(w, fix).await;
    w.only_key("app").await;
    assert_eq!(w.vendor.calls(Op::Create), creates + 1);
}

scenario!(a_pointer_that_misses_the_key_makes_no_loop, Empty, Custom, Plain, async |w| {
    let key = |pointer: &str| json!({"create": {"reply": {"key": pointer}}});
    w.open(json!({"checkInterval": "2s", "custom": key("/secret")})).await;
    w.apply("app", json!({})).await;
    stalled(w, "app").await;
    w.restart().await;
    let words = ["spec.custom.create.reply.key", "the fields created, expires_at, id, note, owner, token"];
    assert_no_loop(w, 1, &words, key("/token")).await;
});

scenario!(an_id_that_the_listing_does_not_share_makes_no_loop, Empty, Custom, Odd, async |w| {
    let id = |pointer: &str| json!({"create": {"reply": {"id": pointer}}});
    w.open(json!({"checkInterval": "2s", "custom": id("/data/prefix")})).await;
    w.apply("app", json!({})).await;
    assert_no_loop(w, 1, &["spec.custom.create.reply.id", "different ids"], id("/data/id")).await;
});

scenario!(a_name_that_the_vendor_cuts_makes_no_loop, Empty, Custom, Plain, async |w| {
    let longest = |longest: u8| json!({"names": {"longest": longest}});
    w.open(json!({"checkInterval": "2s", "custom": longest(100)})).await;
    w.apply("app", json!({"name": "n".repeat(80)})).await;
    assert_no_loop(w, 1, &["spec.custom.list.reply.name", "spec.custom.names"], longest(64)).await;
});

scenario!(a_listing_of_other_keys_makes_no_loop, Empty, Custom, Odd, async |w| {
    let path = |path: &str| json!({"list": {"path": path}});
    w.open(json!({"checkInterval": "2s", "custom": path("/tokens/?page=9")})).await;
    w.apply("app", json!({})).await;
    assert_waits_for_listing(w).await;
    describe(w, path("/tokens/")).await;
    w.only_key("app").await;
    assert_eq!(w.vendor.calls(Op::Create), 1);
});

scenario!(replies_that_are_never_json_make_no_loop, Empty, Custom, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    w.vendor.ledger().faults = vec![(Op::Create, Fault::Garble(200, "<html>".into())); 2];
    w.apply("app", json!({})).await;
    assert_no_loop(w, 2, &["spec.custom.create.path", "HTML"], json!({"names": {"longest": 40}})).await;
});

scenario!(an_empty_reply_makes_no_loop, Empty, Custom, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    w.vendor.fail(Op::Create, Fault::Garble(201, String::new()));
    w.apply("app", json!({})).await;
    assert_no_loop(w, 1, &["spec.custom.create.path", "empty"], json!({"names": {"longest": 40}})).await;
});

scenario!(a_revocation_at_the_wrong_path_is_not_believed, Empty, Custom, Odd, async |w| {
    let path = |path: &str| json!({"revoke": {"path": path}});
    w.open(json!({"custom": path("/tokens/{{ id }}")})).await;
    let key = w.create_key("app", json!({})).await;
    w.delete("app").await;
    until("the object names the field", async || {
        w.object("app").await["status"].to_string().contains("spec.custom.revoke.path")
    })
    .await;
    assert!(w.vendor.works(&key));
    describe(w, path("/tokens/{{ id }}/")).await;
    w.gone("app").await;
    assert!(!w.vendor.works(&key));
});

scenario!(a_redirect_for_every_create_makes_no_loop, Empty, Custom, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    w.vendor.ledger().faults = vec![(Op::Create, Fault::Garble(303, String::new())); 2];
    w.apply("app", json!({})).await;
    assert_no_loop(w, 2, &["spec.custom.create.path", "redirect"], json!({"names": {"longest": 40}})).await;
});

/// The first key fits on the one page that the description reads, and no later one does.
async fn outgrow_the_listing(w: &mut World, account: Value) {
    w.vendor.ledger().most_listed = 4;
    w.open(account).await;
    let first = w.create_key("first", json!({})).await;
    w.apply("app", json!({})).await;
    assert_waits_for_listing(w).await;
    w.delete("app").await;
    assert_says(&w.is("app", "KeyUnlisted").await, &["reusesIds"]);
    describe(w, json!({"reusesIds": false})).await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [first]);
}

scenario!(keys_that_outgrow_the_listing_make_no_loop_and_no_leak, Empty, Custom, Plain, async |w| {
    outgrow_the_listing(w, json!({"checkInterval": "2s"})).await;
});

scenario!(nor_do_they_under_a_settle_time, Empty, Custom, Plain, async |w| {
    outgrow_the_listing(w, json!({"checkInterval": "2s", "settleTime": "2s"})).await;
});

scenario!(a_listing_whose_id_is_the_keys_value_puts_no_value_in_sight, Empty, Custom, Plain, async |w| {
    w.vendor.ledger().lists_value_as_id = true;
    w.open(json!({"checkInterval": "2s"})).await;
    w.apply("app", json!({})).await;
    assert_says(&stalled(w, "app").await, &["spec.custom.list.reply.id"]);
    until("the key is revoked", async || w.vendor.live().is_empty()).await;
    // `run` fails if the plugin prints any value.
    assert_says(&crate::plugin::run(w, &format!("audit {}", w.ns), "").await.stderr, &["cut short"]);
});
