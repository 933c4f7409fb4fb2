//! Recognises a key inside a Secret's entries, as in `Bearer <key>`, without having the key's value.
//!
//! An old key's value has left its Secret, and must not be stored anywhere else. So a *probe* is stored in its place: the
//! value's length, the sum of its bytes modulo 256, and its hash. Each stretch of an entry that has this length and sum is
//! hashed and compared.

use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;

use super::{object::KeyObject, secret::KeySecret};
use crate::{digest::digest, vendors::Error};

/// If searching one entry would hash more bytes than this, the search stops and the entry counts as having the key.
/// Only an entry that was crafted for the purpose comes near the limit, and searching all of it would block the
/// operator's only thread.
const MOST_HASHED_BYTES: usize = 32 << 20;

/// Returns the probe for this text, in the form `length:sum:hash`.
pub fn of(text: &[u8]) -> String {
    format!("{}:{}:{}", text.len(), sum(text), hash(text))
}

/// Returns the three forms that the value can take inside the base64 of a longer text. Base64 turns three bytes into
/// four characters, so there is one form for each of the three offsets. Each form leaves out the characters at its ends
/// that depend on the neighbouring bytes.
pub fn base64_forms(value: &[u8]) -> [String; 3] {
    [0, 1, 2].map(|offset: usize| {
        let encoded = BASE64_STANDARD.encode([&[0; 2][..offset], value].concat());
        encoded.get((offset * 8).div_ceil(6)..(offset + value.len()) * 8 / 6).unwrap_or_default().into()
    })
}

fn sum(text: &[u8]) -> u8 {
    text.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

fn hash(text: &[u8]) -> String {
    digest([b"probe", text])
}

/// Whether the text from which the probe was made is anywhere in the entry.
pub fn is_in(probe: &str, entry: &[u8]) -> bool {
    let [length, wanted_sum, wanted_hash] = probe.split(':').collect::<Vec<_>>()[..] else { return false };
    let (Ok(length @ 1..), Ok(wanted_sum)) = (length.parse::<usize>(), wanted_sum.parse::<u8>()) else {
        return false;
    };
    let mut sum_so_far = sum(entry.get(..length - 1).unwrap_or_default());
    let candidates = entry.windows(length).filter(|stretch| {
        let whole = sum_so_far.wrapping_add(stretch[length - 1]);
        sum_so_far = whole.wrapping_sub(stretch[0]);
        whole == wanted_sum
    });
    candidates
        .enumerate()
        .any(|(count, stretch)| count * length > MOST_HASHED_BYTES || hash(stretch) == wanted_hash)
}

/// Replaces the text of a vendor's error if it quotes a key of one of these objects. The operator no longer has the values of most
/// keys, so the redaction in `vendors::transport` can only guess at them, and misses a key that looks like a word.
pub fn hide_keys<'a>(error: Error, objects: impl IntoIterator<Item = &'a KeyObject>) -> Error {
    error.reworded(|text| {
        let mut keys = objects.into_iter().flat_map(|object| object.status.keys());
        match keys.any(|key| key.probes.iter().any(|probe| is_in(probe, text.as_bytes()))) {
            true => "the vendor's message is [redacted], because it quotes a key".into(),
            false => text.into(),
        }
    })
}

/// A request to search some Secrets for copies of an object's keys.
#[derive(Debug)]
pub struct Search {
    pub secrets: BTreeSet<String>,
    /// The probes of each of the object's keys, by the key's digest.
    pub probes: BTreeMap<String, Vec<String>>,
}

/// The result of searching one Secret for an object's keys.
#[derive(Debug, Default)]
pub struct Searched {
    /// The entries that have each key, by the key's digest.
    pub entries: BTreeMap<String, BTreeSet<String>>,
    /// The names of all the Secret's entries.
    pub names: BTreeSet<String>,
    /// When the Secret was last changed. `None` if an entry that held a key has been removed, because the Secret may
    /// then have lost the key later than its last dated write.
    pub changed: Option<Timestamp>,
    pub immutable: bool,
}

impl Search {
    pub fn look_in(&self, secret: &KeySecret, object: &KeyObject) -> Searched {
        let is_own = secret.name() == object.secret_name();
        let entries_with = |digest: &str, probes: &[String]| {
            let has_it = |(_, bytes): &(&str, &[u8])| probes.iter().any(|probe| is_in(probe, bytes));
            let mut entries: BTreeSet<_> =
                secret.entries().filter(has_it).map(|(name, _)| name.to_owned()).collect();
            // A key whose value was lost has no probe, but its digest still finds an entry that holds exactly the key.
            // In the object's own Secret, such an entry does not count as a copy, because `backInSecret` in the status
            // already covers that case.
            match secret.entry_with(object, digest) {
                Some(alone) if is_own => entries.remove(alone),
                Some(alone) => entries.insert(alone.into()),
                None => false,
            };
            entries
        };
        let status = &object.status;
        let usages =
            status.retiring.iter().map(|old| &old.usage).chain(status.current.iter().map(|key| &key.usage));
        let mut known = usages.flat_map(|usage| &usage.copies).filter(|copy| copy.secret == secret.name());
        // The API server records no time for a write that only removes an entry. So if the entry of a known copy is
        // gone, `secret.changed` may be too early, and is not used.
        let has_every_entry = known.all(|copy| secret.entries().any(|(name, _)| name == copy.entry));
        Searched {
            entries: self
                .probes
                .iter()
                .map(|(digest, probes)| (digest.clone(), entries_with(digest, probes)))
                .collect(),
            names: secret.entries().map(|(name, _)| name.into()).collect(),
            changed: secret.changed.filter(|_| has_every_entry),
            immutable: secret.inner.immutable == Some(true),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_probe_finds_its_text_anywhere_and_nothing_else() {
        let probe = of(b"aks_1234");
        for entry in ["aks_1234", "Bearer aks_1234", "aks_1234\r\n", "A=1\nKEY=aks_1234\nB=2"] {
            assert!(is_in(&probe, entry.as_bytes()), "{entry}");
        }
        // The last entry has the same length and byte sum as the key, so only the hash tells them apart.
        for entry in ["", "aks_123", "Bearer aks_1235", "aks_4321"] {
            assert!(!is_in(&probe, entry.as_bytes()), "{entry}");
        }
        assert!(!probe.contains("aks") && !is_in("0:0:x", b"a") && !is_in("damaged", b"a"));
    }

    #[test]
    fn a_value_is_found_inside_base64_whatever_is_around_it() {
        let probes = base64_forms(b"aks_12345").map(|form| of(form.as_bytes()));
        let is_found =
            |text: String| probes.iter().any(|probe| is_in(probe, BASE64_STANDARD.encode(&text).as_bytes()));
        for (before, after) in [("", ""), ("u", "\n"), ("u:", "ab"), ("user:", "abc"), ("abc", "")] {
            assert!(
                is_found(format!("{before}aks_12345{after}"))
                    && !is_found(format!("{before}aks_12945{after}"))
            );
        }
    }

    #[test]
    fn an_entry_that_is_made_to_be_costly_counts_as_having_the_key() {
        let text = [b"ab".repeat(2000), b"cd".into()].concat();
        let shuffled = [b"ba".repeat(2000), b"cd".into()].concat();
        assert!(!is_in(&of(&text), &shuffled) && is_in(&of(&text), &shuffled.repeat(200)));
    }
}
