//! What a decision asks the controller to do.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::Value;

use super::{probe::Search, secret::KeySecret};
pub use crate::vendors::transport::queue::Priority;
use crate::{
    api::status::{KeyStatus, Right},
    lifecycle::guards::{NextStatus, Revocable},
    vendors::{Acl, KeyValue, Listed},
};

/// Each call to the vendor uses up the turn that [`Action::TakeTurn`] has given the object.
#[derive(Debug)]
pub enum Action {
    /// Read the object and its Secret from the API server, past the cache.
    Read,
    /// List the Pods that use Secrets in the object's namespace.
    FindPods,
    /// Look in Secrets of the object's namespace for copies of its keys.
    SearchSecrets(Search),
    /// Ask whether RBAC gives the operator this right in the object's namespace.
    CheckRight(Right),
    /// Join the account's line, or see whether the object's turn in it has come.
    TakeTurn(Priority),
    /// Write the Secret as a dry run.
    DryRun(KeySecret),
    /// Ask the vendor whether the value is that key's.
    Prove(Listed, KeyValue),
    /// List the account's keys with the value of the pending intent's key.
    TrySignIn(KeyValue),
    AddFinalizer,
    /// Change the status in memory. It is stored before anything that depends on it, and at rest.
    UpdateStatus(NextStatus),
    /// Store this status, and only then send the request for its pending intent, once.
    Create {
        status: KeyStatus,
        request: Value,
        priority: Priority,
    },
    WriteSecret(KeySecret),
    /// Write the Secret with the record that lets another object adopt its keys. A deletion goes on without that record
    /// if this write is refused, so the failure of an earlier write must not pass for this one's.
    LeaveHandover(KeySecret),
    /// Store the time in the status's `aclsWrittenAt`, and only then add these for the key with this reference.
    AddAcls {
        reference: String,
        acls: Vec<Acl>,
    },
    RemoveAcls {
        reference: String,
        acls: Vec<Acl>,
    },
    Revoke(Revocable),
    DeleteSecret,
    RemoveFinalizer,
    /// Nothing more can be done now.
    Idle(Idle),
}

/// Names an action without its data, so that one that has failed is not tried again in the same pass. Where a failure
/// concerns one key alone, the name has that key's id or reference.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ActionId {
    Read,
    FindPods,
    SearchSecrets,
    CheckRight,
    TakeTurn,
    DryRun,
    Prove,
    TrySignIn,
    AddFinalizer,
    UpdateStatus,
    Create,
    WriteSecret,
    LeaveHandover,
    AddAcls(String),
    RemoveAcls(String),
    Revoke(String),
    DeleteSecret,
    RemoveFinalizer,
    Idle,
}

impl Action {
    pub fn id(&self) -> ActionId {
        match self {
            Self::Read => ActionId::Read,
            Self::FindPods => ActionId::FindPods,
            Self::SearchSecrets(_) => ActionId::SearchSecrets,
            Self::CheckRight(_) => ActionId::CheckRight,
            Self::TakeTurn(_) => ActionId::TakeTurn,
            Self::DryRun(_) => ActionId::DryRun,
            Self::Prove(..) => ActionId::Prove,
            Self::TrySignIn(_) => ActionId::TrySignIn,
            Self::AddFinalizer => ActionId::AddFinalizer,
            Self::UpdateStatus(_) => ActionId::UpdateStatus,
            Self::Create { .. } => ActionId::Create,
            Self::WriteSecret(_) => ActionId::WriteSecret,
            Self::LeaveHandover(_) => ActionId::LeaveHandover,
            Self::AddAcls { reference, .. } => ActionId::AddAcls(reference.clone()),
            Self::RemoveAcls { reference, .. } => ActionId::RemoveAcls(reference.clone()),
            Self::Revoke(key) => ActionId::Revoke(key.handle().id.clone()),
            Self::DeleteSecret => ActionId::DeleteSecret,
            Self::RemoveFinalizer => ActionId::RemoveFinalizer,
            Self::Idle(_) => ActionId::Idle,
        }
    }
}

#[derive(Debug)]
pub struct Idle {
    pub status: KeyStatus,
    pub until: Triggers,
    /// Something is in the way that may go without any event, so decide again after a backoff.
    pub retry: bool,
}

/// What calls for the next pass, beside a change of the object or its Secret.
#[derive(Clone, Debug, Default)]
pub struct Triggers {
    pub time: Option<Timestamp>,
    /// A listing that started at or after this time.
    pub listing: Option<Timestamp>,
    /// The object is still asking for a listing that starts after it first asked.
    pub fresh_listing: bool,
    /// The object keeps its place in the account's line for these, and gives up any other.
    pub turns: BTreeSet<Priority>,
    /// A change of the namespace's Pods.
    pub pods: bool,
    /// A key that new Pods would still get has lost its last holder, and the object waits to see whether another comes.
    pub successors: bool,
    /// The object's stale Pods are to be restarted or evicted, from this time on.
    pub replace_pods_from: Option<Timestamp>,
}
