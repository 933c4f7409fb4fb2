//! Puts a new key into the Secret, once it works. The status then follows from the Secret's record.

use jiff::{SignedDuration, Timestamp};

use super::{acls, fingerprint, lost_reply};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, Position, RetiringKey, Usage},
        time::whole_seconds,
    },
    lifecycle::{
        account::managed_credential,
        model::{
            action::{Action, ActionId, Priority},
            problem::Problem,
            record::Record,
            snapshot::Snapshot,
            waiting_key,
        },
        recover::repair,
        rotate::{holders, replace_pods, schedule},
        shared::{
            lookup::locate,
            outcome::{Halt, Outcome, Requeue, ask, blocked, update_status},
            ownership, require, secret_contents,
        },
    },
    timing::{FRESH_READ, LISTING_LAG, MUST_BE_LISTED},
    vendors::{CreatedKey, Error, disagreement},
};

/// Returns only if the key must be given up, with the reason.
pub fn deliver(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    intent: &Intent,
    created_key: &CreatedKey,
) -> Outcome<Problem> {
    match wait_until_it_works(snapshot, requeue, intent, created_key) {
        Ok(None) => {}
        Ok(Some(useless)) => return Ok(useless),
        Err(action @ Halt::Do(_)) => return Err(action),
        Err(halt) => return save_on_secret(snapshot, intent, &halt).and(Err(halt)),
    }
    let replaced = match &snapshot.status().current {
        Some(old) => Some(RetiringKey {
            due_at: schedule::due_after_early_rotation(snapshot, old, intent),
            ..old.retired(snapshot.now)
        }),
        None => find_earlier_pods(snapshot, requeue)?,
    };
    // An intent this young was itself a live check of the object.
    if snapshot.now > intent.since + FRESH_READ || !snapshot.findings.dry_run_passed {
        require::live_read(snapshot)?;
    }
    ownership::secret_writable(snapshot)?;
    let made =
        intent.completed_at.or(snapshot.attempt(intent).map(|attempt| attempt.ended)).unwrap_or(snapshot.now);
    // Later than the key before it whatever the clocks say, since records are ordered by this.
    let earliest =
        snapshot.status().current.as_ref().map(|old| old.created_at + SignedDuration::from_millis(1));
    let key = CurrentKey {
        id: created_key.id.clone(),
        name: intent.name.clone(),
        reference: created_key.reference.clone(),
        created_at: whole_seconds(made).max(earliest.unwrap_or(Timestamp::MIN)),
        expires_at: created_key.expires,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: created_key.value.digest(),
        attempt: Some(intent.attempt.clone()),
        made_for: Some(snapshot.object.as_owner()),
        permissions: fingerprint::permissions(snapshot, &intent.fingerprint),
        cause: intent.cause.clone(),
        rotated_at: snapshot.status().current.as_ref().map(|_| whole_seconds(snapshot.now)),
        usage: Usage { read_once: !snapshot.object.spec.mounts_reload(), ..Usage::default() },
    };
    let status = snapshot.status_with(|status| {
        status.retiring.extend(replaced);
        status.last_rotate = intent.rotate.clone().or(status.last_rotate.take());
    });
    ask(
        snapshot,
        Action::WriteSecret(secret_contents::desired_secret(snapshot, &status, &key, &created_key.value)?),
    )
}

