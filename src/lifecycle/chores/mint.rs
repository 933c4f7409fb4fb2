//! Whether a new key is needed, and the checks that come before it is made.

use jiff::SignedDuration;

use super::{acls, earlier_releases, repair, restore};
use crate::{
    api::{
        account::AccountSpec,
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, Minted, Usage},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            action::{Action, ActionId, Rank},
            cause::{self, Cause},
            claims::{Claim, Use},
            snapshot::Snapshot,
        },
        rules::{
            admission,
            agenda::{Agenda, Check, Outcome, ask, blocked, update_status},
            contents, lost_create, managed_credential, names, ownership, report, request, require, schedule,
        },
    },
    timing::{AFTER_REFUSED_GRANT, NAME_CHECK},
    vendor::KeyValue,
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// Keys per object and hour. The schedule gets fewer, so that some are left for a repair.
const CEILING: u16 = 30;
const SCHEDULED_CEILING: u16 = 20;

/// The pause after the vendor has rejected the credential, which the account's listing soon confirms or refutes.
const AFTER_REJECTION: SignedDuration = SignedDuration::from_mins(1);
const AFTER_FIRST_REFUSAL: SignedDuration = SignedDuration::from_secs(5);
const AFTER_FREED_PLACE: SignedDuration = SignedDuration::from_secs(2);
/// New keys that the vendor never listed, and that cannot be revoked unseen. With this many, no more are made.
const MOST_UNLISTED: usize = 2;

pub fn readable(snapshot: &Snapshot) -> Check {
    snapshot.object.unreadable.as_ref().map_or(Ok(()), |why| {
        blocked(
            Reason::InvalidSpec,
            format!("the spec cannot be read: {why}; correct it, or upgrade the operator"),
        )
    })
}

/// Why a new key is needed, if one is.
fn find_cause(snapshot: &Snapshot, agenda: &mut Agenda, fingerprint: &str) -> Outcome<Option<Cause>> {
    let Some(key) = &snapshot.status().current else { return Ok(Some(cause::FIRST_KEY)) };
    match key.state {
        KeyState::Restored => return Ok(None),
        KeyState::Missing => return Ok(Some(cause::KEY_MISSING)),
        _ if snapshot.object.rotation_request().is_some() => return Ok(Some(cause::REQUEST)),
        // The key was revoked at an expiresAt that has since been moved.
        KeyState::Revoked => return Ok(Some(cause::SPEC_CHANGE)),
        KeyState::Live if key.fingerprint != fingerprint => return Ok(Some(cause::SPEC_CHANGE)),
        KeyState::Live => {}
    }
    if let Some(due) = schedule::expiring(snapshot.object, key) {
        if due <= snapshot.now {
            return Ok(Some(cause::VENDOR_EXPIRY));
        }
        agenda.wake_at(due);
    }
    if repair::find_value(snapshot, agenda, key)?.is_none() {
        require::live_read(snapshot)?;
        return Ok(Some(cause::SECRET_LOST));
    }
    if let Some(due) = schedule::scheduled(snapshot, key) {
        if due <= snapshot.now && snapshot.status().valid_old_keys().next().is_none() {
            return Ok(schedule::every(snapshot).map(|(_, cause)| cause));
        }
        agenda.wake_at(due);
    }
    Ok(None)
}

