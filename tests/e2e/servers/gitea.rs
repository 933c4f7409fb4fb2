//! Gitea, whose keys are the access tokens of the user `app`.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use support::{
    emulator::random,
    items,
    net::client,
    process::{Process, Sandbox, output, tool},
    text,
};

use super::{Key, Server, answer, is_let_in, serves};

pub struct Gitea {
    api: String,
    password: String,
    _process: Process,
}

impl Gitea {
    pub async fn start(sandbox: &Sandbox, port: u16) -> Self {
        let folder = sandbox.fresh("gitea");
        std::fs::create_dir(&folder).unwrap();
        // The tests run as root, in namespaces of their own. A slow hash would only slow each call.
        let settings = format!(
            "I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true\n\
             [server]\nHTTP_ADDR = 127.0.0.1\nHTTP_PORT = {port}\nDISABLE_SSH = true\n\
             [database]\nDB_TYPE = sqlite3\n\
             [security]\nINSTALL_LOCK = true\nPASSWORD_HASH_ALGO = pbkdf2_v1\n\
             [cron.update_checker]\nENABLED = false\n"
        );
        let settings = sandbox.file("app.ini", &settings);
        let gitea = |words: &str| {
            let programs = tool("gitea").join("bin");
            let mut command = sandbox.command(programs.join("gitea"));
            command.env("PATH", programs).env("USER", "root").args(words.split(' '));
            command.arg("--config").arg(&settings).arg("--work-path").arg(&folder);
            command
        };
        let password = random(32);
        output(gitea("migrate"), "").await.ok();
        let user = format!(
            "admin user create --username app --password {password} --email app@example.com --must-change-password=false"
        );
        output(gitea(&user), "").await.ok();
        let mut process = sandbox.spawn(&mut gitea("web"), &sandbox.fresh("gitea.log"));
        let api = format!("http://127.0.0.1:{port}/api/v1");
        serves(&mut process, &format!("{api}/version")).await;
        Self { api, password, _process: process }
    }

    fn tokens(&self, method: Method, rest: &str) -> RequestBuilder {
        client()
            .request(method, format!("{}/users/app/tokens{rest}", self.api))
            .basic_auth("app", Some(&self.password))
    }
}

impl Server for Gitea {
    const FILE: &str = "gitea";
    const EXAMPLE: &str = "https://gitea.example.com";

    fn credential(&self) -> Value {
        json!({"username": "app", "password": self.password})
    }

    async fn accepts(&self, key: &Key) -> bool {
        is_let_in(client().get(format!("{}/repos/search", self.api)).bearer_auth(&key.secret), 401).await
    }

    async fn keys(&self) -> Vec<(String, String)> {
        let mut keys = Vec::new();
        for page in 1.. {
            let listing = answer(self.tokens(Method::GET, &format!("?limit=50&page={page}"))).await;
            if items(&listing, "").is_empty() {
                break;
            }
            keys.extend(
                items(&listing, "").iter().map(|key| (key["id"].to_string(), text(key, "/name").into())),
            );
        }
        keys
    }

    async fn create(&self, name: &str) -> (String, Key) {
        let token = json!({"name": name, "scopes": ["read:repository"]});
        let made = answer(self.tokens(Method::POST, "").json(&token)).await;
        (made["id"].to_string(), Key { public: String::new(), secret: text(&made, "/sha1").into() })
    }

    async fn delete(&self, id: &str) {
        answer(self.tokens(Method::DELETE, &format!("/{id}"))).await;
    }
}
