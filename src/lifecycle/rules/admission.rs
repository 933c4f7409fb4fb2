//! Whether the account lets an object have a key, and can give one now.

use jiff::Timestamp;

use super::{
    context::{Context, Outcome, blocked},
    policy, remedies, trust,
};
use crate::{
    api::{account::AccountSpec, reason::Reason},
    lifecycle::model::{listing::Listing, memory::Allowance, problem::Problem},
    vendor::Permission,
};

/// Passes if the rules allow a key that exists, and that has these permissions whatever the spec asks for.
pub fn admit_key(cx: &Context, name: &str, permissions: &[Permission]) -> Outcome {
    let account = cx.account()?.spec;
    let to_do_without = format!(
        "key {name} has that, so revoke the Secret's keys at the vendor, remove spec.adopt and delete the Secret to get \
         a new key"
    );
    let allowance =
        policy::allowance_or(account, cx.object, cx.namespace_labels, permissions, &to_do_without)?;
    Ok(policy::seat(&allowance, cx.object, cx.claims)?)
}

fn verdict<'a>(cx: &Context<'a>, account: &AccountSpec) -> &'a Result<Allowance, Problem> {
    let spec = &cx.object.spec;
    cx.memory.allowance.get_or_init(|| {
        spec.check(account).map_err(|why| Problem::new(Reason::InvalidSpec, why))?;
        policy::allowance(account, cx.object, cx.namespace_labels, &spec.permissions(account))
    })
}

/// The limits of the rules that allow the object. If none does, those of the rules that serve its namespace, so that
/// asking for too much lifts no limit from the keys that it has.
pub fn allowance(cx: &Context) -> Option<Allowance> {
    let account = cx.account().ok()?.spec;
    let of_namespace = || policy::allowance(account, cx.object, cx.namespace_labels, &[]).ok();
    verdict(cx, account).as_ref().ok().copied().or_else(of_namespace)
}

/// The account's spec, if it allows what this object asks for.
pub fn admitted<'a>(cx: &Context<'a>) -> Outcome<&'a AccountSpec> {
    let account = cx.account()?.spec;
    let refused = |problem: &Problem| match problem.reason {
        Reason::NamespaceNotAllowed => {
            Problem::new(problem.reason, remedies::or_other_account(cx, &problem.message))
        }
        _ => problem.clone(),
    };
    policy::seat(verdict(cx, account).as_ref().map_err(refused)?, cx.object, cx.claims)?;
    Ok(account)
}

/// Passes if the account is in a state to give out keys.
pub fn account_serves(cx: &Context) -> Outcome {
    let account = cx.account()?;
    cx.unless(account.lost.or(trust::stall(account.status).as_ref()).or(account.failure))?;
    if account.deleting && !cx.status.started() {
        let remedy = remedies::or_other_account(cx, "have it created again once it is gone");
        let message = format!("account {} is being deleted; {remedy}", cx.object.account());
        return blocked(Reason::AccountDeleting, message);
    }
    part_exists(cx, cx.listing(Timestamp::MIN)?)
}

pub fn part_exists(cx: &Context, listing: &Listing) -> Outcome {
    let Some((field, part)) = cx.kind.part_field.zip(cx.object.spec.part()).filter(|_| listing.part_gone)
    else {
        return Ok(());
    };
    let message = format!(
        "spec.{field}: {part} does not exist, or is in another workspace than the credential of account {}; \
         delete this object, and create it again with the right id",
        cx.object.account()
    );
    blocked(Reason::InvalidSpec, message)
}
