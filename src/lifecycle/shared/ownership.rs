//! Whose a Secret is, and whether an object may write or adopt it.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{ObjectMeta, OwnerReference};

use super::outcome::{Check, blocked};
use crate::{
    api::{API_VERSION, GROUP, reason::Reason, status::KeyStatus},
    lifecycle::{
        account::remedies,
        model::{
            claims::Claim, object::KeyObject, record::SIGNING_SECRET, secret::KeySecret, snapshot::Snapshot,
        },
        recover::rivals,
    },
    vendors::Listed,
};

/// Names the object, or an earlier one of the same name.
pub fn names_object(owner: &OwnerReference, object: &KeyObject) -> bool {
    owner.kind == object.id.kind.name && owner.name == *object.id.name && owner.api_version.starts_with(GROUP)
}

/// Under Retain there is no owner, or the garbage collector would take the Secret with the object.
pub fn set_owner(meta: &mut ObjectMeta, object: &KeyObject) {
    let mut owners = meta.owner_references.take().unwrap_or_default();
    owners.retain(|owner| !names_object(owner, object));
    if !object.retained() {
        let controlled = owners.iter().any(|owner| owner.controller == Some(true));
        owners.push(OwnerReference {
            api_version: API_VERSION.into(),
            kind: object.id.kind.name.into(),
            name: object.id.name.to_string(),
            uid: object.uid.clone(),
            controller: Some(!controlled),
            block_owner_deletion: None,
        });
    }
    meta.owner_references = Some(owners).filter(|owners| !owners.is_empty());
}

/// The Secret, if it is this object's. An owner reference alone counts only for an object that
/// has a key, because anyone can write one.
pub fn own_secret<'a>(snapshot: &Snapshot<'a>) -> Option<&'a KeySecret> {
    let status = snapshot.status();
    snapshot.secret.filter(|secret| {
        status.secret_uid.is_some() && status.secret_uid == secret.meta().uid
                || snapshot.record().is_some()
                || status.started() && secret.owned_by(snapshot.object)
                || status.current.as_ref().is_some_and(|key| snapshot.in_secret(key).is_some())
                // A key was written to a new Secret, and its metadata wiped before the status followed.
                || status.hourly_count.is_some() && secret.record().is_none()
                    && secret.written.is_some_and(|written| written >= snapshot.object.created)
    })
}

/// Passes unless the Secret's name is spoken for.
pub fn secret_unclaimed(snapshot: &Snapshot) -> Check {
    let name = snapshot.object.secret_name();
    let conflict = |whose: String, or_else: &str| {
        blocked(
            Reason::SecretConflict,
            format!("Secret {name} {whose}; {or_else}{}", remedies::other_secret(snapshot)),
        )
    };
    let credentials = snapshot.account.and_then(|account| (snapshot.kind().credentials)(account.spec));
    let reserved = name == SIGNING_SECRET || credentials.iter().flatten().any(|r| r.name == name);
    if reserved && *snapshot.object.id.namespace == *snapshot.operator_namespace {
        return conflict("is reserved for the operator".into(), "");
    }
    match rivals::owner_of_secret(snapshot) {
        Some(rival) => {
            let to_take_over =
                if snapshot.adopting() { "delete that object with deletionPolicy Retain, or " } else { "" };
            conflict(format!("belongs to {rival}"), to_take_over)
        }
        None => Ok(()),
    }
}

