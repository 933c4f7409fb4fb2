//! Decides what happens next to one key object, by running a fixed list of steps.
//!
//! Each step returns `Ok`, asks for an action, waits, or names the problem that blocks it. A step that waits or is
//! blocked does not stop the steps after it. The order of a list matters in two ways:
//!
//! - The first step that asks for an action ends the decision, and the next decision starts again from the top. So a
//!   step runs only when no step above it has an action to ask for.
//! - If several steps are blocked, the conditions show the first problem that needs a person, or else the first
//!   problem.

use super::{
    create::{acls, finish, pending, start},
    delete::{finalizer, forget, revocation},
    model::{action::Action, snapshot::Snapshot},
    recover::{adopt, drift, earlier_releases, repair, restore},
    report::conditions,
    rotate::{replace_pods, requests, schedule, tracking},
    shared::{
        outcome::{Halt, Requeue, Step},
        ownership, require,
    },
};

/// The steps of an object that is not being deleted.
const LIVING: &[Step] = &[
    // Drop the keys that came with a copy of another object's status. This step is first, so that no other step can use
    // or revoke another object's key.
    forget::disown_copied_keys,
    // Check the inputs of all later steps. An unreadable spec is reported ahead of the problems that follow from it,
    // and times that a wrong clock wrote are corrected before any step waits for them.
    |snapshot, _| Ok(start::check_spec_is_readable(snapshot)?),
    drift::reset_future_times,
    // Bring the status up to date with the Secret and its record, after a create, a restore from a backup or an upgrade
    // of the operator. The steps below decide from the status, so it must have every key first.
    restore::put_back_collected_secret,
    restore::check_secret,
    finish::make_new_key_current,
    restore::take_keys_from_record,
    earlier_releases::migrate,
    // Record what Pods can have read, and which Pods existed at the last switch. This must happen before a step below
    // rewrites the Secret, or decides that no Pod holds an old key.
    tracking::track_secret_history,
    tracking::record_pods,
    // Put back a lost finalizer, now that the status shows whether the object has keys. Without the finalizer, a
    // deletion would leave those keys valid.
    finalizer::keep_finalizer,
    // Copy the requests that people make through annotations into the status, before the steps that carry them out. A
    // tool that syncs from git may remove an annotation at any moment.
    requests::take_revoke,
    requests::remember,
    // Settle what exists at the vendor: forget the keys that are gone, finish the pending create, record which keys are
    // missing, and revoke the keys of abandoned creates. Wrong ids are corrected first, because the other steps find
    // and revoke keys by id. The results decide below whether a new key is needed and allowed.
    drift::correct_ids,
    forget::forget_keys,
    pending::advance,
    drift::check_current_key,
    drift::check_old_keys,
    pending::revoke_abandoned,
    // If a person has revoked the object's keys or `spec.expiresAt` has passed, revoke the keys now, ahead of all work
    // on the Secret.
    revocation::revoke_if_ended,
    // Adopt or repair the Secret with a key that exists already, before a new key is considered. Then remove or add the
    // Secret's owner reference where the repair has not, as for a suspended object.
    adopt::take_over,
    repair::repair_secret,
    finalizer::remove_owner_reference,
    finalizer::keep_owner_reference,
    // Create a key if one is needed, and revoke the old keys that may be revoked. The `revoke-previous` annotation is
    // applied first, so that `revoke_keys` sees which overlaps it has ended.
    requests::take_revoke_previous,
    start::create_if_needed,
    revocation::revoke_keys,
    // Record the holders and copies of the old keys that remain. The Secret's record is written last, so that one write
    // carries all that the steps above have found.
    tracking::follow_old_keys,
    repair::update_record,
    // Ask for the stale Pods to be restarted or evicted, now that the Secret is up to date for their successors. Also
    // warn if the operator lacks the RBAC permissions to replace Pods.
    replace_pods::request,
    replace_pods::check_rights,
    // Keep the Kafka ACLs in line with the spec, and report a schedule that can never run. No step above depends on
    // these two, and their problems should not hide a problem with the key itself.
    acls::keep_in_sync,
    |snapshot, _| Ok(schedule::check(snapshot)?),
];

