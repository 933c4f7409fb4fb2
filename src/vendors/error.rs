//! The ways in which a call to a vendor can fail. The variants are chosen by what the caller must do next, and their
//! messages contain no secrets.

use std::time::Duration;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// The account's settings cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The request was never sent, so the vendor has done nothing.
    #[error("{0}")]
    NotSent(String),
    /// The account's rate limit does not allow the call yet. The duration is the expected wait.
    #[error("waiting for the account's rate limit")]
    Paced(Duration),
    /// The vendor has refused the call for now, and asks the operator to slow down.
    #[error("{message}")]
    Throttled { message: String, retry_after: Option<Duration> },
    /// The vendor does not accept the credential.
    #[error("{0}")]
    Rejected(String),
    /// The vendor has refused a create because a key with that name exists.
    #[error("{0}")]
    NameTaken(String),
    /// The reply says that the key to revoke, or the scope to list, does not exist. That is no proof, because a
    /// gateway that lacks the route gives the same reply.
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
    /// A described vendor accepted a create, but its reply does not match the account's `spec.custom`. A key may have
    /// been created, and a retry would fail in the same way.
    #[error("the account does not describe the vendor's reply: {0}")]
    Misread(String),
}

impl Error {
    /// Returns the value of the `outcome` label in the metric that counts vendor calls.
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

    /// Returns whether the vendor may have done the work, although the call has failed.
    pub fn has_unknown_outcome(&self) -> bool {
        matches!(self, Self::Unknown(_) | Self::Redirect { .. } | Self::Misread(_))
    }

    /// Returns whether the request certainly never left. After any answer, a 401 or a 429 too, the vendor may have done the work.
    pub fn was_never_sent(&self) -> bool {
        matches!(self, Self::Invalid(_) | Self::NotSent(_) | Self::Paced(_))
    }

    pub fn malformed(what: &str) -> Self {
        Self::Unknown(format!("the vendor's reply has no usable {what}"))
    }

    /// Returns the same variant with `change` applied to its message.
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

    /// Turns a refused create into [`Self::NameTaken`] if the refusal is about a duplicate. Some vendors do not
    /// document the HTTP status of a duplicate, so the message is searched for typical words too.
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

    /// Turns a refusal into [`Self::Gone`] if its HTTP status is one of `statuses`, by which this vendor means "not
    /// found".
    pub fn or_gone(self, statuses: &[u16]) -> Self {
        match self {
            Self::Refused { status, message } if statuses.contains(&status) => Self::Gone(message),
            other => other,
        }
    }
}
