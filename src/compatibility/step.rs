//! What the released `decide` asks its caller to do.

use jiff::Timestamp;
use serde_json::Value;

use super::consumer::Workload;
pub use crate::lifecycle::model::problem::Problem;
use crate::{
    api::status::KeyStatus,
    lifecycle::model::secret::KeySecret,
    vendor::{Acl, Handle, KeyValue, Listed},
};

/// A step, or the work that only kinds with ACLs need.
#[derive(Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "nearly every action is a step")]
pub enum Action {
    Step(Step),
    /// Store the time in the status's `aclsWrittenAt`, and only then add these for the key with this reference.
    AddAcls {
        reference: String,
        acls: Vec<Acl>,
    },
    RemoveAcls {
        reference: String,
        acls: Vec<Acl>,
    },
}

impl Action {
    pub fn label(&self) -> String {
        match self {
            Self::Step(step) => step.label(),
            Self::AddAcls { reference, .. } => format!("add ACLs of {reference}"),
            Self::RemoveAcls { reference, .. } => format!("remove ACLs of {reference}"),
        }
    }
}

impl From<Step> for Action {
    fn from(step: Step) -> Self {
        Self::Step(step)
    }
}

#[derive(Debug)]
pub enum Step {
    /// Read the object and its Secret from the API server, past the cache.
    Read,
    /// List the Pods that use Secrets in the object's namespace.
    FindPods,
    /// Get a token and a place in the account's pace for one create.
    Reserve,
    /// Write the Secret as a dry run.
    Probe(KeySecret),
    /// Ask the vendor whether the value is that key's.
    Prove(Listed, KeyValue),
    /// Add the finalizer.
    Hold,
    /// Change the status in memory. It is stored before the next create or revocation, and at rest.
    Note(KeyStatus),
    /// Store this status, and only then send the request for its pending intent, once.
    Create {
        status: KeyStatus,
        request: Value,
    },
    WriteSecret(KeySecret),
    /// Put the stamp on the Pod template of each workload.
    Restart {
        workloads: Vec<Workload>,
        stamp: String,
    },
    /// Revoke the key, and then note the status.
    Revoke {
        key: Handle,
        then: KeyStatus,
    },
    DeleteSecret,
    /// Remove the finalizer.
    Release,
    /// Nothing more can be done now.
    Rest(Rest),
}

impl Step {
    /// The label of [`Self::Create`].
    pub const CREATE: &str = "create";

    /// Names the step for logs, and so that one that has failed is not tried again in the same pass.
    pub fn label(&self) -> String {
        match self {
            Self::Read => "read",
            Self::FindPods => "find Pods",
            Self::Reserve => "reserve",
            Self::Probe(_) => "probe Secret",
            Self::Prove(..) => "prove",
            Self::Hold => "add finalizer",
            Self::Note(_) => "note",
            Self::Create { .. } => Self::CREATE,
            Self::WriteSecret(_) => "write Secret",
            Self::Restart { .. } => "restart",
            Self::Revoke { key, .. } => return format!("revoke {}", key.id),
            Self::DeleteSecret => "delete Secret",
            Self::Release => "remove finalizer",
            Self::Rest(_) => "rest",
        }
        .into()
    }
}

#[derive(Debug)]
pub struct Rest {
    pub status: KeyStatus,
    /// When time alone calls for another pass.
    pub wake: Option<Timestamp>,
    /// Decide again once there is a listing that started at or after this time.
    pub listing: Option<Timestamp>,
    /// Something is in the way that may go without any event, so decide again after a backoff.
    pub retry: bool,
}
