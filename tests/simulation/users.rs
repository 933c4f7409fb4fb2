//! What people do: to objects, to Secrets, to Pods and at the vendor.

use std::sync::Arc;

use apikey_operator::{
    api::{CONFIRM_MISSING, MANAGED, RECORD, status::KeyStatus},
    lifecycle::model::{
        consumer::{Consumer, SecretUse, Workload, stamp_annotation},
        object::{KeyObject, ObjectId},
        secret::KeySecret,
    },
};
use jiff::SignedDuration;
use k8s_openapi::ByteString;
use serde_json::{Value, json};
use support::merged;

use crate::{
    kinds::{self, Family, rights_in},
    model::{Model, NAMESPACE, Pod, World},
    promises::SLACK,
    vendor::STALEST,
};

pub const OVERLAP: SignedDuration = SignedDuration::from_secs(20);

pub fn secret(namespace: &str, name: &str, entries: &[(&str, &str)]) -> KeySecret {
    let mut secret = KeySecret::default();
    (secret.inner.metadata.namespace, secret.inner.metadata.name) =
        (Some(namespace.into()), Some(name.into()));
    secret.inner.data = Some(
        entries.iter().map(|(entry, text)| (entry.to_string(), ByteString(text.as_bytes().into()))).collect(),
    );
    secret
}

pub fn act(world: &World) {
    let model = &mut *world.lock();
    let name = ["a", "a", "b", "b", "c", "d"][model.rng.usize(..6)];
    if model.restoring.contains(name) {
        return;
    }
    let Some(object) = model.objects.get(name).cloned() else { return apply_new(model, name) };
    let token = Some(format!("{:09}", model.next_version()));
    match model.rng.u8(..23) {
        _ if object.deleting => {}
        0..3 => change(model, "rotate", object, |object| object.rotate = token),
        3 => {
            forfeit(model, name);
            let rotate = if model.rng.bool() { token.clone() } else { object.rotate.clone() };
            change(model, "revoke-previous", object, |object| {
                (object.rotate, object.revoke_previous) = (rotate, token)
            });
        }
        4 => {
            let rights = model.family.rights(name, model.rng.bool());
            edit(model, object, rights);
        }
        5 | 6 => {
            forfeit(model, name);
            let unseen = model.now() - STALEST - SLACK;
            model.keys.iter_mut().for_each(|key| {
                key.too_late |= key.overdue && key.created > unseen && key.owner.as_deref() == Some(name)
            });
            change(model, "delete", object, |object| {
                (object.deleting, object.generation) = (true, object.generation + 1)
            });
        }
        7..10 => start_pod(model, name),
        10 => model.pods.retain(|pod| pod.consumer.uses[0].secret != name),
        11..14 if object.status.started() => tamper(model, name),
        14 => {
            let (now, value) = (model.now(), model.value(name));
            if let Some(key) =
                model.keys.iter_mut().find(|key| Some(key.secret()) == value && key.owner.is_some())
            {
                (key.revoked, key.forfeit) = (key.revoked.or(Some(now)), true);
                model.log("user revokes", format_args!("{value:?}"));
            }
        }
        15..18 if model.watches.len() == 1 => lose_and_restore(world, model, object),
        18 => {
            // Someone else takes the name of an open create, for a key with other grants.
            if let Some(intent) = object.status.pending.filter(|intent| intent.exact) {
                model.plant(&intent.name, "vci_someone_else");
                model.log("user plants", intent.name);
            }
        }
        // As Flux does.
        19 => change(model, "annotation removed", object, |object| object.rotate = None),
        20 if model.family == Family::Credential => {
            let other = [None, Some("x"), Some("y")][model.rng.usize(..3)];
            edit(model, object, kinds::acls(other));
        }
        21 if model.family == Family::Credential => {
            let value = model.value(name);
            if let Some(key) = model.keys.iter_mut().find(|key| Some(key.secret()) == value) {
                key.stripped = true;
                let username = key.username();
                model.acls.retain(|(named, _), _| *named != username);
                model.log("user removes ACLs", username);
            }
        }
        20 | 21 if model.family == Family::Custom => {
            let name = format!("stranger_{}", model.next_version());
            model.plant(&name, "vci_someone_else");
        }
        _ if model.rng.bool() => {
            forfeit(model, name);
            edit(model, object, json!({"expiresAt": "2001-01-01T00:00:00Z"}));
        }
        _ => edit(model, object, json!({"secret": {"template": {"env": "K={{ key }}"}}})),
    }
}

pub fn usual_spec(model: &mut Model, name: &str) -> Value {
    let spec = merged(model.family.rights(name, model.rng.bool()), json!({"account": "warpstream"}));
    if model.family == Family::Credential { merged(spec, kinds::acls(None)) } else { spec }
}

fn forfeit(model: &mut Model, name: &str) {
    model.keys.iter_mut().filter(|key| key.owner.as_deref() == Some(name)).for_each(|key| key.forfeit = true);
}

