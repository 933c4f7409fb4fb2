//! Performs actions.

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

/// Where a pass stands after an action has succeeded.
pub enum Progress {
    /// The pass decides again.
    Continue,
    /// The pass is over. The next is due at `wake`, and with `retry` after a backoff.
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
            // Before the write, whose reply may be lost.
            reconcile.worker.memory.create.added_finalizer = true;
            set_finalizer(reconcile, true).await?;
        }
        Action::UpdateStatus(next) => reconcile.update_status(next.into_status()),
        Action::Create { status, request, priority } => {
            vendor_calls::create(reconcile, status, request, priority).await?
        }
        Action::WriteSecret(secret) | Action::LeaveHandover(secret) => {
            store_secret(reconcile, &secret).await?
        }
        Action::AddAcls { reference, acls } => acls::add(reconcile, &reference, acls).await?,
        Action::RemoveAcls { reference, acls } => acls::remove(reconcile, &reference, acls).await?,
        Action::Revoke(key) => vendor_calls::revoke(reconcile, &key).await?,
        Action::DeleteSecret => {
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

/// Orders the listing, the watch of Pods and the turns for which a resting object waits. Each wakes it when it is there.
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
    // Only a write of the status gives the Event that names a disowned key.
    if reconcile.draft.object().status.disowned != reconcile.draft.stored().status.disowned {
        reconcile.flush().await?;
    }
    // Keys that stay valid are logged before the write. If its reply is lost, the object is gone and has no next pass.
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
    // The stored status still has the keys that this pass has revoked, and they must not be taken for strays.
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
    // Every switch, and a deletion, is earlier than this process's first sight of the object and the Secret as they now are.
    let since = reconcile.worker.memory.seen.both_at();
    match reconcile.step_aside(pods::get(engine, &namespace, since)).await {
        // Nothing can wait for Pods that will never be seen again, and the namespace's deletion ends them too.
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

/// What the status says that Pods can have read from the Secret. A write of the Secret can wipe out the evidence.
fn secret_history(status: &KeyStatus) -> (Vec<&String>, &[String]) {
    let put_back = status.retiring.iter().filter(|old| old.back_in_secret).map(|old| &old.digest);
    (put_back.collect(), &status.key_templates)
}

async fn store_secret(reconcile: &mut Reconcile<'_>, secret: &KeySecret) -> Result {
    // The write spends a handover. Until the status has its keys, the object can still name another account or Secret.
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
        // No Pod can tell a difference, so the lists of Pods and the searches for copies still hold.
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
