//! Matches permissions against the patterns in an account's `allow[].grants`.
//!
//! Most kinds use [`glob`]. Kafka logins and described vendors have permissions that contain free text, so they have
//! their own rules, in `warpstream/pattern.rs` and `custom/pattern.rs`.

use wildmatch::WildMatchPattern;

use super::Permission;

/// Inside a [`Glob`], these two characters replace the wildcards `*` and `?`, which leaves `*` free to mean a literal
/// star. Both are Unicode noncharacters, which ordinary text does not contain.
const ANY_TEXT: char = '\u{ffff}';
const ANY_CHARACTER: char = '\u{fffe}';

/// A parsed pattern, as a function that returns whether the pattern allows a permission.
pub type Pattern = Box<dyn Fn(&Permission) -> bool>;

/// A wildcard pattern in which `*` matches any text, `?` matches one character, and `\*` matches a literal star. Any
/// other backslash matches a backslash.
pub struct Glob {
    matcher: WildMatchPattern<ANY_TEXT, ANY_CHARACTER>,
    /// The literal text between the pattern's wildcards.
    literals: Vec<String>,
}

impl Glob {
    pub fn new(pattern: &str) -> Self {
        let marked = |piece: &str| -> String {
            let mark = |letter| match letter {
                '*' => ANY_TEXT,
                '?' => ANY_CHARACTER,
                ANY_TEXT | ANY_CHARACTER => char::REPLACEMENT_CHARACTER,
                other => other,
            };
            piece.chars().map(mark).collect()
        };
        let text = pattern.split(r"\*").map(marked).collect::<Vec<_>>().join("*");
        let literals = text.split([ANY_TEXT, ANY_CHARACTER]).map(Into::into).collect();
        Self { matcher: WildMatchPattern::new(&text), literals }
    }

    pub fn matches(&self, text: &str) -> bool {
        self.matcher.matches(text)
    }

    /// Returns whether the pattern contains `word` as literal text. Wildcards do not count, so the word `*` is
    /// spelled out only by `\*`.
    pub fn spells_out(&self, word: &str) -> bool {
        self.literals.iter().any(|literal| literal.contains(word))
    }

    /// Like [`Self::spells_out`], but ignores the case of the pattern. `word` must be in lower case.
    pub fn spells_out_in_any_case(&self, word: &str) -> bool {
        self.literals.iter().any(|literal| literal.to_lowercase().contains(word))
    }
}

/// Parses a pattern that is matched against the whole text of a permission.
///
/// A dangerous permission has a guard word, which the pattern must contain literally, so that a wildcard never grants
/// the permission by accident. A pattern that allows a permission also allows its read-only form.
pub fn glob(pattern: &str) -> Pattern {
    let glob = Glob::new(pattern);
    Box::new(move |permission| {
        let allows_writing =
            |text: &str| permission.narrowed && text.strip_suffix(":read").is_some_and(|t| glob.matches(t));
        permission.guard.as_ref().is_none_or(|word| glob.spells_out(word))
            && permission.spellings().any(|text| glob.matches(text) || allows_writing(text))
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::{api::account::AccountSpec, vendors::Kind};

    fn allowed(kind: &str, spec: &Value, pattern: &str) -> bool {
        let permissions =
            (Kind::named(kind).unwrap().parse)(spec.clone()).unwrap().permissions(&AccountSpec::default());
        permissions.iter().all(glob(pattern))
    }

    #[test]
    fn a_key_that_manages_keys_is_never_matched_by_accident() {
        let cases = [
            ("WarpStreamApiKey", json!({"accessGrants": [{"principalKind": "app"}]}), "application/*"),
            (
                "NomicApiKey",
                json!({"role": "OWNER", "scope": {"type": "ORGANIZATION", "id": "o"}}),
                "*/OWNER",
            ),
            ("CiscoSecureAccessApiKey", json!({"scopes": ["admin.apikeys:read"]}), "admin.apikeys:*"),
        ];
        for (kind, spec, spelled) in cases {
            assert!(allowed(kind, &spec, spelled), "{spec}");
            for loose in ["*", "a*", "*/*", "admin.*", "ORGANIZATION/*"] {
                assert!(!allowed(kind, &spec, loose), "{loose} matched {spec}");
            }
        }
    }

    #[test]
    fn only_a_backslash_before_a_star_escapes() {
        let cases = [
            (r"a\*", "a*", r"a\b"),
            (r"\**", "*b", "b"),
            (r"a\?*", r"a\bc", "a?"),
            (r"a\\b", r"a\\b", r"a\b"),
        ];
        for (pattern, matched, other) in cases {
            assert!(Glob::new(pattern).matches(matched) && !Glob::new(pattern).matches(other), "{pattern}");
        }
    }

    #[test]
    fn any_one_cluster_is_not_all_clusters_and_reading_is_not_writing() {
        let agent = |id: &str, read: bool| json!({"accessGrants": [{"principalKind": "agent", "resourceId": id, "readOnly": read}]});
        assert!(
            allowed("WarpStreamApiKey", &agent("vci_1", false), "agent/vci_*")
                && !allowed("WarpStreamApiKey", &agent("*", false), "agent/vci_*")
        );
        assert!(
            allowed("WarpStreamApiKey", &agent("*", false), "agent/*")
                && allowed("WarpStreamApiKey", &agent("*", false), "*")
        );
        assert!(allowed("WarpStreamApiKey", &agent("vci_1", true), "agent/vci_1"));
        assert!(!allowed("WarpStreamApiKey", &agent("vci_1", false), "agent/vci_1:read"));
    }
}
