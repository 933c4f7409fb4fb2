//! Decides whether a key or a create may leave the status. Nothing revokes a key after that, so one of these must hold:
//!
//! - The vendor has answered the key's revocation with a success. For a described vendor, a later listing must also
//!   lack the key.
//! - The vendor has answered the key's revocation with "no such key", under an accepted credential, and later listings
//!   lack the key.
//! - The vendor reuses ids, and lists the key's id for a key that is certainly a different one.
//! - The vendor does not list the key, and a person has confirmed that the key is gone.
//! - The key belongs to another object, or the same status has a second entry for it.
//! - The entry is a create without a known key, and either the vendor never carried the request out, or no listing has
//!   shown a key in the time for which the operator searches.
//!
//! A key's absence from listings is never enough alone, because listings can stay wrong for any length of time.

use jiff::SignedDuration;

use super::{Forgettable, Grounds};
use crate::{
    api::{
        reason::Reason,
        status::{Intent, KnownKey, Position},
    },
    lifecycle::{
        create::lost_reply,
        model::{memory::Revocation, snapshot::Snapshot},
        recover::rivals::{self, Verdict},
        shared::{
            lookup::{self, Lookup, locate},
            outcome::{Check, Outcome, Requeue, blocked},
            require,
        },
    },
    timing::{CLOCK_TOLERANCE, LISTING_LAG, LONGEST_LISTING_LAG},
    vendors::{Error, Listed},
};

/// How long the operator waits before it trusts the vendor's answer that a whole Kafka cluster is gone. A gateway that
/// has briefly lost its routes gives the same answer, while the cluster's keys are still valid.
const GONE_CLUSTER: SignedDuration = SignedDuration::from_mins(1);

/// Returns the proof that the key or the create at `position` may leave the status, or `None` if it must stay for now.
pub fn may_forget(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    position: Position,
) -> Outcome<Option<Forgettable>> {
    let status = snapshot.status();
    let grounds = if let Some(owner) =
        status.made_for(position).filter(|owner| !snapshot.object.may_own(Some(owner)))
    {
        Some(Grounds::BelongsTo(owner.to_string()))
    } else if let Some(key) = status.keys().find(|key| key.position == position) {
        grounds_for_key(snapshot, requeue, &key)?
    } else {
        status
            .intent(position)
            .filter(|intent| made_no_key(snapshot, position, intent))
            .map(|_| Grounds::NeverCreated)
    };
    Ok(grounds.map(|grounds| Forgettable { position, grounds }))
}

