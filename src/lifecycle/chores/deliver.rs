//! Puts a new key into the Secret, once it works. The status then follows from the Secret's record.

use jiff::{SignedDuration, Timestamp};

use super::{acls, repair};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, RetiringKey},
        time::whole_seconds,
    },
    lifecycle::{
        model::action::Action,
        rules::{
            contents,
            context::{Context, Halt, Outcome, blocked},
            managed_credential, ownership, waiting_key,
        },
    },
    timing::FRESH_READ,
    vendor::Issued,
};

pub fn deliver(cx: &Context, intent: &Intent, issued: &Issued) -> Outcome {
    let has_acls = issued.reference.iter().try_for_each(|reference| acls::grant(cx, reference));
    let works = |completed| managed_credential::may_replace(cx, intent, &issued.value).map(|()| completed);
    let completed = match has_acls.and_then(|()| settled(cx, intent)).and_then(works) {
        Err(halt @ (Halt::Blocked(_) | Halt::Waiting)) => return keep_safe(cx).and(Err(halt)),
        other => other?,
    };
    // An intent this young was itself a live check of the object.
    if cx.now > intent.since + FRESH_READ || !cx.findings.dry_run_passed {
        cx.live()?;
    }
    ownership::secret_writable(cx)?;
    let made = completed.or(cx.attempt(intent).map(|attempt| attempt.ended)).unwrap_or(cx.now);
    // Later than the key before it whatever the clocks say, since records are ordered by this.
    let earliest = cx.status.current.as_ref().map(|old| old.created_at + SignedDuration::from_millis(1));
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
        made_for: Some(cx.object.as_owner()),
        cause: intent.cause.clone(),
        rotated_at: cx.status.current.as_ref().map(|_| whole_seconds(cx.now)),
    };
    let status = cx.changed(|status| {
        status.retiring.extend(status.current.as_ref().map(|old| old.retired(cx.now)));
        status.last_rotate = intent.rotate.clone().or(status.last_rotate.take());
    });
    cx.ask(Action::WriteSecret(contents::desired_secret(cx, &status, &key, &issued.value)?))
}

/// Leaves the reply on the Secret while its key waits, if no listing will show the value. If that fails,
/// the key can still be delivered by this process.
fn keep_safe(cx: &Context) -> Outcome {
    let is_listed = cx.account.is_some_and(|account| cx.kind.shows_new_values(account.spec));
    let reply = cx.issued().filter(|_| !is_listed && cx.waiting_key().is_none());
    let secret =
        reply.zip(ownership::own_secret(cx)).and_then(|(reply, own)| waiting_key::write(cx, own, reply));
    match secret.map(|secret| cx.ask(Action::WriteSecret(secret))) {
        Some(write @ Err(Halt::Do(_))) => write,
        _ => Ok(()),
    }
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
    let is_back = |old: &RetiringKey| old.back_in_secret && !old.revoke_now;
    let has_old_key = cx.working_key().is_some()
        || cx.status.retiring.iter().any(is_back)
        || cx.status.current.as_ref().is_some_and(can_be_put_back);
    if has_old_key && !cx.reached_or_wake(due) {
        let message = format!(
            "key {} is made, and goes into the Secret at {} (the account's settleTime)",
            intent.name,
            whole_seconds(due)
        );
        return blocked(Reason::Creating, message);
    }
    Ok(Some(complete))
}