fn change(model: &mut Model, what: &'static str, mut object: KeyObject, change: impl FnOnce(&mut KeyObject)) {
    model.log(what, &object.id.name);
    change(&mut object);
    model.put_object(object);
}

fn edit(model: &mut Model, object: KeyObject, patch: Value) {
    model.log("edit", &patch);
    let spec = merged(model.specs[&*object.id.name].clone(), patch);
    let parsed = (model.kind.parse)(spec.clone()).unwrap();
    model.specs.insert(object.id.name.to_string(), spec);
    change(model, "of", object, |object| (object.spec, object.generation) = (parsed, object.generation + 1));
}

pub fn create(model: &mut Model, name: &str, like: Option<KeyObject>) {
    let object = KeyObject {
        id: ObjectId { kind: model.kind, namespace: NAMESPACE.into(), name: Arc::from(name) },
        uid: model.next_version().to_string(),
        version: 0,
        generation: 1,
        created: model.server_time(),
        deleting: false,
        finalizers: like.as_ref().map(|like| like.finalizers.clone()).unwrap_or_default(),
        rotate: like.as_ref().and_then(|like| like.rotate.clone()),
        revoke_previous: like.and_then(|like| like.revoke_previous),
        spec: (model.kind.parse)(model.specs[name].clone()).unwrap(),
        unreadable: None,
        status: KeyStatus::default(),
    };
    model.log("apply", format!("{name} {}", model.specs[name]));
    model.put_object(object);
}

fn apply_new(model: &mut Model, name: &str) {
    let rotation = json!({"overlap": "20s", "mountsReload": false, "restart": model.rng.bool()});
    let mut spec = merged(usual_spec(model, name), json!({"rotation": rotation}));
    let cluster = rights_in(&spec);
    let theirs = format!("akn_theirs_{cluster}");
    let victim = model.keys[0].clone();
    if model.secrets.get(name).is_some_and(|secret| secret.written.is_none()) {
        model.remove_secret(name);
    }
    match model.rng.u8(..12) {
        0..3 => spec["name"] = "shared".into(),
        3 => spec["rotation"]["every"] = "40s".into(),
        // The name and grants of a key that someone else made a moment ago.
        4 | 5 => match model.keys.iter().find(|key| key.name == theirs) {
            Some(key) if key.created + STALEST < model.now() => spec["name"] = theirs.into(),
            Some(_) => {}
            None => {
                model.plant(&theirs, &cluster);
                return;
            }
        },
        _ if model.secrets.contains_key(name) => {}
        6 => {
            spec["adopt"] = true.into();
            let client = format!("client_{}", victim.id);
            model.put_secret(secret(NAMESPACE, name, &[("apikey", "aks_"), ("clientId", &client)]));
        }
        7 => {
            let key = json!({"id": victim.id, "name": victim.name, "createdAt": victim.created, "state": "Live", "fingerprint": "", "digest": model.value_of(&victim).digest()});
            let mut forged = secret(NAMESPACE, name, &[]);
            let record = format!("{} {}", "0".repeat(64), json!({"format": 1, "current": key}));
            forged.inner.metadata.annotations = Some([(RECORD.into(), record)].into());
            forged.inner.metadata.labels = Some([(MANAGED.into(), "true".into())].into());
            model.put_secret(forged);
        }
        8 if model.family == Family::ApiKey => {
            spec["adopt"] = true.into();
            let label = format!("akn_terraform_{}", model.next_version());
            let key = model.plant(&label, &cluster).unwrap();
            // Old enough to be in every listing from now on. A replica may still have an earlier one.
            (key.owner, key.created, key.unseen) = (Some(name.into()), key.created - STALEST, true);
            let (value, client) = (key.secret(), format!("client_{}", key.id));
            model.restoring.insert(name.into());
            model.put_secret(secret(NAMESPACE, name, &[("apikey", &value), ("clientId", &client)]));
            model.log("adopted", name);
        }
        _ => {}
    }
    model.specs.insert(name.into(), spec);
    create(model, name, None);
}

pub fn start_pod(model: &mut Model, name: &str) {
    let Some(key) = model.value(name) else { return };
    let consumer = Consumer {
        name: format!("pod{}", model.next_version()),
        created: model.server_time(),
        uses: vec![SecretUse { secret: name.into(), refreshes: false }],
        stamps: model
            .stamps
            .get(name)
            .map(|stamp| (stamp_annotation(name), stamp.clone()))
            .into_iter()
            .collect(),
        workload: Some(Workload { kind: "Deployment".into(), name: name.into() }),
    };
    model.log("pod", format_args!("{} with {key}", consumer.name));
    model.pods.push(Pod { consumer, key });
}

/// A rollout: a new Pod starts, and some time later the old ones go.
pub fn roll(world: &World, model: &mut Model, name: &str) {
    let old: Vec<_> = model
        .pods
        .iter()
        .filter(|pod| pod.consumer.uses[0].secret == name)
        .map(|pod| pod.consumer.name.clone())
        .collect();
    start_pod(model, name);
    world.later(model, 60, move |model| model.pods.retain(|pod| !old.contains(&pod.consumer.name)));
}

