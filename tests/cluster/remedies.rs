//! For each reason that needs a person: brings it about, does what its message says, and sees the object recover.

use apikey_operator::testing::{Reason, STALLED};
use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::{CLUSTER, Fault, Op},
    until,
    world::{REVOKE, REVOKE_PREVIOUS, ROTATE, World},
};

use crate::{assert_says, moving::second_account, restore::terraformed, rotation::deploy};

const CONFIRM: &str = "apikey-operator.dev/confirm-missing";

/// A scenario for each of these reasons, and the list of them.
macro_rules! remedies {
    ($($reason:ident: $name:ident, $start:expr, $vendor:expr, $body:expr;)+) => {
        const FOLLOWED: &[Reason] = &[$(Reason::$reason),+];
        $(scenario!($name, $start, $vendor, Plain, $body);)+
    };
}

#[test]
fn every_reason_that_stalls_has_its_remedy_followed() {
    // managed_credential.rs has the account that this one needs, and follows its remedy.
    let elsewhere = Reason::CredentialInUse;
    let stalling = Reason::ALL.iter().filter(|reason| reason.condition() == Some(STALLED));
    let lacking: Vec<_> =
        stalling.filter(|reason| !FOLLOWED.contains(reason) && **reason != elsewhere).collect();
    assert_eq!(lacking, [&elsewhere; 0]);
}

/// Applies the object, and expects it to stall for this reason with these words.
async fn stalls(w: &World, name: &str, spec: Value, reason: &str, words: &[&str]) -> String {
    w.apply(name, spec).await;
    let message = w.is(name, reason).await;
    assert_says(&message, words);
    message
}

async fn mended_by(w: &World, name: &str, spec: Value) {
    w.edit(name, spec).await;
    w.is(name, "KeyReady").await;
}

async fn allow(w: &World, rules: Value) {
    w.edit_account(json!({"spec": {"allow": rules}})).await;
    w.account_is("CredentialAccepted").await;
}

async fn foreign_secret(w: &World, name: &str, rest: Value) {
    w.cluster.create(&manifest("Secret", &w.ns, name, rest)).await;
}

/// Waits for the account's stall, confirms it, and expects new keys.
async fn confirm(w: &World, reason: &str, old: &str) {
    assert_says(&w.account_is(reason).await, &[CONFIRM]);
    w.edit_account(json!({"metadata": {"annotations": {CONFIRM: "1"}}})).await;
    assert!(w.vendor.works(&w.replaced("app", old).await));
}

const ANOTHER_ACCOUNT: &str = "set spec.account to one that serves this namespace";

