//! May this key be revoked? Only if one of these holds:
//!
//! - It was never written to the Secret. If its object is being deleted, it still waits as long as the current key does.
//! - A person has asked for that, or a limit has passed.
//! - Another key has replaced it, its overlap is over, and no Pod holds it.
//! - Its object is being deleted, and no Pod holds it.
//!
//! Whatever is not known counts against a revocation: if the Pods cannot be listed, the key stays valid.

use jiff::Timestamp;

use super::Revocable;
use crate::{
    api::{
        reason::Reason,
        status::{Intent, KnownKey},
    },
    lifecycle::{
        account::admission,
        model::{
            action::Action,
            cause::{self, Cause},
            snapshot::Snapshot,
        },
        rotate::{
            copies, holder_messages,
            holders::{self, Holders},
            schedule,
        },
        shared::{
            outcome::{Halt, Outcome, Requeue, ask, blocked},
            ownership, require,
        },
    },
    vendors::Handle,
};

/// Gives `None` for a key that must stay valid for now, and sets a timer if time alone can change that.
pub fn may_revoke(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<Option<Revocable>> {
    let handle =
        || Handle { id: key.id.into(), name: key.name.into(), reference: key.reference.map(Into::into) };
    Ok(find_cause(snapshot, requeue, key)?.map(|cause| Revocable { handle: handle(), cause }))
}

fn find_cause(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<Option<Cause>> {
    let object = snapshot.object;
    if let Some(intent) = snapshot.status().intent(key.position) {
        shut_out_former_leader(snapshot, requeue, intent)?;
        return Ok((!find_out_if_deletion_waits(snapshot, requeue)?).then_some(cause::NEVER_DELIVERED));
    }
    if snapshot.status().revoked {
        return Ok(Some(cause::REVOKE));
    }
    // A suspension stops all the rest but a deletion. A deletion that leaves its keys stops all the rest.
    let is_left_alone =
        if object.deleting() { ownership::leaves_its_keys(snapshot) } else { object.suspended() };
    if is_left_alone {
        return Ok(None);
    }
    let old = snapshot.status().old_key(key.position);
    if old.is_some_and(|old| old.revoke_now) {
        return Ok(Some(cause::REVOKE_PREVIOUS));
    }
    for (limit, cause) in limits(snapshot, key) {
        if limit <= snapshot.now {
            return Ok(Some(cause));
        }
        requeue.wake_at(limit);
    }

    // During its overlap, a key may still be in a mount that the kubelet has yet to update.
    let overlap_end = old.map(|old| holders::overlap_end(object, old, snapshot.server_ahead));
    overlap_end.into_iter().for_each(|end| requeue.wake_at(end));
    if object.deleting() {
        return match admission::is_cut_off(snapshot, key) || find_out_if_unused(snapshot, requeue, key)? {
            true => Ok(Some(cause::DELETION)),
            false => blocked(Reason::KeyInUse, holder_messages::of_deletion(snapshot)),
        };
    }
    let Some(old) = old.filter(|_| overlap_end <= Some(snapshot.now)) else { return Ok(None) };
    let is_in_secret = old.back_in_secret || holder_messages::entry_with(snapshot, old).is_some();
    Ok((!is_in_secret && find_out_if_unused(snapshot, requeue, key)?).then_some(cause::OVERLAP_ENDED))
}

/// Passes once no replica can still put the abandoned create's key into the Secret. A leader that has lost its Lease may be
/// about to. Writing the create into the record gives the Secret a new version, so that leader's write fails, and the record
/// keeps it from trying again. A Secret that does not exist has no version, so then only waiting helps.
fn shut_out_former_leader(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent) -> Outcome {
    if let Some((secret, record)) =
        snapshot.secret.zip(snapshot.record()).filter(|_| snapshot.handover().is_none())
    {
        if record.has_abandoned(intent) {
            return Ok(());
        }
        require::live_read(snapshot)?;
        let mut record = record.clone();
        record.pending.take_if(|pending| pending.attempt == intent.attempt);
        record.abandoned.push(intent.clone());
        match ask(
            snapshot,
            Action::WriteSecret(secret.with_record(snapshot.signer.seal(snapshot.object, &record))),
        ) {
            // Whatever refuses this write would refuse the former leader's too.
            Err(Halt::Blocked(problem)) if problem.reason == Reason::SecretWriteRefused => {}
            other => return other,
        }
    }
    let Some(time) = intent.revoke_after.filter(|time| snapshot.now < *time) else { return Ok(()) };
    requeue.wake_at(time);
    blocked(
        Reason::OutcomeUnknown,
        format!("key {} was made but its value was lost; it is about to be revoked", intent.name),
    )
}

/// Whether Pods hold the current key of an object that is being deleted. They can have its replacement too: a leader may have
/// written that and stopped before it noted the write, and the deletion may have taken the Secret with its record.
fn find_out_if_deletion_waits(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome<bool> {
    let is_ending = snapshot.object.deleting() && !ownership::leaves_its_keys(snapshot);
    match snapshot.status().unrevoked().filter(|_| is_ending) {
        Some(current) => find_cause(snapshot, requeue, &current.known()).map(|cause| cause.is_none()),
        None => Ok(false),
    }
}

/// The times at which the key is revoked, whoever holds it.
fn limits(snapshot: &Snapshot, key: &KnownKey) -> impl Iterator<Item = (Timestamp, Cause)> {
    let old = snapshot.status().old_key(key.position);
    let deleted = snapshot.object.deleted_at.map(|time| snapshot.by_own_clock(time));
    let waiting_since = old
        .map(|old| holders::left_at(old, snapshot.server_ahead).max(old.max_overlap_start()))
        .into_iter()
        .chain(deleted)
        .min();
    let longest_wait = waiting_since
        .and_then(|since| since.checked_add(schedule::max_overlap(snapshot, key.position)?).ok());
    // A full list of old keys blocks the next replacement, so the current key would expire too. While there is room an
    // expired key keeps its overlap, since a vendor may end it later than it said.
    let vendor_expiry =
        old.and_then(|old| old.expires_at).filter(|_| schedule::has_too_many_old_keys(snapshot));
    let limits = [
        (snapshot.object.expires_at(), cause::EXPIRES_AT),
        (longest_wait, cause::MAX_OVERLAP),
        (vendor_expiry, cause::VENDOR_EXPIRY),
    ];
    limits.into_iter().filter_map(|(time, cause)| Some((time?, cause)))
}

/// Whether it is certain that no Pod holds the key, from the object's Secret or from a copy.
fn find_out_if_unused(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<bool> {
    let holders = Holders::now(snapshot, key.position);
    if holders.among(require::pods(snapshot, requeue)?).next().is_some() {
        return Ok(false);
    }
    // Where a new Pod would still get the key, its last holder may be about to get a successor. `heldBy` is emptied only
    // once none has come.
    if holders.can_grow() && !snapshot.status().usage(key.position).held_by.is_empty() {
        return Ok(false);
    }
    // A copy that this finds is noted in the status, and the question is then asked again.
    copies::search_before_revoking(snapshot, requeue, key).map(|()| true)
}
