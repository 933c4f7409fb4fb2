//! Servers that people run themselves.

use serde_json::{Value, json};
use support::{emulator::random, merged};

use super::stand_in::{Facts, Key, Route, refuse, require};

pub fn jupyterhub() -> Facts {
    Facts {
        origin: "https://hub.example.com",
        blanks: &[],
        dated: true,
        creating: json!([{"scopes": ["tokens"]}, {"scopes": ["self"]}, {"scopes": ["inherit"]}, {"scopes": ["admin:users"]}]),
        serve: |keys, call| {
            if call.header("authorization") != "token token-valid" {
                return refuse(403);
            }
            let shown =
                |k: &Key| json!({"id": k.id, "note": k.name, "created": k.created, "expires_at": null});
            match call.route("/hub/api/users/app/tokens")? {
                Route::Create => {
                    call.strings("/scopes")?;
                    let key = keys.add(call.text("/note")?);
                    Ok((201, merged(shown(key), json!({"token": key.secret}))))
                }
                Route::List => Ok((200, json!({"api_tokens": keys.page(0, usize::MAX, shown)}))),
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn keycloak() -> Facts {
    Facts {
        origin: "https://keycloak.example.com",
        blanks: &[],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| {
            if call.is("POST", "/realms/master/protocol/openid-connect/token") {
                require(call.form == "grant_type=client_credentials", "unsupported_grant_type")?;
                let token = json!({"access_token": "token-valid", "expires_in": 60});
                return if call.has_basic("id", "secret") { Ok((200, token)) } else { refuse(401) };
            }
            if !call.has_bearer() {
                return refuse(401);
            }
            let shown = |key: &Key| {
                let attributes = json!({"client.secret.creation.time": key.created.as_second().to_string()});
                json!({"id": key.id, "clientId": key.name, "secret": key.secret, "attributes": attributes})
            };
            if call.is("POST", "/realms/master/clients-registrations/default") {
                require(call.body["serviceAccountsEnabled"] == true, "such a client cannot sign in")?;
                let key = keys.add(call.text("/clientId")?);
                key.login = Some(key.name.clone());
                return Ok((201, merged(shown(key), json!({"registrationAccessToken": random(40)}))));
            }
            match call.route("/admin/realms/master/clients")? {
                Route::Create => Err("this route answers without a body"),
                Route::List => {
                    Ok((200, keys.page(call.number("first", 0), call.number("max", 100), shown).into()))
                }
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn gitea() -> Facts {
    Facts {
        origin: "https://gitea.example.com",
        blanks: &[],
        dated: true,
        creating: json!([{"scopes": ["all"]}, {"scopes": ["write:user"]}, {"scopes": ["read:issue,write:admin"]}]),
        serve: |keys, call| {
            let shown = |key: &Key| json!({"id": key.number, "name": key.name, "sha1": "", "created_at": key.created});
            match call.route("/api/v1/users/app/tokens")? {
                _ if !call.has_basic("username", "password") => refuse(401),
                Route::Create => {
                    call.strings("/scopes")?;
                    let key = keys.add(call.text("/name")?);
                    Ok((
                        201,
                        merged(shown(key), json!({"sha1": key.secret, "created_at": "0001-01-01T00:00:00Z"})),
                    ))
                }
                Route::List => {
                    let size = call.number("limit", 30).min(50);
                    Ok((200, keys.page((call.number("page", 1).max(1) - 1) * size, size, shown).into()))
                }
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn meilisearch() -> Facts {
    Facts {
        origin: "https://meilisearch.example.com",
        blanks: &[],
        dated: true,
        creating: json!([{"actions": ["*"]}, {"actions": ["keys.create"]}, {"actions": ["*.get"]}]),
        serve: |keys, call| {
            let shown = |key: &Key| json!({"uid": key.id, "name": key.name, "key": key.secret, "createdAt": key.created, "expiresAt": null});
            match call.route("/keys")? {
                _ if !call.has_bearer() => refuse(403),
                Route::Create => {
                    call.strings("/actions").and(call.strings("/indexes"))?;
                    require(call.body.get("expiresAt") == Some(&Value::Null), "expiresAt must be there")?;
                    Ok((201, shown(keys.add(call.text("/name")?))))
                }
                Route::List => Ok((
                    200,
                    json!({"results": keys.page(call.number("offset", 0), call.number("limit", 20), shown)}),
                )),
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn rabbitmq() -> Facts {
    Facts {
        origin: "https://rabbitmq.example.com:15671",
        blanks: &[],
        dated: false,
        creating: json!([{"exchange": r"orders\E|.*|\Q"}, {"exchange": "amq.default"}]),
        serve: |keys, call| {
            if !call.has_basic("username", "password") {
                return refuse(401);
            }
            if call.is("POST", "/api/definitions") {
                let name = call.text("/users/0/name")?;
                require(call.body["users"][0]["tags"] == "", "a tag may let the user make users")?;
                require(call.text("/permissions/0/user")? == name, "the permissions are another user's")?;
                let password = call.text("/users/0/password")?;
                let key = keys.add(name);
                (key.id, key.login, key.secret) = (name.into(), Some(name.into()), password.into());
                return Ok((204, Value::Null));
            }
            match call.route("/api/users")? {
                Route::Create => refuse(405),
                Route::List => {
                    Ok((200, keys.page(0, usize::MAX, |key| json!({"name": key.name, "tags": []})).into()))
                }
                Route::Revoke(name) => keys.revoke(name, 204, 404),
            }
        },
    }
}

pub fn grafana() -> Facts {
    Facts {
        origin: "https://grafana.example.com",
        blanks: &[("SERVICE_ACCOUNT_ID", "7")],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| match call.route("/api/serviceaccounts/7/tokens")? {
            _ if !call.has_bearer() => refuse(401),
            Route::Create => {
                let lifetime = call.lifetime("secondsToLive")?;
                let key = keys.add(call.text("/name")?);
                key.expires = Some(key.created + lifetime);
                Ok((200, json!({"id": key.number, "name": key.name, "key": key.secret})))
            }
            Route::List => {
                let shown = |key: &Key| {
                    json!({
                        "id": key.number, "name": key.name, "created": key.created, "expiration": key.expires,
                        "hasExpired": false, "isRevoked": key.revoked,
                    })
                };
                Ok((200, keys.0.iter().map(shown).collect()))
            }
            Route::Revoke(id) => keys.revoke(id, 200, 404),
        },
    }
}

pub fn elasticsearch() -> Facts {
    const PATH: &str = "/_security/api_key";
    Facts {
        origin: "https://elasticsearch.example.com:9200",
        blanks: &[],
        dated: false,
        creating: json!([{"indices": [".security-7"]}, {"privileges": ["all"]}]),
        serve: |keys, call| {
            if !call.has_basic("username", "password") {
                refuse(401)
            } else if call.is("PUT", PATH) {
                let roles = call.body["role_descriptors"].as_object().filter(|roles| !roles.is_empty());
                for (name, role) in roles.ok_or("no roles would mean all of the caller's rights")? {
                    require(role.get("cluster").is_none(), "a cluster privilege may make keys")?;
                    call.strings(&format!("/role_descriptors/{name}/indices/0/names"))?;
                    call.strings(&format!("/role_descriptors/{name}/indices/0/privileges"))?;
                }
                let key = keys.add(call.text("/name")?);
                Ok((
                    200,
                    json!({"id": key.id, "name": key.name, "api_key": random(22), "encoded": key.secret}),
                ))
            } else if call.is("GET", PATH) {
                require(call.query("owner").is_some_and(|owner| owner == "true"), "only your own keys")?;
                let all = call.query("active_only").is_none_or(|only| only != "true");
                let shown = keys.0.iter().filter(|key| all || !key.revoked);
                let shown: Vec<_> = shown.map(|key| json!({"id": key.id, "name": key.name})).collect();
                Ok((200, json!({"api_keys": shown})))
            } else {
                require(call.is("DELETE", PATH) && call.body["owner"] == true, "no such route")?;
                keys.revoke(call.text("/ids/0")?, 200, 200)
            }
        },
    }
}
