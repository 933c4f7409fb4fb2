//! Brings every create that was started to one of three ends: its key is written to the Secret, its key is revoked, or
//! the create is known to have produced no key.

use jiff::Timestamp;

use super::{deliver, fingerprint, lost_reply};
use crate::{
    api::{
        reason::Reason,
        status::{Intent, KeyStatus, Position, Refusal},
        time::whole_seconds,
    },
    lifecycle::{
        account::managed_credential,
        delete::revocation,
        guards::may_forget::may_forget,
        model::{
            cause,
            claims::{Claim, Use},
            probe,
            problem::Problem,
            snapshot::Snapshot,
        },
        rotate::schedule,
        shared::{
            outcome::{Outcome, Requeue, blocked, each, forget, update_status},
            require,
        },
    },
    timing::{FORMER_LEADER, LISTING_LAG, LONGEST_CREATE},
    vendors::{CreatedKey, Error, Listed},
};

/// Takes the create in `status.pending` one action further, according to the vendor's reply or the lack of a reply.
pub fn advance(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let Some(intent) = &snapshot.status().pending else { return Ok(()) };
    let attempt = snapshot.attempt(intent);
    let error = attempt.and_then(|attempt| attempt.outcome.as_ref()?.as_ref().err());
    let record_error = |status: &mut KeyStatus| {
        error
            .and_then(problem_for_backoff)
            .into_iter()
            .for_each(|why| record_refusal(snapshot, status, intent, why))
    };
    if let Some(forgettable) = may_forget(snapshot, requeue, Position::Pending)? {
        return forget(snapshot, forgettable, |status| {
            undo_hourly_count(status);
            record_error(status);
        });
    }
    // The Secret's record shows that another leader has abandoned this create. That leader may be revoking the key
    // right now, so the key must not be written to the Secret.
    if let Some(given_up) = snapshot
        .record()
        .and_then(|record| record.abandoned.iter().find(|other| other.attempt == intent.attempt))
    {
        return abandon(snapshot, given_up.clone(), None);
    }
    if let Some(created_key) = snapshot.created_key() {
        let is_known_by_name_alone =
            intent.exact && !snapshot.kind().listing_proves_key(created_key, &intent.name);
        return match &intent.id {
            // A listing has another id for this exact name than the reply had. That key may come from another create of
            // the same name, and the reply's value would then not work.
            Some(id) if *id != created_key.id && is_known_by_name_alone => {
                abandon(snapshot, Intent { listed: true, ..intent.clone() }, None)
            }
            // The id in the status wins over the id in the reply, because a listing may have corrected it.
            Some(id) => {
                accept(snapshot, requeue, intent, CreatedKey { id: id.clone(), ..created_key.clone() })
            }
            None if intent.failed_at.is_some() => {
                search_for_pending_key(snapshot, requeue, intent, "the vendor's reply has another key's id")
            }
            // Storing another key's id would later revoke that other key, so the create counts as failed, and the real
            // id is taken from a listing. The failure is stored, because a later listing may lack the other key.
            None if id_belongs_to_another_key(snapshot, &created_key.id, intent) => {
                let failed_at = Some(attempt.map_or(snapshot.now, |attempt| attempt.ended));
                update_status(snapshot, |status| {
                    status.pending = Some(Intent { failed_at, ..intent.clone() })
                })
            }
            None => accept(snapshot, requeue, intent, created_key.clone()),
        };
    }
    let Some((attempt, error)) = attempt.zip(error) else {
        return search_for_pending_key(
            snapshot,
            requeue,
            intent,
            "the operator stopped while it waited for the vendor",
        );
    };
    if intent.failed_at.is_some() {
        return search_for_pending_key(snapshot, requeue, intent, &error.to_string());
    }
    update_status(snapshot, |status| {
        record_error(status);
        let refused = !error.has_unknown_outcome();
        status.pending = Some(Intent { failed_at: Some(attempt.ended), refused, ..intent.clone() });
        // Some vendors refuse a create and create the key all the same. The intent moves to `status.abandoned`, where
        // listings are still searched for its key.
        if refused {
            undo_hourly_count(status);
            status.abandoned.extend(status.pending.take());
        }
    })
}

