//! `kubectl apikey audit`: compares an account's keys at the vendor with the key objects in the cluster, and reports
//! keys that are missing, stray or unmanaged. `rules` checks each key against the account's `allow` rules.

mod rules;

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use serde_json::{Value, json};
use wildmatch::WildMatch;

use super::{Result, output, session::Session};
use crate::{
    api::{
        status::{KnownKey, Position},
        time::Duration,
    },
    cluster::credentials::vendor_of,
    lifecycle::model::object::KeyObject,
    vendors::Listed,
};

const COLUMNS: [(&str, &str); 11] = [
    ("STATE", "state"),
    ("KEY", "name"),
    ("ID", "id"),
    ("OBJECT", "object"),
    ("KIND", "kind"),
    ("ACCOUNT", "account"),
    ("FINDING", "finding"),
    ("AGE", "createdAt"),
    ("MAX AGE", "maxAge"),
    ("MAX OVERLAP", "maxOverlap"),
    ("GRANTS", "grants"),
];

const MAYBE_CREDENTIAL: &str = "maybe-credential";

#[derive(clap::Args)]
pub struct Args {
    account: String,
    /// Also exit with 1 for a key that is unmanaged, or that has a FINDING. Without this flag, only a missing
    /// or stray key counts
    #[arg(long)]
    strict: bool,
    /// With --strict, accept unmanaged keys whose name matches this glob; may be repeated
    #[arg(long, value_name = "GLOB", requires = "strict")]
    ignore: Vec<String>,
}

fn owner(object: &KeyObject) -> String {
    format!("{}/{}", object.id.namespace, object.id.name)
}

