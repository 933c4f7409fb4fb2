//! `kubectl apikey revoke --account --key`: revokes a key that no object has, by calling the vendor directly.

use std::collections::BTreeSet;

use serde_json::json;

use crate::{
    cli::{
        Result,
        output::{self, table},
        request::Common,
        session::{Account, Session},
    },
    cluster::credentials::vendor_of,
    lifecycle::model::{listing::Listing, record::Record, secret::KeySecret},
    timing::LISTING_LAG,
    vendors::{Error, Handle, Listed, one_line},
};

const COLUMNS: [(&str, &str); 5] = [
    ("ACCOUNT", "account"),
    ("KEY", "key"),
    ("SECRETS", "secrets"),
    ("CUTS OFF", "cutsOff"),
    ("OUTCOME", "outcome"),
];
/// How many listings may still show a revoked key before the command reports that the revocation has not worked.
const MOST_LISTINGS: u32 = 5;

/// Revokes the key of this name, after the user has confirmed. Refuses a key that an object has, or that is the
/// account's credential.
pub async fn revoke(session: &Session, account_name: &str, name: &str, common: &Common) -> Result {
    let account = session.account_to_change(account_name).await?;
    let objects = session.claimants(&account).await?;
    let mut scopes: BTreeSet<_> = objects
        .iter()
        .filter(|object| object.account() == account_name)
        .map(|object| object.spec.scope())
        .collect();
    let status = account.object.status.iter();
    scopes.extend(status.flat_map(|status| &status.stray_keys).map(|key| key.scope.as_deref()).chain([None]));
    scopes.extend(account.named_clusters().into_iter().map(Some));
    let secrets = session
        .secrets_with_records(None)
        .await
        .inspect_err(|why| eprintln!("warning: {why}"))
        .unwrap_or_default();
    let records: Vec<_> =
        secrets.iter().filter_map(|secret| Some((secret, Record::unchecked(secret.record()?)?))).collect();
    let recorded = || {
        records
            .iter()
            .flat_map(|(secret, record)| record.keys().map(move |key| (*secret, key)))
            .filter(|(_, key)| key.name == name)
    };
    scopes.extend(
        recorded()
            .filter_map(|(_, key)| Some(Some(key.made_for?.scope.as_deref()?)))
            .filter(|_| account.kind.shows_values),
    );
    let (scope, key) = find(&account, name, scopes).await?;
    for object in &objects {
        let is_it = |id: &str, known: &str| {
            object.identity(id, known) == object.identity(&key.id, &key.name)
                || id == key.id
                    && object.account() == account_name
                    && !account.object.spec.may_reuse_id(id, known)
        };
        let is_being_made = object.account() == account_name
            && object.status.pending.as_ref().is_some_and(|intent| intent.name == name);
        if is_being_made || object.status.keys().any(|known| is_it(known.id, known.name)) {
            let id = &object.id;
            return Err(format!(
                "{id} has that key; run kubectl apikey revoke -n {} {}/{}",
                id.namespace,
                id.kind.name.to_lowercase(),
                id.name
            ));
        }
    }
    if account.is_credential(&key) {
        return Err(format!(
            "that key is the credential of account {account_name}; give the account another credential first"
        ));
    }
    let holding: Vec<_> = recorded().map(|(secret, _)| secret).collect();
    let names: Vec<_> =
        holding.iter().map(|secret| format!("{}/{}", secret.namespace(), secret.name())).collect();
    let cut_off = readers(session, &holding).await;
    let row = |outcome: &str| {
        [
            json!({"account": account_name, "key": name, "secrets": names, "cutsOff": cut_off, "outcome": outcome}),
        ]
    };
    eprint!("{}", table(&COLUMNS, &row("revoke at once")));
    if account.may_be_credential(&key) {
        eprintln!(
            "warning: the vendor lists no value for this key, so it cannot be known whether it is the account's own credential"
        );
    }
    common.confirm("Whatever uses this key will be refused, in this cluster or another. ")?;
    revoke_at_vendor(&account, scope, &key).await?;
    output::rows(session.format, &COLUMNS, &row("revoked"));
    Ok(())
}

