//! RabbitMQ, whose keys are its users. They publish over AMQP, with the client of amqp-tools.

use std::process::Command;

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use support::{
    emulator::random,
    items,
    net::{client, free_port},
    process::{Process, Sandbox, output, tool},
    text, until,
};

use super::{Key, Server, answer, serves};

pub const OWN_EXCHANGE: &str = "orders.events";
/// The second differs only where a regular expression would not tell.
pub const OTHER_EXCHANGES: [&str; 2] = ["billing", "orders-events"];

pub struct RabbitMq {
    api: String,
    amqp_port: u16,
    password: String,
    _process: Process,
}

#[derive(Debug, PartialEq)]
pub enum Publication {
    Accepted,
    NotPermitted,
    NotSignedIn,
}

impl RabbitMq {
    pub async fn start(sandbox: &Sandbox, port: u16) -> Self {
        let amqp_port = free_port();
        let password = random(32);
        let settings = format!(
            "listeners.tcp.1 = 127.0.0.1:{amqp_port}\nmanagement.tcp.ip = 127.0.0.1\nmanagement.tcp.port = {port}\n\
             default_user = operator\ndefault_pass = {password}\n"
        );
        let home = tool("rabbitmq-server");
        let mut command = sandbox.command(home.join("lib/rabbitmq/sbin/rabbitmq-server"));
        command.env("PATH", format!("{}/bin:/usr/bin:/bin", home.display())).env("LANG", "C.UTF-8");
        command.env("RABBITMQ_NODENAME", "rabbit@localhost").env("RABBITMQ_LOGS", "-");
        command.env("RABBITMQ_CONFIG_FILE", sandbox.file("rabbitmq.conf", &settings));
        command.env("RABBITMQ_ENABLED_PLUGINS_FILE", sandbox.file("plugins", "[rabbitmq_management]."));
        command.env("RABBITMQ_MNESIA_BASE", sandbox.fresh("rabbitmq")).env("RABBITMQ_LOG_BASE", &sandbox.dir);
        let mut process = sandbox.spawn(&mut command, &sandbox.fresh("rabbitmq.log"));
        serves(&mut process, &format!("http://127.0.0.1:{port}")).await;
        until("the broker listens", async || std::net::TcpStream::connect(("127.0.0.1", amqp_port)).is_ok())
            .await;
        let server =
            Self { api: format!("http://127.0.0.1:{port}/api"), amqp_port, password, _process: process };
        for exchange in OTHER_EXCHANGES.into_iter().chain([OWN_EXCHANGE]) {
            let declare = server.admin(Method::PUT, &format!("/exchanges/%2F/{exchange}"));
            answer(declare.json(&json!({"type": "fanout"}))).await;
        }
        server
    }

    fn admin(&self, method: Method, path: &str) -> RequestBuilder {
        client().request(method, format!("{}{path}", self.api)).basic_auth("operator", Some(&self.password))
    }

    pub async fn publish(&self, key: &Key, exchange: &str) -> Publication {
        let mut command = Command::new("amqp-publish");
        command.arg(format!("--url=amqp://{}:{}@127.0.0.1:{}", key.public, key.secret, self.amqp_port));
        command.args(["--exchange", exchange, "--body", "hello"]);
        let published = output(command, "").await;
        match &published.stderr {
            _ if published.code == 0 => Publication::Accepted,
            why if why.contains("ACCESS_REFUSED") && why.contains("exchange") => Publication::NotPermitted,
            why if why.contains("Login was refused") => Publication::NotSignedIn,
            why => panic!("{why}"),
        }
    }
}

impl Server for RabbitMq {
    const FILE: &str = "rabbitmq";
    const EXAMPLE: &str = "https://rabbitmq.example.com:15671";

    fn credential(&self) -> Value {
        json!({"username": "operator", "password": self.password})
    }

    async fn accepts(&self, key: &Key) -> bool {
        let publication = self.publish(key, OWN_EXCHANGE).await;
        assert_ne!(publication, Publication::NotPermitted, "the user may not publish to its own exchange");
        publication == Publication::Accepted
    }

    async fn keys(&self) -> Vec<(String, String)> {
        let listing = answer(self.admin(Method::GET, "/users")).await;
        items(&listing, "")
            .iter()
            .map(|user| (text(user, "/name").into(), text(user, "/name").into()))
            .collect()
    }

    async fn create(&self, name: &str) -> (String, Key) {
        let secret = random(32);
        let user = json!({"password": secret, "tags": ""});
        answer(self.admin(Method::PUT, &format!("/users/{name}")).json(&user)).await;
        let rights = json!({"configure": "^$", "write": ".*", "read": "^$"});
        answer(self.admin(Method::PUT, &format!("/permissions/%2F/{name}")).json(&rights)).await;
        (name.into(), Key { public: name.into(), secret })
    }

    async fn delete(&self, id: &str) {
        answer(self.admin(Method::DELETE, &format!("/users/{id}"))).await;
    }
}
