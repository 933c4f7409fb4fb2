//! Keys that change hands: renames, other namespaces and other accounts, by the manual's commands where it has them.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::{CLUSTER, Op},
    merged, text, until,
    world::World,
};

use crate::{
    assert_says,
    manual::{self, MOVING},
    restore::{stripped, terraformed},
    rotation::deploy,
};

const RECORD: &str = "apikey-operator.dev/record";

async fn follow(w: &World, heading: &str) {
    manual::run(
        w,
        &[manual::commands(MOVING, "How keys change hands"), manual::commands(MOVING, heading)].concat(),
    )
    .await;
}

/// Deletes the object under Retain, and gives its Secret as that leaves it.
async fn release(w: &World, name: &str) -> Value {
    w.edit(name, json!({"deletionPolicy": "Retain"})).await;
    w.delete(name).await;
    w.gone(name).await;
    stripped(w.secret(name).await)
}

/// Puts the Secret into the other namespace under this name, beside an object that adopts it.
async fn adopt_elsewhere(w: &World, name: &str, secret: &Value, spec: Value) {
    let there = json!({"metadata": {"namespace": w.other, "name": name}});
    w.cluster.create(&merged(secret.clone(), there.clone())).await;
    w.cluster.create(&merged(w.manifest(name, merged(json!({"adopt": true}), spec)), there)).await;
}

async fn says_elsewhere(w: &World, name: &str, reason: &str) -> String {
    text(&w.reason_of(w.kind, &w.other, name, reason).await, "/status/conditions/0/message").into()
}

/// Adds an account with the same credential, and gives its name.
pub async fn second_account(w: &World, spec: Value) -> String {
    let name = format!("{}-platform", w.ns);
    w.cluster.create(&w.account_manifest(&name, spec)).await;
    w.reason_of("ApiKeyAccount", "", &name, "CredentialAccepted").await;
    name
}

async fn changes_name_namespace_and_account_in_mid_overlap(w: &mut World) {
    let spec = json!({"secret": {"template": {"env": "K={{ key }}"}}});
    let old = w.create_key("app", spec.clone()).await;
    let key = w.rotate("app").await;
    let secret = release(w, "app").await;
    let account = second_account(w, json!({})).await;
    adopt_elsewhere(w, "moved", &secret, merged(spec, json!({"account": account}))).await;
    says_elsewhere(w, "moved", "Overlap").await;
    assert_eq!(w.cluster.get("Secret", &w.other, "moved").await.unwrap()["data"], secret["data"]);
    assert_eq!(w.vendor.live(), [old.clone(), key.clone()]);

    w.restart().await;
    w.cluster.patch(w.kind, &w.other, "moved", json!({"spec": {"rotation": {"overlap": "1s"}}})).await;
    says_elsewhere(w, "moved", "KeyReady").await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![key], 2));
    w.cluster.delete(w.kind, &w.other, "moved").await;
    w.cluster.gone(w.kind, &w.other, "moved").await;
    assert_eq!((w.vendor.live(), w.vendor.ledger().stray_acls()), (vec![], 0));
}

scenario!(a_warpstream_key_moves, Open, WarpStream, Odd, changes_name_namespace_and_account_in_mid_overlap);
scenario!(
    a_kafka_login_moves,
    Open,
    WarpStreamCredential,
    Plain,
    changes_name_namespace_and_account_in_mid_overlap
);
scenario!(a_nomic_key_moves, Open, Nomic, Plain, changes_name_namespace_and_account_in_mid_overlap);
scenario!(a_cisco_key_moves, Open, Cisco, Odd, changes_name_namespace_and_account_in_mid_overlap);
scenario!(an_anghami_key_moves, Open, Anghami, Odd, changes_name_namespace_and_account_in_mid_overlap);
scenario!(a_custom_key_moves, Open, Custom, Odd, changes_name_namespace_and_account_in_mid_overlap);

scenario!(an_object_that_arrived_suspended_can_be_orphaned, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    let secret = release(w, "app").await;
    adopt_elsewhere(w, "moved", &secret, json!({"suspend": true})).await;
    says_elsewhere(w, "moved", "Suspended").await;
    w.plane.kubectl(&["delete", w.kind, "moved", "-n", &w.other, "--cascade=orphan"]).await.ok();
    let left = w.cluster.get("Secret", &w.other, "moved").await.unwrap();
    assert_eq!((w.vendor.live(), entry(&left, "apikey")), (vec![key.clone()], key));
});

