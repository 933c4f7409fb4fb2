//! Asks for the revocation of keys. A revoked key stays in the status until `may_forget` accepts the vendor's answer as
//! proof that the key is gone.

use jiff::Timestamp;

use crate::{
    api::{
        CONFIRM_MISSING, ROTATE,
        reason::Reason,
        status::{KnownKey, Position},
    },
    lifecycle::{
        account::managed_credential,
        guards::{may_forget::find_out_if_revoked, may_revoke::may_revoke},
        model::{
            action::{Action, Priority},
            memory::Revocation,
            snapshot::Snapshot,
        },
        recover::rivals,
        shared::{
            lookup::{self, Lookup, locate, look_for},
            outcome::{Halt, Outcome, Requeue, ask, blocked, each, update_status},
            require,
        },
    },
    timing::{AFTER_FALSE_GONE, AFTER_REFUSED_REVOCATION, LISTING_LAG, LONGEST_LISTING_LAG},
};

/// Revokes each current or old key that `may_revoke` allows. A key that is blocked does not hold up the others.
pub fn revoke_keys(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    each(
        snapshot
            .status()
            .keys()
            .filter(KnownKey::was_in_secret)
            .map(|key| revoke_if_allowed(snapshot, requeue, &key)),
    )
}

/// Revokes the keys of an object that is to have none, because a person has set the `revoke` annotation or
/// `spec.expiresAt` has passed. Then reports why the object has no key.
pub fn revoke_if_ended(snapshot: &Snapshot, requeue: &mut Requeue) -> Outcome {
    let object = snapshot.object;
    object.expires_at().into_iter().for_each(|time| requeue.wake_at(time));
    if object.status.revoked {
        revoke_keys(snapshot, requeue)?;
        let message = format!(
            "the keys were revoked on request, so Secret {} does not work; delete the object, or for a new key give the \
             annotation {ROTATE} a new value, as kubectl apikey rotate does",
            object.secret_name()
        );
        return blocked(Reason::Revoked, message);
    }
    let Some(time) = object.expires_at().filter(|time| *time <= snapshot.now && !object.suspended()) else {
        return Ok(());
    };
    revoke_keys(snapshot, requeue)?;
    blocked(Reason::Expired, format!("the key expired at {time}; delete the object, or move spec.expiresAt"))
}

