//! Finds an account's stray keys: those that this operator made or had, that the vendor still lists, and that no object or
//! retained Secret has.
//!
//! The rules for forgetting a key can have faults, and people can get around them by removing a finalizer or restoring an old
//! backup. This check starts from the vendor's side, so it does not depend on those rules. It only reports, because another
//! cluster may be using the key.

use std::collections::BTreeMap;

use jiff::Timestamp;
use wildmatch::WildMatch;

use crate::{
    api::account::{AccountSpec, AccountStatus, StrayKey},
    lifecycle::model::{listing::Listing, record::Signer},
    text,
    timing::LONGEST_LISTING_LAG,
    vendors::Listed,
};

/// How many strays the account's status names, and how many its message does.
const MOST_NAMED: usize = 50;
const MOST_IN_A_MESSAGE: usize = 5;

/// The keys that are strays or may be, by the part of the account and the name.
#[derive(Default)]
pub struct Strays {
    suspects: BTreeMap<(Option<String>, String), Suspect>,
    /// The last leader had found more strays than the status names, so one check is enough to find them again.
    has_unnamed: bool,
}

#[derive(Default)]
struct Suspect {
    id: Option<String>,
    /// The start of the first listing that showed the key while nothing had it.
    first_listed: Option<Timestamp>,
    /// A second listing has agreed. The first can be late, and show a key that has been revoked and forgotten since.
    is_stray: bool,
    /// The last listing lacked the key. A listing can be wrong, so the key is dropped only if the next lacks it too.
    was_absent: bool,
}

impl Strays {
    /// Goes on from what the last leader has stored, so that a restart changes nothing.
    pub fn new(status: &AccountStatus) -> Self {
        let known = status.stray_keys.iter().cloned().map(|StrayKey { name, id, scope }| {
            ((scope, name), Suspect { id, is_stray: true, ..Suspect::default() })
        });
        Self { suspects: known.collect(), has_unnamed: status.stray_key_count > Some(MOST_NAMED as u32) }
    }

    /// Has the next checks look for a key whose object or retained Secret has vanished. Its name may have no mark.
    pub fn suspect(&mut self, StrayKey { name, id, scope }: StrayKey) {
        self.suspects.entry((scope, name)).or_insert(Suspect { id, ..Suspect::default() });
    }

    /// Whether this part of the account must go on being listed, even if no object has a key there.
    pub fn are_in(&self, scope: Option<&str>) -> bool {
        self.suspects.keys().any(|(other, _)| other.as_deref() == scope)
    }

    pub fn scopes(&self) -> impl Iterator<Item = Option<&str>> {
        self.suspects.keys().map(|(scope, _)| scope.as_deref())
    }

    /// Whether a check of this part has left something for the next to confirm, which should then come soon.
    pub fn await_a_check(&self, scope: Option<&str>) -> bool {
        self.suspects.iter().any(|((other, _), suspect)| {
            other.as_deref() == scope && (!suspect.is_stray || suspect.was_absent)
        })
    }

    /// Holds one part's listing against what the cluster has. `is_kept` tells whether anything there answers for a key.
    pub fn check(
        &mut self,
        account: &AccountSpec,
        scope: Option<&str>,
        listing: &Listing,
        signer: &Signer,
        mut is_kept: impl FnMut(&Listed) -> bool,
    ) {
        for key in listing.keys().filter(|key| signer.has_marked(&key.name) && !is_kept(key)) {
            let is_stray = self.has_unnamed;
            self.suspects
                .entry((scope.map(Into::into), key.name))
                .or_insert(Suspect { is_stray, ..Suspect::default() });
        }
        self.has_unnamed &= self.suspects.len() <= MOST_NAMED;
        self.suspects.retain(|(other, name), suspect| {
            if other.as_deref() != scope {
                return true;
            }
            let listed = match &suspect.id {
                Some(id) => listing.find(account, id, name),
                None => listing.with_name(name).next(),
            };
            let Some(listed) = listed else { return !std::mem::replace(&mut suspect.was_absent, true) };
            suspect.was_absent = false;
            // An exact name can go to another key later. Only a marked name can be a described vendor's, whose listed ids
            // are not trusted to be free of secrets.
            if !signer.has_marked(name) {
                suspect.id.get_or_insert_with(|| listed.id.clone());
            }
            suspect.is_stray |=
                listing.started >= *suspect.first_listed.get_or_insert(listing.started) + LONGEST_LISTING_LAG;
            !is_kept(&Listed { name: name.clone(), ..listed })
        });
    }

    /// Puts the strays that the account does not ignore into its status.
    pub fn report(&self, account: &AccountSpec, status: &mut AccountStatus) {
        let ignored: Vec<_> = account.ignore_keys.iter().map(|glob| WildMatch::new(glob.trim())).collect();
        let strays = self.suspects.iter().filter(|((_, name), suspect)| {
            suspect.is_stray && !ignored.iter().any(|glob| glob.matches(name))
        });
        let mut strays: Vec<_> = strays
            .map(|((scope, name), suspect)| StrayKey {
                name: name.clone(),
                id: suspect.id.clone(),
                scope: scope.clone(),
            })
            .collect();
        // A key that an object has had may have no mark, so only the status can tell the next leader of it.
        strays.sort_by_key(|key| key.id.is_none());
        if !self.has_unnamed {
            status.stray_key_count = Some(strays.len() as u32).filter(|count| *count > 0);
        }
        strays.truncate(MOST_NAMED);
        status.stray_keys = strays;
    }
}

/// What the account's condition and its Event say of its strays.
pub fn message(account: &str, status: &AccountStatus) -> Option<String> {
    let names: Vec<_> = status.stray_keys.iter().map(|key| key.name.clone()).collect();
    let first = names.first()?;
    Some(format!(
        "the vendor lists keys that this operator made or had, and that no object or retained Secret has: {}; another \
         cluster may be using them, so find that out, and then either revoke each with kubectl apikey revoke --account \
         {account} --key {first}, or add it to spec.ignoreKeys",
        text::list(&names, MOST_IN_A_MESSAGE)
    ))
}