scenario!(a_rename_keeps_the_old_key_for_as_long_as_a_pod_holds_it, Open, WarpStream, Plain, async |w| {
    let old =
        w.create_key("agent", json!({"secret": {"name": "agent"}, "rotation": {"overlap": "1s"}})).await;
    let kubelet = w.kubelet();
    w.cluster.create(&support::kubelet::workload("Deployment", &w.ns, "web", "agent", false)).await;
    until("the Pod has read the key", async || !kubelet.state.lock().started_with.is_empty()).await;
    let key = w.rotate("agent").await;
    w.is("agent", "OldKeyHeld").await;

    follow(w, "Rename an object").await;
    assert_says(&w.is("ingest", "OldKeyHeld").await, &["web-"]);
    assert_eq!(w.vendor.live(), [old, key.clone()]);
    kubelet.finish().await;
    w.cluster.delete("Deployment", &w.ns, "web").await;
    w.is("ingest", "KeyReady").await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![key], 2));
});

/// Pods that read the first Secret no longer count as holders, so a whole overlap is all that they have.
async fn copy_the_secret_to_another_name(w: &mut World, object: &str) {
    let old = w.create_key("agent", json!({})).await;
    let key = w.rotate("agent").await;
    let retired = "/retiring/0/retiredAt";
    let switched: Timestamp = text(&w.object("agent").await["status"], retired).parse().unwrap();
    // While the write of the switch could still be under way, any adopter counts the overlap from the present.
    let settled = switched + SignedDuration::from_secs(42);
    until("the switch is well past", async || settled < Timestamp::now()).await;
    let secret = release(w, "agent").await;

    w.cluster.create(&merged(secret, json!({"metadata": {"name": "copy"}}))).await;
    w.apply(object, json!({"adopt": true, "secret": {"name": "copy"}})).await;
    w.is(object, "Overlap").await;
    let status = w.object(object).await["status"].take();
    assert!(text(&status, retired).parse::<Timestamp>().unwrap() >= settled);
    until("the record has the new overlap, for the next move or restore", async || {
        let secret = w.secret("copy").await;
        let signed = secret["metadata"]["annotations"][RECORD].as_str().unwrap();
        let record: Value = serde_json::from_str(signed.split_once(' ').unwrap().1).unwrap();
        record.pointer(retired) == status.pointer(retired)
    })
    .await;
    assert_eq!(w.vendor.live(), [old, key]);
}

scenario!(a_secret_of_another_name_starts_the_overlap_anew, Open, WarpStream, Plain, async |w| {
    copy_the_secret_to_another_name(w, "ingest").await;
});
scenario!(even_for_an_object_of_the_same_name, Open, WarpStream, Plain, async |w| {
    copy_the_secret_to_another_name(w, "agent").await;
});

scenario!(a_named_key_that_has_rotated_changes_namespace_as_it_is, Empty, WarpStream, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    let old = w.create_key("agent", json!({"name": "agent", "rotation": {"overlap": "1s"}})).await;
    let kubelet = w.kubelet();
    w.cluster.create(&support::kubelet::workload("Deployment", &w.ns, "web", "agent", false)).await;
    until("the Pod has read the key", async || !kubelet.state.lock().started_with.is_empty()).await;
    let key = w.rotate("agent").await;
    w.is("agent", "OldKeyHeld").await;

    let steps = manual::commands(MOVING, "Change the namespace");
    manual::run(w, &[&manual::commands(MOVING, "How keys change hands"), &steps[..1]].concat()).await;
    w.two_checks().await;
    assert_eq!(w.vendor.live(), [old, key.clone()]);
    kubelet.finish().await;

    // The first namespace's copy of the record is spent, even for the name that it was signed for.
    w.apply("agent", json!({"name": "agent"})).await;
    assert_says(&w.is("agent", "InvalidRecord").await, &["another object manages"]);
    w.delete("agent").await;
    w.gone("agent").await;

    manual::run(w, &steps[1..]).await;
    says_elsewhere(w, "agent", "KeyReady").await;
    assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![key], 2));
});

