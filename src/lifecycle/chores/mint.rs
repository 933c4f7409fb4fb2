//! Whether a new key is needed, and the checks that come before it is made.

use jiff::{SignedDuration, Timestamp};

use super::{acls, repair, restore};
use crate::{
    api::{
        account::AccountSpec,
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, Minted, READY, condition},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            action::{Action, Rank},
            cause::{self, Cause},
            claims::{Claim, Use},
        },
        rules::{
            admission, contents,
            context::{Context, Outcome, blocked},
            managed_credential, names, ownership, report, request, schedule,
            sighting::locate,
        },
    },
    timing::{AFTER_REFUSED_GRANT, NAME_CHECK},
    vendor::KeyValue,
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// Keys per object and hour. The schedule gets fewer, so that some are left for a repair.
const CEILING: u16 = 30;
const SCHEDULED_CEILING: u16 = 20;
const MOST_RETIRING: usize = 10;
/// The pause after the vendor has rejected the credential, which the account's listing soon confirms or refutes.
const AFTER_REJECTION: SignedDuration = SignedDuration::from_mins(1);

pub fn readable(cx: &Context) -> Outcome {
    cx.object.unreadable.as_ref().map_or(Ok(()), |why| {
        blocked(
            Reason::InvalidSpec,
            format!("the spec cannot be read: {why}; correct it, or upgrade the operator"),
        )
    })
}

/// Why a new key is needed, if one is.
fn need(cx: &Context, fingerprint: &str) -> Outcome<Option<Cause>> {
    let Some(key) = &cx.status.current else { return Ok(Some(cause::FIRST_KEY)) };
    let due = |time: Option<Timestamp>| time.is_some_and(|time| cx.reached_or_wake(time));
    Ok(match key.state {
        KeyState::Restored => None,
        KeyState::Missing => Some(cause::KEY_MISSING),
        // The key was revoked at an expiresAt that has since been moved.
        KeyState::Revoked => Some(cause::SPEC_CHANGE),
        _ if cx.object.rotation_request().is_some() => Some(cause::REQUEST),
        _ if key.fingerprint != fingerprint => Some(cause::SPEC_CHANGE),
        _ if due(schedule::expiring(cx.object, key)) => Some(cause::VENDOR_EXPIRY),
        _ if repair::value_of(cx, key)?.is_none() => cx.live().map(|()| Some(cause::SECRET_LOST))?,
        _ if due(schedule::scheduled(cx, key)) && cx.status.valid_old_keys().next().is_none() => {
            schedule::every(cx).map(|(_, cause)| cause)
        }
        _ => None,
    })
}

pub fn replace(cx: &Context) -> Outcome {
    let object = cx.object;
    let status = cx.status;
    if object.suspended() || cx.expired() || status.pending.is_some() || cx.adopting() {
        return Ok(());
    }
    let account = admission::admitted(cx)?;
    managed_credential::has_its_grant(cx)?;
    let fingerprint = request::fingerprint(object, account);
    let Some(need) = need(cx, &fingerprint)? else { return Ok(()) };
    // Each of these has its own chore, which says what is in the way.
    if status.abandoned.iter().any(|intent| intent.id.is_some())
        || status.current.is_none() && cx.record().is_some()
        || restore::rescuable(cx).is_some()
    {
        return Ok(());
    }
    let exact = names::exact(object);
    let intent = Intent {
        attempt: cx.nonce.into(),
        exact: exact.is_some(),
        name: exact.unwrap_or_else(|| names::suffixed(object, account, cx.nonce)),
        since: cx.now,
        fingerprint,
        grants: object.spec.permissions(account).into_iter().map(|permission| permission.text).collect(),
        rotate: object.rotation_request().or(object.rotate.as_ref()).cloned(),
        id: None,
        reference: None,
        completed_at: None,
        revoke_after: None,
        made_for: Some(object.as_owner()),
        misnamed: false,
        cause: Some(need.into()),
    };

    if cx.secret.is_some() && ownership::own_secret(cx).is_none() {
        cx.live()?;
    }
    ownership::secret_writable(cx)?;
    // Built again only to be sent, since it is the dearest part of a decision.
    let trial = (!cx.findings.dry_run_passed).then(|| trial_secret(cx, account, &intent)).transpose()?;
    restore::await_secret(cx)?;
    admission::account_serves(cx)?;
    acls::are_known(cx, cx.listing(Timestamp::MIN)?)?;
    if let Some(why) = object.spec.needs_workspace()
        && cx.listing(Timestamp::MIN)?.workspace.is_none()
    {
        return blocked(Reason::InvalidSpec, why);
    }
    no_wider(cx, &intent)?;
    let minted = within_limits(cx, need)?;
    if intent.exact {
        name_free(cx, &intent.name)?;
    }
    unless_refused(cx, &intent)?;
    cx.unless_failed(Action::CREATE)?;
    // A Secret that is refused keeps its object out of the line for the rest of the pass.
    trial.iter().try_for_each(|dry_run| cx.unless_failed(&dry_run.label()))?;
    let rank = if status.current.is_some() { Rank::Replacement } else { Rank::FirstKey };
    // Before the object joins the line and when its turn comes, but not while it waits.
    if intent.exact && !cx.findings.turns.contains_key(&rank) {
        cx.recent_listing(NAME_CHECK)?;
    }
    cx.turn(rank, "create the key")?;
    if let Some(dry_run) = trial {
        return cx.ask(dry_run);
    }
    if !object.has_finalizer() {
        return cx.ask(Action::AddFinalizer);
    }
    let status =
        KeyStatus { pending: Some(intent), minted: Some(minted), refusal: None, ..report::creating(cx) };
    cx.ask(Action::Create { status, request: object.spec.request(account), rank })
}

