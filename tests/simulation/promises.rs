//! The promises, as checks on the model. None of them asks the engine what it thinks.

use std::collections::{BTreeMap, BTreeSet};

use apikey_operator::testing::{
    AccountStatus, Acl, Handle, KeyObject, KeySecret, KeyStatus, READY, STALLED, condition, is_true,
};
use jiff::SignedDuration;

use crate::{
    copies,
    keys::Key,
    kinds::{OWN_TOPIC, SETTLE, rights_in},
    model::{ACCOUNTS, Model, name_of, name_of_secret, split},
    pods::{BYSTANDER, Pod},
    secrets::JUNK,
};

/// Allows for two replicas' clocks, and for whole seconds.
pub const SLACK: SignedDuration = SignedDuration::from_secs(3);

/// A status that has the key's name has what it takes to find the key, whatever id it gives.
fn answers_for(object: &KeyObject, key: &Key) -> bool {
    let status = &object.status;
    let intents = status.pending.iter().chain(&status.abandoned).map(|intent| &intent.name);
    let current = status.unrevoked().map(|current| &current.name);
    let mut names = status.retiring.iter().map(|old| &old.name).chain(current).chain(intents);
    object.spec.scope() == key.scope.as_deref()
        && names.any(|name| *name == key.name || name == key.listed_name())
}

/// The operator's live keys.
fn ours(model: &Model) -> impl Iterator<Item = &Key> {
    model.keys.iter().filter(|key| key.revoked.is_none() && key.owner.is_some())
}

/// Whether the key may leave every status. That takes a person's doing, a create that lands after its object has gone, or a
/// vendor whose listings lack a key, or its name, when it has also denied the key or never told of it. The account must name such a key in the end.
fn may_go_astray(model: &Model, key: &Key) -> bool {
    let is_unlisted = key.hidden || key.renamed.is_some();
    key.let_go || model.lost_intents.contains(&key.name) || is_unlisted && (key.denied || !key.recorded)
}

/// Whether the account is certain to find the key once no status has it. An exact name has no mark by which a replica that
/// starts later could tell it, unless an object still has a doubtful create of that name. A cluster is listed only while
/// the operator has a login there.
fn can_be_found_again(model: &Model, key: &Key) -> bool {
    let is_there = |object: &KeyObject| {
        object.account() == key.workspace
            && object.spec.scope() == key.scope.as_deref()
            && object.status.started()
    };
    let is_in_doubt = |object: &KeyObject| {
        let mut intents = object.status.abandoned.iter();
        object.account() == key.workspace && intents.any(|intent| intent.doubtful && intent.name == key.name)
    };
    (!key.has_exact_name() || model.objects.values().any(is_in_doubt))
        && key.renamed.is_none()
        && (key.scope.is_none() || model.objects.values().any(is_there))
}

pub fn no_leak(model: &mut Model) {
    let is_known = |key: &Key| {
        let owner = key.owner.as_ref().unwrap();
        // A key with an exact name may be found by another object that asked for that name.
        let may_answer = |object: &&KeyObject| name_of(object) == *owner || object.spec.name().is_some();
        let mut objects = model.objects.values().filter(may_answer);
        model.restoring.contains(owner) || objects.any(|object| answers_for(object, key))
    };
    let leaked =
        ours(model).find(|key| !may_go_astray(model, key) && !is_known(key)).map(|key| key.id.clone());
    if let Some(id) = leaked {
        model.broke(format!("leak: no object knows of {id}"));
    }
}

