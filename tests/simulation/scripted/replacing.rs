//! Restarts and evictions, and what the conditions say of stale Pods.

use serde_json::json;

use super::{
    A, apply, check, create_key, edit, expect, is, play_briefly, play_with, rotate, says, start, until,
    wait_seconds,
};
use crate::{backups, kinds::Family, model::World, pods::Shape, secrets, users};

/// Starts a workload of this name and size on the Secret of [`A`].
fn start_workload(world: &World, name: &str, size: usize) {
    for _ in 0..size {
        start(world, A, Shape::Env);
        let model = &mut *world.lock();
        model.pods.last_mut().unwrap().workload = name.into();
        model.changes.insert(format!("team/{name}"), 1);
        model.work.insert(("most Pods", format!("team/{name}")), size);
    }
}

#[test]
fn each_pod_is_evicted_once_while_the_old_key_stays_in_another_entry() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"evict": true}})).await;
        let mut secret = world.lock().secrets[A].clone();
        let data = secret.inner.data.as_mut().unwrap();
        data.insert("second".into(), data["apikey"].clone());
        world.lock().put_secret(secret);
        (0..3).for_each(|_| start(world, A, Shape::EnvFrom));
        rotate(world, A).await;
        wait_seconds(world, 600).await;
        check(world, "three Pods were evicted", |model| model.count("evicted") == 3);
    });
}

#[test]
fn budgets_that_refuse_hold_up_no_other_workload_and_cost_no_writes() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"evict": true}})).await;
        for number in 10..22 {
            start_workload(world, &format!("tight{number}"), 2);
            world.lock().tight_budgets.insert(format!("team/tight{number}"));
        }
        start_workload(world, "web", 2);
        rotate(world, A).await;
        wait_seconds(world, 200).await;
        check(world, "the free workload is evicted", |model| model.count("evicted") == 2);
        let writes = world.lock().count("status");
        wait_seconds(world, 200).await;
        check(world, "the budget is named, once", |model| {
            says(model, A).contains("its budget refuses") && model.count("status") == writes
        });
    });
}

#[test]
fn only_the_restart_that_is_refused_is_tried_again_and_ever_less_often() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true}})).await;
        (0..5).for_each(|number| start_workload(world, &format!("web{number}"), 1));
        world.lock().guarded.insert("team/web0".into());
        rotate(world, A).await;
        wait_seconds(world, 120).await;
        check(world, "the others were tried once", |model| {
            let tries = |name| model.work_done("restart tried", name);
            says(model, A).starts_with("RestartForbidden")
                && tries("team/web1") == 1
                && tries("team/web0") < 10
        });
        world.lock().guarded.clear();
        wait_seconds(world, 200).await;
        expect(world, 2, 1);
    });
}

#[test]
fn keys_that_rotate_together_give_one_rollout() {
    play_briefly(async |world, _replica| {
        let names = [A, "team/d", "team/e", "team/f"];
        for name in names {
            create_key(world, name, json!({"rotation": {"restart": true}})).await;
        }
        // The vendor's rate limit puts the switches far apart.
        super::edit_account(world, json!({"rateLimit": [{"calls": 1, "per": "4s"}]}));
        start(world, A, Shape::EnvFrom);
        world.lock().pods[0].also = names[1..].iter().map(|name| name.to_string()).collect();
        names.into_iter().for_each(|name| users::rotate(&mut world.lock(), name));
        wait_seconds(world, 500).await;
        expect(world, 8, 4);
        check(world, "there was one rollout", |model| model.count("rolled") == 1);
    });
}

#[test]
fn nothing_is_restarted_onto_a_login_that_has_not_settled() {
    play_with(is(Family::Credential), 4, async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true}})).await;
        start(world, A, Shape::Env);
        secrets::delete(&mut world.lock(), A);
        until(world, "the workload is rolled", |model| model.count("rolled") == 1).await;
        check(world, "the login had settled", |model| {
            model.now() >= model.keys.last().unwrap().created + crate::kinds::SETTLE
        });
    });
}

#[test]
fn pods_that_were_rolled_before_a_move_hold_nothing_after_it() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"restart": true, "overlap": "200s"}})).await;
        start(world, A, Shape::Env);
        rotate(world, A).await;
        wait_seconds(world, 90).await;
        backups::retain(&mut world.lock(), A);
        until(world, "the object has gone", |model| model.objects.is_empty()).await;
        users::create(&mut world.lock(), A, None);
        wait_seconds(world, 300).await;
        expect(world, 2, 1);
    });
}

#[test]
fn the_pods_of_an_earlier_object_are_rolled_onto_a_new_ones_key() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"maxOverlap": "1s"}})).await;
        start(world, A, Shape::Env);
        world.lock().forfeit(A);
        users::delete(&mut world.lock(), A);
        until(world, "the object has gone", |model| model.objects.is_empty()).await;
        apply(world, A, json!({"rotation": {"restart": true}}));
        wait_seconds(world, 150).await;
        check(world, "the workload was rolled", |model| {
            model.count("rolled") == 1 && says(model, A).starts_with("KeyReady")
        });
    });
}

#[test]
fn pods_whose_key_is_dead_are_named_until_they_are_gone() {
    for by_the_vendor in [false, true] {
        play_briefly(async |world, _replica| {
            create_key(world, A, json!({"rotation": {"overlap": "1h"}})).await;
            start(world, A, Shape::Env);
            world.lock().forfeit(A);
            if by_the_vendor {
                let now = world.lock().now();
                world.lock().key_in(A).unwrap().revoked = Some(now);
            } else {
                edit(world, A, json!({"rotation": {"maxOverlap": "5s"}}));
                rotate(world, A).await;
            }
            wait_seconds(world, 200).await;
            check(world, "the Pod is named", |model| {
                let says = says(model, A);
                says.starts_with("StalePods")
                    && says.contains(&model.pods[0].name)
                    && !says.contains("stays valid")
            });
            world.lock().pods.clear();
            wait_seconds(world, 60).await;
            check(world, "no Pod is named", |model| !says(model, A).contains("Pods"));
        });
    }
}
