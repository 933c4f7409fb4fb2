//! The rate limit, backoff and `Retry-After` that all keys of an account share.
//!
//! A call counts against a limit from the moment that it may start until one whole period after it has ended. The
//! limit therefore also holds as the vendor measures it, however long a request took to arrive. A token bucket cannot
//! promise that.
//!
//! A library's rate limiter is not used for that reason. Such limiters also serve callers in order of arrival, and
//! cannot pause all callers at once after a failure.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use jiff::SignedDuration;
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::{Instant, sleep, timeout},
};

use super::queue::{FairQueue, Priority};
use crate::vendors::{Error, Result};

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(20);
pub const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);
/// The most calls of one account that run at once. This prevents a burst when a pause ends and thousands of calls
/// wait.
const MOST_IN_FLIGHT: usize = 32;
/// How long a follow-up request, such as the request for a listing's next page, may wait for the rate limit.
pub const FOLLOW_UP_WAIT: Duration = Duration::from_secs(70);

/// The time until which this process may call vendors. It stops a former leader's calls before another replica can
/// take the Lease.
#[derive(Clone, Debug, Default)]
pub struct Fence {
    /// Leader election moves this time forward at each renewal of the Lease. It stays `None` without leader election.
    until: Arc<Mutex<Option<Instant>>>,
}

impl Fence {
    pub fn set(&self, until: Instant) {
        *self.until.lock() = Some(until);
    }

    /// Returns whether this process may call vendors now. Without leader election, the answer is always true.
    pub fn is_open(&self) -> bool {
        self.until.lock().is_none_or(|until| Instant::now() < until)
    }
}

/// The rate limiter of one account.
#[derive(Debug, Default)]
pub struct Pacer {
    fence: Fence,
    /// Wakes the task that serves the queue when a call may be allowed sooner than that task had calculated.
    changed: Notify,
    state: Mutex<Budget>,
}

#[derive(Debug, Default)]
struct Budget {
    limits: Vec<(usize, Duration)>,
    in_flight: usize,
    ended: VecDeque<Instant>,
    failures: u32,
    /// The time before which no call may start, and the failure that caused the pause.
    pause: Option<(Instant, Error)>,
    queue: FairQueue<oneshot::Sender<Ticket>>,
    /// Whether a task is running [`Pacer::serve`].
    serving: bool,
}

impl Budget {
    /// Returns how long the next call must wait for the rate limits, for any pause, and for the limit on concurrent
    /// calls.
    fn wait(&self, now: Instant) -> Duration {
        let until_free = |&(calls, per): &(usize, Duration)| match calls.checked_sub(self.in_flight + 1) {
            None => per.min(Duration::from_secs(1)),
            Some(spare_calls) => {
                self.ended.iter().rev().nth(spare_calls).map_or(Duration::ZERO, |at| *at + per - now)
            }
        };
        let paused = self.pause.as_ref().map(|(until, _)| *until - now);
        let crowded = (self.in_flight >= MOST_IN_FLIGHT).then_some(Duration::from_secs(1));
        self.limits.iter().map(until_free).chain(paused).chain(crowded).max().unwrap_or_default()
    }

    fn why_wait(&self, now: Instant) -> Error {
        match &self.pause {
            Some((until, Error::Throttled { message, .. })) if *until > now => {
                Error::Throttled { message: message.clone(), retry_after: Some(*until - now) }
            }
            Some((until, why)) if *until > now => Error::NotSent(why.to_string()),
            _ => Error::Paced(self.wait(now)),
        }
    }

    /// Pauses all calls for `wait`, up to [`LONGEST_RETRY_AFTER`]. An existing pause that ends later is kept.
    fn pause_for(&mut self, wait: Duration, why: &Error) {
        let until = Instant::now() + wait.min(LONGEST_RETRY_AFTER);
        if self.pause.as_ref().is_none_or(|(earlier, _)| *earlier < until) {
            self.pause = Some((until, why.clone()));
        }
    }
}

impl Pacer {
    pub fn new(fence: Fence) -> Arc<Self> {
        Arc::new(Self { fence, ..Self::default() })
    }

