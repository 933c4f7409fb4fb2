//! The vendor's calls: late, stale, throttling, and apt to lose or garble their replies. A described vendor
//! also uses ids again, and lists in pages that a deletion shifts.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use apikey_operator::testing::{
    Acl, CreatedKey, Error, Handle, KeyValue, ListReply, Listed, Permit, Result, Vendor,
};
use async_trait::async_trait;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::{
    keys::Key,
    kinds::{Family, has_generated_secrets, rights_in},
    model::{ACCOUNTS, Fault, Model},
    promises,
    replica::Port,
};

/// The most by which a listing is behind.
pub const STALEST: Duration = Duration::from_secs(10);
pub const PAGE: usize = 5;

/// One replica's calls with one credential.
#[derive(Clone)]
pub struct Calls {
    pub port: Port,
    pub credential: String,
    pub workspace: String,
    /// The cluster that these calls are about, if they are about one.
    pub scope: Option<String>,
    /// Creates go to the route whose keys are never listed with their values.
    pub shows_once: bool,
}

/// One create, as it reaches the vendor.
struct Order {
    name: String,
    rights: String,
    workspace: String,
    scope: Option<String>,
    owner: String,
    shows_once: bool,
    /// It comes with a credential that sees only some keys, among them those that it makes.
    is_narrow: bool,
}

/// A create that lands after its call has failed.
#[derive(Clone, Copy)]
struct Late {
    /// It may have been given up by then.
    overdue: bool,
    /// Its object is still there.
    watched: bool,
}

impl Model {
    fn create_key(&mut self, order: &Order, late: Option<Late>) -> Result<CreatedKey> {
        let Order { name, rights, workspace, scope, owner, shows_once, is_narrow } = order;
        let forfeit = self.objects.get(owner).is_none_or(|o| {
            o.deleting()
                || o.expires_at().is_some()
                || o.unseen_revoke().is_some()
                || o.status.revoked
                || o.revoke_previous.is_some() && o.revoke_previous != o.status.last_revoke_previous
        });
        // The account's credential was changed while this create was on its way.
        let is_too_late = self.misconnected.as_ref() == Some(workspace) && self.fault_rate > 0;
        let key = self.plant(workspace, name, rights).ok_or(Error::NameTaken("already exists".into()))?;
        key.owner = Some(owner.clone());
        key.scope.clone_from(scope);
        key.forfeit = forfeit;
        key.shown_once = *shows_once;
        key.out_of_sight = !is_narrow && key.serial % 2 == 1;
        key.landed_late = late.is_some();
        key.overdue = late.is_some_and(|late| late.overdue);
        key.let_go =
            late.is_some_and(|late| !late.watched && (late.overdue || key.has_exact_name())) || is_too_late;
        key.unseen |= is_too_late;
        let key = key.clone();
        self.log("created", format_args!("{} {name} {} for {owner}", key.id, key.secret()));
        if has_generated_secrets(self.kind) {
            self.log("named by the caller", &key.id);
        }
        promises::no_churn(self);
        promises::no_leak(self);
        let reference = self.value_of(&key).public.filter(|_| self.family != Family::Custom);
        let is_value_listed = self.kind.shows_values && !key.shown_once;
        Ok(CreatedKey { value: self.value_of(&key), is_value_listed, id: key.id, reference, expires: None })
    }

    /// Puts the id of another live key into the reply for the newest.
    fn misnumber(&mut self, mut created_key: CreatedKey) -> CreatedKey {
        let made = self.keys.last().unwrap().clone();
        let others =
            self.live_keys(&made.workspace).filter(|key| key.scope == made.scope && key.id != made.id);
        let others: Vec<_> = others.map(|key| key.id.clone()).collect();
        if let Some(id) = self.rng.choice(others) {
            self.log("wrong id", format_args!("{id} for {}", made.id));
            self.keys[made.serial].misnumbered = true;
            created_key.id = id;
        }
        created_key
    }

    fn add_acl(&mut self, username: &str, acl: &Acl) {
        let now = self.now();
        self.log("ACL added", format_args!("{username} {}", acl.resource_name));
        self.acls.entry((username.into(), acl.clone())).or_insert(now);
        promises::no_churn(self);
    }

    /// How far a listing that starts now is behind.
    fn lag(&mut self) -> Duration {
        if self.fault() { self.delay(STALEST.as_millis() as u64) } else { Duration::ZERO }
    }

    /// Deletes a stranger's key from the first page.
    fn shift_pages(&mut self, workspace: &str) {
        let first = self.live_keys(workspace).take(PAGE).find(|key| key.owner.is_none());
        if let Some(serial) = first.map(|key| key.serial) {
            self.keys[serial].revoked = Some(self.now());
            self.log("page shifted", serial);
        }
    }

    /// A reply for a key that the vendor does not keep.
    fn pretend(&mut self, order: &Order) -> Result<CreatedKey> {
        let created_key = self.create_key(order, None)?;
        self.log("nothing kept", &order.name);
        let key = self.keys.last_mut().unwrap();
        (key.revoked, key.forfeit) = (Some(key.created), true);
        Ok(created_key)
    }

