//! Decides whether an object needs a new key, and names the cause.

use super::schedule;
use crate::{
    api::status::KeyState,
    lifecycle::{
        model::{
            cause::{self, Cause},
            snapshot::Snapshot,
        },
        recover::repair,
        shared::{
            outcome::{Outcome, Requeue},
            require,
        },
    },
};

/// Why a new key is needed, if one is.
pub fn find_cause(snapshot: &Snapshot, requeue: &mut Requeue, fingerprint: &str) -> Outcome<Option<Cause>> {
    let Some(key) = &snapshot.status().current else { return Ok(Some(cause::FIRST_KEY)) };
    match key.state {
        KeyState::Restored => return Ok(None),
        KeyState::Missing => return Ok(Some(cause::KEY_MISSING)),
        _ if snapshot.object.rotation_request().is_some() => return Ok(Some(cause::REQUEST)),
        // The key was revoked at an expiresAt that has since been moved.
        KeyState::Revoked => return Ok(Some(cause::SPEC_CHANGE)),
        KeyState::Live if key.fingerprint != fingerprint => return Ok(Some(cause::SPEC_CHANGE)),
        KeyState::Live => {}
    }
    if let Some(due) = schedule::expiring(snapshot.object, key) {
        if due <= snapshot.now {
            return Ok(Some(cause::VENDOR_EXPIRY));
        }
        requeue.wake_at(due);
    }
    if repair::find_value(snapshot, requeue, key)?.is_none() {
        require::live_read(snapshot)?;
        return Ok(Some(cause::SECRET_LOST));
    }
    if let Some(due) = schedule::scheduled(snapshot, key) {
        if due <= snapshot.now && snapshot.status().valid_old_keys().next().is_none() {
            return Ok(schedule::every(snapshot).map(|(_, cause)| cause));
        }
        requeue.wake_at(due);
    }
    Ok(None)
}
