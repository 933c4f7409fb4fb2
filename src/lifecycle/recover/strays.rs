//! Finds an account's stray keys: those that this operator created or once managed, that the vendor still lists, and
//! that no object or retained Secret has. The operator recognises its keys by the *mark*, a short signature at the end
//! of a key's name. The engine also reports the keys of objects and retained Secrets that have vanished.
//!
//! The rules for forgetting a key can have faults, and people can get around them by removing a finalizer or restoring
//! an old backup. This check starts from the vendor's listing, so it does not depend on those rules. It only reports a
//! stray and never revokes it, because another cluster may be using the key.

use std::collections::BTreeMap;

use jiff::Timestamp;
use wildmatch::WildMatch;

use crate::{
    api::account::{AccountSpec, AccountStatus, StrayKey},
    lifecycle::model::{listing::Listing, record::Signer},
    text,
    timing::{LONGEST_CREATE, LONGEST_LISTING_LAG, SEARCH_PERIOD},
    vendors::Listed,
};

/// The most strays that the account's status names.
const MOST_NAMED: usize = 50;
/// The most strays that a condition or an Event names.
const MOST_IN_A_MESSAGE: usize = 5;

/// One account's keys that are strays or may turn out to be.
#[derive(Default)]
pub struct Strays {
    /// The index includes the id, because several keys can have the same name, at once or one after another.
    suspects: BTreeMap<StrayKey, Suspect>,
    /// The previous leader had found more strays than the status could name. While this flag is set, a single listing
    /// is enough to call a key a stray, and the stored count is left as it is, so that a restart does not make the
    /// count drop.
    has_unnamed: bool,
    /// The start of the first listing that this leader has checked.
    first_check: Option<Timestamp>,
}

#[derive(Default)]
struct Suspect {
    /// The start of the first listing that showed the key while no object or retained Secret had it.
    first_listed: Option<Timestamp>,
    /// A later listing has shown the key too. One listing is not enough, because it can be late and show a key that the
    /// operator has since revoked and removed from its object's status.
    is_stray: bool,
    /// The start of the first of the latest listings that have lacked the key.
    absent_since: Option<Timestamp>,
    /// Two listings in a row have lacked the key, so it is not reported.
    is_unlisted: bool,
}

impl Strays {
    /// Starts from the strays in the account's status, so that a restart of the operator does not change what is
    /// reported.
    pub fn new(status: &AccountStatus) -> Self {
        let known = status
            .stray_keys
            .iter()
            .map(|key| (key.clone(), Suspect { is_stray: true, ..Suspect::default() }));
        Self {
            first_check: None,
            suspects: known.collect(),
            has_unnamed: status.stray_key_count > Some(MOST_NAMED as u32),
        }
    }

    /// Makes the next checks look for this key, for example because its object or retained Secret has vanished. The
    /// checks would not find the key by themselves if its name lacks the operator's mark.
    pub fn suspect(&mut self, key: StrayKey) {
        self.suspects.entry(key).or_default();
    }

    /// Drops the suspects for which `is_kept` is true.
    pub fn forget(&mut self, mut is_kept: impl FnMut(&StrayKey) -> bool) {
        self.suspects.retain(|key, _| !is_kept(key));
    }

    /// Whether this scope has a stray or a suspected one. Such a scope must go on being listed, even if no object has a
    /// key there.
    pub fn has_any_in(&self, scope: Option<&str>) -> bool {
        self.scopes().any(|other| other == scope)
    }

    pub fn scopes(&self) -> impl Iterator<Item = Option<&str>> {
        self.suspects.keys().map(|key| key.scope.as_deref())
    }

    /// Whether a suspect in this scope needs another listing, to confirm that it is a stray or that it is gone. The
    /// engine then lists the scope sooner than usual.
    pub fn needs_another_listing(&self, scope: Option<&str>) -> bool {
        self.suspects.iter().any(|(key, suspect)| {
            key.scope.as_deref() == scope
                && !suspect.is_unlisted
                && (!suspect.is_stray || suspect.absent_since.is_some())
        })
    }

