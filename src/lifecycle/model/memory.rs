//! What this process remembers about one object from one reconcile to the next. Losing this memory in a restart costs
//! time, but never a key. The engine writes the memory, and decisions only read it.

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

/// When this process first saw the present generation of the object and the present version of its Secret. A listing or
/// a list of Pods that started after such a time is known to be newer than that change.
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
    /// This process added the finalizer, so the finalizer is no sign that the object was restored from a backup.
    pub added_finalizer: bool,
    pub attempt: Option<Attempt>,
    /// The `attempt` id of the create whose key has been shown to work as the account's credential.
    pub signs_in: Option<String>,
    /// The vendor's answer to [`super::action::Action::Prove`] for this generation and this version of the Secret. The
    /// inner value has the spec fields that describe the key, or is `None` if the key could not be proved.
    pub proof: Option<Option<Value>>,
}

/// What this process has seen of the Pods that hold the object's keys.
#[derive(Debug, Default)]
pub struct PodMemory {
    /// This process has just written a new key to the Secret, and has not yet recorded which Pods existed at that
    /// switch.
    pub just_switched: bool,
    /// The namespace's Pods have been listed as often as is allowed, and may not be listed again before this time.
    pub not_listed_before: Timestamp,
    /// When the object began to wait and see whether a new Pod takes the place of a key's last holder.
    pub no_holder_since: Option<Timestamp>,
}

/// What this process knows about its own changes to the Kafka ACLs of the object's keys.
#[derive(Debug, Default)]
pub struct AclMemory {
    /// The ACL changes that a listing may not show yet, oldest first.
    pub changes: Vec<AclChanged>,
    /// Equals `status.aclsWrittenAt` if every ACL write up to that time is known to have ended, so that none can still
    /// take effect later.
    pub accounted: Option<Timestamp>,
    /// The ACL changes that the vendor has refused for this generation of the object.
    pub refused: BTreeMap<ActionId, Answer>,
}

#[derive(Debug, Default)]
pub struct RevocationMemory {
    /// How far the revocation of each key has come. An entry is kept for as long as its key is in the status.
    pub of_key: BTreeMap<KeyIdentity, Revocation>,
    /// When the object first asked for a fresh listing. Only a listing that started at or after this time counts as
    /// fresh.
    pub fresh_listing_since: Option<Timestamp>,
}

impl Seen {
    /// Returns the time since which this process has seen both the object and its Secret as they are now.
    pub fn both_at(&self) -> Timestamp {
        self.object_at.max(self.secret_at)
    }
}

impl Memory {
    /// Remembers the object's generation, and returns true if the generation is new. A deletion also raises the
    /// generation.
    pub fn see_object(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let new = self.seen.generation.replace(object.generation) != Some(object.generation);
        if new {
            self.seen.object_at = now;
            self.create.proof = None;
            self.acls.refused.clear();
        }
        new
    }

    /// Remembers the Secret's resourceVersion. Pass `None` if a read from the API server has shown that there is no
    /// Secret.
    pub fn see_secret(&mut self, secret: Option<&KeySecret>, now: Timestamp) {
        let version = secret.map_or(0, KeySecret::version);
        if std::mem::replace(&mut self.seen.secret_version, version) != version {
            self.seen.secret_at = now;
            self.create.proof = None;
        }
    }

    /// Forgets the ACL changes that happened so long before this listing that the listing must show them.
    pub fn see_listing(&mut self, listing: &Listing) {
        self.acls.changes.retain(|change| listing.started < change.at + LONGEST_LISTING_LAG);
    }

    /// Moves remembered times that lie in the future back to `now`. If the clock has been set back, waits that count
    /// from those times would otherwise last until the clock had caught up.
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

    /// Forgets what is remembered about any create, key or switch that the stored status shows to be finished. In
    /// particular, a new key's value is dropped from memory as soon as its create is no longer pending.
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
    /// The request was sent and no clear answer came, so the key may or may not be revoked.
    Sent(Answer),
    Refused(Answer),
    /// The vendor says that it has revoked the key, or that it has no such key. That answer is not proof, so a listing
    /// must confirm it.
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

/// A vendor's answer that left a revocation or an ACL change unfinished. The answer holds only for the credential that
/// received it, because another credential may get a different answer.
#[derive(Clone, Debug)]
pub struct Answer {
    pub at: Timestamp,
    pub credential_digest: String,
    /// The problem to report in the conditions until the revocation or the ACL change is finished.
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
    /// The result of the call to the vendor, or `None` if the request was never sent.
    pub outcome: Option<Result<CreatedKey, Error>>,
}