/// Runs the audit and prints a row for each key. Returns true if the audit has found nothing that fails the command.
pub async fn run(session: &Session, args: &Args) -> Result<bool> {
    let account = session.account(&args.account).await?;
    // The objects are read both before and after the listing. Otherwise a key that is created or revoked during the
    // audit would be reported as unmanaged or missing.
    let before = session.claimants(&account).await?;
    let ours = before.iter().filter(|object| object.account() == args.account && object.status.started());
    let scopes: BTreeSet<_> = ours.map(|object| object.spec.scope()).chain([None]).collect();
    let mut listings = BTreeMap::new();
    for scope in scopes {
        listings.insert(scope, account.listing_of(scope).await?);
    }
    let status = account.object.status.clone().unwrap_or_default();
    for cluster in account
        .named_clusters()
        .into_iter()
        .chain(status.stray_keys.iter().filter_map(|key| key.scope.as_deref()))
    {
        if let Entry::Vacant(unlisted) = listings.entry(Some(cluster)) {
            match account.listing_of(Some(cluster)).await {
                Ok(listing) => _ = unlisted.insert(listing),
                Err(why) if args.strict => return Err(format!("cluster {cluster}: {why}")),
                Err(why) => eprintln!("warning: cluster {cluster} is left out: {why}"),
            }
        }
    }
    let mut acls_enabled = BTreeMap::new();
    for cluster in listings.keys().filter(|scope| scope.is_some()) {
        acls_enabled.insert(
            *cluster,
            vendor_of(&account.vendor, *cluster).acls_enabled(&account.permit().await?).await,
        );
    }
    let rules = rules::Rules::of(session, &account.object.spec).await?;
    let after = session.claimants(&account).await?;

    let mut by_id = BTreeMap::new();
    let mut by_name = BTreeMap::new();
    for object in before.iter().chain(&after) {
        let keys = object.status.keys().filter(|key| key.was_in_secret() && object.may_own(key.made_for));
        for key in keys {
            // Another account's vendor can give the same id to a different key. So for an object of another account,
            // the key's name must match as well as its id.
            let listed = listings
                .get(&object.spec.scope())
                .and_then(|listing| listing.find(&account.object.spec, key.id, key.name));
            let is_it = |listed: &Listed| {
                object.account() == args.account
                    || object.identity_of(&key) == object.identity(&listed.id, &listed.name)
            };
            let state = if key.position == Position::Current { "managed" } else { "retiring" };
            by_id.extend(listed.filter(is_it).map(|listed| (listed.id, (state, object))));
        }
        let open = object.status.intents().filter(|(_, intent)| !intent.doubtful);
        by_name.extend(open.map(|(_, intent)| (&intent.name, ("pending", object))));
    }
    let is_credential = |key: &Listed| account.is_credential(key);
    let is_stray = |key: &Listed| {
        status
            .stray_keys
            .iter()
            .any(|stray| stray.id.as_ref().map_or(stray.name == key.name, |id| *id == key.id))
    };
    let whole = &listings[&None];
    let is_unaccounted = account.has_seed && !whole.keys().any(|key| is_credential(&key));
    let may_be_credential = |key: &Listed| is_unaccounted && account.may_be_credential(key);
    // A wrong description can point at a key's value where it means the id or the name. Until one of the objects' keys shows both
    // pointers to be right, the table has only the first characters of what they find.
    let is_listed_as_recorded =
        |key: KnownKey| whole.with_id(key.id).is_some_and(|listed| listed.name == key.name);
    let own_keys = before
        .iter()
        .filter(|object| object.account() == args.account)
        .flat_map(|object| object.status.keys());
    let may_show_values = account.kind.is_described && !own_keys.into_iter().any(is_listed_as_recorded);
    let row = |key: &Listed| {
        let known = by_id.get(&key.id).or(by_name.get(&key.name));
        let unknown = match () {
            _ if is_credential(key) => "credential",
            _ if is_stray(key) => "stray",
            _ if may_be_credential(key) => MAYBE_CREDENTIAL,
            _ => "unmanaged",
        };
        let grants = key
            .permissions
            .clone()
            .or(known.map(|(_, object)| object.spec.permissions(&account.object.spec)));
        let own = known.filter(|(_, object)| object.account() == args.account);
        let rules::Verdict { limits, finding } = match own {
            Some((_, object)) => {
                rules.judge_key(object, &key.id, acls_enabled.get(&object.spec.scope()).copied().flatten())
            }
            None if known.is_none() && ["credential", MAYBE_CREDENTIAL].contains(&unknown) => {
                rules.judge_credential(key)
            }
            None => rules::Verdict::default(),
        };
        json!({
            "state": known.map_or(unknown, |known| known.0), "name": key.name, "id": key.id,
            "account": known.map(|(_, object)| object.account()), "finding": finding,
            "object": known.map(|known| owner(known.1)), "kind": known.map(|known| known.1.id.kind.name), "createdAt": key.created, "maxAge": limits.max_age.map(Duration), "maxOverlap": limits.max_overlap.map(Duration),
            "grants": grants.map(|all| all.into_iter().map(|permission| permission.text).collect::<Vec<_>>()),
        })
    };
    let mut rows: Vec<Value> =
        listings.values().flat_map(|listing| listing.keys()).map(|key| row(&key)).collect();
    // A key counts as missing only if it was current both before and after the listing.
    let settled: BTreeSet<_> = before
        .iter()
        .filter_map(|object| object.status.unrevoked().map(|key| (&key.id, &key.name)))
        .collect();
    for object in after.iter().filter(|object| object.account() == args.account && !object.deleting()) {
        let Some(listing) = listings.get(&object.spec.scope()) else { continue };
        if let Some(key) = object.status.unrevoked().filter(|key| {
            settled.contains(&(&key.id, &key.name))
                && listing.find(&account.object.spec, &key.id, &key.name).is_none()
        }) {
            let gone = Listed {
                id: key.id.clone(),
                name: key.name.clone(),
                created: Some(key.created_at),
                ..Listed::default()
            };
            let mut missing = row(&gone);
            (missing["object"], missing["kind"], missing["account"]) =
                (owner(object).into(), object.id.kind.name.into(), object.account().into());
            missing["state"] = "missing".into();
            missing["finding"] = Value::Null;
            rows.push(missing);
        }
    }
    rows.sort_by_key(|row| (row["state"].to_string(), row["name"].to_string()));
    output::rows(session.format, &COLUMNS, &if may_show_values { cut_short(&rows) } else { rows.clone() });

    let ignored = |row: &Value| {
        args.ignore.iter().any(|glob| WildMatch::new(glob).matches(row["name"].as_str().unwrap_or_default()))
    };
    let missing = rows.iter().filter(|row| row["state"] == "missing").count();
    let strays = rows.iter().filter(|row| row["state"] == "stray").count();
    let count = |state: &str| rows.iter().filter(|row| row["state"] == state && !ignored(row)).count();
    let unmanaged = count("unmanaged");
    let candidates = count(MAYBE_CREDENTIAL);
    let against_rules = rows.iter().filter(|row| !row["finding"].is_null()).count();
    eprintln!(
        "{missing} missing, {strays} stray, {unmanaged} not managed here, {against_rules} against the account's rules"
    );
    if candidates > 0 {
        eprintln!(
            "The account's credential matches no key in WarpStream's list, which hides the values of v2 keys. So it cannot \
             be known whether a key marked {MAYBE_CREDENTIAL} is the credential: find that out before you delete one."
        );
    }
    // At most one of the keys marked `maybe-credential` is the credential. If there are more, the others are unmanaged,
    // which fails `--strict`.
    Ok(missing + strays == 0 && (unmanaged + against_rules == 0 && candidates <= 1 || !args.strict))
}

/// Returns the rows with only the start of each id and name that comes from the vendor alone, and warns of that.
fn cut_short(rows: &[Value]) -> Vec<Value> {
    eprintln!(
        "warning: ids and names are cut short, because no object's key shows yet that the account's spec.custom.list.reply finds \
         ids and names, and not the keys' values"
    );
    let mut rows = rows.to_vec();
    for row in rows.iter_mut().filter(|row| row["state"] != "missing") {
        // A stray's name is in the account's status, where only names that the operator chose get to.
        for field in if row["state"] == "stray" { &["id"][..] } else { &["id", "name"] } {
            row[field] = format!("{:.4}…", row[field].as_str().unwrap_or_default()).into();
        }
    }
    rows
}
