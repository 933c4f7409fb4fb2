//! Copies of a key: in another Secret of the namespace, as Flagger makes one, and inside another entry of its own Secret.

use k8s_openapi::ByteString;

use crate::{model::Model, secrets};

/// The entry in which someone has put the key after the word "Bearer".
pub const HEADER: &str = "header";

/// The name of the Secret that is a copy of this one.
pub fn name(original: &str) -> String {
    format!("{original}-copy")
}

/// The name of the object whose key this Secret has, whether it is the object's own Secret or a copy.
pub fn original(secret: &str) -> &str {
    secret.trim_end_matches("-copy")
}

/// The newest key of the object, if its Secret has that. Nobody copies a Secret that is being tampered with.
fn newest_value(model: &Model, object: &str) -> Option<String> {
    let value = model.value(object)?;
    let key = model.keys.iter().find(|key| key.secret() == value)?;
    (key.owner.as_deref() == Some(object) && key.switched.is_none() && key.revoked.is_none()).then_some(value)
}

/// Makes the copy of an object's Secret, or brings it up to date.
pub fn update(model: &mut Model, object: &str) {
    let Some(value) =
        newest_value(model, object).filter(|value| model.value(&name(object)).as_ref() != Some(value))
    else {
        return;
    };
    let mut copy = secrets::new(&name(object), &[]);
    copy.inner.data.clone_from(&model.secrets[object].inner.data);
    model.log("Secret copied", format_args!("{object} with {value}"));
    model.put_secret(copy);
}

/// Puts the key into the entry [`HEADER`], which no rotation touches.
pub fn add_header(model: &mut Model, object: &str) {
    let Some(value) = newest_value(model, object) else { return };
    let mut secret = model.secrets[object].clone();
    if secret.inner.immutable.is_none() && secret.text(HEADER).is_none() {
        secret
            .inner
            .data
            .get_or_insert_default()
            .insert(HEADER.into(), ByteString(format!("Bearer {value}").into()));
        model.log("header added", object);
        model.put_secret(secret);
    }
}

/// Follows the remedy for a key that stays in that entry.
pub fn remove_header(model: &mut Model, object: &str) {
    let Some(mut secret) = model.secrets.get(object).filter(|secret| secret.text(HEADER).is_some()).cloned()
    else {
        return;
    };
    secret.inner.data.get_or_insert_default().remove(HEADER);
    model.log("header removed", object);
    model.put_secret(secret);
}
