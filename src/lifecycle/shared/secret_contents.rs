//! Builds the Secret that an object should have: its entries, its labels and annotations, and its signed record.

use std::collections::BTreeMap;

use k8s_openapi::ByteString;

use super::{
    outcome::{Check, blocked},
    ownership::set_owner,
};
use crate::{
    api::{
        MANAGED, RECORD, Strings, WAITING_KEY,
        key::SecretSpec,
        reason::Reason,
        status::{CurrentKey, Intent, KeyState, KeyStatus, RetiringKey, Usage},
    },
    lifecycle::model::{
        record::{FORMAT, Record},
        secret::KeySecret,
        snapshot::Snapshot,
    },
    template,
    vendors::{ClientSettings, KeyValue},
};

/// The most copies of one old key that the record lists, since a Secret's annotations have a size limit. Leaving some
/// out is safe, because a restored object searches for copies again.
const MOST_RECORDED_COPIES: usize = 50;

/// Returns the Secret's entries for this key: its value, its public half if it has one, the rendered templates, and any
/// client settings. Fails if the spec asks for entries that cannot be written.
pub fn entries(snapshot: &Snapshot, id: &str, name: &str, value: &KeyValue) -> Check<Strings> {
    let entry = snapshot.object.entry();
    let public = snapshot.kind().public_entry.zip(value.public.as_deref());
    if snapshot.kind().public_entry == Some(entry) {
        let message = format!(
            "spec.secret.key: the entry {entry} is reserved for the key's other half, which is not \
                               secret; choose another entry"
        );
        return blocked(Reason::InvalidSpec, message);
    }
    let own = [(entry, value.expose())].into_iter().chain(public);
    let mut entries: Strings = own.map(|(entry, text)| (entry.into(), text.into())).collect();
    let mut variables =
        vec![("key", value.expose()), (snapshot.kind().entry, value.expose()), ("id", id), ("name", name)];
    variables.extend(public);
    let settings = client_settings(snapshot, value)?;
    variables.extend(settings.variables.iter().map(|(name, text)| (*name, text.as_str())));
    for (entry, source) in snapshot.object.common().secret.iter().flat_map(|secret| &secret.template) {
        let rendered = match entries.contains_key(entry) || snapshot.kind().public_entry == Some(entry) {
            true => Err("that entry holds the key itself; choose another name".into()),
            false => template::render(source, &variables)
                .map_err(|why| unset_variable(snapshot, source, &settings).unwrap_or(why)),
        };
        match rendered {
            Ok(text) => entries.insert(entry.clone(), text),
            Err(why) => {
                return blocked(Reason::InvalidTemplate, format!("spec.secret.template[{entry:?}]: {why}"));
            }
        };
    }
    for (entry, text) in settings.entries {
        entries.entry(entry.into()).or_insert(text);
    }
    fits_type(snapshot, &entries).map(|()| entries)
}

fn client_settings(snapshot: &Snapshot, value: &KeyValue) -> Check<ClientSettings> {
    let spec = &snapshot.object.spec;
    if snapshot.kind().setting_entries.is_empty() {
        return Ok(ClientSettings::default());
    }
    // Client settings come from the account, so a missing account blocks the write. Going on without the settings would
    // remove their entries from the Secret.
    spec.client_settings(snapshot.account()?.spec, value).or_else(|why| {
        blocked(Reason::InvalidAccount, format!("account {}: {why}", snapshot.object.account()))
    })
}

/// Returns a more helpful error for a template that uses a client setting which the account does not provide.
fn unset_variable(snapshot: &Snapshot, source: &str, settings: &ClientSettings) -> Option<String> {
    let is_unset = |name: &&str| {
        snapshot.kind().setting_variables.contains(name)
            && settings.variables.iter().all(|(set, _)| set != name)
    };
    let name = template::variables(source).into_iter().find(is_unset)?;
    Some(format!(
        "account {} gives no {name} for this cluster; ask the account's administrator to add it to spec.{}.clusters",
        snapshot.object.account(),
        snapshot.kind().vendor
    ))
}

