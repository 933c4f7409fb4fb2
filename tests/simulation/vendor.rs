//! The vendor: late, stale, throttling, and apt to lose its replies.

use std::time::Duration;

use apikey_operator::vendor::{
    Error, Handle, Inventory, Issued, KeyValue, Listed, Permission, Result, Turn, Vendor,
};
use async_trait::async_trait;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::{model::Model, promises, replica::Port};

/// The most by which a listing is behind.
pub const STALEST: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Key {
    pub id: String,
    pub name: String,
    pub cluster: String,
    pub created: Timestamp,
    pub revoked: Option<Timestamp>,
    /// The object that asked for it, or was given it to adopt. `None` for someone else's key.
    pub owner: Option<String>,
    /// A user has done something that lets it go while in use.
    pub forfeit: bool,
    /// Its create may have been given up before it landed.
    pub overdue: bool,
    /// Its object went before a listing could show it, as the docs say can happen.
    pub too_late: bool,
    /// When the operator last replaced it in its Secret.
    pub switched: Option<Timestamp>,
}

impl Key {
    pub fn secret(&self) -> String {
        format!("aks_{}", self.id)
    }
}

impl Model {
    pub fn value_of(&self, key: &Key) -> KeyValue {
        KeyValue::new(&key.secret(), self.kind.public_entry.map(|_| format!("client_{}", key.id))).unwrap()
    }

    pub fn plant(&mut self, name: &str, cluster: &str) -> Option<&mut Key> {
        if self.kind.names.unique && self.keys.iter().any(|key| key.name == name && key.revoked.is_none()) {
            return None;
        }
        let (id, created) = (format!("k{}", self.keys.len()), self.now());
        let (name, cluster) = (name.into(), cluster.into());
        self.keys.push(Key {
            id,
            name,
            cluster,
            created,
            revoked: None,
            owner: None,
            forfeit: false,
            overdue: false,
            too_late: false,
            switched: None,
        });
        self.keys.last_mut()
    }

    /// A cluster's id starts with the name of the object that asks for it.
    fn issue(&mut self, name: &str, cluster: &str, overdue: bool, watched: bool) -> Result<Issued> {
        let owner = &cluster[4..5];
        let object = self.objects.get(owner);
        let forfeit = object.is_none_or(|o| {
            o.deleting
                || o.expires_at().is_some()
                || o.revoke_previous.is_some() && o.revoke_previous != o.status.last_revoke_previous
        });
        let key = self.plant(name, cluster).ok_or(Error::NameTaken("already exists".into()))?;
        (key.owner, key.forfeit) = (Some(owner.into()), forfeit);
        (key.overdue, key.too_late) = (overdue, overdue && !watched);
        let key = key.clone();
        self.log("created", format_args!("{} {name} for {owner}", key.id));
        promises::no_churn(self);
        promises::no_leak(self);
        Ok(Issued { value: self.value_of(&key), id: key.id, reference: None, expires: None })
    }
}

impl Port {
    async fn ask<T>(&self, turn: &Turn, work: impl FnOnce(&mut Model) -> Result<T>) -> Result<T> {
        let _ticket = turn.next().await?;
        self.travel(3000).await;
        let result = {
            let mut model = self.world.lock();
            match if model.fault() { model.rng.u8(..5) } else { u8::MAX } {
                0 => Err(Error::NotSent("cannot connect".into())),
                1 => Err(Error::Throttled { message: "429".into(), retry_after: Some(model.delay(20_000)) }),
                2 => Err(Error::Unknown("503".into())),
                3 | 4 => {
                    let _ = work(&mut model);
                    model.log("reply lost", &self.name);
                    Err(Error::Unknown("no reply".into()))
                }
                _ => work(&mut model),
            }
        };
        self.travel(25_000).await;
        result
    }
}

#[async_trait]
impl Vendor for Port {
    async fn create(&self, turn: &Turn, name: &str, request: Value) -> Result<Issued> {
        let (name, cluster) =
            (name.to_owned(), request["access_grants"][0]["resource_id"].as_str().unwrap().to_owned());
        self.ask(turn, |model| {
            if !model.fault() {
                return model.issue(&name, &cluster, false, true);
            }
            // Some land after the create was given up, and are found only if the object is still there.
            let (longest, uid) =
                ([30, 200][model.rng.usize(..2)], model.objects.get(&cluster[4..5]).map(|o| o.uid.clone()));
            model.in_flight += 1;
            self.world.later(model, longest, move |model| {
                model.in_flight -= 1;
                let watched = model
                    .objects
                    .get(&cluster[4..5])
                    .is_some_and(|o| Some(&o.uid) == uid.as_ref() && !o.deleting);
                model.log("landed late", &name);
                let _ = model.issue(&name, &cluster, longest > 30, watched);
            });
            Err(Error::Unknown("504".into()))
        })
        .await
    }

    async fn list(&self, turn: &Turn) -> Result<Inventory> {
        self.ask(turn, |model| {
            let lag = if model.fault() { model.delay(STALEST.as_millis() as u64) } else { Duration::ZERO };
            let as_of = model.now() - lag;
            let listed = |key: &Key| Listed {
                id: key.id.clone(),
                name: key.name.clone(),
                created: Some(key.created),
                permissions: Some(vec![Permission::plain(format!("agent/{}", key.cluster))]),
                value: model.kind.shows_values.then(|| model.value_of(key)),
                public: model.value_of(key).public,
                ..Listed::default()
            };
            let shown = model
                .keys
                .iter()
                .filter(|key| key.created <= as_of && key.revoked.is_none_or(|at| at > as_of));
            Ok(Inventory { keys: shown.map(listed).collect(), workspace: None })
        })
        .await
    }

    async fn revoke(&self, turn: &Turn, handle: &Handle) -> Result<()> {
        self.ask(turn, |model| {
            let gone = Error::Gone("404".into());
            let live = model.keys.iter().position(|key| key.id == handle.id && key.revoked.is_none());
            let index = live.ok_or(gone.clone())?;
            // Only a listing can show a gateway's 404 to be false, so the key must be in every listing.
            if model.keys[index].created + STALEST < model.now() && model.fault() {
                model.log("false 404", &handle.id);
                return Err(gone);
            }
            model.log("revoked", format_args!("{} {}", self.name, handle.id));
            promises::may_revoke(model, index);
            model.keys[index].revoked = Some(model.now());
            Ok(())
        })
        .await
    }

    async fn prove(&self, turn: &Turn, key: &Listed, value: &KeyValue) -> Result<Option<Value>> {
        self.ask(turn, |_| Ok((value.expose() == format!("aks_{}", key.id)).then(|| json!({})))).await
    }
}
