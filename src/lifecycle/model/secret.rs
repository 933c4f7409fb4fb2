//! A Secret, and the keys that it holds.

use std::{collections::BTreeMap, fmt};

use jiff::Timestamp;
use k8s_openapi::{
    api::core::v1::Secret,
    apimachinery::pkg::apis::meta::v1::{ManagedFieldsEntry, ObjectMeta, OwnerReference},
};

use super::{
    object::{self, KeyObject},
    record::Record,
};
use crate::{
    api::{MANAGED, RECORD},
    vendors::{KeyValue, clean},
};

/// The name under which the API server records the operator's writes.
pub const FIELD_MANAGER: &str = "apikey-operator";

/// A Secret with the times of its last writes. Its `Debug` output has only the name, so that no key reaches a log.
#[derive(Clone, Default, PartialEq)]
pub struct KeySecret {
    pub inner: Secret,
    /// When the operator last wrote the Secret, by the API server's clock, which also dates Pods.
    pub written: Option<Timestamp>,
    /// When anyone last set a field of the Secret, by the API server's clock. The API server records no time for a
    /// write that only removes a field.
    pub changed: Option<Timestamp>,
}

impl fmt::Debug for KeySecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Secret {}", self.name())
    }
}

impl From<Secret> for KeySecret {
    fn from(mut inner: Secret) -> Self {
        let writes = inner.metadata.managed_fields.take().unwrap_or_default();
        let time = |write: &ManagedFieldsEntry| Some(write.time.as_ref()?.0);
        let ours = writes.iter().filter(|write| write.manager.as_deref() == Some(FIELD_MANAGER));
        Self { written: ours.filter_map(time).max(), changed: writes.iter().filter_map(time).max(), inner }
    }
}

impl KeySecret {
    pub fn meta(&self) -> &ObjectMeta {
        &self.inner.metadata
    }

    pub fn name(&self) -> &str {
        self.meta().name.as_deref().unwrap_or_default()
    }

    pub fn namespace(&self) -> &str {
        self.meta().namespace.as_deref().unwrap_or_default()
    }

    pub fn version(&self) -> u64 {
        object::version(self.meta())
    }

    /// Whether the Secret has the label by which the operator watches Secrets.
    pub fn is_watched(&self) -> bool {
        self.meta().labels.as_ref().is_some_and(|labels| labels.contains_key(MANAGED))
    }

    /// Returns the Secret with the label by which the operator watches it.
    pub fn watched(mut self) -> Self {
        self.inner.metadata.labels.get_or_insert_default().insert(MANAGED.into(), "true".into());
        self
    }

    pub fn record(&self) -> Option<&str> {
        self.annotation(RECORD)
    }

    pub fn with_record(&self, record: String) -> Self {
        let mut secret = self.clone();
        secret.inner.metadata.annotations.get_or_insert_default().insert(RECORD.into(), record);
        secret
    }

    /// Returns a new Secret with the same contents and no owner reference, with which this Secret can be put back after
    /// its deletion.
    pub fn recreated(&self) -> Self {
        let ObjectMeta { name, namespace, labels, annotations, .. } = self.meta().clone();
        let metadata = ObjectMeta { name, namespace, labels, annotations, ..ObjectMeta::default() };
        // The new Secret is not immutable, because deleting an immutable Secret is how a user lets the operator write
        // it again.
        Secret { metadata, immutable: None, ..self.inner.clone() }.into()
    }

    pub fn annotation(&self, name: &str) -> Option<&str> {
        self.meta().annotations.as_ref()?.get(name).map(String::as_str)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.inner.data.iter().flatten().map(|(name, bytes)| (name.as_str(), &bytes.0[..]))
    }

    pub fn text(&self, entry: &str) -> Option<String> {
        clean(&self.inner.data.as_ref()?.get(entry)?.0)
    }

    /// Returns the key in `entry`, together with its public half from `public_entry` if keys of this kind have one.
    pub fn value(&self, entry: &str, public_entry: Option<&str>) -> Option<KeyValue> {
        KeyValue::new(&self.text(entry)?, public_entry.and_then(|entry| self.text(entry)))
    }

    /// Returns the name of an entry that holds the value with this digest. The entry that the spec names is tried
    /// first.
    pub fn entry_with<'a>(&'a self, object: &'a KeyObject, digest: &str) -> Option<&'a str> {
        let mut entries = std::iter::once(object.entry()).chain(self.entries().map(|(name, _)| name));
        entries.find(|entry| {
            self.value(entry, object.id.kind.public_entry).is_some_and(|v| v.digest() == digest)
        })
    }

    /// Returns the key's value that has this digest, from whichever entry holds it.
    pub fn find(&self, object: &KeyObject, digest: &str) -> Option<KeyValue> {
        self.value(self.entry_with(object, digest)?, object.id.kind.public_entry)
    }

    pub fn owners(&self) -> impl Iterator<Item = &OwnerReference> {
        self.meta().owner_references.iter().flatten()
    }

    pub fn owned_by(&self, object: &KeyObject) -> bool {
        self.owners().any(|owner| owner.uid == object.uid)
    }

    /// Whether this stored Secret has everything that the operator wrote in `sent`: the record, and the entries, labels
    /// and annotations that the record lists. Other fields are ignored, because admission webhooks may add or change
    /// them.
    pub fn has_what_was_recorded(&self, sent: &Self) -> bool {
        fn same<V: PartialEq>(
            names: &[String],
            sent: &Option<BTreeMap<String, V>>,
            stored: &Option<BTreeMap<String, V>>,
        ) -> bool {
            names.iter().all(|name| {
                sent.as_ref().and_then(|map| map.get(name)) == stored.as_ref().and_then(|map| map.get(name))
            })
        }
        let Some(record) = sent.record().and_then(Record::unchecked) else { return true };
        self.record() == sent.record()
            && self.is_watched() == sent.is_watched()
            && same(&record.entries, &sent.inner.data, &self.inner.data)
            && same(&record.labels, &sent.meta().labels, &self.meta().labels)
            && same(&record.annotations, &sent.meta().annotations, &self.meta().annotations)
    }
}