/// Earlier releases adopted keys under a spec that is wider than they are. Only a change of the spec may widen one.
fn no_wider(cx: &Context, intent: &Intent) -> Outcome {
    let is_adopted_as_is = |key: &&CurrentKey| key.attempt.is_none() && key.fingerprint == intent.fingerprint;
    let Some(key) = cx.status.current.as_ref().filter(is_adopted_as_is) else { return Ok(()) };
    let listed = locate(cx, cx.listing(Timestamp::MIN)?, &key.known()).listed();
    listed
        .and_then(|listed| request::widening(cx.object, &listed))
        .map_or(Ok(()), |why| blocked(Reason::InvalidSpec, why))
}

/// Stops for a while at the vendor's refusal of this very request.
fn unless_refused(cx: &Context, intent: &Intent) -> Outcome {
    let refusal =
        cx.status.refusal.as_ref().filter(|refusal| refusal.request == request::request_hash(cx, intent));
    let Some(refusal) = refusal else { return Ok(()) };
    let pause =
        if refusal.reason == Reason::CredentialRejected { AFTER_REJECTION } else { AFTER_REFUSED_GRANT };
    // A reply that the account does not describe would cost a key at each try.
    if refusal.reason == Reason::InvalidAccount || !cx.reached_or_wake(refusal.at + pause) {
        return blocked(refusal.reason, &refusal.message);
    }
    Ok(())
}

/// The Secret with a stand-in for the key, which finds template errors and refused writes early.
fn trial_secret(cx: &Context, account: &AccountSpec, intent: &Intent) -> Outcome<Action> {
    // The real key's length is not known yet, so an output is too large only if any key would make it so.
    with_stand_in(cx, account, intent, 128).or_else(|_| with_stand_in(cx, account, intent, 8))
}

fn with_stand_in(cx: &Context, account: &AccountSpec, intent: &Intent, length: usize) -> Outcome<Action> {
    let sample = "x".repeat(length);
    let public =
        cx.kind.public_entry.filter(|_| cx.object.spec.has_public_half(account)).map(|_| sample.clone());
    let value = KeyValue::new(&sample, public).expect("it is not empty");
    let key = CurrentKey {
        id: intent.name.clone(),
        name: intent.name.clone(),
        reference: None,
        created_at: cx.now,
        expires_at: None,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: value.digest(),
        attempt: None,
        made_for: intent.made_for.clone(),
        cause: intent.cause.clone(),
        rotated_at: None,
    };
    contents::desired_secret(cx, cx.status, &key, &value).map(Action::DryRun)
}

pub fn is_blocked_by_old_keys(cx: &Context) -> bool {
    cx.status.retiring.len() >= MOST_RETIRING
}

/// The count of keys minted, with the next one.
fn within_limits(cx: &Context, need: Cause) -> Outcome<Minted> {
    if is_blocked_by_old_keys(cx) {
        let message = format!(
            "{MOST_RETIRING} old keys are still valid; wait for them, or set a new value of the revoke-previous annotation"
        );
        return blocked(Reason::TooManyRetiring, message);
    }
    let hour = cx.status.minted.filter(|minted| cx.now < minted.since + HOUR);
    let Minted { since, count } = hour.unwrap_or(Minted { since: whole_seconds(cx.now), count: 0 });
    if count >= if [cause::SCHEDULE, cause::MAX_AGE].contains(&need) { SCHEDULED_CEILING } else { CEILING }
        && !cx.reached_or_wake(since + HOUR)
    {
        let message = format!(
            "{count} keys were made within an hour, so the next waits until {}; find what keeps asking for one",
            since + HOUR
        );
        return blocked(Reason::MintCeiling, message);
    }
    Ok(Minted { since, count: count + 1 })
}

/// Passes if no key has the name. Otherwise a lost refusal would make someone else's key look like the one we asked for.
fn name_free(cx: &Context, name: &str) -> Outcome {
    let claimed = |how| cx.claims.rival(Claim::name(cx.object, name, how), cx.object).is_some();
    if claimed(Use::Key)
        || claimed(Use::Pending)
        || cx.listing(cx.memory.seen)?.with_name(name).next().is_some()
    {
        // The name is watched from here on, so there is no need to wait the refusal out.
        if cx.status.refusal.as_ref().is_some_and(|refusal| refusal.reason == Reason::NameTaken) {
            return cx.update_status(|status| status.refusal = None);
        }
        // It may be this object's own key, in a Secret that has lost its label and so is not watched.
        let told = condition(&cx.status.conditions, READY)
            .is_some_and(|ready| ready.reason == Reason::NameTaken.to_string());
        if cx.secret.is_none() && !told {
            cx.live()?;
        }
        let message = format!(
            "a key named {name} exists already; choose another spec.name, or set spec.adopt if the Secret holds that key"
        );
        return blocked(Reason::NameTaken, message);
    }
    Ok(())
}
