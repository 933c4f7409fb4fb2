//! Implements the trait [`Cluster`] on a real API server.

use std::sync::Arc;

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use kube::{
    Api, Client, ResourceExt,
    api::{DynamicObject, Patch},
};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::{
    Failure,
    clock::ServerClock,
    events::{self, Queued, Subject},
    interface::{Cluster, PodEvent, Rollout},
    lenient::Lenient,
    pager::PageLimiter,
    pods::{self, PodList},
    request::{Result, call, call_write, patch_params, with_retries},
    rights, rollout,
    secrets::Secrets,
    watch::{Update, watch_from},
};
use crate::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        status::{KeyStatus, Right},
    },
    digest::nonce,
    lifecycle::{
        model::{
            object::{KeyObject, ObjectId},
            pod::{Pod, Workload},
            replacement::RestartOrder,
            secret::KeySecret,
        },
        report::events::Event,
    },
    vendors::{self, Connection, Kind, Vendor},
};

pub struct Kubernetes {
    client: Client,
    /// The client for evictions. A 429 to an eviction is a disruption budget's refusal and no sign of overload, so the
    /// request must not be retried.
    without_retries: Client,
    events: mpsc::Sender<Queued>,
    clock: ServerClock,
    pod_pages: PageLimiter,
}

/// Returns a JSON patch that replaces the whole status. The patch sets the resourceVersion and does not `test` it, so
/// that the API server reports an out-of-date object as an ordinary conflict.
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

fn parsed(id: &ObjectId, object: Lenient<DynamicObject>) -> Result<KeyObject> {
    KeyObject::parse(id.kind, object.read()?)
        .map(|object| KeyObject { id: id.clone(), ..object })
        .map_err(|error| Failure::Unavailable(format!("the object cannot be read: {error}")))
}

impl Kubernetes {
    /// Returns the cluster, and the receiving end of its queue of Events, which the caller passes to `events::send`.
    pub fn new(without_retries: Client) -> (Self, mpsc::Receiver<Queued>) {
        let (events, queue) = mpsc::channel(events::QUEUE);
        let clock = ServerClock::default();
        let client = with_retries(&clock.follow(&without_retries));
        (Self { client, without_retries, events, clock, pod_pages: PageLimiter::default() }, queue)
    }

    fn queue(&self, subject: Subject, uid: String, event: Event) {
        // If the queue is full, the Event is dropped. Little is lost, because the log has the same message.
        let _ = self.events.try_send(Queued::new(subject, uid, event));
    }

    fn keys(&self, id: &ObjectId) -> Api<Lenient<DynamicObject>> {
        Api::namespaced_with(self.client.clone(), &id.namespace, &id.kind.resource())
    }

    fn accounts(&self) -> Api<Lenient<ApiKeyAccount>> {
        Api::all(self.client.clone())
    }
}

#[async_trait]
impl Secrets for Kubernetes {
    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>> {
        self.client.secret(namespace, name).await
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        self.client.write_secret(secret, dry_run).await
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        self.client.delete_secret(secret).await
    }
}

#[async_trait]
impl Cluster for Kubernetes {
    fn now(&self) -> Timestamp {
        Timestamp::now()
    }

    fn server_ahead(&self) -> SignedDuration {
        self.clock.ahead()
    }

    fn nonce(&self) -> String {
        nonce()
    }

    fn connect(&self, kind: &'static Kind, connection: Connection) -> vendors::Result<Arc<dyn Vendor>> {
        (kind.connect)(connection)
    }

    async fn key(&self, id: &ObjectId) -> Result<KeyObject> {
        parsed(id, call(self.keys(id).get(&id.name)).await?)
    }

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject> {
        let id = &object.id;
        let patch = status_patch(&object.version.to_string(), status);
        parsed(id, call_write(self.keys(id).patch_status(&id.name, &patch_params(), &patch)).await?)
    }

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject> {
        let id = &object.id;
        let patch = finalizer_patch(&object.version.to_string(), finalizers);
        parsed(id, call_write(self.keys(id).patch(&id.name, &patch_params(), &patch)).await?)
    }

    async fn set_account_status(
        &self,
        account: &ApiKeyAccount,
        status: &AccountStatus,
    ) -> Result<ApiKeyAccount> {
        let patch = status_patch(&account.resource_version().unwrap_or_default(), status);
        call_write(self.accounts().patch_status(&account.name_any(), &patch_params(), &patch)).await?.read()
    }

    async fn set_account_finalizers(
        &self,
        account: &ApiKeyAccount,
        finalizers: Vec<String>,
    ) -> Result<ApiKeyAccount> {
        let patch = finalizer_patch(&account.resource_version().unwrap_or_default(), finalizers);
        call_write(self.accounts().patch(&account.name_any(), &patch_params(), &patch)).await?.read()
    }

    async fn pods(&self, namespace: &str) -> Result<PodList> {
        pods::list(&self.client, namespace, &self.pod_pages).await
    }

    async fn watch_pods(
        &self,
        namespace: &str,
        version: &str,
        tell: &mut (dyn FnMut(PodEvent) + Send),
    ) -> Failure {
        watch_from(pods::api(&self.client, namespace), version, |update| match update {
            Update::Changed { object, .. } => {
                let uid = object.uid().unwrap_or_default();
                tell(Pod::of(object).map_or(PodEvent::Ended(uid), PodEvent::Changed));
            }
            Update::Deleted { meta, .. } => tell(PodEvent::Ended(meta.uid.unwrap_or_default())),
            _ => {}
        })
        .await
    }

    async fn restart(&self, namespace: &str, workload: &Workload, order: &RestartOrder) -> Result<Rollout> {
        rollout::start(&self.client, namespace, workload, order).await
    }

    async fn evict(&self, namespace: &str, pod: &Pod, dry_run: bool) -> Result<Option<String>> {
        super::eviction::evict(&self.without_retries, namespace, pod, dry_run).await
    }

    async fn is_granted(&self, namespace: &str, right: Right) -> Result<bool> {
        rights::has(&self.client, namespace, right).await
    }

    fn publish(&self, object: &KeyObject, event: Event) {
        self.queue(Subject::Key(object.id.clone()), object.uid.clone(), event);
    }

    fn publish_about_account(&self, account: &ApiKeyAccount, event: Event) {
        self.queue(Subject::Account(account.name_any()), account.uid().unwrap_or_default(), event);
    }
}
