//! The problem that blocks a key object or an account, and the problems that stand for a vendor's errors.

use crate::{api::reason::Reason, vendors::Error};

/// A reason and a message for the conditions. The message gives the cause and then the remedy.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub reason: Reason,
    pub message: String,
}

impl Problem {
    pub fn new(reason: Reason, message: impl Into<String>) -> Self {
        Self { reason, message: message.into() }
    }

    /// Whether the problem is temporary: the vendor is down or busy, and no person needs to act.
    pub fn is_temporary(&self) -> bool {
        matches!(self.reason, Reason::VendorUnavailable | Reason::RateLimited)
    }

    /// Turns the error of a call to the vendor into a problem with a remedy. `act` says what the call was meant to do,
    /// and follows the word "cannot" in the message.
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
                "correct the spec or the credential's rights, or revoke unused keys if the vendor limits the number of keys",
            ),
        };
        Self::new(reason, format!("cannot {act}: {error}; {remedy}"))
    }

    /// Like [`Self::of_vendor`], but for a call that revokes a key or removes ACLs. No change of the spec helps if the
    /// vendor refuses such a call, so the remedy differs.
    pub fn of_removal(act: &str, error: &Error) -> Self {
        let remedy = "give the account's credential the right to do this, or do it at the vendor yourself";
        match error {
            Error::Refused { .. } => {
                Self::new(Reason::VendorRefused, format!("cannot {act}: {error}; {remedy}"))
            }
            _ => Self::of_vendor(act, error),
        }
    }
}
