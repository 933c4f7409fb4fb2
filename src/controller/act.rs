//! Performs steps.

use std::{sync::Arc, time::Duration};

use jiff::SignedDuration;
use serde_json::Value;
use tokio::time::timeout;

use super::{
    Failure,
    key::{Pass, Stop},
    link::Link,
};
use crate::{
    api::{self, reason::Reason, status::KeyStatus},
    lifecycle::{
        Problem, Step,
        consumer::Workload,
        events::{self, Event},
        object::KeyObject,
        secret::KeySecret,
        snapshot::{Attempt, Refused},
    },
    vendor::{Error, Handle, Turn},
};

/// How long a pass waits for the account's pace before it reports the wait.
const PATIENCE: Duration = Duration::from_secs(2);
/// These two end every create well before it would be given up as never made.
const LATEST_SEND: SignedDuration = SignedDuration::from_secs(15);
const CREATE_TIMEOUT: Duration = Duration::from_secs(30);

type Result<T = ()> = std::result::Result<T, Stop>;

fn kubernetes(act: &str) -> impl Fn(Failure) -> Stop {
    move |failure| match failure {
        Failure::Conflict | Failure::NotFound => Stop::Stale,
        Failure::Refused(why) => Stop::failed(
            Reason::KubernetesError,
            format!("cannot {act}: {why}; grant the operator that right"),
        ),
        Failure::Unavailable(why) => {
            Stop::failed(Reason::KubernetesError, format!("cannot {act}: {why}; the operator keeps trying"))
        }
    }
}

fn vendor(act: &str) -> impl Fn(Error) -> Stop {
    move |error| Stop::Failed(Problem::of_vendor(act, &error))
}

