//! The kind `AnghamiApiKey`, and the block `spec.anghami` of an account.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    key::{CommonSpec, Label},
    reference::{SecretRef, VendorUrl},
    status::KeyStatus,
};

/// The key to create at Anghami, and the Secret to keep it in.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "AnghamiApiKey",
    namespaced,
    status = "KeyStatus",
    doc = "An Anghami + OSN+ SDK key, kept in a Secret."
)]
pub struct AnghamiApiKeySpec {
    /// The start of the key's name at Anghami; a random suffix follows. Default: made from the namespace and the object's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Label>")]
    pub name: Option<String>,
    /// What the key may do: read, stream or both.
    #[schemars(length(min = 1, max = 8), extend("items" = {"type": "string", "enum": ["read", "stream"]}))]
    pub scopes: Vec<String>,
    #[serde(flatten)]
    pub common: CommonSpec,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.accessTokenSecretRef) != has(self.refreshTokenSecretRef) && (has(self.clientId) || !has(self.refreshTokenSecretRef))",
    "message": "set either accessTokenSecretRef, or refreshTokenSecretRef with clientId",
}]))]
pub struct AnghamiAccount {
    /// An OAuth access token. The operator does not renew it, so something else must keep the Secret up to date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access_token_secret_ref: Option<SecretRef>,
    /// An OAuth refresh token. The operator writes each new refresh token back to this entry of the Secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_token_secret_ref: Option<SecretRef>,
    /// The id of the OAuth client to which the refresh token belongs.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 256))]
    pub client_id: Option<String>,
    /// The API's address. Default: https://sdk.anghami.com.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub url: Option<String>,
}
