//! A failed call, sorted by what happens next. The text is free of secrets.

use std::time::Duration;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The account's settings cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The request never left.
    #[error("{0}")]
    NotSent(String),
    /// The account's pace has no room for the call yet.
    #[error("waiting for the account's rate limit")]
    Paced(Duration),
    #[error("{message}")]
    Throttled { message: String, retry_after: Option<Duration> },
    /// The vendor does not accept the credential.
    #[error("{0}")]
    Rejected(String),
    #[error("{0}")]
    NameTaken(String),
    /// The answer to a revocation is that there is no such key. A gateway can say so too.
    #[error("{0}")]
    Gone(String),
    /// The vendor read the request and said no.
    #[error("{message}")]
    Refused { status: u16, message: String },
    /// The vendor may or may not have done the work.
    #[error("{0}")]
    Unknown(String),
    /// The reply is a redirect, which is never followed. The vendor may have done the work first.
    #[error("HTTP {status}: redirects are not followed; check the account's url")]
    Redirect { status: u16 },
    /// The vendor accepted a create, and the account's description does not fit its reply. A key may
    /// have been made, and another try would end the same way.
    #[error("the account does not describe the vendor's reply: {0}")]
    Misread(String),
}

impl Error {
    /// The `outcome` label of the call metric.
    pub fn outcome(&self) -> &'static str {
        match self {
            Self::Invalid(_) | Self::NotSent(_) | Self::Paced(_) => "not_sent",
            Self::Throttled { .. } => "throttled",
            Self::Rejected(_) => "rejected",
            Self::NameTaken(_) | Self::Refused { .. } => "refused",
            Self::Gone(_) => "gone",
            Self::Unknown(_) | Self::Redirect { .. } | Self::Misread(_) => "unknown",
        }
    }

    /// Whether the vendor may have done the work, although the call has failed.
    pub fn has_unknown_outcome(&self) -> bool {
        matches!(self, Self::Unknown(_) | Self::Redirect { .. } | Self::Misread(_))
    }

    /// Whether the request never left, or was turned away before the vendor looked at what it asks for.
    pub fn was_turned_away(&self) -> bool {
        matches!(
            self,
            Self::Invalid(_) | Self::NotSent(_) | Self::Paced(_) | Self::Throttled { .. } | Self::Rejected(_)
        )
    }

    pub fn malformed(what: &str) -> Self {
        Self::Unknown(format!("the vendor's reply has no usable {what}"))
    }

    /// The same error, with its text changed.
    pub fn reworded(mut self, change: impl FnOnce(&str) -> String) -> Self {
        match &mut self {
            Self::Paced(_) | Self::Redirect { .. } => {}
            Self::Invalid(text)
            | Self::NotSent(text)
            | Self::Throttled { message: text, .. }
            | Self::Rejected(text)
            | Self::NameTaken(text)
            | Self::Gone(text)
            | Self::Refused { message: text, .. }
            | Self::Misread(text)
            | Self::Unknown(text) => *text = change(text),
        }
        self
    }

    pub fn is_status(&self, wanted: u16) -> bool {
        matches!(self, Self::Refused { status, .. } if *status == wanted)
    }

    /// Reads the refusal of a create. Some vendors do not say which status a duplicate gets.
    pub fn or_name_taken(self) -> Self {
        const SIGNS: [&str; 4] = ["already exist", "duplicate", "already in use", "taken"];
        match self {
            Self::Refused { status, message }
                if status == 409
                    || SIGNS.iter().any(|s| message.to_lowercase().replace('_', " ").contains(s)) =>
            {
                Self::NameTaken(message)
            }
            other => other,
        }
    }

    /// Reads the refusal of a revocation, for which these statuses mean "already gone".
    pub fn or_gone(self, statuses: &[u16]) -> Self {
        match self {
            Self::Refused { status, message } if statuses.contains(&status) => Self::Gone(message),
            other => other,
        }
    }
}
