//! The signed record on a Secret, from which an object that was restored without its status learns its keys.
//!
//! The annotation holds the HMAC-SHA256 in hex, a space, and the JSON that was signed. The same signing key also marks
//! the names of keys, and encrypts a new key that waits in an annotation.

use aws_lc_rs::{aead, hmac};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::object::KeyObject;
use crate::{
    api::status::{CurrentKey, Intent, KeyStatus, KnownKey, RetiringKey},
    digest::NONCE_LETTERS,
    vendors::Permission,
};

/// The name of the Secret in the operator's namespace that holds the signing key, in the entry `SIGNING_ENTRY`.
pub const SIGNING_SECRET: &str = "apikey-operator-signing-key";
pub const SIGNING_ENTRY: &str = "key";
pub const FORMAT: u32 = 1;
pub const MARK_LENGTH: usize = 4;

/// The part of an object's status that is also kept on its Secret, and the list of what the operator wrote there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    pub format: u32,
    pub current: CurrentKey,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retiring: Vec<RetiringKey>,
    /// A new key that waits to be written to the Secret. The record lists it so that the key is not forgotten if the
    /// status is lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Intent>,
    /// The creates whose keys are about to be revoked without ever having been in the Secret. No replica may write one
    /// of these keys to the Secret.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub abandoned: Vec<Intent>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_rotate: Option<String>,
    /// The values of the revoke annotation that were meant for earlier keys, oldest first. If a restored object has any
    /// other value in that annotation, the request applies to the keys in this record.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub revokes: Vec<String>,
    /// The values of the revoke-previous annotation that have been carried out, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub revokes_previous: Vec<String>,
    /// A copy of `status.keyTemplates`. Together with `mounts_frozen_until`, it tells what Pods can have read from the
    /// Secret.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub key_templates: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mounts_frozen_until: Option<Timestamp>,
    /// The names of the Secret's entries that the operator wrote, and so may remove. `labels` and `annotations` list
    /// the labels and annotations that the operator wrote.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub annotations: Vec<String>,
}

impl Record {
    /// Parses the annotation without checking its signature. Anyone who can write the Secret may have forged the
    /// result.
    pub fn unchecked(annotation: &str) -> Option<Self> {
        serde_json::from_str(annotation.trim().split_once(' ')?.1).ok()
    }

    /// Copies into `status` the values of the revoke and revoke-previous annotations that were already carried out. A
    /// rollback of the manifest that brings such a value back then does not revoke keys again.
    pub fn copy_past_requests(&self, status: &mut KeyStatus) {
        let but = |all: &[String], last: &Option<String>| {
            all.iter().filter(|value| Some(*value) != last.as_ref()).cloned().collect()
        };
        status.earlier_revoke = but(&self.revokes, &status.last_revoke);
        status.earlier_revoke_previous = but(&self.revokes_previous, &status.last_revoke_previous);
    }

    /// Whether the record lists this create as abandoned, in which case its key must not be written to the Secret.
    pub fn has_abandoned(&self, intent: &Intent) -> bool {
        self.abandoned.iter().any(|other| other.attempt == intent.attempt)
    }

    /// Returns the recorded keys that may be valid: the old keys that are not revoked, and the current key.
    pub fn keys(&self) -> impl Iterator<Item = KnownKey<'_>> {
        self.retiring
            .iter()
            .enumerate()
            .filter(|(_, old)| !old.revoked)
            .map(|(index, old)| old.known(index))
            .chain([self.current.known()])
    }
}

/// The record that a deletion under `Retain` leaves on the Secret. A handover names the deleted object, so any object
/// of the same kind can verify the signature and adopt the keys.
#[derive(Debug, Serialize, Deserialize)]
pub struct Handover {
    #[serde(flatten)]
    pub record: Record,
    pub retained: Retained,
}

impl Handover {
    /// Parses the annotation without checking its signature. Anyone who can write the Secret may have forged the
    /// result.
    pub fn unchecked(annotation: &str) -> Option<Self> {
        serde_json::from_str(annotation.trim().split_once(' ')?.1).ok()
    }
}

/// The object that was deleted under `Retain`. The handover's signature covers this object's account, namespace and
/// name.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Retained {
    pub account: String,
    pub namespace: String,
    pub name: String,
    /// The name of the deleted object's Secret. The Pods that hold the object's keys read the Secret of that name.
    pub secret: String,
    /// The base from which the names of the object's keys were built. The base is part of the keys' fingerprints.
    pub base_name: String,
    /// The permissions of the current key, if the deleted object's spec still described that key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<Vec<Permission>>,
}

