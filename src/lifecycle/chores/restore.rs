//! Takes what the Secret's record knows and the status does not. That finishes every create, and
//! it is all that a restore from backup needs.

use super::earlier_releases;
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, Place, RetiringKey},
    },
    lifecycle::{
        model::{action::Action, listing::Listing, record::Record, secret::KeySecret, snapshot::Snapshot},
        rules::{
            agenda::{Agenda, Outcome, ask, blocked, update_status},
            exposure, ownership, require, rivals,
            sighting::locate,
        },
    },
    timing::{LISTING_LAG, SECRET_MAY_FOLLOW, WRITE_DEADLINE},
};

pub fn absorb(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let status = snapshot.status();
    if snapshot.secret.is_none()
        && (status.current.is_some() || may_be_restored(snapshot))
        && snapshot.findings.read.is_none()
    {
        require::live_read(snapshot)?;
    }
    // Before the owner reference is put back, or a deletion would be taken for one that has removed it.
    if status.secret_owned.is_none()
        && status.current.as_ref().is_some_and(|key| key.state == KeyState::Restored)
    {
        let owned = snapshot.secret.is_some_and(|secret| secret.owned_by(snapshot.object));
        return update_status(snapshot, |status| status.secret_owned = Some(owned));
    }
    let Some(record) = snapshot.record() else { return Ok(()) };
    let key = &record.current;
    let ours = status.intents().any(|(_, intent)| Some(&intent.attempt) == key.attempt.as_ref());
    let newer = status.current.as_ref().is_none_or(|current| current.created_at < key.created_at);
    if !(ours || newer)
        || status.keys().any(|known| known.was_delivered() && known.digest == Some(&key.digest))
    {
        return Ok(());
    }
    if !ours {
        ownership::secret_unclaimed(snapshot)?;
        require::live_read(snapshot)?;
        require_same_part(snapshot, agenda, key)?;
        if snapshot.rival_for(&key.id, &key.name).is_some() {
            let message =
                "another object manages the key in this Secret's record; delete the Secret to get a new key";
            return blocked(Reason::InvalidRecord, message);
        }
    }
    update_status(snapshot, |status| take(snapshot, status, record, ours))
}

/// A record is signed for a namespace and a name, and an object can come back under those for another cluster.
fn require_same_part(snapshot: &Snapshot, agenda: &mut Agenda, key: &CurrentKey) -> Outcome {
    let Some(field) = snapshot.kind().part_field else { return Ok(()) };
    let place = match &key.made_for {
        Some(owner) if snapshot.object.may_own(Some(owner)) => return Ok(()),
        Some(owner) => owner.part.as_deref().unwrap_or_default(),
        None if earlier_releases::find_out_if_in_this_part(snapshot, agenda, key)? => return Ok(()),
        None => "another cluster, or is gone",
    };
    let message = format!(
        "the Secret holds key {}, which is in {place}; recreate this object with that spec.{field}, or revoke the \
         key at the vendor and delete the Secret",
        key.name
    );
    blocked(Reason::InvalidRecord, message)
}

/// An old key of the record, as the status takes it. The record was dated before the write that took the key out of the
/// Secret, so the switch was at the latest when that write had to end.
pub fn old_key_from(snapshot: &Snapshot, old: &RetiringKey) -> RetiringKey {
    let written_by = (old.retired_at + WRITE_DEADLINE).min(snapshot.now).max(old.retired_at);
    RetiringKey {
        // Holders that are out of sight get a whole overlap.
        retired_at: if snapshot.secret_has_moved() { snapshot.now } else { written_by },
        switched_at: old
            .switched_at
            .or(Some(snapshot.server_now() - snapshot.now.duration_since(written_by))),
        ..old.clone()
    }
}

/// The creates of the record that have made a key, which has not been in the Secret and is in no status. Another object may
/// have taken and left a key of an exact name since the record was written, so such a key is not among them.
pub fn unfinished_creates<'a>(snapshot: &Snapshot, record: &'a Record) -> impl Iterator<Item = &'a Intent> {
    record.pending.iter().chain(&record.abandoned).filter(|intent| {
        let is_known = snapshot.status().intents().any(|(_, known)| known.attempt == intent.attempt);
        let is_free =
            intent.known(Place::Pending).is_some_and(|key| !rivals::is_with_another(snapshot, &key));
        !intent.exact && !is_known && is_free
    })
}

