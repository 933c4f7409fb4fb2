//! Brings every create that was started to an end: its key is in the Secret, or it is revoked.

use jiff::{SignedDuration, Timestamp};

use super::{acls, repair, revocation};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, Refusal},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            claims::{Claim, Use},
            listing::Listing,
            step::{Problem, Step},
        },
        rules::{
            contents,
            context::{Context, Outcome, blocked},
            ownership, request,
        },
    },
    vendor::{Error, Handle, KeyValue, Listed},
};

const fn seconds(count: i64) -> SignedDuration {
    SignedDuration::from_secs(count)
}

/// A create that has not shown by now is given up, and another may start.
const LANDING: SignedDuration = seconds(60);
/// When to look for a create's key, in seconds after its start.
const SEARCH_TIMES: [i64; 11] = [0, 2, 4, 8, 16, 32, 60, 90, 120, 180, 300];
/// How long a create that was given up is watched for: briefly if someone else could pick its name.
const WATCHED_EXACT: SignedDuration = seconds(300);
const WATCHED: SignedDuration = seconds(86_400);
const MOST_WATCHED: usize = 5;
/// How far the vendor's clock may be from ours. A random name needs less help from the time.
const SKEW_EXACT: SignedDuration = seconds(120);
const SKEW: SignedDuration = seconds(86_400);
/// How long another replica that started the create may need to finish it.
const GRACE: SignedDuration = seconds(10);
/// An intent this young was itself a live check of the object.
const JUST_WRITTEN: SignedDuration = seconds(3);

