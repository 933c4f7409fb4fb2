//! Gives each live key of an object the ACLs that its spec asks for, and takes them from a revoked one.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{reason::Reason, status::KnownKey},
    lifecycle::{
        model::{
            action::{Action, Rank},
            listing::Listing,
            memory::Revocation,
        },
        rules::{
            admission,
            context::{Context, Outcome, blocked, each},
            ownership,
            sighting::locate,
        },
    },
    timing::{AFTER_REFUSED_GRANT, AFTER_REFUSED_REVOCATION, LANDING, LONGEST_LISTING_LAG},
    vendor::Acl,
};

/// The pause before a route that lists no ACLs is tried again.
const AFTER_LOST_ROUTE: SignedDuration = SignedDuration::from_secs(30);

/// Whether the object has never had to do with ACLs, and so need not know them.
fn has_none(cx: &Context) -> bool {
    cx.status.acls_written_at.is_none() && cx.object.spec.acls().is_empty()
}

/// Passes unless the listing lacks the ACLs and the object needs them.
pub fn are_known(cx: &Context, listing: &Listing) -> Outcome {
    let Some(error) = listing.acl_failure.as_ref().filter(|_| !has_none(cx)) else { return Ok(()) };
    if cx.reached_or_wake(listing.ended + AFTER_LOST_ROUTE) {
        cx.want_listing(listing.ended);
    }
    let message = format!(
        "cannot list the cluster's ACLs: {error}; check the account's url, and any gateway in front of it"
    );
    blocked(Reason::VendorRefused, message)
}

/// Asks for a change of ACLs when the object's turn has come, unless the vendor has lately refused it.
fn change(cx: &Context, action: Action) -> Outcome {
    let (rank, act, pause) = match action {
        Action::AddAcls { .. } => (Rank::Replacement, "add an ACL", AFTER_REFUSED_GRANT),
        _ => (Rank::Revocation, "remove ACLs", AFTER_REFUSED_REVOCATION),
    };
    let refusal = cx.memory.refused_acls.get(&action.label()).filter(|answer| cx.stands(answer));
    refusal.into_iter().try_for_each(|answer| cx.pause_after(answer, pause))?;
    cx.unless_failed(&action.label())?;
    cx.turn(rank, act)?;
    if rank == Rank::Revocation {
        cx.live()?;
    }
    cx.ask(action)
}

/// What the listing shows, with this process's later changes.
fn present(cx: &Context, listing: &Listing, reference: &str) -> BTreeSet<Acl> {
    let mut acls = listing.acls.get(reference).cloned().unwrap_or_default();
    for change in cx.memory.acl_changes.iter().filter(|change| change.reference == reference) {
        match change.added {
            true => acls.insert(change.acl.clone()),
            false => acls.remove(&change.acl),
        };
    }
    acls
}

/// Passes once the key with this reference has every ACL of the spec.
pub fn grant(cx: &Context, reference: &str) -> Outcome {
    let wanted = cx.object.spec.acls();
    if wanted.is_empty() {
        return Ok(());
    }
    let listing = cx.listing(Timestamp::MIN)?;
    admission::part_exists(cx, listing)?;
    are_known(cx, listing)?;
    let acls: Vec<_> = wanted.difference(&present(cx, listing, reference)).cloned().collect();
    if acls.is_empty() {
        return Ok(());
    }
    admission::admitted(cx)?;
    change(cx, Action::AddAcls { reference: reference.into(), acls })
}

/// A DENY is left, since only an administrator can have written it.
fn withdraw(cx: &Context, listing: &Listing, reference: &str) -> Outcome {
    let wanted = cx.object.spec.acls();
    let acls: Vec<_> =
        present(cx, listing, reference).difference(&wanted).filter(|acl| acl.allows()).cloned().collect();
    // An ACL that takes the place of another must bind before that one goes.
    if acls.is_empty()
        || cx.status.acls_written_at.is_some_and(|time| !cx.reached_or_wake(time + cx.settle_time()))
    {
        return Ok(());
    }
    change(cx, Action::RemoveAcls { reference: reference.into(), acls })
}

pub fn align(cx: &Context) -> Outcome {
    let Some(current) = cx.status.unrevoked() else { return Ok(()) };
    if !cx.kind.has_acls || cx.object.suspended() || cx.expired() {
        return Ok(());
    }
    let listing = cx.listing(Timestamp::MIN)?;
    ownership::no_copy(cx)?;
    let is_live = |key: &KnownKey| {
        let revocation = cx.memory.revocations.get(&cx.object.identity_of(key));
        let too_new = !listing.covers(key.created.unwrap_or(current.created_at));
        let is_listed = locate(cx, listing, key).listed().is_some();
        revocation.map_or(is_listed || too_new, |state| is_listed && !matches!(state, Revocation::Gone))
    };
    let references =
        cx.status.keys().filter(|key| key.was_delivered() && is_live(key)).filter_map(|key| key.reference);
    each(references.map(|reference| grant(cx, reference).and_then(|()| withdraw(cx, listing, reference))))
}

/// Passes once a revoked key has no ACL left, and none can still arrive.
pub fn sweep(cx: &Context, reference: &str) -> Outcome {
    if !cx.kind.has_acls {
        return Ok(());
    }
    let listing = cx.listing(Timestamp::MIN)?;
    if listing.part_gone {
        return Ok(());
    }
    are_known(cx, listing)?;
    let acls: Vec<_> = present(cx, listing, reference).into_iter().collect();
    if !acls.is_empty() {
        return change(cx, Action::RemoveAcls { reference: reference.into(), acls });
    }
    let Some(written) = cx.status.acls_written_at.filter(|time| Some(*time) != cx.memory.acls_accounted)
    else {
        return Ok(());
    };
    if !cx.reached_or_wake(written + LANDING) {
        let message = "a credential is revoked, and an ACL that was sent for it may still arrive; the operator is finding out";
        return blocked(Reason::OutcomeUnknown, message);
    }
    // Until then a removal of this process's own would hide an ACL that has arrived since.
    let changes = cx.memory.acl_changes.iter().filter(|change| change.reference == reference);
    cx.listing(changes.map(|change| change.at + LONGEST_LISTING_LAG).fold(written + LANDING, Timestamp::max))
        .map(drop)
}
