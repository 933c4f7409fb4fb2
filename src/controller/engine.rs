//! The engine: takes news of the cluster, and keeps a worker running for each object.

use std::{sync::Arc, time::Duration};

use jiff::Timestamp;
use kube::ResourceExt;
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, watch};
use tokio_util::sync::CancellationToken;

use super::{
    Cluster,
    account::{self, Account},
    key, signing,
    state::{SecretId, State},
};
use crate::{
    api::{Strings, account::ApiKeyAccount},
    lifecycle::{
        object::{KeyObject, ObjectId},
        record::SIGNING_SECRET,
        secret::KeySecret,
    },
    telemetry::metrics::Metrics,
    vendor::{
        self,
        pace::{Fence, Pacer},
    },
};

/// Passes that run at once for one account.
pub const CONCURRENCY: usize = 16;

pub struct Engine {
    pub(super) cluster: Arc<dyn Cluster>,
    pub(super) home: String,
    pub(super) fence: Fence,
    pub(super) metrics: Metrics,
    pub(super) state: Mutex<State>,
    /// For objects whose account does not exist.
    pub(super) spare_permits: Arc<Semaphore>,
    pub(super) signing_changed: Notify,
    /// Passes under way.
    pub(super) passes: Count,
    /// Work that a shutdown waits for: a create, or the renewal of a token.
    pub(super) critical: Count,
    /// Cancelled once the caches are whole, and with that the claims.
    pub(super) synced: CancellationToken,
    pub(super) draining: CancellationToken,
    pub(super) killed: CancellationToken,
}

impl Engine {
    pub fn new(cluster: Arc<dyn Cluster>, home: &str, fence: Fence, metrics: Metrics) -> Arc<Self> {
        Arc::new(Self {
            cluster,
            home: home.into(),
            fence,
            metrics,
            state: Mutex::default(),
            spare_permits: Arc::new(Semaphore::new(CONCURRENCY)),
            signing_changed: Notify::new(),
            passes: Count::default(),
            critical: Count::default(),
            synced: CancellationToken::new(),
            draining: CancellationToken::new(),
            killed: CancellationToken::new(),
        })
    }

    /// Lets the workers begin. Call it when every object that exists has been reported.
    pub async fn start(self: &Arc<Self>) -> Result<(), String> {
        signing::load(self).await?;
        self.spawn(signing::keep(self.clone()));
        self.synced.cancel();
        Ok(())
    }

    /// Starts nothing more, and waits for the creates in flight to be recorded.
    pub async fn drain(&self) {
        self.draining.cancel();
        self.critical.zero().await;
    }

    /// Ends every task where it stands.
    pub fn kill(&self) {
        self.killed.cancel();
    }

