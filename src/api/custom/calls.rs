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
    /// What follows url, with any query.
    #[schemars(with = "FixedPath")]
    pub path: String,
    /// The JSON to send, at most 7 levels deep. Its strings may use {{ name }} and the parameters. A string that is exactly one expression takes that value's type. {{ none }} sends null, and {{ key }} a secret that the operator makes.
    #[schemars(schema_with = "schema::create_body")]
    pub body: Value,
    /// Where the reply has each fact, as JSON Pointers. Optional if the body has {{ key }}.
    #[serde(default, skip_serializing_if = "CreateReply::is_empty")]
    pub reply: CreateReply,
    /// How long a new key lives. The body may then use {{ expires }} (RFC 3339), {{ expiresDate }} and {{ expiresUnix }}, and the key is replaced before that time. Default: as the vendor tells.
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
    /// The id by which the key is listed and revoked. Without it the key's name is its id, and its public half.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(with = "Pointer")]
    pub id: String,
    /// The key's secret value. Required unless the body has {{ key }}.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[schemars(with = "Pointer")]
    pub key: String,
    /// A second half of the key, such as a user name. It goes into the Secret's entry public.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub public: Option<String>,
    /// When the key expires.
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
    /// What follows url, with any query.
    #[schemars(with = "FixedPath")]
    pub path: String,
    /// Where the reply has the keys, and where each key has each fact, as JSON Pointers.
    pub reply: ListReply,
    /// Paging by page number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub page: Option<Page>,
    /// Paging by the number of keys to skip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset: Option<Offset>,
    /// Paging by a value that each reply gives for the next request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cursor: Option<Cursor>,
    /// Paging by address: where a reply has the URL of the next page, which must have the origin of url.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub next_url: Option<String>,
    /// Statuses that end the listing when a page after the first gets one, as in [416]. Default: none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<schema::RefusalStatus>", length(max = 8))]
    pub end_statuses: Vec<u16>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ListReply {
    /// The list of keys. Default: "", for a reply that is itself the list.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub items: Option<String>,
    /// A key's id, from the key.
    #[schemars(with = "Pointer")]
    pub id: String,
    /// The field of a key that gives {{ name }} back unchanged.
    #[schemars(with = "Pointer")]
    pub name: String,
    /// When a key was made.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub created_at: Option<String>,
    /// When a key expires.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Pointer>")]
    pub expires_at: Option<String>,
    /// The mark of a key that is revoked and still listed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revoked: Option<Revoked>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Revoked {
    /// The field, from the key.
    #[schemars(with = "Pointer")]
    pub pointer: String,
    /// The string, number or boolean that it has once the key is revoked.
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
    /// Where a reply has the cursor of the next page.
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
    /// What follows url, with any query. It may use {{ id }}, which is percent-encoded.
    #[schemars(with = "RevokePath")]
    pub path: String,
    /// The JSON to send, at most 4 levels deep. Its strings may use {{ id }} and {{ name }}. Default: none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "schema::revoke_body")]
    pub body: Option<Value>,
    /// The statuses that mean "no such key". Default: 404 and 410.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Vec<schema::RefusalStatus>>", length(max = 8))]
    pub gone_statuses: Option<Vec<u16>>,
}
