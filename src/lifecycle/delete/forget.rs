//! Takes keys and creates out of the status, each as soon as `may_forget` allows it.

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

/// As many as one status can have keys.
const MOST_DISOWNED: usize = 20;

/// Gives up the keys that came with a copy of another object's status. This comes before all else, so that nothing is done
/// with them.
pub fn disown_copied_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let status = snapshot.status();
    let copied = status.positions().find(|position| !snapshot.object.may_own(status.made_for(*position)));
    copied.map_or(Ok(()), |position| forget_if_allowed(snapshot, requeue, position))
}

/// Goes through all keys but that of the pending create, which `intent::advance` ends.
pub fn forget_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let positions = snapshot.status().positions().filter(|position| *position != Position::Pending);
    each(positions.map(|position| forget_if_allowed(snapshot, requeue, position)))?;
    // Every key has been held against the confirmation now, so it must not count for a key that goes missing later.
    match snapshot.object.open_confirmation() {
        Some(value) => update_status(snapshot, |status| status.last_confirm_missing = Some(value.clone())),
        None => Ok(()),
    }
}

fn forget_if_allowed(snapshot: &Snapshot, requeue: &mut Requeue, position: Position) -> Outcome {
    let Some(forgettable) = may_forget(snapshot, requeue, position)? else { return Ok(()) };
    let before = snapshot.status();
    let grounds = forgettable.grounds().clone();
    if grounds == Grounds::Gone {
        let mut references =
            before.keys().filter(|key| key.position == position).filter_map(|key| key.reference);
        references.try_for_each(|reference| acls::remove_all(snapshot, requeue, reference))?;
    }
    forget(snapshot, forgettable, |status| match grounds {
        Grounds::BelongsTo(belongs_to) => {
            disown(status, DisownedKey { name: before.name(position).into(), belongs_to })
        }
        // That key may be what had the name.
        Grounds::Gone => drop(status.refusal.take_if(|refusal| refusal.reason == Reason::NameTaken)),
        Grounds::NeverMade | Grounds::Duplicate => {}
    })
}

fn disown(status: &mut KeyStatus, key: DisownedKey) {
    if !status.disowned.contains(&key) && status.disowned.len() < MOST_DISOWNED {
        status.disowned.push(key);
    }
    // With its last key gone, all that the status says of a Secret is about the other object's Secret.
    if !status.started() {
        (status.secret_uid, status.secret_owned, status.hourly_count, status.refusal) =
            (None, None, None, None);
    }
}
