//! `kubectl apikey rotate --wait`: polls the objects until each requested rotation has succeeded or failed.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{Args, Outcomes, stall};
use crate::{
    api::{
        reason::{Reason, STALLED},
        status::{KnownKey, READY, condition, is_true},
    },
    cli::{Result, session::Session},
    lifecycle::model::object::KeyObject,
};

const POLL: Duration = Duration::from_secs(1);
/// How long an object must stay stalled with the same message before the wait gives up. A `Stalled` condition from
/// before the request may clear once the operator has seen the request.
const STALLED_FOR: Duration = Duration::from_secs(5);

enum Progress {
    /// The rotation has succeeded or failed.
    Over(Result<String>),
    /// The rotation is not finished. The text says what the object waits for.
    Open(String),
    /// The key is replaced and the old key is revoked, but Pods that had the old key have yet to be replaced.
    Revoked(String),
}

/// Tells how far a rotation has come. Success is judged by the keys in the status and not by the annotations, since a
/// GitOps tool may put the annotations' old values back.
fn progress(before: &KeyObject, now: Option<&KeyObject>, revoke_now: bool) -> Progress {
    let Some(object) = now.filter(|now| now.uid == before.uid) else {
        return Progress::Over(Err("the object was deleted meanwhile".into()));
    };
    let status = &object.status;
    let old = |key: KnownKey| before.status.keys().any(|old| old.name == key.name);
    let rotating = object.rotation_request().is_some() || status.pending.is_some();
    let revoking = object.revocation_request().is_some() || status.valid_old_keys().any(|key| key.revoke_now);
    let busy = condition(&status.conditions, READY).filter(|_| status.conditions.len() > 1);
    let busy = busy.map_or("waiting for the operator", |ready| &ready.message);
    let undone = "something has undone the annotation; pause the tool that syncs the object, and try again";
    let Some(key) = status.unrevoked().filter(|key| !old(key.known()) && !rotating) else {
        return if rotating { Progress::Open(busy.into()) } else { Progress::Over(Err(undone.into())) };
    };
    let replaces_pods = [object.rotation().restart, object.rotation().evict].contains(&Some(true));
    let replaced = format!("replaced with {}", key.name);
    match () {
        _ if !revoke_now => Progress::Over(Ok(replaced)),
        // Until the revocation is done or has failed, the condition still tells of the create.
        _ if revoking && status.says(Reason::Creating) => {
            Progress::Open(format!("{replaced}; revoking the old key"))
        }
        _ if revoking => Progress::Open(format!("{replaced}; {busy}")),
        _ if status.keys().any(old) => Progress::Over(Err(format!("{replaced}, but {undone}"))),
        _ if status.retiring.is_empty() || !replaces_pods => {
            Progress::Over(Ok(format!("{replaced}, and revoked")))
        }
        _ => Progress::Revoked(match condition(&status.conditions, STALLED) {
            Some(stalled) => format!("{replaced}, and revoked; {}", stalled.message),
            None => format!("{replaced}, and revoked; its Pods are still being replaced"),
        }),
    }
}

pub async fn wait(session: &Session, args: &Args, chosen: &[&KeyObject], outcomes: &mut Outcomes) {
    let deadline = Instant::now() + args.common.timeout.0.unsigned_abs();
    let total = outcomes.len();
    let requested = chosen.iter().filter(|before| outcomes[&before.id].is_ok());
    // Each entry is an unfinished object, its last progress message, and the time when that message first appeared.
    let mut open: Vec<_> = requested.map(|before| (*before, String::new(), Instant::now())).collect();
    while !open.is_empty() && Instant::now() < deadline {
        sleep(POLL).await;
        let Ok(objects) = session.keys(None).await.inspect_err(|why| eprintln!("{why}")) else { continue };
        let mut ended = total - open.len();
        open.retain_mut(|(before, said, since)| {
            let id = &before.id;
            let now = objects.binary_search_by(|object| object.id.cmp(id)).map(|index| &objects[index]).ok();
            let stalled = now.is_some_and(|now| is_true(&now.status.conditions, STALLED));
            let is_blocked = now.and_then(stall).is_some();
            let (over, outcome) = match progress(before, now, args.revoke_now) {
                Progress::Over(outcome) => (true, outcome),
                // The rotation has succeeded. The wait goes on for a few seconds, so that the outcome can say so if the
                // restart of the Pods is refused.
                Progress::Revoked(says) => (
                    stalled
                        || says == *said && since.elapsed() >= STALLED_FOR
                        || Instant::now() + POLL >= deadline,
                    Ok(says),
                ),
                Progress::Open(says) => {
                    (is_blocked && says == *said && since.elapsed() >= STALLED_FOR, Err(says))
                }
            };
            let (Ok(says) | Err(says)) = &outcome;
            ended += usize::from(over);
            if says != said {
                eprintln!("[{ended}/{total}] {id}: {says}");
                (*said, *since) = (says.clone(), Instant::now());
            }
            if over {
                outcomes.insert(id.clone(), outcome);
            }
            !over
        });
    }
    for (before, said, _) in open {
        let why = format!("not done after {} ({said}); the request stays in effect", args.common.timeout);
        outcomes.insert(before.id.clone(), Err(why));
    }
}
