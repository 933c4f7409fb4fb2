//! The engine's picture of the cluster. Watches and the engine's own writes both feed it, and the
//! higher version wins.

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
    pub accounts: BTreeMap<String, Account>,
    /// With `--account-selector`, all accounts, selected or not, each with its spec if it takes new objects.
    pub all_accounts: BTreeMap<String, Option<AccountSpec>>,
    pub namespaces: BTreeMap<String, Strings>,
    pub terminating: BTreeSet<String>,
    pub collected: Collected,
    /// For each namespace in which an object has asked for restarts or evictions.
    pub replacing: BTreeMap<Arc<str>, Replacing>,
    /// For each of `--watch-namespaces`, the watches that are refused just now.
    pub watched: BTreeMap<String, BTreeSet<String>>,
    /// The kinds whose CRD is not installed.
    pub missing_kinds: BTreeSet<&'static str>,
    /// The latest that the clock has shown.
    pub time: Timestamp,
    /// The watches of key objects that have never been let in.
    pub refused: BTreeSet<String>,
    /// Digests of every credential that has been loaded.
    pub credentials: BTreeSet<String>,
    pub signer: Signer,
}

pub struct Key {
    /// The latest version that a watch or a request has shown.
    pub stored: Arc<KeyObject>,
    /// Points to the object in the draft of the pass that is under way, so that its claims count before they are stored.
    draft: Option<Arc<KeyObject>>,
    /// The object as it was when the operator removed its finalizer.
    pub released: Option<Arc<KeyObject>>,
    /// Something other than the object and its Secret calls for a pass.
    pub requeued: bool,
    /// The account's rules or the namespace's labels have changed since the object's last action.
    pub rules_changed: bool,
    /// The object has named another account or Secret since its last pass began.
    pub target_changed: bool,
    pub wake: Arc<Notify>,
}

impl Key {
    /// The view of the object from which its claims follow.
    pub fn latest(&self) -> &Arc<KeyObject> {
        self.draft.as_ref().unwrap_or(&self.stored)
    }

    pub fn requeue(&mut self) {
        self.requeued = true;
        self.wake.notify_one();
    }
}

/// What the key objects of one namespace and its `workload_worker` have for each other.
#[derive(Default)]
pub struct Replacing {
    pub requests: BTreeMap<ObjectId, Request>,
    pub replacements: Replacements,
    pub wake: Arc<Notify>,
}

/// Outlives its Secret while an object names it, so that a late reply cannot bring the Secret back.
#[derive(Default)]
pub struct CachedSecret {
    pub version: u64,
    /// With the time of the operator's last write.
    secret: Option<(SecretJson, Option<Timestamp>)>,
    /// The Secret has been deleted, and `secret` is its last version.
    deleted: bool,
    users: Vec<ObjectId>,
    /// The Secret's record, if it claims to have been left by a deletion under Retain.
    pub handover: Option<Box<str>>,
    /// A new list is arriving, and has not shown the Secret so far.
    not_relisted: bool,
    /// When last seen, it was too large to cache.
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
    /// The entry of this very object, and not of a later one of the same name.
    pub fn key(&mut self, id: &ObjectId, uid: &str) -> Option<&mut Key> {
        self.keys.get_mut(id).filter(|key| key.stored.uid == uid)
    }

    /// A listing is dated by the clock. Once that is set back, it would seem later than the keys made since.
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

    /// There may be objects that are not known here.
    pub fn is_partial(&self) -> bool {
        !self.refused.is_empty()
    }

    /// Its account exists and is not selected, so the object is another install's.
    pub fn served_elsewhere(&self, object: &KeyObject) -> bool {
        self.all_accounts.contains_key(object.account()) && !self.accounts.contains_key(object.account())
    }

    /// The other accounts that serve the object's kind and namespace. Another install's count too, or the two would
    /// go on rewriting each other's message.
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

    /// Tells the Secret and the account that the object no longer names them.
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

