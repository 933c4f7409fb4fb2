//! Performs steps.

use std::time::Duration;

use jiff::SignedDuration;
use serde_json::Value;
use tokio::time::timeout;

use super::{
    cluster::Failure,
    connection::AccountConnection,
    pass::{Pass, Result, Stop, kubernetes, vendor},
};
use crate::{
    api::{self, reason::Reason, status::KeyStatus},
    lifecycle::{
        model::{
            consumer::Workload,
            secret::KeySecret,
            snapshot::{Attempt, Refused},
            step::{Problem, Step},
        },
        rules::events::Event,
    },
    vendor::{Error, Handle, Permit},
};

/// How long a pass waits for the account's pace before it reports the wait.
const PATIENCE: Duration = Duration::from_secs(2);
/// These two end every create well before it would be given up as never made.
const LATEST_SEND: SignedDuration = SignedDuration::from_secs(15);
const CREATE_TIMEOUT: Duration = Duration::from_secs(30);

pub async fn perform(pass: &mut Pass<'_>, step: Step) -> Result {
    let cluster = &pass.engine.cluster;
    match step {
        Step::Read => pass.read().await?,
        Step::FindPods => {
            let pods = cluster.consumers(&pass.object.id.namespace).await;
            pass.results.pods = Some(pods.map_err(kubernetes("list Pods"))?);
        }
        Step::Reserve => {
            pass.reserved = Some(permit(pass).await.map_err(vendor("create the key"))?);
            pass.results.reserved = true;
        }
        Step::Probe(secret) => {
            write_secret(pass, &secret, true).await?;
            pass.results.probed = true;
        }
        Step::Prove(key, value) => {
            let (connection, permit) = permit(pass).await.map_err(vendor("check the key"))?;
            let proof = connection.vendor.prove(&permit, &key, &value).await;
            observe(pass, &connection, "prove", &proof);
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

async fn write_secret(pass: &Pass<'_>, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
    let refused = |why: &str| {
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
    let rewritten = pass.secret.as_ref().is_none_or(|old| old.inner.data != written.inner.data);
    if rewritten && pass.object.status.pending.is_none() {
        pass.publish(Event::normal(
            "SecretWritten",
            format!("wrote Secret {} with the same key", secret.name()),
        ));
    }
    pass.see_secret(Some(written));
    Ok(())
}

async fn permit(pass: &Pass<'_>) -> std::result::Result<(AccountConnection, Permit), Error> {
    let connection = pass.connection.clone().ok_or(Error::NotSent("the account has no credential".into()))?;
    let permit = connection.pacer.permit(PATIENCE).await?;
    let _renewing = pass.engine.critical.enter();
    let authorized = connection.vendor.authorize(&permit).await;
    if authorized.is_err() {
        observe(pass, &connection, "token", &authorized);
    }
    authorized.map(|()| (connection, permit))
}

fn observe<T>(
    pass: &Pass<'_>,
    connection: &AccountConnection,
    operation: &str,
    result: &std::result::Result<T, Error>,
) {
    let name = pass.object.account();
    pass.engine.observe(name, &connection.pacer, operation, result);
    // A listing tells whether the whole account is affected, and then holds its other keys back.
    if let Err(Error::Rejected(_) | Error::NotSent(_)) = result
        && let Some(account) = pass.engine.state.lock().accounts.get_mut(name)
    {
        account.schedule.want(pass.engine.cluster.now(), None);
        account.wake.notify_one();
    }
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
        .is_some_and(|a| a.view.link == connection.digest);
    if engine.cluster.now() > intent.since + LATEST_SEND || !same_connection {
        return Ok(());
    }

    let late = Error::Unknown(format!("no reply from the vendor within {}s", CREATE_TIMEOUT.as_secs()));
    let outcome = timeout(CREATE_TIMEOUT, connection.vendor.create(&permit, &intent.name, request))
        .await
        .unwrap_or(Err(late));
    observe(pass, &connection, "create", &outcome);
    let failure = outcome.as_ref().err().filter(|error| !matches!(error, Error::Unknown(_))).cloned();
    pass.memory.attempt = attempt(Some(outcome));
    failure.map_or(Ok(()), |error| Err(vendor("create the key")(error)))
}

async fn revoke(pass: &mut Pass<'_>, key: &Handle) -> Result {
    let act = format!("revoke key {}", key.name);
    let (connection, permit) = permit(pass).await.map_err(vendor(&act))?;
    pass.flush().await?;
    let revoked = connection.vendor.revoke(&permit, key).await;
    observe(pass, &connection, "revoke", &revoked);
    if let Err(error @ (Error::Refused { .. } | Error::Gone(_))) = &revoked {
        let (at, problem) = (pass.engine.cluster.now(), Problem::of_vendor(&act, error));
        let gone = matches!(error, Error::Gone(_));
        pass.memory.refused.insert(key.id.clone(), Refused { at, link: connection.digest, gone, problem });
    }
    revoked.map_err(vendor(&act))?;
    pass.memory.revoked.push(key.id.clone());
    if let Some(account) = pass.engine.state.lock().accounts.get_mut(pass.object.account()) {
        account.revoked(&key.id, pass.engine.cluster.now());
    }
    pass.publish(Event::normal("Revoked", format!("revoked key {}", key.name)));
    Ok(())
}

/// One workload that cannot be rolled does not keep the others on the old key.
async fn restart(pass: &mut Pass<'_>, workloads: &[Workload], stamp: String) -> Result {
    let mut outcome = Ok(());
    for workload in workloads {
        let (namespace, secret) = (&pass.object.id.namespace, pass.object.secret_name());
        match pass.engine.cluster.restart(namespace, workload, secret, &stamp).await {
            Ok(true) => {
                pass.publish(Event::normal("Restarted", format!("rolled {workload} onto the new key")))
            }
            Ok(false) | Err(Failure::NotFound) => {}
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
