//! The durations on which the operator's guarantees rest. The assertions at the end check the relations between them at
//! compile time. A duration that only tunes speed is defined beside the code that uses it.

use jiff::SignedDuration;

const fn seconds(count: i64) -> SignedDuration {
    SignedDuration::from_secs(count)
}

// The API server

/// How long a read from the API server may take.
pub const READ_DEADLINE: SignedDuration = seconds(10);
/// How long the API server may take to return one page of a list.
pub const LIST_DEADLINE: SignedDuration = seconds(30);
/// How long the API server lets the admission of a write take. A webhook that does not answer can use all of this time.
const LONGEST_ADMISSION: SignedDuration = seconds(34);
/// How long a write to the API server may take.
pub const WRITE_DEADLINE: SignedDuration = seconds(40);
/// How long an object and its Secret count as up to date after they were read from the API server and not from the
/// cache.
pub const FRESH_READ: SignedDuration = seconds(3);
/// How long an object that looks restored from a backup waits for its Secret to be restored too.
pub const SECRET_MAY_FOLLOW: SignedDuration = seconds(30);

// Leadership

/// How long the other replicas wait before they take over a Lease that is not renewed.
pub const LEASE: SignedDuration = seconds(15);
/// How long a leader may go on calling vendors after it last renewed the Lease.
pub const FENCE: SignedDuration = seconds(10);
/// How long a leader waits before it revokes the key of an abandoned create, since a former leader may still be
/// creating the Secret with that key. A Secret that already has a record needs no such wait: the leader updates the
/// record, which makes the former leader's write fail.
pub const FORMER_LEADER: SignedDuration = seconds(10);
/// How long a shutdown waits for the creates and renewals in flight. The chart's grace period is 50 s.
pub const DRAIN: SignedDuration = seconds(40);

// Calls to vendors

/// The longest delay between the time that the status records for a create or an ACL write, and the sending of that
/// request. A request that would be later is not sent, so any replica can tell from the status when it must have ended.
pub const LATEST_SEND: SignedDuration = seconds(15);
/// How long a call to a vendor may take.
pub const CALL_DEADLINE: SignedDuration = seconds(30);
/// How long a create or an ACL write can take to show in a listing, from the time that the status records for it. After
/// that, the create is abandoned, or the ACL is no longer expected.
pub const LONGEST_CREATE: SignedDuration = seconds(60);
/// How long listings are still searched for the key of an abandoned create.
pub const SEARCH_PERIOD: SignedDuration = seconds(86_400);
/// How long listings are searched for the key of an abandoned create whose name has no random suffix. The search is
/// short, because someone else could create a key of that name.
pub const SEARCH_PERIOD_EXACT: SignedDuration = seconds(300);
/// How long the operator waits, beyond the account's settleTime, for a listing to show a new key. After that, the key
/// is abandoned.
pub const MUST_BE_LISTED: SignedDuration = seconds(120);
/// How far clocks may differ in normal operation. A stored time that lies further in the future is taken to come from a
/// clock that was wrong.
pub const CLOCK_TOLERANCE: SignedDuration = seconds(120);
/// The margin for comparing a vendor's time with the operator's. Vendors round their times, so two times can differ
/// even if the clocks agree.
pub const ROUNDING_MARGIN: SignedDuration = seconds(2);
/// The pause before the operator tries again to add an ACL that the vendor has refused. It is also the longest pause
/// after a refused create.
pub const LONGEST_REFUSAL_PAUSE: SignedDuration = seconds(900);
/// The pause after the vendor has refused a revocation or a removal of ACLs. It is shorter than
/// [`LONGEST_REFUSAL_PAUSE`], because the key or the ACL stays valid meanwhile.
pub const AFTER_REFUSED_REVOCATION: SignedDuration = seconds(120);
/// The pause before a revocation is repeated, if the vendor has said that the key is gone and still lists it.
pub const AFTER_FALSE_GONE: SignedDuration = seconds(20);

