//! The state of one history: the API server's objects, the vendor's keys, and the Pods.
//!
//! An object, its Secret and its Pods go by one name, as in `team/a`.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
    ops::Deref,
    sync::Arc,
    time::Duration,
};

use apikey_operator::testing::{Acl, ApiKeyAccount, KeyObject, KeySecret, Kind, StrayKey};
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde_json::{Value, json};
use support::merged;
use tokio::time::{Instant, sleep};

use crate::{
    copies,
    keys::Key,
    kinds::{Family, PLAYED, SETTLE},
    pods::Pod,
    promises,
    watches::{Update, Watches},
};

pub const HOME: &str = "home";
/// Each is also the name of its workspace at the vendor, and of its credential's Secret.
pub const ACCOUNTS: [&str; 2] = ["one", "two"];

#[derive(Clone)]
pub struct World(Arc<Mutex<Model>>);

impl Deref for World {
    type Target = Mutex<Model>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// The faults that a script can ask for. In a random history they strike by chance, like the nameless ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// A create is answered with 504, and lands within this many seconds.
    LateCreate(u64),
    LateAcl,
    WrongId,
    FailedListing,
    /// A listing is empty, and claims to be whole.
    EmptyListing,
    /// A listing ends early, and claims to be whole.
    CutListing,
    /// The vendor makes the key, and answers 400.
    RefusedAfterwards,
    /// The vendor answers a create with a success, and keeps nothing.
    NothingKept,
    FailedCreate,
    FailedRevocation,
    /// A stranger deletes a key between two pages of a listing.
    ShiftedPage,
    RefusedSecret,
    /// A Secret is written, and the reply takes 20 seconds.
    SlowSecretReply,
    FailedRead,
    FailedSecretRead,
}

