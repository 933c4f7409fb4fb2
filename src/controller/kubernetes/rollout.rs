//! Rolls a workload by stamping its Pod template, and tells when that will not replace its Pods.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::{PodSpec, PodStatus};
use kube::{
    Api, Client,
    api::{ApiResource, DynamicObject, GroupVersionKind, Patch},
};
use serde_json::{Value, json};

use crate::{
    api::key::is_object_name,
    controller::engine::cluster::Rollout,
    kube_client::{
        Failure,
        lenient::Lenient,
        request::{Result, call, call_write, patch_params},
    },
    lifecycle::model::pod::{self, Workload},
};

/// Why a change to the template of a workload with this spec leaves Pods as they are, and the remedy.
fn obstacle(spec: &Value) -> Option<String> {
    let strategy = &spec["updateStrategy"];
    match strategy["rollingUpdate"]["partition"].as_u64() {
        _ if spec["paused"] == true => Some("it is paused, so run kubectl rollout resume".into()),
        _ if strategy["type"] == "OnDelete" => {
            Some("its updateStrategy is OnDelete, so delete its Pods".into())
        }
        Some(partition @ 1..) => Some(format!(
            "its partition keeps the Pods below number {partition}, so lower that or delete them"
        )),
        _ => None,
    }
}

pub async fn start(
    client: Client,
    namespace: &str,
    workload: &Workload,
    secret: &str,
    stamp: &str,
) -> Result<Rollout> {
    let resource = ApiResource::from_gvk(&GroupVersionKind::gvk("apps", "v1", &workload.kind));
    let api: Api<Lenient<DynamicObject>> = Api::namespaced_with(client, namespace, &resource);
    // The kind and name come from a Pod's owner reference, which can say anything.
    let found = match is_object_name(&workload.name) {
        true => call(api.get(&workload.name)).await,
        false => Err(Failure::NotFound),
    };
    let spec = match found {
        Err(Failure::NotFound) => {
            return Ok(Rollout::Blocked(
                "it is not in the API group apps, or is gone, so delete its Pods".into(),
            ));
        }
        found => found?.read()?.data["spec"].take(),
    };
    let template: PodSpec = serde_json::from_value(spec["template"]["spec"].clone()).unwrap_or_default();
    if !pod::reads(&template, &PodStatus::default(), Timestamp::UNIX_EPOCH)
        .iter()
        .any(|read| read.secret == secret)
    {
        return Ok(Rollout::Blocked(
            "its Pod template does not use the Secret, so restart it yourself".into(),
        ));
    }
    let annotation = pod::stamp_annotation(secret);
    let stamped = spec["template"]["metadata"]["annotations"][&annotation] == stamp;
    // Also where it rolls nothing yet, so that a resume or a lower partition does.
    if !stamped {
        let patch = json!({"spec": {"template": {"metadata": {"annotations": {annotation: stamp}}}}});
        call_write(api.patch(&workload.name, &patch_params(), &Patch::Merge(patch))).await?;
    }
    Ok(obstacle(&spec).map_or(if stamped { Rollout::Unchanged } else { Rollout::Started }, Rollout::Blocked))
}
