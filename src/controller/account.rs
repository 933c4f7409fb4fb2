//! The worker of one account: its finalizer, its credential, its listings and its status.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use kube::ResourceExt;
use tokio::sync::{Notify, Semaphore};

use super::{
    Engine, Failure,
    engine::CONCURRENCY,
    link::{self, Link, Loaded, Store},
    lister::{self, Lister},
};
use crate::{
    api::{
        self, FINALIZER,
        account::{AccountStatus, ApiKeyAccount},
        reason::Reason,
        status::conditions,
    },
    digest::digest,
    lifecycle::{Problem, events, health, object::version, policy, snapshot::AccountView},
    vendor::{Connection, Given, Kind, Vendor, pace::Pacer},
};

const RETRY: SignedDuration = SignedDuration::from_secs(2);
/// How long a listing may go on showing a key that was revoked.
const REVOKED_MEMORY: SignedDuration = SignedDuration::from_mins(2);

pub struct Account {
    /// As the API server last showed it.
    pub stored: ApiKeyAccount,
    pub view: AccountView,
    pub link: Option<Link>,
    /// The last link with which a listing was believed.
    pub last_good: Option<Link>,
    pub lister: Lister,
    pub written_off: BTreeSet<String>,
    pub recently_revoked: VecDeque<(Timestamp, String)>,
    /// The credential has to be read again.
    pub reload: bool,
    pub permits: Arc<Semaphore>,
    pub wake: Arc<Notify>,
    pacer: Arc<Pacer>,
}

impl Account {
    pub fn new(object: ApiKeyAccount, pacer: Arc<Pacer>) -> Self {
        Self {
            stored: object.clone(),
            view: AccountView {
                object,
                link: String::new(),
                listing: None,
                failure: None,
                lost: None,
                slow: false,
            },
            link: None,
            last_good: None,
            lister: Lister::default(),
            written_off: BTreeSet::new(),
            recently_revoked: VecDeque::new(),
            reload: true,
            permits: Arc::new(Semaphore::new(CONCURRENCY)),
            wake: Arc::default(),
            pacer,
        }
    }

    /// True if the change matters to the account's keys.
    pub fn store(&mut self, object: ApiKeyAccount, relisted: bool) -> bool {
        if version(&object.metadata) <= version(&self.stored.metadata) && !relisted {
            return false;
        }
        let changed = object.metadata.generation != self.stored.metadata.generation;
        self.reload |= changed;
        (self.view.object.metadata, self.view.object.spec) = (object.metadata.clone(), object.spec.clone());
        self.stored = object;
        self.wake.notify_one();
        changed
    }

    pub fn deleting(&self) -> bool {
        self.stored.metadata.deletion_timestamp.is_some()
    }

    pub fn reads(&self, secret: &str) -> bool {
        let references = Kind::of(&self.stored.spec).and_then(|kind| (kind.credentials)(&self.stored.spec));
        references.iter().flatten().any(|reference| reference.name == secret)
    }

    pub fn revoked(&mut self, id: &str, now: Timestamp) {
        self.view.listing.iter_mut().for_each(|listing| listing.forget(id));
        while self.recently_revoked.pop_front_if(|(at, _)| *at + REVOKED_MEMORY < now).is_some() {}
        self.recently_revoked.push_back((now, id.into()));
    }

    /// What was learnt with another credential says nothing about this one.
    fn use_link(&mut self, link: Option<Link>) {
        let connection = |link: &Option<Link>| link.as_ref().map(|link| Arc::as_ptr(&link.vendor).addr());
        if connection(&link) != connection(&self.link) {
            self.view.link = link.as_ref().map(|link| link.digest.clone()).unwrap_or_default();
            (self.link, self.view.listing, self.view.failure, self.view.slow) = (link, None, None, false);
            self.lister.restart();
            self.pacer.reset();
        }
    }

