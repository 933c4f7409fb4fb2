//! The revocation of one key, for every chore that ends a key.

use jiff::Timestamp;

use super::acls;
use crate::{
    api::{
        reason::Reason,
        status::{KnownKey, Place},
    },
    lifecycle::{
        model::{
            action::{Action, Rank},
            listing::Listing,
            memory::Revocation,
            snapshot::Snapshot,
        },
        revocable::judge::may_revoke,
        rules::{
            agenda::{Agenda, Check, Halt, Outcome, ask, blocked},
            managed_credential, ownership, require,
            sighting::{Sighting, locate, look_for},
        },
    },
    timing::{AFTER_FALSE_GONE, AFTER_REFUSED_REVOCATION, LISTING_LAG, LONGEST_LISTING_LAG},
    vendor::listing_delay,
};

/// A longer id is no counter's, which would soon give it to another key.
const LONGEST_COUNTED_ID: usize = 12;

/// False if the key must stay valid for now. True once it is gone, with its ACLs.
pub fn revoke_if_allowed(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey) -> Outcome<bool> {
    // What came of an earlier revocation counts even if a Pod has come since.
    if !find_out_if_gone(snapshot, agenda, key)? {
        let Some(revocable) = may_revoke(snapshot, agenda, key)? else { return Ok(false) };
        if find_out_if_valid(snapshot, agenda, key)? {
            let action = Action::Revoke(revocable);
            ownership::uncontested(snapshot, key)?;
            managed_credential::require_another_credential(snapshot, key)?;
            snapshot.unless_failed(&action.id())?;
            require::turn(snapshot, agenda, Rank::Revocation, &format!("revoke key {}", key.name))?;
            require::live_read(snapshot)?;
            return ask(snapshot, action);
        }
    }
    credential_is_the_same(snapshot)?;
    key.reference.iter().try_for_each(|reference| acls::sweep(snapshot, agenda, reference)).map(|()| true)
}

fn state<'a>(snapshot: &Snapshot<'a>, key: &KnownKey) -> Option<&'a Revocation> {
    snapshot.memory.revocations.of_key.get(&snapshot.object.identity_of(key))
}

/// Whether an earlier revocation has ended the key. Stops while it is too soon to tell, or to try again.
fn find_out_if_gone(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey) -> Outcome<bool> {
    let mut is_listed = |since| {
        require::listing(snapshot, agenda, since)
            .map(|listing| locate(snapshot, listing, key).listed().is_some())
    };
    match state(snapshot, key) {
        Some(Revocation::Gone) => Ok(true),
        Some(Revocation::Refused(answer)) if snapshot.stands(answer) => {
            require::pause_after(snapshot, agenda, answer, AFTER_REFUSED_REVOCATION).map(|()| false)
        }
        // Where ids are used again, a second try could hit the next key to have the id.
        Some(Revocation::Sent(answer)) if snapshot.stands(answer) && snapshot.kind().reuses_ids => {
            is_listed(answer.at + LISTING_LAG).map(|_| false)
        }
        Some(Revocation::AwaitingListing { answer, not_found }) if snapshot.stands(answer) => {
            // A gateway can say "not found" of a key that a late listing has yet to show.
            let must_be_listed = if *not_found { key.made_by + LONGEST_LISTING_LAG } else { Timestamp::MIN };
            if !is_listed(must_be_listed.max(answer.at + LISTING_LAG))? {
                return Ok(true);
            }
            require::pause_after(snapshot, agenda, answer, AFTER_FALSE_GONE)
                .map_err(|halt| with_lost_routes(snapshot, halt))
                .map(|()| false)
        }
        _ => Ok(false),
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

/// Whether there is a key to revoke by this id. Passes only on a listing by which the id is no other key's. With a
/// credential that has not shown the right keys, "not found" would look done.
fn find_out_if_valid(snapshot: &Snapshot, agenda: &mut Agenda, key: &KnownKey) -> Outcome<bool> {
    let account = snapshot.account()?;
    snapshot.unless(account.failure.filter(|failure| failure.reason == Reason::CredentialRejected))?;
    let (listing, sighting) = match snapshot.kind().reuses_ids {
        true => {
            let reissued = require::fresh_listing(snapshot, agenda)?.issued_at(key.id);
            let since = reissued.map_or(Timestamp::MIN, |time| time + LISTING_LAG);
            let listing = require::listing(snapshot, agenda, since)?;
            (listing, locate(snapshot, listing, key))
        }
        false => {
            (require::any_listing(snapshot, agenda)?, look_for(snapshot, agenda, key, LONGEST_LISTING_LAG)?)
        }
    };
    match sighting {
        Sighting::Listed(_) => return Ok(true),
        Sighting::Absent if !snapshot.kind().reuses_ids || is_worth_a_try(snapshot, key, listing) => {
            return Ok(true);
        }
        Sighting::IdTaken => unless_misnamed(snapshot, key)?,
        Sighting::Absent => {}
    }
    require::listing(snapshot, agenda, key.made_by + LONGEST_LISTING_LAG + listing_delay(account.spec))
        .map(|_| false)
}

/// Whether to revoke a key that a described vendor does not list, since the description may be what is wrong.
fn is_worth_a_try(snapshot: &Snapshot, key: &KnownKey, listing: &Listing) -> bool {
    let misses_keys =
        snapshot.status().refusal.as_ref().is_some_and(|refusal| refusal.reason == Reason::InvalidAccount);
    let is_untried = state(snapshot, key).is_none();
    // A credential that may not see keys can list none, so an empty listing proves nothing.
    listing.empty || is_untried && (misses_keys || key.id.len() > LONGEST_COUNTED_ID)
}

/// The id of a key that was listed under another name from the start is not known to be another key's.
fn unless_misnamed(snapshot: &Snapshot, key: &KnownKey) -> Check {
    if !matches!(key.place, Place::Abandoned(index) if snapshot.status().abandoned[index].misnamed) {
        return Ok(());
    }
    let message = format!(
        "key {} was made with the id {}, and no listing shows it by its name, so it is not revoked; correct the \
         account's spec.custom.list.reply.name, or revoke the key at the vendor",
        key.name, key.id
    );
    blocked(Reason::InvalidAccount, message)
}

/// A cluster of another workspace looks just like one that is gone.
fn credential_is_the_same(snapshot: &Snapshot) -> Check {
    let Some(account) = snapshot.account else { return Ok(()) };
    let is_judged = account.status.credential_digest.as_deref() == Some(account.credential_digest);
    if account.listing.is_some_and(|listing| listing.part_gone) && !is_judged {
        let message = "the cluster is not found with the account's new credential, which is not yet shown to belong \
                       to the same workspace as the old one; put the old one back if this lasts";
        return blocked(Reason::WorkspaceChanged, message);
    }
    Ok(())
}
