//! Who holds an old key.

use std::time::Duration;

use jiff::SignedDuration;
use serde_json::json;
use tokio::time::sleep;

use super::{A, check, create_key, edit, expect, play, play_with, rotate, says, start, until, wait_seconds};
use crate::{
    backups,
    model::World,
    pods::{self, CONSTANT, Placement, Shape},
    secrets, users,
};

fn start_placed(world: &World, name: &str, shape: Shape, placement: Placement) {
    pods::start(world, &mut world.lock(), name, shape, placement);
}

/// An object whose Secret's users read a mount again.
const RELOADS: &str = "team/b";

/// The old key is valid long after its overlap, and goes soon after the Pods that are `holding` it.
async fn expect_held(world: &World, holding: usize) {
    wait_seconds(world, 150).await;
    expect(world, 2, 2);
    world.lock().pods.drain(..holding);
    wait_seconds(world, 60).await;
    expect(world, 2, 1);
}

#[test]
fn a_pod_that_reloader_starts_just_after_the_switch_holds_nothing() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        start(world, A, Shape::Env);
        rotate(world, A).await;
        sleep(Duration::from_millis(200)).await;
        start(world, A, Shape::Env);
        expect_held(world, 1).await;
    });
}

#[test]
fn a_pod_with_one_early_container_holds_however_many_pods_are_newer() {
    play_with(
        |_| true,
        2,
        async |world, _replica| {
            create_key(world, A, json!({})).await;
            start(world, A, Shape::Staggered);
            (0..55).for_each(|_| start(world, A, Shape::Env));
            rotate(world, A).await;
            wait_seconds(world, 1).await;
            world.lock().pods.truncate(1);
            expect_held(world, 1).await;
        },
    );
}

#[test]
fn what_an_init_container_has_passed_on_is_held() {
    for shape in [Shape::Rendered, Shape::EnvFile] {
        play_with(
            |_| true,
            2,
            async |world, _replica| {
                create_key(world, A, json!({})).await;
                start(world, A, shape);
                rotate(world, A).await;
                expect_held(world, 1).await;
            },
        );
    }
}

#[test]
fn a_container_that_first_started_before_the_switch_holds_however_often_it_starts_again() {
    play_with(
        |_| true,
        2,
        async |world, _replica| {
            create_key(world, A, json!({})).await;
            start(world, A, Shape::Env);
            rotate(world, A).await;
            wait_seconds(world, 60).await;
            world.lock().crash_container(A);
            expect_held(world, 1).await;
        },
    );
}

#[test]
fn a_mount_of_a_pod_that_drains_holds_and_costs_no_rollout() {
    play_with(
        |_| true,
        2,
        async |world, _replica| {
            create_key(world, RELOADS, json!({"rotation": {"restart": true}})).await;
            start(world, RELOADS, Shape::Mount);
            start(world, RELOADS, Shape::Mount);
            let now = world.lock().now();
            world.lock().pods[0].drain(now);
            rotate(world, RELOADS).await;
            expect_held(world, 1).await;
            check(world, "nothing was rolled", |model| model.count("rolled") == 0);
        },
    );
}

#[test]
fn a_nodes_clock_neither_frees_an_old_pod_nor_makes_a_new_one_hold() {
    for (ahead, wait) in [(60, None), (60, Some(Duration::ZERO)), (-60, None)] {
        let placement = Placement { clock_ahead: SignedDuration::from_secs(ahead), wait };
        play_with(
            |_| true,
            1,
            async |world, _replica| {
                create_key(world, A, json!({})).await;
                start_placed(world, A, Shape::Env, placement);
                wait_seconds(world, 14).await;
                rotate(world, A).await;
                wait_seconds(world, 5).await;
                start_placed(world, A, Shape::Env, placement);
                expect_held(world, 1).await;
            },
        );
    }
}

#[test]
fn a_pod_that_gets_its_node_after_the_switch_holds_nothing() {
    play_with(
        |_| true,
        2,
        async |world, _replica| {
            create_key(world, A, json!({})).await;
            start_placed(
                world,
                A,
                Shape::SubPath,
                Placement { wait: Some(Duration::from_secs(70)), ..Placement::default() },
            );
            wait_seconds(world, 20).await;
            start(world, A, Shape::Env);
            wait_seconds(world, 20).await;
            rotate(world, A).await;
            world.lock().pods.swap(0, 1);
            expect_held(world, 1).await;
        },
    );
}

