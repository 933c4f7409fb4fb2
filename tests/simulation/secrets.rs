//! What people do to Secrets.

use apikey_operator::testing::KeySecret;
use k8s_openapi::ByteString;

use crate::keys::Key;
use crate::{
    model::{Model, split},
    promises::SLACK,
    users::OVERLAP,
};

/// What a user writes over a key.
pub const JUNK: &str = "junk";

pub fn new(name: &str, entries: &[(&str, &str)]) -> KeySecret {
    let (namespace, name) = split(name);
    let mut secret = KeySecret::default();
    secret.inner.metadata.namespace = Some(namespace.into());
    secret.inner.metadata.name = Some(name.into());
    let bytes = |(entry, text): &(&str, &str)| (entry.to_string(), ByteString(text.as_bytes().into()));
    secret.inner.data = Some(entries.iter().map(bytes).collect());
    secret
}

/// Forfeits the key in a Secret that is about to change, if the operator cannot know that it was there.
fn forfeit_unnoticed(model: &mut Model, name: &str) {
    let object = &model.objects[name];
    let current = object.status.current.as_ref();
    let recorded = current.is_some_and(|key| model.secrets[name].find(object, &key.digest).is_some());
    // The one copy of a value that is shown once, or an old key that was put back.
    let shows_values = model.kind.shows_values;
    let is_shown = |key: &Key| shows_values && !key.shown_once;
    if let Some(key) = model.key_in(name).filter(|key| !recorded && !is_shown(key) || key.switched.is_some())
    {
        key.overlook();
    }
}

pub fn delete(model: &mut Model, name: &str) {
    forfeit_unnoticed(model, name);
    model.log("user deletes Secret", name);
    model.remove_secret(name);
}

/// Gives the Secret the data and the record of an earlier version.
pub fn put_back(model: &mut Model, name: &str, earlier: KeySecret) {
    forfeit_unnoticed(model, name);
    let mut secret = model.secrets[name].clone();
    let changes = earlier.text("apikey") != secret.text("apikey");
    secret.inner.data = earlier.inner.data;
    secret.inner.metadata.annotations = earlier.inner.metadata.annotations;
    model.log("user puts back an old Secret", format_args!("{name} {:?}", secret.text("apikey")));
    model.put_secret(secret);
    let now = model.now();
    // After its overlap, its revocation may be on its way already.
    let is_late = |switched| switched + OVERLAP < now + SLACK;
    if let Some(key) = model.key_in(name).filter(|_| changes)
        && key.switched.is_none_or(is_late)
    {
        key.overlook();
    }
}

pub fn make_immutable(model: &mut Model, name: &str) {
    let mut secret = model.secrets[name].clone();
    secret.inner.immutable = Some(true);
    model.log("made immutable", name);
    model.put_secret(secret);
}

/// The user follows the remedy that the condition gives for an immutable Secret.
pub fn follow_remedy(model: &mut Model, name: &str) {
    let ready = model.objects[name].status.conditions.first();
    if ready.is_some_and(|ready| ready.message.contains("immutable")) {
        delete(model, name);
    }
}

pub fn tamper(model: &mut Model, name: &str) {
    let Some(mut secret) = model.secrets.get(name).cloned() else { return };
    if secret.inner.immutable == Some(true) {
        return follow_remedy(model, name);
    }
    let object = &model.objects[name];
    let earlier: Vec<_> = model.old_secrets.iter().filter(|old| old.owned_by(object)).cloned().collect();
    let what = match model.rng.u8(..6) {
        0 => return delete(model, name),
        1 | 2 if !earlier.is_empty() => {
            let chosen = model.rng.choice(earlier).unwrap();
            return put_back(model, name, chosen);
        }
        3 => return make_immutable(model, name),
        4 => {
            secret.inner.data.get_or_insert_default().insert("apikey".into(), ByteString(JUNK.into()));
            "user overwrites Secret"
        }
        _ => {
            let meta = &mut secret.inner.metadata;
            meta.labels = None;
            meta.annotations = None;
            meta.owner_references = None;
            "user strips Secret"
        }
    };
    forfeit_unnoticed(model, name);
    model.log(what, name);
    model.put_secret(secret);
}
