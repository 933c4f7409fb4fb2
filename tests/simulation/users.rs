//! What people do: to objects, to Pods, to accounts and at the vendor.

use apikey_operator::testing::{CONFIRM_MISSING, KeyObject, KeyStatus, MANAGED, ObjectId, RECORD};
use jiff::SignedDuration;
use serde_json::{Value, json};
use support::merged;

use crate::{
    backups, copies,
    keys::Key,
    kinds::{self, Family, has_generated_secrets, rights_in},
    model::{ACCOUNTS, Model, World, name_of, split},
    pods::{self, CONSTANT, Placement, Shape},
    promises::SLACK,
    secrets,
    vendor::STALEST,
    watches,
};

pub const OVERLAP: SignedDuration = SignedDuration::from_secs(20);
/// Some are met more often, so that much happens to one object.
const NAMES: [&str; 9] =
    ["team/a", "team/a", "team/a", "team/b", "team/b", "team/b", "team/c", "other/a", "other/c"];

/// One namespace uses both accounts, and one account serves both namespaces.
fn account_of(name: &str) -> &'static str {
    ACCOUNTS[usize::from(name.ends_with('c'))]
}

pub fn act(world: &World) {
    let model = &mut *world.lock();
    let name = NAMES[model.rng.usize(..NAMES.len())];
    if model.restoring.contains(name) {
        if model.rng.bool() || !backups::move_keys(model, name) {
            backups::come_back_elsewhere(model, name);
        }
        return;
    }
    let Some(object) = model.objects.get(name).cloned() else { return apply_new(model, name) };
    match model.rng.u8(..41) {
        12..18 | 32..35 => act_on_pods(world, model, name),
        38 => revoke(model, name),
        39 if model.rng.bool() => backups::remove_finalizer(model, object),
        39 | 40 if model.rng.bool() => model.choose_format(account_of(name)),
        _ if object.deleting() => {}
        35..38 => act_on_copies(world, model, name),
        0..12 => act_on_object(model, object),
        18..22 if object.status.started() => secrets::tamper(model, name),
        22..25 if model.watches.len() == 1 => backups::lose_and_restore(world, model, object),
        25 => backups::copy(model, &object, if name.starts_with("team") { "other" } else { "team" }),
        26 => watches::interrupt(world, model),
        27 => change_credential(model, account_of(name)),
        _ => act_at_vendor(model, object),
    }
}

fn act_on_object(model: &mut Model, object: KeyObject) {
    let name = name_of(&object);
    match model.rng.u8(..15) {
        0..4 => rotate(model, &name),
        4 => {
            model.forfeit(&name);
            let token = Some(format!("{:09}", model.next_version()));
            let rotate = if model.rng.bool() { token.clone() } else { object.rotate.clone() };
            change(model, "revoke-previous", KeyObject { rotate, revoke_previous: token, ..object });
        }
        5 => {
            let mut rights = model.family.rights(&name, model.rng.bool());
            rights.as_object_mut().unwrap().remove("virtualClusterId");
            edit(model, object, rights);
        }
        6 => delete(model, &name),
        7 => {
            delete(model, &name);
            collect_secret_first(model, &name);
        }
        // As Flux does.
        8 => change(model, "annotation removed", KeyObject { rotate: None, ..object }),
        9 => {
            model.forfeit(&name);
            edit(model, object, json!({"expiresAt": "2001-01-01T00:00:00Z"}));
        }
        10 => {
            let suspend = !object.suspended();
            edit(model, object, json!({"suspend": suspend}));
        }
        11 | 12 if model.family == Family::Credential => {
            let other = [None, Some("x"), Some("y")][model.rng.usize(..3)];
            edit(model, object, kinds::acls(other));
        }
        13 => {
            let was_constant = model.specs[&name]["secret"]["template"][CONSTANT] == "broker";
            let template = if was_constant { "{{ key }}" } else { "broker" };
            model.inconstant.insert(name);
            edit(model, object, json!({"secret": {"template": {CONSTANT: template}}}));
        }
        _ => edit(model, object, json!({"secret": {"template": {"env": "K={{ key }}"}}})),
    }
}

