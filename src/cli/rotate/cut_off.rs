//! Who is refused once `--revoke-now` has revoked an object's keys.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::{
    api::status::KeyStatus,
    cli::session::{Session, explain},
    kube_client::pods,
    lifecycle::{
        model::{
            object::{KeyObject, ObjectId},
            pod::{Pod, Pods},
        },
        rules::holders,
    },
};

/// The workloads of each object. One whose Pods cannot be listed has no entry.
pub async fn workloads(session: &Session, objects: &[&KeyObject]) -> BTreeMap<ObjectId, BTreeSet<String>> {
    let mut found = BTreeMap::new();
    for neighbours in objects.chunk_by(|a, b| a.id.namespace == b.id.namespace) {
        let namespace = &neighbours[0].id.namespace;
        match pods::list(&session.client, namespace).await {
            Ok(listed) => found.extend(neighbours.iter().map(|o| (o.id.clone(), users(o, &listed.pods)))),
            Err(failure) => eprintln!(
                "warning: the workloads that are cut off in {namespace} are not known: {}",
                explain("list Pods")(failure)
            ),
        }
    }
    found
}

fn users(object: &KeyObject, pods: &Pods) -> BTreeSet<String> {
    // Every Pod that is there now started before the switch, whatever its node's clock says.
    let current = object.status.unrevoked().map(|key| key.retired(Timestamp::MAX));
    let keys: Vec<_> = object.status.valid_old_keys().chain(&current).collect();
    let holds = |pod: &Pod, object: &KeyObject| keys.iter().any(|key| holders::holds(pod, object, key));
    // A kubelet takes a minute or so to refresh a mount, and until then it is as good as frozen.
    let frozen = object.with_status(KeyStatus { secret_immutable: true, ..object.status.clone() });
    let named = pods.values().filter(|pod| holds(pod, &frozen)).map(|pod| {
        let name = pod.workload.as_ref().map_or(format!("Pod/{}", pod.name), ToString::to_string);
        if holds(pod, object) { name } else { format!("{name} (until its mount is refreshed)") }
    });
    named.collect()
}
