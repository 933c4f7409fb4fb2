//! Vendors that an account describes.

mod catalog;
mod mistakes;
mod supplied;
mod validation;

use serde_json::{Value, json};
use support::{
    cluster::{entry, manifest},
    emulator::Op,
    world::{REVOKE_PREVIOUS, World, is_true},
};

use crate::assert_says;

async fn describe(w: &World, patch: Value) {
    w.edit_account(json!({"spec": {"custom": patch}})).await;
}

async fn grant(w: &World, grants: &[&str]) {
    w.edit_account(json!({"spec": {"allow": [{"namespaces": [w.ns], "grants": grants}]}})).await;
    w.account_is("CredentialAccepted").await;
}

scenario!(a_bad_parameter_stalls_before_any_call, Open, Custom, Plain, async |w| {
    let cases = [
        ("missing", json!({"scopes": null}), "spec.parameters.scopes is missing"),
        ("empty", json!({"scopes": []}), "spec.parameters.scopes is empty"),
        ("unknown", json!({"scope": ["a"]}), "spec.parameters.scope: the account has no such parameter"),
        ("text", json!({"scopes": "read:users"}), "give a list"),
        ("quoted", json!({"seconds": "60"}), "give a whole number"),
    ];
    for (name, parameters, words) in cases {
        w.apply(name, json!({"parameters": parameters})).await;
        assert_says(&w.is(name, "InvalidSpec").await, &[words]);
    }
    assert_eq!(w.vendor.calls(Op::Create), 0);

    w.edit("quoted", json!({"parameters": {"seconds": 86_400}})).await;
    let key = w.only_key("quoted").await;
    assert_eq!(w.vendor.ledger().key(&key).request["expires_in"], 86_400);
});

scenario!(a_teams_text_stays_text, Open, Custom, Plain, async |w| {
    let (name, scope) = (r#"A","x":"{{ scopes }}/../?é"#, r#"read"],"x":["{{ name }}"#);
    let key = w.create_key("app", json!({"name": name, "parameters": {"scopes": [scope]}})).await;
    let made = w.vendor.ledger().key(&key).clone();
    assert!(made.name.starts_with("a_x_scopes_") && made.name.len() == 21, "{}", made.name);
    assert_eq!(made.request, json!({"note": made.name, "scopes": [scope], "expires_in": 0}));
});

scenario!(grants_cover_defaults_and_must_spell_out_guard_words, Open, Custom, Plain, async |w| {
    grant(w, &["scopes/*"]).await;
    w.apply("app", json!({})).await;
    assert_says(&w.is("app", "GrantNotAllowed").await, &["seconds/0"]);

    grant(w, &["*/0", "scopes/read:*", "scopes/admin*"]).await;
    w.ready("app").await;
    let cases = [
        ("hidden", "read:users Tokens", "spell out tokens"),
        ("both", "admin:tokens", "spell out admin and tokens"),
        ("slash", "write/0", "scopes/write/0"),
    ];
    for (name, scope, words) in cases {
        w.apply(name, json!({"parameters": {"scopes": [scope]}})).await;
        assert_says(&w.is(name, "GrantNotAllowed").await, &[words]);
    }
    assert_eq!(w.vendor.calls(Op::Create), 1);

    grant(w, &["seconds/0", "scopes/admin:tokens"]).await;
    w.ready("both").await;

    grant(w, &["seconds/0", "scopes/Tokens:read"]).await;
    w.apply("reader", json!({"parameters": {"scopes": ["Tokens:read"]}})).await;
    w.ready("reader").await;
    w.apply("writer", json!({"parameters": {"scopes": ["Tokens:write"]}})).await;
    let message = w.is("writer", "GrantNotAllowed").await;
    assert!(message.contains("scopes/Tokens:write") && !message.contains("spell out"), "{message}");
});

scenario!(a_wildcard_does_not_spell_out_a_star, Open, Custom, Plain, async |w| {
    describe(w, json!({"parameters": {"scopes": {"guard": ["*"]}}})).await;
    grant(w, &["seconds/0", "scopes/*"]).await;
    w.apply("app", json!({"parameters": {"scopes": ["*"]}})).await;
    assert_says(&w.is("app", "GrantNotAllowed").await, &[r"spell out \*"]);
    grant(w, &["seconds/0", r"scopes/\*"]).await;
    w.ready("app").await;
    w.apply("other", json!({})).await;
    w.is("other", "GrantNotAllowed").await;
});

scenario!(a_status_may_end_the_listing, Empty, Custom, Odd, async |w| {
    w.vendor.ledger().refuses_pages_past_the_last = true;
    w.open(json!({})).await;
    describe(w, json!({"list": {"nextUrl": null, "page": {"parameter": "page"}}})).await;
    assert_says(&w.account_is("InvalidAccount").await, &["416", "spec.custom.list.endStatuses"]);
    describe(w, json!({"list": {"endStatuses": [416]}})).await;
    w.create_key("app", json!({})).await;
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!(w.vendor.live(), [""; 0]);
});

scenario!(an_http_address_is_used_only_if_allowed_and_the_account_says_so, Open, Custom, Odd, async |w| {
    assert!(!w.account_is("CredentialAccepted").await.contains("clear"));
    // Loopback still, in a spelling that is not on the list of safe addresses.
    let url = format!("http://[::ffff:127.0.0.1]:{}", w.vendor.port);
    let moved =
        json!({"url": format!("{url}/api"), "auth": {"oauth2": {"tokenUrl": format!("{url}/oauth/token")}}});
    let refused = w.cluster.try_patch("ApiKeyAccount", "", &w.ns, json!({"spec": {"custom": moved}})).await;
    assert_says(
        &refused.unwrap_err(),
        &["spec.custom.url", "spec.custom.auth.oauth2.tokenUrl", "insecureHttp"],
    );
    describe(w, support::merged(moved, json!({"insecureHttp": true}))).await;
    assert_says(&w.account_is("CredentialAccepted").await, &["in the clear", "spec.custom.insecureHttp"]);
    assert!(w.vendor.works(&w.create_key("app", json!({})).await));
});

scenario!(editing_the_account_or_a_lists_order_rotates_nothing, Empty, Custom, Plain, async |w| {
    w.open(json!({"checkInterval": "2s"})).await;
    let key = w.create_key("app", json!({"parameters": {"scopes": ["a", "b"]}})).await;
    w.edit("app", json!({"parameters": {"scopes": ["b", "a", "b"]}})).await;
    let names = json!({"longest": 12, "separator": "-"});
    describe(w, json!({"parameters": {"seconds": {"default": 86_400}}, "names": names})).await;
    w.account_is("CredentialAccepted").await;
    w.two_checks().await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key, 1));

    let next = w.rotate("app").await;
    let made = w.vendor.ledger().key(&next).clone();
    assert!(made.name.len() <= 12 && made.name.starts_with(&format!("{}-", w.ns)), "{}", made.name);
    assert_eq!(made.request["expires_in"], 86_400);
});