pub struct Model {
    pub rng: fastrand::Rng,
    pub kind: &'static Kind,
    pub family: Family,
    started: Instant,
    /// One call in this many meets a fault; 0 for none.
    pub fault_rate: u32,
    /// Each of these strikes at its next chance.
    pub forced: Vec<Fault>,
    version: u64,
    pub accounts: BTreeMap<String, ApiKeyAccount>,
    pub objects: BTreeMap<String, KeyObject>,
    pub specs: BTreeMap<String, Value>,
    pub secrets: BTreeMap<String, KeySecret>,
    /// Every version that the operator has written, for users to put back.
    pub old_secrets: Vec<KeySecret>,
    /// An admission policy copies the key to another entry of each Secret that the operator writes.
    pub admission_copies: bool,
    /// A described vendor has short ids, and gives a freed one to the next key.
    pub ids_come_back: bool,
    /// The vendor lists no more than this many keys of a workspace, and does not say so.
    pub most_listed: usize,
    /// The vendor refuses a create while the operator has this many keys.
    pub most_keys: usize,
    /// The names that were asked of the vendor by a status that has since been lost.
    pub lost_intents: BTreeSet<String>,
    /// The seeds that an administrator has revoked.
    pub dead_seeds: BTreeSet<String>,
    pub pods: Vec<Pod>,
    pub may_watch_pods: bool,
    /// How far the API server's clock is ahead of the operator's.
    pub server_ahead: SignedDuration,
    /// The Secrets whose copy a tool updates as soon as they change.
    pub followed: BTreeSet<String>,
    /// The Secrets that have been deleted under a Pod. Any key of their namespace may have been in them, for all that can be seen.
    pub lost_under_pods: BTreeSet<String>,
    /// The workloads whose disruption budget refuses every eviction.
    pub tight_budgets: BTreeSet<String>,
    /// The workloads that a policy does not let the operator restart.
    pub guarded: BTreeSet<String>,
    /// How often the data of each Secret has changed.
    pub changes: BTreeMap<String, usize>,
    /// How often each thing was done to each workload or object.
    pub work: BTreeMap<(&'static str, String), usize>,
    /// The stamps on each workload.
    pub stamps: BTreeMap<String, BTreeMap<String, String>>,
    /// The objects whose constant entry has at some time been a template of the key.
    pub inconstant: BTreeSet<String>,
    pub keys: Vec<Key>,
    /// The object for which a replica last stored an intent of this account and name.
    pub askers: BTreeMap<[String; 3], String>,
    /// By the username that they name, with the time at which each was added.
    pub acls: BTreeMap<(String, Acl), Timestamp>,
    /// A gateway answers 404 to the ACL routes and to deletes.
    pub gateway_lost: bool,
    /// The account that has been given a credential of another workspace, or one that sees only some keys.
    pub misconnected: Option<String>,
    /// The last value of each object's rotate annotation that the operator is known to have seen.
    pub seen_requests: BTreeMap<String, String>,
    /// How far every replica's clock has been set back.
    pub set_back: SignedDuration,
    /// How long each write to the API server takes at least.
    pub write_time: Duration,
    /// How long a list of Pods takes at least, by namespace.
    pub pod_list_times: BTreeMap<String, Duration>,
    /// Creates and ACLs that have yet to land.
    pub in_flight: usize,
    /// Objects whose keys only a backup or a Secret knows of just now.
    pub restoring: BTreeSet<String>,
    pub watches: Vec<Watches>,
    /// Any write or create from now on is churn.
    pub at_rest: bool,
    pub faultless_since: Timestamp,
    pub broken: Option<String>,
    pub trace: Vec<String>,
    pub counts: BTreeMap<&'static str, u64>,
}

pub fn name_of(object: &KeyObject) -> String {
    format!("{}/{}", object.id.namespace, object.id.name)
}

pub fn name_of_secret(secret: &KeySecret) -> String {
    format!("{}/{}", secret.namespace(), secret.name())
}

/// The namespace and the name within it.
pub fn split(name: &str) -> (&str, &str) {
    name.split_once('/').unwrap()
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (family, kind) = &PLAYED[seed as usize % PLAYED.len()];
        let settles = *family == Family::Credential || rng.u8(..4) == 0;
        let shared_spec = json!({
            "allow": [{"namespaces": ["*"], "grants": ["*", "client/*", "acl/*", "superuser/*"]}],
            "settleTime": settles.then(|| format!("{}s", SETTLE.as_secs())),
            "checkInterval": "1m",
            "rateLimit": if rng.u8(..4) == 0 { json!([{"calls": 14, "per": "20s"}]) } else { json!([]) },
        });
        let mut model = Model {
            kind,
            family: *family,
            started: Instant::now(),
            fault_rate: [4, 8, 16, 64][rng.usize(..4)],
            forced: Vec::new(),
            admission_copies: rng.u8(..4) == 0,
            dead_seeds: BTreeSet::new(),
            ids_come_back: *family == Family::Custom && rng.bool(),
            most_listed: usize::MAX,
            most_keys: usize::MAX,
            lost_intents: BTreeSet::new(),
            may_watch_pods: rng.bool(),
            server_ahead: SignedDuration::from_secs([0, 0, 60, -60][rng.usize(..4)]),
            rng,
            version: 0,
            accounts: BTreeMap::new(),
            objects: BTreeMap::new(),
            specs: BTreeMap::new(),
            secrets: BTreeMap::new(),
            old_secrets: Vec::new(),
            pods: Vec::new(),
            stamps: BTreeMap::new(),
            inconstant: BTreeSet::new(),
            followed: BTreeSet::new(),
            lost_under_pods: BTreeSet::new(),
            tight_budgets: BTreeSet::new(),
            guarded: BTreeSet::new(),
            changes: BTreeMap::new(),
            work: BTreeMap::new(),
            keys: Vec::new(),
            askers: BTreeMap::new(),
            acls: BTreeMap::new(),
            gateway_lost: false,
            misconnected: None,
            seen_requests: BTreeMap::new(),
            set_back: SignedDuration::ZERO,
            write_time: Duration::ZERO,
            pod_list_times: BTreeMap::new(),
            in_flight: 0,
            restoring: BTreeSet::new(),
            watches: Vec::new(),
            at_rest: false,
            faultless_since: Timestamp::MAX,
            broken: None,
            trace: Vec::new(),
            counts: BTreeMap::new(),
        };
        for name in ACCOUNTS {
            let spec = merged(family.account(kind, name), shared_spec.clone());
            let mut account = ApiKeyAccount::new(name, serde_json::from_value(spec).unwrap());
            account.metadata.uid = Some(name.into());
            account.metadata.generation = Some(1);
            model.put_account(account);
            model.set_credential(name, name);
            for number in 0..3 {
                model.plant(name, &format!("akn_bystander{number}"), "vci_bystander");
            }
        }
        Self(Arc::new(Mutex::new(model)))
    }

