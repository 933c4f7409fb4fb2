//! Writes a new key to the Secret once the key is known to work. `finish.rs` then updates the status from the Secret's
//! record.

use jiff::Timestamp;

use super::{acls, finish, lost_reply};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, Position, RetiringKey},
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
        rotate::{holders, replace_pods, schedule, tracking},
        shared::{
            lookup::locate,
            outcome::{Halt, Outcome, Requeue, ask, blocked, update_status},
            ownership, require, secret_contents,
        },
    },
    timing::{FRESH_READ, LISTING_LAG, MUST_BE_LISTED},
    vendors::{CreatedKey, Error, disagreement},
};

/// Asks for the next action on the way to writing the new key to the Secret, or waits. Returns `Ok` only if the key
/// must be abandoned, with the problem that says why.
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
        // The key has to wait, so it is saved on the Secret first, where a restart of the operator cannot lose it.
        Err(halt) => return save_on_secret(snapshot, intent, created_key, &halt).and(Err(halt)),
    }
    let replaced = match &snapshot.status().current {
        Some(old) => Some(RetiringKey {
            due_at: schedule::due_after_early_rotation(snapshot, old, intent),
            ..old.retired(snapshot.now)
        }),
        None => find_earlier_pods(snapshot, requeue)?,
    };
    // The Secret must not be written for an object that has changed or gone. Storing the intent was checked against the
    // object's resourceVersion, so an intent that this reconcile has only just stored is as good as a fresh read.
    if snapshot.now > intent.since + FRESH_READ || !snapshot.findings.dry_run_passed {
        require::live_read(snapshot)?;
    }
    ownership::secret_writable(snapshot)?;
    // The write erases what the Secret holds now, such as an old key that someone has put back. If the step that records
    // this was blocked, the write waits too, or that key's overlap would not start again.
    tracking::track_secret_history(snapshot, requeue)?;
    let key = finish::as_current_key(snapshot, intent, created_key);
    let status = snapshot.status_with(|status| {
        status.retiring.extend(replaced);
        status.last_rotate = intent.rotate.clone().or(status.last_rotate.take());
    });
    ask(
        snapshot,
        Action::WriteSecret(secret_contents::desired_secret(snapshot, &status, &key, &created_key.value)?),
    )
}

/// Finds Pods that already run with the Secret before the object has its first key. They got their value from an
/// earlier Secret of the same name. If there are such Pods and the spec asks for restarts or evictions, returns an
/// entry for `status.retiring` that stands for the earlier value, so that those Pods are replaced.
///
/// The Pods must be listed before the Secret is written. Afterwards a Pod that was only waiting for the Secret runs
/// too, and would look like a Pod with the earlier value.
fn find_earlier_pods(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome<Option<RetiringKey>> {
    if !replace_pods::is_wanted(snapshot) {
        return Ok(None);
    }
    let pods = match require::pods(snapshot, requeue) {
        // If the Pods cannot be listed, the restart is skipped, so that the new key is not held up.
        Err(Halt::Blocked(_)) => return Ok(None),
        other => other?,
    };
    let (object, switch) = (snapshot.object, snapshot.server_now());
    let has_any = pods.values().any(|pod| !pod.pending && pod.uses_secret(object.secret_name()));
    Ok(has_any.then(|| RetiringKey {
        retired_at: snapshot.now,
        switched_at: Some(switch),
        pods_at_switch: Some(holders::at_switch(pods, object, switch, |pod| !pod.pending)),
        // The earlier value is not a key of this object, so the operator has nothing to revoke.
        revoked: true,
        ..RetiringKey::default()
    }))
}

/// Returns `Ok(None)` once the new key may be written to the Secret. The key must have its ACLs. A replacement must
/// also be in a listing and have waited for the account's settleTime, and a new managed credential must have signed in.
/// Returns a problem if the key has turned out to be unusable.
fn wait_until_it_works(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    intent: &Intent,
    created_key: &CreatedKey,
) -> Outcome<Option<Problem>> {
    created_key.reference.iter().try_for_each(|reference| acls::grant(snapshot, requeue, reference))?;
    let settled = mark_complete(snapshot, intent)?;
    let is_replacement = has_key_that_may_work(snapshot, requeue);
    // A first key, or the replacement of a lost key, is urgent and displaces no working key, so it need not wait for a
    // listing. It waits only if later listings could not correct a wrong id in the vendor's reply, because the operator
    // might then revoke the wrong key.
    let can_be_checked_later = snapshot.kind().listing_proves_key(created_key, &intent.name);
    if !intent.listed && (is_replacement || !can_be_checked_later) {
        return wait_for_listing(snapshot, requeue, intent, created_key).map(Some);
    }
    if let Some(due) = settled.filter(|due| is_replacement && snapshot.now < *due) {
        requeue.wake_at(due);
        let message = format!(
            "key {} was created, and goes into the Secret at {} (the account's settleTime)",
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

/// Records in the intent when the key and its ACLs were all in place, and returns the time at which the account's
/// settleTime has passed since then. Returns `None` if the settleTime is zero.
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

/// Returns whether clients may be working with a key that the Secret has, or that a repair is about to put back.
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

/// Waits until a listing shows the new key, and records that in the intent. Returns `Ok` only if the key must be
/// abandoned, with the problem that says why.
///
/// A vendor or a proxy can answer a create with a success and keep nothing. Without this wait, a dead key would replace
/// a working key in the Secret.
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
        // A wrong description can point at the key's value where it means the id, and `locate` masks such an id. The
        // check below must see that mistake, so it takes the entry straight from the listing.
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
            "check the account's spec.custom.create and spec.custom.list (path, paging and reply), and that its \
             credential may see every key; if the vendor is only slow to list new keys, raise the account's \
             spec.settleTime"
        }
        false => "check the vendor's status, and any proxy in front of it",
    };
    let what =
        "the vendor reported success, but no listing shows the new key, so it is not written to the Secret";
    match listing.started {
        started if started >= settled + MUST_BE_LISTED => {
            Ok(Problem::new(Reason::NewKeyUnlisted, format!("{what}; {remedy}")))
        }
        started if started >= settled + LISTING_LAG => {
            blocked(Reason::NewKeyUnlisted, format!("{what}; {remedy}"))
        }
        _ => blocked(
            Reason::Creating,
            format!("key {} was created, and goes into the Secret once the vendor lists it", intent.name),
        ),
    }
}

/// Returns the problem for an account whose `spec.custom` does not fit the vendor's replies. Each retry would create
/// another unusable key, so `start.rs` sends no further create until the account changes.
pub fn misdescribed(error: &Error) -> Problem {
    Problem::new(
        Reason::InvalidAccount,
        format!("cannot create the key: {error}; correct the account, and the operator will try again"),
    )
}

/// Saves a new key that has to wait in the Secret's annotations, without changing the Secret's data.
///
/// The intent goes into the record, so that the key is still known if the status is lost. If no listing will show the
/// key's value, the value is stored too, encrypted, so that it survives a restart of the operator. A failed write is
/// ignored, because the key can still be written to the Secret from memory.
fn save_on_secret(snapshot: &Snapshot, intent: &Intent, created_key: &CreatedKey, halt: &Halt) -> Outcome {
    let is_listed = created_key.is_value_listed;
    // The wait for a listing or a turn is usually short. If listings show the key's value, a crash in that time loses
    // nothing, so the write is skipped.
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
