//! The decisions: a pure function from a [`Snapshot`] to the next [`Step`].
//!
//! Nothing here calls Kubernetes or a vendor, or reads a clock. The work on one object is a list of
//! chores. Each chore either is content, asks for a step, or names what blocks it; a blocked chore
//! does not keep the others from running.

mod adopt;
pub mod claims;
pub mod consumer;
mod contents;
mod context;
mod delete;
mod drift;
pub mod events;
pub mod health;
mod intent;
pub mod listing;
mod mint;
mod names;
pub mod object;
mod ownership;
pub mod policy;
pub mod record;
mod repair;
mod report;
mod restore;
mod retire;
pub mod secret;
pub mod snapshot;
pub mod step;
mod template;

use self::context::{Chore, Context, Halt};
pub use self::{
    mint::fingerprint,
    snapshot::Snapshot,
    step::{Problem, Step},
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
