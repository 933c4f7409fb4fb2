//! Gives each live key of an object the ACLs that its spec asks for, and takes them from a revoked one.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::reason::Reason,
    lifecycle::{
        model::{
            listing::{LONGEST_LAG, Listing},
            step::Action,
        },
        rules::{
            admission,
            context::{Context, Outcome, blocked, each},
        },
    },
    vendor::Acl,
};

/// A write of ACLs that has not shown by now never will.
pub const LANDING: SignedDuration = SignedDuration::from_secs(60);

/// What the listing shows, with this process's later changes.
fn present(cx: &Context, listing: &Listing, reference: &str) -> BTreeSet<Acl> {
    let mut acls = listing.acls.get(reference).cloned().unwrap_or_default();
    for change in cx.memo.acl_changes.iter().filter(|change| change.reference == reference) {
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
    let acls: Vec<_> = wanted.difference(&present(cx, listing, reference)).cloned().collect();
    if acls.is_empty() {
        return Ok(());
    }
    admission::admitted(cx)?;
    cx.ask(Action::AddAcls { reference: reference.into(), acls })
}

/// A DENY is left, since only an administrator can have written it.
fn withdraw(cx: &Context, listing: &Listing, reference: &str) -> Outcome {
    let wanted = cx.object.spec.acls();
    let acls: Vec<_> =
        present(cx, listing, reference).difference(&wanted).filter(|acl| acl.allows()).cloned().collect();
    // An ACL that takes the place of another must bind before that one goes.
    if acls.is_empty() || cx.status.acls_written_at.is_some_and(|time| !cx.reached(time + cx.settle_time())) {
        return Ok(());
    }
    cx.live()?;
    cx.ask(Action::RemoveAcls { reference: reference.into(), acls })
}

pub fn align(cx: &Context) -> Outcome {
    let Some(current) = cx.status.unrevoked() else { return Ok(()) };
    if !cx.kind.traits().has_acls || cx.object.suspended() || cx.expired() {
        return Ok(());
    }
    let listing = cx.listing(Timestamp::MIN)?;
    let retiring = cx.status.retiring.iter().map(|old| (&old.id, &old.reference, None));
    let keys = [(&current.id, &current.reference, Some(current.created_at))].into_iter().chain(retiring);
    let live = keys.filter(|(id, _, created)| {
        let too_new = !listing.covers(created.unwrap_or(current.created_at));
        !cx.memo.revoked.contains(id)
            && (listing.get(id).is_some() || too_new && !cx.memo.refused.contains_key(*id))
    });
    each(
        live.filter_map(|(_, reference, _)| reference.as_deref())
            .map(|reference| grant(cx, reference).and_then(|()| withdraw(cx, listing, reference))),
    )
}

/// Passes once a revoked key has no ACL left, and none can still arrive.
pub fn sweep(cx: &Context, reference: &str) -> Outcome {
    if !cx.kind.traits().has_acls {
        return Ok(());
    }
    let listing = cx.listing(Timestamp::MIN)?;
    if listing.part_gone {
        return Ok(());
    }
    let acls: Vec<_> = present(cx, listing, reference).into_iter().collect();
    if !acls.is_empty() {
        return cx.ask(Action::RemoveAcls { reference: reference.into(), acls });
    }
    let Some(written) = cx.status.acls_written_at.filter(|time| Some(*time) != cx.memo.acls_accounted) else {
        return Ok(());
    };
    if !cx.reached(written + LANDING) {
        let message = "a credential is revoked, and an ACL that was sent for it may still arrive; the operator is finding out";
        return blocked(Reason::OutcomeUnknown, message);
    }
    // Until then a removal of this process's own would hide an ACL that has arrived since.
    let changes = cx.memo.acl_changes.iter().filter(|change| change.reference == reference);
    cx.listing(changes.map(|change| change.at + LONGEST_LAG).fold(written + LANDING, Timestamp::max))
        .map(drop)
}
