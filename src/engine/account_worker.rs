//! The worker of one account. It keeps the account's finalizer, loads its credential, starts its listings and writes
//! its status.

use std::sync::Arc;

use jiff::SignedDuration;
use kube::ResourceExt;
use tokio::sync::Notify;

use super::{lister, shared::Shared, sign_in, state::account::Account};
use crate::{
    api::{self, FINALIZER, reason::Reason},
    cluster::{Failure, credentials},
    lifecycle::{model::problem::Problem, report::events},
};

const RETRY: SignedDuration = SignedDuration::from_secs(2);

struct Worker {
    engine: Arc<Shared>,
    name: String,
    wake: Arc<Notify>,
}

pub async fn work(engine: Arc<Shared>, name: String, wake: Arc<Notify>) {
    engine.synced.cancelled().await;
    let worker = Worker { engine, name, wake };
    while worker.with(|_| ()).is_some() {
        let engine = &worker.engine;
        let mut alarm = None;
        // The worker goes on during a shutdown while creates are under way, because a new key may need one more listing
        // before it can be written to its Secret.
        let may_work = engine.active() || engine.fence.is_open() && !engine.creates.is_empty();
        let settled = may_work && {
            let prepared = worker.prepare().await.inspect_err(|failure| worker.report_setup_failure(failure));
            engine.state.lock().notice_time(engine.cluster.now());
            alarm = worker.with(|account| lister::start_if_due(engine, account)).flatten();
            alarm = alarm.into_iter().chain(worker.with(|account| account.choice.again_at).flatten()).min();
            let reported = worker.report().await;
            prepared.and(reported).inspect_err(|failure| worker.log_failure(failure)).is_ok()
        };
        let alarm = alarm.into_iter().chain((!settled).then(|| engine.cluster.now() + RETRY)).min();
        tokio::select! { biased; () = worker.wake.notified() => {}, () = engine.sleep_until(alarm) => {} }
    }
}

impl Worker {
    /// Calls `use_account` on the worker's account, under the state's lock. Returns `None` if the account has gone, or
    /// has been replaced by a new account of the same name.
    fn with<T>(&self, use_account: impl FnOnce(&mut Account) -> T) -> Option<T> {
        let mut state = self.engine.state.lock();
        state
            .accounts
            .get_mut(&self.name)
            .filter(|account| Arc::ptr_eq(&account.wake, &self.wake))
            .map(use_account)
    }

    /// Logs a failure to update the account, unless the account has merely changed or gone meanwhile.
    fn log_failure(&self, failure: &Failure) {
        if !matches!(failure, Failure::Conflict | Failure::NotFound) {
            tracing::warn!(account = self.name, "cannot update the account: {failure}");
        }
    }

    /// Reports a failure of [`Self::prepare`] in the conditions of an account that has no connection, and of its
    /// objects.
    fn report_setup_failure(&self, failure: &Failure) {
        let (Failure::Refused(_, why) | Failure::Unavailable(why) | Failure::Overloaded(why)) = failure
        else {
            return;
        };
        self.not_connected(Problem::new(
            Reason::KubernetesError,
            format!("cannot set the account up: {why}"),
        ));
    }

    /// Records the problem if the account has no connection to its vendor. Without a connection no listing will come,
    /// so the account's objects are requeued to report the problem instead of waiting in silence.
    fn not_connected(&self, problem: Problem) {
        let failure = Some(problem);
        let has_changed = |account: &mut Account| {
            account.connection.is_none()
                && std::mem::replace(&mut account.scope_mut(None).failure, failure.clone()) != failure
        };
        if self.with(has_changed) == Some(true) {
            self.engine.state.lock().requeue_keys(|key| key.account() == self.name);
        }
    }

    /// Returns the problem that keeps the account from being deleted: key objects still use it, or may do so unseen.
    fn in_use(&self) -> Option<Problem> {
        let state = self.engine.state.lock();
        let objects = state.keys.values().map(|key| key.latest());
        let message = match objects.filter(|o| o.account() == self.name && o.has_finalizer()).count() {
            0 if state.is_partial() => {
                "the account is being deleted, but key objects that cannot be read may still use it; restore the operator's right to list them, \
                 or take their namespace off watchNamespaces"
                    .into()
            }
            0 => return None,
            users => format!(
                "the account is being deleted, and waits for the {users} key objects that use it. To finish, delete those objects, \
                 which revokes their keys. To undo the deletion and keep the keys, run kubectl patch apikeyaccount {} --type merge \
                 -p '{{\"metadata\":{{\"finalizers\":null}}}}' and then apply the account again",
                self.name
            ),
        };
        Some(Problem::new(Reason::AccountInUse, message))
    }

