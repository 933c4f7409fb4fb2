//! The direction of imports in `src/`, which docs/architecture.md describes.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

/// A module may import from its own layer and from those below it. Modules that are not listed are helpers at the bottom.
const LAYERS: [&str; 7] = ["api", "vendors", "lifecycle", "cluster", "engine", "cli", "operator"];
/// With none of these, `lifecycle` can do no I/O and read no clock.
const IO: [&str; 12] = [
    "async ",
    "tokio",
    "reqwest",
    "tracing",
    "kube::Api",
    "kube::Client",
    "std::fs",
    "std::env",
    "std::net",
    "Timestamp::now",
    "Instant",
    "fastrand",
];

/// The code of each module, without comments and tests, by a path such as `engine::state`.
fn modules(folder: &Path, prefix: &str, found: &mut BTreeMap<String, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = format!("{prefix}{}", path.file_stem().unwrap().display());
        if path.is_dir() {
            modules(&path, &format!("{name}::"), found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(path).unwrap();
            let lines = text.split("#[cfg(test)]\nmod tests").next().unwrap().lines();
            found.insert(
                name,
                lines.filter(|line| !line.trim().starts_with("//")).collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// Every path that starts with `crate`, `super` or `self`, with the braces of a `use` multiplied out.
fn paths(code: &str) -> Vec<String> {
    let (mut open, mut found) = (vec![String::new()], Vec::new());
    for piece in code.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_' && c != ':') {
        let path = open.last().unwrap().clone()
            + piece.trim_end_matches(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
        match piece.chars().last() {
            Some('{') => open.push(if path.ends_with("::") { path.clone() } else { String::new() }),
            Some('}') if open.len() > 1 => drop(open.pop()),
            _ => {}
        }
        found.extend(
            ["crate::", "super::", "self::"].iter().any(|start| path.starts_with(start)).then_some(path),
        );
    }
    found
}

/// For each module, the modules that it imports. A submodule may use its parents' items, so those are left out.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let mut all = BTreeMap::new();
    modules(&support::path("src"), "", &mut all);
    let target = |module: &str, path: String| {
        let mut whole: Vec<_> = module.split("::").collect();
        for word in path.split("::") {
            match word {
                "crate" => whole.clear(),
                "super" => drop(whole.pop()),
                "self" => {}
                name => whole.push(name),
            }
        }
        let found = (1..=whole.len())
            .rev()
            .map(|length| whole[..length].join("::"))
            .find(|name| all.contains_key(name));
        found.filter(|found| !format!("{module}::").starts_with(&format!("{found}::")))
    };
    let of_module = |(module, code): (&String, &String)| {
        (module.clone(), paths(code).into_iter().filter_map(|path| target(module, path)).collect())
    };
    all.iter().filter(|(module, _)| !["lib", "testing"].contains(&module.as_str())).map(of_module).collect()
}

#[test]
fn no_module_imports_from_a_layer_above_it() {
    let layer = |module: &str| LAYERS.iter().position(|layer| module.split("::").next() == Some(layer));
    let imports = imports();
    assert!(imports["engine::snapshot"].contains("lifecycle::decide"), "this test no longer reads imports");
    for (module, targets) in &imports {
        for target in targets {
            assert!(layer(target) <= layer(module), "{module} imports {target}");
            let is_data = ["lifecycle::model", "lifecycle::guards"].contains(&target.as_str())
                || target.starts_with("lifecycle::model::");
            assert!(
                !module.starts_with("lifecycle::model") || !target.starts_with("lifecycle") || is_data,
                "{module} imports {target}"
            );
        }
    }
}

#[test]
fn no_imports_run_in_a_circle() {
    let mut left = imports();
    // A module that imports nothing which is left, or that nothing left imports, is in no circle.
    while let Some(module) = left
        .iter()
        .find(|(module, targets)| {
            targets.iter().all(|target| !left.contains_key(target))
                || left.values().all(|targets| !targets.contains(*module))
        })
        .map(|(module, _)| module.clone())
    {
        left.remove(&module);
    }
    assert!(left.is_empty(), "there is a circle among {:?}", left.keys());
}

#[test]
fn lifecycle_does_no_io() {
    let mut all = BTreeMap::new();
    modules(&support::path("src/lifecycle"), "", &mut all);
    for (module, code) in all {
        assert_eq!(IO.iter().find(|word| code.contains(*word)), None, "in lifecycle::{module}");
    }
}
