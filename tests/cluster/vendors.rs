//! What is particular to Nomic, Cisco and Anghami.

use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use support::{
    cluster::entry,
    emulator::{Fault, ORGANIZATION, Op},
    until,
    world::World,
};

use crate::assert_says;

async fn tokens(w: &mut World) {
    for index in 0..8 {
        w.apply(&format!("app{index}"), json!({})).await;
    }
    for index in 0..8 {
        w.ready(&format!("app{index}")).await;
    }
    assert_eq!(w.vendor.calls(Op::Token), 1);
    // All eight meet a 401 at once.
    w.vendor.ledger().tokens.clear();
    w.plane.kubectl(&["delete", w.kind, "--all", "-n", &w.ns, "--timeout=2m"]).await.ok();
    assert_eq!((w.vendor.calls(Op::Token), w.vendor.live()), (2, vec![]));
}
scenario!(nomics_token_is_shared_and_renewed_once_after_a_401, Open, Nomic, Odd, tokens);
scenario!(ciscos_token_is_shared_and_renewed_once_after_a_401, Open, Cisco, Plain, tokens);
scenario!(anghamis_token_is_shared_and_renewed_once_after_a_401, Open, Anghami, Plain, tokens);

scenario!(anghamis_new_refresh_token_is_stored_before_it_is_used, Empty, Anghami, Plain, async |w| {
    w.vendor.ledger().token_life = 2;
    w.open(json!({"checkInterval": "1s"})).await;
    until("the token was renewed before it expired", async || w.vendor.calls(Op::Token) >= 3).await;
    w.vendor.ledger().token_life = 3600;
    w.operator.take().unwrap().stop().await;
    let stored =
        async |w: &World| entry(&w.cluster.get("Secret", &w.operator_ns, "admin").await.unwrap(), "secret");
    assert_eq!(stored(w).await, w.vendor.credentials()["secret"]);
    w.start().await;
    w.create_key("app", json!({})).await;

    let (role, freeze) = (
        format!("{}-home", w.ns),
        json!({"apiGroups": [""], "resources": ["secrets"], "verbs": ["get", "list", "watch"]}),
    );
    let rules = w.cluster.get("Role", &w.operator_ns, &role).await.unwrap()["rules"].take();
    w.cluster.patch("Role", &w.operator_ns, &role, json!({"rules": [freeze]})).await;
    let update = json!({"namespace": w.operator_ns, "resource": "secrets", "verb": "update"});
    until("the right is gone", async || !w.cluster.allows(&w.user(), &update).await).await;
    w.vendor.ledger().tokens.clear();
    assert_says(&w.account_is("VendorUnavailable").await, &["cannot store the new refresh token"]);
    w.cluster.patch("Role", &w.operator_ns, &role, json!({"rules": rules})).await;
    w.account_is("CredentialAccepted").await;
    assert_eq!(stored(w).await, w.vendor.credentials()["secret"]);
});

scenario!(sigterm_waits_for_a_renewal_that_a_401_began, Empty, Anghami, Plain, async |w| {
    w.open(json!({"checkInterval": "1s"})).await;
    w.create_key("app", json!({})).await;
    let gate = w.vendor.hang(Op::Token, true);
    w.vendor.ledger().tokens.clear();
    w.operator.take().unwrap().stop_during(&gate).await;
    let stored = entry(&w.cluster.get("Secret", &w.operator_ns, "admin").await.unwrap(), "secret");
    assert_eq!(stored, w.vendor.credentials()["secret"]);
    w.start().await;
    w.create_key("next", json!({})).await;
});

scenario!(anghami_takes_an_access_token_and_its_violations_read_well, Empty, Anghami, Odd, async |w| {
    w.vendor.ledger().tokens.push("given-by-a-person".into());
    w.set_credential(json!({"access": "given-by-a-person"})).await;
    let block = json!({"refreshTokenSecretRef": null, "clientId": null, "accessTokenSecretRef": {"name": "admin", "key": "access"}});
    w.open(json!({"anghami": block})).await;
    let key = w.create_key("app", json!({"name": "مفتاح \"a/b\" & c"})).await;
    assert!(w.vendor.ledger().key(&key).name.starts_with("مفتاح \"a/b\" & c_"));
    w.vendor.fail(
        Op::Create,
        Fault::Reply(
            400,
            r#"{"violations": [{"field": "scopes", "description": "not in your plan"}]}"#.into(),
        ),
    );
    w.apply("refused", json!({})).await;
    assert_says(&w.is("refused", "VendorRefused").await, &["scopes: not in your plan"]);
    assert_eq!(w.vendor.calls(Op::Token), 0);
});

