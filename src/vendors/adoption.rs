//! Why a listed key cannot be taken over. `adopt` and the plugin's `import` share it.

use serde_json::Value;

use super::{Kind, Listed};

/// The field in which [`super::Vendor::prove`] names a limit on the key that it could not read.
pub const UNREAD_LIMIT: &str = "unreadLimit";

/// Why no Secret can be shown to hold a key that [`is_hidden`].
pub const NO_PROOF: &str = "WarpStream never lists the value of a key in its v2 format, so nothing can prove that a Secret holds one";

/// Whether the listing withholds this key's value, though it shows others'.
pub fn is_hidden(kind: &Kind, key: &Listed) -> bool {
    kind.shows_values && key.value.is_none()
}

/// Why no spec is known to ask for just what the key may do, so that its replacement could be wider.
pub fn obstacle(key: &Listed, described: &Value) -> Option<String> {
    let Some(permissions) = &key.permissions else {
        return Some("the vendor does not tell what the key may do".into());
    };
    if permissions.iter().any(|permission| permission.is_account_wide()) {
        return Some("it is an account key, which no object can manage".into());
    }
    let unknown = permissions.iter().find(|permission| permission.unknown);
    let unknown = unknown.map(|permission| permission.text.as_str()).or(described[UNREAD_LIMIT].as_str())?;
    Some(format!(
        "the key has a grant that the operator does not understand ({unknown}), and a replacement could be wider"
    ))
}
