//! The finalizer, and the chores of an object that is being deleted. They create nothing.

use super::{handover, intent, owner, restore, retire};
use crate::{
    api::reason::Reason,
    lifecycle::{
        model::{action::Action, secret::KeySecret},
        rules::{
            context::{Chore, Context, Halt, Outcome},
            ownership,
        },
    },
};

pub fn chores(cx: &Context) -> &'static [Chore] {
    match (cx.object.has_finalizer(), cx.object.retained() || ownership::orphaned(cx)) {
        (false, _) => &[],
        (true, true) => &[
            owner::disown_keys,
            restore::absorb,
            |cx| cx.live(),
            free_secret,
            owner::correct_ids,
            intent::settle,
            intent::sweep,
            release_retained,
        ],
        (true, false) => &[
            owner::disown_keys,
            restore::absorb,
            restore::await_secret,
            owner::correct_ids,
            intent::settle,
            intent::sweep,
            retire::revoke_all,
            release,
        ],
    }
}

/// Puts back a finalizer that `kubectl replace` dropped, or that a restored manifest lacks.
pub fn keep_finalizer(cx: &Context) -> Outcome {
    match cx.status.started() && !cx.object.has_finalizer() {
        true => cx.ask(Action::AddFinalizer),
        false => Ok(()),
    }
}

/// A Secret that has lost its owner reference is an orphan's only if the object is being deleted. A live
/// read tells, and the status then notes it for a later deletion.
pub fn check_owner(cx: &Context) -> Outcome {
    let disowned = cx.secret.is_some_and(|secret| !secret.owned_by(cx.object));
    match disowned && cx.status.secret_owned == Some(true) && !cx.object.retained() {
        true => cx.live(),
        false => Ok(()),
    }
}

fn release(cx: &Context) -> Outcome {
    // A record that is another object's leaves nothing to revoke here.
    let has_keys = cx.status.keys().next().is_some();
    if has_keys || unfinished(cx, |reason| !matches!(reason, Reason::InvalidRecord | Reason::SecretConflict))
    {
        return Ok(());
    }
    cx.live()?;
    let unabsorbed = cx.status.current.is_none() && cx.record().is_some();
    let left = |secret: &&KeySecret| !unabsorbed && secret.meta().deletion_timestamp.is_none();
    let Some(secret) = ownership::own_secret(cx).filter(left) else { return cx.ask(Action::RemoveFinalizer) };
    // The garbage collector is second best, since an object made again at once would meet the Secret.
    match cx.ask(Action::DeleteSecret) {
        Err(Halt::Blocked(_)) if secret.owned_by(cx.object) => cx.ask(Action::RemoveFinalizer),
        other => other,
    }
}

/// Takes the owner reference off the Secret. Under Retain that cannot wait for a suspension to end, or for the
/// deletion, which races the garbage collector.
pub fn free_secret(cx: &Context) -> Outcome {
    let Some(mut secret) =
        cx.secret.filter(|secret| cx.object.retained() && secret.owned_by(cx.object)).cloned()
    else {
        return Ok(());
    };
    ownership::set_owner(&mut secret.inner.metadata, cx.object);
    cx.ask(Action::WriteSecret(secret))
}

/// Retain is the way out when the vendor cannot be reached, so only what will end by itself is
/// waited for.
fn release_retained(cx: &Context) -> Outcome {
    match unfinished(cx, |reason| {
        matches!(reason, Reason::SecretWriteRefused | Reason::KubernetesError | Reason::OutcomeUnknown)
    }) {
        true => Ok(()),
        false => handover::leave(cx).and_then(|()| cx.ask(Action::RemoveFinalizer)),
    }
}

/// Whether an earlier chore waits, or is blocked for a reason that counts.
fn unfinished(cx: &Context, counts: fn(Reason) -> bool) -> bool {
    let agenda = cx.agenda.borrow();
    agenda.waiting || agenda.problems.iter().any(|problem| counts(problem.reason))
}
