//! A key's Secret: whose it is, what it holds, and what it should look like.

use std::{collections::BTreeMap, fmt};

use jiff::Timestamp;
use k8s_openapi::{
    ByteString,
    api::core::v1::Secret,
    apimachinery::pkg::apis::meta::v1::{ObjectMeta, OwnerReference},
};

use super::{
    claims::Claim,
    context::{Context, Outcome, blocked},
    object::{self, KeyObject},
    record::{FORMAT, Record, SIGNING_SECRET},
    template,
};
use crate::{
    api::{
        API_VERSION, GROUP, MANAGED, RECORD, Strings,
        key::SecretSpec,
        reason::Reason,
        status::{CurrentKey, KeyState, KeyStatus, RetiringKey},
    },
    vendor::{KeyValue, clean},
};

/// The name under which the API server records the operator's writes.
pub const FIELD_MANAGER: &str = "apikey-operator";

/// A Secret that prints without its data.
#[derive(Clone, Default, PartialEq)]
pub struct KeySecret {
    pub inner: Secret,
    /// When the operator last wrote it, by the clock that also dates Pods.
    pub written: Option<Timestamp>,
}

impl fmt::Debug for KeySecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Secret {}", self.name())
    }
}

impl From<Secret> for KeySecret {
    fn from(mut inner: Secret) -> Self {
        let writes = inner.metadata.managed_fields.take().into_iter().flatten();
        let ours = writes.filter(|write| write.manager.as_deref() == Some(FIELD_MANAGER));
        Self { written: ours.filter_map(|write| Some(write.time?.0)).max(), inner }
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

    pub fn record(&self) -> Option<&str> {
        self.meta().annotations.as_ref()?.get(RECORD).map(String::as_str)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.inner.data.iter().flatten().map(|(name, bytes)| (name.as_str(), &bytes.0[..]))
    }

    pub fn text(&self, entry: &str) -> Option<String> {
        clean(&self.inner.data.as_ref()?.get(entry)?.0)
    }

    /// What the entry holds, with the public half beside it if keys of this kind have one.
    pub fn value(&self, entry: &str, public_entry: Option<&str>) -> Option<KeyValue> {
        KeyValue::new(&self.text(entry)?, public_entry.and_then(|entry| self.text(entry)))
    }

    /// An entry that holds the value with this digest.
    pub fn entry_with<'a>(&'a self, object: &'a KeyObject, digest: &str) -> Option<&'a str> {
        let mut entries = std::iter::once(object.entry()).chain(self.entries().map(|(name, _)| name));
        entries.find(|entry| {
            self.value(entry, object.id.kind.public_entry).is_some_and(|v| v.digest() == digest)
        })
    }

    /// The value with this digest, in whichever entry.
    pub fn find(&self, object: &KeyObject, digest: &str) -> Option<KeyValue> {
        self.value(self.entry_with(object, digest)?, object.id.kind.public_entry)
    }

    pub fn owners(&self) -> impl Iterator<Item = &OwnerReference> {
        self.meta().owner_references.iter().flatten()
    }

    pub fn owned_by(&self, object: &KeyObject) -> bool {
        self.owners().any(|owner| owner.uid == object.uid)
    }

    /// Whether all that `wanted` sets is set here. Admission may add more.
    pub fn covers(&self, wanted: &Self) -> bool {
        fn within<V: PartialEq>(
            part: &Option<BTreeMap<String, V>>,
            whole: &Option<BTreeMap<String, V>>,
        ) -> bool {
            part.iter().flatten().all(|(name, value)| whole.as_ref().and_then(|w| w.get(name)) == Some(value))
        }
        within(&wanted.inner.data, &self.inner.data)
            && within(&wanted.meta().labels, &self.meta().labels)
            && within(&wanted.meta().annotations, &self.meta().annotations)
    }
}

/// Names the object, or an earlier one of the same name.
pub fn names_object(owner: &OwnerReference, object: &KeyObject) -> bool {
    owner.kind == object.id.kind.name && owner.name == *object.id.name && owner.api_version.starts_with(GROUP)
}

impl Context<'_> {
    /// The Secret, if it is this object's. An owner reference alone counts only for an object that
    /// has a key, because anyone can write one.
    pub fn own_secret(&self) -> Option<&KeySecret> {
        let status = self.status;
        self.secret.filter(|secret| {
            status.secret_uid.is_some() && status.secret_uid == secret.meta().uid
                || self.record().is_some()
                || status.started() && secret.owned_by(self.object)
                || status.current.as_ref().is_some_and(|key| secret.find(self.object, &key.digest).is_some())
                // A key was written to a new Secret, and its metadata wiped before the status followed.
                || status.minted.is_some() && secret.record().is_none()
                    && secret.written.is_some_and(|written| written >= self.object.created)
        })
    }

    /// Passes unless the Secret's name is spoken for.
    pub fn secret_unclaimed(&self) -> Outcome {
        let name = self.object.secret_name();
        let conflict = |whose: String| {
            let message =
                format!("Secret {name} {whose}; recreate this object with another spec.secret.name");
            blocked(Reason::SecretConflict, message)
        };
        let credentials = self.account.and_then(|account| (self.kind.credentials)(&account.object.spec));
        let reserved = name == SIGNING_SECRET || credentials.iter().flatten().any(|r| r.name == name);
        if reserved && *self.object.id.namespace == *self.home {
            return conflict("is reserved for the operator".into());
        }
        match self.claims.rival(Claim::secret(self.object), self.object) {
            Some(rival) if !self.status.started() => conflict(format!("belongs to {rival}")),
            _ => Ok(()),
        }
    }

