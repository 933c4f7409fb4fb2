//! Compares what was asked of the vendor for an existing key with what the spec asks for now.

use super::names;
use crate::{
    api::{
        account::AccountSpec,
        status::{Intent, Refusal},
    },
    digest::digest,
    lifecycle::model::{object::KeyObject, snapshot::Snapshot},
    vendors::{Listed, Permission},
};

/// Returns a hash of the key's base name and of the request that the spec gives. A key whose stored fingerprint differs
/// is rotated, so a change to this computation would rotate every key when the operator is upgraded.
pub fn fingerprint(object: &KeyObject, account: &AccountSpec) -> String {
    fingerprint_under(&names::base(object), object, account)
}

/// Returns the fingerprint that the object would have if its keys' names started with `base_name`.
pub fn fingerprint_under(base_name: &str, object: &KeyObject, account: &AccountSpec) -> String {
    let mut request = object.spec.request(account);
    request.sort_all_objects();
    digest(["request", base_name, &request.to_string()])
}

/// Returns the fingerprint to store for an adopted key. A key that does not fit the spec gets a placeholder that
/// matches no spec, so that an ordinary rotation replaces the key.
pub fn of_adopted_key(object: &KeyObject, account: &AccountSpec, fits: bool) -> String {
    if fits { fingerprint(object, account) } else { "adopted".into() }
}

/// Returns the permissions of a key that was created with this fingerprint. Returns `None` if the spec has changed
/// since and so no longer tells, or if the list is too large to store. ACLs are left out, because the operator changes
/// the ACLs of an existing key whenever the spec changes.
pub fn permissions(snapshot: &Snapshot, fingerprint: &str) -> Option<Vec<Permission>> {
    let account = snapshot.account().ok()?.spec;
    let is_own = |permission: &Permission| !is_acl(snapshot.object, permission);
    let is_unchanged = self::fingerprint(snapshot.object, account) == fingerprint;
    storable(
        is_unchanged.then(|| snapshot.object.spec.permissions(account).into_iter().filter(is_own).collect()),
    )
}

/// Whether the permission stands for a Kafka ACL, which can change without a new key.
pub fn is_acl(object: &KeyObject, permission: &Permission) -> bool {
    object.id.kind.has_acls && permission.text.starts_with("acl/")
}

/// Returns the permissions, or `None` if they are too large to store. The status and the Secret's record have one such
/// list for each key, and both have a size limit.
pub fn storable(permissions: Option<Vec<Permission>>) -> Option<Vec<Permission>> {
    const MOST_BYTES: usize = 8 << 10;
    permissions.filter(|all| all.iter().map(Permission::size).sum::<usize>() <= MOST_BYTES)
}

/// Returns a hash of the fingerprint, the `rotate` annotation and the account's `credential_digest`. A stored refusal
/// delays the next create only while this hash is unchanged, so a change to any of the three allows a retry at once.
pub fn request_hash(snapshot: &Snapshot, intent: &Intent) -> String {
    let credential_digest = snapshot.account.map_or("", |account| account.credential_digest);
    digest([&intent.fingerprint, intent.rotate.as_deref().unwrap_or_default(), credential_digest])
}

/// Returns the refusal in the status, if it was for the same request as this intent's.
pub fn last_refusal<'a>(snapshot: &Snapshot<'a>, intent: &Intent) -> Option<&'a Refusal> {
    snapshot.status().refusal.as_ref().filter(|refusal| refusal.request == request_hash(snapshot, intent))
}

/// Returns whether a listed key has exactly the permissions that were asked for.
pub fn same_permissions(listed: &[Permission], asked: &[String]) -> bool {
    listed.iter().all(|p| asked.iter().any(|t| p.is_spelled(t)))
        && asked.iter().all(|t| listed.iter().any(|p| p.is_spelled(t)))
}

/// Returns a message if a key created from the spec could do more than the listed key, in a way that the spec's author
/// may not have noticed.
pub fn widening(object: &KeyObject, key: &Listed) -> Option<String> {
    let mut listed = key.permissions.iter().flatten();
    let narrow = listed.find(|permission| permission.unknown || object.spec.widens(permission))?;
    Some(format!(
        "key {} is limited to {}, but a key created from this spec would not have that limit; change the spec to the \
         grants that you want",
        key.name, narrow.text
    ))
}
