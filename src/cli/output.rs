//! Tables and data on standard output.

use std::io::Write;

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::api::crd::yaml;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Json,
    Yaml,
}

/// A reader that has gone, as `head` does, is no error.
pub fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes());
}

/// A line on standard error. Unlike `eprintln!`, it does not panic once Ctrl-C has ended a pipe's reader.
pub fn remark(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn data(format: Format, value: &Value) {
    match format {
        Format::Json => print(&format!("{value:#}\n")),
        Format::Yaml => print(yaml(value).trim_start_matches("---\n")),
    }
}

/// The rows as data, or else as a table.
pub fn rows(format: Option<Format>, columns: &[(&str, &str)], items: &[Value]) {
    match format {
        Some(format) => data(format, &json!({"items": items})),
        None => print(&table(columns, items)),
    }
}

/// `columns` are headings and fields. A field whose name ends in `At` is shown as a span of time.
pub fn table(columns: &[(&str, &str)], items: &[Value]) -> String {
    let headings = columns.iter().map(|(heading, _)| (*heading).to_owned()).collect();
    let row = |item: &Value| columns.iter().map(|(_, field)| cell(field, &item[field])).collect();
    let rows: Vec<Vec<String>> = std::iter::once(headings).chain(items.iter().map(row)).collect();
    let widths: Vec<_> =
        (0..columns.len()).map(|i| rows.iter().map(|row| row[i].chars().count()).max()).collect();
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:0$}   ", width.unwrap_or_default()));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn cell(field: &str, value: &Value) -> String {
    let text = match value {
        Value::Null => String::new(),
        Value::String(text) if field.ends_with("At") => {
            text.parse().map_or(text.clone(), |time| relative(field, time))
        }
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(|item| cell("", item)).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    };
    // Vendors' text must not drive the terminal.
    if text.is_empty() { "-".into() } else { text.replace(char::is_control, " ") }
}

fn relative(field: &str, time: Timestamp) -> String {
    let seconds = Timestamp::now().duration_since(time).as_secs();
    let units = [(86_400, 'd'), (3600, 'h'), (60, 'm')];
    let (size, unit) = units.into_iter().find(|(size, _)| seconds.abs() >= 2 * size).unwrap_or((1, 's'));
    let span = format!("{}{unit}", seconds.abs() / size);
    match field {
        _ if seconds < 0 => format!("in {span}"),
        "nextRotationAt" => format!("{span} late"),
        _ => span,
    }
}
