//! May this key be forgotten? Only if one of these holds:
//!
//! - The vendor has answered its revocation with a success. For a described vendor, a later listing must lack it too.
//! - The vendor has answered its revocation with "no such key", under an accepted credential, and later listings agree.
//! - Its id can be reused, and the vendor lists that id for a key that is certainly another.
//! - The vendor does not list it, and a person has confirmed that it is gone.
//! - Another object answers for it, or another entry of the same status does.
//! - It is only a create, and that was never carried out, or no listing has shown a key in the time that one can take to land.
//!
//! That listings lack a key is never enough, because a listing can be wrong for as long as anyone looks.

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

/// How long the vendor must say that a whole cluster is gone. A gateway that has lost its routes says the same.
const GONE_CLUSTER: SignedDuration = SignedDuration::from_mins(1);

/// Gives `None` for a key or a create that must stay in the status for now.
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
            .map(|_| Grounds::NeverMade)
    };
    Ok(grounds.map(|grounds| Forgettable { position, grounds }))
}

fn grounds_for_key(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<Option<Grounds>> {
    if is_duplicate(snapshot, key) {
        return Ok(Some(Grounds::Duplicate));
    }
    if key.position == Position::Pending {
        return Ok(None);
    }
    if let Verdict::Lost(rival) = rivals::judge(snapshot, key) {
        // A former leader may have put the key into this object's Secret, which would change the verdict.
        require::live_read(snapshot)?;
        return Ok(Some(Grounds::BelongsTo(format!("{}/{}", rival.namespace, rival.name))));
    }
    let is_gone = find_out_if_confirmed(snapshot, requeue, key)?
        || has_lost_its_id(snapshot, key)
        || find_out_if_revoked(snapshot, requeue, key)?;
    Ok(is_gone.then_some(Grounds::Gone))
}

/// Two creates of one exact name can find the same key, and a corrected id can show two entries to be one key.
fn is_duplicate(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let may_be_renamed = key.position == Position::Pending && !snapshot.kind().is_described;
    let is_same = |other: &KnownKey| other.id == key.id && (other.name == key.name || may_be_renamed);
    let mut delivered = snapshot.status().keys().filter(|other| other.was_delivered() && is_same(other));
    // The last of them stays, which is the current key if that is among them.
    delivered.next_back().is_some_and(|kept| kept.position != key.position)
}

/// Whether the vendor's answer to a revocation, with the listings since, shows that the key is gone.
pub fn find_out_if_revoked(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<bool> {
    match snapshot.revocation(key) {
        Some(Revocation::Gone) => Ok(true),
        Some(Revocation::AwaitingListing { answer, not_found: false })
            if snapshot.is_for_present_credential(answer) =>
        {
            let listing = require::listing(snapshot, requeue, answer.at + LISTING_LAG)?;
            Ok(locate(snapshot, listing, key).listed().is_none())
        }
        Some(Revocation::AwaitingListing { answer, not_found: true })
            if snapshot.is_for_present_credential(answer) =>
        {
            // A gateway can say "not found" of a key that a late listing has yet to show.
            let mut since = answer.at.max(key.made_by + LONGEST_LISTING_LAG);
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

/// To a credential of another workspace, every cluster looks gone. For all other keys, a new credential that does not list
/// them stops the whole account, so that no listing is believed.
fn credential_is_accepted(snapshot: &Snapshot) -> Check {
    let account = snapshot.account()?;
    if account.status.credential_digest.as_deref() == Some(account.credential_digest) {
        return Ok(());
    }
    let message = "the cluster is not found with the account's new credential, which is not yet shown to belong \
                   to the same workspace as the old one; put the old one back if this lasts";
    blocked(Reason::WorkspaceChanged, message)
}

/// Whether a person has confirmed that the keys which the vendor does not list are gone, and this is one of them.
fn find_out_if_confirmed(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome<bool> {
    let object = snapshot.object;
    let is_written_off =
        || snapshot.account.is_some_and(|account| account.written_off.contains(&object.identity_of(key)));
    // The current key of an object that goes on is replaced, and is confirmed once it is an old key.
    let is_in_service = key.position == Position::Current && !object.deleting() && !snapshot.has_ended();
    if is_in_service || object.open_confirmation().is_none() && !is_written_off() {
        return Ok(false);
    }
    // The person may have just corrected whatever hid the key, so the last listing is not enough.
    if object.open_confirmation().is_some() {
        require::fresh_listing(snapshot, requeue)?;
    }
    lookup::find_out_if_absent(snapshot, requeue, key, key.made_by + LONGEST_LISTING_LAG)
}

/// Whether the vendor has given the key's id to a later key, which it does only when the earlier one is gone. A key that has
/// merely been renamed also shows another name under the id, so the other key must be known to be later.
fn has_lost_its_id(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let Some(listing) = snapshot.trusted_listing().filter(|_| snapshot.may_reuse_id(key)) else {
        return false;
    };
    let is_later = |other: &Listed| other.created > Some(key.made_by + CLOCK_TOLERANCE);
    // The operator's own keys are known to be distinct, however close together they were made.
    let is_ours = |other: &Listed| snapshot.signer.has_marked(&other.name) && other.created >= key.created;
    let must_be_listed = listing.covers(key.made_by + LONGEST_LISTING_LAG);
    must_be_listed
        && matches!(locate(snapshot, listing, key), Lookup::IdTaken(other) if is_later(&other) || is_ours(&other))
}

/// For a create that has no id.
fn made_no_key(snapshot: &Snapshot, position: Position, intent: &Intent) -> bool {
    if position == Position::Pending {
        return snapshot.attempt(intent).is_some_and(|attempt| match &attempt.outcome {
            None => true,
            // The key that has the name was there first, so it is not this create's.
            Some(Err(Error::NameTaken(_))) => intent.exact,
            Some(Err(error)) => error.was_turned_away(),
            Some(Ok(_)) => false,
        });
    }
    let end = lost_reply::end_of_search(snapshot, position, intent);
    snapshot.trusted_listing().is_some_and(|listing| {
        listing.started >= end && lost_reply::has_no_candidate(snapshot, listing, intent)
    })
}
