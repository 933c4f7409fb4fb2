//! Comparing what was asked of a vendor with what is asked now.

use super::names;
use crate::{
    api::{account::AccountSpec, status::Intent},
    digest::digest,
    lifecycle::model::{object::KeyObject, snapshot::Snapshot},
    vendors::{Listed, Permission},
};

/// Tells whether the spec still asks for the key that was made. Stored, so it must never change.
pub fn fingerprint(object: &KeyObject, account: &AccountSpec) -> String {
    fingerprint_under(&names::base(object), object, account)
}

/// What the fingerprint would be if the keys' names were made from `base_name`.
pub fn fingerprint_under(base_name: &str, object: &KeyObject, account: &AccountSpec) -> String {
    let mut request = object.spec.request(account);
    request.sort_all_objects();
    digest(["request", base_name, &request.to_string()])
}

/// The fingerprint of a key that is taken over. One that does not fit the spec is replaced in the usual way.
pub fn of_adopted_key(object: &KeyObject, account: &AccountSpec, fits: bool) -> String {
    if fits { fingerprint(object, account) } else { "adopted".into() }
}

/// What a key that was made under this fingerprint may do, if the spec still tells. ACLs are left out, because the operator
/// changes those of a live key along with the spec.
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

/// Leaves out permissions that are too many for a status and a record, which have them once for each key.
pub fn storable(permissions: Option<Vec<Permission>>) -> Option<Vec<Permission>> {
    const MOST_BYTES: usize = 8 << 10;
    permissions.filter(|all| all.iter().map(Permission::size).sum::<usize>() <= MOST_BYTES)
}

/// Changes with anything that could make the vendor answer otherwise.
pub fn request_hash(snapshot: &Snapshot, intent: &Intent) -> String {
    let credential_digest = snapshot.account.map_or("", |account| account.credential_digest);
    digest([&intent.fingerprint, intent.rotate.as_deref().unwrap_or_default(), credential_digest])
}

pub fn same_permissions(listed: &[Permission], asked: &[String]) -> bool {
    listed.iter().all(|p| asked.iter().any(|t| p.is_spelled(t)))
        && asked.iter().all(|t| listed.iter().any(|p| p.is_spelled(t)))
}

/// Why a key that is made from the spec could do more than this one, in a way that its author may not know.
pub fn widening(object: &KeyObject, key: &Listed) -> Option<String> {
    let mut listed = key.permissions.iter().flatten();
    let narrow = listed.find(|permission| permission.unknown || object.spec.widens(permission))?;
    Some(format!(
        "key {} is limited to {}, and one made from this spec would not be; change the spec to the grants that you want",
        key.name, narrow.text
    ))
}
