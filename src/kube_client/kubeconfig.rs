//! Reads and merges kubeconfig files as kubectl does. kube's reader takes an empty string for a value,
//! and refuses files for faults in parts that are not in use.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use serde_saphyr::DuplicateKeyPolicy;

/// Holds no parser's message, which would quote the file and so its credentials.
pub enum Fault {
    Unreadable,
    NoContextChosen,
    NoSuchContext(String),
}

/// The parts of the files that one context means. They have no empty string or null as a field.
pub struct Chosen {
    pub namespace: String,
    pub cluster: Value,
    pub user: Value,
}

pub fn choose(file: Option<&Path>, context: Option<&str>) -> Result<Chosen, Fault> {
    let files = files(file).ok_or(Fault::Unreadable)?;
    let current = files.iter().find_map(|file| file["current-context"].as_str());
    let name = context.or(current).ok_or(Fault::NoContextChosen)?;
    let context = first(&files, "context", name).ok_or_else(|| Fault::NoSuchContext(name.into()))?;
    let part = |kind| first(&files, kind, context[kind].as_str().unwrap_or_default()).cloned();
    Ok(Chosen {
        namespace: context["namespace"].as_str().unwrap_or("default").into(),
        cluster: part("cluster").filter(|cluster| cluster["server"].is_string()).ok_or(Fault::Unreadable)?,
        user: part("user").unwrap_or_default(),
    })
}

/// None if the files cannot be read.
pub fn context_names(file: Option<&Path>) -> Vec<String> {
    let files = files(file).unwrap_or_default();
    let contexts = files.iter().filter_map(|file| file["contexts"].as_array()).flatten();
    contexts.filter_map(|context| Some(context["name"].as_str()?.into())).collect()
}

/// The content of `FIELD-data`, or of the file that `FIELD` names.
pub fn content(part: &Value, field: &str) -> Result<Option<Vec<u8>>, Fault> {
    let bytes = match (part[format!("{field}-data")].as_str(), part[field].as_str()) {
        (Some(data), _) => BASE64_STANDARD.decode(data.split_whitespace().collect::<String>()).ok(),
        (None, Some(path)) => std::fs::read(path).ok(),
        (None, None) => return Ok(None),
    };
    bytes.map(Some).ok_or(Fault::Unreadable)
}

/// The first file to define a name defines all of it.
fn first<'a>(files: &'a [Value], kind: &str, name: &str) -> Option<&'a Value> {
    let mut entries = files.iter().filter_map(|file| file[format!("{kind}s")].as_array()).flatten();
    entries.find(|entry| entry["name"].as_str().unwrap_or_default() == name).map(|entry| &entry[kind])
}

fn files(file: Option<&Path>) -> Option<Vec<Value>> {
    let listed = std::env::var_os("KUBECONFIG").filter(|paths| !paths.is_empty());
    let paths: Vec<PathBuf> = match (file, listed) {
        (Some(file), _) => vec![file.into()],
        (None, Some(paths)) => std::env::split_paths(&paths).filter(|path| !is_missing(path)).collect(),
        (None, None) => vec![std::env::home_dir()?.join(".kube/config")],
    };
    paths.iter().map(|path| read(path)).collect()
}

fn is_missing(path: &Path) -> bool {
    path.metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

fn read(path: &Path) -> Option<Value> {
    let mut file = parse(&decode(std::fs::read(path).ok()?)?)?;
    drop_blanks(&mut file);
    anchor_paths(&mut file, std::path::absolute(path).ok()?.parent()?);
    is_well_formed(&file).then_some(file)
}

/// kubectl refuses `namespace: 2024`. Taken as absent, such a name would lead to the wrong place.
fn is_well_formed(file: &Value) -> bool {
    let is_text = |value: &Value| value.is_string() || value.is_null();
    let is_entry = |entry: &Value| {
        is_text(&entry["name"])
            && ["cluster", "user", "namespace"].iter().all(|field| is_text(&entry["context"][field]))
    };
    let is_list =
        |list: &Value| list.as_array().map_or(list.is_null(), |entries| entries.iter().all(is_entry));
    is_text(&file["current-context"])
        && ["clusters", "contexts", "users"].iter().all(|list| is_list(&file[list]))
}

/// PowerShell's `>` writes UTF-16.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    match &bytes[..] {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8(rest.into()).ok(),
    }
}

/// kubectl reads only the first document, and takes the last of a repeated key.
fn parse(text: &str) -> Option<Value> {
    let options = serde_saphyr::options! { duplicate_keys: DuplicateKeyPolicy::LastWins };
    let file: Value = match serde_json::from_str(text) {
        Ok(file) => file,
        Err(_) => {
            let documents: Vec<Value> = serde_saphyr::from_multiple_with_options(text, options).ok()?;
            documents.into_iter().next().unwrap_or_default()
        }
    };
    (file.is_object() || file.is_null()).then_some(file)
}

/// To Go, an empty field is an absent one.
fn drop_blanks(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_blanks),
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null() && field.as_str() != Some(""));
            // An extension is another program's data.
            fields
                .iter_mut()
                .filter(|(name, _)| *name != "extension")
                .for_each(|(_, field)| drop_blanks(field));
        }
        _ => {}
    }
}

/// A relative path starts at the folder of the file that holds it.
fn anchor_paths(file: &mut Value, folder: &Path) {
    const COMMAND: &str = "/user/exec/command";
    let paths = [
        ("clusters", "/cluster/certificate-authority"),
        ("users", "/user/client-certificate"),
        ("users", "/user/client-key"),
        ("users", "/user/tokenFile"),
        ("users", COMMAND),
    ];
    for (list, pointer) in paths {
        for entry in file.get_mut(list).and_then(Value::as_array_mut).into_iter().flatten() {
            // A bare command is looked up in PATH.
            if let Some(Value::String(path)) = entry.pointer_mut(pointer)
                && (pointer != COMMAND || path.contains(std::path::MAIN_SEPARATOR))
            {
                *path = folder.join(&*path).to_string_lossy().into_owned();
            }
        }
    }
}