/// Returns why a key with a known id may leave the status, or `None` if it must stay.
fn grounds_for_key(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<Option<Grounds>> {
    if is_duplicate(snapshot, key) {
        return Ok(Some(Grounds::Duplicate));
    }
    if key.position == Position::Pending {
        return Ok(None);
    }
    if let Verdict::Lost(rival) = rivals::judge(snapshot, key) {
        // Another object has the better claim to the key. But a former leader may have just written the key to this
        // object's Secret, which would change that verdict, so the cached Secret is not enough.
        require::live_read(snapshot)?;
        return Ok(Some(Grounds::BelongsTo(format!("{}/{}", rival.namespace, rival.name))));
    }
    let is_gone = find_out_if_confirmed(snapshot, requeue, key)?
        || has_lost_its_id(snapshot, key)
        || find_out_if_revoked(snapshot, requeue, key)?;
    Ok(is_gone.then_some(Grounds::Gone))
}

/// Returns whether the status has another entry for the same key, which stays in place of this entry. That happens when
/// two creates of one exact name find the same key, or when a corrected id shows two entries to be one key.
fn is_duplicate(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let may_be_renamed = key.position == Position::Pending && !snapshot.kind().is_described;
    let is_same = |other: &KnownKey| other.id == key.id && (other.name == key.name || may_be_renamed);
    let mut delivered = snapshot.status().keys().filter(|other| other.was_in_secret() && is_same(other));
    // Of the matching entries that have been in the Secret, the last is kept. `keys()` yields the current key after the
    // old keys, so the current key is never the entry that is dropped.
    delivered.next_back().is_some_and(|kept| kept.position != key.position)
}

/// Returns whether the vendor's answer to a revocation, together with the listings since then, shows that the key is
/// gone. Orders those listings if they are still missing.
pub fn find_out_if_revoked(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<bool> {
    match snapshot.revocation(key) {
        Some(Revocation::Gone) => Ok(true),
        Some(Revocation::AwaitingListing { answer, not_found: false })
            if snapshot.is_for_present_credential(answer) =>
        {
            // A described vendor has reported a success. A wrong description could get a success from a route that
            // revokes nothing, so a later listing must lack the key too.
            let listing = require::listing(snapshot, requeue, answer.at + LISTING_LAG)?;
            Ok(locate(snapshot, listing, key).listed().is_none())
        }
        Some(Revocation::AwaitingListing { answer, not_found: true })
            if snapshot.is_for_present_credential(answer) =>
        {
            // A gateway can answer "not found" for a valid key, and a late listing can lack a key that is new. Both
            // together would leak the key, so only listings that are late enough to show the key count.
            let mut since = answer.at.max(key.created_no_later_than + LONGEST_LISTING_LAG);
            if require::any_listing(snapshot, requeue)?.scope_gone {
                credential_is_accepted(snapshot)?;
                since = since.max(answer.at + GONE_CLUSTER);
                if snapshot.now < since {
                    requeue.wake_at(since);
                    return blocked(
                        Reason::OutcomeUnknown,
                        "the vendor says that the key's cluster is gone; the operator waits a minute to be sure",
                    );
                }
            }
            lookup::find_out_if_absent(snapshot, requeue, key, since)
        }
        _ => Ok(false),
    }
}

/// Succeeds if the account's status shows that its present credential has been accepted.
///
/// To a credential of another workspace every Kafka cluster looks gone, so the operator would forget logins that are
/// still valid. Other keys need no such check: a new credential that does not list them puts the account on hold, and
/// then no listing is trusted.
fn credential_is_accepted(snapshot: &Snapshot) -> Check {
    let account = snapshot.account()?;
    if account.status.credential_digest.as_deref() == Some(account.credential_digest) {
        return Ok(());
    }
    let message = "the vendor does not find the key's cluster with the account's new credential, which may belong to \
                   another workspace; if this lasts, put the old credential back";
    blocked(Reason::WorkspaceChanged, message)
}

/// Returns whether listings lack the key and a person has confirmed that it is gone, with the `confirm-missing`
/// annotation on the object or on its account.
fn find_out_if_confirmed(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<bool> {
    let object = snapshot.object;
    let is_confirmed_gone =
        || snapshot.account.is_some_and(|account| account.confirmed_gone.contains(&object.identity_of(key)));
    // A missing current key is not forgotten while its object still needs a key. The operator replaces it first, and a
    // confirmation can apply once it is an old key.
    let is_in_service = key.position == Position::Current && !object.deleting() && !snapshot.has_ended();
    if is_in_service || object.open_confirmation().is_none() && !is_confirmed_gone() {
        return Ok(false);
    }
    // The person may have just corrected the mistake that hid the key from listings. An older listing would still lack
    // the key, and a valid key would be forgotten, so a fresh listing is required.
    if object.open_confirmation().is_some() {
        require::fresh_listing(snapshot, requeue)?;
    }
    lookup::find_out_if_absent(snapshot, requeue, key, key.created_no_later_than + LONGEST_LISTING_LAG)
}

/// Returns whether the vendor has given the key's id to a later key, which it does only when the earlier key is gone.
///
/// A valid key that a person has renamed also shows up as another name under the same id. To avoid forgetting such a
/// key, the listed key must be known to have been created later.
fn has_lost_its_id(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let Some(listing) = snapshot.trusted_listing().filter(|_| snapshot.may_reuse_id(key)) else {
        return false;
    };
    let is_later = |other: &Listed| other.created > Some(key.created_no_later_than + CLOCK_TOLERANCE);
    // A name with the operator's mark belongs to a separate create and is not a rename, so that key needs no margin for
    // clock errors.
    let is_ours = |other: &Listed| snapshot.signer.has_marked(&other.name) && other.created >= key.created;
    let must_be_listed = listing.covers(key.created_no_later_than + LONGEST_LISTING_LAG);
    must_be_listed
        && matches!(locate(snapshot, listing, key), Lookup::IdTaken(other) if is_later(&other) || is_ours(&other))
}

/// Returns whether a create that has no key id is known not to have created a key.
fn made_no_key(snapshot: &Snapshot, position: Position, intent: &Intent) -> bool {
    if position == Position::Pending {
        return snapshot.attempt(intent).is_some_and(|attempt| match &attempt.outcome {
            // This process stored the intent and never sent the request.
            None => true,
            // Someone else's key had the exact name first, so this create made no key. Nobody else picks a name with a
            // random suffix, so there the existing key may be this create's and must be searched for.
            Some(Err(Error::NameTaken(_))) => intent.exact,
            Some(Err(error)) => error.was_never_sent(),
            Some(Ok(_)) => false,
        });
    }
    let end = lost_reply::end_of_search(snapshot, position, intent);
    snapshot.trusted_listing().is_some_and(|listing| {
        listing.started >= end && lost_reply::has_no_candidate(snapshot, listing, intent)
    })
}
