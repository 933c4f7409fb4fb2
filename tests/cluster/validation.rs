//! What `kubectl apply` refuses.

use serde_json::{Value, json};
use support::{cluster::manifest, merged, world::World};

use crate::assert_says;

pub async fn assert_refused(w: &World, cases: &[(Value, &[&str])]) {
    w.cluster.try_create(&w.manifest("fine", json!({})), true).await.unwrap();
    for (spec, words) in cases {
        let outcome = w.cluster.try_create(&w.manifest("bad", spec.clone()), true).await;
        assert_says(&outcome.expect_err(&spec.to_string()), words);
    }
}

scenario!(bad_warpstream_and_common_fields_name_the_field_and_the_fix, Empty, WarpStream, Plain, async |w| {
    let grant = |grant: Value| json!({"accessGrants": [merged(json!({"principalKind": "agent", "resourceId": "vci_1"}), grant)]});
    let topics = |rest| {
        let topics =
            json!({"principalKind": "app", "resourceKind": "virtual_cluster_topics", "resourceId": "vci_1"});
        json!({"accessGrants": [merged(topics, rest)]})
    };
    let mixed = ["vci_1", "vci_sr_1"].map(|id| json!({"principalKind": "agent", "resourceId": id}));
    let mut cases: Vec<(Value, &[&str])> = vec![
        (json!({"name": "a-b"}), &["spec.name", "underscores"]),
        (json!({"name": "a b"}), &["spec.name", "underscores"]),
        (json!({"name": "a\n"}), &["spec.name", "underscores"]),
        (json!({"name": "a".repeat(105)}), &["spec.name", "104"]),
        (json!({"accessGrants": []}), &["spec.accessGrants", "at least one grant"]),
        (json!({"accessGrants": null}), &["spec.accessGrants", "Required"]),
        (json!({"accessGrants": mixed}), &["spec.accessGrants", "one type of cluster"]),
        (grant(json!({"resourceKind": "*"})), &["resourceKind", "agent goes with virtual_cluster"]),
        (grant(json!({"resourceId": "vcn_default"})), &["resourceId", "not its name"]),
        (grant(json!({"resourceId": null})), &["resourceId", "needs a cluster id"]),
        (grant(json!({"principalKind": "application"})), &["resourceId", "whole workspace"]),
        (grant(json!({"resourceKind": "virtual_cluster_acls"})), &["resourceKind", "agent goes with"]),
        (topics(json!({"resourceId": "*"})), &["resourceId", "that cluster's id"]),
        (topics(json!({"resourceId": null})), &["resourceId", "that cluster's id"]),
        (topics(json!({"readOnly": true})), &["readOnly", "no read-only form"]),
        (grant(json!({"workspaceId": "prod"})), &["workspaceId", "wi_"]),
        (json!({"virtualClusterType": "byoc_data_lake"}), &["spec.virtualClusterType", "contradicts"]),
        (json!({"secret": {"name": "Bad_Name"}}), &["spec.secret.name", "lower-case"]),
        (json!({"secret": {"key": "a/b"}}), &["spec.secret.key", "use letters"]),
        (json!({"secret": {"template": {"a": "x".repeat(8193)}}}), &["spec.secret.template", "8192"]),
        (json!({"secret": {"template": {"x".repeat(254): ""}}}), &["spec.secret.template", "253"]),
        (json!({"secret": {"template": {"a/b": ""}}}), &["spec.secret.template", "letters"]),
        (json!({"secret": {"labels": {"x".repeat(64): ""}}}), &["spec.secret.labels", "63"]),
        (
            json!({"secret": {"labels": {"x".repeat(100_000) + "/a": ""}}}),
            &["spec.secret.labels", "example.com/team"],
        ),
        (json!({"secret": {"labels": {"team": "a b"}}}), &["spec.secret.labels", "a label's value"]),
        (json!({"secret": {"annotations": {"a b": ""}}}), &["spec.secret.annotations", "63"]),
        (json!({"expiresAt": "2030-01-31"}), &["spec.expiresAt", "2030-01-31T00:00:00Z"]),
        (json!({"expiresAt": "2030-02-31T00:00:00Z"}), &["spec.expiresAt"]),
        (json!({"expiresAt": "2030-01-31T00:00:00+30:00"}), &["spec.expiresAt"]),
    ];
    let window = |window: Value| json!({"rotation": {"window": window}});
    cases.extend::<[(Value, &[&str]); _]>([
        (window(json!({"days": []})), &["window.days", "never open"]),
        (window(json!({"days": ["Monday"]})), &["window.days", "Mon"]),
        (window(json!({"from": "9:00", "to": "09:00"})), &["window.to", "never open"]),
        (window(json!({"to": "00:00"})), &["window.to", "never open"]),
        (window(json!({"from": "9am"})), &["window.from", "09:00"]),
        (window(json!({"timeZone": "+02:00"})), &["window.timeZone", "Europe/Berlin"]),
    ]);
    for duration in ["0s", "0h0m", "-1h", "1.5h", "1w", "soon", "", "10"] {
        cases.push((json!({"rotation": {"every": duration}}), &["spec.rotation.every", "1h30m"]));
    }
    assert_refused(w, &cases).await;

    w.apply("app", json!({})).await;
    w.edit("app", json!({"account": "another", "secret": {"name": "app"}})).await;
    assert_eq!(w.object("app").await["status"], json!({"observedGeneration": -1}));
    let intent = json!({"attempt": "a", "name": "app", "since": "2030-01-01T00:00:00Z", "fingerprint": "", "grants": []});
    w.cluster.patch_status(w.kind, &w.ns, "app", json!({"abandoned": [intent]})).await;
    for (spec, field) in
        [(json!({"account": null}), "spec.account"), (json!({"secret": {"name": "x"}}), "spec.secret.name")]
    {
        let outcome = w.cluster.try_patch(w.kind, &w.ns, "app", json!({"spec": spec})).await;
        assert_says(&outcome.unwrap_err(), &[field, "cannot be changed"]);
    }
    w.edit("app", json!({"secret": {"name": null}})).await;
    assert_says(
        &w.plane.kubectl(&["explain", "warpstreamapikey.spec.rotation"]).await.ok(),
        &["Default: 1h"],
    );
});

