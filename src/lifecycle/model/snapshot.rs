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

/// The input of one call of `decide`, for one key object.
pub struct Snapshot<'a> {
    pub now: Timestamp,
    /// How far the API server's clock is ahead of the operator's.
    pub server_ahead: SignedDuration,
    /// Random letters and digits, from which a new create takes the suffix of its key's name and its `attempt` id.
    pub nonce: &'a str,
    /// The object with its latest status, which may not be stored yet.
    pub object: &'a KeyObject,
    pub secret: Option<&'a KeySecret>,
    /// The signed and encrypted annotations of `secret`, already verified.
    pub sealed: &'a VerifiedAnnotations,
    /// A Secret that was restored from a backup and has disappeared again. The garbage collector may have deleted it,
    /// because its owner reference was stale. Set only while the object has no Secret.
    pub collected: Option<&'a KeySecret>,
    /// The last version of the Secret that this process has seen. Set only while the object has no Secret.
    pub last_secret: Option<&'a KeySecret>,
    pub account: Option<AccountView<'a>>,
    /// Returns the names of the other accounts that serve the object's kind and namespace.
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
    /// Looks up an object that `claims` names, with the status from which its claims were derived.
    pub claimant: &'a dyn Fn(&ObjectId) -> Option<Arc<KeyObject>>,
    /// The digests of the credentials of all accounts.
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

    /// The latest time that the API server's clock can show now. The API server dates Pods, so compare a Pod's times
    /// with this time, or convert them with [`Self::by_own_clock`] first.
    pub fn server_now(&self) -> Timestamp {
        self.now + self.server_ahead + SERVER_CLOCK_ERROR
    }

    /// Converts a time on the API server's clock to the operator's clock.
    pub fn by_own_clock(&self, time: Timestamp) -> Timestamp {
        time.saturating_sub(self.server_ahead).unwrap_or(time)
    }

    /// Returns the namespace's Pods, if this reconcile has listed them since the Secret last changed.
    pub fn pods(&self) -> Option<&'a Pods> {
        self.findings.pods.as_deref()
    }

    /// Returns the Secret's record, if it was signed for this object.
    pub fn record(&self) -> Option<&'a Record> {
        self.sealed.record.as_ref()
    }

    /// Returns the handover on the Secret, if the deletion of any object of this kind under `Retain` has left one.
    pub fn handover(&self) -> Option<&'a Handover> {
        self.sealed.handover.as_ref()
    }

    /// Returns the key of the pending create, if that key waits in the Secret's encrypted annotation.
    pub fn waiting_key(&self) -> Option<&'a CreatedKey> {
        self.sealed.waiting_key.as_ref()
    }
}

/// The operator's annotations on a Secret, verified and decrypted. Many steps read them, so that work is done once
/// before a decision.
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

/// The object's account, and what is known about the scope that contains the object's keys.
#[derive(Clone, Copy, Debug)]
pub struct AccountView<'a> {
    pub spec: &'a AccountSpec,
    /// The account's latest status, which may not be stored yet.
    pub status: &'a AccountStatus,
    pub deleting: bool,
    /// The limits that the account's `allow` rules set for the object's spec, or the reason why the rules refuse the
    /// spec.
    pub verdict: &'a Result<Allowance, Problem>,
    /// A digest of the credential in use together with the vendor's address.
    pub credential_digest: &'a str,
    /// The last complete listing that was made with the credential in use.
    pub listing: Option<&'a Listing>,
    /// Why the last listing failed, or why none can be made.
    pub failure: Option<&'a Problem>,
    /// Set if the credential's Secret is gone. The last good credential is then still used for revocations.
    pub lost: Option<&'a Problem>,
    /// A listing has been running for so long that the objects which wait for it should say so in their conditions.
    pub slow: bool,
    /// The digest of the credential's value alone, computed like a key's `digest` in a status. Comparing the two shows
    /// whether the account signs in with that key.
    pub value_digest: Option<&'a str>,
    /// The credential that the account is signed in with. `None` if the account has no `managedCredential`, or while
    /// the engine is choosing among the credentials.
    pub sign_in: Option<&'a SignIn>,
    /// The keys that an administrator has confirmed as gone, with the account's confirm-missing annotation.
    pub confirmed_gone: &'a BTreeSet<KeyIdentity>,
    /// When the operator last revoked a key that had been in use. A create that the vendor's limit on keys refused
    /// before this time may succeed now.
    pub freed_at: Option<Timestamp>,
    /// The vendor has lately accepted several creates whose keys it never listed.
    pub loses_new_keys: bool,
}

/// The credential with which an account that has a `managedCredential` is signed in.
#[derive(Clone, Debug, PartialEq)]
pub enum SignIn {
    /// The key of the object that `managedCredential` names.
    Managed,
    /// The credential in the account's own Secret. The text says why the managed key is not used.
    Seed(String),
    /// An earlier credential that is only in memory now: neither the account's Secret nor the managed key's Secret
    /// holds it.
    Memory,
}

/// What the actions of the present reconcile have found out.
#[derive(Debug, Default)]
pub struct Findings {
    /// When the object and its Secret were last read directly from the API server.
    pub read: Option<Timestamp>,
    pub pods: Option<Arc<Pods>>,
    /// The result of searching each Secret for the object's keys, by the Secret's name. `None` means that the Secret
    /// does not exist.
    pub searched: BTreeMap<String, Option<Searched>>,
    pub rights: BTreeMap<Right, bool>,
    pub dry_run_passed: bool,
    /// This reconcile has written the Secret, and no later change of the Secret has been seen.
    pub wrote_secret: bool,
    /// The actions that have failed in this reconcile, each with its problem.
    pub failed: BTreeMap<ActionId, Problem>,
}

impl Findings {
    /// Discards the findings that are out of date once the object's spec or its Secret has changed.
    pub fn forget_what_the_last_version_showed(&mut self) {
        (self.pods, self.dry_run_passed, self.wrote_secret) = (None, false, false);
        self.searched.clear();
    }
}

/// The state of the object's request for a turn in its account's queue.
#[derive(Clone, Debug)]
pub enum Turn {
    /// The object may make one call.
    Granted,
    Waiting {
        since: Timestamp,
        why: Error,
    },
    /// The account has no credential, or no access token could be fetched. The next reconcile tries again.
    Failed(Error),
}