scenario!(an_adoption_without_its_secret_says_to_bring_it, Open, Anghami, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    release(w, "app").await;
    w.apply("renamed", json!({"adopt": true})).await;
    assert_says(
        &w.is("renamed", "AdoptionRefused").await,
        &["does not exist", "name it in spec.secret.name"],
    );
    w.edit("renamed", json!({"secret": {"name": "app"}})).await;
    w.is("renamed", "KeyReady").await;
    assert_eq!(w.vendor.live(), [key]);
});

scenario!(
    a_kafka_login_changes_account_with_its_secret_and_acls,
    Open,
    WarpStreamCredential,
    Plain,
    async |w| {
        let password = w.create_key("client", json!({})).await;
        let (before, acls) = (w.secret("client").await, w.vendor.calls(Op::AddAcl));
        let account = second_account(w, json!({})).await;
        follow(w, "Change the account").await;
        assert_eq!(w.ready("client").await, password);
        let after = w.secret("client").await;
        assert_eq!(
            (&after["data"], &after["metadata"]["uid"]),
            (&before["data"], &before["metadata"]["uid"])
        );
        assert_eq!(w.object("client").await["spec"]["account"], account);
        assert_eq!([Op::Create, Op::AddAcl, Op::RemoveAcls].map(|op| w.vendor.calls(op)), [1, acls, 0]);
    }
);

scenario!(
    a_key_that_the_new_spec_does_not_ask_for_is_adopted_and_replaced,
    Open,
    Anghami,
    Plain,
    async |w| {
        let old = w.create_key("app", json!({})).await;
        let secret = release(w, "app").await;
        adopt_elsewhere(w, "app", &secret, w.vendor.other_spec()).await;
        says_elsewhere(w, "app", "Overlap").await;
        let new = entry(&w.cluster.get("Secret", &w.other, "app").await.unwrap(), "apikey");
        assert_eq!(w.vendor.live(), [old, new]);
    }
);

scenario!(
    a_handover_is_worth_nothing_without_the_value_the_signature_or_a_rule,
    Open,
    Anghami,
    Plain,
    async |w| {
        let key = w.create_key("app", json!({})).await;
        let early = stripped(w.secret("app").await);
        let secret = release(w, "app").await;
        let record = secret["metadata"]["annotations"][RECORD].as_str().unwrap();
        let ours = w.vendor.ledger().key(&key).id.clone();
        let theirs = w.vendor.ledger().keys[0].id.clone();
        let forged = json!({"metadata": {"annotations": {RECORD: record.replace(&ours, &theirs)}}});
        let cases = [
            ("early", early),
            ("forged", merged(secret.clone(), forged)),
            ("valueless", merged(secret.clone(), json!({"stringData": {"apikey": "a guess"}}))),
        ];
        for (name, secret) in &cases {
            adopt_elsewhere(w, name, secret, json!({})).await;
            assert_says(&says_elsewhere(w, name, "AdoptionRefused").await, &["deletionPolicy Retain"]);
        }

        let narrow = json!({"allow": [{"namespaces": [w.other], "grants": ["stream"]}]});
        let account = second_account(w, narrow).await;
        adopt_elsewhere(w, "wide", &secret, json!({"account": account, "scopes": ["stream"]})).await;
        assert_says(
            &says_elsewhere(w, "wide", "GrantNotAllowed").await,
            &["does not allow read", "remove spec.adopt"],
        );

        adopt_elsewhere(w, "first", &secret, json!({})).await;
        says_elsewhere(w, "first", "KeyReady").await;
        adopt_elsewhere(w, "second", &secret, json!({})).await;
        assert_says(&says_elsewhere(w, "second", "AdoptionRefused").await, &["another object manages"]);
        for name in ["early", "forged", "valueless", "wide", "second"] {
            w.cluster.delete(w.kind, &w.other, name).await;
            w.cluster.gone(w.kind, &w.other, name).await;
        }
        assert_eq!((w.vendor.live(), w.vendor.calls(Op::Create)), (vec![key], 1));
    }
);

