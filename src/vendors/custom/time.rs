//! Reads the timestamps in a described vendor's replies, in any of the usual formats.
//!
//! jiff does the parsing. This module chooses among the forms, and treats a vendor's placeholder for "never", such as
//! 0, as no time, so that the key is not taken to have expired.

use jiff::{Timestamp, civil::Date, tz::TimeZone};
use serde_json::Value;

use crate::vendors::data;

/// A Unix time of at least this value is read as milliseconds. As seconds it would be the year 5138, and as
/// milliseconds it is 1973.
const FIRST_MILLISECONDS: f64 = 1e11;
/// The earliest time that is accepted, in September 2001. A smaller value is a vendor's placeholder for "never", or a
/// duration.
const EARLIEST: Timestamp = Timestamp::constant(1_000_000_000, 0);

/// Reads an RFC 3339 timestamp, a date, or a Unix time in seconds or milliseconds. Any other value gives `None`, so
/// that an odd timestamp never fails a call.
pub fn read(value: &Value) -> Option<Timestamp> {
    let time = match value.as_f64().or_else(|| value.as_str()?.parse().ok()) {
        Some(number) if number < FIRST_MILLISECONDS => Timestamp::from_second(number as i64).ok(),
        Some(number) => Timestamp::from_millisecond(number as i64).ok(),
        None => data::time_assuming_utc(value).or_else(|| {
            let date: Date = value.as_str()?.parse().ok()?;
            TimeZone::UTC.to_timestamp(date.into()).ok()
        }),
    };
    time.filter(|time| *time >= EARLIEST)
}

pub fn has_passed(time: Option<Timestamp>) -> bool {
    time.is_some_and(|time| time <= Timestamp::now())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{super::samples, *};

    #[test]
    fn every_form_of_a_time_reads_the_same() {
        samples::check(2000, (12_000..60_000_i64, -12..12_i8), |(days, hours)| {
            let seconds = days * 86_400;
            let time = Timestamp::from_second(seconds).unwrap();
            let elsewhere = time.display_with_offset(jiff::tz::offset(hours)).to_string();
            let forms = json!([
                time,
                elsewhere,
                time.strftime("%F").to_string(),
                time.strftime("%F %T.000000+00").to_string(),
                seconds,
                seconds * 1000,
                seconds.to_string(),
                seconds as f64 + 0.25,
            ]);
            for form in forms.as_array().unwrap() {
                assert_eq!(read(form), Some(time), "{form}");
            }
            Ok(())
        });
    }

    #[test]
    fn the_ways_to_say_never_are_not_told() {
        let nevers = json!([
            null,
            "",
            0,
            "0",
            -1,
            "0001-01-01T00:00:00Z",
            "0001-01-01",
            3600,
            "NaN",
            "inf",
            1e300,
            true
        ]);
        for never in nevers.as_array().unwrap() {
            assert_eq!(read(never), None, "{never}");
        }
    }

    #[test]
    fn no_value_gives_a_time_that_is_long_past() {
        samples::check(5000, samples::json(0, "2030-01-31T"), |value| {
            assert!(read(&value).is_none_or(|time| time >= EARLIEST));
            Ok(())
        });
    }
}
