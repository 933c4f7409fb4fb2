//! Logs to standard error, at the level that `RUST_LOG` sets.

use std::io::{IsTerminal, stderr};

use tracing_subscriber::{
    EnvFilter, Layer, filter::filter_fn, fmt, layer::SubscriberExt, util::SubscriberInitExt,
};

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
        Format::Text => layer.with_ansi(stderr().is_terminal()).with_target(false).boxed(),
        Format::Json => layer.json().flatten_event(true).boxed(),
    };
    // Libraries log URLs and response bodies, which can hold secrets, so no level lets them through.
    let ours = filter_fn(|meta| meta.target().starts_with(env!("CARGO_CRATE_NAME")));
    tracing_subscriber::registry().with(level).with(layer.with_filter(ours)).init();
    Ok(())
}
