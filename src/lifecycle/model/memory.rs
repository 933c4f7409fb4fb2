//! What this process remembers about one object, from one pass to the next. Losing it costs time, and never a key.
//! The engine writes it, and decisions only read it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde_json::Value;

use super::{action::ActionId, listing::Listing, object::KeyObject, problem::Problem, secret::KeySecret};
use crate::{
    timing::LONGEST_LISTING_LAG,
    vendors::{Acl, CreatedKey, Error, KeyIdentity},
};

#[derive(Debug, Default)]
pub struct Memory {
    pub seen: Seen,
    pub create: CreateMemory,
    pub pods: PodMemory,
    pub acls: AclMemory,
    pub revocations: RevocationMemory,
}

/// When this process first saw the object and its Secret as they are now. A listing or a list of Pods that started later
/// is known to be later than the change.
#[derive(Debug, Default)]
pub struct Seen {
    generation: Option<i64>,
    pub object_at: Timestamp,
    pub secret_version: u64,
    pub secret_at: Timestamp,
}

/// How far this process has come in creating or adopting a key.
#[derive(Debug, Default)]
pub struct CreateMemory {
    /// The finalizer is this process's work, and so did not come with a restored manifest.
    pub added_finalizer: bool,
    pub attempt: Option<Attempt>,
    /// The create whose key the account has been shown to be able to sign in with.
    pub signs_in: Option<String>,
    /// The vendor's answer to [`super::action::Action::Prove`] for this generation and this version of the Secret.
    pub proof: Option<Option<Value>>,
}

/// What this process has seen of the Pods that hold the object's keys.
#[derive(Debug, Default)]
pub struct PodMemory {
    /// This process has switched the Secret, and has yet to record which Pods there were.
    pub just_switched: bool,
    /// The namespace has used up its lists of Pods until this time.
    pub not_listed_before: Timestamp,
    /// Since when the object has been waiting to see whether its last holder gets a successor.
    pub no_holder_since: Option<Timestamp>,
}

#[derive(Debug, Default)]
pub struct AclMemory {
    /// The changes that a listing may not show yet, oldest first.
    pub changes: Vec<AclChanged>,
    /// The status's `aclsWrittenAt`, if every write of ACLs until then is known to have ended.
    pub accounted: Option<Timestamp>,
    /// The changes that the vendor has refused for this generation.
    pub refused: BTreeMap<ActionId, Answer>,
}

#[derive(Debug, Default)]
pub struct RevocationMemory {
    /// How far the revocation of each key has come, for as long as the status has the key.
    pub of_key: BTreeMap<KeyIdentity, Revocation>,
    /// Since when the object has been waiting for a listing that starts after it asked.
    pub fresh_listing_since: Option<Timestamp>,
}

impl Seen {
    /// Since when this process has seen both the object and its Secret as they are now.
    pub fn both_at(&self) -> Timestamp {
        self.object_at.max(self.secret_at)
    }
}

impl Memory {
    /// True for a new generation, which a deletion is too.
    pub fn see_object(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let new = self.seen.generation.replace(object.generation) != Some(object.generation);
        if new {
            self.seen.object_at = now;
            self.create.proof = None;
            self.acls.refused.clear();
        }
        new
    }

    /// `None` if a live read has shown that there is no Secret.
    pub fn see_secret(&mut self, secret: Option<&KeySecret>, now: Timestamp) {
        let version = secret.map_or(0, KeySecret::version);
        if std::mem::replace(&mut self.seen.secret_version, version) != version {
            self.seen.secret_at = now;
            self.create.proof = None;
        }
    }

    /// Forgets the changes of ACLs that this listing is late enough to show.
    pub fn see_listing(&mut self, listing: &Listing) {
        self.acls.changes.retain(|change| listing.started < change.at + LONGEST_LISTING_LAG);
    }

    /// After the clock was set back, nothing must wait for it to catch up.
    pub fn forget_the_future(&mut self, now: Timestamp) {
        let answers = self.revocations.of_key.values_mut().filter_map(Revocation::answer_mut);
        let answers = answers.chain(self.acls.refused.values_mut()).map(|answer| &mut answer.at);
        let attempt = self.create.attempt.iter_mut().map(|attempt| &mut attempt.ended);
        let times = [&mut self.seen.object_at, &mut self.seen.secret_at]
            .into_iter()
            .chain(&mut self.revocations.fresh_listing_since)
            .chain(&mut self.pods.no_holder_since);
        times.chain(attempt).chain(answers).for_each(|time| *time = now.min(*time));
    }

    /// Forgets what concerns a create, a key or a switch that the stored status no longer has open. In particular, a
    /// key's value stays in memory no longer than its create is open.
    pub fn forget_what_is_over(&mut self, object: &KeyObject) {
        let status = &object.status;
        self.create
            .attempt
            .take_if(|attempt| status.pending.as_ref().is_none_or(|intent| intent.attempt != attempt.id));
        self.revocations
            .of_key
            .retain(|identity, _| status.keys().any(|key| object.identity_of(&key) == *identity));
        self.pods.just_switched &= status.retiring.last().is_some_and(|old| old.pods_at_switch.is_none());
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
    pub outcome: Option<Result<CreatedKey, Error>>,
}
