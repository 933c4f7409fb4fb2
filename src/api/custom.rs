//! The kind `CustomApiKey`, and the block `spec.custom` of an account, which describes the HTTP API of any vendor.
//!
//! `custom/auth.rs` has the fields for signing in, and `custom/calls.rs` those for the calls that create, list and
//! revoke keys. `custom/schema.rs` has the limits and validation rules for those fields.

pub mod auth;
pub mod calls;
pub mod schema;

use std::collections::BTreeMap;

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::{
    auth::Auth,
    calls::{CreateCall, ListCall, RevokeCall},
    schema::{MOST_PARAMETERS, ServerUrl},
};
use super::{
    key::{CommonSpec, Label},
    status::KeyStatus,
};

/// The key to create at a vendor that an account describes, and the Secret to keep it in.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "apikey-operator.dev",
    version = "v1alpha1",
    kind = "CustomApiKey",
    namespaced,
    status = "KeyStatus",
    doc = "An API key of any vendor that an ApiKeyAccount describes, kept in a Secret."
)]
pub struct CustomApiKeySpec {
    /// The start of the key's name at the vendor; a random suffix follows. Only its letters and digits are used, in lower case. Default: made from the namespace and the object's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Label>")]
    pub name: Option<String>,
    /// A value for each parameter that the account declares: a string, a list of strings, a whole number or a boolean. A change rotates the key.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(schema_with = "schema::parameter_values")]
    pub parameters: BTreeMap<String, Value>,
    #[serde(flatten)]
    pub common: CommonSpec,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [
    schema::https_unless_allowed("url"),
    schema::https_unless_allowed("auth.oauth2.tokenUrl"),
]))]
pub struct CustomAccount {
    /// The API's address, to which each call's path is appended.
    #[schemars(with = "ServerUrl")]
    pub url: String,
    /// Allows a plain http address, for a server inside the cluster. The credential and every key then travel unencrypted. Default: false.
    #[serde(rename = "insecureHttp", skip_serializing_if = "Option::is_none")]
    pub insecure_http: Option<bool>,
    /// How the operator signs in at the vendor. Set exactly one of headers, basic and oauth2.
    pub auth: Auth,
    /// The parameters that a CustomApiKey may set, by name. Each has a type (string, list, integer or boolean), and may have a default and a guard.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(extend("maxProperties" = MOST_PARAMETERS, "x-kubernetes-validations" = [{
        "rule": "self.all(name, name.matches('^[a-zA-Z][a-zA-Z0-9_]{0,62}$'))",
        "message": "name each parameter with up to 63 letters, digits and underscores, starting with a letter",
    }, {
        "rule": "!('name' in self) && !('id' in self)",
        "message": "name and id are reserved for the key's name and id; call the parameter something else",
    }]))]
    pub parameters: BTreeMap<String, Parameter>,
    /// The HTTP call that creates a key.
    pub create: CreateCall,
    /// The HTTP GET call that lists the keys.
    pub list: ListCall,
    /// The HTTP call that revokes a key.
    pub revoke: RevokeCall,
    /// What the vendor accepts as a key's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub names: Option<Names>,
    /// Whether the vendor gives the id of a deleted key to a later key. If so, a key is revoked only while the vendor lists it under its name. Default: true for ids of up to 12 characters.
    #[serde(rename = "reusesIds", skip_serializing_if = "Option::is_none")]
    pub reuses_ids: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Parameter {
    /// The type of the parameter's value. A list holds strings.
    #[serde(rename = "type")]
    pub kind: ParameterType,
    /// The value for an object that does not set the parameter. A parameter without a default is required.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "schema::parameter_value")]
    pub default: Option<Value>,
    /// Words that mark a value as dangerous because it lets a key manage keys. A value that contains such a word is allowed only by a pattern in allow[].grants that spells the word out, and never by a wildcard. To spell out a star, put a backslash before it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 32), inner(length(min = 1, max = 64), pattern(r"^\S+$")))]
    pub guard: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ParameterType {
    String,
    List,
    Integer,
    Boolean,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Names {
    /// The maximum length of a key's name, including the random suffix. Default: 50.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<i32>", range(min = 12, max = 255))]
    pub longest: Option<u32>,
    /// The character that joins the words of a key's name. Default: _.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["_", "-", "."]))]
    pub separator: Option<String>,
}
