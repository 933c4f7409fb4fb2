//! Deletions under Pods.

use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use super::{A, check, create_key, edit, expect, play_briefly, rotate, says, start, until, wait_seconds};
use crate::{pods::Shape, users};

#[test]
fn a_deletion_waits_for_a_pod_that_drains_and_names_it() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        start(world, A, Shape::Mount);
        start(world, A, Shape::Constant);
        let now = world.lock().now();
        world.lock().pods[0].drain(now);
        users::delete(&mut world.lock(), A);
        wait_seconds(world, 120).await;
        expect(world, 1, 1);
        check(world, "the Pod is named", |model| {
            says(model, A).starts_with("KeyInUse") && says(model, A).contains(&model.pods[0].name)
        });
        world.lock().pods.remove(0);
        until(world, "the object has gone", |model| model.objects.is_empty()).await;
        expect(world, 1, 0);
    });
}

#[test]
fn a_deletion_just_after_a_switch_spares_the_key_that_a_mount_still_has() {
    play_briefly(async |world, _replica| {
        create_key(world, "team/b", json!({})).await;
        start(world, "team/b", Shape::Mount);
        rotate(world, "team/b").await;
        users::delete(&mut world.lock(), "team/b");
        wait_seconds(world, 60).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_deletion_does_not_slip_between_a_pod_and_its_successor() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        start(world, A, Shape::Env);
        users::delete(&mut world.lock(), A);
        for _ in 0..10 {
            wait_seconds(world, 7).await;
            world.lock().pods.clear();
            sleep(Duration::from_millis(2500)).await;
            start(world, A, Shape::Env);
        }
        expect(world, 1, 1);
    });
}

#[test]
fn max_overlap_limits_the_wait_of_a_deletion() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"maxOverlap": "100s"}})).await;
        start(world, A, Shape::Env);
        users::delete(&mut world.lock(), A);
        wait_seconds(world, 90).await;
        expect(world, 1, 1);
        world.lock().forfeit(A);
        wait_seconds(world, 30).await;
        expect(world, 1, 0);
    });
}

#[test]
fn a_foreground_deletion_keeps_its_secret_and_retain_undoes_it() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        start(world, A, Shape::Env);
        let key = world.lock().value(A);
        let spec = world.lock().specs[A].clone();
        users::delete(&mut world.lock(), A);
        world.lock().remove_secret(A);
        wait_seconds(world, 20).await;
        check(world, "the Secret is back", |model| model.value(A) == key);
        world.lock().restoring.insert(A.into());
        edit(world, A, json!({"deletionPolicy": "Retain"}));
        until(world, "the object has gone", |model| model.objects.is_empty()).await;
        world.lock().specs.insert(A.into(), spec);
        users::create(&mut world.lock(), A, None);
        until(world, "the key is ready", |model| says(model, A).starts_with("KeyReady")).await;
        expect(world, 1, 1);
    });
}

#[test]
fn a_deletion_that_takes_the_secret_spares_a_replacement_whose_delivery_was_never_noted() {
    play_briefly(async |world, replica| {
        create_key(world, A, json!({})).await;
        let old = world.lock().value(A);
        users::rotate(&mut world.lock(), A);
        while world.lock().value(A) == old {
            sleep(Duration::from_millis(1)).await;
        }
        drop(replica);
        start(world, A, Shape::Env);
        wait_seconds(world, 20).await;
        users::delete(&mut world.lock(), A);
        world.lock().remove_secret(A);
        let _successor = crate::replica::Replica::start(world);
        wait_seconds(world, 100).await;
        expect(world, 2, 2);
        world.lock().pods.clear();
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
        expect(world, 2, 0);
    });
}
