//! What the worker of one key object keeps from one reconcile to the next.

use jiff::{SignedDuration, Timestamp};
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::turns::Turns;
use crate::lifecycle::model::{allowance::Allowance, memory::Memory, object::KeyObject, problem::Problem};

#[derive(Default)]
pub struct Worker {
    pub memory: Memory,
    pub turns: Turns,
    /// The latest resourceVersions that a reconcile has seen or written. A watch event with these versions brings
    /// nothing new, and causes no reconcile.
    pub handled: Versions,
    /// The cached result of checking the object's spec against its account's rules. It is cleared when the spec, the
    /// rules or the namespace's labels change.
    pub verdict: Option<Result<Allowance, Problem>>,
    /// How long the last write of the object took if it was slow, as with a slow admission webhook, and zero otherwise.
    pub slow_write: SignedDuration,
    /// Makes a shutdown wait until the key that this worker is creating is safe in its Secret.
    pub creating: Option<TaskTrackerToken>,
}

/// The resourceVersions of an object and its Secret.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Versions {
    pub object: u64,
    pub secret: u64,
}

impl Worker {
    /// Records that the worker has seen this version of the object. Returns true if its generation is new.
    pub fn see_object(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let new = self.memory.see_object(object, now);
        if new {
            self.verdict = None;
        }
        new
    }

    /// Resets the worker after the object has changed to another account or Secret, since what the worker has learnt
    /// concerns the old ones. The worker only remembers whether it added the finalizer.
    pub fn start_over(&mut self) {
        let added_finalizer = self.memory.create.added_finalizer;
        *self = Self::default();
        self.memory.create.added_finalizer = added_finalizer;
    }
}
