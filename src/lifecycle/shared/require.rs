//! What a step can require before it goes on, such as a listing or the namespace's Pods. Each function returns `Ok` if
//! the snapshot has what is required. Otherwise the function stops the step with an error, and either asks for the
//! action, listing or timer that will bring what is missing, or names the problem that prevents that.

use jiff::{SignedDuration, Timestamp};

use super::outcome::{Halt, Outcome, Requeue, ask, blocked};
use crate::{
    api::reason::Reason,
    lifecycle::{
        account::trust,
        model::{
            action::{Action, Priority},
            listing::Listing,
            memory::Answer,
            pod::Pods,
            problem::Problem,
            snapshot::{Snapshot, Turn},
        },
    },
    timing::{FRESH_READ, ID_CHECK},
};

/// How long an object waits for a turn before its conditions say so. A shorter wait is not worth a write of the status.
const BRIEF_WAIT: SignedDuration = SignedDuration::from_secs(2);
/// A listing stays fresh enough for revocations for this many times as long as it took to fetch. Otherwise a large
/// account, whose listing is slow, would be listed again after every few revocations.
const SERVES_TIMES_ITS_COST: i32 = 8;

/// Returns `Ok` if the object and its Secret have just been read from the API server, and so do not come from a stale
/// cache.
pub fn live_read(snapshot: &Snapshot) -> Outcome {
    match snapshot.findings.read {
        Some(read) if snapshot.now <= read + FRESH_READ => Ok(()),
        _ => ask(snapshot, Action::Read),
    }
}

/// Returns `Ok` once it is the object's turn to call the vendor. `act` names the call in the message about a long wait,
/// as in "check the key".
pub fn turn(snapshot: &Snapshot, requeue: &mut Requeue, priority: Priority, act: &str) -> Outcome {
    let why = match snapshot.turns.get(&priority) {
        None => return ask(snapshot, Action::TakeTurn(priority)),
        Some(Turn::Granted) => return Ok(()),
        Some(Turn::Waiting { since, .. }) if snapshot.now < *since + BRIEF_WAIT => {
            requeue.stay_queued(priority);
            requeue.wake_at(*since + BRIEF_WAIT);
            return Err(Halt::Waiting);
        }
        Some(Turn::Waiting { why, .. } | Turn::Failed(why)) => why,
    };
    requeue.stay_queued(priority);
    Err(Problem::of_vendor(act, why).into())
}

/// Returns `Ok` once `pause` has passed since the vendor's answer. Until then the step is blocked with that answer's
/// problem, so that the call is not repeated at once.
pub fn pause_after(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    answer: &Answer,
    pause: SignedDuration,
) -> Outcome {
    if snapshot.now < answer.at + pause {
        requeue.wake_at(answer.at + pause);
        return Err(answer.problem.clone().into());
    }
    Ok(())
}

/// Returns a trusted listing that started at or after `since`, or orders one. The step is blocked while the account's
/// hold makes its listings untrusted.
pub fn listing<'a>(snapshot: &Snapshot<'a>, requeue: &mut Requeue, since: Timestamp) -> Outcome<&'a Listing> {
    let account = snapshot.account()?;
    snapshot.unless_account_has(trust::hold_on_revocations(account.status).as_ref())?;
    if let Some(listing) = account.listing.filter(|listing| listing.started >= since) {
        return Ok(listing);
    }
    requeue.order_listing(since);
    snapshot.unless_account_has(account.failure)?;
    if account.slow {
        let message =
            "waiting for a listing of the account's keys; the vendor is slow or its rate limit is reached";
        return blocked(Reason::RateLimited, message);
    }
    Err(Halt::Waiting)
}

/// Returns a trusted listing, however old it is.
pub fn any_listing<'a>(snapshot: &Snapshot<'a>, requeue: &mut Requeue) -> Outcome<&'a Listing> {
    listing(snapshot, requeue, Timestamp::MIN)
}

/// Returns a trusted listing that ended no more than `age` ago. The pauses that the account's rate limit puts between
/// calls are added to `age`, or a listing could be too old by the time that the next call is allowed.
pub fn recent_listing<'a>(
    snapshot: &Snapshot<'a>,
    requeue: &mut Requeue,
    age: SignedDuration,
) -> Outcome<&'a Listing> {
    let limits = snapshot.kind().pace(snapshot.account()?.spec);
    let spacing = limits.into_iter().map(|(calls, per)| per / calls).max().unwrap_or_default();
    let last = any_listing(snapshot, requeue)?;
    replace_if_older(snapshot, requeue, last, snapshot.now - age - spacing * 2)
}

/// Returns a trusted listing that started after the object began to wait for one, and that is still fresh. The listing
/// may have used up the account's rate limit, so it counts as fresh for a whole period of that limit. Otherwise it
/// could go stale every time before the next call was allowed.
pub fn fresh_listing<'a>(snapshot: &Snapshot<'a>, requeue: &mut Requeue) -> Outcome<&'a Listing> {
    requeue.keep_asking_for_fresh_listing();
    let asked = snapshot.memory.revocations.fresh_listing_since.unwrap_or(snapshot.now);
    let last = listing(snapshot, requeue, asked)?;
    let period = snapshot.kind().pace(snapshot.account()?.spec).into_iter().map(|(_, per)| per).max();
    let cost = last.ended.duration_since(last.started) * SERVES_TIMES_ITS_COST;
    replace_if_older(snapshot, requeue, last, snapshot.now - ID_CHECK - cost - period.unwrap_or_default())
}

/// Returns `last` unless it ended before `oldest`, in which case a newer listing is ordered.
fn replace_if_older<'a>(
    snapshot: &Snapshot<'a>,
    requeue: &mut Requeue,
    last: &'a Listing,
    oldest: Timestamp,
) -> Outcome<&'a Listing> {
    if last.ended < oldest { listing(snapshot, requeue, oldest) } else { Ok(last) }
}

/// Returns the namespace's Pods, from a list that this reconcile made after the Secret last changed.
pub fn pods<'a>(snapshot: &Snapshot<'a>, requeue: &mut Requeue) -> Outcome<&'a Pods> {
    if let Some(pods) = snapshot.pods() {
        return Ok(pods);
    }
    // Lists of Pods are rate limited for each namespace, so the object may have to wait for the next one.
    let not_before = snapshot.memory.pods.not_listed_before;
    if snapshot.now < not_before {
        requeue.wake_at(not_before);
        return Err(Halt::Waiting);
    }
    ask(snapshot, Action::FindPods)
}
