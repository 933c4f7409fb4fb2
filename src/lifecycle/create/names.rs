//! The names that keys get at the vendor.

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
/// Where names must be shorter than this, the mark is left out, so that some of the object's name remains.
const SHORTEST_MARKED: usize = 24;

/// `spec.name`, or else a name made of what every vendor accepts.
pub fn base(object: &KeyObject) -> String {
    match object.spec.name() {
        Some(name) => name.into(),
        None => format!("{}_{}", object.id.namespace, object.id.name).replace(['-', '.'], "_"),
    }
}

/// The name for the next key, if that is to have no suffix.
pub fn exact(object: &KeyObject) -> Option<String> {
    let rule = &object.id.kind.names;
    let name = object.spec.name().filter(|_| rule.unique && object.status.current.is_none())?;
    Some(format!("{}{name}", rule.prefix))
}

/// Whether the name is `spec.name` and nothing more, so that someone else may choose it too.
pub fn is_chosen(object: &KeyObject, name: &str) -> bool {
    object.spec.name().is_some_and(|chosen| name.strip_prefix(object.id.kind.names.prefix) == Some(chosen))
}

/// Whether the spec could have given a key this name, with the operator's suffix or without. Any name fits a spec that
/// asks for none.
pub fn fits(object: &KeyObject, account: &AccountSpec, name: &str) -> bool {
    let has_suffix_of = |length: usize| {
        let suffix = name.get(name.len().saturating_sub(length)..).unwrap_or_default();
        suffix.len() == length
            && suffix.bytes().all(|letter| NONCE_LETTERS.contains(&letter))
            && format!("{}{suffix}", stem(object, account, length)) == name
    };
    object.spec.name().is_none()
        || is_chosen(object, name)
        || [RANDOM_LENGTH + MARK_LENGTH, RANDOM_LENGTH].into_iter().any(has_suffix_of)
}

/// A new name with a random suffix. The suffix ends in the signer's mark, by which the account knows a stray key.
pub fn suffixed(object: &KeyObject, account: &AccountSpec, nonce: &str, signer: &Signer) -> String {
    let is_marked = object.spec.name_style(account).is_none_or(|style| style.longest >= SHORTEST_MARKED);
    let length = RANDOM_LENGTH + if is_marked { MARK_LENGTH } else { 0 };
    let name = stem(object, account, length) + &nonce[..RANDOM_LENGTH];
    if is_marked { format!("{name}{}", signer.mark(&name)) } else { name }
}

/// All that stands before a suffix of this length.
fn stem(object: &KeyObject, account: &AccountSpec, suffix_length: usize) -> String {
    let rule = &object.id.kind.names;
    let style = object.spec.name_style(account);
    let mut base = base(object);
    let NameStyle { longest, separator } =
        style.unwrap_or(NameStyle { longest: rule.longest, separator: "_" });
    // Such keys are found by name, so no team may pick one that the vendor would spell otherwise.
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
