//! The worker of one key object: it sleeps, and on news runs a pass of decide and act.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tokio::{sync::Notify, time::Instant};

use super::{
    act,
    pass::{Pass, Stop, take_slot},
    shared::Shared,
    slots::Slot,
    state::{State, secret_id},
    turns::Turns,
};
use crate::lifecycle::model::{
    action::Action,
    memory::Memory,
    object::{KeyObject, ObjectId},
    situation::Findings,
};

const FIRST_RETRY: SignedDuration = SignedDuration::from_millis(500);
const LONGEST_RETRY: SignedDuration = SignedDuration::from_secs(15);
/// Ends a pass that something keeps undoing.
const MOST_ACTIONS: usize = 100;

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

/// Ends when the object's entry, which has this `wake`, is gone.
pub async fn work(engine: Arc<Shared>, id: ObjectId, wake: Arc<Notify>) {
    let mut memory = Memory::default();
    let mut turns = Turns::default();
    let mut handled = Versions::default();
    let mut alarm = None;
    let mut retry = FIRST_RETRY;
    loop {
        let Some(Cached { object, versions, requeued }) = cached(&engine.state.lock(), &id, &wake) else {
            return;
        };
        let now = engine.cluster.now();
        if memory.see(&object, now) {
            retry = FIRST_RETRY;
        }
        // The echo of the worker's own write is no news.
        if !requeued && versions == handled && alarm.is_none_or(|alarm| now < alarm) {
            tokio::select! {
                biased;
                () = turns.any() => alarm = Some(Timestamp::MIN),
                () = wake.notified() => {}
                () = engine.sleep_until(alarm) => {}
            }
            continue;
        }
        engine.synced.cancelled().await;
        let slot = take_slot(&engine, &object, &mut turns).await;
        // A pass is large, so it is not allocated while thousands wait for a slot.
        let passed = Box::pin(pass(&engine, object, &mut memory, &mut turns, slot)).await;
        let Some((versions, next)) = passed else { return };
        let backoff = next.retry.then(|| engine.cluster.now() + retry);
        retry = if next.retry { (retry * 2).min(LONGEST_RETRY) } else { FIRST_RETRY };
        handled = versions;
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

/// `None` if the object has gone.
async fn pass(
    engine: &Arc<Shared>,
    object: Arc<KeyObject>,
    memory: &mut Memory,
    turns: &mut Turns,
    slot: Option<Slot>,
) -> Option<(Versions, NextPass)> {
    let _counted = engine.passes.token();
    let started = Instant::now();
    let mut pass = {
        let mut state = engine.state.lock();
        let key = state.key(&object.id, &object.uid)?;
        key.requeued = false;
        if std::mem::take(&mut key.places_changed) {
            *memory = Memory { added_finalizer: memory.added_finalizer, ..Memory::default() };
            *turns = Turns::default();
        }
        let findings = Findings { turns: turns.awaited(), ..Findings::default() };
        let stored = key.stored.clone();
        let cached = state.secrets.get(&secret_id(&stored))?;
        Pass {
            engine,
            memory,
            turns,
            slot,
            findings,
            object: stored.clone(),
            stored,
            secret: cached.secret(),
            secret_version: cached.version,
            connection: None,
            creating: None,
        }
    };
    let next = run(&mut pass).await.unwrap_or_else(|| {
        pass.turns.keep(&Default::default());
        NextPass { wake: None, retry: true }
    });
    engine.state.lock().set_working(&object.id, &object.uid, None);
    engine.metrics.reconcile.observe(started.elapsed().as_secs_f64());
    if !next.retry {
        forget_what_is_over(pass.memory, &pass.stored);
    }
    Some((Versions { object: pass.stored.version, secret: pass.secret_version }, next))
}

fn forget_what_is_over(memory: &mut Memory, object: &KeyObject) {
    let status = &object.status;
    // A value is kept no longer than its create is open.
    memory
        .attempt
        .take_if(|attempt| status.pending.as_ref().is_none_or(|intent| intent.attempt != attempt.id));
    memory.revocations.retain(|identity, _| status.keys().any(|key| object.identity_of(&key) == *identity));
    memory.just_switched &= status.retiring.last().is_some_and(|old| old.pods_at_switch.is_none());
}

/// `None` if the pass did not come to rest.
async fn run(pass: &mut Pass<'_>) -> Option<NextPass> {
    for _ in 0..MOST_ACTIONS {
        let finishing = pass.creating.is_some() && pass.stored.status.pending.is_some();
        if !pass.engine.active() && !finishing {
            return None;
        }
        let action = pass.next()?;
        let label = action.label();
        tracing::trace!(object = %pass.object.id, step = label, "decided");
        let rest = match &action {
            Action::Rest(rest) => Some(NextPass { wake: rest.until.time, retry: rest.retry }),
            _ => None,
        };
        match act::perform(pass, action, &label).await {
            Ok(()) if rest.is_some() => return rest,
            Ok(()) => {}
            Err(Stop::Gone) => {
                pass.turns.keep(&Default::default());
                return Some(NextPass { wake: None, retry: false });
            }
            Err(Stop::Stale) => pass.read().await.ok()?,
            Err(Stop::Failed(problem)) => {
                tracing::debug!(object = %pass.object.id, step = label, problem.message, "step failed");
                if rest.is_some() {
                    tracing::warn!(object = %pass.object.id, "{}", problem.message);
                    return None;
                }
                pass.findings.failed.insert(label, problem);
            }
        }
    }
    tracing::warn!(object = %pass.object.id, "something else keeps changing the object or its Secret");
    None
}
