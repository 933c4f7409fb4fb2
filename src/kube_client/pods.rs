//! Lists the Pods that use Secrets.

use k8s_openapi::api::core::v1 as core;
use kube::{Api, Client, api::ListParams};

use super::{
    lenient::Lenient,
    request::{Result, each},
};
use crate::lifecycle::model::pod::{Pod, Pods};

pub const PER_PAGE: u32 = 500;

#[derive(Clone, Debug, Default)]
pub struct PodList {
    pub pods: Pods,
    /// The version to watch from.
    pub version: String,
}

pub fn api(client: &Client, namespace: &str) -> Api<Lenient<core::Pod>> {
    Api::namespaced(client.clone(), namespace)
}

/// Fails if any Pod cannot be read, since that one may hold a key.
pub async fn list(client: &Client, namespace: &str) -> Result<PodList> {
    let mut pods = Pods::new();
    let mut whole = Ok(());
    let add = |pod: Lenient<core::Pod>| match pod.read() {
        Ok(pod) => pods.extend(Pod::of(pod).map(|pod| (pod.uid.clone(), pod))),
        Err(failure) => whole = Err(failure),
    };
    let version = each(&api(client, namespace), ListParams::default().limit(PER_PAGE), add).await?;
    whole.map(|()| PodList { pods, version })
}
