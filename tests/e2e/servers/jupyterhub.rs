//! JupyterHub, whose keys are the tokens of the user `app`.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use support::{
    emulator::random,
    items,
    net::client,
    process::{Process, Sandbox, tool},
    text,
};

use super::{Key, Server, answer, is_let_in, serves};

pub struct JupyterHub {
    api: String,
    token: String,
    _process: Process,
}

impl JupyterHub {
    pub async fn start(sandbox: &Sandbox, port: u16) -> Self {
        let (url, token, folder) = (format!("http://127.0.0.1:{port}"), random(32), sandbox.fresh("hub"));
        std::fs::create_dir(&folder).unwrap();
        let mut command = sandbox.command(tool("jupyterhub").join("bin/jupyterhub"));
        command.arg("-f").arg(support::path("tests/e2e/servers/jupyterhub_config.py"));
        command.current_dir(folder).env("HUB_URL", &url).env("HUB_TOKEN", &token);
        let mut process = sandbox.spawn(&mut command, &sandbox.fresh("jupyterhub.log"));
        let api = format!("{url}/hub/api");
        serves(&mut process, &api).await;
        Self { api, token, _process: process }
    }

    fn tokens(&self, method: Method, rest: &str) -> RequestBuilder {
        client().request(method, format!("{}/users/app/tokens{rest}", self.api)).bearer_auth(&self.token)
    }
}

impl Server for JupyterHub {
    const FILE: &str = "jupyterhub";
    const EXAMPLE: &str = "https://hub.example.com";

    fn credential(&self) -> Value {
        json!({"token": self.token})
    }

    async fn accepts(&self, key: &Key) -> bool {
        is_let_in(client().get(format!("{}/user", self.api)).bearer_auth(&key.secret), 403).await
    }

    async fn keys(&self) -> Vec<(String, String)> {
        let listing = answer(self.tokens(Method::GET, "")).await;
        items(&listing, "/api_tokens")
            .iter()
            .map(|key| (text(key, "/id").into(), text(key, "/note").into()))
            .collect()
    }

    async fn create(&self, name: &str) -> (String, Key) {
        let made = answer(self.tokens(Method::POST, "").json(&json!({"note": name}))).await;
        (text(&made, "/id").into(), Key { public: String::new(), secret: text(&made, "/token").into() })
    }

    async fn delete(&self, id: &str) {
        answer(self.tokens(Method::DELETE, &format!("/{id}"))).await;
    }
}
