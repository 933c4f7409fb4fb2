//! The worker of one key object: it sleeps, and on news runs a pass of decide and act.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use tokio::{sync::Notify, time::Instant};

use super::{
    Engine,
    engine::Entered,
    link::Link,
    state::{State, secret_id},
};
use crate::{
    api::{reason::Reason, status::KeyStatus},
    lifecycle::{
        Problem, Snapshot, Step, decide,
        object::{KeyObject, ObjectId},
        secret::KeySecret,
        snapshot::{Facts, Memo},
        step::Rest,
    },
    vendor::Turn,
};

const FIRST_RETRY: SignedDuration = SignedDuration::from_millis(500);
const LONGEST_RETRY: SignedDuration = SignedDuration::from_secs(15);
/// Ends a pass that something keeps undoing.
const MOST_STEPS: usize = 100;

/// The versions of an object and of its Secret.
type Versions = (u64, u64);

pub async fn work(engine: Arc<Engine>, id: ObjectId, uid: String, wake: Arc<Notify>) {
    let mut memo = Memo::default();
    let (mut handled, mut alarm, mut retry) = ((0, 0), None, FIRST_RETRY);
    loop {
        let Some((object, versions, poked)) = look(&mut engine.state.lock(), &id, &uid) else { return };
        let now = engine.cluster.now();
        if memo.see(&object, now) {
            retry = FIRST_RETRY;
        }
        // The echo of the worker's own write is no news.
        if !poked && versions == handled && alarm.is_none_or(|alarm| now < alarm) {
            drop(object);
            tokio::select! { biased; () = wake.notified() => {}, () = engine.sleep_until(alarm) => {} }
            continue;
        }
        let Some(end) = Box::pin(pass(&engine, object, &mut memo)).await else { return };
        let backoff = end.retry.then(|| engine.cluster.now() + retry);
        retry = if end.retry { (retry * 2).min(LONGEST_RETRY) } else { FIRST_RETRY };
        (handled, alarm) = (end.versions, end.wake.into_iter().chain(backoff).min());
    }
}

fn look(state: &mut State, id: &ObjectId, uid: &str) -> Option<(Arc<KeyObject>, Versions, bool)> {
    let key = state.key(id, uid)?;
    let (object, poked) = (key.stored.clone(), key.poked);
    let versions = (object.version, state.secrets.get(&secret_id(&object)).map_or(0, |slot| slot.version));
    Some((object, versions, poked))
}

struct End {
    versions: Versions,
    wake: Option<Timestamp>,
    retry: bool,
}

/// One run of steps, from the cached object to rest.
pub(super) struct Pass<'a> {
    pub engine: &'a Engine,
    pub memo: &'a mut Memo,
    pub facts: Facts,
    /// The object as the API server last showed it.
    pub stored: Arc<KeyObject>,
    /// The same with the status as last noted.
    pub object: Arc<KeyObject>,
    pub secret: Option<KeySecret>,
    pub secret_version: u64,
    /// The account's connection when the present step was decided.
    pub link: Option<Link>,
    pub reserved: Option<(Link, Turn)>,
    pub creating: Option<Entered<'a>>,
}

/// `None` if the object has gone.
async fn pass(engine: &Engine, object: Arc<KeyObject>, memo: &mut Memo) -> Option<End> {
    engine.synced.cancelled().await;
    let permits = engine.state.lock().accounts.get(object.account()).map(|account| account.permits.clone());
    let _permit = permits.unwrap_or_else(|| engine.spare_permits.clone()).acquire_owned().await;
    let (_counted, started) = (engine.passes.enter(), Instant::now());
    let mut pass = {
        let mut state = engine.state.lock();
        let key = state.key(&object.id, &object.uid)?;
        key.poked = false;
        let (stored, slot) = (key.stored.clone(), state.secrets.get(&secret_id(&object))?);
        Pass {
            engine,
            memo,
            facts: Facts::default(),
            object: stored.clone(),
            stored,
            secret: slot.secret(),
            secret_version: slot.version,
            link: None,
            reserved: None,
            creating: None,
        }
    };
    let (wake, retry) = pass.run().await.unwrap_or((None, true));
    engine.state.lock().set_working(&object.id, &object.uid, None);
    engine.metrics.reconcile.observe(started.elapsed().as_secs_f64());
    // A value is kept no longer than its create is open.
    let open =
        |status: &KeyStatus, id: &str| status.pending.as_ref().is_some_and(|intent| intent.attempt == id);
    if !retry {
        pass.memo.attempt.take_if(|attempt| !open(&pass.stored.status, &attempt.id));
        pass.memo.revoked = Vec::new();
        pass.memo.refused.retain(|id, _| pass.stored.status.key_ids().any(|known| known == id));
    }
    Some(End { versions: (pass.stored.version, pass.secret_version), wake, retry })
}

