//! What the engine knows of one account.

mod worker;

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use tokio::sync::{Notify, Semaphore};

pub use self::worker::work;
use super::{
    Engine,
    engine::CONCURRENCY,
    link::{Link, Loaded, Store},
    lister::Lister,
};
use crate::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        reason::Reason,
        status::conditions,
    },
    digest::digest,
    lifecycle::{Problem, health, object::version, policy, snapshot::AccountView},
    vendor::{Connection, Given, Kind, Vendor, pace::Pacer},
};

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
