//! How a key ends: at a rotation, on request, and at a deletion.

use apikey_operator::testing::{
    ActionId, FINALIZER, Problem, Progress, REVOKE, REVOKE_PREVIOUS, ROTATE, Reason, Revocation, Right,
    Workload,
};
use serde_json::{Value, json};
use support::merged;

use super::given::{Given, TEN_AND_THE_CURRENT, answer, at, check, fresh, intent, ready};

/// Its overlap of an hour has passed.
fn due() -> Given {
    ready().retiring(-4000)
}

fn held(kind: &str) -> Given {
    due().pod("web-1", kind, -5000).settled()
}

fn old_key(given: Given, patch: Value) -> Given {
    let old = support::merged(json!(given.parsed().status.retiring[0]), patch);
    given.status(json!({"retiring": [old]}))
}

#[test]
#[rustfmt::skip]
fn retire_waits_for_the_overlap_and_for_pods() {
    let copied_long_ago = json!({"retiring": [merged(due().key("k0"), json!({"retiredAt": at(-4000), "backInSecret": true}))]});
    let restart = |given: Given| given.spec(json!({"rotation": {"restart": true}}));
    let restarted = |kind: &'static str, progress| {
        let workload = Workload { kind: kind.into(), name: "web".into() };
        restart(held(kind)).with(|g| drop(g.replacements.progress.insert(workload, progress)))
    };
    let at_switch = |pods: Value| old_key(due(), json!({"podsAtSwitch": pods})).pod("web-1", "Deployment", -4000);
    let beside_others = |others: usize, expiry: i64| {
        let given = old_key(ready().retiring(-5), json!({"expiresAt": at(expiry)}));
        let others = (0..others).map(|n| support::merged(given.key(&format!("r{n}")), json!({"retiredAt": at(-5)})));
        let all = Vec::from_iter([json!(given.parsed().status.retiring[0])].into_iter().chain(others));
        given.status(json!({"retiring": all})).listed(0, &TEN_AND_THE_CURRENT)
    };
    check([
        ("an expired key keeps its overlap", beside_others(8, -1).settled(), "Overlap"),
        ("until it is one of ten", beside_others(9, -1).settled(), "revoke k0"),
        ("a valid one keeps it even then", beside_others(9, 1).settled(), "Overlap"),
        ("in the overlap", ready().retiring(-5), "Overlap: Ready=True"),
        ("just after the switch the Pods are recorded", ready().retiring(0).pod("web-1", "Job", -9).with(|g| g.memory.pods.just_switched = true), "update retiring: web-1"),
        ("after the overlap they are listed", due().with(|g| g.findings.pods = None), "FindPods"),
        ("when the namespace's turn comes", due().with(|g| (g.findings.pods, g.memory.pods.not_listed_before) = (None, at(5))), "Overlap"),
        ("and if that fails the key stays", due().with(|g| g.findings.pods = None).failed(ActionId::FindPods, Reason::KubernetesError), "KubernetesError"),
        ("no Pod", due(), "revoke k0"),
        ("a later Pod", due().pod("web-1", "Deployment", -3999), "revoke k0"),
        ("a Pod of the same second", due().pod("web-1", "Deployment", -4000), "update retiring: web-1"),
        ("that was there at the switch", at_switch(json!({"names": ["web-1"]})), "update retiring: heldBy"),
        ("as its UID tells", at_switch(json!({"uids": ["web-1"], "othersUntil": at(-4010)})), "update retiring: heldBy"),
        ("or may have been", at_switch(json!({"names": ["web-2"], "othersUntil": at(-4000)})), "update retiring: heldBy"),
        ("or was not", at_switch(json!({"names": ["web-2"]})), "revoke k0"),
        ("a mount is updated", due().pod("web-1", "Job", -5000).mounting(&["apikey"]).settled(), "revoke k0"),
        ("unless its entry has been renamed", due().pod("web-1", "Job", -5000).mounting(&["earlier"]).settled(), "OldKeyHeld"),
        ("a Deployment", held("Deployment"), "OldKeyHeld: restart them, or set rotation.restart"),
        ("is rolled if the spec says so", restarted("Deployment", Progress::Due), "Overlap: Pods web-1 still have it"),
        ("and no remedy is given before the first try", restart(held("Deployment")).status(json!({"conditions": [{"type": "Ready", "status": "True", "reason": "Creating", "message": "", "lastTransitionTime": at(0)}]})), "Overlap"),
        ("if the operator may", restarted("Deployment", Progress::Failed(Problem::new(Reason::RestartForbidden, "no"))), "RestartForbidden"),
        ("and is waited for", restarted("Deployment", Progress::Restarted), "OldKeyHeld: has not finished its rollout"),
        ("a workload that will not roll", restarted("StatefulSet", Progress::WillNotRoll("OnDelete".into())), "OldKeyHeld: will not roll: OnDelete"),
        ("a right that is missing is told at once", restart(ready()).with(|g| { g.findings.rights.insert(Right::RestartWorkloads, false); }).settled(), "KeyReady: rbac.restartWorkloads"),
        ("a Job", held("Job"), "OldKeyHeld: left to finish"),
        ("any other kind", restarted("CloneSet", Progress::Left), "OldKeyHeld: does not roll, so delete its Pods"),
        ("a copy in the Secret is noted", due().entry("copy", "secret_k0"), "update retiring: backInSecret"),
        ("and holds the key past its overlap", due().entry("copy", "secret_k0").status(copied_long_ago).settled(), "OldKeyHeld: entry copy"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_request_or_a_limit_ends_the_wait_and_the_pods_are_named() {
    let after_rotation = |given: Given| given.status(json!({"lastRotate": "1"})).retiring(-5).settled();
    check([
        ("maxOverlap", held("Job").spec(json!({"rotation": {"maxOverlap": "1h"}})), "revoke k0"),
        ("counts from when the key was due, after an early rotation", old_key(held("Job"), json!({"dueAt": at(-3599)})).spec(json!({"rotation": {"maxOverlap": "1h"}})).settled(), "OldKeyHeld"),
        ("and then passes", old_key(held("Job"), json!({"dueAt": at(-3600)})).spec(json!({"rotation": {"maxOverlap": "1h"}})), "revoke k0"),
        ("revoke-previous", held("Job").annotated(REVOKE_PREVIOUS).settled(), "revoke k0"),
        ("waits for a rotation that is asked for", ready().annotated(REVOKE_PREVIOUS).annotated(ROTATE).settled(), "create"),
        ("and then ends the key that was in use", after_rotation(ready().annotated(REVOKE_PREVIOUS).annotated(ROTATE).settled()), "revoke k0"),
        ("unless that rotation was asked for before", after_rotation(ready().annotated(ROTATE).settled().annotated(REVOKE_PREVIOUS).settled()), "Overlap"),
        ("even in a suspension", after_rotation(ready().spec(json!({"suspend": true})).annotated(ROTATE).settled().annotated(REVOKE_PREVIOUS).settled().spec(json!({"suspend": null}))), "Overlap"),
        ("while suspended", due().spec(json!({"suspend": true})), "Suspended"),
        ("a key that is about to expire is not called valid", old_key(ready().retiring(-5), json!({"expiresAt": at(60)})).settled(), "Overlap: expires at the vendor"),
        ("and once it has, its Pods are named", old_key(ready().retiring(-5), json!({"expiresAt": at(-1)})).pod("web-1", "Job", -9).settled(), "StalePods: has expired at the vendor and no longer works, but Pods web-1"),
        ("as they are if it is gone at the vendor", ready().retiring(-5).listed(0, &["k1"]).pod("web-1", "Job", -9).settled(), "StalePods: is gone at the vendor"),
        ("or revoked", old_key(held("Job"), json!({"revoked": true})).settled(), "StalePods: Ready=True"),
        ("whatever else is wrong", old_key(held("Job"), json!({"revoked": true})).spec(json!({"suspend": true})).settled(), "Suspended: Pods web-1"),
        ("a value of revoke-previous that comes back is ignored", held("Job").status(json!({"earlierRevokePrevious": ["1"], "lastRevokePrevious": "2"})).annotated(REVOKE_PREVIOUS).settled(), "OldKeyHeld"),
        ("expiresAt", ready().spec(json!({"expiresAt": at(0)})), "revoke k1"),
        ("and after it", ready().spec(json!({"expiresAt": at(0)})).status(json!({"current": {"state": "Revoked"}})), "Expired: Ready=False"),
    ]);
}

#[test]
#[rustfmt::skip]
fn revoke_ends_every_key_until_a_rotation_is_asked_for() {
    let asked = |given: Given| given.pod("web-1", "Job", -9).annotated(REVOKE).settled();
    let done = |given: Given| asked(given).revocation("k1", Revocation::Gone).settled();
    let no_annotation = json!({"annotations": null});
    check([
        ("under Pods", asked(ready()), "revoke k1"),
        ("old keys too", asked(ready().retiring(-5)), "revoke k0"),
        ("while suspended", asked(ready().spec(json!({"suspend": true}))), "revoke k1"),
        ("or not allowed", asked(ready().account(json!({"spec": {"allow": []}}))), "revoke k1"),
        ("and makes no new key", done(ready()), "Revoked: Ready=False"),
        ("even once the annotation has gone", done(ready()).meta(no_annotation), "Revoked"),
        ("or for a rotation that was waiting", done(ready().annotated(ROTATE)), "Revoked"),
        ("but for a later one", done(ready()).annotated(ROTATE).settled(), "create"),
        ("which does not spare a key that is still valid", asked(ready()).annotated(ROTATE).settled(), "revoke k1"),
        ("a value that comes back is ignored", asked(ready().status(json!({"earlierRevoke": ["1"], "lastRevoke": "2"}))), "KeyReady"),
        ("so is one in a new object's manifest", fresh().annotated(REVOKE).settled(), "create"),
        ("but not one that a restored record has not seen", ready().restored().annotated(REVOKE).settled(), "revoke k1"),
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
        ("it is done", due().revocation("k0", Revocation::Gone), "update retiring"),
        ("no clear answer", due().revocation("k0", Revocation::Sent(answer(0))), "revoke k0"),
        ("a refusal pauses", answered(false, -60), "VendorRefused"),
        ("for two minutes", answered(false, -120), "revoke k0"),
        ("a 404 needs a later listing", answered(true, -5).listed(-6, &["k1"]).settled(), "wait"),
        ("that lacks the key", answered(true, -5).listed(0, &["k1"]), "update retiring: \"revoked\":true"),
        ("and is late enough to have one that landed late", landed_late().listed(0, &["k1"]).settled(), "KeyReady"),
        ("which is then gone", landed_late().listed(9, &["k1"]), "update abandoned"),
        ("or else it was a gateway's", answered(true, -5), "VendorRefused"),
    ]);
}

#[test]
#[rustfmt::skip]
fn delete_waits_for_pods_and_keeps_their_secret() {
    let retain = json!({"deletionPolicy": "Retain"});
    let in_use = || ready().pod("web-1", "Job", -9).deleted();
    let collected = || in_use().settled().with(|g| g.last_secret = g.secret.take());
    let only_another_cluster = json!({"spec": {"allow": [{"namespaces": ["*"], "grants": ["agent/vci_2"]}]}});
    check([
        ("old keys first", ready().retiring(-5).deleted(), "revoke k0"),
        ("one that fails spares no other", ready().retiring(-5).deleted().failed(ActionId::Revoke("k0".into()), Reason::VendorRefused), "revoke k1"),
        ("not under a Pod", in_use().settled(), "KeyInUse: waits for Pods web-1,"),
        ("nor if the Pods cannot be listed", ready().deleted().with(|g| g.findings.pods = None).failed(ActionId::FindPods, Reason::KubernetesError), "KubernetesError"),
        ("unless a person asks", in_use().annotated(REVOKE).settled(), "revoke k1"),
        ("or maxOverlap has passed", in_use().meta(json!({"deletionTimestamp": at(-60)})).spec(json!({"rotation": {"maxOverlap": "1m"}})), "revoke k1"),
        ("or the namespace is no longer allowed", in_use().account(json!({"spec": {"allow": []}})), "revoke k1"),
        ("or the key's grant", in_use().account(only_another_cluster.clone()), "revoke k1"),
        ("which says nothing of an old key", ready().retiring(-5).pod("web-1", "Job", -9).deleted().account(only_another_cluster.clone()).revocation("k1", Revocation::Gone).settled(), "KeyInUse"),
        ("nor for rules with a mistake", in_use().account(json!({"spec": {"allow": [{"namespaceSelector": {"matchExpressions": [{"key": "a", "operator": "in"}]}, "grants": ["*"]}]}})).settled(), "KeyInUse"),
        ("a Pod whose key is dead is told of meanwhile", old_key(ready().retiring(-5), json!({"revoked": true})).pod("web-1", "Job", -9).deleted().settled(), "KeyInUse: meanwhile old key name_k0 is revoked"),
        ("but not for a team's own mistake", in_use().spec(json!({"accessGrants": [{"principalKind": "application"}]})).settled(), "KeyInUse"),
        ("a Secret that was collected is put back", collected(), "WriteSecret"),
        ("once the garbage collector has finished", collected().meta(json!({"finalizers": [FINALIZER, "foregroundDeletion"]})), "KeyInUse: The Secret is gone"),
        ("but not while a revocation may have ended the key", collected().revocation("k1", Revocation::Sent(answer(-5))), "KeyInUse: The Secret is gone"),
        ("or seems to have ended it", collected().revocation("k1", Revocation::Sent(answer(-20))).listed(0, &["other"]), "KeyInUse: The Secret is gone"),
        ("only once a later listing still has the key", collected().revocation("k1", Revocation::Sent(answer(-20))).listed(0, &["k1"]), "WriteSecret"),
        ("it is put back for Retain too", collected().spec(retain.clone()), "WriteSecret"),
        ("Retain does not undo a revoke", in_use().spec(retain).annotated(REVOKE).settled(), "revoke k1"),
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
        ("the Secret goes after the keys", revoked(), "DeleteSecret"),
        ("or the garbage collector takes it", revoked().failed(ActionId::DeleteSecret, Reason::KubernetesError), "RemoveFinalizer"),
        ("then the finalizer", revoked().no_secret(), "RemoveFinalizer"),
        ("never someone else's Secret", fresh().entry("apikey", "theirs").deleted(), "RemoveFinalizer"),
        ("a vendor that is down", ready().deleted().failed(ActionId::Revoke("k1".into()), Reason::VendorUnavailable), "VendorUnavailable: Retain"),
        ("a create that is open", fresh().status(json!({"pending": intent(None, -1)})).deleted(), "OutcomeUnknown: cannot finish deleting"),
        ("Retain frees the Secret", ready().spec(retain.clone()).deleted(), "WriteSecret"),
        ("and must", ready().spec(retain.clone()).deleted().failed(ActionId::WriteSecret, Reason::SecretWriteRefused), "SecretWriteRefused"),
        ("and signs that the keys are left", unowned().spec(retain.clone()), "LeaveHandover"),
        ("even if a policy refuses that", unowned().spec(retain.clone()).failed(ActionId::LeaveHandover, Reason::SecretWriteRefused), "SecretWriteRefused"),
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
