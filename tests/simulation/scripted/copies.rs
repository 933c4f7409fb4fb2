//! Keys that Pods read from a copy.

use std::time::Duration;

use k8s_openapi::ByteString;
use serde_json::json;
use tokio::time::sleep;

use super::{
    A, check, create_key, edit_account, expect, play_briefly, play_with, rotate, says, start, until,
    wait_seconds,
};
use crate::{copies, pods::Shape, replica::Replica, secrets, users};

#[test]
fn a_copy_holds_the_old_key_and_its_pods_are_rolled_only_after_its_own_switch() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true}})).await;
        copies::update(&mut world.lock(), A);
        start(world, &copies::name(A), Shape::Env);
        rotate(world, A).await;
        wait_seconds(world, 100).await;
        start(world, &copies::name(A), Shape::Env);
        world.lock().pods.remove(0);
        wait_seconds(world, 100).await;
        expect(world, 2, 2);
        check(world, "the copy is named, and nothing is rolled", |model| {
            says(model, A).contains("Secret a-copy") && model.count("rolled") == 0
        });
        copies::update(&mut world.lock(), A);
        wait_seconds(world, 150).await;
        expect(world, 2, 1);
        check(world, "its workload is rolled once", |model| model.count("rolled") == 1);
    });
}

#[test]
fn the_pods_of_a_copy_that_follows_at_once_hold_the_old_key() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        copies::update(&mut world.lock(), A);
        world.lock().followed.insert(A.into());
        start(world, &copies::name(A), Shape::Env);
        rotate(world, A).await;
        wait_seconds(world, 10).await;
        start(world, &copies::name(A), Shape::Env);
        wait_seconds(world, 100).await;
        expect(world, 2, 2);
        world.lock().pods.remove(0);
        wait_seconds(world, 60).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_copy_that_gets_its_first_pod_during_the_overlap_holds_the_old_key() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        copies::update(&mut world.lock(), A);
        rotate(world, A).await;
        wait_seconds(world, 8).await;
        start(world, &copies::name(A), Shape::Env);
        wait_seconds(world, 100).await;
        expect(world, 2, 2);
    });
}

#[test]
fn a_copy_that_gets_its_first_pod_just_after_the_switch_holds_the_old_key() {
    play_with(
        |_| true,
        30,
        async |world, _replica| {
            create_key(world, A, json!({})).await;
            copies::update(&mut world.lock(), A);
            rotate(world, A).await;
            sleep(Duration::from_millis(150)).await;
            start(world, &copies::name(A), Shape::Env);
            wait_seconds(world, 100).await;
            expect(world, 2, 2);
        },
    );
}

#[test]
fn the_first_pod_of_a_copy_is_named_when_a_request_cuts_the_overlap_short() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"overlap": "10m"}})).await;
        copies::update(&mut world.lock(), A);
        rotate(world, A).await;
        wait_seconds(world, 8).await;
        start(world, &copies::name(A), Shape::Env);
        users::revoke(&mut world.lock(), A);
        wait_seconds(world, 100).await;
        expect(world, 2, 0);
        check(world, "the Pod is named", |model| says(model, A).contains(&model.pods[0].name));
    });
}

#[test]
fn a_key_inside_another_entry_is_held_and_the_entry_is_named() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        copies::add_header(&mut world.lock(), A);
        rotate(world, A).await;
        wait_seconds(world, 100).await;
        check(world, "the entry is named", |model| says(model, A).contains("entry header"));
        start(world, A, Shape::Header);
        start(world, A, Shape::Env);
        wait_seconds(world, 10).await;
        copies::remove_header(&mut world.lock(), A);
        wait_seconds(world, 100).await;
        expect(world, 2, 2);
        world.lock().pods.remove(0);
        wait_seconds(world, 60).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_key_whose_value_was_lost_is_still_found_inside_another_entry() {
    play_with(
        |model| !model.kind.shows_values,
        2,
        async |world, _replica| {
            world.lock().admission_copies = false;
            create_key(world, A, json!({})).await;
            copies::add_header(&mut world.lock(), A);
            start(world, A, Shape::Header);
            let mut secret = world.lock().secrets[A].clone();
            secret
                .inner
                .data
                .get_or_insert_default()
                .insert("apikey".into(), ByteString(secrets::JUNK.into()));
            world.lock().put_secret(secret);
            wait_seconds(world, 100).await;
            check(world, "the entry is named", |model| says(model, A).contains("entry header"));
        },
    );
}

#[test]
fn a_deletion_waits_for_the_pods_of_a_copy_even_if_that_is_deleted_first() {
    for is_deleted in [false, true] {
        play_briefly(async |world, _replica| {
            create_key(world, A, json!({})).await;
            copies::update(&mut world.lock(), A);
            start(world, &copies::name(A), Shape::Env);
            if is_deleted {
                world.lock().remove_secret(&copies::name(A));
            }
            users::delete(&mut world.lock(), A);
            wait_seconds(world, 100).await;
            expect(world, 1, 1);
            check(world, "the copy is named", |model| says(model, A).contains("Secret a-copy"));
            world.lock().pods.clear();
            wait_seconds(world, 60).await;
            expect(world, 1, 0);
        });
    }
}

#[test]
fn a_deletion_waits_for_a_copy_of_a_key_that_the_status_has_only_as_pending() {
    play_briefly(async |world, replica| {
        create_key(world, A, json!({})).await;
        edit_account(world, json!({"settleTime": "8s"}));
        let old = world.lock().value(A);
        users::rotate(&mut world.lock(), A);
        wait_seconds(world, 5).await;
        let before_the_switch = world.lock().objects[A].clone();
        until(world, "the Secret is switched", |model| model.value(A) != old).await;
        drop(replica);
        wait_seconds(world, 5).await;
        world.lock().put_object(before_the_switch);
        copies::update(&mut world.lock(), A);
        start(world, &copies::name(A), Shape::Env);
        users::delete(&mut world.lock(), A);
        world.lock().remove_secret(A);
        let _successor = Replica::start(world);
        wait_seconds(world, 100).await;
        expect(world, 2, 2);
        world.lock().pods.clear();
        wait_seconds(world, 100).await;
        expect(world, 2, 0);
    });
}
