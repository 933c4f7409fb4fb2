//! Takes the requests that people make through the annotations `rotate`, `revoke-previous` and `revoke`.
//!
//! Each request goes into the status at once, since a tool that syncs from git may take its annotation away. A rollback can
//! bring back an earlier value, which must not cut Pods off a second time, so the last values that revoke are remembered.

use crate::{
    api::status::KeyStatus,
    lifecycle::{
        model::snapshot::Snapshot,
        shared::outcome::{Outcome, Requeue, update_status},
    },
};

const MOST_REMEMBERED: usize = 10;

fn make_last(value: &String, last: &mut Option<String>, earlier: &mut Vec<String>) {
    earlier.extend(last.replace(value.clone()));
    earlier.retain(|other| other != value);
    earlier.drain(..earlier.len().saturating_sub(MOST_REMEMBERED));
}

fn close_revoke_previous(status: &mut KeyStatus, value: &String) {
    make_last(value, &mut status.last_revoke_previous, &mut status.earlier_revoke_previous);
}

/// Notes a new value of `revoke`, and lifts the revocation again once `rotate` has a new value.
pub fn take_revoke(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let (object, status) = (snapshot.object, snapshot.status());
    if let Some(value) = object.unseen_revoke() {
        // A value that came with a new object's manifest was meant for the keys of an earlier object.
        let came_with_manifest = !status.started() && status.observed_generation.is_none_or(|seen| seen < 1);
        let counts = !came_with_manifest && !status.earlier_revoke.contains(value);
        return update_status(snapshot, |status| {
            make_last(value, &mut status.last_revoke, &mut status.earlier_revoke);
            if counts {
                status.revoked = true;
                // Only a rotation that is asked for from now on brings a new key.
                status.last_rotate = object.rotate.clone().or(status.last_rotate.take());
                status.rotate_requested = None;
            }
        });
    }
    // The keys must be gone first, or they would get an overlap like any key that is replaced.
    let are_gone = status.pending.is_none() && !status.keys().any(|key| key.was_delivered());
    match status.revoked && are_gone && object.rotation_request().is_some() {
        true => update_status(snapshot, |status| status.revoked = false),
        false => Ok(()),
    }
}

/// Keeps each open request to rotate or to revoke old keys. An object without a key keeps none, not even one that came with
/// a copy of another's status. A suspended object keeps them too, or two requests that were made days apart would seem to
/// have come together when it resumes.
pub fn remember(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    if let Some(value) = snapshot
        .object
        .revoke_previous
        .as_ref()
        .filter(|value| status.earlier_revoke_previous.contains(value))
    {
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
    // revoke-previous reaches the key in use only if it comes with its own rotation, as after a leak. If that rotation
    // was asked for earlier, the person means the keys that are old now, and Pods must keep the one in the Secret.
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

/// A revoke-previous that came together with a request to rotate stays open until that rotation is done.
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
