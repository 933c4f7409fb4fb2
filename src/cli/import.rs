//! `kubectl apikey import`: finds the Secrets that already hold one of an account's keys, and prints a manifest that
//! adopts each key. `embedded` finds copies of keys inside longer entries, which a rotation would break.

mod embedded;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    Result,
    output::{self, Format, print},
    session::{Account, Session},
};
use crate::{
    api::{API_VERSION, crd::yaml},
    lifecycle::model::{object::KeyObject, secret::KeySecret},
    vendors::{KeyValue, Listed, adoption, one_line},
};

/// A Secret's entry that seems to hold one of the vendor's keys.
struct Find<'a> {
    namespace: String,
    secret: String,
    entry: String,
    /// The kind of the Secret's controlling owner reference, if the Secret has one.
    controller: Option<String>,
    /// The Helm release that wrote the Secret.
    release: Option<String>,
    key: &'a Listed,
    value: KeyValue,
}

pub async fn run(session: &Session, name: &str) -> Result {
    let account = session.account(name).await?;
    let keys: Vec<Listed> = account.listing().await?.keys().collect();
    let objects = session.claimants(&account).await?;
    let managed: BTreeMap<_, _> =
        objects.iter().flat_map(|object| object.status.key_ids().map(move |id| (id, object))).collect();

    let mut finds = Vec::new();
    let search = |secret: KeySecret| {
        for (entry, _) in secret.entries().filter(|(entry, _)| Some(*entry) != account.kind.public_entry) {
            let Some(value) = secret.value(entry, account.kind.public_entry) else { continue };
            let is_in_own_secret = |key: &&Listed| {
                let here = (secret.namespace(), secret.name());
                managed.get(key.id.as_str()).is_some_and(|o| (&*o.id.namespace, o.secret_name()) == here)
            };
            let key = keys.iter().find(|key| key.resembles(&value)).filter(|key| !is_in_own_secret(key));
            finds.extend(key.map(|key| {
                Find {
                    namespace: secret.namespace().into(),
                    secret: secret.name().into(),
                    entry: entry.into(),
                    controller: secret
                        .owners()
                        .find(|owner| owner.controller == Some(true))
                        .map(|owner| owner.kind.clone()),
                    release: secret.annotation("meta.helm.sh/release-name").map(one_line),
                    key,
                    value,
                }
            }));
        }
    };
    session.each_secret(session.namespace.as_deref(), None, search).await?;
    // Only one entry of a Secret can be adopted, so the entry with the kind's default name is sorted first and wins.
    finds.sort_by_key(|find| (find.namespace.clone(), find.secret.clone(), find.entry != account.kind.entry));

    let mut manifests = Vec::new();
    let mut taken = Vec::<&Find>::new();
    for find in &finds {
        let Some(described) =
            account.vendor.prove(&account.permit().await?, find.key, &find.value).await.map_err(|e| {
                format!("cannot check Secret {} with the vendor: {e}; try again later", find.secret)
            })?
        else {
            continue;
        };
        let named = |namespace: &str, name: &str| (namespace, name) == (&*find.namespace, &*find.secret);
        let obstacle = match () {
            _ if find.key.is_among(|digest| account.credentials.contains(digest)) => {
                Some("it is the account's credential".into())
            }
            _ if managed.contains_key(find.key.id.as_str()) => {
                Some("an object manages that key in another Secret, and this copy is not rotated".into())
            }
            _ if let Some(why) = adoption::obstacle(find.key, &described) => Some(why),
            _ if taken.iter().any(|other| other.key.id == find.key.id) => {
                Some("another entry holds the same key, and this copy would not be rotated".into())
            }
            _ if taken.iter().any(|other| named(&other.namespace, &other.secret)) => {
                Some("only one entry of a Secret can be adopted; move it to a Secret of its own".into())
            }
            _ if objects
                .iter()
                .any(|o| named(&o.id.namespace, &o.id.name) || named(&o.id.namespace, o.secret_name())) =>
            {
                Some("a key object already has this Secret's name, or writes this Secret".into())
            }
            _ => find
                .controller
                .as_ref()
                .map(|kind| format!("a {kind} controls the Secret; remove that owner reference")),
        };
        match obstacle {
            Some(why) => eprintln!(
                "skipped entry {} of Secret {}/{}: {}",
                find.entry,
                find.namespace,
                find.secret,
                one_line(&why)
            ),
            None => {
                if let Some(doubt) = account.vendor.doubt(&described) {
                    eprintln!("check the manifest of {}/{}: {doubt}", find.namespace, find.secret);
                }
                if let Some(release) = &find.release {
                    eprintln!(
                        "warning: Helm release {release} owns Secret {}/{}, and writes its own value back at each upgrade; apply the \
                         manifest first, then run kubectl annotate -n {0} secret/{1} helm.sh/resource-policy=keep, and only then \
                         change the release's values to read this Secret and not write it",
                        find.namespace, find.secret
                    );
                }
                manifests.push(manifest(&account, name, find, described));
                taken.push(find);
            }
        }
    }
    name_embedded_keys(session, &account, &keys, &finds, &managed).await?;
    let is_free = |key: &&Listed| !managed.contains_key(key.id.as_str());
    for key in keys.iter().filter(is_free).filter(|key| adoption::is_hidden(account.kind, key)) {
        eprintln!(
            "skipped key {}: {}; declare a new key in its place",
            one_line(&key.name),
            adoption::NO_PROOF
        );
    }
    match session.format {
        Some(Format::Json) => {
            output::data(Format::Json, &json!({"apiVersion": "v1", "kind": "List", "items": manifests}))
        }
        _ => print(&manifests.iter().map(yaml).collect::<String>()),
    }
    if manifests.is_empty() {
        eprintln!(
            "No Secret in {} provably holds a key of account {name} that is free to adopt.",
            session.namespace_in_words()
        );
    } else {
        eprintln!(
            "The manifests say deletionPolicy: Retain. Without it, a prune by mistake would revoke a key that other systems may \
             still use, and reverting the prune could not bring it back. Remove that line together with adopt: true once only \
             this cluster uses the key."
        );
    }
    Ok(())
}

