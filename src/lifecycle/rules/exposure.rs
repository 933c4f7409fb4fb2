//! The facts about the Secret that decide what Pods can have read from it. Each is noted while it can be seen.

use crate::{
    api::status::KeyStatus,
    lifecycle::model::{object::KeyObject, snapshot::Snapshot},
    template,
    timing::CLUSTER_CLOCK,
};

/// Names that are no longer in the spec give way beyond this many.
const MOST_KEY_TEMPLATES: usize = 64;

/// The spec's template entries, each with whether it is made from the key.
pub fn templates(object: &KeyObject) -> impl Iterator<Item = (&String, bool)> {
    let all = object.common().secret.iter().flat_map(|secret| &secret.template);
    let settings = object.id.kind.setting_variables;
    all.map(move |(entry, source)| {
        (entry, template::variables(source).iter().any(|name| !settings.contains(name)))
    })
}

/// Brings the status up to date with the Secret, which must not be a cache's old news.
pub fn note_secret(snapshot: &Snapshot, status: &mut KeyStatus) {
    let just_after = snapshot.now + CLUSTER_CLOCK;
    for old in &mut status.retiring {
        let is_there =
            snapshot.secret.is_some_and(|secret| secret.entry_with(snapshot.object, &old.digest).is_some());
        if is_there != old.back_in_secret {
            old.back_in_secret = is_there;
            old.retired_at = just_after.max(old.retired_at);
            old.pods_at_switch = None;
            old.returns = old.returns.saturating_add(u16::from(!is_there));
        }
    }
    let immutable = snapshot.secret.is_some_and(|secret| secret.inner.immutable == Some(true));
    if std::mem::replace(&mut status.secret_immutable, immutable) && !immutable {
        status.mounts_frozen_until = Some(just_after);
    }
}

pub fn note_templates(snapshot: &Snapshot, status: &mut KeyStatus) {
    for (entry, _) in templates(snapshot.object).filter(|(_, has_key)| *has_key) {
        if !status.key_templates.contains(entry) {
            status.key_templates.push(entry.clone());
        }
    }
    if status.key_templates.len() > MOST_KEY_TEMPLATES {
        status.key_templates.retain(|known| templates(snapshot.object).any(|(entry, _)| entry == known));
    }
}