/// Passes if the Secret is absent or this object's.
pub fn secret_writable(snapshot: &Snapshot) -> Check {
    secret_unclaimed(snapshot)?;
    rivals::owns_its_keys(snapshot)?;
    let Some(secret) = snapshot.secret.filter(|_| own_secret(snapshot).is_none()) else {
        return Ok(());
    };
    let name = secret.name();
    if snapshot.status().started() {
        let message = format!("Secret {name} was replaced by one that the operator did not write; delete it");
        return blocked(Reason::SecretConflict, message);
    }
    if let Some(left) = snapshot.handover().map(|handover| &handover.retained) {
        let message = format!(
            "the record on Secret {name} was not signed for this object, but left by {}/{} of account {}; set \
             spec.adopt to take over its keys, or {}",
            left.namespace,
            left.name,
            left.account,
            remedies::other_secret(snapshot)
        );
        return blocked(Reason::InvalidRecord, message);
    }
    let adopt =
        if snapshot.kind().no_adoption.is_none() { "set spec.adopt to take over its key, " } else { "" };
    let other = remedies::other_secret(snapshot);
    if secret.record().is_some() {
        let message = format!(
            "the record on Secret {name} was not signed for this object; restore Secret {SIGNING_SECRET} from the \
             same backup, {adopt}{other}, or delete the Secret"
        );
        return blocked(Reason::InvalidRecord, message);
    }
    let message =
        format!("Secret {name} exists and the operator did not write it; {adopt}{other}, or delete it");
    blocked(Reason::SecretConflict, message)
}

pub fn adoption_refused<T>(snapshot: &Snapshot, why: &str) -> Check<T> {
    blocked(Reason::AdoptionRefused, format!("cannot adopt Secret {}: {why}", snapshot.object.secret_name()))
}

/// Passes if no object has the key.
pub fn may_adopt(snapshot: &Snapshot, id: &str, name: &str) -> Check {
    match snapshot.claims.any(Claim::key(snapshot.object, id, name)) {
        true => adoption_refused(
            snapshot,
            "another object manages its key; delete that object with deletionPolicy Retain first",
        ),
        false => Ok(()),
    }
}

/// Passes if no account signs in with the key either.
pub fn may_adopt_listed(snapshot: &Snapshot, key: &Listed) -> Check {
    if snapshot.is_credential(key) {
        return adoption_refused(
            snapshot,
            "it holds an account's own credential; remove spec.adopt and use another Secret",
        );
    }
    may_adopt(snapshot, &key.id, &key.name)
}

/// Makes the Secret the object's. A request that came with the manifest was meant for an earlier key.
pub fn mark_adopted(snapshot: &Snapshot, status: &mut KeyStatus) {
    status.secret_uid = snapshot.secret.and_then(|secret| secret.meta().uid.clone());
    status.last_rotate.clone_from(&snapshot.object.rotate);
    status.last_revoke_previous.clone_from(&snapshot.object.revoke_previous);
    status.last_revoke.clone_from(&snapshot.object.revoke);
    status.last_confirm_missing.clone_from(&snapshot.object.confirm_missing);
}

/// Whether the Secret has the operator's label, and a record that was signed for this object or left for it to adopt.
pub fn is_signed(snapshot: &Snapshot) -> bool {
    snapshot.secret.is_some_and(KeySecret::is_watched)
        && (snapshot.record().is_some() || snapshot.handover().is_some())
}

/// Whether the Secret had its owner reference when the operator last left it.
pub fn was_owned(snapshot: &Snapshot) -> bool {
    // A status that does not say is trusted only if nothing but the deletion has happened since.
    let undisturbed = snapshot
        .status()
        .observed_generation
        .is_some_and(|seen| seen > 0 && snapshot.object.generation - seen <= 1);
    snapshot.status().secret_owned.unwrap_or(undisturbed && !snapshot.object.retained())
}

/// Whether a deletion of the object leaves its keys valid and its Secret in place.
pub fn leaves_its_keys(snapshot: &Snapshot) -> bool {
    snapshot.object.retained() || orphaned(snapshot)
}

/// Deleted with `--cascade=orphan`. Once the garbage collector has done that, all that shows it is a
/// Secret that has lost its owner reference and nothing else.
fn orphaned(snapshot: &Snapshot) -> bool {
    let (object, status) = (snapshot.object, snapshot.status());
    // What the status knows of an owner, it does not know of a Secret that someone has put in the first one's place.
    let is_replaced = |secret: &KeySecret| {
        secret.written.is_none() && status.secret_uid.is_some() && status.secret_uid != secret.meta().uid
    };
    let released =
        |secret: &KeySecret| is_signed(snapshot) && !secret.owned_by(object) && !is_replaced(secret);
    object.finalizers.iter().any(|name| name == "orphan")
        || snapshot.secret.is_some_and(released) && was_owned(snapshot)
}
