//! An account's `allow` rules.

use kube::core::{Selector, SelectorExt};
use wildmatch::WildMatch;

use crate::{
    api::{
        Strings,
        account::{AccountSpec, AllowRule},
        reason::Reason,
    },
    lifecycle::model::{claims::Claims, object::KeyObject, step::Problem},
    vendor::{Kind, Permission},
};

/// Passes if one rule serves the namespace, matches every permission and has room for the object.
pub fn admit(
    account: &AccountSpec,
    object: &KeyObject,
    labels: Option<&Strings>,
    permissions: &[Permission],
    claims: &Claims,
) -> Result<(), Problem> {
    let (name, namespace) = (object.account(), &*object.id.namespace);
    let refuse =
        |reason, what: String, fix: &str| Err(Problem::new(reason, format!("account {name} {what}; {fix}")));
    let grants = |rule: &AllowRule, permission: &Permission| {
        rule.grants.iter().any(|pattern| allows(object.id.kind, pattern, permission))
    };
    let serving: Vec<_> = account.allow.iter().filter(|rule| serves(rule, namespace, labels)).collect();
    if serving.is_empty() {
        let what = format!("does not serve namespace {namespace}");
        return refuse(Reason::NamespaceNotAllowed, what, "ask its administrator to add it to spec.allow");
    }
    let granting: Vec<_> =
        serving.iter().filter(|rule| permissions.iter().all(|p| grants(rule, p))).collect();
    if granting.is_empty() {
        let what = match permissions.iter().find(|p| !serving.iter().any(|rule| grants(rule, p))) {
            Some(Permission { text, guard: Some(word), .. }) => {
                let why = if object.id.kind.traits().has_acls { "" } else { "it can manage keys, so " };
                format!("does not allow {text} in this namespace ({why}a pattern must spell out {word})")
            }
            Some(Permission { text, .. }) => format!("does not allow {text} in this namespace"),
            None => "has no single rule that allows all of this key's grants".into(),
        };
        return refuse(Reason::GrantNotAllowed, what, "ask for less, or have spec.allow[].grants widened");
    }
    match granting
        .iter()
        .map(|rule| rule.max_keys)
        .collect::<Option<Vec<_>>>()
        .and_then(|all| all.into_iter().max())
    {
        Some(most) if !claims.seated(object, most as usize) => {
            let what = format!("allows {most} keys in namespace {namespace}");
            refuse(Reason::TooManyKeys, what, "delete one, or have spec.allow[].maxKeys raised")
        }
        _ => Ok(()),
    }
}

/// Finds a selector that can match nothing because it is malformed.
pub fn check(account: &AccountSpec) -> Result<(), Problem> {
    for (index, rule) in account.allow.iter().enumerate() {
        if let Some(Err(error)) = rule.namespace_selector.clone().map(Selector::try_from) {
            let message = format!(
                "spec.allow[{index}].namespaceSelector: {error}; use In or NotIn with values, or Exists or DoesNotExist"
            );
            return Err(Problem::new(Reason::InvalidAccount, message));
        }
    }
    Ok(())
}

/// A namespace whose labels are not known yet matches no selector, not even `NotIn`.
fn serves(rule: &AllowRule, namespace: &str, labels: Option<&Strings>) -> bool {
    match &rule.namespace_selector {
        Some(selector) => {
            Selector::try_from(selector.clone()).is_ok_and(|s| labels.is_some_and(|l| s.matches(l)))
        }
        None => rule.namespaces.iter().any(|name| name == "*" || name == namespace),
    }
}

fn allows(kind: &Kind, pattern: &str, permission: &Permission) -> bool {
    match permission.guard.as_deref().filter(|_| kind.traits().has_acls) {
        _ if kind.traits().has_parameters => matches_parameter(pattern, permission),
        // At the start, or a pattern for a topic named oracle would spell out acl.
        Some(word) if !pattern.starts_with(word) => false,
        Some("acl") => matches_acl(pattern, &permission.text),
        _ => matches(pattern, permission),
    }
}

/// The permission is `acl/<cluster>/<type>/<operation>/<name>`, with `*` after a prefix.
fn matches_acl(pattern: &str, permission: &str) -> bool {
    // A slash in the name must not pass for one between the parts. No name has a line break.
    let hide_slashes =
        |text: &str| text.splitn(5, '/').map(|part| part.replace('/', "\n")).collect::<Vec<_>>().join("/");
    let (glob, text) = (WildMatch::new(&hide_slashes(pattern)), hide_slashes(permission));
    match text.strip_suffix('*') {
        // Only then does it match all that can follow the prefix.
        Some(prefix) => pattern.ends_with('*') && glob.matches(prefix),
        None => glob.matches(&text),
    }
}

/// The parameter and its value are matched apart, so that a `/` in the value cannot stand in for the
/// one between them, nor the parameter's name for a guard word.
fn matches_parameter(pattern: &str, permission: &Permission) -> bool {
    let glob = |pattern: &str, text: &str| WildMatch::new(pattern).matches(text);
    let (fits, spelled) = match (pattern.split_once('/'), permission.text.split_once('/')) {
        (Some((names, values)), Some((name, value))) => (glob(names, name) && glob(values, value), values),
        _ => (glob(pattern, &permission.text), pattern),
    };
    let mut guards = permission.guard.iter().flat_map(|words| words.split(Permission::AND));
    fits && guards.all(|word| spelled.to_lowercase().contains(word))
}

