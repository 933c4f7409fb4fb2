//! A sample `spec.custom` and generators of awkward input, for the tests of described vendors.

use serde_json::{Value, json};

use crate::api::custom::CustomAccount;
pub use support::samples::{check, count, json, pointer, text};

/// Returns a valid `spec.custom` with a JSON merge patch applied to it.
pub fn account(patch: Value) -> CustomAccount {
    let usual = json!({
        "url": "https://example.com/v1",
        "auth": {"headers": [{"name": "Authorization", "secretRef": {"name": "admin", "key": "token"}}]},
        "parameters": {"scopes": {"type": "list"}},
        "create": {
            "path": "/keys", "body": {"note": "{{ name }}", "scopes": "{{ scopes }}"},
            "reply": {"id": "/id", "key": "/token"},
        },
        "list": {"path": "/keys", "reply": {"items": "/keys", "id": "/id", "name": "/note"}},
        "revoke": {"path": "/keys/{{ id }}"},
    });
    serde_json::from_value(support::merged(usual, patch)).unwrap()
}
