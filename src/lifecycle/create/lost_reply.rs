//! Looks for the key of a create that returned no key, because its reply was lost, unreadable or a refusal.
//!
//! No vendor lets a create be repeated safely, so the operator can only search listings for a key with the intent's
//! name. A name with a random suffix can only be the operator's. An exact name, which has no suffix, may have been
//! chosen by someone else too, so a key of that name counts only if the vendor created it while the operator's call was
//! open.

use jiff::{SignedDuration, Timestamp};

use super::fingerprint;
use crate::{
    api::status::{Intent, Position},
    lifecycle::{
        model::{
            claims::{Claim, Use},
            listing::Listing,
            object::ObjectId,
            snapshot::Snapshot,
        },
        shared::outcome::Requeue,
    },
    timing::{
        CALL_DEADLINE, LATEST_SEND, LONGEST_CREATE, ROUNDING_MARGIN, SEARCH_PERIOD, SEARCH_PERIOD_EXACT,
    },
    vendors::Listed,
};

/// The times at which listings are searched for a create's key, in seconds after the create started.
const SEARCH_TIMES: [i64; 11] = [0, 2, 4, 8, 16, 32, 60, 90, 120, 180, 300];
/// How many abandoned creates are searched for over the full period. If there are more, the search for the oldest ends
/// after `LONGEST_CREATE`, so that the status stays small.
pub const MOST_SEARCHED: usize = 5;

/// Sets a timer for the next search for the intent's key, and returns the time at which the latest search was due.
pub fn plan_search(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent) -> Timestamp {
    let times = SEARCH_TIMES.into_iter().map(|after| intent.since + SignedDuration::from_secs(after));
    times.clone().for_each(|time| requeue.wake_at(time));
    times.take_while(|time| *time <= snapshot.now).last().unwrap_or(intent.since)
}

/// Returns when the search for an abandoned create's key ends. The create may be forgotten once a listing that started
/// at this time or later has no key for it.
pub fn end_of_search(snapshot: &Snapshot, position: Position, intent: &Intent) -> Timestamp {
    let is_crowded_out =
        position == Position::Abandoned(0) && snapshot.status().abandoned.len() > MOST_SEARCHED;
    match intent.failed_at {
        // A vendor that refuses a request has finished with it, so no key can be created later. The search only has to allow for
        // a late listing, and gives that as long as a create can take.
        Some(answered) if intent.refused => answered + LONGEST_CREATE + snapshot.listing_delay(),
        // A deletion cannot wait a day (`SEARCH_PERIOD`) for the key. It waits for one listing that starts after the
        // operator saw the deletion, and at least `LONGEST_CREATE` after the create began. The account reports a key
        // that appears later as a stray.
        _ if snapshot.object.deleting() => snapshot.memory.seen.object_at.max(intent.since + LONGEST_CREATE),
        _ if is_crowded_out => intent.since + LONGEST_CREATE,
        _ => intent.since + if intent.exact { SEARCH_PERIOD_EXACT } else { SEARCH_PERIOD },
    }
}

/// Returns whether the intent can have created this listed key, which has the intent's name. For an exact name, the
/// vendor must have created the key while the call was open, or the key could be someone else's.
pub fn may_have_made(intent: &Intent, key: &Listed) -> bool {
    let closed = intent.failed_at.unwrap_or(intent.since + LATEST_SEND + CALL_DEADLINE);
    !intent.exact
        || key
            .created
            .is_some_and(|at| intent.since - ROUNDING_MARGIN <= at && at <= closed + ROUNDING_MARGIN)
}

/// Returns the listed key that the intent has created, if the listing has it.
pub fn find_key(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> Option<Listed> {
    match &intent.id {
        Some(id) => listing.with_id(id).filter(|key| key.name == intent.name),
        None => candidates(snapshot, listing, intent).find(|key| may_have_made(intent, key)),
    }
}

/// Returns whether the listing has a key that may or may not be the intent's. Callers ask when `find_key` has found
/// nothing, so such a key fits by name and permissions, but was created after the call had ended or at an unknown time.
/// A person may have created it, or the vendor may have carried out the create after the call had failed.
pub fn is_in_doubt(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> bool {
    let can_have_landed =
        |at| intent.since - ROUNDING_MARGIN <= at && at <= intent.since + SEARCH_PERIOD_EXACT;
    !intent.refused
        && candidates(snapshot, listing, intent).any(|key| key.created.is_none_or(can_have_landed))
}

/// Returns whether the listing shows that the create has produced no key so far.
pub fn has_no_candidate(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> bool {
    // While another create of the same name is pending, it may still claim or abandon the very key that is sought, so
    // the listing proves nothing yet.
    !snapshot.claims.any(Claim::name(snapshot.object, &intent.name, Use::Pending))
        && find_key(snapshot, listing, intent).is_none()
        && !listing.with_name(&intent.name).any(|key| is_id_of_another_entry(snapshot, intent, &key))
        && !is_in_doubt(snapshot, listing, intent)
}

/// Returns whether a wrong reply has given the listed key's id to another key in this status. The search then waits
/// until that entry has gone or is corrected, because two entries with one id would be taken for one key.
///
/// For an exact name the id must be known to be wrong, since a person may have renamed the other key to that name.
fn is_id_of_another_entry(snapshot: &Snapshot, intent: &Intent, listed: &Listed) -> bool {
    let status = snapshot.status();
    let mut entries = status.keys().filter(|key| key.id == listed.id);
    entries.any(|key| status.has_wrong_id(&key) || !intent.exact && key.name != listed.name)
}

/// Returns the listed keys whose name and permissions fit the intent. A key is left out if an object claims it, if this
/// status has its id for another key, or if it is an account's credential.
fn candidates(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> impl Iterator<Item = Listed> {
    let has_same_grants = |key: &Listed| {
        key.permissions.as_ref().is_none_or(|listed| match intent.exact {
            true => fingerprint::same_permissions(listed, &intent.grants),
            // Extra permissions are accepted here, because a vendor may add its own, and the random suffix already
            // shows that the key is the operator's.
            false => intent.grants.iter().all(|text| listed.iter().any(|p| p.is_spelled(text))),
        })
    };
    // Another object may claim this key's id only because a vendor's reply gave that object a wrong id. So its claim
    // counts only if it claims the name too. For an exact name every claim counts, because a person may have renamed
    // the other object's key to that name.
    let claims_the_name = |owner: &ObjectId| {
        let owners = |how| snapshot.claims.owners(Claim::name(snapshot.object, &intent.name, how));
        intent.exact
            || [Use::Key, Use::Pending, Use::Abandoned].into_iter().any(|how| owners(how).contains(owner))
    };
    let is_free = move |key: &Listed| {
        let claimants = snapshot.claims.owners(Claim::key(snapshot.object, &key.id, &key.name));
        !claimants.iter().any(claims_the_name)
            && !is_id_of_another_entry(snapshot, intent, key)
            && !snapshot.is_credential(key)
    };
    // A described vendor may change the case of a name, or add words to it. The random suffix still shows whose key it is.
    let may_be_altered = snapshot.kind().is_described && !intent.exact;
    let altered = may_be_altered.then(|| listing.with_name_containing(&intent.name)).into_iter().flatten();
    listing.with_name(&intent.name).chain(altered).filter(move |key| has_same_grants(key) && is_free(key))
}
