//! Decides whether a Secret belongs to an object, whether the object may write or adopt it, and whether a deletion of
//! the object leaves the Secret behind.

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

/// Whether the owner reference names this object. The UID is not compared, so an earlier object of the same name
/// matches too.
pub fn names_object(owner: &OwnerReference, object: &KeyObject) -> bool {
    owner.kind == object.id.kind.name
        && owner.name == *object.id.name
        && owner.api_version.split('/').next() == Some(GROUP)
}

/// Gives the Secret an owner reference to the object, in place of any to an earlier object of the same name. Under
/// `Retain` the reference is only removed, or the garbage collector would delete the Secret along with the object.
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

/// Returns the Secret, if it belongs to this object. Anyone who can write the Secret can add an owner reference, so
/// that reference alone counts only for an object that already has a key or a pending create.
pub fn own_secret<'a>(snapshot: &Snapshot<'a>) -> Option<&'a KeySecret> {
    let status = snapshot.status();
    snapshot.secret.filter(|secret| {
        status.secret_uid.is_some() && status.secret_uid == secret.meta().uid
                || snapshot.record().is_some()
                || status.started() && secret.owned_by(snapshot.object)
                || status.current.as_ref().is_some_and(|key| snapshot.in_secret(key).is_some())
                // The operator wrote a key to a new Secret, and someone wiped the Secret's metadata before the status
                // recorded the write. The Secret's managed fields still show the operator's write.
                || status.hourly_count.is_some() && secret.record().is_none()
                    && secret.written.is_some_and(|written| written >= snapshot.object.created)
    })
}

/// Returns `Ok` unless the Secret belongs to another object, or is reserved for the operator's signing key or the
/// account's credential.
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

/// Returns `Ok` if the object may write its Secret: the Secret is absent or is this object's, and no other object has a
/// better claim to the Secret or to the keys.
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

/// Returns `Ok` if no object claims the key with this id and name.
pub fn may_adopt(snapshot: &Snapshot, id: &str, name: &str) -> Check {
    match snapshot.claims.any(Claim::key(snapshot.object, id, name)) {
        true => adoption_refused(
            snapshot,
            "another object manages its key; delete that object with deletionPolicy Retain first",
        ),
        false => Ok(()),
    }
}

/// Returns `Ok` if no object claims the listed key, and no account uses it as its credential. An adopted key is revoked
/// sooner or later, which would lock that account out.
pub fn may_adopt_listed(snapshot: &Snapshot, key: &Listed) -> Check {
    if snapshot.is_credential(key) {
        return adoption_refused(
            snapshot,
            "it holds an account's own credential; remove spec.adopt and use another Secret",
        );
    }
    may_adopt(snapshot, &key.id, &key.name)
}

/// Records in the status that the Secret now belongs to the object. The object's rotate, revoke and similar annotations
/// are recorded as carried out, because they came with the manifest and were meant for an earlier key.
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

/// Whether the Secret had an owner reference to this object when the operator last recorded its state.
pub fn was_owned(snapshot: &Snapshot) -> bool {
    // If the status lacks `secretOwned`, infer the answer from `deletionPolicy`. That is sound only if the operator has
    // seen the present spec, so the generation may have grown by one at most, for the deletion itself.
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

/// Whether the object was deleted with `--cascade=orphan`. At first the finalizer `orphan` shows that. Once the garbage
/// collector has removed that finalizer, the only trace is a Secret that has lost its owner reference and still has its
/// label and record.
fn orphaned(snapshot: &Snapshot) -> bool {
    let (object, status) = (snapshot.object, snapshot.status());
    // `status.secretOwned` describes the Secret with the recorded UID. If someone has replaced that Secret with a copy,
    // the copy may never have had an owner reference. Taking the copy for an orphan would leave the keys valid, so it
    // does not count.
    let is_replaced = |secret: &KeySecret| {
        secret.written.is_none() && status.secret_uid.is_some() && status.secret_uid != secret.meta().uid
    };
    let released =
        |secret: &KeySecret| is_signed(snapshot) && !secret.owned_by(object) && !is_replaced(secret);
    object.finalizers.iter().any(|name| name == "orphan")
        || snapshot.secret.is_some_and(released) && was_owned(snapshot)
}
