//! What passes between a key object and the worker that restarts and evicts the Pods of its namespace.

use std::{collections::BTreeMap, sync::Arc};

use jiff::Timestamp;

use super::{
    object::{KeyObject, ObjectId},
    pod::Workload,
    problem::Problem,
};
use crate::api::status::Eviction;

/// An object's request to have its stale Pods replaced. It is made only after the status has been stored, so that another
/// leader would derive the same request.
#[derive(Clone, Debug)]
pub struct Request {
    pub object: Arc<KeyObject>,
    /// From this time on a new Pod gets a key that works, and is seen to be later than the switch.
    pub from: Timestamp,
    /// A list of Pods must have started at or after this time, or it could lack one from just before the switch.
    pub pods_since: Timestamp,
}

/// What the namespace's worker has to tell the key objects.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Replacements {
    /// For each workload with stale Pods. One whose first try has not ended is absent.
    pub progress: BTreeMap<Workload, Progress>,
    /// Only an object's own worker writes its status, so the changes to `status.evicting` are proposed here.
    pub evicting: BTreeMap<ObjectId, Proposal>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Progress {
    /// The operator has no way to replace its Pods that the objects allow.
    Left,
    /// It waits for the new key to work, or for other keys that are being rotated with it.
    Due,
    Restarted,
    /// A restart leaves its Pods as they are. The text gives the reason and the remedy.
    WillNotRoll(String),
    /// The text says how far the evictions have come, and gives the remedy.
    Evicting(String),
    Failed(Problem),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Proposal {
    /// The proposal lapses if the status no longer has this list.
    pub before: Vec<Eviction>,
    pub after: Vec<Eviction>,
}

/// One restart of a workload, for all the keys that call for it.
#[derive(Clone, Debug, PartialEq)]
pub struct RestartOrder {
    pub stamps: Vec<Stamp>,
    /// For a Rollout: every stale Pod was made before this whole second.
    pub made_before: Timestamp,
    /// The Pods can be evicted instead. So a workload gets no stamp if another operator would undo it, or if it would roll only
    /// later, when the evictions have already replaced its Pods.
    pub can_evict: bool,
}

/// The annotation of a Pod template that rolls its workload onto one object's key.
#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    /// The object's Secret, after which the annotation is named.
    pub secret: String,
    pub value: String,
    /// The copies of that Secret which the workload's Pods read.
    pub copies: Vec<String>,
}