    fn connect(&mut self, engine: &Engine, loaded: Loaded) -> Result<(), Problem> {
        let Loaded { kind, credentials, digests, settings } = loaded;
        self.pacer.configure(kind, &self.stored.spec);
        let digest_with = |vendor: &dyn Vendor| {
            let digests = vendor.origin().map_or_else(|| digests.clone(), |origin| vec![origin]);
            digest([&settings].into_iter().chain(&digests))
        };
        let given = self.link.as_ref().map_or(Given::Other, |link| match link.vendor.origin() {
            Some(_) if link.settings == settings => link.vendor.recognise(&credentials),
            None if link.digest == digest_with(&*link.vendor) => Given::Same,
            _ => Given::Other,
        });
        if given == Given::Spent {
            self.lister.want(engine.cluster.now(), None);
        } else if given == Given::Other {
            let store = Arc::new(Store { cluster: engine.cluster.clone(), namespace: engine.home.clone() });
            let connection =
                Connection { account: &self.stored.spec, credentials: &credentials, store: Some(store) };
            let vendor = engine.cluster.connect(kind, connection);
            let vendor = vendor.map_err(|error| Problem::new(Reason::InvalidAccount, error.to_string()))?;
            let digest = digest_with(&*vendor);
            self.use_link(Some(Link { vendor, pacer: self.pacer.clone(), settings, digest }));
        }
        Ok(())
    }

    /// `None` until there is something to say.
    fn status(&self, engine: &Engine, in_use: Option<Problem>) -> Option<AccountStatus> {
        let view = &self.view;

        let accepted = || {
            view.listing
                .as_ref()
                .map(|_| Problem::new(Reason::CredentialAccepted, "the vendor accepts the credential"))
        };
        let Problem { reason, message } = (view.lost.clone().or(view.failure.clone()))
            .or_else(|| health::hold(&view.object))
            .or_else(|| policy::check(&view.object.spec).err())
            .or(in_use)
            .or_else(accepted)?;
        let (mut status, generation) =
            (view.object.status.clone().unwrap_or_default(), self.stored.metadata.generation?);
        let before = self.stored.status.as_ref().map_or(&[][..], |status| &status.conditions);
        let ready = reason == Reason::CredentialAccepted;
        status.conditions = conditions(before, ready, (reason, &message), generation, engine.cluster.now());
        status.observed_generation = Some(generation);
        status.credential_namespace = Some(engine.home.clone());
        Some(status)
    }
}

struct Worker {
    engine: Arc<Engine>,
    name: String,
    wake: Arc<Notify>,
}

pub async fn work(engine: Arc<Engine>, name: String, wake: Arc<Notify>) {
    engine.synced.cancelled().await;
    let worker = Worker { engine, name, wake };
    while worker.with(|_| ()).is_some() {
        let (engine, mut alarm) = (&worker.engine, None);
        let settled = engine.active() && {
            let prepared = worker.prepare().await.inspect_err(|failure| worker.unprepared(failure));
            alarm = worker.with(|account| lister::start_if_due(engine, account)).flatten();
            let reported = worker.report().await;
            prepared.and(reported).inspect_err(|failure| worker.complain(failure)).is_ok()
        };
        let alarm = alarm.into_iter().chain((!settled).then(|| engine.cluster.now() + RETRY)).min();
        tokio::select! { biased; () = worker.wake.notified() => {}, () = engine.sleep_until(alarm) => {} }
    }
}

impl Worker {
    /// `None` once the account has gone, or another of its name has taken its place.
    fn with<T>(&self, use_account: impl FnOnce(&mut Account) -> T) -> Option<T> {
        let mut state = self.engine.state.lock();
        state
            .accounts
            .get_mut(&self.name)
            .filter(|account| Arc::ptr_eq(&account.wake, &self.wake))
            .map(use_account)
    }

    fn complain(&self, failure: &Failure) {
        if !matches!(failure, Failure::Conflict | Failure::NotFound) {
            tracing::warn!(account = self.name, "cannot update the account: {failure}");
        }
    }

