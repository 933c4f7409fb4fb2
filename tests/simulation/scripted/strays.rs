//! The account names the keys that people have left behind.

use serde_json::json;

use super::{
    A, check, create_key, edit_account, expect, is, play_briefly, play_with, rotate, until, wait_seconds,
};
use crate::{
    backups,
    kinds::Family,
    model::{Fault, Model, World},
    replica::Replica,
    secrets, users,
};

fn strays(model: &Model) -> Vec<String> {
    model.strays("one").into_iter().map(|key| key.name.clone()).collect()
}

fn name_of_key(world: &World) -> String {
    world.lock().key_in(A).unwrap().name.clone()
}

#[test]
fn a_key_whose_finalizer_was_removed_is_named_across_a_restart_until_it_is_revoked() {
    for spec in [json!({}), json!({"name": "app"})] {
        play_briefly(async |world, replica| {
            create_key(world, A, spec.clone()).await;
            let (name, object) = (name_of_key(world), { world.lock().objects[A].clone() });
            backups::remove_finalizer(&mut world.lock(), object);
            until(world, "the account names it", |model| strays(model) == [name.clone()]).await;
            drop(replica);
            world.lock().at_rest = true;
            let _successor = Replica::start(world);
            wait_seconds(world, 200).await;
            expect(world, 1, 1);
            world.lock().at_rest = false;
            let now = world.lock().now();
            world.lock().keys.last_mut().unwrap().revoked = Some(now);
            until(world, "it is named no longer", |model| strays(model).is_empty()).await;
        });
    }
}

#[test]
fn a_retained_key_is_a_stray_once_its_secret_has_gone_unless_it_is_ignored() {
    for spec in [json!({}), json!({"name": "app"})] {
        play_briefly(async |world, _replica| {
            create_key(world, A, spec.clone()).await;
            let name = name_of_key(world);
            backups::retain(&mut world.lock(), A);
            wait_seconds(world, 200).await;
            check(world, "the Secret answers for it", |model| {
                model.objects.is_empty() && strays(model).is_empty()
            });
            world.lock().remove_secret(A);
            until(world, "the account names it", |model| strays(model) == [name.clone()]).await;
            edit_account(world, json!({"ignoreKeys": [format!("{}*", &name[..5])]}));
            until(world, "it is named no longer", |model| strays(model).is_empty()).await;
        });
    }
}

#[test]
fn a_retained_key_is_no_stray_although_its_secret_had_lost_its_label() {
    play_briefly(async |world, replica| {
        create_key(world, A, json!({})).await;
        drop(replica);
        let mut secret = world.lock().secrets[A].clone();
        secret.inner.metadata.labels = None;
        world.lock().put_secret(secret);
        backups::retain(&mut world.lock(), A);
        let _successor = Replica::start(world);
        wait_seconds(world, 200).await;
        check(world, "the Secret answers for it", |model| {
            model.objects.is_empty() && strays(model).is_empty()
        });
    });
}

#[test]
fn an_old_key_that_is_put_back_and_retained_is_no_stray_but_its_successor_is() {
    play_briefly(async |world, replica| {
        create_key(world, A, json!({"rotation": {"overlap": "1h"}})).await;
        let earlier = world.lock().secrets[A].clone();
        rotate(world, A).await;
        wait_seconds(world, 10).await;
        let successor = name_of_key(world);
        drop(replica);
        world.lock().key_in(A).unwrap().let_go = true;
        secrets::put_back(&mut world.lock(), A, earlier);
        backups::retain(&mut world.lock(), A);
        let _successor = Replica::start(world);
        wait_seconds(world, 200).await;
        check(world, "only the successor is named", |model| strays(model) == [successor.clone()]);
    });
}

#[test]
fn a_key_that_is_newer_than_the_backup_is_known_by_its_name() {
    play_with(
        |_| true,
        2,
        async |world, replica| {
            create_key(world, A, json!({"rotation": {"overlap": "1h"}})).await;
            let object = world.lock().objects[A].clone();
            let secret = world.lock().secrets[A].clone();
            rotate(world, A).await;
            let name = name_of_key(world);
            drop(replica);
            world.lock().key_in(A).unwrap().let_go = true;
            world.lock().put_secret(secret);
            world.lock().put_object(object);
            let _successor = Replica::start(world);
            until(world, "the account names it", |model| strays(model) == [name.clone()]).await;
        },
    );
}

#[test]
fn a_key_that_loses_its_object_while_listings_lack_it_is_named_when_they_show_it_again() {
    play_with(is(Family::ApiKey), 2, async |world, _replica| {
        create_key(world, A, json!({"name": "app"})).await;
        let (name, object) = (name_of_key(world), { world.lock().objects[A].clone() });
        let most_listed = std::mem::replace(&mut world.lock().most_listed, 3);
        backups::remove_finalizer(&mut world.lock(), object);
        wait_seconds(world, 120).await;
        check(world, "no stray is named", |model| strays(model).is_empty());
        world.lock().most_listed = most_listed;
        until(world, "the account names it", |model| strays(model) == [name.clone()]).await;
    });
}

#[test]
fn a_stray_that_is_restored_is_named_no_longer_even_while_listings_fail() {
    for spec in [json!({}), json!({"name": "app"})] {
        play_briefly(async |world, _replica| {
            create_key(world, A, spec.clone()).await;
            let object = world.lock().objects[A].clone();
            let mut secret = world.lock().secrets[A].clone();
            backups::remove_finalizer(&mut world.lock(), object.clone());
            until(world, "the account names it", |model| strays(model).len() == 1).await;
            world.lock().forced = vec![Fault::FailedListing; 10_000];
            (secret.inner.metadata.uid, secret.inner.metadata.owner_references) = (None, None);
            world.lock().put_secret(secret);
            users::create(&mut world.lock(), A, Some(object));
            until(world, "it is named no longer", |model| strays(model).is_empty()).await;
        });
    }
}

#[test]
fn a_stray_that_was_revoked_does_not_hide_a_later_stray_of_the_same_name() {
    play_with(is(Family::ApiKey), 2, async |world, _replica| {
        for _ in 0..2 {
            create_key(world, A, json!({"name": "app"})).await;
            let (name, object) = (name_of_key(world), { world.lock().objects[A].clone() });
            backups::remove_finalizer(&mut world.lock(), object);
            until(world, "the account names it", |model| strays(model) == [name.clone()]).await;
            let now = world.lock().now();
            world.lock().keys.last_mut().unwrap().revoked = Some(now);
            world.lock().remove_secret(A);
            until(world, "it is named no longer", |model| strays(model).is_empty()).await;
        }
    });
}
