//! Which `maxAge` and `maxOverlap` of the account's rules apply to each of an object's keys.
//!
//! A key's limits follow the key's own permissions, and not the object's present spec. Otherwise a team could free an old
//! application key from a strict rule by changing the spec to ask for an agent key.

use jiff::Timestamp;

use super::allow_rules;
use crate::{
    api::{
        Strings,
        account::AccountSpec,
        status::{KeyState, KnownKey, Permission, Position},
    },
    lifecycle::{
        create::fingerprint,
        model::{allowance::Allowance, object::KeyObject, snapshot::Snapshot},
    },
};

/// Looks up the limits of one object's keys.
pub struct Limits<'a> {
    pub account: &'a AccountSpec,
    pub object: &'a KeyObject,
    pub namespace_labels: Option<&'a Strings>,
    /// The limits that the rules give the object's present spec, or `None` if the rules refuse that spec.
    pub of_spec: Option<Allowance>,
}

/// The time from which a valid key is older than its rule allows.
pub struct Deadline<'a> {
    pub time: Timestamp,
    pub key: KnownKey<'a>,
    /// The rule's field that sets the time.
    pub field: &'static str,
}

impl<'a> Limits<'a> {
    /// Returns the limits of the snapshot's object, or `None` if its account is missing or is for another vendor.
    pub fn of(snapshot: &Snapshot<'a>) -> Option<Self> {
        let account = snapshot.account().ok()?;
        Some(Self {
            account: account.spec,
            object: snapshot.object,
            namespace_labels: snapshot.namespace_labels,
            of_spec: account.verdict.as_ref().ok().copied(),
        })
    }

    /// Returns the limits of the rules that allow the key at this position. If no rule allows the key, the limits of
    /// all rules that serve the namespace apply. Otherwise a team could escape every limit by asking for too much.
    pub fn of_key(&self, position: Position) -> Allowance {
        if self.account.allow.iter().all(|rule| rule.max_age.is_none() && rule.max_overlap.is_none()) {
            return Allowance::default();
        }
        let allowing = |permissions: &[Permission]| {
            allow_rules::allowance(self.account, self.object, self.namespace_labels, permissions).ok()
        };
        let own =
            self.permissions_unlike_spec(position).map_or(self.of_spec, |permissions| allowing(&permissions));
        own.or_else(|| allowing(&[])).unwrap_or_default()
    }

    /// Returns the key's recorded permissions, if they differ from what the spec now asks for. `None` means that the
    /// limits of the spec apply to the key.
    fn permissions_unlike_spec(&self, position: Position) -> Option<Vec<Permission>> {
        let (object, status) = (self.object, &self.object.status);
        let recorded = match status.old_key(position) {
            Some(old) => old.permissions.as_ref()?,
            None => {
                let current = status.current.as_ref()?;
                current
                    .permissions
                    .as_ref()
                    .filter(|_| current.fingerprint != fingerprint::fingerprint(object, self.account))?
            }
        };
        // ACLs are not recorded with a key, because the operator changes those of every live key along with the spec.
        let asked = object.spec.permissions(self.account).into_iter();
        let (acls, others): (Vec<_>, Vec<_>) =
            asked.partition(|permission| fingerprint::is_acl(object, permission));
        (*recorded != others).then(|| [recorded.clone(), acls].concat())
    }

    /// Returns the deadlines of all valid keys that have been in the Secret. An old key can have two: one from `maxAge`
    /// and one from `maxOverlap`.
    pub fn deadlines(&self) -> Vec<Deadline<'a>> {
        let status = &self.object.status;
        let is_missing = status.current.as_ref().is_some_and(|key| key.state == KeyState::Missing);
        let mut deadlines = Vec::new();
        for key in status
            .keys()
            .filter(|key| key.was_in_secret() && !(key.position == Position::Current && is_missing))
        {
            let Allowance { max_age, max_overlap, .. } = self.of_key(key.position);
            let old = status.old_key(key.position);
            // A key is replaced when it reaches `maxAge`, and then stays valid during its overlap. So an old key is too
            // old only after `maxAge` plus `maxOverlap`.
            let overlap = max_overlap.filter(|_| old.is_some()).unwrap_or_default();
            deadlines.extend(max_age.map(|age| Deadline {
                time: key.created_no_later_than + age + overlap,
                key,
                field: "maxAge",
            }));
            let by_overlap = old.zip(max_overlap).map(|(old, most)| old.max_overlap_start() + most);
            deadlines.extend(by_overlap.map(|time| Deadline { time, key, field: "maxOverlap" }));
        }
        deadlines
    }
}
