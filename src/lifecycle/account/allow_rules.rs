//! Matches an object against an account's `allow` rules. One rule must both serve the object's namespace and allow all
//! of the object's permissions. The rules that do so also set the object's quota, `maxAge` and `maxOverlap`.

use std::cell::OnceCell;

use kube::core::{Selector, SelectorExt};

use super::refusal_messages;
use crate::{
    api::{
        Strings,
        account::{AccountSpec, AllowRule},
        reason::Reason,
        time::Duration,
    },
    lifecycle::{
        model::{allowance::Allowance, claims::Claims, object::KeyObject, problem::Problem},
        rotate::calendar::Calendar,
    },
    vendors::{Permission, check_client_settings, pattern::Pattern},
};

/// Returns `Ok` if one rule serves the namespace and allows every permission, and the namespace's quota (`maxKeys`) is
/// not used up.
pub fn admit(
    account: &AccountSpec,
    object: &KeyObject,
    labels: Option<&Strings>,
    permissions: &[Permission],
    claims: &Claims,
) -> Result<(), Problem> {
    check_quota(&allowance(account, object, labels, permissions)?, object, claims)
}

/// Returns the limits of the rules that serve the namespace and allow every permission, or the refusal if no rule does.
/// Where several rules match, the most lenient value of each limit applies.
pub fn allowance(
    account: &AccountSpec,
    object: &KeyObject,
    labels: Option<&Strings>,
    permissions: &[Permission],
) -> Result<Allowance, Problem> {
    allowance_or(account, object, labels, permissions, "ask for less")
}

/// Works like [`allowance`], but the message for a refused permission gives `remedy` as what the team can do.
pub fn allowance_or(
    account: &AccountSpec,
    object: &KeyObject,
    labels: Option<&Strings>,
    permissions: &[Permission],
    remedy: &str,
) -> Result<Allowance, Problem> {
    let rules: Vec<_> =
        account.allow.iter().filter(|rule| serves(rule, &object.id.namespace, labels)).collect();
    if rules.is_empty() {
        return Err(refusal_messages::of_namespace(account, object));
    }
    let mut serving: Vec<_> = rules.iter().map(|rule| Grants::new(rule, object)).collect();
    let granting = granting(&mut serving, permissions);
    if granting.is_empty() {
        let refused = permissions.iter().filter(|p| !any_move_to_front(&mut serving, |rule| rule.allows(p)));
        let refused: Vec<_> = refused.take(refusal_messages::MOST_PERMISSIONS + 1).collect();
        return Err(refusal_messages::of_grants(object, &rules, &refused, remedy));
    }
    Ok(Allowance {
        max_keys: most_lenient(&granting, |rule| rule.max_keys),
        // A rule without `maxAge` is ignored here, or a broad rule that says nothing about age would lift the limit of
        // a strict one. `maxKeys` and `maxOverlap` are different, because they refuse objects and revoke keys that Pods
        // still hold. For those two, a rule without the limit counts as the most lenient.
        max_age: granting.iter().filter_map(|rule| Some(rule.max_age?.0)).max(),
        max_overlap: most_lenient(&granting, |rule| Some(rule.max_overlap?.0)),
    })
}

/// Returns the highest value that the rules give this limit, or `None` (no limit) if any rule leaves the limit out.
fn most_lenient<T: Ord>(rules: &[&AllowRule], limit: impl Fn(&AllowRule) -> Option<T>) -> Option<T> {
    rules.iter().map(|rule| limit(rule)).collect::<Option<Vec<_>>>()?.into_iter().max()
}

/// Returns `Ok` if the object is within its namespace's quota (`maxKeys`).
pub fn check_quota(allowance: &Allowance, object: &KeyObject, claims: &Claims) -> Result<(), Problem> {
    match allowance.max_keys {
        Some(most) if !claims.fits_quota(object, most as usize) => {
            let message = format!(
                "account {} allows {most} keys in namespace {}; delete one, or have spec.allow[].maxKeys raised",
                object.account(),
                object.id.namespace
            );
            Err(Problem::new(Reason::TooManyKeys, message))
        }
        _ => Ok(()),
    }
}

