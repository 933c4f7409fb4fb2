//! Words the commands and the advice that `kubectl apikey find` prints for a leaked key.

use kube::ResourceExt;

use crate::{
    api::{
        REVOKE_PREVIOUS,
        account::ApiKeyAccount,
        reference::SecretRef,
        status::{KnownKey, Permission, Position},
    },
    cli::rotate::can_rotate,
    lifecycle::model::object::KeyObject,
    vendors::WARPSTREAM_API_KEY,
};

/// Returns the command that the user should run to make this key of the object invalid.
pub fn command(object: &KeyObject, key: &KnownKey) -> String {
    let id = &object.id;
    let target = format!("-n {} {}/{}", id.namespace, id.kind.name.to_lowercase(), id.name);
    match key.position {
        Position::Current if can_rotate(object) => {
            format!("kubectl apikey rotate {target} --revoke-now --wait")
        }
        Position::Retiring(_) if !object.suspended() && !object.deleting() => {
            format!("kubectl annotate --overwrite {target} {REVOKE_PREVIOUS}=$(date +%s)")
        }
        // The commands above would wait forever for an object that cannot rotate, for example because the account no
        // longer allows its namespace. `kubectl apikey revoke` works in every state.
        _ => format!("kubectl apikey revoke {target} --wait"),
    }
}

/// Returns further advice if the leaked key is a WarpStream application key, with which a thief could read other keys.
pub fn advice(object: &KeyObject, key: &KnownKey) -> Option<String> {
    let asked = object.spec.permissions(&Default::default());
    let is_application_key =
        object.id.kind.name == WARPSTREAM_API_KEY.name && can_read_keys(key.permissions.unwrap_or(&asked));
    is_application_key.then(|| for_application_key(object.account()))
}

/// Whether these are the permissions of a WarpStream application key, which can list its workspace's keys
/// with their values.
pub fn can_read_keys(permissions: &[Permission]) -> bool {
    permissions.iter().any(|permission| permission.guard.as_deref() == Some("application"))
}

/// Returns the command that revokes a key which no object has.
pub fn revoke_at_vendor(account: &str, key_name: &str) -> String {
    format!("kubectl apikey revoke --account {} --key {}", shell_word(account), shell_word(key_name))
}

pub fn for_application_key(account: &str) -> String {
    let account = shell_word(account);
    format!(
        "This is a WarpStream application key. The thief could read the value of every v1 key in the workspace, and could create \
         more keys. So after the command above:\n\
         1. Create a new application key at WarpStream, put it into the Secret of account {account}, and delete the old one there.\n\
         {}",
        lock_out_the_thief(&account)
    )
}

pub fn for_credential(account: &ApiKeyAccount, namespace: &str, secret: &SecretRef) -> String {
    let name = account.name_any();
    let replace = format!(
        "1. Create a new credential at the vendor, put it into entry {} of Secret {namespace}/{}, and revoke the old one there.",
        secret.key, secret.name
    );
    match account.spec.warpstream {
        Some(_) => format!(
            "This is the credential of account {name}. The thief could read the value of every v1 key in the workspace, and could \
             create more keys.\n{replace}\n{}",
            lock_out_the_thief(&name)
        ),
        None => format!(
            "This is the credential of account {name}. The thief could create keys with it.\n{replace}\n{}",
            revoke_unknown_keys(&name)
        ),
    }
}

fn revoke_unknown_keys(account: &str) -> String {
    format!(
        "2. Run kubectl apikey audit {account}, and revoke each unmanaged key that nobody knows: kubectl apikey revoke --account \
         {account} --key NAME"
    )
}

/// Returns the numbered steps that follow the replacement of a WarpStream credential. The keys are rotated last, since
/// a thief who still has any application key could read the new keys too.
fn lock_out_the_thief(account: &str) -> String {
    format!(
        "{}\n\
         3. Replace every key that the thief could read: kubectl apikey rotate --all -A --account {account} --kind WarpStreamApiKey \
         --revoke-now --wait\n\
         4. If any of those was an application key, repeat steps 2 and 3. Keys that the operator does not manage need new values too.",
        revoke_unknown_keys(account)
    )
}

/// Quotes text for a shell command that the user will paste. The text can come from a Secret's record, which anyone who
/// can edit that Secret can write, so unquoted text could smuggle in a second command.
fn shell_word(text: &str) -> String {
    match text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c)) {
        true => text.into(),
        false => format!("'{}'", text.replace(char::is_control, " ").replace('\'', r"'\''")),
    }
}
