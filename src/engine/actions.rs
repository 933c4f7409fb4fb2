//! Performs the actions that `decide` asks for. This file dispatches each action, and has the writes of the Secret and
//! the finalizer.
//!
//! - `actions/vendor_calls.rs` takes turns at the vendor, and creates, revokes and checks keys.
//! - `actions/acls.rs` adds and removes Kafka ACLs.
//! - `actions/rights.rs` asks whether RBAC lets the operator restart workloads and evict Pods.

mod acls;
mod rights;
pub mod vendor_calls;

use std::sync::Arc;

use jiff::Timestamp;
use tokio::time::Instant;

use super::{
    audit_log::AuditLine,
    pods,
    reconcile::{ActionError, Reconcile, Result, kubernetes},
    secret_search, sign_in,
    state::pod_lists::Found,
    workload_worker,
};
use crate::{
    api::{self, reason::Reason, status::KeyStatus},
    cluster::Failure,
    lifecycle::{
        model::{
            action::{Action, Idle, Triggers},
            cause,
            secret::KeySecret,
        },
        recover::earlier_releases,
        report::events::Event,
    },
};

/// How a reconcile goes on after an action has succeeded.
pub enum Progress {
    /// The reconcile calls `decide` again.
    Continue,
    /// The reconcile is over. The next reconcile is due at `wake`, or after a backoff if `retry` is set and that is
    /// sooner.
    Idle { wake: Option<Timestamp>, retry: bool },
    /// The finalizer is removed, so nothing is left to do for this object.
    Finished,
}

pub async fn perform(reconcile: &mut Reconcile<'_>, action: Action) -> Result<Progress> {
    match action {
        Action::Read => reconcile.read().await?,
        Action::FindPods => find_pods(reconcile).await?,
        Action::SearchSecrets(search) => secret_search::search(reconcile, &search).await?,
        Action::CheckRight(right) => rights::check(reconcile, right).await?,
        Action::TakeTurn(priority) => vendor_calls::take_turn(reconcile, priority).await,
        Action::DryRun(secret) => {
            write_secret(reconcile, &secret, true).await?;
            reconcile.findings.dry_run_passed = true;
        }
        Action::Prove(key, value) => vendor_calls::prove(reconcile, &key, &value).await?,
        Action::TrySignIn(value) => sign_in::try_new_key(reconcile, &value).await?,
        Action::AddFinalizer => {
            // Remember the finalizer before writing it. If the write succeeded and its reply were lost, the finalizer
            // would otherwise seem to have come with a restored manifest.
            reconcile.worker.memory.create.added_finalizer = true;
            set_finalizer(reconcile, true).await?;
        }
        Action::UpdateStatus(next) => reconcile.update_status(next.into_status()),
        Action::Create { status, request, priority } => {
            vendor_calls::create(reconcile, status.into_status(), request, priority).await?
        }
        Action::WriteSecret(secret) | Action::LeaveHandover(secret) => {
            store_secret(reconcile, &secret).await?
        }
        Action::AddAcls { reference, acls } => acls::add(reconcile, &reference, acls).await?,
        Action::RemoveAcls { reference, acls } => acls::remove(reconcile, &reference, acls).await?,
        Action::Revoke(key) => vendor_calls::revoke(reconcile, &key).await?,
        Action::DeleteSecret => {
            // The status must first say that the keys are revoked. Another leader would otherwise take the Secret for
            // lost, and put it back with a dead key.
            reconcile.flush().await?;
            if let Some(secret) = &reconcile.secret {
                let deleted = reconcile.engine.cluster.delete_secret(secret).await;
                deleted.map_err(kubernetes("delete the Secret"))?;
            }
            reconcile.secret = None;
        }
        Action::RemoveFinalizer => {
            remove_finalizer(reconcile).await?;
            return Ok(Progress::Finished);
        }
        Action::Idle(Idle { status, until, retry }) => {
            let status = status.into_status();
            arrange_wake_ups(reconcile, &until);
            if earlier_releases::may_store(&status) {
                reconcile.update_status(status);
                reconcile.flush().await?;
            }
            workload_worker::request(reconcile, until.replace_pods_from);
            return Ok(Progress::Idle { wake: until.time, retry });
        }
    }
    Ok(Progress::Continue)
}

