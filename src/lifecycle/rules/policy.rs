//! An account's `allow` rules.

use std::cell::OnceCell;

use kube::core::{Selector, SelectorExt};

use crate::{
    api::{
        Strings,
        account::{AccountSpec, AllowRule},
        reason::Reason,
        time::Duration,
    },
    lifecycle::model::{
        calendar::Calendar, claims::Claims, memory::Allowance, object::KeyObject, problem::Problem,
    },
    vendor::{Permission, check_client_settings, pattern::Pattern},
};

/// Passes if one rule serves the namespace, matches every permission and has room for the object.
pub fn admit(
    account: &AccountSpec,
    object: &KeyObject,
    labels: Option<&Strings>,
    permissions: &[Permission],
    claims: &Claims,
) -> Result<(), Problem> {
    seat(&allowance(account, object, labels, permissions)?, object, claims)
}

fn refusal(reason: Reason, object: &KeyObject, what: &str, fix: &str) -> Problem {
    Problem::new(reason, format!("account {} {what}; {fix}", object.account()))
}

/// What the rules that serve the namespace and match every permission allow, the most lenient counting.
pub(crate) fn allowance(
    account: &AccountSpec,
    object: &KeyObject,
    labels: Option<&Strings>,
    permissions: &[Permission],
) -> Result<Allowance, Problem> {
    let namespace = &*object.id.namespace;
    let serving = account.allow.iter().filter(|rule| serves(rule, namespace, labels));
    let mut serving: Vec<_> = serving.map(|rule| Grants::new(rule, object)).collect();
    if serving.is_empty() {
        let what = format!("does not serve namespace {namespace}");
        let fix = "ask its administrator to add it to spec.allow";
        return Err(refusal(Reason::NamespaceNotAllowed, object, &what, fix));
    }
    let granting = granting(&mut serving, permissions);
    if granting.is_empty() {
        let what = match permissions.iter().find(|p| !use_first(&mut serving, |rule| rule.allows(p))) {
            Some(Permission { text, guard: Some(word), .. }) => {
                let why =
                    if object.traits().has_acls || word == "manage" { "" } else { "it can manage keys, so " };
                format!("does not allow {text} in this namespace ({why}a pattern must spell out {word})")
            }
            Some(Permission { text, .. }) => format!("does not allow {text} in this namespace"),
            None => "has no single rule that allows all of this key's grants".into(),
        };
        let fix = "ask for less, or have spec.allow[].grants widened";
        return Err(refusal(Reason::GrantNotAllowed, object, &what, fix));
    }
    Ok(Allowance {
        max_keys: most_lenient(&granting, |rule| rule.max_keys),
        max_age: most_lenient(&granting, |rule| Some(rule.max_age?.0)),
        max_overlap: most_lenient(&granting, |rule| Some(rule.max_overlap?.0)),
    })
}

/// `None` is no limit.
fn most_lenient<T: Ord>(rules: &[&AllowRule], limit: impl Fn(&AllowRule) -> Option<T>) -> Option<T> {
    rules.iter().map(|rule| limit(rule)).collect::<Option<Vec<_>>>()?.into_iter().max()
}

/// Passes if the namespace has room for the object.
pub(crate) fn seat(allowance: &Allowance, object: &KeyObject, claims: &Claims) -> Result<(), Problem> {
    match allowance.max_keys {
        Some(most) if !claims.seated(object, most as usize) => {
            let what = format!("allows {most} keys in namespace {}", object.id.namespace);
            let fix = "delete one, or have spec.allow[].maxKeys raised";
            Err(refusal(Reason::TooManyKeys, object, &what, fix))
        }
        _ => Ok(()),
    }
}

/// The rules that allow every permission.
fn granting<'a>(rules: &mut [Grants<'a>], permissions: &[Permission]) -> Vec<&'a AllowRule> {
    let mut permissions: Vec<_> = permissions.iter().collect();
    let mut granting = Vec::<&AllowRule>::new();
    for grants in rules {
        // A rule that is no more lenient than one that has passed cannot change the verdict.
        let is_outdone = granting.iter().any(|passed| is_as_lenient(passed, grants.rule));
        if !is_outdone && !use_first(&mut permissions, |permission| !grants.allows(permission)) {
            granting.push(grants.rule);
        }
    }
    granting
}

