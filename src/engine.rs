//! The engine: takes news of the cluster, and keeps a worker running for each key object and account.
//! It reaches the world only through [`Cluster`] and `Vendor`, and never imports `kubernetes`.
//!
//! From the bottom up: `cluster`, `scope`, `account`, `slots`, `secret_json`, `collected` and `state` are what it knows.
//! `shared` holds that for the workers, and `pods` the lists of Pods. `worker` and `turns` are what one object keeps
//! between passes, and `draft` and `reconcile` what it has during one. `decision` chooses its next action, which `act`
//! performs with `calls`, `acl_writer`, `secret_search` and `rights`. `key_worker`, `account_worker`, `lister`, `signing`
//! and `workload_worker` are the tasks.

mod account_worker;
mod actions;
mod audit_log;
pub mod concurrency;
mod draft;
pub mod gauges;
mod key_worker;
mod lister;
mod pods;
mod reconcile;
mod secret_search;
mod shared;
mod sign_in;
mod signing;
mod snapshot;
mod state;
mod turns;
mod worker_state;
mod workload_worker;

use std::sync::Arc;

use kube::ResourceExt;

use self::{
    shared::Shared,
    state::{account::Account, collected::SecretId},
};
use crate::{
    api::{
        Strings,
        account::{AccountSpec, ApiKeyAccount},
    },
    cluster::interface::Cluster,
    lifecycle::model::{
        object::{KeyObject, ObjectId},
        record::SIGNING_SECRET,
        secret::KeySecret,
    },
    telemetry::metrics::Metrics,
    vendors::transport::pace::{Fence, Pacer},
};

/// Takes news of the cluster. Dropping it ends nothing: call [`Self::kill`].
pub struct Engine {
    pub shared: Arc<Shared>,
}

impl Engine {
    pub fn new(
        cluster: Arc<dyn Cluster>,
        operator_namespace: &str,
        fence: Fence,
        metrics: Metrics,
    ) -> Arc<Self> {
        Arc::new(Self { shared: Shared::new(cluster, operator_namespace, fence, metrics) })
    }

    /// Lets the workers begin. Call it when every object that exists has been reported.
    pub async fn start(self: &Arc<Self>) -> Result<(), String> {
        signing::load(&self.shared).await?;
        self.spawn(signing::keep(self.shared.clone()));
        self.shared.synced.cancel();
        Ok(())
    }

    /// Starts nothing more, and waits for the creates in flight to be recorded and for renewed tokens to be stored.
    pub async fn drain(&self) {
        self.shared.draining.cancel();
        self.shared.renewals.close();
        self.shared.renewals.wait().await;
        self.shared.creates.wait().await;
    }

    /// Ends every task where it stands.
    pub fn kill(&self) {
        self.shared.killed.cancel();
    }

