//! The state of one history: the API server's objects, the vendor's keys, and the Pods.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
    ops::Deref,
    sync::Arc,
    time::Duration,
};

use apikey_operator::{
    api::account::ApiKeyAccount,
    lifecycle::model::{consumer::Consumer, object::KeyObject, secret::KeySecret},
    vendor::{Acl, Kind},
};
use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;
use serde_json::{Value, json};
use support::merged;
use tokio::time::{Instant, sleep};

use crate::{
    kinds::{Family, PLAYED, SETTLE},
    promises,
    replica::Watches,
    vendor::Key,
};

pub const NAMESPACE: &str = "team";
pub const HOME: &str = "home";

#[derive(Clone)]
pub struct World(Arc<Mutex<Model>>);

impl Deref for World {
    type Target = Mutex<Model>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

pub struct Pod {
    pub consumer: Consumer,
    pub key: String,
}

pub struct Model {
    pub rng: fastrand::Rng,
    pub kind: &'static Kind,
    pub family: Family,
    started: Instant,
    /// One call in this many meets a fault; 0 for none.
    pub fault_rate: u32,
    version: u64,
    pub account: ApiKeyAccount,
    pub objects: BTreeMap<String, KeyObject>,
    pub specs: BTreeMap<String, Value>,
    pub secrets: BTreeMap<String, KeySecret>,
    /// Every version that the operator has written, for users to put back.
    pub old_secrets: Vec<KeySecret>,
    pub pods: Vec<Pod>,
    /// The stamp on each Secret's workload.
    pub stamps: BTreeMap<String, String>,
    pub keys: Vec<Key>,
    /// By the username that they name, with the time at which each was added.
    pub acls: BTreeMap<(String, Acl), Timestamp>,
    /// The last value of each object's rotate annotation that the operator is known to have seen.
    pub seen_requests: BTreeMap<String, String>,
    /// How far every replica's clock has been set back.
    pub set_back: SignedDuration,
    /// Creates and ACLs that have yet to land.
    pub in_flight: usize,
    /// Objects whose keys only a backup or a Secret knows of just now.
    pub restoring: BTreeSet<String>,
    pub watches: Vec<Watches>,
    /// Any write or create from now on is churn.
    pub at_rest: bool,
    pub calm_since: Timestamp,
    pub broken: Option<String>,
    pub trace: Vec<String>,
    pub counts: BTreeMap<&'static str, u64>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (family, kind) = &PLAYED[seed as usize % PLAYED.len()];
        let settles = *family == Family::Credential || rng.u8(..4) == 0;
        let spec = json!({
            "allow": [{"namespaces": ["*"], "grants": ["*", "client/*", "acl/*", "superuser/*"]}],
            "settleTime": settles.then(|| format!("{}s", SETTLE.as_secs())),
            "checkInterval": "1m",
            "rateLimit": if rng.u8(..4) == 0 { json!([{"calls": 14, "per": "20s"}]) } else { json!([]) },
        });
        let mut account =
            ApiKeyAccount::new("warpstream", serde_json::from_value(merged(family.account(), spec)).unwrap());
        (account.metadata.uid, account.metadata.generation) = (Some("account".into()), Some(1));
        let mut model = Model {
            kind,
            family: *family,
            started: Instant::now(),
            fault_rate: [4, 8, 16, 64][rng.usize(..4)],
            rng,
            version: 0,
            account,
            objects: BTreeMap::new(),
            specs: BTreeMap::new(),
            secrets: BTreeMap::new(),
            old_secrets: Vec::new(),
            pods: Vec::new(),
            stamps: BTreeMap::new(),
            keys: Vec::new(),
            acls: BTreeMap::new(),
            seen_requests: BTreeMap::new(),
            set_back: SignedDuration::ZERO,
            in_flight: 0,
            restoring: BTreeSet::new(),
            watches: Vec::new(),
            at_rest: false,
            calm_since: Timestamp::MAX,
            broken: None,
            trace: Vec::new(),
            counts: BTreeMap::new(),
        };
        model.put_secret(crate::users::secret(HOME, "admin", &[("apikey", "credential")]));
        model.plant("akn_bystander", "vci_bystander");
        Self(Arc::new(Mutex::new(model)))
    }

