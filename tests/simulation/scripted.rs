//! Histories without random faults, for what must happen and not only for what must not. Each is played
//! with every kind that it concerns, and with many timings.

mod copies;
mod deletion;
mod forgetting;
mod holders;
mod managed_credential;
mod ownership;
mod queue;
mod recovery;
mod replacing;
mod schedule;
mod strays;

use std::time::Duration;

use serde_json::{Value, json};
use support::merged;
use tokio::time::sleep;

use crate::{
    kinds::{Family, PLAYED},
    model::{Model, World},
    pods::{self, Placement, Shape},
    replica::Replica,
    users,
};

/// The object that most scripts are about.
const A: &str = "team/a";

fn play(script: impl AsyncFn(&World, Replica)) {
    play_with(|_| true, 8, script);
}

/// Plays the script twice with each kind.
fn play_briefly(script: impl AsyncFn(&World, Replica)) {
    play_with(|_| true, 2, script);
}

fn is(family: Family) -> impl Fn(&Model) -> bool {
    move |model| model.family == family
}

/// Plays the script this many `times` with each kind that is `chosen`. It starts without a rate limit.
fn play_with(chosen: impl Fn(&Model) -> bool, times: u64, script: impl AsyncFn(&World, Replica)) {
    let mut played = 0;
    for seed in 0..times * PLAYED.len() as u64 {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        runtime.block_on(async {
            let world = World::new(seed);
            if !chosen(&world.lock()) {
                return;
            }
            played += 1;
            world.lock().stop_faults();

            edit_account(&world, json!({"rateLimit": []}));
            script(&world, Replica::start(&world)).await;
            let model = world.lock();
            let trace = &model.trace[model.trace.len().saturating_sub(80)..];
            assert_eq!(model.broken, None, "seed {seed}:\n{}", trace.join("\n"));
        });
    }
    assert!(played > 0, "no kind was chosen");
}

fn edit_account(world: &World, patch: Value) {
    world.lock().edit_account("one", patch);
}

/// Applies an object of the account `one`, with its usual spec changed by `patch`.
fn apply(world: &World, name: &str, patch: Value) {
    let model = &mut *world.lock();
    let spec = merged(merged(users::usual_spec(model, name), json!({"account": "one"})), patch);
    model.specs.insert(name.into(), spec);
    users::create(model, name, None);
}

/// Applies an object, and waits until it is at rest.
async fn create_key(world: &World, name: &str, patch: Value) {
    apply(world, name, patch);
    until(world, "the key is ready", |model| says(model, name).starts_with("KeyReady")).await;
    wait_seconds(world, 20).await;
}

fn start(world: &World, secret: &str, shape: Shape) {
    pods::start(world, &mut world.lock(), secret, shape, Placement::default());
}

fn edit(world: &World, name: &str, patch: Value) {
    let model = &mut *world.lock();
    users::edit(model, model.objects[name].clone(), patch);
}

/// Asks for a rotation, and returns just after the switch.
async fn rotate(world: &World, name: &str) {
    let old = world.lock().value(name);
    users::rotate(&mut world.lock(), name);
    until(world, "the Secret is switched", |model| model.value(name) != old).await;
}

/// Lets this many seconds pass, and some part of another.
async fn wait_seconds(world: &World, seconds: u64) {
    let part = world.lock().rng.u64(..1000);
    sleep(Duration::from_millis(seconds * 1000 + part)).await;
}

/// Waits for up to ten minutes.
async fn until(world: &World, what: &str, holds: impl Fn(&Model) -> bool) {
    for _ in 0..12_000 {
        if holds(&world.lock()) {
            return;
        }
        sleep(Duration::from_millis(50)).await;
    }
    world.lock().broke(format!("gave up waiting until {what}"));
}

fn check(world: &World, what: &str, holds: impl Fn(&Model) -> bool) {
    let mut model = world.lock();
    if !holds(&model) {
        model.broke(format!("it is not so that {what}"));
    }
}

/// The object's reason and message.
fn says(model: &Model, name: &str) -> String {
    let ready = model.objects.get(name).and_then(|object| object.status.conditions.first());
    ready.map(|ready| format!("{}: {}", ready.reason, ready.message)).unwrap_or_default()
}

fn live(model: &Model) -> usize {
    model.keys.iter().filter(|key| key.owner.is_some() && key.revoked.is_none()).count()
}

/// How many keys the operator has made, and how many of them are live.
fn expect(world: &World, made: usize, alive: usize) {
    let mut model = world.lock();
    let found = (model.keys.iter().filter(|key| key.owner.is_some()).count(), live(&model));
    if found != (made, alive) {
        model.broke(format!("churn or a leak: expected {made} keys and {alive} live, and found {found:?}"));
    }
}
