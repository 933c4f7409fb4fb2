//! What the operator itself puts into a create: a secret, an expiry, and null.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use support::{
    cluster::entry,
    emulator::{Fault, Op},
    eventually, text,
    world::{ROTATE, World},
};

use crate::assert_says;

async fn open_with_passwords(w: &mut World) {
    let create = json!({"body": {"password": "{{ key }}", "until": "{{ none }}"}, "reply": null});
    w.open(json!({"custom": {"create": create}})).await;
}

async fn passwords(w: &mut World) {
    open_with_passwords(w).await;
    let first = w.create_key("app", json!({"rotation": {"overlap": "1s"}})).await;
    let made = w.vendor.ledger().key(&first).clone();
    assert_eq!(entry(&w.secret("app").await, "public"), made.name);
    assert_eq!(w.object("app").await["status"]["current"]["id"], made.name);
    assert_eq!(made.request.get("until"), Some(&Value::Null));

    w.vendor.fail(Op::Create, Fault::Garble(504, String::new()));
    let next = w.rotate("app").await;
    assert_eq!((w.only_key("app").await, w.vendor.calls(Op::Create)), (next, 3));
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
}
scenario!(a_generated_secret_lives_and_its_lost_reply_heals, Empty, Custom, Plain, passwords);
scenario!(so_does_one_that_is_sent_with_a_token, Empty, Custom, Odd, passwords);

scenario!(a_success_that_made_no_key_replaces_none, Empty, Custom, Plain, async |w| {
    open_with_passwords(w).await;
    let key = w.create_key("app", json!({})).await;
    w.vendor.fail(Op::Create, Fault::Reply(200, "{}".into()));
    w.annotate("app", json!({ROTATE: "now"})).await;
    assert_says(&w.is("app", "NewKeyUnlisted").await, &["no listing shows the new key"]);
    assert_eq!(w.value("app").await, key);
});

scenario!(a_refusal_that_quotes_the_generated_secret_shows_none_of_it, Empty, Custom, Odd, async |w| {
    open_with_passwords(w).await;
    w.apply("app", json!({"parameters": {"scopes": ["no:such"]}})).await;
    assert_says(&w.is("app", "VendorRefused").await, &["password [redacted], which starts with [redacted]"]);
});

async fn expiry(w: &World, name: &str) -> Timestamp {
    let read = async || text(&w.object(name).await, "/status/current/expiresAt").parse().ok();
    eventually("the status has an expiry", read).await
}

async fn open_with_lifetime(w: &mut World, lifetime: &str) {
    w.open(json!({"custom": {"create": {"lifetime": lifetime, "body": {"until": "{{ expires }}"}}}})).await;
}

scenario!(a_key_is_replaced_within_a_lifetime_that_no_reply_tells, Empty, Custom, Plain, async |w| {
    open_with_lifetime(w, "1m").await;
    let key = w.create_key("app", json!({})).await;
    let made = w.vendor.ledger().key(&key).clone();
    let expires = expiry(w, "app").await;
    assert_eq!(made.request["until"], json!(expires));
    assert!((made.created..=made.created + SignedDuration::from_mins(1)).contains(&expires));
    let next = w.replaced("app", &key).await;
    assert!(w.vendor.ledger().key(&next).created < expires);
    let old_keys_expiry = async || text(&w.object("app").await, "/status/retiring/0/expiresAt").parse().ok();
    assert_eq!(eventually::<Timestamp>("the old key has its expiry", old_keys_expiry).await, expires);
});

scenario!(a_keys_expiry_outlasts_its_status_and_an_edit_of_the_lifetime, Empty, Custom, Plain, async |w| {
    open_with_lifetime(w, "90d").await;
    let key = w.create_key("app", json!({})).await;
    let expires = expiry(w, "app").await;
    w.kill();
    super::describe(w, json!({"create": {"lifetime": "1m"}})).await;
    w.cluster.patch_status(w.kind, &w.ns, "app", json!(null)).await;
    w.start().await;
    assert_eq!((expiry(w, "app").await, w.ready("app").await), (expires, key));
});
