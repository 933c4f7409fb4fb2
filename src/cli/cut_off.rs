//! Who is refused once an object's keys are revoked.

use std::collections::{BTreeMap, BTreeSet};

use super::session::Session;
use crate::{
    api::status::Position,
    lifecycle::{
        model::{
            object::{KeyObject, ObjectId},
            pod::{Pod, Pods},
        },
        rotate::holders::Holders,
    },
};

/// The workloads of each object. One whose Pods cannot be listed has no entry. `get_new_key` tells whether the Secrets are
/// about to have another key, which a mount would bring to its Pod.
pub async fn workloads(
    session: &Session,
    objects: &[&KeyObject],
    get_new_key: bool,
) -> BTreeMap<ObjectId, BTreeSet<String>> {
    let mut found = BTreeMap::new();
    for neighbours in objects.chunk_by(|a, b| a.id.namespace == b.id.namespace) {
        let namespace = &neighbours[0].id.namespace;
        match session.pods(namespace).await {
            Ok(pods) => found.extend(neighbours.iter().map(|o| (o.id.clone(), users(o, &pods, get_new_key)))),
            Err(why) => {
                eprintln!("warning: the workloads that are cut off in {namespace} are not known: {why}")
            }
        }
    }
    found
}

fn users(object: &KeyObject, pods: &Pods, get_new_key: bool) -> BTreeSet<String> {
    // The object as it will be after the switch. Every Pod that is there now is from before that.
    let mut after = object.clone();
    let replaced = object.status.unrevoked().filter(|_| get_new_key);
    after.status.retiring.extend(replaced.map(|key| key.retired(jiff::Timestamp::MAX)));
    let positions = || {
        after
            .status
            .keys()
            .map(|key| key.position)
            .filter(|position| *position != Position::Current || !get_new_key)
    };
    let for_good: Vec<_> = positions().map(|position| Holders::of(&after, position)).collect();
    // A kubelet takes a minute or so to update a mount.
    let at_first: Vec<_> =
        positions().map(|position| Holders::of(&after, position).before_mounts_are_updated()).collect();
    let holds = |keys: &[Holders], pod: &Pod| keys.iter().any(|key| key.include(pod));
    let named = pods.values().filter(|pod| holds(&at_first, pod)).map(|pod| {
        let name = pod.workload.as_ref().map_or(format!("Pod/{}", pod.name), ToString::to_string);
        if holds(&for_good, pod) { name } else { format!("{name} (until its mount is refreshed)") }
    });
    named.collect()
}
