//! The fields of `spec.custom.auth`, which say how the operator signs in at a described vendor.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::ServerUrl;
use crate::api::reference::SecretRef;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.headers), has(self.basic), has(self.oauth2)].exists_one(set, set)",
    "message": "set exactly one of headers, basic, oauth2",
}]))]
pub struct Auth {
    /// Headers that carry the credential.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(min = 1, max = 4))]
    pub headers: Vec<Header>,
    /// HTTP Basic authentication.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basic: Option<Basic>,
    /// OAuth 2 client credentials, which are exchanged for a bearer token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oauth2: Option<OAuth2>,
}

impl Auth {
    pub fn secret_refs(&self) -> Vec<&SecretRef> {
        let basic = self.basic.iter().flat_map(|b| [&b.username_secret_ref, &b.password_secret_ref]);
        let oauth2 = self.oauth2.iter().flat_map(|o| [&o.client_id_secret_ref, &o.client_secret_secret_ref]);
        self.headers.iter().map(|header| &header.secret_ref).chain(basic).chain(oauth2).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Header {
    /// The header's name, as in Authorization.
    #[schemars(length(max = 64), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[-_a-zA-Z0-9]+$')",
        "message": "use letters, digits, '-' and '_', without a colon",
    }]))]
    pub name: String,
    /// Text to put before the credential, including any space, as in "Bearer ".
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 64), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[ -~]*$') && !self.contains('{{')",
        "message": "use one line of plain ASCII, without a template expression",
    }]))]
    pub prefix: Option<String>,
    /// The credential.
    pub secret_ref: SecretRef,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Basic {
    /// The user name.
    pub username_secret_ref: SecretRef,
    /// The password.
    pub password_secret_ref: SecretRef,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct OAuth2 {
    /// The full URL of the OAuth token endpoint.
    #[schemars(with = "ServerUrl")]
    pub token_url: String,
    /// The client's id.
    pub client_id_secret_ref: SecretRef,
    /// The client's secret.
    pub client_secret_secret_ref: SecretRef,
    /// The scopes to ask for. Default: none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 16), inner(length(min = 1, max = 256)))]
    pub scopes: Vec<String>,
}
