//! Programs that run beside a test, and whose logs are shown if it fails.

use std::{path::Path, process::Command, sync::Mutex};

use support::process::{Process, Sandbox};

pub struct Daemons {
    running: Mutex<Vec<(String, Process)>>,
    pub sandbox: Sandbox,
}

impl Daemons {
    pub fn new() -> Self {
        Self { running: Mutex::default(), sandbox: Sandbox::create() }
    }

    /// A command that finds the unpacked packages' libraries, and nothing else of the user's.
    pub fn command(&self, program: impl AsRef<Path>, args: &[&str]) -> Command {
        let mut command = self.sandbox.command(program);
        let kept = ["PATH", "LD_LIBRARY_PATH", "TMPDIR"].map(|name| (name, std::env::var_os(name).unwrap()));
        command.args(args).envs(kept).current_dir(&self.sandbox.dir);
        command
    }

    pub fn start(&self, name: &str, command: &mut Command) {
        let process = self.sandbox.spawn(command, &self.sandbox.fresh(name));
        self.running.lock().unwrap().push((name.into(), process));
    }

    /// Waits for a condition, and fails at once if a program stops meanwhile.
    pub async fn until(&self, what: &str, mut holds: impl AsyncFnMut() -> bool) {
        support::until(what, async || {
            let stopped = self.stopped();
            assert_eq!(stopped, None, "a program stopped before {what}");
            holds().await
        })
        .await;
    }

    pub async fn until_listening(&self, port: u16) {
        let listens = async || tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok();
        self.until(&format!("port {port} is open"), listens).await;
    }

    fn stopped(&self) -> Option<String> {
        let mut running = self.running.lock().unwrap();
        running.iter_mut().find_map(|(name, process)| process.exited().map(|_| name.clone()))
    }
}

impl Drop for Daemons {
    fn drop(&mut self) {
        for (name, process) in self.running.get_mut().unwrap().iter().filter(|_| std::thread::panicking()) {
            show_end(name, &process.log());
        }
    }
}

pub fn show_end(name: &str, log: &str) {
    let lines: Vec<_> = log.lines().collect();
    eprintln!("--- the log of {name} ends:\n{}", lines[lines.len().saturating_sub(12)..].join("\n"));
}
