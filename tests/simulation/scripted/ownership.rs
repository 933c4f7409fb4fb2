//! Whose a key is, and when it is gone.

use serde_json::json;

use super::{
    A, apply, check, create_key, edit, edit_account, expect, is, play, play_with, rotate, says, until,
    wait_seconds,
};
use crate::{
    backups,
    kinds::Family,
    model::{Fault, World},
    replica::Replica,
    secrets, users,
};

pub async fn delete(world: &World, name: &str) {
    users::delete(&mut world.lock(), name);
    until(world, "the object is gone", |model| !model.objects.contains_key(name)).await;
}

#[test]
fn a_reply_with_another_keys_id_costs_only_our_own_key() {
    for rotates in [false, true] {
        play_with(
            |model| model.family != Family::Custom,
            8,
            async |world, _replica| {
                create_key(world, "team/e", json!({"virtualClusterId": "vci_1"})).await;
                world.lock().forced.push(Fault::WrongId);
                apply(world, A, json!({}));
                until(world, "the Secret has a key", |model| model.value(A).is_some()).await;
                if rotates {
                    rotate(world, A).await;
                }
                delete(world, A).await;
                check(world, "the id was wrong", |model| model.count("wrong id") == 1);
                expect(world, 2 + usize::from(rotates), 1);
            },
        );
    }
}

#[test]
fn an_id_that_was_seen_to_be_another_keys_is_not_believed_when_listings_go_empty() {
    play_with(is(Family::ApiKey), 8, async |world, _replica| {
        wait_seconds(world, 20).await;
        world.lock().most_listed = 0;
        world.lock().forced.push(Fault::WrongId);
        apply(world, A, json!({}));
        until(world, "the reply has a wrong id", |model| model.count("wrong id") == 1).await;
        wait_seconds(world, 10).await;
        delete(world, A).await;
        check(world, "nothing was revoked by that id", |model| model.count("revoked") == 0);
    });
}

#[test]
fn a_copy_in_another_namespace_owns_nothing() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        let original = world.lock().objects[A].clone();
        backups::copy(&mut world.lock(), &original, "other");
        wait_seconds(world, 60).await;
        delete(world, "other/a").await;
        check(world, "the original's key is live", |model| {
            model.live_keys("one").any(|key| Some(key.secret()) == model.value(A))
        });
        delete(world, A).await;
    });
}

#[test]
fn a_copy_drops_the_request_that_was_open_in_its_status() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        let mut original = world.lock().objects[A].clone();
        original.status.revoke_previous_requested = Some("earlier".into());
        original.revoke_previous = Some("later".into());
        backups::copy(&mut world.lock(), &original, "other");
        until(world, "the copy has dealt with both requests", |model| {
            let status = &model.objects["other/a"].status;
            status.revoke_previous_requested.is_none()
                && status.last_revoke_previous == original.revoke_previous
        })
        .await;
    });
}

#[test]
fn a_credential_that_comes_back_for_another_cluster_stalls() {
    play_with(is(Family::Credential), 8, async |world, _replica| {
        create_key(world, A, json!({"deletionPolicy": "Retain"})).await;
        world.lock().restoring.insert(A.into());
        delete(world, A).await;
        backups::come_back_elsewhere(&mut world.lock(), A);
        wait_seconds(world, 120).await;
        check(world, "it names the cluster", |model| says(model, A).contains("vci_1"));
        expect(world, 1, 1);
    });
}

#[test]
fn a_gateways_404_keeps_the_object() {
    play_with(is(Family::Credential), 8, async |world, _replica| {
        create_key(world, A, json!({})).await;
        world.lock().gateway_lost = true;
        users::delete(&mut world.lock(), A);
        wait_seconds(world, 200).await;
        check(world, "the routes are named", |model| {
            says(model, A).contains("404 to delete") && says(model, A).contains("404 to list ACLs")
        });
        world.lock().gateway_lost = false;
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
        check(world, "no ACL is left", |model| model.acls.is_empty());
    });
}

