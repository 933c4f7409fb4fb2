//! Notices where the status no longer matches reality: a key that the vendor has stopped listing, an id that the
//! vendor's reply got wrong, or a time that lies in the future.

use std::{collections::BTreeMap, iter::once};

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState, KeyStatus, Position},
    },
    lifecycle::{
        account::{admission, trust},
        model::snapshot::Snapshot,
        shared::{
            lookup::{self, Lookup, locate},
            outcome::{Outcome, Requeue, blocked, update_status},
            require,
        },
    },
    timing::{CLOCK_TOLERANCE, LISTING_LAG, LONGEST_LISTING_LAG},
};

/// How long a restored object waits before it calls its unlisted key missing. The other objects of the restore arrive
/// meanwhile. If most of their keys are unlisted too, the account goes on hold, and the keys are not replaced.
const GATHERING: SignedDuration = SignedDuration::from_secs(10);

/// Resets to the present any time in the status that lies in the future, because it was written while a clock was
/// ahead. Otherwise a key that seems not to have been created yet would never be expected in a listing, and an old
/// key's overlap would not end.
pub fn reset_future_times(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let mut mended = snapshot.status().clone();
    own_times(&mut mended)
        .filter(|time| **time > snapshot.now + CLOCK_TOLERANCE)
        .for_each(|time| *time = snapshot.now);
    if mended != *snapshot.status() {
        return update_status(snapshot, |status| *status = mended);
    }
    // The time of a switch is by the API server's clock, which may have been ahead too. Pods from before the switch are
    // then also dated in the future. If the switch were moved to the present, those Pods would seem newer than the
    // switch, and the key that they hold could be revoked. So the switch is corrected only once no Pod is dated in the
    // future.
    let far = snapshot.server_now() + CLOCK_TOLERANCE;
    let Some(index) = mended.retiring.iter().position(|old| old.switched_at > Some(far)) else {
        return Ok(());
    };
    let is_ahead = require::pods(snapshot, requeue)?.values().any(|pod| pod.created > snapshot.server_now());
    match is_ahead {
        true => Ok(()),
        false => update_status(snapshot, |status| {
            (status.retiring[index].switched_at, status.retiring[index].pods_at_switch) =
                (Some(snapshot.server_now()), None);
        }),
    }
}

/// Returns the times in the status that record a past event by the operator's clock.
fn own_times(status: &mut KeyStatus) -> impl Iterator<Item = &mut Timestamp> {
    let current =
        status.current.iter_mut().flat_map(|key| once(&mut key.created_at).chain(&mut key.rotated_at));
    let old = status.retiring.iter_mut().flat_map(|old| once(&mut old.retired_at).chain(&mut old.created_at));
    let creates = status.pending.iter_mut().chain(&mut status.abandoned).flat_map(|intent| {
        once(&mut intent.since)
            .chain(&mut intent.completed_at)
            .chain(&mut intent.revoke_after)
            .chain(&mut intent.failed_at)
    });
    let pauses = status
        .hourly_count
        .iter_mut()
        .map(|hourly_count| &mut hourly_count.since)
        .chain(status.refusal.iter_mut().map(|last| &mut last.at));
    current.chain(old).chain(creates).chain(pauses).chain(&mut status.acls_written_at)
}

