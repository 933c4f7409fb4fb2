//! The signed record on a Secret, from which a restored object learns its keys.
//!
//! The annotation is the hex HMAC-SHA256, a space, and the JSON that was signed.

use aws_lc_rs::{aead, hmac};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::object::KeyObject;
use crate::{
    api::status::{CurrentKey, Intent, KeyStatus, KnownKey, RetiringKey},
    digest::NONCE_LETTERS,
    vendors::Permission,
};

/// The Secret in the operator's namespace that holds the signing key, and its entry.
pub const SIGNING_SECRET: &str = "apikey-operator-signing-key";
pub const SIGNING_ENTRY: &str = "key";
pub const FORMAT: u32 = 1;
pub const MARK_LENGTH: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    pub format: u32,
    pub current: CurrentKey,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retiring: Vec<RetiringKey>,
    /// A replacement that waits to go into the Secret, so that it is not forgotten if the status is lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Intent>,
    /// The keys that are about to be revoked without ever having been in the Secret. No replica may put one there.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub abandoned: Vec<Intent>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_rotate: Option<String>,
    /// The values of the revoke annotation that were meant for earlier keys, oldest first. A restored object that comes
    /// with any other value has had these keys revoked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub revokes: Vec<String>,
    /// The values of the revoke-previous annotation that have been carried out, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub revokes_previous: Vec<String>,
    /// What Pods can have read from the Secret, as in the status.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub key_templates: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mounts_frozen_until: Option<Timestamp>,
    /// The entries, labels and annotations that the operator wrote, and so may remove.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub annotations: Vec<String>,
}

impl Record {
    /// What the annotation says, which anyone who can write the Secret may have made up.
    pub fn unchecked(annotation: &str) -> Option<Self> {
        serde_json::from_str(annotation.trim().split_once(' ')?.1).ok()
    }

    /// Adds the requests that earlier objects have carried out to a status, so that a rollback does not repeat them.
    pub fn pass_on_requests(&self, status: &mut KeyStatus) {
        let but = |all: &[String], last: &Option<String>| {
            all.iter().filter(|value| Some(*value) != last.as_ref()).cloned().collect()
        };
        status.earlier_revoke = but(&self.revokes, &status.last_revoke);
        status.earlier_revoke_previous = but(&self.revokes_previous, &status.last_revoke_previous);
    }

    /// Whether the record forbids the key of this create to go into the Secret.
    pub fn has_abandoned(&self, intent: &Intent) -> bool {
        self.abandoned.iter().any(|other| other.attempt == intent.attempt)
    }

    /// The keys that may be valid.
    pub fn keys(&self) -> impl Iterator<Item = KnownKey<'_>> {
        self.retiring
            .iter()
            .enumerate()
            .filter(|(_, old)| !old.revoked)
            .map(|(index, old)| old.known(index))
            .chain([self.current.known()])
    }
}

/// A record as a deletion under Retain leaves it. Any object of the kind can check it, and so adopt its keys.
#[derive(Debug, Serialize, Deserialize)]
pub struct Handover {
    #[serde(flatten)]
    pub record: Record,
    pub retained: Retained,
}

impl Handover {
    /// What the annotation says, which anyone who can write the Secret may have made up.
    pub fn unchecked(annotation: &str) -> Option<Self> {
        serde_json::from_str(annotation.trim().split_once(' ')?.1).ok()
    }
}

/// The object that was deleted. The record is still signed for it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Retained {
    pub account: String,
    pub namespace: String,
    pub name: String,
    /// The name of its Secret, which the Pods that have its keys read.
    pub secret: String,
    /// What its keys' names were made from, which is part of their fingerprints.
    pub base_name: String,
    /// What the current key may do, if the spec still said so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub permissions: Option<Vec<Permission>>,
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

    /// The record, if it was signed for an object of this kind, account, namespace and name.
    pub fn open(&self, object: &KeyObject, annotation: &str) -> Option<Record> {
        let (tag, json) = annotation.trim().split_once(' ')?;
        let json = self.has_signed(&message(object, json), tag).then_some(json)?;
        serde_json::from_str(json).ok().filter(|record: &Record| record.format == FORMAT)
    }

    /// The record, if the deletion of any object of this kind has left it.
    pub fn open_handover(&self, kind: &str, annotation: &str) -> Option<Handover> {
        let (tag, json) = annotation.trim().split_once(' ')?;
        let handover: Handover = serde_json::from_str(json).ok()?;
        let Retained { account, namespace, name, .. } = &handover.retained;
        let is_signed = self.has_signed(&lines([kind, account, namespace, name, json]), tag);
        (is_signed && handover.record.format == FORMAT).then_some(handover)
    }

    /// The letters that are put after this name, and that show the key to be this operator's even if all else is lost.
    pub fn mark(&self, name: &str) -> String {
        self.0.last().map(|(_, key)| mark(key, name)).unwrap_or_default()
    }

    /// Whether the name ends in its [`Self::mark`]. One name in a million does so by chance.
    pub fn has_marked(&self, name: &str) -> bool {
        let split = name.len().checked_sub(MARK_LENGTH).and_then(|length| name.split_at_checked(length));
        let split = split.filter(|(_, end)| end.bytes().all(|letter| NONCE_LETTERS.contains(&letter)));
        split.is_some_and(|(start, end)| self.0.iter().any(|(_, key)| mark(key, start) == end))
    }

    /// Encrypts the one reply to one of the object's creates.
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

/// No record's signature can equal this, since what is signed for a record starts with a kind's name.
fn mark(signing: &hmac::Key, name: &str) -> String {
    let tag = hmac::sign(signing, format!("name\n{name}").as_bytes());
    tag.as_ref()[..MARK_LENGTH].iter().map(|byte| char::from(NONCE_LETTERS[usize::from(byte % 32)])).collect()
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

fn message(object: &KeyObject, json: &str) -> Vec<u8> {
    lines([object.id.kind.name, object.account(), &object.id.namespace, &object.id.name, json])
}

/// Nothing that is signed can hold a newline, so the parts cannot run into each other.
fn lines(parts: [&str; 5]) -> Vec<u8> {
    parts.join("\n").into()
}