fn secret_type<'a>(snapshot: &Snapshot<'a>) -> Option<&'a String> {
    snapshot.object.common().secret.as_ref()?.r#type.as_ref().filter(|name| !name.is_empty())
}

/// Checks that the Secret can have the type in `spec.secret.type`: an existing Secret must have that type already, and
/// the entries that the type requires must be there. The API server would refuse the write too, but its error would not
/// name the fix.
fn fits_type(snapshot: &Snapshot, entries: &Strings) -> Check {
    let Some(wanted) = secret_type(snapshot) else { return Ok(()) };
    if let Some(present) =
        snapshot.secret.and_then(|s| s.inner.type_.as_ref()).filter(|present| *present != wanted)
    {
        let message = format!(
            "Secret {} has the type {present}, and a Secret's type cannot be changed to {wanted}; delete the \
             Secret, or recreate this object without spec.secret.type",
            snapshot.object.secret_name()
        );
        return blocked(Reason::SecretConflict, message);
    }
    let has =
        |entry: &str| entries.contains_key(entry) || snapshot.secret.is_some_and(|s| s.text(entry).is_some());
    let needed: &[&str] = match wanted.strip_prefix("kubernetes.io/") {
        Some("basic-auth") if !has("username") => &["password"],
        Some("dockerconfigjson") => &[".dockerconfigjson"],
        Some("dockercfg") => &[".dockercfg"],
        Some("ssh-auth") => &["ssh-privatekey"],
        Some("tls") => &["tls.crt", "tls.key"],
        _ => &[],
    };
    needed.iter().find(|entry| !has(entry)).map_or(Ok(()), |entry| {
        let message = format!(
            "spec.secret.type: {wanted} needs the entry {entry}; add it to spec.secret.template, or name it in \
             spec.secret.key"
        );
        blocked(Reason::InvalidSpec, message)
    })
}

/// Returns the record that the operator last wrote on the Secret, for this object or as a handover from another.
fn last_record<'a>(snapshot: &Snapshot<'a>) -> Option<&'a Record> {
    snapshot.record().or_else(|| Some(&snapshot.handover()?.record))
}

/// Builds the record of the status's keys, with `key` as the current one. The record's lists of entries, labels and
/// annotations stay as they were, so a caller that changes those must replace the lists.
pub fn record(snapshot: &Snapshot, status: &KeyStatus, key: &CurrentKey) -> Record {
    let before = last_record(snapshot);
    // Every change of the record costs a write of the Secret. So the record leaves out those facts about an old key
    // that a restored object can find out again, such as which Pods hold the key.
    let recorded = |key: &RetiringKey| {
        let same_overlaps = before.filter(|_| !snapshot.secret_has_moved());
        let is_same = |old: &&RetiringKey| old.digest == key.digest && old.returns == key.returns;
        let retired_at =
            same_overlaps.and_then(|record| record.retiring.iter().find(is_same)).unwrap_or(key).retired_at;
        let copies = key.usage.copies.iter().take(MOST_RECORDED_COPIES).cloned().collect();
        RetiringKey {
            usage: Usage { copies, ..key.usage.lasting() },
            back_in_secret: false,
            missing: false,
            retired_at,
            ..key.clone()
        }
    };
    let kept = |names: fn(&Record) -> &Vec<String>| before.map(names).cloned().unwrap_or_default();
    // The current key's expiry is recorded, because some vendors' listings do not show it and a restored object could
    // not learn it otherwise. It keeps the value that was first recorded.
    let same_key = before.map(|record| &record.current).filter(|old| old.digest == key.digest);
    let expires_at = same_key.unwrap_or(key).expires_at;
    let is_still_pending = |intent: &Intent| {
        key.attempt.as_ref() != Some(&intent.attempt)
            && status.pending.as_ref().is_some_and(|open| open.attempt == intent.attempt)
    };
    // An abandoned create stays as it was first recorded, so that later findings about its key cause no write of the
    // Secret.
    let as_recorded = |intent: &Intent| {
        let mut earlier = before.iter().flat_map(|record| &record.abandoned);
        earlier
            .find(|other| other.attempt == intent.attempt && other.id == intent.id)
            .unwrap_or(intent)
            .clone()
    };
    Record {
        format: FORMAT,
        current: CurrentKey {
            state: KeyState::Live,
            expires_at,
            usage: Usage { read_once: key.usage.read_once, ..Usage::default() },
            ..key.clone()
        },
        retiring: status.retiring.iter().map(recorded).collect(),
        // A pending create is never added here, only kept. `create/deliver.rs` adds it, and only for a replacement that
        // has to wait, since other creates are too brief to be worth an extra write of the Secret.
        pending: before.and_then(|record| record.pending.clone()).filter(is_still_pending),
        abandoned: status.abandoned.iter().filter(|intent| intent.id.is_some()).map(as_recorded).collect(),
        last_rotate: status.last_rotate.clone(),
        key_templates: status.key_templates.clone(),
        mounts_frozen_until: status.mounts_frozen_until,
        revokes: status.earlier_revoke.iter().chain(&status.last_revoke).cloned().collect(),
        revokes_previous: status
            .earlier_revoke_previous
            .iter()
            .chain(&status.last_revoke_previous)
            .cloned()
            .collect(),
        entries: kept(|record| &record.entries),
        labels: kept(|record| &record.labels),
        annotations: kept(|record| &record.annotations),
    }
}

