//! Keys as vendors give them, in one shape.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

use super::{Error, Result, one_line};
pub use crate::api::status::Permission;
use crate::digest::digest;

/// What a consumer needs in order to use a key. Prints as redacted.
#[derive(Clone, Debug)]
pub struct KeyValue {
    secret: SecretString,
    /// The key's public half, such as a client id.
    pub public: Option<String>,
}

impl KeyValue {
    /// The longest value that is taken for a key, in bytes.
    pub const LONGEST: usize = 4096;

    /// `None` for a value that cannot be a key.
    pub fn new(secret: &str, public: Option<String>) -> Option<Self> {
        let plausible = !secret.trim().is_empty() && secret.len() <= Self::LONGEST;
        plausible.then(|| Self { secret: secret.into(), public })
    }

    pub fn expose(&self) -> &str {
        self.secret.expose_secret()
    }

    pub fn digest(&self) -> String {
        digest(["value", self.expose(), self.public.as_deref().unwrap_or_default()])
    }
}

/// What tells one key from every other that its vendor has had. Restart stamps are made from the text, so
/// its form must never change.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyIdentity(pub String);

/// What it takes to revoke a key.
#[derive(Clone, Debug, PartialEq)]
pub struct Handle {
    pub id: String,
    pub name: String,
    pub reference: Option<String>,
}

/// The answer to a create.
#[derive(Clone, Debug)]
pub struct CreatedKey {
    pub id: String,
    pub reference: Option<String>,
    pub value: KeyValue,
    pub expires: Option<Timestamp>,
}

/// One key of a listing.
#[derive(Clone, Debug, Default)]
pub struct Listed {
    pub id: String,
    pub name: String,
    pub created: Option<Timestamp>,
    pub expires: Option<Timestamp>,
    /// `None` if the listing does not tell.
    pub permissions: Option<Vec<Permission>>,
    pub value: Option<KeyValue>,
    pub public: Option<String>,
    pub revoked: bool,
}

impl Listed {
    /// Whether either half of this key has a digest that is `known`.
    pub fn is_among(&self, known: impl Fn(&String) -> bool) -> bool {
        self.value
            .iter()
            .map(KeyValue::expose)
            .chain(self.public.as_deref())
            .any(|half| known(&digest([half])))
    }

    /// Whether the listed name is this one, as a vendor may decorate it or cut it short.
    pub fn has_name_like(&self, name: &str) -> bool {
        let (sent, listed) = (name.to_lowercase(), self.name.to_lowercase());
        let letters = |name: &str| name.replace(|c: char| !c.is_alphanumeric(), "");
        letters(&listed).contains(&letters(&sent)) || !listed.is_empty() && sent.starts_with(&listed)
    }

    /// Whether `value` points to this key. Only [`super::Vendor::prove`] makes that a proof.
    pub fn resembles(&self, value: &KeyValue) -> bool {
        match &self.value {
            Some(shown) => shown.digest() == value.digest(),
            None => self.public.is_some() && self.public == value.public,
        }
    }
}

/// A complete listing.
#[derive(Debug, Default)]
pub struct ListReply {
    pub keys: Vec<Listed>,
    /// The part of the account that the credential sees, where the vendor tells.
    pub workspace: Option<String>,
}

/// One Kafka ACL, without its principal, as the vendor spells it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Acl {
    pub resource_type: String,
    pub resource_name: String,
    pub pattern_type: String,
    pub operation: String,
    pub permission_type: String,
    pub host: String,
}

impl Acl {
    pub fn allows(&self) -> bool {
        self.permission_type == "ALLOW"
    }

    /// About the bytes that it takes.
    pub fn size(&self) -> usize {
        let Self { resource_type, resource_name, pattern_type, operation, permission_type, host } = self;
        let texts = [resource_type, resource_name, pattern_type, operation, permission_type, host];
        size_of::<Self>() + texts.into_iter().map(String::len).sum::<usize>()
    }
}

