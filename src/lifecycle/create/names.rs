//! Chooses the names that keys get at the vendor.
//!
//! Most names are a base name, a random suffix and a mark, which is a short signature by which the operator recognises
//! its own keys. An exact name is `spec.name` without a suffix.

use crate::{
    api::account::AccountSpec,
    digest::NONCE_LETTERS,
    lifecycle::model::{
        object::KeyObject,
        record::{MARK_LENGTH, Signer},
    },
    vendors::NameStyle,
};

/// The length of the random suffix.
const RANDOM_LENGTH: usize = 6;
/// If an account limits names to fewer characters than this, the mark is left out, so that some of the base name still
/// fits.
const SHORTEST_MARKED: usize = 24;

/// Returns the base name of the object's keys: `spec.name`, or else the object's namespace and name, spelled with
/// characters that every vendor accepts.
pub fn base(object: &KeyObject) -> String {
    match object.spec.name() {
        Some(name) => name.into(),
        None => format!("{}_{}", object.id.namespace, object.id.name).replace(['-', '.'], "_"),
    }
}

/// Returns the next key's name if that name is to have no suffix. Only an object's first key gets an exact name, and
/// only if `spec.name` is set and the vendor refuses duplicate names.
pub fn exact(object: &KeyObject) -> Option<String> {
    let rule = &object.id.kind.names;
    let name = object.spec.name().filter(|_| rule.unique && object.status.current.is_none())?;
    Some(format!("{}{name}", rule.prefix))
}

/// Returns whether `name` is `spec.name` without a suffix, so that someone else may have chosen the same name.
pub fn is_exact(object: &KeyObject, name: &str) -> bool {
    object.spec.name().is_some_and(|chosen| name.strip_prefix(object.id.kind.names.prefix) == Some(chosen))
}

/// Returns whether the spec could have given a key this name, with or without the operator's suffix. Every name fits if
/// `spec.name` is not set.
pub fn fits(object: &KeyObject, account: &AccountSpec, name: &str) -> bool {
    let has_suffix_of = |length: usize| {
        let suffix = name.get(name.len().saturating_sub(length)..).unwrap_or_default();
        suffix.len() == length
            && suffix.bytes().all(|letter| NONCE_LETTERS.contains(&letter))
            && format!("{}{suffix}", stem(object, account, length)) == name
    };
    object.spec.name().is_none()
        || is_exact(object, name)
        || [RANDOM_LENGTH + MARK_LENGTH, RANDOM_LENGTH].into_iter().any(has_suffix_of)
}

/// Returns a new name with a random suffix. The suffix ends in the signer's mark, if that fits, so that the operator
/// can recognise a stray key as its own.
pub fn suffixed(object: &KeyObject, account: &AccountSpec, nonce: &str, signer: &Signer) -> String {
    let is_marked = object.spec.name_style(account).is_none_or(|style| style.longest >= SHORTEST_MARKED);
    let length = RANDOM_LENGTH + if is_marked { MARK_LENGTH } else { 0 };
    let name = stem(object, account, length) + &nonce[..RANDOM_LENGTH];
    if is_marked { format!("{name}{}", signer.mark(&name)) } else { name }
}

/// Returns the part of a name that comes before a suffix of this length: the vendor's prefix, the base name shortened
/// to fit, and a separator.
fn stem(object: &KeyObject, account: &AccountSpec, suffix_length: usize) -> String {
    let rule = &object.id.kind.names;
    let style = object.spec.name_style(account);
    let mut base = base(object);
    let NameStyle { longest, separator } =
        style.unwrap_or(NameStyle { longest: rule.longest, separator: "_" });
    // The keys of a described vendor are found by name. If the vendor changed a name's case or punctuation, the
    // operator would not find the key, so the name is reduced to lower-case words and the account's separator.
    if style.is_some() {
        let words: Vec<_> =
            base.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        base = if words.is_empty() { "key".into() } else { words.join(separator).to_lowercase() };
    }
    let base: String =
        base.chars().take(longest.saturating_sub(suffix_length + separator.chars().count())).collect();
    // Some vendors refuse two separators in a row.
    let base = if style.is_some() { base.trim_end_matches(|c| separator.contains(c)) } else { &base };
    format!("{}{base}{separator}", rule.prefix)
}
