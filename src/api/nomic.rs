//! The kind `NomicApiKey`, and the block `spec.nomic` of an account.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    key::{CommonSpec, Label},
    reference::{SecretRef, VendorUrl},
    status::KeyStatus,
};

/// The key to create at Nomic Atlas, and the Secret to keep it in.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "NomicApiKey",
    namespaced,
    status = "KeyStatus",
    doc = "A Nomic Atlas API key, kept in a Secret."
)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.role) == has(self.scope) && has(self.permissions) == has(self.scopes) && has(self.role) != has(self.permissions)",
    "message": "set either role with scope, or permissions with scopes",
}, {
    "rule": "!has(self.role) || !has(self.scope) || \
             (self.scope.type == 'DATASET' ? self.role in ['ADMIN', 'EDITOR', 'VIEWER', 'EXTERNAL', 'NONE'] : \
             self.scope.type == 'USER' || self.role != 'EDITOR')",
    "fieldPath": ".role",
    "message": "a DATASET takes ADMIN, EDITOR, VIEWER, EXTERNAL or NONE; an ORGANIZATION takes any role but EDITOR",
}]))]
pub struct NomicApiKeySpec {
    /// The start of the key's name at Nomic; a random suffix follows. Default: made from the namespace and the object's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Label>")]
    pub name: Option<String>,
    /// The key's role in the organization, dataset or user that scope names. Set either role or permissions.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["OWNER", "ADMIN", "MEMBER", "EDITOR", "VIEWER", "EXTERNAL", "GUEST", "NONE"]))]
    pub role: Option<String>,
    /// The organization, dataset or user to which role applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<RoleScope>,
    /// The key's permissions, such as read and write, on everything that scopes lists. Set either role or permissions.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Vec<Word>>", length(min = 1, max = 8))]
    pub permissions: Option<Vec<String>>,
    /// The organizations, datasets or users to which permissions apply.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 16))]
    pub scopes: Option<Vec<PermissionScope>>,
    #[serde(flatten)]
    pub common: CommonSpec,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.type == 'ORGANIZATION' || has(self.id) == (self.type == 'DATASET')",
    "fieldPath": ".id",
    "message": "a DATASET needs its id, and USER takes none",
}]))]
pub struct RoleScope {
    /// ORGANIZATION, DATASET or USER.
    #[schemars(extend("enum" = ["ORGANIZATION", "DATASET", "USER"]))]
    pub r#type: String,
    /// The id of the dataset or organization. Default for ORGANIZATION: the account's organizationId.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Word>")]
    pub id: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PermissionScope {
    /// organization, dataset or user.
    #[schemars(extend("enum" = ["organization", "dataset", "user"]))]
    pub r#type: String,
    /// The id of that organization, dataset or user.
    #[schemars(with = "Word")]
    pub id: String,
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 100, "x-kubernetes-validations" = [{
    "rule": "self.matches('^[A-Za-z0-9][-A-Za-z0-9_.:|]*$')",
    "message": "use letters, digits and - _ . : |, starting with a letter or digit",
}]))]
#[schemars(with = "String")]
pub struct Word;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct NomicAccount {
    /// The organization in which keys are created.
    #[schemars(with = "Word")]
    pub organization_id: String,
    /// An API key (nk-...) or a refresh token.
    pub token_secret_ref: SecretRef,
    /// The API's address. Default: https://api-atlas.nomic.ai.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub url: Option<String>,
}
