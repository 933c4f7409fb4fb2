//! Evicts the holders of an old key that no restart rolls: one Pod of a workload at a time. Each eviction is noted
//! in the status first, so that another leader, and another key of the same workload, wait for it too.

use std::collections::BTreeMap;

use jiff::SignedDuration;

use super::restart;
use crate::{
    api::status::Eviction,
    lifecycle::{
        model::{
            action::Action,
            pod::{Pod, Pods},
            snapshot::Snapshot,
        },
        rules::{
            agenda::{Agenda, Outcome, ask, each, update_status},
            eviction::{self, Fleet},
            holders, require,
        },
    },
};

/// Workloads at once, so that the status stays small.
const MOST_UNDER_WAY: usize = 10;
/// Before the same Pod is tried again.
const PAUSE: SignedDuration = SignedDuration::from_secs(10);
/// How long other keys are kept from a workload that has no holder left and has not recovered. It may have been scaled
/// down, or deleted.
const LAST_REPLACEMENT: SignedDuration = SignedDuration::from_mins(2);

fn is_wanted(snapshot: &Snapshot) -> bool {
    snapshot.object.rotation().evict == Some(true) && restart::would_help(snapshot)
}

/// Whether a Pod is still to be evicted, as far as is known.
pub fn is_due(snapshot: &Snapshot) -> bool {
    let is_open = |pods| {
        let has_more = |eviction: &Eviction| Fleet::of(pods, &eviction.workload).has_holders(snapshot);
        snapshot.status().evicting.iter().any(has_more) || !next_of_each(snapshot, pods).is_empty()
    };
    is_wanted(snapshot) && snapshot.pods().is_none_or(is_open)
}

pub fn evict_holders(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let under_way = &snapshot.status().evicting;
    if !is_wanted(snapshot) {
        if snapshot.status().retiring.is_empty()
            && snapshot.object.rotation().evict == Some(true)
            && !under_way.is_empty()
        {
            holders::follow_pods(snapshot, agenda, under_way[0].since);
            return each(under_way.iter().map(|eviction| carry_out(snapshot, agenda, eviction)));
        }
        return if under_way.is_empty() {
            Ok(())
        } else {
            update_status(snapshot, |status| status.evicting.clear())
        };
    }
    if let Some(time) = restart::not_before(snapshot) {
        agenda.wake_at(time);
        return Ok(());
    }
    let next = next_of_each(snapshot, require::pods(snapshot, agenda)?);
    if !next.is_empty() || !under_way.is_empty() {
        let switched = snapshot.status().retiring.iter().map(|old| old.retired_at).max();
        holders::follow_pods(snapshot, agenda, switched.unwrap_or(snapshot.now));
    }
    for time in next.iter().filter_map(|(fleet, _)| fleet.leaving_until(snapshot.now)) {
        agenda.wake_at(time);
    }
    let is_free = |(fleet, _): &&(Fleet, &Pod)| !fleet.is_busy(snapshot);
    if let Some((fleet, pod)) = next.iter().find(is_free).filter(|_| under_way.len() < MOST_UNDER_WAY) {
        return update_status(snapshot, |status| status.evicting.push(fleet.eviction_of(pod, snapshot.now)));
    }
    each(under_way.iter().map(|eviction| carry_out(snapshot, agenda, eviction)))
}

/// For each workload that has no eviction under way, a holder that it can do without. One that is not Ready goes first.
fn next_of_each<'a>(snapshot: &Snapshot, pods: &'a Pods) -> Vec<(Fleet<'a>, &'a Pod)> {
    let mut holders = holders::of_any_key(snapshot, pods);
    holders.sort_by_key(|pod| (pod.ready, &pod.name));
    let mut first = BTreeMap::new();
    for pod in holders.into_iter().filter(|pod| pod.deleted_by.is_none()) {
        if let Some(workload) = eviction::workload_of(snapshot, pod) {
            first.entry(workload.to_string()).or_insert(pod);
        }
    }
    first.retain(|workload, _| {
        snapshot.status().evicting.iter().all(|eviction| eviction.workload != *workload)
    });
    let next = first.into_iter().map(|(workload, pod)| (Fleet::of(pods, &workload), pod));
    next.filter(|(fleet, pod)| fleet.needs(pod).is_none()).collect()
}

fn carry_out(snapshot: &Snapshot, agenda: &mut Agenda, eviction: &Eviction) -> Outcome {
    let pods = require::pods(snapshot, agenda)?;
    let fleet = Fleet::of(pods, &eviction.workload);
    let end = || update_status(snapshot, |status| status.evicting.retain(|other| other != eviction));
    let Some(pod) = pods.get(&eviction.uid).filter(|pod| pod.deleted_by.is_none()) else {
        let given_up = (!fleet.has_holders(snapshot)).then_some(eviction.since + LAST_REPLACEMENT);
        if fleet.has_recovered(eviction) || given_up.is_some_and(|time| time <= snapshot.now) {
            return end();
        }
        given_up.into_iter().for_each(|time| agenda.wake_at(time));
        return Ok(());
    };
    if let Some(last) = snapshot.memory.pods.evictions.get(&pod.uid)
        && snapshot.now < last.at + PAUSE
    {
        agenda.wake_at(last.at + PAUSE);
        return Ok(());
    }
    // The Pod is still there, so the choice is made again if what it rested on has changed.
    let holds = holders::holds_any_key(snapshot, pod);
    if !holds
        || eviction::workload_of(snapshot, pod).is_none()
        || fleet.eviction_of(pod, eviction.since) != *eviction
    {
        return end();
    }
    ask(snapshot, Action::Evict(pod.clone()))
}
