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
    model::{action::Action, situation::Situation},
    rules::{
        context::{Chore, Context, Halt},
        report, schedule,
    },
};

/// The life of a key, in the order in which its parts are attended to. A deletion has its own list.
const LIVING: &[Chore] = &[
    owner::disown_keys,
    mint::readable,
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
    delete::check_owner,
    retire::take_request,
    mint::replace,
    restart::restart_workloads,
    evict::evict_holders,
    retire::revoke,
    acls::align,
    schedule::check,
];

pub fn next_action(situation: &Situation) -> Action {
    let cx = Context::new(situation);
    let chores = if situation.object.deleting { delete::chores(&cx) } else { LIVING };
    for chore in chores {
        match chore(&cx) {
            Ok(()) => {}
            Err(Halt::Do(action)) => return *action,
            Err(Halt::Blocked(problem)) => cx.agenda.borrow_mut().problems.push(problem),
            Err(Halt::Waiting) => cx.agenda.borrow_mut().waiting = true,
        }
    }
    Action::Rest(report::rest(&cx))
}
