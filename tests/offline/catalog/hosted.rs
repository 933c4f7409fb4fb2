//! Hosted services.

use serde_json::{Value, json};
use support::{emulator::random, items, merged};

use super::stand_in::{Answer, Call, Facts, Key, Keys, Route, refuse, require};

pub fn openai() -> Facts {
    Facts {
        origin: "https://api.openai.com",
        blanks: &[("PROJECT_ID", "proj_1")],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| {
            let shown =
                |key: &Key| json!({"id": key.id, "name": key.name, "created_at": key.created.as_second()});
            match call.route("/v1/organization/projects/proj_1/service_accounts")? {
                _ if !call.has_bearer() => refuse(401),
                Route::Create => {
                    let lifetime = call.lifetime("expires_in_seconds")?;
                    let key = keys.add(call.text("/name")?);
                    key.expires = Some(key.created + lifetime);
                    Ok((200, merged(shown(key), json!({"api_key": {"id": random(16), "value": key.secret}}))))
                }
                Route::List => {
                    let after = call.query("after").and_then(|id| keys.live().position(|key| key.id == id));
                    let (skip, limit) = (after.map_or(0, |index| index + 1), call.number("limit", 20));
                    require(limit <= 100, "limit")?;
                    let (data, more) = (keys.page(skip, limit, shown), keys.live().count() > skip + limit);
                    Ok((
                        200,
                        json!({"last_id": data.last().map(|key| &key["id"]), "data": data, "has_more": more}),
                    ))
                }
                Route::Revoke(id) => keys.revoke(id, 200, 404),
            }
        },
    }
}

fn datadog_keys(keys: &mut Keys, call: &Call, collection: &str, kind: &str) -> Answer {
    let shown = |key: &Key| {
        let attributes = json!({"name": key.name, "created_at": key.created, "last4": key.secret[36..]});
        json!({"id": key.id, "type": kind, "attributes": attributes})
    };
    if (call.header("dd-api-key"), call.header("dd-application-key")) != ("api-valid", "application-valid") {
        return refuse(403);
    }
    match call.route(collection)? {
        Route::Create => {
            require(call.text("/data/type")? == kind, "type")?;
            if kind == "application_keys" {
                call.strings("/data/attributes/scopes")?;
            }
            let key = keys.add(call.text("/data/attributes/name")?);
            Ok((201, json!({"data": merged(shown(key), json!({"attributes": {"key": key.secret}}))})))
        }
        Route::List => {
            let size = call.number("page[size]", 10);
            require(size <= 100, "page[size]")?;
            let meta = json!({"page": {"total_filtered_count": keys.live().count()}});
            Ok((
                200,
                json!({"data": keys.page(call.number("page[number]", 0) * size, size, shown), "meta": meta}),
            ))
        }
        Route::Revoke(id) => keys.revoke(id, 204, 404),
    }
}

pub fn datadog() -> Facts {
    Facts {
        origin: "https://api.datadoghq.com",
        blanks: &[],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| datadog_keys(keys, call, "/api/v2/api_keys", "api_keys"),
    }
}

pub fn datadog_application_key() -> Facts {
    let creating = ["api_keys_write", "user_app_keys", "org_app_keys_write", "service_account_write"];
    Facts {
        blanks: &[("SERVICE_ACCOUNT_ID", "sa1")],
        creating: creating.iter().map(|scope| json!({"scopes": [scope]})).collect(),
        serve: |keys, call| {
            datadog_keys(keys, call, "/api/v2/service_accounts/sa1/application_keys", "application_keys")
        },
        ..datadog()
    }
}

pub fn cloudflare() -> Facts {
    Facts {
        origin: "https://api.cloudflare.com",
        blanks: &[("ACCOUNT_ID", "acc1"), ("ZONE_ID", "zone1")],
        dated: true,
        creating: json!([{"permissionGroup": "5bc3f8b21c554832afc660159ab75fa4"}]),
        serve: |keys, call| {
            let shown =
                |k: &Key| json!({"id": k.id, "name": k.name, "status": "active", "issued_on": k.created});
            let wrapped = |result: Value| Ok((200, json!({"success": true, "errors": [], "result": result})));
            match call.route("/client/v4/accounts/acc1/tokens")? {
                _ if !call.has_bearer() => refuse(401),
                Route::Create => {
                    require(call.text("/policies/0/effect")? == "allow", "effect")?;
                    call.text("/policies/0/permission_groups/0/id")?;
                    call.text("/policies/0/resources/com.cloudflare.api.account.zone.zone1")?;
                    let key = keys.add(call.text("/name")?);
                    wrapped(merged(shown(key), json!({"value": key.secret})))
                }
                Route::List => {
                    let (page, size) = (call.number("page", 1), call.number("per_page", 20));
                    require(page >= 1 && size <= 50, "page and per_page")?;
                    wrapped(keys.page((page - 1) * size, size, shown).into())
                }
                Route::Revoke(id) => keys.revoke(id, 200, 404),
            }
        },
    }
}

