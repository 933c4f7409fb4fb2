//! `retire`, `revocation` and `delete`: how a key ends.

use apikey_operator::testing::{
    ActionId, FINALIZER, Problem, REVOKE_PREVIOUS, ROTATE, Reason, RestartOrder, Revocation, Workload, stamp,
};
use serde_json::{Value, json};
use support::merged;

use super::given::{Given, answer, at, check, fresh, intent, ready};

/// Its overlap of an hour has passed.
fn due() -> Given {
    ready().retiring(-4000)
}

fn old_key(given: Given, patch: Value) -> Given {
    let old = support::merged(json!(given.parsed().status.retiring[0]), patch);
    given.status(json!({"retiring": [old]}))
}

#[test]
#[rustfmt::skip]
fn retire_waits_for_the_overlap_and_for_pods() {
    let copied_long_ago = json!({"retiring": [merged(due().key("k0"), json!({"retiredAt": at(-4000), "backInSecret": true}))]});
    let after_rotation = |given: Given| given.status(json!({"lastRotate": "1"})).retiring(-5).settled();
    let held = |kind| due().pod("web-1", kind, -5000).settled();
    let restart = |given: Given| given.spec(json!({"rotation": {"restart": true}}));
    let order = || RestartOrder { stamp: stamp("k1"), made_before: at(0), spares_controlled: false };
    let stamped = |given| restart(given).with(|g| g.memory.pods.restarted = Some(order()));
    let on_delete = |g: &mut Given| drop(g.memory.pods.unrolled.insert(Workload { kind: "StatefulSet".into(), name: "web".into() }, "OnDelete".into()));
    let at_switch = |pods: Value| old_key(due(), json!({"podsAtSwitch": pods})).pod("web-1", "Deployment", -4000);
    let beside_others = |others: usize, expiry: i64| {
        let given = old_key(ready().retiring(-5), json!({"expiresAt": at(expiry)}));
        let others = (0..others).map(|n| support::merged(given.key(&format!("r{n}")), json!({"retiredAt": at(-5)})));
        let all = Vec::from_iter([json!(given.parsed().status.retiring[0])].into_iter().chain(others));
        given.status(json!({"retiring": all}))
    };
    check([
        ("an expired key keeps its overlap", beside_others(8, -1).settled(), "Overlap"),
        ("until it is one of ten", beside_others(9, -1).settled(), "revoke k0"),
        ("a valid one keeps it even then", beside_others(9, 1).settled(), "Overlap"),
        ("in the overlap", ready().retiring(-5), "Overlap: Ready=True"),
        ("just after the switch the Pods are recorded", ready().retiring(0).pod("web-1", "Job", -9).with(|g| g.memory.pods.just_switched = true), "note retiring: web-1"),
        ("after the overlap they are listed", due().with(|g| g.findings.pods = None), "FindPods"),
        ("when the namespace's turn comes", due().with(|g| (g.findings.pods, g.memory.pods.not_listed_before) = (None, at(5))), "Overlap"),
        ("and if that fails the key stays", due().with(|g| g.findings.pods = None).failed(ActionId::FindPods, Reason::KubernetesError), "KubernetesError"),
        ("no Pod", due(), "revoke k0"),
        ("a later Pod", due().pod("web-1", "Deployment", -3999), "revoke k0"),
        ("a Pod of the same second", due().pod("web-1", "Deployment", -4000), "note retiring: web-1"),
        ("that was there at the switch", at_switch(json!({"names": ["web-1"]})), "note retiring: heldBy"),
        ("as its UID tells", at_switch(json!({"uids": ["web-1"], "othersUntil": at(-4010)})), "note retiring: heldBy"),
        ("or may have been", at_switch(json!({"names": ["web-2"], "othersUntil": at(-4000)})), "note retiring: heldBy"),
        ("or was not", at_switch(json!({"names": ["web-2"]})), "revoke k0"),
        ("a Deployment", held("Deployment"), "OldKeyHeld: restart them, or set rotation.restart"),
        ("is rolled if the spec says so", restart(held("Deployment")), "Restart"),
        ("if the operator may", restart(held("Deployment")).failed(ActionId::Restart, Reason::RestartForbidden), "RestartForbidden"),
        ("and is waited for", stamped(held("Deployment")), "OldKeyHeld: has not finished its rollout"),
        ("a workload that will not roll", stamped(held("StatefulSet")).with(on_delete), "OldKeyHeld: will not roll: OnDelete"),
        ("a Job", held("Job"), "OldKeyHeld: left to finish"),
        ("any other kind", stamped(held("CloneSet")), "OldKeyHeld: does not roll, so delete its Pods"),
        ("a copy in the Secret is noted", due().entry("copy", "secret_k0"), "note retiring: backInSecret"),
        ("and holds the key past its overlap", due().entry("copy", "secret_k0").status(copied_long_ago), "OldKeyHeld: entry copy"),
        ("maxOverlap", held("Job").spec(json!({"rotation": {"maxOverlap": "1h"}})), "revoke k0"),
        ("revoke-previous", held("Job").annotated(REVOKE_PREVIOUS).settled(), "revoke k0"),
        ("waits for a rotation that is asked for", ready().annotated(REVOKE_PREVIOUS).annotated(ROTATE).settled(), "create"),
        ("and then ends the key that was in use", after_rotation(ready().annotated(REVOKE_PREVIOUS).annotated(ROTATE).settled()), "revoke k0"),
        ("unless that rotation was asked for before", after_rotation(ready().annotated(ROTATE).settled().annotated(REVOKE_PREVIOUS).settled()), "Overlap"),
        ("even in a suspension", after_rotation(ready().spec(json!({"suspend": true})).annotated(ROTATE).settled().annotated(REVOKE_PREVIOUS).settled().spec(json!({"suspend": null}))), "Overlap"),
        ("while suspended", due().spec(json!({"suspend": true})), "Suspended"),
        ("expiresAt", ready().spec(json!({"expiresAt": at(0)})), "revoke k1"),
        ("and after it", ready().spec(json!({"expiresAt": at(0)})).status(json!({"current": {"state": "Revoked"}})), "Expired: Ready=False"),
    ]);
}

