//! One engine, with its own late watches and its own clock, and the faults of its API server.

use std::sync::{
    Arc, OnceLock, Weak,
    atomic::{AtomicBool, Ordering},
};

use apikey_operator::{
    api::{
        account::{AccountStatus, ApiKeyAccount},
        status::KeyStatus,
    },
    controller::{Cluster, Engine, Failure, SecretNames},
    lifecycle::{
        model::{
            consumer::{Consumer, Workload},
            object::{KeyObject, ObjectId},
            secret::KeySecret,
        },
        rules::events::Event,
    },
    vendor::{self, Connection, Kind, Vendor},
};
use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep, sleep_until},
};

use crate::{
    model::{HOME, Model, World},
    promises, users,
};

type Result<T> = std::result::Result<T, Failure>;
type News = Arc<dyn Fn(&Arc<Engine>) + Send + Sync>;

/// Objects, Secrets and accounts: each in order, and none in step with the others.
pub struct Watches([mpsc::UnboundedSender<(Instant, News)>; 3]);

impl Model {
    pub fn tell(&mut self, watch: usize, news: impl Fn(&Arc<Engine>) + Send + Sync + 'static) {
        let news: News = Arc::new(news);
        self.watches.retain(|watches| !watches.0[watch].is_closed());
        for index in 0..self.watches.len() {
            let at = Instant::now() + self.delay(8000);
            let _ = self.watches[index].0[watch].send((at, news.clone()));
        }
    }
}

/// Dropping it is a crash.
pub struct Replica(Arc<Engine>, Port);

#[derive(Clone)]
pub struct Port {
    pub world: World,
    pub name: Arc<str>,
    /// The cluster that these calls are about, if they are about one.
    pub part: Option<String>,
    /// The last listing skipped a key.
    pub skipped: Arc<AtomicBool>,
    skew: SignedDuration,
    engine: Arc<OnceLock<Weak<Engine>>>,
    crashed: Arc<AtomicBool>,
}

impl Replica {
    pub fn start(world: &World) -> Self {
        let mut model = world.lock();
        let (name, skew) =
            (format!("r{}", model.next_version()), SignedDuration::from_millis(model.rng.i64(-1000..1000)));
        model.log("start", &name);
        let port = Port {
            world: world.clone(),
            name: name.into(),
            part: None,
            skipped: Arc::default(),
            skew,
            engine: Arc::default(),
            crashed: Arc::default(),
        };
        let engine = Engine::new(Arc::new(port.clone()), HOME, Default::default(), Default::default());
        port.engine.get_or_init(|| Arc::downgrade(&engine));

        engine.account_changed(model.account.clone(), true);
        model.objects.values().for_each(|object| engine.key_changed(object.clone(), true));
        let labelled = model.secrets.values().filter(|secret| secret.meta().labels.is_some());
        labelled.for_each(|secret| engine.secret_changed(secret.clone(), true));
        model.watches.push(Watches([(); 3].map(|()| {
            let ((sender, mut receiver), told) =
                (mpsc::unbounded_channel::<(Instant, News)>(), engine.clone());
            engine.spawn(async move {
                while let Some((at, news)) = receiver.recv().await {
                    sleep_until(at).await;
                    news(&told);
                }
            });
            sender
        })));
        let starting = engine.clone();
        engine.spawn(async move { while starting.start().await.is_err() {} });
        Self(engine, port)
    }

    pub fn crashed(&self) -> bool {
        self.1.crashed.load(Ordering::Relaxed)
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.0.kill();
    }
}

impl Port {
    /// Time passes, and the process may die.
    pub async fn travel(&self, longest: u64) {
        let (delay, crash) = {
            let mut model = self.world.lock();
            (model.delay(longest), model.fault() && model.rng.u8(..16) == 0)
        };
        if crash {
            self.world.lock().log("crash", &self.name);
            self.crashed.store(true, Ordering::Relaxed);
            self.engine.get().and_then(Weak::upgrade).unwrap().kill();
            std::future::pending::<()>().await;
        }
        sleep(delay).await;
    }

    async fn call<T>(&self, effect: impl FnOnce(&mut Model) -> Result<T>) -> Result<T> {
        self.travel(3000).await;
        let result = {
            let mut model = self.world.lock();
            let lost = Failure::Unavailable("timeout".into());
            match if model.fault() { model.rng.u8(..6) } else { u8::MAX } {
                0 => Err(lost),
                1 => effect(&mut model).and(Err(lost)),
                _ => effect(&mut model),
            }
        };
        self.travel(3000).await;
        result
    }

    async fn write<T>(&self, effect: impl FnOnce(&mut Model) -> Result<T>) -> Result<T> {
        self.call(|model| {
            let result = effect(model);
            match &result {
                Err(Failure::Conflict) => model.log("conflict", &self.name),
                Ok(_) => promises::no_churn(model),
                Err(_) => {}
            }
            result
        })
        .await
    }

    async fn update(
        &self,
        seen: &KeyObject,
        change: impl FnOnce(&mut Model, &mut KeyObject),
    ) -> Result<KeyObject> {
        self.write(|model| {
            let mut object = model.objects.get(&*seen.id.name).cloned().ok_or(Failure::NotFound)?;
            if object.version != seen.version {
                return Err(Failure::Conflict);
            }
            change(model, &mut object);
            Ok(model.put_object(object))
        })
        .await
    }

