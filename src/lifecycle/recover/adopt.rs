//! Carries out `spec.adopt`: takes over an existing Secret and the key in it. The object must prove that the Secret
//! holds that key, or a team could take over and revoke someone else's key. The proof comes from the vendor, or from a
//! handover that the operator has signed (see `handover.rs`).

use super::{handover, restore, rivals};
use crate::{
    api::{
        status::{CurrentKey, KeyState, Usage},
        time::whole_seconds,
    },
    lifecycle::{
        account::admission,
        create::{fingerprint, names},
        model::{
            action::{Action, Priority},
            listing::Listing,
            record::Record,
            snapshot::Snapshot,
        },
        shared::{
            outcome::{Check, Outcome, Requeue, ask, update_status},
            ownership::{self, names_object},
            require, secret_contents,
        },
    },
    vendors::{Listed, adoption},
};

const NO_HANDOVER: &str = "it has no valid record annotation from an object that was deleted under deletionPolicy \
                           Retain";

/// Makes the key in the Secret the object's current key, if the spec asks for adoption and every check succeeds.
pub fn take_over(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    // A suspended object adopts nothing, except from a handover. Someone who moves a key to another namespace creates
    // the new object suspended, so that no rotation cuts off the Pods that remain in the old namespace.
    let is_suspended = object.suspended() && snapshot.handover().is_none();
    if !snapshot.adopting() || is_suspended || snapshot.has_ended() {
        return Ok(());
    }
    let entry = object.entry();
    let refuse = |why: &str| Ok(ownership::adoption_refused(snapshot, why)?);
    let account = admission::admitted(snapshot)?;
    admission::require_serving_account(snapshot, requeue)?;
    ownership::secret_unclaimed(snapshot)?;
    require::live_read(snapshot)?;
    restore::await_secret(snapshot, requeue)?;
    let mut owners = snapshot.secret.iter().flat_map(|secret| secret.owners());
    if let Some(owner) = owners.find(|o| o.controller == Some(true) && !names_object(o, object)) {
        return refuse(&format!("a {} controls it; remove that owner reference first", owner.kind));
    }
    if let Some(handover) =
        snapshot.handover().filter(|left| snapshot.in_secret(&left.record.current).is_some())
    {
        return handover::take(snapshot, requeue, account, handover);
    }
    let for_a_moved_key = "to take over the keys of an object that was deleted under deletionPolicy Retain, copy its \
                           Secret unchanged, or name it in spec.secret.name";
    if let Some(why) = snapshot.kind().no_adoption {
        let what = if snapshot.secret.is_some() { NO_HANDOVER } else { "it does not exist" };
        return refuse(&format!("{what}; {for_a_moved_key}; otherwise {why}"));
    }
    let Some(secret) = snapshot.secret else {
        return refuse(&format!(
            "it does not exist; {for_a_moved_key}; otherwise create it, or remove spec.adopt to get a new key"
        ));
    };
    let Some(value) = secret.value(entry, snapshot.kind().public_entry) else {
        return refuse(&format!("it has no key in entry {entry}; name the right entry in spec.secret.key"));
    };
    let unproved = "it does not provably hold the whole value of one of this account's keys; put the key's whole \
                    value into the Secret, or delete the Secret and remove spec.adopt";
    let listing = require::listing(snapshot, requeue, snapshot.memory.seen.both_at())?;
    let Some(key) = &listing.keys().find(|key| key.resembles(&value)) else {
        return match listing.keys().any(|key| adoption::is_hidden(snapshot.kind(), &key)) {
            true => refuse(&format!("{unproved}; {}", adoption::NO_PROOF)),
            false => refuse(unproved),
        };
    };
    // The vendor must first confirm that the Secret holds the key's whole value. The refusals further down describe the
    // key, and must tell nothing to someone who does not have it.
    let described = match &snapshot.memory.create.proof {
        None => {
            let prove = Action::Prove(key.clone(), value);
            snapshot.unless_failed(&prove.id())?;
            require::turn(snapshot, requeue, Priority::FirstKey, "check the key")?;
            return ask(snapshot, prove);
        }
        Some(None) => return refuse(unproved),
        Some(Some(described)) => described,
    };
    ownership::may_adopt_listed(snapshot, key)?;
    no_key_is_forgotten(snapshot, listing, key)?;
    if let Some(why) = adoption::obstacle(key, described) {
        return refuse(&format!("{why}; remove spec.adopt and use another Secret"));
    }
    if let Some(why) = fingerprint::widening(object, key) {
        return refuse(&why);
    }
    let permissions = key.permissions.as_deref().unwrap_or_default();
    admission::admit_key(snapshot, &key.name, permissions)?;
    secret_contents::entries(snapshot, &key.id, &key.name, &value)?;
    if !object.has_finalizer() {
        return ask(snapshot, Action::AddFinalizer);
    }

    // A key whose name or permissions differ from the spec is adopted too. It gets a fingerprint that matches no spec,
    // so a normal rotation replaces it.
    let asked: Vec<_> = object.spec.permissions(account).into_iter().map(|p| p.text).collect();
    let named = names::fits(object, account, &key.name);
    let fits =
        named && fingerprint::same_permissions(permissions, &asked) && object.spec.agrees_with(described);
    update_status(snapshot, |status| {
        status.current = Some(CurrentKey {
            id: key.id.clone(),
            name: key.name.clone(),
            reference: value.public.clone(),
            created_at: whole_seconds(key.created.map_or(snapshot.now, |created| created.min(snapshot.now))),
            expires_at: key.expires,
            state: KeyState::Live,
            fingerprint: fingerprint::of_adopted_key(object, account, fits),
            digest: value.digest(),
            attempt: None,
            made_for: Some(object.as_owner()),
            permissions: fingerprint::storable(key.permissions.clone()),
            cause: None,
            rotated_at: None,
            usage: Usage::default(),
        });
        ownership::mark_adopted(snapshot, status);
    })
}

/// Refuses the adoption if the Secret has an unverified record that names a second key, which the vendor lists and no
/// object has. The vendor's proof covers only the key in the Secret. Adoption would overwrite the record, and nothing
/// would ever revoke the second key.
fn no_key_is_forgotten(snapshot: &Snapshot, listing: &Listing, adopted: &Listed) -> Check {
    let Some(record) = snapshot.secret.and_then(|secret| Record::unchecked(secret.record()?)) else {
        return Ok(());
    };
    let mut others =
        record.keys().filter(|key| key.id != adopted.id && !rivals::is_with_another(snapshot, key));
    let Some(other) =
        others.find(|key| listing.with_id(key.id).is_some_and(|listed| listed.name == key.name))
    else {
        return Ok(());
    };
    let why = format!(
        "{NO_HANDOVER}, so its other key {} would stay valid and never be revoked; copy the Secret again, unchanged, \
         after that deletion has finished, or revoke that key at the vendor",
        other.name
    );
    ownership::adoption_refused(snapshot, &why)
}