#[test]
#[rustfmt::skip]
fn revocation_counts_only_what_the_right_credential_confirms() {
    let answered = |not_found, since| due().revocation("k0", match not_found {
        true => Revocation::AwaitingListing { answer: answer(since), not_found },
        false => Revocation::Refused(answer(since)),
    });
    // Its create began long ago, and a listing has shown its key only just now.
    let landed_late = || {
        let found = support::merged(intent(Some("k2"), -50), json!({"revokeAfter": at(-6)}));
        ready().status(json!({"abandoned": [found]})).revocation("k2", Revocation::AwaitingListing { answer: answer(-5), not_found: true })
    };
    check([
        ("in its turn", due().unqueued(), "TakeTurn"),
        ("only after a read", due().unread(), "Read"),
        ("and a listing", due().with(|g| g.listing = None), "wait"),
        ("not under a stalled account", due().account(json!({"status": {"hold": "WorkspaceChanged"}})), "WorkspaceChanged"),
        ("nor a rejected credential", due().with(|g| g.failure = Some(Problem::new(Reason::CredentialRejected, "no"))), "CredentialRejected"),
        ("it is done", due().revocation("k0", Revocation::Gone), "note retiring"),
        ("no clear answer", due().revocation("k0", Revocation::Sent(answer(0))), "revoke k0"),
        ("a refusal pauses", answered(false, -60), "VendorRefused"),
        ("for two minutes", answered(false, -120), "revoke k0"),
        ("a 404 needs a later listing", answered(true, -5).listed(-4, &["k1"]), "wait"),
        ("that lacks the key", answered(true, -5).listed(0, &["k1"]), "note retiring"),
        ("and is late enough to have one that landed late", landed_late().listed(0, &["k1"]), "KeyReady"),
        ("which is then gone", landed_late().listed(9, &["k1"]), "note abandoned"),
        ("or else it was a gateway's", answered(true, -5), "VendorRefused"),
    ]);
}

#[test]
#[rustfmt::skip]
fn delete_revokes_or_retains_and_then_lets_go() {
    let revoked = || ready().deleted().status(json!({"current": {"state": "Revoked"}}));
    let retain = json!({"deletionPolicy": "Retain"});
    let disown = |g: &mut Given| g.secret.as_mut().unwrap().inner.metadata.owner_references = None;
    let (unowned, disowned) = (|| ready().deleted().with(disown), || ready().spec(json!({"suspend": true})).with(disown));
    check([
        ("old keys first", ready().retiring(-5).deleted(), "revoke k0"),
        ("one that fails spares no other", ready().retiring(-5).deleted().failed(ActionId::Revoke("k0".into()), Reason::VendorRefused), "revoke k1"),
        ("whoever uses them", ready().pod("web-1", "Job", -9).deleted(), "revoke k1"),
        ("then the Secret", revoked(), "DeleteSecret"),
        ("or the garbage collector takes it", revoked().failed(ActionId::DeleteSecret, Reason::KubernetesError), "RemoveFinalizer"),
        ("then the finalizer", revoked().no_secret(), "RemoveFinalizer"),
        ("never someone else's Secret", fresh().entry("apikey", "theirs").deleted(), "RemoveFinalizer"),
        ("a vendor that is down", ready().deleted().failed(ActionId::Revoke("k1".into()), Reason::VendorUnavailable), "VendorUnavailable: Retain"),
        ("a create that is open", fresh().status(json!({"pending": intent(None, -1)})).deleted(), "OutcomeUnknown: cannot finish deleting"),
        ("Retain frees the Secret", ready().spec(retain.clone()).deleted(), "WriteSecret"),
        ("and must", ready().spec(retain.clone()).deleted().failed(ActionId::WriteSecret, Reason::SecretWriteRefused), "SecretWriteRefused"),
        ("and signs that the keys are left", unowned().spec(retain.clone()), "LeaveHandover"),
        ("if a policy lets it", unowned().spec(retain.clone()).failed(ActionId::LeaveHandover, Reason::SecretWriteRefused), "RemoveFinalizer"),
        ("which is waited for", unowned().spec(retain.clone()).failed(ActionId::LeaveHandover, Reason::KubernetesError), "KubernetesError"),
        ("and then lets go, account or not", unowned().spec(retain).account(Value::Null).settled(), "RemoveFinalizer"),
        ("orphaning that is under way", ready().deleted().meta(json!({"finalizers": [FINALIZER, "orphan"]})), "LeaveHandover"),
        ("or over", unowned().settled(), "RemoveFinalizer"),
        ("with a status from before that was recorded", unowned().status(json!({"secretOwned": null})), "LeaveHandover"),
        ("is not a Secret that was just restored", ready().restored().with(disown).deleted().status(json!({"observedGeneration": 1})).settled(), "revoke k1"),
        ("a cache may show it on the Secret first", disowned().unread(), "Read"),
        ("so a suspension does not keep the Secret from its owner", disowned(), "WriteSecret"),
        ("is not a backup in the Secret's place", unowned().status(json!({"secretUid": "earlier"})), "revoke k1"),
        ("is not a Secret that had no owner", unowned().status(json!({"secretOwned": false})), "revoke k1"),
    ]);
}
