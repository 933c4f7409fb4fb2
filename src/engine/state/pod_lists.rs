//! The last list of each namespace's Pods, which all of its objects share.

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

/// A list this young is used again, if it is later than the caller's switch.
const FRESH: SignedDuration = SignedDuration::from_secs(2);
/// A namespace that has been quiet may use this much of its budget for lists at once.
const BURST: SignedDuration = SignedDuration::from_secs(18);
/// How long a list and its watch outlast the last key that asked. A key that waits asks more often.
pub const KEPT: SignedDuration = SignedDuration::from_mins(1);
pub enum Found {
    Pods(Result<Arc<Pods>>),
    /// The namespace has used up its lists until then.
    NotBefore(Timestamp),
}

pub struct CachedList {
    pub started: Timestamp,
    pub pods: Result<Arc<Pods>>,
    /// The version to watch from, until a watch has been tried.
    pub version: Option<String>,
    /// Ends the watch that keeps `pods` up to date.
    pub watch: Option<DropGuard>,
}

#[derive(Default)]
pub struct Known {
    pub last: Option<CachedList>,
    /// When the lists made so far are paid for.
    pub paid_at: Timestamp,
    pub asked_at: Timestamp,
    /// The operator has no right to watch here, so its keys ask again and again.
    pub polled: bool,
    pub waiters: BTreeSet<ObjectId>,
}

#[derive(Default)]
pub struct Namespace {
    pub known: Mutex<Known>,
    /// One list at a time.
    pub listing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
pub struct PodLists(Mutex<BTreeMap<Arc<str>, Arc<Namespace>>>);

impl PodLists {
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
    pub fn without_a_list(&mut self, since: Timestamp, asked: Timestamp, now: Timestamp) -> Option<Found> {
        // The clock was set back.
        if self.last.take_if(|last| last.started > now).is_some() {
            self.paid_at = now;
        }
        let allowed_at = self.paid_at - BURST;
        let is_current =
            |last: &&CachedList| last.watch.is_some() || asked < last.started + FRESH || now < allowed_at;
        match self.last.as_ref().filter(|last| last.started >= since).filter(is_current) {
            Some(last) => Some(Found::Pods(last.pods.clone())),
            None => (now < allowed_at).then_some(Found::NotBefore(allowed_at)),
        }
    }
}
