//! The trait `Cluster`, which is everything that the engine needs from the outside world. `kubernetes.rs` implements
//! the trait on a real API server, and the simulation implements it on a model.

use std::sync::Arc;

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};

use super::{Failure, pods::PodList, request::Result, secrets::Secrets};
use crate::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        status::{KeyStatus, Right},
    },
    lifecycle::{
        model::{
            object::{KeyObject, ObjectId},
            pod::{Pod, Workload},
            replacement::RestartOrder,
        },
        report::events::Event,
    },
    vendors::{self, Connection, Kind, Vendor},
};

/// The result of asking a workload to restart its Pods.
#[derive(Clone, Debug, PartialEq)]

pub enum Rollout {
    Started,
    /// The workload already had the stamps or the `restartAt` that ask for this restart, so nothing was written.
    Unchanged,
    /// The workload will not replace its Pods. The text gives the reason and the remedy.
    Blocked(String),
}

pub enum PodEvent {
    Changed(Pod),
    /// The Pod with this UID has gone or finished, or uses no Secret.
    Ended(String),
}

/// The engine's access to Kubernetes, the clock, randomness and vendors. Every write of a status or of finalizers is
/// checked against the resourceVersion of the given object, and fails with a conflict if that object is out of date.
#[async_trait]
pub trait Cluster: Secrets {
    fn now(&self) -> Timestamp;

    /// Returns how far the API server's clock is ahead of [`Self::now`], to within a second.
    fn server_ahead(&self) -> SignedDuration;

    /// Returns twelve random lower-case letters and digits.
    fn nonce(&self) -> String;

    fn connect(&self, kind: &'static Kind, connection: Connection) -> vendors::Result<Arc<dyn Vendor>>;

    async fn key(&self, id: &ObjectId) -> Result<KeyObject>;

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject>;

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject>;

    async fn set_account_status(
        &self,
        account: &ApiKeyAccount,
        status: &AccountStatus,
    ) -> Result<ApiKeyAccount>;

    async fn set_account_finalizers(
        &self,
        account: &ApiKeyAccount,
        finalizers: Vec<String>,
    ) -> Result<ApiKeyAccount>;

    /// Lists the namespace's Pods. The list is never older than this call, so it has every Pod that existed before it.
    async fn pods(&self, namespace: &str) -> Result<PodList>;

    /// Calls `tell` for each change to the namespace's Pods after `version`, the resourceVersion of a list. Returns
    /// only when the watch cannot go on, after which the caller needs a new list.
    async fn watch_pods(
        &self,
        namespace: &str,
        version: &str,
        tell: &mut (dyn FnMut(PodEvent) + Send),
    ) -> Failure;

    /// Restarts the workload if its Pod template uses one of the Secrets that `order` names. If the API server refuses,
    /// the error's text ends with the remedy.
    async fn restart(&self, namespace: &str, workload: &Workload, order: &RestartOrder) -> Result<Rollout>;

    /// Evicts the Pod. Returns `None` if the eviction was accepted, and otherwise what blocks it for now, such as a
    /// disruption budget. If the API server refuses, the error's text ends with the remedy.
    async fn evict(&self, namespace: &str, pod: &Pod, dry_run: bool) -> Result<Option<String>>;

    /// Whether RBAC gives the operator this right in the namespace.
    async fn is_granted(&self, namespace: &str, right: Right) -> Result<bool>;

    fn publish(&self, object: &KeyObject, event: Event);

    fn publish_about_account(&self, account: &ApiKeyAccount, event: Event);
}
