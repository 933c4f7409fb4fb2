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

/// The Secret with a stand-in for the key, which finds template errors and refused writes early.
pub fn trial_secret(snapshot: &Snapshot, account: &AccountSpec, intent: &Intent) -> Check<Action> {
    // The real key's length is not known yet, so an output is too large only if any key would make it so.
    with_stand_in(snapshot, account, intent, 128).or_else(|_| with_stand_in(snapshot, account, intent, 8))
}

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
