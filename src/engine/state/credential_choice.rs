//! Which of its credentials an account with a `managedCredential` is using.

use jiff::{SignedDuration, Timestamp};

use crate::{cluster::credentials::Loaded, lifecycle::model::snapshot::SignIn, vendors::KeyValue};

/// How soon the choice is made again when the preferred credential did not work.
const AGAIN: SignedDuration = SignedDuration::from_secs(30);

#[derive(Default)]
pub struct Choice {
    pub sign_in: Option<SignIn>,
    /// The credential in use. It is kept here so that the account can go on using it when no Secret has it any longer.
    pub value: Option<KeyValue>,
    /// A change has made the account's worker start choosing again, and the worker has not finished.
    pub under_way: bool,
    pub again_at: Option<Timestamp>,
    /// The digest of the managed key and any reason to prefer the seed, as the worker of the managed key's object last
    /// saw them.
    pub noticed: (Option<String>, Option<&'static str>),
}

pub struct Chosen {
    pub loaded: Loaded,
    pub value: KeyValue,
    pub sign_in: SignIn,
    pub is_first_choice: bool,
}

impl Choice {
    /// Records the chosen credential, and schedules another choice unless it is the preferred one. `chosen` is `None`
    /// if no credential works, and the account then reports the failure of its seed.
    pub fn settle(&mut self, chosen: Option<&Chosen>, now: Timestamp) {
        self.under_way = false;
        self.again_at = (!chosen.is_some_and(|chosen| chosen.is_first_choice)).then(|| now + AGAIN);
        self.sign_in = chosen.map(|chosen| chosen.sign_in.clone());
        self.value = chosen.map(|chosen| chosen.value.clone());
    }
}
