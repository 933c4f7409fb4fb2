//! An account that signs in with a key of its own, under random faults and with a promise of its own: whatever
//! crashes, and whenever, one of its Secrets holds a credential that works.

use std::sync::LazyLock;

use serde_json::json;

use super::{A, apply, check, create_key, edit, edit_account, is, play_with, says, until, wait_seconds};
use crate::{
    kinds::Family,
    model::{HOME, Model, World},
    replica::Replica,
    users,
};

static OWN: LazyLock<String> = LazyLock::new(|| format!("{HOME}/operator"));

fn seed(model: &Model) -> String {
    model.value(&format!("{HOME}/one")).unwrap()
}

fn has_a_credential(model: &Model) -> bool {
    model.value(&OWN).into_iter().chain([seed(model)]).any(|value| model.lets_in(&value))
}

fn is_on(model: &Model, credential: &str) -> bool {
    model.accounts["one"].status.as_ref().and_then(|status| status.signed_in_with.as_deref())
        == Some(credential)
}

/// Ends with the account on its managed key, and the seed revoked.
async fn hand_over(world: &World) {
    let allow = json!([{"namespaces": ["*"], "grants": ["*", "application/*"]}]);
    edit_account(world, json!({"warpstream": {"managedCredential": "operator"}, "allow": allow}));
    create_key(world, A, json!({})).await;
    create_key(world, &OWN, json!({"accessGrants": [{"principalKind": "application", "resourceId": "*"}]}))
        .await;
    until(world, "the account is on its managed key", |model| is_on(model, "Managed")).await;
    let mut model = world.lock();
    let seed = seed(&model);
    model.dead_seeds.insert(seed);
}

/// A managed key is one value, with no public half.
fn is_warpstream(model: &Model) -> bool {
    is(Family::ApiKey)(model) && model.kind.shows_values
}

/// Does one thing that could lock the account out.
fn meddle(world: &World) {
    let dice = world.lock().rng.u8(..12);
    let Some(mut object) = world.lock().objects.get(&*OWN).cloned().filter(|object| !object.deleting())
    else {
        return;
    };
    match dice {
        0 => users::delete(&mut world.lock(), &OWN),
        1 => {
            let now = world.lock().now();
            edit(world, &OWN, json!({"expiresAt": now}));
        }
        2 | 3 => edit(world, &OWN, json!({"expiresAt": null})),
        4 => edit(world, &OWN, json!({"accessGrants": [{"principalKind": "agent", "resourceId": "vci_1"}]})),
        5 | 6 => {
            edit(world, &OWN, json!({"accessGrants": [{"principalKind": "application", "resourceId": "*"}]}))
        }
        7 | 8 => {
            let mut model = world.lock();
            let request = Some(format!("{:08}", model.next_version()));
            object.rotate.clone_from(&request);
            object.revoke_previous = request;
            model.put_object(object);
        }
        _ => users::rotate(&mut world.lock(), &OWN),
    }
}

#[test]
fn the_account_keeps_a_credential_that_works_whatever_crashes() {
    play_with(is_warpstream, 60, async |world, mut leader| {
        hand_over(world).await;
        let mut rival = None;
        for _ in 0..12 {
            meddle(world);
            let moments = {
                let mut model = world.lock();
                model.fault_rate = 8;
                if model.rng.u8(..4) == 0 {
                    model.choose_format("one");
                }
                model.rng.u32(..600)
            };
            for _ in 0..moments {
                // The usual promises about this object's keys give way to the one that is checked here.
                world.lock().forfeit(&OWN);
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
                check(world, "the account has a credential that works", has_a_credential);
            }
            let dice = world.lock().rng.u8(..6);
            if leader.crashed() || dice == 0 {
                leader = Replica::start(world);
            }
            rival = (dice == 1).then(|| Replica::start(world));
        }
        drop((rival, leader));
        world.lock().stop_faults();
        let _successor = Replica::start(world);
        apply(world, "other/b", json!({}));
        until(world, "a team still gets a key", |model| says(model, "other/b").starts_with("KeyReady")).await;
        check(world, "the account has a credential that works", has_a_credential);
    });
}

#[test]
fn a_deletion_waits_for_a_new_seed() {
    play_with(is_warpstream, 8, async |world, _replica| {
        hand_over(world).await;
        users::delete(&mut world.lock(), &OWN);
        wait_seconds(world, 120).await;
        check(world, "it says what it needs", |model| says(model, &OWN).starts_with("CredentialInUse"));
        world.lock().set_credential("one", "one");
        until(world, "the object has gone", |model| !model.objects.contains_key(&*OWN)).await;
        check(world, "its key is revoked with the seed", |model| {
            is_on(model, "Seed") && model.count("revoked") == 1
        });
    });
}

#[test]
fn the_seed_replaces_a_managed_key_that_someone_has_revoked() {
    play_with(is_warpstream, 8, async |world, _replica| {
        hand_over(world).await;
        let old = world.lock().value(&OWN);
        {
            let mut model = world.lock();
            model.forfeit(&OWN);
            model.key_in(&OWN).unwrap().revoked = Some(model.now());
            model.set_credential("one", "one");
        }
        until(world, "there is a new managed key", |model| {
            model.value(&OWN) != old && is_on(model, "Managed")
        })
        .await;
    });
}
