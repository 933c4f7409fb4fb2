//! Kafka logins: their ACLs, and clusters that are gone.

use apikey_operator::testing::{ActionId, Reason, Revocation};
use serde_json::{Value, json};

use super::given::{Given, answer, at, check, intent, new, warpstream};

fn topic(name: &str) -> Value {
    json!({"acls": [{"resourceType": "Topic", "resourceName": name, "operations": ["Read"]}]})
}

fn credential() -> Given {
    new("WarpStreamCredential", json!({"virtualClusterId": "vci_1"}), warpstream())
}

/// The listing shows that this key may read the topic.
fn bound(mut given: Given, id: &str, name: &str) -> Given {
    let acls = credential().spec(topic(name)).parsed().spec.acls();
    given.listing.as_mut().unwrap().acls.entry(format!("user_{id}")).or_default().extend(acls);
    given
}

fn ready() -> Given {
    bound(credential().with_key().spec(topic("a")), "k1", "a")
}

#[test]
#[rustfmt::skip]
fn acls_are_written_before_use_and_changed_in_place() {
    let pending = || {
        let intent = support::merged(intent(Some("k2"), -1), json!({"reference": "user_k2"}));
        credential().spec(topic("a")).status(json!({"pending": intent})).attempted(Some(Ok("k2")))
    };
    let changed = || bound(ready().spec(topic("b")), "k1", "b");
    let refused = |since| ready().listed(0, &["k1"]).with(|g| drop(g.memory.acls.refused.insert(ActionId::AddAcls("user_k1".into()), answer(since))));
    let narrow = json!({"spec": {"allow": [{"namespaces": ["*"], "grants": ["client/*", "acl/*/a"]}]}});
    check([
        ("a name always has a suffix", credential().spec(json!({"name": "ccn_app"})), "create: ccn_app_abcdef"),
        ("no adoption", credential().spec(json!({"adopt": true})), "AdoptionRefused: move the clients"),
        ("the entry of the username", credential().spec(json!({"secret": {"key": "username"}})).before_dry_run(), "InvalidSpec: other half"),
        ("before the Secret", pending(), "add ACLs of user_k2"),
        ("which a refusal holds up", pending().failed(ActionId::AddAcls("user_k2".into()), Reason::VendorRefused), "VendorRefused"),
        ("then the Secret", bound(pending(), "k2", "a").status(json!({"pending": {"completedAt": at(0)}})), "WriteSecret"),
        ("all in place", ready(), "KeyReady"),
        ("one has gone", ready().listed(0, &["k1"]), "add ACLs of user_k1"),
        ("when its turn has come", ready().listed(0, &["k1"]).unqueued(), "TakeTurn"),
        ("a refusal pauses", refused(-899), "VendorRefused: as the vendor said"),
        ("for a quarter of an hour", refused(-900), "add ACLs of user_k1"),
        ("a change adds first", ready().spec(topic("b")), "add ACLs of user_k1"),
        ("if the account allows", ready().spec(topic("b")).account(narrow), "GrantNotAllowed"),
        ("lets that bind", changed().status(json!({"aclsWrittenAt": at(-59)})), "KeyReady"),
        ("and then removes", changed().status(json!({"aclsWrittenAt": at(-60)})), "remove ACLs of user_k1"),
        ("for an old credential too", bound(credential().with_key().retiring(-5).spec(topic("a")), "k1", "a"), "add ACLs of user_k0"),
        ("never someone else's", bound(ready(), "stranger", "b"), "KeyReady"),
    ]);
}

#[test]
#[rustfmt::skip]
fn acls_go_with_their_credential_and_a_cluster_may_be_gone() {
    let revoked = || ready().deleted().revocation("k1", Revocation::Gone);
    let swept = |since| revoked().listed(0, &[]).status(json!({"aclsWrittenAt": at(since)}));
    let gone = |given: Given| given.listed(0, &[]).with(|g| g.listing.as_mut().unwrap().scope_gone = true);
    let not_found = |since| gone(ready().deleted()).revocation("k1", Revocation::AwaitingListing { answer: answer(since), not_found: true });
    check([
        ("the credential first", ready().deleted(), "revoke k1"),
        ("then its ACLs", revoked(), "remove ACLs of user_k1"),
        ("one may still be on its way", swept(-5), "OutcomeUnknown: may still arrive"),
        ("unless each was answered", swept(-5).with(|g| g.memory.acls.accounted = Some(at(-5))), "update current: Revoked"),
        ("or a listing a minute later has none", swept(-60), "update current: Revoked"),
        ("no credential is made in a cluster that is gone", gone(credential()), "InvalidSpec: vci_1 does not exist"),
        ("one that was there is not Ready", gone(ready()), "InvalidSpec: Ready=False"),
        ("its deletion waits a minute", not_found(-59), "OutcomeUnknown: waits a minute"),
        ("and then goes on", not_found(-60), "update current: Revoked"),
        ("with the same credential as before", not_found(-60).account(json!({"status": {"credentialDigest": "earlier"}})), "WorkspaceChanged"),
    ]);
}
