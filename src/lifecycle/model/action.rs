//! The actions that a decision can ask the engine to perform.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::Value;

use super::{probe::Search, secret::KeySecret};
pub use crate::vendors::transport::queue::Priority;
use crate::{
    api::status::Right,
    lifecycle::guards::{NextStatus, Revocable},
    vendors::{Acl, KeyValue, Listed},
};

/// One thing for the object's worker to do before it calls `decide` again.
///
/// An action that calls the vendor needs a turn from [`Action::TakeTurn`], and uses that turn up.
#[derive(Debug)]
pub enum Action {
    /// Read the object and its Secret directly from the API server, because the cache may be stale.
    Read,
    /// List the Pods that use Secrets in the object's namespace.
    FindPods,
    /// Look in Secrets of the object's namespace for copies of its keys.
    SearchSecrets(Search),
    /// Ask whether RBAC gives the operator this right in the object's namespace.
    CheckRight(Right),
    /// Join the account's queue of calls to the vendor, or check whether the object's turn has come.
    TakeTurn(Priority),
    /// Write the Secret as a dry run, to learn whether the API server would accept the real write.
    DryRun(KeySecret),
    /// Ask the vendor whether this value belongs to this listed key. An adoption needs that proof.
    Prove(Listed, KeyValue),
    /// Check that the pending key works as the account's credential, by listing the account's keys with this value.
    TrySignIn(KeyValue),
    AddFinalizer,
    /// Change the status in memory. The engine stores the status before any action that depends on it, and when the
    /// object becomes idle.
    UpdateStatus(NextStatus),
    /// Store this status, which has the intent in `pending`, and only then send the create request to the vendor, once.
    Create {
        status: NextStatus,
        request: Value,
        priority: Priority,
    },
    WriteSecret(KeySecret),
    /// Write the Secret with a handover, which lets another object adopt the keys. A deletion goes on without the
    /// handover if this write is refused. The action is separate from `WriteSecret` so that the failure of an earlier
    /// write is not mistaken for a refusal of the handover.
    LeaveHandover(KeySecret),
    /// Store the present time in `status.aclsWrittenAt`, and only then add these ACLs for the key with this reference.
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
    /// Nothing more can be done now, so the reconcile ends.
    Idle(Idle),
}

/// Identifies an action without its data, so that a failed action is not tried again in the same reconcile. A variant
/// for an action on one key carries that key's id or reference, so that its failure does not block the other keys.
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

/// The result of a reconcile: the status to store, and when to reconcile again.
#[derive(Debug)]
pub struct Idle {
    pub status: NextStatus,
    pub until: Triggers,
    /// A problem blocks the object and may go away without any watch event, so reconcile again after a backoff.
    pub retry: bool,
}

/// What triggers the object's next reconcile, besides a change of the object or its Secret.
#[derive(Clone, Debug, Default)]
pub struct Triggers {
    pub time: Option<Timestamp>,
    /// Reconcile when a listing arrives that started at or after this time.
    pub listing: Option<Timestamp>,
    /// The object needs a listing that started after the object first asked for one. While this is set, the engine
    /// keeps the time of that first request in `Memory`.
    pub fresh_listing: bool,
    /// The priorities for which the object stays in the account's queue. The object gives up its turns of any other
    /// priority.
    pub turns: BTreeSet<Priority>,
    /// Reconcile when the namespace's Pods change.
    pub pods: bool,
    /// The last holder of a key has gone, but a new Pod would still get that key, so the object waits to see whether a
    /// successor Pod appears. While this is set, the engine keeps the start of that wait in `Memory`.
    pub successors: bool,
    /// The object's stale Pods are to be restarted or evicted, from this time on.
    pub replace_pods_from: Option<Timestamp>,
}