    /// The error of a route that a gateway has lost.
    fn gateway(&mut self, route: &str) -> Result<()> {
        if !self.gateway_lost {
            return Ok(());
        }
        self.log("gateway's 404", route);
        Err(match route {
            "list ACLs" | "delete" => Error::Gone(format!("404 to {route}")),
            _ => Error::Refused { status: 404, message: format!("404 to {route}") },
        })
    }
}

impl Calls {
    async fn ask<T>(&self, permit: &Permit, work: impl FnOnce(&mut Model) -> Result<T>) -> Result<T> {
        let _ticket = permit.next().await?;
        self.port.travel(3000).await;
        let result = {
            let mut model = self.port.world.lock();
            match if model.fault() { model.rng.u8(..5) } else { u8::MAX } {
                _ if !model.lets_in(&self.credential) => Err(Error::Rejected("401".into())),
                0 => Err(Error::NotSent("cannot connect".into())),
                1 => Err(Error::Throttled { message: "429".into(), retry_after: Some(model.delay(20_000)) }),
                2 => Err(Error::Unknown("503".into())),
                3 | 4 => {
                    let _ = work(&mut model);
                    model.log("reply lost", &self.port.name);
                    Err(Error::Unknown("no reply".into()))
                }
                _ => work(&mut model),
            }
        };
        self.port.travel(25_000).await;
        result
    }

    fn is_narrow(&self) -> bool {
        self.credential.contains("-narrow")
    }

    /// Whether these calls can list and revoke the key.
    fn sees(&self, key: &Key) -> bool {
        key.workspace == self.workspace && key.scope == self.scope && !(self.is_narrow() && key.out_of_sight)
    }

    /// Notes the keys that a listing should have had and lacks, and gives it as the vendor does.
    fn finish(&self, model: &mut Model, mut keys: Vec<Listed>, as_of: Timestamp) -> Vec<Listed> {
        keys.truncate(model.most_listed);
        let is_empty = model.strikes(Fault::EmptyListing, 8);
        if is_empty || model.strikes(Fault::CutListing, 8) {
            keys.truncate(if is_empty { 0 } else { model.rng.usize(..=keys.len()) });
            model.log("listing cut", format_args!("{} {:?} to {}", self.workspace, self.scope, keys.len()));
        }
        let listed: BTreeSet<_> = keys.iter().map(|key| &key.id).collect();
        for key in model.keys.iter_mut().filter(|key| self.sees(key) && key.created <= as_of) {
            key.hidden |= !listed.contains(&key.id);
            key.unseen |= key.hidden;
        }
        keys
    }

    /// A cluster of another workspace is not found.
    fn reaches_scope(&self) -> Result<()> {
        let foreign = self.scope.is_some() && !ACCOUNTS.contains(&&*self.workspace);
        if foreign { Err(Error::Gone("no such cluster".into())) } else { Ok(()) }
    }

    /// The keys from `offset` on, as they were `lag` ago.
    fn page(&self, model: &mut Model, lag: Duration, offset: usize, size: usize) -> Result<Vec<Listed>> {
        if model.is_forced(Fault::FailedListing) {
            return Err(Error::Unknown("503".into()));
        }
        self.reaches_scope()?;
        if offset > 0 && model.strikes(Fault::ShiftedPage, 1) {
            model.shift_pages(&self.workspace);
        }
        *model.counts.entry("page").or_default() += 1;
        let as_of = model.now() - lag;
        model.keys.iter_mut().for_each(|key| key.unseen |= key.created > as_of);
        let shown =
            |key: &&Key| self.sees(key) && key.created <= as_of && key.revoked.is_none_or(|at| at > as_of);
        Ok(model.keys.iter().filter(shown).skip(offset).take(size).map(|key| model.listed(key)).collect())
    }
}

