//! Brings every create that was started to an end: its key is in the Secret, or it is revoked.

use jiff::{SignedDuration, Timestamp};

use super::{deliver::deliver, revocation};
use crate::{
    api::{
        reason::Reason,
        status::{Intent, KeyStatus, Place, Refusal},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            claims::{Claim, Use},
            listing::Listing,
            object::ObjectId,
            problem::Problem,
            snapshot::Snapshot,
        },
        rules::{
            agenda::{Agenda, Outcome, blocked, update_status},
            managed_credential, ownership, request, require,
        },
    },
    timing::{
        FORMER_LEADER, LANDING, LONGEST_LISTING_LAG, VENDOR_CLOCK, WATCHED, WATCHED_EXACT, WHOLE_SECONDS,
    },
    vendor::{Error, Issued, Listed},
};

/// When to look for a create's key, in seconds after its start.
const SEARCH_TIMES: [i64; 11] = [0, 2, 4, 8, 16, 32, 60, 90, 120, 180, 300];
const MOST_WATCHED: usize = 5;

pub fn settle(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let Some(intent) = &snapshot.status().pending else { return Ok(()) };
    if let Some(issued) = snapshot.issued() {
        return match &intent.id {
            Some(id) => accept(snapshot, agenda, intent, Issued { id: id.clone(), ..issued.clone() }),
            None if is_anothers(snapshot, &issued.id, intent) => {
                recover(snapshot, agenda, intent, "the reply has another key's id")
            }
            None => accept(snapshot, agenda, intent, issued.clone()),
        };
    }
    let refuse = |status: &mut KeyStatus, Problem { reason, message }| {
        let request = request::request_hash(snapshot, intent);
        status.refusal = Some(Refusal { at: whole_seconds(snapshot.now), request, reason, message });
    };
    match snapshot.attempt(intent).map(|attempt| &attempt.outcome) {
        // Noted first, so that no other key is asked for once this one is dealt with.
        Some(Some(Err(error @ Error::Misread { id, .. }))) if snapshot.status().refusal.is_none() => {
            update_status(snapshot, |status| {
                let message =
                    format!("cannot create the key: {error}; correct the account, and it is tried again");
                refuse(status, Problem::new(Reason::InvalidAccount, message));
                status.pending = Some(Intent { misnamed: id.is_some(), id: id.clone(), ..intent.clone() });
            })
        }
        Some(Some(Err(error))) if error.has_unknown_outcome() => {
            recover(snapshot, agenda, intent, &error.to_string())
        }
        Some(outcome) => update_status(snapshot, |status| {
            withdraw(status);
            if let Some(Err(error @ (Error::Refused { .. } | Error::NameTaken(_) | Error::Rejected(_)))) =
                outcome
            {
                refuse(status, Problem::of_vendor("create the key", error));
            }
        }),
        None => recover(snapshot, agenda, intent, "the operator stopped while it waited for the vendor"),
    }
}

/// Whether the id of a key that was just made is known already, as it cannot be where ids are never used again.
fn is_anothers(snapshot: &Snapshot, id: &str, intent: &Intent) -> bool {
    let listed = snapshot
        .believed()
        .and_then(|listing| listing.with_id(id))
        .is_some_and(|key| key.name != intent.name);
    // A key that has just been revoked is claimed no longer, and what is known of its end must not pass for this one's.
    let is_known = snapshot.claims.any(Claim::key(snapshot.object, id, &intent.name))
        || snapshot.memory.revocations.of_key.contains_key(&snapshot.object.identity(id, &intent.name))
        || snapshot.believed().is_some_and(|listing| listing.has_forgotten(id));
    !snapshot.kind().reuses_ids && (listed || is_known)
}

/// Notes the key that the intent has made, and has it delivered.
fn accept(snapshot: &Snapshot, agenda: &mut Agenda, intent: &Intent, key: Issued) -> Outcome {
    // Two creates of one name can both point to one key. It must not then replace itself.
    if snapshot.delivered(&key.id, &intent.name).is_some() {
        return update_status(snapshot, |status| drop(withdraw(status)));
    }
    if intent.id.is_none() {
        let made = Intent { id: Some(key.id), reference: key.reference, ..intent.clone() };
        return update_status(snapshot, |status| status.pending = Some(made));
    }
    if snapshot.object.deleting() || snapshot.has_ended() || managed_credential::is_useless(snapshot, intent)
    {
        return abandon(snapshot, intent, &key.id);
    }
    deliver(snapshot, agenda, intent, &key)
}

