//! Why a key is made, revoked or left valid. People search logs for these words, so they never change.

pub type Cause = &'static str;

// Of a create, and of the switch to its key
pub const FIRST_KEY: Cause = "first-key";
pub const REQUEST: Cause = "request";
pub const SCHEDULE: Cause = "schedule";
pub const MAX_AGE: Cause = "max-age";
pub const SPEC_CHANGE: Cause = "spec-change";
pub const KEY_MISSING: Cause = "key-missing";
pub const SECRET_LOST: Cause = "secret-lost";
/// Also of the revocation of an old key that has expired.
pub const VENDOR_EXPIRY: Cause = "vendor-expiry";
/// For a key that the object did not make, but was given in its Secret.
pub const TAKEOVER: Cause = "takeover";
/// For a create that an earlier release began.
pub const UNRECORDED: Cause = "unrecorded";

// Of a revocation
pub const OVERLAP_ENDED: Cause = "overlap-ended";
pub const MAX_OVERLAP: Cause = "max-overlap";
pub const REVOKE_PREVIOUS: Cause = "revoke-previous";
pub const REVOKE: Cause = "revoke";
pub const EXPIRES_AT: Cause = "expires-at";
pub const DELETION: Cause = "deletion";
pub const NEVER_DELIVERED: Cause = "never-delivered";

// Of a key that outlives its object
pub const RETAIN: Cause = "retain";
pub const ORPHAN: Cause = "orphan";

/// Whether the key is made only because of its predecessor's age, so that nothing is lost if it comes later.
pub fn is_routine(cause: &str) -> bool {
    [SCHEDULE, MAX_AGE].contains(&cause)
}
