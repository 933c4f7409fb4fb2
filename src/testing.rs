//! The items that the tests in `tests/` use. Nothing in `src/` imports this module.

pub use crate::api::{
    API_VERSION, CONFIRM_MISSING, FINALIZER, GROUP, MANAGED, RECORD, REVOKE, REVOKE_PREVIOUS, ROTATE,
    VERSION,
    account::{AccountSpec, AccountStatus, ApiKeyAccount, StrayKey},
    crd,
    reason::{Reason, STALLED},
    status::{KeyStatus, READY, Right, condition, is_true},
};

pub use crate::controller::engine::{
    Engine,
    cluster::{Cluster, PodNews, Rollout},
    slots::IN_ALL as PASSES_OF_AN_ACCOUNT,
};

pub use crate::digest::digest;

pub use crate::kube_client::{Failure, Refusal, pods::PodList, secrets::Secrets};

pub use crate::lifecycle::{
    chores::decide,
    model::{
        action::{Action, ActionId, Rank},
        claims::{Claim, Claims},
        listing::Listing,
        memory::{Answer, Attempt, Memory, Revocation},
        object::{KeyObject, ObjectId},
        pod::{Pod, Read, Way, Workload, stamp, stamp_annotation},
        probe::Searched,
        problem::Problem,
        record::Signer,
        replacement::{Progress, Replacements, RestartOrder},
        secret::KeySecret,
        snapshot::{AccountView, Findings, Sealed, Snapshot, Turn},
    },
    rules::{admission::judge, events::Event, policy::admit, request::fingerprint},
};

pub use crate::vendor::{
    Acl, Connection, Credentials, Error, Handle, Inventory, Issued, KINDS, KeyIdentity, KeyValue, Kind,
    Listed, NameRule, Permission, Permit, Result, Vendor, crds,
    transport::pace::{Fence, PATIENT, Pacer},
};
