//! What the engine knows of one account: its connection to the vendor, its listings, and the status that follows from
//! them.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use jiff::Timestamp;
use kube::ResourceExt;
use tokio::sync::Notify;

use super::{credential_choice::Choice, scope::ScopeState};
use crate::{
    api::{
        CONFIRM_MISSING,
        account::{AccountSpec, AccountStatus, ApiKeyAccount, StrayKey},
        reason::Reason,
        status::conditions,
    },
    cluster::{
        credentials::{Loaded, Store, value_of},
        interface::Cluster,
    },
    digest::digest,
    engine::concurrency::ConcurrencyLimit,
    lifecycle::{
        account::{
            allow_rules, refusal_messages,
            trust::{self, Trust},
        },
        model::{
            allowance::Allowance,
            listing::Listing,
            object::{KeyObject, ObjectId, request, version},
            problem::Problem,
            snapshot::{AccountView, SignIn},
        },
        recover::strays::{self, Strays},
    },
    timing::OWN_CHANGES,
    vendors::{Connection, Given, Kind, Vendor, transport::pace::Pacer},
};

/// The name of the scope that has the account's own API keys. That scope's listing shows whether the credential works.
const WHOLE: &str = "";

pub struct Account {
    /// The account as the API server last showed it.
    pub stored: ApiKeyAccount,
    /// The account's status as assessed after the last listing, which may not be stored yet.
    pub assessed: AccountStatus,
    /// The account's scopes by name, which is `WHOLE` or the id of a Kafka cluster.
    scopes: BTreeMap<String, ScopeState>,
    pub connection: Option<AccountConnection>,
    /// The last connection whose listing was trusted.
    pub last_good: Option<AccountConnection>,
    /// Why the credential cannot be loaded, for example because its Secret is gone. Meanwhile `last_good` stands in, so
    /// that keys can still be revoked.
    pub lost: Option<Problem>,
    pub trust: Trust,
    pub strays: Strays,
    /// When the operator last revoked a key that had been in use.
    pub freed_at: Option<Timestamp>,
    /// The vendor has lately accepted several creates whose keys it never listed.
    pub loses_new_keys: bool,
    /// The last value of the confirm-missing annotation, even if that has been removed.
    pub confirm: Option<String>,
    /// The operator's recent changes at the vendor, which a late listing may not show yet.
    recent: VecDeque<(Timestamp, Change)>,
    /// The credential has to be read again.
    pub reload: bool,
    pub slots: Arc<ConcurrencyLimit>,
    pub wake: Arc<Notify>,
    pub pacer: Arc<Pacer>,
    /// Which credential is in use, if the account has a `managedCredential`.
    pub choice: Choice,
}

#[derive(Clone)]
pub struct AccountConnection {
    pub vendor: Arc<dyn Vendor>,
    pub pacer: Arc<Pacer>,
    /// A digest of the account's address and trust settings.
    settings: String,
    /// A digest of the account's address, its trust settings and the credential.
    pub credential_digest: String,
    /// A digest of the credential alone, in the form in which a status has a key's digest. It shows whether an object's
    /// key is the credential in use.
    value_digest: Option<String>,
}

/// What the operator has done at the vendor, with the key's id.
pub enum Change {
    Revoked(String),
    /// A key has been created. This is recorded only for described vendors, which may give a freed id to a new key.
    CreatedKey(String),
}

impl Change {
    fn apply(&self, at: Timestamp, listing: &mut Listing) {
        match self {
            Self::Revoked(id) => listing.mark_revoked(id),
            Self::CreatedKey(id) => listing.remember_created_id(id, at),
        }
    }
}

impl Account {
    pub fn new(object: ApiKeyAccount, pacer: Arc<Pacer>) -> Self {
        let mut account = Self {
            confirm: request(&object.metadata, CONFIRM_MISSING),
            assessed: AccountStatus::default(),
            stored: object,
            scopes: [(WHOLE.into(), ScopeState::default())].into(),
            connection: None,
            last_good: None,
            lost: None,
            trust: Trust::default(),
            strays: Strays::default(),
            freed_at: None,
            loses_new_keys: false,
            recent: VecDeque::new(),
            reload: true,
            slots: Arc::default(),
            wake: Arc::default(),
            pacer,
            choice: Choice::default(),
        };
        account.resume(&account.stored.status.clone().unwrap_or_default());
        account
    }