    /// Runs a task until the engine is killed.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        let killed = self.killed.clone();
        // Boxed, or the task would hold a second copy of the future.
        let task = Box::pin(task);
        tokio::spawn(async move {
            tokio::select! { biased; () = killed.cancelled() => {}, () = task => {} }
        });
    }

    /// `relisted` news replaces what is known whatever its version, as it must after etcd is restored.
    pub fn key_changed(self: &Arc<Self>, object: KeyObject, relisted: bool) {
        let (mut state, object) = (self.state.lock(), Arc::new(object));
        if state.key(&object.id, &object.uid).is_some() {
            return state.store_key(object, relisted);
        }
        let wake = state.add_key(object.clone());
        self.spawn(key::work(self.clone(), object.id.clone(), object.uid.clone(), wake));
    }

    pub fn key_deleted(&self, id: &ObjectId) {
        self.state.lock().remove_key(id);
    }

    pub fn secret_changed(&self, secret: KeySecret, relisted: bool) {
        self.state.lock().store_secret(&secret, relisted);
    }

    pub fn secret_deleted(&self, id: &SecretId, version: Option<u64>) {
        self.state.lock().remove_secret(id, version);
    }

    /// A Secret of the operator's namespace has come, changed or gone.
    pub fn home_secret_changed(&self, name: &str) {
        if name == SIGNING_SECRET {
            self.signing_changed.notify_one();
        }
        for account in self.state.lock().accounts.values_mut().filter(|account| account.reads(name)) {
            account.reload = true;
            account.wake.notify_one();
        }
    }

    pub fn account_changed(self: &Arc<Self>, object: ApiKeyAccount, relisted: bool) {
        let (mut state, name) = (self.state.lock(), object.name_any());
        let matters = match state.accounts.get_mut(&name).filter(|known| known.stored.uid() == object.uid()) {
            Some(known) => known.store(object, relisted),
            None => {
                let account = Account::new(object, Pacer::new(self.fence.clone()));
                self.spawn(account::work(self.clone(), name.clone(), account.wake.clone()));
                state.accounts.insert(name.clone(), account).inspect(|old| old.wake.notify_one());
                true
            }
        };
        if matters {
            state.poke_keys(|key| key.account() == name);
        }
    }

    pub fn account_deleted(&self, name: &str) {
        let mut state = self.state.lock();
        state.accounts.remove(name).inspect(|account| account.wake.notify_one());
        state.poke_keys(|key| key.account() == name);
    }

    /// An account, selected or not, has come or gone.
    pub fn account_exists(&self, name: &str, exists: bool) {
        let mut state = self.state.lock();
        let changed =
            if exists { state.all_accounts.insert(name.into()) } else { state.all_accounts.remove(name) };
        if changed {
            state.poke_keys(|key| key.account() == name);
        }
    }

    pub fn namespace_changed(&self, name: &str, labels: Option<Strings>) {
        let mut state = self.state.lock();
        match labels {
            Some(labels) if state.namespaces.get(name) != Some(&labels) => {
                state.namespaces.insert(name.into(), labels);
                state.poke_keys(|key| *key.id.namespace == *name);
            }
            Some(_) => {}
            None => drop(state.namespaces.remove(name)),
        }
    }

    /// A watch is refused its first listing, or has been let in at last.
    pub(super) fn watch_refused(&self, resource: &str, refused: bool) {
        let mut state = self.state.lock();
        if refused {
            state.refused.insert(resource.into());
        } else if state.refused.remove(resource) {
            // A listing that was judged without these objects must not be used to judge them.
            for account in state.accounts.values_mut() {
                account.view.listing = None;
                account.lister.restart();
                account.wake.notify_one();
            }
        }
    }

    /// Counts a vendor's answer, and lets it slow the whole account down.
    pub(super) fn observe<T>(
        &self,
        account: &str,
        pacer: &Pacer,
        operation: &str,
        result: &vendor::Result<T>,
    ) {
        let outcome = result.as_ref().map_or_else(vendor::Error::outcome, |_| "ok");
        tracing::debug!(account, operation, outcome, "called the vendor");
        self.metrics.count_call(account, operation, outcome);
        pacer.observe(result);
    }

    /// Whether to start new work.
    pub(super) fn active(&self) -> bool {
        !self.draining.is_cancelled() && self.fence.is_open()
    }

    /// Ends at `time`, or in an hour so that a clock that was set is noticed, or never.
    pub(super) async fn sleep_until(&self, time: Option<Timestamp>) {
        let Some(time) = time else { return std::future::pending().await };
        let left = Duration::try_from(time.duration_since(self.cluster.now())).unwrap_or_default();
        tokio::time::sleep(left.min(Duration::from_secs(3600)) + Duration::from_millis(1)).await;
    }
}

/// A number of things under way.
#[derive(Default)]
pub struct Count(watch::Sender<usize>);

impl Count {
    pub fn enter(&self) -> Entered<'_> {
        self.0.send_modify(|count| *count += 1);
        Entered(self)
    }

    pub async fn zero(&self) {
        let _ = self.0.subscribe().wait_for(|count| *count == 0).await;
    }
}

pub struct Entered<'a>(&'a Count);

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        self.0.0.send_modify(|count| *count -= 1);
    }
}
