//! Lists a namespace's Pods once for all of its key objects, and watches the Pods while an object waits for holders of
//! its keys to end.

use std::{sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp};
use tokio::{sync::Notify, time::timeout};
use tokio_util::sync::CancellationToken;

use super::{
    shared::Shared,
    state::pod_lists::{CachedList, Found, KEPT, Known, Namespace},
};
use crate::{
    cluster::{
        Failure,
        interface::PodEvent,
        pods::{PER_PAGE, PodList},
    },
    lifecycle::{model::object::ObjectId, rotate::holders},
};

/// What each page of a list of Pods costs from its namespace's budget. On average a namespace gets one page in this
/// time, which limits the load on the API server.
const PAGE_COST: SignedDuration = SignedDuration::from_millis(1500);
/// Changes of Pods are collected for this long before waiting objects are woken, so that a burst wakes them once.
const GATHERING: Duration = Duration::from_secs(1);

/// Returns the namespace's Pods that use Secrets, from a list that started at or after `since`. If that needs a new
/// list and the namespace has used up its budget, returns the time at which to ask again.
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
    known.budget_used_until = known.budget_used_until.max(started) + PAGE_COST * pages as i32;
    let earlier = known.last.replace(CachedList { started, pods: pods.clone(), version, watch: None });
    // The new list has ended the old list's watch. Start another watch, or each object that is still waiting for Pods
    // would need a new list.
    if earlier.is_some_and(|earlier| earlier.watch.is_some()) {
        start_watch(engine, name, &namespace, &mut known);
    }
    Found::Pods(pods)
}

/// Arranges for the object to be reconciled when one of its keys has lost its last holder.
pub fn wake_on_change(engine: &Arc<Shared>, object: &ObjectId) {
    let namespace = engine.pods.namespace(&object.namespace, engine.cluster.now());
    let known = &mut *namespace.known.lock();
    known.waiters.insert(object.clone());
    start_watch(engine, &object.namespace, &namespace, known);
}

/// Starts a watch that keeps the namespace's last list of Pods up to date. Does nothing if a watch has already been
/// started from that list, or if the operator may not watch Pods in the namespace.
fn start_watch(engine: &Arc<Shared>, name: &Arc<str>, namespace: &Arc<Namespace>, known: &mut Known) {
    let Some(last) = known.last.as_mut().filter(|_| !known.watch_refused) else { return };
    let Some(version) = last.version.take() else { return };
    let replaced = CancellationToken::new();
    last.watch = Some(replaced.clone().drop_guard());
    let watch = watch(engine.clone(), name.clone(), namespace.clone(), version);
    engine.spawn(async move {
        tokio::select! { biased; () = replaced.cancelled() => {}, () = watch => {} }
    });
}

/// Applies the events of a watch to the cached list of Pods, until the watch ends or nobody has asked for the
/// namespace's Pods for `KEPT`.
async fn watch(engine: Arc<Shared>, name: Arc<str>, namespace: Arc<Namespace>, version: String) {
    let changed = Notify::new();
    let mut apply = |update| {
        let mut known = namespace.known.lock();
        let Some(Ok(pods)) = known.last.as_mut().map(|last| &mut last.pods) else { return };
        match update {
            PodEvent::Changed(pod) if pods.get(&pod.uid).is_none_or(|known| **known != pod) => {
                Arc::make_mut(pods).insert(pod.uid.clone(), Arc::new(pod))
            }
            PodEvent::Ended(uid) if pods.contains_key(&uid) => Arc::make_mut(pods).remove(&uid),
            _ => return,
        };
        changed.notify_one();
    };
    let wake_waiters = async {
        while engine.cluster.now() < namespace.known.lock().asked_at + KEPT {
            if timeout(KEPT.unsigned_abs(), changed.notified()).await.is_ok() {
                tokio::time::sleep(GATHERING).await;
                wake_objects_without_holders(&engine, &name, &mut namespace.known.lock());
            }
        }
    };
    let failure = tokio::select! {
        biased;
        failure = engine.cluster.watch_pods(&name, &version, &mut apply) => Some(failure),
        () = wake_waiters => None,
    };
    let mut known = namespace.known.lock();
    known.watch_refused = matches!(failure, Some(Failure::Refused(..)));
    known.last.iter_mut().for_each(|last| last.watch = None);
}

/// Wakes the namespace's workload worker, and requeues each waiting object that has a key whose last holder has gone.
fn wake_objects_without_holders(engine: &Shared, namespace: &str, known: &mut Known) {
    let Some(CachedList { pods: Ok(pods), .. }) = &known.last else { return };
    let mut state = engine.state.lock();
    state.replacing.get(namespace).inspect(|replacing| replacing.wake.notify_one());
    known.waiters.retain(|id| match state.keys.get_mut(id) {
        Some(key) if holders::lost_last_holder(pods, key.latest()) => {
            key.requeue();
            false
        }
        other => other.is_some(),
    });
}
