//! A namespace's Pods, listed once for all of its keys, and watched while a key waits for some of them to end.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use tokio::{sync::Notify, time::timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::{cluster::PodNews, shared::Shared};
use crate::{
    kube_client::{
        Failure,
        pods::{PER_PAGE, PodList},
        request::Result,
    },
    lifecycle::{
        model::{object::ObjectId, pod::Pods},
        rules::holders,
    },
};

/// A list this young is used again, if it is later than the caller's switch.
const FRESH: SignedDuration = SignedDuration::from_secs(2);
/// Over time a namespace gets one page of Pods this often, and at once as many as fit in `BURST`.
const PAGE_COST: SignedDuration = SignedDuration::from_millis(1500);
const BURST: SignedDuration = SignedDuration::from_secs(18);
/// How long a list and its watch outlast the last key that asked. A key that waits asks more often.
const KEPT: SignedDuration = SignedDuration::from_mins(1);
/// The changes of this long wake the keys that wait once.
const GATHERING: Duration = Duration::from_secs(1);

pub enum Found {
    Pods(Result<Arc<Pods>>),
    /// The namespace has used up its lists until then.
    NotBefore(Timestamp),
}

struct Listed {
    started: Timestamp,
    pods: Result<Arc<Pods>>,
    /// The version to watch from, until a watch has been tried.
    version: Option<String>,
    /// Ends the watch that keeps `pods` up to date.
    watch: Option<DropGuard>,
}

#[derive(Default)]
struct Known {
    last: Option<Listed>,
    /// When the lists made so far are paid for.
    paid_at: Timestamp,
    asked_at: Timestamp,
    /// The operator has no right to watch here, so its keys ask again and again.
    polled: bool,
    waiters: BTreeSet<ObjectId>,
}

#[derive(Default)]
struct Namespace {
    known: Mutex<Known>,
    /// One list at a time.
    listing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
pub struct PodLists(Mutex<BTreeMap<Arc<str>, Arc<Namespace>>>);

impl PodLists {
    fn namespace(&self, name: &Arc<str>, now: Timestamp) -> Arc<Namespace> {
        let mut all = self.0.lock();
        all.retain(|_, namespace| {
            Arc::strong_count(namespace) > 1 || now < namespace.known.lock().asked_at + KEPT
        });
        let namespace = all.entry(name.clone()).or_default().clone();
        namespace.known.lock().asked_at = now;
        namespace
    }
}

/// The Pods that use Secrets, from a list that started at or after `since`.
pub async fn get(engine: &Arc<Shared>, name: &Arc<str>, since: Timestamp) -> Found {
    let asked = engine.cluster.now();
    let namespace = engine.pods.namespace(name, asked);
    let _alone = namespace.listing.lock().await;
    let started = engine.cluster.now();
    if let Some(found) = namespace.known.lock().without_a_list(since, asked, started) {
        return found;
    }
    let (pods, version) = match engine.cluster.pods(name).await {
        Ok(PodList { pods, version }) => (Ok(Arc::new(pods)), Some(version)),
        Err(failure) => (Err(failure), None),
    };
    let pages = pods.as_ref().map_or(0, |pods| pods.len()) / PER_PAGE as usize + 1;
    let mut known = namespace.known.lock();
    known.paid_at = known.paid_at.max(started) + PAGE_COST * pages as i32;
    let earlier = known.last.replace(Listed { started, pods: pods.clone(), version, watch: None });
    // Other keys still wait, and would each need a list of their own.
    if earlier.is_some_and(|earlier| earlier.watch.is_some()) {
        start_watch(engine, name, &namespace, &mut known);
    }
    Found::Pods(pods)
}

impl Known {
    fn without_a_list(&mut self, since: Timestamp, asked: Timestamp, now: Timestamp) -> Option<Found> {
        // The clock was set back.
        if self.last.take_if(|last| last.started > now).is_some() {
            self.paid_at = now;
        }
        let allowed_at = self.paid_at - BURST;
        let is_current =
            |last: &&Listed| last.watch.is_some() || asked < last.started + FRESH || now < allowed_at;
        match self.last.as_ref().filter(|last| last.started >= since).filter(is_current) {
            Some(last) => Some(Found::Pods(last.pods.clone())),
            None => (now < allowed_at).then_some(Found::NotBefore(allowed_at)),
        }
    }
}

/// Gives the object another pass when one of its keys has lost its last holder.
pub fn wake_on_change(engine: &Arc<Shared>, object: &ObjectId) {
    let namespace = engine.pods.namespace(&object.namespace, engine.cluster.now());
    let known = &mut *namespace.known.lock();
    known.waiters.insert(object.clone());
    start_watch(engine, &object.namespace, &namespace, known);
}

/// Keeps the last list up to date, unless that has been tried.
fn start_watch(engine: &Arc<Shared>, name: &Arc<str>, namespace: &Arc<Namespace>, known: &mut Known) {
    let Some(last) = known.last.as_mut().filter(|_| !known.polled) else { return };
    let Some(version) = last.version.take() else { return };
    let replaced = CancellationToken::new();
    last.watch = Some(replaced.clone().drop_guard());
    let watch = watch(engine.clone(), name.clone(), namespace.clone(), version);
    engine.spawn(async move {
        tokio::select! { biased; () = replaced.cancelled() => {}, () = watch => {} }
    });
}

async fn watch(engine: Arc<Shared>, name: Arc<str>, namespace: Arc<Namespace>, version: String) {
    let changed = Notify::new();
    let mut apply = |news| {
        let mut known = namespace.known.lock();
        let Some(Ok(pods)) = known.last.as_mut().map(|last| &mut last.pods) else { return };
        match news {
            PodNews::Changed(pod) if pods.get(&pod.uid).is_none_or(|known| **known != pod) => {
                Arc::make_mut(pods).insert(pod.uid.clone(), Arc::new(pod))
            }
            PodNews::Ended(uid) if pods.contains_key(&uid) => Arc::make_mut(pods).remove(&uid),
            _ => return,
        };
        changed.notify_one();
    };
    let wake_waiters = async {
        while engine.cluster.now() < namespace.known.lock().asked_at + KEPT {
            if timeout(KEPT.unsigned_abs(), changed.notified()).await.is_ok() {
                tokio::time::sleep(GATHERING).await;
                wake_those_with_a_step(&engine, &name, &mut namespace.known.lock());
            }
        }
    };
    let failure = tokio::select! {
        biased;
        failure = engine.cluster.watch_pods(&name, &version, &mut apply) => Some(failure),
        () = wake_waiters => None,
    };
    let mut known = namespace.known.lock();
    known.polled = matches!(failure, Some(Failure::Refused(..)));
    known.last.iter_mut().for_each(|last| last.watch = None);
}

fn wake_those_with_a_step(engine: &Shared, namespace: &str, known: &mut Known) {
    let Some(Listed { pods: Ok(pods), .. }) = &known.last else { return };
    let mut state = engine.state.lock();
    state.replacing.get(namespace).inspect(|replacing| replacing.wake.notify_one());
    known.waiters.retain(|id| match state.keys.get_mut(id) {
        Some(key) if holders::have_gone(pods, key.latest()) => {
            key.requeue();
            false
        }
        other => other.is_some(),
    });
}
