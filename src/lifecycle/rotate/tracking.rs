//! Keeps the status up to date with who can have each key: what the Secret has shown, the Pods at each switch, the copies,
//! and the names of the Pods that hold it.

use jiff::Timestamp;

use super::{
    copies,
    holder_messages::MOST_NAMED,
    holders::{self, Holders},
    secret_history,
};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KnownKey, Position, RetiringKey, Usage},
    },
    lifecycle::{
        model::snapshot::Snapshot,
        shared::{
            outcome::{Halt, Outcome, Requeue, each, update_status},
            require,
        },
    },
    timing::POD_SUCCESSION,
};

/// Revoked keys that Pods still have. Beyond this many the oldest is dropped, so that the status stays small.
const MOST_REVOKED: usize = 10;

/// Notes what Pods can read from the Secret, before a write or a person changes that. A suspension does not stop it.
pub fn track_secret_history(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    if snapshot.status().current.is_none() {
        return Ok(());
    }
    let mut updated = snapshot.status_with(|status| secret_history::track_secret(snapshot, status));
    let is_about_secret = updated != *snapshot.status();
    secret_history::track_spec(snapshot, &mut updated);
    secret_history::track_probes(snapshot, &mut updated);
    if updated == *snapshot.status() {
        return Ok(());
    }
    if is_about_secret {
        require::live_read(snapshot)?;
    }
    update_status(snapshot, |status| *status = updated)
}

/// Records which Pods there are just after this process has switched the Secret.
pub fn record_pods(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let is_unrecorded =
        |old: &&RetiringKey| snapshot.memory.pods.just_switched && old.pods_at_switch.is_none();
    let Some(old) =
        snapshot.status().retiring.last().filter(is_unrecorded).filter(|_| snapshot.is_switched())
    else {
        return Ok(());
    };
    let pods = match require::pods(snapshot, requeue) {
        Ok(pods) => holders::at_switch(pods, snapshot.object, old.switch(), |pod| !pod.waits_for_node),
        Err(action @ Halt::Do(_)) => return Err(action),
        // Without the record more Pods count as holders, which is safe.
        Err(_) => return Ok(()),
    };
    update_status(snapshot, |status| {
        status.retiring[snapshot.status().retiring.len() - 1].pods_at_switch = Some(pods)
    })
}

/// Follows the Pods and copies of each old key, valid or not, and drops a revoked key once no Pod has it.
pub fn follow_old_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    each(snapshot.status().retiring.iter().enumerate().map(|(index, old)| {
        follow(snapshot, requeue, &old.known(index), old.retired_at)?;
        match old.revoked && old.usage.searched && !is_worth_keeping(snapshot, index) {
            true => update_status(snapshot, |status| drop(status.retiring.remove(index))),
            false => Ok(()),
        }
    }))
}

/// The same for the keys of a deletion that has to wait.
pub fn follow_keys_in_use(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    if !requeue.has_problem(Reason::KeyInUse) {
        return Ok(());
    }
    let deleted = snapshot.object.deleted_at.map_or(snapshot.now, |time| snapshot.by_own_clock(time));
    let status = snapshot.status();
    let old = status.retiring.iter().enumerate().map(|(index, old)| old.known(index));
    each(
        old.chain(status.unrevoked().map(CurrentKey::known))
            .map(|key| follow(snapshot, requeue, &key, deleted)),
    )
}

fn follow(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey, waiting_since: Timestamp) -> Outcome {
    // A Secret that cannot be read must not keep the Pods that are known from being named.
    let searched = copies::follow(snapshot, requeue, key, waiting_since);
    each([searched, name_holders(snapshot, requeue, key, waiting_since)].into_iter())
}

fn name_holders(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    key: &KnownKey,
    waiting_since: Timestamp,
) -> Outcome {
    let usage = snapshot.status().usage(key.position);
    let holders = Holders::now(snapshot, key.position);
    let mut held_by: Vec<_> = holders.among(require::pods(snapshot, requeue)?).map(|pod| &pod.name).collect();
    held_by.sort();
    let held_by: Vec<_> = held_by.into_iter().take(MOST_NAMED).cloned().collect();
    if !usage.held_by.is_empty() {
        requeue.follow_pods(waiting_since);
    }
    if held_by == usage.held_by {
        return Ok(());
    }
    // A StatefulSet makes a Pod's successor only when that Pod has gone. The key must not be revoked in between.
    let is_certain_at = snapshot.memory.pods.no_holder_since.unwrap_or(snapshot.now) + POD_SUCCESSION;
    if held_by.is_empty() && holders.can_grow() && snapshot.now < is_certain_at {
        requeue.keep_waiting_for_successors();
        requeue.wake_at(is_certain_at);
        return Ok(());
    }
    update_status(snapshot, |status| status.set_usage(key.position, Usage { held_by, ..usage.clone() }))
}

/// Whether a revoked key tells of a Pod or a copy that no later revoked key tells of.
fn is_worth_keeping(snapshot: &Snapshot, index: usize) -> bool {
    let retiring = &snapshot.status().retiring;
    let later = (index + 1..retiring.len()).filter(|later| retiring[*later].revoked);
    let later: Vec<_> = later.map(|later| Holders::now(snapshot, Position::Retiring(later))).collect();
    let holders = Holders::now(snapshot, Position::Retiring(index));
    let mut pods = snapshot.pods().into_iter().flat_map(|pods| holders.among(pods));
    // The next Pod that reads a copy of the dead key is locked out too, and must be named.
    later.len() < MOST_REVOKED
        && (pods.any(|pod| !later.iter().any(|later| later.include(pod)))
            || holders.can_grow() && !retiring[index].usage.held_by.is_empty())
}
