//! What this process has tried with each workload. Losing it costs a request, and never a second rollout: a workload that
//! has its stamps is not changed, and an eviction is in a status before it is sent.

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
    /// For a restart that has failed, or whose new Pods could not have started.
    pub backoff: Option<Backoff>,
}

pub struct EvictionTry {
    pub uid: String,
    pub outcome: EvictionOutcome,
}

pub enum EvictionOutcome {
    /// The dry run has passed.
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
    /// The pause after a failure, which doubles with each one in a row.
    pub fn after(earlier: Option<Self>, now: Timestamp) -> Self {
        let pause = earlier.map_or(FIRST_PAUSE, |earlier| (earlier.pause * 2).min(LONGEST_PAUSE));
        Self { until: now + pause, pause }
    }
}
