//! A key leaves the status only when it is known to be gone, and a Secret takes a replacement only when that is known to exist.

use apikey_operator::testing::{KeyObject, Reason};
use jiff::SignedDuration;
use serde_json::json;

use super::{
    A, apply, check, create_key, edit, edit_account, expect, is, live, ownership::delete, play, play_briefly,
    play_with, rotate, says, until, wait_seconds,
};
use crate::{
    backups,
    kinds::{Family, has_generated_secrets, rights_in},
    model::{Fault, Model, World},
    replica::Replica,
    users,
};

fn names(count: usize) -> impl Iterator<Item = String> {
    (0..count).map(|number| format!("team/key{number}"))
}

fn values(model: &Model, count: usize) -> Vec<Option<String>> {
    names(count).map(|name| model.value(&name)).collect()
}

fn account_says(model: &Model) -> &str {
    &model.accounts["one"].status.as_ref().unwrap().conditions[0].reason
}

async fn create_all(world: &World, count: usize) {
    names(count).for_each(|name| apply(world, &name, json!({"virtualClusterId": "vci_1"})));
    until(world, "all are ready", |model| {
        names(count).all(|name| says(model, &name).starts_with("KeyReady"))
    })
    .await;
    wait_seconds(world, 20).await;
}

/// A described vendor whose ids come from its replies.
fn has_ids(model: &Model) -> bool {
    model.family == Family::Custom && !has_generated_secrets(model.kind)
}

#[test]
fn a_vendor_that_keeps_no_new_key_gets_no_secret_switched_and_the_account_says_why() {
    play_with(
        |model| !model.ids_come_back,
        1,
        async |world, _replica| {
            create_all(world, 6).await;
            let before = values(&world.lock(), 6);
            world.lock().forced = vec![Fault::NothingKept; 1000];
            let allow = json!([{"namespaces": ["*"], "grants": ["*", "client/*", "acl/*", "superuser/*"], "maxAge": "10s"}]);
            edit_account(world, json!({"allow": allow}));
            until(world, "the account says why", |model| account_says(model) == "NewKeyUnlisted").await;
            for _ in 0..30 {
                wait_seconds(world, 10).await;
                let open = |model: &Model| {
                    model.objects.values().filter(|object| object.status.pending.is_some()).count()
                };
                check(world, "one rotation at a time is tried", |model| open(model) <= 1);
            }
            check(world, "no Secret is switched", |model| values(model, 6) == before && live(model) == 6);
            world.lock().forced.clear();
            until(world, "a new key shows", |model| account_says(model) == "CredentialAccepted").await;
        },
    );
}

#[test]
fn no_password_that_was_not_stored_is_delivered_and_a_burst_shares_its_listings() {
    play_with(
        |model| has_generated_secrets(model.kind),
        2,
        async |world, _replica| {
            world.lock().forced = vec![Fault::NothingKept; 12];
            names(24).for_each(|name| apply(world, &name, json!({})));
            wait_seconds(world, 30).await;
            check(world, "the stored half is delivered", |model| {
                let delivered: Vec<_> = values(model, 24).into_iter().flatten().collect();
                delivered.len() == 12
                    && delivered.iter().all(|value| model.live_keys("one").any(|key| key.secret() == *value))
            });
            check(world, "there were fewer listings than creates", |model| model.count("page") < 24 * 3);
            until(world, "the others follow", |model| values(model, 24).iter().all(Option::is_some)).await;
            expect(world, 36, 24);
        },
    );
}

#[test]
fn one_empty_listing_changes_nothing() {
    play_briefly(async |world, _replica| {
        create_all(world, 2).await;
        let writes = |model: &Model| ["status", "account", "Secret"].map(|what| model.count(what));
        // The second account would use the fault up.
        world.lock().edit_account("two", json!({"checkInterval": "1h"}));
        wait_seconds(world, 2).await;
        let before = writes(&world.lock());
        world.lock().forced.push(Fault::EmptyListing);
        wait_seconds(world, 150).await;
        check(world, "nothing is written", |model| model.forced.is_empty() && writes(model) == before);
    });
}

#[test]
fn a_key_that_falls_off_the_page_is_revoked_or_stays_in_the_status() {
    play_with(has_ids, 8, async |world, _replica| {
        create_key(world, A, json!({})).await;
        world.lock().most_listed = 3;
        world.lock().forced.push(Fault::FailedRevocation);
        users::delete(&mut world.lock(), A);
        wait_seconds(world, 120).await;
        if world.lock().ids_come_back {
            check(world, "both remedies are named", |model| {
                ["KeyUnlisted", "confirm-missing", "reusesIds"]
                    .iter()
                    .all(|word| says(model, A).contains(word))
            });
            expect(world, 1, 1);
            edit_account(world, json!({"custom": {"reusesIds": false}}));
        }
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
        expect(world, 1, 0);
    });
}