/// Returns the problem to report for an error after which the same create should not be repeated at once. Returns
/// `None` for all other errors.
fn problem_for_backoff(error: &Error) -> Option<Problem> {
    match error {
        Error::Misread(_) => Some(deliver::misdescribed(error)),
        Error::Refused { .. } | Error::NameTaken(_) | Error::Rejected(_) => {
            Some(Problem::of_vendor("create the key", error))
        }
        _ => None,
    }
}

/// Records in `status.refusal` why the create has failed and how often in a row, so that the next create backs off.
fn record_refusal(
    snapshot: &Snapshot,
    status: &mut KeyStatus,
    intent: &Intent,
    Problem { reason, message }: Problem,
) {
    let request = fingerprint::request_hash(snapshot, intent);
    let earlier = fingerprint::last_refusal(snapshot, intent).filter(|earlier| earlier.reason == reason);
    let repeats = earlier.map_or(0, |earlier| earlier.repeats.saturating_add(1));
    status.refusal = Some(Refusal { at: whole_seconds(snapshot.now), request, reason, message, repeats });
}

/// Takes one create off the hourly count, because a create that is not known to have produced a key does not count
/// against the hourly limit.
fn undo_hourly_count(status: &mut KeyStatus) {
    status
        .hourly_count
        .iter_mut()
        .for_each(|hourly_count| hourly_count.count = hourly_count.count.saturating_sub(1));
}

/// Returns whether the id in a create's reply is already known as another key's id. A described vendor needs no such
/// check, because its new keys are always compared with a listing, which reveals a wrong id.
fn id_belongs_to_another_key(snapshot: &Snapshot, id: &str, intent: &Intent) -> bool {
    let listed = snapshot
        .trusted_listing()
        .and_then(|listing| listing.with_id(id))
        .is_some_and(|key| key.name != intent.name);
    // A key that has just been revoked has no claim any more, so recent revocations are checked too. If the new key
    // were stored under such an id, it would be taken for revoked and be forgotten while it is valid.
    let is_known = snapshot.claims.any(Claim::key(snapshot.object, id, &intent.name))
        || snapshot.memory.revocations.of_key.contains_key(&snapshot.object.identity(id, &intent.name))
        || snapshot.trusted_listing().is_some_and(|listing| listing.was_revoked(id));
    !snapshot.kind().is_described && (listed || is_known)
}

/// Records the new key's id and hashes in the intent, and then has the key written to the Secret. Abandons the key if
/// it is no longer wanted or turns out to be unusable.
fn accept(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent, key: CreatedKey) -> Outcome {
    if intent.id.is_none() {
        let (digest, probes) = (Some(key.value.digest()), vec![probe::of(key.value.expose().as_bytes())]);
        let made = Intent {
            id: Some(key.id),
            reference: key.reference,
            expires_at: key.expires,
            digest,
            probes,
            ..intent.clone()
        };
        return update_status(snapshot, |status| status.pending = Some(made));
    }
    // A scheduled rotation must not switch the Secret during one of the account's freezes. A freeze can last for weeks,
    // so the new key is abandoned and not kept waiting. The schedule creates another key after the freeze.
    let is_frozen = intent.cause.as_deref().is_some_and(cause::is_routine)
        && schedule::is_frozen(snapshot)
        && snapshot.working_key().is_some();
    if snapshot.object.deleting()
        || snapshot.has_ended()
        || is_frozen
        || managed_credential::cannot_sign_in(snapshot, intent)
    {
        return abandon(snapshot, intent.clone(), None);
    }
    let useless = deliver::deliver(snapshot, requeue, intent, &key)?;
    abandon(snapshot, intent.clone(), Some(useless))
}

