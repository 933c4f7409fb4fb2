//! Holds the restarts and evictions that this process has tried for each workload, and their backoff.
//!
//! This state is kept only in memory. Losing it costs a repeated request, but never a second rollout: a workload that
//! already has its stamps is not changed, and an eviction is recorded in a status before it is sent.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};

use crate::lifecycle::model::{
    pod::Workload,
    replacement::{Progress, RestartOrder},
};

const FIRST_PAUSE: SignedDuration = SignedDuration::from_secs(2);
const LONGEST_PAUSE: SignedDuration = SignedDuration::from_mins(1);

#[derive(Default)]
pub struct Tries {
    pub restarts: BTreeMap<Workload, RestartTry>,
    pub evictions: BTreeMap<Workload, EvictionTry>,
}

pub struct RestartTry {
    pub order: RestartOrder,
    pub outcome: Progress,
    /// When to try again. This is set if the restart failed, or was not sent because its new Pods could not have
    /// started.
    pub backoff: Option<Backoff>,
}

pub struct EvictionTry {
    pub uid: String,
    pub outcome: EvictionOutcome,
}

pub enum EvictionOutcome {
    /// The dry run of the eviction has succeeded.
    Allowed,
    Sent(Timestamp),
    Refused(Progress, Backoff),
}

#[derive(Clone, Copy)]
pub struct Backoff {
    pub until: Timestamp,
    pause: SignedDuration,
}

impl Backoff {
    /// Returns the backoff after a failure. The pause doubles with each failure in a row, up to `LONGEST_PAUSE`.
    pub fn after(earlier: Option<Self>, now: Timestamp) -> Self {
        let pause = earlier.map_or(FIRST_PAUSE, |earlier| (earlier.pause * 2).min(LONGEST_PAUSE));
        Self { until: now + pause, pause }
    }
}
