//! The operator's binary as a process.

use std::{path::PathBuf, sync::Arc};

use crate::{eventually, plane::Plane, process::Process, until};

/// The variable that the image sets for glibc's allocator.
pub const IMAGE_VARIABLE: (&str, &str) = ("MALLOC_MMAP_THRESHOLD_", "131072");

/// How to start the operator.
#[derive(Clone)]
pub struct Launch {
    pub plane: Arc<Plane>,
    pub binary: PathBuf,
    pub kubeconfig: PathBuf,
    pub args: Vec<String>,
    pub env: Vec<(String, String)>,
}

impl Launch {
    pub fn spawn(&self) -> Operator {
        let sandbox = &self.plane.sandbox;
        let (mut command, log) = (sandbox.command(&self.binary), sandbox.fresh("operator.log"));
        command.args(&self.args).envs(self.env.clone()).env("KUBECONFIG", &self.kubeconfig);
        Operator { process: sandbox.spawn(&mut command, &log), log }
    }
}

pub struct Operator {
    pub process: Process,
    pub log: PathBuf,
}

impl Operator {
    pub async fn logs(&mut self, words: &str) {
        until(&format!("the operator logs {words:?}"), async || {
            let (exited, log) = (self.process.exited(), self.process.log());
            assert!(log.contains(words) || exited.is_none(), "the operator stopped:\n{log}");
            log.contains(words)
        })
        .await;
    }

    /// Sends SIGTERM, and expects a clean exit.
    pub async fn stop(mut self) {
        self.process.terminate();
        assert!(eventually("the operator stops", async || self.process.exited()).await.success());
    }

    /// Stops it while the vendor's call hangs at the gate, which opens once the shutdown has begun.
    pub async fn stop_during(mut self, gate: &crate::emulator::Gate) {
        gate.reached().await;
        self.process.terminate();
        self.logs("stopping").await;
        gate.open();
        self.stop().await;
    }

    /// The status and body of one of its HTTP routes.
    pub async fn fetch(&self, route: &str) -> (u16, String) {
        let log = self.process.log();
        // The address is IPv4 or IPv6, in a line of text or of JSON.
        let address = log.split_once("listen").unwrap().1.trim_start_matches(['=', '"', ':']);
        let after = address.split([' ', '"', '\n']).next().unwrap().rsplit(':').next().unwrap();
        let port: String = after.chars().take_while(char::is_ascii_digit).collect();
        let reply = crate::net::client().get(format!("http://127.0.0.1:{port}{route}")).send().await.unwrap();
        (reply.status().as_u16(), reply.text().await.unwrap())
    }

    /// The most resident memory that the process has had.
    pub fn peak_mib(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
    }
}
