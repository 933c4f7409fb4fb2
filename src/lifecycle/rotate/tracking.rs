//! The steps that record in the status who can have each key: what Pods can have read from the Secret, which Pods
//! existed at each switch, the copies of the key, and the names of its holders.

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

/// The most revoked keys that stay in the status because Pods still have them. Beyond this number the oldest key is
/// dropped, so that the status stays small.
const MOST_REVOKED: usize = 10;

/// Records what Pods can read from the Secret, before the operator or a person changes the Secret. This step also runs
/// while the object is suspended.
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
    // A stale cache can show an old key that has already left the Secret, which would restart that key's overlap. So
    // confirm the change with a live read.
    if is_about_secret {
        require::live_read(snapshot)?;
    }
    update_status(snapshot, |status| *status = updated)
}

/// Records in `podsAtSwitch` which Pods exist just after this process has written a new key to the Secret.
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
        // The Pods cannot be listed now. Without `podsAtSwitch` more Pods count as holders, which is safe, so go on.
        Err(_) => return Ok(()),
    };
    update_status(snapshot, |status| {
        status.retiring[snapshot.status().retiring.len() - 1].pods_at_switch = Some(pods)
    })
}

/// Updates the holders and copies of each old key, valid or not. Removes a revoked key from the status once it is no
/// longer needed to name a Pod.
pub fn follow_old_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    each(snapshot.status().retiring.iter().enumerate().map(|(index, old)| {
        follow(snapshot, requeue, &old.known(index), old.retired_at)?;
        match old.revoked && old.usage.searched && !is_worth_keeping(snapshot, index) {
            true => update_status(snapshot, |status| drop(status.retiring.remove(index))),
            false => Ok(()),
        }
    }))
}

/// Updates the holders and copies of the current key and the old keys, while the object's deletion waits for Pods.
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
    // The holders are named even if the search for copies fails. Otherwise one unreadable Secret would hide the Pods
    // that are known to hold the key.
    let searched = copies::follow(snapshot, requeue, key, waiting_since);
    each([searched, name_holders(snapshot, requeue, key, waiting_since)].into_iter())
}

/// Updates the key's `heldBy` with the names of the Pods that hold the key, and polls while there are any.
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
    // A StatefulSet creates a Pod's replacement only after that Pod has gone. If a source still has the key, the
    // replacement will read it, so the key must not be revoked in between. `heldBy` is therefore emptied only after
    // `POD_SUCCESSION` has passed without a holder.
    let is_certain_at = snapshot.memory.pods.no_holder_since.unwrap_or(snapshot.now) + POD_SUCCESSION;
    if held_by.is_empty() && holders.some_source_has_key() && snapshot.now < is_certain_at {
        requeue.keep_waiting_for_successors();
        requeue.wake_at(is_certain_at);
        return Ok(());
    }
    update_status(snapshot, |status| status.set_usage(key.position, Usage { held_by, ..usage.clone() }))
}

/// Whether a revoked key must stay in the status: it has a holder that no later revoked key has, or it still has both
/// holders and a source from which new Pods would read it.
fn is_worth_keeping(snapshot: &Snapshot, index: usize) -> bool {
    let retiring = &snapshot.status().retiring;
    let later = (index + 1..retiring.len()).filter(|later| retiring[*later].revoked);
    let later: Vec<_> = later.map(|later| Holders::now(snapshot, Position::Retiring(later))).collect();
    let holders = Holders::now(snapshot, Position::Retiring(index));
    let mut pods = snapshot.pods().into_iter().flat_map(|pods| holders.among(pods));
    // While a copy still has the revoked key, the next Pod that reads the copy is refused by the vendor too. The key
    // stays in the status so that the conditions can name that Pod.
    later.len() < MOST_REVOKED
        && (pods.any(|pod| !later.iter().any(|later| later.include(pod)))
            || holders.some_source_has_key() && !retiring[index].usage.held_by.is_empty())
}
