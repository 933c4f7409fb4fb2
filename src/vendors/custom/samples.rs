//! A description and awkward input, for the tests of this module.

use serde_json::{Value, json};

use crate::api::custom::CustomAccount;
pub use support::samples::{check, count, json, pointer, text};

/// A description without mistakes, changed by a JSON merge patch.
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
