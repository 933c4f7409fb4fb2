//! What a release has stored must mean the same to every later one. Add to these; never change them.

use apikey_operator::testing::{
    AccountSpec, KeyObject, KeyStatus, KeyValue, Kind, Signer, fingerprint, stamp, stamp_annotation,
};
use serde_json::{Value, json};

fn object(kind: &str, namespace: &str, spec: &Value) -> KeyObject {
    let manifest = json!({"metadata": {"name": "app", "namespace": namespace}, "spec": spec});
    KeyObject::parse(Kind::named(kind).unwrap(), serde_json::from_value(manifest).unwrap()).unwrap()
}

#[test]
fn fingerprints_stay_the_same_so_that_an_upgrade_rotates_nothing() {
    let nomic =
        json!({"nomic": {"organizationId": "org", "tokenSecretRef": {"name": "a", "key": "b"}}, "allow": []});
    let account: AccountSpec = serde_json::from_value(nomic).unwrap();
    let (agent, expiry) =
        (json!({"principalKind": "agent", "resourceId": "vci_sr_1"}), "2030-01-31T00:00:00Z");
    let cases = [
        (
            "WarpStreamApiKey",
            json!({"name": "akn_a", "accessGrants": [agent]}),
            "0645301381632f4cff0d0c2e5ecad52b",
        ),
        (
            "WarpStreamApiKey",
            json!({"accessGrants": [{"principalKind": "app", "workspaceId": "wi_1"}]}),
            "587694cf521360dd38dcf587aef9bd8b",
        ),
        (
            "NomicApiKey",
            json!({"role": "VIEWER", "scope": {"type": "ORGANIZATION"}}),
            "ed06610080f8b52e3465b36c97139b10",
        ),
        (
            "NomicApiKey",
            json!({"permissions": ["read"], "scopes": [{"type": "dataset", "id": "d"}], "expiresAt": expiry}),
            "9bd8497cea4930d415b6fa9a1b553d7e",
        ),
        (
            "CiscoSecureAccessApiKey",
            json!({"scopes": ["a:read"], "description": "d", "allowedIPs": ["10.0.0.1"], "expiresAt": expiry}),
            "58e0bf7d53e0f8c25ac456932c2b4678",
        ),
        ("AnghamiApiKey", json!({"scopes": ["stream", "read"]}), "50503db67be6eefb617cdf37d361c12a"),
    ];
    for (kind, spec, expected) in cases {
        assert_eq!(fingerprint(&object(kind, "team", &spec), &account), expected, "{spec}");
    }
}

#[test]
fn a_custom_keys_fingerprint_stays_the_same_whatever_the_order_of_a_list() {
    let kind = Kind::named("CustomApiKey").unwrap();
    for scopes in [json!(["a", "b"]), json!(["b", "a", "b"])] {
        let parameters = json!({"scopes": scopes, "days": 30, "team": "t", "write": false});
        let spec = json!({"account": "hub", "name": "app", "parameters": parameters});
        let manifest = json!({"metadata": {"name": "app", "namespace": "team"}, "spec": spec});
        let object = KeyObject::parse(kind, serde_json::from_value(manifest).unwrap()).unwrap();
        assert_eq!(fingerprint(&object, &AccountSpec::default()), "fd9386b2c828e77640d2a376147b8d51");
    }
}

#[test]
fn digests_and_stamps_stay_the_same_so_that_an_upgrade_rewrites_and_rolls_nothing() {
    assert_eq!(
        KeyValue::new("secret", Some("client".into())).unwrap().digest(),
        "8c750c508f64bc565efd4feb387e041c"
    );
    assert_eq!(
        [stamp_annotation("app"), stamp("aki_1")],
        ["restart.apikey-operator.dev/app", "7b64540e11a37115"]
    );
}

#[test]
fn a_record_of_format_1_opens_whole_and_only_for_its_object() {
    let annotation = include_str!("stored/record-1.txt");
    let (mut signer, spec) = (Signer::default(), json!({"scopes": ["read"]}));
    signer.add(b"0123456789abcdef0123456789abcdef");
    let record = signer.open(&object("AnghamiApiKey", "team", &spec), annotation).unwrap();
    assert_eq!(json!(record), serde_json::from_str::<Value>(annotation.split_once(' ').unwrap().1).unwrap());

    let elsewhere = json!({"scopes": ["read"], "account": "other"});
    for other in [
        object("AnghamiApiKey", "other", &spec),
        object("AnghamiApiKey", "team", &elsewhere),
        object("CiscoSecureAccessApiKey", "team", &spec),
    ] {
        assert_eq!(signer.open(&other, annotation), None);
    }
    assert_eq!(signer.open(&object("AnghamiApiKey", "team", &spec), &annotation.replace("k2", "k9")), None);
}

#[test]
fn a_status_of_v1alpha1_opens_whole() {
    let stored: Value = serde_json::from_str(include_str!("stored/status-v1alpha1.json")).unwrap();
    assert_eq!(json!(serde_json::from_value::<KeyStatus>(stored.clone()).unwrap()), stored);
}
