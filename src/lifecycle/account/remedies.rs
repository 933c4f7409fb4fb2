//! Words the advice to use another account or another Secret. The CRDs let `spec.account` and `spec.secret.name` change
//! only while the object has no keys, so the advice depends on the status: a message must not suggest an edit that the
//! API server would refuse.

use crate::{lifecycle::model::snapshot::Snapshot, text};

const MOST_ACCOUNTS: usize = 10;

/// Returns the advice to switch to another account, if one serves the namespace and the object can still switch. The
/// advice names those accounts, because teams have no right to list accounts themselves.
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

/// Returns `remedy`, followed by the advice of [`other_account`]. If the object could switch but no other account
/// serves its namespace, the text says so.
pub fn or_other_account(snapshot: &Snapshot, remedy: &str) -> String {
    match other_account(snapshot) {
        Some(other) => format!("{remedy}, or {other}"),
        None if snapshot.status().has_no_keys() => {
            format!(
                "{remedy}; changing spec.account would not help, as no other account serves this namespace"
            )
        }
        None => remedy.into(),
    }
}

/// Returns the advice to use another Secret. An object that has keys must be created again for that.
pub fn other_secret(snapshot: &Snapshot) -> &'static str {
    match snapshot.status().has_no_keys() {
        true => "set another spec.secret.name",
        false => "recreate this object with another spec.secret.name",
    }
}
