//! Removes secrets from the error messages of vendors and admission policies, so that the messages are safe to show.
//!
//! An error body can quote the credential or the new key, whole, in part or in base64, and its words end up in
//! status, Events and logs. `secrecy` protects only our own copies of a value, so the text itself has to be searched.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use serde_json::Value;

const LONGEST: usize = 300;
const HIDDEN: &str = "[redacted]";
/// The prefixes with which vendors start their secret values.
const SECRET_MARKS: [&str; 4] = ["aks_", "ccp_", "nk-", "ang_"];

/// Returns the message in an error reply's body, on one line and cut to length. `secrets` are redacted, and so is any
/// word that looks like a secret, unless that word was in `sent`, the request's body, where it is an id or a name.
pub fn message(body: &[u8], secrets: &[&str], sent: &str) -> String {
    let mut text = match serde_json::from_slice(body) {
        Ok(json) => words(&json),
        Err(_) if body.trim_ascii_start().starts_with(b"<") => {
            return "an HTML page, perhaps from a proxy".into();
        }
        Err(_) => String::from_utf8_lossy(body).into_owned(),
    };
    let mut sent = sent.to_owned();
    for secret in secrets.iter().filter(|secret| !secret.is_empty()) {
        (text, sent) = (text.replace(secret, HIDDEN), sent.replace(secret, HIDDEN));
    }
    // A short key, or one with punctuation, would slip through the test of each word below.
    let tokens = text.split(|c: char| c.is_whitespace() || "\"'`".contains(c)).take(LONGEST + 1);
    let tokens = tokens.map(|token| token.trim_matches(|c: char| "()[]{}<>,.:;".contains(c)));
    let is_unsent =
        |token: &&str| token.split(['/', '=']).any(|piece| looks_random(piece) && !sent.contains(piece));
    let random: Vec<_> = tokens.filter(is_unsent).map(String::from).collect();
    let text = random.iter().fold(text, |text, token| text.replace(token, HIDDEN));
    let in_word = |c: char| c.is_ascii_alphanumeric() || "_-+/=%".contains(c);
    let mut safe = String::new();
    for piece in text.split_inclusive(|c| !in_word(c)).take(LONGEST + 1) {
        let word = piece.trim_end_matches(|c| !in_word(c));
        safe.push_str(if looks_secret(word) && !sent.contains(word) { HIDDEN } else { word });
        safe.push_str(&piece[word.len()..]);
    }
    one_line(&safe)
}

/// Returns the text with every occurrence of these values redacted, whether plain or in base64. Fragments of a value
/// are redacted too, because the text may quote only a fragment or may have been cut short.
pub fn hide<'a>(text: &str, values: impl Iterator<Item = &'a [u8]>) -> String {
    const SHORTEST: usize = 8;
    const STRETCH: usize = 12;
    let bytes = text.as_bytes();
    let mut hidden = vec![false; bytes.len()];
    let mut starts = BTreeMap::<&[u8], Vec<usize>>::new();
    for length in SHORTEST..=STRETCH {
        bytes
            .windows(length)
            .enumerate()
            .for_each(|(start, part)| starts.entry(part).or_default().push(start));
    }
    for value in values.filter(|value| value.len() >= SHORTEST) {
        // When a larger text is encoded as base64, a value inside it has one of three encodings, depending on its
        // offset. All three are searched for.
        let encoded = (0..3).map(|skipped| BASE64_STANDARD_NO_PAD.encode(&value[skipped..]).into_bytes());
        for form in encoded.chain([value.to_vec()]) {
            for part in form.windows(form.len().min(STRETCH)) {
                let found = starts.remove(part).unwrap_or_default();
                found.into_iter().for_each(|start| hidden[start..start + part.len()].fill(true));
            }
        }
    }
    // If the text was cut short, it may end in a fragment of a value that is too short to be recognised. So the end
    // of the last word is always redacted.
    if let Some(kept) = text.strip_suffix('…') {
        let word = kept.bytes().rev().take(STRETCH).take_while(|byte| *byte != b' ').count();
        hidden[kept.len() - word..kept.len()].fill(true);
    }
    let mut safe = String::new();
    for (start, letter) in text.char_indices() {
        if !hidden[start] {
            safe.push(letter);
        } else if !safe.ends_with(HIDDEN) {
            safe.push_str(HIDDEN);
        }
    }
    safe
}

/// Whether letters and digits alternate in the text as they do in a random value, and not as in a word or a time.
fn looks_random(text: &str) -> bool {
    let changes = text.as_bytes().windows(2).filter(|pair| {
        pair.iter().all(u8::is_ascii_alphanumeric) && pair[0].is_ascii_digit() != pair[1].is_ascii_digit()
    });
    text.len() >= 10 && changes.count() >= 2 && text.parse::<jiff::Timestamp>().is_err()
}

