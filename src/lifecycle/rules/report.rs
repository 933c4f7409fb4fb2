//! The one place where an object's conditions are made.

use std::sync::Arc;

use jiff::SignedDuration;

use super::{context::Context, holders, ownership, schedule};
use crate::{
    api::{
        reason::{RECONCILING, Reason, STALLED},
        status::{KeyState, KeyStatus, READY, condition, conditions, is_true},
        time::whole_seconds,
    },
    lifecycle::model::{action::Rest, pod::Pods, problem::Problem},
};

/// The manifest, as it stands, is not being served, even if an earlier key still works.
const UNSERVED: [Reason; 11] = [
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
];

/// What `status.wording` says.
const WORDING: u8 = 1;

pub fn rest(cx: &Context) -> Rest {
    let problems = std::mem::take(&mut cx.agenda.borrow_mut().problems);
    let stalled = problems.iter().find(|problem| problem.reason.condition() == Some(STALLED));
    let problem = stalled.or(problems.first()).cloned();
    let waiting = cx.agenda.borrow().waiting;
    // The problem that is shown can hide others, which are tried again all the same.
    let retry = problems.iter().any(|problem| problem.reason != Reason::Expired);
    let status = match problem {
        Some(mut problem) if cx.object.deleting => {
            let way_out =
                if cx.object.retained() { "" } else { "; or set deletionPolicy Retain to leave the key" };
            problem.message = format!("cannot finish deleting: {}{way_out}", problem.message);
            with(cx, problem)
        }
        Some(problem) => with(cx, problem),
        None if waiting || cx.object.deleting => cx.status.clone(),
        None => with(cx, calm(cx)),
    };
    Rest { status, until: cx.agenda.take().until, retry }
}

/// The status to store with an intent. A retry keeps the reason that it is one.
pub fn creating(cx: &Context) -> KeyStatus {
    let current = cx.status.observed_generation == Some(cx.object.generation);
    match condition(&cx.status.conditions, RECONCILING) {
        Some(retrying) if current && retrying.reason == Reason::VendorUnavailable.to_string() => {
            cx.status.clone()
        }
        _ => with(cx, Problem::new(Reason::Creating, "creating a key at the vendor")),
    }
}

fn with(cx: &Context, Problem { reason, mut message }: Problem) -> KeyStatus {
    let object = cx.object;
    let works = cx.working_key().is_some_and(|key| schedule::settling(cx, key).is_none());
    let ready = works && !object.deleting && !UNSERVED.contains(&reason);
    let was_ready = is_true(&cx.status.conditions, READY);
    // A Secret that could not be read is not known to be lost.
    let ready = ready
        || was_ready
            && reason == Reason::KubernetesError
            && cx.secret.is_none()
            && cx.findings.read.is_none();
    let next = cx.status.unrevoked().filter(|_| !object.suspended()).and_then(|key| {
        let due = schedule::scheduled(cx, key).into_iter().chain(schedule::expiring(object, key)).min()?;
        Some(whole_seconds(due)).filter(|due| object.expires_at().is_none_or(|end| *due < end))
    });
    message.extend(outage(cx).map(|words| format!("; meanwhile {words}")));
    let too_old = schedule::too_old(cx);
    message.extend(too_old.iter().map(|(_, words)| format!("; {words}")));
    let mut status = cx.changed(|status| {
        status.too_old_since = too_old.map(|(since, _)| since);
        status.conditions =
            conditions(&status.conditions, ready, (reason, &message), object.generation, cx.now);
        status.observed_generation = Some(object.generation);
        status.wording = Some(WORDING);
        status.secret_name = Some(object.secret_name().into());
        status.next_rotation = next;
        status.refusal.take_if(|_| reason.condition().is_none());
        // A key whose revocation fails is no longer waiting for its Pods.
        for old in status.retiring.iter_mut().filter(|old| !old.held_by.is_empty()) {
            let is_free = |pods: &Arc<Pods>| !pods.values().any(|pod| holders::holds(pod, object, old));
            if cx.findings.pods.as_ref().is_some_and(is_free) {
                old.held_by.clear();
            }
        }
    });
    if status.started() {
        status.secret_owned = match cx.secret.is_none_or(|secret| secret.owned_by(object)) {
            _ if object.deleting => Some(ownership::was_owned(cx)),
            // A cache can show an orphaning deletion on the Secret before it shows it on the object.
            false if !object.retained() && cx.findings.read.is_none() => status.secret_owned,
            owned => Some(owned && !object.retained()),
        };
    }
    status
}

/// What keeps the Secret's users from working. It weighs more than whatever holds up the remedy, so it is always said.
fn outage(cx: &Context) -> Option<String> {
    let key = cx.status.unrevoked().filter(|_| !cx.object.deleting && !cx.expired())?;
    let name = &key.name;
    let secret = cx.object.secret_name();
    let is_seen = cx.secret.is_some() || cx.findings.read.is_some();
    match key.state {
        KeyState::Missing => {
            Some(format!("key {name} is gone at the vendor, so Secret {secret} does not work"))
        }
        KeyState::Live if is_seen && !cx.is_switched() => {
            Some(format!("Secret {secret} does not hold key {name}"))
        }
        KeyState::Live if is_seen && cx.working_key().is_none() => {
            Some(format!("key {name} has expired at the vendor, so Secret {secret} does not work"))
        }
        _ => None,
    }
}

/// What there is to say when nothing is in the way.
fn calm(cx: &Context) -> Problem {
    let status = cx.status;
    if cx.object.suspended() {
        return Problem::new(Reason::Suspended, "spec.suspend is set; remove it to resume");
    }
    let Some(key) = status.current.as_ref().filter(|key| key.state != KeyState::Restored) else {
        return Problem::new(Reason::Restoring, "checking the restored key at the vendor");
    };
    let ready = format!("Secret {} holds key {}", cx.object.secret_name(), key.name);
    if let Some(time) = schedule::settling(cx, key) {
        return Problem::new(
            Reason::Creating,
            format!("{ready}, which may not work before {time} (the account's settleTime)"),
        );
    }
    if let Some(old) = status.retiring.iter().find(|old| !old.held_by.is_empty()) {
        let pods = old.held_by.join(", ");
        let remedy = holders::remedy(cx, old);
        let message = format!("{ready}; old key {} is held by Pods {pods}; {remedy}", old.name);
        return Problem::new(Reason::OldKeyHeld, message);
    }
    match status.valid_old_keys().next_back() {
        None if let Some(old) = status.retiring.last() => {
            let message = format!(
                "{ready}; old key {} is revoked, and Pods still have it; {}",
                old.name,
                holders::remedy(cx, old)
            );
            Problem::new(Reason::KeyReady, message.trim_end_matches("; or set rotation.maxOverlap"))
        }
        Some(old) => {
            let overlap =
                cx.object.rotation().overlap().min(schedule::max_overlap(cx).unwrap_or(SignedDuration::MAX));
            let until = whole_seconds(old.retired_at + overlap);
            Problem::new(
                Reason::Overlap,
                format!("{ready}; old key {} stays valid until {until} at least", old.name),
            )
        }
        None => Problem::new(Reason::KeyReady, ready),
    }
}
