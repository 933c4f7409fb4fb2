//! A complete listing of one part of an account, indexed by id and by name.

mod packed;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use self::packed::{Entry, PackedKeys};
use crate::{
    timing::LISTING_LAG,
    vendor::{Acl, Error, Kind, Listed},
};

#[derive(Debug)]
pub struct Listing {
    pub started: Timestamp,
    pub ended: Timestamp,
    keys: PackedKeys,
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
    pub acl_failure: Option<Error>,
    /// Its pages can have shifted, and it was not repeated, since it had every key that was sought at the time.
    pub may_hide_keys: bool,
}

impl Listing {
    pub fn new(started: Timestamp, ended: Timestamp, mut keys: Vec<Listed>) -> Self {
        let empty = keys.is_empty();
        keys.retain(|key| !key.revoked);
        Self {
            started,
            ended,
            keys: PackedKeys::new(keys),
            revoked: BTreeSet::new(),
            issued: BTreeMap::new(),
            empty,
            workspace: None,
            part_gone: false,
            acls: BTreeMap::new(),
            acl_failure: None,
            may_hide_keys: false,
        }
    }

    pub fn forget(&mut self, id: &str) {
        self.revoked.insert(id.into());
    }

    /// Whether the operator itself has revoked the key lately, for whichever object.
    pub fn has_forgotten(&self, id: &str) -> bool {
        self.revoked.contains(id)
    }

    pub fn note_issued(&mut self, id: &str, at: Timestamp) {
        self.issued.insert(id.into(), at);
    }

    pub fn issued_at(&self, id: &str) -> Option<Timestamp> {
        self.issued.get(id).copied()
    }

    fn unless_revoked(&self, entry: &Entry) -> Option<Listed> {
        (!self.revoked.contains(self.keys.id(entry))).then(|| self.keys.unpack(entry))
    }

    pub fn keys(&self) -> impl Iterator<Item = Listed> {
        self.keys.entries().iter().filter_map(|entry| self.unless_revoked(entry))
    }

    pub fn with_id(&self, id: &str) -> Option<Listed> {
        self.unless_revoked(&self.keys.entries()[self.keys.with_id(id)?])
    }

    pub fn with_name(&self, name: &str) -> impl Iterator<Item = Listed> + use<'_> {
        self.keys.with_name(name).filter_map(|place| self.unless_revoked(&self.keys.entries()[place]))
    }

    /// The key with this identity.
    pub fn find(&self, kind: &Kind, id: &str, name: &str) -> Option<Listed> {
        self.with_id(id).filter(|key| kind.identity(&key.id, &key.name) == kind.identity(id, name))
    }

    /// About the bytes that its keys and ACLs take.
    pub fn size(&self) -> usize {
        self.keys.size() + self.acls.values().flatten().map(Acl::size).sum::<usize>()
    }

    /// Whether a key made at that time would have to be in this listing.
    pub fn covers(&self, created: Timestamp) -> bool {
        !self.may_hide_keys && self.started.duration_since(created) >= LISTING_LAG
    }
}
