//! Lists the values that a text may contain, since a key is often pasted or stored inside a line, in quotes or encoded.

use std::collections::BTreeSet;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;

use crate::vendors::clean;

/// Returns every string in `text` that could be a key's value: the whole text, the text without its whitespace, and
/// each word. Each of those is also returned decoded from base64 and from percent-encoding.
pub fn readings(text: &str) -> BTreeSet<String> {
    fn words(text: &str) -> impl Iterator<Item = &str> {
        let quoted = text.split(|c: char| c.is_whitespace() || "\"'`".contains(c));
        let parts = text.split(|c: char| c.is_whitespace() || "\"'`=:;,@&?<>()[]{}".contains(c));
        let values = quoted.clone().filter_map(|word| Some(word.split_once(['=', ':'])?.1));
        let found = quoted.chain(parts).chain(values).flat_map(|word| [word, word.trim_end_matches('.')]);
        found.chain([text]).filter(|word| !word.is_empty())
    }
    let mut all: BTreeSet<_> =
        words(text).map(String::from).chain([text.split_whitespace().collect()]).collect();
    for word in all.clone() {
        let decoded = BASE64_STANDARD.decode(&word).ok().and_then(|bytes| clean(&bytes));
        all.extend(decoded.iter().flat_map(|text| words(text)).map(String::from));
        all.insert(percent_decode_str(&word).decode_utf8_lossy().into());
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_found_as_it_was_pasted() {
        let value = "aks_a+b/c=";
        let encoded = [value.to_owned(), format!("user:{value}\n")].map(|text| BASE64_STANDARD.encode(text));
        for pasted in [
            value,
            "export TOKEN='aks_a+b/c='",
            "TOKEN=aks_a+b/c=",
            r#"{"key": "aks_a+b/c=",}"#,
            "aks_a+\r\n  b/c=",
            "https://user:aks_a%2Bb%2Fc%3D@host",
            &format!("apikey: {}", encoded[0]),
            &format!("Authorization: Basic {}", encoded[1]),
        ] {
            assert!(readings(pasted).contains(value), "{pasted}");
        }
    }
}
