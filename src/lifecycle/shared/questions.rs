//! The questions that several chores ask of a snapshot. An answer depends on the snapshot alone, and asks for nothing.

use jiff::SignedDuration;

use super::outcome::{Check, blocked};
use crate::{
    api::{
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, KnownKey},
    },
    lifecycle::{
        account::{remedies, trust},
        model::{
            action::ActionId,
            claims::Claim,
            listing::Listing,
            memory::{Answer, Attempt, Revocation},
            object::ObjectId,
            problem::Problem,
            record::Handover,
            snapshot::{AccountView, Snapshot},
        },
    },
    vendors::{CreatedKey, KeyValue, Listed, listing_delay},
};

impl<'a> Snapshot<'a> {
    /// Stops at the failure of this action in this pass, so that the object takes no second turn for it.
    pub fn unless_failed(&self, action: &ActionId) -> Check {
        self.findings.failed.get(action).cloned().map_or(Ok(()), Err)
    }

    /// Whether the account's present credential is the one that was given this answer.
    pub fn is_for_present_credential(&self, answer: &Answer) -> bool {
        self.account.is_some_and(|account| account.credential_digest == answer.credential_digest)
    }

    /// A copy of the status with this change.
    pub fn status_with(&self, change: impl FnOnce(&mut KeyStatus)) -> KeyStatus {
        let mut status = self.status().clone();
        change(&mut status);
        status
    }

    /// Whether the object is to have no key, because `spec.expiresAt` has passed or a person has revoked its keys.
    pub fn has_ended(&self) -> bool {
        self.object.has_ended(self.now)
    }

    /// The key's value, if the Secret holds it in whichever entry.
    pub fn in_secret(&self, key: &CurrentKey) -> Option<KeyValue> {
        self.secret?.find(self.object, &key.digest)
    }

    /// Whether the Secret holds the current key, so that a Pod which starts now gets it.
    pub fn is_switched(&self) -> bool {
        self.status().unrevoked().is_some_and(|key| self.in_secret(key).is_some())
    }

    /// Whether the Secret is a copy of the one that was left under Retain. The Pods that read that one are out of sight.
    pub fn secret_has_moved(&self) -> bool {
        self.handover().is_some_and(|Handover { retained, .. }| {
            retained.namespace != *self.object.id.namespace || retained.secret != self.object.secret_name()
        })
    }

    /// The object's account, if it exists and is for the object's vendor.
    pub fn account(&self) -> Check<AccountView<'a>> {
        let name = self.object.account();
        let Some(account) = self.account else {
            let remedy = remedies::or_other_account(self, "have an administrator create it");
            return blocked(Reason::AccountNotFound, format!("there is no ApiKeyAccount {name}; {remedy}"));
        };
        if (self.kind().credentials)(account.spec).is_none() {
            let vendor = self.kind().vendor;
            let remedy = remedies::other_account(self).unwrap_or_else(|| match self.status().has_no_keys() {
                true => {
                    format!("have an administrator create a {vendor} account, and name that in spec.account")
                }
                false => {
                    format!("this object's keys need a {vendor} account of that name, so have it put back")
                }
            });
            return blocked(Reason::WrongVendor, format!("account {name} is for another vendor; {remedy}"));
        }
        Ok(account)
    }

    /// Stops at a problem of the account.
    pub fn unless_account_has(&self, problem: Option<&Problem>) -> Check {
        problem.map_or(Ok(()), |problem| {
            blocked(problem.reason, format!("account {}: {}", self.object.account(), problem.message))
        })
    }

    /// The last listing, unless the account is stalled and so its listings are not believed.
    pub fn trusted_listing(&self) -> Option<&'a Listing> {
        let account = self.account().ok()?;
        account.listing.filter(|_| trust::hold_on_revocations(account.status).is_none())
    }

    /// How long a new key takes to work at the vendor.
    pub fn settle_time(&self) -> SignedDuration {
        let given = self.account.and_then(|account| account.spec.settle_time);
        given.map_or_else(|| self.object.spec.settle_time(), |time| time.0)
    }

    /// The current key, if the Secret holds it and it works as far as is known.
    pub fn working_key(&self) -> Option<&'a CurrentKey> {
        let key = self.status().current.as_ref().filter(|key| key.state == KeyState::Live)?;
        let valid = key.expiry().is_none_or(|expiry| self.now < expiry);
        (valid && self.in_secret(key).is_some()).then_some(key)
    }

    /// This process's own part in the intent.
    pub fn attempt(&self, intent: &Intent) -> Option<&Attempt> {
        self.memory.create.attempt.as_ref().filter(|attempt| attempt.id == intent.attempt)
    }

    /// The vendor's reply to the pending intent, as this process was given it or the Secret keeps it.
    pub fn created_key(&self) -> Option<&CreatedKey> {
        let given =
            self.attempt(self.status().pending.as_ref()?).and_then(|attempt| attempt.outcome.as_ref());
        given.and_then(|outcome| outcome.as_ref().ok()).or_else(|| self.waiting_key())
    }

    /// How far this process has come in revoking the key.
    pub fn revocation(&self, key: &KnownKey) -> Option<&'a Revocation> {
        let under_way = Some(&self.memory.revocations.of_key).filter(|all| !all.is_empty())?;
        under_way.get(&self.object.identity_of(key))
    }

    /// Whether the vendor may give the key's id to another key once this one is gone.
    pub fn may_reuse_id(&self, key: &KnownKey) -> bool {
        self.account.is_some_and(|account| account.spec.may_reuse_id(key.id, key.name))
    }

    /// How much later than usual a new key may show in a listing.
    pub fn listing_delay(&self) -> SignedDuration {
        self.account.map_or(SignedDuration::ZERO, |account| listing_delay(account.spec))
    }

    /// Another object that claims the key.
    pub fn rival_for(&self, id: &str, name: &str) -> Option<&'a ObjectId> {
        self.claims.rival(Claim::key(self.object, id, name), self.object)
    }

    pub fn adopting(&self) -> bool {
        self.object.common().adopt == Some(true) && !self.status().started() && self.record().is_none()
    }

    pub fn is_credential(&self, key: &Listed) -> bool {
        key.is_among(|digest| self.credentials.contains(digest))
    }
}