    /// Changes the model after a random time of up to `longest` seconds.
    pub fn later(&self, model: &mut Model, longest: u64, change: impl FnOnce(&mut Model) + Send + 'static) {
        let (world, pause) = (self.clone(), Duration::from_millis(model.rng.u64(..longest * 1000)));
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
        Timestamp::from_second(self.now().as_second()).unwrap()
    }

    pub fn log(&mut self, what: &'static str, detail: impl Display) {
        if self.broken.is_none() {
            *self.counts.entry(what).or_default() += 1;
            self.trace.push(format!("{:>8} ms  {what} {detail}", self.started.elapsed().as_millis()));
        }
    }

    pub fn broke(&mut self, why: String) {
        self.broken.get_or_insert(why);
    }

    pub fn fault(&mut self) -> bool {
        self.fault_rate > 0 && self.rng.u32(..self.fault_rate) == 0
    }

    /// Mostly brief, and now and then up to `longest` milliseconds.
    pub fn delay(&mut self, longest: u64) -> Duration {
        let longest = if self.fault() { longest } else { 20 };
        Duration::from_millis(self.rng.u64(..longest))
    }

    pub fn calm_down(&mut self) {
        (self.fault_rate, self.calm_since) = (0, self.now());
        self.log("the faults stop", "");
    }

    pub fn next_version(&mut self) -> u64 {
        self.version += 1;
        self.version
    }

    /// Stores the object, or removes it and what it owns if nothing holds its deletion back.
    pub fn put_object(&mut self, mut object: KeyObject) -> KeyObject {
        object.version = self.next_version();
        let (name, id, copy) = (object.id.name.to_string(), object.id.clone(), object.clone());
        if object.deleting && object.finalizers.is_empty() {
            self.objects.remove(&name);
            self.seen_requests.remove(&name);
            self.tell(0, move |engine| engine.key_deleted(&id));
            if self
                .secrets
                .get(&name)
                .is_some_and(|secret| secret.owners().any(|owner| owner.uid == object.uid))
            {
                self.remove_secret(&name);
            }
        } else {
            self.objects.insert(name, object.clone());
            self.tell(0, move |engine| engine.key_changed(copy.clone(), false));
        }
        promises::no_leak(self);
        object
    }

    pub fn put_secret(&mut self, mut secret: KeySecret) -> KeySecret {
        let version = self.next_version().to_string();
        secret.inner.metadata.uid.get_or_insert(version.clone());
        secret.inner.metadata.resource_version = Some(version);
        self.secrets.insert(secret.name().into(), secret.clone());
        let copy = secret.clone();
        self.tell(1, move |engine| match copy.meta().labels.is_some() {
            true => engine.secret_changed(copy.clone(), false),
            false => engine.secret_deleted(&(NAMESPACE.into(), copy.name().into()), Some(copy.version())),
        });
        secret
    }

    pub fn remove_secret(&mut self, name: &str) {
        let (id, version) = ((NAMESPACE.to_owned(), name.to_owned()), self.next_version());
        self.secrets.remove(name);
        self.tell(1, move |engine| engine.secret_deleted(&id, Some(version)));
    }

    pub fn put_account(&mut self, mut account: ApiKeyAccount) -> ApiKeyAccount {
        account.metadata.resource_version = Some(self.next_version().to_string());
        self.account = account.clone();
        self.tell(2, move |engine| engine.account_changed(account.clone(), false));
        self.account.clone()
    }

    /// The key in an object's Secret.
    pub fn value(&self, name: &str) -> Option<String> {
        self.secrets.get(name)?.text("apikey")
    }
}
