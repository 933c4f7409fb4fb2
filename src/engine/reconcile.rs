//! The context of one reconcile of a key object: how it reads the object and its Secret, how it stores the status, and
//! the errors of its actions.

use std::{pin::pin, sync::Arc, task::Poll};

use futures::poll;
use jiff::SignedDuration;
use tokio::time::Instant;

use super::{
    audit_log::AuditLine,
    concurrency::Slot,
    draft::Draft,
    shared::Shared,
    state::{account::AccountConnection, secret_id},
    turns::Turns,
    worker_state::Worker,
};
use crate::{
    api::{reason::Reason, status::KeyStatus},
    cluster::{Failure, request},
    lifecycle::{
        model::{
            action::Priority, object::KeyObject, problem::Problem, secret::KeySecret, snapshot::Findings,
        },
        report::events::{self, Event},
    },
    timing::LATEST_SEND,
    vendors::Error,
};

/// The most times that one live read fetches the object and its Secret. Without a limit, someone who keeps changing the
/// Secret could hold up the revocation of its key.
const MOST_READ_ROUNDS: usize = 3;

/// One reconcile, which starts from the cached object and performs actions until the object is idle.
pub struct Reconcile<'a> {
    pub engine: &'a Arc<Shared>,
    pub worker: &'a mut Worker,
    /// The reconcile's slot in the account's concurrency limit. It is `None` while the reconcile waits for something
    /// slow, and when the reconcile runs because its turn at the vendor has come.
    pub slot: Option<Slot>,
    pub findings: Findings,
    pub draft: Draft,
    pub secret: Option<KeySecret>,
    /// The cache's count of fresh lists of Secrets when this reconcile began.
    pub secret_relists: u64,
    /// The account's connection when the present action was decided.
    pub connection: Option<AccountConnection>,
}

/// Waits for a slot in the account's concurrency limit. Returns `None` if the object's turn at the vendor comes first.
/// The object then runs without a slot, because an unused turn would keep the account's other calls waiting.
pub async fn take_slot(engine: &Shared, object: &KeyObject, turns: &mut Turns) -> Option<Slot> {
    let status = &object.status;
    let priority = match status.started() {
        _ if object.deleting() || !status.retiring.is_empty() => Priority::Revocation,
        true => Priority::Replacement,
        false => Priority::FirstKey,
    };
    let slots = engine.state.lock().accounts.get(object.account()).map(|account| account.slots.clone());
    let slot =
        slots.unwrap_or_else(|| engine.spare_slots.clone()).take(priority, object.id.namespace.clone());
    tokio::select! { biased; () = turns.any() => None, slot = slot => Some(slot) }
}

