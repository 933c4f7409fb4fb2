//! The entries that describe one key or one create, both in the status and in the Secret's record.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Permission, PodsAtSwitch, Usage};
use crate::api::time::{bounded, bounded_option};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Owner {
    /// The object's namespace.
    pub namespace: String,
    /// The object's name.
    pub name: String,
    /// Where in the vendor's account the key lives, such as the id of a Kafka cluster.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "part")]
    pub scope: Option<String>,
    /// When the object adopted the key from an object that was deleted under Retain. If two objects have the same key, the one that adopted it later keeps it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub taken_over_at: Option<Timestamp>,
}

impl std::fmt::Display for Owner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.namespace, self.name)?;
        self.scope.iter().try_for_each(|scope| write!(f, " in {scope}"))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CurrentKey {
    /// The vendor's id of the key.
    pub id: String,
    /// The key's name at the vendor.
    pub name: String,
    /// A second id that the vendor gave, sent when the key is revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// When the key was created.
    #[serde(deserialize_with = "bounded")]
    pub created_at: Timestamp,
    /// When the vendor will let the key expire.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    /// Live is the normal state. Restored means recovered from the Secret and not yet seen at the vendor, and Missing means that the vendor no longer lists the key. Revoked means revoked on request or at spec.expiresAt.
    pub state: KeyState,
    /// A hash of the settings that were requested from the vendor. The key is rotated when the spec gives a different hash.
    pub fingerprint: String,
    /// A one-way hash of the key's value, by which the operator notices an edited Secret.
    pub digest: String,
    /// The random id of the attempt that created the key. Absent for an adopted key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt: Option<String>,
    /// The object that the key was created for. No other object may use or revoke the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub made_for: Option<Owner>,
    /// What the key may do. Absent if that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<Vec<Permission>>,
    /// Why the key was created, such as first-key, request or schedule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// When the key replaced the previous key in the Secret. Absent for a first key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotated_at: Option<Timestamp>,
    #[serde(flatten)]
    pub usage: Usage,
}

impl CurrentKey {
    /// Returns when the vendor will let the key expire. An expiry that is not later than the key's creation is
    /// meaningless, and is ignored.
    pub fn expiry(&self) -> Option<Timestamp> {
        self.expires_at.filter(|expiry| *expiry > self.created_at)
    }

