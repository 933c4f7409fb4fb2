//! Evicts a Pod through the Eviction API, so that PodDisruptionBudgets are respected.

use k8s_openapi::api::{authorization::v1::ResourceAttributes, core::v1 as core};
use kube::{Api, Client, api::PostParams, core::Status};
use serde_json::{Value, json};

use super::{
    request::{Result, call_write},
    rights,
};
use crate::{lifecycle::model::pod::Pod, vendors::one_line};

/// Evicts the Pod. Returns `None` if the eviction was accepted, and otherwise what blocks it for now, with a remedy.
pub async fn evict(client: &Client, namespace: &str, pod: &Pod, dry_run: bool) -> Result<Option<String>> {
    let pods: Api<core::Pod> = Api::namespaced(client.clone(), namespace);
    let eviction = json!({
        "apiVersion": "policy/v1",
        "kind": "Eviction",
        "metadata": {"name": pod.name},
        // A StatefulSet gives a replacement Pod the same name. The UID keeps the replacement from being evicted by
        // mistake.
        "deleteOptions": {"preconditions": {"uid": pod.uid}},
    });
    let send = async {
        match pods
            .create_subresource::<_, Value>(
                "eviction",
                &pod.name,
                &PostParams { dry_run, ..PostParams::default() },
                &eviction,
            )
            .await
        {
            Err(kube::Error::Api(status)) if matches!(status.code, 429 | 500) => Ok(Some(obstacle(&status))),
            sent => sent.map(|_| None),
        }
    };
    let need = ResourceAttributes {
        verb: Some("create".into()),
        resource: Some("pods".into()),
        subresource: Some("eviction".into()),
        namespace: Some(namespace.into()),
        name: Some(pod.name.clone()),
        ..ResourceAttributes::default()
    };
    rights::with_remedy(client, call_write(send).await, need, "rbac.evictPods (create on pods/eviction)")
        .await
}

/// Words the reason why an eviction was blocked. A disruption budget refuses with 429, and only the status's causes
/// name the budget. A Pod that two budgets cover gets a 500 at every try.
fn obstacle(status: &Status) -> String {
    let mut causes = status.details.iter().flat_map(|details| &details.causes);
    match causes.find(|cause| cause.reason == "DisruptionBudget") {
        Some(budget) => format!("{}, so loosen that budget or add a Pod", one_line(&budget.message)),
        None => format!("{}, so mend that or delete the Pod", one_line(status.message.trim_end_matches('.'))),
    }
}
