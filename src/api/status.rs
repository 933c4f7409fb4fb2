//! The status that every key kind shares. It is the operator's record of what it created.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    reason::Reason,
    time::{bounded, bounded_option, whole_seconds},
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
    /// The Secret that holds the key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_name: Option<String>,
    /// The UID of that Secret, by which it is recognised after any edit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_uid: Option<String>,
    /// Whether that Secret had the object as its owner when last seen. One that loses it in a deletion was orphaned.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_owned: Option<bool>,
    /// The key in the Secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub current: Option<CurrentKey>,
    /// A create that has started and whose key is not in the Secret yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Intent>,
    /// Replaced keys that are still valid, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retiring: Vec<RetiringKey>,
    /// Creates that were given up. A key that one of them made is revoked when it shows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub abandoned: Vec<Intent>,
    /// When the key is next due to be replaced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_rotation: Option<Timestamp>,
    /// The last value of the rotate annotation that was carried out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_rotate: Option<String>,
    /// The last value of the revoke-previous annotation that was carried out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_revoke_previous: Option<String>,
    /// A value of the rotate annotation that is still to be carried out, even if the annotation goes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotate_requested: Option<String>,
    /// The same for the revoke-previous annotation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revoke_previous_requested: Option<String>,
    /// When the operator last began to add ACLs for this object's credentials.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub acls_written_at: Option<Timestamp>,
    /// The vendor's last refusal. The same request is not repeated for a while.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Refusal>,
    /// Keys made in the present hour, counted against the ceiling.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub minted: Option<Minted>,
}

impl KeyStatus {
    /// The current key, unless it was revoked at `expiresAt`.
    pub fn unrevoked(&self) -> Option<&CurrentKey> {
        self.current.as_ref().filter(|key| key.state != KeyState::Revoked)
    }

    /// Whether the operator has started to manage keys for this object.
    pub fn started(&self) -> bool {
        self.current.is_some() || self.pending.is_some()
    }

    /// The vendor's id of every key that this object answers for.
    pub fn key_ids(&self) -> impl Iterator<Item = &str> {
        self.keys().map(|(id, _)| id)
    }

    /// The same keys, by id and name.
    pub(crate) fn keys(&self) -> impl Iterator<Item = (&str, &str)> {
        let intents = self.pending.iter().chain(&self.abandoned);
        (self.unrevoked().map(|key| (&*key.id, &*key.name)).into_iter())
            .chain(self.retiring.iter().map(|key| (&*key.id, &*key.name)))
            .chain(intents.filter_map(|intent| Some((intent.id.as_deref()?, &*intent.name))))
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
    /// Live; Restored and not yet seen at the vendor; Missing at the vendor; or Revoked at spec.expiresAt.
    pub state: KeyState,
    /// A hash of what was asked of the vendor.
    pub fingerprint: String,
    /// A one-way hash of the value, by which an edited Secret is noticed.
    pub digest: String,
    /// The create that made the key. Absent for an adopted key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attempt: Option<String>,
}

impl CurrentKey {
    /// By id and name, since some vendors use an id again.
    pub(crate) fn is(&self, id: &str, name: &str) -> bool {
        self.id == id && self.name == name
    }

    pub fn retired(&self, at: Timestamp) -> RetiringKey {
        RetiringKey {
            id: self.id.clone(),
            name: self.name.clone(),
            reference: self.reference.clone(),
            digest: self.digest.clone(),
            retired_at: at,
            revoke_now: self.state == KeyState::Revoked,
            held_by: Vec::new(),
            pods_at_switch: None,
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RetiringKey {
    /// The vendor's id of the key.
    pub id: String,
    /// The key's name at the vendor.
    pub name: String,
    /// A second id that the vendor gave, sent when the key is revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// A one-way hash of the value.
    pub digest: String,
    /// When the Secret stopped holding the key.
    #[serde(deserialize_with = "bounded")]
    pub retired_at: Timestamp,
    /// The revoke-previous annotation, or spec.expiresAt, has ended this key's overlap.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub revoke_now: bool,
    /// Up to ten of the Pods that keep the key valid past its overlap.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held_by: Vec<String>,
    /// The Pods that used the Secret just after the switch. Any other has a later key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pods_at_switch: Option<PodsAtSwitch>,
}

impl RetiringKey {
    pub(crate) fn is(&self, id: &str, name: &str) -> bool {
        self.id == id && self.name == name
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PodsAtSwitch {
    /// The newest 50 of those Pods.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub names: Vec<String>,
    /// If there were more: they were all scheduled by this time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub others_until: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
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
    /// For an abandoned create: the time after which no replica can still put its key in the Secret.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "bounded_option")]
    pub revoke_after: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Refusal {
    /// When the vendor refused.
    #[serde(deserialize_with = "bounded")]
    pub at: Timestamp,
    /// A hash of the request. Another request is tried at once.
    pub request: String,
    /// The reason shown in the conditions.
    #[schemars(with = "String")]
    pub reason: Reason,
    /// The message shown in the conditions.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Minted {
    /// The start of the hour.
    #[serde(deserialize_with = "bounded")]
    pub since: Timestamp,
    /// Keys made since then.
    pub count: u16,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Condition {
    /// Ready, Reconciling or Stalled.
    pub r#type: String,
    /// True or False.
    pub status: String,
    /// The cause, in one word.
    pub reason: String,
    /// The cause and its remedy.
    pub message: String,
    /// When the status last changed.
    pub last_transition_time: Timestamp,
    /// The generation that this condition describes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
}

pub const READY: &str = "Ready";

/// The condition of this type, whatever its status.
pub fn condition<'a>(conditions: &'a [Condition], r#type: &str) -> Option<&'a Condition> {
    conditions.iter().find(|c| c.r#type == r#type)
}

pub fn is_true(conditions: &[Condition], r#type: &str) -> bool {
    condition(conditions, r#type).is_some_and(|c| c.status == "True")
}

/// Ready, and beside it the one of Reconciling and Stalled that the reason calls for.
pub fn conditions(
    before: &[Condition],
    ready: bool,
    (reason, message): (Reason, &str),
    generation: i64,
    now: Timestamp,
) -> Vec<Condition> {
    let all = [Some((READY, ready)), reason.condition().map(|r#type| (r#type, true))];
    let build = |(r#type, holds): (&str, bool)| {
        let status = if holds { "True" } else { "False" };
        let unchanged = condition(before, r#type).filter(|c| c.status == status);
        Condition {
            r#type: r#type.into(),
            status: status.into(),
            reason: reason.to_string(),
            message: message.into(),
            last_transition_time: unchanged.map_or(whole_seconds(now), |c| c.last_transition_time),
            observed_generation: Some(generation),
        }
    };
    all.into_iter().flatten().map(build).collect()
}

#[doc(hidden)]
pub use crate::compatibility::status::*;
