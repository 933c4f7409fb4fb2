//! The engine's cache of the cluster: key objects, their claims, Secrets, accounts and namespaces. Both the watches and
//! the replies to the engine's own requests feed the cache, and the higher resourceVersion wins.
//!
//! - `state/account.rs` has what is known of an account, `state/scope.rs` the listing of each of its scopes, and
//!   `state/credential_choice.rs` which of its credentials is in use.
//! - `state/strays.rs` gives the check for strays what it needs to know of the cluster.
//! - `state/secret_json.rs` is the compact form in which Secrets are cached.
//! - `state/collected.rs` keeps copies of restored Secrets that the garbage collector is about to delete.
//! - `state/pod_lists.rs`, `state/recent_reads.rs` and `state/known_rights.rs` cache lists of Pods, reads of other
//!   Secrets and checks of RBAC, each under locks of its own.

pub mod account;
pub mod collected;
pub mod credential_choice;
pub mod known_rights;
pub mod pod_lists;
pub mod recent_reads;
mod scope;
pub mod secret_json;
pub mod strays;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jiff::{SignedDuration, Timestamp};
use tokio::sync::Notify;

use self::{
    account::Account,
    collected::{Collected, SecretId},
    secret_json::SecretJson,
};
use crate::{
    api::{GROUP, Strings, account::AccountSpec},
    lifecycle::{
        account::allow_rules,
        model::{
            claims::{Claim, Claims},
            object::{KeyObject, ObjectId},
            record::Signer,
            replacement::{Replacements, Request},
            secret::KeySecret,
        },
    },
    vendors::KINDS,
};

#[derive(Default)]
pub struct State {
    pub keys: BTreeMap<ObjectId, Key>,
    pub claims: Claims,
    pub secrets: BTreeMap<SecretId, CachedSecret>,
    /// How many fresh lists of Secrets have arrived in full.
    pub secret_relists: u64,
    pub accounts: BTreeMap<String, Account>,
    /// Every account in the cluster, selected or not, with its spec if it takes new objects. The map is filled only
    /// when `--account-selector` is set.
    pub all_accounts: BTreeMap<String, Option<AccountSpec>>,
    /// The labels of each namespace.
    pub namespaces: BTreeMap<String, Strings>,
    /// The namespaces that are being deleted.
    pub terminating: BTreeSet<String>,
    pub collected: Collected,
    /// The requests for restarts and evictions, and their progress, for each namespace in which an object has asked for
    /// any.
    pub replacing: BTreeMap<Arc<str>, Replacing>,
    /// For each namespace of `--watch-namespaces`, the resources whose watch the API server is refusing.
    pub watched: BTreeMap<String, BTreeSet<String>>,
    /// The kinds whose CRD is not installed, or whose cluster-wide watch the API server refuses.
    pub missing_kinds: BTreeSet<&'static str>,
    /// The latest time that the operator's clock has shown, kept to notice when the clock is set back.
    pub time: Timestamp,
    /// The watches of key objects whose first list the API server has refused so far.
    pub refused: BTreeSet<String>,
    /// Digests of every credential that has been loaded.
    pub credentials: BTreeSet<String>,
    pub signer: Signer,
}

/// The cache's entry for one key object.
pub struct Key {
    /// The latest version of the object that a watch or the reply to a request has shown.
    pub stored: Arc<KeyObject>,
    /// The object as the running reconcile has updated it, so that its new claims count before its status is stored.
    draft: Option<Arc<KeyObject>>,
    /// The object as it was when the operator removed its finalizer.
    pub released: Option<Arc<KeyObject>>,
    /// The object needs a reconcile, even if neither it nor its Secret has a new version.
    pub requeued: bool,
    /// The account's rules or the namespace's labels have changed since the object's last action.
    pub rules_changed: bool,
    /// The object has changed to another account or Secret since its last reconcile began.
    pub target_changed: bool,
    pub wake: Arc<Notify>,
}

impl Key {
    /// Returns the running reconcile's draft of the object, or else the stored object. The object's claims follow from
    /// this version.
    pub fn latest(&self) -> &Arc<KeyObject> {
        self.draft.as_ref().unwrap_or(&self.stored)
    }

