//! Reads a file of manifests in the forms that kubectl reads: YAML documents, JSON objects in a row, and lists.

use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, Error};

use crate::cli::Result;

#[derive(Default)]
pub struct Documents {
    /// With each list replaced by its items.
    pub objects: Vec<Value>,
    /// What kubectl passes over in silence.
    pub warnings: Vec<String>,
}

impl Documents {
    /// An error completes a sentence about the file. It has none of the parser's words, which would quote the
    /// file, and that may have a Secret in it.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        // A comment may be in any encoding.
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        if text.contains('\0') {
            return Err("is not text; save it as UTF-8".into());
        }
        let text = text.trim_start_matches('\u{feff}');
        let mut documents = Self::default();
        for (lines_before, part) in parts(text)? {
            documents.read(part, lines_before)?;
        }
        Ok(documents)
    }

    fn read(&mut self, part: &str, lines_before: usize) -> Result {
        let part = part.trim_start_matches('\u{feff}');
        let at = |line: u64| format!("at line {}", line as usize + lines_before);
        let as_yaml = |policy| {
            let options = serde_saphyr::options! { duplicate_keys: policy, legacy_octal_numbers: true, with_snippet: false };
            serde_saphyr::from_multiple_with_options::<Value>(part, options)
        };
        let place = |error: &Error| {
            error.location().map(|found| format!(" {}", at(found.line()))).unwrap_or_default()
        };
        let strict = as_yaml(DuplicateKeyPolicy::Error);
        if let Err(error @ Error::DuplicateMappingKey { .. }) = &strict {
            self.warnings
                .push(format!("has a field twice{}, and only the last counts; remove one", place(error)));
        }
        let is_braced = part.trim_start().starts_with('{');
        let json = is_braced.then(|| serde_json::Deserializer::from_str(part).into_iter().collect());
        let values: Vec<Value> = match (json, strict.or_else(|_| as_yaml(DuplicateKeyPolicy::LastWins))) {
            (Some(Ok(values)), _) => values,
            // What follows a `...` is nothing to kubectl.
            (_, Ok(values)) => values.into_iter().take(1).collect(),
            (Some(Err(error)), _) if part.trim_start()[1..].trim_start().starts_with('"') => {
                let error: serde_json::Error = error;
                return Err(format!("is not valid JSON {}; correct it", at(error.line() as u64)));
            }
            (_, Err(error)) => {
                // The parser may notice a fault only on the line before it.
                let line = error.location().map_or(0, |found| found.line() as usize);
                let near: Vec<_> = part.lines().skip(line.saturating_sub(1)).take(2).collect();
                let (remedy, below) = remedy(&near);
                let place = if line == 0 { String::new() } else { format!(" {}", at((line + below) as u64)) };
                return Err(format!("is not valid YAML{place}; {remedy}"));
            }
        };
        values.into_iter().try_for_each(|value| self.add(value))
    }

    fn add(&mut self, mut value: Value) -> Result {
        match value.get_mut("items").map(Value::take) {
            Some(Value::Array(items)) => return items.into_iter().try_for_each(|item| self.add(item)),
            _ if value.is_array() => {
                return Err(
                    "has a bare list, which kubectl refuses; put --- between the objects, or use a List"
                        .into(),
                );
            }
            _ => self.objects.push(value),
        }
        Ok(())
    }
}

/// What lies between the lines that start with `---`, each with the number of lines before it. To kubectl, each part
/// is a file of its own.
fn parts(text: &str) -> Result<Vec<(usize, &str)>> {
    let mut parts = Vec::new();
    let (mut start, mut end, mut lines_before) = (0, 0, 0);
    // kubectl leaves a separator that ends nothing in the part that follows.
    let mut has_separator = false;
    for (number, line) in (1..).zip(text.split_inclusive('\n')) {
        if let Some(rest) = line.strip_prefix("---").map(str::trim) {
            if !rest.is_empty() && !rest.starts_with('#') {
                return Err(format!("has text after --- at line {number}; move it to the next line"));
            }
            has_separator = start == end && !has_separator;
            parts.push((lines_before, &text[start..end]));
            (start, lines_before) = (end + line.len(), number);
        } else if line.starts_with('\u{feff}') && (has_separator || start != end) {
            return Err(format!(
                "has a byte-order mark at line {number}, where kubectl takes it for text; remove it"
            ));
        }
        end += line.len();
    }
    parts.push((lines_before, &text[start..]));
    Ok(parts)
}

/// What to do about a fault in these lines, and which of them it is in.
fn remedy(lines: &[&str]) -> (&'static str, usize) {
    let of_line = |line: &str| match line.trim_start_matches(' ') {
        text if text.starts_with('\t') => Some("indent with spaces, not tabs"),
        text if text.starts_with("```") => Some("remove Markdown's ``` lines"),
        text if text.starts_with("//") => Some("start a comment with #"),
        text if text.contains('\u{a0}') => Some("replace the no-break space with a plain one"),
        text if text.contains("{{") => Some("put any {{ expression }} in quotes"),
        _ => None,
    };
    lines.iter().zip(0..).find_map(|(line, index)| Some((of_line(line)?, index))).unwrap_or(("correct it", 0))
}
