//! Decodes objects that the API server stores but k8s-openapi cannot read, such as an object with a time late in the
//! year 9999. Any tenant can write such an object, which would otherwise fail the whole list or watch that it is in.
//!
//! kube's `DeserializeGuard` is not enough: it still fails the whole list when the fault is in an object's metadata.

use std::{borrow::Cow, collections::BTreeMap};

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::ObjectMeta;
use kube::Resource;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};

use super::request::{Failure, Result};

/// A decoded object. If the object cannot be decoded even after `mended` has repaired it, only its name, namespace, UID
/// and resourceVersion are kept.
#[derive(Clone, Debug)]
pub enum Lenient<K> {
    Read(K),
    Unreadable(Box<ObjectMeta>),
}

impl<K> Lenient<K> {
    pub fn read(self) -> Result<K> {
        match self {
            Self::Read(object) => Ok(object),
            Self::Unreadable(meta) => {
                Err(Failure::Unavailable(format!("{} cannot be decoded", meta.name.unwrap_or_default())))
            }
        }
    }
}

type Fields<'a> = BTreeMap<String, &'a RawValue>;

impl<'de, K: DeserializeOwned> Deserialize<'de> for Lenient<K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        if let Some(object) = serde_json::from_str(raw.get()).ok().or_else(|| mended(&raw)) {
            return Ok(Self::Read(object));
        }
        let metadata = fields(&raw).get("metadata").map(|metadata| fields(metadata)).unwrap_or_default();
        let text = |name: &str| serde_json::from_str(metadata.get(name)?.get()).ok();
        Ok(Self::Unreadable(Box::new(ObjectMeta {
            name: text("name"),
            namespace: text("namespace"),
            uid: text("uid"),
            resource_version: text("resourceVersion"),
            ..ObjectMeta::default()
        })))
    }
}

fn fields(raw: &RawValue) -> Fields<'_> {
    serde_json::from_str(raw.get()).unwrap_or_default()
}

/// Decodes the object after repairing it. Of `managedFields`, only the manager and time of the readable entries are
/// kept. Times that are too late to decode, in `deletionTimestamp` or in the status, are moved back into range.
fn mended<K: DeserializeOwned>(raw: &RawValue) -> Option<K> {
    #[derive(Serialize, Deserialize)]
    struct Write {
        manager: Option<String>,
        time: Option<Timestamp>,
    }
    let parse = |fields: Fields| -> Option<Value> {
        fields
            .into_iter()
            .map(|(name, raw)| Some((name, serde_json::from_str::<Value>(raw.get()).ok()?)))
            .collect()
    };
    let mut parts = fields(raw);
    let mut metadata = fields(parts.remove("metadata")?);
    let writes = metadata.remove("managedFields").and_then(|raw| serde_json::from_str(raw.get()).ok());
    let writes: Vec<&RawValue> = writes.unwrap_or_default();
    let writes: Vec<Write> = writes.iter().filter_map(|raw| serde_json::from_str(raw.get()).ok()).collect();
    let mut object = parse(parts)?;
    object["metadata"] = parse(metadata)?;
    object["metadata"]["managedFields"] = serde_json::to_value(writes).ok()?;
    bring_into_range(&mut object["metadata"]["deletionTimestamp"]);
    object.get_mut("status").into_iter().for_each(bring_into_range);
    serde_json::from_value(object).ok()
}

fn bring_into_range(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(bring_into_range),
        Value::Object(fields) => fields.values_mut().for_each(bring_into_range),
        Value::String(text) if is_late_time(text) => *text = "9999-12-30T00:00:00Z".into(),
        _ => {}
    }
}

fn is_late_time(text: &str) -> bool {
    let year = text.split_once('-').and_then(|(year, _)| year.parse::<u64>().ok());
    year >= Some(9999) && text.contains('T') && text.parse::<Timestamp>().is_err()
}

impl<K: Serialize> Serialize for Lenient<K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match self {
            Self::Read(object) => object.serialize(serializer),
            Self::Unreadable(_) => Err(serde::ser::Error::custom("the object could not be read")),
        }
    }
}

impl<K: Resource> Resource for Lenient<K> {
    type DynamicType = K::DynamicType;
    type Scope = K::Scope;

    fn kind(resource: &K::DynamicType) -> Cow<'_, str> {
        K::kind(resource)
    }

    fn group(resource: &K::DynamicType) -> Cow<'_, str> {
        K::group(resource)
    }

    fn version(resource: &K::DynamicType) -> Cow<'_, str> {
        K::version(resource)
    }

    fn plural(resource: &K::DynamicType) -> Cow<'_, str> {
        K::plural(resource)
    }

    fn metadata_api() -> bool {
        K::metadata_api()
    }

    fn meta(&self) -> &ObjectMeta {
        match self {
            Self::Read(object) => object.meta(),
            Self::Unreadable(meta) => meta,
        }
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        match self {
            Self::Read(object) => object.meta_mut(),
            Self::Unreadable(meta) => meta,
        }
    }
}

#[cfg(test)]
mod tests {
    use k8s_openapi::api::core::v1::Pod;
    use kube::api::ObjectList;

    use super::*;

    #[test]
    fn one_odd_object_is_mended_or_named_and_the_rest_of_its_list_is_read() {
        let deep = format!("{}1{}", r#"{"f:a":"#.repeat(500), "}".repeat(500));
        let items = [
            r#"{"metadata": {"name": "late", "managedFields": [{"time": "9999-12-31T23:59:59Z"}]}}"#.into(),
            r#"{"metadata": {"name": "slow", "deletionTimestamp": "12000-01-01T00:00:00Z"}}"#.into(),
            r#"{"metadata": {"name": "started"}, "status": {"startTime": "9999-12-31T23:59:59Z"}}"#.into(),
            format!(r#"{{"metadata": {{"name": "deep", "managedFields": [{{"fieldsV1": {deep}}}]}}}}"#),
            r#"{"metadata": {"name": "broken"}, "spec": 7}"#.into(),
        ];
        let list = format!(r#"{{"metadata": {{}}, "items": [{}]}}"#, items.join(","));
        let list: ObjectList<Lenient<Pod>> = serde_json::from_str(&list).unwrap();
        let found = list.items.into_iter().map(|pod| (pod.meta().name.clone().unwrap(), pod.read().is_ok()));
        let expected = [("late", true), ("slow", true), ("started", true), ("deep", true), ("broken", false)];
        assert!(found.eq(expected.map(|(name, read)| (name.to_owned(), read))));
    }
}
