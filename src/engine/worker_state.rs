//! What the worker of one key object keeps from one pass to the next.

use jiff::{SignedDuration, Timestamp};
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::turns::Turns;
use crate::lifecycle::model::{allowance::Allowance, memory::Memory, object::KeyObject, problem::Problem};

#[derive(Default)]
pub struct Worker {
    pub memory: Memory,
    pub turns: Turns,
    /// The latest versions that a pass has seen. When a watch reports these, it only echoes the worker's own writes.
    pub handled: Versions,
    /// What the account's rules say of this generation, until they or the namespace's labels change.
    pub verdict: Option<Result<Allowance, Problem>>,
    /// How long the last write of the object took, if admission made it slow.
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
    /// True for a new generation.
    pub fn see_object(&mut self, object: &KeyObject, now: Timestamp) -> bool {
        let new = self.memory.see_object(object, now);
        if new {
            self.verdict = None;
        }
        new
    }

    /// Forgets all that was learnt of an account or a Secret that the object no longer names.
    pub fn start_over(&mut self) {
        let added_finalizer = self.memory.create.added_finalizer;
        *self = Self::default();
        self.memory.create.added_finalizer = added_finalizer;
    }
}
