//! Passes keys from an object that is deleted under Retain to one that adopts its Secret, under any name, in any
//! namespace and with any account. The proof is the operator's own signature, so it works for every vendor.

use jiff::SignedDuration;

use super::restore;
use crate::{
    api::{
        account::AccountSpec,
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KnownKey, Owner, RetiringKey},
        time::whole_seconds,
    },
    lifecycle::{
        model::{
            action::Action,
            record::{Handover, Retained},
            snapshot::Snapshot,
        },
        rules::{
            admission,
            agenda::{Agenda, Check, Halt, Outcome, ask, update_status},
            contents, exposure, names, ownership, request, require, sighting,
        },
    },
    timing::LONGEST_LISTING_LAG,
    vendor::{Listed, Permission},
};

/// The most bytes of permissions in a record, since a Secret's annotations have a limit.
const LARGEST_PERMISSIONS: usize = 16 << 10;

/// Signs into the record that its object is gone and has left its keys valid.
pub fn leave(snapshot: &Snapshot) -> Outcome {
    let key = snapshot.status().unrevoked().filter(|key| snapshot.in_secret(key).is_some());
    let Some((secret, key)) = ownership::own_secret(snapshot).zip(key) else { return Ok(()) };
    let object = snapshot.object;
    let account = snapshot.account().ok().map(|account| account.spec);
    let made_from_spec = account.filter(|account| request::fingerprint(object, account) == key.fingerprint);
    let is_small =
        |all: &Vec<Permission>| all.iter().map(|p| p.text.len()).sum::<usize>() <= LARGEST_PERMISSIONS;
    let retained = Retained {
        account: object.account().into(),
        namespace: object.id.namespace.to_string(),
        name: object.id.name.to_string(),
        secret: object.secret_name().into(),
        base_name: names::base(object),
        permissions: made_from_spec.map(|account| object.spec.permissions(account)).filter(is_small),
    };

    let handover = Handover { record: contents::record(snapshot, snapshot.status(), key), retained };
    let left = secret.with_record(snapshot.signer.seal_handover(object, &handover));
    if left == *secret {
        return Ok(());
    }
    match ask(snapshot, Action::LeaveHandover(left)) {
        // Retain is the way out of a deletion that is stuck, and the same object can come back without this.
        Err(Halt::Blocked(problem)) if problem.reason == Reason::SecretWriteRefused => Ok(()),
        other => other,
    }
}

/// Takes all of the record's keys, or none. The Secret holds the current one.
pub fn take(snapshot: &Snapshot, agenda: &mut Agenda, account: &AccountSpec, handover: &Handover) -> Outcome {
    let Handover { record, retained } = handover;
    let object = snapshot.object;
    let key = &record.current;
    let part = key.made_for.as_ref().and_then(|owner| owner.part.as_deref());
    if let Some((field, part)) = snapshot.kind().part_field.zip(part).filter(|_| part != object.spec.part()) {
        let why = format!("key {} is in {part}; create this object again with that spec.{field}", key.name);
        return Ok(ownership::adoption_refused(snapshot, &why)?);
    }

    require::listing(snapshot, agenda, snapshot.memory.seen.both_at())?;
    let Some(listed) = find(snapshot, agenda, retained, &key.known())? else {
        return Ok(not_listed(snapshot, retained, &key.name)?);
    };
    let asks_for_it = request::fingerprint_under(&retained.base_name, object, account) == key.fingerprint;
    match retained.permissions.as_ref().or(listed.permissions.as_ref().filter(|_| !asks_for_it)) {
        Some(permissions) => admission::admit_key(snapshot, &key.name, permissions)?,
        None if asks_for_it => {}
        None => {
            let why = format!(
                "key {} was made from another spec, and the vendor does not tell what it may do; adopt it with the \
                 spec that it was made from, and change that afterwards",
                key.name
            );
            return Ok(ownership::adoption_refused(snapshot, &why)?);
        }
    }
    // Such an account has the listing in which the old keys were, so one that is not there is gone.
    let has_same_listing = retained.account == object.account() || part.is_some();
    for (index, old) in record.retiring.iter().enumerate().filter(|(_, old)| !old.revoked) {
        match find(snapshot, agenda, retained, &old.known(index))? {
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
        .try_for_each(|value| contents::entries(snapshot, &key.id, &key.name, value).map(drop))?;
    if !object.has_finalizer() {
        return ask(snapshot, Action::AddFinalizer);
    }

    let named = names::base(object) == retained.base_name || names::fits(object, account, &key.name);
    // Later than the handover before it whatever the clocks say, since rivals are judged by this.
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
            fingerprint: request::of_adopted_key(object, account, named && asks_for_it),
            made_for: made_for.clone(),
            ..key.clone()
        });
        let own = |old| RetiringKey { made_for: made_for.clone(), ..restore::old_key_from(snapshot, old) };
        status.retiring.extend(record.retiring.iter().map(own));
        let never_delivered = restore::unfinished_creates(snapshot, record).filter(|_| has_same_listing);
        status
            .abandoned
            .extend(never_delivered.map(|intent| Intent { made_for: made_for.clone(), ..intent.clone() }));
        exposure::take_from(record, status);
        ownership::note_adoption(snapshot, status);
        record.pass_on_requests(status);
    })
}

/// The key as the object's account lists it. Stops if it is someone else's by now.
fn find(
    snapshot: &Snapshot,
    agenda: &mut Agenda,
    retained: &Retained,
    key: &KnownKey,
) -> Outcome<Option<Listed>> {
    // In another account, a key that has only its name or only its id is a stranger's.
    let is_it = |listed: &Listed| {
        retained.account == snapshot.object.account()
            || listed.id == key.id && listed.name == key.name
            || sighting::proof(snapshot, key, listed) == Some(true)
    };
    ownership::may_adopt(snapshot, key.id, key.name)?;
    let listed = sighting::look_for(snapshot, agenda, key, LONGEST_LISTING_LAG)?.listed().filter(is_it);
    listed.iter().try_for_each(|listed| ownership::may_adopt_listed(snapshot, listed))?;
    Ok(listed)
}

fn not_listed(snapshot: &Snapshot, retained: &Retained, key: &str) -> Check {
    let account = snapshot.object.account();
    let other_account = match retained.account == account {
        true => String::new(),
        false => format!("set spec.account to {}, which had it, or ", retained.account),
    };
    let why = format!(
        "account {account} does not list key {key}; {other_account}revoke at the vendor any key in the Secret's \
         record, remove spec.adopt and delete the Secret to get a new key"
    );
    ownership::adoption_refused(snapshot, &why)
}
