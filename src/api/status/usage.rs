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
    /// One-way hashes by which the key is recognised inside a longer text, once its value is no longer at hand.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<String>,
    /// The Secrets that the namespace's Pods name have been searched for copies of the key.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub searched: bool,
    /// The copies that were found.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub copies: Vec<SecretCopy>,
    /// The key has had a spec under which rotation.mountsReload is false by default. A later spec does not change that default.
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
    /// The Secret that has or had the key. It can be the object's own.
    pub secret: String,
    /// The entry in which the key was found. Empty if the Secret was deleted under its Pods before it could be searched.
    pub entry: String,
    /// When the copy lost the key, by the API server's clock. Absent while it has the key.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub switched_at: Option<Timestamp>,
    /// That Secret has been immutable or absent, or has lacked an entry that a Pod needs, so kubelets may not update its mounts.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub frozen: bool,
    /// That Secret does not exist just now, so its Pods are not replaced: the new ones could not start.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub absent: bool,
    /// Pods name that Secret as optional, so it may never have existed. Only those that are terminating are waited for.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PodsAtSwitch {
    /// Up to 50 of those Pods, by UID.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uids: Vec<String>,
    /// The same by name, as earlier releases wrote it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
    /// A Pod that was scheduled by this time was there, whether it is listed or not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub others_until: Option<Timestamp>,
}