    pub fn requeue(&mut self) {
        self.requeued = true;
        self.wake.notify_one();
    }
}

/// What the key objects of one namespace and its workload worker exchange: the objects' requests for restarts and
/// evictions, and the worker's progress.
#[derive(Default)]
pub struct Replacing {
    pub requests: BTreeMap<ObjectId, Request>,
    pub replacements: Replacements,
    pub wake: Arc<Notify>,
}

/// The cache's entry for one Secret. While an object names the Secret, the entry and its version outlive the Secret's
/// deletion, so that a late reply with an older version cannot put the Secret back into the cache.
#[derive(Default)]
pub struct CachedSecret {
    pub version: u64,
    /// The Secret, and the time at which the operator last wrote it.
    secret: Option<(SecretJson, Option<Timestamp>)>,
    /// The Secret has been deleted, and `secret` is its last version.
    deleted: bool,
    /// The key objects that name this Secret as theirs.
    users: Vec<ObjectId>,
    /// The Secret's record, if it looks like a handover. Its signature has not been checked.
    pub handover: Option<Box<str>>,
    /// The latest fresh list of Secrets, which may still be arriving, has shown this Secret.
    relisted: bool,
    /// The Secret was too large to cache when it was last seen.
    pub large: bool,
}

impl CachedSecret {
    pub fn secret(&self) -> Option<KeySecret> {
        if self.deleted { None } else { self.last_version() }
    }

    /// The Secret as it was last seen, even if it has been deleted since.
    pub fn last_version(&self) -> Option<KeySecret> {
        let (json, written) = self.secret.as_ref()?;
        Some(KeySecret { inner: json.parse()?, written: *written, changed: None })
    }
}

pub fn secret_id(object: &KeyObject) -> SecretId {
    (object.id.namespace.clone(), object.secret_name().into())
}

impl State {
    /// Returns the entry of the object with this UID, and never that of a later object with the same name.
    pub fn key(&mut self, id: &ObjectId, uid: &str) -> Option<&mut Key> {
        self.keys.get_mut(id).filter(|key| key.stored.uid == uid)
    }

    /// Records the present time, and drops all listings if the clock has been set back. A listing from before that
    /// change would seem newer than the keys created after it, and those keys would seem to be missing at the vendor.
    pub fn notice_time(&mut self, now: Timestamp) {
        if now + SignedDuration::from_secs(1) < self.time {
            tracing::warn!("the clock was set back from {}; listing every account again", self.time);
            self.time = now;
            self.accounts.values_mut().for_each(Account::forget_listings);
            self.requeue_keys(|_| true);
        }
        self.time = self.time.max(now);
        self.collected.expire(now);
    }

    /// Whether there may be key objects that the cache lacks, because the API server refuses a watch.
    pub fn is_partial(&self) -> bool {
        !self.refused.is_empty()
    }

    /// Whether another install of the operator serves the object, because its account exists but `--account-selector`
    /// does not select that account.
    pub fn served_elsewhere(&self, object: &KeyObject) -> bool {
        self.all_accounts.contains_key(object.account()) && !self.accounts.contains_key(object.account())
    }

    /// Returns the names of the accounts, other than the object's own, that serve its kind and namespace. Accounts of
    /// other installs count too. Otherwise two installs would write different messages into the object's condition, and
    /// overwrite each other forever.
    pub fn serving_accounts(&self, object: &KeyObject) -> Vec<String> {
        let namespace = &*object.id.namespace;
        let serves = |spec: &AccountSpec| {
            (object.id.kind.credentials)(spec).is_some()
                && spec
                    .allow
                    .iter()
                    .any(|rule| allow_rules::serves(rule, namespace, self.namespaces.get(namespace)))
        };
        let own = self.accounts.iter().filter(|(_, account)| !account.deleting());
        let own = own.map(|(name, account)| (name, &account.stored.spec));
        let all = self.all_accounts.iter().filter_map(|(name, spec)| Some((name, spec.as_ref()?)));
        let serving = own.chain(all).filter(|(name, spec)| *name != object.account() && serves(spec));
        BTreeSet::from_iter(serving.map(|(name, _)| name.clone())).into_iter().collect()
    }

