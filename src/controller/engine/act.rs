//! Performs actions.

use tokio::time::Instant;

use super::{
    acl_writer, calls,
    evidence::Deed,
    pass::{Pass, Result, Stop, kubernetes},
    pods::{self, Found},
    restarts, sign_in,
};
use crate::{
    api::{self, reason::Reason, status::KeyStatus},
    kube_client::Failure,
    lifecycle::{
        model::{action::Action, cause, secret::KeySecret},
        rules::events::Event,
    },
};

pub async fn perform(pass: &mut Pass<'_>, action: Action, label: &str) -> Result {
    match action {
        Action::Read => pass.read().await?,
        Action::FindPods => find_pods(pass).await?,
        Action::TakeTurn(rank) => {
            let turn = calls::take_turn(pass, rank).await;
            pass.findings.turns.insert(rank, turn);
        }
        Action::DryRun(secret) => {
            write_secret(pass, &secret, true).await?;
            pass.findings.dry_run_passed = true;
        }
        Action::Prove(key, value) => calls::prove(pass, &key, &value).await?,
        Action::TrySignIn(value) => sign_in::try_new_key(pass, &value).await?,
        Action::AddFinalizer => {
            // Before the write, whose reply may be lost.
            pass.memory.added_finalizer = true;
            set_finalizer(pass, true).await?;
        }
        Action::Note(status) => pass.update_status(status),
        Action::Create { status, request, rank } => calls::create(pass, status, request, rank).await?,
        Action::WriteSecret(secret) | Action::LeaveHandover(secret) => store_secret(pass, &secret).await?,
        Action::AddAcls { reference, acls } => acl_writer::add(pass, label, &reference, acls).await?,
        Action::RemoveAcls { reference, acls } => acl_writer::remove(pass, label, &reference, acls).await?,
        Action::Restart { workloads, order } => restarts::restart(pass, &workloads, order).await?,
        Action::Evict(pod) => restarts::evict(pass, &pod).await?,
        Action::Revoke(key, cause) => calls::revoke(pass, &key, cause).await?,
        Action::DeleteSecret => {
            if let Some(secret) = &pass.secret {
                let deleted = pass.engine.cluster.delete_secret(secret).await;
                deleted.map_err(kubernetes("delete the Secret"))?;
            }
            pass.secret = None;
        }
        Action::RemoveFinalizer => {
            // The write gives the Event that names a disowned key.
            if pass.object.status.disowned != pass.stored.status.disowned {
                pass.flush().await?;
            }
            // Before the write, after which there may be no second chance.
            let object = pass.object.clone();
            let cause = if object.retained() { cause::RETAIN } else { cause::ORPHAN };
            for key in object.status.keys() {
                let event =
                    Event::normal("Retained", format!("left key {} valid (cause: {cause})", key.name));
                Deed { action: "retain", key: key.name, key_id: key.id, cause }.attest(pass, Some(event));
            }
            set_finalizer(pass, false).await?;
            tracing::info!(object = %pass.object.id, "released");
            return Err(Stop::Gone);
        }
        Action::Rest(rest) => {
            if rest.until.pods {
                pods::wake_on_change(pass.engine, &pass.object.id);
            }
            pass.memory.fresh_listing_since = rest.until.fresh_listing_since;
            pass.turns.keep(&rest.until.turns);
            pass.findings.turns.retain(|rank, _| rest.until.turns.contains(rank));
            pass.update_status(rest.status);
            pass.flush().await?;
        }
    }
    Ok(())
}

async fn find_pods(pass: &mut Pass<'_>) -> Result {
    let engine = pass.engine;
    let namespace = pass.object.id.namespace.clone();
    // Every switch is earlier than this process's first sight of the Secret as it now is.
    let since = if pass.secret.is_some() { pass.memory.secret_seen } else { engine.cluster.now() };
    match pass.step_aside(pods::get(engine, &namespace, since)).await {
        Found::Pods(pods) => pass.findings.pods = Some(pods.map_err(kubernetes("list Pods"))?),
        Found::NotBefore(time) => pass.memory.pods_not_before = time,
    }
    Ok(())
}

async fn set_finalizer(pass: &mut Pass<'_>, wanted: bool) -> Result {
    let finalizers = api::finalizers(&pass.stored.finalizers, wanted);
    let sent = Instant::now();
    let written = pass.engine.cluster.set_finalizers(&pass.stored, finalizers).await;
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
        Err(Failure::Refused(why)) => Err(refused(&why)),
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
    let is_adoption = pass.object.common().adopt == Some(true) && pass.stored.status.has_no_keys();
    if is_adoption || exposure(&pass.object.status) != exposure(&pass.stored.status) {
        pass.flush().await?;
    }
    let written = write_secret(pass, secret, false).await.inspect_err(|_| pass.findings.read = None)?;
    let rewritten = pass.secret.as_ref().is_none_or(|old| old.inner.data != written.inner.data);
    pass.memory.just_switched |= rewritten && pass.object.status.current.is_some();
    if rewritten && pass.object.status.pending.is_none() {
        pass.publish(Event::normal(
            "SecretWritten",
            format!("wrote Secret {} with the same key", secret.name()),
        ));
    }
    pass.see_secret(Some(written));
    Ok(())
}
