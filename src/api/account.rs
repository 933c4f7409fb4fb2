//! The kind `ApiKeyAccount`, which names a vendor's credential and says which namespaces may get keys with it.

use jiff::SignedDuration;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    anghami::AnghamiAccount, cisco::CiscoAccount, custom::CustomAccount, nomic::NomicAccount,
    status::Condition, time::Duration, warpstream::WarpStreamAccount, window::AccountRotation,
};

/// The vendor, its credential, and the namespaces that it serves.
#[derive(CustomResource, Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "ApiKeyAccount",
    status = "AccountStatus",
    doc = "An account at a vendor, and the rules for who may get keys from it."
)]
#[serde(rename_all = "camelCase")]
pub struct AccountSpec {
    /// A WarpStream account. Set exactly one vendor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warpstream: Option<WarpStreamAccount>,
    /// A Nomic Atlas organization. Set exactly one vendor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nomic: Option<NomicAccount>,
    /// A Cisco Secure Access organization. Set exactly one vendor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cisco: Option<CiscoAccount>,
    /// An Anghami developer account. Set exactly one vendor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anghami: Option<AnghamiAccount>,
    /// Any other vendor, described by its HTTP calls to create, list and revoke keys. Set exactly one vendor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub custom: Option<CustomAccount>,
    /// The rules for which namespaces may get which keys. A single rule must allow the namespace and all of the key's permissions. An empty list allows nothing.
    #[schemars(length(max = 256))]
    pub allow: Vec<AllowRule>,
    /// When scheduled rotations may happen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<AccountRotation>,
    /// How often the operator lists the vendor's keys, to notice keys that were deleted there. Default: 5m.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub check_interval: Option<Duration>,
    /// How long a new key takes to start working at the vendor. The operator waits this long before it writes a replacement to the Secret, or reports a first key as Ready. Default: 60s for a WarpStreamCredential with acls, and no wait otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settle_time: Option<Duration>,
    /// Limits on calls to the vendor, which all apply at once. Default: the vendor's own limits. An empty list removes all limits.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 8))]
    pub rate_limit: Option<Vec<RateLimit>>,
    /// Certificates to trust beside the system's, as PEM or base64 of PEM.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 262_144))]
    pub ca_bundle: Option<String>,
    /// Glob patterns for key names that are never reported in status.strayKeys, such as keys that have moved to another cluster.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(min = 1, max = 256)))]
    pub ignore_keys: Vec<String>,
}

impl AccountSpec {
    /// Returns the name of the key object whose key the account should use as its credential.
    pub fn managed_credential(&self) -> Option<&str> {
        self.warpstream.as_ref()?.managed_credential.as_deref()
    }

    pub fn allows_insecure_http(&self) -> bool {
        self.custom.as_ref().is_some_and(|custom| custom.insecure_http == Some(true))
    }

    /// Whether the account sets `insecureHttp`, and its `url` really is a plain http address.
    pub fn uses_insecure_http(&self) -> bool {
        self.allows_insecure_http()
            && self.custom.as_ref().is_some_and(|custom| custom.url.starts_with("http:"))
    }

    /// Whether the vendor may give this key's id to another key once this key is gone.
    pub fn may_reuse_id(&self, id: &str, name: &str) -> bool {
        // Some vendors number their keys 1, 2, 3 and reuse a freed number, so revoking by id alone could hit someone else's
        // key. An id longer than this is taken to be random, and so is one that is the key's name.
        const LONGEST_COUNTED_ID: usize = 12;
        id != name
            && self
                .custom
                .as_ref()
                .is_some_and(|custom| custom.reuses_ids.unwrap_or(id.len() <= LONGEST_COUNTED_ID))
    }

    pub fn check_interval(&self) -> SignedDuration {
        self.check_interval.map_or(SignedDuration::from_mins(5), |d| d.0)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "(has(self.namespaces) && size(self.namespaces) > 0) != has(self.namespaceSelector)",
    "message": "set either namespaces (\"*\" for all) or namespaceSelector",
}]))]
pub struct AllowRule {
    /// The namespaces that this rule serves, by name; "*" for all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 256), inner(length(min = 1, max = 63)))]
    pub namespaces: Vec<String>,
    /// The namespaces that this rule serves, by label.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub namespace_selector: Option<LabelSelector>,
    /// Glob patterns for the permissions that this rule allows; each permission of a key must match one. A wildcard alone never allows a permission to manage keys, so name it, as in application/*.
    #[schemars(length(min = 1, max = 256), inner(length(min = 1, max = 256)))]
    pub grants: Vec<String>,
    /// The maximum number of key objects that may use this account in each namespace. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<i32>", range(min = 0))]
    pub max_keys: Option<u32>,
    /// The upper limit for rotation.every, which also applies to objects that set no schedule. If several rules allow a key and set maxAge, the longest applies. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_age: Option<Duration>,
    /// The upper limit for rotation.maxOverlap: an old key is revoked this long after it was replaced, even if Pods still use it. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_overlap: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RateLimit {
    /// The maximum number of calls in any one period.
    #[schemars(with = "i32", range(min = 1, max = 100_000))]
    pub calls: u32,
    /// The period, as in 1m.
    pub per: Duration,
}

/// Whether the account's credential works, and whether the vendor's keys match those that the objects have.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct AccountStatus {
    /// The generation that the conditions describe; -1 until the operator has seen the account.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// Ready, Reconciling and Stalled, as kstatus reads them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The namespace of the credential's Secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential_namespace: Option<String>,
    /// A one-way hash of the address and credential that last showed this account's keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential_digest: Option<String>,
    /// The credential in use, if managedCredential is set. Managed is that object's key, Seed is the one in apiKeySecretRef, and Memory is an earlier one that no Secret holds any longer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signed_in_with: Option<String>,
    /// The workspace that the credential belongs to. Only WarpStream has workspaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workspace: Option<String>,
    /// Why the operator has stopped creating and revoking keys for this account. It resumes when the vendor lists the objects' keys again, or an administrator sets the confirm-missing annotation.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub hold: Option<super::reason::Reason>,
    /// The last value of the confirm-missing annotation that was carried out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_confirm_missing: Option<String>,
    /// Up to ten keys that objects have and that the vendor does not list for this credential. Set while hold is KeysMissing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing_keys: Vec<String>,
    /// Up to 50 stray keys. A stray key was created or managed by this operator and is still listed by the vendor, but belongs to no object or retained Secret.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stray_keys: Vec<StrayKey>,
    /// How many stray keys there are in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<i32>")]
    pub stray_key_count: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct StrayKey {
    /// The key's name at the vendor.
    pub name: String,
    /// The vendor's id of the key, if an object has had it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// Where in the vendor's account the key lives, such as the id of a Kafka cluster.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "part")]
    pub scope: Option<String>,
}
