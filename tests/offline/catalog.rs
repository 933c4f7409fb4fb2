//! Each file of deploy/vendors, with its blanks filled in, against a stand-in for its vendor. The stand-ins
//! follow the vendors' own descriptions of their APIs, and know nothing of the manifests.

mod hosted;
mod registries;
mod servers;
mod stand_in;

use std::{collections::BTreeSet, sync::Arc};

use apikey_operator::testing::{
    AccountSpec, Claims, Connection, Credentials, Error, FOLLOW_UP_WAIT, Fence, Handle, KeyObject, Kind,
    Pacer, Permit, Vendor, admit,
};
use serde_json::{Value, json};
use support::{documents, merged, read, text};

use self::stand_in::{Facts, STRANGERS, StandIn};

macro_rules! catalog {
    ($($module:ident::$name:ident),+) => {
        $(#[tokio::test]
        async fn $name() {
            try_out(&file(stringify!($name)), $module::$name()).await;
        })+

        #[test]
        fn every_file_has_a_stand_in_and_a_row_in_the_docs() {
            let files = std::fs::read_dir(support::path("deploy/vendors")).unwrap();
            let files: BTreeSet<_> = files.map(|f| format!("deploy/vendors/{}", f.unwrap().file_name().display())).collect();
            assert_eq!(files, [$(file(stringify!($name))),+].into());
            assert_eq!(files.iter().find(|file| !read("docs/custom.md").contains(*file)), None);
        }
    };
}

catalog!(
    servers::jupyterhub,
    servers::keycloak,
    servers::gitea,
    servers::meilisearch,
    servers::rabbitmq,
    servers::grafana,
    servers::elasticsearch,
    hosted::openai,
    hosted::datadog,
    hosted::datadog_application_key,
    hosted::cloudflare,
    hosted::confluent_cloud,
    hosted::sendgrid,
    hosted::openrouter,
    hosted::resend,
    registries::gitlab_access_token,
    registries::gitlab_deploy_token,
    registries::harbor
);

fn file(name: &str) -> String {
    format!("deploy/vendors/{}.yaml", name.replace('_', "-"))
}

/// The file's account and key, with the stand-in in place of the vendor.
fn filled_in(file: &str, facts: &Facts, address: &str) -> (AccountSpec, Value) {
    let blanks = facts.blanks.iter().copied().chain([(facts.origin, address)]);
    let yaml = blanks.fold(read(file), |yaml, (blank, value)| {
        assert!(yaml.contains(blank), "{file} lacks {blank}");
        yaml.replace(blank, value)
    });
    let [mut account, key] = documents(&yaml).try_into().unwrap();
    assert_eq!(key["spec"]["account"], account["metadata"]["name"]);
    let custom = account["spec"]["custom"].to_string();
    assert!(custom.contains(address) && !custom.contains("https:"), "{file} would reach another host");
    (serde_json::from_value(account["spec"].take()).unwrap(), key)
}

/// Each entry that the account refers to holds its own name, and then `ending`.
fn connect(account: &AccountSpec, ending: &str) -> Arc<dyn Vendor> {
    let (kind, mut credentials) = (Kind::of(account).unwrap(), Credentials::default());
    for entry in (kind.credentials)(account).unwrap() {
        credentials.add(&entry.name, &entry.key, format!("{}-{ending}\n", entry.key).as_bytes());
    }
    (kind.connect)(Connection { account, credentials: &credentials, store: None }).unwrap()
}

fn object(account: &AccountSpec, key: &Value, parameters: Value) -> KeyObject {
    let (mut key, given) = (key.clone(), json!({"parameters": {}}));
    key["spec"] = merged(merged(given, key["spec"].take()), json!({"parameters": parameters}));
    let object = KeyObject::parse(Kind::of(account).unwrap(), serde_json::from_value(key).unwrap()).unwrap();
    object.spec.check(account).unwrap();
    object
}

fn is_allowed(account: &AccountSpec, object: &KeyObject) -> bool {
    admit(account, object, None, &object.spec.permissions(account), &Claims::default()).is_ok()
}

async fn permit() -> Permit {
    Pacer::new(Fence::default()).permit(FOLLOW_UP_WAIT).await.unwrap()
}

async fn try_out(file: &str, facts: Facts) {
    let stand_in = StandIn::start(facts.serve).await;
    let (account, key) = filled_in(file, &facts, &stand_in.address);
    let refused = connect(&account, "wrong").list(&permit().await).await;
    assert!(matches!(refused, Err(Error::Rejected(_))), "{refused:?}");

    let example = object(&account, &key, json!({}));
    assert!(is_allowed(&account, &example), "the account's rule refuses the example");
    live_and_die(&stand_in, &account, &example, &facts).await;

    let declared = &account.custom.as_ref().unwrap().parameters;
    let defaults = declared.iter().filter(|(_, parameter)| parameter.default.is_some());
    let plain = object(&account, &key, defaults.map(|(name, _)| (name.clone(), Value::Null)).collect());
    assert!(is_allowed(&account, &plain), "the account's rule refuses the defaults");
    live_and_die(&stand_in, &account, &plain, &facts).await;

    let mut lax = account.clone();
    lax.allow[0].grants = vec!["*".into(), "*/*".into()];
    assert!(is_allowed(&lax, &example));
    for parameters in facts.creating.as_array().into_iter().flatten() {
        assert!(!is_allowed(&lax, &object(&lax, &key, parameters.clone())), "{parameters} has no guard");
    }
    assert_eq!(text(&key, "/metadata/namespace"), account.allow[0].namespaces[0]);
}

async fn live_and_die(stand_in: &StandIn, account: &AccountSpec, object: &KeyObject, facts: &Facts) {
    let vendor = connect(account, "valid");
    let live = async || {
        let keys = vendor.list(&permit().await).await.unwrap().keys;
        keys.into_iter().filter(|key| !key.revoked).collect::<Vec<_>>()
    };
    assert_eq!(live().await.len(), STRANGERS);
    let separator = object.spec.name_style(account).map_or("_", |style| style.separator);
    let name = ["orders", "app", &support::emulator::random(6)].join(separator);
    let created_key = vendor.create(&permit().await, &name, object.spec.request(account)).await.unwrap();
    let made = stand_in.keys().pop().unwrap();
    assert_eq!((created_key.value.expose(), &created_key.value.public), (made.secret.as_str(), &made.login));

    let keys = live().await;
    let listed = keys.iter().find(|key| key.id == created_key.id && key.name == name).unwrap();
    assert_eq!(keys.len(), STRANGERS + 1);
    assert_eq!(listed.created, facts.dated.then_some(made.created));
    // Where no reply tells the expiry, the operator counts it from just before the vendor does.
    match (listed.expires, created_key.expires.zip(made.expires)) {
        (None, Some((ours, theirs))) => assert!((0..60).contains(&theirs.duration_since(ours).as_secs())),
        (told, _) => assert_eq!(told, made.expires),
    }

    let handle = Handle { id: created_key.id, name, reference: None };
    vendor.revoke(&permit().await, &handle).await.unwrap();
    assert!(stand_in.keys().pop().unwrap().revoked);
    assert_eq!(live().await.len(), STRANGERS);
    let again = vendor.revoke(&permit().await, &handle).await;
    assert!(matches!(again, Ok(()) | Err(Error::Gone(_))), "{again:?}");
}
