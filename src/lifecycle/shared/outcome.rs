//! The output of the chores: the ways in which one stops, and what they leave open together.
//!
//! A signature shows what a function can do. One that returns a [`Check`] can only name a problem. One that returns an
//! [`Outcome`] can also ask for an action. One that takes the [`Requeue`] can also set a timer or order a listing.

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{reason::Reason, status::KeyStatus},
    lifecycle::{
        guards::{Forgettable, NextStatus},
        model::{
            action::{Action, Priority, Triggers},
            problem::Problem,
            snapshot::Snapshot,
        },
    },
};

pub type Step = fn(&Snapshot, &mut Requeue) -> Outcome;
pub type Outcome<T = ()> = Result<T, Halt>;
pub type Check<T = ()> = Result<T, Problem>;

/// Why a chore cannot go on.
pub enum Halt {
    /// This action has to come first. It ends the decision.
    Do(Box<Action>),
    /// The problem goes into the object's conditions, and the other chores go on.
    Blocked(Problem),
    /// It waits for a listing or a turn, which is too brief to report.
    Waiting,
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::Blocked(problem)
    }
}

/// Stops a [`Check`] or an [`Outcome`] at a problem.
pub fn blocked<T, E: From<Problem>>(reason: Reason, message: impl Into<String>) -> Result<T, E> {
    Err(Problem::new(reason, message).into())
}

/// Asks for the action. If it has already failed in this pass, the chore is blocked by that failure.
pub fn ask<T>(snapshot: &Snapshot, action: Action) -> Outcome<T> {
    snapshot.unless_failed(&action.id())?;
    Err(Halt::Do(Box::new(action)))
}

/// Asks for this change of the status, which must keep every key.
pub fn update_status<T>(snapshot: &Snapshot, change: impl FnOnce(&mut KeyStatus)) -> Outcome<T> {
    request_update(snapshot, NextStatus::new(snapshot.status(), None, change))
}

/// Asks for the key to be taken out of the status, together with this further change.
pub fn forget<T>(snapshot: &Snapshot, key: Forgettable, change: impl FnOnce(&mut KeyStatus)) -> Outcome<T> {
    request_update(snapshot, NextStatus::new(snapshot.status(), Some(key), change))
}

fn request_update<T>(snapshot: &Snapshot, next: Option<NextStatus>) -> Outcome<T> {
    let refusal = "the operator has refused a change of its own that would have lost track of a key; please report this";
    next.map_or_else(
        || blocked(Reason::InvalidRecord, refusal),
        |next| ask(snapshot, Action::UpdateStatus(next)),
    )
}

/// The first action that any of these asks for, or else the first halt. So one key that cannot be
/// revoked does not keep the others alive.
pub fn each(outcomes: impl Iterator<Item = Outcome>) -> Outcome {
    let mut first = Ok(());
    for outcome in outcomes {
        match outcome {
            Err(Halt::Do(_)) => return outcome,
            _ => first = first.and(outcome),
        }
    }
    first
}

/// What the chores of one decision have left open. It counts only if none of them asks for an action, since the next
/// decision starts again from the top.
pub struct Requeue {
    now: Timestamp,
    /// What blocks each chore, in the order of the chores.
    pub problems: Vec<Problem>,
    /// A chore has stopped at [`Halt::Waiting`].
    pub waiting: bool,
    until: Triggers,
}

impl Requeue {
    pub fn new(now: Timestamp) -> Self {
        Self { now, problems: Vec::new(), waiting: false, until: Triggers::default() }
    }

    /// Whether an earlier chore is blocked for this reason.
    pub fn has_problem(&self, reason: Reason) -> bool {
        self.problems.iter().any(|problem| problem.reason == reason)
    }

    /// Asks for another pass at this time, unless the time has come already.
    pub fn wake_at(&mut self, time: Timestamp) {
        if time > self.now {
            self.until.time = Some(self.until.time.map_or(time, |other| other.min(time)));
        }
    }

    /// Orders a listing that starts at or after `since`, and a pass when it is there. If that time is still to come,
    /// the pass is at that time, and the chore orders the listing then.
    pub fn order_listing(&mut self, since: Timestamp) {
        if since > self.now {
            self.wake_at(since);
        } else {
            self.until.listing = self.until.listing.max(Some(since));
        }
    }

    /// Has the engine remember since when the object has been asking for a fresh listing.
    pub fn keep_asking_for_fresh_listing(&mut self) {
        self.until.fresh_listing = true;
    }

    /// Keeps the object's place in its account's line, and asks for a pass when its turn comes.
    pub fn stay_queued(&mut self, priority: Priority) {
        self.until.turns.insert(priority);
    }

    /// Asks for a pass when a key has lost its last Pod. There is also one on a common beat, which brings the Pods' names
    /// and the copies up to date. Where Pods cannot be watched, the keys of a namespace share one list at each beat. The
    /// beat slows once the wait has lasted.
    pub fn follow_pods(&mut self, waiting_since: Timestamp) {
        self.until.pods = true;
        let interval =
            if self.now.duration_since(waiting_since) < SignedDuration::from_mins(2) { 3 } else { 30 };
        self.wake_at(
            Timestamp::from_second((self.now.as_second() / interval + 1) * interval).unwrap_or(self.now),
        );
    }

    /// Has the engine remember since when a key has been without holders.
    pub fn keep_waiting_for_successors(&mut self) {
        self.until.successors = true;
    }

    /// Asks the namespace's worker to restart or evict the object's stale Pods, from this time on.
    pub fn replace_pods_from(&mut self, time: Timestamp) {
        self.until.replace_pods_from = Some(time);
    }

    pub fn into_triggers(self) -> Triggers {
        self.until
    }
}
