//! The vendor: late, stale, throttling, and apt to lose its replies. A described one also uses ids again,
//! and has pages that shift.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use apikey_operator::{
    lifecycle::model::object::KeyObject,
    vendor::{Acl, Error, Handle, Inventory, Issued, KeyValue, Listed, Permission, Permit, Result, Vendor},
};
use async_trait::async_trait;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::{
    kinds::{Family, rights_in},
    model::Model,
    promises,
    replica::Port,
};

/// The most by which a listing is behind.
pub const STALEST: Duration = Duration::from_secs(10);
/// An id comes back no sooner. Before that, no listing could warn of it, as the docs say.
const ID_RESTS: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Key {
    /// Never used again, as an id may be.
    pub serial: usize,
    pub id: String,
    pub name: String,
    pub rights: String,
    /// A credential's cluster.
    pub part: Option<String>,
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
    /// A stale listing has made it look gone.
    pub unseen: bool,
    /// A user has removed one of its ACLs.
    pub stripped: bool,
    /// When the operator last replaced it in its Secret.
    pub switched: Option<Timestamp>,
}

impl Key {
    pub fn secret(&self) -> String {
        format!("aks_k{}", self.serial)
    }

    pub fn username(&self) -> String {
        format!("client_k{}", self.serial)
    }
}

/// One create, as it reaches the vendor.
struct Order {
    name: String,
    rights: String,
    part: Option<String>,
    owner: String,
}

impl Model {
    pub fn value_of(&self, key: &Key) -> KeyValue {
        KeyValue::new(&key.secret(), self.kind.public_entry.map(|_| key.username())).unwrap()
    }

    pub fn plant(&mut self, name: &str, rights: &str) -> Option<&mut Key> {
        if self.kind.names.unique && self.keys.iter().any(|key| key.name == name && key.revoked.is_none()) {
            return None;
        }
        let (serial, created) = (self.keys.len(), self.now());
        let rested = |key: &Key| key.revoked.is_some_and(|at| at + ID_RESTS < created);
        let free = |id: &String| {
            self.family == Family::Custom && self.keys.iter().all(|key| key.id != *id || rested(key))
        };
        let reused = self.keys.iter().map(|key| key.id.clone()).find(free);
        reused.iter().for_each(|id| self.log("id came back", id));
        self.keys.push(Key {
            serial,
            id: reused.unwrap_or(format!("k{serial}")),
            name: name.into(),
            rights: rights.into(),
            part: None,
            created,
            revoked: None,
            owner: None,
            forfeit: false,
            overdue: false,
            too_late: false,
            unseen: false,
            stripped: false,
            switched: None,
        });
        self.keys.last_mut()
    }

    fn issue(&mut self, order: &Order, overdue: bool, watched: bool) -> Result<Issued> {
        let Order { name, rights, part, owner } = order;
        let forfeit = self.objects.get(owner).is_none_or(|o| {
            o.deleting
                || o.expires_at().is_some()
                || o.revoke_previous.is_some() && o.revoke_previous != o.status.last_revoke_previous
        });
        let key = self.plant(name, rights).ok_or(Error::NameTaken("already exists".into()))?;
        (key.owner, key.forfeit, key.part) = (Some(owner.clone()), forfeit, part.clone());
        (key.overdue, key.too_late) = (overdue, overdue && !watched);
        let key = key.clone();
        self.log("created", format_args!("{} {name} {} for {owner}", key.id, key.secret()));
        promises::no_churn(self);
        promises::no_leak(self);
        let reference = part.as_ref().map(|_| key.username());
        Ok(Issued { value: self.value_of(&key), id: key.id, reference, expires: None })
    }

    fn add_acl(&mut self, username: &str, acl: &Acl) {
        let now = self.now();
        self.log("ACL added", format_args!("{username} {}", acl.resource_name));
        self.acls.entry((username.into(), acl.clone())).or_insert(now);
        promises::no_churn(self);
    }
}

