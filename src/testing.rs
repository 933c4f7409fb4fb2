//! The items that the tests in `tests/` use. Nothing in `src/` imports this module.

pub use crate::{
    api::{
        API_VERSION, CONFIRM_MISSING, FINALIZER, GROUP, MANAGED, RECORD, REVOKE, REVOKE_PREVIOUS, ROTATE,
        VERSION,
        account::{AccountSpec, AccountStatus, ApiKeyAccount, StrayKey},
        crd,
        reason::{Reason, STALLED},
        status::{KeyStatus, READY, Right, condition, is_true},
    },
    cluster::{
        Failure, Refusal,
        interface::{Cluster, PodEvent, Rollout},
        pods::PodList,
        secrets::Secrets,
    },
    digest::digest,
    engine::{Engine, concurrency::ACCOUNT_CONCURRENCY as RECONCILES_OF_AN_ACCOUNT},
    lifecycle::{
        account::{admission::judge, allow_rules::admit},
        create::fingerprint::fingerprint,
        decide::decide,
        model::{
            action::{Action, ActionId, Priority},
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
            snapshot::{AccountView, Findings, Snapshot, Turn, VerifiedAnnotations},
        },
        report::events::Event,
    },
    vendors::{
        Acl, Connection, CreatedKey, Credentials, Error, Handle, KINDS, KeyIdentity, KeyValue, Kind,
        ListReply, Listed, NameRule, Permission, Permit, Result, Vendor, crds,
        transport::pace::{FOLLOW_UP_WAIT, Fence, Pacer},
    },
};