fn act_on_pods(world: &World, model: &mut Model, name: &str) {
    match model.rng.u8(..32) {
        0..2 => model.pods.retain(|pod| pod.secret != name),
        2..4 | 10..12 => pods::drain(world, model, pods::names(model, |pod| pod.secret == name)),
        4..7 => model.crash_container(name),
        7 | 8 => {
            let now = model.now();
            model.log("node lost", name);
            model.pods.iter_mut().filter(|pod| pod.secret == name).take(1).for_each(|pod| pod.lose_node(now));
            // A mount that was about to be refreshed now keeps a key that the operator has already revoked and forgotten.
            let is_forgotten =
                |key: &Key, object: &KeyObject| object.status.retiring.iter().all(|old| old.id != key.id);
            let revoked = model
                .keys
                .iter_mut()
                .filter(|key| key.revoked.is_some() && key.owner.as_deref() == Some(name));
            for key in revoked {
                key.unnoticed |= model.objects.get(name).is_some_and(|object| is_forgotten(key, object));
            }
        }
        12 => drop(model.tight_budgets.insert(name.into())),
        9 => {
            model.log("crowd", name);
            (0..55).for_each(|_| pods::start(world, model, name, Shape::Env, Placement::default()));
        }
        _ => {
            let shape = model.rng.choice(Shape::ALL).unwrap();
            let placement = Placement::random(&mut model.rng);
            // A Pod of a copy that reads a constant holds the key too, since the copy's entries are not the operator's.
            if shape != Shape::Constant || name == copies::original(name) {
                (0..model.rng.u8(1..3)).for_each(|_| pods::start(world, model, name, shape, placement));
            }
        }
    }
}

fn act_on_copies(world: &World, model: &mut Model, name: &str) {
    match model.rng.u8(..7) {
        6 => model.remove_secret(&copies::name(name)),
        0 => {
            copies::add_header(model, name);
            pods::start(world, model, name, Shape::Header, Placement::default());
        }
        1 => copies::update(model, name),
        2 => act_on_pods(world, model, &copies::name(name)),
        dice => {
            if dice == 3 {
                model.followed.insert(name.into());
            }
            copies::update(model, name);
            let shape = model.rng.choice([Shape::Env, Shape::EnvFrom, Shape::Mount]).unwrap();
            pods::start(world, model, &copies::name(name), shape, Placement::default());
        }
    }
}

fn act_at_vendor(model: &mut Model, object: KeyObject) {
    let name = name_of(&object);
    let now = model.now();

    match (model.rng.u8(..5), model.family) {
        (0 | 1, _) => {
            if let Some(key) = model.key_in(&name).filter(|key| key.owner.is_some()) {
                key.revoked.get_or_insert(now);
                key.forfeit = true;
                // If the status does not have the key yet, the operator may never learn that it was in the Secret.
                key.unnoticed |= object.status.keys().all(|known| known.name != key.name);
                model.log("user revokes", name);
            }
        }
        (2, Family::ApiKey) => {
            // Someone else takes the name of an open create, for a key with other grants.
            if let Some(intent) = object.status.pending.as_ref().filter(|intent| intent.exact) {
                model.plant(object.account(), &intent.name, "vci_someone_else");
                model.log("user plants", &intent.name);
            }
        }
        (2, Family::Custom) if !has_generated_secrets(model.kind) => rename(model, &name),
        (_, Family::ApiKey) => rename(model, &name),
        (2, Family::Credential) => model.gateway_lost ^= true,
        (_, Family::Credential) => {
            if let Some(key) = model.key_in(&name) {
                key.stripped = true;
                let username = key.username();
                model.acls.retain(|(named, _), _| *named != username);
                model.log("user removes ACLs", username);
            }
        }
        (_, Family::Custom) => {
            let stranger = format!("stranger_{}", model.next_version());
            model.plant(object.account(), &stranger, "vci_someone_else");
        }
    }
}

pub fn rename(model: &mut Model, name: &str) {
    if let Some(key) = model.key_in(name) {
        key.renamed = Some(key.new_name());
        // Where an id can come back or be wrong, the operator cannot tell this from a deletion.
        key.unseen = true;
        model.log("renamed", name);
    }
}

