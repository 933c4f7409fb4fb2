//! Single decisions, for states that the simulation reaches too rarely to guard them.

use apikey_operator::{
    api::{FINALIZER, status::KeyStatus},
    lifecycle::{
        Snapshot, Step, decide,
        listing::Listing,
        object::KeyObject,
        record::Signer,
        snapshot::{AccountView, Facts, Memo},
    },
    vendor::{KINDS, KeyValue, Listed},
};
use jiff::Timestamp;
use serde_json::{Value, json};

const NOW: &str = "2030-01-31T00:00:00Z";

/// The next step for an object whose current key is `k1`, and whose status also has `open`.
fn step(open: Value) -> Step {
    let (now, value): (Timestamp, _) = (NOW.parse().unwrap(), KeyValue::new("aks_1", None).unwrap());
    let current = json!({"id": "k1", "name": "akn_app", "createdAt": NOW, "state": "Live", "fingerprint": "f", "digest": value.digest()});
    let object = json!({
        "metadata": {"name": "app", "namespace": "team", "finalizers": [FINALIZER]},
        "spec": {"name": "app", "accessGrants": [{"principalKind": "agent", "resourceId": "*"}]},
        "status": support::merged(json!({"current": current}), open),
    });
    let spec = json!({"warpstream": {"apiKeySecretRef": {"name": "a", "key": "b"}}, "allow": []});
    let listed = Listed { id: "k1".into(), name: "akn_app".into(), value: Some(value), ..Listed::default() };
    let account = AccountView {
        object: serde_json::from_value(json!({"metadata": {"name": "warpstream"}, "spec": spec})).unwrap(),
        link: String::new(),
        listing: Some(Listing::new(now, now, vec![listed])),
        failure: None,
        lost: None,
        slow: false,
    };
    let mut signer = Signer::default();
    signer.add(b"key");
    decide(&Snapshot {
        now,
        nonce: "abcdefghijkm",
        object: &KeyObject::parse(KINDS[0], serde_json::from_value(object).unwrap()).unwrap(),
        secret: None,
        account: Some(&account),
        namespace_labels: None,
        home: "system",
        claims: &Default::default(),
        credentials: &Default::default(),
        signer: &signer,
        memo: &Memo::default(),
        facts: &Facts { read: Some(now), ..Facts::default() },
    })
}

/// Two leaders that each started a create of one name can both find the same key.
#[test]
fn a_key_neither_replaces_nor_revokes_itself() {
    let intent = json!({"attempt": "second", "name": "akn_app", "exact": true, "since": NOW, "fingerprint": "f", "grants": [], "id": "k1"});
    for open in [json!({"pending": intent}), json!({"abandoned": [intent]})] {
        let step = step(open);
        let Step::Note(status) = step else { panic!("{step:?}") };
        assert_eq!(status, KeyStatus { current: status.current.clone(), ..KeyStatus::default() });
    }
}
