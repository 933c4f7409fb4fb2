//! Starts a create: finds out whether the object needs a new key, and runs every check that must come before the call
//! to the vendor.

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
        guards::NextStatus,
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
    timing::{LONGEST_REFUSAL_PAUSE, NAME_CHECK},
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// The most keys that one object may create in an hour, which stops a loop from flooding the vendor.
const HOURLY_LIMIT: u16 = 30;
/// The lower hourly limit for scheduled rotations, which leaves some creates for a repair.
const SCHEDULED_HOURLY_LIMIT: u16 = 20;

/// The pause before the next create after the vendor has rejected the account's credential. The account's next listing
/// soon shows whether the credential is really invalid.
const AFTER_REJECTION: SignedDuration = SignedDuration::from_mins(1);
/// The pause after the vendor's first refusal of a create. It doubles with each further refusal.
const AFTER_FIRST_REFUSAL: SignedDuration = SignedDuration::from_secs(5);
/// The pause after a refusal if the operator has since revoked one of the account's keys, which may have brought the
/// account back under the vendor's limit on keys.
const AFTER_FREED_KEY: SignedDuration = SignedDuration::from_secs(2);
/// An object creates no more keys once it has this many abandoned keys that the vendor does not list. Such keys cannot
/// be revoked safely, so each further try could leave another valid key behind.
const MOST_UNLISTED: usize = 2;

/// Reports a spec that the operator could not deserialize.
pub fn check_spec_is_readable(snapshot: &Snapshot) -> Check {
    snapshot.object.unreadable.as_ref().map_or(Ok(()), |why| {
        blocked(
            Reason::InvalidSpec,
            format!("the spec cannot be read: {why}; correct it, or upgrade the operator"),
        )
    })
}

/// Starts a create if the object needs a new key and every check succeeds. Asks in turn for a turn at the vendor, a dry
/// run of the Secret, the finalizer, and the create itself.
pub fn create_if_needed(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    let status = snapshot.status();
    if object.suspended() || snapshot.has_ended() || status.pending.is_some() || snapshot.adopting() {
        return Ok(());
    }
    let account = admission::admitted(snapshot)?;
    managed_credential::has_its_grant(snapshot)?;
    let fingerprint = fingerprint::fingerprint(object, account);
    let Some(cause_of_create) = causes::find_cause(snapshot, requeue, &fingerprint)? else { return Ok(()) };
    // No key is created while an abandoned key awaits its revocation, the Secret's record has keys that the status
    // lacks, or a garbage-collected Secret is about to be put back. Other steps handle these cases and report any
    // problem, so this step reports nothing.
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
        cause: Some(cause_of_create.into()),
        ..Intent::default()
    };

    // The cached Secret seems to be someone else's. The cache may be stale, so the Secret is read again before a
    // conflict is reported.
    if snapshot.secret.is_some() && ownership::own_secret(snapshot).is_none() {
        require::live_read(snapshot)?;
    }
    ownership::secret_writable(snapshot)?;
    // Rendering the Secret is the most expensive part of a decision, so it is skipped once the dry run has succeeded in
    // this reconcile.
    let trial = (!snapshot.findings.dry_run_passed)
        .then(|| dry_run::dry_run_action(snapshot, account, &intent))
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
    earlier_releases::check_replacement_is_not_wider(snapshot, listing, &intent)?;
    let hourly_count = count_new_key(snapshot, requeue, cause_of_create)?;
    if intent.exact {
        require_free_name(snapshot, requeue, &intent.name)?;
    }
    pause_after_refusal(snapshot, requeue, &intent)?;
    snapshot.unless_failed(&ActionId::Create)?;
    // If the dry run has already failed in this reconcile, the step stops here, so that the object does not queue for a
    // turn that it cannot use.
    trial.iter().try_for_each(|dry_run| snapshot.unless_failed(&dry_run.id()))?;
    let priority = match cause_of_create {
        cause::FIRST_KEY => Priority::FirstKey,
        _ if cause::is_routine(cause_of_create) => Priority::Scheduled,
        _ => Priority::Replacement,
    };
    // The vendor has recently accepted creates and never listed their keys. Scheduled rotations then go one at a time,
    // so that not every object of the account creates such a key at once.
    if priority == Priority::Scheduled
        && snapshot.account()?.loses_new_keys
        && (snapshot.others_are_creating)()
    {
        return blocked(
            Reason::NewKeyUnlisted,
            "the account's latest new keys never appeared in the vendor's list of keys, so scheduled rotations are \
             tried one at a time",
        );
    }
    // Someone else may have taken the exact name since the last listing. So a recent listing is required before the
    // object joins the queue, and again when its turn comes, but not while it waits. `snapshot.turns` has no entry at
    // those two moments.
    if intent.exact && !snapshot.turns.contains_key(&priority) {
        require::recent_listing(snapshot, requeue, NAME_CHECK)?;
    }
    require::turn(snapshot, requeue, priority, "create the key")?;
    if let Some(dry_run) = trial {
        return ask(snapshot, dry_run);
    }
    // The finalizer must be in place before the key exists, or a deletion of the object would leave the key valid.
    if !object.has_finalizer() {
        return ask(snapshot, Action::AddFinalizer);
    }
    let status = KeyStatus {
        pending: Some(intent),
        hourly_count: Some(hourly_count),
        ..conditions::creating(snapshot)
    };
    let status = NextStatus::or_unchanged(snapshot.status(), status);
    ask(snapshot, Action::Create { status, request: object.spec.request(account), priority })
}

