//! What a step returns, and how it asks for another reconcile.
//!
//! A signature shows what a function can do. A function that returns a [`Check`] can only name a problem. A function
//! that returns an [`Outcome`] can also ask for an action. A function that takes the [`Requeue`] can also set a timer
//! or order a listing.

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

/// One entry in a list of `lifecycle/decide.rs`.
pub type Step = fn(&Snapshot, &mut Requeue) -> Outcome;
/// The result of a function that can ask for an action, name a problem, or wait.
pub type Outcome<T = ()> = Result<T, Halt>;
/// The result of a function that can only name a problem.
pub type Check<T = ()> = Result<T, Problem>;

/// Why a step cannot go on.
pub enum Halt {
    /// This action must be performed first. The decision ends here, and the later steps do not run.
    Do(Box<Action>),
    /// The problem goes into the object's conditions, and the later steps still run.
    Blocked(Problem),
    /// The step waits for something, such as a listing or a turn, and the wait is too brief to report. The later steps
    /// still run.
    Waiting,
}

impl From<Problem> for Halt {
    fn from(problem: Problem) -> Self {
        Self::Blocked(problem)
    }
}

/// Returns the error that stops a [`Check`] or an [`Outcome`] with this problem.
pub fn blocked<T, E: From<Problem>>(reason: Reason, message: impl Into<String>) -> Result<T, E> {
    Err(Problem::new(reason, message).into())
}

/// Asks for the action. If the action has already failed in this reconcile, the step is blocked by that failure
/// instead, so that the worker does not repeat the action in a loop.
pub fn ask<T>(snapshot: &Snapshot, action: Action) -> Outcome<T> {
    snapshot.unless_failed(&action.id())?;
    Err(Halt::Do(Box::new(action)))
}

/// Asks for this change of the status. A change that would drop a key is refused, because only [`forget`] may do that.
pub fn update_status<T>(snapshot: &Snapshot, change: impl FnOnce(&mut KeyStatus)) -> Outcome<T> {
    request_update(snapshot, NextStatus::new(snapshot.status(), None, change))
}

/// Asks for the key to be taken out of the status, together with this further change.
pub fn forget<T>(snapshot: &Snapshot, key: Forgettable, change: impl FnOnce(&mut KeyStatus)) -> Outcome<T> {
    request_update(snapshot, NextStatus::new(snapshot.status(), Some(key), change))
}

fn request_update<T>(snapshot: &Snapshot, next: Option<NextStatus>) -> Outcome<T> {
    let refusal = "the operator stopped one of its own status updates, because the update would have lost track of a \
                   key; this is a bug, so please report it";
    next.map_or_else(
        || blocked(Reason::InvalidRecord, refusal),
        |next| ask(snapshot, Action::UpdateStatus(next)),
    )
}

/// Combines the outcomes for several keys: returns the first action that any of them asks for, or else the first halt.
/// Stopping at the first halt would let one key that cannot be revoked keep all the others valid.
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

/// Collects the problems that the steps of one decision have met, and the events that should start the next reconcile.
/// It is used only if no step asks for an action, since after an action the next decision runs all steps again.
pub struct Requeue {
    now: Timestamp,
    /// The problems of the blocked steps, in the order of the steps.
    pub problems: Vec<Problem>,
    /// A step has stopped at [`Halt::Waiting`].
    pub waiting: bool,
    until: Triggers,
}

impl Requeue {
    pub fn new(now: Timestamp) -> Self {
        Self { now, problems: Vec::new(), waiting: false, until: Triggers::default() }
    }

    /// Whether an earlier step is blocked for this reason.
    pub fn has_problem(&self, reason: Reason) -> bool {
        self.problems.iter().any(|problem| problem.reason == reason)
    }

    /// Asks for another reconcile at this time, unless the time has come already.
    pub fn wake_at(&mut self, time: Timestamp) {
        if time > self.now {
            self.until.time = Some(self.until.time.map_or(time, |other| other.min(time)));
        }
    }

    /// Orders a listing that starts at or after `since`, and a reconcile when that listing arrives. If `since` lies in
    /// the future, this only sets a timer, and the step orders the listing when it runs again.
    pub fn order_listing(&mut self, since: Timestamp) {
        if since > self.now {
            self.wake_at(since);
        } else {
            self.until.listing = self.until.listing.max(Some(since));
        }
    }

    /// Tells the engine that the object still wants a fresh listing, so that the engine remembers when the wait began.
    pub fn keep_asking_for_fresh_listing(&mut self) {
        self.until.fresh_listing = true;
    }

    /// Keeps the object in its account's queue, and asks for a reconcile when its turn comes.
    pub fn stay_queued(&mut self, priority: Priority) {
        self.until.turns.insert(priority);
    }

    /// Asks for a reconcile when a key loses its last holder, and also at a poll interval, which keeps the Pods' names
    /// and the key's copies up to date in the status. The interval grows from 3 to 30 seconds after two minutes of
    /// waiting. All objects poll at the same moments, so that where Pods cannot be watched, the objects of a namespace
    /// share one list of Pods.
    pub fn follow_pods(&mut self, waiting_since: Timestamp) {
        self.until.pods = true;
        let interval =
            if self.now.duration_since(waiting_since) < SignedDuration::from_mins(2) { 3 } else { 30 };
        self.wake_at(
            Timestamp::from_second((self.now.as_second() / interval + 1) * interval).unwrap_or(self.now),
        );
    }

    /// Tells the engine that the object still waits to see whether a key's last holder is replaced by a new Pod, so
    /// that the engine remembers when the wait began.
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
