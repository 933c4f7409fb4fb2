//! Performs steps.

use std::time::Duration;

use jiff::SignedDuration;
use serde_json::Value;
use tokio::time::timeout;

use super::{
    account::Change,
    acl_writer,
    cluster::{Failure, Rollout},
    pass::{Pass, Result, Stop, kubernetes, vendor},
    pods::Pods,
    state::secret_id,
};
use crate::{
    api::{
        self,
        reason::Reason,
        status::{KeyStatus, STALLED, is_true},
    },
    lifecycle::{
        model::{
            consumer::Workload,
            secret::KeySecret,
            snapshot::{Attempt, Refused},
            step::{Action, Problem, Step},
        },
        rules::events::Event,
    },
    vendor::{Error, Handle},
};

/// These two end every create well before it would be given up as never made.
const LATEST_SEND: SignedDuration = SignedDuration::from_secs(15);
const CREATE_TIMEOUT: Duration = Duration::from_secs(30);

pub async fn perform(pass: &mut Pass<'_>, action: Action) -> Result {
    match action {
        Action::Step(step) => perform_step(pass, step).await,
        Action::AddAcls { reference, acls } => acl_writer::add(pass, &reference, acls).await,
        Action::RemoveAcls { reference, acls } => acl_writer::remove(pass, &reference, acls).await,
    }
}

async fn perform_step(pass: &mut Pass<'_>, step: Step) -> Result {
    let cluster = &pass.engine.cluster;
    match step {
        Step::Read => pass.read().await?,
        Step::FindPods => {
            // Every switch is earlier than this process's first sight of the Secret as it now is.
            let since = if pass.secret.is_some() { pass.memory.secret_seen.1 } else { cluster.now() };
            match pass.engine.pods.get(&**cluster, &pass.object.id.namespace, since).await {
                Pods::Listed(pods) => pass.results.pods = Some(pods.map_err(kubernetes("list Pods"))?),
                Pods::NotBefore(time) => pass.memory.pods_not_before = time,
            }
        }
        Step::Reserve => {
            pass.reserved = Some(pass.permit().await.map_err(vendor("create the key"))?);
            pass.results.reserved = true;
        }
        Step::Probe(secret) => {
            if !spared_dry_run(pass).await {
                write_secret(pass, &secret, true).await?;
            }
            pass.results.probed = true;
        }
        Step::Prove(key, value) => {
            let (connection, permit) = pass.permit().await.map_err(vendor("check the key"))?;
            let proof = connection.vendor.prove(&permit, &key, &value).await;
            pass.observe(&connection, "prove", &proof);
            pass.memory.proof = Some(proof.map_err(vendor("check the key"))?);
        }
        Step::Hold => {
            // Before the write, whose reply may be lost.
            pass.memory.added_finalizer = true;
            set_finalizer(pass, true).await?;
        }
        Step::Note(status) => pass.update_status(status),
        Step::Create { status, request } => create(pass, status, request).await?,
        Step::WriteSecret(secret) => store_secret(pass, &secret).await?,
        Step::Restart { workloads, stamp } => restart(pass, &workloads, stamp).await?,
        Step::Revoke { key, then } => {
            revoke(pass, &key).await?;
            pass.update_status(then);
        }
        Step::DeleteSecret => {
            if let Some(secret) = &pass.secret {
                cluster.delete_secret(secret).await.map_err(kubernetes("delete the Secret"))?;
            }
            pass.secret = None;
        }
        Step::Release => {
            set_finalizer(pass, false).await?;
            tracing::info!(object = %pass.object.id, "released");
            return Err(Stop::Gone);
        }
        Step::Rest(rest) => {
            pass.update_status(rest.status);
            pass.flush().await?;
        }
    }
    Ok(())
}

async fn set_finalizer(pass: &mut Pass<'_>, wanted: bool) -> Result {
    let finalizers = api::finalizers(&pass.stored.finalizers, wanted);
    let written = pass.engine.cluster.set_finalizers(&pass.stored, finalizers).await;
    pass.see_object(written.map_err(kubernetes("write the finalizer"))?);
    Ok(())
}

async fn spared_dry_run(pass: &Pass<'_>) -> bool {
    let (cluster, state, object) = (&pass.engine.cluster, &pass.engine.state, &*pass.object);
    // Whatever has stalled it may be about this one name.
    if pass.secret.is_some() || is_true(&object.status.conditions, STALLED) {
        return false;
    }
    let started = cluster.now();
    if state.lock().dry_runs.take_listing(object, started)
        && let Ok(Some(names)) = cluster.unwatched_secrets(&object.id.namespace).await
    {
        state.lock().dry_runs.listed(&object.id.namespace, started, names);
    }
    let (now, mut state) = (cluster.now(), state.lock());
    state.secrets.get(&secret_id(object)).is_some_and(|slot| slot.version == 0)
        && state.dry_runs.would_pass(object, pass.memory.seen, now)
}

async fn write_secret(pass: &Pass<'_>, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
    let refused = |why: &str| {
        pass.engine.state.lock().dry_runs.refused(secret.namespace());
        let message = format!(
            "cannot write Secret {}: {why}; correct spec.secret, or the RBAC, quota or policy that refuses it",
            secret.name()
        );
        Stop::failed(Reason::SecretWriteRefused, message)
    };
    match pass.engine.cluster.write_secret(secret, dry_run).await {
        Ok(written) if written.covers(secret) => Ok(written),
        Ok(_) => Err(refused("an admission policy changes what the operator writes")),
        Err(Failure::Refused(why)) => Err(refused(&why)),
        Err(failure) => Err(kubernetes("write the Secret")(failure)),
    }
}

