//! Tells whether the throwaway key has pushed another out of the listing, as happens when only the newest are read.

use std::collections::BTreeSet;

use crate::vendors::{Handle, Listed};

/// The other keys, as listings showed them before, during and after the throwaway key's life.
pub struct Sightings {
    /// The ids of the keys that were listed at first, and then of those among them that went when the key came.
    ids: BTreeSet<String>,
    has_seen_the_key: bool,
    was_pushed_out: bool,
}

impl Sightings {
    pub fn before(keys: &[Listed]) -> Self {
        Self {
            ids: keys.iter().map(|key| key.id.clone()).collect(),
            has_seen_the_key: false,
            was_pushed_out: false,
        }
    }

    pub fn with_the_key(&mut self, keys: &[Listed]) {
        self.has_seen_the_key = true;
        for key in keys {
            self.ids.remove(&key.id);
        }
    }

    /// A key that someone has deleted meanwhile does not come back. Where a revoked key keeps its place, none can
    /// come back, but there no key leaves the listing for being deleted either.
    pub fn after(&mut self, keys: &[Listed], thrown_away: &Handle) {
        let tells = |key: &Listed| self.ids.contains(&key.id) || key.revoked && key.id == thrown_away.id;
        self.was_pushed_out |= self.has_seen_the_key && !self.ids.is_empty() && keys.iter().any(tells);
    }

    pub fn doubt(&self) -> Option<String> {
        self.was_pushed_out.then(|| {
            "paging looks wrong: the new key pushed another out of the listing, which is then not complete; look at \
             the account's spec.custom.list, and set page, offset, cursor or nextUrl"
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
        let mut sightings = Sightings::before(&keys(before));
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
