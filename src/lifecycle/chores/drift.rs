//! Compares the current key with the vendor's listing.

use jiff::SignedDuration;

use crate::{
    api::{reason::Reason, status::KeyState},
    lifecycle::{
        model::listing::LAG,
        rules::{
            admission,
            context::{Context, Outcome, blocked},
            health,
        },
    },
};

/// Lets the rest of a restore arrive, so that the account can tell if most of its keys are missing.
const GATHERING: SignedDuration = SignedDuration::from_secs(10);

/// No clock is this wrong, so such a time was written by hand or damaged.
const FAR_AHEAD: SignedDuration = SignedDuration::from_hours(24 * 365);

/// What is dated far in the future would never be due, or be expected in a listing.
pub fn mend_times(cx: &Context) -> Outcome {
    let (status, far) = (cx.status, cx.now + FAR_AHEAD);
    let intents = status.pending.iter().chain(&status.abandoned).map(|intent| intent.since);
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
            status.current.iter_mut().for_each(|key| (key.state, key.expires_at) = (state, expires_at))
        }),
    };
    if let Some(listed) =
        account.listing.as_ref().and_then(|listing| listing.find(cx.kind, &key.id, &key.name))
    {
        return set(KeyState::Live, listed.expires.or(key.expires_at));
    }
    account.listing.iter().try_for_each(|listing| admission::part_exists(cx, listing))?;
    if key.state == KeyState::Restored {
        let listing = cx.listing(cx.memo.seen)?;
        if listing.started < cx.memo.seen + GATHERING {
            if !cx.reached(cx.memo.seen + GATHERING) {
                return blocked(
                    Reason::Restoring,
                    "the restored key is not in the vendor's listing; looking again",
                );
            }
            cx.listing(cx.memo.seen + GATHERING)?;
        }
    }
    let due = key.created_at + cx.kind.listing_delay(&account.object.spec);
    match &account.listing {
        Some(listing) if listing.covers(due) => {
            cx.unless(health::hold(&account.object).as_ref())?;
            set(KeyState::Missing, key.expires_at)
        }
        _ => {
            let wanted = cx.kind.lists_expiry && key.expires_at.is_none() || key.state == KeyState::Restored;
            if wanted && cx.reached(due + LAG) {
                cx.want_listing(due + LAG);
            }
            Ok(())
        }
    }
}