    async fn update_account(
        &self,
        seen: &ApiKeyAccount,
        change: impl FnOnce(&mut ApiKeyAccount),
    ) -> Result<ApiKeyAccount> {
        self.write(|model| {
            let mut account = model.account.clone();
            if account.metadata.resource_version != seen.metadata.resource_version {
                return Err(Failure::Conflict);
            }
            change(&mut account);
            let reason =
                account.status.as_ref().and_then(|status| status.conditions.first()).map(|c| &c.reason);
            model.log("account", format_args!("{} {reason:?}", self.name));
            Ok(model.put_account(account))
        })
        .await
    }
}

fn describe(status: &KeyStatus) -> String {
    let current = status.current.as_ref().map(|key| (&key.id, key.state));
    let retiring: Vec<_> = status.retiring.iter().map(|key| &key.id).collect();
    let intents: Vec<_> =
        status.pending.iter().chain(&status.abandoned).map(|intent| (&intent.name, &intent.id)).collect();
    let (reason, pending) = (status.conditions.first().map_or("", |c| &c.reason), status.pending.is_some());
    format!("{reason} current={current:?} retiring={retiring:?} pending={pending} intents={intents:?}")
}

#[async_trait]
impl Cluster for Port {
    fn now(&self) -> Timestamp {
        let model = self.world.lock();
        model.now() + self.skew - model.set_back
    }

    fn nonce(&self) -> String {
        format!("{:012x}", self.world.lock().rng.u64(..1 << 48))
    }

    fn connect(&self, _: &'static Kind, _: Connection) -> vendor::Result<Arc<dyn Vendor>> {
        Ok(Arc::new(self.clone()))
    }

    async fn key(&self, id: &ObjectId) -> Result<KeyObject> {
        self.call(|model| model.objects.get(&*id.name).cloned().ok_or(Failure::NotFound)).await
    }

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject> {
        self.update(object, |model, object| {
            model.log("status", format_args!("{} {}: {}", self.name, object.id.name, describe(status)));
            status.conditions.iter().for_each(|condition| promises::no_secret_in(model, &condition.message));
            object.status = status.clone();
            if let Some(request) = object.rotate.clone().filter(|_| status.current.is_some()) {
                model.seen_requests.insert(object.id.name.to_string(), request);
            }
            if status.current.is_some() && !object.deleting {
                model.restoring.remove(&*object.id.name);
            }
        })
        .await
    }

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject> {
        self.update(object, |model, object| {
            model.log("finalizers", format_args!("{} {}: {}", self.name, object.id.name, finalizers.len()));
            object.finalizers = finalizers;
        })
        .await
    }

    async fn set_account_status(
        &self,
        account: &ApiKeyAccount,
        status: &AccountStatus,
    ) -> Result<ApiKeyAccount> {
        self.update_account(account, |account| account.status = Some(status.clone())).await
    }

    async fn set_account_finalizers(
        &self,
        account: &ApiKeyAccount,
        finalizers: Vec<String>,
    ) -> Result<ApiKeyAccount> {
        self.update_account(account, |account| account.metadata.finalizers = Some(finalizers)).await
    }

    async fn secret(&self, _: &str, name: &str) -> Result<Option<KeySecret>> {
        self.call(|model| Ok(model.secrets.get(name).cloned())).await
    }

    async fn unwatched_secrets(&self, _: &str) -> Result<Option<SecretNames>> {
        self.call(|model| {
            let unwatched = model.secrets.values().filter(|secret| secret.meta().labels.is_none());
            let names = unwatched.map(|secret| secret.name().to_owned()).collect();
            Ok(Some(SecretNames { names, version: model.next_version() }))
        })
        .await
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        self.write(|model| {
            if model.secrets.get(secret.name()).map_or(0, KeySecret::version) != secret.version() {
                return Err(Failure::Conflict);
            }
            if secret.namespace() == HOME {
                return Ok(model.put_secret(secret.clone()));
            }
            if model.fault() && model.rng.u8(..4) == 0 {
                return Err(Failure::Refused("quota".into()));
            }
            if dry_run {
                model.log("dry run", secret.name());
                return Ok(secret.clone());
            }
            model.log("Secret", format_args!("{} {}: {:?}", self.name, secret.name(), secret.text("apikey")));
            promises::may_write(model, secret);
            let written =
                model.put_secret(KeySecret { written: Some(model.server_time()), ..secret.clone() });
            model.old_secrets.push(written.clone());
            Ok(written)
        })
        .await
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        self.write(|model| {
            model
                .secrets
                .get(secret.name())
                .filter(|s| s.meta().uid == secret.meta().uid)
                .ok_or(Failure::NotFound)?;
            model.log("delete Secret", format_args!("{} {}", self.name, secret.name()));
            model.remove_secret(secret.name());
            Ok(())
        })
        .await
    }

    async fn consumers(&self, _: &str) -> Result<Arc<[Consumer]>> {
        self.call(|model| Ok(model.pods.iter().map(|pod| pod.consumer.clone()).collect())).await
    }

    async fn restart(&self, _: &str, _: &Workload, secret: &str, stamp: &str) -> Result<bool> {
        self.call(|model| {
            let changed = model.stamps.insert(secret.into(), stamp.into()).as_deref() != Some(stamp);
            if changed {
                model.log("rolled", format_args!("{} {secret}", self.name));
                promises::no_churn(model);
                users::roll(&self.world, model, secret);
            }
            Ok(changed)
        })
        .await
    }

    fn publish(&self, _: &KeyObject, event: Event) {
        promises::no_secret_in(&mut self.world.lock(), &event.message);
    }
}
