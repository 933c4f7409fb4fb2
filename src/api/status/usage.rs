//! What the status records about where a key is used: the Pods that hold the key, and the Secrets and entries that it
//! was copied to.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::time::bounded_option;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    /// Up to ten of the Pods that still have the key after it was replaced, or after its object was deleted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held_by: Vec<String>,
    /// One-way hashes by which the operator recognises the key inside a longer text, after the key's value has left the Secret.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<String>,
    /// True once the Secrets that the namespace's Pods use have been searched for copies of the key.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub searched: bool,
    /// The copies of the key that were found in Secrets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub copies: Vec<SecretCopy>,
    /// True if rotation.mountsReload has defaulted to false at any time while this key was current. The default then stays false for this key, even if the spec changes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub read_once: bool,
}

impl Usage {
    /// Returns the fields to keep when the key leaves the Secret. They were recorded while the key was in the Secret,
    /// and cannot be found out afterwards.
    pub fn lasting(&self) -> Self {
        Self { probes: self.probes.clone(), read_once: self.read_once, ..Self::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SecretCopy {
    /// The Secret that holds or held a copy of the key. It can be the object's own Secret.
    pub secret: String,
    /// The entry in which the key was found. Empty if the Secret was deleted, while Pods still used it, before it could be searched.
    pub entry: String,
    /// When the copy stopped holding the key, by the API server's clock. Absent while the copy holds the key.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub switched_at: Option<Timestamp>,
    /// True if kubelets may not be updating the mounts of this Secret, because it has been immutable or absent, or has lacked an entry that a Pod needs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub frozen: bool,
    /// True if this Secret does not exist at present. Its Pods are then not replaced, because new Pods could not start.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub absent: bool,
    /// True if Pods refer to this Secret as optional, so that it may never have existed. The operator then waits only for those of the Pods that are terminating.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PodsAtSwitch {
    /// The UIDs of up to 50 Pods that were created after othersUntil and existed when the key was replaced.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uids: Vec<String>,
    /// The names of such Pods, which earlier releases of the operator recorded instead of UIDs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
    /// Every Pod that was created by this time counts as having existed when the key was replaced, even if uids does not list it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub others_until: Option<Timestamp>,
}