/// Moves the pending create to `status.abandoned`, where its key will be revoked. If `why` gives a problem, that is
/// recorded as a refusal, so that the next create backs off.
fn abandon(snapshot: &Snapshot, intent: Intent, why: Option<Problem>) -> Outcome {
    update_status(snapshot, |status| {
        why.into_iter().for_each(|why| record_refusal(snapshot, status, &intent, why));
        status.pending = None;
        status.abandoned.push(Intent { revoke_after: Some(earliest_revocation(snapshot)), ..intent });
    })
}

/// Returns the earliest time at which to revoke a key that is abandoned or found now, if no Secret exists.
///
/// During a change of leader, another replica may be creating the Secret with that key, and a revocation would leave a
/// dead key in the Secret. That holds even if this process sent the create, because the other replica can have taken
/// the value from a listing.
fn earliest_revocation(snapshot: &Snapshot) -> Timestamp {
    snapshot.now + FORMER_LEADER
}

/// Searches listings for the key of a create that has no usable reply. A key that is found is used if its value is
/// known and it is certainly this create's, and is abandoned otherwise. `why` tells the user what became of the reply.
fn search_for_pending_key(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent, why: &str) -> Outcome {
    let attempt = snapshot.attempt(intent);
    // The former leader may have saved the reply on the Secret. A stale cache would hide that reply, and a usable key
    // would be revoked.
    if attempt.is_none() && snapshot.secret.is_some() {
        require::live_read(snapshot)?;
    }
    let searched = lost_reply::plan_search(snapshot, requeue, intent);
    let listing =
        require::listing(snapshot, requeue, searched.max(attempt.map_or(Timestamp::MIN, |a| a.ended)))?;
    let unknown = || {
        let message = format!(
            "it is not known whether key {} was created: {why}; the operator is checking the vendor's list of keys",
            intent.name
        );
        blocked(Reason::OutcomeUnknown, message)
    };
    let Some(key) = lost_reply::find_key(snapshot, listing, intent) else {
        if listing.started < intent.since + LONGEST_CREATE {
            return unknown();
        }
        if intent.id.is_some() {
            return abandon(snapshot, intent.clone(), None);
        }
        return update_status(snapshot, |status| {
            undo_hourly_count(status);
            status.abandoned.extend(status.pending.take());
        });
    };
    // A former leader may still have the reply, and be about to record the key's id from it. For an exact name a
    // listing is weaker evidence than that reply, so the former leader is given time first.
    let grace = if attempt.is_some() { snapshot.now } else { intent.since + FORMER_LEADER };
    if intent.exact && intent.id.is_none() && snapshot.now < grace {
        requeue.wake_at(grace);
        return unknown();
    }
    // The listed key may come from a refused create of the same exact name, and this create's own key may still arrive.
    // The search for the refused create would end too soon to find that key, so it gets the full period.
    let is_refused_namesake = |old: &Intent| old.refused && old.name == intent.name && old.id.is_none();
    if intent.id.is_none()
        && let Some(index) = snapshot.status().abandoned.iter().position(is_refused_namesake)
    {
        return update_status(snapshot, |status| status.abandoned[index].refused = false);
    }
    let is_certain = intent.id.is_some()
        || is_sole_candidate(snapshot, intent, &key)
        || find_out_if_in_secret(snapshot, &key)?;
    let shown = key.value.clone().map(|value| CreatedKey {
        id: String::new(),
        reference: intent.reference.clone(),
        value,
        is_value_listed: true,
        expires: intent.expires_at,
    });
    match snapshot.created_key().cloned().or(shown).filter(|_| is_certain) {
        Some(created_key) => accept(snapshot, requeue, intent, CreatedKey { id: key.id, ..created_key }),
        None => abandon(snapshot, with_listed_key(snapshot, intent, key), None),
    }
}

/// Returns the intent with what a listing says about its key. For a Kafka login that includes the username, because a
/// former leader that had the create's reply may have added ACLs, and these can be removed only by the username.
fn with_listed_key(snapshot: &Snapshot, intent: &Intent, key: Listed) -> Intent {
    let reference = intent.reference.clone().or(key.public.filter(|_| snapshot.kind().has_acls));
    Intent { id: Some(key.id), reference, listed: true, ..intent.clone() }
}

