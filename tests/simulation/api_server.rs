//! The API server as one replica meets it, with its faults and its admission.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use apikey_operator::testing::{
    AccountStatus, ApiKeyAccount, Cluster, Connection, Event, Failure, KeyObject, KeySecret, KeyStatus, Kind,
    ObjectId, Pod, PodEvent, PodList, Refusal, RestartOrder, Result as VendorResult, Right, Rollout, Secrets,
    Vendor, Workload,
};
use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use tokio::time::sleep;

use crate::{
    model::{Fault, HOME, Model, name_of, name_of_secret},
    pods, promises,
    replica::Port,
    vendor::Calls,
};

type Result<T> = std::result::Result<T, Failure>;

impl Port {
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
        let admission = self.world.lock().write_time;
        sleep(admission).await;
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
            let mut object = model.objects.get(&name_of(seen)).cloned().ok_or(Failure::NotFound)?;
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
            let name = seen.metadata.name.as_ref().unwrap();
            let mut account = model.accounts[name].clone();
            if account.metadata.resource_version != seen.metadata.resource_version {
                return Err(Failure::Conflict);
            }
            change(&mut account);
            let ready = account.status.as_ref().and_then(|status| status.conditions.first());
            model.log("account", format_args!("{} {name} {:?}", self.name, ready.map(|c| &c.reason)));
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
    let reason = status.conditions.first().map_or("", |c| &c.reason);
    let pending = status.pending.is_some();
    format!("{reason} current={current:?} retiring={retiring:?} pending={pending} intents={intents:?}")
}

/// What a policy says that quotes the Secret which it refuses and the one that is stored, plain and in base64.
fn quoting_refusal(stored: Option<&KeySecret>, sent: &KeySecret) -> Failure {
    let quote = |secret: &KeySecret| json!([secret.text("apikey"), secret.inner.data]);
    Failure::Refused(
        Refusal::Other,
        format!("denied: {} over {}", quote(sent), stored.map(quote).unwrap_or_default()),
    )
}

#[async_trait]
impl Cluster for Port {
    fn now(&self) -> Timestamp {
        let model = self.world.lock();
        model.now() + self.skew - model.set_back
    }

    fn server_ahead(&self) -> SignedDuration {
        let model = self.world.lock();
        model.server_ahead + model.set_back - self.skew + self.clock_error
    }

    fn nonce(&self) -> String {
        format!("{:012x}", self.world.lock().rng.u64(..1 << 48))
    }

    fn connect(&self, _: &'static Kind, connection: Connection) -> VendorResult<Arc<dyn Vendor>> {
        let credential = connection.credentials.values().next().unwrap().to_owned();
        // A key that the operator made has no workspace in its value, and only one account signs in with such keys.
        let workspace = credential.split_once('-').map_or("one", |(workspace, _)| workspace).into();
        let shows_once = json!(connection.account)["warpstream"]["keyFormat"] == "v2";
        Ok(Arc::new(Calls { port: self.clone(), credential, workspace, scope: None, shows_once }))
    }

    async fn key(&self, id: &ObjectId) -> Result<KeyObject> {
        let name = format!("{}/{}", id.namespace, id.name);
        self.call(|model| match model.is_forced(Fault::FailedRead) {
            true => Err(Failure::Unavailable("timeout".into())),
            false => model.objects.get(&name).cloned().ok_or(Failure::NotFound),
        })
        .await
    }

    async fn set_status(&self, object: &KeyObject, status: &KeyStatus) -> Result<KeyObject> {
        self.update(object, |model, object| {
            let name = name_of(object);
            model.log("status", format_args!("{} {name}: {}", self.name, describe(status)));
            promises::may_report(model, &name, status);
            model.count_work("status written", &name);
            let earlier = object.status.pending.as_ref().map(|intent| &intent.attempt);
            if let Some(intent) = status.pending.as_ref().filter(|intent| Some(&intent.attempt) != earlier) {
                let asker = [&*self.name, object.account(), &intent.name].map(String::from);
                model.askers.insert(asker, name.clone());
            }
            object.status = status.clone();
            if let Some(request) =
                object.rotate.clone().filter(|_| status.current.is_some() && !object.suspended())
            {
                model.seen_requests.insert(name.clone(), request);
            }
            if status.current.is_some() && !object.deleting() {
                model.restoring.remove(&name);
            }
        })
        .await
    }