/// Returns the one listed key of this name, with its scope. Fails if the scopes have no such key, or several.
async fn find<'a>(
    account: &Account,
    name: &str,
    scopes: BTreeSet<Option<&'a str>>,
) -> Result<(Option<&'a str>, Listed)> {
    let mut found = Vec::new();
    for scope in scopes {
        found.extend(account.listing_of(scope).await?.with_name(name).map(|key| (scope, key)));
    }
    match <[_; 1]>::try_from(found) {
        Ok([only]) => Ok(only),
        Err(none) if none.is_empty() => {
            Err("the vendor lists no key of the name that --key gives; see kubectl apikey audit".into())
        }
        Err(_) => Err(format!(
            "the vendor lists several keys named {}; revoke the right one at the vendor",
            one_line(name)
        )),
    }
}

/// Returns the workloads whose Pods use one of these Secrets.
async fn readers(session: &Session, secrets: &[&KeySecret]) -> BTreeSet<String> {
    let mut workloads = BTreeSet::new();
    for secret in secrets {
        let pods = session
            .pods(secret.namespace())
            .await
            .inspect_err(|why| eprintln!("warning: {why}"))
            .unwrap_or_default();
        let users = pods.values().filter(|pod| pod.uses_secret(secret.name()));
        workloads.extend(
            users.map(|pod| pod.workload.as_ref().map_or(format!("Pod/{}", pod.name), ToString::to_string)),
        );
    }
    workloads
}

/// Revokes the key, waits until a listing no longer shows it, and then removes its Kafka ACLs.
async fn revoke_at_vendor(account: &Account, scope: Option<&str>, key: &Listed) -> Result {
    let vendor = vendor_of(&account.vendor, scope);
    let is_listed = |listing: Listing| listing.with_id(&key.id).is_some_and(|listed| listed.name == key.name);
    // The user may have taken a long time to confirm, and some vendors give a freed id to another key. So the key is
    // looked up again just before the call, or the call could revoke someone else's key.
    if !is_listed(account.listing_of(scope).await?) {
        return Err(
            "the vendor no longer lists the key, so nothing was sent; see kubectl apikey audit".into()
        );
    }
    let handle = Handle { id: key.id.clone(), name: key.name.clone(), reference: None };
    let answer = vendor.revoke(&account.permit().await?, &handle).await;
    if let Some(error) =
        answer.as_ref().err().filter(|error| !error.has_unknown_outcome() && !matches!(error, Error::Gone(_)))
    {
        return Err(format!("cannot revoke the key: {error}; it is still valid"));
    }
    for tries in 0..MOST_LISTINGS {
        tokio::time::sleep(LISTING_LAG.unsigned_abs() * tries.min(1)).await;
        if !is_listed(account.listing_of(scope).await?) {
            let Some(username) = key.public.as_ref().filter(|_| scope.is_some()) else { return Ok(()) };
            let failed = |error| {
                format!(
                    "the key is revoked, and its ACLs cannot be removed: {error}; remove them at the vendor"
                )
            };
            let acls = vendor.list_acls(&account.permit().await?).await.map_err(failed)?;
            let acls: Vec<_> =
                acls.into_iter().filter(|(named, _)| named == username).map(|(_, acl)| acl).collect();
            return if acls.is_empty() {
                Ok(())
            } else {
                vendor.remove_acls(&account.permit().await?, username, &acls).await.map_err(failed)
            };
        }
    }
    let said = answer.err().map(|error| format!(" ({error})")).unwrap_or_default();
    Err(format!(
        "the vendor still lists the key{said}; run the command again, or revoke the key at the vendor"
    ))
}
