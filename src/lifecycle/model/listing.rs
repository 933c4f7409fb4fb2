//! A complete listing of one part of an account, indexed by id and by name.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};

use crate::vendor::{Acl, Kind, Listed};

/// How long after its creation a key may still be absent from a listing.
pub const LAG: SignedDuration = SignedDuration::from_secs(3);
/// The same with room to spare, for where a wrong "absent" would leak something.
pub(crate) const LONGEST_LAG: SignedDuration = SignedDuration::from_secs(15);

#[derive(Debug)]
pub struct Listing {
    pub started: Timestamp,
    pub ended: Timestamp,
    /// Sorted by id.
    keys: Vec<Listed>,
    by_name: Vec<usize>,
    /// The ids of listed keys that are known to have gone since.
    revoked: BTreeSet<String>,
    /// Where ids are used again: the name of each key that the operator has made since, by id.
    issued: BTreeMap<String, String>,
    /// The vendor listed nothing at all, not even a revoked key.
    pub empty: bool,
    /// The one workspace that the credential belongs to, where the vendor tells.
    pub workspace: Option<String>,
    /// The vendor says that there is no such part, such as a cluster, and the credential works.
    pub part_gone: bool,
    /// By the reference of the key that they name.
    pub acls: BTreeMap<String, BTreeSet<Acl>>,
}

impl Listing {
    pub fn new(started: Timestamp, ended: Timestamp, mut keys: Vec<Listed>) -> Self {
        let empty = keys.is_empty();
        keys.retain(|key| !key.revoked);
        keys.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        keys.shrink_to_fit();
        let mut by_name: Vec<_> = (0..keys.len()).collect();
        by_name.sort_unstable_by_key(|index| &keys[*index].name);
        let (revoked, issued, acls) = Default::default();
        Self {
            started,
            ended,
            keys,
            by_name,
            revoked,
            issued,
            empty,
            workspace: None,
            part_gone: false,
            acls,
        }
    }

    pub fn forget(&mut self, id: &str) {
        self.revoked.insert(id.into());
    }

    /// The vendor has given this id to a new key, so any other that had it is gone.
    pub(crate) fn reassign(&mut self, id: &str, name: &str) {
        if self.get(id).is_some_and(|key| key.name != name) {
            self.forget(id);
        }
        self.issued.insert(id.into(), name.into());
    }

    /// Whether the operator has since made another key than this with its id.
    pub(crate) fn is_reassigned(&self, id: &str, name: &str) -> bool {
        self.issued.get(id).is_some_and(|issued| issued != name)
    }

    pub fn keys(&self) -> impl Iterator<Item = &Listed> {
        self.keys.iter().filter(|key| !self.revoked.contains(&key.id))
    }

    pub fn get(&self, id: &str) -> Option<&Listed> {
        let index = self.keys.binary_search_by(|key| key.id.as_str().cmp(id)).ok()?;
        (!self.revoked.contains(id)).then(|| &self.keys[index])
    }

    /// The name counts only where ids are used again, since elsewhere a person may rename a key.
    pub(crate) fn find(&self, kind: &Kind, id: &str, name: &str) -> Option<&Listed> {
        self.get(id).filter(|key| key.name == name || !kind.traits().reuses_ids)
    }

    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Listed> {
        let first = self.by_name.partition_point(|index| self.keys[*index].name.as_str() < name);
        let keys = self.by_name[first..].iter().map(|index| &self.keys[*index]);
        keys.take_while(move |key| key.name == name).filter(|key| !self.revoked.contains(&key.id))
    }

    /// Whether a key made at that time would have to be in this listing.
    pub fn covers(&self, created: Timestamp) -> bool {
        self.started.duration_since(created) >= LAG
    }
}