    /// Runs a task until the engine is killed.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.shared.spawn(task);
    }

    /// `relisted` news replaces what is known whatever its version, as it must after etcd is restored.
    pub fn key_changed(self: &Arc<Self>, object: KeyObject, relisted: bool) {
        let mut state = self.shared.state.lock();
        if state.key(&object.id, &object.uid).is_some() {
            return state.store_key(Arc::new(object), relisted);
        }
        let id = object.id.clone();
        let wake = state.add_key(Arc::new(object));
        self.spawn(key_worker::work(self.shared.clone(), id, wake));
    }

    pub fn key_deleted(&self, id: &ObjectId) {
        self.shared.state.lock().remove_key(id);
    }

    pub fn secret_changed(&self, secret: KeySecret, relisted: bool) {
        let mut state = self.shared.state.lock();
        // A Secret that is about to be collected is kept for a time that counts from now.
        if !relisted {
            state.notice_time(self.shared.cluster.now());
        }
        state.store_secret(&secret, relisted);
    }

    pub fn secret_deleted(&self, id: &SecretId, version: Option<u64>) {
        self.shared.state.lock().remove_secret(id, version);
    }

    /// A Secret of the operator's namespace has come, changed or gone.
    pub fn operator_secret_changed(&self, name: &str) {
        if name == SIGNING_SECRET {
            self.shared.signing_changed.notify_one();
        }
        for account in self.shared.state.lock().accounts.values_mut().filter(|account| account.reads(name)) {
            account.reload = true;
            account.wake.notify_one();
        }
    }

    pub fn account_changed(self: &Arc<Self>, object: ApiKeyAccount, relisted: bool) {
        let name = object.name_any();
        let mut state = self.shared.state.lock();
        let matters = match state.accounts.get_mut(&name).filter(|known| known.stored.uid() == object.uid()) {
            Some(known) => known.store(object, relisted),
            None => {
                let account = Account::new(object, Pacer::new(self.shared.fence.clone()));
                self.spawn(account_worker::work(self.shared.clone(), name.clone(), account.wake.clone()));
                state.accounts.insert(name.clone(), account).inspect(|old| old.wake.notify_one());
                true
            }
        };
        if matters {
            state.readmit_keys(|key| key.account() == name);
        }
    }

    pub fn account_deleted(&self, name: &str) {
        let mut state = self.shared.state.lock();
        state.accounts.remove(name).inspect(|account| account.wake.notify_one());
        state.readmit_keys(|key| key.account() == name);
    }

    /// An account, selected or not, has come or changed. It has no `spec` here if it takes no new objects.
    pub fn account_exists(&self, name: &str, spec: Option<AccountSpec>) {
        let mut state = self.shared.state.lock();
        if state.all_accounts.insert(name.into(), spec).is_none() {
            state.readmit_keys(|key| key.account() == name);
        }
    }

    /// An account, selected or not, has gone.
    pub fn account_is_gone(&self, name: &str) {
        let mut state = self.shared.state.lock();
        if state.all_accounts.remove(name).is_some() {
            state.readmit_keys(|key| key.account() == name);
        }
    }

    pub fn namespace_changed(&self, name: &str, labels: Option<Strings>) {
        let mut state = self.shared.state.lock();
        match labels {
            Some(labels) if state.namespaces.get(name) != Some(&labels) => {
                state.namespaces.insert(name.into(), labels);
                state.readmit_keys(|key| *key.id.namespace == *name);
            }
            Some(_) => {}
            None => drop(state.namespaces.remove(name)),
        }
    }

    pub fn namespace_terminating(&self, name: &str, terminating: bool) {
        let mut state = self.shared.state.lock();
        if !terminating {
            state.terminating.remove(name);
        } else if state.terminating.insert(name.into()) {
            state.requeue_keys(|key| *key.id.namespace == *name);
        }
    }

    /// A watch of key objects is refused its first listing, or has been let in at last.
    pub fn watch_refused(&self, resource: &str, refused: bool) {
        let mut state = self.shared.state.lock();
        if refused {
            state.refused.insert(resource.into());
        } else if state.refused.remove(resource) {
            // A listing that was judged without these objects must not be used to judge them.
            state.accounts.values_mut().for_each(Account::forget_listings);
        }
    }

    /// How one of the watches in a namespace of `--watch-namespaces` fares.
    pub fn namespace_refuses(&self, namespace: &str, resource: &str, refused: bool) {
        let mut state = self.shared.state.lock();
        let watches = state.watched.entry(namespace.into()).or_default();
        if refused {
            watches.insert(resource.into())
        } else {
            watches.remove(resource)
        };
    }

    pub fn kind_missing(&self, kind: &'static str, missing: bool) {
        let kinds = &mut self.shared.state.lock().missing_kinds;
        if missing {
            kinds.insert(kind)
        } else {
            kinds.remove(kind)
        };
    }

    /// A list of the labelled Secrets of this namespace, or of all, has begun to arrive.
    pub fn secrets_listing(&self, watched: Option<&str>) {
        self.shared.state.lock().begin_secret_relist(watched);
    }

    /// That list is complete.
    pub fn secrets_listed(&self, watched: Option<&str>) {
        self.shared.state.lock().finish_secret_relist(watched);
    }
}
