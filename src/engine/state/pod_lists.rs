//! Caches the last list of each namespace's Pods, which all key objects of the namespace share. Each namespace also has
//! a budget that limits how often its Pods are listed.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use tokio_util::sync::DropGuard;

use crate::{
    cluster::request::Result,
    lifecycle::model::{object::ObjectId, pod::Pods},
};

/// A list of Pods that is younger than this is reused even without a watch, provided that it started after the change
/// of the object or its Secret that the caller is acting on.
const FRESH: SignedDuration = SignedDuration::from_secs(2);
/// How much of its budget a namespace can spend in advance. A namespace that has been quiet can thus make several lists
/// in a row.
const BURST: SignedDuration = SignedDuration::from_secs(18);
/// How long a list of Pods and its watch are kept after an object last asked for them. An object that waits for Pods
/// asks more often than this.
pub const KEPT: SignedDuration = SignedDuration::from_mins(1);
pub enum Found {
    Pods(Result<Arc<Pods>>),
    /// The namespace has used up its budget, and its Pods cannot be listed before this time.
    NotBefore(Timestamp),
}

pub struct CachedList {
    pub started: Timestamp,
    pub pods: Result<Arc<Pods>>,
    /// The resourceVersion from which to watch. It becomes `None` when a watch is started.
    pub version: Option<String>,
    /// Dropping this guard ends the watch that keeps `pods` up to date.
    pub watch: Option<DropGuard>,
}

#[derive(Default)]
pub struct Known {
    pub last: Option<CachedList>,
    /// The time until which the lists so far have used up the namespace's budget. Each page of a list moves it later.
    pub budget_used_until: Timestamp,
    pub asked_at: Timestamp,
    /// The API server has refused a watch of Pods in this namespace, so its objects poll with repeated lists.
    pub watch_refused: bool,
    pub waiters: BTreeSet<ObjectId>,
}

#[derive(Default)]
pub struct Namespace {
    pub known: Mutex<Known>,
    /// Held during a list of Pods, so that other objects wait for its result instead of starting their own.
    pub listing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
pub struct PodLists(Mutex<BTreeMap<Arc<str>, Arc<Namespace>>>);

impl PodLists {
    /// Returns the namespace's entry and marks it as just used. Also drops the entries that nobody has used for `KEPT`.
    pub fn namespace(&self, name: &Arc<str>, now: Timestamp) -> Arc<Namespace> {
        let mut all = self.0.lock();
        all.retain(|_, namespace| {
            Arc::strong_count(namespace) > 1 || now < namespace.known.lock().asked_at + KEPT
        });
        let namespace = all.entry(name.clone()).or_default().clone();
        namespace.known.lock().asked_at = now;
        namespace
    }
}

impl Known {
    /// Answers a request for Pods from the cached list, or with the time at which the budget allows a new list. Returns
    /// `None` if the caller should list the Pods now.
    pub fn without_a_list(&mut self, since: Timestamp, asked: Timestamp, now: Timestamp) -> Option<Found> {
        // A list that started in the future means that the clock was set back. Drop the list, which would pass for
        // newer than it is, and reset the budget so that the next list need not wait for the clock to catch up.
        if self.last.take_if(|last| last.started > now).is_some() {
            self.budget_used_until = now;
        }
        let allowed_at = self.budget_used_until - BURST;
        let is_current =
            |last: &&CachedList| last.watch.is_some() || asked < last.started + FRESH || now < allowed_at;
        match self.last.as_ref().filter(|last| last.started >= since).filter(is_current) {
            Some(last) => Some(Found::Pods(last.pods.clone())),
            None => (now < allowed_at).then_some(Found::NotBefore(allowed_at)),
        }
    }
}
