//! Logs to standard error, at the level that `RUST_LOG` sets.

use std::{
    fmt::Debug,
    io::{IsTerminal, stderr},
};

use tracing::field::Field;
use tracing_subscriber::{
    EnvFilter, Layer, field::MakeExt, filter::filter_fn, fmt, layer::SubscriberExt, util::SubscriberInitExt,
};

use crate::text::printable;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

pub fn init(format: Format) -> Result<(), String> {
    let asked = std::env::var("RUST_LOG").ok().filter(|level| !level.trim().is_empty());
    let level = EnvFilter::try_new(asked.as_deref().map_or("info", str::trim)).map_err(|error| {
        format!("RUST_LOG cannot be read ({error}); use error, warn, info, debug or trace")
    })?;
    let layer = fmt::layer().with_writer(stderr);
    let layer = match format {
        Format::Text => {
            let fields = fmt::format::debug_fn(write_field).delimited(" ");
            layer.with_ansi(stderr().is_terminal()).with_target(false).fmt_fields(fields).boxed()
        }
        Format::Json => layer.json().flatten_event(true).boxed(),
    };
    // Libraries log URLs and response bodies, which can hold secrets. So only this crate's log lines are written,
    // whatever level `RUST_LOG` sets.
    let ours = filter_fn(|meta| meta.target().starts_with(env!("CARGO_CRATE_NAME")));
    tracing_subscriber::registry().with(level).with(layer.with_filter(ours)).init();
    Ok(())
}

/// Writes one field of a text log line, with control characters escaped. A field can quote a vendor or a user, and a
/// line break in that text could otherwise forge a log line of the operator.
fn write_field(writer: &mut fmt::format::Writer<'_>, field: &Field, value: &dyn Debug) -> std::fmt::Result {
    let value = format!("{value:?}");
    match field.name() {
        "message" => write!(writer, "{}", printable(&value)),
        name => write!(writer, "{name}={}", printable(&value)),
    }
}

/// Makes a panic in any task end the process.
///
/// tokio would end only the task that panicked, so a key object could lose its worker while the probes stay green. A
/// panic's message can quote any value, including a key, so only the file and line of the panic are shown.
pub fn exit_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        let message = format!("panicked at {place}; this is a fault in apikey-operator, so please report it");
        match tracing::enabled!(tracing::Level::ERROR) {
            true => tracing::error!("{message}"),
            false => eprintln!("error: {message}"),
        }
        std::process::exit(101);
    }));
}

#[cfg(test)]
mod tests {
    const CHILD: &str = "APIKEY_OPERATOR_TEST_PANIC";

    #[tokio::test]
    async fn a_panic_in_any_task_ends_the_process_and_shows_no_value() {
        if let Ok(secret) = std::env::var(CHILD) {
            super::exit_on_panic();
            return drop(tokio::spawn(async move { panic!("{secret}") }).await);
        }
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let child =
            child.args(["--nocapture", "a_panic_in_any_task"]).env(CHILD, "aks_hidden").output().unwrap();
        let shown = String::from_utf8([child.stdout, child.stderr].concat()).unwrap();
        assert_eq!(child.status.code(), Some(101));
        assert!(
            shown.contains("panicked at src/telemetry/logs.rs") && !shown.contains("aks_hidden"),
            "{shown}"
        );
    }
}
