//! What the groups stand on.

pub mod argo;
pub mod clients;
pub mod daemons;
pub mod flux;
pub mod install;
pub mod node;
pub mod registry;
mod runtime;

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use support::process::{Output, output};

/// A file or folder of the Debian packages that run.sh has unpacked, such as `bin/busybox`.
pub fn debian(relative: &str) -> PathBuf {
    let root = PathBuf::from(std::env::var_os("E2E_DEBIAN").expect("run make e2e"));
    let found = [root.join(relative), root.join("usr").join(relative)].into_iter().find(|path| path.exists());
    found.unwrap_or_else(|| panic!("no package has {relative}: add one to tests/e2e/run.sh"))
}

/// Runs a program in the checkout, with this process's environment and some more.
pub async fn run(program: impl AsRef<Path>, args: &[&str], env: &[(&str, &Path)]) -> Output {
    let mut command = Command::new(program.as_ref());
    command.args(args).envs(env.iter().copied()).current_dir(support::path(""));
    // Those of the make that started the tests.
    command.env_remove("MAKEFLAGS").env_remove("MAKELEVEL");
    output(command, "").await
}

pub fn word(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// This machine's, as images name it.
pub fn architecture() -> &'static str {
    if cfg!(target_arch = "aarch64") { "arm64" } else { "amd64" }
}
