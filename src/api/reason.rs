//! Every reason that a condition can give.

use serde::{Deserialize, Serialize};

pub const RECONCILING: &str = "Reconciling";
pub const STALLED: &str = "Stalled";

macro_rules! reasons {
    ($($condition:expr => [$($name:ident),+ $(,)?]),+ $(,)?) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Reason { $($($name),+),+ }

        impl Reason {
            pub const ALL: &[Self] = &[$($(Self::$name),+),+];

            /// Returns the condition that is set beside `Ready` for this reason: `Stalled` when a person must act,
            /// `Reconciling` when the operator is still at work, and otherwise `None`.
            pub fn condition(self) -> Option<&'static str> {
                match self { $($(Self::$name)|+ => $condition),+ }
            }
        }
    };
}

reasons! {
    None => [KeyReady, Overlap, OldKeyHeld, StalePods, AclsDisabled, Suspended, CredentialAccepted, IneffectiveRule, StrayKeys],
    Some(RECONCILING) => [
        Creating, Restoring, OutcomeUnknown, RateLimited, VendorUnavailable, KubernetesError,
        MintCeiling, KeyInUse, NewKeyUnlisted, AccountInUse,
    ],
    Some(STALLED) => [
        AccountNotFound, AccountDeleting, WrongVendor, InvalidAccount, CredentialNotFound,
        CredentialRejected, KeysMissing, WorkspaceChanged, EmptyListing, NamespaceNotAllowed,
        GrantNotAllowed, TooManyKeys, InvalidSpec, InvalidTemplate, NameTaken, VendorRefused,
        SecretConflict, SecretWriteRefused, InvalidRecord, AdoptionRefused, RestartForbidden,
        TooManyRetiring, Expired, Revoked, CredentialInUse, KeyUnlisted,
    ],
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Debug::fmt(self, f)
    }
}