// Listings

/// How long a change at the vendor normally takes, at most, to show in a listing.
pub const LISTING_LAG: SignedDuration = seconds(3);
/// A more cautious [`LISTING_LAG`], used where wrongly taking a key or an ACL for absent would leave it valid and
/// forgotten.
pub const LONGEST_LISTING_LAG: SignedDuration = seconds(15);
/// How long the operator applies its own changes, such as a revocation, to new listings that may be too late to show
/// them.
pub const OWN_CHANGES: SignedDuration = seconds(120);
/// How old a listing may be when it is used to show that an exact name is free. The delay that the account's rate limit
/// causes is added to this.
pub const NAME_CHECK: SignedDuration = seconds(10);
/// How old a listing may be when it is used to show that an id still belongs to the key that is about to be revoked.
/// `require::fresh_listing` adds time for slow listings and for the account's rate limit.
pub const ID_CHECK: SignedDuration = seconds(5);

// Pods

/// How far the operator's estimate of the API server's clock can be off. The estimate comes from times in whole
/// seconds.
pub const SERVER_CLOCK_ERROR: SignedDuration = seconds(1);
/// How long after a switch a Pod must be created for its creation time to be certainly later than the switch. This
/// allows for [`SERVER_CLOCK_ERROR`], and for the whole seconds in which Pods are dated.
pub const SWITCH_MARGIN: SignedDuration = seconds(2);
/// How long before a container's start the kubelet may have read the Secret for the container's environment variables.
pub const ENVIRONMENT_LEAD: SignedDuration = seconds(5);
/// Pods that were created this long before a switch, or later, are recorded by UID, because their creation time alone
/// may not show whether they have the old key.
pub const AROUND_THE_SWITCH: SignedDuration = seconds(10);
/// How long a controller may take to create the successor of a Pod that has gone. A StatefulSet creates the successor
/// only after the Pod has gone, and the key must not be revoked in that gap.
pub const POD_SUCCESSION: SignedDuration = seconds(5);

const _: () = {
    // A write outlasts the slowest admission, so a slow webhook that kubectl gets past does not stop the operator.
    assert!(WRITE_DEADLINE.as_secs() > LONGEST_ADMISSION.as_secs());
    // A leader stops sending calls to vendors before another replica can take the Lease.
    assert!(FENCE.as_secs() < LEASE.as_secs());
    // A shutdown waits long enough for the reply to any create that has been sent.
    assert!(DRAIN.as_secs() > CALL_DEADLINE.as_secs());
    // The operator waits for a request until the request has been sent, has ended and can show in a listing.
    assert!(
        LATEST_SEND.as_secs() + CALL_DEADLINE.as_secs() + LONGEST_LISTING_LAG.as_secs()
            <= LONGEST_CREATE.as_secs()
    );
    assert!(
        LONGEST_CREATE.as_secs() < SEARCH_PERIOD_EXACT.as_secs()
            && SEARCH_PERIOD_EXACT.as_secs() <= SEARCH_PERIOD.as_secs()
    );
    // The operator remembers its own revocations for longer than a listing can be late, so no late listing brings a
    // revoked key back.
    assert!(LISTING_LAG.as_secs() <= LONGEST_LISTING_LAG.as_secs());
    assert!(LONGEST_LISTING_LAG.as_secs() + CALL_DEADLINE.as_secs() < OWN_CHANGES.as_secs());
    // A revocation is not repeated before a listing can have shown its result.
    assert!(LONGEST_LISTING_LAG.as_secs() < AFTER_FALSE_GONE.as_secs());
    // Every Pod whose creation time is too close to a switch to tell which key it has is recorded by UID.
    assert!(SWITCH_MARGIN.as_secs() < AROUND_THE_SWITCH.as_secs());
    // A Pod that a restart creates is never mistaken for a Pod from before the switch.
    assert!(SERVER_CLOCK_ERROR.as_secs() < SWITCH_MARGIN.as_secs());
};
