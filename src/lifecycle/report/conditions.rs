//! Computes a key object's conditions. No other code sets them.

use crate::{
    api::{
        reason::{Reason, STALLED},
        status::{CurrentKey, KeyState, KeyStatus, Position, READY, conditions, is_true},
        time::whole_seconds,
    },
    lifecycle::{
        guards::NextStatus,
        model::{action::Idle, pod::Pod, problem::Problem, snapshot::Snapshot},
        rotate::{holder_messages, holders, schedule, secret_history},
        shared::{outcome::Requeue, ownership},
    },
};

/// The reasons which mean that the operator is not serving the manifest as it stands. With one of these, `Ready` is
/// false even if an earlier key still works.
const NOT_READY_REASONS: [Reason; 12] = [
    Reason::AccountNotFound,
    Reason::WrongVendor,
    Reason::NamespaceNotAllowed,
    Reason::GrantNotAllowed,
    Reason::TooManyKeys,
    Reason::InvalidSpec,
    Reason::InvalidTemplate,
    Reason::SecretConflict,
    Reason::InvalidRecord,
    Reason::AdoptionRefused,
    Reason::Expired,
    Reason::Revoked,
];

/// The reasons that need no retry with backoff. Only a change of the object or of its Pods ends them, and such a change
/// triggers a reconcile anyway.
const NOT_RETRIED: [Reason; 3] = [Reason::Expired, Reason::Revoked, Reason::KeyInUse];

/// The value of `status.wording`. A status without that field has the conditions of an earlier release.
const WORDING: u8 = 1;

/// Returns the status of an object whose steps ask for no action, and what triggers its next reconcile.
///
/// The conditions show one problem: the first that needs a person to act, or else the first of all.
pub fn idle(snapshot: &Snapshot, mut requeue: Requeue) -> Idle {
    let object = snapshot.object;
    let problems = &requeue.problems;
    let stalled = problems.iter().find(|problem| problem.reason.condition() == Some(STALLED));
    let problem = stalled.or(problems.first()).cloned();
    // Every problem counts for the retry, because the problem that is shown can hide another that needs one.
    let retry = problems.iter().any(|problem| !NOT_RETRIED.contains(&problem.reason));
    let shown = match problem {
        Some(mut problem) if object.deleting() && problem.reason != Reason::KeyInUse => {
            let can_leave_keys = !object.retained() && !snapshot.status().revoked;
            let way_out =
                if can_leave_keys { "; or set deletionPolicy Retain to keep the key valid" } else { "" };
            problem.message = format!("cannot finish deleting: {}{way_out}", problem.message);
            problem
        }
        Some(problem) => problem,
        // A brief wait is not worth reporting, and a deleting object must not be called healthy. Keep the conditions.
        None if requeue.waiting || object.deleting() => {
            return Idle {
                status: NextStatus::or_unchanged(snapshot.status(), snapshot.status().clone()),
                until: requeue.into_triggers(),
                retry,
            };
        }
        None => describe_healthy(snapshot),
    };
    wake_when_conditions_change(snapshot, &mut requeue);
    Idle {
        status: NextStatus::or_unchanged(snapshot.status(), with_conditions(snapshot, shown)),
        until: requeue.into_triggers(),
        retry,
    }
}

/// Sets a timer for each time at which the conditions become untrue without any watch event: a key expires at the
/// vendor, starts to work, or outlives its overlap or its rule's limit, or a Pod that holds an old key becomes stuck
/// terminating.
fn wake_when_conditions_change(snapshot: &Snapshot, requeue: &mut Requeue) {
    let current = snapshot.status().current.as_ref();
    let expiry = current.filter(|key| key.state == KeyState::Live).and_then(CurrentKey::expiry);
    let settled = snapshot.working_key().and_then(|key| schedule::settling(snapshot, key));
    let too_old = schedule::first_deadline(snapshot).map(|deadline| deadline.time);
    [expiry, settled, too_old].into_iter().flatten().for_each(|time| requeue.wake_at(time));
    for (index, old) in snapshot.status().retiring.iter().enumerate() {
        let holders = holder_messages::listed(snapshot, Position::Retiring(index));
        let stuck = holders.into_iter().filter_map(Pod::stuck_from).map(|time| snapshot.by_own_clock(time));
        let overlap_end = holders::overlap_end(snapshot.object, old, snapshot.server_ahead);
        stuck.chain(old.expires_at).chain([overlap_end]).for_each(|time| requeue.wake_at(time));
    }
}

/// Returns the status to store together with an intent. Its reason is `Creating`, unless this create repeats one that
/// failed for the same generation. A retry keeps the conditions of that failure, so that they do not flip at each
/// attempt.
pub fn creating(snapshot: &Snapshot) -> KeyStatus {
    let current = snapshot.status().observed_generation == Some(snapshot.object.generation);
    let status = snapshot.status();
    let is_retry = status.says(Reason::VendorUnavailable)
        || status.refusal.as_ref().is_some_and(|last| status.says(last.reason));
    match current && is_retry {
        true => status.clone(),
        false => with_conditions(snapshot, Problem::new(Reason::Creating, "creating a key at the vendor")),
    }
}

