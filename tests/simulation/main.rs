//! The real engine against models of Kubernetes and a vendor, on a virtual clock.
//!
//! A seed fixes one history: what users do, which calls fail, and when replicas crash. The promises
//! are checked after every effect, and once the faults stop everything must settle and stay still.
//!
//! `HISTORIES` sets how many seeds are run (200 by default), and `FIRST_SEED` the first of them.
//! `KIND` keeps to those of one kind (0 to 6), and `SEED` runs one and prints its whole trace.
//! `UNTIL` ends the run at the first failure whose message has those words.
//! `TRACES` names a folder into which each history's trace is written, so that `diff -r` can show whether a
//! change to the engine has changed its effects.

mod api_server;
mod backups;
mod copies;
mod keys;
mod kinds;
mod model;
mod pods;
mod promises;
mod replica;
mod scripted;
mod secrets;
mod users;
mod vendor;
mod watches;

use std::{
    cell::Cell,
    collections::BTreeMap,
    ops::Range,
    path::Path,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

use parking_lot::Mutex;
use tokio::time::sleep;

use crate::{
    model::{ACCOUNTS, World},
    replica::Replica,
};

/// A history makes very many small allocations, on which the system's allocator spends a fifth of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SHORT_TRACE: usize = 40;
const MOST_FAILURES: usize = 20;

thread_local!(static PANICKED: Cell<bool> = const { Cell::new(false) });

async fn history(world: &World) {
    world.lock().choose_format(ACCOUNTS[0]);
    let mut leader = Replica::start(world);
    let mut rival: Option<Replica> = None;
    let turns = world.lock().rng.usize(4..24);
    for _ in 0..turns {
        users::act(world);
        let (pause, dice) = {
            let rng = &mut world.lock().rng;
            let longest = [30, 300, 3000, 15_000, 70_000][rng.usize(..5)];
            (Duration::from_millis(rng.u64(..longest)), rng.u8(..8))
        };
        sleep(pause).await;
        if leader.crashed() {
            leader = Replica::start(world);
        }
        match dice {
            0 => {
                world.lock().log("second leader", "");
                rival = Some(Replica::start(world));
            }
            1 => leader = rival.take().unwrap_or(leader),
            _ => {}
        }
    }

    drop(rival);
    world.lock().stop_faults();
    if leader.crashed() {
        leader = Replica::start(world);
    }
    // The Pods stay for now, so that the conditions have something to tell.
    sleep(Duration::from_secs(180)).await;
    promises::intents_are_closed(&mut world.lock());
    let work = world.lock().work.clone();
    sleep(Duration::from_secs(60)).await;
    promises::writes_have_stopped(&mut world.lock(), &work);
    promises::conditions_are_true(&mut world.lock());

    let mut unsettled = None;
    // Longer than the pause after a refusal.
    for round in 0..40 {
        users::tidy_up(&mut world.lock());
        sleep(Duration::from_secs(30)).await;

        unsettled = promises::unsettled(&world.lock());
        if unsettled.is_none() && round > 0 {
            break;
        }
    }
    if let Some(why) = unsettled {
        return world.lock().broke(format!("it does not settle: {why}"));
    }

    drop(leader);
    world.lock().at_rest = true;
    let _successor = Replica::start(world);
    sleep(Duration::from_secs(70)).await;
}

/// What happened in the history, by kind, or its failure and trace.
fn run(seed: u64, lines: usize) -> Result<BTreeMap<&'static str, u64>, String> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    let world = runtime.block_on(async {
        let world = World::new(seed);
        history(&world).await;
        world
    });
    drop(runtime);
    let mut model = world.lock();
    if let Some(folder) = std::env::var_os("TRACES") {
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(Path::new(&folder).join(format!("{seed}.txt")), model.trace.join("\n")).unwrap();
    }
    let trace = || model.trace[model.trace.len().saturating_sub(lines)..].join("\n");
    match model.broken.as_deref().or(PANICKED.take().then_some("a task panicked")) {
        Some(why) => Err(format!("SEED={seed} ({}): {why}\n{}", model.kind.plural, trace())),
        None => Ok(std::mem::take(&mut model.counts)),
    }
}

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// tokio would swallow the panic of a task, so a hook notes it for `run`.
fn notice_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        PANICKED.set(true);
        usual(panic);
    }));
}

