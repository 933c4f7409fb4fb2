//! Which object has a claim on each key, name and Secret. Claims follow from status, which no
//! tenant can write.

use std::collections::{BTreeMap, btree_map::Entry};

use jiff::Timestamp;

use super::object::{KeyObject, ObjectId};
use crate::{api::status::Place, digest::short};

/// Texts are kept as hashes, since there are several claims for every key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    Key(u128),
    Name(u128, Use),
    /// A Secret, or a workload, in a namespace.
    Secret(u128),
    /// A place among the objects of one account in one namespace, oldest first.
    Seat(u128, i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Key,
    Pending,
    Abandoned,
}

impl Claim {
    /// Not by account, because two accounts may lead to the same keys.
    pub fn key(object: &KeyObject, id: &str, name: &str) -> Self {
        Self::Key(short([object.id.kind.vendor, &object.identity(id, name).0]))
    }

    pub fn name(object: &KeyObject, name: &str, how: Use) -> Self {
        Self::Name(short([object.account(), name]), how)
    }

    pub fn secret(object: &KeyObject) -> Self {
        Self::Secret(short([&object.id.namespace, object.secret_name()]))
    }

    /// On the workload's Pods, for one eviction. Its text has a slash, which no Secret's name has.
    pub fn workload(object: &KeyObject, workload: &str) -> Self {
        Self::Secret(short([&object.id.namespace, workload]))
    }

    fn seat(object: &KeyObject, created: Timestamp) -> Self {
        Self::Seat(short([object.account(), &object.id.namespace]), created.as_second())
    }

    pub fn all(object: &KeyObject) -> Vec<Self> {
        let status = &object.status;
        let mut claims = Vec::new();
        if status.started() {
            claims.extend([Self::secret(object), Self::seat(object, object.created)]);
        }
        for key in status.keys().filter(|key| object.may_own(key.made_for)) {
            claims.push(Self::key(object, key.id, key.name));
            claims.extend(key.was_delivered().then(|| Self::name(object, key.name, Use::Key)));
        }
        for (place, intent) in status.intents().filter(|(_, intent)| object.may_own(intent.made_for.as_ref()))
        {
            let how = if place == Place::Pending { Use::Pending } else { Use::Abandoned };
            claims.push(Self::name(object, &intent.name, how));
        }
        claims.extend(status.evicting.iter().map(|eviction| Self::workload(object, &eviction.workload)));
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
            if let Entry::Occupied(mut owners) = self.0.entry(*claim) {
                owners.get_mut().retain(|other| other != owner);
                if owners.get().is_empty() {
                    owners.remove();
                }
            }
        }
        for claim in after.iter().filter(|claim| !before.contains(claim)) {
            self.0.entry(*claim).or_insert_with(|| Vec::with_capacity(1)).push(owner.clone());
        }
    }

    pub fn any(&self, claim: Claim) -> bool {
        self.0.contains_key(&claim)
    }

    /// Another object than `object` that has this claim.
    pub fn rival(&self, claim: Claim, object: &KeyObject) -> Option<&ObjectId> {
        self.0.get(&claim)?.iter().find(|owner| **owner != object.id)
    }

    /// Every object that has this claim.
    pub fn owners(&self, claim: Claim) -> &[ObjectId] {
        self.0.get(&claim).map_or(&[], Vec::as_slice)
    }

    /// Whether fewer than `seats` objects are ahead of this one. Those that have a key come first.
    pub fn seated(&self, object: &KeyObject, seats: usize) -> bool {
        let started = object.status.started();
        let last = Claim::seat(object, if started { object.created } else { Timestamp::MAX });
        let ahead = self.0.range(Claim::seat(object, Timestamp::MIN)..=last).flat_map(|(claim, owners)| {
            owners.iter().filter(move |owner| **owner != object.id && (*claim < last || **owner < object.id))
        });
        ahead.take(seats).count() < seats
    }
}
