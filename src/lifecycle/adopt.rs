//! Takes over a Secret that someone else wrote, with the key in it, on proof.

use super::{
    Step,
    claims::Claim,
    context::{Context, Outcome, blocked},
    mint,
    ownership::names_object,
    restore,
};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState},
        time::whole_seconds,
    },
    vendor::Listed,
};

impl Context<'_> {
    pub fn adopting(&self) -> bool {
        self.object.common().adopt == Some(true) && !self.status.started() && self.record().is_none()
    }

    pub fn is_credential(&self, key: &Listed) -> bool {
        key.is_among(|digest| self.credentials.contains(digest))
    }
}

pub fn take_over(cx: &Context) -> Outcome {
    if !cx.adopting() || cx.object.suspended() || cx.expired() {
        return Ok(());
    }
    let (object, name, entry) = (cx.object, cx.object.secret_name(), cx.object.entry());
    let refuse = |why: &str| blocked(Reason::AdoptionRefused, format!("cannot adopt Secret {name}: {why}"));
    let account = mint::admitted(cx)?;
    mint::account_serves(cx)?;
    cx.secret_unclaimed()?;
    cx.live()?;
    restore::await_secret(cx)?;
    let Some(secret) = cx.secret else {
        return refuse("it does not exist; create it, or remove spec.adopt to get a new key");
    };
    if let Some(owner) = secret.owners().find(|o| o.controller == Some(true) && !names_object(o, object)) {
        return refuse(&format!("a {} controls it; remove that owner reference first", owner.kind));
    }
    let Some(value) = secret.value(entry, cx.kind.public_entry) else {
        return refuse(&format!("it has no key in entry {entry}; name the right entry in spec.secret.key"));
    };
    let unproved = "it does not provably hold the whole value of one of this account's keys (only WarpStream and \
                    Cisco offer proof); put the value in it, or delete it and remove spec.adopt";
    let listing = cx.listing(cx.memo.seen.max(cx.memo.secret_seen.1))?;
    let Some(key) = listing.keys().find(|key| key.resembles(&value)) else { return refuse(unproved) };
    // Proof comes first, so that the refusals below tell nothing to someone without the key.
    let described = match &cx.memo.proof {
        None => return cx.ask(Step::Prove(key.clone(), value)),
        Some(None) => return refuse(unproved),
        Some(Some(described)) => described,
    };
    if cx.is_credential(key) {
        return refuse("it holds an account's own credential; remove spec.adopt and use another Secret");
    }
    if cx.claims.any(Claim::key(object, &key.id, &key.name)) {
        return refuse("another object manages its key; delete that object with deletionPolicy Retain first");
    }
    let Some(permissions) = &key.permissions else {
        return refuse("the vendor does not tell what its key may do; delete it and remove spec.adopt");
    };
    cx.admit(permissions)?;
    cx.entries(&key.id, &key.name, &value)?;
    if !object.has_finalizer() {
        return cx.ask(Step::Hold);
    }

    let asked: Vec<_> = object.spec.permissions(account).into_iter().map(|p| p.text).collect();
    let named =
        object.spec.name().is_none_or(|name| key.name.strip_prefix(cx.kind.names.prefix) == Some(name));
    let fits = named && mint::same_permissions(permissions, &asked) && object.spec.agrees_with(described);
    cx.note(|status| {
        status.current = Some(CurrentKey {
            id: key.id.clone(),
            name: key.name.clone(),
            reference: None,
            created_at: whole_seconds(key.created.map_or(cx.now, |created| created.min(cx.now))),
            expires_at: key.expires,
            state: KeyState::Live,
            // A key that is not what the spec asks for is replaced in the usual way.
            fingerprint: if fits { mint::fingerprint(object, account) } else { "adopted".into() },
            digest: value.digest(),
            attempt: None,
        });
        status.secret_uid.clone_from(&secret.meta().uid);
        status.last_rotate.clone_from(&object.rotate);
    })
}
