//! Takes keys and creates out of the status, each as soon as `may_forget` allows it.

use super::acls;
use crate::{
    api::{
        reason::Reason,
        status::{DisownedKey, KeyStatus, Place},
    },
    lifecycle::{
        forgettable::{Grounds, judge::may_forget},
        model::snapshot::Snapshot,
        rules::agenda::{Agenda, Outcome, each, forget, update_status},
    },
};

/// As many as one status can have keys.
const MOST_DISOWNED: usize = 20;

/// Gives up the keys that came with a copy of another object's status. This comes before all else, so that nothing is done
/// with them.
pub fn disown_copied_keys(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let status = snapshot.status();
    let copied = status.places().find(|place| !snapshot.object.may_own(status.made_for(*place)));
    copied.map_or(Ok(()), |place| forget_if_allowed(snapshot, agenda, place))
}

/// Goes through all keys but that of the pending create, which `intent::settle` ends.
pub fn forget_keys(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let places = snapshot.status().places().filter(|place| *place != Place::Pending);
    each(places.map(|place| forget_if_allowed(snapshot, agenda, place)))?;
    // Every key has been held against the confirmation now, so it must not count for a key that goes missing later.
    match snapshot.object.open_confirmation() {
        Some(value) => update_status(snapshot, |status| status.last_confirm_missing = Some(value.clone())),
        None => Ok(()),
    }
}

fn forget_if_allowed(snapshot: &Snapshot, agenda: &mut Agenda, place: Place) -> Outcome {
    let Some(forgettable) = may_forget(snapshot, agenda, place)? else { return Ok(()) };
    let before = snapshot.status();
    let grounds = forgettable.grounds().clone();
    if grounds == Grounds::Gone {
        let mut references = before.keys().filter(|key| key.place == place).filter_map(|key| key.reference);
        references.try_for_each(|reference| acls::sweep(snapshot, agenda, reference))?;
    }
    forget(snapshot, forgettable, |status| match grounds {
        Grounds::BelongsTo(belongs_to) => {
            disown(status, DisownedKey { name: before.name(place).into(), belongs_to })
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
        (status.secret_uid, status.secret_owned, status.minted, status.refusal) = (None, None, None, None);
    }
}