pub fn may_write(model: &mut Model, secret: &KeySecret) {
    let name = &*name_of_secret(secret);
    let value = secret.text("apikey");
    let before = model.value(name);
    let now = model.now();
    // A Secret that was collected after a restore, or after its object's finalizer was removed, is put back as it was,
    // whatever its user had left in it.
    let was_collected = model.restoring.contains(name)
        || ours(model).any(|key| key.let_go && key.owner.as_deref() == Some(name));
    let is_put_back = was_collected && before.is_none() && value.as_deref() == Some(JUNK);
    if value == before || is_put_back {
        return;
    }
    match model.keys.iter().find(|key| Some(key.secret()) == value) {
        None => model.broke(format!("outage: Secret {name} got {value:?}, which is no key")),
        Some(key) if key.owner.as_deref() != Some(name) => {
            model.broke(format!("theft: {} was revealed to {name}", key.id))
        }
        Some(key) if key.revoked == Some(key.created) && has_a_working_key(model, before.as_deref()) => {
            model.broke(format!("outage: Secret {name} got {}, which the vendor never kept", key.id))
        }
        // One leader has revoked the key of a deleted object and stopped, and another puts the Secret back for a new Pod.
        Some(key) if key.deleted && before.is_none() && model.count("second leader") > 0 => {}
        Some(key) if key.revoked.is_some() && !key.forfeit => {
            model.broke(format!("outage: Secret {name} got the dead {}", key.id))
        }
        Some(key) => {
            if let Some(why) = unusable(model, key, before.as_deref()) {
                model.broke(format!("outage: Secret {name} got {}, {why}", key.id));
            }
        }
    }
    if let Some(old) = model.keys.iter_mut().find(|key| Some(key.secret()) == before) {
        old.switched = Some(now);
    }
}

/// Whether this value is a key that works, and that the operator has had no reason to doubt.
fn has_a_working_key(model: &Model, value: Option<&str>) -> bool {
    let works = |key: &Key| key.revoked.is_none() && !key.unseen && !key.forfeit;
    model.keys.iter().any(|key| works(key) && Some(&*key.secret()) == value)
}

/// Why a client could not use a key that has just taken the place of `before` in its Secret.
fn unusable(model: &Model, key: &Key, before: Option<&str>) -> Option<&'static str> {
    let mut complete = key.created;
    if key.scope.is_some() && !key.stripped && !key.forfeit {
        let mut acls = model
            .acls
            .iter()
            .filter(|((username, acl), _)| *username == key.username() && acl.resource_name == OWN_TOPIC);
        let Some((_, added)) = acls.next() else { return Some("which lacks its ACL") };
        complete = *added;
    }
    let good = |old: &&Key| old.revoked.is_none() && !old.unseen && !old.forfeit && old.serial < key.serial;
    let old = model.keys.iter().filter(good).find(|old| Some(&*old.secret()) == before);
    let settling =
        model.accounts[&key.workspace].spec.settle_time.is_some() && model.now() + SLACK < complete + SETTLE;
    (old.is_some() && settling).then_some("which has not settled")
}

pub fn may_remove_acl(model: &mut Model, username: &str, acl: &Acl) {
    match model.keys.iter().find(|key| key.username() == username && key.owner.is_some()) {
        None => model.broke(format!("theft: an ACL of {username}, who is someone else, was removed")),
        // The operator has good reason to take this login for gone, and would otherwise leave its ACLs behind.
        Some(key) if key.revoked.is_none() && key.unseen && may_go_astray(model, key) => {}
        Some(key) if key.revoked.is_none() && acl.resource_name == OWN_TOPIC => {
            model.broke(format!("outage: the live {username} lost an ACL of its spec"))
        }
        Some(_) => no_churn(model),
    }
}

/// The Pods that have really read this key of the object, from its Secret or from the copy of that.
fn holders<'a>(model: &'a Model, object: &'a str, key: &'a Key) -> impl Iterator<Item = &'a Pod> {
    let users = model.pods.iter().filter(move |pod| copies::original(&pod.secret) == object);
    users.filter(|pod| pod.holds(&key.secret(), model.now()))
}

pub fn may_revoke(model: &mut Model, index: usize, meant: &Handle) {
    let key = model.keys[index].clone();
    let now = model.now();
    // Two leaders can each have an open create of one exact name, and learn of the other's too late.
    let is_contested = key.has_exact_name() && model.count("second leader") > 0 && now < key.created + SLACK;
    let why = match &key.owner {
        None => "theft: someone else's key",
        Some(_) if ![&*key.name, key.listed_name(), &key.new_name()].contains(&&*meant.name) => {
            "theft: another key with the id"
        }
        Some(_) if is_contested => return model.keys[index].overlook(),
        Some(_) if key.forfeit => return,
        Some(owner) if holders(model, owner, &key).next().is_some() => "outage: a key that a Pod holds",
        Some(_) if key.deleted => return,
        Some(owner) if model.value(owner) == Some(key.secret()) => "outage: the key in the Secret",
        Some(_) if key.switched.is_some_and(|at| now + SLACK < at + crate::users::OVERLAP) => {
            "outage: a key in its overlap"
        }
        Some(_) => return,
    };
    model.broke(format!("{why}, {}, was revoked", key.id));
}

