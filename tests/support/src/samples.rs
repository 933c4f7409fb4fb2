//! Awkward input for seeded property tests.

use fastrand::Rng;
use serde_json::{Value, json};

const FIELDS: [&str; 7] = ["id", "token", "note", "keys", "next", "0", "a/b"];
const PIECES: &str =
    "{{¦}}¦{%¦{#¦ name ¦|¦\"¦\\¦\",\"x\":\"¦/¦..¦?¦#¦%2F¦%¦&¦~¦~1¦\n¦\0¦é¦\u{feff}¦🔑¦a¦7¦-¦e9";

pub fn text(rng: &mut Rng) -> String {
    let pieces: Vec<_> = PIECES.split('¦').collect();
    (0..rng.usize(..6)).map(|_| pieces[rng.usize(..pieces.len())]).collect()
}

pub fn pointer(rng: &mut Rng) -> String {
    (0..rng.usize(..3))
        .map(|_| format!("/{}", FIELDS[rng.usize(..FIELDS.len())].replace('/', "~1")))
        .collect()
}

/// Any JSON, in some of whose strings `word` stands.
pub fn json(rng: &mut Rng, depth: usize, word: &str) -> Value {
    match rng.u8(..if depth == 0 { 6 } else { 14 }) {
        0 => json!([null, true, false])[rng.usize(..3)].clone(),
        1 => json!(rng.i64(..) >> rng.u8(..64)),
        2 => json!(f64::from_bits(rng.u64(..))),
        3 => json!(text(rng)),
        4 => json!(word),
        5 => json!(format!("{}{word}{}", text(rng), text(rng))),
        6..9 => (0..rng.usize(..4)).map(|_| json(rng, depth - 1, word)).collect(),
        _ => {
            let field = |_| (FIELDS[rng.usize(..FIELDS.len())], json(rng, depth - 1, word));
            (0..6).map(field).collect()
        }
    }
}
