//! A vendor that only a description knows, with the habits of self-hosted servers. Both sides give a
//! new key the lowest id that is free, and answer a bad credential with 403 and a taken name with 400.
//!
//! The plain side takes a header, lists every key at once with its secret, and ignores paging.
//!
//! The odd side takes OAuth 2, and wraps its replies. It lists newest first, two to a page whatever size
//! is asked for, with the whole URL of the next page; page 0 is page 1. It dates a new key in the year 1.
//! Its paths end in a slash, and a revocation without that gets a 404 in HTML.
//!
//! On both sides a create may choose the secret, as `password`. The key's name is then its id, and the reply is
//! empty. It may also send `until`, a time at which the key expires and which no reply tells.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::{Answer, Call, Dialect, Key, Ledger, Op, Side, require, says, secret_ref};
use crate::{items, merged, text};

const PAGE: usize = 2;

pub static DIALECT: Dialect = Dialect {
    kind: "CustomApiKey",
    block: "custom",
    entry: "apikey",
    prefixes: |_| Default::default(),
    op: |call| match (call.route().0, &call.route().1[..]) {
        ("POST", ["oauth", "token"]) => Some(Op::Token),
        ("POST", ["api", "tokens"] | ["api", "tokens", ""]) => Some(Op::Create),
        ("GET", ["api", "tokens"] | ["api", "tokens", ""]) => Some(Op::List),
        ("DELETE", ["api", "tokens", _] | ["api", "tokens", _, ""]) => Some(Op::Revoke),
        _ => None,
    },
    answer,
    account,
    specs: |_| ["read:users", "read:groups"].map(|scope| json!({"parameters": {"scopes": [scope]}})),
};

fn account(side: Side, url: &str) -> Value {
    let header = json!({"name": "Authorization", "prefix": "token ", "secretRef": secret_ref("secret")});
    let plain = json!({
        "url": format!("{url}/api"),
        "auth": {"headers": [header]},
        "parameters": {
            "scopes": {"type": "list", "guard": ["tokens", "admin"]},
            "seconds": {"type": "integer", "default": 0},
        },
        "create": {
            "path": "/tokens",
            "body": {"note": "{{ name }}", "scopes": "{{ scopes }}", "expires_in": "{{ seconds }}"},
            "reply": {"id": "/id", "key": "/token", "expiresAt": "/expires_at"},
        },
        "list": {
            "path": "/tokens",
            "reply": {"items": "/tokens", "id": "/id", "name": "/note", "createdAt": "/created", "expiresAt": "/expires_at"},
        },
        "revoke": {"path": "/tokens/{{ id }}"},
    });
    let oauth2 = json!({
        "tokenUrl": format!("{url}/oauth/token"), "scopes": ["keys:read", "keys:write"],
        "clientIdSecretRef": secret_ref("id"), "clientSecretSecretRef": secret_ref("secret"),
    });
    let odd = json!({
        "auth": {"headers": null, "oauth2": oauth2},
        "create": {
            "path": "/tokens/",
            "reply": {"id": "/data/id", "key": "/data/token", "public": "/data/prefix", "expiresAt": "/data/expires_at"},
        },
        "list": {"path": "/tokens/?size=100", "reply": {"items": "/results"}, "nextUrl": "/next"},
        "revoke": {"path": "/tokens/{{ id }}/"},
    });
    if side == Side::Odd { merged(plain, odd) } else { plain }
}

fn error(status: u16, message: &str) -> Answer {
    says(status, json!({"status": status, "message": message}))
}

fn shown(key: &Key, odd: bool) -> Value {
    match odd {
        false => json!({
            "id": key.id, "note": key.name, "token": key.secret, "created": key.created, "expires_at": key.expires, "owner": "1",
        }),
        true => json!({
            "id": key.id.parse::<u64>().map_or(json!(key.id), Value::from), "note": key.name, "token": "", "prefix": key.client_id,
            "created": key.created.as_second().to_string(),
            "expires_at": key.expires.map_or(-1, |time| time.as_millisecond()),
        }),
    }
}

