//! What the released `decide` is given.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::Timestamp;
use serde_json::Value;

use super::consumer::{Consumer, Workload};
pub use crate::lifecycle::model::memory::{AclChanged, Attempt};
use crate::{
    api::{Strings, account::ApiKeyAccount},
    lifecycle::model::{
        claims::Claims, listing::Listing, object::KeyObject, problem::Problem, record::Signer,
        secret::KeySecret,
    },
};

pub struct Snapshot<'a> {
    pub now: Timestamp,
    /// Random letters and digits, for the name and the id of a create.
    pub nonce: &'a str,
    /// The object, with the status as last noted.
    pub object: &'a KeyObject,
    pub secret: Option<&'a KeySecret>,
    pub account: Option<&'a AccountView>,
    pub namespace_labels: Option<&'a Strings>,
    /// The operator's own namespace.
    pub home: &'a str,
    pub claims: &'a Claims,
    /// Digests of every account's credentials.
    pub credentials: &'a BTreeSet<String>,
    pub signer: &'a Signer,
    /// What this process remembers about the object.
    pub memo: &'a ObjectMemory,
    /// What the steps of the present pass have found.
    pub facts: &'a PassResults,
}

/// An account, and what is known of the part of it that has the object's keys.
#[derive(Debug)]
pub struct AccountView {
    /// The account, with the status as last assessed.
    pub object: ApiKeyAccount,
    /// A digest of the connection: it changes with the credential and the address.
    pub link: String,
    /// The last complete listing made with that credential.
    pub listing: Option<Listing>,
    /// Why the last listing failed, or why none can be made.
    pub failure: Option<Problem>,
    /// The credential's Secret is gone, and the last good credential stands in for revocations.
    pub lost: Option<Problem>,
    /// A listing has been under way for long enough that those who wait should say so.
    pub slow: bool,
}

/// What this process remembers about one object. Losing it costs time, and never a key.
#[derive(Debug, Default)]
pub struct ObjectMemory {
    /// When this generation of the object was first seen.
    pub seen: Timestamp,
    generation: Option<i64>,
    /// The version of the Secret, and when it was first seen.
    pub secret_seen: (u64, Timestamp),
    pub added_finalizer: bool,
    pub attempt: Option<Attempt>,
    /// The stamp that the workloads have been given.
    pub restarted: Option<String>,
    /// The vendor's answer to [`super::step::Step::Prove`] for this version of the Secret.
    pub proof: Option<Option<Value>>,
    /// The workloads that the stamp will not roll, each with the reason and the remedy.
    pub unrolled: BTreeMap<Workload, String>,
    /// This process has switched the Secret, and has yet to record which Pods there were.
    pub just_switched: bool,
    /// The namespace's Pods are not listed again before this time.
    pub pods_not_before: Timestamp,
    /// A restored Secret that the garbage collector may have taken for its stale owner reference.
    pub collected: Option<Box<KeySecret>>,
    /// The changes to ACLs that a listing may not show yet, oldest first.
    pub acl_changes: Vec<AclChanged>,
    /// The status's `aclsWrittenAt`, if every write of ACLs until then is known to have ended.
    pub acls_accounted: Option<Timestamp>,
    /// Keys that were revoked and that the status still has.
    pub revoked: Vec<String>,
    /// Revocations that the vendor refused, or that a listing must confirm, by key.
    pub refused: BTreeMap<String, Refused>,
}

impl ObjectMemory {
    /// True for a new generation, which a deletion is too.
    pub fn see(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let new = self.generation.replace(object.generation) != Some(object.generation);
        if new {
            self.seen = now;
            self.proof = None;
        }
        new
    }
}

#[derive(Debug)]
pub struct Refused {
    pub at: Timestamp,
    /// The digest of the connection that was refused.
    pub link: String,
    /// The answer was that there is no such key.
    pub gone: bool,
    pub problem: Problem,
}

/// What the steps of the present pass have found.
#[derive(Debug, Default)]
pub struct PassResults {
    /// When the object and the Secret were last read live.
    pub read: Option<Timestamp>,
    pub pods: Option<Arc<[Consumer]>>,
    pub reserved: bool,
    pub probed: bool,
    /// The steps that failed, by label.
    pub failed: BTreeMap<String, Problem>,
}