/// The operator's signing keys. The newest key signs, and every key that this process has seen is accepted when
/// verifying.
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
        self.sign(object, record)
    }

    pub fn seal_handover(&self, object: &KeyObject, handover: &Handover) -> String {
        self.sign(object, handover)
    }

    fn sign(&self, object: &KeyObject, record: &impl Serialize) -> String {
        let json = serde_json::to_string(record).expect("a record is plain data");
        let (_, key) = self.0.last().expect("the signing key is loaded before any object is looked at");
        format!("{} {json}", hex::encode(hmac::sign(key, &message(object, &json))))
    }

    fn has_signed(&self, message: &[u8], tag: &str) -> bool {
        let Ok(tag) = hex::decode(tag) else { return false };
        self.0.iter().rev().any(|(_, key)| hmac::verify(key, message, &tag).is_ok())
    }

    /// Returns the record in the annotation, if it was signed for an object of this kind, account, namespace and name.
    pub fn open(&self, object: &KeyObject, annotation: &str) -> Option<Record> {
        let (tag, json) = annotation.trim().split_once(' ')?;
        let json = self.has_signed(&message(object, json), tag).then_some(json)?;
        serde_json::from_str(json).ok().filter(|record: &Record| record.format == FORMAT)
    }

    /// Returns the handover in the annotation, if it was signed for the deleted object that it names, and that object
    /// was of this kind.
    pub fn open_handover(&self, kind: &str, annotation: &str) -> Option<Handover> {
        let (tag, json) = annotation.trim().split_once(' ')?;
        let handover: Handover = serde_json::from_str(json).ok()?;
        let Retained { account, namespace, name, .. } = &handover.retained;
        let is_signed = self.has_signed(&lines([kind, account, namespace, name, json]), tag);
        (is_signed && handover.record.format == FORMAT).then_some(handover)
    }

    /// Returns the letters to append to a new key's name. They are derived from the name and the signing key, so they
    /// show that this operator created the key even if the object and its Secret are both lost.
    pub fn mark(&self, name: &str) -> String {
        self.0.last().map(|(_, key)| mark(key, name)).unwrap_or_default()
    }

    /// Whether the name ends in the letters that [`Self::mark`] gives for the rest of the name. One name in a million
    /// does so by chance.
    pub fn has_marked(&self, name: &str) -> bool {
        let split = name.len().checked_sub(MARK_LENGTH).and_then(|length| name.split_at_checked(length));
        let split = split.filter(|(_, end)| end.bytes().all(|letter| NONCE_LETTERS.contains(&letter)));
        split.is_some_and(|(start, end)| self.0.iter().any(|(_, key)| mark(key, start) == end))
    }

    /// Encrypts the vendor's reply to the create `attempt`. The nonce is fixed, so callers must never encrypt two
    /// different replies for one attempt.
    pub fn encrypt(&self, object: &KeyObject, attempt: &str, mut reply: Vec<u8>) -> Option<Vec<u8>> {
        let cipher = cipher(&self.0.last()?.1, object, attempt)?;
        cipher.seal_in_place_append_tag(only_nonce(), aead::Aad::empty(), &mut reply).ok()?;
        Some(reply)
    }

    pub fn decrypt(&self, object: &KeyObject, attempt: &str, encrypted: &[u8]) -> Option<Vec<u8>> {
        self.0.iter().rev().find_map(|(_, key)| {
            let mut bytes = encrypted.to_vec();
            let reply =
                cipher(key, object, attempt)?.open_in_place(only_nonce(), aead::Aad::empty(), &mut bytes);
            reply.ok().map(|reply| reply.to_vec())
        })
    }
}

/// Computes the mark for a key's name. A mark reveals nothing of a record's signature, because the text that is signed
/// here starts with `name`, and the text that is signed for a record starts with the name of a kind.
fn mark(signing: &hmac::Key, name: &str) -> String {
    let tag = hmac::sign(signing, format!("name\n{name}").as_bytes());
    tag.as_ref()[..MARK_LENGTH].iter().map(|byte| char::from(NONCE_LETTERS[usize::from(byte % 32)])).collect()
}

/// Derives a separate encryption key for each create. No record's signature can equal that key, because a record is
/// JSON and the text that is signed here is not.
fn cipher(signing: &hmac::Key, object: &KeyObject, attempt: &str) -> Option<aead::LessSafeKey> {
    let key = hmac::sign(signing, &message(object, &format!("reply to {attempt}")));
    aead::UnboundKey::new(&aead::AES_256_GCM, key.as_ref()).ok().map(aead::LessSafeKey::new)
}

/// Returns the fixed nonce. A fixed nonce is safe because each key from `cipher` only ever encrypts one text.
fn only_nonce() -> aead::Nonce {
    aead::Nonce::assume_unique_for_key([0; aead::NONCE_LEN])
}

fn message(object: &KeyObject, json: &str) -> Vec<u8> {
    lines([object.id.kind.name, object.account(), &object.id.namespace, &object.id.name, json])
}

/// Joins the parts of a signed message with newlines. No part can contain a newline, so different parts never give the
/// same message.
fn lines(parts: [&str; 5]) -> Vec<u8> {
    parts.join("\n").into()
}
