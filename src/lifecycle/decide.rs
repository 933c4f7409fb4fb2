//! The work on one object, as a list of chores: one file for each part of a key's life.
//!
//! A chore is content, asks for an action, or names what blocks it; a blocked chore does not keep the others
//! from running. Chores import `rules`, `model`, and the parts of other chores that they build on, never in
//! a circle.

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

/// The life of a key, in the order in which its parts are attended to. A deletion has its own list.
const LIVING: &[Step] = &[
    forget::disown_copied_keys,
    |snapshot, _| Ok(start::check_spec_is_readable(snapshot)?),
    drift::mend_times,
    restore::put_back_collected_secret,
    restore::check_secret,
    finish::make_new_key_current,
    restore::take_keys_from_record,
    earlier_releases::migrate,
    tracking::track_secret_history,
    tracking::record_pods,
    finalizer::keep_finalizer,
    requests::take_revoke,
    requests::remember,
    drift::correct_ids,
    forget::forget_keys,
    pending::advance,
    drift::check_current_key,
    drift::check_old_keys,
    pending::revoke_abandoned,
    revocation::end_object,
    adopt::take_over,
    repair::repair_secret,
    finalizer::free_secret,
    finalizer::keep_owner,
    requests::take_revoke_previous,
    start::create_if_needed,
    revocation::revoke_keys,
    tracking::follow_old_keys,
    repair::update_record,
    replace_pods::request,
    replace_pods::check_rights,
    acls::keep_in_sync,
    |snapshot, _| Ok(schedule::check(snapshot)?),
];

/// The steps of an object that is being deleted, and whose keys are to be revoked. None of them creates a key.
const DELETING: &[Step] = &[
    forget::disown_copied_keys,
    restore::check_secret,
    finish::make_new_key_current,
    restore::take_keys_from_record,
    earlier_releases::migrate,
    restore::await_secret,
    tracking::track_secret_history,
    requests::take_revoke,
    requests::remember,
    requests::take_revoke_previous,
    drift::correct_ids,
    forget::forget_keys,
    pending::advance,
    pending::revoke_abandoned,
    revocation::revoke_keys,
    tracking::follow_keys_in_use,
    finalizer::put_secret_back,
    finalizer::release,
];

/// The steps of an object that is being deleted under Retain, or with `--cascade=orphan`.
const RETAINING: &[Step] = &[
    forget::disown_copied_keys,
    restore::check_secret,
    finish::make_new_key_current,
    restore::take_keys_from_record,
    earlier_releases::migrate,
    |snapshot, _| require::live_read(snapshot),
    finalizer::put_secret_back,
    finalizer::free_secret,
    requests::take_revoke,
    drift::correct_ids,
    forget::forget_keys,
    pending::advance,
    pending::revoke_abandoned,
    revocation::revoke_keys,
    finalizer::release_retained,
];

/// The first action that a chore asks for. If none does, the object rests, with conditions that say what blocks it.
pub fn decide(snapshot: &Snapshot) -> Action {
    let mut requeue = Requeue::new(snapshot.now);
    let steps = match () {
        _ if !snapshot.object.deleting() => LIVING,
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
