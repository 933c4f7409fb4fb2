//! All that the engine needs of the world.

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;
use jiff::Timestamp;

use crate::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        status::KeyStatus,
    },
    lifecycle::{
        model::{
            consumer::{Consumer, Workload},
            object::{KeyObject, ObjectId},
            secret::KeySecret,
        },
        rules::events::Event,
    },
    vendor::{self, Connection, Kind, Vendor},
};

pub type Result<T> = std::result::Result<T, Failure>;

/// A failed request to the API server. The text is free of secrets.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    /// The object is not, or no longer, as the caller saw it.
    #[error("it was changed at the same time")]
    Conflict,
    #[error("it does not exist")]
    NotFound,
    /// RBAC, validation, a quota or an admission policy said no.
    #[error("{0}")]
    Refused(String),
    /// A write may or may not have happened.
    #[error("{0}")]
    Unavailable(String),
}

pub(crate) const PODS_PER_PAGE: u32 = 500;

/// What came of stamping a workload.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rollout {
    Started,
    /// It had the stamp already.
    Unchanged,
    /// Its Pods will stay as they are. The text gives the reason and the remedy.
    Blocked(String),
}

/// The names of some Secrets, and the version at which they were listed.
#[derive(Clone, Debug)]
pub struct SecretNames {
    pub names: BTreeSet<String>,
    pub version: u64,
}

/// Every write is checked against the version of the object that it is given.
#[async_trait]
pub trait Cluster: Send + Sync {
    fn now(&self) -> Timestamp;

    /// Twelve random lower-case letters and digits.
    fn nonce(&self) -> String;

    fn connect(&self, kind: &'static Kind, connection: Connection) -> vendor::Result<Arc<dyn Vendor>>;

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

    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>>;

    /// The Secrets that lack the operator's label, or `None` if they cannot be had in one request.
    async fn unwatched_secrets(&self, _namespace: &str) -> Result<Option<SecretNames>> {
        Ok(None)
    }

    /// Creates a Secret that has no version, and replaces one that has.
    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret>;

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()>;

    /// From a listing that starts after this call does.
    async fn consumers(&self, namespace: &str) -> Result<Arc<[Consumer]>>;

    /// Stamps the workload's Pod template if that uses the Secret. True if that changed it.
    async fn restart(&self, namespace: &str, workload: &Workload, secret: &str, stamp: &str) -> Result<bool>;

    /// The same, and says if that will not replace its Pods.
    async fn roll(&self, namespace: &str, workload: &Workload, secret: &str, stamp: &str) -> Result<Rollout> {
        let changed = self.restart(namespace, workload, secret, stamp).await?;
        Ok(if changed { Rollout::Started } else { Rollout::Unchanged })
    }

    fn publish(&self, object: &KeyObject, event: Event);
}
