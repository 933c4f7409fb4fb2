//! A complete listing of one part of an account, indexed by id and by name.

mod packed;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use self::packed::{Entry, PackedKeys};
use crate::{
    api::account::AccountSpec,
    timing::LISTING_LAG,
    vendors::{Acl, Error, Listed},
};

#[derive(Debug)]
pub struct Listing {
    pub started: Timestamp,
    pub ended: Timestamp,
    keys: PackedKeys,
    /// The ids of listed keys that are known to have gone since.
    revoked: BTreeSet<String>,
    /// Where ids are used again: when a reply last gave each to a new key of the operator's.
    created_ids: BTreeMap<String, Timestamp>,
    /// The vendor listed nothing at all, not even a revoked key.
    pub empty: bool,
    /// The one workspace that the credential belongs to, where the vendor tells.
    pub workspace: Option<String>,
    /// The vendor says that there is no such part, such as a cluster, and the credential works.
    pub scope_gone: bool,
    /// By the reference of the key that they name.
    pub acls: BTreeMap<String, BTreeSet<Acl>>,
    /// Why the ACLs are not known, although the keys are.
    pub acl_failure: Option<Error>,
    /// Whether the cluster enforces its ACLs, as the vendor last told.
    pub acls_enabled: Option<bool>,
    /// When the latest listing started that ended at least [`LISTING_LAG`] before this one began.
    pub earlier_started: Option<Timestamp>,
    /// The starts and ends of the listings since that one.
    recent: Vec<(Timestamp, Timestamp)>,
    /// The ids that a listing since that one has shown, and this one lacks. Each has the start of the first that lacked it.
    vanished: BTreeMap<String, Timestamp>,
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
            created_ids: BTreeMap::new(),
            empty,
            workspace: None,
            scope_gone: false,
            acls: BTreeMap::new(),
            acl_failure: None,
            acls_enabled: None,
            earlier_started: None,
            recent: Vec::new(),
            vanished: BTreeMap::new(),
        }
    }

    /// Takes over what the previous listing of the same keys knows, so that [`Self::confirms_absence`] can compare the two.
    pub fn follow(&mut self, previous: Self) {
        let ids = previous.keys.entries().iter().map(|entry| previous.keys.id(entry));
        let lost: Vec<_> = ids
            .filter(|id| self.keys.with_id(id).is_none())
            .map(|id| (id.to_owned(), self.started))
            .collect();
        self.acls_enabled = self.acls_enabled.or(previous.acls_enabled);
        self.recent = previous.recent;
        self.recent.push((previous.started, previous.ended));
        // Two listings in quick succession can come from the same stale cache, so they count as one.
        let old_enough = self.recent.partition_point(|(_, ended)| *ended + LISTING_LAG <= self.started);
        self.earlier_started =
            self.recent.drain(..old_enough).map(|(started, _)| started).max().or(previous.earlier_started);
        self.vanished = previous.vanished;
        self.vanished.extend(lost);
        self.vanished.retain(|_, since| Some(*since) > self.earlier_started);
    }

    /// For an id that this listing lacks: whether an earlier one, which started at or after `since`, lacked it too. A single
    /// listing can be empty, cut short or shifted by a deletion, so no absence counts before this.
    pub fn confirms_absence(&self, id: &str, since: Timestamp) -> bool {
        self.earlier_started >= Some(since) && !self.vanished.contains_key(id)
    }

    pub fn forget(&mut self, id: &str) {
        self.revoked.insert(id.into());
    }

    /// Whether the operator itself has revoked the key lately, for whichever object.
    pub fn has_forgotten(&self, id: &str) -> bool {
        self.revoked.contains(id)
    }

    pub fn remember_created_id(&mut self, id: &str, at: Timestamp) {
        self.created_ids.insert(id.into(), at);
    }

    pub fn id_created_at(&self, id: &str) -> Option<Timestamp> {
        self.created_ids.get(id).copied()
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
        self.keys.with_name(name).filter_map(|position| self.unless_revoked(&self.keys.entries()[position]))
    }

    /// The key that has had this id and name. It may have been renamed, unless its id can have gone to another key.
    pub fn find(&self, account: &AccountSpec, id: &str, name: &str) -> Option<Listed> {
        self.with_id(id).filter(|key| key.name == name || !account.may_reuse_id(id, name))
    }

    /// About the bytes that its keys and ACLs take.
    pub fn size(&self) -> usize {
        self.keys.size() + self.acls.values().flatten().map(Acl::size).sum::<usize>()
    }

    /// Whether a key made at that time would have to be in this listing.
    pub fn covers(&self, created: Timestamp) -> bool {
        self.started.duration_since(created) >= LISTING_LAG
    }
}
