//! Keeps the status up to date with who can have each key: what the Secret has shown, the Pods at each switch, the copies,
//! and the names of the Pods that hold it.

use jiff::Timestamp;

use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KnownKey, Place, RetiringKey, Usage},
    },
    lifecycle::{
        model::snapshot::Snapshot,
        rules::{
            agenda::{Agenda, Halt, Outcome, each, update_status},
            copies, exposure,
            holders::{self, Holders},
            require,
            usage_report::MOST_NAMED,
        },
    },
    timing::POD_SUCCESSION,
};

/// Revoked keys that Pods still have. Beyond this many the oldest is dropped, so that the status stays small.
const MOST_REVOKED: usize = 10;

/// Notes what Pods can read from the Secret, before a write or a person changes that. A suspension does not stop it.
pub fn note_exposure(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    if snapshot.status().current.is_none() {
        return Ok(());
    }
    let mut noted = snapshot.status_with(|status| exposure::note_secret(snapshot, status));
    let is_about_secret = noted != *snapshot.status();
    exposure::note_spec(snapshot, &mut noted);
    exposure::note_probes(snapshot, &mut noted);
    if noted == *snapshot.status() {
        return Ok(());
    }
    if is_about_secret {
        require::live_read(snapshot)?;
    }
    update_status(snapshot, |status| *status = noted)
}

/// Records which Pods there are just after this process has switched the Secret.
pub fn record_pods(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let is_unrecorded =
        |old: &&RetiringKey| snapshot.memory.pods.just_switched && old.pods_at_switch.is_none();
    let Some(old) =
        snapshot.status().retiring.last().filter(is_unrecorded).filter(|_| snapshot.is_switched())
    else {
        return Ok(());
    };
    let pods = match require::pods(snapshot, agenda) {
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
pub fn follow_old_keys(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    each(snapshot.status().retiring.iter().enumerate().map(|(index, old)| {
        follow(snapshot, agenda, &old.known(index), old.retired_at)?;
        match old.revoked && old.usage.searched && !is_worth_keeping(snapshot, index) {
            true => update_status(snapshot, |status| drop(status.retiring.remove(index))),
            false => Ok(()),
        }
    }))
}

/// The same for the keys of a deletion that has to wait.
pub fn follow_keys_in_use(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    if !agenda.has_problem(Reason::KeyInUse) {
        return Ok(());
    }
    let deleted = snapshot.object.deleted_at.map_or(snapshot.now, |time| snapshot.by_own_clock(time));
    let status = snapshot.status();
    let old = status.retiring.iter().enumerate().map(|(index, old)| old.known(index));
    each(
        old.chain(status.unrevoked().map(CurrentKey::known))
            .map(|key| follow(snapshot, agenda, &key, deleted)),
    )
}

fn follow(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey, waiting_since: Timestamp) -> Outcome {
    // A Secret that cannot be read must not keep the Pods that are known from being named.
    let searched = copies::follow(snapshot, agenda, key, waiting_since);
    each([searched, name_holders(snapshot, agenda, key, waiting_since)].into_iter())
}

fn name_holders(
    snapshot: &Snapshot,
    agenda: &mut Agenda,
    key: &KnownKey,
    waiting_since: Timestamp,
) -> Outcome {
    let usage = snapshot.status().usage(key.place);
    let holders = Holders::now(snapshot, key.place);
    let mut held_by: Vec<_> = holders.among(require::pods(snapshot, agenda)?).map(|pod| &pod.name).collect();
    held_by.sort();
    let held_by: Vec<_> = held_by.into_iter().take(MOST_NAMED).cloned().collect();
    if !usage.held_by.is_empty() {
        agenda.follow_pods(waiting_since);
    }
    if held_by == usage.held_by {
        return Ok(());
    }
    // A StatefulSet makes a Pod's successor only when that Pod has gone. The key must not be revoked in between.
    let is_certain_at = snapshot.memory.pods.no_holder_since.unwrap_or(snapshot.now) + POD_SUCCESSION;
    if held_by.is_empty() && holders.can_grow() && snapshot.now < is_certain_at {
        agenda.keep_waiting_for_successors();
        agenda.wake_at(is_certain_at);
        return Ok(());
    }
    update_status(snapshot, |status| status.set_usage(key.place, Usage { held_by, ..usage.clone() }))
}

/// Whether a revoked key tells of a Pod or a copy that no later revoked key tells of.
fn is_worth_keeping(snapshot: &Snapshot, index: usize) -> bool {
    let retiring = &snapshot.status().retiring;
    let later = (index + 1..retiring.len()).filter(|later| retiring[*later].revoked);
    let later: Vec<_> = later.map(|later| Holders::now(snapshot, Place::Retiring(later))).collect();
    let holders = Holders::now(snapshot, Place::Retiring(index));
    let mut pods = snapshot.pods().into_iter().flat_map(|pods| holders.among(pods));
    // The next Pod that reads a copy of the dead key is locked out too, and must be named.
    later.len() < MOST_REVOKED
        && (pods.any(|pod| !later.iter().any(|later| later.include(pod)))
            || holders.can_grow() && !retiring[index].usage.held_by.is_empty())
}
