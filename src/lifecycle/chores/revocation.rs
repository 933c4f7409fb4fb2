//! The revocation of one key, for every chore that ends a key.

use jiff::{SignedDuration, Timestamp};

use super::acls;
use crate::{
    api::{reason::Reason, status::KeyStatus},
    lifecycle::{
        model::{
            listing::{LAG, LONGEST_LAG, Listing},
            snapshot::Refused,
            step::Step,
        },
        rules::context::{Context, Outcome, blocked},
    },
    vendor::{Handle, Kind},
};

/// The pause after a refused revocation, so that retries do not use up the account's pace.
const AFTER_REFUSAL: SignedDuration = SignedDuration::from_mins(2);
/// The pause after a key was said to be gone and is still listed.
const AFTER_FALSE_GONE: SignedDuration = SignedDuration::from_secs(20);
/// How old the listing may be which shows that an id is still this key's.
const ID_CHECK: SignedDuration = SignedDuration::from_secs(5);

/// The present credential's last refusal to revoke the key.
fn refusal<'a>(cx: &Context<'a>, key: &Handle) -> Option<&'a Refused> {
    let link = &cx.account?.link;
    cx.memo.refused.get(&cx.kind.identity(&key.id, &key.name)).filter(|refused| refused.link == *link)
}

/// The vendor has revoked the key, or has said that it is gone and a later listing agrees.
fn is_revoked(cx: &Context, key: &Handle) -> bool {
    let confirmed = |(refused, listing): (&Refused, &Listing)| {
        refused.gone && listing.covers(refused.at) && listing.find(cx.kind, &key.id, &key.name).is_none()
    };
    cx.memo.revoked.contains(&cx.kind.identity(&key.id, &key.name))
        || refusal(cx, key).zip(cx.believed()).is_some_and(confirmed)
}

/// Where ids are used again, a revocation of a key that is gone would hit another.
fn is_absent(cx: &Context, key: &Handle, made_by: Timestamp) -> Outcome<bool> {
    let listing = cx.recent_listing(ID_CHECK)?;
    if listing.is_reassigned(&key.id, &key.name) {
        return Ok(true);
    }
    // A credential that may not see keys can list none, so that proves nothing.
    if listing.empty || listing.find(cx.kind, &key.id, &key.name).is_some() {
        return Ok(false);
    }
    // The listing may be what is wrong. One try is safe with an id that no counter gives out, and worth
    // the risk once the listing is known to miss keys.
    let misdescribed =
        cx.status.refusal.as_ref().is_some_and(|refusal| refusal.reason == Reason::InvalidAccount);
    if (misdescribed || !Kind::may_be_counted(&key.id))
        && listing.get(&key.id).is_none()
        && refusal(cx, key).is_none()
    {
        return Ok(false);
    }
    cx.listing(made_by + LONGEST_LAG + cx.kind.listing_delay(&cx.account()?.object.spec)).map(|_| true)
}

/// A cluster of another workspace looks just like one that is gone.
fn credential_is_the_same(cx: &Context) -> Outcome {
    let account = cx.account()?;
    let judged = account.object.status.as_ref().and_then(|status| status.credential_digest.as_ref());
    if account.listing.as_ref().is_some_and(|listing| listing.part_gone) && judged != Some(&account.link) {
        let message = "the cluster is not found with the account's new credential, which is not yet shown to belong \
                       to the same workspace as the old one; put the old one back if this lasts";
        return blocked(Reason::WorkspaceChanged, message);
    }
    Ok(())
}

/// Revokes a key that existed by the time `made_by`, removes its ACLs, and then changes the status.
/// With a credential that has not shown the right keys, "not found" would look done.
pub fn revoke(cx: &Context, key: Handle, made_by: Timestamp, then: impl FnOnce(&mut KeyStatus)) -> Outcome {
    let (traits, then) = (cx.kind.traits(), cx.changed(then));
    let finish = || if then == *cx.status { Ok(()) } else { cx.ask(Step::Note(then.clone())) };
    if is_revoked(cx, &key) {
        credential_is_the_same(cx)?;
        key.reference.iter().try_for_each(|reference| acls::sweep(cx, reference))?;
        return finish();
    }
    let account = cx.account()?;
    cx.unless(account.failure.as_ref().filter(|failure| failure.reason == Reason::CredentialRejected))?;
    if let Some(refused) = refusal(cx, &key) {
        if refused.gone {
            cx.listing(refused.at + LAG)?;
        }
        if !cx.reached(refused.at + if refused.gone { AFTER_FALSE_GONE } else { AFTER_REFUSAL }) {
            return Err(refused.problem.clone().into());
        }
    }
    cx.listing(Timestamp::MIN)?;
    if traits.reuses_ids && is_absent(cx, &key, made_by)? {
        return finish();
    }
    cx.live()?;
    let more_to_do = traits.reuses_ids || traits.has_acls;
    cx.ask(Step::Revoke { key, then: if more_to_do { cx.status.clone() } else { then } })
}