scenario!(cisco_gets_every_field_and_its_refusal_reads_well, Open, Cisco, Plain, async |w| {
    let spec = json!({"description": "a \"b\"", "allowedIPs": ["203.0.113.0/24", "2001:db8::1"], "expiresAt": "2099-01-01T00:00:00Z"});
    let key = w.create_key("app", spec).await;
    let request = w.vendor.ledger().key(&key).request.clone();
    assert_eq!(
        (&request["description"], &request["expireAt"]),
        (&json!("a \"b\""), &json!("2099-01-01T00:00:00Z"))
    );
    assert_eq!(request["allowedIPs"], json!(["2001:db8::1", "203.0.113.0/24"]));
    assert!(w.object("app").await["status"]["nextRotation"].is_null());
    w.apply("refused", json!({"scopes": ["no.such:read"]})).await;
    assert_says(&w.is("refused", "VendorRefused").await, &["no.such:read is not a scope"]);
});

scenario!(
    nomic_is_sent_role_scope_and_target_and_a_422_names_the_other_shape,
    Open,
    Nomic,
    Plain,
    async |w| {
        let key = w.create_key("app", json!({})).await;
        assert_eq!(w.vendor.ledger().key(&key).request["key_target_id"], ORGANIZATION);
        w.create_key("user", json!({"scope": {"type": "USER"}})).await;
        w.create_key("dataset", json!({"role": "EDITOR", "scope": {"type": "DATASET", "id": "d1"}})).await;
        w.apply("wrong", json!({"role": null, "scope": null, "permissions": ["read"], "scopes": [{"type": "dataset", "id": "d1"}]})).await;
        assert_says(
            &w.is("wrong", "VendorRefused").await,
            &["body.key_name: field required", "spec.role with spec.scope"],
        );
        assert_eq!(w.vendor.calls(Op::Create), 4);
    }
);

scenario!(a_nomic_key_is_replaced_before_an_expiry_that_nomic_chose, Open, Nomic, Odd, async |w| {
    w.vendor.ledger().key_life = SignedDuration::from_secs(40);
    let ours = Timestamp::from_second(Timestamp::now().as_second() + 600).unwrap();
    let asked = w.create_key("asked", json!({"expiresAt": ours})).await;
    let first = w.create_key("app", json!({})).await;
    w.vendor.ledger().key_life = SignedDuration::from_hours(1000);
    let second = w.replaced("app", &first).await;
    let made = w.vendor.ledger().key(&second).created;
    assert!(Some(made) < w.vendor.ledger().key(&first).expires);
    let status = w.object("asked").await["status"].take();
    assert_eq!((&status["current"]["expiresAt"], status["nextRotation"].is_null()), (&json!(ours), true));
    assert_eq!(w.value("asked").await, asked);
});

scenario!(a_full_cisco_page_is_not_the_last_whatever_its_total, Open, Cisco, Plain, async |w| {
    let page = |names: &[&str]| {
        let keys: Vec<_> = names.iter().map(|name| json!({"id": name, "name": name})).collect();
        Fault::Reply(200, json!({"limit": 2, "total": keys.len(), "keys": keys}).to_string())
    };
    w.vendor.fail(Op::List, page(&["a", "b"]));
    w.vendor.fail(Op::List, page(&["app"]));
    w.apply("app", json!({"name": "app"})).await;
    w.is("app", "NameTaken").await;
    assert_eq!(w.vendor.calls(Op::Create), 0);
});

scenario!(a_wrong_token_route_is_named, Empty, Cisco, Plain, async |w| {
    w.vendor.fail(Op::Token, Fault::Reply(404, String::new()));
    w.set_credential(w.vendor.credentials()).await;
    w.add_account(json!({})).await;
    w.start().await;
    assert_says(&w.account_is("CredentialRejected").await, &["HTTP 404", "token route"]);
});

scenario!(a_spent_refresh_token_that_is_put_back_is_replaced, Empty, Anghami, Plain, async |w| {
    let given = w.vendor.credentials();
    let put_back = async |w: &World| {
        w.set_credential(given.clone()).await;
        until("the Secret has a token that works", async || {
            let secret = w.cluster.get("Secret", &w.operator_ns, "admin").await.unwrap();
            entry(&secret, "secret") == w.vendor.credentials()["secret"]
        })
        .await;
        w.account_is("CredentialAccepted").await;
    };
    w.open(json!({})).await;
    w.cluster.delete("Secret", &w.operator_ns, "admin").await;
    w.account_is("CredentialNotFound").await;
    put_back(w).await;

    // Nor is a renewed token a new credential to the next process.
    let account = async |w: &World| w.cluster.get("ApiKeyAccount", "", &w.ns).await;
    let before = account(w).await;
    w.restart().await;
    w.create_key("app", json!({})).await;
    put_back(w).await;
    assert_eq!(account(w).await, before);
});

scenario!(nomics_key_id_goes_with_the_revocation_of_an_undelivered_key, Open, Nomic, Odd, async |w| {
    let gate = w.vendor.hang(Op::Create, true);
    w.apply("app", json!({})).await;
    gate.reached().await;
    w.allow("secrets", false).await;
    gate.open();
    w.is("app", "SecretWriteRefused").await;
    w.delete("app").await;
    w.gone("app").await;
    let ledger = w.vendor.ledger();
    assert_eq!(ledger.last_revocation["key_id"], ledger.keys.last().unwrap().id);
});
