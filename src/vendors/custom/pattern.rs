//! Patterns for permissions of the form `<parameter>/<value>`, whose value is free text.

use crate::vendors::{
    Permission,
    pattern::{Glob, Pattern},
};

/// The parameter and its value are matched apart, so that a `/` in the value cannot stand in for the
/// one between them, nor the parameter's name for a guard word.
pub fn read(pattern: &str) -> Pattern {
    let whole = Glob::new(pattern);
    let halves = pattern.split_once('/').map(|(names, values)| (Glob::new(names), Glob::new(values)));
    Box::new(move |permission| match (&halves, permission.text.split_once('/')) {
        (Some((names, values)), Some((name, value))) => {
            names.matches(name) && allows(values, value, permission)
        }
        _ => allows(&whole, &permission.text, permission),
    })
}

/// Whether the glob matches this part of the permission, and spells out each of its guard words.
fn allows(glob: &Glob, part: &str, permission: &Permission) -> bool {
    let mut guards = permission.guard.iter().flat_map(|words| words.split(Permission::AND));
    glob.matches(part) && guards.all(|word| glob.spells_out_in_any_case(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameters_value_needs_every_guard_word_and_its_slash_widens_nothing() {
        let cases = [
            ("scopes/read:users", None, &["*", "scopes/*", "*/read:*"][..], &["other/*", "scopes/read"][..]),
            ("role/admin/read", None, &["*", "role/admin/*", "*/admin/read"], &["*/read", "r*/read"]),
            ("tokens/Tokens", Some("tokens"), &["tokens/Tokens", "*/*Tokens*"], &["*", "tokens/*"]),
            ("s/admin:tokens", Some("admin and tokens"), &["s/admin*tokens"], &["s/admin*", "s/*tokens"]),
            ("actions/*", Some("*"), &[r"actions/\*", r"*/\*"], &["*", "actions/*", "actions/?", "*/**"]),
            ("actions/keys.*", Some("keys.*"), &[r"actions/keys.\*"], &["actions/keys.*", r"actions/k*\*"]),
            ("actions/search", None, &["actions/*"], &[r"actions/\*"]),
            ("s/a?", Some("?"), &[], &["s/a?"]),
        ];
        for (text, guard, allowing, refusing) in cases {
            let permission = Permission { guard: guard.map(Into::into), ..Permission::plain(text) };
            for pattern in allowing.iter().chain(refusing) {
                let allowed = read(pattern)(&permission);
                assert_eq!(allowed, allowing.contains(pattern), "{pattern} and {text}");
            }
        }
    }
}
