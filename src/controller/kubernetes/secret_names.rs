//! The names of the Secrets that the operator does not watch. They are asked for as a table, since even a
//! Secret's metadata can hold a copy of its data.

use http::{Request, header::ACCEPT};
use k8s_openapi::{api::core::v1::Secret, apimachinery::pkg::apis::meta::v1::ListMeta};
use kube::{Client, Resource};
use serde::Deserialize;
use serde_json::Value;

use super::request::call;
use crate::{
    api::MANAGED,
    controller::engine::cluster::{Result, SecretNames},
};

const MOST: &str = "1000";

#[derive(Deserialize)]
struct Table {
    metadata: ListMeta,
    // Required, so that a reply of another shape is not read as "no Secrets".
    #[serde(deserialize_with = "Option::deserialize")]
    rows: Option<Vec<Row>>,
}

#[derive(Deserialize)]
struct Row {
    /// The name comes first.
    cells: Vec<Value>,
}

pub async fn unwatched(client: &Client, namespace: &str) -> Result<Option<SecretNames>> {
    let query = url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs([
            ("labelSelector", &*format!("!{MANAGED}")),
            ("limit", MOST),
            ("includeObject", "None"),
        ])
        .finish();
    let request = Request::get(format!("{}?{query}", Secret::url_path(&(), Some(namespace))))
        .header(ACCEPT, "application/json;as=Table;v=v1;g=meta.k8s.io")
        .body(Vec::new());
    let Ok(request) = request else { return Ok(None) };
    let Table { metadata, rows } = call(client.request(request)).await?;
    let whole = metadata.continue_.is_none_or(|token| token.is_empty());
    let names = rows.iter().flatten().map(|row| Some(row.cells.first()?.as_str()?.to_owned()));
    let version = metadata.resource_version.and_then(|text| text.parse().ok()).filter(|_| whole);
    Ok(names.collect::<Option<_>>().zip(version).map(|(names, version)| SecretNames { names, version }))
}
