//! Puts a new key into the Secret, once it works. The status then follows from the Secret's record.

use jiff::{SignedDuration, Timestamp};

use super::{acls, repair, replace_pods};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, RetiringKey, Usage},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            action::{Action, ActionId, Rank},
            snapshot::Snapshot,
            waiting_key,
        },
        rules::{
            agenda::{Agenda, Halt, Outcome, ask, blocked, update_status},
            contents, holders, managed_credential, ownership, require,
        },
    },
    timing::FRESH_READ,
    vendor::Issued,
};

pub fn deliver(snapshot: &Snapshot, agenda: &mut Agenda, intent: &Intent, issued: &Issued) -> Outcome {
    let completed = match wait_until_it_works(snapshot, agenda, intent, issued) {
        Err(halt @ (Halt::Blocked(_) | Halt::Waiting)) => return save_reply(snapshot).and(Err(halt)),
        other => other?,
    };
    let replaced = match &snapshot.status().current {
        Some(old) => Some(old.retired(snapshot.now)),
        None => find_earlier_pods(snapshot, agenda)?,
    };
    // An intent this young was itself a live check of the object.
    if snapshot.now > intent.since + FRESH_READ || !snapshot.findings.dry_run_passed {
        require::live_read(snapshot)?;
    }
    ownership::secret_writable(snapshot)?;
    let made = completed.or(snapshot.attempt(intent).map(|attempt| attempt.ended)).unwrap_or(snapshot.now);
    // Later than the key before it whatever the clocks say, since records are ordered by this.
    let earliest =
        snapshot.status().current.as_ref().map(|old| old.created_at + SignedDuration::from_millis(1));
    let key = CurrentKey {
        id: issued.id.clone(),
        name: intent.name.clone(),
        reference: issued.reference.clone(),
        created_at: whole_seconds(made).max(earliest.unwrap_or(Timestamp::MIN)),
        expires_at: issued.expires,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: issued.value.digest(),
        attempt: Some(intent.attempt.clone()),
        made_for: Some(snapshot.object.as_owner()),
        cause: intent.cause.clone(),
        rotated_at: snapshot.status().current.as_ref().map(|_| whole_seconds(snapshot.now)),
        usage: Usage { read_once: !snapshot.object.spec.mounts_reload(), ..Usage::default() },
    };
    let status = snapshot.status_with(|status| {
        status.retiring.extend(replaced);
        status.last_rotate = intent.rotate.clone().or(status.last_rotate.take());
    });
    ask(snapshot, Action::WriteSecret(contents::desired_secret(snapshot, &status, &key, &issued.value)?))
}

/// Pods that run before an object's first key have had their value from an earlier Secret of the same name. If the object
/// restarts or evicts, this gives an entry for `status.retiring` that stands for that value, so that they are replaced.
/// They must be listed before the write, since afterwards a Pod that was only waiting for the Secret runs too.
fn find_earlier_pods(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome<Option<RetiringKey>> {
    if !replace_pods::is_wanted(snapshot) {
        return Ok(None);
    }
    let pods = match require::pods(snapshot, agenda) {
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

/// Passes once the new key has its ACLs, has settled, and lets the account sign in if that is what it is for. Gives
/// the time at which the key was complete, if the account has a settleTime.
fn wait_until_it_works(
    snapshot: &Snapshot,
    agenda: &mut Agenda,
    intent: &Intent,
    issued: &Issued,
) -> Outcome<Option<Timestamp>> {
    issued.reference.iter().try_for_each(|reference| acls::grant(snapshot, agenda, reference))?;
    let completed = wait_to_settle(snapshot, agenda, intent)?;
    if managed_credential::is_untried(snapshot, intent) {
        snapshot.unless_failed(&ActionId::TrySignIn)?;
        require::turn(snapshot, agenda, Rank::Replacement, "sign in with the new key")?;
        return ask(snapshot, Action::TrySignIn(issued.value.clone()));
    }
    Ok(completed)
}

/// Leaves the reply on the Secret while its key waits, if no listing will show the value. If that fails,
/// the key can still be delivered by this process.
fn save_reply(snapshot: &Snapshot) -> Outcome {
    let is_listed = snapshot.account.is_some_and(|account| snapshot.kind().shows_new_values(account.spec));
    let reply = snapshot.issued().filter(|_| !is_listed && snapshot.waiting_key().is_none());
    let secret = reply
        .zip(ownership::own_secret(snapshot))
        .and_then(|(reply, own)| waiting_key::write(snapshot.signer, snapshot.object, own, reply));
    match secret.map(|secret| ask(snapshot, Action::WriteSecret(secret))) {
        Some(write @ Err(Halt::Do(_))) => write,
        _ => Ok(()),
    }
}

/// Keeps a replacement out of the Secret for the account's settleTime. Gives the time at which the key
/// was complete, if there is such a wait.
fn wait_to_settle(snapshot: &Snapshot, agenda: &mut Agenda, intent: &Intent) -> Outcome<Option<Timestamp>> {
    if snapshot.settle_time().is_zero() {
        return Ok(None);
    }
    let Some(complete) = intent.completed_at.filter(|time| Some(*time) >= snapshot.status().acls_written_at)
    else {
        let completed_at = Some(snapshot.now).max(snapshot.status().acls_written_at);
        return update_status(snapshot, |status| {
            status.pending = Some(Intent { completed_at, ..intent.clone() })
        });
    };
    let due = complete + snapshot.settle_time();
    let can_be_put_back = |key: &CurrentKey| {
        key.state == KeyState::Live
            && snapshot.in_secret(key).is_none()
            && !matches!(repair::find_value(snapshot, agenda, key), Ok(None))
    };
    let is_back = |old: &RetiringKey| old.back_in_secret && !old.revoke_now;
    let has_old_key = snapshot.working_key().is_some()
        || snapshot.status().retiring.iter().any(is_back)
        || snapshot.status().current.as_ref().is_some_and(can_be_put_back);
    if has_old_key && snapshot.now < due {
        agenda.wake_at(due);
        let message = format!(
            "key {} is made, and goes into the Secret at {} (the account's settleTime)",
            intent.name,
            whole_seconds(due)
        );
        return blocked(Reason::Creating, message);
    }
    Ok(Some(complete))
}