fn answer(ledger: &mut Ledger, op: Op, call: &Call) -> Answer {
    let (odd, given) = (ledger.odd(), call.header("authorization"));
    let accepted = match op {
        Op::Token => {
            given
                == format!(
                    "Basic {}",
                    BASE64_STANDARD.encode(format!("{}:{}", ledger.client_id, ledger.credential))
                )
        }
        _ if odd => ledger.tokens.iter().any(|token| token == call.bearer()),
        _ => given == format!("token {}", ledger.credential),
    };
    if !accepted {
        return error(if odd && op != Op::Token { 401 } else { 403 }, &format!("Forbidden: {given}"));
    }
    match op {
        Op::Token => {
            let form = b"grant_type=client_credentials&scope=keys%3Aread+keys%3Awrite";
            require(call.body[..] == form[..], "the form of a token request")?;
            says(200, json!({"access_token": ledger.new_token(), "expires_in": ledger.token_life}))
        }
        Op::Create => create(ledger, call.json(&["note", "scopes", "expires_in", "password", "until"])?),
        Op::List => list(ledger, call),
        _ if odd && !call.uri.path().ends_with('/') => Ok((404, "<h1>Not Found</h1>".into())),
        _ => match ledger.live().find(|key| key.id == call.route().1[2]) {
            None => error(404, "No such token"),
            Some(key) => {
                key.revoked = true;
                says(204, Value::Null)
            }
        },
    }
}

fn create(ledger: &mut Ledger, body: Value) -> Answer {
    let (name, odd) = (text(&body, "/note"), ledger.odd());
    require(!items(&body, "/scopes").is_empty(), "no scopes would mean all rights")?;
    let seconds = body["expires_in"].as_i64().ok_or("expires_in must be a number")?;
    if items(&body, "/scopes").contains(&json!("no:such")) {
        let quoted = body["password"]
            .as_str()
            .map(|all| format!(" for the password {all}, which starts with {}", &all[..12]));
        return error(400, &format!("no:such is not a scope{}", quoted.unwrap_or_default()));
    }
    if ledger.live().any(|key| key.name == name) {
        return error(400, "that note is in use");
    }
    let until = body.get("until").filter(|time| !time.is_null());
    require(
        until.is_none_or(|time| text(time, "").parse::<jiff::Timestamp>().is_ok()),
        "until must be a time",
    )?;
    if let Some(password) = body["password"].as_str() {
        require(!ledger.secrets.iter().any(|secret| secret == password), "a password is used twice")?;
        ledger.secrets.push(password.into());
        let key = ledger.create_key(name, body.clone());
        (key.id, key.secret) = (name.into(), password.into());
        return says(204, Value::Null);
    }
    // Like a column of 64 characters, which cuts without a word.
    let key = ledger.create_key(&name.chars().take(64).collect::<String>(), body.clone());
    key.expires = (seconds > 0).then(|| key.created + jiff::SignedDuration::from_secs(seconds));
    let made = json!({"token": key.secret, "created": "0001-01-01T00:00:00Z"});
    says(201, if odd { json!({"data": merged(shown(key, odd), made)}) } else { shown(key, odd) })
}

fn list(ledger: &mut Ledger, call: &Call) -> Answer {
    let lists_value_as_id = ledger.lists_value_as_id;
    let odd = ledger.odd();
    let page = call.query("page").map_or(Ok(1), |text| text.parse::<usize>()).map_err(|_| "bad page")?.max(1);
    if !odd {
        let (skipped, size) = ledger.page_size.map_or((0, usize::MAX), |size| ((page - 1) * size, size));
        let most = ledger.most_listed;
        let keys: Vec<_> = ledger
            .live()
            .take(most)
            .skip(skipped)
            .take(size)
            .map(|key| {
                merged(shown(key, odd), json!({"id": if lists_value_as_id { &key.secret } else { &key.id }}))
            })
            .collect();
        return says(200, json!({"tokens": keys}));
    }
    let mut keys: Vec<_> = ledger.live().map(|key| shown(key, odd)).collect();
    keys.reverse();
    let next = format!("http://{}/api/tokens/?page={}", call.header("host"), page + 1);
    let results = keys.chunks(PAGE).nth(page - 1).unwrap_or_default();
    if results.is_empty() && !keys.is_empty() && ledger.refuses_pages_past_the_last {
        return error(416, "no such page");
    }
    says(200, json!({"results": results, "next": (page * PAGE < keys.len()).then_some(next)}))
}
