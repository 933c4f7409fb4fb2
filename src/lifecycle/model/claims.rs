//! Which object has a claim on each key, name and Secret. Claims follow from status, which no
//! tenant can write.

use std::{collections::BTreeMap, sync::Arc};

use jiff::Timestamp;

use super::object::{KeyObject, ObjectId};
use crate::{api::status::Position, vendors::KeyIdentity};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    /// On a key at a vendor. It names no account, because two accounts may lead to the same keys.
    Key {
        vendor: &'static str,
        identity: KeyIdentity,
    },
    /// On a key's name.
    Name {
        account: String,
        name: String,
        how: Use,
    },
    Secret {
        namespace: Arc<str>,
        name: String,
    },
    /// On one of the keys that `maxKeys` allows a namespace. These claims sort by the age of their objects.
    Quota {
        account: String,
        namespace: Arc<str>,
        created_second: i64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Key,
    Pending,
    Abandoned,
}

impl Claim {
    pub fn key(object: &KeyObject, id: &str, name: &str) -> Self {
        Self::Key { vendor: object.id.kind.vendor, identity: object.identity(id, name) }
    }

    pub fn name(object: &KeyObject, name: &str, how: Use) -> Self {
        Self::Name { account: object.account().into(), name: name.into(), how }
    }

    pub fn secret(object: &KeyObject) -> Self {
        Self::Secret { namespace: object.id.namespace.clone(), name: object.secret_name().into() }
    }

    fn quota(object: &KeyObject, created: Timestamp) -> Self {
        Self::Quota {
            account: object.account().into(),
            namespace: object.id.namespace.clone(),
            created_second: created.as_second(),
        }
    }

    pub fn all(object: &KeyObject) -> Vec<Self> {
        let status = &object.status;
        let mut claims = Vec::new();
        if status.started() {
            claims.extend([Self::secret(object), Self::quota(object, object.created)]);
        }
        for key in status.keys().filter(|key| object.may_own(key.made_for)) {
            claims.push(Self::key(object, key.id, key.name));
            claims.extend(key.was_delivered().then(|| Self::name(object, key.name, Use::Key)));
        }
        for (position, intent) in
            status.intents().filter(|(_, intent)| object.may_own(intent.made_for.as_ref()))
        {
            let how = if position == Position::Pending { Use::Pending } else { Use::Abandoned };
            claims.push(Self::name(object, &intent.name, how));
        }
        // An object has each claim once, however often its status gives cause for it.
        claims.sort_unstable();
        claims.dedup();
        claims
    }
}

#[derive(Debug, Default)]
pub struct Claims(BTreeMap<Claim, Vec<ObjectId>>);

impl Claims {
    pub fn replace(&mut self, owner: &ObjectId, before: &[Claim], after: &[Claim]) {
        for claim in before.iter().filter(|claim| !after.contains(claim)) {
            let Some(owners) = self.0.get_mut(claim) else { continue };
            owners.retain(|other| other != owner);
            if owners.is_empty() {
                self.0.remove(claim);
            }
        }
        for claim in after.iter().filter(|claim| !before.contains(claim)) {
            match self.0.get_mut(claim) {
                Some(owners) => owners.push(owner.clone()),
                None => drop(self.0.insert(claim.clone(), vec![owner.clone()])),
            }
        }
    }

    pub fn any(&self, claim: Claim) -> bool {
        self.0.contains_key(&claim)
    }

    /// Whether the Secret of this name, in the object's namespace, is some object's own.
    pub fn on_secret(&self, object: &KeyObject, name: &str) -> bool {
        self.any(Claim::Secret { namespace: object.id.namespace.clone(), name: name.into() })
    }

    /// Another object than `object` that has this claim.
    pub fn rival(&self, claim: Claim, object: &KeyObject) -> Option<&ObjectId> {
        self.0.get(&claim)?.iter().find(|owner| **owner != object.id)
    }

    /// Every object that has this claim.
    pub fn owners(&self, claim: Claim) -> &[ObjectId] {
        self.0.get(&claim).map_or(&[], Vec::as_slice)
    }

    /// Whether fewer than `max_keys` objects are ahead of this one. Those that have a key come first.
    pub fn fits_quota(&self, object: &KeyObject, max_keys: usize) -> bool {
        let started = object.status.started();
        let last = &Claim::quota(object, if started { object.created } else { Timestamp::MAX });
        let ahead =
            self.0.range(Claim::quota(object, Timestamp::MIN)..=last.clone()).flat_map(|(claim, owners)| {
                owners
                    .iter()
                    .filter(move |owner| **owner != object.id && (claim < last || **owner < object.id))
            });
        ahead.take(max_keys).count() < max_keys
    }
}
