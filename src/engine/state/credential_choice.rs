//! Which of its credentials an account with a `managedCredential` is using.

use jiff::{SignedDuration, Timestamp};

use crate::{cluster::credentials::Loaded, lifecycle::model::snapshot::SignIn, vendors::KeyValue};

/// How soon a credential that was preferred, and did not work, is tried again.
const AGAIN: SignedDuration = SignedDuration::from_secs(30);

#[derive(Default)]
pub struct Choice {
    pub sign_in: Option<SignIn>,
    /// The value in use, which outlasts its Secret.
    pub value: Option<KeyValue>,
    /// From when the choice is taken up until it is made.
    pub under_way: bool,
    pub again_at: Option<Timestamp>,
    /// The digest of the managed key, and the objection to it, as its object's worker last saw them.
    pub noticed: (Option<String>, Option<&'static str>),
}

pub struct Chosen {
    pub loaded: Loaded,
    pub value: KeyValue,
    pub sign_in: SignIn,
    pub is_first_choice: bool,
}

impl Choice {
    /// `None` if no credential works, and the account stalls on its seed.
    pub fn settle(&mut self, chosen: Option<&Chosen>, now: Timestamp) {
        self.under_way = false;
        self.again_at = (!chosen.is_some_and(|chosen| chosen.is_first_choice)).then(|| now + AGAIN);
        self.sign_in = chosen.map(|chosen| chosen.sign_in.clone());
        self.value = chosen.map(|chosen| chosen.value.clone());
    }
}