fn matches(pattern: &str, permission: &Permission) -> bool {
    let glob = WildMatch::new(pattern);
    let wider =
        |text: &str| permission.narrowed && text.strip_suffix(":read").is_some_and(|t| glob.matches(t));
    permission.guard.as_ref().is_none_or(|word| pattern.contains(word))
        && permission.spellings().any(|text| glob.matches(text) || wider(text))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::vendor::{ALL_KINDS, KINDS};

    fn allowed(kind: usize, spec: &Value, pattern: &str) -> bool {
        let permissions = (KINDS[kind].parse)(spec.clone()).unwrap().permissions(&AccountSpec::default());
        permissions.iter().all(|permission| matches(pattern, permission))
    }

    #[test]
    fn a_key_that_manages_keys_is_never_matched_by_accident() {
        let cases = [
            (0, json!({"accessGrants": [{"principalKind": "app"}]}), "application/*"),
            (1, json!({"role": "OWNER", "scope": {"type": "ORGANIZATION", "id": "o"}}), "*/OWNER"),
            (2, json!({"scopes": ["admin.apikeys:read"]}), "admin.apikeys:*"),
        ];
        for (kind, spec, spelled) in cases {
            assert!(allowed(kind, &spec, spelled), "{spec}");
            for loose in ["*", "a*", "*/*", "admin.*", "ORGANIZATION/*"] {
                assert!(!allowed(kind, &spec, loose), "{loose} matched {spec}");
            }
        }
    }

    #[test]
    fn a_parameters_value_needs_every_guard_word_and_its_slash_widens_nothing() {
        let cases = [
            ("scopes/read:users", None, &["*", "scopes/*", "*/read:*"][..], &["other/*", "scopes/read"][..]),
            ("role/admin/read", None, &["*", "role/admin/*", "*/admin/read"], &["*/read", "r*/read"]),
            ("tokens/Tokens", Some("tokens"), &["tokens/Tokens", "*/*Tokens*"], &["*", "tokens/*"]),
            ("s/admin:tokens", Some("admin and tokens"), &["s/admin*tokens"], &["s/admin*", "s/*tokens"]),
        ];
        for (text, guard, allowing, refusing) in cases {
            let permission = Permission { guard: guard.map(Into::into), ..Permission::plain(text) };
            for pattern in allowing.iter().chain(refusing) {
                let allowed = matches_parameter(pattern, &permission);
                assert_eq!(allowed, allowing.contains(pattern), "{pattern} and {text}");
            }
        }
    }

    #[test]
    fn any_one_cluster_is_not_all_clusters_and_reading_is_not_writing() {
        let agent = |id: &str, read: bool| json!({"accessGrants": [{"principalKind": "agent", "resourceId": id, "readOnly": read}]});
        assert!(
            allowed(0, &agent("vci_1", false), "agent/vci_*")
                && !allowed(0, &agent("*", false), "agent/vci_*")
        );
        assert!(allowed(0, &agent("*", false), "agent/*") && allowed(0, &agent("*", false), "*"));
        assert!(allowed(0, &agent("vci_1", true), "agent/vci_1"));
        assert!(!allowed(0, &agent("vci_1", false), "agent/vci_1:read"));
    }

    fn credential_allowed(spec: Value, patterns: &[&str]) -> bool {
        let (kind, spec) = (ALL_KINDS[1], support::merged(json!({"virtualClusterId": "vci_1"}), spec));
        let permissions = (kind.parse)(spec).unwrap().permissions(&AccountSpec::default());
        permissions.iter().all(|permission| patterns.iter().any(|pattern| allows(kind, pattern, permission)))
    }

    fn topic(name: &str, pattern_type: &str) -> Value {
        json!({"acls": [{"resourceType": "Topic", "resourceName": name, "patternType": pattern_type, "operations": ["Read"]}]})
    }

    #[test]
    fn a_credential_needs_each_first_word_spelled_out_and_stays_within_its_names() {
        let cluster =
            |operation: &str| json!({"acls": [{"resourceType": "Cluster", "operations": [operation]}]});
        let (team, all) = (["client/vci_1", "acl/vci_1/*/*/orders.*"], ["client/*", "acl/*"]);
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
        let mut rng = fastrand::Rng::with_seed(1);
        let mut word = |letters: &str, longest| -> String {
            (0..rng.usize(..=longest))
                .map(|_| rng.choice(letters.chars().collect::<Vec<_>>()).unwrap())
                .collect()
        };
        let mut allowed = 0;
        for _ in 0..20_000 {
            let (names, prefix) = (word("ab/?**", 4), word("ab/?", 3));
            let (name, pattern) = (prefix.clone() + &word("ab/", 3), format!("acl/*/*/*/{names}"));
            if matches_acl(&pattern, &format!("acl/vci_1/topic/read/{prefix}*")) {
                assert!(
                    WildMatch::new(&names).matches(&name),
                    "{names} allowed the prefix {prefix:?}, and so {name:?}"
                );
                allowed += 1;
            }
            let literal = matches_acl(&pattern, &format!("acl/vci_1/topic/read/{name}"));
            assert_eq!(literal, WildMatch::new(&names).matches(&name), "{names} and {name:?}");
        }
        assert!(allowed > 1000);
    }
}
