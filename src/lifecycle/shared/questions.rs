//! Methods of `Snapshot` that answer the questions which several steps ask. An answer depends on the snapshot alone,
//! and never asks for an action.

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
    /// Returns the failure of this action, if it has already failed in this reconcile. A step checks this before it
    /// queues for a turn, so that it does not use up a second turn on an action that will not be repeated.
    pub fn unless_failed(&self, action: &ActionId) -> Check {
        self.findings.failed.get(action).cloned().map_or(Ok(()), Err)
    }

    /// Whether the vendor gave this answer to the credential that the account uses now.
    pub fn is_for_present_credential(&self, answer: &Answer) -> bool {
        self.account.is_some_and(|account| account.credential_digest == answer.credential_digest)
    }

    /// Returns a copy of the status with this change applied.
    pub fn status_with(&self, change: impl FnOnce(&mut KeyStatus)) -> KeyStatus {
        let mut status = self.status().clone();
        change(&mut status);
        status
    }

    /// Whether the object is to have no key, because `spec.expiresAt` has passed or a person has revoked its keys.
    pub fn has_ended(&self) -> bool {
        self.object.has_ended(self.now)
    }

    /// Returns the key's value, if any entry of the Secret holds it.
    pub fn in_secret(&self, key: &CurrentKey) -> Option<KeyValue> {
        self.secret?.find(self.object, &key.digest)
    }

    /// Whether the Secret holds the current key, so that a Pod which starts now gets it.
    pub fn is_switched(&self) -> bool {
        self.status().unrevoked().is_some_and(|key| self.in_secret(key).is_some())
    }

    /// Whether the Secret is a copy, under another name or namespace, of one that was left under `Retain`. The operator
    /// then cannot see the Pods that read the original.
    pub fn secret_has_moved(&self) -> bool {
        self.handover().is_some_and(|Handover { retained, .. }| {
            retained.namespace != *self.object.id.namespace || retained.secret != self.object.secret_name()
        })
    }

    /// Returns the object's account, or a problem if the account does not exist or is for another vendor.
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
                    format!(
                        "this object's keys need a {vendor} account of that name, so have an administrator \
                             restore that account"
                    )
                }
            });
            return blocked(Reason::WrongVendor, format!("account {name} is for another vendor; {remedy}"));
        }
        Ok(account)
    }

    /// Blocks the step with this problem of the account, if there is one, and puts the account's name before the
    /// message.
    pub fn unless_account_has(&self, problem: Option<&Problem>) -> Check {
        problem.map_or(Ok(()), |problem| {
            blocked(problem.reason, format!("account {}: {}", self.object.account(), problem.message))
        })
    }

    /// Returns the last listing, unless the account's hold makes its listings untrusted.
    pub fn trusted_listing(&self) -> Option<&'a Listing> {
        let account = self.account().ok()?;
        account.listing.filter(|_| trust::hold_on_revocations(account.status).is_none())
    }

    /// How long a new key takes to work at the vendor.
    pub fn settle_time(&self) -> SignedDuration {
        let given = self.account.and_then(|account| account.spec.settle_time);
        given.map_or_else(|| self.object.spec.settle_time(), |time| time.0)
    }

    /// Returns the current key, if the Secret holds it and it works as far as the operator knows.
    pub fn working_key(&self) -> Option<&'a CurrentKey> {
        let key = self.status().current.as_ref().filter(|key| key.state == KeyState::Live)?;
        let valid = key.expiry().is_none_or(|expiry| self.now < expiry);
        (valid && self.in_secret(key).is_some()).then_some(key)
    }

    /// Returns what this process remembers of its call to the vendor for this intent. Returns `None` if this process
    /// did not start that create, as after a restart.
    pub fn attempt(&self, intent: &Intent) -> Option<&Attempt> {
        self.memory.create.attempt.as_ref().filter(|attempt| attempt.id == intent.attempt)
    }

    /// Returns the key that the vendor created for the pending intent, from this process's memory or else from the
    /// encrypted annotation on the Secret.
    pub fn created_key(&self) -> Option<&CreatedKey> {
        let given =
            self.attempt(self.status().pending.as_ref()?).and_then(|attempt| attempt.outcome.as_ref());
        given.and_then(|outcome| outcome.as_ref().ok()).or_else(|| self.waiting_key())
    }

    /// Returns how far this process has come in revoking the key.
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

    /// Returns another object that claims the key with this id and name, if there is one.
    pub fn rival_for(&self, id: &str, name: &str) -> Option<&'a ObjectId> {
        self.claims.rival(Claim::key(self.object, id, name), self.object)
    }

    /// Whether the object has yet to adopt its Secret: `spec.adopt` is set, and the object has no current key, no
    /// pending create and no record of its own.
    pub fn adopting(&self) -> bool {
        self.object.common().adopt == Some(true) && !self.status().started() && self.record().is_none()
    }

    /// Whether the listed key is the credential of any account.
    pub fn is_credential(&self, key: &Listed) -> bool {
        key.is_among(|digest| self.credentials.contains(digest))
    }
}