fn looks_secret(word: &str) -> bool {
    let marked = |part: &str| SECRET_MARKS.iter().any(|m| part.len() > m.len() && part.starts_with(m));
    let random = word.len() >= 20 && word.contains(|c: char| c.is_ascii_digit());
    random || word.len() >= 32 || word.split(['=', '/']).any(marked)
}

/// Puts text from outside the operator on one line, and cuts it to at most [`LONGEST`] characters and an ellipsis.
pub fn one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|w| !w.is_empty());
    let line = words.take(LONGEST).collect::<Vec<_>>().join(" ");
    match line.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("{}…", &line[..cut]),
        None => line,
    }
}

/// Extracts the human-readable text from a JSON error body, in any of the shapes that vendors use.
fn words(json: &Value) -> String {
    let join = |parts: Vec<String>, by: &str| {
        parts.into_iter().filter(|p| !p.is_empty() && p != "error").collect::<Vec<_>>().join(by)
    };
    match json {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        Value::Array(items) => join(items.iter().map(words).collect(), "; "),
        Value::Object(fields) => {
            let place = json["loc"].as_array().map(|loc| join(loc.iter().map(words).collect(), "."));
            let parts =
                ["field", "code", "error", "message", "msg", "description", "detail", "reason", "violations"];
            let known = join(place.into_iter().chain(parts.map(|p| words(&json[p]))).collect(), ": ");
            if known.is_empty() { join(fields.values().map(words).collect(), "; ") } else { known }
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(body: &str) -> String {
        message(body.as_bytes(), &["hunter2"], r#"{"resource_id":"vci_1d4930d7_8e6d_4ad9_b27a"}"#)
    }

    #[test]
    fn each_vendors_error_shape_reads_as_a_sentence() {
        assert_eq!(
            shown(r#"{"detail":[{"loc":["body",0],"msg":"field required"}]}"#),
            "body.0: field required"
        );
        assert_eq!(shown(r#"{"message":"error","description":"Forbidden"}"#), "Forbidden");
        assert_eq!(shown(r#"{"violations":[{"field":"name","description":"too long"}]}"#), "name: too long");
        assert_eq!(shown(r#"{"error":"bad_request","reason":"no vhost"}"#), "bad_request: no vhost");
        assert_eq!(shown("\n<html>hunter2</html>"), "an HTML page, perhaps from a proxy");
    }

    #[test]
    fn echoed_secrets_are_hidden_and_the_requests_own_ids_are_not() {
        assert_eq!(
            shown("hunter2 key=aks_1\n(1023845394834890324032948233) vci_1d4930d7_8e6d_4ad9_b27a"),
            "[redacted] [redacted] ([redacted]) vci_1d4930d7_8e6d_4ad9_b27a"
        );
    }

    #[test]
    fn a_short_or_punctuated_key_is_hidden_and_a_time_is_not() {
        assert_eq!(
            shown("'k7a41c09be53' or Xk3!p9Q#z7$Lm2&vB8*tR4, until 2030-01-31T00:00:00Z"),
            "'[redacted]' or [redacted], until 2030-01-31T00:00:00Z"
        );
    }

    #[test]
    fn part_of_a_token_that_was_sent_is_hidden_too() {
        let token = "0123456789abcdef0123456789abcdef0123456789";
        let body = format!("bad token {}...", &token[..30]);
        let sent = format!(r#"{{"token":"{token}"}}"#);
        assert_eq!(message(body.as_bytes(), &[token], &sent), "bad token [redacted]...");
    }

    #[test]
    fn a_value_is_hidden_in_part_and_in_base64_wherever_it_starts() {
        let value = "aks_0123456789abcdefghij";
        let hidden = |text: &str| hide(text, [value.as_bytes(), b"short"].into_iter());
        assert_eq!(hidden(&format!("short: {value}, {}.", &value[2..16])), "short: [redacted], [redacted].");
        assert_eq!(hidden("cut at aks_012…"), "cut at [redacted]…");
        for start in ["", "K", "K="] {
            let quoted = hidden(&BASE64_STANDARD_NO_PAD.encode(format!("{start}{value}")));
            assert!(quoted.contains(HIDDEN) && quoted.len() <= HIDDEN.len() + 4, "{quoted}");
        }
    }

    #[test]
    fn a_secret_is_hidden_wherever_the_cut_falls() {
        for padding in 140..160 {
            let text = shown(&format!("{}hunter2 and more", "é ".repeat(padding)));
            assert!(!text.contains('h') && text.chars().count() <= LONGEST + 1, "{text}");
        }
    }
}
