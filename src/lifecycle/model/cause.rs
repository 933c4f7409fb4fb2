//! The words that say why a key is created, revoked or left valid. People search logs for these words, so they must
//! never change.

pub type Cause = &'static str;

// Causes of a create, and of the switch to the new key.
pub const FIRST_KEY: Cause = "first-key";
pub const REQUEST: Cause = "request";
pub const SCHEDULE: Cause = "schedule";
pub const MAX_AGE: Cause = "max-age";
pub const SPEC_CHANGE: Cause = "spec-change";
pub const KEY_MISSING: Cause = "key-missing";
pub const SECRET_LOST: Cause = "secret-lost";
/// The vendor lets the key expire. This is also the cause for revoking an old key that has expired.
pub const VENDOR_EXPIRY: Cause = "vendor-expiry";
/// The object did not create the key, but found it in its Secret.
pub const TAKEOVER: Cause = "takeover";
/// An earlier release of the operator began the create, and recorded no cause.
pub const UNRECORDED: Cause = "unrecorded";

// Causes of a revocation.
pub const OVERLAP_ENDED: Cause = "overlap-ended";
pub const MAX_OVERLAP: Cause = "max-overlap";
pub const REVOKE_PREVIOUS: Cause = "revoke-previous";
pub const REVOKE: Cause = "revoke";
pub const EXPIRES_AT: Cause = "expires-at";
pub const DELETION: Cause = "deletion";
pub const NEVER_DELIVERED: Cause = "never-delivered";

// Causes for leaving a key valid when its object is deleted.
pub const RETAIN: Cause = "retain";
pub const ORPHAN: Cause = "orphan";

/// Whether this cause only means that the current key is old, so that nothing is lost if the rotation happens later. A
/// routine rotation goes last in the account's queue, has a lower hourly limit, and is dropped if a freeze begins.
pub fn is_routine(cause: &str) -> bool {
    [SCHEDULE, MAX_AGE].contains(&cause)
}