/// Prints a warning for each entry of a Secret that has a key inside a longer text. The Secrets are listed a second
/// time, because a value that the vendor does not list is known only after the first search has found it.
async fn name_embedded_keys(
    session: &Session,
    account: &Account,
    keys: &[Listed],
    finds: &[Find<'_>],
    managed: &BTreeMap<&str, &KeyObject>,
) -> Result {
    let listed = keys.iter().flat_map(|key| {
        key.value.iter().map(KeyValue::expose).chain(key.public.as_deref()).map(move |half| (half, key))
    });
    let halves = listed.chain(finds.iter().map(|find| (find.value.expose(), find.key)));
    // A copy breaks only when its key is rotated. Nothing rotates the account's credential unless an object manages
    // that key, so copies of the credential get no warning otherwise.
    let can_rotate = |key: &Listed| {
        managed.contains_key(&*key.id) || !key.is_among(|digest| account.credentials.contains(digest))
    };
    let search = embedded::Search::new(halves.filter(|(_, key)| can_rotate(key)))?;
    session.each_secret(session.namespace.as_deref(), None, |secret| {
        for (entry, key) in search.within(&secret) {
            let is_template = managed.get(&*key.id).is_some_and(|object| {
                (&*object.id.namespace, object.secret_name()) == (secret.namespace(), secret.name())
                    && object.common().secret.as_ref().is_some_and(|spec| spec.template.contains_key(entry))
            });
            if !is_template {
                eprintln!(
                    "warning: entry {entry} of Secret {}/{} has key {} inside it, and a rotation will break that \
                     copy; make the entry with spec.secret.template, or have its readers use the key's own entry",
                    secret.namespace(), secret.name(), one_line(&key.name)
                );
            }
        }
    })
    .await
}

fn manifest(account: &Account, account_name: &str, find: &Find, mut spec: Value) -> Value {
    // If the CRD might refuse the vendor's name for the key, `spec.name` is left out of the manifest. That changes
    // nothing about the adopted key.
    let plain = |name: &str| {
        (1..=100).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if let Some(fields) = spec.as_object_mut() {
        fields.retain(|field, value| field != "name" || value.as_str().is_some_and(plain));
    }
    (spec["adopt"], spec["account"]) = (true.into(), account_name.into());
    spec["deletionPolicy"] = "Retain".into();
    if find.entry != account.kind.entry {
        spec["secret"] = json!({"key": find.entry});
    }
    let metadata = json!({"name": find.secret, "namespace": find.namespace});
    json!({"apiVersion": API_VERSION, "kind": account.kind.name, "metadata": metadata, "spec": spec})
}
