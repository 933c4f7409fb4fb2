//! Histories without random faults, for what must happen and not only for what must not. Each is played
//! with every kind, and with many timings.

use std::time::Duration;

use jiff::SignedDuration;
use serde_json::json;
use support::merged;
use tokio::time::sleep;

use crate::{
    kinds::PLAYED,
    model::{Model, NAMESPACE, World},
    replica::Replica,
    users,
};

fn play(script: impl AsyncFn(&World)) {
    play_times(10, script);
}

fn play_times(times: u64, script: impl AsyncFn(&World)) {
    for seed in 0..times * PLAYED.len() as u64 {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        runtime.block_on(async {
            let world = World::new(seed);
            world.lock().calm_down();
            let _replica = Replica::start(&world);
            script(&world).await;
            let model = world.lock();
            assert_eq!(model.broken, None, "seed {seed}:\n{}", model.trace.join("\n"));
        });
    }
}

fn apply(model: &mut Model, name: &str) {
    let spec = merged(
        users::usual_spec(model, name),
        json!({"rotation": {"overlap": "20s", "mountsReload": false}}),
    );
    model.specs.insert(name.into(), spec);
    users::create(model, name, None);
}

/// Lets this many seconds pass, and some part of another.
async fn pass(world: &World, seconds: u64) {
    let part = world.lock().rng.u64(..1000);
    sleep(Duration::from_millis(seconds * 1000 + part)).await;
}

fn expect(world: &World, made: usize, live: usize) {
    let mut model = world.lock();
    let ours: Vec<_> =
        model.keys.iter().filter(|key| key.owner.is_some()).map(|key| key.revoked.is_none()).collect();
    if (ours.len(), ours.iter().filter(|live| **live).count()) != (made, live) {
        model.broke(format!(
            "churn or a leak: expected {made} keys and {live} live, and the live ones are {ours:?}"
        ));
    }
}

#[test]
fn a_clock_that_is_set_back_makes_no_key_look_gone() {
    play(async |world| {
        apply(&mut world.lock(), "a");
        pass(world, 70).await;
        world.lock().set_back = SignedDuration::from_secs(60);
        apply(&mut world.lock(), "b");
        pass(world, 30).await;
        expect(world, 2, 2);
        pass(world, 200).await;
        expect(world, 2, 2);
    });
}

#[test]
fn a_pod_that_reloader_starts_just_after_the_switch_holds_nothing() {
    play(async |world| {
        apply(&mut world.lock(), "a");
        pass(world, 30).await;
        let old = {
            let mut model = world.lock();
            users::start_pod(&mut model, "a");
            let mut object = model.objects["a"].clone();
            object.rotate = Some("1".into());
            model.put_object(object);
            model.value("a")
        };
        while world.lock().value("a") == old {
            sleep(Duration::from_millis(10)).await;
        }
        sleep(Duration::from_millis(100)).await;
        users::start_pod(&mut world.lock(), "a");
        pass(world, 60).await;
        expect(world, 2, 2);
        world.lock().pods.remove(0);
        pass(world, 60).await;
        expect(world, 2, 1);
    });
}

#[test]
fn a_restored_secret_that_is_collected_at_once_still_gives_its_key_back() {
    play(async |world| {
        apply(&mut world.lock(), "a");
        pass(world, 30).await;
        let (object, mut secret) = {
            let mut model = world.lock();
            let backup = (model.objects["a"].clone(), model.secrets["a"].clone());
            model.restoring.insert("a".into());
            let mut lost = backup.0.clone();
            (lost.deleting, lost.finalizers) = (true, Vec::new());
            model.put_object(lost);
            backup
        };
        pass(world, 5).await;
        (secret.inner.metadata.uid, secret.written) = (None, None);
        {
            let model = &mut *world.lock();
            world.later(model, 2, move |model| users::create(model, "a", Some(object)));
            world.later(model, 2, move |model| {
                model.put_secret(secret);
                model.remove_secret("a");
            });
        }
        pass(world, 90).await;
        expect(world, 1, 1);
        assert!(world.lock().value("a").is_some());
    });
}

#[test]
fn a_burst_shares_its_dry_runs_and_a_taken_secret_still_gets_no_key() {
    const KEYS: usize = 80;
    play_times(2, async |world| {
        {
            let mut model = world.lock();
            let mut account = model.account.clone();
            (account.spec.rate_limit, account.metadata.generation) = (Some(Vec::new()), Some(2));
            model.put_account(account);
        }
        pass(world, 5).await;
        {
            let mut model = world.lock();
            model.put_secret(users::secret(NAMESPACE, "taken", &[("other", "text")]));
            (0..KEYS).for_each(|index| apply(&mut model, &format!("key{index}")));
            apply(&mut model, "taken");
        }
        pass(world, 30).await;
        expect(world, KEYS, KEYS);
        let model = world.lock();
        assert_eq!(model.objects["taken"].status.conditions[0].reason, "SecretConflict");
        let dry_runs = model.counts["dry run"] as usize;
        assert!(dry_runs < KEYS * 3 / 4, "{dry_runs} dry runs");
    });
}