impl Port {
    async fn ask<T>(&self, permit: &Permit, work: impl FnOnce(&mut Model) -> Result<T>) -> Result<T> {
        let _ticket = permit.next().await?;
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
    async fn create(&self, permit: &Permit, name: &str, request: Value) -> Result<Issued> {
        let rights = rights_in(&request);
        // Rights start with the name of the object that asks for them, except a credential's.
        let asks = |object: &&KeyObject| {
            object.status.pending.iter().chain(&object.status.abandoned).any(|i| i.name == name)
        };
        let owner = match &self.part {
            None => rights[4..rights.len() - 1].to_owned(),
            Some(_) => self
                .world
                .lock()
                .objects
                .values()
                .find(asks)
                .map_or("nobody".into(), |o| o.id.name.to_string()),
        };
        let order = Order { name: name.into(), rights, part: self.part.clone(), owner };
        self.ask(permit, |model| {
            if !model.fault() {
                return model.issue(&order, false, true);
            }
            // Some land after the create was given up, and are found only if the object is still there.
            let (longest, uid) =
                ([30, 200][model.rng.usize(..2)], model.objects.get(&order.owner).map(|o| o.uid.clone()));
            model.in_flight += 1;
            self.world.later(model, longest, move |model| {
                model.in_flight -= 1;
                let watched = model
                    .objects
                    .get(&order.owner)
                    .is_some_and(|o| Some(&o.uid) == uid.as_ref() && !o.deleting);
                model.log("landed late", &order.name);
                let _ = model.issue(&order, longest > 30, watched);
            });
            Err(Error::Unknown("504".into()))
        })
        .await
    }

    async fn list(&self, permit: &Permit) -> Result<Inventory> {
        self.ask(permit, |model| {
            let lag = if model.fault() { model.delay(STALEST.as_millis() as u64) } else { Duration::ZERO };
            let as_of = model.now() - lag;
            model.keys.iter_mut().for_each(|key| key.unseen |= key.created > as_of);
            let listed = |key: &Key| Listed {
                id: key.id.clone(),
                name: key.name.clone(),
                created: Some(key.created),
                permissions: (model.family == Family::ApiKey)
                    .then(|| vec![Permission::plain(format!("agent/{}", key.rights))]),
                value: model.kind.shows_values.then(|| model.value_of(key)),
                public: model.value_of(key).public,
                ..Listed::default()
            };
            let shown = |key: &&Key| {
                key.part == self.part && key.created <= as_of && key.revoked.is_none_or(|at| at > as_of)
            };
            let mut keys: Vec<_> = model.keys.iter().filter(shown).map(listed).collect();
            // A page shifts under one listing, and not under the next too.
            let skips = model.family == Family::Custom
                && keys.len() > 1
                && !self.skipped.load(Ordering::Relaxed)
                && model.fault();
            if skips {
                let skipped = keys.remove(model.rng.usize(1..keys.len()));
                model.log("page shifted", skipped.id);
            }
            self.skipped.store(skips, Ordering::Relaxed);
            Ok(Inventory { keys, workspace: None })
        })
        .await
    }

    fn pages_shift(&self) -> bool {
        self.world.lock().family == Family::Custom
    }

    fn part(&self, part: &str) -> Option<Arc<dyn Vendor>> {
        let mut port = self.clone();
        port.part = Some(part.into());
        Some(Arc::new(port))
    }

    async fn list_acls(&self, permit: &Permit) -> Result<Vec<(String, Acl)>> {
        match self.part {
            None => Ok(Vec::new()),
            Some(_) => self.ask(permit, |model| Ok(model.acls.keys().cloned().collect())).await,
        }
    }

    async fn add_acl(&self, permit: &Permit, username: &str, acl: &Acl) -> Result<()> {
        let (username, acl) = (username.to_owned(), acl.clone());
        self.ask(permit, |model| {
            if !model.fault() {
                model.add_acl(&username, &acl);
                return Ok(());
            }
            model.in_flight += 1;
            self.world.later(model, 30, move |model| {
                model.in_flight -= 1;
                model.log("ACL landed late", &username);
                model.add_acl(&username, &acl);
            });
            Err(Error::Unknown("504".into()))
        })
        .await
    }

    async fn remove_acls(&self, permit: &Permit, username: &str, acls: &[Acl]) -> Result<()> {
        self.ask(permit, |model| {
            for acl in acls {
                model.log("ACL removed", format_args!("{} {username} {}", self.name, acl.resource_name));
                promises::may_remove_acl(model, username, acl);
                model.acls.remove(&(username.into(), acl.clone()));
            }
            Ok(())
        })
        .await
    }

    async fn revoke(&self, permit: &Permit, handle: &Handle) -> Result<()> {
        self.ask(permit, |model| {
            let gone = Error::Gone("404".into());
            let live = model
                .keys
                .iter()
                .position(|key| key.id == handle.id && key.part == self.part && key.revoked.is_none());
            let index = live.ok_or(gone.clone())?;
            // Only a listing can show a gateway's 404 to be false, so the key must be in every listing.
            if model.keys[index].created + STALEST < model.now() && model.fault() {
                model.log("false 404", &handle.id);
                return Err(gone);
            }
            model.log("revoked", format_args!("{} {}", self.name, handle.id));
            promises::may_revoke(model, index, handle);
            model.keys[index].revoked = Some(model.now());
            Ok(())
        })
        .await
    }

    async fn prove(&self, permit: &Permit, key: &Listed, value: &KeyValue) -> Result<Option<Value>> {
        self.ask(permit, |_| Ok((value.expose() == format!("aks_{}", key.id)).then(|| json!({})))).await
    }
}
