//! How an object keeps its key: drift at the vendor, repair of the Secret, and restores.

use apikey_operator::testing::{ActionId, RECORD, Reason};
use serde_json::{Value, json};

use super::given::{Given, at, check, fresh, new, ready};

/// Its vendor shows a value only once.
fn anghami() -> Given {
    new(
        "AnghamiApiKey",
        json!({"scopes": ["read"]}),
        json!({"anghami": {"accessTokenSecretRef": {"name": "a", "key": "b"}}}),
    )
}

#[test]
#[rustfmt::skip]
fn drift_believes_only_a_listing_that_must_have_the_key() {
    let state = |state: &str| ready().status(json!({"current": {"state": state}}));
    check([
        ("the key is gone", ready().listed(0, &["other"]), "update current: Missing"),
        ("which one listing does not show", ready().listed(0, &["other"]).only_once(), "KeyReady"),
        ("and so is replaced", state("Missing").listed(0, &["other"]), "create"),
        ("or comes back", state("Missing"), "update current: Live"),
        ("a listing from before the key", ready().listed(-899, &["other"]), "KeyReady"),
        ("a renamed key", ready().listed(0, &["k1=renamed"]), "KeyReady"),
        ("a held account", ready().listed(0, &["other"]).account(json!({"status": {"hold": "KeysMissing"}})), "KeysMissing: Ready=True"),
        ("no account", ready().account(Value::Null), "AccountNotFound: Ready=False"),
        ("a restored key is listed", state("Restored"), "update current: Live"),
        ("or is given time", state("Restored").listed(0, &["other"]).with(|g| g.memory.seen.object_at = at(-1)), "Restoring: looking again"),
        ("and then is missing", state("Restored").listed(0, &["other"]), "update current: Missing"),
        ("a time that cannot be", ready().status(json!({"current": {"createdAt": "9999-12-29T00:00:00Z"}})), "update current: 2030-"),
    ]);
}

#[test]
fn no_stored_time_overflows() {
    let recent = at(-5).to_string();
    let times = vec![
        "-009999-01-03T00:00:00Z".into(),
        "0001-01-01T00:00:00Z".into(),
        "9999-12-30T00:00:00Z".into(),
        recent.clone(),
        recent.clone(),
        recent,
    ];
    support::samples::check(
        300,
        proptest::collection::vec(proptest::sample::select(times), 13),
        |mut times| {
            let mut time = || times.pop().unwrap();
            let intent = json!({"attempt": "a", "name": "n", "since": time(), "fingerprint": "f", "grants": [], "id": "k2", "completedAt": time(), "revokeAfter": time()});
            let old =
                json!({"id": "k0", "name": "n", "digest": "d", "retiredAt": time(), "createdAt": time()});
            let status = json!({
                "current": {"createdAt": time(), "expiresAt": time()}, "retiring": [old], "abandoned": [intent], "nextRotation": time(), "mountsFrozenUntil": time(),
                "minted": {"since": time(), "count": 30}, "refusal": {"at": time(), "request": "", "reason": "VendorRefused", "message": ""},
            });
            let spec = json!({"expiresAt": time(), "rotation": {"every": "99999d", "overlap": "99999d", "maxOverlap": "99999d"}});
            let given = ready().status(status).spec(spec).account(json!({"spec": {"settleTime": "99999d"}}));
            let given = given.failed(ActionId::Revoke("k2".into()), Reason::VendorRefused).settled();
            assert!(given.parsed().status.current.unwrap().created_at <= at(1));
            Ok(())
        },
    );
}

#[test]
#[rustfmt::skip]
fn repair_keeps_the_secret_as_it_should_be() {
    let stranger = |g: &mut Given| g.secret.as_mut().unwrap().inner.metadata.uid = Some("s2".into());
    check([
        ("a cache without the Secret", ready().no_secret().unread(), "Read"),
        ("a deleted Secret", ready().no_secret(), "WriteSecret"),
        ("an edited key", ready().entry("apikey", "junk"), "WriteSecret"),
        ("an entry of someone else's", ready().entry("theirs", "stays"), "KeyReady"),
        ("a new template", ready().spec(json!({"secret": {"template": {"a": ""}}})), "WriteSecret"),
        ("a bad one", ready().spec(json!({"secret": {"template": {"apikey": "x"}}})), "InvalidTemplate: holds the key itself"),
        ("another type", ready().spec(json!({"secret": {"type": "a/b"}})).with(|g| g.secret.as_mut().unwrap().inner.type_ = Some("Opaque".into())), "SecretConflict: type"),
        ("a refused write", ready().no_secret().failed(ActionId::WriteSecret, Reason::SecretWriteRefused), "SecretWriteRefused: Ready=False"),
        ("a value that is shown once", anghami().with_key().no_secret(), "create"),
        ("a Secret made anew with the key", ready().with(stranger), "update secretUid"),
        ("or without it", ready().no_secret().entry("apikey", "theirs").with(stranger), "SecretConflict: was replaced"),
        ("an old key put back starts its overlap again", ready().retiring(-50).entry("apikey", "secret_k0"), "update retiring"),
        ("while suspended", ready().spec(json!({"suspend": true})).no_secret(), "Suspended"),
        ("a finalizer that was dropped", ready().meta(json!({"finalizers": null})), "AddFinalizer"),
    ]);
}

#[test]
#[rustfmt::skip]
fn restore_takes_what_a_signed_record_knows() {
    let just_made = json!({"creationTimestamp": at(-5)});
    let forge = |g: &mut Given| drop(g.secret.as_mut().unwrap().inner.metadata.annotations.as_mut().unwrap().insert(RECORD.into(), "00 {}".into()));
    let collect = |g: &mut Given| g.collected = g.secret.take();
    let collected = || anghami().with_key().restored().with(collect);
    let overwritten = || {
        let with_key = anghami().with_key();
        let value = with_key.value("k1");
        let entry = with_key.parsed().entry().to_owned();
        with_key.entry("copy", value.expose()).entry(&entry, "junk").with(collect)
    };
    check([
        ("the record", ready().restored(), "update current secretUid: Restored"),
        ("with its old key", ready().retiring(-5).restored(), "update current retiring secretUid: k0"),
        ("only after a read", ready().restored().unread(), "Read"),
        ("not a forged one", ready().restored().with(forge), "InvalidRecord: not signed"),
        ("nor one from another namespace", ready().restored().meta(json!({"namespace": "other"})), "InvalidRecord: not signed"),
        ("nor of another object's key", ready().restored().rival("theirs", json!({"current": fresh().key("k1")})), "InvalidRecord: another object"),
        ("the object came before its Secret", ready().restored().no_secret().meta(just_made), "Restoring: waiting up to 30s"),
        ("which never came", ready().restored().no_secret(), "create"),
        ("or was collected", collected(), "WriteSecret"),
        ("which takes a listing to judge", collected().listed(-200, &["k1"]), "wait"),
        ("and is of no use if its keys are gone", collected().listed(0, &["other"]), "create"),
        ("or if the key's entry was overwritten", overwritten(), "create"),
        ("or if it is another object's", collected().meta(json!({"namespace": "other"})), "create"),
    ]);
}
