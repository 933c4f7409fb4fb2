//! Takes what the Secret's record knows and the status does not. That finishes every create, and
//! it is all that a restore from backup needs.

use jiff::SignedDuration;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;

use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState, KeyStatus, RetiringKey},
    },
    lifecycle::{
        model::{claims::Claim, record::Record, secret::KeySecret, step::Step},
        rules::{
            context::{Context, Outcome, blocked},
            ownership,
        },
    },
};

/// How long a restored object waits for its Secret.
const AHEAD: SignedDuration = SignedDuration::from_secs(30);
/// The longest that a write of the Secret can take.
const WRITE: SignedDuration = SignedDuration::from_secs(10);

pub fn absorb(cx: &Context) -> Outcome {
    let status = cx.status;
    if cx.secret.is_none() && (status.current.is_some() || may_be_restored(cx)) && cx.facts.read.is_none() {
        cx.live()?;
    }
    let Some(record) = cx.record() else { return Ok(()) };
    let key = &record.current;
    let ours =
        status.pending.iter().chain(&status.abandoned).any(|i| Some(&i.attempt) == key.attempt.as_ref());
    let newer = status
        .current
        .as_ref()
        .is_none_or(|current| !current.is(&key.id, &key.name) && current.created_at < key.created_at);
    if !(ours || newer) || status.retiring.iter().any(|old| old.is(&key.id, &key.name)) {
        return Ok(());
    }
    if !ours {
        ownership::secret_unclaimed(cx)?;
        cx.live()?;
        if claimed(cx, &key.id, &key.name) {
            let message =
                "another object manages the key in this Secret's record; delete the Secret to get a new key";
            return blocked(Reason::InvalidRecord, message);
        }
    }
    cx.update_status(|status| take(cx, status, record, ours))
}

fn claimed(cx: &Context, id: &str, name: &str) -> bool {
    cx.claims.rival(Claim::key(cx.object, id, name), cx.object).is_some()
}

fn take(cx: &Context, status: &mut KeyStatus, record: &Record, ours: bool) {
    let key = &record.current;
    let (issued, written) = (cx.issued(), cx.secret.and_then(|secret| secret.written));
    for old in &record.retiring {
        if status.retiring.iter().any(|known| known.is(&old.id, &old.name)) || claimed(cx, &old.id, &old.name)
        {
            continue;
        }
        // The record was dated before the write that switched the Secret.
        let switched = (old.retired_at + WRITE).min(cx.now).max(written.filter(|_| ours).unwrap_or_default());
        status.retiring.push(RetiringKey { retired_at: switched.max(old.retired_at), ..old.clone() });
    }
    match &status.current {
        Some(old) if !status.retiring.iter().any(|known| known.is(&old.id, &old.name)) => {
            status.retiring.push(old.retired(cx.now))
        }
        Some(_) => {}
        None if ours => {}
        None => status.last_revoke_previous.clone_from(&cx.object.revoke_previous),
    }
    status.pending.take_if(|intent| Some(&intent.attempt) == key.attempt.as_ref());
    status.abandoned.retain(|intent| Some(&intent.attempt) != key.attempt.as_ref());
    status.current = Some(CurrentKey {
        state: if ours { KeyState::Live } else { KeyState::Restored },
        expires_at: issued.filter(|issued| issued.id == key.id).and_then(|issued| issued.expires),
        ..key.clone()
    });
    status.last_rotate.clone_from(&record.last_rotate);
    status.secret_uid = cx.secret.and_then(|secret| secret.meta().uid.clone());
    status.refusal = None;
}

/// The Secret that the garbage collector took, unless it is known to be of no use to this object.
pub fn rescuable<'a>(cx: &'a Context) -> Option<&'a KeySecret> {
    let secret = cx.memo.collected.as_deref().filter(|_| cx.secret.is_none())?;
    let Record { current: key, retiring, .. } = cx.signer.open(cx.object, secret.record()?)?;
    let fits = match &cx.status.current {
        // The status has the rest of what the record says, so only the value is worth putting back.
        Some(current) => {
            current.is(&key.id, &key.name)
                && current.state != KeyState::Revoked
                && secret.find(cx.object, &key.digest).is_some()
        }
        None => cx.status.pending.is_none() && !claimed(cx, &key.id, &key.name),
    };
    let all_gone = cx.believed().filter(|listing| listing.started >= cx.memo.seen).is_some_and(|listing| {
        let mut keys = retiring.iter().map(|old| (&old.id, &old.name)).chain([(&key.id, &key.name)]);
        keys.all(|(id, name)| listing.find(cx.kind, id, name).is_none())
    });
    (fits && !all_gone).then_some(secret)
}

/// A Secret restored with the owner reference of its backup is collected at once. This puts it back.
pub fn rescue(cx: &Context) -> Outcome {
    let Some(mut secret) = rescuable(cx).cloned() else { return Ok(()) };
    ownership::secret_unclaimed(cx)?;
    cx.listing(cx.memo.seen)?;
    cx.live()?;
    let ObjectMeta { name, namespace, labels, annotations, .. } = secret.inner.metadata;
    secret.inner.metadata = ObjectMeta { name, namespace, labels, annotations, ..ObjectMeta::default() };
    cx.ask(Step::WriteSecret(secret))
}

/// The finalizer came with the manifest, and not from this operator's work on this object.
fn may_be_restored(cx: &Context) -> bool {
    let status = cx.status;
    cx.object.has_finalizer() && !cx.memo.added_finalizer && !status.started() && status.minted.is_none()
}

/// A restore may put the object back before its Secret.
pub fn await_secret(cx: &Context) -> Outcome {
    if may_be_restored(cx) && cx.secret.is_none() && !cx.reached(cx.object.created + AHEAD) {
        return blocked(
            Reason::Restoring,
            "the object looks restored from a backup; waiting up to 30s for its Secret",
        );
    }
    Ok(())
}