/// Returns the status with conditions for this reason and message, and with the fields that are updated along with
/// them.
fn with_conditions(snapshot: &Snapshot, Problem { reason, mut message }: Problem) -> KeyStatus {
    let object = snapshot.object;
    let works = snapshot.working_key().is_some_and(|key| schedule::settling(snapshot, key).is_none());
    let ready = works && !object.deleting() && !NOT_READY_REASONS.contains(&reason);
    let was_ready = is_true(&snapshot.status().conditions, READY);
    // A Secret that could not be read is not known to be lost, so an object that was Ready stays Ready.
    let ready = ready
        || was_ready
            && reason == Reason::KubernetesError
            && snapshot.secret.is_none()
            && snapshot.findings.read.is_none();
    let next = snapshot.status().unrevoked().filter(|_| !object.suspended()).and_then(|key| {
        let due =
            schedule::scheduled(snapshot, key).into_iter().chain(schedule::expiring(object, key)).min()?;
        Some(whole_seconds(due)).filter(|due| object.expires_at().is_none_or(|end| *due < end))
    });
    message.extend(outage(snapshot).map(|words| format!("; meanwhile {words}")));
    if reason != Reason::StalePods && (!object.deleting() || reason == Reason::KeyInUse) {
        message.extend(holder_messages::of_dead_keys(snapshot).map(|words| format!("; meanwhile {words}")));
    }
    if reason.condition().is_none() {
        message.extend(snapshot.status().missing_rights.iter().map(|right| format!("; {}", right.warning())));
    }
    let too_old = schedule::too_old(snapshot);
    message.extend(too_old.iter().map(|(_, words)| format!("; {words}")));
    let mut status = snapshot.status_with(|status| {
        status.too_old_since = too_old.map(|(since, _)| since);
        status.conditions =
            conditions(&status.conditions, ready, (reason, &message), object.generation, snapshot.now);
        status.observed_generation = Some(object.generation);
        status.wording = Some(WORDING);
        status.secret_name = Some(object.secret_name().into());
        status.next_rotation = next;
        status.refusal.take_if(|_| reason.condition().is_none());
    });
    // This status may be stored with an intent, just before the Secret is written. Record the templates that use the
    // key now. Otherwise a crash after that write, followed by an edit of the spec, would hide that an entry has had
    // the key.
    if !object.deleting() {
        secret_history::track_spec(snapshot, &mut status);
    }
    // `secretOwned` gets its first value only when the status changes anyway. Otherwise a create that is being retried,
    // and has nothing new to report, would cost an extra write of the status.
    if status.started() && (status.secret_owned.is_some() || status != *snapshot.status()) {
        status.secret_owned = match snapshot.secret.is_none_or(|secret| secret.owned_by(object)) {
            _ if object.deleting() => Some(ownership::was_owned(snapshot)),
            // In a deletion with `--cascade=orphan`, the cache can show the Secret without its owner reference before
            // it shows that the object is being deleted. Recording the loss now would hide the orphaning, and the key
            // would be revoked. So the value is kept unless a live read has confirmed the loss.
            false if !object.retained() && snapshot.findings.read.is_none() => status.secret_owned,
            owned => Some(owned && !object.retained()),
        };
    }
    status
}

/// Returns why the Secret has no working key, or `None` if no outage is known. An outage matters more to users than the
/// problem that delays its repair, so it is added to every message.
fn outage(snapshot: &Snapshot) -> Option<String> {
    let key =
        snapshot.status().unrevoked().filter(|_| !snapshot.object.deleting() && !snapshot.has_ended())?;
    let name = &key.name;
    let secret = snapshot.object.secret_name();
    let is_seen = snapshot.secret.is_some() || snapshot.findings.read.is_some();
    match key.state {
        KeyState::Missing => {
            Some(format!("key {name} is gone at the vendor, so Secret {secret} does not work"))
        }
        KeyState::Live if is_seen && !snapshot.is_switched() => {
            Some(format!("Secret {secret} does not hold key {name}"))
        }
        KeyState::Live if is_seen && snapshot.working_key().is_none() => {
            Some(format!("key {name} has expired at the vendor, so Secret {secret} does not work"))
        }
        _ => None,
    }
}

/// Returns the reason and the message for an object that no step reports a problem for.
fn describe_healthy(snapshot: &Snapshot) -> Problem {
    let object = snapshot.object;
    let status = snapshot.status();
    if object.suspended() {
        return Problem::new(Reason::Suspended, "spec.suspend is set; remove it to resume");
    }
    let Some(key) = status.current.as_ref().filter(|key| key.state != KeyState::Restored) else {
        return Problem::new(Reason::Restoring, "checking the restored key at the vendor");
    };
    let ready = format!("Secret {} holds key {}", object.secret_name(), key.name);
    if let Some(time) = schedule::settling(snapshot, key) {
        return Problem::new(
            Reason::Creating,
            format!("{ready}, which may not work before {time} (the account's settleTime)"),
        );
    }
    let (reason, message) = match holder_messages::of_old_keys(snapshot) {
        Some((reason, words)) => {
            let is_late = status.valid_old_keys().next().is_some()
                && schedule::scheduled(snapshot, key).is_some_and(|due| due <= snapshot.now);
            let delay =
                if is_late { "; the next scheduled rotation waits until no old key is valid" } else { "" };
            (reason, format!("{ready}; {words}{delay}"))
        }
        None => (Reason::KeyReady, ready),
    };
    let are_disabled = snapshot.trusted_listing().is_some_and(|listing| listing.acls_enabled == Some(false));
    if are_disabled && !object.spec.acls().is_empty() {
        let warning = "the cluster has ACLs switched off, so spec.acls restricts nothing and this login may do everything; enable \
                       ACLs for the cluster at WarpStream";
        let reason = if reason == Reason::KeyReady { Reason::AclsDisabled } else { reason };
        return Problem::new(reason, format!("{message}; {warning}"));
    }
    Problem::new(reason, message)
}
