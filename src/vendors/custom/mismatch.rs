//! Finds the mistakes of a description that show only when a new key is compared with its entry in a listing.
//!
//! With such a mistake every key would seem lost at once, or could not be revoked, so no such key goes into a Secret.

use jiff::Timestamp;

use crate::vendors::{CreatedKey, Listed};

/// What is wrong with the description, if the listing does not show the new key as it was made under this name.
pub fn disagreement(
    created_key: &CreatedKey,
    name: &str,
    listed: &Listed,
    now: Timestamp,
) -> Option<&'static str> {
    if listed.id.contains(created_key.value.expose()) {
        Some("spec.custom.list.reply.id finds the key's secret value, which status would show")
    } else if listed.id != created_key.id {
        Some("spec.custom.create.reply.id and spec.custom.list.reply.id find different ids for the same key")
    } else if listed.name != name {
        Some(
            "spec.custom.list.reply.name does not give the new key's name back as it was sent; point it to a \
             field that does, or set spec.custom.names",
        )
    } else if listed.revoked {
        Some("spec.custom.list.reply.revoked marks the new key as revoked")
    } else if listed.expires.is_some_and(|expiry| expiry <= now) {
        Some("spec.custom.list.reply.expiresAt finds a time that has passed for the new key")
    } else {
        None
    }
}