    /// Passes if the Secret is absent or this object's.
    pub fn secret_writable(&self) -> Outcome {
        self.secret_unclaimed()?;
        let Some(secret) = self.secret.filter(|_| self.own_secret().is_none()) else {
            return Ok(());
        };
        let name = secret.name();
        if self.status.started() {
            let message =
                format!("Secret {name} was replaced by one that the operator did not write; delete it");
            blocked(Reason::SecretConflict, message)
        } else if secret.record().is_some() {
            let message = format!(
                "the record on Secret {name} was not signed for this object; restore Secret {SIGNING_SECRET} from \
                 the same backup, set spec.adopt, or delete the Secret"
            );
            blocked(Reason::InvalidRecord, message)
        } else {
            let message = format!(
                "Secret {name} exists and the operator did not write it; delete it, or set spec.adopt to take over its key"
            );
            blocked(Reason::SecretConflict, message)
        }
    }

    /// The entries for a key.
    pub fn entries(&self, id: &str, name: &str, value: &KeyValue) -> Outcome<Strings> {
        let (entry, public) = (self.object.entry(), self.kind.public_entry.zip(value.public.as_deref()));
        if self.kind.public_entry == Some(entry) {
            let message =
                format!("spec.secret.key: {entry} holds the key's other half; choose another entry");
            return blocked(Reason::InvalidSpec, message);
        }
        let own = [(entry, value.expose())].into_iter().chain(public);
        let mut entries: Strings = own.map(|(entry, text)| (entry.into(), text.into())).collect();
        let mut variables =
            vec![("key", value.expose()), (self.kind.entry, value.expose()), ("id", id), ("name", name)];
        variables.extend(public);
        for (entry, source) in self.object.common().secret.iter().flat_map(|secret| &secret.template) {
            let rendered = match entries.contains_key(entry) {
                true => Err("that entry holds the key itself; choose another name".into()),
                false => template::render(source, &variables),
            };
            match rendered {
                Ok(text) => entries.insert(entry.clone(), text),
                Err(why) => {
                    return blocked(
                        Reason::InvalidTemplate,
                        format!("spec.secret.template[{entry:?}]: {why}"),
                    );
                }
            };
        }
        Ok(entries)
    }

    /// The Secret as it should be when `key` is current. What others have added to it stays.
    pub fn desired_secret(
        &self,
        status: &KeyStatus,
        key: &CurrentKey,
        value: &KeyValue,
    ) -> Outcome<KeySecret> {
        let (object, before, none) = (self.object, self.record(), SecretSpec::default());
        let spec = object.common().secret.as_ref().unwrap_or(&none);
        let entries = self.entries(&key.id, &key.name, value)?;
        // What changes without a change of keys is left out, so that it costs no write.
        let recorded = |key: &RetiringKey| {
            let earlier = before.and_then(|record| record.retiring.iter().find(|old| old.id == key.id));
            RetiringKey { held_by: Vec::new(), retired_at: earlier.unwrap_or(key).retired_at, ..key.clone() }
        };
        let record = Record {
            format: FORMAT,
            current: CurrentKey { state: KeyState::Live, expires_at: None, ..key.clone() },
            retiring: status.retiring.iter().map(recorded).collect(),
            last_rotate: status.last_rotate.clone(),
            entries: entries.keys().cloned().collect(),
            labels: spec.labels.keys().cloned().collect(),
            annotations: spec.annotations.keys().cloned().collect(),
        };

        let mut secret = self.secret.cloned().unwrap_or_default();
        let data = entries.into_iter().map(|(name, text)| (name, ByteString(text.into())));
        merge(&mut secret.inner.data, before.map(|record| &record.entries), data);
        let meta = &mut secret.inner.metadata;
        (meta.name, meta.namespace) =
            (Some(object.secret_name().into()), Some(object.id.namespace.to_string()));
        let labels = spec.labels.clone().into_iter().chain([(MANAGED.into(), "true".into())]);
        merge(&mut meta.labels, before.map(|record| &record.labels), labels);
        let annotations =
            spec.annotations.clone().into_iter().chain([(RECORD.into(), self.signer.seal(object, &record))]);
        merge(&mut meta.annotations, before.map(|record| &record.annotations), annotations);
        set_owner(meta, object);
        Ok(secret)
    }
}

fn merge<V>(
    map: &mut Option<BTreeMap<String, V>>,
    old: Option<&Vec<String>>,
    new: impl Iterator<Item = (String, V)>,
) {
    let map = map.get_or_insert_default();
    map.retain(|name, _| !old.is_some_and(|old| old.contains(name)));
    map.extend(new);
}

/// Under Retain there is no owner, or the garbage collector would take the Secret with the object.
pub fn set_owner(meta: &mut ObjectMeta, object: &KeyObject) {
    let mut owners = meta.owner_references.take().unwrap_or_default();
    owners.retain(|owner| !names_object(owner, object));
    if !object.retained() {
        let controlled = owners.iter().any(|owner| owner.controller == Some(true));
        owners.push(OwnerReference {
            api_version: API_VERSION.into(),
            kind: object.id.kind.name.into(),
            name: object.id.name.to_string(),
            uid: object.uid.clone(),
            controller: Some(!controlled),
            block_owner_deletion: None,
        });
    }
    meta.owner_references = Some(owners).filter(|owners| !owners.is_empty());
}
