//! Gives each valid Kafka login of an object the ACLs that the spec asks for, and removes the ACLs of a revoked login.
//!
//! ACLs are attached to a key's `reference`, which is a second id that the vendor gives to the key.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use crate::{
    api::{reason::Reason, status::KnownKey},
    lifecycle::{
        account::admission,
        model::{
            action::{Action, Priority},
            listing::Listing,
            memory::Revocation,
            snapshot::Snapshot,
        },
        recover::rivals,
        shared::{
            lookup::locate,
            outcome::{Outcome, Requeue, ask, blocked, each},
            require,
        },
    },
    timing::{AFTER_REFUSED_REVOCATION, LONGEST_CREATE, LONGEST_LISTING_LAG, LONGEST_REFUSAL_PAUSE},
    vendors::Acl,
};

/// How long the operator waits before it lists again, after a listing has failed to fetch the ACLs.
const AFTER_LOST_ROUTE: SignedDuration = SignedDuration::from_secs(30);

/// Returns whether the spec asks for no ACLs and the operator has never written any for this object.
fn uses_no_acls(snapshot: &Snapshot) -> bool {
    snapshot.status().acls_written_at.is_none() && snapshot.object.spec.acls().is_empty()
}

/// Succeeds unless the listing has failed to fetch the ACLs and the object uses ACLs. In that case, reports the failure
/// and arranges for another listing.
pub fn require_listed(snapshot: &Snapshot, requeue: &mut Requeue, listing: &Listing) -> Outcome {
    let Some(error) = listing.acl_failure.as_ref().filter(|_| !uses_no_acls(snapshot)) else { return Ok(()) };
    if snapshot.now < listing.ended + AFTER_LOST_ROUTE {
        requeue.wake_at(listing.ended + AFTER_LOST_ROUTE);
    } else {
        requeue.order_listing(listing.ended);
    }
    let message = format!(
        "cannot list the cluster's ACLs: {error}; check the account's url, and any gateway in front of it"
    );
    blocked(Reason::VendorRefused, message)
}

/// Asks for an action that adds or removes ACLs, once the object's turn has come. If the vendor has recently refused
/// the same action, reports that refusal until a pause is over.
fn ask_for_change(snapshot: &Snapshot, requeue: &mut Requeue, action: Action) -> Outcome {
    let (priority, act, pause) = match action {
        Action::AddAcls { .. } => (Priority::Replacement, "add an ACL", LONGEST_REFUSAL_PAUSE),
        _ => (Priority::Revocation, "remove ACLs", AFTER_REFUSED_REVOCATION),
    };
    let refusal = snapshot
        .memory
        .acls
        .refused
        .get(&action.id())
        .filter(|answer| snapshot.is_for_present_credential(answer));
    refusal.into_iter().try_for_each(|answer| require::pause_after(snapshot, requeue, answer, pause))?;
    snapshot.unless_failed(&action.id())?;
    require::turn(snapshot, requeue, priority, act)?;
    // Removing an ACL can lock clients out, so it must not rest on a stale cache of the spec.
    if priority == Priority::Revocation {
        require::live_read(snapshot)?;
    }
    ask(snapshot, action)
}

/// Returns the ACLs that the key has now: those in the listing, with this process's later changes applied.
fn present(snapshot: &Snapshot, listing: &Listing, reference: &str) -> BTreeSet<Acl> {
    let mut acls = listing.acls.get(reference).cloned().unwrap_or_default();
    for change in snapshot.memory.acls.changes.iter().filter(|change| change.reference == reference) {
        match change.added {
            true => acls.insert(change.acl.clone()),
            false => acls.remove(&change.acl),
        };
    }
    acls
}

/// Succeeds once the Kafka login whose username is `reference` has every ACL of the spec. Until then, asks for the
/// missing ACLs to be added.
pub fn grant(snapshot: &Snapshot, requeue: &mut Requeue, reference: &str) -> Outcome {
    let wanted = snapshot.object.spec.acls();
    if wanted.is_empty() {
        return Ok(());
    }
    let listing = require::any_listing(snapshot, requeue)?;
    admission::scope_exists(snapshot, listing)?;
    require_listed(snapshot, requeue, listing)?;
    let acls: Vec<_> = wanted.difference(&present(snapshot, listing, reference)).cloned().collect();
    if acls.is_empty() {
        return Ok(());
    }
    admission::admitted(snapshot)?;
    ask_for_change(snapshot, requeue, Action::AddAcls { reference: reference.into(), acls })
}

