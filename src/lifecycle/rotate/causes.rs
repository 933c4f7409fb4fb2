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

/// Returns the cause for which the object needs a new key now, or `None` if it needs no new key. `fingerprint` is the
/// fingerprint that the present spec gives. If several causes apply, the first one in this function is returned.
pub fn find_cause(snapshot: &Snapshot, requeue: &mut Requeue, fingerprint: &str) -> Outcome<Option<Cause>> {
    let Some(key) = &snapshot.status().current else { return Ok(Some(cause::FIRST_KEY)) };
    match key.state {
        // A key that came from a backup is first checked at the vendor, which shows whether it needs replacing.
        KeyState::Restored => return Ok(None),
        KeyState::Missing => return Ok(Some(cause::KEY_MISSING)),
        _ if snapshot.object.rotation_request().is_some() => return Ok(Some(cause::REQUEST)),
        // The key was revoked at `spec.expiresAt`, and that time has since been moved or removed.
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
        // A stale cache could make the key's value seem lost, so read the Secret before replacing the key.
        require::live_read(snapshot)?;
        return Ok(Some(cause::SECRET_LOST));
    }
    if let Some(due) = schedule::scheduled(snapshot, key) {
        // A scheduled rotation waits while an old key is still valid, so that valid keys do not pile up.
        if due <= snapshot.now && snapshot.status().valid_old_keys().next().is_none() {
            return Ok(schedule::every(snapshot).map(|(_, cause)| cause));
        }
        requeue.wake_at(due);
    }
    Ok(None)
}
