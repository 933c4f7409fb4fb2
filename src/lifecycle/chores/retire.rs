//! Revokes the keys that have been in the Secret, each as soon as `may_revoke` allows it.

use super::revocation;
use crate::{
    api::{ROTATE, reason::Reason, status::KnownKey},
    lifecycle::{
        model::snapshot::Snapshot,
        rules::agenda::{Agenda, Outcome, blocked, each},
    },
};

pub fn revoke_keys(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    each(
        snapshot
            .status()
            .keys()
            .filter(KnownKey::was_delivered)
            .map(|key| revocation::revoke_if_allowed(snapshot, agenda, &key)),
    )
}

/// For an object that is to have no key: revokes its keys before anything else is done, and then says why it has none.
pub fn end_object(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let object = snapshot.object;
    object.expires_at().into_iter().for_each(|time| agenda.wake_at(time));
    if object.status.revoked {
        revoke_keys(snapshot, agenda)?;
        let message = format!(
            "the keys were revoked on request, so Secret {} does not work; delete the object, or for a new key give the \
             annotation {ROTATE} a new value, as kubectl apikey rotate does",
            object.secret_name()
        );
        return blocked(Reason::Revoked, message);
    }
    let Some(time) = object.expires_at().filter(|time| *time <= snapshot.now && !object.suspended()) else {
        return Ok(());
    };
    revoke_keys(snapshot, agenda)?;
    blocked(Reason::Expired, format!("the key expired at {time}; delete the object, or move spec.expiresAt"))
}
