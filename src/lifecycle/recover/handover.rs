//! Lets an object adopt the keys that another object left when it was deleted under `Retain`. The new object can have
//! another name, namespace or account. The proof that the Secret holds those keys is the operator's own signature on
//! the handover, so this kind of adoption works for every vendor.

use jiff::SignedDuration;

use crate::{
    api::{
        account::AccountSpec,
        status::{CurrentKey, Intent, KeyState, KnownKey, Owner, RetiringKey},
        time::whole_seconds,
    },
    lifecycle::{
        account::admission,
        create::{fingerprint, names},
        model::{
            action::Action,
            record::{Handover, Retained},
            snapshot::Snapshot,
        },
        rotate::secret_history,
        shared::{
            from_record, lookup,
            outcome::{Check, Outcome, Requeue, ask, update_status},
            ownership, require, secret_contents,
        },
    },
    timing::LONGEST_LISTING_LAG,
    vendors::Listed,
};

/// Copies the handover's keys into the status. If any key is refused, none is taken, since a key that was left out
/// would never be revoked. The caller has checked that the Secret holds the handover's current key.
pub fn take(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    account: &AccountSpec,
    handover: &Handover,
) -> Outcome {
    let Handover { record, retained } = handover;
    let object = snapshot.object;
    let key = &record.current;
    let scope = key.made_for.as_ref().and_then(|owner| owner.scope.as_deref());
    if let Some((field, scope)) =
        snapshot.kind().scope_field.zip(scope).filter(|_| scope != object.spec.scope())
    {
        let why = format!("key {} is in {scope}; create this object again with that spec.{field}", key.name);
        return Ok(ownership::adoption_refused(snapshot, &why)?);
    }

    require::listing(snapshot, requeue, snapshot.memory.seen.both_at())?;
    let Some(listed) = find(snapshot, requeue, retained, &key.known())? else {
        return Ok(not_listed(snapshot, retained, &key.name)?);
    };
    let asks_for_it = fingerprint::fingerprint_under(&retained.base_name, object, account) == key.fingerprint;
    // The account's rules must allow what the key can really do, or adoption would be a way around them. If this spec
    // asks for exactly that key, the caller's check of the spec is enough.
    match retained.permissions.as_ref().or(listed.permissions.as_ref().filter(|_| !asks_for_it)) {
        Some(permissions) => admission::admit_key(snapshot, &key.name, permissions)?,
        None if asks_for_it => {}
        None => {
            let why = format!(
                "key {} was created from another spec, and the vendor does not tell which permissions it has; adopt \
                 the key with the spec that it was created from, and change the spec afterwards",
                key.name
            );
            return Ok(ownership::adoption_refused(snapshot, &why)?);
        }
    }
    // With the same account or the same Kafka cluster, this object sees the listing that had the old keys, so an old
    // key that is absent from it is gone. Another account may just be unable to see the key, and could never revoke it,
    // so there an absent old key stops the adoption.
    let has_same_listing = retained.account == object.account() || scope.is_some();
    for (index, old) in record.retiring.iter().enumerate().filter(|(_, old)| !old.revoked) {
        match find(snapshot, requeue, retained, &old.known(index))? {
            Some(Listed { permissions: Some(all), .. })
                if all.iter().all(|permission| !permission.unknown) =>
            {
                admission::admit_key(snapshot, &old.name, &all)?
            }
            None if !has_same_listing => return Ok(not_listed(snapshot, retained, &old.name)?),
            _ => {}
        }
    }
    snapshot
        .in_secret(key)
        .iter()
        .try_for_each(|value| secret_contents::entries(snapshot, &key.id, &key.name, value).map(drop))?;
    if !object.has_finalizer() {
        return ask(snapshot, Action::AddFinalizer);
    }

    let named = names::base(object) == retained.base_name || names::fits(object, account, &key.name);
    // Of two objects that claim one key, the one that took it over later wins (see `rivals.rs`). So this takeover is
    // dated after the previous one, even if the clock has been set back since.
    let earlier = key
        .made_for
        .as_ref()
        .and_then(|owner| owner.taken_over_at)
        .map(|time| time + SignedDuration::from_secs(1));
    let made_for =
        Some(Owner { taken_over_at: earlier.max(Some(whole_seconds(snapshot.now))), ..object.as_owner() });
    update_status(snapshot, |status| {
        status.current = Some(CurrentKey {
            state: KeyState::Live,
            expires_at: listed.expires.or(key.expires_at),
            fingerprint: fingerprint::of_adopted_key(object, account, named && asks_for_it),
            made_for: made_for.clone(),
            ..key.clone()
        });
        let own =
            |old| RetiringKey { made_for: made_for.clone(), ..from_record::old_key_from(snapshot, old) };
        status.retiring.extend(record.retiring.iter().map(own));
        let never_delivered = from_record::unfinished_creates(snapshot, record).filter(|_| has_same_listing);
        status
            .abandoned
            .extend(never_delivered.map(|intent| Intent { made_for: made_for.clone(), ..intent.clone() }));
        secret_history::copy_from_record(record, status);
        ownership::mark_adopted(snapshot, status);
        record.copy_past_requests(status);
    })
}

/// Returns the key as the object's account lists it, or `None` if that account does not list it. Refuses the adoption
/// if another object manages the key, or an account uses the key as its credential.
fn find(
    snapshot: &Snapshot,
    requeue: &mut Requeue,
    retained: &Retained,
    key: &KnownKey,
) -> Outcome<Option<Listed>> {
    // Another account can have an unrelated key with the same name or the same id. There a listed key counts only if
    // both match, or if its value or public half proves it to be this key.
    let is_it = |listed: &Listed| {
        retained.account == snapshot.object.account()
            || listed.id == key.id && listed.name == key.name
            || lookup::proof(snapshot, key, listed) == Some(true)
    };
    ownership::may_adopt(snapshot, key.id, key.name)?;
    let listed = lookup::look_for(snapshot, requeue, key, LONGEST_LISTING_LAG)?.listed().filter(is_it);
    listed.iter().try_for_each(|listed| ownership::may_adopt_listed(snapshot, listed))?;
    Ok(listed)
}

/// Refuses the adoption because the object's account does not list the key of this name.
fn not_listed(snapshot: &Snapshot, retained: &Retained, key: &str) -> Check {
    let account = snapshot.object.account();
    let other_account = match retained.account == account {
        true => String::new(),
        false => format!("set spec.account to {}, which managed the key before, or ", retained.account),
    };
    let why = format!(
        "account {account} does not list key {key}; {other_account}start over with a new key: revoke at the vendor \
         every key that the Secret's record annotation names, remove spec.adopt and delete the Secret"
    );
    ownership::adoption_refused(snapshot, &why)
}