fn is_as_lenient(rule: &AllowRule, other: &AllowRule) -> bool {
    let limits = |rule: &AllowRule| {
        let seconds = |limit: Option<Duration>| limit.map(|limit| limit.0.as_secs());
        [rule.max_keys.map(i64::from), seconds(rule.max_age), seconds(rule.max_overlap)]
            .map(|limit| limit.unwrap_or(i64::MAX))
    };
    limits(rule).into_iter().zip(limits(other)).all(|(ours, theirs)| ours >= theirs)
}

/// Whether any item fits. That one moves to the front, since the next question is likely to have the same
/// answer: 704 permissions against 64 rules of 256 patterns are otherwise millions of matches.
fn use_first<T>(items: &mut [T], fits: impl FnMut(&mut T) -> bool) -> bool {
    let found = items.iter_mut().position(fits);
    found.inspect(|index| items[..=*index].rotate_right(1)).is_some()
}

/// One rule's patterns, each read when it is first needed.
struct Grants<'a> {
    rule: &'a AllowRule,
    read: fn(&str) -> Pattern,
    patterns: Vec<(&'a str, OnceCell<Pattern>)>,
}

impl<'a> Grants<'a> {
    fn new(rule: &'a AllowRule, object: &KeyObject) -> Self {
        let patterns = rule.grants.iter().map(|text| (text.as_str(), OnceCell::new())).collect();
        Self { rule, read: object.traits().pattern, patterns }
    }

    fn allows(&mut self, permission: &Permission) -> bool {
        use_first(&mut self.patterns, |(text, pattern)| pattern.get_or_init(|| (self.read)(text))(permission))
    }
}

/// Finds a selector that can match nothing because it is malformed, a window that cannot open, or a setting
/// that no client could use.
pub fn check(account: &AccountSpec) -> Result<(), Problem> {
    for (index, rule) in account.allow.iter().enumerate() {
        if let Some(Err(error)) = rule.namespace_selector.clone().map(Selector::try_from) {
            let message = format!(
                "spec.allow[{index}].namespaceSelector: {error}; use In or NotIn with values, or Exists or DoesNotExist"
            );
            return Err(Problem::new(Reason::InvalidAccount, message));
        }
    }
    if let Some(Err(why)) =
        account.rotation.as_ref().and_then(|given| given.window).map(|window| Calendar::new(window, &[]))
    {
        return Err(Problem::new(Reason::InvalidAccount, format!("spec.rotation.window.{why}")));
    }
    check_client_settings(account).map_err(|why| Problem::new(Reason::InvalidAccount, why))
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::vendor::ALL_KINDS;

    #[test]
    fn the_largest_credential_is_held_against_64_rules_of_256_patterns() {
        let operations = [
            "All",
            "Read",
            "Write",
            "Create",
            "Delete",
            "Alter",
            "Describe",
            "ClusterAction",
            "DescribeConfigs",
            "AlterConfigs",
            "IdempotentWrite",
        ];
        let acl = |n| json!({"resourceType": "Topic", "resourceName": format!("orders.{n}"), "operations": operations});
        let spec = json!({"virtualClusterId": "vci_1", "acls": Vec::from_iter((0..64).map(acl))});
        let object = KeyObject::from_parts(ALL_KINDS[1], Default::default(), spec, json!(null)).unwrap();
        // Each rule fails only at the last topics, and its patterns that match come last.
        let rule = |last: &str| {
            let misses = (0..190).map(|n| format!("acl/*/*/*/other{n}.*"));
            let hits =
                (0..63).map(|n| format!("acl/*/*/*/orders.{n}")).chain(["client/*".into(), last.into()]);
            json!({"namespaces": ["*"], "grants": Vec::from_iter(misses.chain(hits))})
        };
        for (last, allowed) in [("acl/*/*/*/orders.63", true), ("acl/*/*/read/orders.63", false)] {
            let rules: Vec<_> = (0..63).map(|_| rule("none")).chain([rule(last)]).collect();
            let account = serde_json::from_value(json!({"allow": rules})).unwrap();
            assert_eq!(
                allowance(&account, &object, None, &object.spec.permissions(&account)).is_ok(),
                allowed
            );
        }
    }
}
