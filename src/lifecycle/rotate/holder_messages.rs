//! Writes the parts of condition messages that name the Pods and copies which still have a key, and the remedy for
//! each.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    holders::{self, Holders},
    schedule,
};
use crate::{
    api::{
        reason::Reason,
        status::{Position, RetiringKey, SecretCopy},
        time::whole_seconds,
    },
    lifecycle::model::{pod::Pod, replacement::Progress, snapshot::Snapshot},
    text,
};

/// The most workloads, copies or dead keys that one message explains.
const MOST_EXPLAINED: usize = 5;
/// The most Pods that the status names for each key.
pub const MOST_NAMED: usize = 10;

/// Returns the object's old keys with their positions in the status, oldest first.
fn old_keys<'a>(snapshot: &Snapshot<'a>) -> impl DoubleEndedIterator<Item = (Position, &'a RetiringKey)> {
    snapshot.status().retiring.iter().enumerate().map(|(index, old)| (Position::Retiring(index), old))
}

/// Returns the Pods that hold the key at this position. The result is empty if this reconcile has not listed the Pods.
pub fn listed<'a>(snapshot: &Snapshot<'a>, position: Position) -> Vec<&'a Pod> {
    let holders = Holders::now(snapshot, position);
    snapshot.pods().iter().flat_map(|pods| holders.among(pods)).collect()
}

fn pod_names(snapshot: &Snapshot, position: Position) -> String {
    let named = &snapshot.status().usage(position).held_by;
    let others = if listed(snapshot, position).len() > named.len() { " and others" } else { "" };
    format!("Pods {}{others}", named.join(", "))
}

/// Returns the name of an entry of the object's own Secret that still has the old key, alone or inside other text.
pub fn entry_with<'a>(snapshot: &Snapshot<'a>, old: &'a RetiringKey) -> Option<&'a str> {
    let object = snapshot.object;
    let mut copies = old.usage.copies.iter().filter(|copy| copy.switched_at.is_none());
    let alone = snapshot.secret.and_then(|secret| secret.entry_with(object, &old.digest));
    alone.or_else(|| Some(&copies.find(|copy| copy.secret == object.secret_name())?.entry))
}

/// Returns the reason and the message that describe the old keys of an object whose Secret has a working key, or `None`
/// if there is nothing to report.
///
/// Only the most urgent case is reported. The order is: Pods whose key no longer works, a key that is held past its
/// overlap, any other key that is not revoked yet, and Pods that started before the object's first key.
pub fn of_old_keys(snapshot: &Snapshot) -> Option<(Reason, String)> {
    let is_named = |old: &RetiringKey| !old.usage.held_by.is_empty();
    if let Some((position, _)) =
        old_keys(snapshot).rfind(|(_, old)| is_named(old) && old.why_dead(snapshot.now).is_some())
    {
        return Some((
            Reason::StalePods,
            format!("{}; {}", of_dead_keys(snapshot)?, remedy(snapshot, position, false)),
        ));
    }
    let valid = || old_keys(snapshot).filter(|(_, old)| !old.revoked);
    for (position, old) in valid().filter(|(_, old)| overlap_end(snapshot, old) <= snapshot.now) {
        if let Some(entry) = entry_with(snapshot, old).filter(|_| snapshot.is_switched()) {
            let words = format!(
                "old key {} is still in entry {entry} of the Secret; remove that entry, or fill it with secret.template",
                old.name
            );
            return Some((Reason::OldKeyHeld, words));
        }
        let holders = Holders::now(snapshot, position);
        // `OldKeyHeld` raises a warning, which would be a false alarm if the operator is about to replace the Pods. So
        // that reason is not given while a holder's restart or eviction is still to be tried.
        let will_be_tried = |pod: &Pod| {
            is_replaced(snapshot)
                && snapshot.working_key().is_some()
                && pod.workload.is_some()
                && holders.is_stale(pod)
        };
        let is_due =
            |pod: &&Pod| progress(snapshot, pod).map_or(will_be_tried(pod), |known| *known == Progress::Due);
        if is_named(old) && !listed(snapshot, position).iter().any(is_due) {
            let (pods, remedy) = (pod_names(snapshot, position), remedy(snapshot, position, true));
            return Some((Reason::OldKeyHeld, format!("old key {} is held by {pods}; {remedy}", old.name)));
        }
    }
    if let Some((position, old)) = valid().next_back() {
        let pods = is_named(old).then(|| format!(", and {} still have it", pod_names(snapshot, position)));
        return Some((
            Reason::Overlap,
            format!("old key {} {}{}", old.name, validity(snapshot, position, old), pods.unwrap_or_default()),
        ));
    }
    let (position, _) = old_keys(snapshot).find(|(_, old)| old.is_foreign() && is_named(old))?;
    let (pods, remedy) = (pod_names(snapshot, position), remedy(snapshot, position, false));
    Some((Reason::StalePods, format!("{pods} started before the Secret had this key; {remedy}")))
}

