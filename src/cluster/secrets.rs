//! Reads and writes Secrets.

use async_trait::async_trait;
use k8s_openapi::api::core::v1::Secret;
use kube::{
    Api, Client,
    api::{DeleteParams, PostParams, Preconditions},
};

use super::{
    lenient::Lenient,
    request::{Result, call, call_write},
};
use crate::lifecycle::model::secret::{FIELD_MANAGER, KeySecret};

/// Access to Secrets. An update is checked against the given Secret's resourceVersion, and a deletion against its UID.
///
/// A failure's text can quote the Secret that is stored in the cluster. Only the caller knows that Secret's values, so
/// the caller must remove them with `Failure::hiding`.
#[async_trait]
pub trait Secrets: Send + Sync {
    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>>;

    /// Creates the Secret if it has no resourceVersion, and otherwise replaces the stored Secret.
    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret>;

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()>;
}

fn api(client: &Client, namespace: &str) -> Api<Lenient<Secret>> {
    Api::namespaced(client.clone(), namespace)
}

#[async_trait]
impl Secrets for Client {
    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>> {
        let found = call(api(self, namespace).get_opt(name)).await?;
        found.map(|secret| secret.read().map(KeySecret::from)).transpose()
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        let api = api(self, secret.namespace());
        let params = PostParams { dry_run, field_manager: Some(FIELD_MANAGER.into()) };
        let body = Lenient::Read(secret.inner.clone());
        let written = match secret.meta().resource_version {
            Some(_) => call_write(api.replace(secret.name(), &params, &body)).await,
            None => call_write(api.create(&params, &body)).await,
        };
        written.map_err(|failure| failure.hiding([secret]))?.read().map(KeySecret::from)
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        let same = Preconditions { uid: secret.meta().uid.clone(), resource_version: None };
        let params = DeleteParams::default().preconditions(same);
        // The reply is either a Secret or a Status, and neither is needed, so the reply is read as text and not
        // decoded.
        let api: Api<Secret> = Api::namespaced(self.clone(), secret.namespace());
        let request = kube::core::Request::new(api.resource_url()).delete(secret.name(), &params);
        let deleted =
            call_write(async { self.request_text(request.map_err(kube::Error::BuildRequest)?).await });
        deleted.await.map(drop).map_err(|failure| failure.hiding([secret]))
    }
}
