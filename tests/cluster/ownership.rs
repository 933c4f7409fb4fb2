//! Whose a key is, and when it is gone.

use serde_json::{Value, json};
use support::{
    cluster::manifest,
    emulator::{CLUSTER, Fault, Op, Vendor},
    merged, text, until,
    world::World,
};

use crate::{assert_says, restore::stripped};

/// A key is made for `other`, and then the reply for `app` gives that key's id, or the one that is named.
async fn wrong_id(w: &mut World) {
    let other = w.create_key("other", json!({})).await;
    let mut ids = vec![w.vendor.ledger().key(&other).id.clone()];
    // No listing that the operator has shows this one.
    let request = w.vendor.ledger().key(&other).request.clone();
    ids.push(w.vendor.ledger().plant("bystander_new", request).id);
    ids.extend((w.vendor.vendor == Vendor::WarpStream).then(|| "aki_admin".into()));
    for id in ids {
        w.vendor.fail(Op::Create, Fault::WrongId(id));
        w.create_key("app", json!({})).await;
        w.delete("app").await;
        w.gone("app").await;
        assert_eq!(w.vendor.live(), [other.as_str()]);
    }
    assert_ne!(w.vendor.ledger().last_revocation["api_key_id"], "aki_admin");
}
scenario!(a_wrong_id_in_a_reply_costs_only_our_own_key, Open, WarpStream, Plain, wrong_id);
scenario!(nor_does_it_cost_another_credential, Open, WarpStreamCredential, Plain, wrong_id);
scenario!(nor_another_of_ciscos_keys, Open, Cisco, Plain, wrong_id);
scenario!(nor_another_of_anghamis_keys, Open, Anghami, Plain, wrong_id);
scenario!(nor_another_custom_key, Open, Custom, Plain, async |w| {
    let other = w.create_key("other", json!({})).await;
    let id = w.vendor.ledger().key(&other).id.clone();
    w.vendor.fail(Op::Create, Fault::WrongId(id));
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "InvalidAccount").await, &["different ids"]);
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [other]);
});

/// With `earlier`, the status is as a release wrote it that did not record whom a key was made for.
async fn copy_namespace(w: &mut World, earlier: bool) {
    let key = w.create_key("app", json!({})).await;
    w.kill();
    if earlier {
        w.cluster.patch_status(w.kind, &w.ns, "app", json!({"current": {"madeFor": null}})).await;
    }
    let object = w.object("app").await;
    for original in [w.secret("app").await, object.clone()] {
        w.cluster.create(&merged(stripped(original), json!({"metadata": {"namespace": w.other}}))).await;
    }
    w.cluster.patch_status(w.kind, &w.other, "app", object["status"].clone()).await;
    w.start().await;

    let copy = w.reason_of(w.kind, &w.other, "app", "InvalidRecord").await;
    assert_eq!(copy["status"]["current"], Value::Null);
    assert_eq!(text(&copy, "/status/disowned/0/belongsTo"), format!("{}/app", w.ns));
    until("an Event says so", async || {
        w.cluster.list("Event", &w.other).await.iter().any(|event| event["reason"] == "KeyDisowned")
    })
    .await;
    w.cluster.delete(w.kind, &w.other, "app").await;
    w.cluster.gone(w.kind, &w.other, "app").await;
    assert_eq!(w.only_key("app").await, key);
    w.delete("app").await;
    w.gone("app").await;
    assert!(!w.vendor.works(&key));
}
scenario!(a_namespace_that_is_restored_under_another_name_owns_nothing, Open, WarpStream, Plain, async |w| {
    copy_namespace(w, false).await;
});
scenario!(nor_does_it_with_an_earlier_releases_status, Open, WarpStream, Plain, async |w| {
    copy_namespace(w, true).await;
});

