//! Guards the key object that an account names as its `managedCredential`, and whose key the account signs in with.
//!
//! Two rules keep the account from locking itself out. A replacement key goes into the Secret only after the operator
//! has signed in with it. And a key of this object is revoked only while the account is signed in with another
//! credential that is stored in a Secret.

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
    timing::LONGEST_CREATE,
    vendors::{KeyValue, WARPSTREAM_API_KEY},
};

/// Returns the id of the object that the account names as its `managedCredential`, if it names one.
pub fn object_id(account: &AccountSpec, operator_namespace: &str) -> Option<ObjectId> {
    Some(ObjectId {
        kind: &WARPSTREAM_API_KEY,
        namespace: operator_namespace.into(),
        name: account.managed_credential()?.into(),
    })
}

/// Whether the object is the `managedCredential` of `account`, which must be the object's own account.
pub fn is_managed(object: &KeyObject, account: &AccountSpec, operator_namespace: &str) -> bool {
    object_id(account, operator_namespace).is_some_and(|id| id == object.id)
}

/// Returns the key in the object's Secret. A Secret without a record was not written by the operator, and gives `None`.
pub fn value(object: &KeyObject, secret: &KeySecret) -> Option<KeyValue> {
    secret.record().and(secret.value(object.entry(), None))
}

fn can_manage_keys(object: &KeyObject, account: &AccountSpec) -> bool {
    let permissions = object.spec.permissions(account);
    permissions.iter().any(|permission| permission.text.starts_with("application/") && !permission.narrowed)
}

/// Returns the reason why the account should try its seed before this object's key, if there is one. The text follows
/// the object's name in a message.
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

/// Whether the snapshot's object is its account's `managedCredential`.
fn applies(snapshot: &Snapshot) -> bool {
    snapshot
        .account
        .is_some_and(|account| is_managed(snapshot.object, account.spec, snapshot.operator_namespace))
}

/// Blocks a `managedCredential` whose spec lacks the grant to manage keys, since the account could not work with such a
/// key. Returns `Ok` for every other object.
pub fn has_its_grant(snapshot: &Snapshot) -> Check {
    if !applies(snapshot) || can_manage_keys(snapshot.object, snapshot.account()?.spec) {
        return Ok(());
    }
    let message = format!(
        "spec.accessGrants: this object is the managedCredential of account {}, so its key must be able to manage \
         keys; add the grant {{principalKind: application}}",
        snapshot.object.account()
    );
    blocked(Reason::InvalidSpec, message)
}

/// Whether the intent's key is to replace a managed credential, and the operator has yet to sign in with that new key.
pub fn is_untried(snapshot: &Snapshot, intent: &Intent) -> bool {
    applies(snapshot)
        && snapshot.status().current.is_some()
        && snapshot.memory.create.signs_in.as_ref() != Some(&intent.attempt)
}

/// Whether signing in with a new managed credential still fails after the key has had ample time to start working. The
/// caller then abandons the key.
pub fn cannot_sign_in(snapshot: &Snapshot, intent: &Intent) -> bool {
    let failure = snapshot.findings.failed.get(&ActionId::TrySignIn).filter(|_| applies(snapshot));
    failure.is_some_and(|problem| problem.reason == Reason::OutcomeUnknown)
        && snapshot.now > intent.since + snapshot.settle_time() + LONGEST_CREATE
}

/// Returns `Ok` if revoking this key cannot lock the account out. The account must be signed in with a different
/// credential. For a key of the managed credential, that credential must also be in a Secret, so that it survives a
/// crash. The revocation is sent with that credential, so it can succeed only if the credential works.
pub fn require_another_credential(snapshot: &Snapshot, key: &KnownKey) -> Outcome {
    let account = snapshot.account()?;
    let is_in_use = key.digest.is_some() && key.digest == account.value_digest;
    let has_another = if applies(snapshot) && key.was_in_secret() {
        let is_current = snapshot
            .status()
            .unrevoked()
            .is_some_and(|current| Some(&*current.digest) == account.value_digest);
        let is_seed = matches!(account.sign_in.ok_or(Halt::Waiting)?, SignIn::Seed(_));
        is_seed || is_current && snapshot.is_switched() && key.position != Position::Current
    } else {
        // Any other key needs only the test of `is_in_use` below. That test matters because the account may still be
        // signed in with the key of an object that it no longer names as its `managedCredential`.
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
