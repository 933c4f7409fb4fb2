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
    /// The part of the account that has the key, such as a Kafka cluster.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "part")]
    pub scope: Option<String>,
    /// When the object took the key over from one that was deleted under Retain. Of two objects with one key, the later keeps it.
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
    /// When the key was made.
    #[serde(deserialize_with = "bounded")]
    pub created_at: Timestamp,
    /// When the vendor will let the key expire.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    /// Live; Restored and not yet seen at the vendor; Missing at the vendor; or Revoked, on request or at spec.expiresAt.
    pub state: KeyState,
    /// A hash of what was asked of the vendor.
    pub fingerprint: String,
    /// A one-way hash of the value, by which an edited Secret is noticed.
    pub digest: String,
    /// The create that made the key. Absent for an adopted key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt: Option<String>,
    /// The object that the key was made for. No other may use or revoke it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub made_for: Option<Owner>,
    /// What the key may do. Absent if that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<Vec<Permission>>,
    /// Why the key was made, such as first-key, request or schedule.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// When the key took another's place in the Secret. Absent for a first key.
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
    /// The vendor's id of the key. An entry without one stands for whatever a Secret of this name held before the object's first key.
    pub id: String,
    /// The key's name at the vendor.
    pub name: String,
    /// A second id that the vendor gave, sent when the key is revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// A one-way hash of the value.
    pub digest: String,
    /// When the Secret stopped holding the key, by the operator's clock. The overlap counts from here.
    #[serde(deserialize_with = "bounded")]
    pub retired_at: Timestamp,
    /// The same moment or a little later, by the API server's clock, which also dates Pods.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub switched_at: Option<Timestamp>,
    /// When the key was due for rotation, if the schedule replaced it earlier. maxOverlap then counts from here.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub due_at: Option<Timestamp>,
    /// The revoke-previous annotation has ended this key's overlap.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub revoke_now: bool,
    /// The Pods of the seconds around the switch that were there just after it. Any other has a later key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pods_at_switch: Option<PodsAtSwitch>,
    /// When the key was made.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub created_at: Option<Timestamp>,
    /// When the vendor will let the key expire.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    /// The object that the key was made for. No other may use or revoke it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub made_for: Option<Owner>,
    /// What the key may do. Absent if that is not known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<Vec<Permission>>,
    /// The Secret has the key again, or still, so its overlap starts anew once that ends.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub back_in_secret: bool,
    /// How often the overlap has started anew. Each time, workloads are rolled again.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub returns: u16,
    /// The vendor no longer lists the key. A listing can be wrong, so the key stays here until it is known to be gone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub missing: bool,
    /// The key is revoked. It stays here for as long as Pods have it, so that they are named and replaced.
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
    /// Tells this create from every other.
    pub attempt: String,
    /// The name asked of the vendor.
    pub name: String,
    /// The name has no random suffix, so someone else may have chosen it too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub exact: bool,
    /// When the create started.
    #[serde(deserialize_with = "bounded")]
    pub since: Timestamp,
    /// A hash of what was asked of the vendor.
    pub fingerprint: String,
    /// The permissions asked for.
    pub grants: Vec<String>,
    /// The value of the rotate annotation that this create answers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotate: Option<String>,
    /// The vendor's id of the key, once it is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// A second id that the vendor gave, sent when the key is revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// When the key and its ACLs were in place at the vendor. The account's settleTime counts from here.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub completed_at: Option<Timestamp>,
    /// For an abandoned create whose Secret does not exist: the time after which no replica can still put its key there.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub revoke_after: Option<Timestamp>,
    /// The object that the key was made for. No other may use or revoke it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub made_for: Option<Owner>,
    /// Why the key is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// When the call to the vendor ended without a key. A key of an exact name that was made later is someone else's.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub failed_at: Option<Timestamp>,
    /// The vendor refused the create. Some vendors make the key all the same, so it is looked for.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub refused: bool,
    /// A one-way hash of the key's value, once the vendor has given that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
    /// A second one-way hash of the value, by which it is recognised inside a longer text.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub probes: Vec<String>,
    /// A listing has shown the key with this id and name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub listed: bool,
    /// The key has an id, and the vendor does not list it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub missing: bool,
    /// The vendor lists a key of this exact name that was made after the call had ended. It is neither used nor revoked.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub doubtful: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DisownedKey {
    /// The key's name at the vendor.
    pub name: String,
    /// The object that it belongs to.
    pub belongs_to: String,
}