/// Asks for the key's revocation once `may_revoke` and the remaining checks allow it. Returns `Ok` if there is nothing
/// to send, because the key must stay valid for now or is already revoked.
pub fn revoke_if_allowed(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome {
    if find_out_if_revoked(snapshot, requeue, key)? {
        return Ok(());
    }
    pause_after_last_try(snapshot, requeue, key)?;
    let Some(revocable) = may_revoke(snapshot, requeue, key)? else { return Ok(()) };
    require_its_own_id(snapshot, requeue, key)?;
    let action = Action::Revoke(revocable);
    rivals::uncontested(snapshot, key)?;
    managed_credential::require_another_credential(snapshot, key)?;
    snapshot.unless_failed(&action.id())?;
    require::turn(snapshot, requeue, Priority::Revocation, &format!("revoke key {}", key.name))?;
    // A revocation cannot be undone, so it must not rest on a stale cache of the object or the Secret.
    require::live_read(snapshot)?;
    ask(snapshot, action)
}

/// Returns whether a revocation that this process has sent may have ended the key. That doubt lasts until a listing
/// from well after the revocation still shows the key, and this function orders such a listing.
pub fn may_have_ended(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> bool {
    let since = match snapshot.revocation(key) {
        None => return false,
        Some(Revocation::Gone) => return true,
        Some(
            Revocation::Sent(answer)
            | Revocation::Refused(answer)
            | Revocation::AwaitingListing { answer, .. },
        ) => answer.at + LONGEST_LISTING_LAG,
    };
    let Some(listing) = snapshot.trusted_listing().filter(|listing| listing.started >= since) else {
        requeue.order_listing(since);
        return true;
    };
    locate(snapshot, listing, key).listed().is_none()
}

/// Blocks or waits while it is too soon to repeat a revocation that is not known to have ended the key.
fn pause_after_last_try(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome {
    match snapshot.revocation(key) {
        Some(Revocation::Refused(answer)) if snapshot.is_for_present_credential(answer) => {
            require::pause_after(snapshot, requeue, answer, AFTER_REFUSED_REVOCATION)
        }
        // The last try got no clear answer. If it worked after all, the vendor may have given the id to a new key,
        // which a second try would revoke. So the retry waits for a listing that shows the result of the last try.
        Some(Revocation::Sent(answer))
            if snapshot.is_for_present_credential(answer) && snapshot.may_reuse_id(key) =>
        {
            require::listing(snapshot, requeue, answer.at + LISTING_LAG).map(drop)
        }
        Some(Revocation::AwaitingListing { answer, .. }) if snapshot.is_for_present_credential(answer) => {
            require::pause_after(snapshot, requeue, answer, AFTER_FALSE_GONE)
                .map_err(|halt| with_acl_failure(snapshot, halt))
        }
        _ => Ok(()),
    }
}

/// Adds a failure to list the ACLs to the problem's message. A gateway that has lost the route for revocations may have
/// lost the route for ACLs too, and the user must fix both.
fn with_acl_failure(snapshot: &Snapshot, halt: Halt) -> Halt {
    match (halt, snapshot.trusted_listing().and_then(|listing| listing.acl_failure.as_ref())) {
        (Halt::Blocked(mut problem), Some(error)) => {
            problem.message += &format!("; the ACLs cannot be listed either: {error}");
            problem.into()
        }
        (halt, _) => halt,
    }
}

/// Succeeds if a revocation by the key's id cannot hit another key.
///
/// If the vendor never reuses the id, the revocation is sent even when no listing shows the key, unless the id is known
/// to be wrong. If the vendor may reuse the id, a fresh listing must show that the id is still this key's.
fn require_its_own_id(snapshot: &Snapshot, requeue: &mut Requeue, key: &KnownKey) -> Outcome {
    let account = snapshot.account()?;
    snapshot
        .unless_account_has(account.failure.filter(|failure| failure.reason == Reason::CredentialRejected))?;
    let may_be_reused = snapshot.may_reuse_id(key);
    let lookup = if may_be_reused {
        let must_be_listed = key.created_no_later_than + LONGEST_LISTING_LAG + snapshot.listing_delay();
        // If two listings already lack the key, the problem is reported from them. Otherwise every retry would order a
        // fresh listing of the whole account.
        let last = require::any_listing(snapshot, requeue)?;
        if locate(snapshot, last, key).listed().is_none() && last.confirms_absence(key.id, must_be_listed) {
            return unlisted(snapshot, key, locate(snapshot, last, key));
        }
        // One of the operator's own creates may have just been given this id. A late listing would still show the old
        // key under the id, so the listing must be recent enough to show that create.
        let id_reused_at = require::fresh_listing(snapshot, requeue)?.id_created_at(key.id);
        let listing = require::listing(
            snapshot,
            requeue,
            id_reused_at.map_or(Timestamp::MIN, |time| time + LISTING_LAG),
        )?;
        let lookup = locate(snapshot, listing, key);
        if !matches!(lookup, Lookup::Listed(_)) {
            lookup::find_out_if_absent(snapshot, requeue, key, must_be_listed)?;
        }
        lookup
    } else {
        look_for(snapshot, requeue, key, LONGEST_LISTING_LAG)?
    };
    match lookup {
        Lookup::Listed(_) => Ok(()),
        Lookup::Absent if !may_be_reused && !snapshot.status().has_wrong_id(key) => Ok(()),
        other => unlisted(snapshot, key, other),
    }
}

/// Reports a key that can be neither revoked safely nor known to be gone, and asks a person to check at the vendor. The
/// key stays in the status. An abandoned create is first marked as `missing`, so that it alone no longer blocks new
/// creates.
fn unlisted(snapshot: &Snapshot, key: &KnownKey, lookup: Lookup) -> Outcome {
    if let Position::Abandoned(index) = key.position
        && !snapshot.status().abandoned[index].missing
    {
        return update_status(snapshot, |status| status.abandoned[index].missing = true);
    }
    let (why, remedy) = match lookup {
        _ if snapshot.status().has_wrong_id(key) => {
            ("reported another key's id for it", "if the key exists, revoke it there")
        }
        Lookup::IdTaken(_) => (
            "lists its id under another name",
            "if the key was renamed, restore its name; if not, check the account's spec.custom.list.reply.name",
        ),
        _ => (
            "may have given its id to another key",
            "if the key exists, correct the account's spec.custom.list",
        ),
    };
    let setting = match snapshot.may_reuse_id(key) {
        true => "; if the vendor never uses an id twice, set the account's spec.custom.reusesIds to false",
        false => "",
    };
    let message = format!(
        "key {} is not revoked, because the vendor does not list it and {why}; look for the key at the vendor: \
         {remedy}; if the key is gone, give this object's annotation {CONFIRM_MISSING} a new value{setting}",
        key.name
    );
    blocked(Reason::KeyUnlisted, message)
}
