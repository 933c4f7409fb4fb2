//! Child processes that never outlive the program that started them.

use std::{
    fs::OpenOptions,
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    sync::atomic::{AtomicUsize, Ordering},
};

use tokio::io::AsyncWriteExt;

/// A temporary folder and a process group. A shell waits on a pipe from this process, so it clears
/// both away however this process ends.
pub struct Sandbox {
    pub dir: PathBuf,
    reaper: Child,
    files: AtomicUsize,
}

impl Sandbox {
    pub fn create() -> Self {
        let dir = tempfile::Builder::new().prefix("apikey-operator-").tempdir().unwrap().keep();
        let mut reaper = Command::new("sh");
        reaper.args(["-c", r#"read -r _; rm -rf "$1"; kill -KILL 0"#, "reaper"]).arg(&dir);
        let reaper =
            reaper.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0);
        Self { reaper: reaper.spawn().unwrap(), dir, files: AtomicUsize::new(0) }
    }

    /// A path that nothing else uses.
    pub fn fresh(&self, name: &str) -> PathBuf {
        self.dir.join(format!("{}-{name}", self.files.fetch_add(1, Ordering::Relaxed)))
    }

    pub fn file(&self, name: &str, content: &str) -> PathBuf {
        let path = self.fresh(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    /// A command that sees nothing of the user's environment, and so none of their clusters.
    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.env_clear().env("HOME", &self.dir).process_group(self.reaper.id() as i32);
        command
    }

    pub fn spawn(&self, command: &mut Command, log: &Path) -> Process {
        let file = OpenOptions::new().create(true).append(true).open(log).unwrap();
        let child = command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn();
        Process { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), log: log.into() }
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let _ = self.reaper.wait();
    }
}

/// Dropping it is a SIGKILL.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn cpu_seconds(&self) -> f64 {
        const TICKS_PER_SECOND: f64 = 100.0;
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.id())).unwrap();
        let user_and_system = stat.rsplit_once(") ").unwrap().1.split(' ').skip(11).take(2);
        user_and_system.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap_or_default()
    }

    pub fn terminate(&self) {
        self.signal("TERM");
    }

    /// As Ctrl-C does.
    pub fn interrupt(&self) {
        self.signal("INT");
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn exited(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn failed(self) -> String {
        assert_ne!(self.code, 0, "it succeeded: {}", self.stdout);
        self.stderr
    }
}

/// Runs a command to its end.
pub async fn output(command: Command, input: &str) -> Output {
    let mut command = tokio::process::Command::from(command);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let feed = async move { drop(stdin.write_all(input.as_bytes()).await) };
    let output = tokio::join!(feed, child.wait_with_output()).1.unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        code: output.status.code().unwrap_or(-1),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

/// A control-plane program that tests/tools/build.sh has built.
pub fn tool(name: &str) -> PathBuf {
    let path = crate::path("target/tools").join(name);
    assert!(path.exists(), "{name} is missing: use make, or run tests/tools/build.sh {name}");
    path
}

/// The program that an environment variable names in place of the usual one. That is how `make e2e`
/// runs the same scenarios on other versions.
pub fn chosen_tool(variable: &str, usual: &str) -> PathBuf {
    tool(&std::env::var(variable).unwrap_or_else(|_| usual.into()))
}
