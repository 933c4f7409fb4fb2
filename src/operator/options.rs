//! The flags of `apikey-operator run`.

use std::net::SocketAddr;

use clap::{ArgAction, builder::BoolishValueParser};

use crate::{api::key::is_object_name, telemetry::logs::Format};

#[derive(Clone, Debug, clap::Args)]
pub struct Options {
    /// The operator's own namespace, which holds credentials and the Lease [default: the Pod's, or the context's]
    #[arg(long, env = "APIKEY_OPERATOR_NAMESPACE", value_parser = namespace)]
    pub namespace: Option<String>,
    /// The address of /metrics, /healthz and /readyz; 0.0.0.0 and [::] both mean any address, IPv4 and IPv6
    #[arg(long, env = "APIKEY_OPERATOR_LISTEN", default_value = "0.0.0.0:8080", value_parser = address)]
    pub listen: SocketAddr,
    /// The form of log lines; RUST_LOG sets their level
    #[arg(long, env = "APIKEY_OPERATOR_LOG_FORMAT", default_value = "text")]
    pub log_format: Format,
    /// Work only while holding the Lease, so that several replicas can run
    #[arg(
        long, env = "APIKEY_OPERATOR_LEADER_ELECT", default_value = "true", default_missing_value = "true",
        num_args = 0..=1, action = ArgAction::Set, value_parser = BoolishValueParser::new(), value_name = "BOOL",
    )]
    pub leader_elect: bool,
    /// Serve key objects in these namespaces only, separated by commas [default: all]
    #[arg(long, env = "APIKEY_OPERATOR_WATCH_NAMESPACES", value_delimiter = ',', value_parser = namespace_or_none)]
    watch_namespaces: Vec<String>,
    /// Serve only the accounts that match this label selector [default: all]
    #[arg(long, env = "APIKEY_OPERATOR_ACCOUNT_SELECTOR")]
    pub account_selector: Option<String>,
}

impl Options {
    /// Returns the namespaces in which key objects are served. A single `None` stands for all namespaces.
    pub fn watched_namespaces(&self) -> Vec<Option<String>> {
        let mut watched_namespaces: Vec<_> =
            self.watch_namespaces.iter().filter(|n| !n.is_empty()).cloned().map(Some).collect();
        watched_namespaces.sort();
        watched_namespaces.dedup();
        if watched_namespaces.is_empty() { vec![None] } else { watched_namespaces }
    }
}

fn namespace(text: &str) -> Result<String, &'static str> {
    namespace_or_none(text).and_then(|name| if name.is_empty() { Err("name a namespace") } else { Ok(name) })
}

fn namespace_or_none(text: &str) -> Result<String, &'static str> {
    let name = text.trim();
    let valid = name.is_empty() || name.len() <= 63 && is_object_name(name) && !name.contains('.');
    valid.then(|| name.into()).ok_or("a namespace's name has lower-case letters, digits and '-', 63 at most")
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let host = if text.starts_with(':') { "0.0.0.0" } else { "" };
    format!("{host}{text}").parse().map_err(|_| "use an IP address and a port, as in 0.0.0.0:8080")
}
