//! The messages between a key object's worker and the worker that restarts and evicts the Pods of its namespace.

use std::{collections::BTreeMap, sync::Arc};

use jiff::Timestamp;

use super::{
    object::{KeyObject, ObjectId},
    pod::Workload,
    problem::Problem,
};
use crate::api::status::Eviction;

/// An object's request to have its stale Pods replaced. The request is sent only after the object's status has been
/// stored, so that a new leader would derive the same request from that status.
#[derive(Clone, Debug)]
pub struct Request {
    pub object: Arc<KeyObject>,
    /// The earliest time at which to replace Pods. A Pod that is created from then on gets a key that works, and its
    /// creation time is clearly later than the switch.
    pub from: Timestamp,
    /// Only a list of Pods that started at or after this time may be used. An older list could lack a Pod that was
    /// created just before the switch.
    pub pods_since: Timestamp,
}

/// What the namespace's worker reports back to the key objects.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Replacements {
    /// The progress of each workload that has stale Pods. A workload is absent until the first attempt to replace its
    /// Pods has ended.
    pub progress: BTreeMap<Workload, Progress>,
    /// The changes to `status.evicting` that the namespace's worker proposes for each object. That worker cannot store
    /// them itself, because only an object's own worker writes the object's status.
    pub evicting: BTreeMap<ObjectId, Proposal>,
}

/// How far the replacement of one workload's stale Pods has come.
#[derive(Clone, Debug, PartialEq)]
pub enum Progress {
    /// The Pods are left alone, because the key objects' specs allow no kind of replacement that works for this
    /// workload.
    Left,
    /// The Pods will be replaced once the new key works, and once other keys that are rotating at the same time are
    /// ready.
    Due,
    Restarted,
    /// Restarting the workload does not replace its Pods. The text gives the reason and the remedy.
    WillNotRoll(String),
    /// The Pods are being evicted. The text says how far the evictions have come, and gives the remedy.
    Evicting(String),
    Failed(Problem),
}

/// A change of one object's `status.evicting`, from `before` to `after`.
#[derive(Clone, Debug, PartialEq)]
pub struct Proposal {
    /// The list on which the proposal is based. The proposal is ignored if `status.evicting` no longer equals this
    /// list.
    pub before: Vec<Eviction>,
    pub after: Vec<Eviction>,
}

/// One restart of a workload, which serves all the rotated keys that the workload reads.
#[derive(Clone, Debug, PartialEq)]
pub struct RestartOrder {
    pub stamps: Vec<Stamp>,
    /// Every stale Pod was created before this whole second. An Argo Rollout is restarted by this time, and not by
    /// stamps.
    pub made_before: Timestamp,
    /// The key objects also allow evictions. The workload then gets no stamp if another operator would undo the stamp,
    /// or if the workload would roll only later, when evictions have already replaced its Pods.
    pub can_evict: bool,
}

/// An annotation on a workload's Pod template. Setting the annotation rolls the workload, so that its Pods get one
/// object's new key.
#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    /// The name of the object's Secret, from which the annotation's name is built.
    pub secret: String,
    pub value: String,
    /// The names of the other Secrets that hold copies of the key, and that the workload's Pods read.
    pub copies: Vec<String>,
}