impl Permission {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// A right whose meaning is not known might manage keys, so it has a guard.
    pub fn unknown(description: &str) -> Self {
        let text = format!("unknown/{}", one_line(description));
        Self { unknown: true, guard: Some("unknown".into()), ..Self::plain(text) }
    }

    /// Joins the words of a guard that has several, all of which a pattern must spell out.
    pub const AND: &str = " and ";

    /// A right over the vendor's whole account, which no spec can ask for.
    pub fn is_account_wide(&self) -> bool {
        self.guard.is_some() && self.text.starts_with("account/")
    }

    /// About the bytes that it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.spellings().map(str::len).sum::<usize>()
    }

    pub fn is_spelled(&self, text: &str) -> bool {
        self.spellings().any(|spelling| spelling == text)
    }

    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.text.as_str()).chain(self.alias.as_deref())
    }
}

/// One of the Secret's entries beside the key's own.
pub type Entry = (&'static str, String);

/// What a client needs beside its key, from the account's settings.
#[derive(Debug, Default)]
pub struct ClientSettings {
    pub entries: Vec<Entry>,
    /// For templates.
    pub variables: Vec<Entry>,
}

/// Sorted and without repeats, so that order is no change.
pub fn canonical<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// An id that is fit for status and for a URL's path. Some vendors send numbers.
pub fn id(value: &Value) -> Option<String> {
    let id = match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        _ => return None,
    };
    let fit = id.len() <= 256 && !id.trim_matches('.').is_empty() && !id.contains(char::is_control);
    fit.then_some(id)
}

/// A time that names its zone. Anything else is unknown, never an error.
pub fn exact_time(value: &Value) -> Option<Timestamp> {
    value.as_str()?.parse().ok().filter(|time| *time > Timestamp::UNIX_EPOCH)
}

/// A time whose missing or mangled zone is taken as UTC.
pub fn rough_time(value: &Value) -> Option<Timestamp> {
    exact_time(value).or_else(|| {
        let civil: DateTime = value.as_str()?.get(..19)?.parse().ok()?;
        TimeZone::UTC.to_timestamp(civil).ok().filter(|time| *time > Timestamp::UNIX_EPOCH)
    })
}

/// The strings of a list, if it has any.
pub fn strings(value: &Value) -> Option<Vec<&str>> {
    let items: Vec<_> = value.as_array()?.iter().filter_map(Value::as_str).collect();
    (!items.is_empty()).then_some(items)
}

/// Passes if the reply has a list under `field`, which a vendor leaves out when it is empty. A reply that has no
/// such list and tells of an error is not "no keys".
pub fn has_list(reply: &Value, field: &str) -> Result<()> {
    let complains = ["error", "detail", "message"].iter().any(|word| reply.get(word).is_some());
    match reply[field] {
        Value::Array(_) => Ok(()),
        Value::Null if !complains => Ok(()),
        _ => Err(Error::malformed(field)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn odd_timestamps_are_read_or_left_unknown() {
        let noon = "2022-01-12T20:00:00Z".parse().ok();
        for text in ["2022-01-12T20:00:00", "2022-01-12T20:00:00Z00:00", "2022-01-12T20:00:00.5"] {
            assert_eq!((exact_time(&json!(text)), rough_time(&json!(text))), (None, noon));
        }
        for odd in [json!(""), json!(7), json!(null), json!("0001-01-01T00:00:00Z"), json!("é".repeat(10))] {
            assert_eq!(rough_time(&odd), None, "{odd}");
        }
    }

    #[test]
    fn a_value_never_prints() {
        assert!(!format!("{:?}", KeyValue::new("aks_1", None)).contains("aks_1"));
    }

    #[test]
    fn an_id_cannot_climb_a_path() {
        assert_eq!([json!(".."), json!(""), json!(12)].map(|v| id(&v)), [None, None, Some("12".into())]);
    }
}