    async fn set_finalizers(&self, object: &KeyObject, finalizers: Vec<String>) -> Result<KeyObject> {
        self.update(object, |model, object| {
            model.log("finalizers", format_args!("{} {}: {}", self.name, name_of(object), finalizers.len()));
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

    async fn pods(&self, namespace: &str) -> Result<PodList> {
        let slowness = self.world.lock().pod_list_times.get(namespace).copied();
        sleep(slowness.unwrap_or_default()).await;
        self.call(|model| {
            *model.counts.entry("list of Pods").or_default() += 1;
            let pods = model.pods_in(namespace).filter_map(|pod| Pod::of(pod.manifest()));
            let version = json!(model.pod_versions(namespace)).to_string();
            Ok(PodList { pods: pods.map(|pod| (pod.uid.clone(), Arc::new(pod))).collect(), version })
        })
        .await
    }

    async fn watch_pods(
        &self,
        namespace: &str,
        version: &str,
        tell: &mut (dyn FnMut(PodEvent) + Send),
    ) -> Failure {
        let mut told: BTreeMap<String, u32> = serde_json::from_str(version).unwrap();
        loop {
            sleep(Duration::from_secs(1)).await;
            let mut model = self.world.lock();
            if !model.may_watch_pods {
                return Failure::Refused(Refusal::Forbidden, "forbidden".into());
            }
            if model.fault() {
                return Failure::Conflict;
            }
            let present = model.pod_versions(namespace);
            let ended = told.keys().filter(|uid| !present.contains_key(*uid)).cloned().map(PodEvent::Ended);
            let changed =
                model.pods_in(namespace).filter(|pod| told.get(&pod.name) != present.get(&pod.name));
            let news: Vec<_> = changed
                .filter_map(|pod| Pod::of(pod.manifest()))
                .map(PodEvent::Changed)
                .chain(ended)
                .collect();
            drop(model);
            news.into_iter().for_each(&mut *tell);
            told = present;
        }
    }

    async fn restart(&self, namespace: &str, workload: &Workload, order: &RestartOrder) -> Result<Rollout> {
        let stamps = order.stamps.iter().map(|stamp| (stamp.secret.clone(), stamp.value.clone()));
        self.call(|model| {
            let name = format!("{namespace}/{}", workload.name);
            model.count_work("restart tried", &name);
            if model.guarded.contains(&name) {
                return Err(Failure::Refused(Refusal::Other, "a policy refuses it".into()));
            }
            let stamped = model.stamps.entry(name.clone()).or_default();
            let before = stamped.clone();
            stamped.extend(stamps);
            if *stamped == before {
                return Ok(Rollout::Unchanged);
            }
            model.log("rolled", format_args!("{} {name}", self.name));
            promises::may_roll(model, &name);
            pods::roll(&self.world, model, namespace, &workload.name);
            Ok(Rollout::Started)
        })
        .await
    }

    async fn evict(&self, namespace: &str, pod: &Pod, dry_run: bool) -> Result<Option<String>> {
        self.call(|model| {
            let found = model.pods.iter().find(|known| known.name == pod.name).ok_or(Failure::NotFound)?;
            let workload = format!("{namespace}/{}", found.workload);
            if model.tight_budgets.contains(&workload) {
                return Ok(Some("its budget refuses".into()));
            }
            if !found.is_draining() && !dry_run {
                model.log("evicted", format_args!("{} {}", self.name, pod.name));
                promises::may_evict(model, &workload);
                pods::drain(&self.world, model, vec![pod.name.clone()]);
                pods::replace(&self.world, model, &pod.name);
            }
            Ok(None)
        })
        .await
    }

    async fn is_granted(&self, _: &str, _: Right) -> Result<bool> {
        self.call(|_| Ok(true)).await
    }

    fn publish_about_account(&self, _: &ApiKeyAccount, event: Event) {
        promises::no_secret_in(&mut self.world.lock(), &event.message);
    }

    fn publish(&self, _: &KeyObject, event: Event) {
        promises::no_secret_in(&mut self.world.lock(), &event.message);
    }
}

#[async_trait]
impl Secrets for Port {
    async fn secret(&self, namespace: &str, name: &str) -> Result<Option<KeySecret>> {
        self.call(|model| match model.is_forced(Fault::FailedSecretRead) {
            true => Err(Failure::Unavailable("timeout".into())),
            false => Ok(model.secrets.get(&format!("{namespace}/{name}")).cloned()),
        })
        .await
    }

    async fn write_secret(&self, secret: &KeySecret, dry_run: bool) -> Result<KeySecret> {
        let written = self.write(|model| {
            let name = name_of_secret(secret);
            let stored = model.secrets.get(&name).cloned();
            if stored.as_ref().map_or(0, KeySecret::version) != secret.version() {
                return Err(Failure::Conflict);
            }
            if secret.namespace() == HOME && secret.record().is_none() {
                return Ok(model.put_secret(secret.clone()));
            }
            if model.strikes(Fault::RefusedSecret, 4) {
                model.log("policy quotes", &name);
                return Err(quoting_refusal(stored.as_ref(), secret));
            }
            let mut secret = secret.clone();
            if let Some(data) = secret.inner.data.as_mut().filter(|_| model.admission_copies) {
                data.extend(data.get("apikey").cloned().map(|value| ("copy".to_owned(), value)));
            }
            if stored
                .is_some_and(|old| old.inner.immutable == Some(true) && old.inner.data != secret.inner.data)
            {
                return Err(Failure::Refused(
                    Refusal::Invalid,
                    "field is immutable when `immutable` is set".into(),
                ));
            }
            if dry_run {
                model.log("dry run", &name);
                return Ok(secret);
            }
            model.log("Secret", format_args!("{} {name}: {:?}", self.name, secret.text("apikey")));
            promises::may_write(model, &secret);
            let written = model.put_secret(KeySecret { written: Some(model.server_time()), ..secret });
            model.old_secrets.push(written.clone());
            Ok(written)
        });
        let written = written.await;
        if !dry_run && secret.record().is_some() && self.world.lock().is_forced(Fault::SlowSecretReply) {
            sleep(Duration::from_secs(20)).await;
        }
        written
    }

    async fn delete_secret(&self, secret: &KeySecret) -> Result<()> {
        self.write(|model| {
            let name = name_of_secret(secret);
            let stored = model.secrets.get(&name).filter(|stored| stored.meta().uid == secret.meta().uid);
            stored.ok_or(Failure::NotFound)?;
            model.log("delete Secret", format_args!("{} {name}", self.name));
            model.remove_secret(&name);
            Ok(())
        })
        .await
    }
}
