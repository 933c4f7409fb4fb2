//! One run of actions for one object, and its view of that object as the actions change it.

use std::{pin::pin, sync::Arc, task::Poll};

use futures::poll;
use jiff::SignedDuration;
use tokio::time::Instant;
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::{
    account::{Account, AccountConnection},
    evidence::Deed,
    shared::Shared,
    sign_in,
    slots::Slot,
    state::secret_id,
    turns::Turns,
};
use crate::{
    api::{reason::Reason, status::KeyStatus},
    kube_client::{Failure, request},
    lifecycle::{
        chores::next_action,
        model::{
            action::{Action, Awaited, Rank, Rest},
            memory::Memory,
            object::KeyObject,
            problem::Problem,
            secret::KeySecret,
            situation::{Findings, Situation},
        },
        rules::events::{self, Event},
    },
    timing::{LATEST_SEND, LONGEST_LISTING_LAG},
    vendor::Error,
};

/// One run of actions, from the cached object to rest.
pub struct Pass<'a> {
    pub engine: &'a Arc<Shared>,
    pub memory: &'a mut Memory,
    pub turns: &'a mut Turns,
    /// `None` while the pass waits, and for one that runs because its turn at the vendor has come.
    pub slot: Option<Slot>,
    pub findings: Findings,
    /// The object as the API server last showed it.
    pub stored: Arc<KeyObject>,
    /// The same with the status as last noted.
    pub object: Arc<KeyObject>,
    pub secret: Option<KeySecret>,
    pub secret_version: u64,
    /// The account's connection when the present action was decided.
    pub connection: Option<AccountConnection>,
    /// Has a shutdown wait until the key that this pass is making is recorded.
    pub creating: Option<TaskTrackerToken>,
}

/// Waits for the right to run a pass. An object whose turn at the vendor comes meanwhile needs none, or it would
/// keep the account's other calls waiting.
pub async fn take_slot(engine: &Shared, object: &KeyObject, turns: &mut Turns) -> Option<Slot> {
    let status = &object.status;
    let rank = match status.started() {
        _ if object.deleting || !status.retiring.is_empty() => Rank::Revocation,
        true => Rank::Replacement,
        false => Rank::FirstKey,
    };
    let slots = engine.state.lock().accounts.get(object.account()).map(|account| account.slots.clone());
    let slot = slots.unwrap_or_else(|| engine.spare_slots.clone()).take(rank, object.id.namespace.clone());
    tokio::select! { biased; () = turns.any() => None, slot = slot => Some(slot) }
}