    /// Makes a pass's view of its object count for other objects' decisions.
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
        let slot = self.secrets.entry(id.clone()).or_default();
        if secret.version() > slot.version || relisted {
            // The watch sees only labelled Secrets, so nothing would keep another up to date.
            let watched = secret.is_watched();
            let json = SecretJson::new(&secret.inner);
            slot.large = json.is_none();
            let json = json.filter(|_| watched);
            let mut owners = secret.owners().filter(|owner| owner.api_version.starts_with(GROUP));
            let exists = |uid: &str| {
                slot.users.iter().any(|user| self.keys.get(user).is_some_and(|key| key.stored.uid == uid))
            };
            // An owner may only seem absent, to a watch that is late, so a copy must follow its Secret.
            if let Some(json) = json.as_ref().filter(|_| secret.record().is_some())
                && (self.collected.has(&id) || !relisted && owners.any(|owner| !exists(&owner.uid)))
            {
                self.collected.keep(id.clone(), json.clone(), self.time);
            }
            slot.version = secret.version();
            slot.secret = json.map(|json| (json, secret.written));
            (slot.not_relisted, slot.deleted) = (false, false);
            let before =
                std::mem::replace(&mut slot.handover, strays::handover_of(secret).filter(|_| watched));
            if before != slot.handover {
                strays::handover_has_gone(self, before);
            }
        }
        self.secret_touched(&id, false);
    }

    pub fn remove_secret(&mut self, id: &SecretId, version: Option<u64>) {
        if let Some(slot) = self.secrets.get_mut(id).filter(|slot| version.is_none_or(|v| v >= slot.version))
        {
            slot.version = version.unwrap_or_default();
            slot.deleted = true;
            let handover = slot.handover.take();
            strays::handover_has_gone(self, handover);
            self.secret_touched(id, true);
        }
    }

    pub fn begin_secret_relist(&mut self, watched: Option<&str>) {
        let listed =
            self.secrets.iter_mut().filter(|((namespace, _), _)| watched.is_none_or(|s| s == &**namespace));
        listed.for_each(|(_, slot)| slot.not_relisted = true);
    }

    /// Forgets each Secret that the new list lacks, however the engine came to know it, and has its objects read it.
    /// Its version goes too, since after etcd is restored, versions start again below it.
    pub fn finish_secret_relist(&mut self, watched: Option<&str>) {
        let not_relisted =
            self.secrets.iter().filter(|(id, slot)| slot.not_relisted && watched.is_none_or(|s| s == &*id.0));
        for id in not_relisted.map(|(id, _)| id.clone()).collect::<Vec<_>>() {
            self.remove_secret(&id, None);
        }
    }

    fn secret_touched(&mut self, id: &SecretId, requeue: bool) {
        let Some(slot) = self.secrets.get(id) else { return };
        for user in &slot.users {
            if let Some(key) = self.keys.get_mut(user) {
                key.requeued |= requeue;
                key.wake.notify_one();
            }
        }
        if slot.users.is_empty() && (slot.deleted || slot.secret.is_none() && slot.handover.is_none()) {
            self.secrets.remove(id);
        }
    }

    /// The objects of one namespace, as they are stored.
    pub fn objects_in<'a>(&'a self, namespace: &'a Arc<str>) -> impl Iterator<Item = &'a Arc<KeyObject>> {
        // Ids sort by namespace and name first, and no name is empty.
        let start = ObjectId { kind: KINDS[0], namespace: namespace.clone(), name: "".into() };
        self.keys.range(start..).take_while(|(id, _)| id.namespace == *namespace).map(|(_, key)| &key.stored)
    }

    /// The account's objects, as the passes that are under way see them.
    pub fn objects_of(&self, account: &str) -> impl Iterator<Item = &KeyObject> {
        self.keys.values().map(|key| &**key.latest()).filter(move |object| object.account() == account)
    }

    /// Has these objects held against their account's rules again.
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
