//! Lists the Pods that use Secrets.

use std::sync::Arc;

use k8s_openapi::api::core::v1 as core;
use kube::{Api, Client, api::ListParams};
use serde::Deserialize;

use super::{
    lenient::Lenient,
    pager::{PageLimiter, Pager},
    request::Result,
};
use crate::lifecycle::model::pod::{Pod, Pods};

pub const PER_PAGE: u32 = 500;

#[derive(Clone, Debug, Default)]
pub struct PodList {
    pub pods: Pods,
    /// The list's resourceVersion, from which a watch can go on.
    pub version: String,
}

pub fn api(client: &Client, namespace: &str) -> Api<Lenient<core::Pod>> {
    Api::namespaced(client.clone(), namespace)
}

/// A Pod that is reduced to the fields that the operator needs as soon as it is decoded. A whole page of fully decoded
/// Pods can take twenty times as much memory as its JSON.
#[derive(Clone, Deserialize)]
#[serde(from = "Lenient<core::Pod>")]
struct Reduced(Result<Option<Arc<Pod>>>);

impl From<Lenient<core::Pod>> for Reduced {
    fn from(pod: Lenient<core::Pod>) -> Self {
        Self(pod.read().map(|pod| Pod::of(pod).map(Arc::new)))
    }
}

/// Lists the namespace's Pods that use Secrets. Fails if any Pod cannot be decoded, since that Pod may hold a key, and
/// leaving it out could get the key revoked while it is in use.
pub async fn list(client: &Client, namespace: &str, limiter: &PageLimiter) -> Result<PodList> {
    let api = api(client, namespace);
    let mut pager = Pager::new(&api, ListParams::default().limit(PER_PAGE), limiter);
    let mut pods = Pods::new();
    loop {
        let page = pager.next().await?;
        for Reduced(pod) in page.items {
            pods.extend(pod?.map(|pod| (pod.uid.clone(), pod)));
        }
        if pager.is_done() {
            return Ok(PodList { pods, version: page.metadata.resource_version.unwrap_or_default() });
        }
    }
}