/// The steps of an object that is being deleted, and whose keys are to be revoked. None of them creates a key.
const DELETING: &[Step] = &[
    // Make the status list exactly this object's keys before any key is revoked: drop the keys of a copied status, and
    // add the keys that only the Secret's record has. A restored object waits briefly for its Secret.
    forget::disown_copied_keys,
    restore::check_secret,
    finish::make_new_key_current,
    restore::take_keys_from_record,
    earlier_releases::migrate,
    restore::await_secret,
    // Record what Pods can have read, which decides below whether a key is still in use.
    tracking::track_secret_history,
    // Copy revocation requests from the annotations into the status. They let a key be revoked below although Pods
    // still hold it.
    requests::take_revoke,
    requests::remember,
    requests::take_revoke_previous,
    // End every key: correct wrong ids, forget the keys that are gone, abandon the pending create, and revoke each key
    // that `may_revoke` allows.
    drift::correct_ids,
    forget::forget_keys,
    pending::advance,
    pending::revoke_abandoned,
    revocation::revoke_keys,
    // While Pods still hold a key, name those Pods in the status and keep the Secret in place for them. Both steps look
    // for the problem `KeyInUse`, so they must follow `revoke_keys`, which reports it.
    tracking::follow_keys_in_use,
    finalizer::put_secret_back,
    // Delete the Secret and remove the finalizer. This step is last, because it checks whether any step above is still
    // waiting or blocked.
    finalizer::finish_deletion,
];

/// The steps of an object that is being deleted under `deletionPolicy: Retain`, or with `--cascade=orphan`. The keys
/// that have been in the Secret stay valid, unless a person has set the `revoke` annotation.
const RETAINING: &[Step] = &[
    // Make the status list exactly this object's keys, because the handover is written from the status.
    forget::disown_copied_keys,
    restore::check_secret,
    finish::make_new_key_current,
    restore::take_keys_from_record,
    earlier_releases::migrate,
    // Make the Secret outlive the object: put it back if the garbage collector has taken it, and remove its owner
    // reference. These steps race the garbage collector, so they come before any call to the vendor. They act on a
    // fresh read from the API server, because the cache may be stale.
    |snapshot, _| require::live_read(snapshot),
    finalizer::put_secret_back,
    finalizer::remove_owner_reference,
    // Revoke the keys that are not to be retained: those of unfinished creates, and all keys if a person has set the
    // `revoke` annotation. Once the finalizer is gone, nothing would revoke them.
    requests::take_revoke,
    drift::correct_ids,
    forget::forget_keys,
    pending::advance,
    pending::revoke_abandoned,
    revocation::revoke_keys,
    // Sign the handover and remove the finalizer. This step is last, because it checks whether any step above is still
    // waiting or blocked.
    finalizer::finish_retaining,
];

/// Returns the first action that a step asks for. If no step asks for one, returns [`Action::Idle`], with conditions
/// that say what blocks the object and with the triggers of its next reconcile.
pub fn decide(snapshot: &Snapshot) -> Action {
    let mut requeue = Requeue::new(snapshot.now);
    let steps = match () {
        _ if !snapshot.object.deleting() => LIVING,
        // Without the operator's finalizer, a deleted object can vanish at any moment, so no work is started for it.
        _ if !snapshot.object.has_finalizer() => &[],
        _ if ownership::leaves_its_keys(snapshot) => RETAINING,
        _ => DELETING,
    };
    for step in steps {
        match step(snapshot, &mut requeue) {
            Ok(()) => {}
            Err(Halt::Do(action)) => return *action,
            Err(Halt::Blocked(problem)) => requeue.problems.push(problem),
            Err(Halt::Waiting) => requeue.waiting = true,
        }
    }
    Action::Idle(conditions::idle(snapshot, requeue))
}
