//! The decisions: a pure function from a [`Snapshot`] to the next [`Step`].
//!
//! Nothing here calls Kubernetes or a vendor, or reads a clock. The work on one object is a list of
//! chores. Each chore either is content, asks for a step, or names what blocks it; a blocked chore
//! does not keep the others from running.
//!
//! `chores` imports `rules`, which imports `model`.

mod chores;
pub mod model;
pub mod rules;

use self::{
    chores::{acls, adopt, delete, drift, intent, mint, repair, restore, retire},
    model::step::{Action, Rest},
    rules::{
        context::{Chore, Context, Halt},
        report,
    },
};

pub(crate) use self::chores::acls::LANDING as ACL_LANDING;
pub use self::{
    model::{
        snapshot::Snapshot,
        step::{Problem, Step},
    },
    rules::request::fingerprint,
};

/// The life of a key, in the order in which its parts are attended to. A deletion has its own list.
const LIVING: &[Chore] = &[
    mint::readable,
    drift::mend_times,
    restore::rescue,
    restore::absorb,
    retire::record_pods,
    delete::hold,
    retire::remember_requests,
    intent::settle,
    drift::notice,
    intent::sweep,
    retire::expire,
    adopt::take_over,
    repair::keep,
    delete::disown,
    delete::check_owner,
    retire::take_request,
    mint::replace,
    retire::restart,
    retire::revoke,
    acls::align,
];

/// The next step. Where that is a change of ACLs, which only [`decide_action`] can say, it is to rest.
pub fn decide(snapshot: &Snapshot) -> Step {
    match decide_action(snapshot) {
        Action::Step(step) => step,
        _ => Step::Rest(Rest {
            status: snapshot.object.status.clone(),
            wake: None,
            listing: None,
            retry: true,
        }),
    }
}

pub fn decide_action(snapshot: &Snapshot) -> Action {
    let cx = Context::new(snapshot);
    let chores = if snapshot.object.deleting { delete::chores(&cx) } else { LIVING };
    for chore in chores {
        match chore(&cx) {
            Ok(()) => {}
            Err(Halt::Do(action)) => return *action,
            Err(Halt::Blocked(problem)) => cx.agenda.borrow_mut().problems.push(problem),
            Err(Halt::Waiting) => cx.agenda.borrow_mut().waiting = true,
        }
    }
    report::rest(&cx).into()
}

#[doc(hidden)]
pub use crate::compatibility::lifecycle::*;
