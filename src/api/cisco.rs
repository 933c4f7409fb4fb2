//! The kind `CiscoSecureAccessApiKey`, and the block `spec.cisco` of an account.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    key::CommonSpec,
    reference::{SecretRef, VendorUrl},
    status::KeyStatus,
};

/// The key to create at Cisco Secure Access, and the Secret to keep it in.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "CiscoSecureAccessApiKey",
    namespaced,
    status = "KeyStatus",
    doc = "A Cisco Secure Access client id and secret, kept in a Secret."
)]
pub struct CiscoSecureAccessApiKeySpec {
    /// The key's name at Cisco. Replacements get a random suffix. Default: made from the namespace and the object's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 255), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[a-zA-Z0-9:.-_+= ]+$') && self == self.trim()",
        "message": "use letters, digits, inner spaces and _ . : + =; Cisco does not accept a hyphen",
    }]))]
    pub name: Option<String>,
    /// What the key is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 256))]
    pub description: Option<String>,
    /// What the key may do, as in deployments.networks:read.
    #[schemars(with = "Vec<Scope>", length(min = 1, max = 64))]
    pub scopes: Vec<String>,
    /// The addresses and CIDR blocks from which the key works. Default: any.
    #[serde(rename = "allowedIPs", default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<Address>", length(max = 10))]
    pub allowed_ips: Vec<String>,
    #[serde(flatten)]
    pub common: CommonSpec,
}

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 100, "x-kubernetes-validations" = [{
    "rule": "self.matches('^[A-Za-z][-A-Za-z0-9_.]*:[A-Za-z]+$')",
    "message": "use one scope with its access, as in deployments.networks:read",
}]))]
#[schemars(with = "String")]
pub struct Scope;

#[derive(JsonSchema)]
#[schemars(extend("maxLength" = 49, "x-kubernetes-validations" = [{
    "rule": "isIP(self) || isCIDR(self)",
    "message": "use an IP address or a CIDR block, as in 203.0.113.0/24",
}]))]
#[schemars(with = "String")]
pub struct Address;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CiscoAccount {
    /// The id of a KeyAdmin key.
    pub client_id_secret_ref: SecretRef,
    /// The secret of the KeyAdmin key.
    pub client_secret_secret_ref: SecretRef,
    /// The Key Admin API's address. Default: https://api.sse.cisco.com/admin/v2.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub url: Option<String>,
    /// The URL from which access tokens are fetched. Default: /auth/v2/token on the host of url.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<VendorUrl>")]
    pub token_url: Option<String>,
}
