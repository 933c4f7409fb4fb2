//! The released `Engine`, which runs on a released `Cluster`.

use std::sync::Arc;

use super::cluster::{Adapter, Cluster};
use crate::{
    api::{Strings, account::ApiKeyAccount},
    controller::engine as own,
    lifecycle::model::{
        object::{KeyObject, ObjectId},
        secret::KeySecret,
    },
    telemetry::metrics::Metrics,
    vendor::transport::pace::Fence,
};

pub struct Engine(Arc<own::Engine>);

impl Engine {
    pub fn new(cluster: Arc<dyn Cluster>, home: &str, fence: Fence, metrics: Metrics) -> Arc<Self> {
        Arc::new(Self(own::Engine::new(Arc::new(Adapter(cluster)), home, fence, metrics)))
    }

    pub async fn start(self: &Arc<Self>) -> Result<(), String> {
        self.0.start().await
    }

    pub async fn drain(&self) {
        self.0.drain().await;
    }

    pub fn kill(&self) {
        self.0.kill();
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.spawn(task);
    }

    pub fn key_changed(self: &Arc<Self>, object: KeyObject, relisted: bool) {
        self.0.key_changed(object, relisted);
    }

    pub fn key_deleted(&self, id: &ObjectId) {
        self.0.key_deleted(id);
    }

    pub fn secret_changed(&self, secret: KeySecret, relisted: bool) {
        self.0.secret_changed(secret, relisted);
    }

    pub fn secret_deleted(&self, id: &(String, String), version: Option<u64>) {
        self.0.secret_deleted(&(id.0.as_str().into(), id.1.as_str().into()), version);
    }

    pub fn home_secret_changed(&self, name: &str) {
        self.0.home_secret_changed(name);
    }

    pub fn account_changed(self: &Arc<Self>, object: ApiKeyAccount, relisted: bool) {
        self.0.account_changed(object, relisted);
    }

    pub fn account_deleted(&self, name: &str) {
        self.0.account_deleted(name);
    }

    pub fn account_exists(&self, name: &str, exists: bool) {
        if exists { self.0.account_exists(name, None) } else { self.0.account_is_gone(name) }
    }

    pub fn namespace_changed(&self, name: &str, labels: Option<Strings>) {
        self.0.namespace_changed(name, labels);
    }
}
