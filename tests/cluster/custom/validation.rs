//! What `kubectl apply` refuses of a description and of its objects.

use serde_json::{Map, Value, json};

use crate::assert_says;

fn nested(levels: usize) -> Value {
    (0..levels)
        .fold(json!(1), |inner, level| if level % 2 == 0 { json!([inner]) } else { json!({"a": inner}) })
}

fn seventeen(value: Value) -> Value {
    (0..17).map(|index| (format!("p{index}"), value.clone())).collect::<Map<_, _>>().into()
}

scenario!(a_bad_description_is_refused, Empty, Custom, Plain, async |w| {
    let secret = json!({"name": "a", "key": "b"});
    let basic = json!({"usernameSecretRef": secret, "passwordSecretRef": secret});
    let header = |name: &str, prefix: &str| json!({"auth": {"headers": [{"name": name, "prefix": prefix, "secretRef": secret}]}});
    let cases: [(Value, &[&str]); 25] = [
        (json!({"url": "http://example.com"}), &["spec.custom.url", "loopback only"]),
        (
            json!({"url": "http://localhost.example.com", "insecureHttp": false}),
            &["spec.custom.url", "insecureHttp"],
        ),
        (json!({"url": "http://u@example.com", "insecureHttp": true}), &["spec.custom.url", "without user"]),
        (json!({"list": {"endStatuses": [429]}}), &["spec.custom.list.endStatuses[0]", "from 400"]),
        (json!({"auth": {"headers": null}}), &["spec.custom.auth", "exactly one of headers, basic, oauth2"]),
        (json!({"auth": {"basic": basic}}), &["spec.custom.auth", "exactly one"]),
        (header("X-Key: 1", ""), &["headers[0].name", "without a colon"]),
        (header("X-Key", "a\r\nb"), &["headers[0].prefix", "one line"]),
        (json!({"parameters": {"a-b": {"type": "string"}}}), &["spec.custom.parameters", "underscores"]),
        (json!({"parameters": {"name": {"type": "string"}}}), &["spec.custom.parameters", "something else"]),
        (json!({"parameters": {"a": {"type": "map"}}}), &["spec.custom.parameters.a.type", "boolean"]),
        (json!({"parameters": seventeen(json!({"type": "list"}))}), &["spec.custom.parameters", "16"]),
        (json!({"create": {"method": "GET"}}), &["spec.custom.create.method", "POST"]),
        (
            json!({"create": {"path": "/{{ scopes }}"}}),
            &["spec.custom.create.path", "nothing that a team writes"],
        ),
        (json!({"create": {"body": {"x": nested(7)}}}), &["spec.custom.create.body.x", "at most 0"]),
        (json!({"create": {"body": {"x": nested(40)}}}), &["spec.custom.create.body.x", "at most 0"]),
        (json!({"create": {"reply": {"key": "token"}}}), &["spec.custom.create.reply.key", "JSON Pointer"]),
        (json!({"create": {"reply": {"id": "/token"}}}), &["spec.custom.create.reply", "secret value"]),
        (json!({"list": {"path": "tokens"}}), &["spec.custom.list.path", "start with /"]),
        (json!({"list": {"reply": {"name": null}}}), &["spec.custom.list.reply.name", "Required"]),
        (
            json!({"list": {"nextUrl": "/n", "page": {"parameter": "p"}}}),
            &["spec.custom.list", "at most one"],
        ),
        (json!({"list": {"offset": {"parameter": "a=1"}}}), &["offset.parameter", "name alone"]),
        (json!({"revoke": {"path": "/{{ name }}"}}), &["spec.custom.revoke.path", "{{ id }}"]),
        (json!({"revoke": {"goneStatuses": [200]}}), &["spec.custom.revoke.goneStatuses[0]", "from 400"]),
        (json!({"names": {"longest": 7}}), &["spec.custom.names.longest", "12"]),
    ];
    let tried = async |patch: &Value| {
        w.cluster.try_create(&w.account_manifest("tried", json!({"custom": patch})), true).await
    };
    let deepest = tried(&json!({"create": {"body": {"x": nested(6)}}})).await.unwrap();
    assert_eq!(deepest["spec"]["custom"]["create"]["body"]["x"], nested(6));
    for (patch, words) in cases {
        assert_says(&tried(&patch).await.expect_err(&patch.to_string()), words);
    }
});

scenario!(bad_custom_fields_are_refused, Empty, Custom, Plain, async |w| {
    let cases: [(Value, &[&str]); 7] = [
        (json!({"account": null}), &["spec.account", "Required"]),
        (json!({"name": "a\nb"}), &["spec.name", "one line"]),
        (json!({"parameters": seventeen(json!(1))}), &["spec.parameters", "16"]),
        (json!({"parameters": {"scopes": vec!["a"; 65]}}), &["spec.parameters.scopes", "64"]),
        (json!({"parameters": {"scopes": ["a".repeat(257)]}}), &["spec.parameters.scopes[0]", "256"]),
        (json!({"parameters": {"scopes": {"a": 1}}}), &["spec.parameters.scopes", "at most 0"]),
        (json!({"parameters": {"scopes": nested(3)}}), &["spec.parameters.scopes[0]", "at most 0"]),
    ];
    let all = json!({"scopes": ["a"], "seconds": 1, "team": "t", "write": true});
    let fine = w.cluster.try_create(&w.manifest("fine", json!({"parameters": all})), true).await.unwrap();
    assert_eq!(fine["spec"]["parameters"], all);
    for (spec, words) in cases {
        let outcome = w.cluster.try_create(&w.manifest("bad", spec.clone()), true).await;
        assert_says(&outcome.expect_err(&spec.to_string()), words);
    }
});
