//! The field types with which an account refers to its credential's Secret and to its vendor's address.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::key::{EntryName, ObjectName};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SecretRef {
    /// The name of a Secret in the operator's namespace.
    #[schemars(with = "ObjectName")]
    pub name: String,
    /// The entry of that Secret.
    #[schemars(with = "EntryName")]
    pub key: String,
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 512, "x-kubernetes-validations" = [{
    "rule": "self.matches('^(https://[^/@?# ]+|http://(localhost|127([.][0-9]+){3}|[[]::1[]])(:[0-9]+)?)(/[^?# ]*)?$')",
    "message": "use an https URL without user, query or fragment; plain http is accepted for loopback only",
}]))]
#[schemars(with = "String")]
pub struct VendorUrl;
