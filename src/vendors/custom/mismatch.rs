//! Finds the mistakes of a description that show only when a new key is compared with its entry in a listing.
//!
//! With such a mistake, every key would seem to be missing at the vendor as soon as it was created, or could not be
//! revoked. So the operator does not write the new key to a Secret.

use jiff::Timestamp;

use crate::vendors::{CreatedKey, Listed};

/// Compares a key that was just created under `name` with its entry in a listing. If they disagree, returns a message
/// that names the wrong field of `spec.custom`.
pub fn disagreement(
    created_key: &CreatedKey,
    name: &str,
    listed: &Listed,
    now: Timestamp,
) -> Option<&'static str> {
    if listed.id.contains(created_key.value.expose()) {
        Some(
            "spec.custom.list.reply.id finds the key's secret value, which the status would expose; point it to the key's id",
        )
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
        Some(
            "spec.custom.list.reply.expiresAt finds a time that has passed, so the new key would count as expired",
        )
    } else {
        None
    }
}