    /// Without a link no listing will come, so the keys that wait for one must be told.
    fn unprepared(&self, failure: &Failure) {
        let (Failure::Refused(why) | Failure::Unavailable(why)) = failure else { return };
        let problem =
            Some(Problem::new(Reason::KubernetesError, format!("cannot set the account up: {why}")));
        let news = |account: &mut Account| {
            account.link.is_none() && std::mem::replace(&mut account.view.failure, problem.clone()) != problem
        };
        if self.with(news) == Some(true) {
            self.engine.state.lock().poke_keys(|key| key.account() == self.name);
        }
    }

    /// What would keep the account from being deleted.
    fn in_use(&self) -> Option<Problem> {
        let state = self.engine.state.lock();
        let objects = state.keys.values().map(|key| key.latest());
        let message = match objects.filter(|o| o.account() == self.name && o.has_finalizer()).count() {
            0 if state.is_partial() => {
                "a watched namespace that cannot be read may still use it; restore the \
                                        operator's Role there, or take it off watchNamespaces"
                    .into()
            }
            0 => return None,
            users => format!("{users} key objects still use it; it goes when they are deleted"),
        };
        Some(Problem::new(Reason::AccountInUse, message))
    }

    /// The finalizer comes before the credential, so that no key is made for an account without one.
    async fn prepare(&self) -> Result<(), Failure> {
        let (engine, stored) =
            (&self.engine, self.with(|account| account.stored.clone()).ok_or(Failure::NotFound)?);
        let held = stored.finalizers().iter().any(|name| name == FINALIZER);
        let wanted = stored.metadata.deletion_timestamp.is_none() || held && self.in_use().is_some();
        if wanted != held {
            let finalizers = api::finalizers(stored.finalizers(), wanted);
            let written = engine.cluster.set_account_finalizers(&stored, finalizers).await?;
            self.with(|account| account.store(written, false));
        }
        let Some(spec) =
            self.with(|a| std::mem::take(&mut a.reload).then(|| a.stored.spec.clone())).flatten()
        else {
            return Ok(());
        };

        let loaded = link::load(&*engine.cluster, &engine.home, &spec).await;
        engine.state.lock().credentials.extend(loaded.iter().flat_map(|loaded| loaded.digests.clone()));
        let outcome = self.with(|account| {
            if account.stored.spec != spec {
                return Ok(());
            }
            match loaded.and_then(|loaded| account.connect(engine, loaded)) {
                Ok(()) => account.view.lost = None,
                Err(problem) if problem.reason == Reason::KubernetesError => {
                    account.reload = true;
                    return Err(Failure::Unavailable(problem.message));
                }
                Err(problem) => {
                    account.use_link(account.last_good.clone());
                    if account.link.is_none() {
                        account.view.failure = Some(problem.clone());
                    }
                    account.view.lost = Some(problem);
                }
            }
            Ok(())
        });
        engine.state.lock().poke_keys(|key| key.account() == self.name);
        outcome.unwrap_or(Ok(()))
    }

    async fn report(&self) -> Result<(), Failure> {
        let deleting = self.with(|account| account.deleting()) == Some(true);
        let in_use = deleting.then(|| self.in_use()).flatten();
        if deleting && in_use.is_none() {
            return Ok(());
        }
        let change = self.with(|account| {
            let status = account
                .status(&self.engine, in_use)
                .filter(|status| Some(status) != account.stored.status.as_ref());
            status.map(|status| (account.stored.clone(), status))
        });
        let Some((stored, status)) = change.flatten() else { return Ok(()) };
        let written = self.engine.cluster.set_account_status(&stored, &status).await?;
        if let Some(event) =
            events::of_conditions(&stored.status.unwrap_or_default().conditions, &status.conditions)
        {
            tracing::warn!(account = self.name, reason = event.reason, "{}", event.message);
        }
        self.with(|account| account.store(written, false));
        Ok(())
    }
}
