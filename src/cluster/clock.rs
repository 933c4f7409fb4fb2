//! Estimates the API server's clock from the `Date` headers of its replies.
//!
//! The API server's clock dates Pods, and the time of a switch is compared with those dates. If the operator used its
//! own clock and its node were a minute off, it would either overlook Pods that have the old key, or count every new
//! Pod as a holder.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp, fmt::rfc2822::DateTimeParser};
use kube::{Client, client::Body};
use parking_lot::Mutex;
use tower::{BoxError, service_fn};

#[derive(Clone, Default)]
pub struct ServerClock(Arc<Mutex<SignedDuration>>);

impl ServerClock {
    /// Returns how far the API server's clock is ahead of the operator's. The estimate stays at zero until a reply's
    /// `Date` header contradicts that.
    pub fn ahead(&self) -> SignedDuration {
        *self.0.lock()
    }

    /// Wraps the client so that the `Date` header of each reply corrects this estimate.
    pub fn follow(&self, client: &Client) -> Client {
        let (clock, inner) = (self.clone(), client.clone());
        let send = service_fn(move |request: http::Request<Body>| {
            let (clock, client) = (clock.clone(), inner.clone());
            async move {
                let sent = Timestamp::now();
                let reply = client.send(request).await?;
                let date = reply.headers().get(http::header::DATE);
                if let Some(date) = date.and_then(|date| DateTimeParser::new().parse_timestamp(date).ok()) {
                    clock.correct(sent, date, Timestamp::now());
                }
                Ok::<_, BoxError>(reply)
            }
        });
        Client::new(send, client.default_namespace())
    }

    /// Moves the estimate as little as is needed to agree with one reply. A `Date` header has whole seconds, so a reply
    /// only shows that the server's clock was within the second of `date` at some moment between `sent` and `received`.
    fn correct(&self, sent: Timestamp, date: Timestamp, received: Timestamp) {
        let least = date.duration_since(received);
        let most = date.duration_since(sent) + SignedDuration::from_secs(1);
        let mut ahead = self.0.lock();
        *ahead = (*ahead).max(least).min(most);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_stays_at_zero_while_the_clocks_agree_and_follows_them_to_within_a_second() {
        let clock = ServerClock::default();
        for (real, tolerance) in [(0, 0), (60_400, 1000), (-3_600_000, 1000), (0, 1000)] {
            for sent in (1_800_000_000_000_i64..).step_by(370).take(5) {
                let at = |milliseconds| Timestamp::from_millisecond(milliseconds).unwrap();
                clock.correct(at(sent), at((sent + 5 + real) / 1000 * 1000), at(sent + 10));
                assert!((clock.ahead().as_millis() - i128::from(real)).abs() <= tolerance, "{real}");
            }
        }
    }
}