/// Pods that run before an object's first key have had their value from an earlier Secret of the same name. If the object
/// restarts or evicts, this gives an entry for `status.retiring` that stands for that value, so that they are replaced.
/// They must be listed before the write, since afterwards a Pod that was only waiting for the Secret runs too.
fn find_earlier_pods(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome<Option<RetiringKey>> {
    if !replace_pods::is_wanted(snapshot) {
        return Ok(None);
    }
    let pods = match require::pods(snapshot, requeue) {
        // A new key is worth more than this restart.
        Err(Halt::Blocked(_)) => return Ok(None),
        other => other?,
    };
    let (object, switch) = (snapshot.object, snapshot.server_now());
    let has_any = pods.values().any(|pod| !pod.pending && pod.uses_secret(object.secret_name()));
    Ok(has_any.then(|| RetiringKey {
        retired_at: snapshot.now,
        switched_at: Some(switch),
        pods_at_switch: Some(holders::at_switch(pods, object, switch, |pod| !pod.pending)),
        // There is nothing for this object to revoke.
        revoked: true,
        ..RetiringKey::default()
    }))
}

/// Passes once the new key has its ACLs, is listed, has settled, and lets the account sign in if that is what it is for. Gives
/// a problem if the key has turned out to be of no use.
fn wait_until_it_works(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    intent: &Intent,
    created_key: &CreatedKey,
) -> Outcome<Option<Problem>> {
    created_key.reference.iter().try_for_each(|reference| acls::grant(snapshot, requeue, reference))?;
    let settled = mark_complete(snapshot, intent)?;
    let is_replacement = has_key_that_may_work(snapshot, requeue);
    // A first key or a repair is urgent, and takes the place of nothing. It waits only if its id could not be checked later.
    let can_be_checked_later = snapshot.account.is_some_and(|account| {
        snapshot.kind().listing_proves_keys(account.spec, &created_key.id, &intent.name)
    });
    if !intent.listed && (is_replacement || !can_be_checked_later) {
        return wait_for_listing(snapshot, requeue, intent, created_key).map(Some);
    }
    if let Some(due) = settled.filter(|due| is_replacement && snapshot.now < *due) {
        requeue.wake_at(due);
        let message = format!(
            "key {} is made, and goes into the Secret at {} (the account's settleTime)",
            intent.name,
            whole_seconds(due)
        );
        return blocked(Reason::Creating, message);
    }
    if managed_credential::is_untried(snapshot, intent) {
        snapshot.unless_failed(&ActionId::TrySignIn)?;
        require::turn(snapshot, requeue, Priority::Replacement, "sign in with the new key")?;
        return ask(snapshot, Action::TrySignIn(created_key.value.clone()));
    }
    Ok(None)
}

/// Notes when the key and its ACLs were in place, and gives the time at which it has settled, if the account has a settleTime.
fn mark_complete(snapshot: &Snapshot, intent: &Intent) -> Outcome<Option<Timestamp>> {
    if snapshot.settle_time().is_zero() {
        return Ok(None);
    }
    match intent.completed_at.filter(|time| Some(*time) >= snapshot.status().acls_written_at) {
        Some(completed) => Ok(Some(completed + snapshot.settle_time())),
        None => {
            let completed_at = Some(snapshot.now).max(snapshot.status().acls_written_at);
            update_status(snapshot, |status| status.pending = Some(Intent { completed_at, ..intent.clone() }))
        }
    }
}

/// Whether the Secret has a key that clients may be working with, or is about to have it back.
fn has_key_that_may_work(snapshot: &Snapshot, requeue: &mut Requeue) -> bool {
    let may_work = |key: &CurrentKey| match key.state {
        KeyState::Restored => true,
        KeyState::Live if snapshot.in_secret(key).is_some() => snapshot.working_key().is_some(),
        KeyState::Live => !matches!(repair::find_value(snapshot, requeue, key), Ok(None)),
        KeyState::Missing | KeyState::Revoked => false,
    };
    let is_back = |old: &RetiringKey| old.back_in_secret && !old.revoke_now;
    snapshot.status().retiring.iter().any(is_back) || snapshot.status().current.as_ref().is_some_and(may_work)
}

/// Notes when a listing shows the new key. A vendor or a proxy can answer a create with a success and keep nothing, and the
/// Secret would then lose a working key for a dead one. Returns only if the key must be given up, with the reason.
fn wait_for_listing(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    intent: &Intent,
    created_key: &CreatedKey,
) -> Outcome<Problem> {
    let listing = require::any_listing(snapshot, requeue)?;
    if let Some(found) =
        intent.known(Position::Pending).and_then(|key| locate(snapshot, listing, &key).listed())
    {
        // `locate` hides an id that is the key's value, so the entry is taken from the listing as it is.
        let listed = listing.with_name(&intent.name).next().unwrap_or(found);
        let mistake = disagreement(created_key, &intent.name, &listed, snapshot.now)
            .filter(|_| snapshot.kind().is_described);
        return match mistake {
            Some(why) => Ok(misdescribed(&Error::Misread(why.into()))),
            None => update_status(snapshot, |status| {
                status.pending = Some(Intent { listed: true, ..intent.clone() })
            }),
        };
    }
    let answered = snapshot.attempt(intent).map_or(intent.since, |attempt| attempt.ended);
    let settled = answered + snapshot.settle_time();
    let marks = [settled, settled + MUST_BE_LISTED];
    marks.into_iter().for_each(|time| requeue.wake_at(time));
    let passed = marks.into_iter().filter(|time| *time <= snapshot.now);
    let due = passed.fold(lost_reply::plan_search(snapshot, requeue, intent).max(answered), Timestamp::max);
    let listing = require::listing(snapshot, requeue, due)?;
    let remedy = match snapshot.kind().is_described {
        true => {
            "check the account's spec.custom.create, the path, paging and reply in spec.custom.list, and that the credential may \
             see every key, or raise spec.settleTime if the listing is just late"
        }
        false => "check the vendor's status, and any proxy before it",
    };
    let what =
        "the vendor accepts the create, and no listing shows the new key, so it does not go into the Secret";
    match listing.started {
        started if started >= settled + MUST_BE_LISTED => {
            Ok(Problem::new(Reason::NewKeyUnlisted, format!("{what}; {remedy}")))
        }
        started if started >= settled + LISTING_LAG => {
            blocked(Reason::NewKeyUnlisted, format!("{what}; {remedy}"))
        }
        _ => blocked(
            Reason::Creating,
            format!("key {} is made, and goes into the Secret once the vendor lists it", intent.name),
        ),
    }
}

/// The problem of an account whose description does not fit the vendor's replies. Each further create would cost a key, so
/// none is sent until the account changes.
pub fn misdescribed(error: &Error) -> Problem {
    Problem::new(
        Reason::InvalidAccount,
        format!("cannot create the key: {error}; correct the account, and it is tried again"),
    )
}

/// Writes a replacement that has to wait into the Secret's record, so that it outlives the status. If no listing will show
/// its value, that is left on the Secret too, so that it outlives this process. If the write fails, the key can still be
/// delivered from memory.
fn save_on_secret(snapshot: &Snapshot, intent: &Intent, halt: &Halt) -> Outcome {
    let is_listed = snapshot.account.is_some_and(|account| snapshot.kind().shows_new_values(account.spec));
    // The wait for the first listing is too brief to be worth a write, if nothing is lost in a crash.
    let is_brief = is_listed && matches!(halt, Halt::Waiting);
    let Some(own) = ownership::own_secret(snapshot).filter(|_| !is_brief) else { return Ok(()) };
    let reply = snapshot.created_key().filter(|_| !is_listed && snapshot.waiting_key().is_none());
    let mut secret = reply.and_then(|reply| waiting_key::write(snapshot.signer, snapshot.object, own, reply));
    let is_recorded =
        |record: &&Record| record.pending.as_ref().is_some_and(|pending| pending.attempt == intent.attempt);
    if let Some(record) =
        snapshot.record().filter(|record| !is_recorded(record) && snapshot.handover().is_none())
    {
        let record = Record { pending: Some(intent.clone()), ..record.clone() };
        secret =
            Some(secret.as_ref().unwrap_or(own).with_record(snapshot.signer.seal(snapshot.object, &record)));
    }
    match secret.map(|secret| ask(snapshot, Action::WriteSecret(secret))) {
        Some(write @ Err(Halt::Do(_))) => write,
        _ => Ok(()),
    }
}