    /// Updates the suspects of one scope from that scope's listing. `is_kept` tells whether a listed key is accounted
    /// for in the cluster: by an object, by a retained Secret, or as an account's credential.
    pub fn check(
        &mut self,
        account: &AccountSpec,
        scope: Option<&str>,
        listing: &Listing,
        signer: &Signer,
        mut is_kept: impl FnMut(&Listed) -> bool,
    ) {
        for key in listing.keys().filter(|key| signer.has_marked(&key.name) && !is_kept(key)) {
            let key = StrayKey { name: key.name, id: Some(key.id), scope: scope.map(Into::into) };
            if !self.suspects.contains_key(&key) {
                // A marked name is unique, so no id is stored for it. The id would be published in `status.strayKeys`,
                // and a wrong `spec.custom` could make it the key's secret value.
                let suspect = Suspect { is_stray: self.has_unnamed, ..Suspect::default() };
                self.suspects.entry(StrayKey { id: None, ..key }).or_insert(suspect);
            }
        }
        self.learn_ids(scope, listing, signer);
        // By this time every scope has been checked, so strays that are still not found are gone.
        let has_caught_up =
            listing.started >= *self.first_check.get_or_insert(listing.started) + LONGEST_CREATE;
        self.has_unnamed &= self.suspects.len() <= MOST_NAMED && !has_caught_up;
        self.suspects.retain(|StrayKey { name, id, scope: other }, suspect| {
            if other.as_deref() != scope {
                return true;
            }
            let listed = match id {
                Some(id) => listing.find(account, id, name),
                None => listing.with_name(name).next(),
            };
            let Some(listed) = listed else {
                suspect.is_unlisted = suspect.absent_since.is_some();
                let since = *suspect.absent_since.get_or_insert(listing.started);
                // Listings can be cut short for a long time. A key with the mark is found again when it is back, but a key
                // without it is known only by this entry, so that is kept for a day.
                return !suspect.is_unlisted || id.is_some() && listing.started < since + SEARCH_PERIOD;
            };
            (suspect.absent_since, suspect.is_unlisted) = (None, false);
            suspect.is_stray |=
                listing.started >= *suspect.first_listed.get_or_insert(listing.started) + LONGEST_LISTING_LAG;
            !is_kept(&Listed { name: name.clone(), ..listed })
        });
    }

    /// Replaces each suspect that is known only by a name without the mark with the listed keys of that name. Someone
    /// else can use such a name later, and only the id tells the two keys apart.
    fn learn_ids(&mut self, scope: Option<&str>, listing: &Listing, signer: &Signer) {
        let lacks_id = |key: &&StrayKey| {
            key.id.is_none() && key.scope.as_deref() == scope && !signer.has_marked(&key.name)
        };
        for key in Vec::from_iter(self.suspects.keys().filter(lacks_id).cloned()) {
            for listed in listing.with_name(&key.name) {
                let suspect = self.suspects.remove(&key).unwrap_or_default();
                self.suspects.entry(StrayKey { id: Some(listed.id), ..key.clone() }).or_insert(suspect);
            }
        }
    }

    /// Puts the strays that the account does not ignore into its status.
    pub fn report(&self, account: &AccountSpec, status: &mut AccountStatus) {
        let ignored: Vec<_> = account.ignore_keys.iter().map(|glob| WildMatch::new(glob.trim())).collect();
        let strays = self.suspects.iter().filter(|(key, suspect)| {
            suspect.is_stray && !suspect.is_unlisted && !ignored.iter().any(|glob| glob.matches(&key.name))
        });
        let mut strays: Vec<_> = strays.map(|(key, _)| key.clone()).collect();
        // Strays with an id come first, so that they survive the truncation below. Their names may lack the mark, and
        // then the next leader can learn of them only from the status.
        strays.sort_by_key(|key| key.id.is_none());
        if !self.has_unnamed {
            status.stray_key_count = Some(strays.len() as u32).filter(|count| *count > 0);
        }
        strays.truncate(MOST_NAMED);
        status.stray_keys = strays;
    }
}

/// Returns the text about strays for the account's condition and Event, or `None` if the status names no stray.
pub fn message(account: &str, status: &AccountStatus) -> Option<String> {
    let names: Vec<_> = status.stray_keys.iter().map(|key| key.name.clone()).collect();
    let first = names.first()?;
    Some(format!(
        "the vendor lists keys that this operator created or once managed, and that no object or retained Secret \
         has: {}; check whether another cluster uses them, and then either revoke each with kubectl apikey revoke \
         --account {account} --key {first}, or add it to spec.ignoreKeys",
        text::list(&names, MOST_IN_A_MESSAGE)
    ))
}
