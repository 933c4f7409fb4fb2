//! Whether the account lets an object have a key, and can give one now.

use jiff::Timestamp;

use super::{
    context::{Context, Outcome, blocked},
    health, policy,
};
use crate::{
    api::{account::AccountSpec, reason::Reason},
    lifecycle::model::listing::Listing,
    vendor::Permission,
};

pub fn admit(cx: &Context, permissions: &[Permission]) -> Outcome {
    let account = &cx.account()?.object.spec;
    Ok(policy::admit(account, cx.object, cx.namespace_labels, permissions, cx.claims)?)
}

/// The account's spec, if it allows what this object asks for.
pub fn admitted<'a>(cx: &Context<'a>) -> Outcome<&'a AccountSpec> {
    let account = &cx.account()?.object.spec;
    cx.object.spec.check(account).or_else(|why| blocked(Reason::InvalidSpec, why))?;
    admit(cx, &cx.object.spec.permissions(account))?;
    Ok(account)
}

/// Passes if the account is in a state to give out keys.
pub fn account_serves(cx: &Context) -> Outcome {
    let account = cx.account()?;
    cx.unless(account.lost.as_ref().or(health::hold(&account.object).as_ref()).or(account.failure.as_ref()))?;
    if account.object.metadata.deletion_timestamp.is_some() && !cx.status.started() {
        let message =
            format!("account {} is being deleted; create it again once it is gone", cx.object.account());
        return blocked(Reason::AccountDeleting, message);
    }
    part_exists(cx, cx.listing(Timestamp::MIN)?)
}

pub fn part_exists(cx: &Context, listing: &Listing) -> Outcome {
    let Some((field, part)) =
        cx.kind.traits().part_field.zip(cx.object.spec.part()).filter(|_| listing.part_gone)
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
