//! What this process remembers about one object. Losing it costs time, and never a key.

use std::{collections::BTreeMap, sync::OnceLock};

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::{action::RestartOrder, object::KeyObject, pod::Workload, problem::Problem, secret::KeySecret};
pub use crate::vendor::data::KeyIdentity;
use crate::{
    api::status::{KeyState, KeyStatus, KnownKey, Place},
    vendor::{Acl, Error, Issued},
};

#[derive(Debug, Default)]
pub struct Memory {
    /// When this generation of the object was first seen.
    pub seen: Timestamp,
    pub generation: Option<i64>,
    pub secret_version: u64,
    /// When that version of the Secret was first seen.
    pub secret_seen: Timestamp,
    pub added_finalizer: bool,
    /// What the account's rules say of this generation. It is forgotten when they or the namespace's labels change.
    pub allowance: OnceLock<Result<Allowance, Problem>>,
    /// How long the last write of the object took, if admission made it slow.
    pub slow_write: SignedDuration,

    pub attempt: Option<Attempt>,
    /// The vendor's answer to [`super::action::Action::Prove`] for this version of the Secret.
    pub proof: Option<Option<Value>>,
    /// The create whose key the account has been shown to be able to sign in with.
    pub signs_in: Option<String>,
    /// A restored Secret that the garbage collector may have taken for its stale owner reference.
    pub collected: Option<Box<KeySecret>>,
    /// This process has switched the Secret, and has yet to record which Pods there were.
    pub just_switched: bool,
    /// The namespace's Pods are not listed again before this time.
    pub pods_not_before: Timestamp,
    /// The order that the workloads have been given.
    pub restarted: Option<RestartOrder>,
    /// The last try at each of the status's evictions, by the Pod's UID.
    pub evictions: BTreeMap<String, EvictionTry>,
    /// The workloads that the stamp will not roll, each with the reason and the remedy.
    pub unrolled: BTreeMap<Workload, String>,
    /// The changes to ACLs that a listing may not show yet, oldest first.
    pub acl_changes: Vec<AclChanged>,
    /// The status's `aclsWrittenAt`, if every write of ACLs until then is known to have ended.
    pub acls_accounted: Option<Timestamp>,
    /// The changes to ACLs that the vendor has refused for this generation, by their action's label.
    pub refused_acls: BTreeMap<String, Answer>,
    /// The revocations of keys that the status still has.
    pub revocations: BTreeMap<KeyIdentity, Revocation>,
    /// Since when the object has been waiting for a listing that starts after it asked.
    pub fresh_listing_since: Option<Timestamp>,
}

impl Memory {
    /// True for a new generation, which a deletion is too.
    pub fn see(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let new = self.generation.replace(object.generation) != Some(object.generation);
        if new {
            self.seen = now;
            self.proof = None;
            self.allowance.take();
            self.refused_acls.clear();
        }
        new
    }

    pub fn see_secret(&mut self, secret: &KeySecret, now: Timestamp) {
        if self.secret_version != secret.version() {
            self.secret_version = secret.version();
            self.secret_seen = now;
            self.proof = None;
        }
    }

    /// After the clock was set back, nothing must wait for it to catch up.
    pub fn forget_the_future(&mut self, now: Timestamp) {
        let answers = self.revocations.values_mut().filter_map(Revocation::answer_mut);
        let answers = answers.chain(self.refused_acls.values_mut()).map(|answer| &mut answer.at);
        let attempt = self.attempt.iter_mut().map(|attempt| &mut attempt.ended);
        let times = [&mut self.seen, &mut self.secret_seen].into_iter().chain(&mut self.fresh_listing_since);
        let evictions = self.evictions.values_mut().map(|last| &mut last.at);
        times.chain(evictions).chain(attempt).chain(answers).for_each(|time| *time = now.min(*time));
    }
}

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

/// How far the revocation of one key has come.
#[derive(Clone, Debug)]
pub enum Revocation {
    /// No clear answer came, so the key may or may not be gone.
    Sent(Answer),
    Refused(Answer),
    /// The vendor says that it has revoked the key, or has no such key, and only a listing can show that.
    AwaitingListing {
        answer: Answer,
        not_found: bool,
    },
    Gone,
}

impl Revocation {
    fn answer_mut(&mut self) -> Option<&mut Answer> {
        match self {
            Self::Sent(answer) | Self::Refused(answer) | Self::AwaitingListing { answer, .. } => Some(answer),
            Self::Gone => None,
        }
    }
}

/// A vendor's answer that did not settle the matter. It says nothing about another credential.
#[derive(Clone, Debug)]
pub struct Answer {
    pub at: Timestamp,
    pub credential_digest: String,
    /// What there is to say for as long as the matter stays open.
    pub problem: Problem,
}

#[derive(Clone, Debug)]
pub struct EvictionTry {
    pub at: Timestamp,
    /// What kept the Pod, such as a disruption budget.
    pub obstacle: Option<String>,
}

/// One ACL that this process has added or removed.
#[derive(Clone, Debug)]
pub struct AclChanged {
    pub at: Timestamp,
    pub reference: String,
    pub acl: Acl,
    pub added: bool,
}

/// The last create that this process started.
#[derive(Clone, Debug)]
pub struct Attempt {
    pub id: String,
    pub ended: Timestamp,
    /// `None` if the request was never sent.
    pub outcome: Option<Result<Issued, Error>>,
}
