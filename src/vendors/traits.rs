//! The two traits that a vendor's module implements: [`KeySpec`] interprets a key object's spec, and [`Vendor`] makes
//! the calls.

use std::{collections::BTreeSet, fmt::Debug, sync::Arc};

use async_trait::async_trait;
use jiff::SignedDuration;
use serde_json::Value;

use super::{
    Acl, ClientSettings, CreatedKey, Credentials, Error, Given, Handle, KeyValue, ListReply, Listed,
    Permission, Permit, Result,
};
use crate::api::{account::AccountSpec, key::CommonSpec};

/// An account's own rules for the key names that the operator generates.
#[derive(Clone, Copy, Debug)]
pub struct NameStyle<'a> {
    /// The greatest length of a name in characters, including the suffix that the operator adds.
    pub longest: usize,
    /// The text that goes between the words of a name.
    pub separator: &'a str,
}

/// The spec of a key object.
pub trait KeySpec: Debug + Send + Sync {
    fn common(&self) -> &CommonSpec;

    fn name(&self) -> Option<&str>;

    /// Returns the request that [`Vendor::create`] sends, without the key's name. The fingerprint is computed from
    /// this request, so any difference rotates the key. Specs that mean the same must therefore give the same
    /// request, in every release of the operator.
    fn request(&self, account: &AccountSpec) -> Value;

    /// Returns the permissions that the spec asks for, each of which the account's `allow` rules must allow.
    fn permissions(&self, account: &AccountSpec) -> Vec<Permission>;

    /// Checks that the spec is valid for this account. An error names the wrong field and the fix.
    fn check(&self, _account: &AccountSpec) -> std::result::Result<(), String> {
        Ok(())
    }

    /// Returns a message if this spec is safe only when the workspace of the account's credential is known. While the
    /// workspace is unknown, the operator creates no key and shows the message.
    fn needs_workspace(&self) -> Option<&'static str> {
        None
    }

    /// Returns the scope in which the key is listed, such as a Kafka cluster's id. `None` means the account's API
    /// keys.
    fn scope(&self) -> Option<&str> {
        None
    }

    /// Returns the ACLs that each of the object's keys must have. ACLs are not in [`Self::request`], so they do not
    /// affect the fingerprint.
    fn acls(&self) -> BTreeSet<Acl> {
        BTreeSet::new()
    }

    /// Returns the `settleTime` to use if the account sets none.
    fn settle_time(&self) -> SignedDuration {
        SignedDuration::ZERO
    }

    /// Returns the account's own rules for key names, if they replace the rules of the kind.
    fn name_style<'a>(&self, _account: &'a AccountSpec) -> Option<NameStyle<'a>> {
        None
    }

    /// Returns whether this account's keys have a public half. The answer matters only for a kind with a
    /// `public_entry`.
    fn has_public_half(&self, _account: &AccountSpec) -> bool {
        true
    }

    /// Returns what a client needs besides its key, or an error if the account's settings for clients are wrong. Each
    /// entry is written to the Secret, unless the spec has a template of the same name.
    fn client_settings(
        &self,
        _account: &AccountSpec,
        _value: &KeyValue,
    ) -> std::result::Result<ClientSettings, String> {
        Ok(ClientSettings::default())
    }

    /// Returns whether the spec replaces `listed`, a permission of an existing key, with a wider permission that the
    /// spec's author could have mistaken for it.
    fn widens(&self, _listed: &Permission) -> bool {
        false
    }

    /// Returns the value of `rotation.mountsReload` to use if the spec sets none.
    fn mounts_reload(&self) -> bool {
        false
    }

    /// Returns whether an adopted key matches this spec in the settings that are not permissions, such as allowed IP
    /// addresses. The argument is the key's description from [`Vendor::prove`].
    fn agrees_with(&self, _described: &Value) -> bool {
        true
    }
}

/// The calls to one account at a vendor. No method may retry a create whose outcome is unknown, because the retry
/// could create a second key.
#[async_trait]
pub trait Vendor: Send + Sync {
    /// Fetches the access token that the next call needs, if the vendor uses tokens. The engine calls this method
    /// before it stores an intent, so that a failure to sign in leaves no intent behind.
    async fn authorize(&self, _permit: &Permit) -> Result<()> {
        Ok(())
    }

    async fn create(&self, permit: &Permit, name: &str, request: Value) -> Result<CreatedKey>;

    /// Returns every key, or an error. It never returns an incomplete list.
    async fn list(&self, permit: &Permit) -> Result<ListReply>;

    /// Revokes the key. Returns [`Error::Gone`] if the vendor answers that there is no such key, which the caller
    /// must then confirm with a listing.
    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()>;

    /// Returns whether deleting a key shifts the later keys between pages, so that a listing in progress could skip
    /// one. If so, the operator revokes nothing while it lists.
    fn pages_shift(&self) -> bool {
        false
    }

    /// Returns the client for one [scope](KeySpec::scope) of the account, such as a Kafka cluster. That client's
    /// `list` returns [`Error::Gone`] if the scope does not exist.
    fn scope(&self, _scope: &str) -> Option<Arc<dyn Vendor>> {
        None
    }

    /// Returns every ACL in this scope, each with the [reference](CreatedKey::reference) of the key that it applies
    /// to.
    async fn list_acls(&self, _permit: &Permit) -> Result<Vec<(String, Acl)>> {
        Ok(Vec::new())
    }

    /// Returns whether this scope enforces its ACLs. Returns `None` if the scope has no ACLs, or the vendor does not
    /// say.
    async fn acls_enabled(&self, _permit: &Permit) -> Option<bool> {
        None
    }

    /// Adds an ACL to the key with this reference. Succeeds if the ACL exists already.
    async fn add_acl(&self, _permit: &Permit, _reference: &str, _acl: &Acl) -> Result<()> {
        Err(Error::Invalid("this vendor has no ACLs".into()))
    }

    /// Removes ACLs from the key with this reference. Succeeds if they are gone already.
    async fn remove_acls(&self, _permit: &Permit, _reference: &str, _acls: &[Acl]) -> Result<()> {
        Err(Error::Invalid("this vendor has no ACLs".into()))
    }

    /// Checks that `value` is the whole value of the listed `key`, so that the key can be adopted. Returns the spec
    /// fields that describe the key, or `None` if there is no proof.
    async fn prove(&self, _permit: &Permit, _key: &Listed, _value: &KeyValue) -> Result<Option<Value>> {
        Ok(None)
    }

    /// Returns advice on what a person should check in a spec from [`Self::prove`], where the vendor does not report
    /// a setting of the key.
    fn doubt(&self, _described: &Value) -> Option<&'static str> {
        None
    }

    /// Returns the digest of the credential that a person first supplied, if the credential replaces itself as a
    /// single-use refresh token does. The digest stays the same across renewals, so a renewal is not taken for a new
    /// credential.
    fn origin(&self) -> Option<String> {
        None
    }

    /// Returns whether `credentials`, as read from the account's Secret, hold this client's current token, a token
    /// that it has spent, or another credential. The answer matters only for a client that has an [`Self::origin`].
    fn recognise(&self, _credentials: &Credentials) -> Given {
        Given::Other
    }
}
