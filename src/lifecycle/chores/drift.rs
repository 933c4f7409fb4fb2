//! Compares the keys that have been in the Secret with the vendor's listing.

use jiff::SignedDuration;

use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState},
    },
    lifecycle::{
        model::snapshot::Snapshot,
        rules::{
            admission,
            agenda::{Agenda, Outcome, blocked, update_status},
            require,
            sighting::{Sighting, locate},
            trust,
        },
    },
    timing::{LISTING_LAG, LONGEST_LISTING_LAG},
    vendor::listing_delay,
};

/// Lets the rest of a restore arrive, so that the account can tell if most of its keys are missing.
const GATHERING: SignedDuration = SignedDuration::from_secs(10);

/// No clock is this wrong, so such a time was written by hand or damaged.
const FAR_AHEAD: SignedDuration = SignedDuration::from_hours(24 * 365);

/// What is dated far in the future would never be due, or be expected in a listing.
pub fn mend_times(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    let status = snapshot.status();
    let far = snapshot.now + FAR_AHEAD;
    let intents = status.intents().map(|(_, intent)| intent.since);
    let keys = status
        .current
        .iter()
        .map(|key| key.created_at)
        .chain(status.retiring.iter().map(|key| key.retired_at));
    if !keys.chain(intents).any(|time| time > far) {
        return Ok(());
    }
    update_status(snapshot, |status| {
        let intents = status.pending.iter_mut().chain(&mut status.abandoned).map(|intent| &mut intent.since);
        let current = status.current.iter_mut().map(|key| &mut key.created_at);
        let times = current.chain(status.retiring.iter_mut().map(|key| &mut key.retired_at)).chain(intents);
        times.filter(|time| **time > far).for_each(|time| *time = snapshot.now);
    })
}

pub fn notice(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(key) = snapshot.status().unrevoked() else { return Ok(()) };
    let account = snapshot.account()?;
    let set = |state, expires_at| match (state, expires_at) == (key.state, key.expires_at) {
        true => Ok(()),
        false => update_status(snapshot, |status| {
            status.current = Some(CurrentKey { state, expires_at, ..key.clone() });
        }),
    };
    let sighting = account.listing.map(|listing| locate(snapshot, listing, &key.known()));
    if let Some(Sighting::Listed(listed)) = &sighting {
        return set(KeyState::Live, listed.expires.or(key.expires_at));
    }
    account.listing.iter().try_for_each(|listing| admission::part_exists(snapshot, listing))?;
    if key.state == KeyState::Restored {
        let seen = snapshot.memory.seen.object_at;
        let gathered = seen + GATHERING;
        if require::listing(snapshot, agenda, seen)?.started < gathered && snapshot.now < gathered {
            agenda.wake_at(gathered);
            return blocked(
                Reason::Restoring,
                "the restored key is not in the vendor's listing; looking again",
            );
        }
        require::listing(snapshot, agenda, gathered)?;
    }
    // Only a later listing tells a key that was renamed at once from one whose reply had another key's id.
    let is_in_doubt = matches!(sighting, Some(Sighting::IdTaken)) && !snapshot.kind().reuses_ids;
    let doubt = if is_in_doubt { LONGEST_LISTING_LAG } else { SignedDuration::ZERO };
    let due = key.created_at + listing_delay(account.spec) + doubt;
    match account.listing {
        Some(listing) if listing.covers(due) => {
            snapshot.unless(trust::stall(account.status).as_ref())?;
            set(KeyState::Missing, key.expires_at)
        }
        _ => {
            let wanted =
                snapshot.kind().lists_expiry && key.expires_at.is_none() || key.state == KeyState::Restored;
            if wanted {
                agenda.order_listing(due + LISTING_LAG);
            }
            Ok(())
        }
    }
}

/// Notes an old key that the vendor no longer lists, so that no condition calls it valid and its Pods are named.
pub fn notice_old_keys(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    let Some((account, listing)) = snapshot.account.zip(snapshot.believed()) else { return Ok(()) };
    for (index, old) in snapshot.status().retiring.iter().enumerate().filter(|(_, old)| !old.revoked) {
        let key = old.known(index);
        let is_being_revoked =
            snapshot.memory.revocations.of_key.contains_key(&snapshot.object.identity_of(&key));
        let must_be_listed = listing.covers(key.made_by + listing_delay(account.spec) + LONGEST_LISTING_LAG);
        let missing = locate(snapshot, listing, &key).listed().is_none() && (must_be_listed || old.missing);
        if missing != old.missing && !is_being_revoked {
            return update_status(snapshot, |status| status.retiring[index].missing = missing);
        }
    }
    Ok(())
}