impl Pass<'_> {
    /// When to wake and whether to retry, or `None` if the pass did not come to rest.
    async fn run(&mut self) -> Option<(Option<Timestamp>, bool)> {
        for _ in 0..MOST_STEPS {
            let finishing = self.creating.is_some() && self.stored.status.pending.is_some();
            if !self.engine.active() && !finishing {
                return None;
            }
            let step = self.next()?;
            let label = step.label();
            tracing::trace!(object = %self.object.id, step = label, "decided");
            let rest = if let Step::Rest(rest) = &step { Some((rest.wake, rest.retry)) } else { None };
            match self.act(step).await {
                Ok(()) if rest.is_some() => return rest,
                Ok(()) => {}
                Err(Stop::Gone) => return Some((None, false)),
                Err(Stop::Stale) => self.read().await.ok()?,
                Err(Stop::Failed(problem)) => {
                    tracing::debug!(object = %self.object.id, step = label, problem.message, "step failed");
                    if rest.is_some() {
                        tracing::warn!(object = %self.object.id, "{}", problem.message);
                        return None;
                    }
                    self.facts.failed.insert(label, problem);
                }
            }
        }
        tracing::warn!(object = %self.object.id, "something else keeps changing the object or its Secret");
        None
    }

    /// Decides, and under the same lock lets other objects see what the decision claims.
    fn next(&mut self) -> Option<Step> {
        let (cluster, object) = (&self.engine.cluster, &*self.object);
        let (mut state, now) = (self.engine.state.lock(), cluster.now());
        state.key(&object.id, &object.uid)?;
        if state.served_elsewhere(object) {
            let status = self.stored.status.clone();
            return Some(Step::Rest(Rest { status, wake: None, listing: None, retry: false }));
        }
        self.memo.see(object, now);
        let secret_version = self.secret.as_ref().map_or(0, |secret| secret.version());
        if self.memo.secret_seen.0 != secret_version && secret_version != 0 {
            (self.memo.secret_seen, self.memo.proof) = ((secret_version, now), None);
        }
        let account = state.accounts.get(object.account());
        self.link = account.and_then(|account| account.link.clone());
        let step = decide(&Snapshot {
            now,
            nonce: &cluster.nonce(),
            object,
            secret: self.secret.as_ref(),
            account: account.map(|account| &account.view),
            namespace_labels: state.namespaces.get(&*object.id.namespace),
            home: &self.engine.home,
            claims: &state.claims,
            credentials: &state.credentials,
            signer: &state.signer,
            memo: self.memo,
            facts: &self.facts,
        });
        match &step {
            Step::Note(status) | Step::Create { status, .. } => {
                let working = Arc::new(KeyObject { status: status.clone(), ..object.clone() });
                state.set_working(&object.id, &object.uid, Some(working));
            }
            Step::Rest(rest) => {
                if let Some((since, account)) = rest.listing.zip(state.accounts.get_mut(object.account())) {
                    account.lister.want(since, Some(&object.id));
                    account.wake.notify_one();
                }
            }
            _ => {}
        }
        Some(step)
    }

    pub fn note(&mut self, status: KeyStatus) {
        self.object = match status == self.stored.status {
            true => self.stored.clone(),
            false => Arc::new(KeyObject { status, ..(*self.stored).clone() }),
        };
        self.engine.state.lock().set_working(&self.object.id, &self.object.uid, Some(self.object.clone()));
    }
}

/// Why a step did not succeed.
pub(super) enum Stop {
    Gone,
    /// The step was decided on old news.
    Stale,
    Failed(Problem),
}

impl Stop {
    pub fn failed(reason: Reason, message: String) -> Self {
        Self::Failed(Problem::new(reason, message))
    }
}
