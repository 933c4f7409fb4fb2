//! The weekly windows in which scheduled rotations may happen, and the freezes in which they may not.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::time::Deadline;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AccountRotation {
    /// When scheduled rotations may happen, for the objects that have no window of their own. Default: always.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<Window>,
    /// Periods in which no scheduled rotation happens, even inside an object's own window.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 64))]
    pub freezes: Vec<Freeze>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "timestamp(self.from) < timestamp(self.to)",
    "fieldPath": ".to",
    "message": "must be later than from, and both written as in 2030-01-31T00:00:00Z",
}]))]
pub struct Freeze {
    /// When the freeze starts, as in 2030-12-19T00:00:00Z.
    pub from: Deadline,
    /// When the freeze ends.
    pub to: Deadline,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "!has(self.to) || (has(self.from) ? self.from != self.to && '0' + self.from != self.to && \
             self.from != '0' + self.to : self.to != '00:00' && self.to != '0:00')",
    "fieldPath": ".to",
    "message": "is the same time as from, so the window is never open; leave both out for the whole day",
}]))]
pub struct Window {
    /// The days on which the window opens, as in [Mon, Tue]. Default: every day.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 7), extend("x-kubernetes-validations" = [{
        "rule": "size(self) > 0",
        "message": "with no day the window is never open; name one, as in [Mon], or leave days out",
    }]))]
    pub days: Option<Vec<Day>>,
    /// The time at which the window opens, as in "09:00". Default: 00:00.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>", length(max = 5), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^([01]?[0-9]|2[0-3]):[0-5][0-9]$')",
        "message": "use a time from 00:00 to 23:59, as in 09:00",
    }]))]
    pub from: Option<TimeOfDay>,
    /// The time at which the window closes. A time earlier than from means the next day. Default: 24:00.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>", length(max = 5), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)$')",
        "message": "use a time from 00:00 to 24:00, as in 16:00",
    }]))]
    pub to: Option<TimeOfDay>,
    /// The time zone of the window, as in Europe/Berlin. Default: UTC.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 40), extend("x-kubernetes-validations" = [{
        "rule": "self.trim().matches('^([A-Za-z][-+_/A-Za-z0-9]*)?$')",
        "message": "use a name from the IANA time zone database, as in Europe/Berlin or America/New_York",
    }]))]
    pub time_zone: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum Day {
    Mon,
    Tue,
    Wed,
    Thu,
    Fri,
    Sat,
    Sun,
}

impl Day {
    pub const WEEK: [Self; 7] = [Self::Mon, Self::Tue, Self::Wed, Self::Thu, Self::Fri, Self::Sat, Self::Sun];
}

/// A local time of day, in minutes since midnight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TimeOfDay(pub u16);

impl TimeOfDay {
    pub const END: Self = Self(24 * 60);
}

impl TryFrom<String> for TimeOfDay {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let read = |(hours, minutes): (&str, &str)| {
            let minutes = minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?;
            Some(u16::from(hours.parse::<u8>().ok()?) * 60 + u16::from(minutes))
        };
        let minutes = text.split_once(':').and_then(read).filter(|minutes| *minutes <= Self::END.0);
        minutes.map(Self).ok_or("use a time from 00:00 to 24:00, as in 09:00")
    }
}

impl From<TimeOfDay> for String {
    fn from(time: TimeOfDay) -> Self {
        format!("{:02}:{:02}", time.0 / 60, time.0 % 60)
    }
}
