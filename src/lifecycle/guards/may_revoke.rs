//! Decides whether a key may be revoked. A revocation cannot be undone, so one of these must hold:
//!
//! - The key was never written to the Secret. If its object is being deleted, such a key still waits for as long as the
//!   current key does.
//! - A person has asked for the revocation, or a time limit such as `maxOverlap` has passed.
//! - Another key has replaced the key, its overlap is over, and no Pod holds it.
//! - The key's object is being deleted, and either no Pod holds the key or the account's rules no longer allow it.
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
        create::fingerprint,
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

/// Returns the proof that the key may be revoked now, or `None` if it must stay valid. Sets a timer if time alone can
/// change the answer. A deletion that waits for Pods is reported as the problem `KeyInUse`.
pub fn may_revoke(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<Option<Revocable>> {
    let handle =
        || Handle { id: key.id.into(), name: key.name.into(), reference: key.reference.map(Into::into) };
    Ok(find_cause(snapshot, requeue, key)?.map(|cause| Revocable { handle: handle(), cause }))
}

/// Returns the cause for which the key may be revoked now, or `None` if there is none.
fn find_cause(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<Option<Cause>> {
    let object = snapshot.object;
    if let Some(intent) = snapshot.status().intent(key.position) {
        shut_out_former_leader(snapshot, requeue, intent)?;
        return Ok((!find_out_if_deletion_waits(snapshot, requeue)?).then_some(cause::NEVER_DELIVERED));
    }
    if snapshot.status().revoked {
        return Ok(Some(cause::REVOKE));
    }
    // No cause below applies to a suspended object, unless it is being deleted. None applies either to a deletion that
    // leaves its keys valid, under Retain or `--cascade=orphan`.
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

    // During its overlap, an old key may still be in a volume that the kubelet has yet to update. The end of the
    // overlap can therefore change the answer without any watch event, and needs a timer.
    let overlap_end = old.map(|old| holders::overlap_end(object, old, snapshot.server_ahead));
    overlap_end.into_iter().for_each(|end| requeue.wake_at(end));
    if object.deleting() {
        return match admission::rule_was_withdrawn(snapshot, key)
            || find_out_if_unused(snapshot, requeue, key)?
        {
            true => Ok(Some(cause::DELETION)),
            false => blocked(Reason::KeyInUse, holder_messages::of_deletion(snapshot)),
        };
    }
    let Some(old) = old.filter(|_| overlap_end <= Some(snapshot.now)) else { return Ok(None) };
    // If the Secret still has the old key, or has it again, any new Pod could read it, so it must stay valid.
    let is_in_secret = old.back_in_secret || holder_messages::entry_with(snapshot, old).is_some();
    Ok((!is_in_secret && find_out_if_unused(snapshot, requeue, key)?).then_some(cause::OVERLAP_ENDED))
}

/// Succeeds once no replica can still write the abandoned create's key to the Secret. A leader that has lost its Lease
/// may be about to do so, and revoking the key would then leave a dead key in the Secret.
///
/// To prevent that, this function marks the create as abandoned in the Secret's record. The write changes the Secret's
/// resourceVersion, so the former leader's write fails, and the record tells that leader not to try again. If there is
/// no Secret or no record to update, the function waits until the intent's `revokeAfter` instead.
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
            // Whatever refuses this write, such as an admission webhook, would refuse the former leader's write too, so
            // the refusal need not block the revocation.
            Err(Halt::Blocked(problem)) if problem.reason == Reason::SecretWriteRefused => {}
            other => return other,
        }
    }
    let Some(time) = intent.revoke_after.filter(|time| snapshot.now < *time) else { return Ok(()) };
    requeue.wake_at(time);
    // If the create was refused, the user must act on that refusal, so this short wait must not hide it.
    if let Some(refusal) = fingerprint::last_refusal(snapshot, intent).filter(|_| !snapshot.object.deleting())
    {
        return blocked(refusal.reason, &refusal.message);
    }
    blocked(
        Reason::OutcomeUnknown,
        format!("key {} was created but cannot be used, and is about to be revoked", intent.name),
    )
}

/// Returns whether the object is being deleted and its current key must still stay valid.
///
/// The key of an unfinished create must then stay valid too, because Pods may have it. A leader may have written that
/// key to the Secret and stopped before it updated the status, and the deletion may have removed the Secret together
/// with the record that would show the write.
fn find_out_if_deletion_waits(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome<bool> {
    let is_ending = snapshot.object.deleting() && !ownership::leaves_its_keys(snapshot);
    match snapshot.status().unrevoked().filter(|_| is_ending) {
        Some(current) => find_cause(snapshot, requeue, &current.known()).map(|cause| cause.is_none()),
        None => Ok(false),
    }
}

/// Returns the times at which the key is revoked even if Pods still hold it, each with its cause.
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
    // An object with too many old keys gets no new key, so its current key would expire too. In that case an old key is
    // revoked as soon as it has expired at the vendor. Otherwise an expired key keeps its overlap, because a vendor may
    // accept a key for longer than it said.
    let vendor_expiry =
        old.and_then(|old| old.expires_at).filter(|_| schedule::has_too_many_old_keys(snapshot));
    let limits = [
        (snapshot.object.expires_at(), cause::EXPIRES_AT),
        (longest_wait, cause::MAX_OVERLAP),
        (vendor_expiry, cause::VENDOR_EXPIRY),
    ];
    limits.into_iter().filter_map(|(time, cause)| Some((time?, cause)))
}

/// Returns whether it is certain that no Pod holds the key, either from the object's Secret or from a copy of it.
fn find_out_if_unused(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<bool> {
    let holders = Holders::now(snapshot, key.position);
    if holders.among(require::pods(snapshot, requeue)?).next().is_some() {
        return Ok(false);
    }
    // If a new Pod would still get the key, the last holder may be about to get a successor, as in a StatefulSet. The
    // key must not be revoked in that gap. `rotate/tracking.rs` empties `heldBy` only once no successor has come.
    if holders.some_source_has_key() && !snapshot.status().usage(key.position).held_by.is_empty() {
        return Ok(false);
    }
    // Pods may read the key from a copy that the status does not list yet. If the search finds such a copy, it updates
    // the status, and the next decision checks the Pods of that copy too.
    copies::search_before_revoking(snapshot, requeue, key).map(|()| true)
}
