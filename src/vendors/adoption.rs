//! Explains why a key that exists at the vendor cannot be adopted. Both `spec.adopt` and the plugin's `import`
//! command use these checks.

use serde_json::Value;

use super::{Kind, Listed};

/// The field of [`super::Vendor::prove`]'s result that names a restriction on the key which could not be parsed.
pub const UNREAD_LIMIT: &str = "unreadLimit";

/// The message that explains why a key cannot be adopted when [`is_hidden`] is true of it.
pub const NO_PROOF: &str = "WarpStream never lists the value of a key in its v2 format, so nothing can prove that a Secret holds one";

/// Returns whether the listing leaves out this key's value, although listings of this kind can show values.
pub fn is_hidden(kind: &Kind, key: &Listed) -> bool {
    kind.shows_values && key.value.is_none()
}

/// Returns why the key cannot be adopted, or `None` if it can. A spec must be able to ask for exactly the key's
/// permissions, or the first rotation could replace the key with a more powerful one. `described` is the result of
/// [`super::Vendor::prove`].
pub fn obstacle(key: &Listed, described: &Value) -> Option<String> {
    let Some(permissions) = &key.permissions else {
        return Some("the vendor does not tell what the key may do".into());
    };
    if permissions.iter().any(|permission| permission.is_account_wide()) {
        return Some("it is an account key, which no key object can manage".into());
    }
    let unknown = permissions.iter().find(|permission| permission.unknown);
    let unknown = unknown.map(|permission| permission.text.as_str()).or(described[UNREAD_LIMIT].as_str())?;
    Some(format!(
        "the key has a grant that the operator does not understand ({unknown}), so a replacement could have more permissions"
    ))
}
