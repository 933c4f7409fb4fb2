//! Whose turn it is, and what waiting costs.

use std::time::Duration;

use serde_json::json;
use tokio::time::Instant;

use super::{
    A, apply, check, create_key, edit_account, expect, is, live, play_with, rotate, says, until, wait_seconds,
};
use crate::{kinds::Family, model::World, users, vendor::PAGE};

fn names(namespace: &str, count: usize) -> impl Iterator<Item = String> {
    (0..count).map(move |number| format!("{namespace}/key{number}"))
}

async fn create_many(world: &World, namespace: &str, count: usize) {
    names(namespace, count).for_each(|name| apply(world, &name, json!({})));
    until(world, "all are ready", |model| {
        names(namespace, count).all(|name| says(model, &name).starts_with("KeyReady"))
    })
    .await;
    wait_seconds(world, 20).await;
}

fn limit(world: &World, calls: usize, per: &str) {
    edit_account(world, json!({"rateLimit": [{"calls": calls, "per": per}]}));
}

#[test]
fn a_mass_deletion_leaves_no_key_and_costs_pages_in_proportion() {
    for keys in [50, 150] {
        play_with(is(Family::Custom), 2, async |world, _replica| {
            limit(world, 10, "1s");
            create_many(world, "team", keys).await;
            let before = world.lock().count("page");
            names("team", keys).for_each(|name| users::delete(&mut world.lock(), &name));
            until(world, "all are gone", |model| model.objects.is_empty()).await;
            expect(world, keys, 0);
            let pages_of_a_listing = (keys / PAGE + 1) as u64;
            check(world, "six listings served them all", |model| {
                model.count("page") - before <= 6 * pages_of_a_listing
            });
        });
    }
}

#[test]
fn a_listing_that_uses_up_the_rate_limit_is_followed_by_the_revocation() {
    play_with(is(Family::Custom), 4, async |world, _replica| {
        (0..PAGE * 4).for_each(|number| _ = world.lock().plant("one", &format!("stranger{number}"), ""));
        create_key(world, A, json!({})).await;
        limit(world, 5, "30s");
        users::delete(&mut world.lock(), A);
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
    });
}

#[test]
fn revocations_go_before_first_keys() {
    play_with(
        |model| model.family != Family::Credential,
        1,
        async |world, _replica| {
            create_many(world, "team", 5).await;
            limit(world, 1, "1s");
            names("team", 5).for_each(|name| users::delete(&mut world.lock(), &name));
            names("other", 100).for_each(|name| apply(world, &name, json!({})));
            until(world, "five are revoked", |model| model.count("revoked") == 5).await;
            check(world, "20 creates at most went first", |model| live(model) <= 20);
        },
    );
}

#[test]
fn namespaces_take_turns_and_a_replacement_goes_before_first_keys() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        create_key(world, A, json!({})).await;
        limit(world, 1, "1s");
        names("team", 100).for_each(|name| apply(world, &name, json!({})));
        wait_seconds(world, 5).await;
        create_key(world, "other/a", json!({})).await;
        rotate(world, A).await;
        check(world, "most of the crowd still waits", |model| live(model) < 60);
        until(world, "none has starved", |model| model.count("created") == 103).await;
    });
}

#[test]
fn a_key_that_waits_for_its_turn_costs_one_dry_run() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        limit(world, 10, "1m");
        create_many(world, "team", 60).await;
        check(world, "there were 60 dry runs", |model| model.count("dry run") == 60);
    });
}

#[test]
fn a_burst_that_waits_for_the_rate_limit_says_so_and_delays_no_other_account() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        limit(world, 14, "1m");
        let burst = || names("team", 50);
        burst().for_each(|name| apply(world, &name, json!({})));
        until(world, "the last one waits", |model| says(model, "team/key49").starts_with("RateLimited"))
            .await;
        create_key(world, "team/elsewhere", json!({"account": "two"})).await;
        check(world, "most of the burst still waits", |model| live(model) < 25);
        until(world, "all are ready", |model| burst().all(|name| says(model, &name).starts_with("KeyReady")))
            .await;
        expect(world, 51, 51);
    });
}

#[test]
fn a_slow_list_of_pods_holds_up_no_other_namespace() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        create_many(world, "team", 80).await;
        world.lock().pod_list_times.insert("team".into(), Duration::from_secs(4));
        names("team", 80).for_each(|name| users::rotate(&mut world.lock(), &name));
        until(world, "the rotations have begun", |model| model.count("created") > 96).await;
        let asked = Instant::now();
        apply(world, "other/a", json!({}));
        until(world, "its Secret is there", |model| model.value("other/a").is_some()).await;
        check(world, "it did not wait for the list", |_| asked.elapsed() < Duration::from_secs(2));
    });
}

#[test]
fn a_secret_that_is_taken_gets_no_key_in_a_burst() {
    play_with(
        |_| true,
        1,
        async |world, _replica| {
            world.lock().put_secret(crate::secrets::new("team/taken", &[("other", "text")]));
            apply(world, "team/taken", json!({}));
            create_many(world, "team", 40).await;
            check(world, "it says so", |model| says(model, "team/taken").starts_with("SecretConflict"));
            expect(world, 40, 40);
        },
    );
}
