//! `kubectl apikey`, through real kubectl.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use support::{
    cluster::manifest,
    documents,
    emulator::{CLUSTER, Fault, Op},
    items,
    plane::Plane,
    process::{Output, output, tool},
    text, until,
    world::World,
};

use crate::{assert_says, restore::terraformed, rotation::deploy};

pub async fn plugin(plane: &Plane, args: &[&str], input: &str) -> Output {
    let mut command = plane.command(tool("kubectl"), &[&["apikey"], args].concat());
    command.env("PATH", Path::new(env!("CARGO_BIN_EXE_kubectl-apikey")).parent().unwrap());
    output(command, input).await
}

pub async fn run(w: &World, args: &str, input: &str) -> Output {
    let args: Vec<_> = ["-n", &w.ns].into_iter().chain(args.split(' ')).collect();
    let output = plugin(&w.plane, &args, input).await;
    let shown = format!("{}{}", output.stdout, output.stderr);
    assert!(!w.vendor.ledger().secrets.iter().any(|secret| shown.contains(secret)), "a secret is in sight");
    output
}

pub async fn data(w: &World, args: &str) -> Value {
    serde_json::from_str(&run(w, &format!("{args} -o json"), "").await.stdout).unwrap()
}

scenario!(status_shows_keys_their_users_and_what_blocks, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({"name": "app", "rotation": {"every": "30d"}})).await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    w.rotate("app").await;
    w.cluster.create(&manifest("AnghamiApiKey", &w.ns, "app", json!({"spec": {"scopes": ["read"]}}))).await;
    w.reason_of("AnghamiApiKey", &w.ns, "app", "AccountNotFound").await;
    w.event("Rotated").await;

    let table = run(w, "status", "").await.ok();
    assert_says(
        &table,
        &[
            "NEXT ROTATION",
            "WarpStreamApiKey",
            "warpstream",
            "Overlap",
            "in 2",
            "anghami",
            "there is no ApiKeyAccount anghami",
        ],
    );
    assert_says(&run(w, "status -A", "").await.ok(), &["NAMESPACE", &w.ns]);
    assert_says(&run(w, "status app", "").await.failed(), &["several objects", "/app"]);
    assert_says(
        &run(w, "status warpstream/app", "").await.ok(),
        &["Live", "Retiring", "Deployment/web", "Rotated"],
    );
    let alerts = support::read("charts/apikey-operator/files/alerts.yaml");
    let commands: Vec<_> =
        alerts.lines().filter_map(|line| line.split_once("kubectl apikey status ")).collect();
    assert!(commands.len() >= 4);
    for (_, command) in commands {
        let labels = [("key_namespace", &*w.ns), ("kind", "AnghamiApiKey"), ("name", "app")];
        let filled = labels.iter().fold(command.trim_end_matches('"').to_owned(), |text, (label, value)| {
            text.replace(&format!("{{{{ $labels.{label} }}}}"), value)
        });
        let args: Vec<_> = ["status"].into_iter().chain(filled.split(' ')).collect();
        assert_says(&plugin(&w.plane, &args, "").await.ok(), &["AccountNotFound"]);
    }
    let one = data(w, "status warpstream/app").await;
    assert_eq!((&one["users"][0]["holds"], items(&one, "/keys").len()), (&json!(["akn_app"]), 2));
    assert_eq!(documents(&run(w, "status -o yaml", "").await.ok()), [data(w, "status").await]);
});

