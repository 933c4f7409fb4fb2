//! Awkward input for property tests, and a seeded runner that shrinks what fails.

use std::cell::Cell;

use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use serde_json::{Value, json};

const FIELDS: [&str; 7] = ["id", "token", "note", "keys", "next", "0", "a/b"];
const PIECES: &str =
    "{{¦}}¦{%¦{#¦ name ¦|¦\"¦\\¦\",\"x\":\"¦/¦..¦?¦#¦%2F¦%¦&¦~¦~1¦\n¦\0¦é¦\u{feff}¦🔑¦a¦7¦-¦e9";

/// Tries the property on this many inputs, the same in every run.
pub fn check<S: Strategy>(cases: u32, inputs: S, property: impl Fn(S::Value) -> Result<(), TestCaseError>) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    runner.run(&inputs, property).unwrap_or_else(|failure| panic!("{failure}"));
}

/// The same, and counts the inputs for which it gives true, so that a test can show that it reached a case.
pub fn count<S: Strategy>(
    cases: u32,
    inputs: S,
    property: impl Fn(S::Value) -> Result<bool, TestCaseError>,
) -> u32 {
    let reached = Cell::new(0);
    check(cases, inputs, |input| property(input).map(|hit| reached.set(reached.get() + u32::from(hit))));
    reached.get()
}

/// Up to this many of the pieces in a row.
pub fn joined(pieces: &[&'static str], most: usize) -> impl Strategy<Value = String> + use<> {
    vec(select(pieces.to_vec()), 0..=most).prop_map(|chosen| chosen.concat())
}

pub fn text() -> impl Strategy<Value = String> {
    joined(&PIECES.split('¦').collect::<Vec<_>>(), 5)
}

pub fn pointer() -> impl Strategy<Value = String> {
    let step = select(&FIELDS[..]).prop_map(|field| format!("/{}", field.replace('/', "~1")));
    vec(step, 0..3).prop_map(|steps| steps.concat())
}

/// Any JSON, in some of whose strings `word` stands.
pub fn json(depth: u32, word: &'static str) -> BoxedStrategy<Value> {
    let leaf = prop_oneof![
        select(vec![json!(null), json!(true), json!(false)]),
        (any::<i64>(), 0..64).prop_map(|(number, shift)| json!(number >> shift)),
        any::<f64>().prop_map(Value::from),
        text().prop_map(Value::from),
        Just(json!(word)),
        (text(), text()).prop_map(move |(before, after)| json!(format!("{before}{word}{after}"))),
    ];
    if depth == 0 {
        return leaf.boxed();
    }
    let inner = json(depth - 1, word);
    let array = vec(inner.clone(), 0..4).prop_map(Value::from);
    let object = vec((select(&FIELDS[..]), inner), 0..7).prop_map(Value::from_iter);
    prop_oneof![6 => leaf, 3 => array, 5 => object].boxed()
}
