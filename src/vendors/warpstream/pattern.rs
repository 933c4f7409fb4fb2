//! Matches the permissions of a `WarpStreamCredential` against the patterns of an account's `allow` rules.
//!
//! The permission for an ACL is `acl/<cluster>/<type>/<operation>/<name>`. If the ACL covers every name with a
//! prefix, the permission ends in that prefix and a `*`.

use std::borrow::Cow;

use wildmatch::WildMatch;

use crate::vendors::pattern::{self, Pattern};

const ACL: &str = "acl";

pub fn read(pattern: &str) -> Pattern {
    let plain = pattern::glob(pattern);
    let acls = AclPattern::new(pattern);
    let pattern = pattern.to_owned();
    Box::new(move |permission| match permission.guard.as_deref() {
        // The guard word must be at the start of the pattern. Otherwise a pattern such as `*oracle` would count as
        // spelling out `acl`, because "oracle" contains those letters.
        Some(word) if !pattern.starts_with(word) => false,
        Some(ACL) => acls.allows(&permission.text),
        _ => plain(permission),
    })
}

struct AclPattern {
    glob: WildMatch,
    ends_open: bool,
}

impl AclPattern {
    fn new(pattern: &str) -> Self {
        Self { glob: WildMatch::new(&hide_slashes(pattern)), ends_open: pattern.ends_with('*') }
    }

    fn allows(&self, permission: &str) -> bool {
        let text = hide_slashes(permission);
        match text.strip_suffix('*') {
            // The ACL covers every name that starts with the prefix. Only a pattern that ends in `*` matches all of
            // those names, so any other pattern must not allow the ACL.
            Some(prefix) => self.ends_open && self.glob.matches(prefix),
            None => self.glob.matches(&text),
        }
    }
}

/// Replaces each slash in the resource's name with a line break, which no name contains. Otherwise a slash in the
/// name could match a slash that separates the segments of a pattern, and the pattern would allow too much.
fn hide_slashes(text: &str) -> Cow<'_, str> {
    match text.splitn(5, '/').nth(4).filter(|name| name.contains('/')) {
        Some(name) => (text[..text.len() - name.len()].to_owned() + &name.replace('/', "\n")).into(),
        None => text.into(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;
    use crate::{api::account::AccountSpec, vendors::warpstream::credential::KIND};

    fn credential_allowed(spec: Value, patterns: &[&str]) -> bool {
        let spec = support::merged(json!({"virtualClusterId": "vci_1"}), spec);
        let permissions = (KIND.parse)(spec).unwrap().permissions(&AccountSpec::default());
        permissions.iter().all(|permission| patterns.iter().any(|pattern| read(pattern)(permission)))
    }

    fn topic(name: &str, pattern_type: &str) -> Value {
        json!({"acls": [{"resourceType": "Topic", "resourceName": name, "patternType": pattern_type, "operations": ["Read"]}]})
    }

    #[test]
    fn a_credential_needs_each_first_word_spelled_out_and_stays_within_its_names() {
        let cluster =
            |operation: &str| json!({"acls": [{"resourceType": "Cluster", "operations": [operation]}]});
        let team = ["client/vci_1", "acl/vci_1/*/*/orders.*"];
        let all = ["client/*", "acl/*"];
        let cases: [(Value, &[&str], bool); _] = [
            (json!({}), &["*", "*client*", "agent/*"], false),
            (json!({}), &["client/vci_1:read"], false),
            (json!({"readOnly": true}), &["client/vci_1"], true),
            (topic("orders.", "Prefixed"), &team, true),
            (topic("orders.eu/1", "Literal"), &team, true),
            (topic("orders", "Prefixed"), &team, false),
            (topic("*", "Literal"), &team, false),
            (topic("*", "Literal"), &all, true),
            (topic("payments/orders.x", "Literal"), &team, false),
            (topic("orders.", "Prefixed"), &["client/*", "acl/vci_1/*/*/orders.?"], false),
            (topic("oracle", "Literal"), &["client/*", "*oracle"], false),
            (json!({"superuser": true}), &all, false),
            (json!({"superuser": true}), &["client/*", "superuser/vci_1"], true),
            (cluster("Alter"), &all, false),
            (cluster("All"), &all, false),
            (
                cluster("IdempotentWrite"),
                &["client/*", "acl/vci_1/cluster/idempotentwrite/kafka-cluster"],
                true,
            ),
        ];
        for (spec, patterns, expected) in cases {
            assert_eq!(credential_allowed(spec.clone(), patterns), expected, "{spec} under {patterns:?}");
        }
    }

    #[test]
    fn no_pattern_allows_a_prefix_that_covers_a_name_which_it_does_not() {
        let words = ("[ab/?*]{0,3}[ab*]?", "[ab/?]{0,3}", "[ab/]{0,3}");
        let allowed = support::samples::count(10_000, words, |(names, prefix, rest)| {
            let name = format!("{prefix}{rest}");
            let pattern = AclPattern::new(&format!("acl/*/*/*/{names}"));
            let covered = WildMatch::new(&names).matches(&name);
            prop_assert_eq!(pattern.allows(&format!("acl/vci_1/topic/read/{name}")), covered);
            let allows_prefix = pattern.allows(&format!("acl/vci_1/topic/read/{prefix}*"));
            prop_assert!(covered || !allows_prefix);
            Ok(allows_prefix)
        });
        assert!(allowed > 200, "{allowed}");
    }
}
