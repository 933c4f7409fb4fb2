//! Whether the account lets an object have a key, and can give one now.

use super::{
    agenda::{Agenda, Check, Outcome, blocked},
    policy, remedies, request, require, trust,
};
use crate::{
    api::{
        Strings,
        account::AccountSpec,
        reason::Reason,
        status::{KnownKey, Place},
    },
    lifecycle::model::{
        allowance::Allowance, listing::Listing, object::KeyObject, problem::Problem, snapshot::Snapshot,
    },
    vendor::Permission,
};

/// Passes if the rules allow a key that exists, and that has these permissions whatever the spec asks for.
pub fn admit_key(snapshot: &Snapshot, name: &str, permissions: &[Permission]) -> Check {
    let object = snapshot.object;
    let account = snapshot.account()?.spec;
    let to_do_without = format!(
        "key {name} has that, so revoke the Secret's keys at the vendor, remove spec.adopt and delete the Secret to get \
         a new key"
    );
    let allowance =
        policy::allowance_or(account, object, snapshot.namespace_labels, permissions, &to_do_without)?;
    policy::seat(&allowance, object, snapshot.claims)
}

/// What the account's rules say of the object's spec. Large rules make that costly, so the engine keeps the verdict
/// until the spec, the rules or the namespace's labels change.
pub fn judge(account: &AccountSpec, object: &KeyObject, labels: Option<&Strings>) -> Check<Allowance> {
    object.spec.check(account).map_err(|why| Problem::new(Reason::InvalidSpec, why))?;
    policy::allowance(account, object, labels, &object.spec.permissions(account))
}

/// Whether an administrator has taken away the rule that allowed this key. It does not count if the rules have a mistake, if
/// the namespace's labels are not known, or if they refuse a spec that the key was not made from.
pub fn is_cut_off(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let Some(account) = snapshot.account().ok().filter(|_| snapshot.namespace_labels.is_some()) else {
        return false;
    };
    let is_made_from_spec = || {
        let current = snapshot.status().current.as_ref().filter(|_| key.place == Place::Current);
        current.is_some_and(|key| key.fingerprint == request::fingerprint(snapshot.object, account.spec))
    };
    let is_refused = account.verdict.as_ref().is_err_and(|problem| {
        problem.reason == Reason::NamespaceNotAllowed
            || problem.reason == Reason::GrantNotAllowed && is_made_from_spec()
    });
    is_refused && policy::check(account.spec).is_ok()
}

/// The account's spec, if it allows what this object asks for.
pub fn admitted<'a>(snapshot: &Snapshot<'a>) -> Check<&'a AccountSpec> {
    let account = snapshot.account()?;
    let refused = |problem: &Problem| match problem.reason {
        Reason::NamespaceNotAllowed => {
            Problem::new(problem.reason, remedies::or_other_account(snapshot, &problem.message))
        }
        _ => problem.clone(),
    };
    policy::seat(account.verdict.as_ref().map_err(refused)?, snapshot.object, snapshot.claims)?;
    Ok(account.spec)
}

/// Passes if the account is in a state to give out keys.
pub fn require_serving_account(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let account = snapshot.account()?;
    snapshot.unless(account.lost.or(trust::stall(account.status).as_ref()).or(account.failure))?;
    if account.deleting && !snapshot.status().started() {
        let remedy = remedies::or_other_account(
            snapshot,
            "ask its administrator to undo the deletion, or to create the account again",
        );
        let message = format!("account {} is being deleted; {remedy}", snapshot.object.account());
        return blocked(Reason::AccountDeleting, message);
    }
    Ok(part_exists(snapshot, require::any_listing(snapshot, agenda)?)?)
}

pub fn part_exists(snapshot: &Snapshot, listing: &Listing) -> Check {
    let Some((field, part)) =
        snapshot.kind().part_field.zip(snapshot.object.spec.part()).filter(|_| listing.part_gone)
    else {
        return Ok(());
    };
    let message = format!(
        "spec.{field}: {part} does not exist, or is in another workspace than the credential of account {}; \
         delete this object, and create it again with the right id",
        snapshot.object.account()
    );
    blocked(Reason::InvalidSpec, message)
}
