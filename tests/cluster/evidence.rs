//! What an audit asks: why each key was made and ended, whose a leaked value is, and which keys break the rules.

use serde_json::{Value, json};
use support::{
    emulator::CLUSTER,
    items, merged, text, until,
    world::{REVOKE_PREVIOUS, World},
};

use crate::{
    assert_says,
    plugin::{data, plugin, run},
};

scenario!(
    each_change_of_a_key_has_its_cause_in_an_event_and_one_log_line,
    Empty,
    WarpStream,
    Plain,
    async |w| {
        w.launch.args.push("--log-format=json".into());
        w.open(json!({})).await;
        w.create_key("app", json!({"deletionPolicy": "Retain"})).await;
        assert!(data(w, "status app").await["lastRotationAt"].is_null());
        run(w, "rotate app --revoke-now --wait --yes", "").await.ok();
        let status = data(w, "status app").await;
        assert!(status["lastRotationCause"] == "request" && status["lastRotationAt"].is_string(), "{status}");
        let object = w.object("app").await;
        assert!(
            items(&object, "/metadata/managedFields")
                .iter()
                .any(|write| write["manager"] == "kubectl-apikey")
        );
        let old = w.value("app").await;
        w.edit("app", w.vendor.other_spec()).await;
        w.replaced("app", &old).await;
        w.is("app", "Overlap").await;
        w.delete("app").await;
        w.gone("app").await;
        assert_says(text(&w.event("Retained").await, "/message"), &["valid (cause: retain)"]);
        assert_says(text(&w.event("Revoked").await, "/message"), &["cause: revoke-previous"]);

        let path = w.operator.as_ref().unwrap().log.clone();
        let audit_lines = || -> Vec<String> {
            let log = std::fs::read_to_string(&path).unwrap();
            let lines = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
            let whole = |line: &Value| {
                ["/account", "/object", "/key", "/key_id"].iter().all(|at| !text(line, at).is_empty())
            };
            lines
                .filter(whole)
                .map(|line| format!("{} {}", text(&line, "/action"), text(&line, "/cause")))
                .collect()
        };
        until("both keys are logged as retained", async || audit_lines().len() >= 9).await;
        let expected = "create first-key, switch first-key, create request, switch request, revoke revoke-previous, \
                    create spec-change, switch spec-change, retain retain, retain retain";
        assert_eq!(audit_lines().join(", "), expected);
    }
);

async fn find(w: &mut World) {
    let old = w.create_key("app", json!({})).await;
    let new = w.rotate("app").await;
    w.is("app", "Overlap").await;
    let pasted = format!("\u{feff}  TOKEN=\"{new}\"\r\n");
    assert_says(
        &run(w, "find", &pasted).await.ok(),
        &["app", "current", "kubectl apikey rotate", "--revoke-now"],
    );
    assert_says(&run(w, "find -A", &old).await.ok(), &[&w.ns, "old", REVOKE_PREVIOUS]);
    assert_eq!(plugin(&w.plane, &["find", "-n", "default"], &new).await.code, 1);
    let unknown = run(w, "find", "not_a_key_of_ours\n").await;
    assert!(unknown.code == 1 && !unknown.stderr.contains("not_a_key"));
    assert_eq!(run(w, "find", " \n").await.code, 2);
}
scenario!(find_names_the_object_of_a_leaked_key, Open, WarpStream, Plain, find);
scenario!(find_needs_no_username, Open, WarpStreamCredential, Plain, find);
scenario!(find_needs_no_client_id, Open, Cisco, Plain, find);

scenario!(
    audit_finds_a_key_whose_rule_is_gone_and_names_another_account,
    Open,
    WarpStream,
    Plain,
    async |w| {
        w.create_key("app", json!({})).await;
        let second = format!("{}-second", w.ns);
        w.cluster.create(&w.account_manifest(&second, json!({}))).await;
        w.reason_of("ApiKeyAccount", "", &second, "CredentialAccepted").await;
        let report = data(w, &format!("audit {second}")).await;
        assert!(
            items(&report, "/items").iter().any(|row| row["state"] == "managed" && row["account"] == *w.ns)
        );

        w.edit_account(json!({"spec": {"allow": []}})).await;
        let strict = run(w, &format!("audit {} --strict --ignore bystander_*", w.ns), "").await;
        assert!(strict.code == 1 && strict.stdout.contains("not-allowed"), "{}", strict.stdout);
    }
);

scenario!(audit_covers_every_cluster_that_the_account_names, Open, WarpStreamCredential, Plain, async |w| {
    let password = w.create_key("app", json!({"deletionPolicy": "Retain"})).await;
    let name = w.vendor.ledger().key(&password).name.clone();
    w.delete("app").await;
    w.gone("app").await;
    let listed = json!([{"id": CLUSTER, "bootstrapServers": "agent:9092", "securityProtocol": "SASL_SSL"}]);
    let rule = |grant: String| json!({"allow": [{"namespaces": ["none"], "grants": [grant]}]});
    let by_rule = rule(format!("client/{CLUSTER}:read"));
    for spec in [by_rule, merged(rule("client/*".into()), json!({"warpstream": {"clusters": listed}}))] {
        w.edit_account(json!({"spec": spec})).await;
        let report = data(w, &format!("audit {}", w.ns)).await;
        assert!(
            items(&report, "/items").iter().any(|row| row["name"] == *name && row["state"] == "unmanaged")
        );
    }
});
