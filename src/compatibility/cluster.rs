//! The released `Cluster`: the engine on one that a caller has written, and that trait on a real API server.

use std::{collections::BTreeSet, ops::Deref, sync::Arc};

use async_trait::async_trait;
use jiff::Timestamp;
use kube::{Api, api::ListParams};

use super::consumer::{Consumer, Workload, as_pods};
use crate::{
    account_access::{self, Loaded},
    api::{
        account::{AccountSpec, AccountStatus, ApiKeyAccount},
        status::KeyStatus,
    },
    controller::{
        engine::cluster::{self as own, PodNews, Rollout},
        kubernetes::cluster::Kubernetes,
    },
    kube_client::{
        Failure,
        pods::PodList,
        request::{self, Result},
        secrets::Secrets,
    },
    lifecycle::model::{action::RestartOrder, pod::Pod},
    lifecycle::{
        model::{
            object::{KeyObject, ObjectId},
            problem::Problem,
            secret::KeySecret,
        },
        rules::events::Event,
    },
    vendor::{self, Connection, Kind, Vendor, transport::pace::Pacer},
};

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

/// The engine's traits on a pointer to a released `Cluster`.
pub(super) struct Adapter<P>(pub P);

#[async_trait]
impl<P: Deref<Target: Cluster> + Send + Sync> Secrets for Adapter<P> {
    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>> {
        self.0.secret(namespace, name).await
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        self.0.write_secret(secret, dry_run).await
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        self.0.delete_secret(secret).await
    }
}

#[async_trait]
impl own::Cluster for Adapter<Arc<dyn Cluster>> {
    fn now(&self) -> Timestamp {
        self.0.now()
    }

    fn nonce(&self) -> String {
        self.0.nonce()
    }

    fn connect(&self, kind: &'static Kind, connection: Connection) -> vendor::Result<Arc<dyn Vendor>> {
        self.0.connect(kind, connection)
    }

    fn publish(&self, object: &KeyObject, event: Event) {
        self.0.publish(object, event);
    }

    /// The released trait has no place for it. The log has it too.
    fn publish_about_account(&self, _: &ApiKeyAccount, _: Event) {}

    async fn key(&self, id: &ObjectId) -> Result<KeyObject> {
        self.0.key(id).await
    }

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject> {
        self.0.set_status(object, status).await
    }

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject> {
        self.0.set_finalizers(object, finalizers).await
    }

    async fn set_account_status(
        &self,
        account: &ApiKeyAccount,
        status: &AccountStatus,
    ) -> Result<ApiKeyAccount> {
        self.0.set_account_status(account, status).await
    }

    async fn set_account_finalizers(
        &self,
        account: &ApiKeyAccount,
        finalizers: Vec<String>,
    ) -> Result<ApiKeyAccount> {
        self.0.set_account_finalizers(account, finalizers).await
    }

    async fn pods(&self, namespace: &str) -> Result<PodList> {
        Ok(PodList { pods: as_pods(&self.0.consumers(namespace).await?), version: String::new() })
    }

    async fn watch_pods(&self, _: &str, _: &str, _: &mut (dyn FnMut(PodNews) + Send)) -> Failure {
        Failure::Refused("this cluster can only list Pods".into())
    }

    async fn restart(
        &self,
        namespace: &str,
        workload: &Workload,
        secret: &str,
        order: &RestartOrder,
    ) -> Result<Rollout> {
        match workload.can_roll() {
            true => self.0.roll(namespace, workload, secret, &order.stamp).await,
            false => Ok(Rollout::Blocked("it takes no stamp, so restart it yourself".into())),
        }
    }

    async fn evict(&self, _: &str, _: &Pod) -> Result<Option<String>> {
        Err(Failure::Refused(super::decide::UNSUPPORTED.into()))
    }
}

#[async_trait]
impl Cluster for Kubernetes {
    fn now(&self) -> Timestamp {
        own::Cluster::now(self)
    }

    fn nonce(&self) -> String {
        own::Cluster::nonce(self)
    }

    fn connect(&self, kind: &'static Kind, connection: Connection) -> vendor::Result<Arc<dyn Vendor>> {
        own::Cluster::connect(self, kind, connection)
    }

    fn publish(&self, object: &KeyObject, event: Event) {
        own::Cluster::publish(self, object, event);
    }

    async fn key(&self, id: &ObjectId) -> Result<KeyObject> {
        own::Cluster::key(self, id).await
    }

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject> {
        own::Cluster::set_status(self, object, status).await
    }

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject> {
        own::Cluster::set_finalizers(self, object, finalizers).await
    }

    async fn set_account_status(
        &self,
        account: &ApiKeyAccount,
        status: &AccountStatus,
    ) -> Result<ApiKeyAccount> {
        own::Cluster::set_account_status(self, account, status).await
    }

    async fn set_account_finalizers(
        &self,
        account: &ApiKeyAccount,
        finalizers: Vec<String>,
    ) -> Result<ApiKeyAccount> {
        own::Cluster::set_account_finalizers(self, account, finalizers).await
    }

    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>> {
        Secrets::secret(self, namespace, name).await
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        Secrets::write_secret(self, secret, dry_run).await
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        Secrets::delete_secret(self, secret).await
    }

    async fn consumers(&self, namespace: &str) -> Result<Arc<[Consumer]>> {
        Ok(own::Cluster::pods(self, namespace).await?.pods.into_values().map(Consumer::summary).collect())
    }

    async fn restart(&self, namespace: &str, workload: &Workload, secret: &str, stamp: &str) -> Result<bool> {
        Ok(self.roll(namespace, workload, secret, stamp).await? == Rollout::Started)
    }

    async fn roll(&self, namespace: &str, workload: &Workload, secret: &str, stamp: &str) -> Result<Rollout> {
        let order =
            RestartOrder { stamp: stamp.into(), made_before: Timestamp::now(), spares_controlled: false };
        own::Cluster::restart(self, namespace, workload, secret, &order).await
    }
}

#[derive(Clone)]
pub struct Link {
    pub vendor: Arc<dyn Vendor>,
    pub pacer: Arc<Pacer>,
    pub settings: String,
    pub digest: String,
}

pub async fn load(
    cluster: &dyn Cluster,
    namespace: &str,
    account: &AccountSpec,
) -> std::result::Result<Loaded, Problem> {
    account_access::load(&Adapter(cluster), namespace, account).await
}

pub async fn each<K>(api: &Api<K>, params: ListParams, visit: impl FnMut(K)) -> Result<()>
where
    K: Clone + std::fmt::Debug + serde::de::DeserializeOwned,
{
    request::each(api, params, visit).await.map(drop)
}

pub fn failure(error: kube::Error, secret: Option<&KeySecret>) -> Failure {
    request::failure(error).hiding(secret)
}
