//! Restarts a workload, and tells when a restart would not replace the workload's Pods. A Deployment, StatefulSet or
//! DaemonSet is restarted by a *stamp*, an annotation on its Pod template. An Argo Rollout is restarted by `restartAt`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use k8s_openapi::api::{
    authorization::v1::ResourceAttributes,
    core::v1::{PodSpec, PodStatus},
};
use kube::{
    Api, Client,
    api::{ApiResource, DynamicObject, GroupVersionKind, Patch},
};
use serde_json::{Value, json};

use super::{
    Failure,
    interface::Rollout,
    lenient::Lenient,
    request::{Result, call, call_write, patch_params},
    rights,
};
use crate::{
    api::key::is_object_name,
    lifecycle::model::{
        pod::{self, Workload},
        replacement::{RestartOrder, Stamp},
    },
};

const CHART_VALUE: &str =
    "rbac.restartWorkloads (get and patch on deployments, statefulsets, daemonsets and rollouts)";
/// How often a restart is tried after conflicts. A Rollout's controller writes to the Rollout often, so a write that is
/// checked against the resourceVersion can conflict a few times in a row.
const MOST_TRIES: usize = 5;

/// If a change to the Pod template would not replace the Pods of a workload with this spec, returns why, with a remedy.
fn obstacle(spec: &Value) -> Option<String> {
    let strategy = &spec["updateStrategy"];
    match strategy["rollingUpdate"]["partition"].as_u64() {
        _ if spec["paused"] == true => Some("it is paused, so run kubectl rollout resume".into()),
        _ if strategy["type"] == "OnDelete" => {
            Some("its updateStrategy is OnDelete, so delete its Pods".into())
        }
        Some(partition @ 1..) => Some(format!(
            "its partition stops the update of Pods below number {partition}, so lower the partition or delete those Pods"
        )),
        _ => None,
    }
}

pub async fn start(
    client: &Client,
    namespace: &str,
    workload: &Workload,
    order: &RestartOrder,
) -> Result<Rollout> {
    let target = Target { client, namespace, workload };
    for _ in 1..MOST_TRIES {
        match target.restart(order).await {
            Err(Failure::Conflict) => {}
            done => return done,
        }
    }
    target.restart(order).await
}

fn blocked(why: impl Into<String>) -> Result<Rollout> {
    Ok(Rollout::Blocked(why.into()))
}

struct Target<'a> {
    client: &'a Client,
    namespace: &'a str,
    workload: &'a Workload,
}

