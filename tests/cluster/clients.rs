//! The account's `clusters`, and the entries that a credential's Secret gets from them.

use serde_json::{Value, json};
use support::{
    cluster::entry,
    emulator::{CLUSTER, Op},
    merged, until,
    world::World,
};

use crate::{assert_says, formats::set};

fn kafka(rest: Value) -> Value {
    merged(
        json!({"id": CLUSTER, "bootstrapServers": "agent:9092", "securityProtocol": "SASL_PLAINTEXT"}),
        rest,
    )
}

async fn has(w: &World, name: &str, text: &str) {
    until(&format!("{name} is {text:?}"), async || entry(&w.secret("app").await, name) == text).await;
}

scenario!(
    an_edit_of_clusters_rewrites_entries_and_rotates_nothing,
    Open,
    WarpStreamCredential,
    Plain,
    async |w| {
        let password = w.create_key("app", json!({})).await;
        let bare = w.secret("app").await["data"].take();
        set(w, json!({"clusters": [kafka(json!({}))]})).await;
        has(w, "bootstrap.servers", "agent:9092").await;
        has(w, "sasl.mechanism", "PLAIN").await;

        set(w, json!({"clusters": [kafka(json!({"saslMechanism": "SCRAM-SHA-512", "bootstrapServers": "a:1, b:2\n"}))]})).await;
        has(w, "bootstrap.servers", "a:1,b:2").await;
        let secret = w.secret("app").await;
        assert_says(&entry(&secret, "sasl.jaas.config"), &["ScramLoginModule", &password]);
        assert_says(&entry(&secret, "client.properties"), &["security.protocol=SASL_PLAINTEXT\n", &password]);

        set(w, json!({"clusters": [kafka(json!({"caBundle": "ca.crt"}))]})).await;
        assert_says(&w.account_is("InvalidAccount").await, &["clusters[0].caBundle", "give PEM"]);
        w.is("app", "InvalidAccount").await;
        assert_eq!(w.secret("app").await["data"], secret["data"]);

        set(w, json!({"clusters": null})).await;
        has(w, "client.properties", "").await;
        assert_eq!((w.secret("app").await["data"].take(), w.vendor.calls(Op::Create)), (bare, 1));
    }
);

scenario!(templates_get_the_address_and_win_over_an_entry, Open, WarpStreamCredential, Plain, async |w| {
    let template = json!({"BROKERS": "{{ bootstrapServers }}", "sasl.mechanism": "mine"});
    w.apply("app", json!({"secret": {"template": template}})).await;
    assert_says(&w.is("app", "InvalidTemplate").await, &["bootstrapServers", "spec.warpstream.clusters"]);
    set(w, json!({"clusters": [kafka(json!({}))]})).await;
    w.ready("app").await;
    has(w, "BROKERS", "agent:9092").await;
    has(w, "sasl.mechanism", "mine").await;
    assert!(w.object("app").await["status"]["keyTemplates"].is_null());
});

scenario!(a_schema_registry_client_gets_its_url_and_login, Open, WarpStreamCredential, Plain, async |w| {
    set(w, json!({"clusters": [{"id": "vci_sr_1", "url": "https://registry:9094"}]})).await;
    let spec =
        json!({"virtualClusterId": "vci_sr_1", "acls": null, "secret": {"template": {"URL": "{{ url }}"}}});
    let password = w.create_key("app", spec).await;
    let secret = w.secret("app").await;
    let names = ["schema.registry.url", "URL", "basic.auth.credentials.source", "basic.auth.user.info"];
    let login = format!("{}:{password}", entry(&secret, "username"));
    assert_eq!(
        names.map(|name| entry(&secret, name)),
        ["https://registry:9094", "https://registry:9094", "USER_INFO", &login]
    );
});

scenario!(a_bad_cluster_names_the_field_and_the_fix, Empty, WarpStreamCredential, Plain, async |w| {
    let many: Vec<_> = (0..65).map(|n| kafka(json!({"id": format!("vci_{n}")}))).collect();
    let cases: [(Value, &[&str]); _] = [
        (json!([kafka(json!({"securityProtocol": null}))]), &["securityProtocol", "SASL_SSL"]),
        (json!([kafka(json!({"bootstrapServers": null}))]), &["bootstrapServers", "agent.warpstream:9092"]),
        (
            json!([kafka(json!({"bootstrapServers": "kafka://agent:9092"}))]),
            &["bootstrapServers", "no scheme"],
        ),
        (json!([kafka(json!({"bootstrapServers": "a:1\nssl.x=y"}))]), &["bootstrapServers", "host:port"]),
        (json!([kafka(json!({"id": "vcn_default"}))]), &["id", "not its name"]),
        (json!([kafka(json!({"id": "vci_sr_1"}))]), &["url", "Schema Registry"]),
        (json!([{"id": "vci_sr_1", "url": "registry:9094"}]), &["url", "https://"]),
        (json!([kafka(json!({})), kafka(json!({}))]), &["clusters[1]", "Duplicate"]),
        (json!(many), &["clusters", "64"]),
    ];
    for (clusters, words) in cases {
        let account = w.account_manifest("bad", json!({"warpstream": {"clusters": clusters}}));
        assert_says(&w.cluster.try_create(&account, true).await.expect_err(words[0]), words);
    }
});
