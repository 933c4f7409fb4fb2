//! Durations and times as manifests spell them.
//!
//! Most of this module is the CRD schemas. Durations are parsed here because the CRD accepts units in any order, as
//! in `30m1h`, and jiff does not: with jiff's parser a stored spec could become unreadable.

use std::{borrow::Cow, fmt};

use jiff::{SignedDuration, Timestamp};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize};

/// A positive length of time: whole numbers with `s`, `m`, `h` or `d`, as in `1h30m`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Duration(pub SignedDuration);

const UNITS: [(char, i64); 4] = [('d', 86_400), ('h', 3_600), ('m', 60), ('s', 1)];
/// A longer duration is cut down to this many seconds, so that adding durations to a time cannot overflow.
const CENTURY: i64 = 36_500 * 86_400;

impl TryFrom<String> for Duration {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.split_inclusive(|c: char| !c.is_ascii_digit())
            .try_fold(0_i64, |sum, part| {
                let (unit, size) = UNITS.into_iter().find(|(unit, _)| part.ends_with(*unit))?;
                let count: u32 = part.strip_suffix(unit)?.parse().ok()?;
                Some((sum + i64::from(count) * size).min(CENTURY))
            })
            .filter(|seconds| *seconds > 0)
            .map(|seconds| Self(SignedDuration::from_secs(seconds)))
            .ok_or("use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s")
    }
}

impl From<Duration> for String {
    fn from(duration: Duration) -> Self {
        duration.to_string()
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut left = self.0.as_secs();
        for (unit, size) in UNITS {
            if left >= size {
                write!(f, "{}{unit}", left / size)?;
                left %= size;
            }
        }
        Ok(())
    }
}

impl JsonSchema for Duration {
    fn schema_name() -> Cow<'static, str> {
        "Duration".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": "string",
            "maxLength": 40,
            "x-kubernetes-validations": [{
                "rule": "self.matches('^([0-9]{1,9}[smhd])+$') && self.matches('[1-9]')",
                "message": "use whole numbers with s, m, h or d, as in 30d or 1h30m; the least is 1s",
            }],
        })
    }
}

/// A point in time, in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Deadline(pub Timestamp);

impl TryFrom<String> for Deadline {
    type Error = jiff::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.parse() {
            // People write 9999-12-31 to mean "never", but that is a day past jiff's range. Use a time that jiff can
            // hold instead.
            Err(_) if text.starts_with("9999-12-") => "9999-12-30T00:00:00Z".parse().map(Self),
            parsed => parsed.map(Self),
        }
    }
}

impl JsonSchema for Deadline {
    fn schema_name() -> Cow<'static, str> {
        "Deadline".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        // The date is checked with a regular expression, because CEL's `format.datetime()` needs Kubernetes 1.32.
        const DAY: &str =
            "(0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31";
        const LEAP_YEAR: &str = "[0-9]{2}(0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00";
        const CLOCK: &str = "([01][0-9]|2[0-3]):[0-5][0-9]";
        let date = format!("([0-9]{{4}}-({DAY})|({LEAP_YEAR})-02-29)");
        json_schema!({
            "type": "string",
            "maxLength": 40,
            "x-kubernetes-validations": [{
                "rule": format!("self.matches('^{date}T{CLOCK}:[0-5][0-9]([.][0-9]{{1,9}})?(Z|[+-]{CLOCK})$')"),
                "message": "use a date and time with a zone, as in 2030-01-31T00:00:00Z",
            }],
        })
    }
}

/// The latest time that is read from a status. It is far enough from the end of jiff's range, in the year 9999, that
/// adding durations cannot overflow.
const LATEST_STORED: Timestamp = Timestamp::constant(221_845_392_000, 0);

/// Deserializes a stored time, and clamps it to a range in which arithmetic on the time cannot overflow.
pub fn bounded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
    Ok(Deadline::deserialize(deserializer)?.0.clamp(Timestamp::UNIX_EPOCH, LATEST_STORED))
}

pub fn bounded_option<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Timestamp>, D::Error> {
    let time = Option::<Deadline>::deserialize(deserializer)?;
    Ok(time.map(|time| time.0.clamp(Timestamp::UNIX_EPOCH, LATEST_STORED)))
}

/// Drops the fraction of a second, for times that people read.
pub fn whole_seconds(time: Timestamp) -> Timestamp {
    Timestamp::from_second(time.as_second()).unwrap_or(time)
}

#[cfg(test)]
mod tests {
    use support::samples;

    use super::*;

    fn seconds(text: &str) -> Option<i64> {
        Duration::try_from(text.to_owned()).ok().map(|d| d.0.as_secs())
    }

    #[test]
    fn durations_join_and_saturate() {
        assert_eq!(seconds("1h30m"), Some(5400));
        assert_eq!(seconds("30d"), Some(2_592_000));
        assert_eq!(seconds("999999999d999999999d"), Some(CENTURY));
    }

    #[test]
    fn zero_negative_and_malformed_durations_are_refused() {
        for text in ["", "0s", "-1h", "1.5h", "10", "h", "1w", "1h ", "1é", "+1h"] {
            assert_eq!(seconds(text), None, "{text}");
        }
    }

    #[test]
    fn a_printed_duration_parses_to_itself() {
        samples::check(1000, 1..CENTURY, |seconds| {
            let duration = Duration(SignedDuration::from_secs(seconds));
            assert_eq!(Duration::try_from(duration.to_string()), Ok(duration));
            Ok(())
        });
    }

    #[test]
    fn any_text_is_refused_or_is_a_duration_that_no_sum_of_times_overflows_on() {
        let pieces = ["0", "7", "999999999", "s", "m", "h", "d", "d", "-", ".", " ", "é", "٣"];
        let read = samples::count(20_000, samples::joined(&pieces, 6), |text| {
            let Ok(Duration(duration)) = Duration::try_from(text.clone()) else { return Ok(false) };
            assert!(text.chars().all(|c| c.is_ascii_digit() || "smhd".contains(c)));
            assert!(duration.is_positive() && LATEST_STORED.checked_add(duration * 4).is_ok());
            Ok(true)
        });
        assert!(read > 200, "{read}");
    }

    #[test]
    fn the_last_day_of_year_9999_is_a_deadline() {
        let never = Deadline::try_from("9999-12-31T23:59:59Z".to_owned()).unwrap();
        assert_eq!(never.0.to_string(), "9999-12-30T00:00:00Z");
    }
}
