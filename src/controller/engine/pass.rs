//! One run of steps for one object, and its view of that object as the steps change it.

use std::{sync::Arc, time::Duration};

use super::{
    account::Account,
    cluster::Failure,
    connection::AccountConnection,
    shared::{Entered, Shared},
};
use crate::{
    api::{reason::Reason, status::KeyStatus},
    lifecycle::{
        decide_action,
        model::{
            listing::LONGEST_LAG,
            object::KeyObject,
            secret::KeySecret,
            snapshot::{ObjectMemory, PassResults, Snapshot},
            step::{Action, Problem, Rest, Step},
        },
        rules::events::{self, Event},
    },
    vendor::{Error, Permit},
};

/// How long a pass waits for the account's pace before it reports the wait.
const PATIENCE: Duration = Duration::from_secs(2);

/// One run of steps, from the cached object to rest.
pub struct Pass<'a> {
    pub engine: &'a Shared,
    pub memory: &'a mut ObjectMemory,
    pub results: PassResults,
    /// The object as the API server last showed it.
    pub stored: Arc<KeyObject>,
    /// The same with the status as last noted.
    pub object: Arc<KeyObject>,
    pub secret: Option<KeySecret>,
    pub secret_version: u64,
    /// The account's connection when the present step was decided.
    pub connection: Option<AccountConnection>,
    pub reserved: Option<(AccountConnection, Permit)>,
    pub creating: Option<Entered<'a>>,
}

