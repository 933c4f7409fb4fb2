//! Finds the workloads that are left without a valid key once an object's keys are revoked, so that `rotate` and
//! `revoke` can show them before the user confirms.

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

/// Returns, for each object, the workloads that a revocation would cut off. An object whose namespace's Pods cannot be
/// listed has no entry.
///
/// `get_new_key` says whether the Secrets get a new key before the revocation. A Pod that reloads the key from a
/// mounted Secret is then cut off only until the kubelet updates the mount.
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
    // Build the object as it will be after the switch, with the current key among the retiring keys. The switch is
    // dated in the far future, because every Pod that exists now was created before the switch.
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
    // A kubelet takes a minute or so to update a mount. Until then, even a Pod that reloads the key has the old key.
    let at_first: Vec<_> =
        positions().map(|position| Holders::of(&after, position).before_mounts_are_updated()).collect();
    let holds = |keys: &[Holders], pod: &Pod| keys.iter().any(|key| key.include(pod));
    let named = pods.values().filter(|pod| holds(&at_first, pod)).map(|pod| {
        let name = pod.workload.as_ref().map_or(format!("Pod/{}", pod.name), ToString::to_string);
        if holds(&for_good, pod) { name } else { format!("{name} (until its mount is refreshed)") }
    });
    named.collect()
}
