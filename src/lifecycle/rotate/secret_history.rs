//! The facts about the Secret that decide what Pods can have read from it. Each is noted while it can be seen.

use crate::{
    api::status::KeyStatus,
    lifecycle::model::{object::KeyObject, probe, record::Record, snapshot::Snapshot},
    template,
    timing::CLUSTER_CLOCK,
};

/// Names that are no longer in the spec give way beyond this many.
const MOST_KEY_TEMPLATES: usize = 64;
/// For each key, so that the status stays small however often its templates are edited.
const MOST_PROBES: usize = 24;

/// The spec's template entries, each with whether it is made from the key.
pub fn templates(object: &KeyObject) -> impl Iterator<Item = (&String, bool)> {
    let all = object.common().secret.iter().flat_map(|secret| &secret.template);
    let settings = object.id.kind.setting_variables;
    all.map(move |(entry, source)| {
        (entry, template::variables(source).iter().any(|name| !settings.contains(name)))
    })
}

/// Brings the status up to date with the Secret, which must not be a cache's old news.
pub fn track_secret(snapshot: &Snapshot, status: &mut KeyStatus) {
    let just_after = snapshot.now + CLUSTER_CLOCK;
    for old in &mut status.retiring {
        let is_there =
            snapshot.secret.is_some_and(|secret| secret.entry_with(snapshot.object, &old.digest).is_some());
        if is_there != old.back_in_secret {
            old.back_in_secret = is_there;
            old.retired_at = just_after.max(old.retired_at);
            if !is_there {
                old.switched_at = Some(snapshot.server_now());
                old.pods_at_switch = None;
                old.returns = old.returns.saturating_add(1);
            }
        }
    }
    let immutable = snapshot.secret.is_some_and(|secret| secret.inner.immutable == Some(true));
    if std::mem::replace(&mut status.secret_immutable, immutable) && !immutable {
        status.mounts_frozen_until = Some(snapshot.server_now());
    }
}

/// Takes what the record of a restored or moved Secret knows of its past.
pub fn take_from(record: &Record, status: &mut KeyStatus) {
    let new: Vec<_> =
        record.key_templates.iter().filter(|entry| !status.key_templates.contains(entry)).cloned().collect();
    status.key_templates.extend(new);
    status.mounts_frozen_until = status.mounts_frozen_until.max(record.mounts_frozen_until);
}

/// Notes what the spec says of the current key's readers. An edit of the spec changes nothing for the Pods that run already.
pub fn track_spec(snapshot: &Snapshot, status: &mut KeyStatus) {
    status.current.iter_mut().for_each(|key| key.usage.read_once |= !snapshot.object.spec.mounts_reload());
    for (entry, _) in templates(snapshot.object).filter(|(_, has_key)| *has_key) {
        if !status.key_templates.contains(entry) {
            status.key_templates.push(entry.clone());
        }
    }
    if status.key_templates.len() > MOST_KEY_TEMPLATES {
        status.key_templates.retain(|known| templates(snapshot.object).any(|(entry, _)| entry == known));
    }
}

/// Notes the probes by which copies of the current key are found. That is done as soon as the Secret has the key, because the
/// value may be lost by the time of its replacement. Each encoded form that the Secret shows gets a probe of its own.
pub fn track_probes(snapshot: &Snapshot, status: &mut KeyStatus) {
    let Some((secret, key)) = snapshot.secret.zip(status.current.as_mut()) else { return };
    let Some(value) = secret.find(snapshot.object, &key.digest) else { return };
    let templates = templates(snapshot.object).filter(|(_, has_key)| *has_key);
    let made_from_key: Vec<_> = templates.map(|(entry, _)| entry.as_str()).collect();
    let is_encoded = |(entry, bytes): &(&str, &[u8])| {
        // A shorter entry is made from the key's name or id, and other Secrets could have the same text by chance.
        made_from_key.contains(entry)
            && bytes.len() >= value.expose().len()
            && !String::from_utf8_lossy(bytes).contains(value.expose())
    };
    // An adopted Secret can have the key in an entry that the spec now makes a constant.
    for (entry, _) in self::templates(snapshot.object) {
        let has_key = secret.text(entry).is_some_and(|text| text.contains(value.expose()));
        if has_key && entry != snapshot.object.entry() && !status.key_templates.contains(entry) {
            status.key_templates.push(entry.clone());
        }
    }
    let plain = value.expose().as_bytes();
    // This runs at every decision, so it uses a plain search, which is far quicker than a probe in a large entry.
    let texts: Vec<_> = secret.entries().filter_map(|(_, bytes)| str::from_utf8(bytes).ok()).collect();
    let is_shown = |form: &String| texts.iter().any(|text| text.contains(form));
    let shown =
        probe::base64_forms(plain).into_iter().filter(is_shown).map(|form| probe::of(form.as_bytes()));
    let whole = secret.entries().filter(is_encoded).map(|(_, bytes)| probe::of(bytes));
    // A form that the Secret no longer shows may still be in a copy, so its probe stays.
    for probe in [probe::of(plain)].into_iter().chain(shown).chain(whole) {
        if !key.usage.probes.contains(&probe) && key.usage.probes.len() < MOST_PROBES {
            key.usage.probes.push(probe);
        }
    }
}