    pub fn add_key(&mut self, object: Arc<KeyObject>) -> Arc<Notify> {
        let id = object.id.clone();
        let wake = Arc::new(Notify::new());
        self.remove_key(&id);
        self.register_secret_user(&object);
        self.claims.replace(&id, &[], &Claim::all(&object));
        let key = Key {
            stored: object,
            draft: None,
            released: None,
            requeued: true,
            rules_changed: false,
            target_changed: false,
            wake: wake.clone(),
        };
        self.keys.insert(id, key);
        wake
    }

    pub fn store_key(&mut self, object: Arc<KeyObject>, relisted: bool) {
        let Some(key) = self.key(&object.id, &object.uid) else { return };
        if object.version <= key.stored.version && !relisted {
            return;
        }
        let claimant = key.latest().clone();
        let before = std::mem::replace(&mut key.stored, object.clone());
        key.wake.notify_one();
        if !before.has_same_account_and_secret(&object) {
            key.target_changed = true;
            key.requeued = true;
            key.draft = None;
            self.unregister(&before);
            self.register_secret_user(&object);
        }
        self.reclaim(&claimant);
    }

    fn register_secret_user(&mut self, object: &KeyObject) {
        self.secrets.entry(secret_id(object)).or_default().users.push(object.id.clone());
    }

    /// Removes the object from the users of its Secret. Also wakes its account's worker, if the object was the managed
    /// credential or the account is waiting to be deleted.
    fn unregister(&mut self, object: &KeyObject) {
        let secret = secret_id(object);
        self.secrets.entry(secret.clone()).or_default().users.retain(|user| *user != object.id);
        self.secret_touched(&secret, true);
        let Some(account) = self.accounts.get_mut(object.account()) else { return };
        account.reload |= account.stored.spec.managed_credential() == Some(&object.id.name);
        if account.reload || account.deleting() {
            account.wake.notify_one();
        }
    }

    /// Sets or clears the running reconcile's draft of an object, and updates the claims that other objects' decisions
    /// see.
    pub fn set_draft(&mut self, id: &ObjectId, uid: &str, draft: Option<Arc<KeyObject>>) {
        if let Some(key) = self.key(id, uid) {
            let claimant = key.latest().clone();
            key.draft = draft;
            self.reclaim(&claimant);
        }
    }

    /// Replaces the claims of the object as it was `before` with those that it has now.
    fn reclaim(&mut self, before: &Arc<KeyObject>) {
        let now = self.keys.get(&before.id).map(Key::latest).cloned();
        if let Some(now) = now.filter(|now| !Arc::ptr_eq(now, before)) {
            self.claims.replace(&now.id, &Claim::all(before), &Claim::all(&now));
        }
    }

    pub fn remove_key(&mut self, id: &ObjectId) {
        let Some(key) = self.keys.remove(id) else { return };
        key.wake.notify_one();
        self.claims.replace(id, &Claim::all(key.latest()), &[]);
        strays::object_has_gone(self, key.released.as_ref().unwrap_or(key.latest()));
        self.unregister(&key.stored);
    }

    pub fn store_secret(&mut self, secret: &KeySecret, relisted: bool) {
        let id: SecretId = (secret.namespace().into(), secret.name().into());
        let cached = self.secrets.entry(id.clone()).or_default();
        if secret.version() > cached.version || relisted {
            // The watch reports only Secrets with the operator's label. A Secret without the label is not cached,
            // because nothing would keep the cached copy up to date.
            let watched = secret.is_watched();
            let json = SecretJson::new(&secret.inner);
            cached.large = json.is_none();
            let json = json.filter(|_| watched);
            let mut owners = secret.owners().filter(|owner| owner.api_version.starts_with(GROUP));
            let exists = |uid: &str| {
                cached.users.iter().any(|user| self.keys.get(user).is_some_and(|key| key.stored.uid == uid))
            };
            // The garbage collector deletes a restored Secret whose owner reference names a key object that no longer
            // exists, so keep a copy of such a Secret. The owner may only seem absent because its watch is late, and
            // then the Secret lives on. So an existing copy is updated with every change, or it would go stale.
            if let Some(json) = json.as_ref().filter(|_| secret.record().is_some())
                && (self.collected.has(&id) || !relisted && owners.any(|owner| !exists(&owner.uid)))
            {
                self.collected.keep(id.clone(), json.clone(), self.time);
            }
            cached.version = secret.version();
            cached.secret = json.map(|json| (json, secret.written));
            cached.relisted |= relisted;
            cached.deleted = false;
            let before =
                std::mem::replace(&mut cached.handover, strays::handover_of(secret).filter(|_| watched));
            if before != cached.handover {
                strays::handover_has_gone(self, before);
            }
        }
        self.secret_touched(&id, false);
    }

