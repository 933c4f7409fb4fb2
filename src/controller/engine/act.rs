//! Performs actions.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::time::Instant;

use super::{
    acl_writer, calls,
    evidence::Deed,
    pass::{Pass, Result, Stop, kubernetes},
    pods::{self, Found},
    rights, secret_search, sign_in, workload_worker,
};
use crate::{
    api::{self, reason::Reason, status::KeyStatus},
    kube_client::Failure,
    lifecycle::{
        chores,
        model::{
            action::{Action, Awaited, Rest},
            cause,
            secret::KeySecret,
        },
        rules::events::Event,
    },
};

/// Where a pass stands after an action has succeeded.
pub enum Progress {
    /// The pass decides again.
    Continue,
    /// The pass is over. The next is due at `wake`, and with `retry` after a backoff.
    Rest { wake: Option<Timestamp>, retry: bool },
    /// The finalizer is removed, so nothing is left to do for this object.
    Finished,
}

pub async fn perform(pass: &mut Pass<'_>, action: Action) -> Result<Progress> {
    match action {
        Action::Read => pass.read().await?,
        Action::FindPods => find_pods(pass).await?,
        Action::SearchSecrets(search) => secret_search::search(pass, &search).await?,
        Action::CheckRight(right) => rights::check(pass, right).await?,
        Action::TakeTurn(rank) => calls::take_turn(pass, rank).await,
        Action::DryRun(secret) => {
            write_secret(pass, &secret, true).await?;
            pass.findings.dry_run_passed = true;
        }
        Action::Prove(key, value) => calls::prove(pass, &key, &value).await?,
        Action::TrySignIn(value) => sign_in::try_new_key(pass, &value).await?,
        Action::AddFinalizer => {
            // Before the write, whose reply may be lost.
            pass.worker.memory.create.added_finalizer = true;
            set_finalizer(pass, true).await?;
        }
        Action::Note(next) => pass.update_status(next.into_status()),
        Action::Create { status, request, rank } => calls::create(pass, status, request, rank).await?,
        Action::WriteSecret(secret) | Action::LeaveHandover(secret) => store_secret(pass, &secret).await?,
        Action::AddAcls { reference, acls } => acl_writer::add(pass, &reference, acls).await?,
        Action::RemoveAcls { reference, acls } => acl_writer::remove(pass, &reference, acls).await?,
        Action::Revoke(key) => calls::revoke(pass, &key).await?,
        Action::DeleteSecret => {
            if let Some(secret) = &pass.secret {
                let deleted = pass.engine.cluster.delete_secret(secret).await;
                deleted.map_err(kubernetes("delete the Secret"))?;
            }
            pass.secret = None;
        }
        Action::RemoveFinalizer => {
            remove_finalizer(pass).await?;
            return Ok(Progress::Finished);
        }
        Action::Rest(Rest { status, until, retry }) => {
            arrange_wake_ups(pass, &until);
            if chores::may_store(&status) {
                pass.update_status(status);
                pass.flush().await?;
            }
            workload_worker::request(pass, until.replace_pods_from);
            return Ok(Progress::Rest { wake: until.time, retry });
        }
    }
    Ok(Progress::Continue)
}

/// Orders the listing, the watch of Pods and the turns for which a resting object waits. Each wakes it when it is there.
fn arrange_wake_ups(pass: &mut Pass<'_>, until: &Awaited) {
    let (engine, object) = (pass.engine, pass.draft.object());
    let asked = &mut pass.worker.memory.revocations.fresh_listing_since;
    *asked = until.fresh_listing.then(|| asked.unwrap_or(engine.cluster.now()));
    let unheld = &mut pass.worker.memory.pods.no_holder_since;
    *unheld = until.successors.then(|| unheld.unwrap_or(engine.cluster.now()));
    if let Some(since) = until.listing
        && let Some(account) = engine.state.lock().accounts.get_mut(object.account())
    {
        let part = account.part_of(object);
        account.part_mut(part).in_use = true;
        account.want_listing(part, since, Some(&object.id));
    }
    if until.pods {
        pods::wake_on_change(engine, &object.id);
    }
    pass.worker.turns.keep(&until.turns);
}

