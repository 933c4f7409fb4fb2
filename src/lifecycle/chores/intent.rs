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
            cause,
            claims::{Claim, Use},
            listing::Listing,
            object::ObjectId,
            problem::Problem,
        },
        rules::{
            context::{Context, Outcome, blocked},
            managed_credential, ownership, request,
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

pub fn settle(cx: &Context) -> Outcome {
    let Some(intent) = &cx.status.pending else { return Ok(()) };
    if let Some(issued) = cx.issued() {
        return match &intent.id {
            Some(id) => accept(cx, intent, Issued { id: id.clone(), ..issued.clone() }),
            None if is_anothers(cx, &issued.id, intent) => {
                recover(cx, intent, "the reply has another key's id")
            }
            None => accept(cx, intent, issued.clone()),
        };
    }
    let refuse = |status: &mut KeyStatus, Problem { reason, message }| {
        let request = request::request_hash(cx, intent);
        status.refusal = Some(Refusal { at: whole_seconds(cx.now), request, reason, message });
    };
    match cx.attempt(intent).map(|attempt| &attempt.outcome) {
        // Noted first, so that no other key is asked for once this one is dealt with.
        Some(Some(Err(error @ Error::Misread { id, .. }))) if cx.status.refusal.is_none() => cx
            .update_status(|status| {
                let message =
                    format!("cannot create the key: {error}; correct the account, and it is tried again");
                refuse(status, Problem::new(Reason::InvalidAccount, message));
                status.pending = Some(Intent { misnamed: id.is_some(), id: id.clone(), ..intent.clone() });
            }),
        Some(Some(Err(error))) if error.has_unknown_outcome() => recover(cx, intent, &error.to_string()),
        Some(outcome) => cx.update_status(|status| {
            withdraw(status);
            if let Some(Err(error @ (Error::Refused { .. } | Error::NameTaken(_) | Error::Rejected(_)))) =
                outcome
            {
                refuse(status, Problem::of_vendor("create the key", error));
            }
        }),
        None => recover(cx, intent, "the operator stopped while it waited for the vendor"),
    }
}

/// Whether the id of a key that was just made is known already, as it cannot be where ids are never used again.
fn is_anothers(cx: &Context, id: &str, intent: &Intent) -> bool {
    let listed =
        cx.believed().and_then(|listing| listing.with_id(id)).is_some_and(|key| key.name != intent.name);
    // A key that has just been revoked is claimed no longer, and what is known of its end must not pass for this one's.
    let is_known = cx.claims.any(Claim::key(cx.object, id, &intent.name))
        || cx.memory.revocations.contains_key(&cx.object.identity(id, &intent.name))
        || cx.believed().is_some_and(|listing| listing.has_forgotten(id));
    !cx.kind.reuses_ids && (listed || is_known)
}

/// Notes the key that the intent has made, and has it delivered.
fn accept(cx: &Context, intent: &Intent, key: Issued) -> Outcome {
    // Two creates of one name can both point to one key. It must not then replace itself.
    if cx.delivered(&key.id, &intent.name).is_some() {
        return cx.update_status(|status| drop(withdraw(status)));
    }
    if intent.id.is_none() {
        let made = Intent { id: Some(key.id), reference: key.reference, ..intent.clone() };
        return cx.update_status(|status| status.pending = Some(made));
    }
    if cx.object.deleting || cx.expired() || managed_credential::is_useless(cx, intent) {
        return abandon(cx, &key.id, cx.now);
    }
    deliver(cx, intent, &key)
}

/// Drops the pending intent, which made no key and so does not count against the ceiling.
fn withdraw(status: &mut KeyStatus) -> Option<Intent> {
    if let Some(minted) = &mut status.minted {
        minted.count = minted.count.saturating_sub(1);
    }
    status.pending.take()
}

fn abandon(cx: &Context, id: &str, revoke_after: Timestamp) -> Outcome {
    cx.update_status(|status| {
        let intent = status.pending.take().map(|i| Intent {
            id: Some(id.into()),
            revoke_after: Some(revoke_after),
            ..i
        });
        status.abandoned.extend(intent);
    })
}

/// The outcome is unknown, so only a listing can tell.
fn recover(cx: &Context, intent: &Intent, why: &str) -> Outcome {
    let attempt = cx.attempt(intent);
    // A cache may not show the reply that the last leader has left on the Secret.
    if attempt.is_none() && cx.secret.is_some() {
        cx.live()?;
    }
    let listing = cx.listing(last_search(cx, intent).max(attempt.map_or(Timestamp::MIN, |a| a.ended)))?;
    let unknown = || {
        let message = format!(
            "it is not known whether key {} was made: {why}; the operator is finding out",
            intent.name
        );
        blocked(Reason::OutcomeUnknown, message)
    };
    let Some(key) = made_by(cx, listing, intent) else {
        if listing.started < intent.since + LANDING {
            return unknown();
        }
        return cx.update_status(|status| {
            let intent = withdraw(status);
            status.abandoned.extend(intent);
            if status.abandoned.len() > MOST_WATCHED && status.abandoned[0].id.is_none() {
                status.abandoned.remove(0);
            }
        });
    };
    let grace = if attempt.is_some() { cx.now } else { intent.since + FORMER_LEADER };
    if intent.exact && intent.id.is_none() && !cx.reached_or_wake(grace) {
        return unknown();
    }
    // Another create of the same name may be what landed, for another object or with other settings.
    let has_rival = |how| cx.claims.rival(Claim::name(cx.object, &intent.name, how), cx.object).is_some();
    let is_unlike = |old: &Intent| old.name == intent.name && old.fingerprint != intent.fingerprint;
    let contested =
        has_rival(Use::Pending) || has_rival(Use::Abandoned) || cx.status.abandoned.iter().any(is_unlike);
    let certain = intent.id.is_some()
        || !intent.exact
        || key.permissions.is_some() && key.created.is_some() && !contested
        || is_in_secret(cx, &key)?;
    let listed = key.value.clone().map(|value| Issued {
        id: String::new(),
        reference: intent.reference.clone(),
        value,
        expires: None,
    });
    match cx.issued().cloned().or(listed).filter(|_| certain) {
        Some(issued) => accept(cx, intent, Issued { id: key.id.clone(), ..issued }),
        None => abandon(cx, &key.id, if attempt.is_some() { cx.now } else { cx.now + FORMER_LEADER }),
    }
}

/// Whether the Secret has the value that the listing shows, as when it has lost its record since the delivery.
fn is_in_secret(cx: &Context, key: &Listed) -> Outcome<bool> {
    let Some(value) = &key.value else { return Ok(false) };
    cx.live()?;
    Ok(cx.secret.is_some_and(|secret| secret.find(cx.object, &value.digest()).is_some()))
}

/// The last time at which the intent's key was due to be looked for.
fn last_search(cx: &Context, intent: &Intent) -> Timestamp {
    let times = SEARCH_TIMES.into_iter().map(|after| intent.since + SignedDuration::from_secs(after));
    times.take_while(|time| cx.reached_or_wake(*time)).last().unwrap_or(intent.since)
}

/// The key whose name, grants and time all fit the intent, and which nobody claims.
fn made_by(cx: &Context, listing: &Listing, intent: &Intent) -> Option<Listed> {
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
        let owners = |how| cx.claims.owners(Claim::name(cx.object, &intent.name, how));
        intent.exact
            || [Use::Key, Use::Pending, Use::Abandoned].into_iter().any(|how| owners(how).contains(owner))
    };
    let free = |key: &Listed| {
        let claimants = cx.claims.owners(Claim::key(cx.object, &key.id, &key.name));
        !claimants.iter().any(claims_the_name) && !cx.is_credential(key)
    };
    listing.with_name(&intent.name).find(|key| in_time(key) && same_grants(key) && free(key))
}

