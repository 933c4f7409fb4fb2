//! Everything that a decision may look at. A decision cannot change any of it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};

use super::{
    action::{ActionId, Priority},
    allowance::Allowance,
    claims::Claims,
    listing::Listing,
    memory::Memory,
    object::{KeyObject, ObjectId},
    pod::Pods,
    probe::Searched,
    problem::Problem,
    record::{Handover, Record, Signer},
    replacement::Replacements,
    secret::KeySecret,
    waiting_key,
};
use crate::{
    api::{
        Strings,
        account::{AccountSpec, AccountStatus},
        status::{KeyStatus, Right},
    },
    timing::SERVER_CLOCK_ERROR,
    vendors::{CreatedKey, Error, KeyIdentity, Kind},
};

pub struct Snapshot<'a> {
    pub now: Timestamp,
    /// How far the API server's clock is ahead of the operator's.
    pub server_ahead: SignedDuration,
    /// Random letters and digits, for the name and the id of a create.
    pub nonce: &'a str,
    /// The object, with the status as last noted.
    pub object: &'a KeyObject,
    pub secret: Option<&'a KeySecret>,
    /// What the operator has signed or encrypted on that Secret.
    pub sealed: &'a VerifiedAnnotations,
    /// While there is no Secret: a restored one that the garbage collector may have taken for its stale owner reference.
    pub collected: Option<&'a KeySecret>,
    /// While there is no Secret: the last version of it that this process has seen.
    pub last_secret: Option<&'a KeySecret>,
    pub account: Option<AccountView<'a>>,
    /// The other accounts that serve the object's kind and namespace.
    pub serving_accounts: &'a dyn Fn() -> Vec<String>,
    pub namespace_labels: Option<&'a Strings>,
    /// Whether any other object of the namespace is about to get another key.
    pub others_are_rotating: &'a dyn Fn() -> bool,
    /// Whether any other object of the account has a create under way.
    pub others_are_creating: &'a dyn Fn() -> bool,
    /// How far the restarts and evictions of the namespace have come.
    pub replacements: &'a Replacements,
    /// The operator's own namespace.
    pub operator_namespace: &'a str,
    pub claims: &'a Claims,
    /// The object from whose status a claim follows.
    pub claimant: &'a dyn Fn(&ObjectId) -> Option<Arc<KeyObject>>,
    /// Digests of every account's credentials.
    pub credentials: &'a BTreeSet<String>,
    pub signer: &'a Signer,
    pub memory: &'a Memory,
    pub findings: &'a Findings,
    /// The turns at the vendor that the object has asked for.
    pub turns: &'a BTreeMap<Priority, Turn>,
}

impl<'a> Snapshot<'a> {
    pub fn status(&self) -> &'a KeyStatus {
        &self.object.status
    }

    pub fn kind(&self) -> &'static Kind {
        self.object.id.kind
    }

    /// The latest that the API server's clock can show now. Only such a time may be compared with a Pod's.
    pub fn server_now(&self) -> Timestamp {
        self.now + self.server_ahead + SERVER_CLOCK_ERROR
    }

    /// What the operator's clock shows when the API server's shows this time.
    pub fn by_own_clock(&self, time: Timestamp) -> Timestamp {
        time.saturating_sub(self.server_ahead).unwrap_or(time)
    }

    /// The namespace's Pods, if this pass has listed them since the Secret last changed.
    pub fn pods(&self) -> Option<&'a Pods> {
        self.findings.pods.as_deref()
    }

    /// The Secret's record, if it was signed for this object.
    pub fn record(&self) -> Option<&'a Record> {
        self.sealed.record.as_ref()
    }

    /// The Secret's record, if a deletion under Retain has left it, for whichever object.
    pub fn handover(&self) -> Option<&'a Handover> {
        self.sealed.handover.as_ref()
    }

    /// The vendor's reply to the pending intent, if the Secret keeps it.
    pub fn waiting_key(&self) -> Option<&'a CreatedKey> {
        self.sealed.waiting_key.as_ref()
    }
}

