//! All that the engine needs of the world.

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

/// What came of stamping a workload.
#[derive(Clone, Debug, PartialEq)]

pub enum Rollout {
    Started,
    /// It had the stamps already.
    Unchanged,
    /// Its Pods will stay as they are. The text gives the reason and the remedy.
    Blocked(String),
}

pub enum PodEvent {
    Changed(Pod),
    /// The Pod with this UID has gone or finished, or uses no Secret.
    Ended(String),
}

/// Every write is checked against the version of the object that it is given.
#[async_trait]
pub trait Cluster: Secrets {
    fn now(&self) -> Timestamp;

    /// How far the API server's clock is ahead of [`Self::now`], to within a second.
    fn server_ahead(&self) -> SignedDuration;

    /// Twelve random lower-case letters and digits.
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

    /// From a list that starts after this call does.
    async fn pods(&self, namespace: &str) -> Result<PodList>;

    /// Tells of each change to the namespace's Pods since that version of their list, until it cannot.
    async fn watch_pods(
        &self,
        namespace: &str,
        version: &str,
        tell: &mut (dyn FnMut(PodEvent) + Send),
    ) -> Failure;

    /// Restarts the workload if its Pod template uses a Secret of the order. A refusal's text ends with the remedy.
    async fn restart(&self, namespace: &str, workload: &Workload, order: &RestartOrder) -> Result<Rollout>;

    /// Gives what keeps the Pod for now, if anything does. A refusal's text ends with the remedy.
    async fn evict(&self, namespace: &str, pod: &Pod, dry_run: bool) -> Result<Option<String>>;

    /// Whether RBAC gives the operator this right in the namespace.
    async fn is_granted(&self, namespace: &str, right: Right) -> Result<bool>;

    fn publish(&self, object: &KeyObject, event: Event);

    fn publish_about_account(&self, account: &ApiKeyAccount, event: Event);
}
