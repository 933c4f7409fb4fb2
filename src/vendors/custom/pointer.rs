//! Validates JSON Pointers (RFC 6901), and explains why a pointer finds nothing in a reply.
//!
//! `Value::pointer` does the lookup, but gives `None` for a malformed pointer and for a missing field alike. This
//! module tells the account's author which it was, without quoting a reply that may hold a key.

use serde_json::Value;

use crate::vendors::transport::redact;

const MOST_NAMES: usize = 30;

pub fn is_valid(pointer: &str) -> bool {
    let escapes_fit = pointer.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
    (pointer.is_empty() || pointer.starts_with('/')) && escapes_fit
}

/// Returns a message that says that `pointer`, from the account's `field`, finds no `wanted` value in `within`. The
/// message describes what is at the deepest existing point of the path. It never quotes a value, which could be a
/// key.
pub fn miss(field: &str, pointer: &str, wanted: &str, within: &Value, secrets: &[&str]) -> String {
    let ends = pointer.match_indices('/').map(|(end, _)| end).chain([pointer.len()]);
    let reached = ends.rev().find_map(|end| Some((&pointer[..end], within.pointer(&pointer[..end])?)));
    let (location, found) = reached.unwrap_or(("", within));
    let what = if location == pointer { format!("no {wanted}") } else { "nothing".into() };
    let location = if location.is_empty() { "the top" } else { location };
    format!("{field}: {pointer:?} finds {what}; at {location} there is {}", shape(found, secrets))
}

fn shape(value: &Value, secrets: &[&str]) -> String {
    match value {
        Value::Null => "null".into(),
        Value::Bool(_) => "a boolean".into(),
        Value::Number(_) => "a number".into(),
        Value::String(text) if text.trim().is_empty() => "an empty string".into(),
        Value::String(_) => "a string".into(),
        Value::Array(_) => "a list".into(),
        Value::Object(fields) if fields.is_empty() => "an object with no fields".into(),
        Value::Object(fields) => {
            // A vendor may use a key's value as the name of a field, so only short, plain names are shown, and even
            // those are redacted.
            let plain = |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.$@".contains(c));
            let names = fields.keys().map(|name| if name.len() <= 40 && plain(name) { name } else { "…" });
            let more = (fields.len() > MOST_NAMES).then_some("…");
            let names = names.take(MOST_NAMES).chain(more).collect::<Vec<_>>().join(", ");
            redact::message(format!("an object with the fields {names}").as_bytes(), secrets, "")
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{super::samples, *};

    #[test]
    fn a_miss_names_the_fields_at_the_last_place_that_exists() {
        let reply = json!({"data": {"id": 7, "value": "hunter2", "hunter3": 1, "<b>": 2}, "ok": true});
        let said = |pointer| miss("key", pointer, "string", &reply, &["hunter3"]);
        assert_eq!(
            said("/token"),
            r#"key: "/token" finds nothing; at the top there is an object with the fields data, ok"#
        );
        assert!(
            said("/data/key/x")
                .ends_with("at /data there is an object with the fields …, [redacted], id, value")
        );
        assert!(said("/data/id").ends_with("finds no string; at /data/id there is a number"));
    }

    #[test]
    fn only_pointers_are_valid() {
        assert!(["", "/", "/a/0", "/a~1b~0", "/attributes/client.secret"].into_iter().all(is_valid));
        assert!(!["id", "$.id", "/a~", "/a~2"].into_iter().any(is_valid));
    }

    #[test]
    fn no_miss_shows_a_value_whatever_the_pointer_and_the_reply() {
        let pointers = proptest::prop_oneof![samples::pointer(), samples::text()];
        samples::check(5000, (samples::json(3, "hunter2"), pointers), |(reply, pointer)| {
            let said = miss("field", &pointer, "string", &reply, &[]);
            assert!(!said.contains("hunter2") && said.starts_with("field: "), "{said}");
            Ok(())
        });
    }
}
