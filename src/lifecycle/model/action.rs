//! What a decision asks the controller to do.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::Value;

use super::{
    cause::Cause,
    pod::{Pod, Workload},
    secret::KeySecret,
};
pub use crate::vendor::transport::line::Rank;
use crate::{
    api::status::KeyStatus,
    vendor::{Acl, Handle, KeyValue, Listed},
};

/// Each call to the vendor uses up the turn that [`Action::TakeTurn`] has given the object.
#[derive(Debug)]
pub enum Action {
    /// Read the object and its Secret from the API server, past the cache.
    Read,
    /// List the Pods that use Secrets in the object's namespace.
    FindPods,
    /// Join the account's line, or see whether the object's turn in it has come.
    TakeTurn(Rank),
    /// Write the Secret as a dry run.
    DryRun(KeySecret),
    /// Ask the vendor whether the value is that key's.
    Prove(Listed, KeyValue),
    /// List the account's keys with the value of the pending intent's key.
    TrySignIn(KeyValue),
    AddFinalizer,
    /// Change the status in memory. It is stored before anything that depends on it, and at rest.
    Note(KeyStatus),
    /// Store this status, and only then send the request for its pending intent, once.
    Create {
        status: KeyStatus,
        request: Value,
        rank: Rank,
    },
    WriteSecret(KeySecret),
    /// Write the Secret with the record that lets another object adopt its keys.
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
    /// Store the status, and only then restart each workload.
    Restart {
        workloads: Vec<Workload>,
        order: RestartOrder,
    },
    /// Store the status, and only then evict the Pod.
    Evict(Pod),
    Revoke(Handle, Cause),
    DeleteSecret,
    RemoveFinalizer,
    /// Nothing more can be done now.
    Rest(Rest),
}

impl Action {
    /// The label of [`Self::Create`].
    pub const CREATE: &str = "create";

    /// The label of [`Self::TrySignIn`].
    pub const TRY_SIGN_IN: &str = "try to sign in";
    /// The label of [`Self::LeaveHandover`].
    pub const LEAVE_HANDOVER: &str = "leave handover";
    /// The label of [`Self::Evict`].
    pub const EVICT: &str = "evict";

    /// Names the action for logs, and so that one that has failed is not tried again in the same pass.
    pub fn label(&self) -> String {
        match self {
            Self::Read => "read",
            Self::FindPods => "find Pods",
            Self::TakeTurn(_) => "reserve",
            Self::DryRun(_) => "probe Secret",
            Self::Prove(..) => "prove",
            Self::TrySignIn(_) => Self::TRY_SIGN_IN,
            Self::AddFinalizer => "add finalizer",
            Self::Note(_) => "note",
            Self::Create { .. } => Self::CREATE,
            Self::WriteSecret(_) => "write Secret",
            Self::LeaveHandover(_) => Self::LEAVE_HANDOVER,
            Self::AddAcls { reference, .. } => return format!("add ACLs of {reference}"),
            Self::RemoveAcls { reference, .. } => return format!("remove ACLs of {reference}"),
            Self::Restart { .. } => "restart",
            Self::Evict(_) => Self::EVICT,
            Self::Revoke(key, _) => return format!("revoke {}", key.id),
            Self::DeleteSecret => "delete Secret",
            Self::RemoveFinalizer => "remove finalizer",
            Self::Rest(_) => "rest",
        }
        .into()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct RestartOrder {
    /// For the Pod template.
    pub stamp: String,
    /// For a Rollout: every Pod that holds an old key was made before this whole second.
    pub made_before: Timestamp,
    /// Leave a workload that another operator controls, which would undo the stamp. Its Pods are evicted.
    pub spares_controlled: bool,
}

#[derive(Debug)]
pub struct Rest {
    pub status: KeyStatus,
    pub until: Awaited,
    /// Something is in the way that may go without any event, so decide again after a backoff.
    pub retry: bool,
}

/// What calls for the next pass, beside a change of the object or its Secret.
#[derive(Clone, Debug, Default)]
pub struct Awaited {
    pub time: Option<Timestamp>,
    /// A listing that started at or after this time.
    pub listing: Option<Timestamp>,
    /// What [`super::memory::Memory::fresh_listing_since`] is to be.
    pub fresh_listing_since: Option<Timestamp>,
    /// The object keeps its place in the account's line for these, and gives up any other.
    pub turns: BTreeSet<Rank>,
    /// A change of the namespace's Pods.
    pub pods: bool,
}