    pub fn remove_secret(&mut self, id: &SecretId, version: Option<u64>) {
        if let Some(cached) =
            self.secrets.get_mut(id).filter(|cached| version.is_none_or(|v| v >= cached.version))
        {
            cached.version = version.unwrap_or_default();
            cached.deleted = true;
            let handover = cached.handover.take();
            strays::handover_has_gone(self, handover);
            self.secret_touched(id, true);
        }
    }

    pub fn begin_secret_relist(&mut self, watched: Option<&str>) {
        let listed =
            self.secrets.iter_mut().filter(|((namespace, _), _)| watched.is_none_or(|s| s == &**namespace));
        listed.for_each(|(_, cached)| cached.relisted = false);
    }

    /// Forgets each cached Secret that the fresh list lacks, even one that came from the engine's own request, and
    /// requeues the objects that name it. The Secret's resourceVersion is forgotten too: after a restore of etcd, new
    /// versions can be lower and would be ignored.
    pub fn finish_secret_relist(&mut self, watched: Option<&str>) {
        self.secret_relists += 1;
        let not_relisted = self
            .secrets
            .iter()
            .filter(|(id, cached)| !cached.relisted && watched.is_none_or(|s| s == &*id.0));
        for id in not_relisted.map(|(id, _)| id.clone()).collect::<Vec<_>>() {
            self.remove_secret(&id, None);
        }
    }

    /// Wakes the workers of the objects that name the Secret, and drops the Secret's entry if nothing needs it any
    /// longer.
    fn secret_touched(&mut self, id: &SecretId, requeue: bool) {
        let Some(cached) = self.secrets.get(id) else { return };
        for user in &cached.users {
            if let Some(key) = self.keys.get_mut(user) {
                key.requeued |= requeue;
                key.wake.notify_one();
            }
        }
        if cached.users.is_empty() && (cached.deleted || cached.secret.is_none() && cached.handover.is_none())
        {
            self.secrets.remove(id);
        }
    }

    /// The objects of one namespace, as they are stored.
    pub fn objects_in<'a>(&'a self, namespace: &'a Arc<str>) -> impl Iterator<Item = &'a Arc<KeyObject>> {
        // Ids sort by namespace and name first, and no name is empty.
        let start = ObjectId { kind: KINDS[0], namespace: namespace.clone(), name: "".into() };
        self.keys.range(start..).take_while(|(id, _)| id.namespace == *namespace).map(|(_, key)| &key.stored)
    }

    /// Returns the account's objects, including the updates of status that running reconciles have not stored yet.
    pub fn objects_of(&self, account: &str) -> impl Iterator<Item = &KeyObject> {
        self.keys.values().map(|key| &**key.latest()).filter(move |object| object.account() == account)
    }

    /// Requeues the objects that `which` selects, and has each checked against its account's rules again.
    pub fn readmit_keys(&mut self, which: impl Fn(&KeyObject) -> bool) {
        for key in self.keys.values_mut().filter(|key| which(&key.stored)) {
            key.rules_changed = true;
            key.requeue();
        }
    }

    pub fn requeue_keys(&mut self, which: impl Fn(&KeyObject) -> bool) {
        self.keys.values_mut().filter(|key| which(&key.stored)).for_each(Key::requeue);
    }
}
