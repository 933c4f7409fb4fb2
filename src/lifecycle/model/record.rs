//! The signed record on a Secret, from which a restored object learns its keys.
//!
//! The annotation is the hex HMAC-SHA256, a space, and the JSON that was signed.

use aws_lc_rs::{aead, hmac};
use serde::{Deserialize, Serialize};

use super::object::KeyObject;
use crate::api::status::{CurrentKey, KnownKey, RetiringKey};

/// The Secret in the operator's namespace that holds the signing key, and its entry.
pub const SIGNING_SECRET: &str = "apikey-operator-signing-key";
pub const SIGNING_ENTRY: &str = "key";
pub const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    pub format: u32,
    pub current: CurrentKey,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retiring: Vec<RetiringKey>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_rotate: Option<String>,
    /// The entries, labels and annotations that the operator wrote, and so may remove.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub annotations: Vec<String>,
}

impl Record {
    pub(crate) fn keys(&self) -> impl Iterator<Item = KnownKey<'_>> {
        self.retiring.iter().enumerate().map(|(index, old)| old.known(index)).chain([self.current.known()])
    }
}

/// Signs with the newest key, and accepts the earlier ones that this process has seen.
#[derive(Default)]
pub struct Signer(Vec<(Vec<u8>, hmac::Key)>);

impl Signer {
    pub fn add(&mut self, key: &[u8]) {
        self.0.retain(|(known, _)| known != key);
        self.0.push((key.into(), hmac::Key::new(hmac::HMAC_SHA256, key)));
    }

    pub fn newest(&self) -> Option<&[u8]> {
        self.0.last().map(|(bytes, _)| &bytes[..])
    }

    pub fn seal(&self, object: &KeyObject, record: &Record) -> String {
        let json = serde_json::to_string(record).expect("a record is plain data");
        let (_, key) = self.0.last().expect("the signing key is loaded before any object is looked at");
        format!("{} {json}", hex::encode(hmac::sign(key, &message(object, &json))))
    }

    /// The record, if it was signed for an object of this kind, account, namespace and name.
    pub fn open(&self, object: &KeyObject, annotation: &str) -> Option<Record> {
        let (tag, json) = annotation.trim().split_once(' ')?;
        let tag = hex::decode(tag).ok()?;
        let message = message(object, json);
        self.0.iter().rev().find(|(_, key)| hmac::verify(key, &message, &tag).is_ok())?;
        serde_json::from_str(json).ok().filter(|record: &Record| record.format == FORMAT)
    }

    /// Encrypts the one reply to one of the object's creates.
    pub(crate) fn encrypt(&self, object: &KeyObject, attempt: &str, mut reply: Vec<u8>) -> Option<Vec<u8>> {
        let cipher = cipher(&self.0.last()?.1, object, attempt)?;
        cipher.seal_in_place_append_tag(only_nonce(), aead::Aad::empty(), &mut reply).ok()?;
        Some(reply)
    }

    pub(crate) fn decrypt(&self, object: &KeyObject, attempt: &str, encrypted: &[u8]) -> Option<Vec<u8>> {
        self.0.iter().rev().find_map(|(_, key)| {
            let mut bytes = encrypted.to_vec();
            let reply =
                cipher(key, object, attempt)?.open_in_place(only_nonce(), aead::Aad::empty(), &mut bytes);
            reply.ok().map(|reply| reply.to_vec())
        })
    }
}

/// A key of its own for each create. No record's signature can equal it, since a record is JSON.
fn cipher(signing: &hmac::Key, object: &KeyObject, attempt: &str) -> Option<aead::LessSafeKey> {
    let key = hmac::sign(signing, &message(object, &format!("reply to {attempt}")));
    aead::UnboundKey::new(&aead::AES_256_GCM, key.as_ref()).ok().map(aead::LessSafeKey::new)
}

/// Each cipher's key only ever encrypts one text.
fn only_nonce() -> aead::Nonce {
    aead::Nonce::assume_unique_for_key([0; aead::NONCE_LEN])
}

/// No name can hold a newline, so the parts cannot run into each other.
fn message(object: &KeyObject, json: &str) -> Vec<u8> {
    [object.id.kind.name, object.account(), &object.id.namespace, &object.id.name, json].join("\n").into()
}
