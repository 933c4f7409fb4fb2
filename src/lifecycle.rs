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
    chores::{adopt, delete, drift, intent, mint, repair, restore, retire},
    rules::{
        context::{Chore, Context, Halt},
        report,
    },
};
pub use self::{
    model::{
        snapshot::Snapshot,
        step::{Problem, Step},
    },
    rules::request::fingerprint,
};

const LIVING: &[Chore] = &[
    mint::readable,
    restore::absorb,
    delete::hold,
    intent::settle,
    drift::notice,
    intent::sweep,
    retire::expire,
    adopt::take_over,
    repair::keep,
    delete::disown,
    retire::take_request,
    mint::replace,
    retire::restart,
    retire::revoke,
];

pub fn decide(snapshot: &Snapshot) -> Step {
    let cx = Context::new(snapshot);
    let chores = if snapshot.object.deleting { delete::chores(&cx) } else { LIVING };
    for chore in chores {
        match chore(&cx) {
            Ok(()) => {}
            Err(Halt::Do(step)) => return *step,
            Err(Halt::Blocked(problem)) => cx.agenda.borrow_mut().problems.push(problem),
            Err(Halt::Waiting) => cx.agenda.borrow_mut().waiting = true,
        }
    }
    report::rest(&cx)
}

#[doc(hidden)]
pub use crate::compatibility::lifecycle::*;