/// Revokes the keys of creates that were given up.
pub fn sweep(cx: &Context) -> Outcome {
    for (index, intent) in cx.status.abandoned.iter().enumerate() {
        let forget = |status: &mut KeyStatus| status.remove(Place::Abandoned(index));
        if let Some(key) = intent.known(Place::Abandoned(index)) {
            if cx.delivered(key.id, key.name).is_some_and(|own| own.name == key.name) {
                return cx.update_status(forget);
            }
            if !cx.reached_or_wake(intent.revoke_after.unwrap_or_default()) {
                let message =
                    format!("key {} was made but its value was lost; it is about to be revoked", intent.name);
                return blocked(Reason::OutcomeUnknown, message);
            }
            if ownership::falls_to_another(cx, &key) {
                // A former leader may have put it in this object's Secret.
                cx.live()?;
                return cx.update_status(forget);
            }
            revocation::revoke(cx, &key, cause::NEVER_DELIVERED)?;
            return cx.update_status(|status| {
                forget(status);
                // That key may be what held the name.
                status.refusal.take_if(|refusal| refusal.reason == Reason::NameTaken);
            });
        }
        // A last search, before the finalizer goes and nobody is left to watch.
        let searched =
            last_search(cx, intent).max(if cx.object.deleting { cx.memory.seen } else { Timestamp::MIN });
        if cx.object.deleting {
            cx.listing(searched)?;
        }
        let Some(listing) = cx.believed() else { continue };
        if listing.started < searched {
            cx.want_listing(searched);
            continue;
        }
        if cx.claims.any(Claim::name(cx.object, &intent.name, Use::Pending)) {
            continue;
        }
        if let Some(key) = made_by(cx, listing, intent) {
            return cx.update_status(|status| {
                // An exact name may be another create's too, and then this one can still land.
                status.abandoned.extend(intent.exact.then(|| intent.clone()));
                let found = &mut status.abandoned[index];
                found.id = Some(key.id.clone());
                // Or another replica could take its own, older listing for proof that the key is gone.
                found.revoke_after = Some(cx.now);
            });
        }
        if listing.started >= intent.since + if intent.exact { WATCHED_EXACT } else { WATCHED } {
            return cx.update_status(forget);
        }
    }
    Ok(())
}
