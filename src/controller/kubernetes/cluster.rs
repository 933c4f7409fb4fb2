//! [`Cluster`] on a real API server.

use std::sync::Arc;

use async_trait::async_trait;
use jiff::Timestamp;
use k8s_openapi::api::core::v1::{Pod, Secret};
use kube::{
    Api, Client, ResourceExt,
    api::{DeleteParams, ListParams, Patch, PostParams, Preconditions},
};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::{
    events::{self, Queued},
    request::{call, call_hiding, each, patch_params},
    rollout, secret_names,
    stored::StoredKey,
};
use crate::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        status::KeyStatus,
    },
    controller::engine::cluster::{Cluster, Failure, PODS_PER_PAGE, Result, Rollout, SecretNames},
    lifecycle::{
        model::{
            consumer::{Consumer, Workload},
            object::{KeyObject, ObjectId},
            secret::{FIELD_MANAGER, KeySecret},
        },
        rules::events::Event,
    },
    vendor::{self, Connection, Kind, Vendor},
};

pub struct Kubernetes {
    client: Client,
    events: mpsc::Sender<Queued>,
}

/// Replaces the status whole. A version that is set and not tested makes a mismatch a plain conflict.
fn status_patch(version: &str, status: &impl Serialize) -> Patch<()> {
    let operations = json!([
        {"op": "replace", "path": "/metadata/resourceVersion", "value": version},
        {"op": "add", "path": "/status", "value": status},
    ]);
    Patch::Json(serde_json::from_value(operations).expect("that is a JSON patch"))
}

fn finalizer_patch(version: &str, finalizers: Vec<String>) -> Patch<Value> {
    Patch::Merge(json!({"metadata": {"resourceVersion": version, "finalizers": finalizers}}))
}

fn parsed(id: &ObjectId, object: StoredKey) -> Result<KeyObject> {
    object.parse(id.kind).map_err(|error| Failure::Unavailable(format!("the object cannot be read: {error}")))
}

impl Kubernetes {
    /// Also gives the queue of Events to send.
    pub fn new(client: Client) -> (Self, mpsc::Receiver<Queued>) {
        let (events, queue) = mpsc::channel(events::QUEUE);
        (Self { client, events }, queue)
    }

    fn keys(&self, id: &ObjectId) -> Api<StoredKey> {
        Api::namespaced_with(self.client.clone(), &id.namespace, &id.kind.resource())
    }

    fn secrets(&self, namespace: &str) -> Api<Secret> {
        Api::namespaced(self.client.clone(), namespace)
    }
}

#[async_trait]
impl Cluster for Kubernetes {
    fn now(&self) -> Timestamp {
        Timestamp::now()
    }

    fn nonce(&self) -> String {
        nonce()
    }

    fn connect(&self, kind: &'static Kind, connection: Connection) -> vendor::Result<Arc<dyn Vendor>> {
        (kind.connect)(connection)
    }

    async fn key(&self, id: &ObjectId) -> Result<KeyObject> {
        parsed(id, call(self.keys(id).get(&id.name)).await?)
    }

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject> {
        let (id, patch) = (&object.id, status_patch(&object.version.to_string(), status));
        parsed(id, call(self.keys(id).patch_status(&id.name, &patch_params(), &patch)).await?)
    }

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject> {
        let (id, patch) = (&object.id, finalizer_patch(&object.version.to_string(), finalizers));
        parsed(id, call(self.keys(id).patch(&id.name, &patch_params(), &patch)).await?)
    }

    async fn set_account_status(
        &self,
        account: &ApiKeyAccount,
        status: &AccountStatus,
    ) -> Result<ApiKeyAccount> {
        let patch = status_patch(&account.resource_version().unwrap_or_default(), status);
        call(Api::all(self.client.clone()).patch_status(&account.name_any(), &patch_params(), &patch)).await
    }

    async fn set_account_finalizers(
        &self,
        account: &ApiKeyAccount,
        finalizers: Vec<String>,
    ) -> Result<ApiKeyAccount> {
        let patch = finalizer_patch(&account.resource_version().unwrap_or_default(), finalizers);
        call(Api::all(self.client.clone()).patch(&account.name_any(), &patch_params(), &patch)).await
    }

    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>> {
        Ok(call(self.secrets(namespace).get_opt(name)).await?.map(KeySecret::from))
    }

    async fn unwatched_secrets(&self, namespace: &str) -> Result<Option<SecretNames>> {
        secret_names::unwatched(&self.client, namespace).await
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        let (api, params) = (
            self.secrets(secret.namespace()),
            PostParams { dry_run, field_manager: Some(FIELD_MANAGER.into()) },
        );
        let written = match secret.meta().resource_version {
            Some(_) => call_hiding(api.replace(secret.name(), &params, &secret.inner), Some(secret)).await,
            None => call_hiding(api.create(&params, &secret.inner), Some(secret)).await,
        };
        written.map(KeySecret::from)
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        let same = Preconditions { uid: secret.meta().uid.clone(), resource_version: None };
        let params = DeleteParams::default().preconditions(same);
        call_hiding(self.secrets(secret.namespace()).delete(secret.name(), &params), Some(secret))
            .await
            .map(drop)
    }

    async fn consumers(&self, namespace: &str) -> Result<Arc<[Consumer]>> {
        let pods: Api<Pod> = Api::namespaced(self.client.clone(), namespace);
        let mut consumers = Vec::new();
        each(&pods, ListParams::default().limit(PODS_PER_PAGE), |pod| consumers.extend(Consumer::of(pod)))
            .await?;
        Ok(consumers.into())
    }

    async fn restart(&self, namespace: &str, workload: &Workload, secret: &str, stamp: &str) -> Result<bool> {
        Ok(self.roll(namespace, workload, secret, stamp).await? == Rollout::Started)
    }

    async fn roll(&self, namespace: &str, workload: &Workload, secret: &str, stamp: &str) -> Result<Rollout> {
        rollout::start(self.client.clone(), namespace, workload, secret, stamp).await
    }

    fn publish(&self, object: &KeyObject, event: Event) {
        // The log has it too, so a full queue loses little.
        let _ = self.events.try_send(Queued {
            id: object.id.clone(),
            uid: object.uid.clone(),
            at: self.now(),
            event,
        });
    }
}

/// Twelve letters and digits from the system's generator.
pub fn nonce() -> String {
    let mut bytes = [0; 12];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has a random number generator");
    bytes.map(|byte| char::from(b"abcdefghijkmnpqrstuvwxyz23456789"[usize::from(byte % 32)])).iter().collect()
}
