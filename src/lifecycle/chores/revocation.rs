//! The revocation of one key, for every chore that ends a key.

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{reason::Reason, status::KeyStatus},
    lifecycle::{
        model::{
            listing::{LAG, Listing},
            snapshot::Refused,
            step::Step,
        },
        rules::context::{Context, Outcome},
    },
    vendor::Handle,
};

/// The pause after a refused revocation, so that retries do not use up the account's pace.
const AFTER_REFUSAL: SignedDuration = SignedDuration::from_mins(2);
/// The pause after a key was said to be gone and is still listed.
const AFTER_FALSE_GONE: SignedDuration = SignedDuration::from_secs(20);

/// The present credential's last refusal to revoke the key.
fn refusal<'a>(cx: &Context<'a>, id: &str) -> Option<&'a Refused> {
    let link = &cx.account?.link;
    cx.memo.refused.get(id).filter(|refused| refused.link == *link)
}

/// The vendor has revoked the key, or has said that it is gone and a later listing agrees.
pub fn is_revoked(cx: &Context, id: &str) -> bool {
    let confirmed = |(refused, listing): (&Refused, &Listing)| {
        refused.gone && listing.covers(refused.at) && listing.get(id).is_none()
    };
    cx.memo.revoked.iter().any(|revoked| revoked == id)
        || refusal(cx, id).zip(cx.believed()).is_some_and(confirmed)
}

/// Revokes a key. With a credential that has not shown the right keys, "not found" would look done.
pub fn revoke(cx: &Context, key: Handle, then: impl FnOnce(&mut KeyStatus)) -> Outcome {
    if is_revoked(cx, &key.id) {
        return cx.update_status(then);
    }
    let account = cx.account()?;
    cx.unless(account.failure.as_ref().filter(|failure| failure.reason == Reason::CredentialRejected))?;
    if let Some(refused) = refusal(cx, &key.id) {
        if refused.gone {
            cx.listing(refused.at + LAG)?;
        }
        if !cx.reached(refused.at + if refused.gone { AFTER_FALSE_GONE } else { AFTER_REFUSAL }) {
            return Err(refused.problem.clone().into());
        }
    }
    cx.listing(Timestamp::MIN)?;
    cx.live()?;
    cx.ask(Step::Revoke { key, then: cx.changed(then) })
}
