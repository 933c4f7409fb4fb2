//! Backups, restores and copies.

use apikey_operator::testing::{KeyObject, KeySecret, ObjectId};
use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use support::merged;

use crate::{
    copies,
    keys::Key,
    kinds::{Family, rights_in},
    model::{Model, World, name_of, split},
    pods,
    users::{create, edit},
};

/// A backup knows only what the Secret's record does, so this tells a moment at which that has every key which has been in
/// the Secret.
fn record_is_whole(model: &Model, object: &KeyObject) -> bool {
    let status = &object.status;
    let Some(secret) = model.secrets.get(&name_of(object)) else { return false };
    let recorded = |text: &str| secret.record().is_some_and(|record| record.contains(&format!("\"{text}\"")));
    let no_acl_on_its_way =
        status.acls_written_at.is_none_or(|time| time + SignedDuration::from_secs(60) < model.now());
    let has_its_own_id =
        |(id, name): (&str, &str)| model.keys.iter().any(|key| key.id == id && key.name == name);
    let old_ids = status.retiring.iter().map(|old| (&*old.id, &*old.name));
    let mut ids = status.current.iter().map(|key| (&*key.id, &*key.name)).chain(old_ids);
    // A copy of an object has the original's keys in its status, until the operator has seen it.
    let is_its_own = |value: String| {
        model.keys.iter().any(|key| key.secret() == value && key.owner == Some(name_of(object)))
    };
    // While no object claims a key, whoever has its whole value may adopt it.
    let has_a_copy = |(name, other): (&String, &KeySecret)| {
        *name != name_of(object) && other.text("apikey").is_some_and(is_its_own)
    };
    status
        .unrevoked()
        .and_then(|key| secret.find(object, &key.digest))
        .is_some_and(|value| is_its_own(value.expose().into()))
        && ids.clone().all(|(id, name)| recorded(id) && recorded(name))
        && no_acl_on_its_way
        && ids.all(has_its_own_id)
        && !model.secrets.iter().any(has_a_copy)
        && object.expires_at().is_none()
        && secret.inner.immutable.is_none()
}

/// A backup and its restore, or a deletion under Retain and a new apply.
pub fn lose_and_restore(world: &World, model: &mut Model, object: KeyObject) {
    let name = name_of(&object);
    if !record_is_whole(model, &object) || model.misconnected.is_some() {
        return;
    }
    let mut secret = model.secrets[&name].clone();
    model.restoring.insert(name.clone());
    model.log("restored", &name);
    // A backup cannot know what has happened to the Secret since its record was written.
    let is_behind = |fact: Option<Timestamp>| {
        fact.is_some_and(|time| !secret.record().unwrap().contains(&time.to_string()))
    };
    let returns = object.status.retiring.iter().filter(|old| old.returns > 0).map(|old| old.switched_at);
    let is_put_back = object.status.retiring.iter().any(|old| old.back_in_secret);
    if is_put_back
        || object.status.secret_immutable
        || returns.chain([object.status.mounts_frozen_until]).any(is_behind)
    {
        model.pods.retain(|pod| pod.secret != name);
    }
    lose_intents(model, &object);
    if model.rng.u8(..5) == 0 {
        return lose_status(model, &name);
    }
    let can_be_orphaned = object.status.secret_owned == Some(true) && secret.owned_by(&object);
    if can_be_orphaned && model.rng.u8(..4) == 0 {
        model.log("orphaned", &name);
        model.put_object(KeyObject {
            deleted_at: Some(model.server_time()),
            generation: object.generation + 1,
            ..object
        });
        secret.inner.metadata.owner_references = None;
        return drop(model.put_secret(secret));
    }
    if model.rng.u8(..3) == 0 {
        return retain(model, &name);
    }
    model.remove_secret(&name);
    model.put_object(KeyObject {
        deleted_at: Some(model.server_time()),
        finalizers: Vec::new(),
        ..object.clone()
    });
    secret.inner.metadata.uid = None;
    secret.inner.metadata.owner_references = None;
    secret.written = None;
    model.in_flight += 2;
    world.later(model, 10, move |model| {
        model.in_flight -= 1;
        model.put_secret(secret);
    });
    world.later(model, 10, move |model| {
        model.in_flight -= 1;
        create(model, &name, Some(object));
    });
}

fn lose_intents(model: &mut Model, object: &KeyObject) {
    model.lost_intents.extend(object.status.intents().map(|(_, intent)| intent.name.clone()));
}

/// Takes the status away, as a tool does that replaces the object in place.
pub fn lose_status(model: &mut Model, name: &str) {
    model.log("status lost", name);
    // Once its annotation has been removed, only the status remembers a request to rotate.
    model.seen_requests.remove(name);
    model.restoring.insert(name.into());
    model.put_object(model.objects[name].with_status(Default::default()));
}