/// A new credential for the same workspace. Once in a history it is for another, or sees only some of the keys.
fn change_credential(model: &mut Model, account: &str) {
    let is_judged =
        model.accounts[account].status.as_ref().is_some_and(|status| status.credential_digest.is_some());
    let may_err = is_judged && model.restoring.is_empty() && model.misconnected.is_none();
    if !may_err || model.rng.bool() {
        return model.set_credential(account, account);
    }
    model.misconnected = Some(account.into());
    // A credential is held against the keys that have been in a Secret, and the replicas may not know yet of the newest
    // keys and objects.
    let known_until = model.now() - STALEST * 3;
    let in_use: Vec<_> = model
        .objects
        .values()
        .filter(|object| object.account() == account && object.created < model.server_time() - STALEST * 3)
        .flat_map(|object| object.status.keys())
        .filter(|key| key.was_in_secret())
        .map(|key| key.name.to_owned())
        .collect();
    for key in model.keys.iter_mut().filter(|key| key.workspace == account) {
        key.let_go |= key.created > known_until || key.unseen || !in_use.contains(&key.name);
        key.unseen |= key.let_go;
    }
    if model.rng.bool() {
        model.log("narrow credential", account);
        return model.set_credential(account, &format!("{account}-narrow"));
    }
    model.log("wrong workspace", account);
    model.plant("elsewhere", "akn_bystander", "vci_bystander");
    model.set_credential(account, "elsewhere");
}

pub fn rotate(model: &mut Model, name: &str) {
    let rotate = Some(format!("{:09}", model.next_version()));
    change(model, "rotate", KeyObject { rotate, ..model.objects[name].clone() });
}

pub fn delete(model: &mut Model, name: &str) {
    let unseen = model.now() - STALEST - SLACK;
    for key in model.keys.iter_mut().filter(|key| key.owner.as_deref() == Some(name)) {
        key.deleted = true;
        key.let_go |= key.overdue && key.created > unseen || key.landed_late && key.has_exact_name();
    }
    let object = model.objects[name].clone();
    change(
        model,
        "delete",
        KeyObject { deleted_at: Some(model.server_time()), generation: object.generation + 1, ..object },
    );
}

/// What the garbage collector does in a foreground deletion.
fn collect_secret_first(model: &mut Model, name: &str) {
    let object = model.objects.get(name).filter(|object| object.status.current.is_some());
    if object.zip(model.secrets.get(name)).is_some_and(|(object, secret)| secret.owned_by(object)) {
        secrets::delete(model, name);
    }
}

pub fn revoke(model: &mut Model, name: &str) {
    model.forfeit(name);
    let revoke = Some(format!("{:09}", model.next_version()));
    change(model, "revoke", KeyObject { revoke, ..model.objects[name].clone() });
}

pub fn usual_spec(model: &mut Model, name: &str) -> Value {
    let rotation = json!({"overlap": format!("{}s", OVERLAP.as_secs()), "mountsReload": pods::reloads(name)});
    let shared = json!({"account": account_of(name), "rotation": rotation, "secret": {"template": {CONSTANT: "broker"}}});
    let spec = merged(model.family.rights(name, model.rng.bool()), shared);
    if model.family == Family::Credential { merged(spec, kinds::acls(None)) } else { spec }
}

pub fn change(model: &mut Model, what: &'static str, object: KeyObject) {
    model.log(what, name_of(&object));
    model.put_object(object);
}

pub fn edit(model: &mut Model, object: KeyObject, patch: Value) {
    model.log("edit", &patch);
    let name = name_of(&object);
    let edited = merged(model.specs[&name].clone(), patch);
    let spec = (model.kind.parse)(edited.clone()).unwrap();
    model.specs.insert(name, edited);
    change(model, "of", KeyObject { spec, generation: object.generation + 1, ..object });
}