/// Asks for the removal of the key's ALLOW ACLs that the spec does not have. A DENY ACL is left in place, because only
/// an administrator can have written it.
fn withdraw(snapshot: &Snapshot, requeue: &mut Requeue, listing: &Listing, reference: &str) -> Outcome {
    let wanted = snapshot.object.spec.acls();
    let acls: Vec<_> = present(snapshot, listing, reference)
        .difference(&wanted)
        .filter(|acl| acl.allows())
        .cloned()
        .collect();
    if acls.is_empty() {
        return Ok(());
    }
    // A new ACL needs the account's settleTime to take effect. If the ACL that it replaces were removed sooner, clients
    // would have neither for a while.
    if let Some(bound) = snapshot.status().acls_written_at.map(|time| time + snapshot.settle_time())
        && snapshot.now < bound
    {
        requeue.wake_at(bound);
        return Ok(());
    }
    ask_for_change(snapshot, requeue, Action::RemoveAcls { reference: reference.into(), acls })
}

/// Adds and removes ACLs until every valid key that has been in the Secret has those of the spec.
pub fn keep_in_sync(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    let Some(current) = status.unrevoked() else { return Ok(()) };
    if !snapshot.kind().has_acls || snapshot.object.suspended() || snapshot.has_ended() {
        return Ok(());
    }
    let listing = require::any_listing(snapshot, requeue)?;
    rivals::owns_its_keys(snapshot)?;
    let is_live = |key: &KnownKey| {
        let revocation = snapshot.revocation(key);
        let too_new = !listing.covers(key.created.unwrap_or(current.created_at));
        let is_listed = locate(snapshot, listing, key).listed().is_some();
        revocation.map_or(is_listed || too_new, |state| is_listed && !matches!(state, Revocation::Gone))
    };
    let references =
        status.keys().filter(|key| key.was_in_secret() && is_live(key)).filter_map(|key| key.reference);
    each(references.map(|reference| {
        grant(snapshot, requeue, reference).and_then(|()| withdraw(snapshot, requeue, listing, reference))
    }))
}

/// Succeeds once a revoked key has no ACL left, and no request to add one can still take effect. Until then, asks for
/// the key's ACLs to be removed, or waits.
pub fn remove_all(snapshot: &Snapshot, requeue: &mut Requeue, reference: &str) -> Outcome {
    if !snapshot.kind().has_acls {
        return Ok(());
    }
    let listing = require::any_listing(snapshot, requeue)?;
    if listing.scope_gone {
        return Ok(());
    }
    require_listed(snapshot, requeue, listing)?;
    let acls: Vec<_> = present(snapshot, listing, reference).into_iter().collect();
    if !acls.is_empty() {
        return ask_for_change(snapshot, requeue, Action::RemoveAcls { reference: reference.into(), acls });
    }
    let Some(written) =
        snapshot.status().acls_written_at.filter(|time| Some(*time) != snapshot.memory.acls.accounted)
    else {
        return Ok(());
    };
    // This process does not know how the last request to add an ACL ended. If the key were forgotten now, an ACL that
    // arrives late would never be removed.
    if snapshot.now < written + LONGEST_CREATE {
        requeue.wake_at(written + LONGEST_CREATE);
        let message = "a credential is revoked, but an ACL that was requested for it may still arrive at the vendor; \
                       the operator waits so that it can remove that ACL";
        return blocked(Reason::OutcomeUnknown, message);
    }
    // `present` applies this process's own removals to a listing for `LONGEST_LISTING_LAG`, which would hide the same
    // ACL if it has arrived again since. So the final listing must start after that time too.
    let changes = snapshot.memory.acls.changes.iter().filter(|change| change.reference == reference);
    let since =
        changes.map(|change| change.at + LONGEST_LISTING_LAG).fold(written + LONGEST_CREATE, Timestamp::max);
    require::listing(snapshot, requeue, since).map(drop)
}
