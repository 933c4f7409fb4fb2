//! Whose a key is, and which listed key is ours.

use apikey_operator::testing::{Listed, Listing, Revocation};
use serde_json::{Value, json};
use support::merged;

use super::given::{Given, at, check, fresh, intent, new, ready, twice, warpstream};

fn made_for(namespace: &str, part: Option<&str>) -> Value {
    json!({"current": {"madeFor": {"namespace": namespace, "name": "app", "part": part}}})
}

fn anghami() -> Given {
    new(
        "AnghamiApiKey",
        json!({"scopes": ["read"]}),
        json!({"anghami": {"accessTokenSecretRef": {"name": "a", "key": "b"}}}),
    )
}

/// The listing has these keys, each as its id, its name and the second in which it was made.
fn dated(given: Given, keys: &[(&str, &str, i64)]) -> Given {
    let listed = |(id, name, made): &(&str, &str, i64)| Listed {
        id: (*id).into(),
        name: (*name).into(),
        created: Some(at(*made)),
        ..Listed::default()
    };
    given.with(|g| g.listing = Some(twice(Listing::new(at(0), at(0), keys.iter().map(listed).collect()))))
}

#[test]
#[rustfmt::skip]
fn a_status_or_a_record_for_another_object_or_part_owns_nothing() {
    let contested = || ready().rival("theirs", json!({"current": fresh().key("k1")}));
    let unsigned = || contested().without_made_for().no_secret();
    let credential = || new("WarpStreamCredential", json!({"virtualClusterId": "vci_1"}), warpstream()).with_key();
    let elsewhere = |given: Given| given.restored().spec(json!({"virtualClusterId": "vci_2"})).listed(0, &["other"]);
    check([
        ("its own", ready().status(made_for("team", None)).settled(), "KeyReady"),
        ("another namespace's", ready().status(made_for("other", None)), "update current disowned secretOwned secretUid: other/app"),
        ("even in a deletion", ready().status(made_for("other", None)).deleted(), "update current disowned secretOwned secretUid"),
        ("another cluster's", credential().status(made_for("team", Some("vci_2"))), "update current disowned secretOwned secretUid: in vci_2"),
        ("a record of another cluster", elsewhere(credential().status(made_for("team", Some("vci_1"))).settled()), "InvalidRecord: in vci_1"),
        ("or of an earlier release, by its request", elsewhere(credential().without_made_for()), "InvalidRecord: another cluster"),
        ("unless the key is listed here", elsewhere(credential().without_made_for()).listed(0, &["k1"]), "update current secretUid"),
        ("of two that claim one key, the one with the record keeps it", contested(), "KeyReady"),
        ("and does not revoke it", contested().deleted(), "InvalidRecord: claims key name_k1 too"),
        ("the other gets no Secret", unsigned(), "InvalidRecord: claims key name_k1 too"),
        ("and gives way", unsigned().rival("theirs", json!({"current": merged(fresh().key("k1"), json!({"madeFor": {"namespace": "team", "name": "rival"}}))})), "update current disowned secretOwned secretUid"),
        ("as it does to be deleted", unsigned().deleted(), "update current disowned secretOwned secretUid"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_key_is_found_whichever_of_its_id_and_its_name_is_wrong() {
    let deleted = |keys: &[(&str, &str, i64)]| dated(anghami().with_key().deleted(), keys);
    let replied = |id| fresh().status(json!({"pending": intent(None, -1)})).attempted(Some(Ok(id)));
    let failed = || replied("other").status(json!({"pending": {"failedAt": at(-1)}}));
    let misnumbered = || ready().status(json!({"current": {"id": "other"}})).deleted().listed(0, &["other"]);
    check([
        ("a reply with an id that is listed already", replied("other"), "update pending: failedAt"),
        ("or that another object has revoked", replied("k9").with(|g| g.listing.as_mut().unwrap().mark_revoked("k9")), "update pending: failedAt"),
        ("or that of a key which has just been revoked", replied("k1").revocation("k1", Revocation::Gone), "update pending: failedAt"),
        ("stays wrong when listings lack the other key", failed().listed(0, &[]), "OutcomeUnknown: another key's id"),
        ("gets the right one from a listing", failed().listed(0, &["other", "k2"]), "update pending: \"id\":\"k2\""),
        ("later, a value shows the right id", ready().status(json!({"current": {"id": "other"}})), "update current: \"id\":\"k1\""),
        ("even if the key was renamed too", ready().status(json!({"current": {"id": "other"}})).listed(0, &["other", "k1=renamed"]), "update current: \"id\":\"k1\""),
        ("a wrong id that nothing corrects is recorded", misnumbered(), "update wrongIds: other"),
        ("and is not revoked when listings lack the other key", misnumbered().settled().listed(0, &["k7"]), "KeyUnlisted: another key's id"),
        ("and is dropped once it is corrected", ready().status(json!({"wrongIds": {"name_k1": "other"}})), "update wrongIds"),
        ("an id that a listing has confirmed is kept, whichever key has the name", deleted(&[("k1", "renamed", -900), ("k7", "name_k1", -900)]), "revoke k1"),
        ("a renamed key", deleted(&[("k1", "renamed", -900)]), "revoke k1"),
        ("a later key with the name", deleted(&[("k7", "name_k1", -10)]), "revoke k1"),
        ("no id is revoked before a listing can show whose it is", ready().deleted().listed(-899, &["other"]), "wait"),
    ]);
}

#[test]
#[rustfmt::skip]
fn of_two_objects_that_took_a_lost_key_for_their_own_one_is_left_to_revoke_it() {
    let owner = |name| json!({"madeFor": {"namespace": "team", "name": name}});
    let lost = |name| merged(merged(intent(Some("k2"), -60), json!({"revokeAfter": at(-5)})), owner(name));
    let beside = |name, theirs| {
        let given = fresh().rival("theirs", theirs).meta(json!({"name": name})).listed(0, &["k2"]);
        given.status(json!({"abandoned": [lost(name)]})).spec(json!({"suspend": true}))
    };
    let abandoned = |differences| json!({"abandoned": [merged(lost("rival"), differences)]});
    let delivered = json!({"current": merged(fresh().key("k2"), owner("rival"))});
    let waits = "InvalidRecord: claims key name_k2 too";
    check([
        ("the later name gives way", beside("zeta", abandoned(json!({}))), "update abandoned disowned"),
        ("once it has read its Secret", beside("zeta", abandoned(json!({}))).unread(), "Read"),
        ("the earlier waits for that", beside("app", abandoned(json!({}))), waits),
        ("and then revokes it", beside("app", json!({})), "revoke k2"),
        ("any gives way to one that has delivered it", beside("app", delivered), "update abandoned disowned"),
        ("none to a claim on the id alone", beside("zeta", abandoned(json!({"name": "another"}))), waits),
        ("which counts for nothing against an id that was listed with our name", beside("zeta", abandoned(json!({"name": "another"}))).status(json!({"abandoned": [merged(lost("zeta"), json!({"listed": true}))]})), "revoke k2"),
        ("none to a status that may be a copy", beside("zeta", abandoned(json!({"madeFor": null}))), waits),
        ("or to another account's object", beside("zeta", abandoned(json!({}))).spec(json!({"account": "spare"})), waits),
    ]);
}