scenario!(
    a_credential_that_comes_back_for_another_cluster_stalls,
    Open,
    WarpStreamCredential,
    Plain,
    async |w| {
        let password = w.create_key("app", json!({"deletionPolicy": "Retain"})).await;
        for (spec, reason) in
            [(json!({"virtualClusterId": "vci_2"}), "InvalidRecord"), (json!({}), "KeyReady")]
        {
            w.delete("app").await;
            w.gone("app").await;
            w.apply("app", spec).await;
            let message = w.is("app", reason).await;
            assert!(reason == "KeyReady" || message.contains(CLUSTER), "{message}");
        }
        assert_eq!(w.only_key("app").await, password);
    }
);

scenario!(
    a_gateways_404_to_some_routes_keeps_the_object_and_names_them,
    Empty,
    WarpStreamCredential,
    Plain,
    async |w| {
        w.open(json!({"checkInterval": "2s"})).await;
        let password = w.create_key("app", json!({})).await;
        let lost = |op| vec![(op, Fault::Reply(404, "<html>".into())); 1000];
        w.vendor.ledger().faults = [Op::ListAcls, Op::RemoveAcls, Op::Revoke].map(lost).concat();
        assert_says(&w.is("app", "VendorRefused").await, &["virtual_clusters/acls/list"]);
        w.delete("app").await;
        until("both routes are named", async || {
            let status = w.object("app").await["status"].to_string();
            status.contains("delete_virtual_cluster_credentials")
                && status.contains("virtual_clusters/acls/list")
        })
        .await;
        assert!(w.vendor.works(&password));
        w.vendor.ledger().faults.clear();
        w.gone("app").await;
        assert_eq!((w.vendor.live(), w.vendor.ledger().stray_acls()), (vec![], 0));
    }
);

scenario!(a_key_that_is_listed_under_another_name_stays_in_status, Empty, Custom, Plain, async |w| {
    let name = |pointer: &str| json!({"custom": {"list": {"reply": {"name": pointer}}}});
    w.open(name("/created")).await;
    w.apply("app", json!({})).await;
    w.is("app", "NewKeyUnlisted").await;
    w.delete("app").await;
    assert_says(&w.is("app", "KeyUnlisted").await, &["cannot finish deleting", "under another name"]);
    assert_eq!(w.vendor.live().len(), 1);
    w.edit_account(json!({"spec": name("/note")})).await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

scenario!(a_renamed_key_keeps_its_one_owner, Open, WarpStream, Plain, async |w| {
    let key = w.create_key("app", json!({})).await;
    w.vendor.ledger().key(&key).name = "akn_renamed".into();
    w.cluster.create(&manifest("Secret", &w.ns, "second", json!({"stringData": {"apikey": key}}))).await;
    w.apply("second", json!({"adopt": true})).await;
    assert_says(&w.is("second", "AdoptionRefused").await, &["another object manages"]);
    w.delete("app").await;
    w.gone("app").await;
    assert!(!w.vendor.works(&key));
});

scenario!(a_stop_while_a_replacement_settles_costs_no_key, Open, WarpStreamCredential, Plain, async |w| {
    let old = w.create_key("app", json!({})).await;
    w.edit_account(json!({"spec": {"settleTime": "1h"}})).await;
    w.account_is("CredentialAccepted").await;
    let entries = w.secret("app").await["data"].take();
    w.annotate("app", json!({support::world::ROTATE: "1"})).await;
    until("the new key waits", async || w.is("app", "Creating").await.contains("goes into the Secret at"))
        .await;
    w.operator.take().unwrap().stop().await;
    let waiting = w.vendor.live().pop().unwrap();
    let secret = w.secret("app").await;
    assert!(secret["data"] == entries && !secret.to_string().contains(&waiting));

    w.edit_account(json!({"spec": {"settleTime": "1s"}})).await;
    w.start().await;
    assert_eq!((w.replaced("app", &old).await, w.vendor.calls(Op::Create)), (waiting, 2));
    assert!(!w.secret("app").await.to_string().contains("waiting-key"));
});
