//! The patterns of an account's `allow[].grants`. A kind whose permissions have parts of their own reads them
//! in its own module.

use wildmatch::WildMatchPattern;

use super::Permission;

/// What stands for each wildcard inside a [`Glob`], so that a literal star can stand for itself. Unicode keeps
/// both out of texts.
const ANY_TEXT: char = '\u{ffff}';
const ANY_CHARACTER: char = '\u{fffe}';

/// Whether a pattern allows a permission. It is read once, and then asked many times.
pub type Pattern = Box<dyn Fn(&Permission) -> bool>;

/// `*` matches any text, `?` one character, and `\*` a star. Any other backslash is itself.
pub struct Glob {
    matcher: WildMatchPattern<ANY_TEXT, ANY_CHARACTER>,
    /// The stretches between its wildcards.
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

    /// A wildcard spells out nothing, not even a star.
    pub fn spells_out(&self, word: &str) -> bool {
        self.literals.iter().any(|literal| literal.contains(word))
    }

    /// The same for a word in lower case, whatever the pattern's case.
    pub fn spells_out_in_any_case(&self, word: &str) -> bool {
        self.literals.iter().any(|literal| literal.to_lowercase().contains(word))
    }
}

/// A glob over the whole permission, which must spell out the permission's guard word.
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
