//! The times on which the promises rest, and what must hold between them. A time that only tunes speed
//! stands beside the code that uses it.

use jiff::SignedDuration;

const fn seconds(count: i64) -> SignedDuration {
    SignedDuration::from_secs(count)
}

// The API server

/// How long a read may take.
pub const READ_DEADLINE: SignedDuration = seconds(10);
/// How long a page of a list may take.
pub const LIST_DEADLINE: SignedDuration = seconds(30);
/// The API server gives admission this long, and a dead webhook can use it all.
const LONGEST_ADMISSION: SignedDuration = seconds(34);
/// How long a write may take.
pub const WRITE_DEADLINE: SignedDuration = seconds(40);
/// How long a live read counts as the present.
pub const FRESH_READ: SignedDuration = seconds(3);
/// How long a restored object waits for its Secret.
pub const SECRET_MAY_FOLLOW: SignedDuration = seconds(30);

// Leadership

/// How long the other replicas wait for a Lease that is not renewed.
pub const LEASE: SignedDuration = seconds(15);
/// How long a leader may go on calling vendors after it last renewed the Lease.
pub const FENCE: SignedDuration = seconds(10);
/// How long a new leader gives the last one to create a Secret with a key that it made. A Secret that exists needs no such
/// wait, because a write of its record makes the last leader's write fail.
pub const FORMER_LEADER: SignedDuration = seconds(10);
/// How long a shutdown waits for the creates and renewals in flight. The chart's grace period is 50 s.
pub const DRAIN: SignedDuration = seconds(40);

// Calls to vendors

/// No create and no write of an ACL starts later than this after the time that the status gives for it.
pub const LATEST_SEND: SignedDuration = seconds(15);
/// How long a call may take.
pub const CALL_DEADLINE: SignedDuration = seconds(30);
/// A create or an ACL that has not shown this long after the time in the status is given up.
pub const LANDING: SignedDuration = seconds(60);
/// How long a create that was given up is still looked for.
pub const WATCHED: SignedDuration = seconds(86_400);
/// The same for a name without a random suffix, which someone else could choose.
pub const WATCHED_EXACT: SignedDuration = seconds(300);
/// How long after the account's settleTime a new key must be in a listing. Otherwise it is given up.
pub const MUST_BE_LISTED: SignedDuration = seconds(120);
/// How far a time can be ahead of the operator's clock without that clock having been wrong.
pub const CLOCK_TOLERANCE: SignedDuration = seconds(120);
/// How far apart two times can seem when the clocks agree, since vendors round theirs.
pub const WHOLE_SECONDS: SignedDuration = seconds(2);
/// The pause before a refused ACL is asked for again, and the longest one after a refused create.
pub const AFTER_REFUSED_GRANT: SignedDuration = seconds(900);
/// The pause after a refused revocation or removal of ACLs. It is shorter, since a key stays valid meanwhile.
pub const AFTER_REFUSED_REVOCATION: SignedDuration = seconds(120);
/// The pause after a key was said to be gone and is still listed.
pub const AFTER_FALSE_GONE: SignedDuration = seconds(20);

// Listings

/// How long a change may take to show in a listing.
pub const LISTING_LAG: SignedDuration = seconds(3);
/// The same with room to spare, for where a wrong "absent" would leak something.
pub const LONGEST_LISTING_LAG: SignedDuration = seconds(15);
/// How long the operator's own changes are applied to new listings.
pub const OWN_CHANGES: SignedDuration = seconds(120);
/// How old the listing may be that shows a name to be free, beyond what the account's pace takes.
pub const NAME_CHECK: SignedDuration = seconds(10);
/// The same for the listing that shows an id to be still its key's.
pub const ID_CHECK: SignedDuration = seconds(5);

// Pods

/// How far the operator's estimate of the API server's clock can be off. The estimate comes from times in whole seconds.
pub const SERVER_CLOCK_ERROR: SignedDuration = seconds(1);
/// How long after a switch a new Pod is certain to be dated later. It allows for that error, and for Pods' times having
/// whole seconds.
pub const CLUSTER_CLOCK: SignedDuration = seconds(2);
/// How long before its start, by its node's clock, a container may have been given its environment.
pub const ENVIRONMENT_LEAD: SignedDuration = seconds(5);
/// The Pods that were created this long before a switch, or later, are recorded by UID.
pub const AROUND_THE_SWITCH: SignedDuration = seconds(10);
/// How long a controller may take to make the successor of a Pod that has gone. A StatefulSet makes it only then.
pub const POD_SUCCESSION: SignedDuration = seconds(5);

const _: () = {
    // The operator works wherever kubectl does.
    assert!(WRITE_DEADLINE.as_secs() > LONGEST_ADMISSION.as_secs());
    // Two replicas never call a vendor at once.
    assert!(FENCE.as_secs() < LEASE.as_secs());
    // A shutdown sees the reply to any create that it has sent.
    assert!(DRAIN.as_secs() > CALL_DEADLINE.as_secs());
    // Whatever was sent has ended, and can be listed, before it is given up.
    assert!(
        LATEST_SEND.as_secs() + CALL_DEADLINE.as_secs() + LONGEST_LISTING_LAG.as_secs() <= LANDING.as_secs()
    );
    assert!(LANDING.as_secs() < WATCHED_EXACT.as_secs() && WATCHED_EXACT.as_secs() <= WATCHED.as_secs());
    // No listing that is late brings back what the operator has removed.
    assert!(LISTING_LAG.as_secs() <= LONGEST_LISTING_LAG.as_secs());
    assert!(LONGEST_LISTING_LAG.as_secs() + CALL_DEADLINE.as_secs() < OWN_CHANGES.as_secs());
    // A revocation is not sent again before a listing can have shown what came of it.
    assert!(LONGEST_LISTING_LAG.as_secs() < AFTER_FALSE_GONE.as_secs());
    // Every Pod whose time leaves a doubt is recorded.
    assert!(CLUSTER_CLOCK.as_secs() < AROUND_THE_SWITCH.as_secs());
    // A Pod that a restart makes is never taken for one from before the switch.
    assert!(SERVER_CLOCK_ERROR.as_secs() < CLUSTER_CLOCK.as_secs());
};