    /// Replaces the rate limits. Each limit is a number of calls and the period in which they are allowed.
    pub fn set_limits(&self, limits: Vec<(u32, Duration)>) {
        self.state.lock().limits = limits.into_iter().map(|(calls, per)| (calls as usize, per)).collect();
        self.changed.notify_one();
    }

    /// Waits until the rate limit allows one call, for at most `patience`. Fails at once if the wait is known to be
    /// longer.
    pub async fn permit(self: &Arc<Self>, patience: Duration) -> Result<Permit> {
        Ok(self.permit_with(self.ticket(patience).await?))
    }

    /// Waits in the account's queue for a turn, however long that takes. Dropping the future gives up the place in
    /// the queue.
    pub async fn take_turn(self: Arc<Self>, priority: Priority, namespace: Arc<str>) -> Permit {
        self.permit_with(self.wait_in_queue(priority, namespace).await)
    }

    /// Returns an error that explains why queued calls are waiting.
    pub fn why_wait(&self) -> Error {
        self.state.lock().why_wait(Instant::now())
    }

    fn permit_with(self: &Arc<Self>, ticket: Ticket) -> Permit {
        Permit { pacer: self.clone(), ticket: Mutex::new(Some(ticket)), vendor_ahead: Mutex::default() }
    }

    async fn ticket(self: &Arc<Self>, patience: Duration) -> Result<Ticket> {
        if self.state.lock().wait(Instant::now()) > patience {
            return Err(self.why_wait());
        }
        timeout(patience, self.wait_in_queue(Priority::Revocation, "".into()))
            .await
            .map_err(|_| self.why_wait())
    }

    async fn wait_in_queue(self: &Arc<Self>, priority: Priority, namespace: Arc<str>) -> Ticket {
        let (sender, granted) = oneshot::channel();
        {
            let mut state = self.state.lock();
            if state.queue.is_empty() && state.wait(Instant::now()).is_zero() {
                return self.grant_ticket(&mut state);
            }
            state.queue.push(priority, namespace, sender);
            if !std::mem::replace(&mut state.serving, true) {
                tokio::spawn(self.clone().serve());
            }
        }
        granted.await.expect("the line is served until it is empty")
    }

    /// Counts one more call as in flight, and returns the ticket for that call.
    fn grant_ticket(self: &Arc<Self>, state: &mut Budget) -> Ticket {
        state.in_flight += 1;
        Ticket { pacer: self.clone(), used: false }
    }

    /// Hands out tickets as the limits allow, until nobody waits.
    async fn serve(self: Arc<Self>) {
        loop {
            let next = {
                let mut state = self.state.lock();
                let wait = state.wait(Instant::now());
                if !wait.is_zero() && !state.queue.is_empty() {
                    Err(wait)
                } else if let Some((_, waiter)) = state.queue.pop(|_| true) {
                    Ok((waiter, self.grant_ticket(&mut state)))
                } else {
                    state.serving = false;
                    return;
                }
            };
            match next {
                // If the waiter has given up, the ticket is dropped unused, and so does not count against the rate
                // limit.
                Ok((waiter, ticket)) => drop(waiter.send(ticket)),
                Err(wait) => {
                    tokio::select! { biased; () = self.changed.notified() => {}, () = sleep(wait) => {} }
                }
            }
        }
    }

    /// Clears the backoff after the account's credential or address has changed. A pause for throttling by the vendor
    /// is kept.
    pub fn reset(&self) {
        let mut state = self.state.lock();
        state.failures = 0;
        state.pause.take_if(|(_, why)| !matches!(why, Error::Throttled { .. }));
        self.changed.notify_one();
    }

    /// Updates the backoff from a call's result. A failure that is not specific to the request, such as throttling or
    /// a lost connection, pauses all of the account's calls. A success or a definite refusal resets the count of
    /// failures.
    pub fn observe<T>(&self, result: &Result<T>) {
        let mut state = self.state.lock();
        let now = Instant::now();
        let (why, asked) = match result {
            Err(Error::Paced(_)) => return,
            Err(why @ Error::Throttled { retry_after, .. }) => (why, *retry_after),
            Err(why @ Error::NotSent(_)) => (why, None),
            Err(why) if why.has_unknown_outcome() => (why, None),
            _ => return state.failures = 0,
        };
        let paused_until = state.pause.as_ref().map_or(now, |(until, _)| *until);
        // A failure during a pause is not counted. Otherwise, concurrent calls that fail in one outage would each
        // double the backoff.
        state.failures += u32::from(paused_until <= now);
        let backoff = (FIRST_BACKOFF * (1 << state.failures.saturating_sub(1).min(8))).min(LONGEST_BACKOFF);
        state.pause_for(backoff.max(asked.unwrap_or_default()), why);
    }
}

