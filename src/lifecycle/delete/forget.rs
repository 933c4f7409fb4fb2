//! Forgets keys and creates, each as soon as `may_forget` allows it. A create leaves the status. A key that has been in
//! the Secret is only marked as revoked, so that the conditions can name the Pods that still have it.
//! `rotate::tracking` removes that entry once those Pods have gone.

use crate::{
    api::{
        reason::Reason,
        status::{DisownedKey, KeyStatus, Position},
    },
    lifecycle::{
        create::acls,
        guards::{Grounds, may_forget::may_forget},
        model::snapshot::Snapshot,
        shared::outcome::{Outcome, Requeue, each, forget, update_status},
    },
};

/// The most entries in `status.disowned`, which is about as many keys as one copied status can have.
const MOST_DISOWNED: usize = 20;

/// Removes the keys that came with a copy of another object's status, and lists them in `status.disowned`. This step
/// runs before all others, so that no step uses or revokes those keys.
pub fn disown_copied_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    let copied = status.positions().find(|position| !snapshot.object.may_own(status.made_for(*position)));
    copied.map_or(Ok(()), |position| forget_if_allowed(snapshot, requeue, position))
}

/// Forgets each key and abandoned create for which `may_forget` allows that. The pending create is left to
/// `pending::advance`.
pub fn forget_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let positions = snapshot.status().positions().filter(|position| *position != Position::Pending);
    each(positions.map(|position| forget_if_allowed(snapshot, requeue, position)))?;
    // Every key has now been checked against the `confirm-missing` annotation. Its value is recorded as used, so that
    // it does not also confirm a key that goes missing later.
    match snapshot.object.open_confirmation() {
        Some(value) => update_status(snapshot, |status| status.last_confirm_missing = Some(value.clone())),
        None => Ok(()),
    }
}

/// Forgets the key or the create at `position`, if `may_forget` allows it.
fn forget_if_allowed(snapshot: &Snapshot, requeue: &mut Requeue, position: Position) -> Outcome {
    let Some(forgettable) = may_forget(snapshot, requeue, position)? else { return Ok(()) };
    let before = snapshot.status();
    let grounds = forgettable.grounds().clone();
    // The key's ACLs are removed first, because nothing would remove them once the status has forgotten the key.
    if grounds == Grounds::Gone {
        let mut references =
            before.keys().filter(|key| key.position == position).filter_map(|key| key.reference);
        references.try_for_each(|reference| acls::remove_all(snapshot, requeue, reference))?;
    }
    forget(snapshot, forgettable, |status| match grounds {
        Grounds::BelongsTo(belongs_to) => {
            disown(status, DisownedKey { name: before.name(position).into(), belongs_to })
        }
        // The key that is gone may be the key whose name made a create fail, so the next create need not wait.
        Grounds::Gone => drop(status.refusal.take_if(|refusal| refusal.reason == Reason::NameTaken)),
        Grounds::NeverCreated | Grounds::Duplicate => {}
    })
}

/// Lists a key in `status.disowned`, to show the user which object it belongs to.
fn disown(status: &mut KeyStatus, key: DisownedKey) {
    if !status.disowned.contains(&key) && status.disowned.len() < MOST_DISOWNED {
        status.disowned.push(key);
    }
    // If no current or pending key is left, the remaining fields were copied too, and describe the other object's
    // Secret and creates. They are cleared, so that this object does not take that Secret for its own.
    if !status.started() {
        (status.secret_uid, status.secret_owned, status.hourly_count, status.refusal) =
            (None, None, None, None);
    }
}
