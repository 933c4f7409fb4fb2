//! A complete listing of one part of an account, indexed by id and by name.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::{
    timing::LISTING_LAG,
    vendor::{Acl, Error, KindTraits, Listed},
};

#[doc(hidden)]
pub use crate::timing::LISTING_LAG as LAG;

#[derive(Debug)]
pub struct Listing {
    pub started: Timestamp,
    pub ended: Timestamp,
    /// Sorted by id.
    keys: Vec<Listed>,
    by_name: Vec<usize>,
    /// The ids of listed keys that are known to have gone since.
    revoked: BTreeSet<String>,
    /// Where ids are used again: when a reply last gave each to a new key of the operator's.
    issued: BTreeMap<String, Timestamp>,
    /// The vendor listed nothing at all, not even a revoked key.
    pub empty: bool,
    /// The one workspace that the credential belongs to, where the vendor tells.
    pub workspace: Option<String>,
    /// The vendor says that there is no such part, such as a cluster, and the credential works.
    pub part_gone: bool,
    /// By the reference of the key that they name.
    pub acls: BTreeMap<String, BTreeSet<Acl>>,
    /// Why the ACLs are not known, although the keys are.
    pub(crate) acl_failure: Option<Error>,
}

impl Listing {
    pub fn new(started: Timestamp, ended: Timestamp, mut keys: Vec<Listed>) -> Self {
        let empty = keys.is_empty();
        keys.retain(|key| !key.revoked);
        keys.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        keys.shrink_to_fit();
        let mut by_name: Vec<_> = (0..keys.len()).collect();
        by_name.sort_unstable_by_key(|index| &keys[*index].name);
        Self {
            started,
            ended,
            keys,
            by_name,
            revoked: BTreeSet::new(),
            issued: BTreeMap::new(),
            empty,
            workspace: None,
            part_gone: false,
            acls: BTreeMap::new(),
            acl_failure: None,
        }
    }

    pub fn forget(&mut self, id: &str) {
        self.revoked.insert(id.into());
    }

    pub(crate) fn note_issued(&mut self, id: &str, at: Timestamp) {
        self.issued.insert(id.into(), at);
    }

    pub(crate) fn issued_at(&self, id: &str) -> Option<Timestamp> {
        self.issued.get(id).copied()
    }

    pub fn keys(&self) -> impl Iterator<Item = &Listed> {
        self.keys.iter().filter(|key| !self.revoked.contains(&key.id))
    }

    pub fn get(&self, id: &str) -> Option<&Listed> {
        let index = self.keys.binary_search_by(|key| key.id.as_str().cmp(id)).ok()?;
        (!self.revoked.contains(id)).then(|| &self.keys[index])
    }

    /// The key with this identity.
    pub(crate) fn find(&self, traits: &KindTraits, id: &str, name: &str) -> Option<&Listed> {
        self.get(id).filter(|key| traits.identity(&key.id, &key.name) == traits.identity(id, name))
    }

    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Listed> {
        let first = self.by_name.partition_point(|index| self.keys[*index].name.as_str() < name);
        let keys = self.by_name[first..].iter().map(|index| &self.keys[*index]);
        keys.take_while(move |key| key.name == name).filter(|key| !self.revoked.contains(&key.id))
    }

    /// Whether a key made at that time would have to be in this listing.
    pub fn covers(&self, created: Timestamp) -> bool {
        self.started.duration_since(created) >= LISTING_LAG
    }
}