/// Returns the Secret as it should be when `key` is the current key. Entries, labels and annotations that others have
/// added are kept.
pub fn desired_secret(
    snapshot: &Snapshot,
    status: &KeyStatus,
    key: &CurrentKey,
    value: &KeyValue,
) -> Check<KeySecret> {
    let object = snapshot.object;
    let before = last_record(snapshot);
    let none = SecretSpec::default();
    let spec = object.common().secret.as_ref().unwrap_or(&none);
    let entries = entries(snapshot, &key.id, &key.name, value)?;
    let record = Record {
        entries: entries.keys().cloned().collect(),
        labels: spec.labels.keys().cloned().collect(),
        annotations: spec.annotations.keys().cloned().collect(),
        ..record(snapshot, status, key)
    };

    let mut secret = snapshot.secret.cloned().unwrap_or_default();
    let data = entries.into_iter().map(|(name, text)| (name, ByteString(text.into())));
    merge(&mut secret.inner.data, before.map(|record| &record.entries), data);
    // This key has no public half, so the entry for a public half is removed. Anything left in that entry would later
    // be read as a part of the key.
    if let Some((entry, data)) =
        snapshot.kind().public_entry.filter(|_| value.public.is_none()).zip(secret.inner.data.as_mut())
    {
        data.remove(entry);
    }
    secret.inner.type_ = secret.inner.type_.or(secret_type(snapshot).cloned());
    let meta = &mut secret.inner.metadata;
    meta.name = Some(object.secret_name().into());
    meta.namespace = Some(object.id.namespace.to_string());
    let labels = spec.labels.clone().into_iter().chain([(MANAGED.into(), "true".into())]);
    merge(&mut meta.labels, before.map(|record| &record.labels), labels);
    let annotations =
        spec.annotations.clone().into_iter().chain([(RECORD.into(), snapshot.signer.seal(object, &record))]);
    merge(&mut meta.annotations, before.map(|record| &record.annotations), annotations);
    // The annotation `WAITING_KEY` keeps a new key, encrypted, until that key may go into the Secret. The annotation is
    // removed by the write that puts the key there, or once it no longer belongs to the pending create.
    let is_delivery = snapshot
        .status()
        .pending
        .as_ref()
        .is_some_and(|intent| key.attempt.as_ref() == Some(&intent.attempt));
    if is_delivery || snapshot.waiting_key().is_none() {
        meta.annotations.iter_mut().for_each(|annotations| drop(annotations.remove(WAITING_KEY)));
    }
    set_owner(meta, object);
    Ok(secret)
}

/// Removes from the map the names in `old`, which the operator wrote last time, and adds `new`. Other names are left
/// alone.
fn merge<V>(
    map: &mut Option<BTreeMap<String, V>>,
    old: Option<&Vec<String>>,
    new: impl Iterator<Item = (String, V)>,
) {
    let map = map.get_or_insert_default();
    map.retain(|name, _| !old.is_some_and(|old| old.contains(name)));
    map.extend(new);
}