async fn store_secret(pass: &mut Pass<'_>, secret: &KeySecret) -> Result {
    let written = write_secret(pass, secret, false).await.inspect_err(|_| pass.results.read = None)?;
    if pass.secret.is_none() {
        let now = pass.engine.cluster.now();
        pass.engine.state.lock().dry_runs.created(&pass.object, now);
    }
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

async fn create(pass: &mut Pass<'_>, status: KeyStatus, request: Value) -> Result {
    let (engine, before) = (pass.engine, pass.object.status.clone());
    pass.results.reserved = false;
    let (Some(intent), Some((connection, permit))) = (status.pending.clone(), pass.reserved.take()) else {
        return Err(Stop::Stale);
    };
    pass.creating = Some(engine.critical.enter());
    let attempt =
        |outcome| Some(Attempt { id: intent.attempt.clone(), ended: engine.cluster.now(), outcome });
    pass.update_status(status);
    // An earlier attempt is forgotten only once the status no longer has it pending.
    let stored = pass.flush().await;
    if stored.is_ok() || pass.stored.status.pending.is_none() {
        pass.memory.attempt = attempt(None);
    }
    stored.inspect_err(|_| pass.update_status(before))?;
    let same_connection = engine
        .state
        .lock()
        .accounts
        .get(pass.object.account())
        .is_some_and(|a| a.whole.view.link == connection.digest);
    if engine.cluster.now() > intent.since + LATEST_SEND || !same_connection {
        return Ok(());
    }

    let vendor_calls = connection.vendor_of(pass.object.spec.part());
    let late = Error::Unknown(format!("no reply from the vendor within {}s", CREATE_TIMEOUT.as_secs()));
    let outcome = timeout(CREATE_TIMEOUT, vendor_calls.create(&permit, &intent.name, request))
        .await
        .unwrap_or(Err(late));
    pass.observe(&connection, "create", &outcome);
    if let Some(issued) = outcome.as_ref().ok().filter(|_| pass.object.id.kind.traits().reuses_ids) {
        record(pass, Change::Issued { id: issued.id.clone(), name: intent.name.clone() });
    }
    let failure = outcome.as_ref().err().filter(|error| !matches!(error, Error::Unknown(_))).cloned();
    pass.memory.attempt = attempt(Some(outcome));
    failure.map_or(Ok(()), |error| Err(vendor("create the key")(error)))
}

fn record(pass: &Pass<'_>, change: Change) {
    if let Some(account) = pass.engine.state.lock().accounts.get_mut(pass.object.account()) {
        account.record(pass.object.spec.part(), change, pass.engine.cluster.now());
    }
}

async fn revoke(pass: &mut Pass<'_>, key: &Handle) -> Result {
    let (act, kind) = (format!("revoke key {}", key.name), pass.object.id.kind);
    let (connection, permit) = pass.permit().await.map_err(vendor(&act))?;
    pass.flush().await?;
    let revoked = connection.vendor_of(pass.object.spec.part()).revoke(&permit, key).await;
    pass.observe(&connection, "revoke", &revoked);
    // Where ids are used again, whatever may have freed the id must be checked in a listing.
    let (reuses_ids, identity) = (kind.traits().reuses_ids, kind.identity(&key.id, &key.name));
    let unconfirmed = match &revoked {
        Ok(()) if reuses_ids => {
            Some(Error::Gone("the vendor says that it is done; check the account's revoke".into()))
        }
        Err(error @ Error::Unknown(_)) if reuses_ids => Some(error.clone()),
        Err(error @ (Error::Refused { .. } | Error::Gone(_))) => Some(error.clone()),
        _ => None,
    };
    if let Some(error) = unconfirmed {
        let (at, problem) = (pass.engine.cluster.now(), Problem::of_vendor(&act, &error));
        let gone = !matches!(error, Error::Refused { .. });
        pass.memory.refused.insert(identity.clone(), Refused { at, link: connection.digest, gone, problem });
    }
    revoked.map_err(vendor(&act))?;
    if !reuses_ids {
        pass.memory.revoked.push(identity);
        record(pass, Change::Revoked { id: key.id.clone() });
    }
    pass.publish(Event::normal("Revoked", format!("revoked key {}", key.name)));
    Ok(())
}

/// One workload that cannot be rolled does not keep the others on the old key.
async fn restart(pass: &mut Pass<'_>, workloads: &[Workload], stamp: String) -> Result {
    let (mut outcome, told) = (Ok(()), std::mem::take(&mut pass.memory.unrolled));
    for workload in workloads {
        let (namespace, secret) = (&pass.object.id.namespace, pass.object.secret_name());
        match pass.engine.cluster.roll(namespace, workload, secret, &stamp).await {
            Ok(Rollout::Started) => pass.publish(Event::normal(
                "Restarted",
                format!("started a rollout of {workload} onto the new key"),
            )),
            Ok(Rollout::Blocked(why)) => {
                if told.get(workload) != Some(&why) {
                    let message = format!("{workload} will not roll: {why}");
                    pass.publish(Event { warning: true, ..Event::normal("NotRestarted", message) });
                }
                pass.memory.unrolled.insert(workload.clone(), why);
            }
            Ok(Rollout::Unchanged) | Err(Failure::NotFound) => {}
            Err(Failure::Refused(why)) => {
                let message = format!(
                    "cannot restart {workload}: {why}; set the chart's value rbac.restartWorkloads (get and \
                     patch on deployments, statefulsets and daemonsets), or restart it yourself"
                );
                outcome = Err(Stop::failed(Reason::RestartForbidden, message));
            }
            Err(failure) => outcome = Err(kubernetes("restart a workload")(failure)),
        }
    }
    outcome.inspect(|()| pass.memory.restarted = Some(stamp))
}
