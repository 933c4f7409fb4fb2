//! Checks, before a key is created or adopted, that the account's rules allow the key and that the account is in a
//! state to serve it.

use super::{allow_rules, remedies, trust};
use crate::{
    api::{
        Strings,
        account::AccountSpec,
        reason::Reason,
        status::{KnownKey, Position},
    },
    lifecycle::{
        create::fingerprint,
        model::{
            allowance::Allowance, listing::Listing, object::KeyObject, problem::Problem, snapshot::Snapshot,
        },
        shared::{
            outcome::{Check, Outcome, Requeue, blocked},
            require,
        },
    },
    vendors::Permission,
};

/// Returns `Ok` if the rules and the quota allow the object to adopt an existing key. `permissions` are what that key
/// can really do, which may differ from what the spec asks for.
pub fn admit_key(snapshot: &Snapshot, name: &str, permissions: &[Permission]) -> Check {
    let object = snapshot.object;
    let account = snapshot.account()?.spec;
    let to_do_without = format!(
        "key {name} already has those permissions, so to get a new key, revoke the Secret's keys at the vendor, \
         remove spec.adopt and delete the Secret"
    );
    let allowance =
        allow_rules::allowance_or(account, object, snapshot.namespace_labels, permissions, &to_do_without)?;
    allow_rules::check_quota(&allowance, object, snapshot.claims)
}

/// Validates the object's spec, and returns the limits that the account's rules give it, or their refusal. Large rules
/// make this costly, so the engine caches the result until the spec, the rules or the namespace's labels change.
pub fn judge(account: &AccountSpec, object: &KeyObject, labels: Option<&Strings>) -> Check<Allowance> {
    object.spec.check(account).map_err(|why| Problem::new(Reason::InvalidSpec, why))?;
    allow_rules::allowance(account, object, labels, &object.spec.permissions(account))
}

/// Whether an administrator has taken away the rule that allowed this key. A deletion then revokes the key without
/// waiting for its Pods.
///
/// That cuts Pods off, so a refusal that may be an accident does not count: when the account's spec has a mistake, when
/// the namespace's labels are not known, or when the refused grants are those of a spec that the key was not created
/// from.
pub fn rule_was_withdrawn(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let Some(account) = snapshot.account().ok().filter(|_| snapshot.namespace_labels.is_some()) else {
        return false;
    };
    let is_made_from_spec = || {
        let current = snapshot.status().current.as_ref().filter(|_| key.position == Position::Current);
        current.is_some_and(|key| key.fingerprint == fingerprint::fingerprint(snapshot.object, account.spec))
    };
    let is_refused = account.verdict.as_ref().is_err_and(|problem| {
        problem.reason == Reason::NamespaceNotAllowed
            || problem.reason == Reason::GrantNotAllowed && is_made_from_spec()
    });
    is_refused && allow_rules::check(account.spec).is_ok()
}

/// Returns the account's spec, if its rules allow what this object asks for and the namespace's quota is not used up.
pub fn admitted<'a>(snapshot: &Snapshot<'a>) -> Check<&'a AccountSpec> {
    let account = snapshot.account()?;
    let refused = |problem: &Problem| match problem.reason {
        Reason::NamespaceNotAllowed => {
            Problem::new(problem.reason, remedies::or_other_account(snapshot, &problem.message))
        }
        _ => problem.clone(),
    };
    allow_rules::check_quota(account.verdict.as_ref().map_err(refused)?, snapshot.object, snapshot.claims)?;
    Ok(account.spec)
}

/// Returns `Ok` if the account can serve a new key now: it has a working credential, is not on hold, and has a listing
/// of the object's scope. An account that is being deleted serves only objects that already have a key or a pending
/// create.
pub fn require_serving_account(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let account = snapshot.account()?;
    snapshot.unless_account_has(
        account.lost.or(trust::hold_on_creates(account.status).as_ref()).or(account.failure),
    )?;
    if account.deleting && !snapshot.status().started() {
        let remedy = remedies::or_other_account(
            snapshot,
            "ask its administrator to undo the deletion, or to create the account again",
        );
        let message = format!("account {} is being deleted; {remedy}", snapshot.object.account());
        return blocked(Reason::AccountDeleting, message);
    }
    Ok(scope_exists(snapshot, require::any_listing(snapshot, requeue)?)?)
}

/// Blocks the object if the vendor says that the Kafka cluster in its spec does not exist.
pub fn scope_exists(snapshot: &Snapshot, listing: &Listing) -> Check {
    let Some((field, scope)) =
        snapshot.kind().scope_field.zip(snapshot.object.spec.scope()).filter(|_| listing.scope_gone)
    else {
        return Ok(());
    };
    let message = format!(
        "spec.{field}: {scope} does not exist, or is in another workspace than the credential of account {}; \
         delete this object, and create it again with the right id",
        snapshot.object.account()
    );
    blocked(Reason::InvalidSpec, message)
}
