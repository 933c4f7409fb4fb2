//! The keys at the vendor.

use std::time::Duration;

use apikey_operator::testing::{KeyValue, Listed, Permission};
use jiff::Timestamp;

use crate::{
    kinds::{Family, has_generated_secrets},
    model::Model,
};

/// An id comes back no sooner. Before that, no listing could warn of it, as the docs say.
const ID_RESTS: Duration = Duration::from_secs(60);

#[derive(Clone, Default)]
pub struct Key {
    /// Never used again, as an id may be.
    pub serial: usize,
    pub id: String,
    pub name: String,
    pub rights: String,
    pub workspace: String,
    /// A credential's cluster.
    pub scope: Option<String>,
    pub created: Timestamp,
    pub revoked: Option<Timestamp>,
    /// The object that asked for it, or was given it to adopt. `None` for someone else's key.
    pub owner: Option<String>,
    /// A user has done something that lets it go while in use.
    pub forfeit: bool,
    /// Its object is being deleted, so only a Pod keeps it valid.
    pub deleted: bool,
    /// A Pod can have read it in a way that the operator had no chance to see.
    pub unnoticed: bool,
    /// Its create may have been given up before it landed.
    pub overdue: bool,
    /// It was made after its call had failed, so under an exact name it cannot be told from a person's key.
    pub landed_late: bool,
    /// No status can be expected to have it, because its object went before it landed, or a person has removed the finalizer
    /// or the status. The account must name it as a stray.
    pub let_go: bool,
    /// A listing that was empty, cut short or shifted has left it out.
    pub hidden: bool,
    /// The vendor or a gateway has answered its revocation with "no such key" while it was valid.
    pub denied: bool,
    /// A status has had its name beside an id.
    pub recorded: bool,
    /// A credential that sees only some of the workspace's keys does not see this one.
    pub out_of_sight: bool,
    /// A stale listing has made it look gone.
    pub unseen: bool,
    /// A user has removed one of its ACLs.
    pub stripped: bool,
    /// The reply to its create had another key's id.
    pub misnumbered: bool,
    /// It is in a format that is never listed with its value, whatever the kind's other keys are.
    pub shown_once: bool,
    /// The name that a person has given it at the vendor.
    pub renamed: Option<String>,
    /// When the operator last replaced it in its Secret.
    pub switched: Option<Timestamp>,
}

impl Key {
    pub fn secret(&self) -> String {
        format!("aks_secret{:04}", self.serial)
    }

    pub fn username(&self) -> String {
        format!("client_k{}", self.serial)
    }

    /// Notes that a Pod can have the key without the operator's knowledge.
    pub fn overlook(&mut self) {
        self.forfeit |= self.owner.is_some();
        self.unnoticed = true;
    }

    /// Whether its name is one that a spec gave in full, without a random suffix.
    pub fn has_exact_name(&self) -> bool {
        self.name == "akn_shared"
            || self.name.starts_with("akn_terraform")
            || self.name.ends_with(&self.rights)
    }

    /// The name that a person gives the key when they rename it.
    pub fn new_name(&self) -> String {
        format!("akn_renamed{}", self.serial)
    }

    pub fn listed_name(&self) -> &str {
        self.renamed.as_ref().unwrap_or(&self.name)
    }
}

impl Model {
    pub fn value_of(&self, key: &Key) -> KeyValue {
        let public = if has_generated_secrets(self.kind) { key.name.clone() } else { key.username() };
        KeyValue::new(&key.secret(), self.kind.public_entry.map(|_| public)).unwrap()
    }

    pub fn listed(&self, key: &Key) -> Listed {
        let right =
            if key.rights == "*" { "application/own".into() } else { format!("agent/{}", key.rights) };
        let rights = || vec![Permission::plain(right)];
        Listed {
            id: key.id.clone(),
            name: key.listed_name().into(),
            created: Some(key.created),
            permissions: (self.family == Family::ApiKey).then(rights),
            value: (self.kind.shows_values && !key.shown_once).then(|| self.value_of(key)),
            public: self.value_of(key).public.filter(|_| self.family != Family::Custom),
            ..Listed::default()
        }
    }

    /// Whether the vendor takes this as a credential: a seed that is not revoked, or a live application key.
    pub fn lets_in(&self, credential: &str) -> bool {
        let is_it = |key: &Key| key.revoked.is_none() && key.rights == "*" && key.secret() == credential;
        if credential.contains('-') {
            !self.dead_seeds.contains(credential)
        } else {
            self.keys.iter().any(is_it)
        }
    }

    pub fn live_keys<'a>(&'a self, workspace: &'a str) -> impl Iterator<Item = &'a Key> {
        self.keys.iter().filter(move |key| key.workspace == workspace && key.revoked.is_none())
    }

    /// Makes a key, unless its name is taken and must be unique.
    pub fn plant(&mut self, workspace: &str, name: &str, rights: &str) -> Option<&mut Key> {
        if self.kind.names.unique && self.live_keys(workspace).any(|key| key.listed_name() == name) {
            return None;
        }
        let serial = self.keys.len();
        let created = self.now();
        let rested = |key: &Key| key.revoked.is_some_and(|at| at + ID_RESTS < created);
        let free =
            |id: &String| self.ids_come_back && self.keys.iter().all(|key| key.id != *id || rested(key));
        let here = self.keys.iter().filter(|key| key.workspace == workspace);
        let named = has_generated_secrets(self.kind).then(|| name.to_owned());
        let reused = here.map(|key| key.id.clone()).find(free).filter(|_| named.is_none());
        reused.iter().for_each(|id| self.log("id came back", id));
        let is_long = self.family == Family::Custom && !self.ids_come_back;
        self.keys.push(Key {
            serial,
            id: named.or(reused).unwrap_or(if is_long {
                format!("k{serial}-and-a-long-tail")
            } else {
                format!("k{serial}")
            }),
            name: name.into(),
            rights: rights.into(),
            workspace: workspace.into(),
            created,
            ..Key::default()
        });
        self.keys.last_mut()
    }

    /// Lets every key of the object go while in use.
    pub fn forfeit(&mut self, name: &str) {
        let owned = self.keys.iter_mut().filter(|key| key.owner.as_deref() == Some(name));
        owned.for_each(|key| key.forfeit = true);
    }
}
