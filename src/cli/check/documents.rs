//! Reads a file of manifests: YAML documents, JSON objects in a row, and lists.

use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, Error};

use crate::cli::Result;

pub struct Documents {
    /// With each `List` replaced by its items.
    pub objects: Vec<Value>,
    pub warning: Option<String>,
}

impl Documents {
    /// An error completes a sentence about the file. It has none of the parser's words, which would quote the
    /// file, and that may have a Secret in it.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        // A byte-order mark overrides UTF-8. Files that were joined with `cat` have further marks.
        let text = encoding_rs::UTF_8.decode(bytes).0.replace('\u{feff}', "");
        let as_yaml = |policy| {
            let options = serde_saphyr::options! { duplicate_keys: policy, legacy_octal_numbers: true, with_snippet: false };
            serde_saphyr::from_multiple_with_options::<Value>(&text, options)
        };
        let location = |error: &Error| {
            error.location().map(|at| format!(" near line {}", at.line())).unwrap_or_default()
        };
        let warning = match as_yaml(DuplicateKeyPolicy::Error) {
            Err(error @ Error::DuplicateMappingKey { .. }) => {
                Some(format!("has a field twice{}, and only the last counts; remove one", location(&error)))
            }
            _ => None,
        };
        let json: serde_json::Result<_> = serde_json::Deserializer::from_str(&text).into_iter().collect();
        let documents = json.or_else(|_| as_yaml(DuplicateKeyPolicy::LastWins)).map_err(|error| {
            format!(
                "is not valid YAML or JSON{}; indent with spaces, and put any {{{{ expression }}}} in quotes",
                location(&error)
            )
        })?;
        Ok(Self { objects: documents.into_iter().flat_map(items).collect(), warning })
    }
}

fn items(mut document: Value) -> Vec<Value> {
    match document.get_mut("items").map(Value::take) {
        Some(Value::Array(list)) => list.into_iter().flat_map(items).collect(),
        _ => vec![document],
    }
}
