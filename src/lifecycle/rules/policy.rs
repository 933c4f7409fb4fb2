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
    vendor::Permission,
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
                format!(
                    "does not allow {text} in this namespace (it can manage keys, so a pattern must spell out {word})"
                )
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

fn grants(rule: &AllowRule, permission: &Permission) -> bool {
    rule.grants.iter().any(|pattern| matches(pattern, permission))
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
    use crate::vendor::KINDS;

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
}
