//! Writes the handover for an object that is deleted under Retain, so that another object can adopt its keys.

use crate::{
    lifecycle::{
        create::{fingerprint, names},
        model::{
            action::Action,
            record::{Handover, Record, Retained},
            snapshot::Snapshot,
        },
        shared::{
            outcome::{Outcome, ask},
            ownership, secret_contents,
        },
    },
    vendors::Permission,
};

/// The most bytes of permissions in a handover. A longer list is left out, because a Secret's annotations have a size
/// limit.
const LARGEST_PERMISSIONS: usize = 16 << 10;

/// Turns the Secret's record into a handover, which says that the object is gone and has left its keys valid. Succeeds
/// once the handover is written, or if the Secret has no key to hand over.
pub fn leave_handover(snapshot: &Snapshot) -> Outcome {
    let Some((secret, record)) = ownership::own_secret(snapshot).zip(record_to_leave(snapshot)) else {
        return Ok(());
    };
    let (object, key) = (snapshot.object, &record.current);
    let account = snapshot.account().ok().map(|account| account.spec);
    let made_from_spec =
        account.filter(|account| fingerprint::fingerprint(object, account) == key.fingerprint);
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

    let handover = Handover { record, retained };
    // The label is put back if someone has removed it. The check for strays sees only the handovers of watched Secrets.
    let left = secret.with_record(snapshot.signer.seal_handover(object, &handover)).watched();
    if left == *secret {
        return Ok(());
    }
    // A refused write blocks the deletion. Without the handover, the account would report the keys as strays, and advise
    // the user to revoke a key that is still in its Secret.
    ask(snapshot, Action::LeaveHandover(left))
}

/// Returns the record of the valid key that the Secret holds. That is an old key if someone has put back an earlier
/// version of the Secret. The Secret's own record is then handed over, and the account names the later keys as strays.
fn record_to_leave(snapshot: &Snapshot) -> Option<Record> {
    let status = snapshot.status();
    if let Some(key) = status.unrevoked().filter(|key| snapshot.in_secret(key).is_some()) {
        return Some(secret_contents::record(snapshot, status, key));
    }
    let record = snapshot.record().filter(|record| snapshot.in_secret(&record.current).is_some())?;
    let old = status.retiring.iter().find(|old| old.digest == record.current.digest)?;
    (!old.revoked && !old.revoke_now).then(|| Record { pending: None, ..record.clone() })
}
