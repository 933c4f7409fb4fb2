//! A real Apache Kafka broker that has the emulator's credentials and ACLs, and Kafka's console producer.

use std::{net::Ipv4Addr, process::Command};

use reqwest::RequestBuilder;
use serde_json::{Map, Value, json};
use support::{
    authority::Authority,
    emulator::Emulator,
    net::client,
    process::{Output, output, tool},
};

use crate::{
    assert_says,
    harness::{daemons::Daemons, word},
};

/// The topic that the emulator's usual credential may write to, and one that it may not.
pub const OWN_TOPIC: &str = "orders.new";
pub const OTHER_TOPIC: &str = "billing";
/// Any 16 bytes, in base64.
const CLUSTER_ID: &str = "YXBpa2V5LW9wZXJhdG9yIQ";
/// The broker's listeners. Each test has a network of its own, so these ports are free.
const CONTROLLER: u16 = 9090;
const ADMIN: u16 = 9091;
const PLAIN: u16 = 9092;
const FRONTED: u16 = 9093;
/// The port of tests/tools/kafka/Mirror.java.
const MIRROR: u16 = 9094;

pub struct Broker {
    /// Where clients sign in with SCRAM-SHA-512, in plain text.
    pub plain_address: String,
    /// Where they do so over TLS.
    pub tls_address: String,
    /// The root that vouches for `tls_address`.
    pub root: String,
    vendor: Emulator,
    daemons: Daemons,
}

impl Broker {
    pub async fn behind(vendor: &Emulator) -> Self {
        // TLS ends in front of the listener FRONTED, which tells clients to come back by that way.
        let authority = Authority::create();
        let tls = authority.front("127.0.0.1", Ipv4Addr::LOCALHOST, FRONTED).await;
        let daemons = Daemons::new();
        let data = daemons.sandbox.fresh("data");
        let shared = format!("ADMIN://127.0.0.1:{ADMIN},PLAIN://127.0.0.1:{PLAIN}");
        let settings = format!(
            "process.roles=broker,controller
            node.id=1
            log.dirs={}
            auto.create.topics.enable=false
            controller.quorum.voters=1@127.0.0.1:{CONTROLLER}
            controller.listener.names=CONTROLLER
            inter.broker.listener.name=ADMIN
            listeners={shared},FRONTED://127.0.0.1:{FRONTED},CONTROLLER://127.0.0.1:{CONTROLLER}
            advertised.listeners={shared},FRONTED://127.0.0.1:{tls}
            listener.security.protocol.map=CONTROLLER:PLAINTEXT,ADMIN:PLAINTEXT,PLAIN:SASL_PLAINTEXT,FRONTED:SASL_PLAINTEXT
            sasl.enabled.mechanisms=SCRAM-SHA-512
            listener.name.plain.scram-sha-512.sasl.jaas.config={module} required;
            listener.name.fronted.scram-sha-512.sasl.jaas.config={module} required;
            authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
            super.users=User:ANONYMOUS",
            word(&data),
            module = "org.apache.kafka.common.security.scram.ScramLoginModule",
        );
        let settings = daemons.sandbox.file("server.properties", &settings);
        let format = ["format", "--cluster-id", CLUSTER_ID, "--config", word(&settings)];
        output(java(&daemons, "kafka.tools.StorageTool", &format), "").await.ok();
        daemons.start("kafka", &mut java(&daemons, "kafka.Kafka", &[word(&settings)]));
        daemons.until_listening(ADMIN).await;
        let args = [&format!("127.0.0.1:{ADMIN}"), &MIRROR.to_string(), OWN_TOPIC, OTHER_TOPIC];
        daemons.start("mirror", &mut java(&daemons, "Mirror", &args));
        daemons.until_listening(MIRROR).await;
        Self {
            plain_address: format!("127.0.0.1:{PLAIN}"),
            tls_address: format!("127.0.0.1:{tls}"),
            root: authority.root(),
            vendor: vendor.clone(),
            daemons,
        }
    }

    /// Expects a producer with this `client.properties` to add a record to the topic.
    pub async fn accepts(&self, properties: &str, topic: &str) {
        let before = self.records(topic).await;
        self.produce(properties, topic).await.ok();
        assert_eq!(self.records(topic).await, before + 1);
    }

    /// Expects such a producer to fail with this exception.
    pub async fn refuses(&self, properties: &str, topic: &str, exception: &str) {
        assert_says(&self.produce(properties, topic).await.failed(), &[exception]);
    }

    async fn produce(&self, properties: &str, topic: &str) -> Output {
        self.mirror_the_ledger().await;
        let file = self.daemons.sandbox.file("client.properties", properties);
        output(java(&self.daemons, "Produce", &[word(&file), topic]), "a record\n").await
    }

    async fn mirror_the_ledger(&self) {
        let url = format!("http://127.0.0.1:{MIRROR}/access");
        let mirrored = async || answer(client().post(&url).json(&self.access())).await == "true";
        self.daemons.until("the broker has the emulator's credentials and ACLs", mirrored).await;
    }

    /// The emulator's live credentials and ACLs.
    fn access(&self) -> Value {
        let ledger = self.vendor.ledger();
        let live = ledger.keys.iter().filter(|key| !key.revoked && key.cluster().is_some());
        let users: Map<_, _> = live.map(|key| (key.client_id.clone(), json!(key.secret))).collect();
        let acls: Vec<_> = ledger.acls.iter().filter(|acl| !acl.removed).map(|acl| &acl.fields).collect();
        json!({"users": users, "acls": acls})
    }

    async fn records(&self, topic: &str) -> u64 {
        let url = format!("http://127.0.0.1:{MIRROR}/records/{topic}");
        answer(client().get(url)).await.parse().unwrap()
    }
}

/// Runs a class of what tests/tools/kafka.sh has installed.
fn java(daemons: &Daemons, class: &str, args: &[&str]) -> Command {
    let classes = format!("{0}/classes:{0}/jars/*", word(&tool("kafka")));
    // A short life gains nothing from the optimizing compiler or a parallel collector.
    let mut command = daemons.command("java", &["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx512m"]);
    command.arg("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn");
    command.args(["--class-path", &classes, class]).args(args);
    command
}

/// The body of a reply that must be a success.
async fn answer(request: RequestBuilder) -> String {
    let reply = request.send().await.unwrap();
    let status = reply.status();
    let body = reply.text().await.unwrap();
    assert!(status.is_success(), "{status}: {body}");
    body
}