#[test]
fn a_pod_that_waits_for_a_node_behind_too_many_others_to_record_is_rolled() {
    play_with(
        |_| true,
        1,
        async |world, _replica| {
            create_key(world, A, json!({"rotation": {"restart": true}})).await;
            start_placed(
                world,
                A,
                Shape::SubPath,
                Placement { wait: Some(Duration::from_secs(60)), ..Placement::default() },
            );
            wait_seconds(world, 20).await;
            (0..51).for_each(|_| start(world, A, Shape::Constant));
            rotate(world, A).await;
            wait_seconds(world, 15).await;
            check(world, "the waiting Pod's workload was rolled", |model| model.count("rolled") == 1);
        },
    );
}

#[test]
fn stamped_pods_that_were_given_the_old_key_again_are_rolled_again() {
    play(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true, "overlap": "200s"}})).await;
        let earlier = world.lock().secrets[A].clone();
        start(world, A, Shape::Env);
        rotate(world, A).await;
        until(world, "the rollout is over", |model| model.count("rolled") == 1 && model.pods.len() == 1)
            .await;
        edit(world, A, json!({"suspend": true}));
        wait_seconds(world, 1).await;
        secrets::put_back(&mut world.lock(), A, earlier);
        world.lock().key_in(A).unwrap().forfeit = false;
        world.lock().pods.clear();
        start(world, A, Shape::Env);
        wait_seconds(world, 10).await;
        edit(world, A, json!({"suspend": null}));
        wait_seconds(world, 400).await;
        check(world, "the workload was rolled twice", |model| model.count("rolled") == 2);
        // A value that is shown once went with the Secret that had it.
        let made = if world.lock().kind.shows_values { 2 } else { 3 };
        expect(world, made, 1);
    });
}

#[test]
fn a_mount_of_a_secret_that_was_immutable_holds() {
    play(async |world, _replica| {
        create_key(world, RELOADS, json!({})).await;
        secrets::make_immutable(&mut world.lock(), RELOADS);
        start(world, RELOADS, Shape::Mount);
        users::rotate(&mut world.lock(), RELOADS);
        until(world, "the remedy is given", |model| says(model, RELOADS).contains("immutable")).await;
        secrets::delete(&mut world.lock(), RELOADS);
        wait_seconds(world, 30).await;
        start(world, RELOADS, Shape::Mount);
        expect_held(world, 1).await;
    });
}

#[test]
fn a_workload_that_reads_a_constant_is_not_rolled_and_holds_nothing() {
    play(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true}})).await;
        start(world, A, Shape::Constant);
        rotate(world, A).await;
        wait_seconds(world, 60).await;
        expect(world, 2, 1);
    });
}

#[test]
fn an_entry_that_had_the_key_before_it_became_a_constant_holds_even_after_a_move() {
    play(async |world, _replica| {
        world.lock().inconstant.insert(A.into());
        create_key(world, A, json!({"secret": {"template": {CONSTANT: "{{ key }}"}}})).await;
        start(world, A, Shape::Constant);
        edit(world, A, json!({"secret": {"template": {CONSTANT: "broker"}}}));
        wait_seconds(world, 5).await;
        backups::retain(&mut world.lock(), A);
        until(world, "the object has gone", |model| model.objects.is_empty()).await;
        users::create(&mut world.lock(), A, None);
        until(world, "the key is back", |model| says(model, A).starts_with("KeyReady")).await;
        rotate(world, A).await;
        expect_held(world, 1).await;
    });
}

#[test]
fn a_pod_on_a_lost_node_holds_and_is_named_for_what_it_is() {
    play(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true}})).await;
        start(world, A, Shape::Env);
        let now = world.lock().now();
        world.lock().pods[0].lose_node(now);
        rotate(world, A).await;
        wait_seconds(world, 120).await;
        check(world, "the cause is the node", |model| {
            says(model, A).contains("node node") && !says(model, A).contains("rollout")
        });
        expect_held(world, 1).await;
    });
}

#[test]
fn a_watch_tells_when_holders_end_and_without_the_right_they_are_polled() {
    for may_watch in [true, false] {
        play_with(
            |_| true,
            1,
            async |world, _replica| {
                world.lock().may_watch_pods = may_watch;
                create_key(world, A, json!({})).await;
                start(world, A, Shape::Env);
                rotate(world, A).await;
                expect_held(world, 1).await;
                check(world, "only polling lists again", |model| {
                    (model.count("list of Pods") <= 2) == may_watch
                });
            },
        );
    }
}

#[test]
fn an_immutable_secret_that_is_deleted_comes_back_mutable() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        secrets::make_immutable(&mut world.lock(), A);
        wait_seconds(world, 5).await;
        secrets::delete(&mut world.lock(), A);
        wait_seconds(world, 60).await;
        check(world, "the Secret can be written", |model| model.secrets[A].inner.immutable.is_none());
    });
}
