//! What the engine knows of one account.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use tokio::sync::{Notify, Semaphore};

use super::{
    cluster::Cluster,
    connection::{AccountConnection, Loaded, Store},
    part::Part,
};
use crate::{
    api::{
        CONFIRM_MISSING,
        account::{AccountStatus, ApiKeyAccount},
        reason::Reason,
        status::conditions,
    },
    digest::digest,
    lifecycle::{
        model::{
            listing::Listing,
            object::{ObjectId, request, version},
            step::Problem,
        },
        rules::{health, policy},
    },
    vendor::{Connection, Given, Kind, Vendor, transport::pace::Pacer},
};

/// Passes that run at once for one account.
pub const CONCURRENCY: usize = 16;

/// How long a listing may go on showing what the operator has changed.
const RECENT: SignedDuration = SignedDuration::from_mins(2);

pub struct Account {
    /// As the API server last showed it.
    pub stored: ApiKeyAccount,
    /// Its listing shows whether the credential works, and its view has the account's status.
    pub whole: Part,
    /// By name, such as a cluster's id.
    pub parts: BTreeMap<String, Part>,
    pub connection: Option<AccountConnection>,
    /// The last connection with which a listing was believed.
    pub last_good: Option<AccountConnection>,
    pub written_off: BTreeSet<String>,
    /// The last value of the confirm-missing annotation, even if that has been removed.
    pub confirm: Option<String>,
    recent: VecDeque<(Timestamp, Change)>,
    /// The credential has to be read again.
    pub reload: bool,
    pub permits: Arc<Semaphore>,
    pub wake: Arc<Notify>,
    pacer: Arc<Pacer>,
}

/// What the operator has done at the vendor.
pub enum Change {
    Revoked {
        id: String,
    },
    /// Told only where ids are used again.
    Issued {
        id: String,
        name: String,
    },
}

impl Change {
    fn apply(&self, at: Timestamp, listing: &mut Listing) {
        match self {
            Self::Revoked { id } => listing.forget(id),
            Self::Issued { id, name } if !listing.covers(at) => listing.reassign(id, name),
            Self::Issued { .. } => {}
        }
    }
}

impl Account {
    pub fn new(object: ApiKeyAccount, pacer: Arc<Pacer>) -> Self {
        Self {
            confirm: request(&object.metadata, CONFIRM_MISSING),
            whole: Part::new(object.clone()),
            stored: object,
            parts: BTreeMap::new(),
            connection: None,
            last_good: None,
            written_off: BTreeSet::new(),
            recent: VecDeque::new(),
            reload: true,
            permits: Arc::new(Semaphore::new(CONCURRENCY)),
            wake: Arc::default(),
            pacer,
        }
    }

    /// `None` names the whole account.
    pub fn part(&self, name: Option<&str>) -> Option<&Part> {
        name.map_or(Some(&self.whole), |name| self.parts.get(name))
    }

    pub fn part_mut(&mut self, name: Option<&str>) -> &mut Part {
        let Some(name) = name else { return &mut self.whole };
        if !self.parts.contains_key(name) {
            self.parts.insert(name.into(), Part::new(self.stored.clone()));
            self.inform_parts();
        }
        self.parts.get_mut(name).expect("it was just added")
    }

    /// Call it after a change to the whole account's view. No part is listed before the whole is.
    pub fn inform_parts(&mut self) {
        let whole = &self.whole.view;
        for Part { view, schedule, .. } in self.parts.values_mut() {
            (view.object, view.link, view.lost) =
                (whole.object.clone(), whole.link.clone(), whole.lost.clone());
            if whole.listing.is_none() {
                (view.failure, view.slow) = (whole.failure.clone(), whole.slow);
            } else if schedule.retry_at.is_none() {
                // What it had from the whole would keep its objects from asking for its first listing.
                (view.failure, view.slow) = (None, view.slow && schedule.running.is_some());
            }
        }
    }

    /// Asks for a listing of one part.
    pub fn want_listing(&mut self, part: Option<&str>, since: Timestamp, waiter: Option<&ObjectId>) {
        self.part_mut(part).schedule.want(since, waiter);
        self.wake.notify_one();
    }

    pub fn forget_listings(&mut self) {
        self.parts.values_mut().chain([&mut self.whole]).for_each(Part::forget_listing);
        self.wake.notify_one();
    }

    /// True if the change matters to the account's keys.
    pub fn store(&mut self, object: ApiKeyAccount, relisted: bool) -> bool {
        if version(&object.metadata) <= version(&self.stored.metadata) && !relisted {
            return false;
        }
        let changed = object.metadata.generation != self.stored.metadata.generation;
        self.reload |= changed;
        (self.whole.view.object.metadata, self.whole.view.object.spec) =
            (object.metadata.clone(), object.spec.clone());
        self.confirm = request(&object.metadata, CONFIRM_MISSING).or(self.confirm.take());
        self.stored = object;
        self.inform_parts();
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

    pub fn record(&mut self, part: Option<&str>, change: Change, now: Timestamp) {
        self.part_mut(part).view.listing.iter_mut().for_each(|listing| change.apply(now, listing));
        while self.recent.pop_front_if(|(at, _)| *at + RECENT < now).is_some() {}
        self.recent.push_back((now, change));
    }

    /// Brings a new listing up to date with what the operator has done meanwhile.
    pub fn replay(&self, listing: &mut Listing) {
        self.recent.iter().for_each(|(at, change)| change.apply(*at, listing));
    }

    /// What was learnt with another credential says nothing about this one.
    pub fn use_connection(&mut self, connection: Option<AccountConnection>) {
        let address = |connection: &Option<AccountConnection>| {
            connection.as_ref().map(|connection| Arc::as_ptr(&connection.vendor).addr())
        };
        if address(&connection) != address(&self.connection) {
            self.whole.view.link =
                connection.as_ref().map(|connection| connection.digest.clone()).unwrap_or_default();
            (self.connection, self.whole.view.failure) = (connection, None);
            self.forget_listings();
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
            self.want_listing(None, cluster.now(), None);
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
        let view = &self.whole.view;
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
