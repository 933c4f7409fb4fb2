//! Whose a Secret is.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{ObjectMeta, OwnerReference};

use super::context::{Context, Outcome, blocked};
use crate::{
    api::{API_VERSION, GROUP, reason::Reason},
    lifecycle::model::{claims::Claim, object::KeyObject, record::SIGNING_SECRET, secret::KeySecret},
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
pub fn own_secret<'a>(cx: &Context<'a>) -> Option<&'a KeySecret> {
    let status = cx.status;
    cx.secret.filter(|secret| {
        status.secret_uid.is_some() && status.secret_uid == secret.meta().uid
                || cx.record().is_some()
                || status.started() && secret.owned_by(cx.object)
                || status.current.as_ref().is_some_and(|key| cx.in_secret(key).is_some())
                // A key was written to a new Secret, and its metadata wiped before the status followed.
                || status.minted.is_some() && secret.record().is_none()
                    && secret.written.is_some_and(|written| written >= cx.object.created)
    })
}

/// Passes unless the Secret's name is spoken for.
pub fn secret_unclaimed(cx: &Context) -> Outcome {
    let name = cx.object.secret_name();
    let conflict = |whose: String| {
        let message = format!("Secret {name} {whose}; recreate this object with another spec.secret.name");
        blocked(Reason::SecretConflict, message)
    };
    let credentials = cx.account.and_then(|account| (cx.kind.credentials)(&account.object.spec));
    let reserved = name == SIGNING_SECRET || credentials.iter().flatten().any(|r| r.name == name);
    if reserved && *cx.object.id.namespace == *cx.home {
        return conflict("is reserved for the operator".into());
    }
    match cx.claims.rival(Claim::secret(cx.object), cx.object) {
        Some(rival) if !cx.status.started() => conflict(format!("belongs to {rival}")),
        _ => Ok(()),
    }
}

/// Passes if the Secret is absent or this object's.
pub fn secret_writable(cx: &Context) -> Outcome {
    secret_unclaimed(cx)?;
    let Some(secret) = cx.secret.filter(|_| own_secret(cx).is_none()) else {
        return Ok(());
    };
    let name = secret.name();
    if cx.status.started() {
        let message = format!("Secret {name} was replaced by one that the operator did not write; delete it");
        blocked(Reason::SecretConflict, message)
    } else if secret.record().is_some() {
        let message = format!(
            "the record on Secret {name} was not signed for this object; restore Secret {SIGNING_SECRET} from \
                 the same backup, set spec.adopt, or delete the Secret"
        );
        blocked(Reason::InvalidRecord, message)
    } else {
        let message = format!(
            "Secret {name} exists and the operator did not write it; delete it, or set spec.adopt to take over its key"
        );
        blocked(Reason::SecretConflict, message)
    }
}

/// Whether the Secret had its owner reference when the operator last left it.
pub fn was_owned(cx: &Context) -> bool {
    // A status that does not say is trusted only if nothing but the deletion has happened since.
    let undisturbed =
        cx.status.observed_generation.is_some_and(|seen| seen > 0 && cx.object.generation - seen <= 1);
    cx.status.secret_owned.unwrap_or(undisturbed && !cx.object.retained())
}

/// Deleted with `--cascade=orphan`. Once the garbage collector has done that, all that shows it is a
/// Secret that has lost its owner reference and nothing else.
pub fn orphaned(cx: &Context) -> bool {
    let released =
        |secret: &KeySecret| secret.is_watched() && !secret.owned_by(cx.object) && cx.record().is_some();
    cx.object.finalizers.iter().any(|name| name == "orphan")
        || cx.secret.is_some_and(released) && was_owned(cx)
}
