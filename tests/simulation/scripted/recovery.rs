//! Stops, broken watches, late calls and restores.

use std::time::Duration;

use apikey_operator::testing::KeyObject;
use jiff::SignedDuration;
use k8s_openapi::ByteString;
use serde_json::json;

use super::{
    A, apply, check, create_key, edit, edit_account, expect, is, live, play, play_with, rotate, says, until,
    wait_seconds,
};
use crate::{
    kinds::{self, Family},
    model::{Fault, World},
    replica::Replica,
    secrets, users,
};

/// Takes the object away with its Secret, as a lost cluster does, and gives it as a backup has it.
fn lose(world: &World) -> KeyObject {
    let mut model = world.lock();
    let object = model.objects[A].clone();
    model.restoring.insert(A.into());
    model.put_object(KeyObject {
        deleted_at: Some(object.created),
        finalizers: Vec::new(),
        ..object.clone()
    });
    object
}

#[test]
fn a_clock_that_is_set_back_makes_no_key_look_gone() {
    play(async |world, _replica| {
        apply(world, A, json!({}));
        wait_seconds(world, 70).await;
        world.lock().set_back = SignedDuration::from_secs(60);
        apply(world, "team/b", json!({}));
        wait_seconds(world, 30).await;
        expect(world, 2, 2);
        wait_seconds(world, 200).await;
        expect(world, 2, 2);
    });
}

#[test]
fn a_restored_secret_that_is_collected_at_once_still_gives_its_key_back() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        let mut secret = world.lock().secrets[A].clone();
        let object = lose(world);
        wait_seconds(world, 5).await;
        secret.inner.metadata.uid = None;
        secret.written = None;
        {
            let model = &mut *world.lock();
            world.later(model, 2, move |model| users::create(model, A, Some(object)));
            world.later(model, 2, move |model| {
                model.put_secret(secret);
                model.remove_secret(A);
            });
        }
        wait_seconds(world, 90).await;
        expect(world, 1, 1);
        check(world, "the Secret is back", |model| model.value(A).is_some());
    });
}

#[test]
fn a_restore_keeps_an_old_key_whose_id_another_object_was_given_by_mistake() {
    play_with(
        |model| model.family == Family::Credential,
        8,
        async |world, _replica| {
            create_key(world, A, json!({"rotation": {"overlap": "5m"}})).await;
            rotate(world, A).await;
            wait_seconds(world, 20).await;
            let mut secret = world.lock().secrets[A].clone();
            let object = lose(world);
            // While listings are cut short, the operator cannot see that the id in the reply is another key's.
            let most_listed = std::mem::replace(&mut world.lock().most_listed, 0);
            wait_seconds(world, 70).await;
            world.lock().forced.push(Fault::WrongId);
            apply(world, "team/e", json!({"virtualClusterId": "vci_1"}));
            until(world, "the other Secret has a key", |model| model.value("team/e").is_some()).await;
            secret.inner.metadata.uid = None;
            secret.inner.metadata.owner_references = None;
            secret.written = None;
            world.lock().put_secret(secret);
            users::create(&mut world.lock(), A, Some(object));
            wait_seconds(world, 1).await;
            world.lock().most_listed = most_listed;
            wait_seconds(world, 600).await;
            check(world, "the id was wrong", |model| model.count("wrong id") == 1);
            expect(world, 3, 2);
        },
    );
}

/// A Secret that comes before its object looks as if it were about to be collected, so a copy is kept.
async fn restore_the_secret_first(world: &World) {
    create_key(world, A, json!({})).await;
    let mut secret = world.lock().secrets[A].clone();
    let object = lose(world);
    wait_seconds(world, 5).await;
    secret.inner.metadata.uid = None;
    world.lock().put_secret(secret);
    wait_seconds(world, 1).await;
    users::create(&mut world.lock(), A, Some(object));
    until(world, "it is restored", |model| says(model, A).starts_with("KeyReady")).await;
}

