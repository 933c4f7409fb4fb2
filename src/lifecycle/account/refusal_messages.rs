//! Words the messages that say why an account's `allow` rules refuse an object, and which entries of the rules match no
//! namespace. Teams cannot read accounts, so a refusal also says what the rules do allow them.

use wildmatch::WildMatch;

use crate::{
    api::{
        account::{AccountSpec, AllowRule},
        key::is_object_name,
        reason::Reason,
    },
    lifecycle::model::{object::KeyObject, problem::Problem},
    text,
    vendors::{Permission, pattern::Glob},
};

/// The most permissions that a message names. This limit and the next two keep the status small.
pub const MOST_PERMISSIONS: usize = 20;
const MOST_RULES: usize = 5;
const MOST_PATTERNS: usize = 20;

/// Returns the entries of `allow[].namespaces` that are neither `*` nor a valid namespace name, each with its rule's
/// index.
fn unmatchable(account: &AccountSpec) -> impl Iterator<Item = (usize, &String)> {
    let is_a_name = |name: &str| is_object_name(name) && !name.contains('.') && !name.ends_with('-');
    let entries = account.allow.iter().enumerate();
    let entries = entries.flat_map(|(index, rule)| rule.namespaces.iter().map(move |name| (index, name)));
    entries.filter(move |(_, name)| *name != "*" && !is_a_name(name))
}

/// Returns a warning for the account if `allow[].namespaces` has entries that match no namespace, such as `team*`. The
/// operator does not treat such an entry as a pattern, because that would open the account to more namespaces.
pub fn ineffective_rules(account: &AccountSpec) -> Option<String> {
    let entries =
        unmatchable(account).map(|(index, name)| format!("{name:?} in spec.allow[{index}].namespaces"));
    let entries = Some(Vec::from_iter(entries)).filter(|entries| !entries.is_empty())?;
    Some(format!(
        "no namespace can match {}; write out each namespace name in full, or use \"*\" alone, or use \
         namespaceSelector",
        text::list(&entries, MOST_RULES)
    ))
}

/// Returns the problem for an object whose namespace no rule serves. The message points out an entry that seems to have
/// been meant for the namespace, such as `team*`.
pub fn of_namespace(account: &AccountSpec, object: &KeyObject) -> Problem {
    let namespace = &*object.id.namespace;
    let meant = unmatchable(account)
        .find(|(_, name)| WildMatch::new_case_insensitive(name.trim()).matches(namespace));
    let hint = meant
        .map(|(_, name)| format!(" (its entry {name:?} is not a namespace name, and no pattern is allowed)"));
    let message = format!(
        "account {} does not serve namespace {namespace}{}; ask its administrator to add it to spec.allow",
        object.account(),
        hint.unwrap_or_default()
    );
    Problem::new(Reason::NamespaceNotAllowed, message)
}

/// Returns the problem for an object whose permissions no single rule allows. `rules` are the rules that serve the
/// namespace, `refused` are the permissions that none of them allows, and `remedy` is what the team can do.
pub fn of_grants(object: &KeyObject, rules: &[&AllowRule], refused: &[&Permission], remedy: &str) -> Problem {
    let named = &refused[..refused.len().min(MOST_PERMISSIONS)];
    let texts: Vec<_> = named.iter().map(|permission| permission.text.as_str()).collect();
    let more = if named.len() < refused.len() { " and more" } else { "" };
    let what = match refused {
        [] => "has no single rule that allows all of this key's grants".into(),
        _ => format!(
            "does not allow {}{more} in this namespace{}",
            texts.join(", "),
            missing_guard_words(object, rules, named)
        ),
    };
    let patterns: Vec<_> =
        rules.iter().map(|rule| format!("[{}]", text::list(&rule.grants, MOST_PATTERNS))).collect();
    let message = format!(
        "account {} {what}; its rules for this namespace allow {}; {remedy}, or ask the account's administrator to \
         widen spec.allow[].grants",
        object.account(),
        text::list(&patterns, MOST_RULES)
    );
    Problem::new(Reason::GrantNotAllowed, message)
}

/// Returns a hint that names the guard words of the refused permissions, if no pattern in `rules` contains them. A
/// wildcard never matches a dangerous permission: the pattern must contain that permission's *guard* word.
fn missing_guard_words(object: &KeyObject, rules: &[&AllowRule], refused: &[&Permission]) -> String {
    let has = |glob: &Glob, word: &str| glob.spells_out(word) || glob.spells_out_in_any_case(word);
    let is_spelled = |guard: &str| {
        let mut globs = rules.iter().flat_map(|rule| &rule.grants).map(|pattern| Glob::new(pattern));
        globs.any(|glob| guard.split(Permission::AND).all(|word| has(&glob, word)))
    };
    let mut words: Vec<_> = refused.iter().filter_map(|permission| permission.guard.as_deref()).collect();
    words.sort_unstable();
    words.dedup();
    words.retain(|word| !is_spelled(word));
    let why = if object.id.kind.has_acls || words == ["manage"] { "" } else { "it can manage keys, so " };
    match words[..] {
        [] => String::new(),
        _ => format!(" ({why}a pattern must spell out {})", words.join(", and one ").replace('*', r"\*")),
    }
}