pub fn no_churn(model: &mut Model) {
    if model.at_rest {
        model.broke("churn: a restart at rest wrote something".into());
    }
}

/// How often the data has changed in the Secrets that can be a reason to replace the workload's Pods.
fn switches(model: &Model, workload: &str) -> usize {
    let (namespace, name) = split(workload);
    let own = format!("{namespace}/{}", name.trim_start_matches(BYSTANDER).trim_start_matches('-'));
    let also = model.pods_in(namespace).filter(|pod| pod.workload == name).flat_map(|pod| &pod.also);
    let secrets =
        BTreeSet::from_iter([&*own, copies::original(&own)].into_iter().chain(also.map(|name| &**name)));
    let counts = |secret: &str| {
        secrets.contains(secret) || model.lost_under_pods.contains(&own) && split(secret).0 == namespace
    };
    model.changes.iter().filter(|(secret, _)| counts(secret)).map(|(_, count)| count).sum()
}

/// Whether the Pod or workload of this name can be seen to have read nothing but a constant.
fn is_bystander(model: &Model, namespace: &str, name: &str) -> bool {
    let Some(rest) = name.strip_prefix(BYSTANDER) else { return false };
    let secret = format!("{namespace}/{}", rest.split('-').nth(1).unwrap());
    !model.inconstant.contains(&secret) && !model.lost_under_pods.contains(&secret)
}

/// A workload that cannot read the key is never rolled or evicted for it.
fn may_disturb(model: &mut Model, workload: &str) {
    no_churn(model);
    let (namespace, name) = split(workload);
    if is_bystander(model, namespace, name) {
        model.broke(format!("churn: {workload}, which reads a constant, was disturbed"));
    }
}

/// A workload is rolled once at most for each switch.
pub fn may_roll(model: &mut Model, workload: &str) {
    may_disturb(model, workload);
    if model.count_work("rolled", workload) > switches(model, workload) {
        model.broke(format!("churn: {workload} was rolled more often than its Secret has changed"));
    }
}

/// Each switch costs a workload one eviction at most for each of its Pods.
pub fn may_evict(model: &mut Model, workload: &str) {
    may_disturb(model, workload);
    if model.count_work("evicted", workload)
        > switches(model, workload) * model.work_done("most Pods", workload)
    {
        model.broke(format!("churn: {workload} has more Pods evicted than its switches explain"));
    }
}

/// Called when nothing has changed for minutes. Each Pod that holds a dead key must be named by then, and a key that a
/// condition calls valid must be valid.
pub fn conditions_are_true(model: &mut Model) {
    let falsehood = model.objects.iter().find_map(|(name, object)| {
        let ready = condition(&object.status.conditions, READY)?;
        let is_believed = model.accounts[object.account()].status.as_ref()?.hold.is_none();
        let own = model.keys.iter().filter(|key| key.owner.as_ref() == Some(name) && is_believed);
        let mut dead = own.filter(|key| key.revoked.is_some_and(|at| at < model.faultless_since));
        dead.find_map(|key| {
            let claims = ["stays valid", "is held"].map(|words| format!("key {} {words}", key.name));
            if claims.iter().any(|claim| ready.message.contains(claim)) && !has_a_namesake(model, key) {
                return Some(format!("{name} says of the dead {}: {}", key.id, ready.message));
            }
            let is_stale = object
                .status
                .current
                .as_ref()
                .is_some_and(|current| current.name != key.name || !object.status.revoked)
                && !object.deleting()
                && key.switched.is_some()
                && model.value(name) != Some(key.secret())
                && !key.deleted
                && !key.unnoticed;
            // The names are brought up to date every half minute.
            let is_known = |pod: &&Pod| pod.created + SignedDuration::from_secs(40) < model.server_time();
            let unnamed = &holders(model, name, key)
                .filter(is_known)
                .find(|pod| !names(&ready.message, &pod.name))?
                .name;
            is_stale.then(|| {
                format!("{name} does not name {unnamed}, which has the dead {}: {}", key.id, ready.message)
            })
        })
    });
    falsehood.into_iter().for_each(|why| model.broke(format!("silence: {why}")));
}

