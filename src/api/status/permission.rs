//! The permissions that a key has at its vendor, in the form that an account's `allow` rules match.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One permission of a key, as the account's `allow[].grants` match it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct Permission {
    /// The permission as it is written in an account's allow[].grants, such as agent/vci_1.
    pub text: String,
    /// Another spelling of the same permission.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alias: Option<String>,
    /// True if this is the read-only form of a permission. A rule that allows the full form also allows the read-only form.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub narrowed: bool,
    /// Set if the permission is dangerous. A wildcard does not allow such a permission: the pattern in allow[].grants must contain this word.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guard: Option<String>,
    /// The vendor lists this permission, and the operator does not know what it means. It may be narrower than any that a
    /// spec can ask for. It is never stored, because a key with such a permission cannot be adopted.
    #[serde(skip)]
    pub unknown: bool,
}
