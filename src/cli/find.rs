//! `kubectl apikey find`. A status has a one-way hash of each key, so most keys are found without reading a Secret.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{IsTerminal, Read},
};

use serde_json::{Value, json};

use super::{Result, output, readings::readings, session::Session};
use crate::{
    api::{
        REVOKE_PREVIOUS,
        status::{KnownKey, Place},
    },
    kube_client::secrets::Secrets,
    lifecycle::model::object::KeyObject,
    vendor::{KeyValue, clean, transport::credentials::LONGEST_SAVED},
};

const MOST_READINGS: usize = 256;
const COLUMNS: [(&str, &str); 6] = [
    ("NAMESPACE", "namespace"),
    ("NAME", "name"),
    ("KIND", "kind"),
    ("KEY", "key"),
    ("STATE", "state"),
    ("TO END THE LEAK", "command"),
];

fn input() -> Result<String> {
    let stdin = std::io::stdin();
    if stdin.is_terminal() {
        eprintln!("Paste the value, and then press Enter and Ctrl-D.");
    }
    let mut bytes = Vec::new();
    let read = stdin.take(LONGEST_SAVED as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|error| format!("cannot read standard input: {error}; pipe the value in"))?;
    let unfit = "standard input must be text of 1 byte to 16 KiB; pipe in the value, or the line that has it";
    clean(&bytes).filter(|text| !text.is_empty()).ok_or(unfit.into())
}

/// The hash covers a key's public half too, which the person may not have.
fn is_it(key: &KnownKey, readings: &BTreeSet<String>, public: Option<&str>) -> bool {
    let mut values = readings.iter().filter_map(|secret| KeyValue::new(secret, public.map(Into::into)));
    values.any(|value| key.digest == Some(&value.digest()))
}

fn row(object: &KeyObject, key: &KnownKey) -> Value {
    let id = &object.id;
    let target = format!("-n {} {}/{}", id.namespace, id.kind.name.to_lowercase(), id.name);
    let (state, mut command) = match key.place {
        Place::Current => ("current", format!("kubectl apikey rotate {target} --revoke-now --wait")),
        _ => ("old", format!("kubectl annotate --overwrite {target} {REVOKE_PREVIOUS}=$(date +%s)")),
    };
    if object.suspended() {
        command = format!(
            r#"kubectl patch {target} --type merge -p '{{"spec":{{"suspend":false}}}}' && {command}"#
        );
    }
    json!({
        "namespace": &*id.namespace, "name": &*id.name, "kind": id.kind.name, "account": object.account(),
        "key": key.name, "id": key.id, "state": state, "command": command,
    })
}

fn keys(object: &KeyObject) -> impl Iterator<Item = KnownKey<'_>> {
    object.status.keys().filter(|key| key.was_delivered() && object.may_own(key.made_for))
}

/// The keys whose public half is in no status: it is in the Secret, or for an old key in the vendor's listing.
async fn with_other_halves(
    session: &Session,
    objects: &[KeyObject],
    readings: &BTreeSet<String>,
) -> Vec<Value> {
    let mut rows = Vec::new();
    let mut listings = BTreeMap::new();
    for object in objects.iter().filter(|object| !object.id.kind.has_acls) {
        let Some(entry) = object.id.kind.public_entry.filter(|_| keys(object).next().is_some()) else {
            continue;
        };
        let in_secret = session.client.secret(&object.id.namespace, object.secret_name()).await;
        let in_secret = in_secret.map(|secret| secret.map(|secret| secret.text(entry)));
        for key in keys(object) {
            let public = match &in_secret {
                Ok(Some(None)) => continue,
                Ok(Some(public)) if key.place == Place::Current => public.clone(),
                _ => {
                    if !listings.contains_key(object.account()) {
                        let listed = async { session.account(object.account()).await?.listing().await };
                        listings.insert(object.account(), listed.await.ok());
                    }
                    listings[object.account()].as_ref().and_then(|listing| listing.with_id(key.id)?.public)
                }
            };
            let pasted = readings.iter().map(String::as_str).filter(|_| public.is_none());
            if public.as_deref().into_iter().chain(pasted).any(|public| is_it(&key, readings, Some(public))) {
                rows.push(row(object, &key));
            } else if public.is_none() {
                eprintln!(
                    "warning: key {} of {} can only be compared with its {entry}; paste that too",
                    key.name, object.id
                );
            }
        }
    }
    rows
}

/// True if the value is a key of some object.
pub async fn run(session: &Session) -> Result<bool> {
    let readings = readings(&input()?);
    if readings.len() > MOST_READINGS {
        return Err("standard input has too many words; pipe in the value, or the line that has it".into());
    }
    let objects = session.keys(None).await?;
    let mut rows = Vec::new();
    for object in &objects {
        let found =
            keys(object).filter(|key| is_it(key, &readings, None) || is_it(key, &readings, key.reference));
        rows.extend(found.map(|key| row(object, &key)));
    }
    if rows.is_empty() {
        rows = with_other_halves(session, &objects, &readings).await;
    }
    if !rows.is_empty() || session.format.is_some() {
        output::rows(session.format, &COLUMNS, &rows);
    }
    if rows.is_empty() {
        let wider = if session.namespace.is_some() { "; -A looks in all" } else { "" };
        eprintln!(
            "The value is no current or old key of an object in {}{wider}. It may still be valid at its vendor.",
            session.place()
        );
    }
    Ok(!rows.is_empty())
}