    /// Returns the entry that this key gets in `status.retiring` when it leaves the Secret at the time `at`.
    pub fn retired(&self, at: Timestamp) -> RetiringKey {
        RetiringKey {
            id: self.id.clone(),
            name: self.name.clone(),
            reference: self.reference.clone(),
            digest: self.digest.clone(),
            retired_at: at,
            created_at: Some(self.created_at),
            expires_at: self.expiry(),
            made_for: self.made_for.clone(),
            permissions: self.permissions.clone(),
            missing: self.state == KeyState::Missing,
            revoked: self.state == KeyState::Revoked,
            usage: self.usage.lasting(),
            ..RetiringKey::default()
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum KeyState {
    Live,
    Restored,
    Missing,
    Revoked,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RetiringKey {
    /// The vendor's id of the key. If empty, this entry stands for whatever a Secret of this name held before the object's first key.
    pub id: String,
    /// The key's name at the vendor.
    pub name: String,
    /// A second id that the vendor gave, sent when the key is revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// A one-way hash of the key's value.
    pub digest: String,
    /// When the Secret stopped holding the key, by the operator's clock. The overlap counts from here.
    #[serde(deserialize_with = "bounded")]
    pub retired_at: Timestamp,
    /// When the Secret stopped holding the key, or slightly later, by the API server's clock. The operator compares this time with the creation times of Pods.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub switched_at: Option<Timestamp>,
    /// When the key was due for rotation, if the schedule replaced it earlier. maxOverlap then counts from here.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub due_at: Option<Timestamp>,
    /// True if the revoke-previous annotation has ended this key's overlap.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub revoke_now: bool,
    /// The Pods that existed just after the key was replaced in the Secret. Any other Pod has a newer key. Only the operator reads this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pods_at_switch: Option<PodsAtSwitch>,
    /// When the key was created.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub created_at: Option<Timestamp>,
    /// When the vendor will let the key expire.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    /// The object that the key was created for. No other object may use or revoke the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub made_for: Option<Owner>,
    /// What the key may do. Absent if that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<Vec<Permission>>,
    /// True if the Secret holds this old key again, or still does. The overlap starts again when the key leaves the Secret.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub back_in_secret: bool,
    /// How often the overlap has started again because the key came back into the Secret. Workloads are restarted again each time.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub returns: u16,
    /// True if the vendor no longer lists the key. The vendor's list can be wrong, so the entry stays until the key is known to be gone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub missing: bool,
    /// True if the key is revoked. The entry stays while Pods still have the key, so that those Pods can be reported and replaced.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub revoked: bool,
    #[serde(flatten)]
    pub usage: Usage,
}

impl RetiringKey {
    /// Returns when the key left the Secret, by the API server's clock. A key that an earlier release replaced has no
    /// `switchedAt`, so `retiredAt` is used for it.
    pub fn switch(&self) -> Timestamp {
        self.switched_at.unwrap_or(self.retired_at)
    }

    /// Returns the time from which `maxOverlap` counts: when the key was replaced, or when it was due if that is later.
    /// Otherwise a rotation that came early to avoid a freeze could force the revocation, and cut Pods off, inside that
    /// freeze.
    pub fn max_overlap_start(&self) -> Timestamp {
        self.due_at.map_or(self.retired_at, |due| due.max(self.retired_at))
    }

    /// Whether this entry stands for an unknown value that was in the Secret before the object's first key.
    pub fn is_foreign(&self) -> bool {
        self.id.is_empty()
    }

    /// Returns why the key no longer works, as words to put after the key's name in a message. Returns `None` if the
    /// key may still work.
    pub fn why_dead(&self, now: Timestamp) -> Option<&'static str> {
        match () {
            _ if self.is_foreign() => None,
            _ if self.revoked => Some("is revoked"),
            _ if self.expires_at.is_some_and(|expiry| expiry <= now) => Some("has expired at the vendor"),
            _ if self.missing => Some("is gone at the vendor"),
            _ => None,
        }
    }
}

pub fn is_zero(count: &u16) -> bool {
    *count == 0
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Intent {
    /// A random id for this attempt to create a key.
    pub attempt: String,
    /// The key name that was requested from the vendor.
    pub name: String,
    /// True if the name has no random suffix, so that someone else's key may have the same name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub exact: bool,
    /// When the attempt started.
    #[serde(deserialize_with = "bounded")]
    pub since: Timestamp,
    /// A hash of the settings that were requested from the vendor. The key is rotated when the spec gives a different hash.
    pub fingerprint: String,
    /// The permissions that were requested.
    pub grants: Vec<String>,
    /// The value of the rotate annotation that asked for this key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotate: Option<String>,
    /// The vendor's id of the key, once it is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// A second id that the vendor gave, sent when the key is revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// When the key expires, if the vendor's reply to the create said so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    /// When the key and its ACLs were in place at the vendor. The account's settleTime counts from here.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub completed_at: Option<Timestamp>,
    /// For an abandoned attempt whose Secret does not exist, the earliest time at which to revoke its key. Until then another replica of the operator could still write the key to the Secret.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub revoke_after: Option<Timestamp>,
    /// The object that the key was created for. No other object may use or revoke the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub made_for: Option<Owner>,
    /// Why the key is being created, such as first-key, request or schedule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// When the call to the vendor ended without a usable reply. If the name has no random suffix, a key of that name that was created later is someone else's.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub failed_at: Option<Timestamp>,
    /// True if the vendor refused to create the key. Some vendors create the key anyway, so the operator still looks for it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub refused: bool,
    /// A one-way hash of the key's value, once the vendor has returned the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
    /// More one-way hashes of the key's value, by which the operator recognises the key inside a longer text.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<String>,
    /// True once the vendor's list of keys has shown a key with this id and name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub listed: bool,
    /// True if the key's id is known, but the vendor does not list the key.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub missing: bool,
    /// True if the vendor lists a key of this exact name that was created after the call had ended. That key may be someone else's, so it is neither used nor revoked.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub doubtful: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DisownedKey {
    /// The key's name at the vendor.
    pub name: String,
    /// The object that the key belongs to.
    pub belongs_to: String,
}