impl Pass<'_> {
    /// Decides, and under the same lock lets other objects see what the decision claims.
    pub fn next(&mut self) -> Option<Action> {
        let (cluster, object) = (&self.engine.cluster, &*self.object);
        let (mut state, now, part) = (self.engine.state.lock(), cluster.now(), object.spec.part());
        state.key(&object.id, &object.uid)?;
        if state.served_elsewhere(object) {
            let status = self.stored.status.clone();
            return Some(Step::Rest(Rest { status, wake: None, listing: None, retry: false }).into());
        }
        state.notice_time(now);
        self.memory.forget_the_future(now);
        self.memory.see(object, now);
        let secret_version = self.secret.as_ref().map_or(0, |secret| secret.version());
        if self.memory.secret_seen.0 != secret_version && secret_version != 0 {
            (self.memory.secret_seen, self.memory.proof) = ((secret_version, now), None);
        }
        let collected =
            self.secret.is_none().then(|| state.collected.get(&object.id.namespace, object.secret_name()));
        self.memory.collected = collected.flatten().map(Box::new);
        // An object of another vendor's kind must not start listings of parts that the account lacks.
        let serves = |account: &Account| (object.id.kind.credentials)(&account.stored.spec).is_some();
        let part = part.filter(|_| state.accounts.get(object.account()).is_some_and(serves));
        if let Some(account) = state.accounts.get_mut(object.account()) {
            let in_use = &mut account.part_mut(part).in_use;
            let has_keys = object.status.started() || !object.status.abandoned.is_empty();
            if (part.is_none() || has_keys) && !std::mem::replace(in_use, true) {
                account.wake.notify_one();
            }
        }
        let account = state.accounts.get(object.account());
        let view = account.and_then(|account| Some(&account.part(part)?.view));
        if let Some(listing) = view.and_then(|view| view.listing.as_ref()) {
            self.memory.acl_changes.retain(|change| listing.started < change.at + LONGEST_LAG);
        }
        self.connection = account.and_then(|account| account.connection.clone());
        let action = decide_action(&Snapshot {
            now,
            nonce: &cluster.nonce(),
            object,
            secret: self.secret.as_ref(),
            account: view,
            namespace_labels: state.namespaces.get(&*object.id.namespace),
            home: &self.engine.home,
            claims: &state.claims,
            credentials: &state.credentials,
            signer: &state.signer,
            memo: self.memory,
            facts: &self.results,
        });
        match &action {
            Action::Step(Step::Note(status) | Step::Create { status, .. }) => {
                let working = Arc::new(object.with_status(status.clone()));
                state.set_working(&object.id, &object.uid, Some(working));
            }
            Action::Step(Step::Rest(rest)) => {
                if let Some((since, account)) = rest.listing.zip(state.accounts.get_mut(object.account())) {
                    account.part_mut(part).in_use = true;
                    account.want_listing(part, since, Some(&object.id));
                }
            }
            _ => {}
        }
        Some(action)
    }

    pub fn update_status(&mut self, status: KeyStatus) {
        self.object = match status == self.stored.status {
            true => self.stored.clone(),
            false => Arc::new(self.stored.with_status(status)),
        };
        self.engine.state.lock().set_working(&self.object.id, &self.object.uid, Some(self.object.clone()));
    }

    async fn read_object(&self) -> Result<KeyObject> {
        match self.engine.cluster.key(&self.object.id).await {
            Ok(object) if object.uid == self.object.uid => Ok(object),
            Ok(_) | Err(Failure::NotFound) => Err(Stop::Gone),
            Err(failure) => Err(kubernetes("read the object")(failure)),
        }
    }

    /// The Secret is read last. One that is newer than the status is absorbed, but one that is older
    /// would look damaged, or hide an owner reference.
    pub async fn read(&mut self) -> Result {
        let (cluster, id) = (&self.engine.cluster, self.object.id.clone());
        let mut object = self.read_object().await?;
        let secret = cluster.secret(&id.namespace, self.object.secret_name()).await;
        let secret = match secret {
            // A namespace that is being deleted takes the operator's Role with it, and the Secret too.
            Err(Failure::Refused(_))
                if object.deleting && self.engine.state.lock().terminating.contains(&*id.namespace) =>
            {
                None
            }
            other => other.map_err(kubernetes("read the Secret"))?,
        };
        if secret.as_ref().map(KeySecret::version) != self.secret.as_ref().map(|secret| secret.version()) {
            // If that is the work of an orphaning deletion, the owner reference must not be put back.
            if !object.deleting && secret.as_ref().is_some_and(|secret| !secret.owned_by(&object)) {
                object = self.read_object().await?;
            }
            self.see_secret(secret);
        }
        self.see_object(object);
        self.results.read = Some(self.engine.cluster.now());
        Ok(())
    }

    /// Notes stand unless someone else has written the status since they were taken.
    pub fn see_object(&mut self, object: KeyObject) {
        let status =
            if object.status == self.stored.status { &self.object.status } else { &object.status }.clone();
        self.results.probed &= object.generation == self.stored.generation;
        self.stored = Arc::new(object);
        self.engine.state.lock().store_key(self.stored.clone(), false);
        self.update_status(status);
    }

    pub fn see_secret(&mut self, secret: Option<KeySecret>) {
        self.secret = secret;
        (self.results.pods, self.results.probed) = (None, false);
        if let Some(secret) = &self.secret {
            self.secret_version = secret.version();
            self.engine.state.lock().store_secret(secret, false);
        }
    }

    pub async fn flush(&mut self) -> Result {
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

    pub fn publish(&self, event: Event) {
        match event.warning {
            true => tracing::warn!(object = %self.object.id, reason = event.reason, "{}", event.message),
            false => tracing::info!(object = %self.object.id, reason = event.reason, "{}", event.message),
        }
        self.engine.cluster.publish(&self.object, event);
    }

    pub async fn permit(&self) -> std::result::Result<(AccountConnection, Permit), Error> {
        let connection =
            self.connection.clone().ok_or(Error::NotSent("the account has no credential".into()))?;
        let permit = connection.pacer.permit(PATIENCE).await?;
        let _renewing = self.engine.critical.enter();
        let authorized = connection.vendor.authorize(&permit).await;
        if authorized.is_err() {
            self.observe(&connection, "token", &authorized);
        }
        authorized.map(|()| (connection, permit))
    }

    pub fn observe<T>(
        &self,
        connection: &AccountConnection,
        operation: &str,
        result: &std::result::Result<T, Error>,
    ) {
        let name = self.object.account();
        self.engine.observe(name, &connection.pacer, operation, result);
        // A listing tells whether the whole account is affected, and then holds its other keys back.
        if let Err(Error::Rejected(_) | Error::NotSent(_)) = result
            && let Some(account) = self.engine.state.lock().accounts.get_mut(name)
        {
            account.want_listing(None, self.engine.cluster.now(), None);
        }
    }
}

/// Why a step did not succeed.
pub enum Stop {
    Gone,
    /// The step was decided on old news.
    Stale,
    Failed(Problem),
}

impl Stop {
    pub fn failed(reason: Reason, message: String) -> Self {
        Self::Failed(Problem::new(reason, message))
    }
}

pub type Result<T = ()> = std::result::Result<T, Stop>;

pub fn kubernetes(act: &str) -> impl Fn(Failure) -> Stop {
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

pub fn vendor(act: &str) -> impl Fn(Error) -> Stop {
    move |error| Stop::Failed(Problem::of_vendor(act, &error))
}
