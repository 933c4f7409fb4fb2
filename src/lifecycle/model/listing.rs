//! A complete listing of the vendor's keys in one scope of an account, indexed by id and by name.
//!
//! A listing also keeps what recent listings showed, because one listing alone cannot prove that a key is gone.
//! `listing/packed.rs` stores the keys compactly.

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
    /// The ids of keys that the operator has revoked, and that the vendor's reply may still contain. Lookups skip these
    /// keys.
    revoked: BTreeSet<String>,
    /// For a vendor that reuses ids: the last time at which a create by the operator returned each id.
    created_ids: BTreeMap<String, Timestamp>,
    /// The vendor listed nothing at all, not even a revoked key.
    pub empty: bool,
    /// The one workspace that the credential belongs to, where the vendor tells.
    pub workspace: Option<String>,
    /// The credential works, but the vendor says that the scope does not exist, as with a deleted Kafka cluster.
    pub scope_gone: bool,
    /// The Kafka ACLs, by the reference of the key to which they apply.
    pub acls: BTreeMap<String, BTreeSet<Acl>>,
    /// The error, if the keys could be listed but the ACLs could not.
    pub acl_failure: Option<Error>,
    /// Whether the cluster enforces its ACLs, as the vendor last told.
    pub acls_enabled: Option<bool>,
    /// The start of the *earlier listing*, with which this listing is compared. That is the latest listing that ended
    /// at least [`LISTING_LAG`] before this listing began.
    pub earlier_started: Option<Timestamp>,
    /// The start and end times of the listings between the one at `earlier_started` and this listing.
    recent: Vec<(Timestamp, Timestamp)>,
    /// The ids that have disappeared since the listing at `earlier_started`, each with the start of the first listing
    /// that lacked it.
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

    /// Carries over the history from the previous listing of the same scope, so that [`Self::confirms_absence`] can
    /// compare this listing with an earlier one.
    pub fn follow(&mut self, previous: Self) {
        let ids = previous.keys.entries().iter().map(|entry| previous.keys.id(entry));
        let lost: Vec<_> = ids
            .filter(|id| self.keys.with_id(id).is_none())
            .map(|id| (id.to_owned(), self.started))
            .collect();
        self.acls_enabled = self.acls_enabled.or(previous.acls_enabled);
        self.recent = previous.recent;
        self.recent.push((previous.started, previous.ended));
        // Two listings in quick succession can come from the same stale cache at the vendor. So only a listing that
        // ended at least `LISTING_LAG` before this one began counts as separate evidence.
        let old_enough = self.recent.partition_point(|(_, ended)| *ended + LISTING_LAG <= self.started);
        self.earlier_started =
            self.recent.drain(..old_enough).map(|(started, _)| started).max().or(previous.earlier_started);
        self.vanished = previous.vanished;
        self.vanished.extend(lost);
        self.vanished.retain(|_, since| Some(*since) > self.earlier_started);
    }

    /// Whether an earlier listing, which started at or after `since`, also lacked `id`. The caller must have checked
    /// that this listing lacks it. A single listing can be empty, cut short or shifted by a deletion, so no absence
    /// counts before a second listing agrees.
    pub fn confirms_absence(&self, id: &str, since: Timestamp) -> bool {
        self.earlier_started >= Some(since) && !self.vanished.contains_key(id)
    }

    /// Hides a key that the operator has just revoked from all lookups in this listing.
    pub fn mark_revoked(&mut self, id: &str) {
        self.revoked.insert(id.into());
    }

    /// Whether the operator itself has revoked the key lately, for whichever object.
    pub fn was_revoked(&self, id: &str) -> bool {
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

    /// Returns the keys whose names contain this name, if case and punctuation are ignored.
    pub fn with_name_containing(&self, name: &str) -> impl Iterator<Item = Listed> + use<'_> {
        let letters = |name: &str| name.replace(|c: char| !c.is_alphanumeric(), "").to_lowercase();
        let wanted = letters(name);
        let entries =
            self.keys.entries().iter().filter(move |entry| letters(self.keys.name(entry)).contains(&wanted));
        entries.filter_map(|entry| self.unless_revoked(entry))
    }

    /// Returns the listed key that the operator knows by this id and name. A key with this id and another name counts
    /// as renamed, unless the vendor may have reused the id for a different key.
    pub fn find(&self, account: &AccountSpec, id: &str, name: &str) -> Option<Listed> {
        self.with_id(id).filter(|key| key.name == name || !account.may_reuse_id(id, name))
    }

    /// Returns roughly how many bytes of memory the listing's keys and ACLs take.
    pub fn size(&self) -> usize {
        self.keys.size() + self.acls.values().flatten().map(Acl::size).sum::<usize>()
    }

    /// Whether the listing started late enough that it must show a key that was created at this time.
    pub fn covers(&self, created: Timestamp) -> bool {
        self.started.duration_since(created) >= LISTING_LAG
    }
}
