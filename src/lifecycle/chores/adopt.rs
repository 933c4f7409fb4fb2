//! Takes over a Secret that someone else wrote, with the key in it, on proof.

use super::restore;
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, KeyState},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            action::{Action, Rank},
            claims::Claim,
        },
        rules::{
            admission, contents,
            context::{Context, Outcome, blocked},
            ownership::{self, names_object},
            request,
        },
    },
    vendor::adoption,
};

pub fn take_over(cx: &Context) -> Outcome {
    if !cx.adopting() || cx.object.suspended() || cx.expired() {
        return Ok(());
    }
    let object = cx.object;
    let name = object.secret_name();
    let entry = object.entry();
    let refuse = |why: &str| blocked(Reason::AdoptionRefused, format!("cannot adopt Secret {name}: {why}"));
    if let Some(why) = cx.traits.no_adoption {
        return refuse(why);
    }
    let account = admission::admitted(cx)?;
    admission::account_serves(cx)?;
    ownership::secret_unclaimed(cx)?;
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
    let listing = cx.listing(cx.memory.seen.max(cx.memory.secret_seen))?;
    let Some(key) = listing.keys().find(|key| key.resembles(&value)) else {
        return match listing.keys().any(|key| adoption::is_hidden(cx.kind, key)) {
            true => refuse(&format!("{unproved}; {}", adoption::NO_PROOF)),
            false => refuse(unproved),
        };
    };
    // Proof comes first, so that the refusals below tell nothing to someone without the key.
    let described = match &cx.memory.proof {
        None => {
            let prove = Action::Prove(key.clone(), value);
            cx.unless_failed(&prove.label())?;
            cx.turn(Rank::FirstKey, "check the key")?;
            return cx.ask(prove);
        }
        Some(None) => return refuse(unproved),
        Some(Some(described)) => described,
    };
    if cx.is_credential(key) {
        return refuse("it holds an account's own credential; remove spec.adopt and use another Secret");
    }
    if cx.claims.any(Claim::key(object, &key.id, &key.name)) {
        return refuse("another object manages its key; delete that object with deletionPolicy Retain first");
    }
    if let Some(why) = adoption::obstacle(key, described) {
        return refuse(&format!("{why}; remove spec.adopt and use another Secret"));
    }
    if let Some(why) = request::widening(object, key) {
        return refuse(&why);
    }
    let permissions = key.permissions.as_deref().unwrap_or_default();
    admission::admit(cx, permissions)?;
    contents::entries(cx, &key.id, &key.name, &value)?;
    if !object.has_finalizer() {
        return cx.ask(Action::AddFinalizer);
    }

    let asked: Vec<_> = object.spec.permissions(account).into_iter().map(|p| p.text).collect();
    let named =
        object.spec.name().is_none_or(|name| key.name.strip_prefix(cx.kind.names.prefix) == Some(name));
    let fits = named && request::same_permissions(permissions, &asked) && object.spec.agrees_with(described);
    cx.update_status(|status| {
        status.current = Some(CurrentKey {
            id: key.id.clone(),
            name: key.name.clone(),
            reference: None,
            created_at: whole_seconds(key.created.map_or(cx.now, |created| created.min(cx.now))),
            expires_at: key.expires,
            state: KeyState::Live,
            // A key that is not what the spec asks for is replaced in the usual way.
            fingerprint: if fits { request::fingerprint(object, account) } else { "adopted".into() },
            digest: value.digest(),
            attempt: None,
            made_for: Some(object.as_owner()),
            cause: None,
            rotated_at: None,
        });
        status.secret_uid.clone_from(&secret.meta().uid);
        status.last_rotate.clone_from(&object.rotate);
    })
}