/// Drops the pending intent, which made no key and so does not count against the ceiling.
fn withdraw(status: &mut KeyStatus) -> Option<Intent> {
    if let Some(minted) = &mut status.minted {
        minted.count = minted.count.saturating_sub(1);
    }
    status.pending.take()
}

/// Gives the intent's key up. If another process has made it, that one may still be writing it to the Secret, so the
/// revocation waits.
fn abandon(snapshot: &Snapshot, intent: &Intent, id: &str) -> Outcome {
    let revoke_after =
        if snapshot.attempt(intent).is_some() { snapshot.now } else { snapshot.now + FORMER_LEADER };
    update_status(snapshot, |status| {
        let intent = status.pending.take().map(|i| Intent {
            id: Some(id.into()),
            revoke_after: Some(revoke_after),
            ..i
        });
        status.abandoned.extend(intent);
    })
}

/// The outcome is unknown, so only a listing can tell.
fn recover(snapshot: &Snapshot, agenda: &mut Agenda, intent: &Intent, why: &str) -> Outcome {
    let (object, now) = (snapshot.object, snapshot.now);
    let attempt = snapshot.attempt(intent);
    // A cache may not show the reply that the last leader has left on the Secret.
    if attempt.is_none() && snapshot.secret.is_some() {
        require::live_read(snapshot)?;
    }
    let searched = plan_search(snapshot, agenda, intent);
    let listing =
        require::listing(snapshot, agenda, searched.max(attempt.map_or(Timestamp::MIN, |a| a.ended)))?;
    let unknown = || {
        let message = format!(
            "it is not known whether key {} was made: {why}; the operator is finding out",
            intent.name
        );
        blocked(Reason::OutcomeUnknown, message)
    };
    let Some(key) = made_by(snapshot, listing, intent) else {
        if listing.started < intent.since + LANDING {
            return unknown();
        }
        return update_status(snapshot, |status| {
            let intent = withdraw(status);
            status.abandoned.extend(intent);
            if status.abandoned.len() > MOST_WATCHED && status.abandoned[0].id.is_none() {
                status.abandoned.remove(0);
            }
        });
    };
    let grace = if attempt.is_some() { now } else { intent.since + FORMER_LEADER };
    if intent.exact && intent.id.is_none() && now < grace {
        agenda.wake_at(grace);
        return unknown();
    }
    // Another create of the same name may be what landed, for another object or with other settings.
    let has_rival = |how| snapshot.claims.rival(Claim::name(object, &intent.name, how), object).is_some();
    let is_unlike = |old: &Intent| old.name == intent.name && old.fingerprint != intent.fingerprint;
    let contested = has_rival(Use::Pending)
        || has_rival(Use::Abandoned)
        || snapshot.status().abandoned.iter().any(is_unlike);
    let certain = intent.id.is_some()
        || !intent.exact
        || key.permissions.is_some() && key.created.is_some() && !contested
        || find_out_if_in_secret(snapshot, &key)?;
    let listed = key.value.clone().map(|value| Issued {
        id: String::new(),
        reference: intent.reference.clone(),
        value,
        expires: None,
    });
    match snapshot.issued().cloned().or(listed).filter(|_| certain) {
        Some(issued) => accept(snapshot, agenda, intent, Issued { id: key.id.clone(), ..issued }),
        None => abandon(snapshot, intent, &key.id),
    }
}

/// Whether the Secret has the value that the listing shows, as when it has lost its record since the delivery.
fn find_out_if_in_secret(snapshot: &Snapshot, key: &Listed) -> Outcome<bool> {
    let Some(value) = &key.value else { return Ok(false) };
    require::live_read(snapshot)?;
    Ok(snapshot.secret.is_some_and(|secret| secret.find(snapshot.object, &value.digest()).is_some()))
}

/// Sets a timer for the next search for the intent's key, and gives the time at which the last search was due.
fn plan_search(snapshot: &Snapshot, agenda: &mut Agenda, intent: &Intent) -> Timestamp {
    let times = SEARCH_TIMES.into_iter().map(|after| intent.since + SignedDuration::from_secs(after));
    times.clone().for_each(|time| agenda.wake_at(time));
    times.take_while(|time| *time <= snapshot.now).last().unwrap_or(intent.since)
}

