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
mod evict;
mod handover;
mod intent;
mod mint;
mod owner;
mod repair;
mod restart;
mod restore;
mod retire;
mod revocation;

use super::{
    model::{action::Action, snapshot::Snapshot},
    rules::{
        agenda::{Agenda, Chore, Halt},
        report, schedule,
    },
};

/// The life of a key, in the order in which its parts are attended to. A deletion has its own list.
const LIVING: &[Chore] = &[
    owner::disown_keys,
    |snapshot, _| Ok(mint::readable(snapshot)?),
    drift::mend_times,
    restore::rescue,
    restore::absorb,
    retire::note_exposure,
    retire::record_pods,
    delete::keep_finalizer,
    retire::remember_requests,
    owner::correct_ids,
    intent::settle,
    drift::notice,
    intent::sweep,
    retire::expire,
    adopt::take_over,
    repair::keep,
    delete::free_secret,
    delete::keep_owner,
    retire::take_request,
    mint::replace,
    restart::restart_workloads,
    evict::evict_holders,
    retire::revoke,
    acls::align,
    |snapshot, _| Ok(schedule::check(snapshot)?),
];

/// The first action that a chore asks for. If none does, the object rests, with conditions that say what blocks it.
pub fn decide(snapshot: &Snapshot) -> Action {
    let mut agenda = Agenda::new(snapshot.now);
    let chores = if snapshot.object.deleting { delete::chores(snapshot) } else { LIVING };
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
