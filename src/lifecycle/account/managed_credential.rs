//! The key object that is its own account's credential. Two rules keep the account from locking itself out: its Secret
//! only takes a replacement that has been seen to work, and none of its keys is revoked except with another credential
//! that a Secret holds.

use jiff::Timestamp;

use crate::{
    api::{
        account::AccountSpec,
        reason::Reason,
        status::{Intent, KnownKey, Position},
    },
    lifecycle::{
        create::fingerprint,
        model::{
            action::ActionId,
            object::{KeyObject, ObjectId},
            secret::KeySecret,
            snapshot::{SignIn, Snapshot},
        },
        shared::outcome::{Check, Halt, Outcome, blocked},
    },
    timing::LANDING,
    vendors::{KeyValue, WARPSTREAM_API_KEY},
};

pub fn object_id(account: &AccountSpec, operator_namespace: &str) -> Option<ObjectId> {
    Some(ObjectId {
        kind: &WARPSTREAM_API_KEY,
        namespace: operator_namespace.into(),
        name: account.managed_credential()?.into(),
    })
}

/// `account` is the object's own.
pub fn is_managed(object: &KeyObject, account: &AccountSpec, operator_namespace: &str) -> bool {
    object_id(account, operator_namespace).is_some_and(|id| id == object.id)
}

/// The key that the operator has written into the object's Secret.
pub fn value(object: &KeyObject, secret: &KeySecret) -> Option<KeyValue> {
    secret.record().and(secret.value(object.entry(), None))
}

fn can_manage_keys(object: &KeyObject, account: &AccountSpec) -> bool {
    let permissions = object.spec.permissions(account);
    permissions.iter().any(|permission| permission.text.starts_with("application/") && !permission.narrowed)
}

/// Why the seed should be tried before the object's key.
pub fn objection(object: &KeyObject, account: &AccountSpec, now: Timestamp) -> Option<&'static str> {
    let is_outdated = |fingerprint: &String| *fingerprint != fingerprint::fingerprint(object, account);
    match () {
        _ if object.deleting() => Some("is being deleted"),
        _ if object.status.revoked => Some("is revoked"),
        _ if object.expires_at().is_some_and(|time| time <= now) => Some("has expired"),
        _ if !can_manage_keys(object, account) => Some("has no application grant that can write"),
        _ if object.status.current.as_ref().is_some_and(|key| is_outdated(&key.fingerprint)) => {
            Some("has yet to get the key that its spec asks for")
        }
        _ => None,
    }
}

fn applies(snapshot: &Snapshot) -> bool {
    snapshot
        .account
        .is_some_and(|account| is_managed(snapshot.object, account.spec, snapshot.operator_namespace))
}

pub fn has_its_grant(snapshot: &Snapshot) -> Check {
    if !applies(snapshot) || can_manage_keys(snapshot.object, snapshot.account()?.spec) {
        return Ok(());
    }
    let message = format!(
        "spec.accessGrants: this is the managedCredential of account {}, so give it {{principalKind: application}}",
        snapshot.object.account()
    );
    blocked(Reason::InvalidSpec, message)
}

/// Whether the account has yet to be seen signing in with the new key, which is to replace the one in the Secret.
pub fn is_untried(snapshot: &Snapshot, intent: &Intent) -> bool {
    applies(snapshot)
        && snapshot.status().current.is_some()
        && snapshot.memory.create.signs_in.as_ref() != Some(&intent.attempt)
}

/// Whether the vendor has had its time, and still does not let the new key in.
pub fn is_useless(snapshot: &Snapshot, intent: &Intent) -> bool {
    let failure = snapshot.findings.failed.get(&ActionId::TrySignIn).filter(|_| applies(snapshot));
    failure.is_some_and(|problem| problem.reason == Reason::OutcomeUnknown)
        && snapshot.now > intent.since + snapshot.settle_time() + LANDING
}

/// Passes if the account is signed in with another credential, which it would still have after a crash. That the
/// revocation succeeds then shows that credential to work.
pub fn require_another_credential(snapshot: &Snapshot, key: &KnownKey) -> Outcome {
    let account = snapshot.account()?;
    let is_in_use = key.digest.is_some() && key.digest == account.value_digest;
    let has_another = if applies(snapshot) && key.was_delivered() {
        let is_current = snapshot
            .status()
            .unrevoked()
            .is_some_and(|current| Some(&*current.digest) == account.value_digest);
        let is_seed = matches!(account.sign_in.ok_or(Halt::Waiting)?, SignIn::Seed(_));
        is_seed || is_current && snapshot.is_switched() && key.position != Position::Current
    } else {
        // The account may still be signed in with a key that it no longer names.
        true
    };
    if has_another && !is_in_use {
        return Ok(());
    }
    let message = format!(
        "key {} is not revoked, since account {} would have no credential that works; put a valid application key \
         into the Secret of its apiKeySecretRef",
        key.name,
        snapshot.object.account()
    );
    blocked(Reason::CredentialInUse, message)
}
