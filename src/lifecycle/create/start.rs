//! Whether a new key is needed, and the checks that come before it is made.

use jiff::SignedDuration;

use super::{acls, dry_run, fingerprint, lost_reply, names};
use crate::{
    api::{
        reason::Reason,
        status::{HourlyCount, Intent, KeyStatus},
        time::whole_seconds,
    },
    lifecycle::{
        account::{admission, managed_credential},
        model::{
            action::{Action, ActionId, Priority},
            cause::{self, Cause},
            claims::{Claim, Use},
            snapshot::Snapshot,
        },
        recover::{earlier_releases, restore},
        report::conditions,
        rotate::{causes, schedule},
        shared::{
            outcome::{Check, Outcome, Requeue, ask, blocked, update_status},
            ownership, require,
        },
    },
    timing::{AFTER_REFUSED_GRANT, NAME_CHECK},
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// Keys per object and hour. The schedule gets fewer, so that some are left for a repair.
const CEILING: u16 = 30;
const SCHEDULED_CEILING: u16 = 20;

/// The pause after the vendor has rejected the credential, which the account's listing soon confirms or refutes.
const AFTER_REJECTION: SignedDuration = SignedDuration::from_mins(1);
const AFTER_FIRST_REFUSAL: SignedDuration = SignedDuration::from_secs(5);
const AFTER_FREED_KEY: SignedDuration = SignedDuration::from_secs(2);
/// New keys that the vendor never listed, and that cannot be revoked unseen. With this many, no more are made.
const MOST_UNLISTED: usize = 2;

pub fn check_spec_is_readable(snapshot: &Snapshot) -> Check {
    snapshot.object.unreadable.as_ref().map_or(Ok(()), |why| {
        blocked(
            Reason::InvalidSpec,
            format!("the spec cannot be read: {why}; correct it, or upgrade the operator"),
        )
    })
}

pub fn create_if_needed(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    let status = snapshot.status();
    if object.suspended() || snapshot.has_ended() || status.pending.is_some() || snapshot.adopting() {
        return Ok(());
    }
    let account = admission::admitted(snapshot)?;
    managed_credential::has_its_grant(snapshot)?;
    let fingerprint = fingerprint::fingerprint(object, account);
    let Some(need) = causes::find_cause(snapshot, requeue, &fingerprint)? else { return Ok(()) };
    // Each of these has its own chore, which says what is in the way.
    if has_unfinished_creates(status)
        || status.current.is_none() && snapshot.record().is_some()
        || restore::collected_secret(snapshot).is_some()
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
    let trial = (!snapshot.findings.dry_run_passed)
        .then(|| dry_run::trial_secret(snapshot, account, &intent))
        .transpose()?;
    restore::await_secret(snapshot, requeue)?;
    admission::require_serving_account(snapshot, requeue)?;
    let listing = require::any_listing(snapshot, requeue)?;
    acls::require_listed(snapshot, requeue, listing)?;
    if let Some(why) = object.spec.needs_workspace()
        && listing.workspace.is_none()
    {
        return blocked(Reason::InvalidSpec, why);
    }
    earlier_releases::no_wider(snapshot, listing, &intent)?;
    let hourly_count = count_new_key(snapshot, requeue, need)?;
    if intent.exact {
        require_free_name(snapshot, requeue, &intent.name)?;
    }
    pause_after_refusal(snapshot, requeue, &intent)?;
    snapshot.unless_failed(&ActionId::Create)?;
    // A Secret that is refused keeps its object out of the line for the rest of the pass.
    trial.iter().try_for_each(|dry_run| snapshot.unless_failed(&dry_run.id()))?;
    let priority = match need {
        cause::FIRST_KEY => Priority::FirstKey,
        _ if cause::is_routine(need) => Priority::Scheduled,
        _ => Priority::Replacement,
    };
    if priority == Priority::Scheduled
        && snapshot.account()?.loses_new_keys
        && (snapshot.others_are_creating)()
    {
        return blocked(
            Reason::NewKeyUnlisted,
            "the vendor has not listed the account's last new keys, so scheduled rotations are tried one at a time",
        );
    }
    // Before the object joins the line and when its turn comes, but not while it waits.
    if intent.exact && !snapshot.turns.contains_key(&priority) {
        require::recent_listing(snapshot, requeue, NAME_CHECK)?;
    }
    require::turn(snapshot, requeue, priority, "create the key")?;
    if let Some(dry_run) = trial {
        return ask(snapshot, dry_run);
    }
    if !object.has_finalizer() {
        return ask(snapshot, Action::AddFinalizer);
    }
    let status = KeyStatus {
        pending: Some(intent),
        hourly_count: Some(hourly_count),
        ..conditions::creating(snapshot)
    };
    ask(snapshot, Action::Create { status, request: object.spec.request(account), priority })
}

/// Stops for a while after this very request has failed. A refusal can be about passing state, such as the vendor's limit on
/// the number of keys, so the pause starts at seconds and doubles.
fn pause_after_refusal(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent) -> Outcome {
    let refusal = snapshot
        .status()
        .refusal
        .as_ref()
        .filter(|refusal| refusal.request == fingerprint::request_hash(snapshot, intent));
    let Some(refusal) = refusal else { return Ok(()) };
    let growing = |first: SignedDuration| (first * (1 << refusal.repeats.min(10))).min(AFTER_REFUSED_GRANT);
    let has_freed_a_key = snapshot.account()?.freed_at > Some(refusal.at);
    let pause = match refusal.reason {
        // A reply that the account does not describe would cost a key at each try.
        Reason::InvalidAccount => return blocked(refusal.reason, &refusal.message),
        Reason::CredentialRejected => AFTER_REJECTION,
        Reason::NewKeyUnlisted => growing(AFTER_REJECTION),
        Reason::VendorRefused if has_freed_a_key => AFTER_FREED_KEY,
        Reason::VendorRefused => growing(AFTER_FIRST_REFUSAL),
        _ => AFTER_REFUSED_GRANT,
    };
    if snapshot.now < refusal.at + pause {
        requeue.wake_at(refusal.at + pause);
        return blocked(refusal.reason, &refusal.message);
    }
    Ok(())
}

/// Whether the keys of earlier creates must be dealt with first. `intent::revoke_abandoned` says what is in the way.
fn has_unfinished_creates(status: &KeyStatus) -> bool {
    let made = || status.abandoned.iter().filter(|intent| intent.id.is_some());
    made().any(|intent| !intent.missing) || made().count() >= MOST_UNLISTED
}

/// The count of keys minted, with the next one.
fn count_new_key(snapshot: &Snapshot, requeue: &mut Requeue, need: Cause) -> Outcome<HourlyCount> {
    if schedule::has_too_many_old_keys(snapshot) {
        let message = format!(
            "{} old keys are still valid; wait for them, or set a new value of the revoke-previous annotation",
            schedule::MOST_OLD_KEYS
        );
        return blocked(Reason::TooManyRetiring, message);
    }
    if snapshot.status().abandoned.len() >= 2 * lost_reply::MOST_WATCHED {
        return blocked(
            Reason::OutcomeUnknown,
            "the operator is finding out whether its last creates have made keys",
        );
    }
    let hour = snapshot.status().hourly_count.filter(|hourly_count| snapshot.now < hourly_count.since + HOUR);
    let HourlyCount { since, count } =
        hour.unwrap_or(HourlyCount { since: whole_seconds(snapshot.now), count: 0 });
    if count >= if cause::is_routine(need) { SCHEDULED_CEILING } else { CEILING } {
        requeue.wake_at(since + HOUR);
        let message = format!(
            "{count} keys were made within an hour, so the next waits until {}; find what keeps asking for one",
            since + HOUR
        );
        return blocked(Reason::MintCeiling, message);
    }
    Ok(HourlyCount { since, count: count + 1 })
}

/// Passes if no key has the name. Otherwise a lost refusal would make someone else's key look like the one we asked for.
fn require_free_name(snapshot: &Snapshot, requeue: &mut Requeue, name: &str) -> Outcome {
    let claimed =
        |how| snapshot.claims.rival(Claim::name(snapshot.object, name, how), snapshot.object).is_some();
    if claimed(Use::Key)
        || claimed(Use::Pending)
        || require::listing(snapshot, requeue, snapshot.memory.seen.object_at)?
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
