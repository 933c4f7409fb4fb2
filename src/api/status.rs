//! The status that every key kind shares. The status is where the operator keeps track of the keys that it created.
//!
//! - `status/keys.rs` has the entries for the current key, old keys and creates.
//! - `status/usage.rs` has the Pods and Secrets that hold a key, and `status/permission.rs` what a key may do.
//! - `status/known.rs` gives one view of a key, whatever its position in the status.
//! - `status/conditions.rs` builds the conditions, for accounts too.

pub mod conditions;
mod keys;
mod known;
mod permission;
mod usage;

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::{
    conditions::{Condition, READY, condition, conditions, is_true},
    keys::{CurrentKey, DisownedKey, Intent, KeyState, Owner, RetiringKey},
    known::{KnownKey, Position},
    permission::Permission,
    usage::{PodsAtSwitch, SecretCopy, Usage},
};
use super::{
    reason::Reason,
    time::{bounded, bounded_option},
};

/// What the operator has done for this object, and what it waits for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeyStatus {
    /// The generation that the conditions describe; -1 until the operator has seen the object.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// Ready, Reconciling and Stalled, as kstatus reads them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<Condition>,
    /// The version of the wording of the conditions' messages. Only the operator reads this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wording: Option<u8>,
    /// The Secret that holds the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_name: Option<String>,
    /// The UID of the Secret, by which the operator recognises the Secret after any edit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_uid: Option<String>,
    /// Whether the Secret had an owner reference to this object when last seen. If the reference disappears while the object is being deleted, the deletion has orphaned the Secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_owned: Option<bool>,
    /// True if the Secret is immutable, so that kubelets do not update its mounts.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub secret_immutable: bool,
    /// When the Secret stopped being immutable. Kubelets never update the mounts of Pods that were created before then.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub mounts_frozen_until: Option<Timestamp>,
    /// The entries of secret.template that are or were built from the key. A Pod that reads only other template entries does not count as using the key.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub key_templates: Vec<String>,
    /// The key in the Secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub current: Option<CurrentKey>,
    /// A key that is being created, and is not in the Secret yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Intent>,
    /// Replaced keys that are still valid, or that Pods still have, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retiring: Vec<RetiringKey>,
    /// Attempts to create a key that were refused or given up. If an attempt turns out to have created a key after all, that key is revoked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub abandoned: Vec<Intent>,
    /// Keys that were in this status and belong to another object. This object neither uses nor revokes them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disowned: Vec<DisownedKey>,
    /// By key name, the ids that the vendor gave for this object's keys, and that its list has since shown to belong to other keys. The operator never revokes by such an id.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub wrong_ids: BTreeMap<String, String>,
    /// The evictions that are under way, one at most for each workload.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evicting: Vec<Eviction>,
    /// The RBAC rights that rotation.restart or rotation.evict needs, and that the operator lacks in this namespace.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing_rights: Vec<Right>,
    /// When the key is next due to be replaced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_rotation: Option<Timestamp>,
    /// Since when a valid key, current or old, has been older than the account's rule allows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub too_old_since: Option<Timestamp>,
    /// The last value of the rotate annotation that was carried out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_rotate: Option<String>,
    /// The last value of the revoke-previous annotation that was carried out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_revoke_previous: Option<String>,
    /// Up to ten values of the revoke-previous annotation from before lastRevokePrevious. If one is set again, as in a rollback, it is ignored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_revoke_previous: Vec<String>,
    /// The last value of the revoke annotation that was seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_revoke: Option<String>,
    /// Up to ten values of the revoke annotation from before lastRevoke. If one is set again, as in a rollback, it is ignored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_revoke: Vec<String>,
    /// True if the revoke annotation has revoked all of the object's keys. No key is created until the rotate annotation has a new value.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub revoked: bool,
    /// The last value of the confirm-missing annotation that was carried out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_confirm_missing: Option<String>,
    /// A value of the rotate annotation that is still to be carried out, even if the annotation is removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotate_requested: Option<String>,
    /// A value of the revoke-previous annotation that is still to be carried out, even if the annotation is removed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revoke_previous_requested: Option<String>,
    /// When the operator last began to add ACLs for this object's credentials.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub acls_written_at: Option<Timestamp>,
    /// Why the last attempt to create a key failed. The operator repeats the request after a pause.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Refusal>,
    /// How many keys were created for this object within an hour. The operator limits this number.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "minted")]
    pub hourly_count: Option<HourlyCount>,
}

impl KeyStatus {
    /// Returns the current key, unless it has been revoked.
    pub fn unrevoked(&self) -> Option<&CurrentKey> {
        self.current.as_ref().filter(|key| key.state != KeyState::Revoked)
    }

    /// Returns the old keys that are not revoked, and that the vendor still lists.
    pub fn valid_old_keys(&self) -> impl DoubleEndedIterator<Item = &RetiringKey> {
        self.retiring.iter().filter(|old| !old.revoked && !old.missing)
    }

    /// Whether the `Ready` condition has this reason.
    pub fn says(&self, reason: Reason) -> bool {
        condition(&self.conditions, READY).is_some_and(|ready| ready.reason == reason.to_string())
    }

    /// Whether the object has a current key or a pending create.
    pub fn started(&self) -> bool {
        self.current.is_some() || self.pending.is_some()
    }

    /// Whether the status has no key and no create in any position. Only then may the object change its account or its
    /// Secret's name, and the CEL rules in `crd.rs` make the same test.
    pub fn has_no_keys(&self) -> bool {
        !self.started() && self.retiring.is_empty() && self.abandoned.is_empty()
    }

    /// Returns the vendor's id of every key in the status that may be valid.
    pub fn key_ids(&self) -> impl Iterator<Item = &str> {
        self.keys().map(|key| key.id)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub enum Right {
    RestartWorkloads,
    EvictPods,
}

impl Right {
    /// Returns the message for a user whose spec needs this right while the operator lacks it.
    pub fn warning(self) -> &'static str {
        match self {
            Self::RestartWorkloads => {
                "rotation.restart is set, but the operator lacks the right to patch this namespace's workloads, so set \
                 the chart's value rbac.restartWorkloads"
            }
            Self::EvictPods => {
                "rotation.evict is set, but the operator lacks the right to evict this namespace's Pods, so set the \
                 chart's value rbac.evictPods"
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Refusal {
    /// When the vendor refused.
    #[serde(deserialize_with = "bounded")]
    pub at: Timestamp,
    /// A hash of the refused request. If the request changes, the operator tries again at once.
    pub request: String,
    /// The reason shown in the conditions.
    #[schemars(with = "String")]
    pub reason: Reason,
    /// The message shown in the conditions.
    pub message: String,
    /// How often the same request has failed before. The pause doubles each time.
    #[serde(default, skip_serializing_if = "keys::is_zero")]
    pub repeats: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct HourlyCount {
    /// The start of the hour.
    #[serde(deserialize_with = "bounded")]
    pub since: Timestamp,
    /// The number of keys created since the start of that hour.
    pub count: u16,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Eviction {
    /// The workload of the Pod that is being evicted, as in StatefulSet/orders.
    pub workload: String,
    /// The Pod's UID.
    pub uid: String,
    /// How many Pods the workload had before this eviction. The next eviction waits until it has as many again.
    pub pods: u16,
    /// How many of the workload's Pods were Ready before this eviction. The next eviction waits until as many are Ready again.
    pub ready: u16,
    /// When the Pod was chosen for eviction.
    #[serde(deserialize_with = "bounded")]
    pub since: Timestamp,
}
