//! Completes the derived CRDs with printer columns, a default status, and the validation rules that span several
//! fields.

use kube::CustomResourceExt;
use serde_json::{Value, json};

use super::account::ApiKeyAccount;

const SCHEMA: &str = "/spec/versions/0/schema/openAPIV3Schema";

/// Returns the CRD of a key kind whose objects use the account named `vendor` by default.
pub fn key<K: CustomResourceExt>(vendor: &str) -> Value {
    let mut crd =
        with_columns::<K>(&[column("Key", ".status.current.name"), column("Secret", ".status.secretName")]);
    crd["spec"]["names"]["categories"] = json!(["apikeys"]);
    // These rules use `has()` and not CEL's `orValue`, because the API server estimates an unbounded cost for
    // `orValue`.
    let account = |of: &str| format!("(has({of}.spec.account) ? {of}.spec.account : '{vendor}')");
    let secret = |of: &str| {
        format!(
            "(has({of}.spec.secret) && has({of}.spec.secret.name) ? {of}.spec.secret.name : {of}.metadata.name)"
        )
    };
    let secret_type = |of: &str| {
        format!(
            "(has({of}.spec.secret) && has({of}.spec.secret.type) && {of}.spec.secret.type != '' ? {of}.spec.secret.type : 'Opaque')"
        )
    };
    let has_keys =
        ["current", "pending", "retiring", "abandoned"].map(|place| format!("has(oldSelf.status.{place})"));
    let has_no_keys = format!("!has(oldSelf.status) || !({})", has_keys.join(" || "));
    let while_it_has_keys = "cannot be changed while the object has a key or a create under way; delete it with \
                             deletionPolicy Retain, copy its Secret if that is to have another name, and apply it \
                             again with adopt: true";
    at(&mut crd, SCHEMA)["x-kubernetes-validations"] = json!([{
        "rule": format!("{} == {} || {has_no_keys}", account("self"), account("oldSelf")),
        "fieldPath": ".spec.account",
        "message": while_it_has_keys,
    }, {
        "rule": format!("{} == {} || {has_no_keys}", secret("self"), secret("oldSelf")),
        "fieldPath": ".spec.secret.name",
        "message": while_it_has_keys,
    }, {
        "rule": format!("{} == {}", secret_type("self"), secret_type("oldSelf")),
        "fieldPath": ".spec.secret.type",
        "message": "cannot be changed, because Kubernetes does not allow a Secret's type to change; create another object for the other type",
    }]);
    crd
}

/// Returns the CRD of a key kind that has no default account, so that `spec.account` is required.
pub fn key_with_account<K: CustomResourceExt>(vendor: &str) -> Value {
    let mut crd = key::<K>(vendor);
    let spec = &mut at(&mut crd, SCHEMA)["properties"]["spec"];
    spec["required"] = json!(["account"]);
    spec["properties"]["account"]["description"] =
        "The ApiKeyAccount that describes the vendor at which the key is created. Cannot be changed once the object has a key.".into();
    crd
}

/// Returns the CRD of `ApiKeyAccount`. Each account must have the block of exactly one of `vendors`.
pub fn account(vendors: &[&str]) -> Value {
    let mut crd = with_columns::<ApiKeyAccount>(&[]);
    let has = |of: &str| {
        let each: Vec<_> = vendors.iter().map(|v| format!("has({of}.{v})")).collect();
        format!("[{}]", each.join(", "))
    };
    at(&mut crd, SCHEMA)["properties"]["spec"]["x-kubernetes-validations"] = json!([{
        "rule": format!("{}.exists_one(set, set)", has("self")),
        "message": format!("set exactly one of {}", vendors.join(", ")),
    }, {
        "rule": format!("{} == {}", has("self"), has("oldSelf")),
        "message": "the vendor cannot be changed; create another account",
    }]);
    crd
}

fn with_columns<K: CustomResourceExt>(own: &[Value]) -> Value {
    let mut crd = json!(K::crd());
    let ready = |field: &str| format!(".status.conditions[?(@.type==\"Ready\")].{field}");
    let mut columns = vec![column("Ready", &ready("status")), column("Reason", &ready("reason"))];
    columns.extend_from_slice(own);
    columns.push(json!({"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}));
    columns.push(json!({"name": "Message", "type": "string", "priority": 1, "jsonPath": ready("message")}));
    crd["spec"]["versions"][0]["additionalPrinterColumns"] = columns.into();
    // Tools that use kstatus, such as Flux, take an object without a status to be ready. This default makes them wait
    // until the operator has seen the object.
    at(&mut crd, SCHEMA)["properties"]["status"]["default"] = json!({"observedGeneration": -1});
    tidy(&mut crd);
    crd
}

fn column(name: &str, path: &str) -> Value {
    json!({"name": name, "type": "string", "jsonPath": path})
}

fn at<'a>(crd: &'a mut Value, pointer: &str) -> &'a mut Value {
    crd.pointer_mut(pointer).expect("a derived CRD has one version with a schema")
}

/// Removes the parts of a CRD that the API server would drop or warn about, because GitOps tools would show them as a
/// difference. Removing `nullable` also makes the API server prune a field that a manifest leaves blank, so no CEL rule
/// has to handle null.
fn tidy(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|name, value| match (name.as_str(), &*value) {
                ("nullable", Value::Bool(_)) => false,
                ("format", Value::String(format)) => !format.starts_with("uint"),
                (_, Value::Array(items)) => !items.is_empty(),
                _ => true,
            });
            fields.values_mut().for_each(tidy);
        }
        Value::Array(items) => {
            items.retain(|item| !item.is_null());
            items.iter_mut().for_each(tidy);
        }
        _ => {}
    }
}

/// Returns the manifest as one YAML document, with its leading `---`.
pub fn yaml(manifest: &Value) -> String {
    format!("---\n{}", serde_saphyr::to_string(manifest).expect("JSON can be written as YAML"))
}