async fn remove_finalizer(pass: &mut Pass<'_>) -> Result {
    // Only a write of the status gives the Event that names a disowned key.
    if pass.draft.object().status.disowned != pass.draft.stored().status.disowned {
        pass.flush().await?;
    }
    // Keys that stay valid are logged before the write. If its reply is lost, the object is gone and has no next pass.
    let object = pass.draft.object().clone();
    let cause = if object.retained() { cause::RETAIN } else { cause::ORPHAN };
    for key in object.status.keys() {
        let event = Event::normal("Retained", format!("left key {} valid (cause: {cause})", key.name));
        Deed { action: "retain", key: key.name, key_id: key.id, cause }.attest(pass, Some(event));
    }
    // The stored status still has the keys that this pass has revoked, and they must not be taken for strays.
    pass.engine
        .state
        .lock()
        .key(&object.id, &object.uid)
        .into_iter()
        .for_each(|key| key.released = Some(object.clone()));
    set_finalizer(pass, false).await?;
    tracing::info!(object = %object.id, "released");
    Ok(())
}

async fn find_pods(pass: &mut Pass<'_>) -> Result {
    let engine = pass.engine;
    let namespace = pass.draft.object().id.namespace.clone();
    // Every switch, and a deletion, is earlier than this process's first sight of the object and the Secret as they now are.
    let since = pass.worker.memory.seen.both_at();
    match pass.step_aside(pods::get(engine, &namespace, since)).await {
        // Nothing can wait for Pods that will never be seen again, and the namespace's deletion ends them too.
        Found::Pods(Err(failure)) if pass.has_lost_its_namespace(&failure) => {
            pass.findings.pods = Some(Arc::default())
        }
        Found::Pods(pods) => pass.findings.pods = Some(pods.map_err(kubernetes("list Pods"))?),
        Found::NotBefore(time) => pass.worker.memory.pods.not_listed_before = time,
    }
    Ok(())
}

async fn set_finalizer(pass: &mut Pass<'_>, wanted: bool) -> Result {
    let finalizers = api::finalizers(&pass.draft.stored().finalizers, wanted);
    let sent = Instant::now();
    let written = pass.engine.cluster.set_finalizers(pass.draft.stored(), finalizers).await;
    pass.see_write(written, sent, "write the finalizer")
}

async fn write_secret(pass: &mut Pass<'_>, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
    let written = pass.engine.cluster.write_secret(secret, dry_run).await;
    let stored = pass.secret.as_ref();
    let remedy = match stored.is_some_and(|stored| stored.inner.immutable == Some(true)) {
        true => "the Secret is immutable, so delete it, and the operator writes it anew",
        false => "correct spec.secret, or the RBAC, quota or policy that refuses it",
    };
    let refused = |why: &str| {
        Stop::failed(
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
fn exposure(status: &KeyStatus) -> (Vec<&String>, &[String]) {
    let put_back = status.retiring.iter().filter(|old| old.back_in_secret).map(|old| &old.digest);
    (put_back.collect(), &status.key_templates)
}

async fn store_secret(pass: &mut Pass<'_>, secret: &KeySecret) -> Result {
    // The write spends a handover. Until the status has its keys, the object can still name another account or Secret.
    let is_adoption =
        pass.draft.object().common().adopt == Some(true) && pass.draft.stored().status.has_no_keys();
    let keeps_data = pass.secret.as_ref().is_some_and(|old| old.inner.data == secret.inner.data);
    if is_adoption
        || !keeps_data && exposure(&pass.draft.object().status) != exposure(&pass.draft.stored().status)
    {
        pass.flush().await?;
    }
    let written = write_secret(pass, secret, false).await.inspect_err(|_| pass.findings.read = None)?;
    if pass.secret.as_ref().is_some_and(|old| old.inner.data == written.inner.data) {
        // No Pod can tell a difference, so the lists of Pods and the searches for copies still hold.
        let (pods, searched) = (pass.findings.pods.take(), std::mem::take(&mut pass.findings.searched));
        pass.worker.memory.seen.secret_version = written.version();
        pass.see_secret(Some(written));
        (pass.findings.pods, pass.findings.searched) = (pods, searched);
    } else {
        pass.worker.memory.pods.just_switched |= pass.draft.object().status.current.is_some();
        if pass.draft.object().status.pending.is_none() {
            pass.publish(Event::normal(
                "SecretWritten",
                format!("wrote Secret {} with the same key", secret.name()),
            ));
        }
        pass.see_secret(Some(written));
    }
    pass.findings.wrote_secret = true;
    Ok(())
}