fn take(snapshot: &Snapshot, status: &mut KeyStatus, record: &Record, ours: bool) {
    let key = &record.current;

    let has = |status: &KeyStatus, digest: &str| status.retiring.iter().any(|known| known.digest == digest);
    for (index, old) in record.retiring.iter().enumerate() {
        if has(status, &old.digest) || !ours && rivals::is_with_another(snapshot, &old.known(index)) {
            continue;
        }
        status.retiring.push(old_key_from(snapshot, old));
    }
    match &status.current {
        Some(old) if !has(status, &old.digest) => status
            .retiring
            .push(RetiringKey { switched_at: Some(snapshot.server_now()), ..old.retired(snapshot.now) }),
        Some(_) => {}
        None if ours => {}
        None => {
            status.last_revoke_previous.clone_from(&snapshot.object.revoke_previous);
            status.last_revoke = record.revokes.last().cloned();
            record.pass_on_requests(status);
            status.last_confirm_missing.clone_from(&snapshot.object.confirm_missing);
            for intent in unfinished_creates(snapshot, record) {
                match status.pending.is_none() && !record.has_abandoned(intent) {
                    true => status.pending = Some(intent.clone()),
                    false => status.abandoned.push(intent.clone()),
                }
            }
        }
    }
    status.pending.take_if(|intent| Some(&intent.attempt) == key.attempt.as_ref());
    status.abandoned.retain(|intent| Some(&intent.attempt) != key.attempt.as_ref());
    status.current =
        Some(CurrentKey { state: if ours { KeyState::Live } else { KeyState::Restored }, ..key.clone() });
    exposure::take_from(record, status);
    status.last_rotate.clone_from(&record.last_rotate);
    status.secret_uid = snapshot.secret.and_then(|secret| secret.meta().uid.clone());
    status.refusal = None;
}

/// The Secret that the garbage collector took, unless it is known to be of no use to this object.
pub fn rescuable<'a>(snapshot: &Snapshot<'a>) -> Option<&'a KeySecret> {
    let secret = snapshot.collected?;
    // One that a deletion has handed over has no owner, so a person deleted it, and its keys may have moved.
    let annotation =
        secret.record().filter(|text| snapshot.signer.open_handover(snapshot.kind().name, text).is_none())?;
    let record = snapshot.signer.open(snapshot.object, annotation)?;
    let key = &record.current;
    let fits = match &snapshot.status().current {
        // The status has the rest of what the record says, so only the value is worth putting back.
        Some(current) => {
            current.digest == key.digest
                && current.state != KeyState::Revoked
                && secret.entry_with(snapshot.object, &key.digest) == Some(snapshot.object.entry())
        }
        None => snapshot.status().pending.is_none() && snapshot.rival_for(&key.id, &key.name).is_none(),
    };
    let all_gone = snapshot
        .believed()
        .filter(|listing| listing.started >= snapshot.memory.seen.object_at)
        .is_some_and(|listing| {
            !lists_any_key(snapshot, listing, secret)
                && record.keys().all(|key| listing.confirms_absence(key.id, key.made_by))
        });
    (fits && !all_gone).then_some(secret)
}

fn lists_any_key(snapshot: &Snapshot, listing: &Listing, secret: &KeySecret) -> bool {
    let record = secret.record().and_then(Record::unchecked);
    record.iter().flat_map(Record::keys).any(|key| locate(snapshot, listing, &key).listed().is_some())
}

/// A Secret restored with the owner reference of its backup is collected at once. This puts it back.
pub fn rescue(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(secret) = rescuable(snapshot) else { return Ok(()) };
    ownership::secret_unclaimed(snapshot)?;
    let listing = require::listing(snapshot, agenda, snapshot.memory.seen.object_at)?;
    // If the listing lacks all of its keys, the next shows whether they are gone, and then the Secret is of no use.
    if !lists_any_key(snapshot, listing, secret) {
        require::listing(snapshot, agenda, listing.ended + LISTING_LAG)?;
    }
    require::live_read(snapshot)?;
    ask(snapshot, Action::WriteSecret(secret.anew()))
}

/// The finalizer came with the manifest, and not from this operator's work on this object.
fn may_be_restored(snapshot: &Snapshot) -> bool {
    let status = snapshot.status();
    snapshot.object.has_finalizer()
        && !snapshot.memory.create.added_finalizer
        && !status.started()
        && status.minted.is_none()
}

/// A restore may put the object back before its Secret.
pub fn await_secret(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let given_up = snapshot.by_own_clock(snapshot.object.created) + SECRET_MAY_FOLLOW;
    if may_be_restored(snapshot) && snapshot.secret.is_none() && snapshot.now < given_up {
        agenda.wake_at(given_up);
        return blocked(
            Reason::Restoring,
            "the object looks restored from a backup; waiting up to 30s for its Secret",
        );
    }
    Ok(())
}
