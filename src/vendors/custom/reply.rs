//! Reads keys out of a described vendor's replies. No error quotes a value from a reply, which could be a secret. From
//! each listed key, only the fields that the account describes are read.

use jiff::Timestamp;
use serde_json::Value;

use super::{pointer, time};
use crate::{
    api::custom::calls::{CreateReply, ListReply},
    vendors::{CreatedKey, KeyValue, Listed, data},
};

fn time_at(value: &Value, pointer: &Option<String>) -> Option<Timestamp> {
    time::read(value.pointer(pointer.as_ref()?)?)
}

/// Returns the string or number at `pointer` as text. Returns `None` for a blank string or any other value.
pub fn text_at(value: &Value, pointer: &str) -> Option<String> {
    match value.pointer(pointer)? {
        Value::String(text) if !text.trim().is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// Reads the new key from the reply to a create. `name` is the name that was sent. If the operator has `generated`
/// the secret itself, that secret is the key's value.
pub fn created_key(
    at: &CreateReply,
    reply: &Value,
    name: &str,
    generated: Option<&str>,
    secrets: &[&str],
) -> Result<CreatedKey, String> {
    let secret = generated.or_else(|| reply.pointer(&at.key)?.as_str()).unwrap_or_default();
    let miss = |field: &str, pointer: &str, wanted: &str| {
        let field = format!("spec.custom.create.reply.{field}");
        pointer::miss(&field, pointer, wanted, reply, &[secrets, &[secret]].concat())
    };
    let id = match at.name_is_id() {
        true => name.to_owned(),
        false => reply.pointer(&at.id).and_then(data::id).ok_or_else(|| miss("id", &at.id, "usable id"))?,
    };
    let public = at.public.as_ref().map(|pointer| {
        let half = text_at(reply, pointer).filter(|text| text.len() <= KeyValue::LONGEST);
        half.ok_or_else(|| miss("public", pointer, "string of up to 4 KiB"))
    });
    let value = KeyValue::new(secret, public.transpose()?.or_else(|| at.name_is_id().then(|| id.clone())));
    let value = value.ok_or_else(|| miss("key", &at.key, "string of up to 4 KiB"))?;
    if id.contains(secret) {
        return Err(
            "spec.custom.create.reply.id finds the key's secret value, which the status would expose; point it to the key's id".into()
        );
    }
    Ok(CreatedKey {
        id,
        reference: None,
        value,
        is_value_listed: false,
        expires: time_at(reply, &at.expires_at),
    })
}

/// The fields in which a reply may report an error.
const COMPLAINTS: [&str; 2] = ["/error", "/errors"];

/// Succeeds if the page has a list of keys. Some servers send null for an empty list, so null is accepted too, unless
/// the reply also reports an error.
pub fn has_items(at: &ListReply, reply: &Value, secrets: &[&str]) -> Result<(), String> {
    let pointer = at.items.as_deref().unwrap_or_default();
    let is_told = |told: &Value| !told.is_null() && *told != Value::Array(Vec::new());
    match reply.pointer(pointer) {
        Some(Value::Array(_)) => Ok(()),
        Some(Value::Null) if !COMPLAINTS.iter().filter_map(|at| reply.pointer(at)).any(is_told) => Ok(()),
        _ => Err(pointer::miss("spec.custom.list.reply.items", pointer, "list", reply, secrets)),
    }
}

/// Reads one key of a listing. The name may be missing, but a missing id is an error, because skipping the key would
/// make an incomplete listing look complete.
pub fn listed(at: &ListReply, item: &Value, secrets: &[&str]) -> Result<Listed, String> {
    let miss = || pointer::miss("spec.custom.list.reply.id", &at.id, "usable id", item, secrets);
    Ok(Listed {
        id: item.pointer(&at.id).and_then(data::id).ok_or_else(miss)?,
        name: text_at(item, &at.name).unwrap_or_default(),
        created: time_at(item, &at.created_at),
        expires: time_at(item, &at.expires_at),
        revoked: at.revoked.as_ref().is_some_and(|mark| item.pointer(&mark.pointer) == Some(&mark.equals)),
        ..Listed::default()
    })
}

/// Succeeds if the listed key has the field that `list.reply.name` points to, even if the field is empty or null.
pub fn has_name(at: &ListReply, item: &Value, secrets: &[&str]) -> Result<(), String> {
    match item.pointer(&at.name) {
        Some(Value::String(_) | Value::Null) => Ok(()),
        _ => Err(pointer::miss("spec.custom.list.reply.name", &at.name, "string", item, secrets)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{super::samples, *};

    fn made(reply: Value) -> Result<CreatedKey, String> {
        let at = json!({"public": "/user", "expiresAt": "/until"});
        created_key(&samples::account(json!({"create": {"reply": at}})).create.reply, &reply, "n", None, &[])
    }

    #[test]
    fn a_create_reply_gives_both_halves_and_a_number_as_its_id() {
        let key = made(json!({"id": 7, "token": "hunter2", "user": "u", "until": "2030-01-31"})).unwrap();
        assert_eq!((&*key.id, key.value.expose(), key.value.public.as_deref()), ("7", "hunter2", Some("u")));
        assert_eq!(key.expires, "2030-01-31T00:00:00Z".parse().ok());
    }

    #[test]
    fn the_name_is_the_id_and_the_public_half_only_where_no_pointer_gives_the_id() {
        let cases = [
            (json!({}), "app_1", Some("app_1")),
            (json!({"public": "/user"}), "app_1", Some("u")),
            (json!({"id": "/id"}), "7", None),
        ];
        for (at, id, public) in cases {
            let at = serde_json::from_value(at).unwrap();
            let key =
                created_key(&at, &json!({"id": 7, "user": "u"}), "app_1", Some("hunter2"), &[]).unwrap();
            assert_eq!((&*key.id, key.value.expose(), key.value.public.as_deref()), (id, "hunter2", public));
        }
    }

    #[test]
    fn what_a_create_reply_lacks_is_named() {
        let cases = [
            (json!({"id": 7, "value": "hunter2", "user": "u"}), "key: \"/token\" finds nothing"),
            (json!({"id": 7, "token": "", "user": "u"}), "an empty string"),
            (json!({"id": 7, "token": "hunter2", "hunter2": 1}), "fields [redacted], id, token"),
            (json!({"id": "..", "token": "hunter2", "user": "u"}), "id: \"/id\" finds no usable id"),
            (json!({"id": "k-hunter2", "token": "hunter2", "user": "u"}), "id finds the key's secret value"),
        ];
        for (reply, expected) in cases {
            let error = made(reply).unwrap_err();
            assert!(error.contains(expected) && !error.contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn null_is_an_empty_list_unless_the_reply_tells_of_an_error() {
        let at = samples::account(json!({})).list.reply;
        assert_eq!(has_items(&at, &json!({"keys": null, "errors": []}), &[]), Ok(()));
        for reply in [json!({"keys": null, "errors": ["no"]}), json!({}), json!([]), json!({"keys": {}})] {
            assert!(has_items(&at, &reply, &[]).is_err(), "{reply}");
        }
    }

    #[test]
    fn a_listed_key_has_no_value_and_may_be_marked_as_revoked() {
        let mark = json!({"revoked": {"pointer": "/state", "equals": "off"}});
        let at = samples::account(json!({"list": {"reply": mark}})).list.reply;
        for (state, revoked) in [("off", true), ("on", false)] {
            let key = listed(&at, &json!({"id": 1, "token": "hunter2", "state": state}), &[]).unwrap();
            assert_eq!((key.revoked, key.value.is_none(), &*key.name), (revoked, true, ""));
        }
    }

    #[test]
    fn no_reply_puts_a_value_into_an_error() {
        let pointers = proptest::option::of((samples::pointer(), samples::pointer()));
        let read = samples::count(10_000, (samples::json(3, "hunter2"), pointers), |(reply, pointers)| {
            let mut custom = samples::account(json!({}));
            if let Some((key, items)) = pointers {
                custom.create.reply.key = key;
                custom.list.reply.items = Some(items);
            }
            let at = &custom.list.reply;
            let errors = [
                created_key(&custom.create.reply, &reply, "n", None, &[]).err(),
                has_items(at, &reply, &[]).err(),
                listed(at, &reply, &[]).err(),
                has_name(at, &reply, &[]).err(),
            ];
            for error in errors.iter().flatten() {
                assert!(error.starts_with("spec.custom.") && !error.contains("hunter2"), "{error}");
            }
            Ok(errors[0].is_none())
        });
        assert!(read > 10, "the samples never fit");
    }
}