impl Pass<'_> {
    /// Decides, and under the same lock lets other objects see what the decision claims. `None` ends the pass.
    pub fn next(&mut self) -> Option<Action> {
        let cluster = &self.engine.cluster;
        let object = &*self.object;
        let now = cluster.now();
        let mut state = self.engine.state.lock();
        // What this pass has found and noted was about another account or Secret.
        let key = state.key(&object.id, &object.uid).filter(|key| !key.places_changed)?;
        if std::mem::take(&mut key.rules_changed) {
            self.memory.allowance.take();
        }
        if state.served_elsewhere(object) {
            let status = self.stored.status.clone();
            return Some(Action::Rest(Rest { status, until: Awaited::default(), retry: false }));
        }
        state.notice_time(now);
        self.memory.forget_the_future(now);
        self.memory.see(object, now);
        self.secret.iter().for_each(|secret| self.memory.see_secret(secret, now));
        let collected = self.secret.is_none().then(|| state.collected.get(&secret_id(object)));
        self.memory.collected = collected.flatten().map(Box::new);
        // An object of another vendor's kind must not start listings of parts that the account lacks.
        let serves = |account: &Account| (object.id.kind.credentials)(&account.stored.spec).is_some();
        let part = object.spec.part().filter(|_| state.accounts.get(object.account()).is_some_and(serves));
        if let Some(account) = state.accounts.get_mut(object.account()) {
            sign_in::notice(account, object, self.secret.as_ref(), &self.engine.home, now);
            let has_keys = object.status.started() || !object.status.abandoned.is_empty();
            if (part.is_none() || has_keys) && !std::mem::replace(&mut account.part_mut(part).in_use, true) {
                account.wake.notify_one();
            }
        }
        let account = state.accounts.get(object.account());
        let facts = account.map(|account| account.facts(part));
        if let Some(listing) = facts.and_then(|facts| facts.listing) {
            self.memory.acl_changes.retain(|change| listing.started < change.at + LONGEST_LISTING_LAG);
        }
        self.connection = account.and_then(|account| account.connection.clone());
        let action = next_action(&Situation {
            now,
            nonce: &cluster.nonce(),
            object,
            secret: self.secret.as_ref(),
            account: facts,
            serving_accounts: &|| state.serving_accounts(object),
            namespace_labels: state.namespaces.get(&*object.id.namespace),
            home: &self.engine.home,
            claims: &state.claims,
            claimant: &|id| state.keys.get(id).map(|key| key.latest().clone()),
            proved_by_rivals: &state.proved_by_rivals(object),
            credentials: &state.credentials,
            signer: &state.signer,
            memory: self.memory,
            findings: &self.findings,
        });
        match &action {
            Action::Note(status) | Action::Create { status, .. } => {
                let working = Arc::new(object.with_status(status.clone()));
                state.set_working(&object.id, &object.uid, Some(working));
            }
            Action::Rest(rest) => {
                if let Some((since, account)) =
                    rest.until.listing.zip(state.accounts.get_mut(object.account()))
                {
                    account.part_mut(part).in_use = true;
                    account.want_listing(part, since, Some(&object.id));
                }
            }
            _ => {}
        }
        Some(action)
    }

    /// Lets another pass run while this one waits for something slow. If it need not wait it keeps its slot, or
    /// passes that are woken together would all be half done, and in memory, at once.
    pub async fn step_aside<T>(&mut self, slow: impl Future<Output = T>) -> T {
        let mut slow = pin!(slow);
        if let Poll::Ready(outcome) = poll!(&mut slow) {
            return outcome;
        }
        self.slot = None;
        let outcome = slow.await;
        self.slot = take_slot(self.engine, &self.object, self.turns).await;
        outcome
    }

    pub fn update_status(&mut self, status: KeyStatus) {
        self.object = match status == self.stored.status {
            true => self.stored.clone(),
            false => Arc::new(self.stored.with_status(status)),
        };
        self.engine.state.lock().set_working(&self.object.id, &self.object.uid, Some(self.object.clone()));
    }

    async fn read_object(&mut self) -> Result<KeyObject> {
        match self.engine.cluster.key(&self.object.id).await {
            Ok(object) if object.uid == self.object.uid && object.has_same_places(&self.object) => Ok(object),
            Ok(object) if object.uid == self.object.uid => {
                self.engine.state.lock().store_key(Arc::new(object), false);
                Err(Stop::Gone)
            }
            Ok(_) | Err(Failure::NotFound) => Err(Stop::Gone),
            Err(failure) => Err(kubernetes("read the object")(failure)),
        }
    }

    /// The Secret is read last. One that is newer than the status is absorbed, but one that is older
    /// would look damaged, or hide an owner reference.
    pub async fn read(&mut self) -> Result {
        let engine = self.engine;
        let is_large =
            engine.state.lock().secrets.get(&secret_id(&self.object)).is_some_and(|slot| slot.large);
        let _turn = if is_large { engine.large_reads.acquire().await.ok() } else { None };
        let mut object = self.read_object().await?;
        let namespace = self.object.id.namespace.clone();
        let secret = match self.engine.cluster.secret(&namespace, self.object.secret_name()).await {
            // A namespace that is being deleted takes the operator's Role with it, and the Secret too.
            Err(Failure::Refused(_))
                if object.deleting && self.engine.state.lock().terminating.contains(&*namespace) =>
            {
                None
            }
            other => other.map_err(kubernetes("read the Secret"))?,
        };
        if secret.as_ref().map(KeySecret::version) != self.secret.as_ref().map(|secret| secret.version()) {
            // If that is the work of an orphaning deletion, the owner reference must not be put back.
            if !object.deleting && secret.as_ref().is_some_and(|secret| !secret.owned_by(&object)) {
                object = self.read_object().await?;
            }
            self.see_secret(secret);
        }
        self.see_object(object);
        self.findings.read = Some(self.engine.cluster.now());
        Ok(())
    }

    /// Notes stand unless someone else has written the status since they were taken.
    fn see_object(&mut self, object: KeyObject) {
        let status =
            if object.status == self.stored.status { &self.object.status } else { &object.status }.clone();
        self.findings.dry_run_passed &= object.generation == self.stored.generation;
        self.stored = Arc::new(object);
        self.engine.state.lock().store_key(self.stored.clone(), false);
        self.update_status(status);
    }

    pub fn see_secret(&mut self, secret: Option<KeySecret>) {
        self.secret = secret;
        self.findings.pods = None;
        self.findings.dry_run_passed = false;
        if let Some(secret) = &self.secret {
            self.secret_version = secret.version();
            self.engine.state.lock().store_secret(secret, false);
        }
    }

    /// Takes the reply to a write of the object that was sent at that instant.
    pub fn see_write(&mut self, written: request::Result<KeyObject>, sent: Instant, act: &str) -> Result {
        let written = written.map_err(kubernetes(act))?;
        let took = SignedDuration::try_from(sent.elapsed()).unwrap_or_default();
        self.memory.slow_write = if took > LATEST_SEND / 2 { took } else { SignedDuration::ZERO };
        self.see_object(written);
        Ok(())
    }

    /// Stores what has been noted.
    pub async fn flush(&mut self) -> Result {
        if self.object.status == self.stored.status {
            return Ok(());
        }
        let sent = Instant::now();
        let written = self.engine.cluster.set_status(&self.stored, &self.object.status).await;
        written.iter().for_each(|written| self.announce(&written.status));
        self.see_write(written, sent, "write the status")
    }

    /// Tells of what is new in a status that has just been stored.
    fn announce(&self, status: &KeyStatus) {
        let before = &self.stored.status;
        for event in events::of_key(before, status) {
            match status.current.as_ref().filter(|_| events::SWITCHES.contains(&&*event.reason)) {
                Some(key) => {
                    let cause = events::cause_of_switch(before, key);
                    Deed { action: "switch", key: &key.name, key_id: &key.id, cause }
                        .attest(self, Some(event));
                }
                None => self.publish(event),
            }
        }
    }

    pub fn publish(&self, event: Event) {
        match event.warning {
            true => tracing::warn!(object = %self.object.id, reason = event.reason, "{}", event.message),
            false => tracing::info!(object = %self.object.id, reason = event.reason, "{}", event.message),
        }
        self.engine.cluster.publish(&self.object, event);
    }
}

/// Why an action did not succeed.
pub enum Stop {
    /// The object has gone, or names another account or Secret than this pass was for.
    Gone,
    /// The action was decided on old news.
    Stale,
    Failed(Problem),
}

impl Stop {
    pub fn failed(reason: Reason, message: String) -> Self {
        Self::Failed(Problem::new(reason, message))
    }
}

pub type Result<T = ()> = std::result::Result<T, Stop>;

pub fn kubernetes(act: &str) -> impl Fn(Failure) -> Stop {
    move |failure| match failure {
        Failure::Conflict | Failure::NotFound => Stop::Stale,
        Failure::Refused(why) => Stop::failed(
            Reason::KubernetesError,
            format!("cannot {act}: {why}; grant the operator that right"),
        ),
        Failure::Unavailable(why) => {
            Stop::failed(Reason::KubernetesError, format!("cannot {act}: {why}; the operator keeps trying"))
        }
    }
}

pub fn vendor(act: &str) -> impl Fn(Error) -> Stop {
    move |error| Stop::Failed(Problem::of_vendor(act, &error))
}