scenario!(a_template_joins_the_two_halves_of_a_key, Open, Custom, Odd, async |w| {
    let key =
        w.create_key("app", json!({"secret": {"template": {"token": "t_{{ public }}.{{ key }}"}}})).await;
    let (secret, public) = (w.secret("app").await, w.vendor.ledger().key(&key).client_id.clone());
    assert_eq!((entry(&secret, "token"), entry(&secret, "public")), (format!("t_{public}.{key}"), public));
});

scenario!(a_template_cannot_use_a_half_that_is_not_described, Open, Custom, Plain, async |w| {
    w.apply("app", json!({"secret": {"template": {"user": "{{ public }}"}}})).await;
    assert_says(&w.is("app", "InvalidTemplate").await, &["unknown variable"]);
    assert_eq!(w.vendor.calls(Op::Create), 0);
});

/// Ends a key at the vendor, and gives the secret of a stranger's key that has taken its id.
fn take_id(w: &World, key: &str) -> String {
    let mut ledger = w.vendor.ledger();
    ledger.key(key).revoked = true;
    let stranger = ledger.plant(&format!("bystander_{}", support::emulator::random(6)), Value::Null);
    assert_eq!(stranger.id, ledger.key(key).id);
    stranger.secret
}

async fn strangers(w: &mut World) {
    // However fresh the operator's last listing is, it shows each of these ids as the operator's own.
    let old = w.create_key("app", json!({})).await;
    let new = w.rotate("app").await;
    let mut strangers = vec![take_id(w, &old)];
    w.annotate("app", json!({REVOKE_PREVIOUS: "now"})).await;
    w.confirm_if_ids_are_reused("app").await;
    assert_eq!(w.only_key("app").await, new);
    strangers.push(take_id(w, &new));
    w.delete("app").await;
    w.confirm_if_ids_are_reused("app").await;
    w.gone("app").await;

    w.edit_account(json!({"spec": {"checkInterval": "2s"}})).await;
    let lost = w.create_key("drifts", json!({"rotation": {"overlap": "1s"}})).await;
    strangers.push(take_id(w, &lost));
    let healed = w.replaced("drifts", &lost).await;
    w.confirm_if_ids_are_reused("drifts").await;
    assert_eq!(w.only_key("drifts").await, healed);
    assert!(strangers.iter().all(|key| w.vendor.works(key)));
    assert_eq!(w.vendor.calls(Op::Revoke), 0);
}
scenario!(a_stranger_who_takes_a_freed_id_is_left_alone, Open, Custom, Plain, strangers);
scenario!(a_stranger_who_takes_a_freed_id_on_another_page_is_left_alone, Open, Custom, Odd, strangers);

scenario!(adopt_is_refused, Open, Custom, Plain, async |w| {
    let old = w.vendor.ledger().plant("old", Value::Null);
    w.cluster.create(&manifest("Secret", &w.ns, "app", json!({"stringData": {"apikey": old.secret}}))).await;
    w.apply("app", json!({"name": "old", "adopt": true})).await;
    support::until("the object is stalled", async || is_true(&w.object("app").await, "Stalled")).await;
    assert_says(&w.object("app").await["status"].to_string(), &["nothing proves", "remove spec.adopt"]);
    w.delete("app").await;
    w.gone("app").await;
    assert_eq!((w.vendor.works(&old.secret), w.value("app").await), (true, old.secret));
    assert_eq!(w.vendor.calls(Op::Create), 0);
});