/// The right to send one request now. Further requests under the same permit each wait for the rate limit.
#[derive(Debug)]
pub struct Permit {
    pacer: Arc<Pacer>,
    ticket: Mutex<Option<Ticket>>,
    /// How far the vendor's clock is ahead of the operator's, as the last reply under this permit showed it.
    pub vendor_ahead: Mutex<SignedDuration>,
}

impl Permit {
    /// Returns the ticket for the next request, waiting for the rate limit if this is not the permit's first request.
    /// The caller must keep the ticket until it has read the reply.
    pub async fn next(&self) -> Result<Ticket> {
        let prepaid = self.ticket.lock().take();
        let mut ticket = match prepaid {
            Some(ticket) => ticket,
            None => self.pacer.ticket(FOLLOW_UP_WAIT).await?,
        };
        self.still_leading()?;
        ticket.used = true;
        Ok(ticket)
    }

    /// Pauses every call of the account for the time that the vendor has asked for.
    pub fn pause(&self, wait: Duration, why: &Error) {
        self.pacer.state.lock().pause_for(wait, why);
    }

    pub fn still_leading(&self) -> Result<()> {
        self.pacer
            .fence
            .is_open()
            .then_some(())
            .ok_or_else(|| Error::NotSent("this replica of the operator is no longer the leader".into()))
    }
}

/// One request's share of the rate limit. The request counts as in flight until its ticket is dropped.
#[derive(Debug)]
pub struct Ticket {
    pacer: Arc<Pacer>,
    used: bool,
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut state = self.pacer.state.lock();
        state.in_flight -= 1;
        self.pacer.changed.notify_one();
        if self.used {
            state.ended.push_back(Instant::now());
            let needed = state.limits.iter().map(|limit| limit.0).max().unwrap_or_default();
            let spare = state.ended.len().saturating_sub(needed);
            state.ended.drain(..spare);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ciscos_three_limits_hold_in_every_window() {
        support::samples::check(8, proptest::collection::vec(0..300_u64, 400), |travel_times| {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_time()
                .start_paused(true)
                .build()
                .unwrap();
            let pacer = Pacer::new(Fence::default());
            pacer.set_limits(crate::vendors::cisco::KIND.pace(&Default::default()));
            let arrival = async |milliseconds| {
                let _ticket = pacer.permit(Duration::from_secs(3600)).await.unwrap().next().await.unwrap();
                sleep(Duration::from_millis(milliseconds)).await;
                Instant::now()
            };
            let arrivals: Vec<_> =
                travel_times.into_iter().map(|time| runtime.block_on(arrival(time))).collect();
            for (calls, seconds) in [(5, 1), (14, 60), (350, 1800)] {
                assert!(arrivals.windows(calls + 1).all(|w| w[calls] - w[0] >= Duration::from_secs(seconds)));
            }
            Ok(())
        });
    }

    #[tokio::test(start_paused = true)]
    async fn retry_after_pauses_every_caller() {
        let pacer = Pacer::new(Fence::default());
        let wait = Duration::from_secs(30);
        let throttled = Error::Throttled { message: "slow down".into(), retry_after: Some(wait) };
        pacer.observe::<()>(&Err(throttled.clone()));
        assert_eq!(pacer.permit(Duration::from_secs(2)).await.unwrap_err(), throttled);
    }

    #[tokio::test(start_paused = true)]
    async fn a_ticket_in_hand_is_void_once_the_fence_has_passed() {
        let fence = Fence::default();
        fence.set(Instant::now() + Duration::from_secs(10));
        let permit = Pacer::new(fence).permit(FOLLOW_UP_WAIT).await.unwrap();
        sleep(Duration::from_secs(10)).await;
        assert!(matches!(permit.next().await, Err(Error::NotSent(_))));
    }
}
