//! Remedies that depend on what the API server lets this object change. One that cannot be followed is not given.

use crate::{lifecycle::model::snapshot::Snapshot, text};

const MOST_ACCOUNTS: usize = 10;

/// The accounts that could serve the object in the place of its own, if there are any. Teams cannot read accounts.
pub fn other_account(snapshot: &Snapshot) -> Option<String> {
    if !snapshot.status().has_no_keys() {
        return None;
    }
    let serving = Some((snapshot.serving_accounts)()).filter(|names| !names.is_empty())?;
    Some(format!(
        "set spec.account to one that serves this namespace: {}",
        text::list(&serving, MOST_ACCOUNTS)
    ))
}

/// The remedy, and beside it [`other_account`].
pub fn or_other_account(snapshot: &Snapshot, remedy: &str) -> String {
    match other_account(snapshot) {
        Some(other) => format!("{remedy}, or {other}"),
        None if snapshot.status().has_no_keys() => {
            format!("{remedy}; spec.account can name no other that serves this namespace")
        }
        None => remedy.into(),
    }
}

pub fn other_secret(snapshot: &Snapshot) -> &'static str {
    match snapshot.status().has_no_keys() {
        true => "set another spec.secret.name",
        false => "recreate this object with another spec.secret.name",
    }
}
