//! The worker of one key object: it sleeps, and on news runs a pass of decide and act.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tokio::{
    sync::{Notify, OwnedSemaphorePermit},
    time::Instant,
};

use super::{
    act,
    pass::{Pass, Stop},
    shared::Shared,
    state::{State, secret_id},
};
use crate::{
    api::status::KeyStatus,
    lifecycle::model::{
        object::{KeyObject, ObjectId},
        snapshot::{ObjectMemory, PassResults},
        step::{Action, Step},
    },
};

const FIRST_RETRY: SignedDuration = SignedDuration::from_millis(500);
const LONGEST_RETRY: SignedDuration = SignedDuration::from_secs(15);
/// Ends a pass that something keeps undoing.
const MOST_STEPS: usize = 100;

#[derive(Clone, Copy, Default, PartialEq)]
struct Versions {
    object: u64,
    secret: u64,
}

/// What the watches have told of an object.
struct Cached {
    object: Arc<KeyObject>,
    versions: Versions,
    requeued: bool,
}

/// When the next pass is due if nothing happens.
#[derive(Clone, Copy)]
struct NextPass {
    wake: Option<Timestamp>,
    /// After a backoff.
    retry: bool,
}

pub async fn work(engine: Arc<Shared>, id: ObjectId, uid: String, wake: Arc<Notify>) {
    let mut memory = ObjectMemory::default();
    let (mut handled, mut alarm, mut retry) = (Versions::default(), None, FIRST_RETRY);
    loop {
        let Some(Cached { object, versions, requeued }) = cached(&mut engine.state.lock(), &id, &uid) else {
            return;
        };
        let now = engine.cluster.now();
        if memory.see(&object, now) {
            retry = FIRST_RETRY;
        }
        // The echo of the worker's own write is no news.
        if !requeued && versions == handled && alarm.is_none_or(|alarm| now < alarm) {
            drop(object);
            tokio::select! { biased; () = wake.notified() => {}, () = engine.sleep_until(alarm) => {} }
            continue;
        }
        // A pass is large, so it is not allocated while thousands wait for their turn.
        let permit = permit(&engine, &object).await;
        let Some((versions, next)) = Box::pin(pass(&engine, object, &mut memory)).await else { return };
        drop(permit);
        let backoff = next.retry.then(|| engine.cluster.now() + retry);
        retry = if next.retry { (retry * 2).min(LONGEST_RETRY) } else { FIRST_RETRY };
        (handled, alarm) = (versions, next.wake.into_iter().chain(backoff).min());
    }
}

fn cached(state: &mut State, id: &ObjectId, uid: &str) -> Option<Cached> {
    let key = state.key(id, uid)?;
    let (object, requeued) = (key.stored.clone(), key.requeued);
    let secret = state.secrets.get(&secret_id(&object)).map_or(0, |slot| slot.version);
    Some(Cached { versions: Versions { object: object.version, secret }, object, requeued })
}

async fn permit(engine: &Shared, object: &KeyObject) -> Option<OwnedSemaphorePermit> {
    engine.synced.cancelled().await;
    let permits = engine.state.lock().accounts.get(object.account()).map(|account| account.permits.clone());
    permits.unwrap_or_else(|| engine.spare_permits.clone()).acquire_owned().await.ok()
}

/// `None` if the object has gone.
async fn pass(
    engine: &Shared,
    object: Arc<KeyObject>,
    memory: &mut ObjectMemory,
) -> Option<(Versions, NextPass)> {
    let (_counted, started) = (engine.passes.enter(), Instant::now());
    let mut pass = {
        let mut state = engine.state.lock();
        let key = state.key(&object.id, &object.uid)?;
        key.requeued = false;
        let (stored, slot) = (key.stored.clone(), state.secrets.get(&secret_id(&object))?);
        Pass {
            engine,
            memory,
            results: PassResults::default(),
            object: stored.clone(),
            stored,
            secret: slot.secret(),
            secret_version: slot.version,
            connection: None,
            reserved: None,
            creating: None,
        }
    };
    let next = run(&mut pass).await.unwrap_or(NextPass { wake: None, retry: true });
    engine.state.lock().set_working(&object.id, &object.uid, None);
    engine.metrics.reconcile.observe(started.elapsed().as_secs_f64());
    // A value is kept no longer than its create is open.
    let open =
        |status: &KeyStatus, id: &str| status.pending.as_ref().is_some_and(|intent| intent.attempt == id);
    if !next.retry {
        pass.memory.attempt.take_if(|attempt| !open(&pass.stored.status, &attempt.id));
        let (kind, status) = (pass.stored.id.kind, &pass.stored.status);
        let known = |identity: &String| status.keys().any(|(id, name)| kind.identity(id, name) == *identity);
        pass.memory.revoked.retain(known);
        pass.memory.refused.retain(|identity, _| known(identity));
        pass.memory.just_switched &= status.retiring.last().is_some_and(|old| old.pods_at_switch.is_none());
    }
    Some((Versions { object: pass.stored.version, secret: pass.secret_version }, next))
}

/// `None` if the pass did not come to rest.
async fn run(pass: &mut Pass<'_>) -> Option<NextPass> {
    for _ in 0..MOST_STEPS {
        let finishing = pass.creating.is_some() && pass.stored.status.pending.is_some();
        if !pass.engine.active() && !finishing {
            return None;
        }
        let step = pass.next()?;
        let label = step.label();
        tracing::trace!(object = %pass.object.id, step = label, "decided");
        let rest = if let Action::Step(Step::Rest(rest)) = &step {
            Some(NextPass { wake: rest.wake, retry: rest.retry })
        } else {
            None
        };
        match act::perform(pass, step).await {
            Ok(()) if rest.is_some() => return rest,
            Ok(()) => {}
            Err(Stop::Gone) => return Some(NextPass { wake: None, retry: false }),
            Err(Stop::Stale) => pass.read().await.ok()?,
            Err(Stop::Failed(problem)) => {
                tracing::debug!(object = %pass.object.id, step = label, problem.message, "step failed");
                if rest.is_some() {
                    tracing::warn!(object = %pass.object.id, "{}", problem.message);
                    return None;
                }
                pass.results.failed.insert(label, problem);
            }
        }
    }
    tracing::warn!(object = %pass.object.id, "something else keeps changing the object or its Secret");
    None
}