/// Runs the histories of these seeds on every core, and panics if any fails. Gives how often each thing happened.
fn run_all(Range { start: first, end }: Range<u64>, kind: Option<u64>) -> BTreeMap<&'static str, u64> {
    let next = AtomicU64::new(first);
    let (totals, failures) = (Mutex::new(BTreeMap::<_, u64>::new()), Mutex::new(Vec::new()));
    let wanted = std::env::var("UNTIL").ok();
    let is_wanted = |failure: &String| {
        failure.lines().next().zip(wanted.as_ref()).is_some_and(|(line, words)| line.contains(words))
    };
    let is_enough = |failures: &[String]| failures.len() >= MOST_FAILURES || failures.iter().any(is_wanted);
    let work = || {
        let seeds = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let seeds = seeds.take_while(|seed| *seed < end && !is_enough(&failures.lock()));
        for seed in seeds.filter(|seed| kind.is_none_or(|kind| seed % kinds::PLAYED.len() as u64 == kind)) {
            match run(seed, SHORT_TRACE) {
                Ok(counts) => counts
                    .into_iter()
                    .for_each(|(what, count)| *totals.lock().entry(what).or_default() += count),
                Err(failure) => {
                    println!("{}", failure.lines().next().unwrap_or_default());
                    failures.lock().push(failure);
                }
            }
            if (seed - first) % 100_000 == 99_999 {
                println!("{} histories", seed - first + 1);
            }
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().unwrap().get()).for_each(|_| drop(scope.spawn(work)))
    });
    if let Some(first) = failures.into_inner().first() {
        panic!("{first}");
    }
    let totals = totals.into_inner();
    println!("the seeds {first}..{end}: {totals:?}");
    totals
}

#[test]
fn the_promises_hold_in_every_history() {
    notice_panics();
    if let Some(seed) = variable("SEED") {
        return drop(run(seed, usize::MAX).unwrap_or_else(|failure| panic!("{failure}")));
    }
    let first = variable("FIRST_SEED").unwrap_or_default();
    run_all(first..first + variable("HISTORIES").unwrap_or(200), variable("KIND"));
}

/// A fault that the simulation has stopped injecting would fail no history. Some faults are so rare that only a
/// large run can expect to meet them all.
#[test]
#[ignore = "takes minutes: run make test"]
fn a_large_run_keeps_the_promises_and_meets_every_fault() {
    notice_panics();
    let totals = run_all(0..2000, None);
    for what in [
        "created",
        "revoked",
        "crash",
        "second leader",
        "reply lost",
        "landed late",
        "false 404",
        "conflict",
        "restored",
        "rolled",
        "adopted",
        "orphaned",
        "moved",
        "annotation removed",
        "ACL landed late",
        "ACL removed",
        "id came back",
        "named by the caller",
        "page shifted",
        "wrong id",
        "status copied",
        "another cluster",
        "gateway's 404",
        "policy quotes",
        "wrong workspace",
        "relisted",
        "renamed",
        "second owner",
        "made immutable",
        "user puts back an old Secret",
        "container restarts",
        "node lost",
        "drains",
        "waits for a node",
        "crowd",
        "evicted",
        "revoke",
        "Secret copied",
        "header added",
        "narrow credential",
        "refused afterwards",
        "nothing kept",
        "listing cut",
        "status lost",
        "finalizer removed",
        "stray revoked",
        "confirm on the object",
    ] {
        assert!(totals.contains_key(what), "no history had: {what}");
    }
}

#[test]
fn a_seed_gives_the_same_history_every_time() {
    for seed in 0..24 {
        assert_eq!(run(seed, 0), run(seed, 0));
    }
}
