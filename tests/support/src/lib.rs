//! What the tests, the demo and the benchmark stand on: a real control plane, the operator as a
//! process, and emulated vendors. Everything listens on loopback only.

pub mod authority;
pub mod cluster;
pub mod emulator;
pub mod gateway;
pub mod kubelet;
pub mod manual;
pub mod net;
pub mod operator;
pub mod plane;
pub mod process;
pub mod samples;
pub mod world;

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use serde_json::Value;

/// A file of the checkout.
pub fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap().join(relative)
}

pub fn read(relative: &str) -> String {
    std::fs::read_to_string(path(relative)).unwrap_or_else(|error| panic!("{relative}: {error}"))
}

/// The documents of a YAML stream.
pub fn documents(yaml: &str) -> Vec<Value> {
    let all = yaml.split("\n---\n").map(|text| serde_saphyr::from_str::<Value>(text).unwrap());
    all.filter(Value::is_object).collect()
}

/// Fails if the file does not hold `expected`, or with `UPDATE` set, rewrites it.
pub fn assert_generated(relative: &str, expected: &str) {
    if std::env::var_os("UPDATE").is_some() {
        std::fs::create_dir_all(path(relative).parent().unwrap()).unwrap();
        std::fs::write(path(relative), expected).unwrap();
    }
    assert!(read(relative) == expected, "{relative} is stale: run make generate");
}

/// Applies a JSON merge patch.
pub fn merged(mut base: Value, patch: Value) -> Value {
    let (Some(fields), Value::Object(changes)) = (base.as_object_mut(), &patch) else { return patch };
    for (name, change) in changes {
        let old = fields.remove(name).unwrap_or_default();
        if !change.is_null() {
            fields.insert(name.clone(), merged(old, change.clone()));
        }
    }
    base
}

/// Waits for `probe` to give something. The limit only keeps a broken test from hanging.
pub async fn eventually<T>(what: &str, probe: impl AsyncFnMut() -> Option<T>) -> T {
    within(Duration::from_secs(150), what, probe).await
}

pub async fn within<T>(limit: Duration, what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(started.elapsed() < limit, "gave up waiting until {what}");
        tokio::time::sleep((started.elapsed() / 5).clamp(Duration::from_millis(30), Duration::from_secs(1)))
            .await;
    }
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}

/// The string at a JSON pointer, or nothing.
pub fn text<'a>(value: &'a Value, pointer: &str) -> &'a str {
    value.pointer(pointer).and_then(Value::as_str).unwrap_or_default()
}

/// The items at a JSON pointer, or none.
pub fn items<'a>(value: &'a Value, pointer: &str) -> &'a [Value] {
    value.pointer(pointer).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

#[track_caller]
pub fn assert_says(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "{word:?} is not in: {text}");
    }
}