#[test]
fn a_secret_that_was_left_under_retain_stays_deleted_although_a_copy_was_kept() {
    play(async |world, _replica| {
        restore_the_secret_first(world).await;
        edit(world, A, json!({"deletionPolicy": "Retain"}));
        world.lock().restoring.insert(A.into());
        users::delete(&mut world.lock(), A);
        until(world, "the object is gone", |model| !model.objects.contains_key(A)).await;
        // The user has the Secret in a file, and will adopt its key elsewhere.
        let retained = world.lock().value(A);
        world.lock().keys.iter_mut().for_each(|key| key.owner = None);
        world.lock().remove_secret(A);
        create_key(world, A, json!({})).await;
        check(world, "the new object has a new key", |model| model.value(A) != retained);
    });
}

#[test]
fn the_kept_copy_of_a_secret_follows_it_and_is_put_back_only_with_its_key() {
    play(async |world, _replica| {
        restore_the_secret_first(world).await;
        rotate(world, A).await;
        wait_seconds(world, 60).await;
        let rotated = world.lock().value(A);
        secrets::delete(&mut world.lock(), A);
        wait_seconds(world, 30).await;
        check(world, "the later key is put back", |model| model.value(A) == rotated);

        edit(world, A, json!({"suspend": true}));
        wait_seconds(world, 1).await;
        let mut damaged = world.lock().secrets[A].clone();
        damaged.inner.data = Some([("apikey".into(), ByteString("junk".into()))].into());
        world.lock().put_secret(damaged);
        wait_seconds(world, 1).await;
        secrets::delete(&mut world.lock(), A);
        edit(world, A, json!({"suspend": null}));
        wait_seconds(world, 90).await;
        check(world, "it has a key", |model| says(model, A).starts_with("KeyReady"));
    });
}

#[test]
fn an_object_finds_its_own_key_in_a_secret_that_has_lost_its_label() {
    play_with(
        |model| model.kind.names.unique,
        4,
        async |world, _replica| {
            create_key(world, A, json!({"name": "app"})).await;
            let mut secret = world.lock().secrets[A].clone();
            lose(world);
            secret.inner.metadata.labels = None;
            secret.inner.metadata.owner_references = None;
            world.lock().put_secret(secret);
            users::create(&mut world.lock(), A, None);
            until(world, "it is restored", |model| says(model, A).starts_with("KeyReady")).await;
            expect(world, 1, 1);
        },
    );
}

#[test]
fn a_secret_that_is_deleted_while_a_replacement_settles_gets_its_old_key_back() {
    play_with(
        |model| model.kind.shows_values,
        8,
        async |world, _replica| {
            edit_account(world, json!({"settleTime": "8s"}));
            create_key(world, A, json!({})).await;
            let old = world.lock().value(A);
            users::rotate(&mut world.lock(), A);
            until(world, "the replacement waits", |model| says(model, A).contains("goes into the Secret"))
                .await;
            secrets::delete(&mut world.lock(), A);
            until(world, "the Secret is back", |model| model.value(A).is_some()).await;
            check(world, "it has the old key", |model| model.value(A) == old);
        },
    );
}

#[test]
fn a_key_that_lands_late_is_revoked_across_a_restart_and_beside_a_second_leader() {
    play_with(
        |_| true,
        20,
        async |world, replica| {
            world.lock().forced.push(Fault::LateCreate(200));
            apply(world, A, json!({}));
            until(world, "the outcome is unknown", |model| says(model, A).starts_with("OutcomeUnknown"))
                .await;
            // With no key and no open create, nothing else has its cluster listed.
            edit(world, A, json!({"suspend": true}));
            wait_seconds(world, 70).await;
            drop(replica);
            let _leaders = [Replica::start(world), Replica::start(world)];
            wait_seconds(world, 400).await;
            check(world, "no key is live but the Secret's", |model| {
                live(model) == usize::from(model.value(A).is_some())
            });
        },
    );
}

#[test]
fn a_key_that_lands_late_is_not_dated_by_the_call_that_failed() {
    play_with(
        |model| model.kind.shows_values,
        8,
        async |world, _replica| {
            world.lock().forced.push(Fault::LateCreate(30));
            create_key(world, A, json!({})).await;
            check(world, "listings from before the key cannot make it missing", |model| {
                let current = model.objects[A].status.current.as_ref().unwrap();
                let key = model.keys.iter().find(|key| key.id == current.id).unwrap();
                key.created.duration_since(current.created_at).as_secs() < 1
            });
        },
    );
}

