//! Everything that a decision may look at.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::Timestamp;

use super::{
    action::Rank,
    claims::Claims,
    listing::Listing,
    memory::Memory,
    object::{KeyObject, ObjectId},
    pod::Pods,
    problem::Problem,
    record::Signer,
    secret::KeySecret,
};
use crate::{
    api::{
        Strings,
        account::{AccountSpec, AccountStatus},
    },
    vendor::{Error, KeyIdentity},
};

pub struct Situation<'a> {
    pub now: Timestamp,
    /// Random letters and digits, for the name and the id of a create.
    pub nonce: &'a str,
    /// The object, with the status as last noted.
    pub object: &'a KeyObject,
    pub secret: Option<&'a KeySecret>,
    pub account: Option<AccountFacts<'a>>,
    /// The other accounts that serve the object's kind and namespace.
    pub serving_accounts: &'a dyn Fn() -> Vec<String>,
    pub namespace_labels: Option<&'a Strings>,
    /// The operator's own namespace.
    pub home: &'a str,
    pub claims: &'a Claims,
    /// The object from whose status a claim follows.
    pub claimant: &'a dyn Fn(&ObjectId) -> Option<Arc<KeyObject>>,
    /// The keys of this object's status that another object claims too, and can show to be its own.
    pub proved_by_rivals: &'a [KeyIdentity],
    /// Digests of every account's credentials.
    pub credentials: &'a BTreeSet<String>,
    pub signer: &'a Signer,
    pub memory: &'a Memory,
    pub findings: &'a Findings,
}

/// An account, and what is known of the part of it that has the object's keys.
#[derive(Clone, Copy, Debug)]
pub struct AccountFacts<'a> {
    pub spec: &'a AccountSpec,
    /// As last assessed, which may not be stored yet.
    pub status: &'a AccountStatus,
    pub deleting: bool,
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
    pub turns: BTreeMap<Rank, Turn>,
    pub dry_run_passed: bool,
    /// The actions that failed, by label.
    pub failed: BTreeMap<String, Problem>,
}

/// The object's place in its account's line.
#[derive(Debug)]
pub enum Turn {
    Come,
    Awaited { since: Timestamp, why: Error },
}
