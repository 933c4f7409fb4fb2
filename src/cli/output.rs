//! Prints the plugin's results to standard output, as a table or as JSON or YAML.

use std::io::Write;

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::api::crd::yaml;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Json,
    Yaml,
}

/// Writes to standard output. Errors are ignored, because a reader such as `head` may close the pipe early, and
/// `print!` would then panic.
pub fn print(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes());
}

/// Writes a line to standard error. Unlike `eprintln!`, this function does not panic if Ctrl-C has ended the program
/// that reads the pipe.
pub fn remark(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn data(format: Format, value: &Value) {
    match format {
        Format::Json => print(&format!("{value:#}\n")),
        Format::Yaml => print(yaml(value).trim_start_matches("---\n")),
    }
}

/// Prints the rows in the format that `--output` asks for, or as a table if no format was given.
pub fn rows(format: Option<Format>, columns: &[(&str, &str)], items: &[Value]) {
    match format {
        Some(format) => data(format, &json!({"items": items})),
        None => print(&table(columns, items)),
    }
}

/// Lays out the items as a table. Each column is a heading and the name of the field to show under it. A field whose
/// name ends in `At` is a timestamp, and is shown relative to now, as in `5m` or `in 3d`.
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
    // A cell can quote a vendor. Control characters are replaced, so that they cannot send commands to the terminal.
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
