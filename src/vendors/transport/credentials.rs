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
/// The greatest size of a Secret's entry before it is cleaned. It fits the longest credential saved as UTF-16, with
/// white space around it.
pub const LONGEST_SAVED: usize = 3 * LONGEST;

/// The entries of the Secrets that an account refers to, indexed by the Secret's name and the entry's name.
#[derive(Clone, Debug, Default)]
pub struct Credentials(BTreeMap<(String, String), SecretString>);

impl Credentials {
    /// Cleans and stores one entry of a Secret. An entry that is not text, or is too long, is left out.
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

/// The settings and credentials from which a vendor's module builds its client for an account.
pub struct Connection<'a> {
    pub account: &'a AccountSpec,
    pub credentials: &'a Credentials,
    /// Where renewed tokens are saved. `None` for a caller that must change nothing, and so may not spend a refresh
    /// token.
    pub store: Option<Arc<dyn TokenStore>>,
}

/// Returns the text of a Secret's entry without a byte-order mark or surrounding white space, and decoded if Windows
/// wrote it as UTF-16. Returns `None` if the entry is not text, or is too long.
pub fn clean(bytes: &[u8]) -> Option<String> {
    if bytes.len() > LONGEST_SAVED {
        return None;
    }
    // `decode` switches from UTF-8 to UTF-16 if the bytes start with a UTF-16 byte-order mark.
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(bytes);
    let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    (!is_damaged && text.len() <= LONGEST).then(|| text.into())
}

/// How the credential in an account's Secret relates to the credential that the account's client is using.
#[derive(Debug, PartialEq)]
pub enum Given {
    Same,
    /// The Secret holds a refresh token that the client has already spent. The client's next call stores a valid
    /// token.
    Spent,
    Other,
}

/// Writes tokens back to a credential Secret.
#[async_trait]
pub trait TokenStore: Send + Sync {
    /// Returns a guard that the caller must hold from before it spends a single-use token until the next token is
    /// stored. A shutdown waits for the guard, because stopping in between would lose the account's only valid token.
    fn begin_renewal(&self) -> Result<TaskTrackerToken>;

    /// Writes `entries` to the Secret that `token` refers to. Writes nothing if `ours` returns false for the token
    /// that is now in the Secret, because a person has then supplied a new token, which must not be overwritten.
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
