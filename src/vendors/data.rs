//! The types in which every vendor's module returns keys, and helpers that read the fields of a vendor's reply.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

use super::{Error, Result, one_line};
pub use crate::api::status::Permission;
use crate::digest::digest;

/// The value of a key, which a workload needs in order to use the key. `Debug` output hides the secret half.
#[derive(Clone, Debug)]
pub struct KeyValue {
    secret: SecretString,
    /// The key's public half, such as a client id.
    pub public: Option<String>,
}

impl KeyValue {
    /// The greatest length of a key's secret value, in bytes.
    pub const LONGEST: usize = 4096;

    /// Returns `None` if `secret` is blank or longer than [`Self::LONGEST`].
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

/// A string that distinguishes a key from every other key that its vendor has ever had. The annotations that restart
/// workloads are computed from this string, so its format must never change.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeyIdentity(pub String);

/// The identifiers that a vendor needs in order to revoke a key.
#[derive(Clone, Debug, PartialEq)]
pub struct Handle {
    pub id: String,
    pub name: String,
    pub reference: Option<String>,
}

/// A new key, as the vendor's reply to a create describes it.
#[derive(Clone, Debug)]
pub struct CreatedKey {
    pub id: String,
    pub reference: Option<String>,
    pub value: KeyValue,
    /// Whether listings will show this key's value. The account's spec cannot answer that later, because its
    /// `keyFormat` may have changed since the create.
    pub is_value_listed: bool,
    pub expires: Option<Timestamp>,
}

/// One key of a listing.
#[derive(Clone, Debug, Default)]
pub struct Listed {
    pub id: String,
    pub name: String,
    pub created: Option<Timestamp>,
    pub expires: Option<Timestamp>,
    /// What the key may do, or `None` if the listing does not say.
    pub permissions: Option<Vec<Permission>>,
    pub value: Option<KeyValue>,
    pub public: Option<String>,
    pub revoked: bool,
}

impl Listed {
    /// Returns whether `known` accepts the digest of the key's secret value or the digest of its public half.
    pub fn is_among(&self, known: impl Fn(&String) -> bool) -> bool {
        self.value
            .iter()
            .map(KeyValue::expose)
            .chain(self.public.as_deref())
            .any(|half| known(&digest([half])))
    }

    /// Returns whether the key could have been created under `name`. A vendor may add text to a name, change its case
    /// or punctuation, or cut it short, so the comparison allows for those changes.
    pub fn has_name_like(&self, name: &str) -> bool {
        let (sent, listed) = (name.to_lowercase(), self.name.to_lowercase());
        let letters = |name: &str| name.replace(|c: char| !c.is_alphanumeric(), "");
        letters(&listed).contains(&letters(&sent)) || !listed.is_empty() && sent.starts_with(&listed)
    }

    /// Returns whether `value` seems to belong to this key: it equals the listed value or, if the listing shows no
    /// value, has the same public half. A match is not yet a proof, which only [`super::Vendor::prove`] gives.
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
    /// The workspace or organization whose keys the credential sees, if that is known.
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

    /// Returns roughly how many bytes the ACL takes in memory.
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

    /// Returns a permission that the operator does not understand. Such a permission might allow managing keys, so it
    /// gets a guard word, which keeps wildcards from matching it.
    pub fn unknown(description: &str) -> Self {
        let text = format!("unknown/{}", one_line(description));
        Self { unknown: true, guard: Some("unknown".into()), ..Self::plain(text) }
    }

    /// The separator between the words of a guard that has several. A pattern must contain every one of those words.
    pub const AND: &str = " and ";

    /// Returns whether the permission covers the whole account at the vendor. No spec can ask for such a permission.
    pub fn is_account_wide(&self) -> bool {
        self.guard.is_some() && self.text.starts_with("account/")
    }

    /// Returns roughly how many bytes the permission takes in memory.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.spellings().map(str::len).sum::<usize>()
    }

    pub fn is_spelled(&self, text: &str) -> bool {
        self.spellings().any(|spelling| spelling == text)
    }

    /// Returns the permission's text, followed by its alias if it has one.
    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.text.as_str()).chain(self.alias.as_deref())
    }
}

/// The name and value of a Secret entry or template variable that is provided in addition to the key itself.
pub type Entry = (&'static str, String);

/// What a client needs besides its key, such as the addresses of servers. The values come from the account's spec.
#[derive(Debug, Default)]
pub struct ClientSettings {
    pub entries: Vec<Entry>,
    /// Variables that the Secret's templates can use.
    pub variables: Vec<Entry>,
}

/// Sorts the items and removes duplicates, so that reordering a list in a spec does not count as a change.
pub fn canonical<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// Reads a key's id from a JSON string or number. Returns `None` for an id that is unsafe to store in the status or
/// to put into a URL's path: one that is empty, too long, made only of dots, or has a control character.
pub fn id(value: &Value) -> Option<String> {
    let id = match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        _ => return None,
    };
    let fit = id.len() <= 256 && !id.trim_matches('.').is_empty() && !id.contains(char::is_control);
    fit.then_some(id)
}

/// Reads a timestamp that includes its offset from UTC and is later than the Unix epoch. Any other value gives
/// `None`, so that an odd timestamp never fails a call.
pub fn exact_time(value: &Value) -> Option<Timestamp> {
    value.as_str()?.parse().ok().filter(|time| *time > Timestamp::UNIX_EPOCH)
}

/// Like [`exact_time`], but assumes UTC if the timestamp's offset is missing or malformed.
pub fn time_assuming_utc(value: &Value) -> Option<Timestamp> {
    exact_time(value).or_else(|| {
        let civil: DateTime = value.as_str()?.get(..19)?.parse().ok()?;
        TimeZone::UTC.to_timestamp(civil).ok().filter(|time| *time > Timestamp::UNIX_EPOCH)
    })
}

/// Returns the strings in a JSON array, or `None` if the value is not an array or contains no strings.
pub fn strings(value: &Value) -> Option<Vec<&str>> {
    let items: Vec<_> = value.as_array()?.iter().filter_map(Value::as_str).collect();
    (!items.is_empty()).then_some(items)
}

/// Succeeds if the reply has a list under `field`. Some vendors leave an empty list out, so a missing field is
/// accepted too, unless the reply has an error message. An error must not be mistaken for "the account has no keys".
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
            assert_eq!((exact_time(&json!(text)), time_assuming_utc(&json!(text))), (None, noon));
        }
        for odd in [json!(""), json!(7), json!(null), json!("0001-01-01T00:00:00Z"), json!("é".repeat(10))] {
            assert_eq!(time_assuming_utc(&odd), None, "{odd}");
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
