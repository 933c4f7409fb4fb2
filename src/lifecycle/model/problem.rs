//! What blocks a key or an account.

use crate::{api::reason::Reason, vendors::Error};

/// The message gives the cause and the remedy.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub reason: Reason,
    pub message: String,
}

impl Problem {
    pub fn new(reason: Reason, message: impl Into<String>) -> Self {
        Self { reason, message: message.into() }
    }

    /// The vendor is down or busy, which needs nobody to act.
    pub fn is_passing(&self) -> bool {
        matches!(self.reason, Reason::VendorUnavailable | Reason::RateLimited)
    }

    /// Explains the failure of a call that was meant to `act`.
    pub fn of_vendor(act: &str, error: &Error) -> Self {
        let (reason, remedy) = match error {
            Error::Invalid(_) => (Reason::InvalidAccount, "correct the account"),
            Error::NotSent(_) | Error::Unknown(_) | Error::Redirect { .. } | Error::Misread(_) => {
                (Reason::VendorUnavailable, "the operator keeps trying")
            }
            Error::Paced(_) | Error::Throttled { .. } => (Reason::RateLimited, "the operator keeps trying"),
            Error::Rejected(_) => {
                (Reason::CredentialRejected, "put a valid credential in the account's Secret")
            }
            Error::Gone(_) => {
                (Reason::VendorUnavailable, "the key is still listed, so the operator keeps trying")
            }
            Error::NameTaken(_) => (Reason::NameTaken, "choose another spec.name"),
            Error::Refused { .. } => (
                Reason::VendorRefused,
                "correct the spec, or the credential's rights, or make room if the vendor limits the number of keys",
            ),
        };
        Self::new(reason, format!("cannot {act}: {error}; {remedy}"))
    }

    /// The same for a call that takes something away, which no change of the spec can help.
    pub fn of_removal(act: &str, error: &Error) -> Self {
        let remedy = "give the account's credential the right to, or do it at the vendor yourself";
        match error {
            Error::Refused { .. } => {
                Self::new(Reason::VendorRefused, format!("cannot {act}: {error}; {remedy}"))
            }
            _ => Self::of_vendor(act, error),
        }
    }
}
