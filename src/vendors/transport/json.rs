//! Parses a reply in bounded memory.
//!
//! A `Value` can take a hundred times as much memory as its JSON text, so a reply of 32 MiB is never parsed whole.
//! The list of keys is borrowed as a `RawValue`, and its entries are parsed and handed to the caller one at a time.

use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Value, value::RawValue};

use crate::vendors::{Error, Result};

/// The most JSON values that are parsed at once: in one entry of a listing, or in the reply outside its list of keys.
const MOST_VALUES: usize = 100_000;

/// The location of the list of keys in a reply, and the callback that receives each entry.
pub struct List<'a> {
    /// The JSON Pointer to the list.
    pub at: &'a str,
    pub take: &'a mut dyn FnMut(Value) -> Result<()>,
}

/// Parses the document. If `list` points to an array, its entries go to the callback one at a time, and the returned
/// document has an empty array in its place.
pub fn parse(document: &RawValue, list: Option<List>) -> Result<Value> {
    let text = document.get();
    let found = list.as_ref().and_then(|list| find(document, list.at));
    let Some((list, entries)) = list.zip(found.filter(|found| found.get().starts_with('['))) else {
        return bounded(text);
    };
    let mut taken = Ok(());
    each_child(entries, |_, entry| {
        taken = bounded(entry.get()).and_then(&mut *list.take);
        taken.is_ok()
    });
    taken?;
    // `entries` borrows from `text`, so the difference of their addresses is the list's offset in `text`.
    let start = entries.get().as_ptr().addr() - text.as_ptr().addr();
    bounded(&[&text[..start], "[]", &text[start + entries.get().len()..]].concat())
}

fn bounded(text: &str) -> Result<Value> {
    // Every nested value follows a comma or an opening bracket, so this count is never too low.
    if text.bytes().filter(|byte| b",[{".contains(byte)).count() > MOST_VALUES {
        return Err(Error::Unknown(format!(
            "the vendor's reply has more than {MOST_VALUES} values in one key, or outside its list of keys"
        )));
    }
    // serde_json's error message can quote the reply, which may contain a key, so that message is dropped.
    serde_json::from_str(text).map_err(|_| Error::malformed("JSON"))
}

/// Looks up a JSON Pointer as `Value::pointer` does, but without building a `Value` of the document.
fn find<'a>(document: &'a RawValue, pointer: &str) -> Option<&'a RawValue> {
    pointer.split('/').skip(1).try_fold(document, |parent, step| {
        let (step, mut found) = (step.replace("~1", "/").replace("~0", "~"), None);
        each_child(parent, |name, child| {
            found = (name == step).then_some(child).or(found);
            true
        });
        found
    })
}

/// Calls `visit` with each field of an object, or each index and item of a list, until it returns false. To collect
/// the children instead would take eight times the size of a reply such as `[0,0,0,…]`.
fn each_child<'a>(parent: &'a RawValue, visit: impl FnMut(String, &'a RawValue) -> bool) {
    // A `RawValue` is valid JSON, so this fails only if `parent` has no children or `visit` has stopped early.
    let _ = parent.deserialize_any(Children(visit));
}

struct Children<F>(F);

impl<'de, F: FnMut(String, &'de RawValue) -> bool> Visitor<'de> for Children<F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object or a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> std::result::Result<(), A::Error> {
        let mut index = 0_usize;
        while items.next_element()?.is_some_and(|item| self.0(index.to_string(), item)) {
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> std::result::Result<(), A::Error> {
        while fields.next_entry()?.is_some_and(|(name, value)| self.0(name, value)) {}
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use support::samples;

    use super::*;

    /// The entries, and the rest.
    fn split(text: &str, at: &str) -> Result<(Vec<Value>, Value)> {
        let mut entries = Vec::new();
        let take = &mut |entry| {
            entries.push(entry);
            Ok(())
        };
        let rest = parse(serde_json::from_str(text).unwrap(), Some(List { at, take }))?;
        Ok((entries, rest))
    }

    #[test]
    fn any_document_gives_the_entries_and_the_rest_that_a_whole_parse_gives() {
        let with_entries =
            samples::count(10_000, (samples::json(3, "x"), samples::pointer()), |(document, at)| {
                let text = format!("{document:#}");
                let mut whole: Value = serde_json::from_str(&text).unwrap();
                let entries = whole
                    .pointer_mut(&at)
                    .and_then(Value::as_array_mut)
                    .map(std::mem::take)
                    .unwrap_or_default();
                let has_entries = !entries.is_empty();
                assert_eq!(split(&text, &at), Ok((entries, whole)));
                Ok(has_entries)
            });
        assert!(with_entries > 50, "{with_entries}");
    }

    #[test]
    fn the_limit_on_values_is_for_one_entry_and_for_the_rest_and_not_for_the_list() {
        let many = vec![1; MOST_VALUES + 1];
        let (entries, rest) = split(&json!({"a/b": [{"keys": many}]}).to_string(), "/a~1b/0/keys").unwrap();
        assert_eq!((entries.len(), rest), (many.len(), json!({"a/b": [{"keys": []}]})));

        for document in [json!({"keys": [many]}), json!({"keys": [], "errors": many})] {
            let error = split(&document.to_string(), "/keys").unwrap_err();
            assert!(error.to_string().contains("more than 100000 values"), "{error}");
        }
    }
}