fn overlap_end(snapshot: &Snapshot, old: &RetiringKey) -> jiff::Timestamp {
    holders::overlap_end(snapshot.object, old, snapshot.server_ahead)
}

/// Returns the words that follow an old key's name in a message: how long the key stays valid, or why it no longer
/// works.
fn validity(snapshot: &Snapshot, position: Position, old: &RetiringKey) -> String {
    if let Some(why) = old.why_dead(snapshot.now) {
        return why.into();
    }
    // Unlike `holders::overlap_end`, this time ignores the switches of copies. Those are by the API server's clock, so
    // the message would change with each new estimate of that clock.
    let overlap_end = old.retired_at + snapshot.object.rotation().overlap();
    let forced = schedule::max_overlap(snapshot, position).map(|most| old.max_overlap_start() + most);
    let until = snapshot.object.expires_at().into_iter().chain(forced).fold(overlap_end, Ord::min);
    match old.expires_at.filter(|expiry| *expiry < until) {
        Some(expiry) => format!("expires at the vendor at {}", whole_seconds(expiry)),
        None => format!("stays valid until {} at least", whole_seconds(until)),
    }
}

/// Returns a message that names the Pods whose key no longer works, or `None` if there are no such Pods. The vendor
/// refuses those Pods, so the conditions carry this message whatever their reason is.
pub fn of_dead_keys(snapshot: &Snapshot) -> Option<String> {
    let mut named = BTreeSet::new();
    let clauses = old_keys(snapshot).rev().filter_map(|(position, old)| {
        let why = old.why_dead(snapshot.now)?;
        // Skip a key if all of its Pods have already been named for a newer key.
        let names_new_pod = old.usage.held_by.iter().filter(|pod| named.insert(*pod)).count() > 0;
        names_new_pod.then(|| {
            format!(
                "old key {} {why} and no longer works, but {} still have it",
                old.name,
                pod_names(snapshot, position)
            )
        })
    });
    Some(clauses.take(MOST_EXPLAINED).collect::<Vec<_>>().join("; ")).filter(|words| !words.is_empty())
}

/// Returns the message for a deletion that waits for Pods: which Pods hold a key, and what the user can do about that.
pub fn of_deletion(snapshot: &Snapshot) -> String {
    let (object, status) = (snapshot.object, snapshot.status());
    let positions: Vec<_> = status.keys().map(|key| key.position).collect();
    let named = BTreeSet::from_iter(positions.iter().flat_map(|position| &status.usage(*position).held_by));
    let all = BTreeSet::from_iter(
        positions.iter().flat_map(|position| listed(snapshot, *position)).map(|pod| &pod.name),
    );
    let named: Vec<_> = named.into_iter().take(MOST_NAMED).map(String::as_str).collect();
    let pods =
        format!("Pods {}{}", named.join(", "), if all.len() > named.len() { " and others" } else { "" });
    let copies = of_copies(snapshot, &positions).map(|words| format!(" ({words})")).unwrap_or_default();
    let is_lost = snapshot.last_secret.is_none() && !snapshot.kind().shows_values;
    let is_overwritten =
        snapshot.secret.is_some() && status.unrevoked().is_some_and(|key| snapshot.in_secret(key).is_none());
    let secret = match snapshot.secret.is_none() && snapshot.findings.read.is_some() {
        true if is_lost => {
            " The Secret is gone and the key's value is lost, so no new Pod can start, and deletionPolicy \
             Retain cannot bring the Secret back."
        }
        true => " The Secret is gone and could not be put back so far, so no new Pod can start.",
        false if is_overwritten => " The Secret no longer has the key, so no new Pod gets it.",
        false => "",
    };
    format!(
        "the deletion waits for {pods}, which may have a key of this object{copies}.{secret} To keep the key, \
         set spec.deletionPolicy to Retain, and apply the manifest again once this object has gone; applying the manifest \
         now does not stop the deletion. To revoke the key now, although those Pods lose access, run kubectl apikey revoke \
         -n {} {}/{}. Before you reinstall a release, wait for the deletion to finish, as \
         helm uninstall --wait does. Under Argo CD, give key objects the sync option PruneLast=true",
        object.id.namespace,
        object.id.kind.name.to_lowercase(),
        object.id.name,
    )
}

/// Returns a clause that names the other Secrets which still have one of the keys at these positions, and the deleted
/// Secrets which may have had one. Returns `None` if there are no such Secrets.
fn of_copies(snapshot: &Snapshot, positions: &[Position]) -> Option<String> {
    let copies = positions.iter().flat_map(|position| &snapshot.status().usage(*position).copies);
    let named = copies.filter(|copy| copy.secret != snapshot.object.secret_name()).filter_map(
        |SecretCopy { secret, entry, switched_at, absent, .. }| match (switched_at, absent) {
            (None, _) => Some(format!("entry {entry} of Secret {secret} has a copy")),
            (_, true) => Some(format!("the deleted Secret {secret} may have had a copy")),
            _ => None,
        },
    );
    let named = Vec::from_iter(BTreeSet::from_iter(named));
    (!named.is_empty()).then(|| text::list(&named, MOST_EXPLAINED))
}