scenario!(expires_at_takes_just_the_days_that_exist, Empty, WarpStream, Plain, async |w| {
    let years = [2000, 2028, 2030, 2032, 2096, 2100, 2400].map(|year| format!("{year}-02-29T00:00:00Z"));
    let months = (0..=13).flat_map(|month| {
        [0, 28, 30, 31, 32].map(|day| format!("2030-{month:02}-{day:02}T23:59:59.5-08:00"))
    });
    for time in
        years.into_iter().chain(months).chain(["2030-01-31T24:00:00Z".into(), "2030-01-31T00:00:00".into()])
    {
        let outcome = w.cluster.try_create(&w.manifest("app", json!({"expiresAt": time})), true).await;
        assert_eq!(outcome.is_ok(), time.parse::<jiff::Timestamp>().is_ok(), "{time}: {outcome:?}");
    }
});

scenario!(bad_nomic_fields_are_refused, Empty, Nomic, Plain, async |w| {
    let cases: &[(Value, &[&str])] = &[
        (json!({"permissions": ["read"]}), &["either role with scope"]),
        (json!({"scope": null}), &["either role with scope"]),
        (json!({"role": "viewer"}), &["spec.role", "VIEWER"]),
        (json!({"role": "EDITOR"}), &["spec.role", "any role but EDITOR"]),
        (json!({"scope": {"type": "DATASET"}}), &["spec.scope.id", "needs its id"]),
        (json!({"scope": {"id": "a/OWNER"}}), &["spec.scope.id", "use letters"]),
    ];
    assert_refused(w, cases).await;
});

scenario!(bad_cisco_fields_are_refused, Empty, Cisco, Plain, async |w| {
    let cases: &[(Value, &[&str])] = &[
        (json!({"name": "a-b"}), &["spec.name", "hyphen"]),
        (json!({"scopes": []}), &["spec.scopes", "at least 1"]),
        (json!({"scopes": ["a:read admin.apikeys:write"]}), &["spec.scopes[0]", "one scope"]),
        (json!({"description": "x".repeat(257)}), &["spec.description", "256"]),
        (json!({"allowedIPs": ["10.0.0.300"]}), &["spec.allowedIPs[0]", "CIDR"]),
        (json!({"allowedIPs": vec!["10.0.0.1"; 11]}), &["spec.allowedIPs", "10"]),
    ];
    assert_refused(w, cases).await;
});

scenario!(bad_anghami_fields_are_refused, Empty, Anghami, Plain, async |w| {
    let cases: &[(Value, &[&str])] = &[
        (json!({"scopes": ["write"]}), &["spec.scopes[0]", "stream"]),
        (json!({"scopes": []}), &["spec.scopes", "at least 1"]),
        (json!({"name": "x".repeat(101)}), &["spec.name", "100"]),
    ];
    assert_refused(w, cases).await;
});

scenario!(bad_accounts_are_refused, Empty, WarpStream, Plain, async |w| {
    let anghami = json!({"refreshTokenSecretRef": {"name": "a", "key": "b"}});
    let cases = [
        (json!({"warpstream": null}), "exactly one of"),
        (json!({"anghami": anghami}), "exactly one of"),
        (json!({"warpstream": null, "anghami": anghami}), "with clientId"),
        (json!({"warpstream": {"url": "http://example.com"}}), "loopback only"),
        (json!({"warpstream": {"url": "http://127.0.0.1.example.com"}}), "loopback only"),
        (json!({"allow": null}), "spec.allow: Required"),
        (json!({"allow": [{"grants": ["*"]}]}), "namespaceSelector"),
        (json!({"checkInterval": "0s"}), "spec.checkInterval"),
        (json!({"rateLimit": [{"calls": 0, "per": "1m"}]}), "spec.rateLimit[0].calls"),
    ];
    for (spec, words) in cases {
        let account =
            manifest("ApiKeyAccount", "", "bad", json!({"spec": w.account_manifest("bad", spec)["spec"]}));
        assert_says(&w.cluster.try_create(&account, true).await.unwrap_err(), &[words]);
    }
});
