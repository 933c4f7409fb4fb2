//! Remedies that depend on what the API server lets this object change. One that cannot be followed is not given.

use super::context::Context;
use crate::text;

const MOST_ACCOUNTS: usize = 10;

/// The accounts that could serve the object in the place of its own, if there are any. Teams cannot read accounts.
pub fn other_account(cx: &Context) -> Option<String> {
    if !cx.status.has_no_keys() {
        return None;
    }
    let serving = Some((cx.serving_accounts)()).filter(|names| !names.is_empty())?;
    Some(format!(
        "set spec.account to one that serves this namespace: {}",
        text::list(&serving, MOST_ACCOUNTS)
    ))
}

/// The remedy, and beside it [`other_account`].
pub fn or_other_account(cx: &Context, remedy: &str) -> String {
    match other_account(cx) {
        Some(other) => format!("{remedy}, or {other}"),
        None if cx.status.has_no_keys() => {
            format!("{remedy}; spec.account can name no other that serves this namespace")
        }
        None => remedy.into(),
    }
}

pub fn other_secret(cx: &Context) -> &'static str {
    match cx.status.has_no_keys() {
        true => "set another spec.secret.name",
        false => "recreate this object with another spec.secret.name",
    }
}
