//! Compares the current key with the vendor's listing.

use jiff::SignedDuration;

use crate::{
    api::{reason::Reason, status::KeyState},
    lifecycle::{
        model::listing::LAG,
        rules::{
            context::{Context, Outcome, blocked},
            health,
        },
    },
};

/// Lets the rest of a restore arrive, so that the account can tell if most of its keys are missing.
const GATHERING: SignedDuration = SignedDuration::from_secs(10);

pub fn notice(cx: &Context) -> Outcome {
    let Some(key) = cx.status.unrevoked() else { return Ok(()) };
    let account = cx.account()?;
    let set = |state, expires_at| match (state, expires_at) == (key.state, key.expires_at) {
        true => Ok(()),
        false => cx.update_status(|status| {
            status.current.iter_mut().for_each(|key| (key.state, key.expires_at) = (state, expires_at))
        }),
    };
    if let Some(listed) = account.listing.as_ref().and_then(|listing| listing.get(&key.id)) {
        return set(KeyState::Live, listed.expires.or(key.expires_at));
    }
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
    match &account.listing {
        Some(listing) if listing.covers(key.created_at) => {
            cx.unless(health::hold(&account.object).as_ref())?;
            set(KeyState::Missing, key.expires_at)
        }
        _ => {
            let wanted = cx.kind.lists_expiry && key.expires_at.is_none() || key.state == KeyState::Restored;
            if wanted && cx.reached(key.created_at + LAG) {
                cx.want_listing(key.created_at + LAG);
            }
            Ok(())
        }
    }
}