remedies! {
    AccountNotFound: an_account_is_named_or_created, Open, WarpStream, async |w| {
        stalls(w, "named", json!({"account": "typo"}), "AccountNotFound", &[ANOTHER_ACCOUNT, &w.ns]).await;
        mended_by(w, "named", json!({"account": w.ns})).await;
        stalls(w, "app", json!({"account": format!("{}-platform", w.ns)}), "AccountNotFound", &["create it"]).await;
        let account = second_account(w, json!({})).await;
        w.ready("app").await;

        // An object that has a key cannot name another.
        w.kill();
        w.cluster.patch("ApiKeyAccount", "", &account, json!({"metadata": {"finalizers": null}})).await;
        w.cluster.delete("ApiKeyAccount", "", &account).await;
        w.start().await;
        assert!(!w.is("app", "AccountNotFound").await.contains("spec.account"));
        second_account(w, json!({})).await;
        w.ready("app").await;
    };
    AccountDeleting: a_deleted_account_is_created_again, Open, WarpStream, async |w| {
        w.create_key("first", json!({})).await;
        w.cluster.delete("ApiKeyAccount", "", &w.ns).await;
        w.account_is("AccountInUse").await;
        stalls(w, "app", json!({}), "AccountDeleting", &["create the account again"]).await;
        w.delete("first").await;
        w.cluster.gone("ApiKeyAccount", "", &w.ns).await;
        w.add_account(json!({})).await;
        w.ready("app").await;
    };
    WrongVendor: an_account_of_the_right_vendor_is_named, Open, WarpStream, async |w| {
        let block = json!({"url": "http://127.0.0.1:1", "accessTokenSecretRef": {"name": "none", "key": "none"}});
        let name = format!("{}-anghami", w.ns);
        w.cluster.create(&w.account_manifest(&name, json!({"warpstream": null, "anghami": block}))).await;
        let message = stalls(w, "app", json!({"account": name}), "WrongVendor", &[ANOTHER_ACCOUNT]).await;
        assert!(!message.split(ANOTHER_ACCOUNT).last().unwrap().contains(&name), "{message}");
        mended_by(w, "app", json!({"account": w.ns})).await;
    };
    InvalidAccount: the_account_is_corrected, Open, WarpStream, async |w| {
        w.edit_account(json!({"spec": {"warpstream": {"workspaceId": "wi_typo"}}})).await;
        w.account_is("InvalidAccount").await;
        stalls(w, "app", json!({}), "InvalidAccount", &["spec.warpstream.workspaceId", "correct"]).await;
        w.edit_account(json!({"spec": {"warpstream": {"workspaceId": null}}})).await;
        w.ready("app").await;
    };
    CredentialNotFound: the_credential_is_created, Empty, WarpStream, async |w| {
        w.add_account(json!({})).await;
        w.start().await;
        stalls(w, "app", json!({}), "CredentialNotFound", &["no Secret admin", &w.operator_ns, "create it"]).await;
        w.set_credential(w.vendor.credentials()).await;
        w.ready("app").await;
    };
    CredentialRejected: a_valid_credential_is_given, Open, WarpStream, async |w| {
        w.vendor.ledger().new_credential();
        stalls(w, "app", json!({}), "CredentialRejected", &["put a valid credential"]).await;
        w.set_credential(w.vendor.credentials()).await;
        w.ready("app").await;
    };
    KeysMissing: missing_keys_are_confirmed, Empty, WarpStream, async |w| {
        w.open(json!({"checkInterval": "2s"})).await;
        let keys = [w.create_key("app", json!({})).await, w.create_key("b", json!({})).await, w.create_key("c", json!({})).await];
        w.two_checks().await;
        w.two_checks().await;
        w.vendor.ledger().keys.iter_mut().for_each(|key| key.revoked |= keys.contains(&key.secret));
        confirm(w, "KeysMissing", &keys[0]).await;
    };
    WorkspaceChanged: the_right_credential_is_put_back, Open, WarpStream, async |w| {
        let key = w.create_key("app", json!({})).await;
        for (workspace, reason) in [("wi_other", "WorkspaceChanged"), (support::emulator::WORKSPACE, "KeyReady")] {
            w.vendor.ledger().workspace = Some(workspace.into());
            w.vendor.ledger().new_credential();
            w.set_credential(w.vendor.credentials()).await;
            if reason != "KeyReady" {
                assert_says(&w.account_is(reason).await, &["put back the right credential"]);
                w.annotate("app", json!({ROTATE: "1"})).await;
                w.is("app", reason).await;
            }
        }
        assert!(w.vendor.works(&w.replaced("app", &key).await));
    };
    EmptyListing: an_empty_listing_is_confirmed, Empty, Cisco, async |w| {
        w.vendor.ledger().keys.clear();
        w.open(json!({"checkInterval": "2s"})).await;
        let key = w.create_key("app", json!({})).await;
        w.vendor.ledger().key(&key).revoked = true;
        confirm(w, "EmptyListing", &key).await;
    };
    NamespaceNotAllowed: the_namespace_is_added_or_another_account_is_named, Open, WarpStream, async |w| {
        let account = second_account(w, json!({})).await;
        allow(w, json!([])).await;
        for name in ["app", "other"] {
            stalls(w, name, json!({}), "NamespaceNotAllowed", &["add it to spec.allow", ANOTHER_ACCOUNT, &account]).await;
        }
        mended_by(w, "other", json!({"account": account})).await;
        allow(w, json!([{"namespaces": [w.ns], "grants": ["*"]}])).await;
        w.ready("app").await;
    };
    GrantNotAllowed: less_is_asked_for_or_the_rule_is_widened, Open, WarpStreamCredential, async |w| {
        let patterns = ["client/*", "acl/*/topic/*/orders.*"];
        let theirs = json!({"namespaces": [w.other], "grants": ["acl/*/*/*/private.*"]});
        allow(w, json!([{"namespaces": [w.ns], "grants": patterns}, theirs])).await;
        let topic = |name: &str| json!({"resourceType": "Topic", "resourceName": name, "operations": ["Read"]});
        let spec = json!({"superuser": true, "acls": null});
        stalls(w, "root", spec, "GrantNotAllowed", &["a pattern must spell out superuser"]).await;

        let spec = json!({"acls": (["orders.1", "a", "b", "c"].map(topic))});
        let refused = ["a", "b", "c"].map(|name| format!("acl/{CLUSTER}/topic/read/{name}")).join(", ");
        let words = [&format!("does not allow {refused} in"), &patterns.join(", "), "ask for less"];
        let message = stalls(w, "app", spec, "GrantNotAllowed", &words).await;
        assert!(!message.contains("spell out") && !message.contains("private"), "{message}");
        mended_by(w, "app", json!({"acls": [topic("orders.1")]})).await;
        allow(w, json!([{"namespaces": [w.ns], "grants": ["client/*", "acl/*", "superuser/*"]}])).await;
        w.ready("root").await;
    };
    TooManyKeys: another_object_is_deleted, Open, WarpStream, async |w| {
        allow(w, json!([{"namespaces": [w.ns], "grants": ["*"], "maxKeys": 1}])).await;
        w.create_key("first", json!({})).await;
        stalls(w, "app", json!({}), "TooManyKeys", &["delete one"]).await;
        w.delete("first").await;
        w.ready("app").await;
    };
    InvalidSpec: the_field_is_corrected, Open, WarpStream, async |w| {
        let spec = json!({"secret": {"type": "kubernetes.io/basic-auth"}});
        stalls(w, "app", spec, "InvalidSpec", &["needs the entry password", "name it in spec.secret.key"]).await;
        mended_by(w, "app", json!({"secret": {"key": "password"}})).await;
    };
    InvalidTemplate: the_template_is_corrected, Open, WarpStream, async |w| {
        let template = |text: &str| json!({"secret": {"template": {"env": text}}});
        stalls(w, "app", template("{{ kye }}"), "InvalidTemplate", &["use key"]).await;
        mended_by(w, "app", template("{{ key }}")).await;
    };
    NameTaken: another_name_is_chosen_or_the_key_is_adopted, Open, WarpStream, async |w| {
        let theirs = terraformed(w, "taken", CLUSTER);
        for name in ["app", "other"] {
            stalls(w, name, json!({"name": "taken"}), "NameTaken", &["another spec.name", "spec.adopt"]).await;
        }
        mended_by(w, "other", json!({"name": "free"})).await;
        foreign_secret(w, "app", json!({"stringData": {"apikey": theirs.secret}})).await;
        mended_by(w, "app", json!({"adopt": true})).await;
    };
    VendorRefused: the_spec_is_corrected_or_the_key_is_revoked_by_hand, Open, WarpStream, async |w| {
        let refusal = || Fault::Reply(403, r#"{"message":"not for you"}"#.into());
        w.vendor.fail(Op::Create, refusal());
        stalls(w, "app", json!({}), "VendorRefused", &["not for you", "correct the spec"]).await;
        mended_by(w, "app", w.vendor.other_spec()).await;

        w.vendor.fail(Op::Revoke, refusal());
        w.delete("app").await;
        let message = w.is("app", "VendorRefused").await;
        assert_says(&message, &["the right to", "set deletionPolicy Retain"]);
        assert!(!message.contains("correct the spec"), "{message}");
        w.edit("app", json!({"deletionPolicy": "Retain"})).await;
        w.gone("app").await;
    };
    SecretConflict: the_secret_is_deleted_or_another_is_named, Open, Nomic, async |w| {
        for name in ["app", "other"] {
            foreign_secret(w, name, json!({})).await;
            let message = stalls(w, name, json!({}), "SecretConflict", &["another spec.secret.name", "delete it"]).await;
            assert!(!message.contains("spec.adopt"), "{message}");
        }
        w.cluster.delete("Secret", &w.ns, "app").await;
        w.ready("app").await;
        w.edit("other", json!({"secret": {"name": "app"}})).await;
        assert_says(&w.is("other", "SecretConflict").await, &["belongs to", "set another spec.secret.name"]);
        mended_by(w, "other", json!({"secret": {"name": "free"}})).await;
    };
    SecretWriteRefused: an_immutable_secret_is_deleted, Open, WarpStream, async |w| {
        let old = w.create_key("app", json!({})).await;
        w.cluster.patch("Secret", &w.ns, "app", json!({"immutable": true})).await;
        w.annotate("app", json!({ROTATE: "1"})).await;
        assert_says(&w.is("app", "SecretWriteRefused").await, &["immutable, so delete it"]);
        w.cluster.delete("Secret", &w.ns, "app").await;
        w.replaced("app", &old).await;
    };
    InvalidRecord: a_secret_that_was_left_is_adopted, Open, Anghami, async |w| {
        let key = w.create_key("first", json!({"deletionPolicy": "Retain"})).await;
        w.delete("first").await;
        w.gone("first").await;
        let spec = json!({"secret": {"name": "first"}});
        stalls(w, "app", spec, "InvalidRecord", &[&format!("left by {}/first", w.ns), "set spec.adopt"]).await;
        mended_by(w, "app", json!({"adopt": true})).await;
        assert_eq!(w.vendor.live(), [key]);
    };
    AdoptionRefused: adoption_is_given_up_for_a_new_secret, Open, WarpStreamCredential, async |w| {
        foreign_secret(w, "app", json!({"stringData": {"password": "theirs"}})).await;
        stalls(w, "app", json!({"adopt": true}), "AdoptionRefused", &["remove spec.adopt", "a new Secret"]).await;
        mended_by(w, "app", json!({"adopt": null, "secret": {"name": "new"}})).await;
    };
    RestartForbidden: the_workload_is_restarted_by_hand, Open, WarpStream, async |w| {
        w.create_key("app", json!({"rotation": {"overlap": "1s", "restart": true}})).await;
        let kubelet = w.kubelet();
        deploy(w, "Deployment", "web", false).await;
        w.allow("deployments", false).await;
        let key = w.rotate("app").await;
        assert_says(&w.is("app", "RestartForbidden").await, &["restart it yourself"]);
        w.plane.kubectl(&["rollout", "restart", "deployment/web", "-n", &w.ns]).await.ok();
        assert_eq!(w.only_key("app").await, key);
        kubelet.finish().await;
    };
    TooManyRetiring: the_previous_keys_are_revoked, Open, WarpStream, async |w| {
        let mut key = w.create_key("app", json!({})).await;
        for _ in 0..10 {
            key = w.rotate("app").await;
        }
        w.annotate("app", json!({ROTATE: "one more"})).await;
        assert_says(&w.is("app", "TooManyRetiring").await, &["revoke-previous"]);
        w.annotate("app", json!({REVOKE_PREVIOUS: "1"})).await;
        let new = w.replaced("app", &key).await;
        w.is("app", "Overlap").await;
        assert_eq!(w.vendor.live(), [key, new], "the key that was in use keeps its overlap");
    };
    Revoked: a_revoked_object_is_rotated, Open, WarpStream, async |w| {
        w.create_key("app", json!({})).await;
        w.annotate("app", json!({REVOKE: "1"})).await;
        assert_says(&w.is("app", "Revoked").await, &[ROTATE]);
        assert_eq!(w.rotate("app").await, w.only_key("app").await);
    };
    KeyUnlisted: a_key_that_is_gone_is_confirmed, Open, Custom, async |w| {
        let key = w.create_key("app", json!({})).await;
        w.vendor.ledger().key(&key).revoked = true;
        w.delete("app").await;
        w.confirm_if_ids_are_reused("app").await;
        w.gone("app").await;
    };
    Expired: the_expiry_is_moved, Open, WarpStream, async |w| {
        let old = w.create_key("app", json!({})).await;
        w.edit("app", json!({"expiresAt": "2001-01-01T00:00:00Z"})).await;
        until("the key is revoked", async || !w.vendor.works(&old)).await;
        assert_says(&w.is("app", "Expired").await, &["move spec.expiresAt"]);
        mended_by(w, "app", json!({"expiresAt": "2099-01-01T00:00:00Z"})).await;
        assert!(w.vendor.works(&w.value("app").await));
    };
}