pub fn replace(snapshot: &Snapshot, agenda: &mut Agenda) -> Outcome {
    let object = snapshot.object;
    let status = snapshot.status();
    if object.suspended() || snapshot.has_ended() || status.pending.is_some() || snapshot.adopting() {
        return Ok(());
    }
    let account = admission::admitted(snapshot)?;
    managed_credential::has_its_grant(snapshot)?;
    let fingerprint = request::fingerprint(object, account);
    let Some(need) = find_cause(snapshot, agenda, &fingerprint)? else { return Ok(()) };
    // Each of these has its own chore, which says what is in the way.
    if has_unfinished_creates(status)
        || status.current.is_none() && snapshot.record().is_some()
        || restore::rescuable(snapshot).is_some()
    {
        return Ok(());
    }
    let exact = names::exact(object);
    let intent = Intent {
        attempt: snapshot.nonce.into(),
        exact: exact.is_some(),
        name: exact.unwrap_or_else(|| names::suffixed(object, account, snapshot.nonce, snapshot.signer)),
        since: snapshot.now,
        fingerprint,
        grants: object.spec.permissions(account).into_iter().map(|permission| permission.text).collect(),
        rotate: object.rotation_request().or(object.rotate.as_ref()).cloned(),

        made_for: Some(object.as_owner()),
        cause: Some(need.into()),
        ..Intent::default()
    };

    if snapshot.secret.is_some() && ownership::own_secret(snapshot).is_none() {
        require::live_read(snapshot)?;
    }
    ownership::secret_writable(snapshot)?;
    // Built again only to be sent, since it is the dearest part of a decision.
    let trial =
        (!snapshot.findings.dry_run_passed).then(|| trial_secret(snapshot, account, &intent)).transpose()?;
    restore::await_secret(snapshot, agenda)?;
    admission::require_serving_account(snapshot, agenda)?;
    let listing = require::any_listing(snapshot, agenda)?;
    acls::require_listed(snapshot, agenda, listing)?;
    if let Some(why) = object.spec.needs_workspace()
        && listing.workspace.is_none()
    {
        return blocked(Reason::InvalidSpec, why);
    }
    earlier_releases::no_wider(snapshot, listing, &intent)?;
    let minted = count_new_key(snapshot, agenda, need)?;
    if intent.exact {
        require_free_name(snapshot, agenda, &intent.name)?;
    }
    pause_after_refusal(snapshot, agenda, &intent)?;
    snapshot.unless_failed(&ActionId::Create)?;
    // A Secret that is refused keeps its object out of the line for the rest of the pass.
    trial.iter().try_for_each(|dry_run| snapshot.unless_failed(&dry_run.id()))?;
    let rank = match need {
        cause::FIRST_KEY => Rank::FirstKey,
        _ if cause::is_routine(need) => Rank::Scheduled,
        _ => Rank::Replacement,
    };
    if rank == Rank::Scheduled && snapshot.account()?.loses_new_keys && (snapshot.others_are_creating)() {
        return blocked(
            Reason::NewKeyUnlisted,
            "the vendor has not listed the account's last new keys, so scheduled rotations are tried one at a time",
        );
    }
    // Before the object joins the line and when its turn comes, but not while it waits.
    if intent.exact && !snapshot.turns.contains_key(&rank) {
        require::recent_listing(snapshot, agenda, NAME_CHECK)?;
    }
    require::turn(snapshot, agenda, rank, "create the key")?;
    if let Some(dry_run) = trial {
        return ask(snapshot, dry_run);
    }
    if !object.has_finalizer() {
        return ask(snapshot, Action::AddFinalizer);
    }
    let status = KeyStatus { pending: Some(intent), minted: Some(minted), ..report::creating(snapshot) };
    ask(snapshot, Action::Create { status, request: object.spec.request(account), rank })
}

/// Stops for a while after this very request has failed. A refusal can be about passing state, such as the vendor's limit on
/// the number of keys, so the pause starts at seconds and doubles.
fn pause_after_refusal(snapshot: &Snapshot, agenda: &mut Agenda, intent: &Intent) -> Outcome {
    let refusal = snapshot
        .status()
        .refusal
        .as_ref()
        .filter(|refusal| refusal.request == request::request_hash(snapshot, intent));
    let Some(refusal) = refusal else { return Ok(()) };
    let growing = |first: SignedDuration| (first * (1 << refusal.repeats.min(10))).min(AFTER_REFUSED_GRANT);
    let has_room = snapshot.account()?.freed_at > Some(refusal.at);
    let pause = match refusal.reason {
        // A reply that the account does not describe would cost a key at each try.
        Reason::InvalidAccount => return blocked(refusal.reason, &refusal.message),
        Reason::CredentialRejected => AFTER_REJECTION,
        Reason::NewKeyUnlisted => growing(AFTER_REJECTION),
        Reason::VendorRefused if has_room => AFTER_FREED_PLACE,
        Reason::VendorRefused => growing(AFTER_FIRST_REFUSAL),
        _ => AFTER_REFUSED_GRANT,
    };
    if snapshot.now < refusal.at + pause {
        agenda.wake_at(refusal.at + pause);
        return blocked(refusal.reason, &refusal.message);
    }
    Ok(())
}

/// Whether the keys of earlier creates must be dealt with first. `intent::sweep` says what is in the way.
fn has_unfinished_creates(status: &KeyStatus) -> bool {
    let made = || status.abandoned.iter().filter(|intent| intent.id.is_some());
    made().any(|intent| !intent.missing) || made().count() >= MOST_UNLISTED
}

