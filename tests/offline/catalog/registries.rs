//! GitLab and Harbor.

use serde_json::{Value, json};
use support::merged;

use super::stand_in::{Answer, Call, Facts, Key, Keys, Route, refuse, require};

/// Revoked tokens stay listed, as on a GitLab that is too old to know the filter.
fn gitlab_page(keys: &Keys, call: &Call, shown: impl Fn(&Key) -> Value) -> Answer {
    let (page, size) = (call.number("page", 1).max(1), call.number("per_page", 20).min(100));
    Ok((200, keys.0.iter().skip((page - 1) * size).take(size).map(shown).collect()))
}

pub fn gitlab_access_token() -> Facts {
    Facts {
        origin: "https://gitlab.com",
        blanks: &[("PROJECT_ID", "group%2Fproject")],
        dated: true,
        creating: json!([{"scopes": ["api"]}, {"scopes": ["self_rotate"]}, {"accessLevel": 40}, {"accessLevel": 50}]),
        serve: |keys, call| {
            let shown = |key: &Key| {
                json!({
                    "id": key.number, "name": key.name, "revoked": key.revoked, "created_at": key.created,
                    "expires_at": key.expires.map(|time| time.strftime("%F").to_string()),
                })
            };
            match call.route("/api/v4/projects/group%2Fproject/access_tokens")? {
                _ if call.header("private-token") != "token-valid" => refuse(401),
                Route::Create => {
                    call.strings("/scopes")?;
                    let level = call.body["access_level"].as_u64();
                    require(level.is_some_and(|level| level < 40), "the default is Maintainer")?;
                    let midnight = format!("{}T00:00:00Z", call.text("/expires_at")?).parse();
                    let midnight = midnight.map_err(|_| "expires_at must be a date")?;
                    let key = keys.add(call.text("/name")?);
                    key.expires = Some(midnight);
                    Ok((201, merged(shown(key), json!({"token": key.secret}))))
                }
                Route::List => gitlab_page(keys, call, shown),
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn gitlab_deploy_token() -> Facts {
    Facts {
        origin: "https://gitlab.com",
        blanks: &[("PROJECT_ID", "5")],
        dated: false,
        creating: Value::Null,
        serve: |keys, call| {
            let shown = |key: &Key| json!({"id": key.number, "name": key.name, "username": key.login, "revoked": key.revoked, "expires_at": null});
            match call.route("/api/v4/projects/5/deploy_tokens")? {
                _ if call.header("private-token") != "token-valid" => refuse(401),
                Route::Create => {
                    call.strings("/scopes")?;
                    let key = keys.add(call.text("/name")?);
                    key.login = Some(format!("gitlab+deploy-token-{}", key.number));
                    Ok((201, merged(shown(key), json!({"token": key.secret}))))
                }
                Route::List => gitlab_page(keys, call, shown),
                Route::Revoke(id) => keys.revoke(id, 204, 404),
            }
        },
    }
}

pub fn harbor() -> Facts {
    Facts {
        origin: "https://harbor.example.com",
        blanks: &[("PROJECT_NAME", "shop"), ("PROJECT_NUMBER", "3")],
        dated: true,
        creating: Value::Null,
        serve: |keys, call| {
            let shown = |key: &Key| {
                let login = key.login.clone().unwrap_or(format!("robot$shop+{}", key.name));
                let robot =
                    json!({"id": key.number, "name": login, "creation_time": key.created, "expires_at": -1});
                // An empty description is left out, and the strangers have none.
                merged(robot, json!({"description": key.login.as_ref().map(|_| &key.name)}))
            };
            match call.route("/api/v2.0/robots")? {
                _ if !call.has_basic("username", "password") => refuse(401),
                Route::Create => {
                    let name = call.text("/name")?;
                    let plain = |run: &str| {
                        !run.is_empty() && run.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9'))
                    };
                    require(name.split(['.', '_', '-']).all(plain), "name")?;
                    require(
                        call.text("/level")? == "project" && call.body["duration"].is_i64(),
                        "level, duration",
                    )?;
                    let pull = json!([{"resource": "repository", "action": "pull"}]);
                    let least = json!([{"kind": "project", "namespace": "shop", "access": pull}]);
                    require(call.body["permissions"] == least, "more than a pull needs")?;
                    let key = keys.add(call.text("/description")?);
                    key.login = Some(format!("robot$shop+{name}"));
                    Ok((201, merged(shown(key), json!({"secret": key.secret, "description": null}))))
                }
                // Without this query only the system's robots are listed.
                Route::List if call.query("q").is_none_or(|q| q != "Level=project,ProjectID=3") => {
                    Ok((200, json!([])))
                }
                Route::List => {
                    let (page, size) = (call.number("page", 1).max(1), call.number("page_size", 10));
                    require(size <= 100, "page_size")?;
                    Ok((200, keys.page((page - 1) * size, size, shown).into()))
                }
                Route::Revoke(id) => keys.revoke(id, 200, 404),
            }
        },
    }
}