impl Target<'_> {
    fn resource(&self) -> ApiResource {
        let (group, version) =
            if self.workload.is_rollout() { ("argoproj.io", "v1alpha1") } else { ("apps", "v1") };
        ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, &self.workload.kind))
    }

    fn api(&self) -> Api<Lenient<DynamicObject>> {
        Api::namespaced_with(self.client.clone(), self.namespace, &self.resource())
    }

    async fn with_remedy<T>(&self, verb: &str, result: Result<T>) -> Result<T> {
        let ApiResource { group, plural, .. } = self.resource();
        let need = ResourceAttributes {
            verb: Some(verb.into()),
            group: Some(group),
            resource: Some(plural),
            namespace: Some(self.namespace.into()),
            name: Some(self.workload.name.clone()),
            ..ResourceAttributes::default()
        };
        rights::with_remedy(self.client, result, need, CHART_VALUE).await
    }

    async fn read(&self) -> Result<Option<DynamicObject>> {
        // The workload's name comes from a Pod's owner reference, which a tenant can set to anything. An invalid name
        // could change the request's path, so such a workload is treated as not found.
        if !is_object_name(&self.workload.name) {
            return Ok(None);
        }
        match self.with_remedy("get", call(self.api().get(&self.workload.name)).await).await {
            Err(Failure::NotFound) => Ok(None),
            found => found?.read().map(Some),
        }
    }

    async fn patch(&self, patch: Value) -> Result<()> {
        let patched =
            call_write(self.api().patch(&self.workload.name, &patch_params(), &Patch::Merge(patch))).await;
        self.with_remedy("patch", patched.map(drop)).await
    }

    /// Returns the names of the Secrets that the workload's Pod template uses. An Argo Rollout can take its template
    /// from a Deployment, which is then read too.
    async fn secrets(&self, spec: &Value) -> Result<Vec<String>> {
        let template = match spec["workloadRef"]["name"].as_str() {
            Some(name) if spec["workloadRef"]["kind"] == "Deployment" => {
                let workload = &Workload { kind: "Deployment".into(), name: name.into() };
                let found = Target { workload, ..*self }.read().await?;
                found
                    .map(|deployment| deployment.data["spec"]["template"]["spec"].clone())
                    .unwrap_or_default()
            }
            _ => spec["template"]["spec"].clone(),
        };
        let template: PodSpec = serde_json::from_value(template).unwrap_or_default();
        let reads = pod::reads(&template, &PodStatus::default(), Timestamp::UNIX_EPOCH);
        Ok(reads.into_iter().map(|read| read.secret).collect())
    }

    async fn restart(&self, order: &RestartOrder) -> Result<Rollout> {
        let Some(object) = self.read().await? else {
            return blocked(format!(
                "it is not in the API group {}, or is gone, so delete its Pods",
                self.resource().group
            ));
        };
        let spec = &object.data["spec"];
        let used = self.secrets(spec).await?;
        let is_used =
            |stamp: &&Stamp| stamp.copies.iter().chain([&stamp.secret]).any(|secret| used.contains(secret));
        let stamps: Vec<_> = order.stamps.iter().filter(is_used).collect();
        if stamps.is_empty() {
            return blocked("its Pod template does not use the Secret, so restart it yourself");
        }
        let controller =
            object.metadata.owner_references.iter().flatten().find(|owner| owner.controller == Some(true));
        if let Some(owner) = controller.filter(|_| order.can_evict) {
            return blocked(format!(
                "a {} controls it and could undo a restart, so its Pods are evicted",
                owner.kind
            ));
        }
        if self.workload.is_rollout() {
            return self.set_restart_at(&object, order.made_before).await;
        }
        if let Some(why) = obstacle(spec).filter(|_| order.can_evict) {
            return blocked(why);
        }
        let annotations: BTreeMap<_, _> =
            stamps.iter().map(|stamp| (pod::stamp_annotation(&stamp.secret), &*stamp.value)).collect();
        let stamped = annotations
            .iter()
            .all(|(name, value)| spec["template"]["metadata"]["annotations"][name] == *value);
        // The stamps are written even if the workload cannot roll yet, so that its Pods are replaced as soon as someone
        // resumes the workload or lowers its partition.
        if !stamped {
            self.patch(json!({"spec": {"template": {"metadata": {"annotations": annotations}}}})).await?;
        }
        Ok(obstacle(spec)
            .map_or(if stamped { Rollout::Unchanged } else { Rollout::Started }, Rollout::Blocked))
    }

    /// Restarts an Argo Rollout by setting `spec.restartAt`, since a change to its Pod template would start a canary.
    /// All keys of the Rollout share that one field, so the time is never moved back, which could undo another key's
    /// restart.
    async fn set_restart_at(&self, rollout: &DynamicObject, time: Timestamp) -> Result<Rollout> {
        let spec = &rollout.data["spec"];
        let by_hand = format!("run kubectl argo rollouts restart {}", self.workload.name);
        if spec["replicas"].as_u64().unwrap_or(1) < 2 {
            return blocked(format!(
                "it has one replica, which Argo would stop before it starts another, so {by_hand} when it can be down"
            ));
        }
        match spec["restartAt"].as_str().and_then(|text| text.parse::<Timestamp>().ok()) {
            Some(set) if set > Timestamp::now().max(time) => {
                blocked(format!("its restartAt is {set}, so wait for that or {by_hand}"))
            }
            Some(set) if set >= time => Ok(Rollout::Unchanged),
            _ => {
                let version = &rollout.metadata.resource_version;
                self.patch(json!({"metadata": {"resourceVersion": version}, "spec": {"restartAt": time}}))
                    .await?;
                Ok(Rollout::Started)
            }
        }
    }
}
