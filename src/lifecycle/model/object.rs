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

/// Identifies a key object by its kind, namespace and name.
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

/// The metadata, spec and status of one key object, such as a `WarpStreamApiKey`.
#[derive(Clone, Debug)]
pub struct KeyObject {
    pub id: ObjectId,
    pub uid: String,
    /// The object's resourceVersion.
    pub version: u64,
    pub generation: i64,
    pub created: Timestamp,
    /// The object's `deletionTimestamp`. Like `created`, this time comes from the API server's clock.
    pub deleted_at: Option<Timestamp>,
    pub finalizers: Vec<String>,
    /// The value of the rotate annotation. The next three fields hold the annotations that they are named after.
    pub rotate: Option<String>,
    pub revoke_previous: Option<String>,
    pub revoke: Option<String>,
    pub confirm_missing: Option<String>,
    pub spec: Arc<dyn KeySpec>,
    /// The parse error, if the spec cannot be read. The field `spec` then holds only what a deletion needs.
    pub unreadable: Option<String>,
    pub status: KeyStatus,
}

impl KeyObject {
    /// Parses an object from the API server. Fails if the status cannot be read, because overwriting such a status
    /// would lose track of the keys in it. An unreadable spec is reported in `unreadable` instead.
    pub fn parse(kind: &'static Kind, mut object: DynamicObject) -> serde_json::Result<Self> {
        let (meta, spec, status) =
            (object.metadata, object.data["spec"].take(), object.data["status"].take());
        let status: Option<KeyStatus> = serde_json::from_value(status)?;
        let (spec, unreadable) = match (kind.parse)(spec.clone()) {
            Ok(spec) => (spec, None),
            Err(error) => {
                // An object with an unreadable spec must still be deletable. Keep the fields that a deletion needs, and
                // mark the object as suspended, so that no key is created from a spec that was not understood.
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
            // The finalizers and the status stay in memory for every object. They are cloned here because a clone drops
            // the spare capacity that parsing leaves in a `Vec`.
            finalizers: meta.finalizers.as_ref().cloned().unwrap_or_default(),
            spec,
            unreadable,
            status: status.as_ref().cloned().unwrap_or_default(),
        })
    }

    /// Returns a copy of the object that has the given status. Unlike `clone`, this does not copy the old status first.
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

    /// Returns the `madeFor` value that is recorded with each key that is created for this object.
    pub fn as_owner(&self) -> Owner {
        let scope = self.spec.scope().map(String::from);
        Owner {
            namespace: self.id.namespace.to_string(),
            name: self.id.name.to_string(),
            scope,
            taken_over_at: None,
        }
    }

    /// Returns false if a key's `madeFor` names another object, or another scope of the account. A key that has no
    /// `madeFor` may be this object's.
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

    /// Whether both objects name the same account and the same Secret. Two versions of one object can differ in this,
    /// because an object that has no keys may change either field.
    pub fn has_same_account_and_secret(&self, other: &Self) -> bool {
        self.account() == other.account() && self.secret_name() == other.secret_name()
    }

    /// Returns the name of the Secret's entry that holds the key's secret value.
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

    /// Returns the value of the rotate annotation that is still to be carried out. The value is copied into the status,
    /// so the request stands even if someone has since removed the annotation.
    pub fn rotation_request(&self) -> Option<&String> {
        let mut asked = self.rotate.iter().chain(&self.status.rotate_requested);
        asked.find(|value| Some(*value) != self.status.last_rotate.as_ref())
    }

    /// Returns the value of the revoke-previous annotation that is still to be carried out, even if someone has since
    /// removed the annotation.
    pub fn revocation_request(&self) -> Option<&String> {
        let mut asked = self.revoke_previous.iter().chain(&self.status.revoke_previous_requested);
        asked.find(|value| Some(*value) != self.status.last_revoke_previous.as_ref())
    }

    /// Returns the value of the revoke annotation, unless the operator has already seen that value.
    pub fn unseen_revoke(&self) -> Option<&String> {
        self.revoke.as_ref().filter(|value| Some(*value) != self.status.last_revoke.as_ref())
    }

    /// Returns the value of the confirm-missing annotation, unless the operator has already carried out that value.
    pub fn open_confirmation(&self) -> Option<&String> {
        self.confirm_missing
            .as_ref()
            .filter(|value| Some(*value) != self.status.last_confirm_missing.as_ref())
    }

    pub fn has_finalizer(&self) -> bool {
        self.finalizers.iter().any(|name| name == FINALIZER)
    }
}

/// Returns the resourceVersion as a number, or 0 if there is none. The number rises with every write to objects of one
/// kind.
pub fn version(meta: &ObjectMeta) -> u64 {
    meta.resource_version.as_deref().and_then(|text| text.parse().ok()).unwrap_or_default()
}

/// Returns the value of a request annotation, such as rotate. The value will be stored in the status, so a long value
/// is replaced by its hash to keep the status small.
pub fn request(meta: &ObjectMeta, annotation: &str) -> Option<String> {
    let value = meta.annotations.as_ref()?.get(annotation).filter(|value| !value.is_empty())?;
    Some(if value.len() > 64 { digest([value]) } else { value.clone() })
}

/// Stands in for a spec that cannot be parsed, so that its object can still be deleted.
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
