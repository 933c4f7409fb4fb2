//! Shows that the simulation can fail. `make faults` builds a copy of the source that has every fault of
//! faults.yaml behind a switch, and runs the simulation with each one on.

use std::{
    fs,
    path::Path,
    process::{Command, Output},
};

use serde::Deserialize;
use support::{path, read};

/// A fault that this many histories do not show has survived.
const HISTORIES: &str = "30000";
const SWITCH: &str = r#"
fn fault() -> Option<usize> {
    static NUMBER: std::sync::OnceLock<Option<usize>> = std::sync::OnceLock::new();
    *NUMBER.get_or_init(|| std::env::var("FAULT").ok()?.parse().ok())
}
"#;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fault {
    name: String,
    file: String,
    replace: String,
    with: String,
    script: Option<String>,
    says: String,
}

fn faults() -> Vec<Fault> {
    serde_saphyr::from_str(&read("tests/offline/faults/faults.yaml")).unwrap()
}

#[test]
fn every_fault_has_its_one_place_in_the_source() {
    for Fault { name, file, replace, .. } in faults() {
        assert_eq!(read(&format!("src/{file}")).matches(&replace).count(), 1, "{name}: correct faults.yaml");
    }
}

fn edit(file: &Path, change: impl FnOnce(String) -> String) {
    fs::write(file, change(fs::read_to_string(file).unwrap())).unwrap();
}

/// The copy shares the checkout's built dependencies. It has another version and no programs, so that
/// nothing of it can take the place of the real build.
fn make_copy(copy: &Path) {
    let _ = fs::remove_dir_all(copy);
    fs::create_dir_all(copy).unwrap();
    let sources = ["Cargo.toml", "Cargo.lock", "README.md", "src", "tests"].map(path);
    assert!(Command::new("cp").arg("-R").args(sources).arg(copy).status().unwrap().success());
    fs::remove_file(copy.join("src/main.rs")).unwrap();
    fs::remove_dir_all(copy.join("src/bin")).unwrap();
    for manifest in ["Cargo.toml", "tests/support/Cargo.toml"] {
        edit(&copy.join(manifest), |text| {
            text.replacen("\nversion = \"", "\nversion = \"999", 1)
                .replace("\ndefault-run", "\n# default-run")
        });
    }
    edit(&copy.join("src/lib.rs"), |text| text + SWITCH);
    for (number, fault) in faults().iter().enumerate() {
        let with = fault.with.replace("FAULT", &format!("(crate::fault() == Some({number}))"));
        edit(&copy.join("src").join(&fault.file), |text| text.replace(&fault.replace, &with));
    }
}

fn simulate(copy: &Path, test: &str, settings: &[(&str, &str)]) -> Output {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["test", "--offline", "--release", "--test", "simulation", "--", "--nocapture", test]);
    cargo.env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap());
    cargo.envs(settings.iter().copied()).current_dir(copy).output().unwrap()
}

#[test]
#[ignore = "builds the library again: run make faults"]
fn the_simulation_catches_every_fault() {
    let copy = Path::new(env!("CARGO_TARGET_TMPDIR")).join("faults");
    make_copy(&copy);
    let sound = simulate(&copy, "", &[("HISTORIES", "2000")]);
    assert!(sound.status.success(), "it fails with no fault on:\n{}", String::from_utf8_lossy(&sound.stderr));

    let mut survivors = Vec::new();
    for (number, fault) in faults().into_iter().enumerate() {
        let test = fault.script.as_deref().unwrap_or("every_history");
        let run = simulate(
            &copy,
            test,
            &[("FAULT", &number.to_string()), ("HISTORIES", HISTORIES), ("UNTIL", &fault.says)],
        );
        let said = String::from_utf8_lossy(&[run.stdout, run.stderr].concat()).into_owned();
        // A script's complaint is one side of a failed comparison.
        let is_a_complaint = |line: &&str| line.starts_with("SEED=") || line.starts_with("  left: Some(");
        match said.lines().filter(is_a_complaint).find(|line| line.contains(&fault.says)) {
            Some(complaint) => println!("caught    {}\n          {complaint}", fault.name),
            None => {
                println!("SURVIVED  {}\n{said}", fault.name);
                survivors.push(fault.name);
            }
        }
    }
    assert_eq!(survivors, [""; 0], "teach the simulation to catch these");
}
