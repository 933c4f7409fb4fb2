//! The worker of one key object. It sleeps until a watch event, a timer or a turn at the vendor wakes it, and then
//! reconciles the object: it decides on an action and performs it, until the object is idle.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tokio::{sync::Notify, time::Instant};

use super::{
    actions::{self, Progress},
    concurrency::Slot,
    draft::Draft,
    reconcile::{ActionError, Reconcile, take_slot},
    shared::Shared,
    snapshot,
    state::{State, secret_id},
    worker_state::{Versions, Worker},
};
use crate::{
    api::{reason::Reason, status::KeyStatus},
    lifecycle::model::{
        action::ActionId,
        object::{KeyObject, ObjectId},
        snapshot::Findings,
    },
};

const FIRST_RETRY: SignedDuration = SignedDuration::from_millis(500);
const LONGEST_RETRY: SignedDuration = SignedDuration::from_secs(15);
/// The most actions in one reconcile. Without this limit, a reconcile would never end if another controller kept
/// undoing its writes.
const MOST_ACTIONS: usize = 100;

/// What the cached state has about one key object.
struct Cached {
    object: Arc<KeyObject>,
    versions: Versions,
    requeued: bool,
}

/// When the object's next reconcile is due, if nothing wakes its worker earlier.
#[derive(Clone, Copy)]
struct NextReconcile {
    wake: Option<Timestamp>,
    /// Whether to reconcile again after a backoff, even if `wake` is later or unset.
    retry: bool,
}

/// Runs the worker until its object leaves the cached state. `wake` also identifies the object's entry there, so the
/// worker ends too when a new object takes the same name.
pub async fn work(engine: Arc<Shared>, id: ObjectId, wake: Arc<Notify>) {
    let mut worker = Worker::default();
    let mut alarm = None;
    let mut retry = FIRST_RETRY;
    loop {
        let Some(Cached { object, versions, requeued }) = cached(&engine.state.lock(), &id, &wake) else {
            return;
        };
        let now = engine.cluster.now();
        if worker.see_object(&object, now) {
            retry = FIRST_RETRY;
        }
        // The watches also report the worker's own writes. Those versions are already in `handled`, so they cause no
        // further reconcile.
        if !requeued && versions == worker.handled && alarm.is_none_or(|alarm| now < alarm) {
            tokio::select! {
                biased;
                () = worker.turns.any() => alarm = Some(Timestamp::MIN),
                () = wake.notified() => {}
                () = engine.sleep_until(alarm) => {}
            }
            continue;
        }
        engine.synced.cancelled().await;
        let slot = take_slot(&engine, &object, &mut worker.turns).await;
        // The future of a reconcile takes kilobytes. Without the box, every worker would hold that memory even while
        // idle.
        let Some(next) = Box::pin(reconcile(&engine, &object, &mut worker, slot)).await else { return };
        let backoff = next.retry.then(|| engine.cluster.now() + retry);
        retry = if next.retry { (retry * 2).min(LONGEST_RETRY) } else { FIRST_RETRY };
        alarm = next.wake.into_iter().chain(backoff).min();
    }
}

fn cached(state: &State, id: &ObjectId, wake: &Arc<Notify>) -> Option<Cached> {
    let key = state.keys.get(id).filter(|key| Arc::ptr_eq(&key.wake, wake))?;
    let object = key.stored.clone();
    let requeued = key.requeued;
    let secret = state.secrets.get(&secret_id(&object)).map_or(0, |slot| slot.version);
    Some(Cached { versions: Versions { object: object.version, secret }, object, requeued })
}

/// Reconciles the object once, and returns when the next reconcile is due. Returns `None` if the object has gone.
async fn reconcile(
    engine: &Arc<Shared>,
    object: &KeyObject,
    worker: &mut Worker,
    slot: Option<Slot>,
) -> Option<NextReconcile> {
    let started = Instant::now();
    let mut reconcile = {
        let mut state = engine.state.lock();
        let key = state.key(&object.id, &object.uid)?;
        key.requeued = false;
        if std::mem::take(&mut key.target_changed) {
            worker.start_over();
        }
        worker.turns.begin_reconcile();
        let draft = Draft::new(key.stored.clone());
        let cached = state.secrets.get(&secret_id(draft.stored()))?;
        worker.handled = Versions { object: draft.stored().version, secret: cached.version };
        Reconcile {
            engine,
            worker,
            slot,
            findings: Findings::default(),
            draft,
            secret: cached.secret(),
            secret_relists: state.secret_relists,
            connection: None,
        }
    };
    let next = run(&mut reconcile).await.unwrap_or_else(|| {
        reconcile.worker.turns.leave_queue();
        NextReconcile { wake: None, retry: true }
    });
    reconcile.worker.creating.take_if(|_| !waits_to_be_listed(&reconcile.draft.stored().status));
    engine.state.lock().set_draft(&object.id, &object.uid, None);
    engine.metrics.reconcile.observe(started.elapsed().as_secs_f64());
    if !next.retry {
        reconcile.worker.memory.forget_what_is_over(reconcile.draft.stored());
    }
    Some(next)
}

/// Whether the object's first key has been created and only waits for a listing to show it. No Secret exists yet that
/// could keep the key's value, so a shutdown must wait for this create or the value would be lost.
fn waits_to_be_listed(status: &KeyStatus) -> bool {
    let is_unlisted = status.pending.as_ref().is_some_and(|intent| intent.id.is_some() && !intent.listed);
    is_unlisted && status.current.is_none() && status.says(Reason::Creating)
}

/// Decides and performs actions until the object is idle or gone. Returns `None` if the reconcile was cut short, and
/// must be retried after a backoff.
async fn run(reconcile: &mut Reconcile<'_>) -> Option<NextReconcile> {
    for _ in 0..MOST_ACTIONS {
        // During a shutdown, or once the fence has passed, only a create that is under way goes on. Stopping that
        // create could lose the new key's value before it is in the Secret.
        let finishing =
            reconcile.worker.creating.is_some() && reconcile.draft.stored().status.pending.is_some();
        if !reconcile.engine.active() && !finishing {
            return None;
        }
        let action = snapshot::next_action(reconcile)?;
        let action_id = action.id();
        tracing::trace!(object = %reconcile.draft.object().id, ?action_id, "decided");
        match actions::perform(reconcile, action).await {
            Ok(Progress::Continue) => {}
            Ok(Progress::Idle { wake, retry }) => return Some(NextReconcile { wake, retry }),
            Ok(Progress::Finished) | Err(ActionError::Gone) => {
                reconcile.worker.turns.leave_queue();
                return Some(NextReconcile { wake: None, retry: false });
            }
            Err(ActionError::Stale) => reconcile.read().await.ok()?,
            Err(ActionError::Failed(problem)) => {
                tracing::debug!(object = %reconcile.draft.object().id, ?action_id, problem.message, "step failed");
                // `Action::Idle` fails when the status cannot be written. No condition can report that failure, so it
                // is logged as a warning.
                if action_id == ActionId::Idle {
                    tracing::warn!(object = %reconcile.draft.object().id, "{}", problem.message);
                    return None;
                }
                reconcile.findings.failed.insert(action_id, problem);
            }
        }
    }
    tracing::warn!(object = %reconcile.draft.object().id, "something else keeps changing the object or its Secret");
    None
}