    /// Takes over the assessment and the strays from the status that the previous leader has stored.
    fn resume(&mut self, status: &AccountStatus) {
        self.assessed = status.clone();
        self.strays = Strays::new(status);
        status.stray_keys.iter().for_each(|key| _ = self.scope_mut(key.scope.as_deref()));
    }

    /// Marks the key as a possible stray, so that the next listings of its scope show whether it is one.
    pub fn suspect(&mut self, key: StrayKey) {
        self.scope_mut(key.scope.as_deref());
        self.strays.suspect(key);
        self.wake.notify_one();
    }

    pub fn whole(&self) -> &ScopeState {
        &self.scopes[WHOLE]
    }

    /// Returns the scope with this name. The name `None` stands for the scope of the account's own API keys.
    pub fn scope(&self, name: Option<&str>) -> Option<&ScopeState> {
        self.scopes.get(name.unwrap_or(WHOLE))
    }

    pub fn scope_mut(&mut self, name: Option<&str>) -> &mut ScopeState {
        self.scopes.entry(name.unwrap_or(WHOLE).into()).or_default()
    }

    /// Returns each scope with its name, except the scope of the account's own API keys.
    pub fn named_scopes(&self) -> impl Iterator<Item = (&String, &ScopeState)> {
        self.scopes.iter().filter(|(name, _)| *name != WHOLE)
    }

    pub fn listings(&self) -> impl Iterator<Item = &Listing> {
        self.scopes.values().filter_map(|scope| scope.listing.as_ref())
    }

    /// Forgets the named scopes that no object uses and that have no strays.
    pub fn keep_scopes(&mut self, used: &BTreeSet<Option<&str>>) {
        let with_strays: BTreeSet<_> = self.strays.scopes().collect();
        self.scopes.retain(|name, _| {
            name == WHOLE || used.contains(&Some(name)) || with_strays.contains(&Some(name))
        });
        self.scope_mut(None).in_use &= used.contains(&None);
    }