/// Asks for the listing and the watch of Pods that an idle object waits for, and keeps the turns that it still needs.
/// Each of these wakes the object's worker when it has something for the object.
fn arrange_wake_ups(reconcile: &mut Reconcile<'_>, until: &Triggers) {
    let (engine, object) = (reconcile.engine, reconcile.draft.object());
    let asked = &mut reconcile.worker.memory.revocations.fresh_listing_since;
    *asked = until.fresh_listing.then(|| asked.unwrap_or(engine.cluster.now()));
    let unheld = &mut reconcile.worker.memory.pods.no_holder_since;
    *unheld = until.successors.then(|| unheld.unwrap_or(engine.cluster.now()));
    if let Some(since) = until.listing
        && let Some(account) = engine.state.lock().accounts.get_mut(object.account())
    {
        let scope = account.scope_of(object);
        account.scope_mut(scope).in_use = true;
        account.want_listing(scope, since, Some(&object.id));
    }
    if until.pods {
        pods::wake_on_change(engine, &object.id);
    }
    reconcile.worker.turns.keep(&until.turns);
}

async fn remove_finalizer(reconcile: &mut Reconcile<'_>) -> Result {
    // The Event about a key that has been given up to another object is published only when the status is stored. Store
    // the status now, because the object may vanish as soon as its finalizer is removed.
    if reconcile.draft.object().status.disowned != reconcile.draft.stored().status.disowned {
        reconcile.flush().await?;
    }
    // Log the keys that stay valid before removing the finalizer. If the reply to that write were lost, the object
    // would be gone, and no later reconcile could log them.
    let object = reconcile.draft.object().clone();
    let cause = if object.retained() { cause::RETAIN } else { cause::ORPHAN };
    for key in object.status.keys() {
        let event = Event::normal("Retained", format!("left key {} valid (cause: {cause})", key.name));
        AuditLine { action: "retain", key: key.name, key_id: key.id, cause }.write(
            reconcile.engine,
            reconcile.draft.object(),
            Some(event),
        );
    }
    // The stored status may still list keys that this reconcile has revoked. Keep the up-to-date object, so that those
    // keys are not suspected of being strays when the object vanishes.
    reconcile
        .engine
        .state
        .lock()
        .key(&object.id, &object.uid)
        .into_iter()
        .for_each(|key| key.released = Some(object.clone()));
    set_finalizer(reconcile, false).await?;
    tracing::info!(object = %object.id, "released");
    Ok(())
}

async fn find_pods(reconcile: &mut Reconcile<'_>) -> Result {
    let engine = reconcile.engine;
    let namespace = reconcile.draft.object().id.namespace.clone();
    // The list of Pods must have started after the last switch and after any deletion, or it could miss a holder. Both
    // happened before this process first saw the present versions of the object and its Secret.
    let since = reconcile.worker.memory.seen.both_at();
    match reconcile.without_slot(pods::get(engine, &namespace, since)).await {
        // The namespace is being deleted, and the operator has lost its right to list Pods there. Waiting for a list
        // would block the deletion forever, and the Pods end with the namespace, so go on as if there were none.
        Found::Pods(Err(failure)) if reconcile.has_lost_its_namespace(&failure) => {
            reconcile.findings.pods = Some(Arc::default())
        }
        Found::Pods(pods) => reconcile.findings.pods = Some(pods.map_err(kubernetes("list Pods"))?),
        Found::NotBefore(time) => reconcile.worker.memory.pods.not_listed_before = time,
    }
    Ok(())
}

