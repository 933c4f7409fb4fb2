//! Reads the file that `kubectl apikey check` is given, and picks the one key object in it.

use std::{fs::File, io::Read, path::Path};

use serde_json::Value;

use super::documents::Documents;
use crate::{
    api::GROUP,
    cli::{Result, output},
    vendors::{KINDS, Kind, one_line},
};

const LARGEST: u64 = 1 << 20;

pub struct Manifest {
    pub kind: &'static Kind,
    pub object: Value,
    /// Whether the file also has an `ApiKeyAccount`. The check uses the account in the cluster, not the one in the
    /// file.
    pub has_account: bool,
    warning: Option<String>,
}

impl Manifest {
    /// Reads the manifest from the file at `path`, or from standard input if there is no path.
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let location = path.map_or("standard input".into(), |path| path.display().to_string());
        let mut bytes = Vec::new();
        let read = match path {
            Some(path) => File::open(path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes)),
            None => std::io::stdin().take(LARGEST + 1).read_to_end(&mut bytes),
        };
        read.map_err(|error| format!("cannot read {location}: {error}; give a manifest with -f"))?;
        let about = |words: &String| one_line(&format!("{location} {words}"));
        let manifest = Self::parse(&bytes).map_err(|why| about(&why))?;
        manifest.warning.iter().for_each(|words| output::remark(&format!("warning: {}", about(words))));
        Ok(manifest)
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        if bytes.len() as u64 > LARGEST {
            return Err("is larger than 1 MiB; give the key object alone".into());
        }
        let Documents { objects, warning } = Documents::parse(bytes)?;
        let is_ours = |object: &&Value| object["apiVersion"].as_str().is_some_and(|v| v.starts_with(GROUP));
        let keys = objects.iter().filter_map(|object| Some((Kind::named(object["kind"].as_str()?)?, object)));
        match keys.collect::<Vec<_>>()[..] {
            [(kind, object)] => {
                let has_account =
                    objects.iter().filter(is_ours).any(|object| object["kind"] == "ApiKeyAccount");
                Ok(Self { kind, object: object.clone(), has_account, warning })
            }
            [] => {
                let kinds: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
                Err(format!("has no key object; give one of {}", kinds.join(", ")))
            }
            ref several => Err(format!("has {} key objects; give one at a time", several.len())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "apiVersion: apikey-operator.dev/v1alpha1\nkind: CustomApiKey\nmetadata: {name: app}\n";

    #[test]
    fn a_manifest_is_read_as_people_save_it() {
        let windows = format!("\u{feff}# A key\n---\nkind: Secret\n---\n{KEY}---\n").replace('\n', "\r\n");
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let list = r#"{"items": [{"apiVersion": "apikey-operator.dev/v1alpha1", "kind": "CustomApiKey", "metadata": {"name": "app"}}]}"#;
        let in_a_row = format!("{{\"kind\": \"Secret\"}}\n{list}");
        for bytes in [KEY.as_bytes(), in_a_row.as_bytes(), windows.as_bytes(), &utf16, list.as_bytes()] {
            let manifest = Manifest::parse(bytes).unwrap();
            assert_eq!(
                (manifest.kind.name, &manifest.object["metadata"]["name"]),
                ("CustomApiKey", &"app".into())
            );
        }
    }

    #[test]
    fn a_file_without_one_key_is_refused_and_never_quoted() {
        let cases = [
            (String::new(), "no key object"),
            ("hunter2".into(), "no key object"),
            (format!("{KEY}---\n{KEY}"), "2 key objects"),
            ("a: b\ntoken: \"hunter2\n".into(), "not valid YAML or JSON near line"),
            ("a: b\n---\nc:\n\thunter2: d\n".into(), "near line 4; indent with spaces"),
            ("a: {{ hunter2 }}\n".into(), "put any {{ expression }} in quotes"),
            ("{\"a\": 1}\n{\"hunter2\" 2}".into(), "not valid YAML or JSON near line 2"),
            (" ".repeat(1 << 20), "no key object"),
            (" ".repeat((1 << 20) + 1), "1 MiB"),
        ];
        for (text, expected) in cases {
            let error = Manifest::parse(text.as_bytes()).err().unwrap();
            assert!(error.contains(expected) && !error.contains("hunter2"), "{error}");
        }
    }
}
