//! What a vendor's module implements.

use std::{collections::BTreeSet, fmt::Debug, sync::Arc};

use async_trait::async_trait;
use jiff::SignedDuration;
use serde_json::Value;

use super::{
    Acl, ClientSettings, CreatedKey, Credentials, Error, Given, Handle, KeyValue, ListReply, Listed,
    Permission, Permit, Result,
};
use crate::api::{account::AccountSpec, key::CommonSpec};

#[derive(Clone, Copy, Debug)]
pub struct NameStyle<'a> {
    /// The most characters, with the suffix.
    pub longest: usize,
    /// Joins the words of a name.
    pub separator: &'a str,
}

/// The spec of a key object.
pub trait KeySpec: Debug + Send + Sync {
    fn common(&self) -> &CommonSpec;

    fn name(&self) -> Option<&str>;

    /// What [`Vendor::create`] sends, less the name. Specs that mean the same must give the same
    /// request, in every release: a request that differs rotates the key.
    fn request(&self, account: &AccountSpec) -> Value;

    /// What the account's rules must allow.
    fn permissions(&self, account: &AccountSpec) -> Vec<Permission>;

    /// What is wrong with this spec for this account, with the field and the fix.
    fn check(&self, _account: &AccountSpec) -> std::result::Result<(), String> {
        Ok(())
    }

    /// Why no key may be made with a credential that is not known to belong to one workspace.
    fn needs_workspace(&self) -> Option<&'static str> {
        None
    }

    /// The part of the account that has the key and a listing of its own. `None` for the whole account.
    fn scope(&self) -> Option<&str> {
        None
    }

    /// The ACLs that each of the object's keys must have. They are no part of the request.
    fn acls(&self) -> BTreeSet<Acl> {
        BTreeSet::new()
    }

    /// The default of the account's `settleTime`.
    fn settle_time(&self) -> SignedDuration {
        SignedDuration::ZERO
    }

    /// The account's own rule for names, in place of the kind's.
    fn name_style<'a>(&self, _account: &'a AccountSpec) -> Option<NameStyle<'a>> {
        None
    }

    /// For a kind with a public entry: whether this account's keys have such a half.
    fn has_public_half(&self, _account: &AccountSpec) -> bool {
        true
    }

    /// What a client needs beside its key, or what is wrong with the account's settings for that. The Secret gets
    /// each of the entries, unless a template has its name.
    fn client_settings(
        &self,
        _account: &AccountSpec,
        _value: &KeyValue,
    ) -> std::result::Result<ClientSettings, String> {
        Ok(ClientSettings::default())
    }

    /// Whether the spec has, in the place of this listed right, a wider one that could be mistaken for it.
    fn widens(&self, _listed: &Permission) -> bool {
        false
    }

    /// The default of `rotation.mountsReload`.
    fn mounts_reload(&self) -> bool {
        false
    }

    /// Whether an adopted key, as [`Vendor::prove`] describes it, meets this spec in all
    /// that permissions do not tell.
    fn agrees_with(&self, _described: &Value) -> bool {
        true
    }
}

/// The calls to one account. No method repeats a create whose outcome is unknown.
#[async_trait]
pub trait Vendor: Send + Sync {
    /// Gets any token that the next call needs, so that a failure comes before an intent is written.
    async fn authorize(&self, _permit: &Permit) -> Result<()> {
        Ok(())
    }

    async fn create(&self, permit: &Permit, name: &str, request: Value) -> Result<CreatedKey>;

    /// Every key, or an error: never a part.
    async fn list(&self, permit: &Permit) -> Result<ListReply>;

    /// Gives [`Error::Gone`] if the answer is that there is no such key, which a listing must then confirm.
    async fn revoke(&self, permit: &Permit, key: &Handle) -> Result<()>;

    /// A listing can skip a key while another is deleted, so the operator revokes nothing while it lists.
    fn pages_shift(&self) -> bool {
        false
    }

    /// The calls to one [part](KeySpec::part) of the account. Its listing gives [`Error::Gone`] if there
    /// is no such part.
    fn scope(&self, _scope: &str) -> Option<Arc<dyn Vendor>> {
        None
    }

    /// Every ACL of a part, each with the [reference](Issued::reference) of the key that it names.
    async fn list_acls(&self, _permit: &Permit) -> Result<Vec<(String, Acl)>> {
        Ok(Vec::new())
    }

    /// Whether the part enforces its ACLs. `None` if it has none, or if the vendor does not tell.
    async fn acls_enabled(&self, _permit: &Permit) -> Option<bool> {
        None
    }

    /// An ACL that exists already is no error.
    async fn add_acl(&self, _permit: &Permit, _reference: &str, _acl: &Acl) -> Result<()> {
        Err(Error::Invalid("this vendor has no ACLs".into()))
    }

    /// Nor is one that is gone already.
    async fn remove_acls(&self, _permit: &Permit, _reference: &str, _acls: &[Acl]) -> Result<()> {
        Err(Error::Invalid("this vendor has no ACLs".into()))
    }

    /// If `value` is provably the whole value of `key`, the spec fields that describe the key.
    async fn prove(&self, _permit: &Permit, _key: &Listed, _value: &KeyValue) -> Result<Option<Value>> {
        Ok(None)
    }

    /// What a person should check in a spec from [`Self::prove`], because the vendor does not tell.
    fn doubt(&self, _described: &Value) -> Option<&'static str> {
        None
    }

    /// For a credential that renews itself, the digest of the one that a person gave.
    fn origin(&self) -> Option<String> {
        None
    }

    /// What `credentials` are to a connection that has an [`Self::origin`].
    fn recognise(&self, _credentials: &Credentials) -> Given {
        Given::Other
    }
}