scenario!(a_handover_needs_an_account_that_lists_the_key, Open, WarpStreamCredential, Plain, async |w| {
    let password = w.create_key("app", json!({})).await;
    let secret = release(w, "app").await;
    adopt_elsewhere(w, "cluster", &secret, json!({"virtualClusterId": "vci_2"})).await;
    assert_says(&says_elsewhere(w, "cluster", "AdoptionRefused").await, &[CLUSTER, "spec.virtualClusterId"]);
    w.vendor.ledger().key(&password).revoked = true;
    adopt_elsewhere(w, "gone", &secret, json!({})).await;
    assert_says(&says_elsewhere(w, "gone", "AdoptionRefused").await, &["does not list key"]);
    assert_eq!(w.vendor.calls(Op::Create), 1);
});

scenario!(a_copy_from_before_the_deletion_forgets_no_old_key, Open, WarpStream, Plain, async |w| {
    let old = w.create_key("app", json!({})).await;
    let key = w.rotate("app").await;
    let early = stripped(w.secret("app").await);
    let secret = release(w, "app").await;
    adopt_elsewhere(w, "app", &early, json!({"rotation": {"overlap": "1s"}})).await;
    let name = w.vendor.ledger().key(&old).name.clone();
    assert_says(&says_elsewhere(w, "app", "AdoptionRefused").await, &[&name, "copy the Secret"]);
    let record = json!({"metadata": {"annotations": secret["metadata"]["annotations"]}});
    w.cluster.patch("Secret", &w.other, "app", record).await;
    says_elsewhere(w, "app", "KeyReady").await;
    assert_eq!(w.vendor.live(), [key]);
});

scenario!(only_the_operators_own_suffix_fits_a_name, Open, WarpStream, Plain, async |w| {
    for (name, listed_as, reason) in [("a", "a_k3xq7m", "KeyReady"), ("b", "b_legacy", "Overlap")] {
        let key = terraformed(w, listed_as, CLUSTER);
        w.cluster
            .create(&manifest("Secret", &w.ns, name, json!({"stringData": {"apikey": key.secret}})))
            .await;
        w.apply(name, json!({"adopt": true, "name": name})).await;
        w.is(name, reason).await;
    }
    assert_eq!(w.vendor.calls(Op::Create), 1);
});

scenario!(the_account_and_the_secret_can_change_until_there_is_a_key, Open, WarpStream, Plain, async |w| {
    let theirs = w.cluster.create(&manifest("Secret", &w.ns, "app", json!({}))).await;
    w.apply("app", json!({"account": "typo"})).await;
    w.is("app", "AccountNotFound").await;
    w.edit("app", json!({"account": w.ns})).await;
    w.is("app", "SecretConflict").await;
    let create = w.vendor.hang(Op::Create, true);
    w.edit("app", json!({"secret": {"name": "free"}})).await;
    create.reached().await;
    let is_refused = async || {
        for spec in [json!({"account": "typo"}), json!({"secret": {"name": "app"}})] {
            let outcome = w.cluster.try_patch(w.kind, &w.ns, "app", json!({"spec": spec})).await;
            assert_says(&outcome.unwrap_err(), &["cannot be changed", "adopt: true"]);
        }
    };
    is_refused().await;
    create.open();
    w.is("app", "KeyReady").await;
    is_refused().await;

    // The new Secret is the one that is watched.
    let key = w.value("free").await;
    w.cluster.delete("Secret", &w.ns, "free").await;
    until("the Secret is back", async || w.value("free").await == key).await;
    assert_eq!((w.secret("app").await, w.vendor.live()), (theirs, vec![key]));
});

scenario!(off_boarding_revokes_retained_keys_and_those_in_use, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    w.create_key("kept", json!({"deletionPolicy": "Retain"})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.rotate("app").await;
    let left = w.create_key("left", json!({})).await;
    release(w, "left").await;
    w.edit_account(json!({"spec": {"allow": []}})).await;
    w.is("app", "NamespaceNotAllowed").await;

    let printed = manual::run(w, &manual::commands(MOVING, "Off-board a team")).await;
    let name = w.vendor.ledger().key(&left).name.clone();
    assert!(printed.lines().any(|line| line.contains(&name) && line.contains("unmanaged")), "{printed}");
    assert_eq!(w.vendor.live(), [left]);
});
