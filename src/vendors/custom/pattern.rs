//! Matches a described vendor's permissions against the patterns of an account's `allow` rules. A permission has the
//! form `<parameter>/<value>`, and the value is free text.

use crate::vendors::{
    Permission,
    pattern::{Glob, Pattern},
};

/// Parses a pattern. If the pattern has a `/`, the parameter's name and its value are matched separately. Otherwise
/// `*/read` would allow `role/admin/read`, and a guard word in the parameter's name would count as spelled out for
/// the value.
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

/// Returns whether the glob matches `part`, which is the permission's value or its whole text, and also spells out
/// each of the permission's guard words.
fn allows(glob: &Glob, part: &str, permission: &Permission) -> bool {
    let mut guards = permission.guard.iter().flat_map(|words| words.split(Permission::AND));
    glob.matches(part)
        && matches_each_item(glob, part)
        && guards.all(|word| glob.spells_out_in_any_case(word))
}

/// Returns whether the glob would also match if the vendor read `part` as a list. Many vendors split a scope at spaces
/// or commas, so `read:*` must not allow `read:users write:users`. A separator that the glob itself contains is meant as
/// text, and does not split.
fn matches_each_item(glob: &Glob, part: &str) -> bool {
    let splits = |c: char| (c == ',' || c.is_whitespace()) && !glob.spells_out(&c.to_string());
    part.split(splits).filter(|item| !item.is_empty()).all(|item| glob.matches(item))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_does_not_allow_a_second_item_that_is_joined_to_the_value() {
        let cases = [
            ("s/read:*", "s/read:a write:a", false),
            ("s/read:*", "s/read:a,write:a", false),
            ("s/read:*", "s/read:a\u{a0}write:a", false),
            ("s/*_read", "s/a_write b_read", false),
            ("s/read:*", "s/read:a, read:b", true),
            ("s/*", "s/any words, at all", true),
            ("*", "s/any words, at all", true),
            ("s/Team *", "s/Team of orders", true),
            ("s/Team *", "s/Team of orders,Admins", false),
            ("s/a, b", "s/a, b", true),
        ];
        for (pattern, text, allowed) in cases {
            assert_eq!(read(pattern)(&Permission::plain(text)), allowed, "{pattern} and {text}");
        }
    }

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
