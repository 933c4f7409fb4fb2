//! A complete listing of an account's keys, indexed by id and by name.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::vendor::Listed;

/// How long after its creation a key may still be absent from a listing.
pub const LAG: SignedDuration = SignedDuration::from_secs(3);

#[derive(Debug)]
pub struct Listing {
    pub started: Timestamp,
    pub ended: Timestamp,
    /// Sorted by id.
    keys: Vec<Listed>,
    by_name: Vec<usize>,
    /// Keys that the operator has revoked since.
    revoked: BTreeSet<String>,
    /// The vendor listed nothing at all, not even a revoked key.
    pub empty: bool,
}

impl Listing {
    pub fn new(started: Timestamp, ended: Timestamp, mut keys: Vec<Listed>) -> Self {
        let empty = keys.is_empty();
        keys.retain(|key| !key.revoked);
        keys.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        let mut by_name: Vec<_> = (0..keys.len()).collect();
        by_name.sort_unstable_by_key(|index| &keys[*index].name);
        Self { started, ended, keys, by_name, revoked: BTreeSet::new(), empty }
    }

    pub fn forget(&mut self, id: &str) {
        self.revoked.insert(id.into());
    }

    pub fn keys(&self) -> impl Iterator<Item = &Listed> {
        self.keys.iter().filter(|key| !self.revoked.contains(&key.id))
    }

    pub fn get(&self, id: &str) -> Option<&Listed> {
        let index = self.keys.binary_search_by(|key| key.id.as_str().cmp(id)).ok()?;
        (!self.revoked.contains(id)).then(|| &self.keys[index])
    }

    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Listed> {
        let first = self.by_name.partition_point(|index| self.keys[*index].name.as_str() < name);
        let keys = self.by_name[first..].iter().map(|index| &self.keys[*index]);
        keys.take_while(move |key| key.name == name).filter(|key| !self.revoked.contains(&key.id))
    }

    /// Whether a key made at that time would have to be in this listing.
    pub fn covers(&self, created: Timestamp) -> bool {
        created + LAG <= self.started
    }
}
