//! `kubectl apikey find`: says which object a leaked value belongs to, and how to end the leak. `remedy` words the
//! advice.
//!
//! Statuses and records have a one-way hash of each key, so most keys are found without reading their values.

mod remedy;

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{IsTerminal, Read},
};

use kube::{Api, ResourceExt, api::ListParams};
use serde_json::{Value, json};

use super::{Result, output, readings::readings, session::Session};
use crate::{
    api::{
        account::ApiKeyAccount,
        status::{KnownKey, Position},
    },
    cluster::{credentials, lenient::Lenient, secrets::Secrets},
    digest::digest,
    lifecycle::model::{
        object::KeyObject,
        record::{Handover, Record},
    },
    vendors::{KINDS, KeyValue, clean, transport::credentials::LONGEST_SAVED},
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

/// Runs the command. Returns true if the value on standard input is a key of an object, a key that is left in a Secret
/// without an object, or an account's credential.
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
        rows.extend(found.map(|key| object_row(object, &key)));
    }
    if rows.is_empty() {
        rows = with_other_halves(session, &objects, &readings).await;
    }
    if rows.is_empty() {
        rows = unless_unreadable(among_secrets(session, &readings).await);
        rows.extend(unless_unreadable(among_credentials(session, &readings).await));
    }
    if !rows.is_empty() || session.format.is_some() {
        output::rows(session.format, &COLUMNS, &rows);
    }
    rows.iter().filter_map(|row| row["advice"].as_str()).for_each(|advice| eprintln!("\n{advice}"));
    if rows.is_empty() {
        let wider = if session.namespace.is_some() { "; -A searches all namespaces" } else { "" };
        eprintln!(
            "The value is not an account's credential, and no object or Secret in {} has it as a valid key{wider}. Either the \
             operator has revoked it, or the operator does not manage it. kubectl apikey audit ACCOUNT lists every key that is \
             still valid at the vendor.",
            session.namespace_in_words()
        );
    }
    Ok(!rows.is_empty())
}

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

/// Returns the rows of a search, or prints a warning and returns no rows if the search has failed. A team may lack the
/// right to read Secrets or accounts, and that must not stop the other searches.
fn unless_unreadable(rows: Result<Vec<Value>>) -> Vec<Value> {
    rows.inspect_err(|why| eprintln!("warning: the search is incomplete: {why}")).unwrap_or_default()
}

/// Whether one of the readings is the key's secret value. If the key also has a public half, such as a username, the
/// stored digest covers both halves, so the caller must supply the public half as `public`.
fn is_it(key: &KnownKey, readings: &BTreeSet<String>, public: Option<&str>) -> bool {
    let mut values = readings.iter().filter_map(|secret| KeyValue::new(secret, public.map(Into::into)));
    values.any(|value| key.digest == Some(&value.digest()))
}

/// Returns the object's keys that have been written to its Secret, except those created for another object or scope.
fn keys(object: &KeyObject) -> impl Iterator<Item = KnownKey<'_>> {
    object.status.keys().filter(|key| key.was_in_secret() && object.may_own(key.made_for))
}

fn object_row(object: &KeyObject, key: &KnownKey) -> Value {
    let id = &object.id;
    json!({
        "namespace": &*id.namespace, "name": &*id.name, "kind": id.kind.name, "account": object.account(),
        "key": key.name, "id": key.id, "state": if key.position == Position::Current { "current" } else { "old" },
        "command": remedy::command(object, key), "advice": remedy::advice(object, key),
    })
}

/// Searches the keys that have a public half which the status does not store. A key's digest cannot be compared without
/// that half. The current key's public half is read from the Secret, and an old key's from the vendor's listing. If
/// neither has the public half, each word of the input is tried as that half.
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
                Ok(Some(public)) if key.position == Position::Current => public.clone(),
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
                rows.push(object_row(object, &key));
            } else if public.is_none() {
                eprintln!(
                    "warning: key {} of {} can only be recognised together with its {entry}; paste that too",
                    key.name, object.id
                );
            }
        }
    }
    rows
}

/// Searches the records of the Secrets that the operator has written, for a key whose object has gone.
async fn among_secrets(session: &Session, readings: &BTreeSet<String>) -> Result<Vec<Value>> {
    let mut rows = Vec::new();
    for secret in session.secrets_with_records(session.namespace.as_deref()).await? {
        let Some(record) = secret.record().and_then(Record::unchecked) else { continue };
        let handover = secret.record().and_then(Handover::unchecked);
        let account = handover.as_ref().map_or("ACCOUNT", |handover| &handover.retained.account);
        let halves: Vec<_> = KINDS.iter().filter_map(|kind| secret.text(kind.public_entry?)).collect();
        for key in record.keys() {
            let mut halves = halves.iter().map(|half| Some(half.as_str())).chain([None, key.reference]);
            if halves.any(|public| is_it(&key, readings, public)) {
                rows.push(json!({
                    "namespace": secret.namespace(), "name": secret.name(), "kind": "Secret", "key": key.name, "id": key.id,
                    "account": handover.is_some().then_some(account),
                    "state": if handover.is_some() { "retained" } else { "no-object" },
                    "command": remedy::revoke_at_vendor(account, key.name),
                    "advice": key.permissions.is_some_and(remedy::can_read_keys).then(|| remedy::for_application_key(account)),
                }));
            }
        }
    }
    Ok(rows)
}

/// Searches the Secrets with which the accounts sign in to their vendors.
async fn among_credentials(session: &Session, readings: &BTreeSet<String>) -> Result<Vec<Value>> {
    let digests: BTreeSet<_> = readings.iter().map(|reading| digest([reading])).collect();
    let accounts = Api::<Lenient<ApiKeyAccount>>::all(session.client.clone());
    let mut rows = Vec::new();
    for account in session.list(accounts, ListParams::default(), "accounts").await? {
        let name = account.name_any();
        let Some(operator_namespace) =
            account.status.as_ref().and_then(|status| status.credential_namespace.as_deref())
        else {
            continue;
        };
        let loaded = match credentials::load(&session.client, operator_namespace, &account.spec).await {
            Ok(loaded) => loaded,
            Err(problem) => {
                eprintln!("warning: the credential of account {name} was not checked: {}", problem.message);
                continue;
            }
        };
        let references = (loaded.kind.credentials)(&account.spec).unwrap_or_default();
        for (reference, _) in
            references.iter().zip(&loaded.digests).filter(|(_, digest)| digests.contains(*digest))
        {
            rows.push(json!({
                "namespace": operator_namespace, "name": reference.name, "kind": "Secret", "account": name, "state": "credential",
                "command": format!("replace the credential of account {name}"),
                "advice": remedy::for_credential(&account, operator_namespace, reference),
            }));
        }
    }
    Ok(rows)
}