/// The key whose name, grants and time all fit the intent, and which nobody claims.
fn made_by(snapshot: &Snapshot, listing: &Listing, intent: &Intent) -> Option<Listed> {
    if let Some(id) = &intent.id {
        return listing.with_id(id).filter(|key| key.name == intent.name);
    }
    // An early listing can lag, and show the key that had the name before. So the vendor's clock gets no leeway yet.
    let leeway =
        if listing.started < intent.since + LONGEST_LISTING_LAG { WHOLE_SECONDS } else { VENDOR_CLOCK };
    let in_time = |key: &Listed| match (key.created, intent.exact) {
        (Some(at), true) => intent.since - leeway <= at && at <= intent.since + WATCHED_EXACT,
        // A random name needs little help from the time.
        (Some(at), false) => intent.since - WATCHED <= at,
        (None, _) => true,
    };
    let same_grants = |key: &Listed| {
        key.permissions.as_ref().is_none_or(|listed| match intent.exact {
            true => request::same_permissions(listed, &intent.grants),
            // A vendor may add grants of its own, and nobody else picks a random name by chance.
            false => intent.grants.iter().all(|text| listed.iter().any(|p| p.is_spelled(text))),
        })
    };
    // A claim on the id alone comes from a wrong id in a reply, unless the key can have been renamed to this name.
    let claims_the_name = |owner: &ObjectId| {
        let owners = |how| snapshot.claims.owners(Claim::name(snapshot.object, &intent.name, how));
        intent.exact
            || [Use::Key, Use::Pending, Use::Abandoned].into_iter().any(|how| owners(how).contains(owner))
    };
    let free = |key: &Listed| {
        let claimants = snapshot.claims.owners(Claim::key(snapshot.object, &key.id, &key.name));
        !claimants.iter().any(claims_the_name) && !snapshot.is_credential(key)
    };
    listing.with_name(&intent.name).find(|key| in_time(key) && same_grants(key) && free(key))
}

/// Revokes the keys of creates that were given up.
pub fn sweep(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    for (index, intent) in snapshot.status().abandoned.iter().enumerate() {
        let forget = |status: &mut KeyStatus| status.remove(Place::Abandoned(index));
        if let Some(key) = intent.known(Place::Abandoned(index)) {
            if snapshot.delivered(key.id, key.name).is_some_and(|own| own.name == key.name) {
                return update_status(snapshot, forget);
            }
            if let Some(time) = intent.revoke_after
                && snapshot.now < time
            {
                agenda.wake_at(time);
                let message =
                    format!("key {} was made but its value was lost; it is about to be revoked", intent.name);
                return blocked(Reason::OutcomeUnknown, message);
            }
            if ownership::falls_to_another(snapshot, &key) {
                // A former leader may have put it in this object's Secret.
                require::live_read(snapshot)?;
                return update_status(snapshot, forget);
            }
            if !revocation::revoke_if_allowed(snapshot, agenda, &key)? {
                continue;
            }
            return update_status(snapshot, |status| {
                forget(status);
                // That key may be what held the name.
                status.refusal.take_if(|refusal| refusal.reason == Reason::NameTaken);
            });
        }
        // A last search, before the finalizer goes and nobody is left to watch.
        let searched = plan_search(snapshot, agenda, intent).max(if snapshot.object.deleting() {
            snapshot.memory.seen.object_at
        } else {
            Timestamp::MIN
        });
        if snapshot.object.deleting() {
            require::listing(snapshot, agenda, searched)?;
        }
        let Some(listing) = snapshot.believed() else { continue };
        if listing.started < searched {
            agenda.order_listing(searched.min(snapshot.now));
            continue;
        }
        if snapshot.claims.any(Claim::name(snapshot.object, &intent.name, Use::Pending)) {
            continue;
        }
        if let Some(key) = made_by(snapshot, listing, intent) {
            return update_status(snapshot, |status| {
                // An exact name may be another create's too, and then this one can still land.
                status.abandoned.extend(intent.exact.then(|| intent.clone()));
                let found = &mut status.abandoned[index];
                found.id = Some(key.id.clone());
                // Or another replica could take its own, older listing for proof that the key is gone.
                found.revoke_after = Some(snapshot.now);
            });
        }
        if listing.started >= intent.since + if intent.exact { WATCHED_EXACT } else { WATCHED } {
            return update_status(snapshot, forget);
        }
    }
    Ok(())
}