fn tamper(model: &mut Model, name: &str) {
    let Some(mut secret) = model.secrets.get(name).cloned() else { return };
    // The one copy of a value that is shown once goes before the status has learnt of its key.
    let status = &model.objects[name].status;
    if !model.kind.shows_values
        && status.current.as_ref().is_none_or(|key| secret.find(&model.objects[name], &key.digest).is_none())
    {
        model
            .keys
            .iter_mut()
            .filter(|key| Some(key.secret()) == secret.text("apikey"))
            .for_each(|key| key.forfeit |= key.owner.is_some());
    }
    let uid = &model.objects[name].uid;
    let earlier: Vec<_> =
        model.old_secrets.iter().filter(|old| old.owners().any(|owner| owner.uid == *uid)).collect();
    let what = match model.rng.u8(..4) {
        0 => {
            model.log("user deletes Secret", name);
            return model.remove_secret(name);
        }
        1 => {
            secret.inner.data.get_or_insert_default().insert("apikey".into(), ByteString("junk".into()));
            "user overwrites Secret"
        }
        2 if !earlier.is_empty() => {
            let old = earlier[model.rng.usize(..earlier.len())].inner.clone();
            (secret.inner.data, secret.inner.metadata.annotations) = (old.data, old.metadata.annotations);
            // Its revocation may be on its way already.
            if secret.text("apikey") != model.value(name) {
                model
                    .keys
                    .iter_mut()
                    .filter(|key| Some(key.secret()) == secret.text("apikey"))
                    .for_each(|key| key.forfeit = true);
            }
            "user puts back an old Secret"
        }
        _ => {
            let meta = &mut secret.inner.metadata;
            (meta.labels, meta.annotations, meta.owner_references) = (None, None, None);
            "user strips Secret"
        }
    };
    model.log(what, format_args!("{name} {:?}", secret.text("apikey")));
    model.put_secret(secret);
}

/// A backup and its restore, or a deletion under Retain and a new apply. A backup knows only what the
/// Secret's record does, so this waits for a moment at which that is everything.
fn lose_and_restore(world: &World, model: &mut Model, object: KeyObject) {
    let (name, status) = (object.id.name.to_string(), &object.status);
    let Some(mut secret) = model.secrets.get(&name).cloned() else { return };
    let recorded = |text: &str| secret.record().is_some_and(|record| record.contains(&format!("\"{text}\"")));
    let whole = status.unrevoked().is_some_and(|key| secret.find(&object, &key.digest).is_some())
        && status.key_ids().chain(status.retiring.iter().map(|old| &*old.name)).all(recorded)
        // Nor does it know of an ACL on its way.
        && status.acls_written_at.is_none_or(|time| time + SignedDuration::from_secs(60) < model.now());
    if !whole || status.pending.is_some() || !status.abandoned.is_empty() || object.expires_at().is_some() {
        return;
    }
    model.restoring.insert(name.clone());
    model.log("restored", &name);
    if status.secret_owned == Some(true) && secret.owned_by(&object) && model.rng.u8(..4) == 0 {
        model.log("orphaned", &name);
        model.put_object(KeyObject { deleting: true, generation: object.generation + 1, ..object });
        secret.inner.metadata.owner_references = None;
        return drop(model.put_secret(secret));
    }
    if model.rng.u8(..3) == 0 {
        let spec = model.specs[&name].clone();
        edit(model, KeyObject { deleting: true, ..object }, json!({"deletionPolicy": "Retain"}));
        model.specs.insert(name, spec);
        return;
    }
    model.remove_secret(&name);
    model.put_object(KeyObject { deleting: true, finalizers: Vec::new(), ..object.clone() });
    let meta = &mut secret.inner.metadata;
    (meta.uid, meta.owner_references, secret.written) = (None, None, None);
    world.later(model, 10, |model| drop(model.put_secret(secret)));
    world.later(model, 10, move |model| create(model, &name, Some(object)));
}

/// What people would do in the end: stop old Pods and schedules, apply what was retained, and confirm.
pub fn tidy_up(model: &mut Model) {
    model.pods.clear();
    for object in model.objects.clone().into_values().filter(|o| o.rotation().every.is_some() && !o.deleting)
    {
        edit(model, object, json!({"rotation": {"every": null}}));
    }
    let calm = model.now() > model.calm_since + SignedDuration::from_secs(20);
    for name in model.restoring.clone() {
        if calm && !model.objects.contains_key(&name) {
            create(model, &name, None);
        }
    }
    if model.account.status.as_ref().is_some_and(|status| status.hold.is_some()) {
        let mut account = model.account.clone();
        account.metadata.annotations =
            Some([(CONFIRM_MISSING.into(), model.next_version().to_string())].into());
        model.log("confirm", "");
        model.put_account(account);
    }
}
