//! Builds the Secret for a dry run, with a stand-in for the key that is about to be created.

use crate::{
    api::{
        account::AccountSpec,
        status::{CurrentKey, Intent, KeyState, Usage},
    },
    lifecycle::{
        model::{action::Action, snapshot::Snapshot},
        shared::{outcome::Check, secret_contents},
    },
    vendors::KeyValue,
};

/// Returns the action that writes the Secret as a dry run, with a stand-in for the key. The dry run finds template
/// errors and refused writes before a key exists that no Secret could hold.
pub fn dry_run_action(snapshot: &Snapshot, account: &AccountSpec, intent: &Intent) -> Check<Action> {
    // The real key's length is not known yet. If a long stand-in fails, for example by exceeding a size limit, a short
    // one is tried, so that the spec is refused only if no key could fit.
    with_stand_in(snapshot, account, intent, 128).or_else(|_| with_stand_in(snapshot, account, intent, 8))
}

/// Builds the dry run with a stand-in key of `length` characters.
fn with_stand_in(
    snapshot: &Snapshot,
    account: &AccountSpec,
    intent: &Intent,
    length: usize,
) -> Check<Action> {
    let sample = "x".repeat(length);
    let public = snapshot
        .kind()
        .public_entry
        .filter(|_| snapshot.object.spec.has_public_half(account))
        .map(|_| sample.clone());
    let value = KeyValue::new(&sample, public).expect("it is not empty");
    let key = CurrentKey {
        id: intent.name.clone(),
        name: intent.name.clone(),
        reference: None,
        created_at: snapshot.now,
        expires_at: None,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: value.digest(),
        attempt: None,
        made_for: intent.made_for.clone(),
        permissions: None,
        cause: intent.cause.clone(),
        rotated_at: None,
        usage: Usage::default(),
    };
    secret_contents::desired_secret(snapshot, snapshot.status(), &key, &value).map(Action::DryRun)
}
