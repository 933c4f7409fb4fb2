//! The steps that handle the requests which people make through the annotations `rotate`, `revoke-previous` and
//! `revoke`.
//!
//! Each request is copied into the status at once, because a tool that syncs from git may remove the annotation. A
//! rollback can also bring back an earlier value of an annotation, which must not cut Pods off a second time. So the
//! status remembers the last values of the two annotations that revoke, and a value that comes back is ignored.

use crate::{
    api::status::KeyStatus,
    lifecycle::{
        model::snapshot::Snapshot,
        shared::outcome::{Outcome, Requeue, update_status},
    },
};

/// How many earlier values of each annotation that revokes are kept in the status.
const MOST_REMEMBERED: usize = 10;

/// Records `value` as an annotation's last value, and moves the previous last value to the list `earlier`.
fn record_as_last(value: &String, last: &mut Option<String>, earlier: &mut Vec<String>) {
    earlier.extend(last.replace(value.clone()));
    earlier.retain(|other| other != value);
    earlier.drain(..earlier.len().saturating_sub(MOST_REMEMBERED));
}

/// Records that this value of `revoke-previous` has been handled.
fn close_revoke_previous(status: &mut KeyStatus, value: &String) {
    record_as_last(value, &mut status.last_revoke_previous, &mut status.earlier_revoke_previous);
}

/// Sets `status.revoked` when the annotation `revoke` has a new value. Clears it again once the keys are revoked and
/// `rotate` has a new value.
pub fn take_revoke(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let (object, status) = (snapshot.object, snapshot.status());
    if let Some(value) = object.unseen_revoke() {
        // A value that was already in a new object's manifest was meant for the keys of an earlier object, so the value
        // is recorded but revokes nothing.
        let came_with_manifest = !status.started() && status.observed_generation.is_none_or(|seen| seen < 1);
        let counts = !came_with_manifest && !status.earlier_revoke.contains(value);
        return update_status(snapshot, |status| {
            record_as_last(value, &mut status.last_revoke, &mut status.earlier_revoke);
            if counts {
                status.revoked = true;
                // Mark any open request to rotate as handled, so that only a request after the revocation creates a new
                // key.
                status.last_rotate = object.rotate.clone().or(status.last_rotate.take());
                status.rotate_requested = None;
            }
        });
    }
    // `status.revoked` stays set until every key is revoked. If it were cleared sooner, the remaining keys would stay
    // valid for an overlap, like any key that is replaced.
    let are_gone = status.pending.is_none() && !status.keys().any(|key| key.was_in_secret());
    match status.revoked && are_gone && object.rotation_request().is_some() {
        true => update_status(snapshot, |status| status.revoked = false),
        false => Ok(()),
    }
}

/// Copies each open `rotate` or `revoke-previous` request into the status.
///
/// An object without a key keeps no request, not even one that came with a copy of another object's status. A suspended
/// object does record its requests. Otherwise two requests that were made days apart would seem to have been made
/// together when the object resumes.
pub fn remember(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    if let Some(value) = snapshot
        .object
        .revoke_previous
        .as_ref()
        .filter(|value| status.earlier_revoke_previous.contains(value))
    {
        // The annotation has an earlier value again, as after a rollback. Record it as handled without revoking any
        // key.
        return update_status(snapshot, |status| close_revoke_previous(status, value));
    }
    let has_key = |_: &&String| status.current.is_some();
    let rotate = snapshot.object.rotation_request().filter(has_key);
    let revoke = snapshot.object.revocation_request().filter(has_key);
    let are_known =
        status.rotate_requested.as_ref() == rotate && status.revoke_previous_requested.as_ref() == revoke;
    if are_known {
        return Ok(());
    }
    // `revoke-previous` applies to the key that is in the Secret only if it comes together with a new request to
    // rotate, as after a leak. If no rotation was requested, or the request came earlier, the person means only the
    // keys that are old already. Those keys are marked here and the request is closed, so that Pods can keep using the
    // key in the Secret.
    let comes_alone =
        status.rotate_requested.as_ref() == rotate && status.revoke_previous_requested.is_none();
    update_status(snapshot, |status| {
        status.rotate_requested = rotate.cloned();
        match revoke.filter(|_| comes_alone) {
            Some(value) => {
                status.retiring.iter_mut().for_each(|old| old.revoke_now = true);
                close_revoke_previous(status, value);
            }
            None => status.revoke_previous_requested = revoke.cloned(),
        }
    })
}

/// Carries out an open `revoke-previous` request by marking every old key for immediate revocation. A request that came
/// together with a request to rotate stays open until that rotation is done, so that the replaced key is marked too.
pub fn take_revoke_previous(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let Some(value) = snapshot.object.revocation_request().filter(|_| !snapshot.object.suspended()) else {
        return Ok(());
    };
    if snapshot.status().retiring.iter().any(|old| !old.revoke_now) {
        return update_status(snapshot, |status| {
            status.retiring.iter_mut().for_each(|old| old.revoke_now = true)
        });
    }
    if snapshot.object.rotation_request().is_some() && snapshot.status().current.is_some() {
        return Ok(());
    }
    update_status(snapshot, |status| {
        status.revoke_previous_requested = None;
        close_revoke_previous(status, value);
    })
}
