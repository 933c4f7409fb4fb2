//! Compares the current key with the vendor's listing.

use jiff::SignedDuration;

use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState},
    },
    lifecycle::rules::{
        admission,
        context::{Context, Outcome, blocked},
        sighting::{Sighting, locate},
        trust,
    },
    timing::{LISTING_LAG, LONGEST_LISTING_LAG},
    vendor::listing_delay,
};

/// Lets the rest of a restore arrive, so that the account can tell if most of its keys are missing.
const GATHERING: SignedDuration = SignedDuration::from_secs(10);

/// No clock is this wrong, so such a time was written by hand or damaged.
const FAR_AHEAD: SignedDuration = SignedDuration::from_hours(24 * 365);

/// What is dated far in the future would never be due, or be expected in a listing.
pub fn mend_times(cx: &Context) -> Outcome {
    let status = cx.status;
    let far = cx.now + FAR_AHEAD;
    let intents = status.intents().map(|(_, intent)| intent.since);
    let keys = status
        .current
        .iter()
        .map(|key| key.created_at)
        .chain(status.retiring.iter().map(|key| key.retired_at));
    if !keys.chain(intents).any(|time| time > far) {
        return Ok(());
    }
    cx.update_status(|status| {
        let intents = status.pending.iter_mut().chain(&mut status.abandoned).map(|intent| &mut intent.since);
        let current = status.current.iter_mut().map(|key| &mut key.created_at);
        let times = current.chain(status.retiring.iter_mut().map(|key| &mut key.retired_at)).chain(intents);
        times.filter(|time| **time > far).for_each(|time| *time = cx.now);
    })
}

pub fn notice(cx: &Context) -> Outcome {
    let Some(key) = cx.status.unrevoked() else { return Ok(()) };
    let account = cx.account()?;
    let set = |state, expires_at| match (state, expires_at) == (key.state, key.expires_at) {
        true => Ok(()),
        false => cx.update_status(|status| {
            status.current = Some(CurrentKey { state, expires_at, ..key.clone() });
        }),
    };
    let sighting = account.listing.map(|listing| locate(cx, listing, &key.known()));
    if let Some(Sighting::Listed(listed)) = &sighting {
        return set(KeyState::Live, listed.expires.or(key.expires_at));
    }
    account.listing.iter().try_for_each(|listing| admission::part_exists(cx, listing))?;
    if key.state == KeyState::Restored {
        let listing = cx.listing(cx.memory.seen)?;
        if listing.started < cx.memory.seen + GATHERING {
            if !cx.reached_or_wake(cx.memory.seen + GATHERING) {
                return blocked(
                    Reason::Restoring,
                    "the restored key is not in the vendor's listing; looking again",
                );
            }
            cx.listing(cx.memory.seen + GATHERING)?;
        }
    }
    // Only a later listing tells a key that was renamed at once from one whose reply had another key's id.
    let is_in_doubt = matches!(sighting, Some(Sighting::IdTaken)) && !cx.kind.reuses_ids;
    let doubt = if is_in_doubt { LONGEST_LISTING_LAG } else { SignedDuration::ZERO };
    let due = key.created_at + listing_delay(account.spec) + doubt;
    match account.listing {
        Some(listing) if listing.covers(due) => {
            cx.unless(trust::stall(account.status).as_ref())?;
            set(KeyState::Missing, key.expires_at)
        }
        _ => {
            let wanted = cx.kind.lists_expiry && key.expires_at.is_none() || key.state == KeyState::Restored;
            if wanted && cx.reached_or_wake(due + LISTING_LAG) {
                cx.want_listing(due + LISTING_LAG);
            }
            Ok(())
        }
    }
}
