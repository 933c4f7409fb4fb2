//! Nomic Atlas. The plain side takes the schema's request shape and an `nk-` key. The odd side takes
//! the reference page's shape and a refresh token, has unique names, writes times without a zone, and
//! answers 404 for a key that is gone.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Answer, Call, Dialect, Key, Ledger, Op, Side, require, says, secret_ref};
use crate::{items, text};

pub const ORGANIZATION: &str = "0b5c7f2e-51c4-4d0a-9d57-3f6a1c2e8b90";
const FIELDS: [&str; 8] =
    ["key_name", "key_role", "key_scope", "key_target_id", "name", "permissions", "scopes", "expiration"];

pub static DIALECT: Dialect = Dialect {
    kind: "NomicApiKey",
    block: "nomic",
    entry: "apikey",
    prefixes: |side| [if side == Side::Odd { "refresh" } else { "nk-" }, "nk-"].map(String::from),
    op: |call| match (call.route().0, &call.route().1[..]) {
        ("GET", ["v1", "user", "token", "refresh", _]) => Some(Op::Token),
        ("GET", ["v1", "user", "authorization", "keys", ORGANIZATION]) => Some(Op::List),
        ("POST", ["v1", "user", "authorization", "keys", ORGANIZATION, "create"]) => Some(Op::Create),
        ("POST", ["v1", "user", "authorization", "keys", ORGANIZATION, "delete"]) => Some(Op::Revoke),
        _ => None,
    },
    answer,
    account: |_, url| json!({"organizationId": ORGANIZATION, "tokenSecretRef": secret_ref("secret"), "url": url}),
    specs: |side| match side {
        Side::Plain => {
            ["VIEWER", "MEMBER"].map(|role| json!({"role": role, "scope": {"type": "ORGANIZATION"}}))
        }
        Side::Odd => ["read", "write"]
            .map(|right| json!({"permissions": [right], "scopes": [{"type": "dataset", "id": "d1"}]})),
    },
};

fn answer(ledger: &mut Ledger, op: Op, call: &Call) -> Answer {
    let odd = ledger.odd();
    let known = match op {
        Op::Token => call.route().1[4] == ledger.credential,
        _ if odd => ledger.tokens.iter().any(|token| token == call.bearer()),
        _ => call.bearer() == ledger.credential,
    };
    if !known {
        return says(401, json!({"detail": format!("not authorized: {} {}", call.uri, call.bearer())}));
    }
    ledger.live().for_each(|key| key.revoked = key.expires.is_some_and(|expiry| expiry <= Timestamp::now()));
    match op {
        Op::Token => says(200, json!({"access_token": ledger.new_token()})),
        Op::Create => create(ledger, call.json(&FIELDS)?),
        Op::Revoke => {
            let body = call.json(&["key_name", "key_id", "user_id"])?;
            let key = ledger.live().find(|key| key.name == body["key_name"]);
            require(
                key.as_ref().is_none_or(|key| body["key_id"].is_null() || body["key_id"] == key.id),
                "wrong key_id",
            )?;
            match key.map(|key| key.revoked = true) {
                None if odd => says(404, json!({"detail": "no such key"})),
                _ => says(200, json!({"result": "ok"})),
            }
        }
        _ => {
            let time =
                |time: Timestamp| time.to_string().trim_end_matches(if odd { "Z" } else { " " }).to_owned();
            let shown = |key: &mut Key| {
                let suffix = &key.secret[key.secret.len() - 4..];
                json!({"key_name": key.name, "creation": time(key.created), "expiration": key.expires.map(time), "suffix": suffix, "user_id": "u1"})
            };
            let keys: Vec<_> = ledger.live().map(shown).collect();
            says(200, if keys.is_empty() { json!({}) } else { json!({"keys": keys}) })
        }
    }
}

fn create(ledger: &mut Ledger, body: Value) -> Answer {
    let (odd, has) = (ledger.odd(), |field: &&str| body.get(field).is_some());
    require(FIELDS[..4].iter().any(has) != FIELDS[4..].iter().any(has), "the two shapes are mixed")?;
    let field = if odd { "name" } else { "key_name" };
    let Some(name) = body[field].as_str() else {
        return says(
            422,
            json!({"detail": [{"loc": ["body", field], "msg": "field required", "type": "value_error.missing"}]}),
        );
    };
    if odd {
        let scopes = items(&body, "/scopes");
        require(!items(&body, "/permissions").is_empty() && !scopes.is_empty(), "permissions and scopes")?;
        require(
            scopes.iter().all(|s| s["scope_type"].is_string() && s["scope_id"].is_string()),
            "bad scope",
        )?;
    } else {
        let roles = match text(&body, "/key_scope") {
            "ORGANIZATION" | "USER" => "OWNER ADMIN MEMBER VIEWER EXTERNAL GUEST NONE",
            "DATASET" => "ADMIN EDITOR VIEWER EXTERNAL NONE",
            _ => "",
        };
        require(roles.split_whitespace().any(|role| role == body["key_role"]), "bad role or scope")?;
        require(has(&"key_target_id") != (body["key_scope"] == "USER"), "a target, except for USER")?;
    }
    if odd && ledger.live().any(|key| key.name == name) {
        return says(400, json!({"detail": "a key with this name already exists"}));
    }
    let expires = text(&body, "/expiration").parse().unwrap_or(Timestamp::now() + ledger.key_life);
    let key = ledger.create_key(name, body.clone());
    key.expires = Some(expires);
    says(
        200,
        if odd {
            json!({"key_id": key.id, "key": key.secret, "novel": [1]})
        } else {
            json!({"key": key.secret})
        },
    )
}