/// The operator's annotations on a Secret, opened. Many chores ask for them, so they are checked once before a decision.
#[derive(Default)]
pub struct VerifiedAnnotations {
    record: Option<Record>,
    handover: Option<Handover>,
    waiting_key: Option<CreatedKey>,
}

impl VerifiedAnnotations {
    pub fn open(signer: &Signer, object: &KeyObject, secret: Option<&KeySecret>) -> Self {
        let Some(secret) = secret else { return Self::default() };
        Self {
            record: secret.record().and_then(|text| signer.open(object, text)),
            handover: secret.record().and_then(|text| signer.open_handover(object.id.kind.name, text)),
            waiting_key: waiting_key::read(signer, object, secret),
        }
    }
}

/// An account, and what is known of the part of it that has the object's keys.
#[derive(Clone, Copy, Debug)]
pub struct AccountView<'a> {
    pub spec: &'a AccountSpec,
    /// As last assessed, which may not be stored yet.
    pub status: &'a AccountStatus,
    pub deleting: bool,
    /// What the account's rules say of the object's spec.
    pub verdict: &'a Result<Allowance, Problem>,
    /// Of the credential in use and the address.
    pub credential_digest: &'a str,
    /// The last complete listing made with that credential.
    pub listing: Option<&'a Listing>,
    /// Why the last listing failed, or why none can be made.
    pub failure: Option<&'a Problem>,
    /// The credential's Secret is gone, and the last good credential stands in for revocations.
    pub lost: Option<&'a Problem>,
    /// A listing has been under way for long enough that those who wait should say so.
    pub slow: bool,
    /// Of the credential in use alone, as a key's status would have it.
    pub value_digest: Option<&'a str>,
    /// For an account with a `managedCredential`, unless the engine is choosing among its credentials just now.
    pub sign_in: Option<&'a SignIn>,
    /// The keys that an administrator has confirmed as gone, with the account's confirm-missing annotation.
    pub written_off: &'a BTreeSet<KeyIdentity>,
    /// When the operator last revoked a key that had been in use. A vendor that limits the number of keys has had room since.
    pub freed_at: Option<Timestamp>,
    /// The vendor has lately accepted several creates whose keys it never listed.
    pub loses_new_keys: bool,
}

/// Which of its credentials an account with a `managedCredential` is signed in with.
#[derive(Clone, Debug, PartialEq)]
pub enum SignIn {
    Managed,
    /// With the reason that it is not the managed key.
    Seed(String),
    /// One that it had before, and that neither of their Secrets holds any longer.
    Memory,
}

/// What the actions of the present pass have found.
#[derive(Debug, Default)]
pub struct Findings {
    /// When the object and the Secret were last read live.
    pub read: Option<Timestamp>,
    pub pods: Option<Arc<Pods>>,
    /// What each Secret that was searched has of the object's keys, by its name. `None` if it does not exist.
    pub searched: BTreeMap<String, Option<Searched>>,
    pub rights: BTreeMap<Right, bool>,
    pub dry_run_passed: bool,
    /// The Secret is as this pass has written it.
    pub wrote_secret: bool,
    pub failed: BTreeMap<ActionId, Problem>,
}

impl Findings {
    /// Called when the object's spec or its Secret has changed.
    pub fn forget_what_the_last_version_showed(&mut self) {
        (self.pods, self.dry_run_passed, self.wrote_secret) = (None, false, false);
        self.searched.clear();
    }
}

/// The object's place in its account's line.
#[derive(Clone, Debug)]
pub enum Turn {
    /// The object may make one call.
    Come,
    Waiting {
        since: Timestamp,
        why: Error,
    },
    /// The account has no credential, or no token could be had. The next pass tries again.
    Failed(Error),
}