/// A person deletes the object, and takes its finalizer off without waiting.
pub fn remove_finalizer(model: &mut Model, object: KeyObject) {
    let name = name_of(&object);
    model.log("finalizer removed", &name);
    lose_intents(model, &object);
    for key in model.keys.iter_mut().filter(|key| key.owner.as_ref() == Some(&name)) {
        (key.let_go, key.deleted) = (true, true);
        key.overlook();
    }
    model.put_object(KeyObject { deleted_at: Some(model.server_time()), finalizers: Vec::new(), ..object });
    model.remove_secret(&name);
}

/// Deletes the object under Retain. Its manifest stays as it was.
pub fn retain(model: &mut Model, name: &str) {
    let (object, spec) = (model.objects[name].clone(), model.specs[name].clone());
    model.restoring.insert(name.into());
    edit(
        model,
        KeyObject { deleted_at: Some(model.server_time()), ..object },
        json!({"deletionPolicy": "Retain"}),
    );
    model.specs.insert(name.into(), spec);
}

/// A credential that was deleted under Retain is applied again, for a cluster that is not its own.
pub fn come_back_elsewhere(model: &mut Model, name: &str) {
    if model.family != Family::Credential || model.objects.contains_key(name) || model.in_flight > 0 {
        return;
    }
    model.log("another cluster", name);
    let spec = model.specs[name].clone();
    model.specs.get_mut(name).unwrap()["virtualClusterId"] = "vci_elsewhere".into();
    create(model, name, None);
    model.specs.insert(name.into(), spec);
}

/// The keys that a deletion under Retain has left are adopted in the other namespace. False if they cannot be yet.
pub fn move_keys(model: &mut Model, from: &str) -> bool {
    let (namespace, own_name) = split(from);
    let namespace = if namespace == "team" { "other" } else { "team" };
    let to = format!("{namespace}/{own_name}");
    let is_left = |secret: &&KeySecret| secret.record().is_some_and(|record| record.contains("\"retained\""));
    let Some(mut secret) = model.secrets.get(from).filter(is_left).cloned() else { return false };
    let is_taken = |name: &str| model.objects.contains_key(name);
    if is_taken(from) || is_taken(&to) || model.secrets.contains_key(&to) || model.restoring.contains(&to) {
        return false;
    }
    // Where no listing tells a key's rights, only the spec that it was made from can adopt it.
    let needed_rights = (model.family != Family::ApiKey).then(|| rights_in(&model.specs[from]));
    let fits =
        |key: &mut Key| key.revoked.is_none() && needed_rights.is_none_or(|rights| key.rights == rights);
    if model.in_flight > 0 || !model.key_in(from).is_some_and(fits) {
        return false;
    }
    model.log("moved", format_args!("{from} to {to}"));
    model
        .keys
        .iter_mut()
        .filter(|key| key.owner.as_deref() == Some(from))
        .for_each(|key| key.owner = Some(to.clone()));
    // The docs say that Pods which stay behind hold nothing.
    model.pods.retain(|pod| ![from, &to].contains(&copies::original(&pod.secret)));
    model.remove_secret(&copies::name(from));
    model.restoring.remove(from);
    model.restoring.insert(to.clone());
    model.inconstant.insert(to.clone());
    model.remove_secret(from);
    secret.inner.metadata.namespace = Some(namespace.into());
    secret.inner.metadata.uid = None;
    secret.written = None;
    model.put_secret(secret);
    // Only random histories have faults, and only they end by resuming every object.
    let suspend = model.fault();
    let changes =
        json!({"adopt": true, "suspend": suspend, "rotation": {"mountsReload": pods::reloads(&to)}});
    model.specs.insert(to.clone(), merged(model.specs[from].clone(), changes));
    create(model, &to, None);
    true
}

/// Restores an object under another namespace's name, status and all, while the original lives on.
pub fn copy(model: &mut Model, original: &KeyObject, namespace: &str) {
    let from = name_of(original);
    let name = format!("{namespace}/{}", original.id.name);
    if model.objects.contains_key(&name)
        || model.secrets.contains_key(&name)
        || model.restoring.contains(&name)
    {
        return;
    }
    model.log("status copied", format_args!("{from} to {name}"));
    model.specs.insert(name.clone(), model.specs[&from].clone());
    model.inconstant.insert(name);
    if let Some(mut secret) = model.secrets.get(&from).cloned().filter(|_| model.rng.bool()) {
        secret.inner.metadata.namespace = Some(namespace.into());
        secret.inner.metadata.uid = None;
        secret.inner.metadata.owner_references = None;
        secret.inner.immutable = None;
        secret.written = None;
        model.put_secret(secret);
    }
    let id = ObjectId { namespace: namespace.into(), ..original.id.clone() };
    let uid = model.next_version().to_string();
    model.put_object(KeyObject { id, uid, created: model.server_time(), ..original.clone() });
}
