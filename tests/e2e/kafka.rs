//! A credential's `client.properties`, as all that Kafka's console producer knows of a real broker.

mod broker;

use serde_json::{Value, json};
use support::{
    authority::Authority,
    cluster::entry,
    emulator::{CLUSTER, Op, Side, Vendor},
    eventually, merged,
    plane::Plane,
    world::World,
};

use self::broker::{Broker, OTHER_TOPIC, OWN_TOPIC};

const NAME: &str = "app";
/// What is special to a properties file or to JAAS, and text that only looks like an escape. Java reads
/// the file as Latin-1, so the last two characters need escapes too.
const AWKWARD: &str = r#" "double" 'single' \ \\ \" \n \u0041 =:#!; // /* ${x} é🔑\"#;

e2e!(a_producer_writes_only_its_topic_and_its_old_password_ends_with_the_overlap, async {
    let (mut world, broker) = start().await;
    let listener = json!({"bootstrapServers": broker.plain_address, "securityProtocol": "SASL_PLAINTEXT"});
    world.open(account_with(listener)).await;
    world.create_key(NAME, json!({"rotation": {"overlap": "1h"}})).await;
    let old = properties(&world).await;
    broker.accepts(&old, OWN_TOPIC).await;
    broker.refuses(&old, OTHER_TOPIC, "TopicAuthorizationException").await;

    world.rotate(NAME).await;
    let new = properties(&world).await;
    assert_ne!(new, old);
    broker.accepts(&new, OWN_TOPIC).await;
    broker.accepts(&old, OWN_TOPIC).await;

    world.edit(NAME, json!({"rotation": {"overlap": "1s"}})).await;
    world.only_key(NAME).await;
    broker.refuses(&old, OWN_TOPIC, "SaslAuthenticationException").await;
    broker.accepts(&new, OWN_TOPIC).await;
    world.finish().await;
});

e2e!(a_producer_trusts_the_inline_ca_and_reads_a_password_that_needs_escaping, async {
    let (mut world, broker) = start().await;
    world.vendor.ledger().secret_suffix = AWKWARD.into();
    let trusting = |roots: &str| {
        let address = &broker.tls_address;
        account_with(json!({"bootstrapServers": address, "securityProtocol": "SASL_SSL", "caBundle": roots}))
    };
    let stranger = Authority::create().root();
    world.open(trusting(&stranger)).await;
    let password = world.create_key(NAME, json!({})).await;
    assert!(password.ends_with(AWKWARD));
    let mistrusting = properties(&world).await;
    broker.refuses(&mistrusting, OWN_TOPIC, "SslAuthenticationException").await;

    // The broker's root comes second, so the whole bundle must arrive.
    world.edit_account(json!({"spec": trusting(&format!("{stranger}{}", broker.root))})).await;
    let rewritten = async || Some(properties(&world).await).filter(|now| *now != mistrusting);
    let mended = eventually("client.properties has the new bundle", rewritten).await;
    broker.accepts(&mended, OWN_TOPIC).await;
    assert_eq!(world.vendor.calls(Op::Create), 1, "an edit of clusters rotated the credential");
    world.finish().await;
});

async fn start() -> (World, Broker) {
    let operator = env!("CARGO_BIN_EXE_apikey-operator");
    let world = World::new(Plane::start().await, operator, Vendor::WarpStreamCredential, Side::Plain).await;
    let broker = Broker::behind(&world.vendor).await;
    (world, broker)
}

/// The part of an account's spec that tells clients of this listener.
fn account_with(listener: Value) -> Value {
    let cluster = merged(json!({"id": CLUSTER, "saslMechanism": "SCRAM-SHA-512"}), listener);
    json!({"warpstream": {"clusters": [cluster]}})
}

async fn properties(world: &World) -> String {
    let properties = entry(&world.secret(NAME).await, "client.properties");
    assert!(!properties.is_empty(), "the Secret has no client.properties");
    properties
}
