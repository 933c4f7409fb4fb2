//! Sends the revocation of one key. The key stays in the status until `may_forget` is satisfied with what came of that.

use jiff::Timestamp;

use crate::{
    api::{
        CONFIRM_MISSING,
        reason::Reason,
        status::{KnownKey, Place},
    },
    lifecycle::{
        forgettable::judge::find_out_if_revoked,
        model::{
            action::{Action, Rank},
            memory::Revocation,
            snapshot::Snapshot,
        },
        revocable::judge::may_revoke,
        rules::{
            agenda::{Agenda, Halt, Outcome, ask, blocked, update_status},
            managed_credential, require, rivals,
            sighting::{self, Sighting, locate, look_for},
        },
    },
    timing::{AFTER_FALSE_GONE, AFTER_REFUSED_REVOCATION, LISTING_LAG, LONGEST_LISTING_LAG},
};

/// Passes if there is nothing to send, because the key must stay valid for now or is revoked already.
pub fn revoke_if_allowed(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey) -> Outcome {
    if find_out_if_revoked(snapshot, agenda, key)? {
        return Ok(());
    }
    pause_after_last_try(snapshot, agenda, key)?;
    let Some(revocable) = may_revoke(snapshot, agenda, key)? else { return Ok(()) };
    require_its_own_id(snapshot, agenda, key)?;
    let action = Action::Revoke(revocable);
    rivals::uncontested(snapshot, key)?;
    managed_credential::require_another_credential(snapshot, key)?;
    snapshot.unless_failed(&action.id())?;
    require::turn(snapshot, agenda, Rank::Revocation, &format!("revoke key {}", key.name))?;
    require::live_read(snapshot)?;
    ask(snapshot, action)
}

/// Stops while it is too soon to repeat a revocation that has not ended the key.
fn pause_after_last_try(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey) -> Outcome {
    match snapshot.revocation(key) {
        Some(Revocation::Refused(answer)) if snapshot.stands(answer) => {
            require::pause_after(snapshot, agenda, answer, AFTER_REFUSED_REVOCATION)
        }
        // If the first try has worked after all, a second could hit the next key to get the id.
        Some(Revocation::Sent(answer)) if snapshot.stands(answer) && snapshot.may_reuse_id(key) => {
            require::listing(snapshot, agenda, answer.at + LISTING_LAG).map(drop)
        }
        Some(Revocation::AwaitingListing { answer, .. }) if snapshot.stands(answer) => {
            require::pause_after(snapshot, agenda, answer, AFTER_FALSE_GONE)
                .map_err(|halt| with_lost_routes(snapshot, halt))
        }
        _ => Ok(()),
    }
}

/// A gateway that has lost the route of the revocation may have lost that of the ACLs too, and both need mending.
fn with_lost_routes(snapshot: &Snapshot, halt: Halt) -> Halt {
    match (halt, snapshot.believed().and_then(|listing| listing.acl_failure.as_ref())) {
        (Halt::Blocked(mut problem), Some(error)) => {
            problem.message += &format!("; the ACLs cannot be listed either: {error}");
            problem.into()
        }
        (halt, _) => halt,
    }
}

/// Passes if a revocation by the key's id can hit no other key. An id that is never used again is sent its revocation even if
/// no listing shows it. One that can come back must be listed under the key's name, in a listing that has only just been made.
fn require_its_own_id(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey) -> Outcome {
    let account = snapshot.account()?;
    snapshot.unless(account.failure.filter(|failure| failure.reason == Reason::CredentialRejected))?;
    let may_be_reused = snapshot.may_reuse_id(key);
    let sighting = if may_be_reused {
        let must_be_listed = key.made_by + LONGEST_LISTING_LAG + snapshot.listing_delay();
        // A key that is known to be unlisted would otherwise have the account listed at each retry.
        let last = require::any_listing(snapshot, agenda)?;
        if locate(snapshot, last, key).listed().is_none() && last.confirms_absence(key.id, must_be_listed) {
            return unlisted(snapshot, key, locate(snapshot, last, key));
        }
        let reissued = require::fresh_listing(snapshot, agenda)?.issued_at(key.id);
        let listing =
            require::listing(snapshot, agenda, reissued.map_or(Timestamp::MIN, |time| time + LISTING_LAG))?;
        let sighting = locate(snapshot, listing, key);
        if !matches!(sighting, Sighting::Listed(_)) {
            sighting::find_out_if_absent(snapshot, agenda, key, must_be_listed)?;
        }
        sighting
    } else {
        look_for(snapshot, agenda, key, LONGEST_LISTING_LAG)?
    };
    match sighting {
        Sighting::Listed(_) => Ok(()),
        Sighting::Absent if !may_be_reused => Ok(()),
        other => unlisted(snapshot, key, other),
    }
}

/// Keeps a key that can be neither revoked nor known to be gone, and asks a person to settle that.
fn unlisted(snapshot: &Snapshot, key: &KnownKey, sighting: Sighting) -> Outcome {
    if let Place::Abandoned(index) = key.place
        && !snapshot.status().abandoned[index].missing
    {
        return update_status(snapshot, |status| status.abandoned[index].missing = true);
    }
    let (why, remedy) = match sighting {
        Sighting::IdTaken(_) => (
            "lists its id under another name",
            "if it was renamed, give it its name back; if not, check the account's spec.custom.list.reply.name",
        ),
        _ => ("may have given its id to another key", "if it exists, correct the account's spec.custom.list"),
    };
    let setting = match snapshot.may_reuse_id(key) {
        true => "; if the vendor never uses an id twice, set the account's spec.custom.reusesIds to false",
        false => "",
    };
    let message = format!(
        "key {} is not revoked, because the vendor does not list it and {why}; look for it at the vendor: {remedy}; if it is \
         gone, give this object's annotation {CONFIRM_MISSING} a new value{setting}",
        key.name
    );
    blocked(Reason::KeyUnlisted, message)
}