pub fn confluent_cloud() -> Facts {
    Facts {
        origin: "https://api.confluent.cloud",
        blanks: &[("CLUSTER_ID", "lkc-1"), ("ENVIRONMENT_ID", "env-1"), ("OWNER_ID", "sa-1")],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| {
            let shown = |key: &Key| json!({"id": key.id, "metadata": {"created_at": key.created}, "spec": {"display_name": key.name}});
            match call.route("/iam/v2/api-keys")? {
                _ if !call.has_basic("username", "password") => refuse(401),
                Route::Create => {
                    require(call.text("/spec/owner/id")? == "sa-1", "owner")?;
                    require(
                        call.text("/spec/resource/id")? == "lkc-1",
                        "a key for no cluster can make keys",
                    )?;
                    let key = keys.add(call.text("/spec/display_name")?);
                    key.login = Some(key.id.clone());
                    Ok((202, merged(shown(key), json!({"spec": {"secret": key.secret}}))))
                }
                Route::List => {
                    let (skip, size) = (call.number("page_token", 0), call.number("page_size", 10));
                    require(size <= 100, "page_size")?;
                    let (host, token) = (call.header("host"), skip + size);
                    let next = format!("http://{host}/iam/v2/api-keys?page_size={size}&page_token={token}");
                    let metadata = json!({"next": (token < keys.live().count()).then_some(next)});
                    Ok((200, json!({"data": keys.page(skip, size, shown), "metadata": metadata})))
                }
                Route::Revoke(id) => keys.revoke(id, 204, 403),
            }
        },
    }
}

pub fn sendgrid() -> Facts {
    let creating = [
        "api_keys.create",
        "teammates.create",
        "user.email.update",
        "user.password.update",
        "user.username.update",
        "user.multifactor_authentication.delete",
    ];
    Facts {
        origin: "https://api.sendgrid.com",
        blanks: &[],
        dated: false,
        creating: creating.iter().map(|scope| json!({"scopes": ["mail.send", scope]})).collect(),
        serve: |keys, call| {
            let shown = |key: &Key| json!({"api_key_id": key.id, "name": key.name});
            match call.route("/v3/api_keys")? {
                _ if !call.has_bearer() => refuse(401),
                Route::Create => {
                    call.strings("/scopes")?;
                    let key = keys.add(call.text("/name")?);
                    let more = json!({"api_key": key.secret, "scopes": items(&call.body, "/scopes")});
                    Ok((201, merged(shown(key), more)))
                }
                // The default is not stated, so it is taken to be small.
                Route::List => Ok((200, json!({"result": keys.page(0, call.number("limit", 10), shown)}))),
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn openrouter() -> Facts {
    Facts {
        origin: "https://openrouter.ai",
        blanks: &[],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| {
            let shown = |key: &Key| json!({"hash": key.id, "name": key.name, "disabled": false, "created_at": key.created, "expires_at": null});
            match call.route("/api/v1/keys")? {
                _ if !call.has_bearer() => refuse(401),
                Route::Create => {
                    require(call.body["limit"].is_number(), "a key without a limit may spend everything")?;
                    let key = keys.add(call.text("/name")?);
                    Ok((201, json!({"data": shown(key), "key": key.secret})))
                }
                Route::List => {
                    require(call.query("include_disabled").is_some(), "a disabled key would seem gone")?;
                    Ok((200, json!({"data": keys.page(call.number("offset", 0), 100, shown)})))
                }
                Route::Revoke(id) => keys.revoke(id, 200, 404),
            }
        },
    }
}

pub fn resend() -> Facts {
    Facts {
        origin: "https://api.resend.com",
        blanks: &[],
        dated: true,
        creating: json!([{"permission": "full_access"}]),
        serve: |keys, call| match call.route("/api-keys")? {
            _ if !call.has_bearer() => refuse(401),
            Route::Create => {
                require(call.text("/permission")? == "sending_access", "anything else is full access")?;
                let key = keys.add(call.text("/name")?);
                Ok((201, json!({"id": key.id, "token": key.secret})))
            }
            Route::List => {
                let shown = |key: &Key| json!({"id": key.id, "name": key.name, "created_at": key.created.strftime("%F %T%.6f+00").to_string()});
                Ok((200, json!({"data": keys.page(0, call.number("limit", usize::MAX), shown)})))
            }
            Route::Revoke(id) => keys.revoke(id, 200, 404),
        },
    }
}