/// Corrects a key's id in the status if the vendor's reply to the create gave a wrong id, and a listing shows the right
/// one. An id that is wrong and cannot be corrected is recorded in `status.wrongIds`.
pub fn correct_ids(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(listing) = snapshot.trusted_listing() else { return Ok(()) };
    let status = snapshot.status();
    let mut wrong_ids = BTreeMap::new();
    // A described vendor's pending key is skipped. If the reply and the listing give that key different ids, the
    // description has a mistake, which `create/deliver.rs` must see and report.
    for key in status.keys().filter(|key| key.position != Position::Pending || !snapshot.kind().is_described)
    {
        let listed = locate(snapshot, listing, &key).listed();
        // A later listing may lack the other key. The id would then look like that of a key which is merely unlisted,
        // and a revocation would hit the other key. So a wrong id stays recorded for as long as a key has it.
        if status.has_wrong_id(&key) || listed.is_none() && lookup::disproves_id(snapshot, listing, &key) {
            wrong_ids.insert(key.name.into(), key.id.into());
        }
        match listed {
            Some(listed) if listed.id != key.id => {
                return update_status(snapshot, |status| status.set_id(key.position, &listed.id));
            }
            Some(_) => {}
            // Another object claims the same id, and cannot revoke its key while this object claims that id too. So
            // order a listing that is late enough to show this object's key under its real id.
            None if snapshot.rival_for(key.id, key.name).is_some() => {
                let due = key.created.unwrap_or(key.created_no_later_than) + LISTING_LAG;
                if listing.started < due {
                    requeue.order_listing(due);
                }
            }
            None => {}
        }
    }
    match wrong_ids == status.wrong_ids {
        true => Ok(()),
        false => update_status(snapshot, |status| status.wrong_ids = wrong_ids),
    }
}

/// Records in the status whether the vendor lists the current key. A key that two listings lack gets the state
/// `Missing`, which causes a rotation. The key stays in the status, because the listings could be wrong.
pub fn check_current_key(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(key) = snapshot.status().unrevoked() else { return Ok(()) };
    let account = snapshot.account()?;
    let set = |state, expires_at| match (state, expires_at) == (key.state, key.expires_at) {
        true => Ok(()),
        false => update_status(snapshot, |status| {
            status.current = Some(CurrentKey { state, expires_at, ..key.clone() });
        }),
    };
    let lookup = account.listing.map(|listing| locate(snapshot, listing, &key.known()));
    if let Some(Lookup::Listed(listed)) = &lookup {
        return set(KeyState::Live, listed.expires.or(key.expires_at));
    }
    account.listing.iter().try_for_each(|listing| admission::scope_exists(snapshot, listing))?;
    if key.state == KeyState::Restored {
        let seen = snapshot.memory.seen.object_at;
        let gathered = seen + GATHERING;
        if require::listing(snapshot, requeue, seen)?.started < gathered && snapshot.now < gathered {
            requeue.wake_at(gathered);
            return blocked(
                Reason::Restoring,
                "the restored key is not in the vendor's list of keys; looking again",
            );
        }
        require::listing(snapshot, requeue, gathered)?;
    }
    let due = key.created_at + snapshot.listing_delay();
    match account.listing {
        Some(listing) if listing.covers(due) => {
            snapshot.unless_account_has(trust::hold_on_creates(account.status).as_ref())?;
            if key.state != KeyState::Missing {
                lookup::find_out_if_absent(snapshot, requeue, &key.known(), due + LISTING_LAG)?;
            }
            set(KeyState::Missing, key.expires_at)
        }
        _ => {
            // No listing is late enough to show the key yet. An extra listing is ordered only if it would tell the
            // key's expiry, or confirm a restored key.
            let wanted =
                snapshot.kind().lists_expiry && key.expires_at.is_none() || key.state == KeyState::Restored;
            if wanted {
                requeue.order_listing(due + LISTING_LAG);
            }
            Ok(())
        }
    }
}

/// Records in the status which old keys the vendor no longer lists. The conditions then stop calling such a key valid,
/// and name the Pods that still hold it.
pub fn check_old_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(listing) = snapshot.trusted_listing() else { return Ok(()) };
    for (index, old) in snapshot.status().retiring.iter().enumerate().filter(|(_, old)| !old.revoked) {
        let key = old.known(index);
        let since = key.created_no_later_than + snapshot.listing_delay() + LONGEST_LISTING_LAG;
        let is_absent = locate(snapshot, listing, &key).listed().is_none();
        let missing = is_absent && (old.missing || listing.confirms_absence(key.id, since));
        if missing != old.missing {
            return update_status(snapshot, |status| status.retiring[index].missing = missing);
        }
        if is_absent && !missing && listing.started >= since {
            requeue.order_listing(listing.ended + LISTING_LAG);
        }
    }
    Ok(())
}
