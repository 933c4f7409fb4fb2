//! Recovers an object that was restored from a backup. Its status is then empty or out of date, so its keys are copied
//! from the signed record on its Secret. The Secret may arrive after the object, or be deleted by the garbage
//! collector, and this module handles both cases.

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

/// Confirms with a live read that a Secret which should exist, and which the cache lacks, is really gone. For a
/// restored key, this step also records whether the Secret has an owner reference to this object.
pub fn check_secret(snapshot: &Snapshot, _: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    if snapshot.secret.is_none()
        && (status.current.is_some() || may_be_restored(snapshot))
        && snapshot.findings.read.is_none()
    {
        require::live_read(snapshot)?;
    }
    // A restored Secret may have no owner reference to this object. Record that before a later step adds one.
    // Otherwise, if the object were deleted in between, the missing reference would look like the work of
    // `--cascade=orphan`, and the keys would be left valid.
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
        let message = "another object manages the key that this Secret's record annotation names; delete the Secret to get a \
             new key";
        return blocked(Reason::InvalidRecord, message);
    }
    update_status(snapshot, |status| from_record::copy_into_status(snapshot, status, record, false))
}

/// Succeeds if the record's key is in the Kafka cluster that the spec names, or if the kind has no scopes. The record's
/// signature does not prove that, since an object can be created again under the same namespace and name for another
/// cluster.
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

/// Returns the engine's copy of a restored Secret that the garbage collector has deleted, if the copy is worth putting
/// back. It is not if its record was signed for another object, its key does not fit the status, or listings confirm
/// that all of its keys are gone.
pub fn collected_secret<'a>(snapshot: &Snapshot<'a>) -> Option<&'a KeySecret> {
    let secret = snapshot.collected?;
    // A Secret with a handover has no owner reference to the object, so a person deleted it and not the garbage
    // collector. Its keys may have moved to another object, so that Secret is not put back.
    let annotation =
        secret.record().filter(|text| snapshot.signer.open_handover(snapshot.kind().name, text).is_none())?;
    let record = snapshot.signer.open(snapshot.object, annotation)?;
    let key = &record.current;
    let fits = match &snapshot.status().current {
        // The status already knows the keys, so the copy is useful only if it holds the current key's value.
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
                && record.keys().all(|key| listing.confirms_absence(key.id, key.created_no_later_than))
        });
    (fits && !all_gone).then_some(secret)
}

fn lists_any_key(snapshot: &Snapshot, listing: &Listing, secret: &KeySecret) -> bool {
    let record = secret.record().and_then(Record::unchecked);
    record.iter().flat_map(Record::keys).any(|key| locate(snapshot, listing, &key).listed().is_some())
}

/// Puts back a restored Secret that the garbage collector has deleted. A backup keeps the Secret's owner reference, but
/// the restored object has a new UID, so the garbage collector takes the Secret for one whose owner is gone.
pub fn put_back_collected_secret(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(secret) = collected_secret(snapshot) else { return Ok(()) };
    ownership::secret_unclaimed(snapshot)?;
    let listing = require::listing(snapshot, requeue, snapshot.memory.seen.object_at)?;
    // One listing that lacks all of the Secret's keys may be incomplete, so wait for a second. If that confirms that
    // the keys are gone, `collected_secret` returns `None` and the Secret stays deleted.
    if !lists_any_key(snapshot, listing, secret) {
        require::listing(snapshot, requeue, listing.ended + LISTING_LAG)?;
    }
    require::live_read(snapshot)?;
    ask(snapshot, Action::WriteSecret(secret.recreated()))
}

/// Whether the object looks restored from a backup: it has the finalizer, although this process did not add it and the
/// status shows no create. The finalizer then came with the manifest.
fn may_be_restored(snapshot: &Snapshot) -> bool {
    let status = snapshot.status();
    snapshot.object.has_finalizer()
        && !snapshot.memory.create.added_finalizer
        && !status.started()
        && status.hourly_count.is_none()
}

/// Makes an object that looks restored wait a short while for its Secret. A restore can create the object first, and
/// without the wait the operator would act as if the object had never had a key.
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
