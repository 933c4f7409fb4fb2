//! Meilisearch, whose keys search the index `orders`.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use support::{
    emulator::random,
    items,
    net::client,
    process::{Process, Sandbox, tool},
    text, until,
};

use super::{Key, Server, answer, is_let_in, serves};

pub struct Meilisearch {
    url: String,
    master_key: String,
    _process: Process,
}

impl Meilisearch {
    pub async fn start(sandbox: &Sandbox, port: u16) -> Self {
        let master_key = random(32);
        let mut command = sandbox.command(tool("meilisearch").join("bin/meilisearch"));
        command.args(["--no-analytics", "--http-addr", &format!("127.0.0.1:{port}")]);
        command.current_dir(&sandbox.dir).env("MEILI_MASTER_KEY", &master_key);
        let mut process = sandbox.spawn(&mut command, &sandbox.fresh("meilisearch.log"));
        let url = format!("http://127.0.0.1:{port}");
        serves(&mut process, &format!("{url}/health")).await;
        let server = Self { url, master_key, _process: process };
        answer(server.admin(Method::POST, "/indexes").json(&json!({"uid": "orders"}))).await;
        until("the index exists", async || {
            is_let_in(server.admin(Method::GET, "/indexes/orders"), 404).await
        })
        .await;
        server
    }

    fn admin(&self, method: Method, path: &str) -> RequestBuilder {
        client().request(method, format!("{}{path}", self.url)).bearer_auth(&self.master_key)
    }

    pub async fn expiry(&self, key: &Key) -> Value {
        answer(self.admin(Method::GET, &format!("/keys/{}", key.secret))).await["expiresAt"].take()
    }
}

impl Server for Meilisearch {
    const FILE: &str = "meilisearch";
    const EXAMPLE: &str = "https://meilisearch.example.com";

    fn credential(&self) -> Value {
        json!({"token": self.master_key})
    }

    async fn accepts(&self, key: &Key) -> bool {
        is_let_in(client().get(format!("{}/indexes/orders/search", self.url)).bearer_auth(&key.secret), 403)
            .await
    }

    async fn keys(&self) -> Vec<(String, String)> {
        let listing = answer(self.admin(Method::GET, "/keys?limit=1000")).await;
        items(&listing, "/results")
            .iter()
            .map(|key| (text(key, "/uid").into(), text(key, "/name").into()))
            .collect()
    }

    async fn create(&self, name: &str) -> (String, Key) {
        let key = json!({"name": name, "actions": ["search"], "indexes": ["orders"], "expiresAt": null});
        let made = answer(self.admin(Method::POST, "/keys").json(&key)).await;
        (text(&made, "/uid").into(), Key { public: String::new(), secret: text(&made, "/key").into() })
    }

    async fn delete(&self, id: &str) {
        answer(self.admin(Method::DELETE, &format!("/keys/{id}"))).await;
    }
}