#[async_trait]
impl Vendor for Calls {
    async fn create(&self, permit: &Permit, name: &str, request: Value) -> Result<CreatedKey> {
        let asker = [self.port.name.to_string(), self.workspace.clone(), name.into()];
        let Some(owner) = self.port.world.lock().askers.get(&asker).cloned() else {
            assert!(!ACCOUNTS.contains(&&*self.workspace), "leak: {name} is made without an intent");
            return Err(Error::Refused { status: 403, message: "not in this workspace".into() });
        };
        let order = Order {
            name: name.into(),
            rights: rights_in(&request),
            workspace: self.workspace.clone(),
            scope: self.scope.clone(),
            owner,
            shows_once: self.shows_once,
            is_narrow: self.is_narrow(),
        };
        self.ask(permit, |model| {
            if model.is_forced(Fault::FailedCreate) {
                return Err(Error::Unknown("503".into()));
            }
            if model.live_keys(&self.workspace).filter(|key| key.owner.is_some()).count() >= model.most_keys {
                return Err(Error::Refused { status: 402, message: "402: too many keys".into() });
            }
            if model.strikes(Fault::NothingKept, 8) {
                return model.pretend(&order);
            }
            if model.strikes(Fault::RefusedAfterwards, 8) {
                model.create_key(&order, None)?;
                model.log("refused afterwards", &order.name);
                return Err(match model.rng.u8(..4) {
                    0 if model.forced.is_empty() => {
                        Error::Throttled { message: "429".into(), retry_after: None }
                    }
                    _ => Error::Refused { status: 400, message: "400: no such virtual host".into() },
                });
            }
            let Some(longest) = [30, 200].into_iter().find(|late| model.strikes(Fault::LateCreate(*late), 2))
            else {
                let created_key = model.create_key(&order, None)?;
                // Where the name is the id, no reply is read that could have another.
                let is_misnumbered = !has_generated_secrets(model.kind) && model.strikes(Fault::WrongId, 2);
                return Ok(if is_misnumbered { model.misnumber(created_key) } else { created_key });
            };
            // Some land after the create was given up, and are found only if the object is still there.
            let uid = model.objects.get(&order.owner).map(|object| object.uid.clone());
            model.in_flight += 1;
            self.port.world.later(model, longest, move |model| {
                model.in_flight -= 1;
                let object = model.objects.get(&order.owner);
                let watched = object.is_some_and(|o| Some(&o.uid) == uid.as_ref() && !o.deleting());
                model.log("landed late", &order.name);
                let _ = model.create_key(&order, Some(Late { overdue: longest > 30, watched }));
            });
            Err(Error::Unknown("504".into()))
        })
        .await
    }

    async fn list(&self, permit: &Permit) -> Result<ListReply> {
        let size = if self.pages_shift() { PAGE } else { usize::MAX };
        let lag = self.port.world.lock().lag();
        let as_of = self.port.world.lock().now() - lag;
        let mut keys = Vec::new();
        loop {
            let page = self.ask(permit, |model| self.page(model, lag, keys.len(), size)).await?;
            let is_last = page.len() < size;
            keys.extend(page);
            if is_last {
                let tells = self.scope.is_none() && !self.pages_shift();
                let keys = self.finish(&mut self.port.world.lock(), keys, as_of);
                return Ok(ListReply { keys, workspace: tells.then(|| self.workspace.clone()) });
            }
        }
    }

    fn pages_shift(&self) -> bool {
        self.port.world.lock().family == Family::Custom
    }

    fn scope(&self, scope: &str) -> Option<Arc<dyn Vendor>> {
        Some(Arc::new(Self { scope: Some(scope.into()), ..self.clone() }))
    }

    async fn list_acls(&self, permit: &Permit) -> Result<Vec<(String, Acl)>> {
        if self.scope.is_none() {
            return Ok(Vec::new());
        }
        self.ask(permit, |model| {
            model.gateway("list ACLs").and(self.reaches_scope())?;
            Ok(model.acls.keys().cloned().collect())
        })
        .await
    }

    async fn add_acl(&self, permit: &Permit, username: &str, acl: &Acl) -> Result<()> {
        let username = username.to_owned();
        let acl = acl.clone();
        self.ask(permit, |model| {
            model.gateway("add an ACL").and(self.reaches_scope())?;
            if !model.strikes(Fault::LateAcl, 1) {
                model.add_acl(&username, &acl);
                return Ok(());
            }
            model.in_flight += 1;
            self.port.world.later(model, 30, move |model| {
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
            model.gateway("remove ACLs").and(self.reaches_scope())?;
            for acl in acls {
                model.log("ACL removed", format_args!("{} {username} {}", self.port.name, acl.resource_name));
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
            let is_it = |key: &&Key| key.revoked.is_none() && key.id == handle.id && self.sees(key);
            let found = model.keys.iter().find(is_it).map(|key| key.serial);
            // The operator cannot tell a gateway's 404 from the vendor's own "no such key".
            found.into_iter().for_each(|serial| model.keys[serial].denied |= model.gateway_lost);
            model.gateway("delete")?;
            if model.is_forced(Fault::FailedRevocation) {
                return Err(Error::Unknown("503".into()));
            }
            let serial = found.ok_or(gone.clone())?;
            if model.fault() {
                model.log("false 404", &handle.id);
                model.keys[serial].denied = true;
                return Err(gone);
            }
            model.log("revoked", format_args!("{} {}", self.port.name, handle.id));
            promises::may_revoke(model, serial, handle);
            model.keys[serial].revoked = Some(model.now());
            Ok(())
        })
        .await
    }

    async fn prove(&self, permit: &Permit, key: &Listed, value: &KeyValue) -> Result<Option<Value>> {
        self.ask(permit, |model| {
            let whole =
                model.live_keys(&self.workspace).any(|k| k.id == key.id && k.secret() == value.expose());
            Ok(whole.then(|| json!({})))
        })
        .await
    }
}
