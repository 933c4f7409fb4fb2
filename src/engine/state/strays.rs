//! Gives each account's check for strays what it needs from the cache: which keys belong to an object or a retained
//! Secret, and which keys have just lost their object or Secret.

use std::collections::BTreeSet;

use super::{State, account::Account, secret_id};
use crate::{
    api::account::StrayKey,
    lifecycle::model::{claims::Claim, object::KeyObject, record::Handover, secret::KeySecret},
    vendors::{KINDS, KeyIdentity, Kind, Listed},
};

/// Returns the Secret's record, if it looks like a handover. The signature is checked only when the handover is used,
/// because the signing key is not loaded yet when the first Secrets arrive.
pub fn handover_of(secret: &KeySecret) -> Option<Box<str>> {
    secret.record().filter(|record| record.contains(r#""retained":{"#)).map(Into::into)
}

fn open(state: &State, record: &str) -> Option<Handover> {
    KINDS.iter().find_map(|kind| state.signer.open_handover(kind.name, record))
}

/// Marks the keys that were still in the status of a vanished object as possible strays, except those that a handover
/// in its Secret lists.
pub fn object_has_gone(state: &mut State, object: &KeyObject) {
    let left = state.secrets.get(&secret_id(object)).and_then(|slot| open(state, slot.handover.as_ref()?));
    let is_retained =
        |name: &str| left.iter().flat_map(|left| left.record.keys()).any(|key| key.name == name);
    let status = &object.status;
    let keys = status.keys().filter(|key| object.may_own(key.made_for)).map(|key| (Some(key.id), key.name));
    let doubtful =
        status.intents().filter(|(_, intent)| intent.doubtful).map(|(_, intent)| (None, &*intent.name));
    for (id, name) in keys.chain(doubtful).filter(|(_, name)| !is_retained(name)) {
        suspect(
            state,
            object.account(),
            StrayKey {
                name: name.into(),
                id: id.map(Into::into),
                scope: object.spec.scope().map(Into::into),
            },
        );
    }
}

/// Marks the keys of a handover as possible strays, after its Secret has been deleted or overwritten.
pub fn handover_has_gone(state: &mut State, record: Option<Box<str>>) {
    let Some(Handover { record, retained }) = record.and_then(|record| open(state, &record)) else { return };
    for key in record.keys() {
        let scope = key.made_for.and_then(|owner| owner.scope.clone());
        suspect(state, &retained.account, StrayKey { name: key.name.into(), id: Some(key.id.into()), scope });
    }
}

fn suspect(state: &mut State, account: &str, key: StrayKey) {
    let Some(account) = state.accounts.get_mut(account) else { return };
    let kind = Kind::of(&account.stored.spec).zip(key.id.as_deref());
    if !kind.is_some_and(|(kind, id)| state.claims.any(claim(kind, id, &key.name))) {
        account.suspect(key);
    }
}

fn claim(kind: &Kind, id: &str, name: &str) -> Claim {
    Claim::Key { vendor: kind.vendor, identity: kind.identity(id, name) }
}

/// Looks for strays in the last listing of one scope, by comparing it with all objects and retained Secrets. Objects
/// and Secrets of other accounts count too, because two accounts can reach the same keys at the vendor.
pub fn check(account: &mut Account, state: &State, scope: Option<&str>) {
    // While a watch is refused, a key may belong to an object or a Secret that the operator cannot see. Skip the check,
    // or that key would be taken for a stray.
    let is_partial = state.is_partial() || state.watched.values().any(|refused| !refused.is_empty());
    let Some(kind) = Kind::of(&account.stored.spec).filter(|_| !is_partial) else { return };
    let mut strays = std::mem::take(&mut account.strays);
    let objects = state.keys.values().map(|key| &**key.latest());
    for object in objects.filter(|object| {
        Some(object.account()) == account.stored.metadata.name.as_deref() && object.spec.scope() == scope
    }) {
        for (_, intent) in object.status.intents().filter(|(_, intent)| intent.doubtful) {
            strays.suspect(StrayKey { name: intent.name.clone(), id: None, scope: scope.map(Into::into) });
        }
    }
    let mut kept = Kept::new(state, kind);
    let is_kept = |key: &Listed| {
        key.is_among(|digest| state.credentials.contains(digest)) || kept.has(Some(&key.id), &key.name)
    };
    if let Some(listing) = account.scope(scope).and_then(|scope| scope.listing.as_ref()) {
        strays.check(&account.stored.spec, scope, listing, &state.signer, is_kept);
    }
    account.strays = strays;
}

/// Stops reporting the strays that an object or a retained Secret has again, as after a restore. [`check`] needs a
/// trusted listing, and without one the account would go on advising users to revoke a key that is in use.
pub fn forget_those_taken_back(account: &mut Account, state: &State) {
    let Some(kind) = Kind::of(&account.stored.spec) else { return };
    let mut kept = Kept::new(state, kind);
    account.strays.forget(|key| kept.has(key.id.as_deref(), &key.name));
}

/// Tells which keys belong to an object or a retained Secret.
struct Kept<'a> {
    state: &'a State,
    kind: &'a Kind,
    /// Collected on first use, because the claims answer for nearly every key.
    unclaimed: Option<Unclaimed>,
}

impl<'a> Kept<'a> {
    fn new(state: &'a State, kind: &'a Kind) -> Self {
        Self { state, kind, unclaimed: None }
    }

    fn has(&mut self, id: Option<&str>, name: &str) -> bool {
        let (state, kind) = (self.state, self.kind);
        if id.is_some_and(|id| state.claims.any(claim(kind, id, name))) {
            return true;
        }
        let Unclaimed { names, retained } = self.unclaimed.get_or_insert_with(|| Unclaimed::of(state, kind));
        // A matching name counts only if it ends in the operator's signed mark, which makes the name unique. A name
        // without the mark may also be the name of a different key in another account.
        id.is_some_and(|id| retained.contains(&kind.identity(id, name)))
            || names.contains(name) && state.signer.has_marked(name)
    }
}

/// The keys that are not strays although no object claims their ids.
#[derive(Default)]
struct Unclaimed {
    /// The key names in all statuses. A key in a status may have no id yet, or a wrong id.
    names: BTreeSet<String>,
    /// The keys that the handovers of retained Secrets list.
    retained: BTreeSet<KeyIdentity>,
}

impl Unclaimed {
    fn of(state: &State, kind: &Kind) -> Self {
        let mut kept = Self::default();
        for status in state.keys.values().map(|key| &key.latest().status) {
            kept.names.extend(status.positions().map(|position| status.name(position).into()));
        }
        for left in state.secrets.values().filter_map(|slot| open(state, slot.handover.as_ref()?)) {
            kept.retained.extend(left.record.keys().map(|key| kind.identity(key.id, key.name)));
        }
        kept
    }
}
