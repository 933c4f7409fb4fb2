//! How an object comes by a key: the steps of `create`, and adoption.

use apikey_operator::testing::{ActionId, Error, Listed, Listing, Priority, Problem, ROTATE, Reason, Turn};
use serde_json::{Value, json};
use support::merged;

use super::given::{Given, TEN_AND_THE_CURRENT, at, check, fresh, intent, new, ready, warpstream};

fn allow(rule: Value) -> Value {
    json!({"spec": {"allow": [merged(json!({"namespaces": ["*"], "grants": ["*"]}), rule)]}})
}

fn named() -> Given {
    fresh().spec(json!({"name": "app"}))
}

#[test]
#[rustfmt::skip]
fn everything_is_checked_before_a_key_is_asked_for() {
    let key = |id: &str| json!({"current": fresh().key(id)});
    let application = json!({"accessGrants": [{"principalKind": "application"}]});
    let nomic = json!({"spec": {"warpstream": null, "nomic": {"organizationId": "o", "tokenSecretRef": {"name": "a", "key": "b"}}}});
    let awaited = |since| Turn::Waiting { since: at(since), why: Error::Paced(Default::default()) };
    let waiting = |since| fresh().before_dry_run().with(|g| drop(g.turns.insert(Priority::FirstKey, awaited(since))));
    let problem = |reason| Some(Problem::new(reason, "as the account says"));
    check([
        ("first a place in the line", fresh().unqueued().before_dry_run(), "TakeTurn"),
        ("where a brief wait is not told", waiting(-1), "wait"),
        ("and a longer one is", waiting(-2), "RateLimited: rate limit"),
        ("when its turn has come, the dry run", fresh().before_dry_run(), "DryRun"),
        ("then the finalizer", fresh().meta(json!({"finalizers": null})), "AddFinalizer"),
        ("then the key", fresh(), "create: akn_team_app_abcdef"),
        ("a first key has exactly its name", named(), "create: akn_app"),
        ("a name is checked in a recent listing", named().listed(-60, &["other"]).unqueued(), "wait"),
        ("no listing yet", fresh().with(|g| g.listing = None), "wait"),
        ("a slow listing", fresh().with(|g| (g.listing, g.slow) = (None, true)), "RateLimited: waiting for a listing"),
        ("suspended", fresh().spec(json!({"suspend": true})), "Suspended"),
        ("an unreadable spec", fresh().spec(json!({"accessGrants": 7})), "InvalidSpec: cannot be read"),
        ("no account", fresh().account(Value::Null), "AccountNotFound"),
        ("another vendor's account", fresh().account(nomic), "WrongVendor"),
        ("a deleted account", fresh().account(json!({"metadata": {"deletionTimestamp": at(0)}})), "AccountDeleting"),
        ("a held account", fresh().account(json!({"status": {"hold": "EmptyListing"}})), "EmptyListing"),
        ("a failing account", fresh().with(|g| g.failure = problem(Reason::CredentialRejected)), "CredentialRejected"),
        ("a lost credential", fresh().with(|g| g.lost = problem(Reason::CredentialNotFound)), "CredentialNotFound"),
        ("another namespace", fresh().account(allow(json!({"namespaces": ["other"]}))), "NamespaceNotAllowed"),
        ("another grant", fresh().account(allow(json!({"grants": ["agent/vci_2"]}))), "GrantNotAllowed: agent/vci_1"),
        ("no room", fresh().account(allow(json!({"maxKeys": 1}))).rival("theirs", key("k9")), "TooManyKeys"),
        ("no known workspace", fresh().spec(application.clone()).account(allow(json!({"grants": ["application/*"]}))), "InvalidSpec: workspaceId"),
        (
            "a known workspace",
            fresh().spec(application).account(allow(json!({"grants": ["application/*"]}))).with(|g| g.listing.as_mut().unwrap().workspace = Some("wi_1".into())),
            "create",
        ),
        ("a listed name", named().listed(0, &["k9=akn_app"]), "NameTaken"),
        ("a name that another object has asked for", named().rival("theirs", json!({"pending": merged(intent(None, 0), json!({"name": "akn_app"}))})), "NameTaken"),
        ("someone else's Secret", fresh().entry("apikey", "theirs"), "SecretConflict: did not write it"),
        ("which may be old news", fresh().entry("apikey", "theirs").unread(), "Read"),
        ("another object's Secret", fresh().rival("app", key("k9")), "SecretConflict: belongs to"),
        ("the operator's own Secret", fresh().meta(json!({"namespace": "system", "name": "admin"})), "SecretConflict: reserved"),
        ("a bad template", fresh().spec(json!({"secret": {"template": {"a": "{{ b }}"}}})).before_dry_run(), "InvalidTemplate"),
        ("a type without its entry", fresh().spec(json!({"secret": {"type": "kubernetes.io/tls"}})).before_dry_run(), "InvalidSpec: tls.crt"),
        ("a refused dry run", fresh().before_dry_run().failed(ActionId::DryRun, Reason::SecretWriteRefused), "SecretWriteRefused"),
        ("a create that has just failed", fresh().failed(ActionId::Create, Reason::RateLimited), "RateLimited"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_key_is_replaced_for_a_reason_and_within_limits() {
    let every = |time: &str| json!({"rotation": {"every": time}});
    let asked = || ready().annotated(ROTATE).status(json!({"rotateRequested": "1"}));
    let ten: Vec<_> = (0..10).map(|n| merged(ready().key(&format!("r{n}")), json!({"retiredAt": at(0)}))).collect();
    let refused = |error: Error| fresh().status(json!({"pending": intent(None, -1)})).attempted(Some(Err(error)));
    check([
        ("no reason", ready(), "KeyReady: Ready=True"),
        ("a request is first kept", ready().annotated(ROTATE), "update rotateRequested"),
        ("and then carried out", asked(), "create"),
        ("even without its annotation", ready().status(json!({"rotateRequested": "1"})), "create"),
        ("and only once", ready().annotated(ROTATE).status(json!({"lastRotate": "1"})).settled(), "KeyReady"),
        ("other grants", ready().spec(json!({"accessGrants": [{"principalKind": "agent", "resourceId": "*"}]})), "create"),
        ("the schedule", ready().spec(every("10m")), "create"),
        ("not yet", ready().spec(every("1h")), "KeyReady"),
        ("not beside an old key", ready().retiring(-5).spec(every("10m")), "Overlap: scheduled rotation waits"),
        ("the vendor's expiry", ready().status(json!({"current": {"expiresAt": at(100)}})), "create"),
        ("too many old keys", asked().status(json!({"retiring": ten})).listed(0, &TEN_AND_THE_CURRENT).settled(), "TooManyRetiring"),
        ("which do not count if they are not listed", asked().status(json!({"retiring": ten})).settled(), "create"),
        ("too many keys this hour", asked().status(json!({"minted": {"since": at(-60), "count": 30}})), "MintCeiling: Ready=True"),
        ("the schedule has fewer", ready().spec(every("10m")).status(json!({"minted": {"since": at(-60), "count": 20}})), "MintCeiling"),
        ("a refusal of another request does not count", refused(Error::Refused { status: 400, message: "no".into() }).settled(), "create"),
        ("a refusal of this one does", fresh().refused(Reason::VendorRefused, -4), "VendorRefused"),
        ("for a while", fresh().refused(Reason::VendorRefused, -5), "create"),
        ("or until the account is corrected", fresh().refused(Reason::InvalidAccount, -100_000), "InvalidAccount"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_key_in_the_secret_is_current_even_if_the_record_is_gone() {
    let made = || merged(intent(Some("k2"), -70), json!({"digest": fresh().value("k2").digest(), "expiresAt": at(900)}));
    let stripped = |status| ready().status(status).entry("apikey", "secret_k2").with(|g| g.secret.as_mut().unwrap().inner.metadata.annotations = None);
    check([
        ("although no listing shows it", stripped(json!({"pending": made()})), "update current pending retiring: \"id\":\"k2\""),
        ("and it keeps its expiry", stripped(json!({"pending": made()})), "update current pending retiring: expiresAt"),
        ("even once its create is abandoned", stripped(json!({"abandoned": [made()]})), "update abandoned current retiring: \"id\":\"k2\""),
        ("but not in someone else's Secret", fresh().status(json!({"pending": made()})).entry("apikey", "secret_k2"), "update abandoned pending"),
    ]);
}

#[test]
#[rustfmt::skip]
fn intent_brings_every_create_to_an_end() {
    let pending = |id, since| fresh().status(json!({"pending": intent(id, since)}));
    let abandoned = |patch: Value| ready().status(json!({"abandoned": [merged(intent(None, -70), patch)]}));
    let replacing = |patch: Value| ready().status(json!({"pending": merged(intent(Some("k2"), -9), merged(json!({"listed": true}), patch))})).attempted(Some(Ok("k2")));
    let settle = json!({"spec": {"settleTime": "1m"}});
    let exact = json!({"pending": merged(intent(None, -20), json!({"exact": true}))});
    let found = || fresh().status(exact.clone()).listed(0, &["k2"]).made(-19);
    let unanswered = || pending(None, -1).status(json!({"pending": {"failedAt": at(-1)}})).attempted(Some(Err(Error::Unknown("no reply".into()))));
    check([
        ("the vendor gave a key", pending(None, -1).attempted(Some(Ok("k2"))), "update pending: k2"),
        ("which goes into the Secret", pending(Some("k2"), -1).attempted(Some(Ok("k2"))), "WriteSecret"),
        ("after a read, if that took long", pending(Some("k2"), -9).attempted(Some(Ok("k2"))).unread(), "Read"),
        ("unless the Secret is another's by now", pending(Some("k2"), -1).attempted(Some(Ok("k2"))).entry("apikey", "x"), "SecretConflict: was replaced"),
        ("or the object is deleted", pending(Some("k2"), -1).attempted(Some(Ok("k2"))).deleted(), "update abandoned pending"),
        ("the vendor refused", pending(None, -1).attempted(Some(Err(Error::NameTaken("no".into())))), "update abandoned pending refusal: \"refused\":true"),
        ("the request never left", pending(None, -1).attempted(None), "update pending"),
        ("a reply that the account does not describe", pending(None, -1).attempted(Some(Err(Error::Misread("no id".into())))), "update pending refusal: InvalidAccount"),
        ("no reply, and no listing since", unanswered().listed(-5, &["other"]), "wait"),
        ("no reply, and no key yet", unanswered(), "OutcomeUnknown: no reply"),
        ("no reply, and the listing shows its value", unanswered().listed(0, &["k2"]), "update pending: k2"),
        ("one of an exact name too, if its time fits", found(), "update pending: k2"),
        ("which is revoked if another object may have made it", found().rival("theirs", exact.clone()), "update abandoned pending: k2"),
        ("unless the Secret has it already", found().rival("theirs", exact.clone()).entry("apikey", "secret_k2"), "update pending: k2"),
        ("not an older one", found().made(-80), "OutcomeUnknown"),
        ("nor one that was made after the call had failed", found().status(json!({"pending": {"failedAt": at(-19)}})).made(-14), "OutcomeUnknown"),
        ("one whose id was in another object's reply", pending(None, -1).listed(0, &["k2"]).rival("theirs", json!({"current": merged(fresh().key("k3"), json!({"id": "k2"}))})), "update pending: k2"),
        ("even with an exact name, once that id is known to be wrong", found().rival("theirs", json!({"current": merged(fresh().key("k3"), json!({"id": "k2"})), "wrongIds": {"name_k3": "k2"}})), "update pending: k2"),
        ("but not one that another object has", pending(None, -1).listed(0, &["k2"]).rival("theirs", json!({"current": fresh().key("k2")})), "OutcomeUnknown"),
        ("no key after a minute", pending(None, -61), "update abandoned pending"),
        ("an abandoned create is watched for", abandoned(json!({})), "KeyReady"),
        ("and found", abandoned(json!({})).listed(0, &["k1", "k2"]), "update abandoned: k2"),
        ("written into the record, so that no other replica can deliver it", abandoned(json!({"id": "k2", "revokeAfter": at(5)})), "write the record"),
        ("then revoked", abandoned(json!({"id": "k2", "revokeAfter": at(5)})).listed(0, &["k1", "k2"]).settled(), "revoke k2"),
        ("without a Secret, it is spared for a while instead", fresh().status(json!({"abandoned": [merged(intent(Some("k2"), -70), json!({"revokeAfter": at(5)}))]})), "OutcomeUnknown: about to be revoked"),
        ("even if this process sent the create", pending(Some("k2"), -1).attempted(Some(Ok("k2"))).deleted().settled(), "OutcomeUnknown: about to be revoked"),
        ("or the vendor refused it", fresh().status(json!({"abandoned": [merged(intent(None, -5), json!({"failedAt": at(-4), "refused": true}))]})).listed(0, &["k2"]).settled(), "OutcomeUnknown: about to be revoked"),
        ("or forgotten after a day", abandoned(json!({"since": at(-90_000)})), "update abandoned"),
        ("a key does not replace itself", ready().status(json!({"pending": intent(Some("k1"), 0)})), "update pending"),
        ("or revoke itself", ready().status(json!({"abandoned": [intent(Some("k1"), 0)]})), "update abandoned"),
        ("settleTime starts when the key is complete", replacing(json!({})).account(settle.clone()), "update pending: completedAt"),
        ("a replacement waits for a listing that shows it", replacing(json!({"listed": false})).settled(), "Creating: once the vendor lists it"),
        ("and for settleTime", replacing(json!({"completedAt": at(-59)})).account(settle.clone()).settled(), "Creating: Ready=True"),
        ("and no longer", replacing(json!({"completedAt": at(-60)})).account(settle.clone()), "WriteSecret"),
        ("nor if the Secret has no working key", replacing(json!({"completedAt": at(0)})).account(settle.clone()).no_secret(), "WriteSecret"),
        ("a first key is Ready that much later", ready().status(json!({"conditions": null, "current": {"createdAt": at(-9)}})).account(settle).settled(), "Creating: Ready=False"),
    ]);
}

#[test]
#[rustfmt::skip]
fn adopt_takes_over_a_key_only_on_proof() {
    let asking = || fresh().spec(json!({"adopt": true})).listed(0, &["k1", "admin", "untold", "root"]);
    let proved = |id: &str| asking().entry("apikey", &format!("secret_{id}")).with(|g| g.memory.create.proof = Some(Some(json!({}))));
    let owner = json!([{"apiVersion": "v1", "kind": "Other", "name": "x", "uid": "x", "controller": true}]);
    let controlled = |g: &mut Given| g.secret.as_mut().unwrap().inner.metadata.owner_references = serde_json::from_value(owner).unwrap();
    check([
        ("the vendor is asked", asking().entry("apikey", "secret_k1"), "Prove"),
        ("and agrees", proved("k1"), "update current secretUid"),
        ("or does not", proved("k1").with(|g| g.memory.create.proof = Some(None)), "AdoptionRefused: provably"),
        ("no Secret", asking(), "AdoptionRefused: does not exist"),
        ("another controller's Secret", proved("k1").with(controlled), "AdoptionRefused: controls it"),
        ("another entry", asking().entry("token", "secret_k1"), "AdoptionRefused: spec.secret.key"),
        ("no key of the account", asking().entry("apikey", "secret_k"), "AdoptionRefused: provably"),
        ("the account's credential", proved("admin"), "AdoptionRefused: own credential"),
        ("another object's key", proved("k1").rival("theirs", json!({"current": fresh().key("k1")})), "AdoptionRefused: another object"),
        ("a key whose rights are not told", proved("untold"), "AdoptionRefused: does not tell"),
        ("an account key", proved("root"), "AdoptionRefused: account key"),
        (
            "a key with more rights than are allowed",
            proved("k1").spec(json!({"accessGrants": [{"principalKind": "agent", "resourceId": "vci_2"}]})).account(allow(json!({"grants": ["agent/vci_2"]}))),
            "GrantNotAllowed: agent/vci_1",
        ),
    ]);
}

#[test]
#[rustfmt::skip]
fn adopt_forgets_no_old_key_of_a_record_that_it_cannot_check() {
    let copied = || {
        let copy = ready().retiring(-10).restored().meta(json!({"name": "copy"}));
        copy.spec(json!({"adopt": true, "secret": {"name": "app"}})).with(|g| {
            g.secret.as_mut().unwrap().inner.metadata.owner_references = None;
            g.memory.create.proof = Some(Some(json!({})));
        })
    };
    let claimed = |differences| copied().rival("theirs", json!({"current": merged(fresh().key("k0"), differences)}));
    check([
        ("an old key that is still listed", copied(), "AdoptionRefused: name_k0 would stay valid"),
        ("one that is gone", copied().listed(0, &["k1"]), "update current secretUid"),
        ("one whose id is another key's now", copied().listed(0, &["k0=newer", "k1"]), "update current secretUid"),
        ("one that another object has", claimed(json!({})), "update current secretUid"),
        ("even under another name", claimed(json!({"name": "renamed"})), "update current secretUid"),
        ("one whose id alone another object was given", claimed(json!({"name": "theirs", "digest": "theirs"})), "AdoptionRefused: name_k0 would stay valid"),
    ]);
}

#[test]
#[rustfmt::skip]
fn the_id_in_a_reply_is_checked_against_a_listing() {
    let answered = |given: Given, since| given.status(json!({"pending": intent(Some("k2"), since)})).attempted(Some(Ok("k2")));
    let shown_once = |given: &mut Given| {
        given.memory.create.attempt.as_mut().unwrap().outcome.iter_mut().flatten().for_each(|key| key.is_value_listed = false)
    };
    let described = || new("CustomApiKey", json!({}), json!({"custom": {
        "url": "https://api.example.com",
        "auth": {"headers": [{"name": "Authorization", "secretRef": {"name": "admin", "key": "token"}}]},
        "create": {"path": "/keys", "body": {"name": "{{ name }}"}, "reply": {"id": "/id", "key": "/key"}},
        "list": {"path": "/keys", "reply": {"id": "/id", "name": "/name"}},
        "revoke": {"path": "/keys/{{ id }}"},
    }}));
    let refused = merged(intent(None, -30), json!({"attempt": "a1", "refused": true, "failedAt": at(-29)}));
    let login = new("WarpStreamCredential", json!({"virtualClusterId": "vci_1"}), warpstream());
    let with_username = |given: &mut Given| {
        let key = Listed { id: "k2".into(), name: "name_k2".into(), public: Some("user_k2".into()), ..Listed::default() };
        given.listing = Some(Listing::new(at(0), at(0), [key].into_iter().collect()));
    };
    check([
        ("a v2 key waits, although the account now makes v1 keys", answered(fresh(), -1).with(shown_once), "Creating: once the vendor lists it"),
        ("a similar name in an early listing is another key's", answered(described(), -1).listed(0, &["k2=name_k"]), "Creating: once the vendor lists it"),
        ("in a later listing it is this key's, cut short", answered(described(), -9).listed(0, &["k2=name_k"]), "update abandoned pending refusal: InvalidAccount"),
        ("a corrected id may be that of another create's key", answered(fresh(), -1).status(json!({"pending": {"id": "k3", "exact": true}})).with(shown_once), "update abandoned pending: k3"),
        ("a refused create of the name is searched for as long as this one", fresh().status(json!({"pending": intent(None, -20), "abandoned": [refused]})).listed(0, &["k2"]), "update abandoned"),
        ("a login without a reply gets its username, for its ACLs", login.status(json!({"pending": intent(None, -9)})).with(with_username), "update abandoned pending: user_k2"),
    ]);
}
