//! An account's credentials, as read from the operator's namespace.
//!
//! People make these Secrets from files, with a trailing newline, a byte-order mark or UTF-16. A value is cleaned and
//! checked here, once, so that an error can name the Secret and its entry. An HTTP library would only report an
//! invalid header.

use std::{collections::BTreeMap, sync::Arc};

use async_trait::async_trait;
use secrecy::{ExposeSecret, SecretString};
use tokio_util::task::task_tracker::TaskTrackerToken;

use crate::{
    api::{account::AccountSpec, reference::SecretRef},
    vendors::{Error, Result},
};

const LONGEST: usize = 16 * 1024;
/// The same as UTF-16, with room for white space.
pub const LONGEST_SAVED: usize = 3 * LONGEST;

/// The Secrets that an account refers to: their entries by Secret and entry name.
#[derive(Clone, Debug, Default)]
pub struct Credentials(BTreeMap<(String, String), SecretString>);

impl Credentials {
    /// Entries that are not text, or are too long, are left out.
    pub fn add(&mut self, secret: &str, entry: &str, bytes: &[u8]) {
        if let Some(text) = clean(bytes) {
            self.0.insert((secret.into(), entry.into()), text.into());
        }
    }

    pub fn find(&self, secret: &str, entry: &str) -> Option<&str> {
        self.0.get(&(secret.into(), entry.into())).map(ExposeSecret::expose_secret)
    }

    pub fn get(&self, reference: &SecretRef) -> Result<&str> {
        let SecretRef { name, key } = reference;
        let value = self.find(name, key).unwrap_or_default();
        if value.is_empty() || !value.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::Invalid(format!(
                "entry {key} of Secret {name} must hold the credential alone: one line of ASCII \
                 without spaces, 16 KiB at most"
            )));
        }
        Ok(value)
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.0.values().map(ExposeSecret::expose_secret)
    }
}

/// What it takes to reach an account.
pub struct Connection<'a> {
    pub account: &'a AccountSpec,
    pub credentials: &'a Credentials,
    /// Absent for a caller that must change nothing.
    pub store: Option<Arc<dyn TokenStore>>,
}

/// The text of a Secret's entry as people save it: without byte-order mark or outer white space,
/// and decoded if Windows wrote it as UTF-16.
pub fn clean(bytes: &[u8]) -> Option<String> {
    if bytes.len() > LONGEST_SAVED {
        return None;
    }
    // A byte-order mark overrides UTF-8.
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(bytes);
    let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    (!is_damaged && text.len() <= LONGEST).then(|| text.into())
}

/// What the credential in an account's Secret is to the connection in use.
#[derive(Debug, PartialEq)]
pub enum Given {
    Same,
    /// One that the connection has since renewed. Its next call stores a good one.
    Spent,
    Other,
}

/// Writes tokens back to a credential Secret.
#[async_trait]
pub trait TokenStore: Send + Sync {
    /// The right to spend a token that works only once. Keep it until the next token is stored: a shutdown waits
    /// that long, since to stop in between would lose the account's only valid token.
    fn begin_renewal(&self) -> Result<TaskTrackerToken>;

    /// Sets `entries` in the Secret of `token`, unless a person has replaced that token:
    /// that is, unless `ours` is false for its present value.
    async fn replace(
        &self,
        token: &SecretRef,
        ours: &(dyn for<'a> Fn(&'a str) -> bool + Sync),
        entries: &[(&str, &str)],
    ) -> std::result::Result<(), String>;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_credential_is_read_as_people_save_it() {
        let saved: [&[u8]; 5] = [
            b"k1\n",
            b" k1\r\n",
            b"\xEF\xBB\xBFk1",
            b"\xFF\xFEk\x001\x00\r\x00\n\x00",
            b"\xFE\xFF\x00k\x001",
        ];
        for bytes in saved {
            assert_eq!(clean(bytes).as_deref(), Some("k1"), "{bytes:?}");
        }
    }

    #[test]
    fn the_limit_is_on_the_credential_and_not_on_how_it_was_saved() {
        let longest = "k".repeat(LONGEST);
        let saved = format!("\u{feff}{longest}\r\n");
        let utf16: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert!(clean(saved.as_bytes()) == Some(longest.clone()) && clean(&utf16) == Some(longest.clone()));
        assert_eq!(clean(format!("{longest}k").as_bytes()), None);
    }

    #[test]
    fn a_credential_that_cannot_be_a_header_names_its_entry_and_not_its_value() {
        let mut credentials = Credentials::default();
        credentials.add("admin", "apikey", b"hunter2\nX-Other: 1");
        let reference = SecretRef { name: "admin".into(), key: "apikey".into() };
        let message = credentials.get(&reference).unwrap_err().to_string();
        assert!(message.contains("entry apikey of Secret admin") && !message.contains("hunter2"));
    }
}
