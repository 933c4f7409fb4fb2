//! The work on one object, as a list of chores: one file for each part of a key's life.
//!
//! A chore is content, asks for an action, or names what blocks it; a blocked chore does not keep the others
//! from running. Chores import `rules`, `model`, and the parts of other chores that they build on, never in
//! a circle.

mod acls;
mod adopt;
mod delete;
mod deliver;
mod drift;
mod earlier_releases;
mod forget;

mod handover;
mod intent;
mod mint;

mod repair;
mod replace_pods;
mod requests;
mod restore;
mod retire;
mod revocation;
mod usage;

pub use self::earlier_releases::may_store;
use super::{
    model::{action::Action, snapshot::Snapshot},
    rules::{
        agenda::{Agenda, Chore, Halt},
        report, schedule,
    },
};

/// The life of a key, in the order in which its parts are attended to. A deletion has its own list.
const LIVING: &[Chore] = &[
    forget::disown_copied_keys,
    |snapshot, _| Ok(mint::readable(snapshot)?),
    drift::mend_times,
    restore::rescue,
    restore::absorb,
    earlier_releases::migrate,
    usage::note_exposure,
    usage::record_pods,
    delete::keep_finalizer,
    requests::take_revoke,
    requests::remember,
    drift::correct_ids,
    forget::forget_keys,
    intent::settle,
    drift::notice,
    drift::notice_old_keys,
    intent::sweep,
    retire::end_object,
    adopt::take_over,
    repair::keep,
    delete::free_secret,
    delete::keep_owner,
    requests::take_revoke_previous,
    mint::replace,
    retire::revoke_keys,
    usage::follow_old_keys,
    repair::update_record,
    replace_pods::request,
    replace_pods::check_rights,
    acls::align,
    |snapshot, _| Ok(schedule::check(snapshot)?),
];

/// The first action that a chore asks for. If none does, the object rests, with conditions that say what blocks it.
pub fn decide(snapshot: &Snapshot) -> Action {
    let mut agenda = Agenda::new(snapshot.now);
    let chores = if snapshot.object.deleting() { delete::chores(snapshot) } else { LIVING };
    for chore in chores {
        match chore(snapshot, &mut agenda) {
            Ok(()) => {}
            Err(Halt::Do(action)) => return *action,
            Err(Halt::Blocked(problem)) => agenda.problems.push(problem),
            Err(Halt::Waiting) => agenda.waiting = true,
        }
    }
    Action::Rest(report::rest(snapshot, agenda))
}
