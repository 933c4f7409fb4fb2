//! Fits a scheduled rotation to the rotation window and the account's freezes.
//!
//! A time is *open* if it is in the window and in no freeze, and a *stretch* is an unbroken range of open time. All
//! times are Unix seconds. jiff handles the time zones, and this module decides into which stretch a rotation falls. A
//! cron library would not do, because it knows only instants, and neither stretches nor freezes.

use std::{ops::Range, sync::LazyLock};

use jiff::{
    SignedDuration, Timestamp, ToSpan,
    civil::Date,
    tz::{AmbiguousOffset, TimeZone, TimeZoneDatabase},
};

use crate::api::window::{Day, Freeze, TimeOfDay, Window};

/// An unbroken range of time, in Unix seconds. The public methods return open ranges that are as long as they can be.
pub type Stretch = Range<i64>;

/// The years 1900 to 2500. No time outside this range is open, so no sum of times overflows.
const ALL_TIME: Stretch = -2_208_988_800..16_725_225_600;
/// How many days before and after a time are searched for windows. A daylight saving change can skip a week's only
/// window, so the search covers more than two weeks.
const DAYS_SEARCHED: i64 = 16;

/// The time zone database that is compiled into the program. The container image has no such database, and every
/// machine must compute the same times.
static ZONES: LazyLock<TimeZoneDatabase> = LazyLock::new(TimeZoneDatabase::bundled);

#[derive(Debug)]
pub struct Calendar {
    days: [bool; 7],
    /// The window's start and end, in minutes from the midnight that starts its day. The end can be on the next day.
    minutes: Range<u16>,
    zone: TimeZone,
    freezes: Vec<Stretch>,
}

