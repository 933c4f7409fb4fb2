//! Records the facts about the object's Secret and spec that decide what Pods can have read. Each fact goes into the
//! status while it can still be seen, because a later edit would hide it from `holders.rs`.

use crate::{
    api::status::KeyStatus,
    lifecycle::model::{object::KeyObject, probe, record::Record, snapshot::Snapshot},
    template,
    timing::SWITCH_MARGIN,
};

/// When `status.keyTemplates` has more names than this, the names that are no longer in the spec are dropped.
const MOST_KEY_TEMPLATES: usize = 64;
/// The most probes that are stored for one key, so that the status stays small however often the templates are edited.
const MOST_PROBES: usize = 24;

/// Returns the name of each template entry in the spec, and whether that template uses the key. Any variable that is
/// not one of the account's settings counts as a use of the key.
pub fn templates(object: &KeyObject) -> impl Iterator<Item = (&String, bool)> {
    let all = object.common().secret.iter().flat_map(|secret| &secret.template);
    let settings = object.id.kind.setting_variables;
    all.map(move |(entry, source)| {
        (entry, template::variables(source).iter().any(|name| !settings.contains(name)))
    })
}

/// Records whether each old key is back in the Secret, and whether the Secret is immutable. The caller must confirm a
/// change with a live read, because a stale cache can still show an old key.
pub fn track_secret(snapshot: &Snapshot, status: &mut KeyStatus) {
    let just_after = snapshot.now + SWITCH_MARGIN;
    for old in &mut status.retiring {
        let is_there =
            snapshot.secret.is_some_and(|secret| secret.entry_with(snapshot.object, &old.digest).is_some());
        if is_there != old.back_in_secret {
            old.back_in_secret = is_there;
            old.retired_at = just_after.max(old.retired_at);
            // The old key has left the Secret again, which is a new switch: any Pod up to now may have read that key.
            if !is_there {
                old.switched_at = Some(snapshot.server_now());
                old.pods_at_switch = None;
                old.returns = old.returns.saturating_add(1);
            }
        }
    }
    let immutable = snapshot.secret.is_some_and(|secret| secret.inner.immutable == Some(true));
    // Kubelets never resume updating the mounts of a Secret that they have seen to be immutable. Record when the Secret
    // stopped being immutable, so that the Pods from before that time count as holders.
    if std::mem::replace(&mut status.secret_immutable, immutable) && !immutable {
        status.mounts_frozen_until = Some(snapshot.server_now());
    }
}

/// Copies the Secret's history from the record of a restored or moved Secret into the status: the templates that have
/// used the key, and the time up to which Pods' mounts are not updated.
pub fn copy_from_record(record: &Record, status: &mut KeyStatus) {
    let new: Vec<_> =
        record.key_templates.iter().filter(|entry| !status.key_templates.contains(entry)).cloned().collect();
    status.key_templates.extend(new);
    status.mounts_frozen_until = status.mounts_frozen_until.max(record.mounts_frozen_until);
}

/// Records which template entries use the key, and whether the current key has had a spec under which `mountsReload` is
/// false by default. Both facts outlast an edit of the spec, because the edit changes nothing for Pods that already
/// run.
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

/// Records the probes by which copies of the current key are found. This happens as soon as the Secret has the key,
/// because the value may be lost by the time the key is replaced. Each encoded form of the key that the Secret shows
/// gets a probe of its own.
pub fn track_probes(snapshot: &Snapshot, status: &mut KeyStatus) {
    let Some((secret, key)) = snapshot.secret.zip(status.current.as_mut()) else { return };
    let Some(value) = secret.find(snapshot.object, &key.digest) else { return };
    let templates = templates(snapshot.object).filter(|(_, has_key)| *has_key);
    let made_from_key: Vec<_> = templates.map(|(entry, _)| entry.as_str()).collect();
    let is_encoded = |(entry, bytes): &(&str, &[u8])| {
        // An entry that is shorter than the key is taken to be built from the key's name or id. Such an entry gets no
        // probe, because another Secret could have the same text by chance and be mistaken for a copy.
        made_from_key.contains(entry)
            && bytes.len() >= value.expose().len()
            && !String::from_utf8_lossy(bytes).contains(value.expose())
    };
    // An adopted Secret can have the key in an entry whose template is now a constant. Record that entry, or the Pods
    // that have read the key from it would not count as holders.
    for (entry, _) in self::templates(snapshot.object) {
        let has_key = secret.text(entry).is_some_and(|text| text.contains(value.expose()));
        if has_key && entry != snapshot.object.entry() && !status.key_templates.contains(entry) {
            status.key_templates.push(entry.clone());
        }
    }
    let plain = value.expose().as_bytes();
    // This function runs at every decision, so it searches for the text itself. That is far quicker in a large entry
    // than searching with a probe.
    let texts: Vec<_> = secret.entries().filter_map(|(_, bytes)| str::from_utf8(bytes).ok()).collect();
    let is_shown = |form: &String| texts.iter().any(|text| text.contains(form));
    let shown =
        probe::base64_forms(plain).into_iter().filter(is_shown).map(|form| probe::of(form.as_bytes()));
    let whole = secret.entries().filter(is_encoded).map(|(_, bytes)| probe::of(bytes));
    // Probes are never removed, because a copy may still have a form of the key that the Secret no longer shows.
    for probe in [probe::of(plain)].into_iter().chain(shown).chain(whole) {
        if !key.usage.probes.contains(&probe) && key.usage.probes.len() < MOST_PROBES {
            key.usage.probes.push(probe);
        }
    }
}
