//! A key object of any kind, reduced to what decisions need.

use std::{
    cmp::Ordering,
    fmt,
    sync::{Arc, LazyLock},
};

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use kube::api::DynamicObject;
use serde_json::{Value, json};

use crate::{
    api::{
        CONFIRM_MISSING, FINALIZER, REVOKE, REVOKE_PREVIOUS, ROTATE,
        account::AccountSpec,
        key::{CommonSpec, DeletionPolicy, Rotation},
        reason::{Reason, STALLED},
        status::{KeyStatus, KnownKey, Owner, is_true},
    },
    digest::digest,
    vendors::{KeyIdentity, KeySpec, Kind, Permission, one_line},
};

#[derive(Clone, Debug)]
pub struct ObjectId {
    pub kind: &'static Kind,
    pub namespace: Arc<str>,
    pub name: Arc<str>,
}

impl ObjectId {
    pub fn of(kind: &'static Kind, meta: &ObjectMeta) -> Self {
        let text = |field: &Option<String>| field.as_deref().unwrap_or_default().into();
        Self { kind, namespace: text(&meta.namespace), name: text(&meta.name) }
    }
}

impl Ord for ObjectId {
    fn cmp(&self, other: &Self) -> Ordering {
        (&self.namespace, &self.name, self.kind.name).cmp(&(&other.namespace, &other.name, other.kind.name))
    }
}

impl PartialOrd for ObjectId {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ObjectId {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ObjectId {}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}/{}", self.kind.name, self.namespace, self.name)
    }
}

#[derive(Clone, Debug)]
pub struct KeyObject {
    pub id: ObjectId,
    pub uid: String,
    pub version: u64,
    pub generation: i64,
    pub created: Timestamp,
    /// By the API server's clock, like `created`.
    pub deleted_at: Option<Timestamp>,
    pub finalizers: Vec<String>,
    pub rotate: Option<String>,
    pub revoke_previous: Option<String>,
    pub revoke: Option<String>,
    pub confirm_missing: Option<String>,
    pub spec: Arc<dyn KeySpec>,
    /// Why the spec cannot be read. `spec` then holds only what a deletion needs.
    pub unreadable: Option<String>,
    pub status: KeyStatus,
}

impl KeyObject {
    /// Fails if the status cannot be read, since to write over it would lose track of keys.
    pub fn parse(kind: &'static Kind, mut object: DynamicObject) -> serde_json::Result<Self> {
        let (meta, spec, status) =
            (object.metadata, object.data["spec"].take(), object.data["status"].take());
        let status: Option<KeyStatus> = serde_json::from_value(status)?;
        let (spec, unreadable) = match (kind.parse)(spec.clone()) {
            Ok(spec) => (spec, None),
            Err(error) => {
                // Enough to delete the object, and to do nothing else.
                let common = serde_json::from_value(json!({
                    "account": spec["account"], "secret": {"name": spec["secret"]["name"]},
                    "deletionPolicy": spec["deletionPolicy"], "suspend": true,
                }))?;
                let scope = kind.scope_field.and_then(|field| Some(spec[field].as_str()?.into()));
                (
                    Arc::new(Unreadable { common, scope }) as Arc<dyn KeySpec>,
                    Some(one_line(&error.to_string())),
                )
            }
        };
        Ok(Self {
            id: ObjectId::of(kind, &meta),
            version: version(&meta),
            rotate: request(&meta, ROTATE),
            revoke_previous: request(&meta, REVOKE_PREVIOUS),
            revoke: request(&meta, REVOKE),
            confirm_missing: request(&meta, CONFIRM_MISSING),
            uid: meta.uid.unwrap_or_default(),
            generation: meta.generation.unwrap_or_default(),
            created: meta.creation_timestamp.map(|time| time.0).unwrap_or_default(),
            deleted_at: meta.deletion_timestamp.map(|time| time.0),
            // A clone has no spare capacity, and these and the status are kept for every object.
            finalizers: meta.finalizers.as_ref().cloned().unwrap_or_default(),
            spec,
            unreadable,
            status: status.as_ref().cloned().unwrap_or_default(),
        })
    }

    /// A copy with another status, which spares copying the present one.
    pub fn with_status(&self, status: KeyStatus) -> Self {
        Self {
            id: self.id.clone(),
            uid: self.uid.clone(),
            finalizers: self.finalizers.clone(),
            rotate: self.rotate.clone(),
            revoke_previous: self.revoke_previous.clone(),
            revoke: self.revoke.clone(),
            confirm_missing: self.confirm_missing.clone(),
            spec: self.spec.clone(),
            unreadable: self.unreadable.clone(),
            status,
            ..*self
        }
    }

    pub fn identity(&self, id: &str, name: &str) -> KeyIdentity {
        self.id.kind.identity(id, name)
    }

    pub fn identity_of(&self, key: &KnownKey) -> KeyIdentity {
        self.identity(key.id, key.name)
    }

    /// What is recorded with each key that is made for this object.
    pub fn as_owner(&self) -> Owner {
        let scope = self.spec.scope().map(String::from);
        Owner {
            namespace: self.id.namespace.to_string(),
            name: self.id.name.to_string(),
            scope,
            taken_over_at: None,
        }
    }

