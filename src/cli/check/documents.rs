//! Parses a file of manifests, which may hold YAML documents, JSON objects one after another, and `List` objects.

use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, Error};

use crate::cli::Result;

pub struct Documents {
    /// The objects in the file, with each `List` replaced by its items.
    pub objects: Vec<Value>,
    pub warning: Option<String>,
}

impl Documents {
    /// Parses the file's bytes. An error is worded to follow the file's name, as in "is not valid YAML or JSON". The
    /// parser's own message is never used, because it would quote the file, and the file may contain a Secret.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        // The file is read as UTF-8 unless a byte-order mark says UTF-16. Files that were joined with `cat` have
        // further marks in the middle, which are removed so that they do not break the parser.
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