    /// Changes the model after a random time of up to `longest` seconds.
    pub fn later(&self, model: &mut Model, longest: u64, change: impl FnOnce(&mut Model) + Send + 'static) {
        let pause = Duration::from_millis(model.rng.u64(..longest * 1000));
        self.after(pause, change);
    }

    pub fn after(&self, pause: Duration, change: impl FnOnce(&mut Model) + Send + 'static) {
        let world = self.clone();
        tokio::spawn(async move {
            sleep(pause).await;
            change(&mut world.lock());
        });
    }
}

impl Model {
    pub fn now(&self) -> Timestamp {
        Timestamp::from_second(1_800_000_000).unwrap() + self.started.elapsed()
    }

    /// Times as the API server writes them.
    pub fn server_time(&self) -> Timestamp {
        Timestamp::from_second((self.now() + self.server_ahead).as_second()).unwrap()
    }

    pub fn log(&mut self, what: &'static str, detail: impl Display) {
        if self.broken.is_none() {
            *self.counts.entry(what).or_default() += 1;
            self.trace.push(format!("{:>8} ms  {what} {detail}", self.started.elapsed().as_millis()));
        }
    }

    pub fn count(&self, what: &str) -> u64 {
        self.counts.get(what).copied().unwrap_or_default()
    }

    /// Counts one more piece of work for this workload or object, and gives the total.
    pub fn count_work(&mut self, what: &'static str, name: &str) -> usize {
        let count = self.work.entry((what, name.into())).or_default();
        *count += 1;
        *count
    }

    pub fn work_done(&self, what: &'static str, name: &str) -> usize {
        self.work.get(&(what, name.into())).copied().unwrap_or_default()
    }

    pub fn broke(&mut self, why: String) {
        self.broken.get_or_insert(why);
    }

    pub fn fault(&mut self) -> bool {
        self.fault_rate > 0 && self.rng.u32(..self.fault_rate) == 0
    }

    pub fn is_forced(&mut self, fault: Fault) -> bool {
        let found = self.forced.iter().position(|forced| *forced == fault);
        found.map(|index| self.forced.remove(index)).is_some()
    }

    /// Whether the fault is forced, or strikes by chance, at one in `rarity` of the usual rate.
    pub fn strikes(&mut self, fault: Fault, rarity: u8) -> bool {
        self.is_forced(fault) || self.fault() && self.rng.u8(..rarity) == 0
    }

    /// Mostly brief, and now and then up to `longest` milliseconds.
    pub fn delay(&mut self, longest: u64) -> Duration {
        let longest = if self.fault() { longest } else { 20 };
        Duration::from_millis(self.rng.u64(..longest))
    }

    pub fn stop_faults(&mut self) {
        self.fault_rate = 0;
        self.faultless_since = self.now();
        self.gateway_lost = false;
        self.tight_budgets.clear();
        if let Some(account) = self.misconnected.clone() {
            self.set_credential(&account, &account);
        }
        self.log("the faults stop", "");
    }

    pub fn next_version(&mut self) -> u64 {
        self.version += 1;
        self.version
    }

    /// Stores the object, or removes it and what it owns if nothing holds its deletion back.
    pub fn put_object(&mut self, mut object: KeyObject) -> KeyObject {
        object.version = self.next_version();
        let name = name_of(&object);
        if object.deleting() && object.finalizers.is_empty() {
            self.objects.remove(&name);
            self.seen_requests.remove(&name);
            self.tell(Update::ObjectDeleted(object.id.clone()));
            if self.secrets.get(&name).is_some_and(|secret| secret.owned_by(&object)) {
                self.remove_secret(&name);
            }
        } else {
            self.objects.insert(name, object.clone());
            self.tell(Update::Object(Box::new(object.clone())));
        }
        promises::no_leak(self);
        object
    }

