//! What the engine knows of one account.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use tokio::sync::{Notify, Semaphore};

use super::{
    cluster::Cluster,
    connection::{AccountConnection, Loaded, Store},
    listing_schedule::ListingSchedule,
};
use crate::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        reason::Reason,
        status::conditions,
    },
    digest::digest,
    lifecycle::{
        model::{object::version, snapshot::AccountView, step::Problem},
        rules::{health, policy},
    },
    vendor::{Connection, Given, Kind, Vendor, transport::pace::Pacer},
};

/// Passes that run at once for one account.
pub const CONCURRENCY: usize = 16;

/// How long a listing may go on showing a key that was revoked.
const REVOKED_MEMORY: SignedDuration = SignedDuration::from_mins(2);

pub struct Account {
    /// As the API server last showed it.
    pub stored: ApiKeyAccount,
    pub view: AccountView,
    pub connection: Option<AccountConnection>,
    /// The last connection with which a listing was believed.
    pub last_good: Option<AccountConnection>,
    pub schedule: ListingSchedule,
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
            connection: None,
            last_good: None,
            schedule: ListingSchedule::default(),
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
    pub fn use_connection(&mut self, connection: Option<AccountConnection>) {
        let address = |connection: &Option<AccountConnection>| {
            connection.as_ref().map(|connection| Arc::as_ptr(&connection.vendor).addr())
        };
        if address(&connection) != address(&self.connection) {
            self.view.link =
                connection.as_ref().map(|connection| connection.digest.clone()).unwrap_or_default();
            (self.connection, self.view.listing, self.view.failure, self.view.slow) =
                (connection, None, None, false);
            self.schedule.restart();
            self.pacer.reset();
        }
    }

    pub fn connect(&mut self, cluster: &Arc<dyn Cluster>, home: &str, loaded: Loaded) -> Result<(), Problem> {
        let Loaded { kind, credentials, digests, settings } = loaded;
        self.pacer.set_limits(kind.pace(&self.stored.spec));
        let digest_with = |vendor: &dyn Vendor| {
            let digests = vendor.origin().map_or_else(|| digests.clone(), |origin| vec![origin]);
            digest([&settings].into_iter().chain(&digests))
        };
        let given =
            self.connection.as_ref().map_or(Given::Other, |connection| match connection.vendor.origin() {
                Some(_) if connection.settings == settings => connection.vendor.recognise(&credentials),
                None if connection.digest == digest_with(&*connection.vendor) => Given::Same,
                _ => Given::Other,
            });
        if given == Given::Spent {
            self.schedule.want(cluster.now(), None);
        } else if given == Given::Other {
            let store = Arc::new(Store { cluster: cluster.clone(), namespace: home.into() });
            let access =
                Connection { account: &self.stored.spec, credentials: &credentials, store: Some(store) };
            let vendor = cluster.connect(kind, access);
            let vendor = vendor.map_err(|error| Problem::new(Reason::InvalidAccount, error.to_string()))?;
            let digest = digest_with(&*vendor);
            self.use_connection(Some(AccountConnection {
                vendor,
                pacer: self.pacer.clone(),
                settings,
                digest,
            }));
        }
        Ok(())
    }

    /// `None` until there is something to say.
    pub fn status(&self, home: &str, now: Timestamp, in_use: Option<Problem>) -> Option<AccountStatus> {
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
        status.conditions = conditions(before, ready, (reason, &message), generation, now);
        status.observed_generation = Some(generation);
        status.credential_namespace = Some(home.into());
        Some(status)
    }
}