#[test]
fn an_unlisted_key_whose_id_can_come_back_blocks_no_rotation_and_goes_when_a_person_confirms() {
    play_with(
        |model| has_ids(model) && model.ids_come_back,
        8,
        async |world, _replica| {
            create_key(world, A, json!({})).await;
            let now = world.lock().now();
            // No later key may take its id, since that would show it to be gone.
            world.lock().ids_come_back = false;
            world.lock().key_in(A).unwrap().revoked = Some(now);
            until(world, "the condition says so", |model| says(model, A).starts_with("KeyUnlisted")).await;
            edit(world, A, json!({"rotation": {"every": "30s"}}));
            until(world, "the schedule goes on", |model| model.count("created") == 4).await;
            edit(world, A, json!({"rotation": {"every": null}}));
            users::confirm_missing(&mut world.lock(), A);
            until(world, "it is at rest", |model| says(model, A).starts_with("KeyReady")).await;
        },
    );
}

#[test]
fn a_renamed_key_with_a_long_id_is_followed() {
    play_with(
        |model| has_ids(model) && !model.ids_come_back,
        8,
        async |world, _replica| {
            create_key(world, A, json!({})).await;
            users::rename(&mut world.lock(), A);
            wait_seconds(world, 200).await;
            expect(world, 1, 1);
            delete(world, A).await;
            expect(world, 1, 0);
        },
    );
}

#[test]
fn a_described_vendors_reply_with_another_id_than_its_listing_stalls_and_leaves_no_key() {
    play_with(has_ids, 8, async |world, _replica| {
        world.lock().forced.push(Fault::WrongId);
        apply(world, A, json!({}));
        wait_seconds(world, 100).await;
        check(world, "the fields are named", |model| {
            says(model, A).contains("find different ids") && model.value(A).is_none()
        });
        expect(world, 1, 0);
    });
}

#[test]
fn a_key_that_a_refused_create_has_made_is_revoked() {
    play_briefly(async |world, _replica| {
        world.lock().forced = vec![Fault::RefusedAfterwards; 1000];
        apply(world, A, json!({}));
        wait_seconds(world, 100).await;
        check(world, "the vendor is quoted", |model| says(model, A).contains("no such virtual host"));
        check(world, "the tries slow down", |model| (2..8).contains(&model.count("created")));
        delete(world, A).await;
        check(world, "none is left", |model| live(model) == 0);
    });
}

#[test]
fn a_credential_that_sees_only_some_keys_is_not_accepted() {
    play_briefly(async |world, _replica| {
        create_all(world, 4).await;
        let unseen = world.lock().live_keys("one").find(|key| key.out_of_sight).unwrap().clone();
        world.lock().set_credential("one", "one-narrow");
        wait_seconds(world, 5).await;
        users::delete(&mut world.lock(), unseen.owner.as_ref().unwrap());
        wait_seconds(world, 200).await;
        check(world, "the account names the key", |model| {
            model.accounts["one"].status.as_ref().unwrap().conditions[0].message.contains(&unseen.name)
        });
        expect(world, 4, 4);
        world.lock().set_credential("one", "one");
        until(world, "the deletion ends", |model| model.objects.len() == 3).await;
        expect(world, 4, 3);
    });
}

#[test]
fn a_hold_that_a_former_leader_has_stored_stays_until_a_new_listing_ends_it() {
    play_briefly(async |world, _replica| {
        create_all(world, 1).await;
        let is_on_hold = |model: &Model| model.accounts["one"].status.as_ref().unwrap().hold.is_some();
        world.lock().forced = vec![Fault::FailedListing; 1000];
        let mut account = world.lock().accounts["one"].clone();
        account.status.as_mut().unwrap().hold = Some(Reason::WorkspaceChanged);
        world.lock().put_account(account);
        wait_seconds(world, 20).await;
        check(world, "the hold stays", |model| is_on_hold(model));
        world.lock().forced.clear();
        until(world, "a listing ends the hold", |model| !is_on_hold(model)).await;
        expect(world, 1, 1);
    });
}

#[test]
fn a_key_that_a_person_makes_after_a_failed_create_is_neither_used_nor_revoked() {
    play_with(
        |model| model.kind.names.unique,
        4,
        async |world, _replica| {
            world.lock().forced.push(Fault::FailedCreate);
            apply(world, A, json!({"name": "app"}));
            until(world, "the create has failed", |model| model.forced.is_empty()).await;
            wait_seconds(world, 5).await;
            let rights = rights_in(&world.lock().specs[A]);
            world.lock().plant("one", "akn_app", &rights);
            until(world, "the condition tells", |model| says(model, A).contains("may be the operator's"))
                .await;
            delete(world, A).await;
            check(world, "their key is valid", |model| {
                model.live_keys("one").any(|key| key.name == "akn_app")
            });
        },
    );
}