/// The Secret with a stand-in for the key, which finds template errors and refused writes early.
fn trial_secret(snapshot: &Snapshot, account: &AccountSpec, intent: &Intent) -> Check<Action> {
    // The real key's length is not known yet, so an output is too large only if any key would make it so.
    with_stand_in(snapshot, account, intent, 128).or_else(|_| with_stand_in(snapshot, account, intent, 8))
}

fn with_stand_in(
    snapshot: &Snapshot,
    account: &AccountSpec,
    intent: &Intent,
    length: usize,
) -> Check<Action> {
    let sample = "x".repeat(length);
    let public = snapshot
        .kind()
        .public_entry
        .filter(|_| snapshot.object.spec.has_public_half(account))
        .map(|_| sample.clone());
    let value = KeyValue::new(&sample, public).expect("it is not empty");
    let key = CurrentKey {
        id: intent.name.clone(),
        name: intent.name.clone(),
        reference: None,
        created_at: snapshot.now,
        expires_at: None,
        state: KeyState::Live,
        fingerprint: intent.fingerprint.clone(),
        digest: value.digest(),
        attempt: None,
        made_for: intent.made_for.clone(),
        permissions: None,
        cause: intent.cause.clone(),
        rotated_at: None,
        usage: Usage::default(),
    };
    contents::desired_secret(snapshot, snapshot.status(), &key, &value).map(Action::DryRun)
}

/// The count of keys minted, with the next one.
fn count_new_key(snapshot: &Snapshot, agenda: &mut Agenda, need: Cause) -> Outcome<Minted> {
    if schedule::has_too_many_old_keys(snapshot) {
        let message = format!(
            "{} old keys are still valid; wait for them, or set a new value of the revoke-previous annotation",
            schedule::MOST_OLD_KEYS
        );
        return blocked(Reason::TooManyRetiring, message);
    }
    if snapshot.status().abandoned.len() >= 2 * lost_create::MOST_WATCHED {
        return blocked(
            Reason::OutcomeUnknown,
            "the operator is finding out whether its last creates have made keys",
        );
    }
    let hour = snapshot.status().minted.filter(|minted| snapshot.now < minted.since + HOUR);
    let Minted { since, count } = hour.unwrap_or(Minted { since: whole_seconds(snapshot.now), count: 0 });
    if count >= if cause::is_routine(need) { SCHEDULED_CEILING } else { CEILING } {
        agenda.wake_at(since + HOUR);
        let message = format!(
            "{count} keys were made within an hour, so the next waits until {}; find what keeps asking for one",
            since + HOUR
        );
        return blocked(Reason::MintCeiling, message);
    }
    Ok(Minted { since, count: count + 1 })
}

/// Passes if no key has the name. Otherwise a lost refusal would make someone else's key look like the one we asked for.
fn require_free_name(snapshot: &Snapshot, agenda: &mut Agenda, name: &str) -> Outcome {
    let claimed =
        |how| snapshot.claims.rival(Claim::name(snapshot.object, name, how), snapshot.object).is_some();
    if claimed(Use::Key)
        || claimed(Use::Pending)
        || require::listing(snapshot, agenda, snapshot.memory.seen.object_at)?
            .with_name(name)
            .next()
            .is_some()
    {
        // The name is watched from here on, so there is no need to wait the refusal out.
        if snapshot.status().refusal.as_ref().is_some_and(|refusal| refusal.reason == Reason::NameTaken) {
            return update_status(snapshot, |status| status.refusal = None);
        }
        // It may be this object's own key, in a Secret that has lost its label and so is not watched.
        if snapshot.secret.is_none() && !snapshot.status().says(Reason::NameTaken) {
            require::live_read(snapshot)?;
        }
        let message = match snapshot
            .status()
            .abandoned
            .iter()
            .any(|intent| intent.doubtful && intent.name == name)
        {
            true => format!(
                "a key named {name} was made after a create of that name had failed, so it may be the operator's or someone \
                 else's, and is neither used nor revoked; revoke it at the vendor if nobody knows it, or choose another spec.name"
            ),
            false => format!(
                "a key named {name} exists already; choose another spec.name, or set spec.adopt if the Secret holds that key"
            ),
        };
        return blocked(Reason::NameTaken, message);
    }
    Ok(())
}
