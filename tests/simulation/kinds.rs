//! The kinds that histories are played with, and their manifests.

use std::sync::LazyLock;

use apikey_operator::testing::{Kind, NameRule};
use jiff::SignedDuration;
use serde_json::{Value, json};
use support::merged;

/// The `settleTime` of accounts that have one.
pub const SETTLE: SignedDuration = SignedDuration::from_secs(8);
/// The topic that every version of a credential's spec may read.
pub const OWN_TOPIC: &str = "own";
const GENERATED: &str = "generated";

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    ApiKey,
    Credential,
    Custom,
}

/// The four kinds of vendors' API keys differ, for the engine, in whether values are shown and names are
/// unique. The others are as they are, but for the names of their entries. The last is a described vendor whose
/// secrets the operator makes, and whose keys have their names for ids.
pub static PLAYED: LazyLock<Vec<(Family, Kind)>> = LazyLock::new(|| {
    let warpstream = Kind::named("WarpStreamApiKey").unwrap();
    let api_key = |(plural, shows_values, unique): (_, bool, _)| {
        let (public_entry, names) =
            ((!shows_values).then_some("clientId"), NameRule { unique, ..warpstream.names });
        (Family::ApiKey, Kind { plural, shows_values, public_entry, names, ..*warpstream })
    };
    let other = |(family, name, public_entry)| {
        let kind = Kind::named(name).unwrap();
        (family, Kind { entry: "apikey", public_entry, names: NameRule { ..kind.names }, ..*kind })
    };
    let api_keys = [
        ("shown, unique", true, true),
        ("shown", true, false),
        ("hidden, unique", false, true),
        ("hidden", false, false),
    ];
    let others = [
        (Family::Credential, "WarpStreamCredential", Some("clientId")),
        (Family::Custom, "CustomApiKey", None),
    ];
    let (family, described) = other((Family::Custom, "CustomApiKey", Some("clientId")));
    let generated = (family, Kind { plural: GENERATED, ..described });
    api_keys.map(api_key).into_iter().chain(others.map(other)).chain([generated]).collect()
});

pub fn has_generated_secrets(kind: &Kind) -> bool {
    kind.plural == GENERATED
}

impl Family {
    /// The vendor's block of the account with this name, whose credential is in a Secret of that name.
    pub fn account(self, kind: &Kind, name: &str) -> Value {
        let credential = json!({"name": name, "key": "apikey"});
        let generated = json!({"custom": {
            "create": {"body": {"password": "{{ key }}"}, "reply": null},
            "list": {"reply": {"id": "/name"}},
        }});
        let block = match self {
            Self::Custom => json!({"custom": {
                "url": "https://vendor.example",
                "auth": {"headers": [{"name": "Authorization", "secretRef": credential}]},
                "parameters": {"rights": {"type": "string"}},
                "create": {"path": "/keys", "body": {"name": "{{ name }}", "rights": "{{ rights }}"}, "reply": {"id": "/id", "key": "/key"}},
                "list": {"path": "/keys", "reply": {"items": "/keys", "id": "/id", "name": "/name"}},
                "revoke": {"path": "/keys/{{ id }}"},
            }}),
            _ => json!({"warpstream": {"apiKeySecretRef": credential}}),
        };
        if has_generated_secrets(kind) { merged(block, generated) } else { block }
    }

    /// The part of object `name`'s spec that says what its key may do, in one of two versions.
    pub fn rights(self, name: &str, other: bool) -> Value {
        let id = format!("vci_{}{}", name.replace('/', "_"), u8::from(other));
        match self {
            Self::ApiKey => json!({"accessGrants": [{"principalKind": "agent", "resourceId": id}]}),
            Self::Credential => {
                json!({"virtualClusterId": if name.ends_with('a') { "vci_1" } else { "vci_2" }, "superuser": other})
            }
            Self::Custom => json!({"parameters": {"rights": id}}),
        }
    }
}

/// A credential's ACLs: its own topic, and perhaps another.
pub fn acls(other: Option<&str>) -> Value {
    let rule = |topic| json!({"resourceType": "Topic", "resourceName": topic, "operations": ["Read"]});
    let rules: Vec<_> = [OWN_TOPIC].into_iter().chain(other).map(rule).collect();
    json!({"acls": rules})
}

/// What a key may do, from the spec that asks for it or from the request that makes it.
pub fn rights_in(asked: &Value) -> String {
    let ids = ["/accessGrants/0/resourceId", "/access_grants/0/resource_id", "/parameters/rights"];
    let superuser = asked["superuser"] == true || asked["is_cluster_superuser"] == true;
    ids.iter()
        .find_map(|at| asked.pointer(at)?.as_str())
        .unwrap_or(if superuser { "superuser" } else { "client" })
        .into()
}