impl Calendar {
    /// Builds the calendar of a window and freezes. The error for an invalid window starts with the name of the field,
    /// so that the caller can put the field's path before it, and ends with the remedy.
    pub fn new(window: &Window, freezes: &[Freeze]) -> Result<Self, String> {
        let zone = match window.time_zone.as_deref().unwrap_or_default().trim() {
            "" => TimeZone::UTC,
            name => ZONES.get(name).ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
                format!("timeZone: {name} is not known; use an IANA name, as in Europe/Berlin")
            })?,
        };
        let days = Day::WEEK.map(|day| window.days.as_ref().is_none_or(|days| days.contains(&day)));
        let from = window.from.map_or(0, |time| time.0);
        let to = window.to.unwrap_or(TimeOfDay::END).0;
        if !days.contains(&true) {
            return Err(
                "days: the list is empty, so the window is never open; name a day, as in [Mon]".into()
            );
        }
        if from == to {
            return Err(
                "to: the window starts and ends at the same time; leave out from and to for the whole day"
                    .into(),
            );
        }
        let minutes = from..if to < from { to + TimeOfDay::END.0 } else { to };
        let freezes = freezes.iter().map(|freeze| freeze.from.0.as_second()..freeze.to.0.as_second());
        Ok(Self { days, minutes, zone, freezes: freezes.filter(|freeze| !freeze.is_empty()).collect() })
    }

    fn is_always_in_window(&self) -> bool {
        !self.days.contains(&false) && self.minutes == (0..TimeOfDay::END.0)
    }

    pub fn is_always_open(&self) -> bool {
        self.is_always_in_window() && self.freezes.is_empty()
    }

    /// Returns the stretch that contains `time`, or else the next stretch. Returns `None` if no later time is open.
    pub fn at_or_after(&self, mut time: i64) -> Option<Stretch> {
        loop {
            let window = self.windows_around(time)?.into_iter().find(|window| window.end > time)?;
            let first = window.start.max(time);
            match self.freeze_at(first) {
                Some(freeze) => time = freeze.end,
                None => return Some(self.between_freezes(window, first)),
            }
        }
    }

    /// Returns the last stretch that starts before `time`.
    pub fn before(&self, mut time: i64) -> Option<Stretch> {
        loop {
            let window = self.windows_around(time)?.into_iter().rfind(|window| window.start < time)?;
            let last = window.end.min(time) - 1;
            match self.freeze_at(last) {
                Some(freeze) => time = freeze.start,
                None => return Some(self.between_freezes(window, last)),
            }
        }
    }

    fn freeze_at(&self, time: i64) -> Option<&Stretch> {
        self.freezes.iter().find(|freeze| freeze.contains(&time))
    }

    /// Returns the stretch of `window` that contains the time `open`, by cutting the window at the nearest freezes.
    fn between_freezes(&self, window: Stretch, open: i64) -> Stretch {
        let freeze_ends = self.freezes.iter().map(|freeze| freeze.end).filter(|end| *end <= open);
        let freeze_starts = self.freezes.iter().map(|freeze| freeze.start).filter(|start| *start > open);
        freeze_ends.fold(window.start, i64::max)..freeze_starts.fold(window.end, i64::min)
    }

    /// Returns the windows within `DAYS_SEARCHED` days of `time`, in order and without regard to freezes. Windows that
    /// touch or overlap are merged.
    fn windows_around(&self, time: i64) -> Option<Vec<Stretch>> {
        if !ALL_TIME.contains(&time) {
            return None;
        }
        if self.is_always_in_window() {
            return Some(vec![ALL_TIME]);
        }
        let today = self.zone.to_datetime(Timestamp::from_second(time).ok()?).date();
        let mut windows = Vec::<Stretch>::new();
        for date in (-DAYS_SEARCHED..=DAYS_SEARCHED).map(|days| today + days.days()) {
            if !self.days[date.weekday().to_monday_zero_offset() as usize] {
                continue;
            }
            let window =
                self.instants(date, self.minutes.start)?[1]..self.instants(date, self.minutes.end)?[0];
            match windows.last_mut() {
                _ if window.is_empty() => {}
                Some(last) if last.end >= window.start => last.end = window.end,
                _ => windows.push(window),
            }
        }
        Some(windows)
    }

    /// Returns the first and the last instant at which the wall clock shows `minutes` after the midnight that starts
    /// `date`. The two differ when a daylight saving change repeats that time. If a change skips that time, both are
    /// the instant of the change.
    fn instants(&self, date: Date, minutes: u16) -> Option<[i64; 2]> {
        let shown =
            self.zone.to_ambiguous_timestamp(date.at(0, 0, 0, 0) + SignedDuration::from_mins(minutes.into()));
        let earlier = shown.earlier().ok()?;
        Some(match shown.offset() {
            AmbiguousOffset::Gap { .. } => [self.zone.following(earlier).next()?.timestamp().as_second(); 2],
            _ => [earlier.as_second(), shown.later().ok()?.as_second()],
        })
    }

    /// Returns when to replace a key that was created at `made` and may become `every` seconds old.
    ///
    /// The key rotates in the last stretch that starts before it is due. If that stretch was missed or cannot be used,
    /// the key rotates in the next one. `offset`, from 0 to 999, spreads out the keys that share a stretch. A time in
    /// the past is returned only while its stretch is still open.
    pub fn rotation(&self, made: i64, every: i64, offset: i64, now: i64) -> Option<i64> {
        let due = made + every;
        let widest = (every / 10).max(1);
        // The last tenth of the range is left free, so that a key which waits for its turn at the vendor can still
        // rotate before the stretch ends.
        let spread = |start: i64, length: i64| start + length * offset * 9 / 10_000;
        let mut from = due.max(now);
        if let Some(stretch) = self.before(due) {
            let end = stretch.end.min(due);
            let start = stretch.start.max(end - widest);
            // A key must not rotate again in the stretch in which it was created, unless that stretch is at least as
            // long as `every`.
            let may_serve = made < stretch.start || stretch.end - stretch.start >= every;
            if may_serve && made < start {
                if now < stretch.end {
                    return Some(spread(start, end - start));
                }
                from = now;
            }
        }
        let stretch = self.at_or_after(from)?;
        Some(spread(stretch.start, (stretch.end - stretch.start).min(widest).min(86_400)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::select};
    use serde_json::{Value, json};
    use support::samples;

    use super::*;
    use crate::api::time::Deadline;

    const DAY: i64 = 86_400;

    fn at(text: &str) -> i64 {
        text.parse::<Timestamp>().unwrap().as_second()
    }

    fn calendar(window: Value, freezes: Value) -> Calendar {
        let freezes: Vec<_> = serde_json::from_value(freezes).unwrap();
        Calendar::new(&serde_json::from_value(window).unwrap(), &freezes).unwrap()
    }

    #[test]
    fn stretches_follow_the_wall_clock_past_midnight_and_through_its_changes() {
        let berlin =
            |days, from, to| json!({"days": days, "from": from, "to": to, "timeZone": "Europe/Berlin"});
        let cases = [
            (berlin(["Sat"], "22:00", "4:00"), "2027-01-03T01:00Z", "2027-01-02T21:00Z", "2027-01-03T03:00Z"),
            (
                berlin(["Sat"], "22:00", "04:00"),
                "2027-03-27T00:00Z",
                "2027-03-27T21:00Z",
                "2027-03-28T02:00Z",
            ),
            (
                berlin(["Sun"], "02:00", "03:00"),
                "2027-03-22T00:00Z",
                "2027-04-04T00:00Z",
                "2027-04-04T01:00Z",
            ),
            (
                berlin(["Sun"], "01:00", "02:30"),
                "2027-03-22T00:00Z",
                "2027-03-28T00:00Z",
                "2027-03-28T01:00Z",
            ),
            (json!({"days": ["Mon", "Sun"]}), "2027-01-04T12:00Z", "2027-01-03T00:00Z", "2027-01-05T00:00Z"),
        ];
        for (window, time, start, end) in cases {
            assert_eq!(
                calendar(window.clone(), json!([])).at_or_after(at(time)),
                Some(at(start)..at(end)),
                "{window}"
            );
        }
    }

    #[test]
    fn a_key_that_is_due_in_a_freeze_is_replaced_just_before_it_and_once() {
        let freeze = at("2026-12-19T00:00Z")..at("2027-01-04T00:00Z");
        let calendar =
            calendar(json!({}), json!([{"from": "2026-12-19T00:00:00Z", "to": "2027-01-04T00:00:00Z"}]));
        let made = freeze.start - 5 * DAY;
        let first = calendar.rotation(made, 10 * DAY, 0, made).unwrap();
        assert_eq!(first, freeze.start - DAY);
        assert_eq!(calendar.rotation(first, 10 * DAY, 0, first), Some(freeze.end));
    }

    #[test]
    fn a_freeze_without_end_leaves_no_time() {
        let calendar =
            calendar(json!({}), json!([{"from": "2020-01-01T00:00:00Z", "to": "9999-12-31T00:00:00Z"}]));
        let now = at("2027-01-01T00:00Z");
        assert_eq!(calendar.rotation(now, DAY, 0, now), None);
    }

    /// Whether `time` is open, computed from the wall clock without stretches, as an independent check of the calendar.
    fn is_open(calendar: &Calendar, time: i64) -> bool {
        let wall = calendar.zone.to_datetime(Timestamp::from_second(time).unwrap());
        let minute = wall.hour() as u16 * 60 + wall.minute() as u16;
        let weekday = wall.weekday().to_monday_zero_offset() as usize;
        let today = calendar.days[weekday] && calendar.minutes.contains(&minute);
        let yesterday = calendar.days[(weekday + 6) % 7] && calendar.minutes.contains(&(minute + 1440));
        (today || yesterday) && calendar.freeze_at(time).is_none()
    }

    #[test]
    fn every_rotation_is_open_in_time_and_once_in_a_stretch() {
        let zones = [
            "UTC",
            "Europe/Berlin",
            "America/Havana",
            "America/Santiago",
            "Australia/Lord_Howe",
            "Asia/Kathmandu",
        ];
        // Each start is a few days before a daylight saving change in one of the zones.
        let starts = [
            "2027-03-08T00:00Z",
            "2027-03-25T00:00Z",
            "2027-09-01T00:00Z",
            "2027-10-01T00:00Z",
            "2027-10-28T00:00Z",
        ];
        let hours = prop_oneof![(0..48_u16, 1..=48_u16), (0..8_u16, 1..8_u16), Just((0, 48))];
        let window = (any::<[bool; 7]>(), hours, select(zones.to_vec()));
        let every = select(vec![600, 5 * 3600, DAY, 3 * DAY, 7 * DAY, 30 * DAY]);
        let key =
            (select(starts.to_vec()), 0..10 * DAY, every, 0..1000_i64, prop_oneof![Just(0), 0..40 * DAY]);
        let freezes = vec((0..20 * DAY, 1..9 * DAY), 0..3);
        let in_time =
            samples::count(3000, (window, key, freezes), |((days, (from, to), zone), key, freezes)| {
                let (start, delay, every, offset, lateness) = key;
                let deadline = |offset| Deadline(Timestamp::from_second(at(start) + offset).unwrap());
                let freeze = |(from, length): &(i64, i64)| Freeze {
                    from: deadline(*from),
                    to: deadline(from + length),
                };
                let window = Window {
                    days: Some(Day::WEEK.into_iter().filter(|day| days[*day as usize]).collect()),
                    from: Some(TimeOfDay(from * 30)),
                    to: Some(TimeOfDay(to * 30)),
                    time_zone: Some(zone.into()),
                };
                let Ok(calendar) = Calendar::new(&window, &Vec::from_iter(freezes.iter().map(freeze))) else {
                    prop_assert!(from == to || !days.contains(&true));
                    return Ok(false);
                };
                let made = at(start) + delay;
                let now = made + lateness;
                let time = calendar.rotation(made, every, offset, now).unwrap();
                let acts = time.max(now);
                prop_assert!(time > made && is_open(&calendar, acts));
                prop_assert_eq!(
                    calendar.rotation(made, every, offset, acts),
                    Some(time),
                    "it moves while it is waited for"
                );
                let stretch = calendar.at_or_after(acts).unwrap();
                if every > stretch.end - stretch.start {
                    prop_assert!(calendar.rotation(acts, every, offset, acts).unwrap() >= stretch.end);
                }
                let has_had_one = calendar.before(made + every).is_some_and(|stretch| stretch.start > made);
                prop_assert!(lateness > 0 || !has_had_one || time <= made + every);
                Ok(time <= made + every)
            });
        assert!((500..2500).contains(&in_time), "{in_time}");
    }
}