    /// Returns the name of the scope that has the object's keys. For an object whose kind belongs to another vendor
    /// this is `None`, or the object would start listings of a scope that the account does not have.
    pub fn scope_of<'a>(&self, object: &'a KeyObject) -> Option<&'a str> {
        object.spec.scope().filter(|_| (object.id.kind.credentials)(&self.stored.spec).is_some())
    }

    /// Returns the scope whose listing or failure counts for the object. Until the account's own API keys have been
    /// listed, no other scope is listed, so the scope of those keys counts for every object.
    fn scope_for(&self, object: &KeyObject) -> Option<&ScopeState> {
        if self.whole().listing.is_some() { self.scope(self.scope_of(object)) } else { Some(self.whole()) }
    }

    pub fn listing_for(&self, object: &KeyObject) -> Option<&Listing> {
        self.scope_for(object)?.listing.as_ref()
    }

    /// Returns the digest of the credential in use, or an empty string if the account has no connection.
    pub fn credential_digest(&self) -> &str {
        self.connection.as_ref().map_or("", |connection| &connection.credential_digest)
    }

    /// Returns what a snapshot of the object shows of this account.
    pub fn view<'a>(
        &'a self,
        object: &KeyObject,
        verdict: &'a Result<Allowance, Problem>,
    ) -> AccountView<'a> {
        let scope = self.scope_for(object);
        AccountView {
            spec: &self.stored.spec,
            status: &self.assessed,
            deleting: self.deleting(),
            verdict,
            credential_digest: self.credential_digest(),
            listing: scope.and_then(|scope| scope.listing.as_ref()),
            failure: scope.and_then(|scope| scope.failure.as_ref()),
            lost: self.lost.as_ref(),
            slow: scope.is_some_and(|scope| scope.slow),
            value_digest: self.connection.as_ref().and_then(|connection| connection.value_digest.as_deref()),
            confirmed_gone: &self.trust.confirmed_gone,
            freed_at: self.freed_at,
            loses_new_keys: self.loses_new_keys,
            sign_in: self.choice.sign_in.as_ref().filter(|_| !self.reload && !self.choice.under_way),
        }
    }

    /// Asks for a listing of one scope that starts at or after `since`. The object `waiter` is requeued when a listing
    /// ends.
    pub fn want_listing(&mut self, scope: Option<&str>, since: Timestamp, waiter: Option<&ObjectId>) {
        self.scope_mut(scope).schedule.want(since, waiter);
        self.wake.notify_one();
    }

    pub fn forget_listings(&mut self) {
        self.scopes.values_mut().for_each(ScopeState::forget_listing);
        self.wake.notify_one();
    }

    /// Caches a new version of the account. Returns true if its spec or generation has changed, so that its objects
    /// must be checked against its rules again.
    pub fn store(&mut self, object: ApiKeyAccount, relisted: bool) -> bool {
        if version(&object.metadata) <= version(&self.stored.metadata) && !relisted {
            return false;
        }
        let changed =
            object.metadata.generation != self.stored.metadata.generation || object.spec != self.stored.spec;
        self.reload |= changed;
        self.confirm = request(&object.metadata, CONFIRM_MISSING).or(self.confirm.take());
        object.status.iter().for_each(|status| self.take_over_late_status(status));
        self.stored = object;
        self.wake.notify_one();
        changed
    }

    /// Takes over a status that a former leader has stored after this process first read the account. Any other new
    /// status is this process's own, or is about to be overwritten.
    fn take_over_late_status(&mut self, status: &AccountStatus) {
        let last_hold = self.stored.status.as_ref().and_then(|status| status.hold);
        if self.assessed.credential_digest.is_none() {
            // This process has not accepted any credential yet, so it knows nothing that the status lacks.
            self.resume(status);
        } else if status.hold.is_some() && status.hold != last_hold && self.assessed.hold.is_none() {
            // The hold may be for a key that this process had not yet seen when it accepted the same credential.
            // Overwriting the hold would let that key be forgotten, so a new listing must judge the credential again.
            self.assessed = status.clone();
            self.forget_listings();
        }
    }

    pub fn deleting(&self) -> bool {
        self.stored.metadata.deletion_timestamp.is_some()
    }

    /// Whether the account takes a credential from the Secret with this name in the operator's namespace.
    pub fn reads(&self, secret: &str) -> bool {
        let references = Kind::of(&self.stored.spec).and_then(|kind| (kind.credentials)(&self.stored.spec));
        references.iter().flatten().any(|reference| reference.name == secret)
    }

    /// Applies a change that the operator has made at the vendor to the scope's cached listing, and keeps the change
    /// for [`Self::replay`].
    pub fn record(&mut self, scope: Option<&str>, change: Change, now: Timestamp) {
        self.scope_mut(scope).listing.iter_mut().for_each(|listing| change.apply(now, listing));
        while self.recent.pop_front_if(|(at, _)| *at + OWN_CHANGES < now).is_some() {}
        self.recent.push_back((now, change));
    }

    /// Applies the operator's recent changes to a new listing. A listing can be late, and would otherwise show a key
    /// that has just been revoked.
    pub fn replay(&self, listing: &mut Listing) {
        self.recent.iter().for_each(|(at, change)| change.apply(*at, listing));
    }

    /// Makes `connection` the account's connection. If it is a different one, the listings, failures and backoff are
    /// reset, because what was learnt with one credential says nothing about another.
    pub fn use_connection(&mut self, connection: Option<AccountConnection>) {
        let address = |connection: &Option<AccountConnection>| {
            connection.as_ref().map(|connection| Arc::as_ptr(&connection.vendor).addr())
        };
        if address(&connection) != address(&self.connection) {
            self.connection = connection;
            self.trust.shown.clear();
            self.scopes.values_mut().for_each(|scope| scope.failure = None);
            self.forget_listings();
            self.pacer.reset();
        }
    }

    /// Connects to the vendor with the loaded credential, unless the present connection already has that credential or
    /// has renewed it.
    pub fn connect(&mut self, cluster: &dyn Cluster, store: Store, loaded: Loaded) -> Result<(), Problem> {
        let value_digest = value_of(&self.stored.spec, &loaded).map(|value| value.digest());
        let Loaded { kind, credentials, digests, settings } = loaded;
        self.pacer.set_limits(kind.pace(&self.stored.spec));
        let digest_with = |vendor: &dyn Vendor| {
            let digests = vendor.origin().map_or_else(|| digests.clone(), |origin| vec![origin]);
            digest([&settings].into_iter().chain(&digests))
        };
        let given =
            self.connection.as_ref().map_or(Given::Other, |connection| match connection.vendor.origin() {
                Some(_) if connection.settings == settings => connection.vendor.recognise(&credentials),
                None if connection.credential_digest == digest_with(&*connection.vendor) => Given::Same,
                _ => Given::Other,
            });
        if given == Given::Spent {
            self.want_listing(None, cluster.now(), None);
        } else if given == Given::Other {
            let access = Connection {
                account: &self.stored.spec,
                credentials: &credentials,
                store: Some(Arc::new(store)),
            };
            let vendor = cluster.connect(kind, access);
            let vendor = vendor.map_err(|error| Problem::new(Reason::InvalidAccount, error.to_string()))?;
            let credential_digest = digest_with(&*vendor);
            let pacer = self.pacer.clone();
            self.use_connection(Some(AccountConnection {
                vendor,
                pacer,
                settings,
                credential_digest,
                value_digest,
            }));
        }
        Ok(())
    }

    /// Returns the status that the account should have, or `None` while there is neither a listing nor a problem to
    /// report.
    pub fn status(
        &self,
        operator_namespace: &str,
        now: Timestamp,
        in_use: Option<Problem>,
    ) -> Option<AccountStatus> {
        let (source, accepted) = acceptance(self.choice.sign_in.as_ref());
        let mut status = self.assessed.clone();
        self.strays.report(&self.stored.spec, &mut status);
        let unlisted = "the vendor has accepted several creates in a row and never listed their keys, so no Secret gets such a \
                        key, and scheduled rotations are tried one at a time; check the vendor, and any proxy in front of it";
        let strays = strays::message(&self.stored.name_any(), &status);
        let Problem { reason, mut message } = (self.lost.clone().or(self.whole().failure.clone()))
            .or_else(|| trust::hold_on_creates(&self.assessed).map(|stall| with_missing_keys(stall, &status)))
            .or_else(|| allow_rules::check(&self.stored.spec).err())
            .or(in_use)
            .or_else(|| self.loses_new_keys.then(|| Problem::new(Reason::NewKeyUnlisted, unlisted)))
            .or_else(|| {
                self.whole().listing.as_ref().map(|_| with_remarks(accepted, &self.stored.spec, strays))
            })?;
        if let Some(name) =
            self.stored.spec.managed_credential().filter(|_| reason == Reason::CredentialRejected)
        {
            message += &format!(
                "; the managedCredential {operator_namespace}/{name} has no working key either, or the operator may not read it"
            );
        }
        if self.stored.spec.uses_insecure_http() {
            message += "; the credential and every key travel in the clear (spec.custom.insecureHttp)";
        }
        let generation = self.stored.metadata.generation?;
        let before = self.stored.status.as_ref().map_or(&[][..], |status| &status.conditions);
        let ready = reason.condition().is_none();
        Some(AccountStatus {
            signed_in_with: source.map(Into::into),
            conditions: conditions(before, ready, (reason, &message), generation, now),
            observed_generation: Some(generation),
            credential_namespace: Some(operator_namespace.into()),
            ..status
        })
    }
}

