//! Takes what the Secret's record knows and the status does not. That finishes every create, and
//! it is all that a restore from backup needs.

use super::earlier_releases;
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState},
    },
    lifecycle::{
        model::{action::Action, listing::Listing, record::Record, secret::KeySecret, snapshot::Snapshot},
        shared::{
            from_record,
            lookup::locate,
            outcome::{Outcome, Requeue, ask, blocked, update_status},
            ownership, require,
        },
    },
    timing::{LISTING_LAG, SECRET_MAY_FOLLOW},
};

pub fn check_secret(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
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
    Ok(())
}

/// Takes the keys of a Secret that is newer than the status, as after a restore from a backup.
pub fn take_keys_from_record(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(record) = from_record::with_unknown_key(snapshot) else { return Ok(()) };
    let key = &record.current;
    let is_newer =
        snapshot.status().current.as_ref().is_none_or(|current| current.created_at < key.created_at);
    if !is_newer || from_record::is_from_own_create(snapshot, record) {
        return Ok(());
    }
    ownership::secret_unclaimed(snapshot)?;
    require::live_read(snapshot)?;
    require_same_scope(snapshot, requeue, key)?;
    if snapshot.rival_for(&key.id, &key.name).is_some() {
        let message =
            "another object manages the key in this Secret's record; delete the Secret to get a new key";
        return blocked(Reason::InvalidRecord, message);
    }
    update_status(snapshot, |status| from_record::copy_into_status(snapshot, status, record, false))
}

/// A record is signed for a namespace and a name, and an object can come back under those for another cluster.
fn require_same_scope(snapshot: &Snapshot, requeue: &mut Requeue, key: &CurrentKey) -> Outcome {
    let Some(field) = snapshot.kind().scope_field else { return Ok(()) };
    let whereabouts = match &key.made_for {
        Some(owner) if snapshot.object.may_own(Some(owner)) => return Ok(()),
        Some(owner) => owner.scope.as_deref().unwrap_or_default(),
        None if earlier_releases::find_out_if_in_this_scope(snapshot, requeue, key)? => return Ok(()),
        None => "another cluster, or is gone",
    };
    let message = format!(
        "the Secret holds key {}, which is in {whereabouts}; recreate this object with that spec.{field}, or revoke the \
         key at the vendor and delete the Secret",
        key.name
    );
    blocked(Reason::InvalidRecord, message)
}

/// The Secret that the garbage collector took, unless it is known to be of no use to this object.
pub fn collected_secret<'a>(snapshot: &Snapshot<'a>) -> Option<&'a KeySecret> {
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
        .trusted_listing()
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
pub fn put_back_collected_secret(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(secret) = collected_secret(snapshot) else { return Ok(()) };
    ownership::secret_unclaimed(snapshot)?;
    let listing = require::listing(snapshot, requeue, snapshot.memory.seen.object_at)?;
    // If the listing lacks all of its keys, the next shows whether they are gone, and then the Secret is of no use.
    if !lists_any_key(snapshot, listing, secret) {
        require::listing(snapshot, requeue, listing.ended + LISTING_LAG)?;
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
        && status.hourly_count.is_none()
}

/// A restore may put the object back before its Secret.
pub fn await_secret(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let given_up = snapshot.by_own_clock(snapshot.object.created) + SECRET_MAY_FOLLOW;
    if may_be_restored(snapshot) && snapshot.secret.is_none() && snapshot.now < given_up {
        requeue.wake_at(given_up);
        return blocked(
            Reason::Restoring,
            "the object looks restored from a backup; waiting up to 30s for its Secret",
        );
    }
    Ok(())
}