/// Returns, for each workload and copy that holds the old key, why it still does and what the user can do. `is_valid`
/// says that the key still works, in which case `rotation.maxOverlap` is offered as a remedy too.
fn remedy(snapshot: &Snapshot, position: Position, is_valid: bool) -> String {
    let holders = Holders::now(snapshot, position);
    // Pods of one workload with the same deletion time have the same obstacle, so one Pod stands for them all. A Pod
    // that is not stale is left out while a source still has the old key, because a restart would give it that key
    // again.
    let representatives: BTreeMap<_, _> = listed(snapshot, position)
        .into_iter()
        .filter(|pod| holders.is_stale(pod) || !holders.some_source_has_key())
        .map(|pod| {
            ((&pod.workload, pod.deletion_timestamp, pod.workload.is_none().then_some(&pod.name)), pod)
        })
        .collect();
    let obstacles: BTreeSet<_> =
        representatives.into_values().map(|pod| obstacle(snapshot, &holders, pod)).collect();
    let copies = of_copies(snapshot, &[position]).map(|words| match holders.some_source_has_key() {
        true => format!("{words}, so give that Secret the new value and then restart its Pods"),
        false => format!("{words}, so create that Secret again or remove the Pods that refer to it"),
    });
    let mut parts: Vec<_> =
        copies.into_iter().chain(obstacles.iter().flatten().take(MOST_EXPLAINED).cloned()).collect();
    // An obstacle of `None` stands for the workloads that need nothing but a restart.
    let can_be_rolled = obstacles.contains(&None) || parts.is_empty();
    let whom = if parts.is_empty() { "them" } else { "the others" };
    parts.extend(match (can_be_rolled, is_valid) {
        (true, true) => Some(format!("restart {whom}, or set rotation.restart or rotation.maxOverlap")),
        (true, false) => Some(format!("restart {whom}, or set rotation.restart")),
        (false, true) => Some("or set rotation.maxOverlap to revoke the old key by force".into()),
        (false, false) => None,
    });
    parts.join("; ")
}

/// Whether the object asks the operator to restart or evict its stale Pods.
fn is_replaced(snapshot: &Snapshot) -> bool {
    let rotation = snapshot.object.rotation();
    rotation.restart == Some(true) || rotation.evict == Some(true)
}

/// Returns how far the replacement of the Pod's workload has come. Returns `None` if the Pod has no workload, the
/// object asks for no replacement, or the first try has not ended.
fn progress<'a>(snapshot: &Snapshot<'a>, pod: &Pod) -> Option<&'a Progress> {
    snapshot.replacements.progress.get(pod.workload.as_ref().filter(|_| is_replaced(snapshot))?)
}

/// Returns why the Pod has not been replaced, and the remedy. Returns `None` if the Pod needs nothing but a restart.
fn obstacle(snapshot: &Snapshot, holders: &Holders, pod: &Pod) -> Option<String> {
    if pod.stuck_from().is_some_and(|time| snapshot.by_own_clock(time) <= snapshot.now) {
        return Some(format!(
            "Pod {} is stuck terminating and may still run, so bring node {} back; if that node is gone for \
             good, delete the Node or force the Pod's deletion",
            pod.name, pod.node
        ));
    }
    if pod.deletion_timestamp.is_some() {
        return Some("some are terminating, so wait for those Pods to stop".into());
    }
    let Some(workload) = &pod.workload else {
        return Some(format!("Pod {} belongs to no workload, so delete it and create it again", pod.name));
    };
    if !holders.is_stale(pod) {
        return Some(format!("{workload} is not restarted while a Secret that it reads is missing"));
    }
    Some(match progress(snapshot, pod) {
        Some(Progress::Evicting(words)) => words.clone(),
        Some(Progress::Failed(problem)) => problem.message.clone(),
        _ if workload.kind == "Job" => format!("{workload} is left to finish, so wait for it or delete it"),
        Some(Progress::Due) => format!("{workload} is about to have its Pods replaced"),
        Some(Progress::WillNotRoll(why)) => format!("{workload} will not roll: {why}"),
        Some(Progress::Restarted) if workload.is_rollout() => format!(
            "{workload} has not finished its restart, so see why with kubectl argo rollouts get rollout {}",
            workload.name
        ),
        Some(Progress::Restarted) => {
            format!("{workload} has not finished its rollout, so see why with kubectl rollout status")
        }
        _ if !workload.can_restart() => {
            let other_way = if pod.finishes { "" } else { " or set rotation.evict" };
            format!("{workload} is of a kind that the operator does not roll, so delete its Pods{other_way}")
        }
        _ if workload.is_rollout() => {
            format!(
                "{workload} needs rotation.restart, or run kubectl argo rollouts restart {}",
                workload.name
            )
        }
        _ => return None,
    })
}
