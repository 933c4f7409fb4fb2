//! Reads from a reply's headers how long the vendor asks the operator to wait.
//!
//! The vendor calls use no retry middleware, because that would repeat a create. The wait is read here and given to
//! the account's pacer, so that it holds back every key of the account and not just one request.

use std::time::Duration;

use jiff::Timestamp;
use reqwest::header::HeaderMap;

/// Parses a `Retry-After` header, which is a number of seconds or a date. A date in the past gives a zero wait and
/// not `None`, because the vendor still invites a retry.
pub fn parse(text: &str, now: Timestamp) -> Option<Duration> {
    match text.trim().parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => Some(until(jiff::fmt::rfc2822::parse(text.trim()).ok()?.timestamp(), now)),
    }
}

/// Returns the wait that a reply asks for, which is the longer of `Retry-After` and `X-RateLimit-Reset`. Some vendors
/// send `X-RateLimit-Reset` with every reply, so that header counts only if the reply also shows that the rate limit
/// has been reached.
pub fn of_reply(status: u16, headers: &HeaderMap, now: Timestamp) -> Option<Duration> {
    let header = |name: &str| Some(headers.get(name)?.to_str().ok()?.trim());
    let after = header("retry-after").and_then(|text| parse(text, now));
    let reset = header("x-ratelimit-reset").and_then(|text| parse_reset(text, now));
    let is_used_up = status == 403 && header("x-ratelimit-remaining") == Some("0");
    after.max(reset.filter(|_| status == 429 || is_used_up || after.is_some()))
}

/// Parses an `X-RateLimit-Reset` header. Datadog sends seconds from now, whereas GitHub and Anghami send a Unix time,
/// so a number of more than a year's seconds is read as a Unix time.
fn parse_reset(text: &str, now: Timestamp) -> Option<Duration> {
    const YEAR: u64 = 365 * 86_400;
    match text.parse().ok()? {
        seconds @ ..YEAR => Some(Duration::from_secs(seconds)),
        time => Some(until(Timestamp::from_second(time.try_into().ok()?).ok()?, now)),
    }
}

fn until(time: Timestamp, now: Timestamp) -> Duration {
    time.duration_since(now).try_into().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_is_read_in_each_form() {
        let now = Timestamp::from_second(1_000_000_000).unwrap();
        let reset = ("x-ratelimit-reset", "1000000020");
        let cases: [(u16, &[(&str, &str)], _); 10] = [
            (429, &[("retry-after", "20")], Some(20.0)),
            (403, &[("retry-after", "1.5")], Some(1.5)),
            (429, &[("retry-after", "Sun, 09 Sep 2001 01:47:00 GMT")], Some(20.0)),
            (403, &[("retry-after", "Sun, 09 Sep 2001 01:00:00 GMT")], Some(0.0)),
            (403, &[("retry-after", "-1")], None),
            (429, &[reset], Some(20.0)),
            (403, &[reset, ("x-ratelimit-remaining", "0")], Some(20.0)),
            (403, &[reset, ("x-ratelimit-remaining", "7")], None),
            (429, &[("x-ratelimit-reset", "600")], Some(600.0)),
            (503, &[reset], None),
        ];
        for (status, given, seconds) in cases {
            let headers = given.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
            assert_eq!(
                of_reply(status, &headers.collect(), now),
                seconds.map(Duration::from_secs_f64),
                "{given:?}"
            );
        }
    }
}