    pub fn put_secret(&mut self, mut secret: KeySecret) -> KeySecret {
        let version = self.next_version().to_string();
        secret.inner.metadata.uid.get_or_insert(version.clone());
        secret.inner.metadata.resource_version = Some(version);
        secret.changed = Some(self.server_time());
        let name = name_of_secret(&secret);
        let before = self.secrets.insert(name.clone(), secret.clone());
        let has_changed = before.is_none_or(|before| before.inner.data != secret.inner.data);
        *self.changes.entry(name.clone()).or_default() += usize::from(has_changed);
        if secret.namespace() == HOME && secret.record().is_some() {
            self.tell(Update::Secret(Box::new(secret.clone())));
        }
        self.tell(match secret.meta().labels {
            _ if secret.namespace() == HOME => Update::HomeSecret(secret.name().into()),
            Some(_) => Update::Secret(Box::new(secret.clone())),
            None => Update::SecretDeleted(name.clone(), secret.version()),
        });
        self.update_mounts(&name);
        if has_changed && self.followed.contains(&name) {
            copies::update(self, &name);
        }
        secret
    }

    pub fn remove_secret(&mut self, name: &str) {
        let version = self.next_version();
        self.secrets.remove(name);
        if self.pods.iter().any(|pod| pod.secret == name) {
            self.lost_under_pods.insert(name.into());
        }
        self.tell(Update::SecretDeleted(name.into(), version));
    }

    pub fn put_account(&mut self, mut account: ApiKeyAccount) -> ApiKeyAccount {
        account.metadata.resource_version = Some(self.next_version().to_string());
        self.accounts.insert(account.metadata.name.clone().unwrap(), account.clone());
        self.tell(Update::Account(Box::new(account.clone())));
        account
    }

    pub fn edit_account(&mut self, name: &str, patch: Value) {
        let mut account = self.accounts[name].clone();
        account.spec = serde_json::from_value(merged(json!(account.spec), patch)).unwrap();
        account.metadata.generation = account.metadata.generation.map(|generation| generation + 1);
        self.put_account(account);
    }

    /// Has a WarpStream account make its next keys in either format. Those of the second are shown only once.
    pub fn choose_format(&mut self, account: &str) {
        if self.kind.shows_values {
            let format = ["v1", "v2"][self.rng.usize(..2)];
            self.log("key format", format_args!("{account}: {format}"));
            self.edit_account(account, json!({"warpstream": {"keyFormat": format}}));
        }
    }

    /// The keys that the account calls strays.
    pub fn strays(&self, account: &str) -> Vec<&Key> {
        let named = self.accounts[account].status.iter().flat_map(|status| &status.stray_keys);
        let find = |stray: &StrayKey| {
            let is_it = |key: &&Key| {
                key.workspace == account
                    && stray.id.as_ref().map_or(key.name == stray.name, |id| {
                        key.id == *id && (key.name == stray.name || self.family != Family::Custom)
                    })
            };
            self.keys.iter().rfind(is_it)
        };
        named.filter_map(find).collect()
    }

    /// Gives the account a new credential, which leads to that workspace. With `-narrow` after the workspace, it sees only some keys.
    pub fn set_credential(&mut self, account: &str, workspace: &str) {
        let credential = format!("{workspace}-{}", self.next_version());
        self.log("credential", format_args!("{account}: {credential}"));
        self.put_secret(crate::secrets::new(&format!("{HOME}/{account}"), &[("apikey", &credential)]));
    }

    /// The key in an object's Secret.
    pub fn value(&self, name: &str) -> Option<String> {
        self.secrets.get(name)?.text("apikey")
    }

    pub fn key_in(&mut self, name: &str) -> Option<&mut Key> {
        let value = self.value(name)?;
        self.keys.iter_mut().find(|key| key.secret() == value)
    }
}
