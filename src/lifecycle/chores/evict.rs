//! Evicts the holders of an old key that no restart rolls: one Pod of a workload at a time. Each eviction is noted
//! in the status first, so that another leader, and another key of the same workload, wait for it too.

use std::collections::BTreeMap;

use jiff::SignedDuration;

use super::restart;
use crate::{
    api::status::Eviction,
    lifecycle::{
        model::{action::Action, pod::Pod},
        rules::{
            context::{Context, Outcome, each},
            eviction::{self, Fleet},
            holders,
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

fn is_wanted(cx: &Context) -> bool {
    cx.object.rotation().evict == Some(true) && restart::would_help(cx)
}

/// Whether a Pod is still to be evicted, as far as is known.
pub fn is_due(cx: &Context) -> bool {
    let has_more = |eviction: &Eviction| {
        cx.pods().map_or(true, |pods| Fleet::of(pods, &eviction.workload).has_holders(cx))
    };
    let is_open =
        || cx.status.evicting.iter().any(has_more) || !next_of_each(cx).is_ok_and(|next| next.is_empty());
    is_wanted(cx) && is_open()
}

pub fn evict_holders(cx: &Context) -> Outcome {
    let under_way = &cx.status.evicting;
    if !is_wanted(cx) {
        if cx.status.retiring.is_empty() && cx.object.rotation().evict == Some(true) && !under_way.is_empty()
        {
            holders::follow_pods(cx, under_way[0].since);
            return each(under_way.iter().map(|eviction| carry_out(cx, eviction)));
        }
        return if under_way.is_empty() {
            Ok(())
        } else {
            cx.update_status(|status| status.evicting.clear())
        };
    }
    if !restart::is_time(cx) {
        return Ok(());
    }
    let next = next_of_each(cx)?;
    if !next.is_empty() || !under_way.is_empty() {
        holders::follow_pods(cx, cx.status.retiring.iter().map(|old| old.retired_at).max().unwrap_or(cx.now));
    }
    let is_free = |(fleet, _): &&(Fleet, &Pod)| !fleet.is_busy(cx);
    if let Some((fleet, pod)) = next.iter().find(is_free).filter(|_| under_way.len() < MOST_UNDER_WAY) {
        return cx.update_status(|status| status.evicting.push(fleet.eviction_of(pod, cx.now)));
    }
    each(under_way.iter().map(|eviction| carry_out(cx, eviction)))
}

/// For each workload that has no eviction under way, a holder that it can do without. One that is not Ready goes first.
fn next_of_each<'a>(cx: &Context<'a>) -> Outcome<Vec<(Fleet<'a>, &'a Pod)>> {
    let pods = cx.pods()?;
    let mut holders = holders::of_any_key(cx)?;
    holders.sort_by_key(|pod| (pod.ready, &pod.name));
    let mut first = BTreeMap::new();
    for pod in holders.into_iter().filter(|pod| pod.deleted_by.is_none()) {
        if let Some(workload) = eviction::workload_of(cx, pod) {
            first.entry(workload.to_string()).or_insert(pod);
        }
    }
    first.retain(|workload, _| cx.status.evicting.iter().all(|eviction| eviction.workload != *workload));
    let next = first.into_iter().map(|(workload, pod)| (Fleet::of(pods, &workload), pod));
    Ok(next.filter(|(fleet, pod)| fleet.needs(pod).is_none()).collect())
}

fn carry_out(cx: &Context, eviction: &Eviction) -> Outcome {
    let pods = cx.pods()?;
    let fleet = Fleet::of(pods, &eviction.workload);
    let end = || cx.update_status(|status| status.evicting.retain(|other| other != eviction));
    let Some(pod) = pods.get(&eviction.uid).filter(|pod| pod.deleted_by.is_none()) else {
        let is_over = || !fleet.has_holders(cx) && cx.reached_or_wake(eviction.since + LAST_REPLACEMENT);
        return if fleet.has_recovered(eviction) || is_over() { end() } else { Ok(()) };
    };
    if cx.memory.evictions.get(&pod.uid).is_some_and(|last| !cx.reached_or_wake(last.at + PAUSE)) {
        return Ok(());
    }
    // The Pod is still there, so the choice is made again if what it rested on has changed.
    let holds = holders::holds_any_key(cx, pod);
    if !holds
        || eviction::workload_of(cx, pod).is_none()
        || fleet.eviction_of(pod, eviction.since) != *eviction
    {
        return end();
    }
    cx.ask(Action::Evict(pod.clone()))
}
