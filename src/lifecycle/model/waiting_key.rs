//! Stores a new key that may not be written to the Secret's entries yet, and whose value the vendor shows only once.
//! The key waits in an annotation of the Secret, so that it survives a restart of the operator. The annotation is
//! encrypted, because tools that hide a Secret's data still show its annotations.

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{object::KeyObject, record::Signer, secret::KeySecret};
use crate::{
    api::WAITING_KEY,
    vendors::{CreatedKey, KeyValue},
};

#[derive(Serialize, Deserialize)]
struct Reply {
    id: String,
    reference: Option<String>,
    secret: String,
    public: Option<String>,
    expires: Option<Timestamp>,
}

/// Returns a copy of the Secret with the vendor's reply to the pending create encrypted in an annotation.
pub fn write(
    signer: &Signer,
    object: &KeyObject,
    secret: &KeySecret,
    created_key: &CreatedKey,
) -> Option<KeySecret> {
    let CreatedKey { id, reference, value, expires, .. } = created_key.clone();
    let reply = Reply { id, reference, secret: value.expose().into(), public: value.public, expires };
    let attempt = &object.status.pending.as_ref()?.attempt;
    let encrypted = signer.encrypt(object, attempt, serde_json::to_vec(&reply).ok()?)?;
    let mut secret = secret.clone();
    let annotations = secret.inner.metadata.annotations.get_or_insert_default();
    annotations.insert(WAITING_KEY.into(), BASE64_STANDARD.encode(encrypted));
    Some(secret)
}

/// Decrypts the key that waits in the Secret's annotation. Returns `None` unless the annotation was written for this
/// object's pending create.
pub fn read(signer: &Signer, object: &KeyObject, secret: &KeySecret) -> Option<CreatedKey> {
    let encrypted = BASE64_STANDARD.decode(secret.annotation(WAITING_KEY)?).ok()?;
    let attempt = &object.status.pending.as_ref()?.attempt;
    let json = signer.decrypt(object, attempt, &encrypted)?;
    let Reply { id, reference, secret, public, expires } = serde_json::from_slice(&json).ok()?;
    Some(CreatedKey {
        id,
        reference,
        value: KeyValue::new(&secret, public)?,
        is_value_listed: false,
        expires,
    })
}