pub fn settle(cx: &Context) -> Outcome {
    let Some(intent) = &cx.status.pending else { return Ok(()) };
    match cx.attempt(intent).map(|attempt| (&attempt.outcome, attempt.ended)) {
        Some((Some(Ok(issued)), ended)) => {
            deliver(cx, intent, &issued.id, issued.reference.clone(), &issued.value, ended)
        }
        // Noted first, so that no other key is asked for once this one is dealt with.
        Some((Some(Err(error)), _)) if error.is_misread() && cx.status.refusal.is_none() => {
            cx.update_status(|status| {
                let message =
                    format!("cannot create the key: {error}; correct the account, and it is tried again");
                let (at, request) = (whole_seconds(cx.now), request::request_hash(cx, intent));
                status.refusal = Some(Refusal { at, request, reason: Reason::InvalidAccount, message });
            })
        }
        Some((Some(Err(Error::Unknown(why))), _)) => recover(cx, intent, why),
        Some((outcome, _)) => cx.update_status(|status| {
            withdraw(status);
            if let Some(Err(error @ (Error::Refused { .. } | Error::NameTaken(_) | Error::Rejected(_)))) =
                outcome
            {
                let Problem { reason, message } = Problem::of_vendor("create the key", error);
                let request = request::request_hash(cx, intent);
                status.refusal = Some(Refusal { at: whole_seconds(cx.now), request, reason, message });
            }
        }),
        None => recover(cx, intent, "the operator stopped while it waited for the vendor"),
    }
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

/// Two creates of one name can both point to one key. It must not then replace or revoke itself.
fn delivered(cx: &Context, id: &str, name: &str) -> bool {
    cx.status.unrevoked().is_some_and(|key| key.is(id, name))
        || cx.status.retiring.iter().any(|old| old.is(id, name))
}

/// Writes the new key to the Secret. The status then follows from the Secret's record.
fn deliver(
    cx: &Context,
    intent: &Intent,
    id: &str,
    reference: Option<String>,
    value: &KeyValue,
    made: Timestamp,
) -> Outcome {
    if delivered(cx, id, &intent.name) {
        return cx.update_status(|status| drop(withdraw(status)));
    }
    if intent.id.is_none() {
        return cx.update_status(|status| {
            status.pending = Some(Intent { id: Some(id.into()), reference, ..intent.clone() })
        });
    }
    if cx.object.deleting || cx.expired() {
        return abandon(cx, id, cx.now);
    }
    reference.iter().try_for_each(|reference| acls::grant(cx, reference))?;
    let made = settled(cx, intent)?.unwrap_or(made);
    if cx.now > intent.since + JUST_WRITTEN || !cx.facts.probed {
        cx.live()?;
    }
    ownership::secret_writable(cx)?;
    // Later than the key before it whatever the clocks say, since records are ordered by this.
    let earliest = cx
        .status
        .current
        .as_ref()
        .map_or(Timestamp::MIN, |old| old.created_at + SignedDuration::from_millis(1));
    let key = CurrentKey {
        id: id.into(),
        name: intent.name.clone(),
        reference,
        created_at: whole_seconds(made).max(earliest),
        expires_at: None,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: value.digest(),
        attempt: Some(intent.attempt.clone()),
    };
    let status = cx.changed(|status| {
        status.retiring.extend(status.current.as_ref().map(|old| old.retired(cx.now)));
        status.last_rotate = intent.rotate.clone().or(status.last_rotate.take());
    });
    cx.ask(Step::WriteSecret(contents::desired_secret(cx, &status, &key, value)?))
}

/// Keeps a replacement out of the Secret for the account's settleTime. Gives the time at which the key
/// was complete, if there is such a wait.
fn settled(cx: &Context, intent: &Intent) -> Outcome<Option<Timestamp>> {
    if cx.settle_time().is_zero() {
        return Ok(None);
    }
    let Some(complete) = intent.completed_at.filter(|time| Some(*time) >= cx.status.acls_written_at) else {
        let completed_at = Some(cx.now).max(cx.status.acls_written_at);
        return cx.update_status(|status| status.pending = Some(Intent { completed_at, ..intent.clone() }));
    };
    let due = complete + cx.settle_time();
    let can_be_put_back = |key: &CurrentKey| {
        key.state == KeyState::Live
            && cx.in_secret(key).is_none()
            && !matches!(repair::value_of(cx, key), Ok(None))
    };
    let has_old_key = cx.working_key().is_some() || cx.status.current.as_ref().is_some_and(can_be_put_back);
    if has_old_key && !cx.reached(due) {
        let message = format!(
            "key {} is made, and goes into the Secret at {} (the account's settleTime)",
            intent.name,
            whole_seconds(due)
        );
        return blocked(Reason::Creating, message);
    }
    Ok(Some(complete))
}

/// The outcome is unknown, so only a listing can tell.
fn recover(cx: &Context, intent: &Intent, why: &str) -> Outcome {
    let attempt = cx.attempt(intent);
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
    let grace = if attempt.is_some() { cx.now } else { intent.since + GRACE };
    if intent.exact && intent.id.is_none() && !cx.reached(grace) {
        return unknown();
    }
    // An earlier create of the same name may be what landed, with other settings.
    let contested =
        cx.claims.rival(Claim::name(cx.object, &intent.name, Use::Abandoned), cx.object).is_some()
            || cx
                .status
                .abandoned
                .iter()
                .any(|old| old.name == intent.name && old.fingerprint != intent.fingerprint);
    let certain = intent.id.is_some()
        || !intent.exact
        || key.permissions.is_some() && key.created.is_some() && !contested;
    match &key.value {
        Some(value) if certain => deliver(cx, intent, &key.id, intent.reference.clone(), value, cx.now),
        _ => abandon(cx, &key.id, if attempt.is_some() { cx.now } else { cx.now + GRACE }),
    }
}

/// The last time at which the intent's key was due to be looked for.
fn last_search(cx: &Context, intent: &Intent) -> Timestamp {
    let times = SEARCH_TIMES.into_iter().map(|after| intent.since + seconds(after));
    times.take_while(|time| cx.reached(*time)).last().unwrap_or(intent.since)
}

/// The key whose name, grants and time all fit the intent, and which nobody claims.
fn made_by<'a>(cx: &Context, listing: &'a Listing, intent: &'a Intent) -> Option<&'a Listed> {
    if let Some(id) = &intent.id {
        return listing.find(cx.kind, id, &intent.name);
    }
    let in_time = |key: &Listed| match (key.created, intent.exact) {
        (Some(at), true) => intent.since - SKEW_EXACT <= at && at <= intent.since + WATCHED_EXACT,
        (Some(at), false) => intent.since - SKEW <= at,
        (None, _) => true,
    };
    let same_grants = |key: &Listed| {
        key.permissions.as_ref().is_none_or(|listed| match intent.exact {
            true => request::same_permissions(listed, &intent.grants),
            // A vendor may add grants of its own, and nobody else picks a random name by chance.
            false => intent.grants.iter().all(|text| listed.iter().any(|p| p.is_spelled(text))),
        })
    };
    let free =
        |key: &Listed| !cx.claims.any(Claim::key(cx.object, &key.id, &key.name)) && !cx.is_credential(key);
    listing.named(&intent.name).find(|key| in_time(key) && same_grants(key) && free(key))
}

/// Revokes the keys of creates that were given up.
pub fn sweep(cx: &Context) -> Outcome {
    for (index, intent) in cx.status.abandoned.iter().enumerate() {
        let forget = |status: &mut KeyStatus| drop(status.abandoned.remove(index));
        if let Some(id) = &intent.id {
            if delivered(cx, id, &intent.name) {
                return cx.update_status(forget);
            }
            if !cx.reached(intent.revoke_after.unwrap_or_default()) {
                let message =
                    format!("key {} was made but its value was lost; it is about to be revoked", intent.name);
                return blocked(Reason::OutcomeUnknown, message);
            }
            let key =
                Handle { id: id.clone(), name: intent.name.clone(), reference: intent.reference.clone() };
            return revocation::revoke(
                cx,
                key,
                intent.revoke_after.unwrap_or(intent.since + LANDING),
                |status| {
                    forget(status);
                    // That key may be what held the name.
                    status.refusal.take_if(|refusal| refusal.reason == Reason::NameTaken);
                },
            );
        }
        // A last search, before the finalizer goes and nobody is left to watch.
        let searched =
            last_search(cx, intent).max(if cx.object.deleting { cx.memo.seen } else { Timestamp::MIN });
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
                status.abandoned[index].id = Some(key.id.clone());
                // Or another replica could take its own, older listing for proof that the key is gone.
                status.abandoned[index].revoke_after = cx.kind.traits().reuses_ids.then_some(cx.now);
            });
        }
        if listing.started >= intent.since + if intent.exact { WATCHED_EXACT } else { WATCHED } {
            return cx.update_status(forget);
        }
    }
    Ok(())
}
