//! Cisco Secure Access. The odd side pages by two whatever the limit, and mangles its timestamps as
//! the examples in Cisco's own spec do.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Answer, Call, Dialect, Key, Ledger, Op, require, says, secret_ref};
use crate::{items, merged, text};

pub static DIALECT: Dialect = Dialect {
    kind: "CiscoSecureAccessApiKey",
    block: "cisco",
    entry: "clientSecret",
    prefixes: |_| Default::default(),
    op: |call| match (call.route().0, &call.route().1[..]) {
        ("POST", ["auth", "v2", "token"]) => Some(Op::Token),
        ("POST", ["admin", "v2", "apiKeys"]) => Some(Op::Create),
        ("GET", ["admin", "v2", "apiKeys"]) => Some(Op::List),
        ("GET", ["admin", "v2", "apiKeys", _]) => Some(Op::Get),
        ("DELETE", ["admin", "v2", "apiKeys", _]) => Some(Op::Revoke),
        _ => None,
    },
    answer,
    account: |_, url| json!({"clientIdSecretRef": secret_ref("id"), "clientSecretSecretRef": secret_ref("secret"), "url": format!("{url}/admin/v2")}),
    specs: |_| {
        ["reports.aggregations:read", "deployments.networks:read"].map(|scope| json!({"scopes": [scope]}))
    },
};

fn error(status: u16, description: &str) -> Answer {
    says(status, json!({"message": "error", "description": description}))
}

fn shown(key: &Key, odd: bool) -> Value {
    let created = if odd { "2021-13-45T25:00:00Z00:00".into() } else { key.created.to_string() };
    json!({
        "id": key.id, "name": key.name, "clientId": key.client_id, "scopes": key.request["scopes"],
        "description": text(&key.request, "/description"), "createdAt": created,
        "expireAt": text(&key.request, "/expireAt"), "lastUsedAt": "",
    })
}

fn token(ledger: &mut Ledger, call: &Call) -> Answer {
    require(&call.body[..] == b"grant_type=client_credentials", "the form of a token request")?;
    let basic = |id: &str, secret: &str| {
        call.header("authorization") == format!("Basic {}", BASE64_STANDARD.encode(format!("{id}:{secret}")))
    };
    let token = match basic(&ledger.client_id, &ledger.credential) {
        true => ledger.new_token(),
        false if ledger.live().any(|key| basic(&key.client_id, &key.secret)) => "not-for-key-admin".into(),
        false => return error(401, &format!("Unauthorized: {}", call.header("authorization"))),
    };
    says(200, json!({"token_type": "bearer", "access_token": token, "expires_in": ledger.token_life}))
}

fn answer(ledger: &mut Ledger, op: Op, call: &Call) -> Answer {
    let recent = |seconds| {
        let counted = ledger.calls.iter().filter(|(other, _)| (*other == Op::Token) == (op == Op::Token));
        counted.filter(|(_, at)| at.elapsed() < Duration::from_secs(seconds)).count()
    };
    let limits: &[_] = if op == Op::Token { &[(20, 60)] } else { &[(5, 1), (14, 60), (350, 1800)] };
    if ledger.limited && limits.iter().any(|&(calls, seconds)| recent(seconds) > calls) {
        ledger.violations.push("over the rate limit".into());
        return error(429, "Too Many Requests");
    }
    if op == Op::Token {
        return token(ledger, call);
    }
    if !ledger.tokens.iter().any(|token| token == call.bearer()) {
        return error(401, &format!("Unauthorized: {}", call.bearer()));
    }
    let odd = ledger.odd();
    match op {
        Op::Create => {
            create(ledger, call.json(&["name", "scopes", "description", "allowedIPs", "expireAt"])?)
        }
        Op::List => {
            let number = |name| {
                call.query(name)
                    .map_or(Ok(0), |text| text.parse::<usize>().map_err(|_| format!("bad {name}")))
            };
            let limit =
                if odd { 2 } else { Some(number("limit")?).filter(|limit| *limit > 0).unwrap_or(usize::MAX) };
            let keys: Vec<_> =
                ledger.live().skip(number("offset")?).take(limit).map(|key| shown(key, odd)).collect();
            says(200, json!({"message": "success", "total": ledger.live().count(), "keys": keys}))
        }
        _ => match ledger.live().find(|key| key.id == call.route().1[3]) {
            None => error(404, "Not Found"),
            Some(key) if op == Op::Get => says(
                200,
                json!({"key": merged(shown(key, odd), json!({"allowedIPs": key.request["allowedIPs"]}))}),
            ),
            Some(key) => {
                key.revoked = true;
                says(204, Value::Null)
            }
        },
    }
}

fn create(ledger: &mut Ledger, body: Value) -> Answer {
    let (name, odd) = (text(&body, "/name"), ledger.odd());
    let fits = |c: char| c.is_ascii_alphanumeric() || ('.'..='_').contains(&c) || "+ ".contains(c);
    require((1..256).contains(&name.len()) && name.chars().all(fits), "bad name")?;
    require(
        !items(&body, "/scopes").is_empty() && items(&body, "/allowedIPs").len() <= 10,
        "scopes and allowedIPs",
    )?;
    require(text(&body, "/description").chars().count() <= 256, "description")?;
    require(body["expireAt"].is_null() || text(&body, "/expireAt").parse::<Timestamp>().is_ok(), "expireAt")?;
    if items(&body, "/scopes").contains(&json!("no.such:read")) {
        return error(400, "no.such:read is not a scope");
    }
    if ledger.live().any(|key| key.name == name) {
        return error(409, "Conflict");
    }
    let key = ledger.create_key(name, body.clone());
    says(
        201,
        json!({"message": "success", "key": merged(shown(key, odd), json!({"clientSecret": key.secret}))}),
    )
}
