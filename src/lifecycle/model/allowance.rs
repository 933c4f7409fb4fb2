//! The limits that an account's `allow` rules set for one object.

use jiff::{SignedDuration, Timestamp};

use crate::api::status::{KeyState, KeyStatus, KnownKey, Place};

/// What the rules that allow an object set for it.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    pub max_keys: Option<u32>,
    pub max_age: Option<SignedDuration>,
    pub max_overlap: Option<SignedDuration>,
}

impl Allowance {
    /// For each valid key, the times at which it is older than is allowed, each with the rule's field that says so.
    pub fn deadlines<'a>(
        &self,
        status: &'a KeyStatus,
    ) -> impl Iterator<Item = (Timestamp, KnownKey<'a>, &'static str)> {
        let is_missing = status.current.as_ref().is_some_and(|key| key.state == KeyState::Missing);
        let valid = status
            .keys()
            .filter(move |key| key.was_delivered() && !(key.place == Place::Current && is_missing));
        // An old key is valid for its overlap too.
        let grace =
            |key: &KnownKey| self.max_overlap.filter(|_| key.place != Place::Current).unwrap_or_default();
        let by_age =
            valid.filter_map(move |key| Some((key.made_by + self.max_age? + grace(&key), key, "maxAge")));
        let retiring = status.retiring.iter().enumerate().filter(|(_, old)| !old.revoked);
        by_age.chain(retiring.filter_map(|(index, old)| {
            Some((old.retired_at + self.max_overlap?, old.known(index), "maxOverlap"))
        }))
    }
}
