//! The engine receives watch events, caches what they report, and keeps a worker running for each key object and each
//! account. It reaches Kubernetes only through the trait [`Cluster`] and vendors only through the trait `Vendor`, so
//! the simulation can run the real engine.
//!
//! These files have the tasks:
//!
//! - `key_worker.rs` reconciles one key object, and `worker_state.rs` has what it keeps between reconciles.
//! - `account_worker.rs` looks after one account. `lister.rs` fetches the account's listings, and `sign_in.rs` chooses
//!   its credential if it has a `managedCredential`.
//! - `workload_worker.rs` restarts the workloads and evicts the Pods of one namespace.
//! - `signing.rs` keeps the key that signs the records on Secrets.
//!
//! These files make up one reconcile of a key object:
//!
//! - `concurrency.rs` limits how many reconciles run at once, and `turns.rs` queues the object's calls to the vendor.
//! - `reconcile.rs` reads and writes the object, and `draft.rs` has the changes of status that are not stored yet.
//! - `snapshot.rs` gathers a snapshot and calls `decide`.
//! - `actions.rs` performs the chosen action, with help from `pods.rs`, `secret_search.rs` and `audit_log.rs`.
//!
//! `state.rs` has the cached state, `shared.rs` gives all tasks access to it, and `gauges.rs` turns it into metrics.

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

/// The handle through which the watches report changes in the cluster. Dropping the handle does not stop the workers:
/// call [`Self::kill`] for that.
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

    /// Loads the signing key and lets the workers begin. Call this only after the watches have reported every existing
    /// object, because a worker must see the claims of all other objects before it decides.
    pub async fn start(self: &Arc<Self>) -> Result<(), String> {
        signing::load(&self.shared).await?;
        self.spawn(signing::keep(self.shared.clone()));
        self.shared.synced.cancel();
        Ok(())
    }

    /// Stops the workers from starting new work, and waits until the creates in flight are recorded and renewed tokens
    /// are stored.
    pub async fn drain(&self) {
        self.shared.draining.cancel();
        self.shared.renewals.close();
        self.shared.renewals.wait().await;
        self.shared.creates.wait().await;
    }

    /// Cancels every task of the engine at once, without waiting for work in flight.
    pub fn kill(&self) {
        self.shared.killed.cancel();
    }

    /// Runs a task until the engine is killed.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.shared.spawn(task);
    }

    /// Caches a key object that a watch has reported, and starts a worker if the object is new.
    ///
    /// `relisted` means that the object comes from a fresh list. Such an object replaces the cached one even if its
    /// resourceVersion is lower, because resourceVersions go back when etcd is restored.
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
        // `store_secret` keeps a copy of a Secret that the garbage collector is about to delete, and dates the copy by
        // the state's time. Bring that time up to date first, or the copy would expire too early.
        if !relisted {
            state.notice_time(self.shared.cluster.now());
        }
        state.store_secret(&secret, relisted);
    }

    pub fn secret_deleted(&self, id: &SecretId, version: Option<u64>) {
        self.shared.state.lock().remove_secret(id, version);
    }

    /// Handles the creation, change or deletion of a Secret in the operator's namespace. If the Secret has the signing
    /// key or an account's credential, that key or credential is loaded again.
    pub fn operator_secret_changed(&self, name: &str) {
        if name == SIGNING_SECRET {
            self.shared.signing_changed.notify_one();
        }
        for account in self.shared.state.lock().accounts.values_mut().filter(|account| account.reads(name)) {
            account.reload = true;
            account.wake.notify_one();
        }
    }

    /// Caches an account that this install serves, and starts a worker if the account is new. If the account is new or
    /// its spec has changed, its key objects are checked against its rules again.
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

    /// Records that an account exists, whether or not `--account-selector` selects it. `spec` is `None` if the account
    /// takes no new objects, because it is being deleted or cannot be decoded.
    pub fn account_exists(&self, name: &str, spec: Option<AccountSpec>) {
        let mut state = self.shared.state.lock();
        if state.all_accounts.insert(name.into(), spec).is_none() {
            state.readmit_keys(|key| key.account() == name);
        }
    }

    /// Records that an account no longer exists, whether or not `--account-selector` selected it.
    pub fn account_is_gone(&self, name: &str) {
        let mut state = self.shared.state.lock();
        if state.all_accounts.remove(name).is_some() {
            state.readmit_keys(|key| key.account() == name);
        }
    }

    /// Caches a namespace's labels, by which an account's rules can select it. `None` forgets the namespace.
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

    /// Records whether the API server has refused the first list of a watch of key objects. While such a watch is
    /// refused, there may be key objects that the engine does not know.
    pub fn watch_refused(&self, resource: &str, refused: bool) {
        let mut state = self.shared.state.lock();
        if refused {
            state.refused.insert(resource.into());
        } else if state.refused.remove(resource) {
            // The cached listings were assessed while this watch's objects were unknown, so nothing has checked that
            // the listings show those objects' keys. Drop the listings, so that new ones are assessed.
            state.accounts.values_mut().for_each(Account::forget_listings);
        }
    }

    /// Records whether the API server refuses the watch of `resource` in a namespace of `--watch-namespaces`.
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

    /// Records that a fresh list of the labelled Secrets has begun to arrive. `watched` is the list's namespace, or
    /// `None` for all namespaces.
    pub fn secret_list_started(&self, watched: Option<&str>) {
        self.shared.state.lock().begin_secret_relist(watched);
    }

    /// Records that the fresh list of labelled Secrets is complete, and forgets the cached Secrets that it lacked.
    pub fn secret_list_ended(&self, watched: Option<&str>) {
        self.shared.state.lock().finish_secret_relist(watched);
    }
}