#[test]
fn an_acl_that_arrives_after_its_twin_was_removed_is_swept_up() {
    play_with(is(Family::Credential), 60, async |world, _replica| {
        create_key(world, A, json!({})).await;
        world.lock().forced.push(Fault::LateAcl);
        edit(world, A, kinds::acls(Some("x")));
        until(world, "the second try has added it", |model| model.acls.len() == 2).await;
        users::delete(&mut world.lock(), A);
        until(world, "the object is gone", |model| model.objects.is_empty() && model.in_flight == 0).await;
        check(world, "no ACL is left", |model| model.acls.is_empty());
    });
}

#[test]
fn an_orphan_keeps_its_key_after_a_failed_read() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        {
            let mut model = world.lock();
            let object = model.objects[A].clone();
            let mut secret = model.secrets[A].clone();
            secret.inner.metadata.owner_references = None;
            model.forced = vec![Fault::FailedRead; 2];
            model.restoring.insert(A.into());
            model.put_secret(secret);
            model.put_object(KeyObject {
                deleted_at: Some(object.created),
                generation: object.generation + 1,
                ..object
            });
        }
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
        expect(world, 1, 1);
    });
}

#[test]
fn a_failed_read_is_tried_again_for_an_object_that_has_expired() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        world.lock().forfeit(A);
        edit(world, A, json!({"expiresAt": "2001-01-01T00:00:00Z"}));
        until(world, "the key has expired", |model| says(model, A).contains("expired")).await;
        wait_seconds(world, 5).await;
        world.lock().forced = vec![Fault::FailedSecretRead];
        secrets::make_immutable(&mut world.lock(), A);
        wait_seconds(world, 10).await;
        check(world, "the read has failed", |model| model.forced.is_empty());
        check(world, "the status has the news", |model| model.objects[A].status.secret_immutable);
    });
}

#[test]
fn a_cluster_is_listed_after_the_accounts_first_listing_has_failed() {
    play_with(is(Family::Credential), 8, async |world, _replica| {
        world.lock().forced = vec![Fault::FailedListing; 3];
        create_key(world, A, json!({})).await;
    });
}

#[test]
fn a_secret_that_comes_and_goes_while_the_watch_is_down_is_put_back() {
    play(async |world, _replica| {
        world.lock().break_secret_watches();
        create_key(world, A, json!({})).await;
        secrets::delete(&mut world.lock(), A);
        world.lock().relist_secrets();
        wait_seconds(world, 10).await;
        check(world, "the Secret is back", |model| model.value(A).is_some());
    });
}

#[test]
fn a_slow_reply_does_not_hide_that_a_relist_found_the_secret_gone() {
    play(async |world, _replica| {
        world.lock().break_secret_watches();
        world.lock().forced = vec![Fault::SlowSecretReply];
        apply(world, A, json!({}));
        until(world, "the Secret is written", |model| model.value(A).is_some()).await;
        secrets::delete(&mut world.lock(), A);
        world.lock().relist_secrets();
        wait_seconds(world, 60).await;
        check(world, "the Secret is back", |model| model.value(A).is_some());
    });
}

#[test]
fn a_key_rotates_whatever_admission_adds() {
    play(async |world, _replica| {
        world.lock().admission_copies = true;
        create_key(world, A, json!({})).await;
        rotate(world, A).await;
        wait_seconds(world, 60).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_key_is_made_and_rotated_however_long_a_webhook_makes_writes_take() {
    for seconds in [10, 30] {
        play_with(
            |_| true,
            2,
            async |world, _replica| {
                world.lock().write_time = Duration::from_secs(seconds);
                create_key(world, A, json!({})).await;
                rotate(world, A).await;
                until(world, "the old key is revoked", |model| live(model) == 1).await;
                expect(world, 2, 1);
            },
        );
    }
}

#[test]
fn a_stop_or_a_crash_while_a_replacement_settles_costs_no_key() {
    for stops in [true, false] {
        play(async |world, replica| {
            edit_account(world, json!({"settleTime": "8s"}));
            create_key(world, A, json!({})).await;
            users::rotate(&mut world.lock(), A);
            until(world, "the replacement waits", |model| says(model, A).contains("goes into the Secret"))
                .await;
            if stops {
                replica.stop().await;
            } else {
                drop(replica);
            }
            let _successor = Replica::start(world);
            wait_seconds(world, 120).await;
            expect(world, 2, 1);
        });
    }
}