#[test]
fn a_replacement_that_settles_outlives_the_loss_of_its_status() {
    play(async |world, replica| {
        edit_account(world, json!({"settleTime": "8s"}));
        create_key(world, A, json!({})).await;
        users::rotate(&mut world.lock(), A);
        until(world, "the replacement waits", |model| says(model, A).contains("goes into the Secret")).await;
        drop(replica);
        backups::lose_status(&mut world.lock(), A);
        let _successor = Replica::start(world);
        wait_seconds(world, 120).await;
        expect(world, 2, 1);
    });
}

#[test]
fn an_object_that_was_renamed_and_comes_back_with_its_status_stalls() {
    const RENAMED: &str = "team/renamed";
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({})).await;
        let backup = world.lock().objects[A].clone();
        let spec = world.lock().specs[A].clone();
        backups::retain(&mut world.lock(), A);
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
        // The model knows a key by the name of its Secret, which stays.
        let spec = support::merged(spec, json!({"adopt": true, "secret": {"name": "a"}}));
        world.lock().specs.insert(RENAMED.into(), spec);
        users::create(&mut world.lock(), RENAMED, None);
        until(world, "it has taken over", |model| says(model, RENAMED).starts_with("KeyReady")).await;
        world.lock().put_object(KeyObject { uid: "restored".into(), ..backup });
        wait_seconds(world, 30).await;
        check(world, "the later handover wins", |model| {
            says(model, A).starts_with("SecretConflict") && says(model, RENAMED).starts_with("KeyReady")
        });
        check(world, "they do not fight", |model| model.count("Secret") < 6);
        let restored = world.lock().objects[A].clone();
        world.lock().put_object(KeyObject { deleted_at: Some(restored.created), generation: 2, ..restored });
        until(world, "the restored object is gone", |model| model.objects.len() == 1).await;
        expect(world, 1, 1);
    });
}

#[test]
fn times_from_a_clock_that_jumped_ahead_are_mended() {
    play_briefly(async |world, _replica| {
        create_key(world, A, json!({"rotation": {"overlap": "2m"}})).await;
        world.lock().set_back = SignedDuration::from_hours(-24 * 40);
        rotate(world, A).await;
        wait_seconds(world, 5).await;
        world.lock().set_back = SignedDuration::ZERO;
        edit(world, A, json!({"secret": {"labels": {"wake": "up"}}}));
        until(world, "the overlap ends", |model| live(model) == 1).await;
        let now = world.lock().now();
        world.lock().forfeit(A);
        world.lock().key_in(A).unwrap().revoked = Some(now);
        until(world, "the new key is still checked", |model| model.count("created") == 3).await;
    });
}

#[test]
fn a_leak_is_ended_quickly_at_a_vendor_with_one_free_place() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        create_all(world, 4).await;
        world.lock().most_keys = 5;
        let asked = tokio::time::Instant::now();
        for name in names(4) {
            let model = &mut *world.lock();
            model.forfeit(&name);
            let mut object = model.objects[&name].clone();
            (object.rotate, object.revoke_previous) = (Some("leak".into()), Some("leak".into()));
            model.put_object(object);
        }
        until(world, "all four are revoked", |model| model.count("revoked") == 4).await;
        check(world, "it took under a minute", |_| asked.elapsed().as_secs() < 60);
    });
}

#[test]
fn a_request_goes_before_the_schedule() {
    play_with(is(Family::ApiKey), 1, async |world, _replica| {
        create_key(world, A, json!({})).await;
        create_all(world, 40).await;
        edit_account(world, json!({"rateLimit": [{"calls": 1, "per": "1s"}]}));
        names(40).for_each(|name| edit(world, &name, json!({"rotation": {"every": "10s", "overlap": "1h"}})));
        wait_seconds(world, 2).await;
        rotate(world, A).await;
        check(world, "most of the schedule still waits", |model| model.count("created") < 41 + 20);
    });
}

#[test]
fn a_freeze_that_begins_while_a_replacement_settles_holds_its_switch() {
    play_briefly(async |world, _replica| {
        edit_account(world, json!({"settleTime": "8s"}));
        create_key(world, A, json!({})).await;
        let old = world.lock().value(A);
        edit(world, A, json!({"rotation": {"every": "10s"}}));
        until(world, "the replacement waits", |model| says(model, A).contains("goes into the Secret")).await;
        let from = world.lock().now() + SignedDuration::from_secs(2);
        edit_account(
            world,
            json!({"rotation": {"freezes": [{"from": from, "to": from + SignedDuration::from_mins(5)}]}}),
        );
        wait_seconds(world, 280).await;
        check(world, "the Secret is as it was", |model| model.value(A) == old && live(model) == 1);
        until(world, "it rotates afterwards", |model| model.value(A) != old).await;
    });
}
