//! Detects a described vendor whose paging is not set up, so that a listing has only the first page. The sign is that
//! another key drops out of the listing when the throwaway key is created.

use std::collections::BTreeSet;

use crate::vendors::{Handle, Listed};

/// Tracks the account's other keys through the listings from before, during and after the throwaway key's life.
pub struct PagingCheck {
    /// At first, the ids of all keys that were listed before the create. After `with_the_key`, only the ids that
    /// dropped out of the listing when the throwaway key appeared.
    ids: BTreeSet<String>,
    has_seen_the_key: bool,
    was_pushed_out: bool,
}

impl PagingCheck {
    pub fn before(keys: &[Listed]) -> Self {
        Self {
            ids: keys.iter().map(|key| key.id.clone()).collect(),
            has_seen_the_key: false,
            was_pushed_out: false,
        }
    }

    /// Takes in a listing that shows the throwaway key.
    pub fn with_the_key(&mut self, keys: &[Listed]) {
        self.has_seen_the_key = true;
        for key in keys {
            self.ids.remove(&key.id);
        }
    }

    /// Takes in a listing from after the revocation, and decides whether a key that dropped out was pushed out.
    ///
    /// A key that someone has deleted meanwhile stays away, so a key that comes back was pushed out. If the vendor goes
    /// on listing revoked keys, the throwaway key stays on the page and no key can come back. But at such a vendor a
    /// deletion removes no key from the listing either, so any key that dropped out was pushed out.
    pub fn after(&mut self, keys: &[Listed], thrown_away: &Handle) {
        let tells = |key: &Listed| self.ids.contains(&key.id) || key.revoked && key.id == thrown_away.id;
        self.was_pushed_out |= self.has_seen_the_key && !self.ids.is_empty() && keys.iter().any(tells);
    }

    /// Returns the message for the report if the throwaway key has pushed another key out of the listing.
    pub fn doubt(&self) -> Option<String> {
        self.was_pushed_out.then(|| {
            "paging looks wrong: the new key pushed another out of the vendor's list of keys, so that list is incomplete; \
             look at the account's spec.custom.list, and set page, offset, cursor or nextUrl"
                .into()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter is a key, in upper case if it is revoked. The throwaway key is `n`.
    fn doubts([before, during, after]: [&str; 3]) -> bool {
        let listed = |letter: char| Listed {
            id: letter.to_lowercase().collect(),
            revoked: letter.is_uppercase(),
            ..Listed::default()
        };
        let keys = |letters: &str| letters.chars().map(listed).collect::<Vec<_>>();
        let mut sightings = PagingCheck::before(&keys(before));
        sightings.with_the_key(&keys(during));
        sightings.after(&keys(after), &Handle { id: "n".into(), name: String::new(), reference: None });
        sightings.doubt().is_some()
    }

    #[test]
    fn a_key_that_was_pushed_out_is_told_from_one_that_was_deleted() {
        assert!([["ab", "na", "ab"], ["aB", "na", "Na"]].into_iter().all(doubts));
        assert!(
            ![["ab", "nab", "ab"], ["ab", "na", "a"], ["ab", "naB", "NaB"], ["", "n", ""]]
                .into_iter()
                .any(doubts)
        );
    }
}
