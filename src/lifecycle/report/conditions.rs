//! The one place where an object's conditions are made.

use crate::{
    api::{
        reason::{Reason, STALLED},
        status::{CurrentKey, KeyState, KeyStatus, Position, READY, conditions, is_true},
        time::whole_seconds,
    },
    lifecycle::{
        model::{action::Idle, pod::Pod, problem::Problem, snapshot::Snapshot},
        rotate::{holder_messages, holders, schedule, secret_history},
        shared::{outcome::Requeue, ownership},
    },
};

/// The manifest, as it stands, is not being served, even if an earlier key still works.
const UNSERVED: [Reason; 12] = [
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

/// Only a change of the object or of its Pods ends these, and that wakes the object.
const NOT_RETRIED: [Reason; 3] = [Reason::Expired, Reason::Revoked, Reason::KeyInUse];

/// What `status.wording` says.
const WORDING: u8 = 1;

/// The status of an object whose chores ask for no action, and what calls for its next pass.
pub fn idle(snapshot: &Snapshot, mut requeue: Requeue) -> Idle {
    let object = snapshot.object;
    let problems = &requeue.problems;
    let stalled = problems.iter().find(|problem| problem.reason.condition() == Some(STALLED));
    let problem = stalled.or(problems.first()).cloned();
    // The problem that is shown can hide others, which are tried again all the same.
    let retry = problems.iter().any(|problem| !NOT_RETRIED.contains(&problem.reason));
    let shown = match problem {
        Some(mut problem) if object.deleting() && problem.reason != Reason::KeyInUse => {
            let can_leave_keys = !object.retained() && !snapshot.status().revoked;
            let way_out = if can_leave_keys { "; or set deletionPolicy Retain to leave the key" } else { "" };
            problem.message = format!("cannot finish deleting: {}{way_out}", problem.message);
            problem
        }
        Some(problem) => problem,
        None if requeue.waiting || object.deleting() => {
            return Idle { status: snapshot.status().clone(), until: requeue.into_triggers(), retry };
        }
        None => describe_healthy(snapshot),
    };
    wake_when_conditions_change(snapshot, &mut requeue);
    Idle { status: with_conditions(snapshot, shown), until: requeue.into_triggers(), retry }
}

/// Time alone can make a condition untrue: a key expires at the vendor, starts to work, or outlives its overlap or its
/// rule's limit, or a Pod that holds an old key turns out to be stuck. This sets a timer for each.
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

/// The status to store with an intent. A retry keeps the reason that it is one.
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

fn with_conditions(snapshot: &Snapshot, Problem { reason, mut message }: Problem) -> KeyStatus {
    let object = snapshot.object;
    let works = snapshot.working_key().is_some_and(|key| schedule::settling(snapshot, key).is_none());
    let ready = works && !object.deleting() && !UNSERVED.contains(&reason);
    let was_ready = is_true(&snapshot.status().conditions, READY);
    // A Secret that could not be read is not known to be lost.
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
    // This status may be stored with an intent. The templates must be in it before the Secret has them, or a crash and an
    // edit of the spec would hide that an entry has had the key.
    if !object.deleting() {
        secret_history::track_spec(snapshot, &mut status);
    }
    // A create that is being retried has nothing new to report, so the first value waits for a write that is due anyway.
    if status.started() && (status.secret_owned.is_some() || status != *snapshot.status()) {
        status.secret_owned = match snapshot.secret.is_none_or(|secret| secret.owned_by(object)) {
            _ if object.deleting() => Some(ownership::was_owned(snapshot)),
            // A cache can show an orphaning deletion on the Secret before it shows it on the object.
            false if !object.retained() && snapshot.findings.read.is_none() => status.secret_owned,
            owned => Some(owned && !object.retained()),
        };
    }
    status
}

/// What keeps the Secret's users from working. It weighs more than whatever holds up the remedy, so it is always said.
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

/// What there is to say when nothing is in the way.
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
        Some((reason, words)) => (reason, format!("{ready}; {words}")),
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