pub fn create(model: &mut Model, name: &str, like: Option<KeyObject>) {
    let (namespace, own_name) = split(name);
    let object = KeyObject {
        id: ObjectId { kind: model.kind, namespace: namespace.into(), name: own_name.into() },
        uid: model.next_version().to_string(),
        version: 0,
        generation: 1,
        created: model.server_time(),
        deleted_at: None,
        finalizers: like.as_ref().map(|like| like.finalizers.clone()).unwrap_or_default(),
        rotate: like.as_ref().and_then(|like| like.rotate.clone()),
        revoke: like.as_ref().and_then(|like| like.revoke.clone()),
        confirm_missing: like.as_ref().and_then(|like| like.confirm_missing.clone()),
        revoke_previous: like.and_then(|like| like.revoke_previous),
        spec: (model.kind.parse)(model.specs[name].clone()).unwrap(),
        unreadable: None,
        status: KeyStatus::default(),
    };
    model.log("apply", format!("{name} {}", model.specs[name]));
    model.put_object(object);
}

/// Applies a new object. Some ask for a name that is taken, or come with a Secret that is meant to deceive.
fn apply_new(model: &mut Model, name: &str) {
    let overlap = (model.rng.u8(..8) == 0).then_some("400s");
    let rotation = json!({"restart": model.rng.bool(), "evict": model.rng.u8(..3) == 0});
    let mut spec = merged(usual_spec(model, name), json!({"rotation": rotation}));
    overlap.into_iter().for_each(|long| spec["rotation"]["overlap"] = long.into());
    let account = account_of(name);
    let cluster = rights_in(&spec);
    let theirs = format!("akn_theirs_{cluster}");
    let victim = model.keys.iter().find(|key| key.workspace == account).unwrap().clone();
    if model.secrets.get(name).is_some_and(|secret| secret.written.is_none()) {
        model.remove_secret(name);
    }
    match model.rng.u8(..13) {
        0..3 => spec["name"] = "shared".into(),
        3 => spec["rotation"]["every"] = "40s".into(),
        // The name and grants of a key that someone else made a moment ago.
        4 | 5 => match model.keys.iter().find(|key| key.name == theirs) {
            Some(key) if key.created + STALEST < model.now() => spec["name"] = theirs.into(),
            Some(_) => {}
            None => {
                model.plant(account, &theirs, &cluster);
                return;
            }
        },
        _ if model.secrets.contains_key(name) => {}
        6 => {
            spec["adopt"] = true.into();
            model.put_secret(secrets::new(name, &[("apikey", "aks_"), ("clientId", &victim.username())]));
        }
        7 => {
            let key = json!({"id": victim.id, "name": victim.name, "createdAt": victim.created, "state": "Live", "fingerprint": "", "digest": model.value_of(&victim).digest()});
            let mut forged = secrets::new(name, &[]);
            let record = format!("{} {}", "0".repeat(64), json!({"format": 1, "current": key}));
            forged.inner.metadata.annotations = Some([(RECORD.into(), record)].into());
            forged.inner.metadata.labels = Some([(MANAGED.into(), "true".into())].into());
            model.put_secret(forged);
        }
        8 if model.family == Family::ApiKey && model.misconnected.is_none() => {
            spec["adopt"] = true.into();
            let label = format!("akn_terraform_{}", model.next_version());
            let key = model.plant(account, &label, &cluster).unwrap();
            key.owner = Some(name.into());
            // Old enough to be in every listing from now on. A replica may still have an earlier one.
            key.created -= STALEST;
            key.unseen = true;
            let secret = secrets::new(name, &[("apikey", &key.secret()), ("clientId", &key.username())]);
            model.restoring.insert(name.into());
            model.put_secret(secret);
            model.log("adopted", name);
        }
        // The whole value of another object's key, which has been renamed at the vendor.
        9 | 10 => {
            let renamed = model.live_keys(account).find(|key| key.renamed.is_some()).cloned();
            // Whoever has the value of a key that no object claims may adopt it.
            let renamed = renamed
                .filter(|key| key.owner.as_ref().is_some_and(|owner| !model.restoring.contains(owner)));
            if let Some(key) = renamed {
                spec["adopt"] = true.into();
                model.log("second owner", name);
                // This Secret is a copy of the other key, so all of its Pods hold that.
                model.inconstant.insert(name.into());
                model.put_secret(secrets::new(
                    name,
                    &[("apikey", &key.secret()), ("clientId", &key.username())],
                ));
            }
        }
        _ => {}
    }
    model.specs.insert(name.into(), spec);
    create(model, name, None);
}