/// Returns whether the listed key can only be this create's. A key with an exact name may instead come from another
/// create of that name, for another object or with other settings, and must then not be written to this Secret.
fn is_sole_candidate(snapshot: &Snapshot, intent: &Intent, key: &Listed) -> bool {
    let object = snapshot.object;
    let has_rival = |how| snapshot.claims.rival(Claim::name(object, &intent.name, how), object).is_some();
    let is_unlike = |old: &Intent| old.name == intent.name && old.fingerprint != intent.fingerprint;
    let is_contested = has_rival(Use::Pending)
        || has_rival(Use::Abandoned)
        || snapshot.status().abandoned.iter().any(is_unlike);
    !intent.exact || key.permissions.is_some() && !is_contested
}

/// Returns whether the Secret already has the listed key's value. That happens if the key was written to the Secret and
/// the Secret has lost its record since.
fn find_out_if_in_secret(snapshot: &Snapshot, key: &Listed) -> Outcome<bool> {
    let Some(value) = &key.value else { return Ok(false) };
    require::live_read(snapshot)?;
    Ok(snapshot.secret.is_some_and(|secret| secret.find(snapshot.object, &value.digest()).is_some()))
}

/// Searches for the keys of the creates in `status.abandoned`, and revokes the keys that are found.
pub fn revoke_abandoned(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    each(snapshot.status().abandoned.iter().enumerate().map(|(index, intent)| {
        match intent.known(Position::Abandoned(index)) {
            Some(key) => revocation::revoke_if_allowed(snapshot, requeue, &key),
            None => search(snapshot, requeue, index, intent),
        }
    }))
}

/// Searches listings for the key of an abandoned create that has no id yet. Records the id of a key that is found, so
/// that the key can be revoked.
fn search(snapshot: &Snapshot, requeue: &mut Requeue, index: usize, intent: &Intent) -> Outcome {
    let end = lost_reply::end_of_search(snapshot, Position::Abandoned(index), intent);
    let due = match intent.failed_at.filter(|_| intent.refused) {
        _ if end <= snapshot.now => end,
        Some(answered) => answered + LISTING_LAG,
        None => lost_reply::plan_search(snapshot, requeue, intent),
    };
    requeue.wake_at(end);
    let listing = snapshot.trusted_listing().filter(|listing| listing.started >= due);
    let is_asked_again = snapshot.claims.any(Claim::name(snapshot.object, &intent.name, Use::Pending));
    match listing {
        None => requeue.order_listing(due),
        // A pending create has the same name, so a listed key may be that create's and must not be revoked.
        Some(_) if is_asked_again => {}
        Some(listing) => {
            if let Some(key) = lost_reply::find_key(snapshot, listing, intent) {
                return update_status(snapshot, |status| {
                    // The key that was found may have come from another create of the same exact name. This create
                    // could then still produce a key, so a copy of its intent stays and the search goes on.
                    status.abandoned.extend((intent.exact && !intent.refused).then(|| intent.clone()));
                    // `revokeAfter` also tells by when the key existed. Without that time, another replica could take
                    // its own, older listing for proof that the key is gone.
                    let revoke_after = Some(earliest_revocation(snapshot));
                    status.abandoned[index] =
                        Intent { doubtful: false, revoke_after, ..with_listed_key(snapshot, intent, key) };
                });
            }
            let doubtful = lost_reply::is_in_doubt(snapshot, listing, intent);
            if doubtful != intent.doubtful {
                return update_status(snapshot, |status| status.abandoned[index].doubtful = doubtful);
            }
        }
    }
    // A deletion waits for the last search, because nothing would find and revoke the key once the finalizer is gone.
    if snapshot.object.deleting() && !intent.doubtful {
        require::listing(snapshot, requeue, end)?;
        if is_asked_again {
            return blocked(
                Reason::OutcomeUnknown,
                format!("waiting for another attempt to create a key named {} to finish", intent.name),
            );
        }
    }
    Ok(())
}
