//! Whose a Secret is, and whose a key that two objects claim.

use std::sync::Arc;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{ObjectMeta, OwnerReference};

use super::{
    agenda::{Check, blocked},
    remedies,
};
use crate::{
    api::{
        API_VERSION, GROUP,
        reason::Reason,
        status::{KeyStatus, KnownKey},
    },
    lifecycle::model::{
        claims::Claim,
        object::KeyObject,
        record::{Record, SIGNING_SECRET},
        secret::KeySecret,
        snapshot::Snapshot,
    },
    vendor::Listed,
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
                || status.minted.is_some() && secret.record().is_none()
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
    if reserved && *snapshot.object.id.namespace == *snapshot.home {
        return conflict("is reserved for the operator".into(), "");
    }
    match snapshot.claims.rival(Claim::secret(snapshot.object), snapshot.object) {
        Some(rival) if !snapshot.status().started() => {
            let to_take_over =
                if snapshot.adopting() { "delete that object with deletionPolicy Retain, or " } else { "" };
            conflict(format!("belongs to {rival}"), to_take_over)
        }
        _ => Ok(()),
    }
}

/// Whether the object can show the key to be its own: its status says so, or a record that was signed for it.
pub fn can_prove(object: &KeyObject, record: Option<&Record>, key: &KnownKey) -> bool {
    let identity = object.identity_of(key);
    let mut in_status =
        object.status.keys().filter(|own| own.made_for.is_some() && object.may_own(own.made_for));
    let is_it = |own: KnownKey| object.identity_of(&own) == identity;
    in_status.any(is_it) || record.is_some_and(|record| record.keys().any(is_it))
}

/// The other objects that claim the key's id, with `None` for one that cannot be read.
fn rivals(snapshot: &Snapshot, key: &KnownKey) -> impl Iterator<Item = Option<Arc<KeyObject>>> {
    let owners = snapshot.claims.owners(Claim::key(snapshot.object, key.id, key.name)).iter();
    owners.filter(|id| **id != snapshot.object.id).map(snapshot.claimant)
}

/// Whether another object has this very key. Its claim on the id does not show that, since a reply can carry another
/// key's id.
pub fn is_with_another(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let is_it = |theirs: KnownKey| {
        theirs.id == key.id
            && (theirs.name == key.name || key.digest.is_some() && theirs.digest == key.digest)
    };
    rivals(snapshot, key).any(|rival| rival.is_none_or(|rival| rival.status.keys().any(is_it)))
}

/// Whether a key that this object never delivered is another's to revoke. Two leaders can each take one key for a
/// different object's lost create. It falls to an object that has delivered it, or else to the first by name, so that
/// no two leave it to each other.
pub fn falls_to_another(snapshot: &Snapshot, key: &KnownKey) -> bool {
    let object = snapshot.object;
    rivals(snapshot, key).flatten().any(|rival| {
        let is_it = |theirs: &KnownKey| {
            theirs.id == key.id && theirs.name == key.name && can_prove(&rival, None, theirs)
        };
        let comes_first = |theirs: KnownKey| theirs.was_delivered() || rival.id < object.id;
        // The vendors of two accounts can number and name their keys alike.
        rival.account() == object.account() && rival.status.keys().filter(is_it).any(comes_first)
    })
}

/// Passes unless another object claims the key too.
pub fn uncontested(snapshot: &Snapshot, key: &KnownKey) -> Check {
    let Some(rival) = snapshot.rival_for(key.id, key.name) else { return Ok(()) };
    let message = format!(
        "{rival} claims key {} too, so neither uses nor revokes it; delete the object that is the copy",
        key.name
    );
    blocked(Reason::InvalidRecord, message)
}

/// Passes unless the status may be a copy of another object's, as only one from an earlier release can be unnoticed.
pub fn no_copy(snapshot: &Snapshot) -> Check {
    let mut unproved = snapshot.status().keys().filter(|key| key.made_for.is_none());
    unproved.try_for_each(|key| match uncontested(snapshot, &key) {
        Err(_) if can_prove(snapshot.object, snapshot.record(), &key) => Ok(()),
        other => other,
    })
}

/// Passes if the Secret is absent or this object's.
pub fn secret_writable(snapshot: &Snapshot) -> Check {
    secret_unclaimed(snapshot)?;
    no_copy(snapshot)?;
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
pub fn note_adoption(snapshot: &Snapshot, status: &mut KeyStatus) {
    status.secret_uid = snapshot.secret.and_then(|secret| secret.meta().uid.clone());
    status.last_rotate.clone_from(&snapshot.object.rotate);
    status.last_revoke_previous.clone_from(&snapshot.object.revoke_previous);
    status.last_revoke.clone_from(&snapshot.object.revoke);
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
