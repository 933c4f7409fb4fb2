//! The finalizer, and the chores of an object that is being deleted. They create nothing.

use super::{
    Step,
    context::{Chore, Context, Halt, Outcome},
    intent, restore, retire, secret,
};
use crate::api::reason::Reason;

pub fn chores(cx: &Context) -> &'static [Chore] {
    match (cx.object.has_finalizer(), cx.object.retained()) {
        (false, _) => &[],
        (true, true) => &[restore::absorb, disown, intent::settle, intent::sweep, release_retained],
        (true, false) => &[
            restore::absorb,
            restore::await_secret,
            intent::settle,
            intent::sweep,
            retire::revoke_all,
            release,
        ],
    }
}

/// Puts back a finalizer that `kubectl replace` dropped, or that a restored manifest lacks.
pub fn hold(cx: &Context) -> Outcome {
    match cx.status.started() && !cx.object.has_finalizer() {
        true => cx.ask(Step::Hold),
        false => Ok(()),
    }
}

fn release(cx: &Context) -> Outcome {
    // A record that is another object's leaves nothing to revoke here.
    if unfinished(cx, |reason| !matches!(reason, Reason::InvalidRecord | Reason::SecretConflict)) {
        return Ok(());
    }
    cx.live()?;
    // The garbage collector would take the Secret too, but an object made again at once would meet it.
    let left =
        cx.status.current.is_some() && cx.own_secret().is_some_and(|s| s.meta().deletion_timestamp.is_none());
    match left.then(|| cx.ask(Step::DeleteSecret)) {
        Some(step @ Err(Halt::Do(_))) => step,
        _ => cx.ask(Step::Release),
    }
}

fn disown(cx: &Context) -> Outcome {
    cx.live()?;
    let Some(mut secret) = cx.secret.filter(|s| s.owners().any(|owner| owner.uid == cx.object.uid)).cloned()
    else {
        return Ok(());
    };
    secret::set_owner(&mut secret.inner.metadata, cx.object);
    cx.ask(Step::WriteSecret(secret))
}

/// Retain is the way out when the vendor cannot be reached, so only what will end by itself is
/// waited for.
fn release_retained(cx: &Context) -> Outcome {
    match unfinished(cx, |reason| {
        matches!(reason, Reason::SecretWriteRefused | Reason::KubernetesError | Reason::OutcomeUnknown)
    }) {
        true => Ok(()),
        false => cx.ask(Step::Release),
    }
}

/// Whether an earlier chore waits, or is blocked for a reason that counts.
fn unfinished(cx: &Context, counts: fn(Reason) -> bool) -> bool {
    let agenda = cx.agenda.borrow();
    agenda.waiting || agenda.problems.iter().any(|problem| counts(problem.reason))
}