impl Pass<'_> {
    pub async fn act(&mut self, step: Step) -> Result {
        let cluster = &self.engine.cluster;
        match step {
            Step::Read => self.read().await?,
            Step::FindPods => {
                let pods = cluster.consumers(&self.object.id.namespace).await;
                self.facts.pods = Some(pods.map_err(kubernetes("list Pods"))?);
            }
            Step::Reserve => {
                self.reserved = Some(self.turn().await.map_err(vendor("create the key"))?);
                self.facts.reserved = true;
            }
            Step::Probe(secret) => {
                self.write_secret(&secret, true).await?;
                self.facts.probed = true;
            }
            Step::Prove(key, value) => {
                let (link, turn) = self.turn().await.map_err(vendor("check the key"))?;
                let proof = link.vendor.prove(&turn, &key, &value).await;
                self.observe(&link, "prove", &proof);
                self.memo.proof = Some(proof.map_err(vendor("check the key"))?);
            }
            Step::Hold => {
                // Before the write, whose reply may be lost.
                self.memo.added_finalizer = true;
                self.set_finalizer(true).await?;
            }
            Step::Note(status) => self.note(status),
            Step::Create { status, request } => self.create(status, request).await?,
            Step::WriteSecret(secret) => self.store_secret(&secret).await?,
            Step::Restart { workloads, stamp } => self.restart(&workloads, stamp).await?,
            Step::Revoke { key, then } => {
                self.revoke(&key).await?;
                self.note(then);
            }
            Step::DeleteSecret => {
                if let Some(secret) = &self.secret {
                    cluster.delete_secret(secret).await.map_err(kubernetes("delete the Secret"))?;
                }
                self.secret = None;
            }
            Step::Release => {
                self.set_finalizer(false).await?;
                tracing::info!(object = %self.object.id, "released");
                return Err(Stop::Gone);
            }
            Step::Rest(rest) => {
                self.note(rest.status);
                self.flush().await?;
            }
        }
        Ok(())
    }

    /// The Secret is read last. One that is newer than the status is absorbed, but one that is older
    /// would look damaged, or hide an owner reference.
    pub async fn read(&mut self) -> Result {
        let (cluster, id) = (&self.engine.cluster, self.object.id.clone());
        let object = match cluster.key(&id).await {
            Ok(object) if object.uid == self.object.uid => object,
            Ok(_) | Err(Failure::NotFound) => return Err(Stop::Gone),
            Err(failure) => return Err(kubernetes("read the object")(failure)),
        };
        let secret = cluster.secret(&id.namespace, self.object.secret_name()).await;
        let secret = secret.map_err(kubernetes("read the Secret"))?;
        if secret.as_ref().map(KeySecret::version) != self.secret.as_ref().map(|secret| secret.version()) {
            self.see_secret(secret);
        }
        self.see_object(object);
        self.facts.read = Some(self.engine.cluster.now());
        Ok(())
    }

    /// Notes stand unless someone else has written the status since they were taken.
    fn see_object(&mut self, object: KeyObject) {
        let status =
            if object.status == self.stored.status { &self.object.status } else { &object.status }.clone();
        self.stored = Arc::new(object);
        self.engine.state.lock().store_key(self.stored.clone(), false);
        self.note(status);
    }

    fn see_secret(&mut self, secret: Option<KeySecret>) {
        self.secret = secret;
        (self.facts.pods, self.facts.probed) = (None, false);
        if let Some(secret) = &self.secret {
            self.secret_version = secret.version();
            self.engine.state.lock().store_secret(secret, false);
        }
    }

    async fn flush(&mut self) -> Result {
        if self.object.status == self.stored.status {
            return Ok(());
        }
        let written = self.engine.cluster.set_status(&self.stored, &self.object.status).await;
        let written = written.map_err(kubernetes("write the status"))?;
        events::of_key(&self.stored.status, &written.status)
            .into_iter()
            .for_each(|event| self.publish(event));
        self.see_object(written);
        Ok(())
    }

    fn publish(&self, event: Event) {
        match event.warning {
            true => tracing::warn!(object = %self.object.id, reason = event.reason, "{}", event.message),
            false => tracing::info!(object = %self.object.id, reason = event.reason, "{}", event.message),
        }
        self.engine.cluster.publish(&self.object, event);
    }

    async fn set_finalizer(&mut self, wanted: bool) -> Result {
        let finalizers = api::finalizers(&self.stored.finalizers, wanted);
        let written = self.engine.cluster.set_finalizers(&self.stored, finalizers).await;
        self.see_object(written.map_err(kubernetes("write the finalizer"))?);
        Ok(())
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        let refused = |why: &str| {
            let message = format!(
                "cannot write Secret {}: {why}; correct spec.secret, or the RBAC, quota or policy that refuses it",
                secret.name()
            );
            Stop::failed(Reason::SecretWriteRefused, message)
        };
        match self.engine.cluster.write_secret(secret, dry_run).await {
            Ok(written) if written.covers(secret) => Ok(written),
            Ok(_) => Err(refused("an admission policy changes what the operator writes")),
            Err(Failure::Refused(why)) => Err(refused(&why)),
            Err(failure) => Err(kubernetes("write the Secret")(failure)),
        }
    }

    async fn store_secret(&mut self, secret: &KeySecret) -> Result {
        let written = self.write_secret(secret, false).await.inspect_err(|_| self.facts.read = None)?;
        let rewritten = self.secret.as_ref().is_none_or(|old| old.inner.data != written.inner.data);
        if rewritten && self.object.status.pending.is_none() {
            self.publish(Event::normal(
                "SecretWritten",
                format!("wrote Secret {} with the same key", secret.name()),
            ));
        }
        self.see_secret(Some(written));
        Ok(())
    }

    async fn turn(&self) -> std::result::Result<(Link, Turn), Error> {
        let link = self.link.clone().ok_or(Error::NotSent("the account has no credential".into()))?;
        let turn = link.pacer.turn(PATIENCE).await?;
        let _renewing = self.engine.critical.enter();
        let authorized = link.vendor.authorize(&turn).await;
        if authorized.is_err() {
            self.observe(&link, "token", &authorized);
        }
        authorized.map(|()| (link, turn))
    }

    fn observe<T>(&self, link: &Link, operation: &str, result: &std::result::Result<T, Error>) {
        let name = self.object.account();
        self.engine.observe(name, &link.pacer, operation, result);
        // A listing tells whether the whole account is affected, and then holds its other keys back.
        if let Err(Error::Rejected(_) | Error::NotSent(_)) = result
            && let Some(account) = self.engine.state.lock().accounts.get_mut(name)
        {
            account.lister.want(self.engine.cluster.now(), None);
            account.wake.notify_one();
        }
    }

    async fn create(&mut self, status: KeyStatus, request: Value) -> Result {
        let (engine, before) = (self.engine, self.object.status.clone());
        self.facts.reserved = false;
        let (Some(intent), Some((link, turn))) = (status.pending.clone(), self.reserved.take()) else {
            return Err(Stop::Stale);
        };
        self.creating = Some(engine.critical.enter());
        let attempt =
            |outcome| Some(Attempt { id: intent.attempt.clone(), ended: engine.cluster.now(), outcome });
        self.note(status);
        // An earlier attempt is forgotten only once the status no longer has it pending.
        let stored = self.flush().await;
        if stored.is_ok() || self.stored.status.pending.is_none() {
            self.memo.attempt = attempt(None);
        }
        stored.inspect_err(|_| self.note(before))?;
        let same_link = engine
            .state
            .lock()
            .accounts
            .get(self.object.account())
            .is_some_and(|a| a.view.link == link.digest);
        if engine.cluster.now() > intent.since + LATEST_SEND || !same_link {
            return Ok(());
        }

        let late = Error::Unknown(format!("no reply from the vendor within {}s", CREATE_TIMEOUT.as_secs()));
        let outcome = timeout(CREATE_TIMEOUT, link.vendor.create(&turn, &intent.name, request))
            .await
            .unwrap_or(Err(late));
        self.observe(&link, "create", &outcome);
        let failure = outcome.as_ref().err().filter(|error| !matches!(error, Error::Unknown(_))).cloned();
        self.memo.attempt = attempt(Some(outcome));
        failure.map_or(Ok(()), |error| Err(vendor("create the key")(error)))
    }

    async fn revoke(&mut self, key: &Handle) -> Result {
        let act = format!("revoke key {}", key.name);
        let (link, turn) = self.turn().await.map_err(vendor(&act))?;
        self.flush().await?;
        let revoked = link.vendor.revoke(&turn, key).await;
        self.observe(&link, "revoke", &revoked);
        if let Err(error @ (Error::Refused { .. } | Error::Gone(_))) = &revoked {
            let (at, problem) = (self.engine.cluster.now(), Problem::of_vendor(&act, error));
            let gone = matches!(error, Error::Gone(_));
            self.memo.refused.insert(key.id.clone(), Refused { at, link: link.digest, gone, problem });
        }
        revoked.map_err(vendor(&act))?;
        self.memo.revoked.push(key.id.clone());
        if let Some(account) = self.engine.state.lock().accounts.get_mut(self.object.account()) {
            account.revoked(&key.id, self.engine.cluster.now());
        }
        self.publish(Event::normal("Revoked", format!("revoked key {}", key.name)));
        Ok(())
    }

    /// One workload that cannot be rolled does not keep the others on the old key.
    async fn restart(&mut self, workloads: &[Workload], stamp: String) -> Result {
        let mut outcome = Ok(());
        for workload in workloads {
            let (namespace, secret) = (&self.object.id.namespace, self.object.secret_name());
            match self.engine.cluster.restart(namespace, workload, secret, &stamp).await {
                Ok(true) => {
                    self.publish(Event::normal("Restarted", format!("rolled {workload} onto the new key")))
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
        outcome.inspect(|()| self.memo.restarted = Some(stamp))
    }
}
