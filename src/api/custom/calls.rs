//! The fields that describe a vendor's three calls: `spec.custom.create`, `spec.custom.list` and `spec.custom.revoke`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::schema::{self, FixedPath, Pointer, QueryParameter, RevokePath};
use crate::api::time::Duration;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CreateCall {
    /// The HTTP method. Default: POST.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["POST", "PUT", "PATCH"]))]
    pub method: Option<String>,
    /// The path to append to the account's url, with any query string.
    #[schemars(with = "FixedPath")]
    pub path: String,
    /// The JSON to send, at most 7 levels deep. Its strings may use {{ name }}, the parameters, {{ none }} for null, and {{ key }} for a secret that the operator generates. A string that is exactly one expression takes the type of that expression's value.
    #[schemars(schema_with = "schema::create_body")]
    pub body: Value,
    /// JSON Pointers to the new key's fields in the vendor's reply. Optional if the body uses {{ key }}.
    #[serde(default, skip_serializing_if = "CreateReply::is_empty")]
    pub reply: CreateReply,
    /// How long a new key is valid; the operator replaces the key before it expires. The body may then use {{ expires }} (RFC 3339), {{ expiresDate }} and {{ expiresUnix }}. Default: the expiry that the vendor reports.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lifetime: Option<Duration>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.id) || !has(self.key) || self.id != self.key",
    "message": "id is shown in status, so it must not point to the key's secret value",
}]))]
pub struct CreateReply {
    /// A JSON Pointer to the id by which the key is listed and revoked. If unset, the key's name serves as both its id and its public half.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(with = "Pointer")]
    pub id: String,
    /// A JSON Pointer to the key's secret value. Required unless the body uses {{ key }}.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(with = "Pointer")]
    pub key: String,
    /// A JSON Pointer to the key's public half, such as a user name. The value is written to the Secret's entry named public.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub public: Option<String>,
    /// A JSON Pointer to the time at which the key expires.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub expires_at: Option<String>,
}

impl CreateReply {
    /// Whether the account asks for no field of the create's reply.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn name_is_id(&self) -> bool {
        self.id.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.page), has(self.offset), has(self.cursor), has(self.nextUrl)].filter(set, set).size() <= 1",
    "message": "set at most one of page, offset, cursor, nextUrl",
}]))]
pub struct ListCall {
    /// The path to append to the account's url, with any query string.
    #[schemars(with = "FixedPath")]
    pub path: String,
    /// JSON Pointers to the list of keys in the vendor's reply, and to the fields of each key.
    pub reply: ListReply,
    /// Paging by page number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub page: Option<Page>,
    /// Paging by the number of keys to skip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset: Option<Offset>,
    /// Paging by a cursor that each reply gives for the next request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cursor: Option<Cursor>,
    /// Paging by URL: a JSON Pointer to the next page's URL in each reply. That URL must have the same origin as the account's url.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub next_url: Option<String>,
    /// HTTP status codes that mean "no more pages" when a page after the first returns one, as in [416]. Default: none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<schema::RefusalStatus>", length(max = 8))]
    pub end_statuses: Vec<u16>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ListReply {
    /// A JSON Pointer to the list of keys in the reply. Default: "", for a reply that is itself the list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub items: Option<String>,
    /// A JSON Pointer to the key's id, relative to one item of the list.
    #[schemars(with = "Pointer")]
    pub id: String,
    /// A JSON Pointer to the key's name, relative to one item of the list. The vendor must return there exactly what the create sent as {{ name }}.
    #[schemars(with = "Pointer")]
    pub name: String,
    /// A JSON Pointer to the key's creation time, relative to one item of the list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub created_at: Option<String>,
    /// A JSON Pointer to the key's expiry time, relative to one item of the list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub expires_at: Option<String>,
    /// How to recognise a revoked key, if the vendor keeps listing revoked keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revoked: Option<Revoked>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Revoked {
    /// A JSON Pointer to the field that shows the revocation, relative to one item of the list.
    #[schemars(with = "Pointer")]
    pub pointer: String,
    /// The string, number or boolean that the field has once the key is revoked.
    #[schemars(schema_with = "schema::scalar")]
    pub equals: Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Page {
    /// The query parameter for the page's number.
    #[schemars(with = "QueryParameter")]
    pub parameter: String,
    /// The number of the first page, 0 or 1. Default: 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<i32>", range(min = 0, max = 1))]
    pub first: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Offset {
    /// The query parameter for the number of keys to skip.
    #[schemars(with = "QueryParameter")]
    pub parameter: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Cursor {
    /// The query parameter for the cursor.
    #[schemars(with = "QueryParameter")]
    pub parameter: String,
    /// A JSON Pointer to the next page's cursor in each reply.
    #[schemars(with = "Pointer")]
    pub from: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RevokeCall {
    /// The HTTP method. Default: DELETE.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(extend("enum" = ["DELETE", "POST", "PUT", "PATCH"]))]
    pub method: Option<String>,
    /// The path to append to the account's url, with any query string. It may use {{ id }} for the key's id, which is percent-encoded.
    #[schemars(with = "RevokePath")]
    pub path: String,
    /// The JSON to send, at most 4 levels deep. Its strings may use {{ id }} and {{ name }}. Default: none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "schema::revoke_body")]
    pub body: Option<Value>,
    /// The HTTP status codes that mean "no such key". Default: 404 and 410.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Vec<schema::RefusalStatus>>", length(max = 8))]
    pub gone_statuses: Option<Vec<u16>>,
}