    /// Adds or removes the account's finalizer, and then loads the credential and connects to the vendor if that is
    /// due.
    ///
    /// The finalizer comes first, so that no key is created for an account that could be deleted before the key is
    /// revoked.
    async fn prepare(&self) -> Result<(), Failure> {
        let engine = &self.engine;
        let stored = self.with(|account| account.stored.clone()).ok_or(Failure::NotFound)?;
        let has_finalizer = stored.finalizers().iter().any(|name| name == FINALIZER);
        let wanted = stored.metadata.deletion_timestamp.is_none() || has_finalizer && self.in_use().is_some();
        if wanted != has_finalizer {
            let finalizers = api::finalizers(stored.finalizers(), wanted);
            let written = engine.cluster.set_account_finalizers(&stored, finalizers).await?;
            self.with(|account| account.store(written, false));
        }
        let now = engine.cluster.now();
        let take_up = |account: &mut Account| {
            let is_retry = account.choice.again_at.take_if(|time| *time <= now).is_some();
            let has_changed = std::mem::take(&mut account.reload);
            account.choice.under_way |= has_changed;
            (has_changed || is_retry).then(|| (account.stored.spec.clone(), account.choice.under_way))
        };
        let Some((spec, has_changed)) = self.with(take_up).flatten() else { return Ok(()) };

        let seed = credentials::load(&*engine.cluster, &engine.operator_namespace, &spec).await;
        engine.state.lock().credentials.extend(seed.iter().flat_map(|loaded| loaded.digests.clone()));
        let chosen = match &seed {
            _ if spec.managed_credential().is_none() => Ok(None),
            Err(problem) if problem.reason == Reason::KubernetesError => Err(problem.clone()),
            seed => sign_in::choose(engine, &self.name, &spec, seed.as_ref().ok()).await,
        };
        let chosen = match chosen {
            Ok(chosen) => chosen,
            Err(problem) => return self.choose_later(problem),
        };
        let before = self.with(|account| account.choice.sign_in.clone());
        let outcome = self.with(|account| {
            // If the spec has changed while the credential was loading, the result is out of date. That change has
            // already asked for another load.
            if account.stored.spec != spec {
                return Ok(());
            }
            match spec.managed_credential() {
                Some(_) => account.choice.settle(chosen.as_ref(), engine.cluster.now()),
                None => account.choice = Default::default(),
            }
            let store = credentials::Store {
                secrets: engine.cluster.clone(),
                namespace: engine.operator_namespace.clone(),
                renewals: engine.renewals.clone(),
            };
            let loaded = chosen.map(|chosen| chosen.loaded).ok_or(()).or(seed);
            match loaded.and_then(|loaded| account.connect(&*engine.cluster, store, loaded)) {
                Ok(()) => account.lost = None,
                Err(problem) if problem.reason == Reason::KubernetesError => {
                    account.reload = true;
                    return Err(Failure::Unavailable(problem.message));
                }
                Err(problem) => {
                    // The credential is missing or unusable. Fall back to the last trusted connection, so that keys can
                    // still be revoked.
                    account.use_connection(account.last_good.clone());
                    if account.connection.is_none() {
                        account.scope_mut(None).failure = Some(problem.clone());
                    }
                    account.lost = Some(problem);
                }
            }
            Ok(())
        });
        if has_changed || before != self.with(|account| account.choice.sign_in.clone()) {
            engine.state.lock().requeue_keys(|key| key.account() == self.name);
        }
        outcome.unwrap_or(Ok(()))
    }

    /// Schedules another try at choosing the credential. Until then the account keeps the credential in use, if it has
    /// one.
    fn choose_later(&self, problem: Problem) -> Result<(), Failure> {
        self.with(|account| account.choice.again_at = Some(self.engine.cluster.now() + RETRY));
        self.not_connected(problem);
        Ok(())
    }

    /// Writes the account's status if it has changed, and publishes the Events for that change.
    async fn report(&self) -> Result<(), Failure> {
        let deleting = self.with(|account| account.deleting()) == Some(true);
        let in_use = deleting.then(|| self.in_use()).flatten();
        if deleting && in_use.is_none() {
            return Ok(());
        }
        let change = self.with(|account| {
            let status = account
                .status(&self.engine.operator_namespace, self.engine.cluster.now(), in_use)
                .filter(|status| Some(status) != account.stored.status.as_ref());
            status.map(|status| (account.stored.clone(), status))
        });
        let Some((stored, status)) = change.flatten() else { return Ok(()) };
        let written = self.engine.cluster.set_account_status(&stored, &status).await?;
        for event in events::of_account(&self.name, &stored.status.unwrap_or_default(), &status) {
            tracing::warn!(account = self.name, reason = event.reason, "{}", event.message);
            self.engine.cluster.publish_about_account(&written, event);
        }
        self.with(|account| account.store(written, false));
        Ok(())
    }
}