/// Returns the rules that allow every permission, except some that could not raise any limit.
fn granting<'a>(rules: &mut [Grants<'a>], permissions: &[Permission]) -> Vec<&'a AllowRule> {
    let mut permissions: Vec<_> = permissions.iter().collect();
    let mut granting = Vec::<&AllowRule>::new();
    for grants in rules {
        // Matching is costly, so skip a rule that is no more lenient than a rule that has already matched. Such a rule
        // cannot change the result.
        let is_outdone = granting.iter().any(|passed| is_as_lenient(passed, grants.rule));
        if !is_outdone && !any_move_to_front(&mut permissions, |permission| !grants.allows(permission)) {
            granting.push(grants.rule);
        }
    }
    granting
}

fn is_as_lenient(rule: &AllowRule, other: &AllowRule) -> bool {
    let limits = |rule: &AllowRule| {
        let seconds = |limit: Option<Duration>| limit.map(|limit| limit.0.as_secs());
        [
            rule.max_keys.map_or(i64::MAX, i64::from),
            seconds(rule.max_age).unwrap_or(i64::MIN),
            seconds(rule.max_overlap).unwrap_or(i64::MAX),
        ]
    };
    limits(rule).into_iter().zip(limits(other)).all(|(ours, theirs)| ours >= theirs)
}

/// Whether `fits` is true of any item. The item that fits is moved to the front, since it is likely to fit in the next
/// call too. Without that, 704 permissions against 64 rules of 256 patterns take millions of matches.
fn any_move_to_front<T>(items: &mut [T], fits: impl FnMut(&mut T) -> bool) -> bool {
    let found = items.iter_mut().position(fits);
    found.inspect(|index| items[..=*index].rotate_right(1)).is_some()
}

/// The `grants` patterns of one rule. Each pattern is parsed when it is first needed.
struct Grants<'a> {
    rule: &'a AllowRule,
    read: fn(&str) -> Pattern,
    patterns: Vec<(&'a str, OnceCell<Pattern>)>,
}

impl<'a> Grants<'a> {
    fn new(rule: &'a AllowRule, object: &KeyObject) -> Self {
        let patterns = rule.grants.iter().map(|text| (text.as_str(), OnceCell::new())).collect();
        Self { rule, read: object.id.kind.pattern, patterns }
    }

    fn allows(&mut self, permission: &Permission) -> bool {
        any_move_to_front(&mut self.patterns, |(text, pattern)| {
            pattern.get_or_init(|| (self.read)(text))(permission)
        })
    }
}

/// Checks the account's spec for mistakes: a malformed namespace selector, a rotation window that can never open, or a
/// client setting that no client could use.
pub fn check(account: &AccountSpec) -> Result<(), Problem> {
    for (index, rule) in account.allow.iter().enumerate() {
        if let Some(Err(error)) = rule.namespace_selector.clone().map(Selector::try_from) {
            let message = format!(
                "spec.allow[{index}].namespaceSelector: {error}; use In or NotIn with values, or Exists or DoesNotExist"
            );
            return Err(Problem::new(Reason::InvalidAccount, message));
        }
    }
    if let Some(Err(why)) = account
        .rotation
        .as_ref()
        .and_then(|given| given.window.as_ref())
        .map(|window| Calendar::new(window, &[]))
    {
        return Err(Problem::new(Reason::InvalidAccount, format!("spec.rotation.window.{why}")));
    }
    check_client_settings(account).map_err(|why| Problem::new(Reason::InvalidAccount, why))
}

/// Whether the rule applies to this namespace. A namespace whose labels are not known yet matches no selector. Treating
/// it as unlabelled would let it through a `NotIn` that is meant to exclude it.
pub fn serves(rule: &AllowRule, namespace: &str, labels: Option<&Strings>) -> bool {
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
    use crate::vendors::Kind;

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
        let object = serde_json::from_value(json!({"metadata": {}, "spec": spec})).unwrap();
        let object = KeyObject::parse(Kind::named("WarpStreamCredential").unwrap(), object).unwrap();
        // This is the worst case for matching: each rule fails only at the last topic, and the patterns that match come
        // last in the rule.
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
