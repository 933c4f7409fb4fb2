//! Anghami. The plain side keeps revoked keys listed, and gives a new single-use refresh token in a
//! nested reply. The odd side drops revoked keys and empty fields, pages by two, and keeps its
//! refresh token, in a flat snake-case reply.

use serde_json::{Value, json};

use super::{Answer, Call, Dialect, Key, Ledger, Op, require, says, secret_ref};
use crate::{items, merged, text};

const CLIENT: &str = "orders-client";

pub static DIALECT: Dialect = Dialect {
    kind: "AnghamiApiKey",
    block: "anghami",
    entry: "apikey",
    prefixes: |_| ["refresh", "ang_"].map(String::from),
    op: |call| match (call.route().0, &call.route().1[..]) {
        ("POST", ["v1", "auth", "token", "refresh"]) => Some(Op::Token),
        ("POST", ["v1", "developer", "keys"]) => Some(Op::Create),
        ("GET", ["v1", "developer", "keys"]) => Some(Op::List),
        ("POST", ["v1", "developer", "keys", _, "revoke"]) => Some(Op::Revoke),
        _ => None,
    },
    answer,
    account: |_, url| json!({"refreshTokenSecretRef": secret_ref("secret"), "clientId": CLIENT, "url": url}),
    specs: |_| [json!({"scopes": ["read"]}), json!({"scopes": ["read", "stream"]})],
};

fn error(status: u16, message: &str) -> Answer {
    says(status, json!({"message": message}))
}

fn shown(key: &Key, odd: bool) -> Value {
    let status = if key.revoked { "API_KEY_STATUS_REVOKED" } else { "API_KEY_STATUS_ACTIVE" };
    let shown = json!({"id": key.id, "name": key.name, "keyPrefix": key.secret[..8], "status": status, "scopes": key.request["scopes"]});
    merged(
        shown,
        if odd { json!({}) } else { json!({"createdAt": key.created, "lastUsedAt": "", "expiresAt": ""}) },
    )
}

fn refresh(ledger: &mut Ledger, body: Value) -> Answer {
    if body["refreshToken"] != ledger.credential || body["clientId"] != CLIENT {
        return error(401, &format!("invalid refresh token {}", body["refreshToken"]));
    }
    if ledger.odd() {
        return says(200, json!({"access_token": ledger.new_token(), "expires_in": ledger.token_life}));
    }
    let valid = ledger.tokens.clone();
    ledger.new_credential();
    ledger.tokens = valid;
    let token = json!({"accessToken": ledger.new_token(), "expiresIn": ledger.token_life.to_string(), "refreshToken": ledger.credential});
    says(200, json!({"token": token}))
}

fn answer(ledger: &mut Ledger, op: Op, call: &Call) -> Answer {
    let odd = ledger.odd();
    match op {
        Op::Token => refresh(ledger, call.json(&["refreshToken", "clientId"])?),
        _ if !ledger.tokens.iter().any(|token| token == call.bearer()) => {
            error(401, &format!("bad token {}", call.bearer()))
        }
        Op::Create => {
            let body = call.json(&["name", "scopes"])?;
            let (name, scopes) = (text(&body, "/name"), items(&body, "/scopes"));
            require((1..=100).contains(&name.chars().count()), "bad name")?;
            require(
                !scopes.is_empty() && scopes.iter().all(|scope| scope == "read" || scope == "stream"),
                "bad scopes",
            )?;
            let key = ledger.create_key(name, body.clone());
            says(200, json!({"apiKey": shown(key, odd), "secret": key.secret}))
        }
        Op::Revoke => {
            let id = call.route().1[3];
            require(call.json(&["id"])?["id"] == id, "the body's id")?;
            match ledger
                .keys
                .iter_mut()
                .find(|key| key.id == id)
                .map(|key| std::mem::replace(&mut key.revoked, true))
            {
                None => error(404, "not found"),
                Some(true) => error(409, "already revoked"),
                Some(false) => says(200, json!({})),
            }
        }
        _ => {
            let size = call
                .query("page_size")
                .map_or(Some(20), |size| size.parse().ok())
                .filter(|size| (1..=100).contains(size));
            let size = size.ok_or("bad page_size")?.min(if odd { 2 } else { 100 });
            let from =
                call.query("page_token").map_or(Some(0), |token| token.strip_prefix("a+b/")?.parse().ok());
            let rest = ledger.keys.iter().enumerate().skip(from.ok_or("bad page_token")?);
            let mut rest = rest.filter(|(_, key)| !(odd && key.revoked));
            let keys: Vec<_> = rest.by_ref().take(size).map(|(_, key)| shown(key, odd)).collect();
            let next = rest.next().map(|(index, _)| format!("a+b/{index}")).or((!odd).then(String::new));
            says(200, merged(json!({"apiKeys": keys}), json!({"nextPageToken": next})))
        }
    }
}