/// What people would do in the end: stop old Pods and schedules, resume, follow the remedies, apply what
/// was retained, and confirm.
pub fn tidy_up(model: &mut Model) {
    model.pods.clear();
    for name in model.objects.keys().cloned().collect::<Vec<_>>() {
        copies::remove_header(model, &name);
    }
    for (name, object) in model.objects.clone().into_iter().filter(|(_, object)| !object.deleting()) {
        // The condition follows a moment after the key is adopted.
        let is_refused = object.status.current.is_none()
            && object.status.conditions.first().is_some_and(|ready| ready.reason == "AdoptionRefused");
        if object.spec.scope() == Some("vci_elsewhere") || is_refused && !model.restoring.contains(&name) {
            change(
                model,
                "delete",
                KeyObject {
                    deleted_at: Some(model.server_time()),
                    generation: object.generation + 1,
                    ..object
                },
            );
        } else if object.rotation().every.is_some() || object.suspended() {
            edit(model, object, json!({"rotation": {"every": null}, "suspend": null}));
        } else if model.secrets.get(&name).is_some_and(|secret| secret.inner.immutable == Some(true)) {
            secrets::follow_remedy(model, &name);
        }
    }
    let is_quiet = model.now() > model.faultless_since + SignedDuration::from_secs(20);
    for name in model.restoring.clone() {
        if is_quiet
            && !model.objects.contains_key(&name)
            && (model.rng.bool() || !backups::move_keys(model, &name))
        {
            create(model, &name, None);
        }
    }
    if is_quiet {
        follow_remedies_at_the_vendor(model);
    }
    for mut account in model.accounts.clone().into_values().filter(|_| is_quiet) {
        if account.status.as_ref().is_some_and(|status| status.hold.is_some()) {
            // A person looks at the vendor before confirming that keys are gone, and finds those that were only renamed.
            model.keys.iter_mut().for_each(|key| key.renamed = None);
            let confirmation = (CONFIRM_MISSING.into(), model.next_version().to_string());
            account.metadata.annotations = Some([confirmation].into());
            model.log("confirm", "");
            model.put_account(account);
        }
    }
}

/// Revokes the strays that the accounts name, gives renamed keys their names back where a condition asks for that, and
/// confirms that the other unlisted keys are gone.
fn follow_remedies_at_the_vendor(model: &mut Model) {
    let now = model.now();
    let strays = ACCOUNTS.iter().flat_map(|account| model.strays(account));
    for key in Vec::from_iter(strays.filter(|key| key.owner.is_some() && key.revoked.is_none()).cloned()) {
        // A write that was under way when a person removed the finalizer leaves a Secret that has no object and is not
        // retained. Its key is rightly called a stray.
        let was_let_go = key.deleted || model.lost_intents.contains(&key.name);
        let is_ownerless = |owner: &String| was_let_go && !model.objects.contains_key(owner);
        let is_in_use =
            key.owner.iter().any(|owner| model.value(owner) == Some(key.secret()) && !is_ownerless(owner));
        if is_in_use && !key.unseen {
            model.broke(format!("outage: {}, which is in its Secret, is called a stray", key.id));
        }
        model.log("stray revoked", &key.id);
        (model.keys[key.serial].revoked, model.keys[key.serial].forfeit) = (Some(now), true);
        model.acls.retain(|(username, _), _| *username != key.username());
    }
    for (name, object) in model.objects.clone() {
        match object.status.conditions.first().map_or("", |ready| &ready.reason) {
            "InvalidAccount" => model.set_credential(object.account(), object.account()),
            "AdoptionRefused" => model
                .keys
                .iter_mut()
                .filter(|key| key.owner.as_ref() == Some(&name))
                .for_each(|key| key.renamed = None),
            "KeyUnlisted" => {
                let is_valid = |key: &&mut Key| key.revoked.is_none() && key.owner.as_ref() == Some(&name);
                if model.keys.iter_mut().filter(is_valid).filter_map(|key| key.renamed.take()).count() == 0 {
                    confirm_missing(model, &name);
                }
            }
            _ => {}
        }
    }
}

pub fn confirm_missing(model: &mut Model, name: &str) {
    let confirm_missing = Some(model.next_version().to_string());
    change(model, "confirm on the object", KeyObject { confirm_missing, ..model.objects[name].clone() });
}