scenario!(rotate_asks_first_and_after_a_leak_replaces_everything, Open, WarpStream, Plain, async |w| {
    let keys = [w.create_key("a", json!({})).await, w.create_key("b", json!({})).await];
    w.cluster.patch(w.kind, &w.ns, "b", json!({"metadata": {"labels": {"team": "x"}}})).await;
    for answer in ["", "n\n"] {
        assert_says(
            &run(w, "rotate --all", answer).await.failed(),
            &["warpstream", "Go ahead?", "nothing was changed"],
        );
    }
    assert_says(&run(w, "rotate a nope --yes", "").await.failed(), &["no key object \"nope\""]);
    assert!(w.object("a").await["metadata"]["annotations"].is_null());

    assert_says(&run(w, "rotate -l team=x --wait", "y\r\n").await.ok(), &["replaced with"]);
    assert!(w.value("a").await == keys[0] && w.value("b").await != keys[1] && w.vendor.live().len() == 3);
    let leaked = w.vendor.live();
    let done = run(w, "rotate --all --revoke-now --wait --yes", "").await;
    assert_says(&done.stderr, &["[2/2]"]);
    assert_eq!((done.code, w.vendor.live().len()), (0, 2));
    assert!(leaked.iter().all(|key| !w.vendor.works(key)));

    w.edit("a", json!({"suspend": true})).await;
    w.vendor.ledger().faults =
        vec![(Op::Create, Fault::Reply(403, r#"{"message": "key limit reached"}"#.into())); 100];
    let failed = run(w, "rotate a b --wait --yes", "").await;
    assert_says(&failed.stdout, &["suspended", "key limit reached"]);
    assert_says(&failed.failed(), &["2 of 2"]);
    assert_says(&run(w, "rotate b --yes", "").await.failed(), &["requested, but it is stalled"]);
});

async fn refused_restart(w: &mut World) {
    let old = w.create_key("app", json!({"rotation": {"restart": true}})).await;
    w.apply("keyless", json!({"account": "absent"})).await;
    w.is("keyless", "AccountNotFound").await;
    let _kubelet = w.kubelet();
    deploy(w, "Deployment", "web", false).await;
    deploy(w, "StatefulSet", "agent", true).await;
    w.allow("deployments", false).await;
    let mount = if w.kind == "WarpStreamApiKey" { " (until its mount is refreshed)" } else { "" };
    let cut_off = ["Deployment/web", &format!("StatefulSet/agent{mount}")];
    assert_says(&run(w, "rotate --all --revoke-now", "n").await.failed(), &cut_off);

    // The second time, the object is stalled from the start.
    for _ in 0..2 {
        let done = run(w, "rotate --all --revoke-now --wait --yes -o json", "").await.ok();
        let done: Value = serde_json::from_str(&done).unwrap();
        assert_eq!(done["items"][0]["cutsOff"], json!(cut_off));
        assert_says(text(&done, "/items/0/outcome"), &["and revoked; ", "cannot restart"]);
        assert_says(text(&done, "/items/1/outcome"), &["skipped", "no key"]);
        assert_eq!((w.vendor.works(&old), w.vendor.live().len()), (false, 1));
        let status = data(w, "status app").await;
        let states: Vec<_> = items(&status, "/keys").iter().map(|key| text(key, "/state")).collect();
        assert_eq!(states, ["Live", "Revoked"]);
    }
    assert!(w.object("keyless").await["metadata"]["annotations"].is_null());
    assert_says(&run(w, "rotate keyless --yes", "").await.failed(), &["stalled"]);
}
scenario!(
    revoke_now_names_who_is_cut_off_and_a_refused_restart_is_no_failure,
    Open,
    WarpStream,
    Plain,
    refused_restart
);
scenario!(revoke_now_waits_for_the_listing_that_shows_a_revocation, Open, Custom, Odd, refused_restart);

scenario!(as_and_as_group_impersonate, Open, WarpStream, Plain, async |w| {
    w.create_key("app", json!({})).await;
    let rules =
        json!([{"apiGroups": ["apikey-operator.dev"], "resources": ["*"], "verbs": ["list", "patch"]}]);
    let binding = json!({"subjects": [{"kind": "Group", "name": "orders"}], "roleRef": {"kind": "Role", "name": "keys"}});
    w.cluster.create(&manifest("Role", &w.ns, "keys", json!({"rules": rules}))).await;
    w.cluster.create(&manifest("RoleBinding", &w.ns, "keys", binding)).await;
    let member = "--as jo --as-uid 7 --as-group orders --as-group=other";
    until("the group may list", async || run(w, &format!("status {member}"), "").await.code == 0).await;
    assert_says(&run(w, "status --as jo", "").await.failed(), &["User \"jo\" cannot list"]);
    assert_says(&run(w, "status --as-group orders", "").await.failed(), &["give --as too"]);
    // Who may not list Pods can still end a leak.
    let rotated = run(w, &format!("rotate app --revoke-now --wait --yes {member}"), "").await;
    assert_says(&rotated.stderr, &["cut off", "not known"]);
    assert_says(&rotated.ok(), &["and revoked"]);
});

async fn audit(w: &mut World) {
    w.create_key("app", json!({})).await;
    w.rotate("app").await;
    let (lost, audit) = (w.create_key("lost", json!({"suspend": false})).await, format!("audit {}", w.ns));
    w.edit("lost", json!({"suspend": true})).await;
    w.is("lost", "Suspended").await;
    w.operator.take().unwrap().stop().await;
    let before = (w.cluster.list("Secret", &w.operator_ns).await, w.vendor.live());
    assert_says(&run(w, &audit, "").await.ok(), &["GRANTS", "bystander_1"]);
    assert_eq!(run(w, &format!("{audit} --strict"), "").await.code, 1);
    assert_eq!(run(w, &format!("{audit} --strict --ignore bystander_*"), "").await.code, 0);
    assert_eq!((w.cluster.list("Secret", &w.operator_ns).await, w.vendor.live()), before);

    w.vendor.ledger().key(&lost).revoked = true;
    assert_eq!(run(w, &audit, "").await.code, 1);
    let report = data(w, &audit).await;
    let states: Vec<_> = items(&report, "/items")
        .iter()
        .map(|row| text(row, "/state"))
        .filter(|s| *s != "credential")
        .collect();
    assert_eq!(states, ["managed", "missing", "retiring", "unmanaged", "unmanaged", "unmanaged"]);
}
scenario!(audit_sorts_warpstreams_keys_and_changes_nothing, Open, WarpStream, Plain, audit);
scenario!(audit_spends_none_of_anghamis_refresh_tokens, Open, Anghami, Plain, audit);

async fn import(w: &mut World) {
    let (key, entry) = (terraformed(w, "old", CLUSTER), w.vendor.vendor.dialect().entry);
    let odd = terraformed(w, "no: \"plain\" name", "vci_sr_1");
    let secrets = [
        ("app", json!({entry: key.secret, "clientId": key.client_id})),
        ("copy", json!({entry: key.secret, "clientId": key.client_id})),
        ("odd", json!({"token": odd.secret, "clientId": odd.client_id})),
        ("credential", json!({entry: w.vendor.credentials()["secret"]})),
        ("unrelated", json!({entry: "hello"})),
    ];
    for (name, entries) in secrets {
        w.cluster.create(&manifest("Secret", &w.ns, name, json!({"stringData": entries}))).await;
    }
    let (data_before, found) =
        (w.secret("app").await["data"].take(), run(w, &format!("import {}", w.ns), "").await);
    assert_says(&found.stderr, &["/copy", "same key"]);
    let manifests = found.ok();
    assert_eq!(
        documents(&manifests).iter().map(|m| text(m, "/metadata/name")).collect::<Vec<_>>(),
        ["app", "odd"]
    );
    w.plane.kubectl_with(&["apply", "-f", "-"], &manifests).await.ok();
    w.is("odd", "KeyReady").await;
    assert_eq!((w.ready("app").await, w.vendor.calls(Op::Create)), (key.secret, 0));
    assert_eq!(w.secret("app").await["data"], data_before);
    let again = run(w, &format!("import {}", w.ns), "").await;
    assert_says(&again.stderr, &["/copy", "this copy is not rotated"]);
    assert!(!again.stderr.contains("/app") && again.ok().is_empty());
}
scenario!(imported_warpstream_manifests_apply_and_create_nothing, Open, WarpStream, Plain, import);
scenario!(imported_cisco_manifests_apply_and_create_nothing, Open, Cisco, Plain, import);

scenario!(
    an_imported_key_outlasts_a_prune_and_its_helm_release_is_named,
    Open,
    WarpStream,
    Plain,
    async |w| {
        let key = terraformed(w, "old", CLUSTER).secret;
        let secret = json!({"metadata": {"annotations": {"meta.helm.sh/release-name": "agents"}}, "stringData": {"apikey": key}});
        w.cluster.create(&manifest("Secret", &w.ns, "app", secret)).await;
        let found = run(w, &format!("import {}", w.ns), "").await;
        assert_says(&found.stderr, &["Helm release agents owns Secret", "resource-policy=keep", "prune"]);
        let manifests = found.ok();
        for _ in 0..2 {
            w.plane.kubectl_with(&["apply", "-f", "-"], &manifests).await.ok();
            assert_eq!(w.ready("app").await, key);
            w.delete("app").await;
            w.gone("app").await;
            assert!(w.vendor.works(&key));
        }
    }
);

async fn embedded(w: &mut World) {
    let (key, entry) = (terraformed(w, "old", CLUSTER), w.vendor.vendor.dialect().entry);
    let env = format!("A=b\r\nexport TOKEN='{}'\r\n", key.secret);
    let login = BASE64_STANDARD.encode(format!("user:{}", key.secret));
    let secrets = [
        ("app", json!({entry: key.secret, "clientId": key.client_id, ".env": env})),
        (
            "config",
            json!({"large.json": json!({"pad": "x".repeat(50_000), "text": format!("a\n{}\n", key.secret)}).to_string()}),
        ),
        ("pull", json!({"auths": json!({"auth": login}).to_string(), "other": "hello"})),
    ];
    for (name, entries) in secrets {
        w.cluster.create(&manifest("Secret", &w.ns, name, json!({"stringData": entries}))).await;
    }
    let named = |output: &Output| -> Vec<String> {
        let lines = output.stderr.lines().filter(|line| line.contains("inside it"));
        lines.map(|line| line.split(' ').nth(2).unwrap().into()).collect()
    };
    let found = run(w, &format!("import {}", w.ns), "").await;
    assert_eq!(named(&found), [".env", "large.json", "auths"]);
    assert_says(&found.stderr, &[&format!("Secret {}/config", w.ns), "spec.secret.template"]);

    w.plane.kubectl_with(&["apply", "-f", "-"], &found.ok()).await.ok();
    w.edit("app", json!({"secret": {"template": {".env": "TOKEN={{ key }}"}}})).await;
    w.ready("app").await;
    assert!(!named(&run(w, &format!("import {}", w.ns), "").await).contains(&".env".into()));
}
scenario!(import_names_warpstream_keys_inside_entries, Open, WarpStream, Plain, embedded);
scenario!(import_names_cisco_keys_inside_entries, Open, Cisco, Plain, embedded);

scenario!(an_import_under_an_account_key_names_the_workspace, Empty, WarpStream, Plain, async |w| {
    let grant = json!({"principal_kind": "app", "resource_kind": "*", "resource_id": "*"});
    let old = w.vendor.ledger().plant("akn_old", json!({"access_grants": [grant]}));
    w.vendor.ledger().workspace = None;
    w.open(json!({})).await;
    w.cluster.create(&manifest("Secret", &w.ns, "app", json!({"stringData": {"apikey": old.secret}}))).await;
    let found = run(w, &format!("import {}", w.ns), "").await;
    assert!(
        found.stderr.lines().count() == 1 && found.stderr.contains("deletionPolicy: Retain"),
        "{}",
        found.stderr
    );
    w.plane.kubectl_with(&["apply", "-f", "-"], &found.ok()).await.ok();
    assert_eq!(w.ready("app").await, old.secret);
    let new = w.rotate("app").await;
    assert_eq!(w.vendor.ledger().key(&new).workspace, old.workspace);
});

scenario!(rotate_never_passes_over_a_key_that_still_works, Open, WarpStream, Plain, async |w| {
    w.create_key("frozen", json!({})).await;
    w.edit("frozen", json!({"suspend": true, "expiresAt": "2001-01-01T00:00:00Z"})).await;
    w.apply("over", json!({"expiresAt": "2001-01-01T00:00:00Z"})).await;
    let failed = run(w, "rotate --all --revoke-now --yes", "").await.failed();
    assert_says(&failed, &["1 of 1", "/frozen", "suspended"]);

    w.create_key("synced", json!({})).await;
    w.kill();
    let undo = async {
        until("it is asked for", async || w.object("synced").await["metadata"]["annotations"].is_object())
            .await;
        w.annotate("synced", Value::Null).await;
    };
    let (waited, ()) = tokio::join!(run(w, "rotate synced --revoke-now --wait --yes", ""), undo);
    assert_says(&waited.failed(), &["undone the annotation"]);
});

scenario!(each_failure_is_one_line_that_names_the_fix, Empty, WarpStream, Plain, async |w| {
    let closed = w.plane.kubeconfig_for("token", support::net::free_port());
    w.cluster.create(&support::cluster::manifest("ServiceAccount", &w.ns, "nobody", json!({}))).await;
    let powerless = w.plane.kubeconfig_for(&w.cluster.token(&w.ns, "nobody").await, w.plane.port);
    let cases = [
        ("status nope".into(), "kubectl apikey status -A"),
        ("audit nope".into(), "kubectl get apikeyaccounts"),
        ("audit ../x".into(), "not a name"),
        ("rotate -l a=(b --yes".into(), "correct the command"),
        ("status --context nope".into(), "get-contexts"),
        ("status --kubeconfig /nonexistent".into(), "--kubeconfig"),
        (format!("status --kubeconfig {}", closed.display()), "reachable"),
        (format!("status -A --kubeconfig {}", powerless.display()), "ask for a role"),
    ];
    for (args, fix) in cases {
        let output = run(w, &args, "").await;
        assert_says(&output.stderr, &[fix]);
        assert_eq!((output.code, output.stderr.lines().count()), (2, 1), "{args}");
    }
    let mut skipping = w.plane.command(env!("CARGO_BIN_EXE_kubectl-apikey"), &["status"]);
    skipping.env("KUBECONFIG", format!("/nonexistent:{}", w.plane.kubeconfig.display()));
    assert_says(&output(skipping, "").await.stderr, &["No key objects in namespace default"]);
});
