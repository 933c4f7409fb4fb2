//! Tracks which object has a claim on each key, key name and Secret, so that two objects cannot both use one. Claims
//! are derived from the objects' statuses, which tenants cannot write and so cannot forge.

use std::{collections::BTreeMap, sync::Arc};

use jiff::Timestamp;

use super::object::{KeyObject, ObjectId};
use crate::{api::status::Position, vendors::KeyIdentity};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    /// A claim on a key at a vendor. The claim names no account, because two accounts may have access to the same keys.
    Key { vendor: &'static str, identity: KeyIdentity },
    /// A claim on a key's name in one account.
    Name { account: String, name: String, how: Use },
    /// A claim on a Secret as the object's own.
    Secret { namespace: Arc<str>, name: String },
    /// A claim on a share of the quota that `maxKeys` gives a namespace. These claims sort by their objects' creation
    /// time, oldest first.
    Quota { account: String, namespace: Arc<str>, created_second: i64 },
}

/// What has a claimed name: a key that has been written to the Secret, a pending create, or an abandoned create.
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

    /// Returns every claim that follows from the object's status. A key that was created for another object gives no
    /// claim. Nor does an id that is known to be wrong, or it would hide the key that really has the id from the object
    /// that is searching for that key.
    pub fn all(object: &KeyObject) -> Vec<Self> {
        let status = &object.status;
        let mut claims = Vec::new();
        if status.started() {
            claims.extend([Self::secret(object), Self::quota(object, object.created)]);
        }
        for key in status.keys().filter(|key| object.may_own(key.made_for)) {
            claims.extend((!status.has_wrong_id(&key)).then(|| Self::key(object, key.id, key.name)));
            claims.extend(key.was_in_secret().then(|| Self::name(object, key.name, Use::Key)));
        }
        for (position, intent) in
            status.intents().filter(|(_, intent)| object.may_own(intent.made_for.as_ref()))
        {
            let how = if position == Position::Pending { Use::Pending } else { Use::Abandoned };
            claims.push(Self::name(object, &intent.name, how));
        }
        // Several entries of a status can give the same claim, and `Claims` must list the object only once for it.
        claims.sort_unstable();
        claims.dedup();
        claims
    }
}

/// The claims of all objects: for each claim, the objects that have it.
#[derive(Debug, Default)]
pub struct Claims(BTreeMap<Claim, Vec<ObjectId>>);

impl Claims {
    /// Updates the index after the claims of the object `owner` have changed from `before` to `after`.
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

    /// Whether any key object claims the Secret of this name in the namespace of `object`.
    pub fn on_secret(&self, object: &KeyObject, name: &str) -> bool {
        self.any(Claim::Secret { namespace: object.id.namespace.clone(), name: name.into() })
    }

    /// Returns an object other than `object` that has this claim.
    pub fn rival(&self, claim: Claim, object: &KeyObject) -> Option<&ObjectId> {
        self.0.get(&claim)?.iter().find(|owner| **owner != object.id)
    }

    /// Returns every object that has this claim.
    pub fn owners(&self, claim: Claim) -> &[ObjectId] {
        self.0.get(&claim).map_or(&[], Vec::as_slice)
    }

    /// Whether the object is within its namespace's quota, which means that fewer than `max_keys` objects are ahead of
    /// it. Objects that have a key or a pending create come first, from oldest to newest.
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