    /// False for a key that is known to have been made for another object, or in another part of the account.
    pub fn may_own(&self, made_for: Option<&Owner>) -> bool {
        made_for.is_none_or(|Owner { namespace, name, scope, .. }| {
            *namespace == *self.id.namespace
                && *name == *self.id.name
                && scope.as_deref() == self.spec.scope()
        })
    }

    pub fn common(&self) -> &CommonSpec {
        self.spec.common()
    }

    pub fn account(&self) -> &str {
        self.common().account.as_deref().unwrap_or(self.id.kind.vendor)
    }

    pub fn secret_name(&self) -> &str {
        self.common().secret.as_ref().and_then(|secret| secret.name.as_deref()).unwrap_or(&self.id.name)
    }

    /// Whether both name one account and one Secret. An object that has no keys can change either.
    pub fn has_same_account_and_secret(&self, other: &Self) -> bool {
        self.account() == other.account() && self.secret_name() == other.secret_name()
    }

    /// The Secret's entry for the key's secret value.
    pub fn entry(&self) -> &str {
        self.common().secret.as_ref().and_then(|secret| secret.key.as_deref()).unwrap_or(self.id.kind.entry)
    }

    pub fn rotation(&self) -> &Rotation {
        static UNSET: LazyLock<Rotation> = LazyLock::new(Rotation::default);
        self.common().rotation.as_ref().unwrap_or(&UNSET)
    }

    pub fn expires_at(&self) -> Option<Timestamp> {
        self.common().expires_at.map(|deadline| deadline.0)
    }

    pub fn deleting(&self) -> bool {
        self.deleted_at.is_some()
    }

    /// Whether the object is to have no key, because `spec.expiresAt` has passed or a person has revoked its keys.
    pub fn has_ended(&self, now: Timestamp) -> bool {
        self.status.revoked || self.expires_at().is_some_and(|time| time <= now)
    }

    /// Whether the object is about to get another key, as far as its annotations and its status show.
    pub fn is_rotating(&self) -> bool {
        let status = &self.status;
        let is_creating =
            [Reason::Creating, Reason::RateLimited].into_iter().any(|reason| status.says(reason));
        let has_work = is_creating
            || status.pending.is_some()
            || self.rotation_request().is_some()
            || status.observed_generation != Some(self.generation);
        has_work && !self.suspended() && !self.deleting() && !is_true(&status.conditions, STALLED)
    }

    pub fn retained(&self) -> bool {
        self.common().deletion_policy == Some(DeletionPolicy::Retain)
    }

    pub fn suspended(&self) -> bool {
        self.common().suspend == Some(true)
    }

    /// The value of the rotate annotation that is still to be carried out, even if it has been removed.
    pub fn rotation_request(&self) -> Option<&String> {
        let mut asked = self.rotate.iter().chain(&self.status.rotate_requested);
        asked.find(|value| Some(*value) != self.status.last_rotate.as_ref())
    }

    /// The same of the revoke-previous annotation.
    pub fn revocation_request(&self) -> Option<&String> {
        let mut asked = self.revoke_previous.iter().chain(&self.status.revoke_previous_requested);
        asked.find(|value| Some(*value) != self.status.last_revoke_previous.as_ref())
    }

    /// The value of the revoke annotation, unless the operator has seen it already.
    pub fn unseen_revoke(&self) -> Option<&String> {
        self.revoke.as_ref().filter(|value| Some(*value) != self.status.last_revoke.as_ref())
    }

    /// The value of the confirm-missing annotation, unless the operator has carried it out already.
    pub fn open_confirmation(&self) -> Option<&String> {
        self.confirm_missing
            .as_ref()
            .filter(|value| Some(*value) != self.status.last_confirm_missing.as_ref())
    }

    pub fn has_finalizer(&self) -> bool {
        self.finalizers.iter().any(|name| name == FINALIZER)
    }
}

/// The resourceVersion, which rises with every write to objects of one kind.
pub fn version(meta: &ObjectMeta) -> u64 {
    meta.resource_version.as_deref().and_then(|text| text.parse().ok()).unwrap_or_default()
}

/// The value of an annotation that asks for something once. A long one is hashed to keep status small.
pub fn request(meta: &ObjectMeta, annotation: &str) -> Option<String> {
    let value = meta.annotations.as_ref()?.get(annotation).filter(|value| !value.is_empty())?;
    Some(if value.len() > 64 { digest([value]) } else { value.clone() })
}

#[derive(Debug)]
struct Unreadable {
    common: CommonSpec,
    scope: Option<String>,
}

impl KeySpec for Unreadable {
    fn common(&self) -> &CommonSpec {
        &self.common
    }

    fn scope(&self) -> Option<&str> {
        self.scope.as_deref()
    }

    fn name(&self) -> Option<&str> {
        None
    }

    fn request(&self, _: &AccountSpec) -> Value {
        Value::Null
    }

    fn permissions(&self, _: &AccountSpec) -> Vec<Permission> {
        Vec::new()
    }
}
