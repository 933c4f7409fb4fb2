//! Finds the key of a create that gave no key back, because its reply was lost, unreadable or a refusal.
//!
//! No vendor lets a create be repeated safely, so the operator can only look in listings for a key with the right name. A name
//! with a random suffix is the operator's alone. Anyone may choose an exact name, so such a key counts only if the vendor made
//! it while the operator's call was open.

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
        CALL_DEADLINE, LANDING, LATEST_SEND, LONGEST_LISTING_LAG, WATCHED, WATCHED_EXACT, WHOLE_SECONDS,
    },
    vendors::Listed,
};

/// When to look for a create's key, in seconds after its start.
const SEARCH_TIMES: [i64; 11] = [0, 2, 4, 8, 16, 32, 60, 90, 120, 180, 300];
/// Beyond this many creates, the oldest is looked for no longer than it can usually take to land. The status stays small.
pub const MOST_WATCHED: usize = 5;

/// Sets a timer for the next search for the intent's key, and gives the time at which the last search was due.
pub fn plan_search(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent) -> Timestamp {
    let times = SEARCH_TIMES.into_iter().map(|after| intent.since + SignedDuration::from_secs(after));
    times.clone().for_each(|time| requeue.wake_at(time));
    times.take_while(|time| *time <= snapshot.now).last().unwrap_or(intent.since)
}

/// A listing that starts at this time or later, and has no key for the abandoned create, ends the search.
pub fn end_of_search(snapshot: &Snapshot, position: Position, intent: &Intent) -> Timestamp {
    let is_crowded_out =
        position == Position::Abandoned(0) && snapshot.status().abandoned.len() > MOST_WATCHED;
    match intent.failed_at {
        // The vendor had finished with the request when it answered, so nothing can land later.
        Some(answered) if intent.refused => answered + LONGEST_LISTING_LAG + snapshot.listing_delay(),
        // A key that lands after its object has gone is left for the account to name as a stray.
        _ if snapshot.object.deleting() => snapshot.memory.seen.object_at.max(intent.since + LANDING),
        _ if is_crowded_out => intent.since + LANDING,
        _ => intent.since + if intent.exact { WATCHED_EXACT } else { WATCHED },
    }
}

/// For a listed key that has the intent's name: whether its time fits too.
pub fn may_have_made(intent: &Intent, key: &Listed) -> bool {
    let closed = intent.failed_at.unwrap_or(intent.since + LATEST_SEND + CALL_DEADLINE);
    !intent.exact
        || key.created.is_some_and(|at| intent.since - WHOLE_SECONDS <= at && at <= closed + WHOLE_SECONDS)
}

/// The key that the intent has made.
pub fn find_key(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> Option<Listed> {
    match &intent.id {
        Some(id) => listing.with_id(id).filter(|key| key.name == intent.name),
        None => candidates(snapshot, listing, intent).find(|key| may_have_made(intent, key)),
    }
}

/// Whether the listing has a key that was made too late to be taken for the intent's, although it fits in all else. It may be
/// a person's, or it may be a create that the vendor carried out after it had failed the call.
pub fn is_in_doubt(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> bool {
    let can_have_landed = |at| intent.since - WHOLE_SECONDS <= at && at <= intent.since + WATCHED_EXACT;
    !intent.refused
        && candidates(snapshot, listing, intent).any(|key| key.created.is_none_or(can_have_landed))
}

/// Whether the listing shows that the create has made no key so far.
pub fn has_no_candidate(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> bool {
    // A create of the same name that is still open may claim, or give up, the very key that is sought.
    !snapshot.claims.any(Claim::name(snapshot.object, &intent.name, Use::Pending))
        && find_key(snapshot, listing, intent).is_none()
        && !is_in_doubt(snapshot, listing, intent)
}

/// The keys whose name and permissions fit the intent, and which no object claims.
fn candidates(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> impl Iterator<Item = Listed> {
    let has_same_grants = |key: &Listed| {
        key.permissions.as_ref().is_none_or(|listed| match intent.exact {
            true => fingerprint::same_permissions(listed, &intent.grants),
            // A vendor may add grants of its own, and nobody else picks a random name by chance.
            false => intent.grants.iter().all(|text| listed.iter().any(|p| p.is_spelled(text))),
        })
    };
    // A claim on the id alone comes from a wrong id in a reply, unless the key can have been renamed to this name.
    let claims_the_name = |owner: &ObjectId| {
        let owners = |how| snapshot.claims.owners(Claim::name(snapshot.object, &intent.name, how));
        intent.exact
            || [Use::Key, Use::Pending, Use::Abandoned].into_iter().any(|how| owners(how).contains(owner))
    };
    let is_free = move |key: &Listed| {
        let claimants = snapshot.claims.owners(Claim::key(snapshot.object, &key.id, &key.name));
        !claimants.iter().any(claims_the_name) && !snapshot.is_credential(key)
    };
    listing.with_name(&intent.name).filter(move |key| has_same_grants(key) && is_free(key))
}