async fn set_finalizer(reconcile: &mut Reconcile<'_>, wanted: bool) -> Result {
    let finalizers = api::finalizers(&reconcile.draft.stored().finalizers, wanted);
    let sent = Instant::now();
    let written = reconcile.engine.cluster.set_finalizers(reconcile.draft.stored(), finalizers).await;
    reconcile.see_write(written, sent, "write the finalizer")
}

/// Writes the Secret, or only tries the write if `dry_run` is set. Also fails if admission has changed anything that
/// the Secret's record lists.
async fn write_secret(reconcile: &mut Reconcile<'_>, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
    let written = reconcile.engine.cluster.write_secret(secret, dry_run).await;
    let stored = reconcile.secret.as_ref();
    let remedy = match stored.is_some_and(|stored| stored.inner.immutable == Some(true)) {
        true => "the Secret is immutable, so delete it, and the operator writes it anew",
        false => "correct spec.secret, or the RBAC, quota or policy that refuses it",
    };
    let refused = |why: &str| {
        ActionError::failed(
            Reason::SecretWriteRefused,
            format!("cannot write Secret {}: {why}; {remedy}", secret.name()),
        )
    };
    match written.map_err(|failure| failure.hiding(stored.into_iter().chain([secret]))) {
        Ok(written) if written.has_what_was_recorded(secret) => Ok(written),
        Ok(_) => Err(refused("an admission policy changes what the operator writes")),
        Err(Failure::Refused(_, why)) => Err(refused(&why)),
        Err(failure) => Err(kubernetes("write the Secret")(failure)),
    }
}

/// Returns what the status says Pods can have read from the Secret: the digests of old keys that were put back into it,
/// and the template entries made from a key. A write of the Secret can erase the evidence of both, so changes to them
/// must be stored first.
fn secret_history(status: &KeyStatus) -> (Vec<&String>, &[String]) {
    let put_back = status.retiring.iter().filter(|old| old.back_in_secret).map(|old| &old.digest);
    (put_back.collect(), &status.key_templates)
}

async fn store_secret(reconcile: &mut Reconcile<'_>, secret: &KeySecret) -> Result {
    // Store the status before the Secret in two cases. In an adoption, the write removes the handover from the Secret's
    // record, and an object whose stored status has no keys can still be changed to another account or Secret, which
    // would lose the adopted keys. And a write of new data can erase the evidence of what Pods can have read.
    let is_adoption = reconcile.draft.object().common().adopt == Some(true)
        && reconcile.draft.stored().status.has_no_keys();
    let keeps_data = reconcile.secret.as_ref().is_some_and(|old| old.inner.data == secret.inner.data);
    if is_adoption
        || !keeps_data
            && secret_history(&reconcile.draft.object().status)
                != secret_history(&reconcile.draft.stored().status)
    {
        reconcile.flush().await?;
    }
    let written =
        write_secret(reconcile, secret, false).await.inspect_err(|_| reconcile.findings.read = None)?;
    if reconcile.secret.as_ref().is_some_and(|old| old.inner.data == written.inner.data) {
        // The Secret's data is unchanged, so no Pod can have read anything new. Keep the list of Pods and the results
        // of the search for copies, which `see_secret` would discard.
        let (pods, searched) =
            (reconcile.findings.pods.take(), std::mem::take(&mut reconcile.findings.searched));
        reconcile.worker.memory.seen.secret_version = written.version();
        reconcile.see_secret(Some(written));
        (reconcile.findings.pods, reconcile.findings.searched) = (pods, searched);
    } else {
        reconcile.worker.memory.pods.just_switched |= reconcile.draft.object().status.current.is_some();
        if reconcile.draft.object().status.pending.is_none() {
            reconcile.publish(Event::normal(
                "SecretWritten",
                format!("wrote Secret {} with the same key", secret.name()),
            ));
        }
        reconcile.see_secret(Some(written));
    }
    reconcile.findings.wrote_secret = true;
    Ok(())
}