impl Reconcile<'_> {
    /// Awaits `slow`, and lets another reconcile use this one's slot meanwhile. If `slow` is ready at once, the slot is
    /// kept, because giving it up every time would leave all reconciles that were woken together half done, and in
    /// memory, at once.
    pub async fn without_slot<T>(&mut self, slow: impl Future<Output = T>) -> T {
        let mut slow = pin!(slow);
        if let Poll::Ready(outcome) = poll!(&mut slow) {
            return outcome;
        }
        self.slot = None;
        let outcome = slow.await;
        self.slot = take_slot(self.engine, self.draft.object(), &mut self.worker.turns).await;
        outcome
    }

    /// Changes the status in the draft. [`Self::flush`] stores it.
    pub fn update_status(&mut self, status: KeyStatus) {
        self.draft.update(status);
        self.publish_draft();
    }

    /// Makes the draft's claims count in other objects' decisions.
    fn publish_draft(&self) {
        let object = self.draft.object();
        self.engine.state.lock().set_draft(&object.id, &object.uid, Some(object.clone()));
    }

    async fn read_object(&mut self) -> Result<KeyObject> {
        let known = self.draft.object();
        match self.engine.cluster.key(&known.id).await {
            Ok(object) if object.uid == known.uid && object.has_same_account_and_secret(known) => Ok(object),
            Ok(object) if object.uid == known.uid => {
                self.engine.state.lock().store_key(Arc::new(object), false);
                Err(ActionError::Gone)
            }
            Ok(_) | Err(Failure::NotFound) => Err(ActionError::Gone),
            Err(failure) => Err(kubernetes("read the object")(failure)),
        }
    }

    /// Reads the object and then its Secret from the API server, past the cache.
    ///
    /// The order matters. If the Secret is newer than the status, the operator just copies from its record. A Secret
    /// that is older than the status would look damaged, or hide a change of its owner reference.
    ///
    /// If the Secret has changed, both are read again, because the object may have changed with it. For example, a
    /// deletion with `--cascade=orphan` may have removed the owner reference, which must not be put back. Or another
    /// leader may have revoked the pending key, which must not be written to the Secret.
    pub async fn read(&mut self) -> Result {
        let engine = self.engine;
        let is_large =
            engine.state.lock().secrets.get(&secret_id(self.draft.object())).is_some_and(|slot| slot.large);
        let _turn = if is_large { engine.large_reads.acquire().await.ok() } else { None };
        // A read that fails halfway leaves a new Secret beside an old object. The two must not pass for the result of
        // an earlier read, or an orphaning would look like a lost owner reference, and the key would be revoked.
        self.findings.read = None;
        let mut rounds = 0;
        let object = loop {
            let object = self.read_object().await?;
            rounds += 1;
            if !self.read_secret(&object).await? || rounds == MOST_READ_ROUNDS {
                break object;
            }
        };
        self.see_object(object);
        self.findings.read = Some(self.engine.cluster.now());
        Ok(())
    }

    /// Reads the object's Secret from the API server, and returns whether the Secret has changed since it was last seen.
    async fn read_secret(&mut self, object: &KeyObject) -> Result<bool> {
        let secret = match self.engine.cluster.secret(&object.id.namespace, object.secret_name()).await {
            Err(failure) if object.deleting() && self.is_shut_out(&failure) => None,
            other => other.map_err(kubernetes("read the Secret"))?,
        };
        let has_changed =
            secret.as_ref().map(KeySecret::version) != self.secret.as_ref().map(KeySecret::version);
        if has_changed {
            self.see_secret(secret);
        }
        Ok(has_changed)
    }

    /// Whether the request was refused in a namespace that is being deleted. Deleting a namespace removes the
    /// operator's Role there, and also the namespace's Secrets and Pods.
    fn is_shut_out(&self, failure: &Failure) -> bool {
        let namespace = &*self.draft.object().id.namespace;
        matches!(failure, Failure::Refused(..)) && self.engine.state.lock().terminating.contains(namespace)
    }

    /// Whether the request was refused in a namespace that is being deleted, and the object's own deletion has begun
    /// too.
    pub fn has_lost_its_namespace(&self, failure: &Failure) -> bool {
        self.draft.object().deleting() && self.is_shut_out(failure)
    }

    fn see_object(&mut self, object: KeyObject) {
        // A new generation makes the findings about Pods and copies out of date. In particular a deletion, which also
        // raises the generation, must not rely on a list of Pods from before it.
        if object.generation != self.draft.stored().generation {
            self.findings.forget_what_the_last_version_showed();
        }
        self.worker.handled.object = object.version;
        self.draft.rebase(object);
        self.engine.state.lock().store_key(self.draft.stored().clone(), false);
        self.publish_draft();
    }

    pub fn see_secret(&mut self, secret: Option<KeySecret>) {
        self.secret = secret;
        self.findings.forget_what_the_last_version_showed();
        if let Some(secret) = &self.secret {
            self.worker.handled.secret = secret.version();
            // A reply may be older than a fresh list that has arrived during this reconcile. If that list lacked the
            // Secret, the reply would put it back into the cache, and no watch event would ever remove it again.
            let mut state = self.engine.state.lock();
            if state.secret_relists == self.secret_relists {
                state.store_secret(secret, false);
            }
        }
    }

    /// Handles the reply to a write of the object that started at `sent`: continues from the written version, and
    /// records whether the write was slow. `act` names the write in an error message.
    pub fn see_write(&mut self, written: request::Result<KeyObject>, sent: Instant, act: &str) -> Result {
        let written = written.map_err(kubernetes(act))?;
        let took = SignedDuration::try_from(sent.elapsed()).unwrap_or_default();
        self.worker.slow_write = if took > LATEST_SEND / 2 { took } else { SignedDuration::ZERO };
        self.see_object(written);
        Ok(())
    }

    /// Writes the draft's status to the API server if it has changed, and publishes the Events for the change.
    pub async fn flush(&mut self) -> Result {
        if self.draft.is_stored() {
            return Ok(());
        }
        let sent = Instant::now();
        let written = self.engine.cluster.set_status(self.draft.stored(), &self.draft.object().status).await;
        written.iter().for_each(|written| self.announce(&written.status));
        self.see_write(written, sent, "write the status")
    }

    /// Publishes an Event for each notable change in a status that has just been stored. A switch also gets an audit
    /// log line.
    fn announce(&self, status: &KeyStatus) {
        let before = &self.draft.stored().status;
        for event in events::of_key(before, status) {
            match status.current.as_ref().filter(|_| events::SWITCHES.contains(&&*event.reason)) {
                Some(key) => {
                    let cause = events::cause_of_switch(before, key);
                    AuditLine { action: "switch", key: &key.name, key_id: &key.id, cause }.write(
                        self.engine,
                        self.draft.object(),
                        Some(event),
                    );
                }
                None => self.publish(event),
            }
        }
    }

    pub fn publish(&self, event: Event) {
        self.engine.publish(self.draft.object(), event);
    }
}

/// Why an action did not succeed.
pub enum ActionError {
    /// The object has gone, or has changed to another account or Secret since the reconcile began.
    Gone,
    /// The action was decided on a stale cache. The reconcile reads the object and its Secret again, and decides anew.
    Stale,
    Failed(Problem),
}

impl ActionError {
    pub fn failed(reason: Reason, message: String) -> Self {
        Self::Failed(Problem::new(reason, message))
    }
}

pub type Result<T = ()> = std::result::Result<T, ActionError>;

/// Returns a function that turns a failed Kubernetes request into an `ActionError`. `act` completes the message "cannot
/// …".
pub fn kubernetes(act: &str) -> impl Fn(Failure) -> ActionError {
    move |failure| match failure {
        Failure::Conflict | Failure::NotFound => ActionError::Stale,
        Failure::Refused(_, why) => ActionError::failed(
            Reason::KubernetesError,
            format!(
                "cannot {act}: {why}; give the operator that permission, or change the policy that refuses it"
            ),
        ),
        Failure::Unavailable(why) | Failure::Overloaded(why) => ActionError::failed(
            Reason::KubernetesError,
            format!("cannot {act}: {why}; the operator keeps trying"),
        ),
    }
}

/// Returns a function that turns a failed call to the vendor into an `ActionError`. `act` names the call in the
/// message.
pub fn vendor(act: &str) -> impl Fn(Error) -> ActionError {
    move |error| ActionError::Failed(Problem::of_vendor(act, &error))
}