/// Blocks the create for a while if the same request has failed before. A refusal can have a temporary cause, such as
/// the vendor's limit on keys, so the pause starts at a few seconds and doubles.
fn pause_after_refusal(snapshot: &Snapshot, requeue: &mut Requeue, intent: &Intent) -> Outcome {
    let Some(refusal) = fingerprint::last_refusal(snapshot, intent) else { return Ok(()) };
    let growing = |first: SignedDuration| (first * (1 << refusal.repeats.min(10))).min(LONGEST_REFUSAL_PAUSE);
    let has_freed_a_key = snapshot.account()?.freed_at > Some(refusal.at);
    let pause = match refusal.reason {
        // The account's description does not fit the vendor's replies, so each retry would create another unusable key.
        // The create stays blocked until the request or the account changes.
        Reason::InvalidAccount => return blocked(refusal.reason, &refusal.message),
        Reason::CredentialRejected => AFTER_REJECTION,
        Reason::NewKeyUnlisted => growing(AFTER_REJECTION),
        Reason::VendorRefused if has_freed_a_key => AFTER_FREED_KEY,
        Reason::VendorRefused => growing(AFTER_FIRST_REFUSAL),
        _ => LONGEST_REFUSAL_PAUSE,
    };
    if snapshot.now < refusal.at + pause {
        requeue.wake_at(refusal.at + pause);
        return blocked(refusal.reason, &refusal.message);
    }
    Ok(())
}

/// Returns whether the keys of abandoned creates must be revoked before another key is created.
/// `pending::revoke_abandoned` revokes them, and reports whatever prevents that.
fn has_unfinished_creates(status: &KeyStatus) -> bool {
    let made = || status.abandoned.iter().filter(|intent| intent.id.is_some());
    made().any(|intent| !intent.missing) || made().count() >= MOST_UNLISTED
}

/// Returns the hourly count with the next key added. Blocks the create if the object has too many old keys or abandoned
/// creates, or has reached its hourly limit.
fn count_new_key(snapshot: &Snapshot, requeue: &mut Requeue, cause_of_create: Cause) -> Outcome<HourlyCount> {
    if schedule::has_too_many_old_keys(snapshot) {
        let message = format!(
            "{} old keys are still valid; wait until they are revoked, or give the revoke-previous annotation a \
             new value to revoke them now",
            schedule::MOST_OLD_KEYS
        );
        return blocked(Reason::TooManyRetiring, message);
    }
    if snapshot.status().abandoned.len() >= 2 * lost_reply::MOST_SEARCHED {
        return blocked(
            Reason::OutcomeUnknown,
            "too many attempts to create a key have failed; the operator is checking whether they left keys at \
             the vendor before it tries again",
        );
    }
    let hour = snapshot.status().hourly_count.filter(|hourly_count| snapshot.now < hourly_count.since + HOUR);
    let HourlyCount { since, count } =
        hour.unwrap_or(HourlyCount { since: whole_seconds(snapshot.now), count: 0 });
    if count >= if cause::is_routine(cause_of_create) { SCHEDULED_HOURLY_LIMIT } else { HOURLY_LIMIT } {
        requeue.wake_at(since + HOUR);
        let message = format!(
            "{count} keys were created within an hour, so the next key waits until {}; find out what keeps \
             triggering rotations",
            since + HOUR
        );
        return blocked(Reason::MintCeiling, message);
    }
    Ok(HourlyCount { since, count: count + 1 })
}

/// Succeeds if no listed key has the exact name and no other object claims it. Without this check, the vendor's refusal
/// of a duplicate name could get lost, and the operator could take someone else's key for the one that it asked for.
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
        // From now on this check blocks the create for as long as the name is taken. The vendor's earlier refusal is
        // dropped, so that its pause does not delay the create once the name is free.
        if snapshot.status().refusal.as_ref().is_some_and(|refusal| refusal.reason == Reason::NameTaken) {
            return update_status(snapshot, |status| status.refusal = None);
        }
        // The key with this name may be the object's own, in a Secret that has lost the operator's label and so is not
        // in the cache. The Secret is read from the API server before the name is reported as taken.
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
                "a key named {name} appeared after the operator's attempt to create it had failed, so it may be the \
                 operator's or someone else's, and is neither used nor revoked; revoke it at the vendor if nobody \
                 recognises it, or choose another spec.name"
            ),
            false => format!(
                "a key named {name} exists already; choose another spec.name, or set spec.adopt if the Secret holds that key"
            ),
        };
        return blocked(Reason::NameTaken, message);
    }
    Ok(())
}