/// Adds the names of the missing keys to the message of a hold. Only the account's own condition names the keys,
/// because other teams can read the objects' conditions.
fn with_missing_keys(mut stall: Problem, status: &AccountStatus) -> Problem {
    if !status.missing_keys.is_empty() {
        stall.message += &format!("; among the missing keys: {}", status.missing_keys.join(", "));
    }
    stall
}

/// Adds warnings about strays and ineffective rules to the message of an account that works.
fn with_remarks(accepted: Problem, spec: &AccountSpec, strays: Option<String>) -> Problem {
    let remarks =
        [(Reason::StrayKeys, strays), (Reason::IneffectiveRule, refusal_messages::ineffective_rules(spec))];
    let remarks = remarks.into_iter().filter_map(|(reason, remark)| Some((reason, remark?)));
    remarks.fold(accepted, |problem, (reason, remark)| match problem.reason {
        Reason::CredentialAccepted => Problem::new(reason, format!("{}, but {remark}", problem.message)),
        _ => Problem::new(problem.reason, format!("{}; also, {remark}", problem.message)),
    })
}

/// Returns the value for `status.signedInWith`, and the reason and message to report once the vendor has accepted the
/// credential.
fn acceptance(sign_in: Option<&SignIn>) -> (Option<&'static str>, Problem) {
    let accepted = Problem::new(Reason::CredentialAccepted, "the vendor accepts the credential");
    match sign_in {
        None => (None, accepted),
        Some(SignIn::Managed) => (Some("Managed"), accepted),
        Some(SignIn::Seed(why)) => {
            let message = format!(
                "the vendor accepts the seed (the credential in the account's own Secret), which is in use because {why}"
            );
            (Some("Seed"), Problem { message, ..accepted })
        }
        Some(SignIn::Memory) => {
            let message = "the only credential that works is in no Secret, and would be lost in a restart; put a valid \
                           application key into the Secret of spec.warpstream.apiKeySecretRef";
            (Some("Memory"), Problem::new(Reason::CredentialNotFound, message))
        }
    }
}
