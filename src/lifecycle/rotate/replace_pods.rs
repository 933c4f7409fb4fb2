//! The steps in which a key object asks for its stale Pods to be restarted or evicted.
//!
//! Restarts and evictions are decided for each workload, in `workloads.rs`, because one workload can read several keys.
//! The object only makes the request, stores its evictions in its status, and reports what fails.

use jiff::Timestamp;

use super::{holders::Holders, schedule};
use crate::{
    api::{
        reason::Reason,
        status::{Position, Right},
    },
    lifecycle::{
        model::{
            action::{Action, ActionId},
            replacement::Progress,
            snapshot::Snapshot,
        },
        shared::{
            outcome::{Halt, Outcome, Requeue, ask, each, update_status},
            require,
        },
    },
    timing::SWITCH_MARGIN,
};

/// How often an object checks whether the operator has been granted an RBAC right that it lacked.
const RIGHTS_RECHECK: jiff::SignedDuration = jiff::SignedDuration::from_secs(30);

/// Returns the RBAC rights that the operator needs for the object's `rotation.restart` and `rotation.evict`.
fn needed_rights(snapshot: &Snapshot) -> impl Iterator<Item = Right> {
    let rotation = snapshot.object.rotation();
    let asked = [(rotation.restart, Right::RestartWorkloads), (rotation.evict, Right::EvictPods)];
    asked.into_iter().filter(|(is_set, _)| *is_set == Some(true)).map(|(_, right)| right)
}

/// Whether the object wants its stale Pods replaced: its spec asks for that, and it is not suspended, expired or
/// revoked.
pub fn is_wanted(snapshot: &Snapshot) -> bool {
    needed_rights(snapshot).next().is_some() && !snapshot.object.suspended() && !snapshot.has_ended()
}

/// Asks the namespace's worker to replace the object's stale Pods, and stores the changes to `status.evicting` that the
/// worker proposes. The step is blocked if a restart or an eviction has failed.
pub fn request(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    let key = snapshot.working_key().filter(|_| is_wanted(snapshot));
    if !status.evicting.is_empty() && (key.is_none() || snapshot.object.rotation().evict != Some(true)) {
        return update_status(snapshot, |status| status.evicting.clear());
    }
    let Some(key) = key.filter(|_| !status.retiring.is_empty() || !status.evicting.is_empty()) else {
        return Ok(());
    };
    let proposal = snapshot.replacements.evicting.get(&snapshot.object.id);
    if let Some(proposal) = proposal.filter(|proposal| proposal.before == status.evicting) {
        return update_status(snapshot, |status| status.evicting.clone_from(&proposal.after));
    }

    let holders: Vec<_> = (0..status.retiring.len())
        .map(|index| Holders::of(snapshot.object, Position::Retiring(index)))
        .collect();
    // A Pod that is created right after a switch could not be told from a stale Pod, and a Pod that is created before
    // the new key has settled would get a key that does not work yet. So replacements start only after both times.
    let switches = holders
        .iter()
        .flat_map(Holders::switches)
        .map(|(_, time)| snapshot.by_own_clock(time) + SWITCH_MARGIN);
    let from = switches.chain(schedule::settled_at(snapshot, key)).max().unwrap_or(Timestamp::UNIX_EPOCH);
    // Renew the request from the status alone, before the Pods are listed. Otherwise a failure to list the Pods would
    // withdraw a request that has already been made.
    if !status.evicting.is_empty() || status.retiring.iter().any(|old| !old.usage.held_by.is_empty()) {
        requeue.replace_pods_from(from);
    }
    status.evicting.iter().for_each(|eviction| requeue.follow_pods(eviction.since));

    let stale =
        require::pods(snapshot, requeue)?.values().filter(|pod| holders.iter().any(|key| key.is_stale(pod)));
    let outcomes: Vec<_> = stale
        .filter_map(|pod| pod.workload.as_ref())
        .map(|workload| snapshot.replacements.progress.get(workload))
        .collect();
    if !outcomes.is_empty() {
        requeue.replace_pods_from(from);
    }
    each(outcomes.iter().flatten().map(|progress| match progress {
        Progress::Failed(problem) => Err(problem.clone().into()),
        _ => Ok(()),
    }))?;
    // A workload has no progress until its first try has ended, as after a change of leader. Wait for that result, or
    // the conditions would be rewritten once without the workload's obstacle and once more with it.
    match outcomes.contains(&None) && !status.says(Reason::Creating) {
        true => Err(Halt::Waiting),
        false => Ok(()),
    }
}

/// Records in the status which of the needed RBAC rights the operator lacks, so that users are warned before the first
/// rotation.
pub fn check_rights(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    if !status.missing_rights.is_empty() {
        requeue.wake_at(snapshot.now + RIGHTS_RECHECK);
    }
    // A missing right only causes a warning, so a failure to check the rights does not block the object.
    if status.current.is_none() || snapshot.unless_failed(&ActionId::CheckRight).is_err() {
        return Ok(());
    }
    let mut missing = Vec::new();
    for right in needed_rights(snapshot) {
        let Some(is_granted) = snapshot.findings.rights.get(&right) else {
            return ask(snapshot, Action::CheckRight(right));
        };
        missing.extend((!is_granted).then_some(right));
    }
    match missing == status.missing_rights {
        true => Ok(()),
        false => update_status(snapshot, |status| status.missing_rights = missing),
    }
}