fn has_a_namesake(model: &Model, key: &Key) -> bool {
    model.keys.iter().any(|other| other.name == key.name && other.revoked.is_none())
}

/// A message names ten Pods, and says if there are more.
fn names(message: &str, pod: &str) -> bool {
    message.split([' ', ',', ';']).any(|word| word == pod) || message.contains("and others")
}

/// Called after a further minute in which nothing has changed, with the work that had been done before it.
pub fn writes_have_stopped(model: &mut Model, before: &BTreeMap<(&'static str, String), usize>) {
    const MOST_WRITES: usize = 20;
    let is_busy = |(name, object): &(&String, &KeyObject)| {
        let earlier = before.get(&("status written", name.to_string())).copied().unwrap_or_default();
        // A schedule makes new switches, and a crowd takes long to evict.
        let has_work = object.rotation().every.is_some() || model.work_done("most Pods", name) > 10;
        !has_work && model.work_done("status written", name) > earlier + MOST_WRITES
    };
    if let Some((name, _)) = model.objects.iter().find(is_busy) {
        model.broke(format!("churn: the status of {name} is written again and again"));
    }
}

pub fn may_report(model: &mut Model, name: &str, status: &KeyStatus) {
    status.conditions.iter().for_each(|condition| no_secret_in(model, &condition.message));
    for key in &mut model.keys {
        key.recorded |= status.keys().any(|known| known.name == key.name && known.id == key.id);
    }
    // Only five abandoned creates are searched for in full. If the oldest of more lands late, it must be named as a stray.
    if status.intents().count() > 5 {
        model.lost_intents.insert(status.abandoned[0].name.clone());
    }
    // Nothing is known of what an earlier Secret's entries held, so that value has no key to keep valid.
    let mut holders = status.valid_old_keys().flat_map(|old| &old.usage.held_by);
    if holders.any(|pod| is_bystander(model, split(name).0, pod)) {
        model.broke(format!("leak: a Pod that reads a constant keeps a key of {name} valid"));
    }
    // A second object can adopt a renamed key whose real id is in no status, or any key if one leader has not yet seen
    // a claim that another has just made. That reveals nothing, since the adopter has the whole value. Either object can
    // end up with the key.
    if model.objects[name].status.current.is_none() {
        let (recently, leaders_differ) =
            (model.now() - SignedDuration::from_mins(1), model.count("second leader") > 0);
        let is_unclaimed = |key: &Key| {
            let mut known = model.objects.values().flat_map(|object| object.status.keys());
            key.renamed.is_some() && !known.any(|known| known.id == key.id)
        };
        let adopted = status.current.as_ref().filter(|own| own.attempt.is_none());
        let is_contested = |key: &&mut Key| {
            (leaders_differ && key.created > recently || is_unclaimed(key))
                && key.owner.as_deref().is_some_and(|owner| owner != name)
                && adopted.is_some_and(|own| own.id == key.id)
        };
        for key in model.keys.iter_mut().filter(is_contested) {
            key.let_go = true;
            key.overlook();
        }
    }
    // Whoever has the whole value of a key that nothing answers for may adopt it.
    let adopted = |key: &&mut Key| {
        key.let_go && status.current.as_ref().is_some_and(|own| own.id == key.id && own.attempt.is_none())
    };
    if model.objects[name].status.current.is_none() && model.objects[name].common().adopt == Some(true) {
        model.keys.iter_mut().filter(adopted).for_each(|key| key.owner = Some(name.into()));
    }
    let has_other = |key: &&Key| {
        let others =
            key.owner.as_deref().is_some_and(|owner| owner != name && !model.restoring.contains(owner));
        others && status.current.as_ref().is_some_and(|own| own.id == key.id && own.attempt.is_none())
    };
    let had_none = model.objects[name].status.current.is_none();
    if let Some(id) = model
        .keys
        .iter()
        .filter(|key| key.revoked.is_none())
        .find(has_other)
        .map(|key| key.id.clone())
        .filter(|_| had_none)
    {
        model.broke(format!("theft: {name} adopted {id}, which is another object's"));
    }
}

pub fn no_secret_in(model: &mut Model, text: &str) {
    // The start of every key, plain and in base64.
    if text.contains("aks_secret") || text.contains("YWtzX3NlY3Jl") {
        model.broke(format!("a secret is in sight: {text}"));
    }
}

/// Called three minutes after the faults have stopped.
pub fn intents_are_closed(model: &mut Model) {
    let open = |object: &&KeyObject| {
        let account = &model.accounts[object.account()];
        let trusted_listing = account.status.as_ref().is_some_and(|status| status.hold.is_none());
        let old = object.status.pending.as_ref().is_some_and(|intent| intent.since < model.faultless_since);
        trusted_listing && old && !is_true(&object.status.conditions, STALLED)
    };
    if let Some(name) = model.objects.values().find(open).map(name_of) {
        model.broke(format!("the create of {name} is still open after three minutes"));
    }
}

/// What keeps the history from being over.
pub fn unsettled(model: &Model) -> Option<String> {
    for (name, object) in &model.objects {
        let status = &object.status;
        let value = model.value(name);
        let reason = condition(&status.conditions, READY).map_or("nothing", |ready| &ready.reason);
        let key = model.keys.iter().find(|key| Some(key.secret()) == value && key.revoked.is_none());
        let has_its_acls = |key: &Key| {
            let present = model.acls.keys().filter(|(username, _)| *username == key.username());
            present.map(|(_, acl)| acl).eq(&object.spec.acls())
        };
        let requested = object.rotate.as_ref().or(model.seen_requests.get(name));
        let fine = match reason {
            "KeyReady" => {
                key.is_some_and(|key| key.rights == rights_in(&model.specs[name]) && has_its_acls(key))
                    && status.last_rotate.as_ref() >= requested
            }
            "NameTaken" => {
                let wanted = object.spec.name().map(|name| name.trim_start_matches("akn_"));
                model.live_keys(object.account()).any(|key| Some(&key.name[4..]) == wanted)
            }
            "InvalidRecord" | "SecretConflict" => !status.started() && !model.restoring.contains(name),
            "Expired" | "Revoked" => status.key_ids().next().is_none(),
            _ => false,
        };
        let watching = status.pending.is_some()
            || status
                .abandoned
                .iter()
                .any(|intent| intent.exact && !intent.doubtful || intent.refused || intent.id.is_some());
        // A revoked key stays in the status until its workloads are rolled.
        let moving = object.deleting()
            || object.rotation().every.is_some()
            || !status.retiring.is_empty()
            || !status.evicting.is_empty();
        // A refusal gives way to the listing that shows the name.
        let refused = reason == "NameTaken"
            && status.refusal.as_ref().is_some_and(|refusal| refusal.reason.to_string() == reason);
        if !fine || refused || watching || moving || status.observed_generation != Some(object.generation) {
            return Some(format!("{name} says {reason}, and its Secret holds {value:?}"));
        }
    }
    let is_left = |key: &&Key| key.owner.as_ref().and_then(|owner| model.value(owner)) != Some(key.secret());
    let stray =
        ours(model).filter(is_left).find(|key| !may_go_astray(model, key) || can_be_found_again(model, key));
    let has_acls = |key: &&Key| model.acls.keys().any(|(username, _)| *username == key.username());
    if let Some(dead) =
        model.keys.iter().filter(|key| key.revoked.is_some() && !may_go_astray(model, key)).find(has_acls)
    {
        return Some(format!("leak: {} is revoked and has an ACL", dead.username()));
    }
    let busy = model.in_flight > 0 || !model.restoring.is_empty();
    let mut accounts = model.accounts.values();
    let is_ready = |status: &AccountStatus| is_true(&status.conditions, READY);
    let account = accounts.all(|account| account.status.as_ref().is_some_and(is_ready))
        && !ACCOUNTS.iter().flat_map(|account| model.strays(account)).any(|key| key.revoked.is_some());
    stray
        .map(|key| format!("{} is live, in no Secret and no stray", key.id))
        .or((busy || !account).then(|| "a restore, a create or the account".into()))
}