#[test]
fn a_renamed_key_keeps_its_one_owner_and_is_revoked() {
    play_with(is(Family::ApiKey), 4, async |world, _replica| {
        create_key(world, A, json!({})).await;
        let key = world.lock().key_in(A).unwrap().clone();
        world.lock().keys[key.serial].renamed = Some("akn_renamed".into());
        let copy = secrets::new("other/a", &[("apikey", &key.secret()), ("clientId", &key.username())]);
        world.lock().put_secret(copy);
        apply(world, "other/a", json!({"adopt": true}));
        wait_seconds(world, 90).await;
        check(world, "it is refused", |model| says(model, "other/a").contains("another object manages"));
        delete(world, A).await;
        expect(world, 1, 0);
    });
}

#[test]
fn two_shifted_listings_in_a_row_lose_no_key() {
    play_with(is(Family::Custom), 8, async |world, _replica| {
        for number in 0..2 {
            world.lock().plant("one", &format!("stranger{number}"), "vci_someone_else");
        }
        // The first key of the second page, then, and again after one deletion and one more key.
        create_key(world, A, json!({})).await;
        world.lock().forced = vec![Fault::ShiftedPage; 2];
        let stranger = world.lock().keys.iter().position(|key| key.workspace == "two").unwrap();
        users::delete(&mut world.lock(), A);
        until(world, "a page has shifted", |model| model.count("page shifted") > 0).await;
        world.lock().keys[stranger].workspace = "one".into();
        until(world, "the object is gone", |model| model.objects.is_empty()).await;
        expect(world, 1, 0);
    });
}

#[test]
fn a_listing_that_shifts_before_a_keys_delivery_does_not_make_it_missing() {
    play_with(is(Family::Custom), 4, async |world, _replica| {
        world.lock().plant("one", "stranger", "vci_someone_else");
        edit_account(world, json!({"settleTime": "8s"}));
        create_key(world, A, json!({})).await;
        let pages = world.lock().count("page");
        until(world, "a regular listing is made", |model| model.count("page") > pages).await;
        wait_seconds(world, 30).await;
        // The replacement is the first key of the second page, and the next listing comes before the switch.
        users::rotate(&mut world.lock(), A);
        wait_seconds(world, 4).await;
        world.lock().forced = [vec![Fault::ShiftedPage], vec![Fault::RefusedSecret; 100]].concat();
        until(world, "a page has shifted", |model| model.count("page shifted") > 0).await;
        world.lock().forced.clear();
        wait_seconds(world, 200).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_refusal_that_quotes_the_stored_secret_shows_no_key() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        world.lock().forced = vec![Fault::RefusedSecret; 2];
        edit(world, A, json!({"secret": {"labels": {"a": "b"}}}));
        rotate(world, A).await;
        check(world, "the policy refused", |model| model.count("policy quotes") == 2);
    });
}

#[test]
fn a_key_that_is_shown_once_and_renamed_at_once_is_not_taken_for_missing() {
    play_with(is(Family::ApiKey), 4, async |world, replica| {
        edit_account(world, json!({"warpstream": {"keyFormat": "v2"}}));
        apply(world, A, json!({}));
        until(world, "the Secret has a key", |model| model.value(A).is_some()).await;
        wait_seconds(world, 5).await;
        users::rename(&mut world.lock(), A);
        drop(replica);
        let _successor = Replica::start(world);
        wait_seconds(world, 120).await;
        expect(world, 1, 1);
    });
}

#[test]
fn keys_that_move_in_mid_overlap_are_all_taken_and_none_is_made() {
    play(async |world, _replica| {
        create_key(world, A, json!({"name": "app", "deletionPolicy": "Retain"})).await;
        rotate(world, A).await;
        world.lock().restoring.insert(A.into());
        delete(world, A).await;
        assert!(backups::move_keys(&mut world.lock(), A));
        until(world, "the old key is revoked", |model| says(model, "other/a").starts_with("KeyReady")).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_request_to_rotate_outlasts_its_annotation() {
    play(async |world, _replica| {
        create_key(world, A, json!({})).await;
        let old = world.lock().value(A);
        super::edit(world, A, json!({"suspend": true}));
        users::rotate(&mut world.lock(), A);
        wait_seconds(world, 30).await;
        let mut object = world.lock().objects[A].clone();
        object.rotate = None;
        users::change(&mut world.lock(), "annotation removed", object);
        super::edit(world, A, json!({"suspend": false}));
        until(world, "the Secret is switched", |model| model.value(A) != old).await;
    });
}
