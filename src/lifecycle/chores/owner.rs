//! Keeps the status to the keys that are the object's own, under the ids that they really have.

use crate::{
    api::status::{DisownedKey, KeyStatus, Place},
    lifecycle::{
        model::snapshot::Snapshot,
        rules::{
            agenda::{Agenda, Outcome, update_status},
            ownership,
            sighting::locate,
        },
    },
    timing::LISTING_LAG,
};

/// As many as one status can have keys.
const MOST_DISOWNED: usize = 20;

/// Gives up the keys that came with a copy of another object's status.
pub fn disown_keys(snapshot: &Snapshot, _: &mut Agenda) -> Outcome {
    let Some((place, key)) = foreign(snapshot) else { return Ok(()) };
    update_status(snapshot, |status| {
        status.remove(place);
        if !status.disowned.contains(&key) && status.disowned.len() < MOST_DISOWNED {
            status.disowned.push(key);
        }
        if !status.started() {
            forget_secret(status);
        }
    })
}

fn foreign(snapshot: &Snapshot) -> Option<(Place, DisownedKey)> {
    let status = snapshot.status();
    let object = snapshot.object;
    let current = status.current.iter().map(|key| (Place::Current, &*key.name, key.made_for.as_ref()));
    let intents = status.intents().map(|(place, intent)| (place, &*intent.name, intent.made_for.as_ref()));
    let keys = status.keys().map(|key| (key.place, key.name, key.made_for));
    let mut all = keys.chain(current).chain(intents);
    if let Some((place, name, Some(owner))) = all.find(|(_, _, made_for)| !object.may_own(*made_for)) {
        return Some((place, DisownedKey { name: name.into(), belongs_to: owner.to_string() }));
    }
    // Earlier releases did not record whom a key was made for.
    status.keys().filter(|key| key.made_for.is_none()).find_map(|key| {
        let rival = snapshot.rival_for(key.id, key.name)?;
        let gives_way = object.deleting() || snapshot.proved_by_rivals.contains(&object.identity_of(&key));
        let belongs_to = format!("{}/{}", rival.namespace, rival.name);
        (gives_way && !ownership::can_prove(object, snapshot.record(), &key))
            .then(|| (key.place, DisownedKey { name: key.name.into(), belongs_to }))
    })
}

/// What the status says of a Secret, it says of the other object's.
fn forget_secret(status: &mut KeyStatus) {
    status.secret_uid = None;
    status.secret_owned = None;
    status.minted = None;
    status.refusal = None;
}

/// Puts right an id that the vendor's reply had wrong, once a listing shows the key under its own.
pub fn correct_ids(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(listing) = snapshot.believed() else { return Ok(()) };
    for key in snapshot.status().keys() {
        let Some(listed) = locate(snapshot, listing, &key).listed() else {
            // The other object cannot revoke its key before this one has found its own.
            let due = key.created.unwrap_or(key.made_by) + LISTING_LAG;
            if snapshot.rival_for(key.id, key.name).is_some() && listing.started < due {
                agenda.order_listing(due);
            }
            continue;
        };
        if listed.id != key.id {
            // An older record can bring back, under the wrong id, a key that the status has under the right one.
            let is_double = key.place != Place::Current
                && snapshot.delivered(&listed.id, &listed.name).is_some_and(|own| own.name == key.name);
            return update_status(snapshot, |status| match is_double {
                true => status.remove(key.place),
                false => status.set_id(key.place, &listed.id),
            });
        }
    }
    Ok(())
}
