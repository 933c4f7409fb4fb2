//! `kubectl apikey find` for each sort of leaked value, and the runbooks of docs/leaks.md.

use serde_json::json;
use support::{assert_says, emulator::Op, world::World};

use crate::{
    manual::{self, LEAKS, commands},
    plugin::run,
};

/// Runs the command that `find` prints for the value.
async fn follow_find(w: &World, value: &str) -> String {
    let found: serde_json::Value = serde_json::from_str(&run(w, "find -o json", value).await.ok()).unwrap();
    let command = support::text(&found, "/items/0/command").to_owned();
    manual::run(w, std::slice::from_ref(&command)).await;
    command
}

scenario!(the_runbook_for_one_key_ends_that_key_alone, Open, WarpStream, Plain, async |w| {
    let (name, other) = (format!("{}-agent", w.ns), w.create_key("other", json!({})).await);
    let leaked = w.create_key(&name, json!({})).await;
    manual::run(w, &commands(LEAKS, "One key")).await;
    assert!(!w.vendor.works(&leaked));
    assert_eq!(w.vendor.live(), [other, w.value(&name).await]);
});

scenario!(the_runbook_for_a_credential_locks_the_thief_out, Open, WarpStream, Plain, async |w| {
    let readable = w.create_key("app", json!({})).await;
    let login = json!({"spec": {"account": w.ns, "virtualClusterId": support::emulator::CLUSTER}});
    w.cluster.create(&support::cluster::manifest("WarpStreamCredential", &w.ns, "login", login)).await;
    w.reason_of("WarpStreamCredential", &w.ns, "login", "KeyReady").await;
    let password = support::cluster::entry(&w.secret("login").await, "password");
    let leaked = w.vendor.ledger().credential.clone();
    let back_door = w.vendor.ledger().plant("akn_unknown", serde_json::Value::Null).secret;
    let found = run(w, "find", &leaked).await;
    assert_says(&found.stderr, &[&format!("credential of account {}", w.ns), "every v1 key", "--revoke-now"]);
    assert_says(&found.ok(), &[&w.operator_ns, "admin", "credential"]);

    w.vendor.ledger().new_credential();
    std::fs::write(manual::folder(w).join("admin.key"), w.vendor.ledger().credential.clone() + "\n").unwrap();
    manual::run(w, &commands(LEAKS, "The account's credential")).await;
    assert!(!w.vendor.works(&readable) && !w.vendor.works(&back_door) && w.vendor.works(&password));
    assert!(w.vendor.works(&w.value("app").await));
});

scenario!(
    a_namespace_that_is_no_longer_allowed_loses_its_keys_and_gets_none,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let leaked = w.create_key("app", json!({})).await;
        w.create_key("second", json!({})).await;
        w.edit_account(json!({"spec": {"allow": []}})).await;
        w.is("app", "NamespaceNotAllowed").await;
        assert_says(&follow_find(w, &leaked).await, &["apikey revoke"]);
        assert!(!w.vendor.works(&leaked));
        manual::run(w, &commands(LEAKS, "A whole namespace")).await;
        assert_eq!((w.vendor.live().len(), w.vendor.calls(Op::Create)), (0, 2));
    }
);

async fn retained(w: &mut World) {
    let key = w.create_key("app", json!({"deletionPolicy": "Retain"})).await;
    w.delete("app").await;
    w.gone("app").await;
    assert_says(&run(w, "find", &key).await.ok(), &["Secret", "app", "retained"]);
    follow_find(w, &key).await;
    assert!(!w.vendor.works(&key));
}
scenario!(find_ends_a_retained_key, Open, WarpStream, Plain, retained);
scenario!(find_ends_a_retained_login, Open, WarpStreamCredential, Plain, retained);
scenario!(find_ends_a_retained_key_with_a_client_id, Open, Cisco, Plain, retained);

scenario!(find_says_what_an_application_key_gives_away, Open, WarpStream, Plain, async |w| {
    let application = w.create_key("app", json!({"accessGrants": [{"principalKind": "application"}]})).await;
    let old = run(w, "find", &application).await.stderr;
    assert_says(&old, &["every v1 key", "create more keys", "audit", "--kind WarpStreamApiKey"]);
    w.edit("app", w.vendor.spec()).await;
    let agent = w.replaced("app", &application).await;
    assert_eq!(run(w, "find", &application).await.stderr, old);
    assert_eq!(run(w, "find", &agent).await.stderr, "");
});
