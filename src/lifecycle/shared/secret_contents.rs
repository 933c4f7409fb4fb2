//! What a key's Secret should hold.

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

/// For each old key, since a Secret's annotations have a limit. A restored object searches for copies again.
const MOST_RECORDED_COPIES: usize = 50;

/// The entries for a key.
pub fn entries(snapshot: &Snapshot, id: &str, name: &str, value: &KeyValue) -> Check<Strings> {
    let entry = snapshot.object.entry();
    let public = snapshot.kind().public_entry.zip(value.public.as_deref());
    if snapshot.kind().public_entry == Some(entry) {
        let message = format!("spec.secret.key: {entry} holds the key's other half; choose another entry");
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
    // Without the account nothing is written, or the Secret would lose the entries that came from it.
    spec.client_settings(snapshot.account()?.spec, value).or_else(|why| {
        blocked(Reason::InvalidAccount, format!("account {}: {why}", snapshot.object.account()))
    })
}

fn unset_variable(snapshot: &Snapshot, source: &str, settings: &ClientSettings) -> Option<String> {
    let is_unset = |name: &&str| {
        snapshot.kind().setting_variables.contains(name)
            && settings.variables.iter().all(|(set, _)| set != name)
    };
    let name = template::variables(source).into_iter().find(is_unset)?;
    Some(format!(
        "account {} gives no {name} for this cluster; have it added to spec.{}.clusters",
        snapshot.object.account(),
        snapshot.kind().vendor
    ))
}

fn secret_type<'a>(snapshot: &Snapshot<'a>) -> Option<&'a String> {
    snapshot.object.common().secret.as_ref()?.r#type.as_ref().filter(|name| !name.is_empty())
}

/// The API server would refuse these too, and without naming the fix.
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

/// The record that the operator last wrote on the Secret, for this object or for the one that left it the Secret.
fn last_record<'a>(snapshot: &Snapshot<'a>) -> Option<&'a Record> {
    snapshot.record().or_else(|| Some(&snapshot.handover()?.record))
}

/// The record of these keys, for a Secret that otherwise stays as it is.
pub fn record(snapshot: &Snapshot, status: &KeyStatus, key: &CurrentKey) -> Record {
    let before = last_record(snapshot);
    // What a restored object can find out again is left out, so that a change of it costs no write.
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
    // The expiry stays as it was first recorded. No listing may tell it, so a restore needs it from here.
    let same_key = before.map(|record| &record.current).filter(|old| old.digest == key.digest);
    let expires_at = same_key.unwrap_or(key).expires_at;
    let is_still_pending = |intent: &Intent| {
        key.attempt.as_ref() != Some(&intent.attempt)
            && status.pending.as_ref().is_some_and(|open| open.attempt == intent.attempt)
    };
    // An entry stays as it was first recorded, so that what is learnt of the key afterwards costs no write.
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
        // Only a replacement that has to wait is worth a write, so it gets here through `deliver`.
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

/// The Secret as it should be when `key` is current. What others have added to it stays.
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
    // Anything in that entry would be taken for a half of the key.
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

fn merge<V>(
    map: &mut Option<BTreeMap<String, V>>,
    old: Option<&Vec<String>>,
    new: impl Iterator<Item = (String, V)>,
) {
    let map = map.get_or_insert_default();
    map.retain(|name, _| !old.is_some_and(|old| old.contains(name)));
    map.extend(new);
}
