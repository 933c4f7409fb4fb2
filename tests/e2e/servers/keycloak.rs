//! Keycloak, whose keys are the clients of the realm `master`.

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

pub struct Keycloak {
    url: String,
    admin: Key,
    /// The operator's client, with the one role that the catalog asks for.
    operator: Key,
    _process: Process,
}

impl Keycloak {
    /// It calls itself by `public_url`, as behind any proxy.
    pub async fn start(sandbox: &Sandbox, port: u16, public_url: &str) -> Self {
        let (url, admin) =
            (format!("http://127.0.0.1:{port}"), Key { public: "root".into(), secret: random(32) });
        let mut command = sandbox.command(tool("keycloak").join("bin/kc.sh"));
        command.args([
            "start",
            "--optimized",
            "--cache=local",
            "--http-enabled=true",
            "--http-host=127.0.0.1",
        ]);
        command.args([format!("--http-port={port}"), format!("--hostname={public_url}")]);
        command.env("PATH", "/usr/bin:/bin").env("JAVA_HOME", tool("java"));
        // A short life gains nothing from the optimizing compiler.
        command.env("JAVA_OPTS_APPEND", "-XX:TieredStopAtLevel=1 -Xmx768m");
        command.env("KC_BOOTSTRAP_ADMIN_CLIENT_ID", &admin.public);
        command.env("KC_BOOTSTRAP_ADMIN_CLIENT_SECRET", &admin.secret);
        let mut process = sandbox.spawn(&mut command, &sandbox.fresh("keycloak.log"));
        serves(&mut process, &format!("{url}/realms/master")).await;
        let mut keycloak = Self { url, operator: admin.clone(), admin, _process: process };
        keycloak.operator = keycloak.client_with_role("key-manager", "manage-clients").await;
        keycloak
    }

    async fn client_with_role(&self, name: &str, role: &str) -> Key {
        let get = async |path: String| answer(self.admin(Method::GET, &path).await).await;
        let (id, key) = self.create(name).await;
        let user = get(format!("/clients/{id}/service-account-user")).await;
        let realm = get("/clients?clientId=master-realm".into()).await;
        let (user, realm) = (text(&user, "/id"), text(&realm, "/0/id"));
        let role = get(format!("/clients/{realm}/roles/{role}")).await;
        let mapping = self.admin(Method::POST, &format!("/users/{user}/role-mappings/clients/{realm}")).await;
        answer(mapping.json(&[role])).await;
        key
    }

    fn sign_in(&self, key: &Key) -> RequestBuilder {
        let request = client().post(format!("{}/realms/master/protocol/openid-connect/token", self.url));
        request.basic_auth(&key.public, Some(&key.secret)).form(&[("grant_type", "client_credentials")])
    }

    pub async fn token(&self) -> String {
        text(&answer(self.sign_in(&self.admin)).await, "/access_token").into()
    }

    pub async fn takes(&self, token: &str) -> bool {
        let request = client().get(format!("{}/admin/realms/master", self.url)).bearer_auth(token);
        request.send().await.unwrap().status() != 401
    }

    async fn admin(&self, method: Method, path: &str) -> RequestBuilder {
        client()
            .request(method, format!("{}/admin/realms/master{path}", self.url))
            .bearer_auth(self.token().await)
    }
}

impl Server for Keycloak {
    const FILE: &str = "keycloak";
    const EXAMPLE: &str = "https://keycloak.example.com";

    fn credential(&self) -> Value {
        json!({"id": self.operator.public, "secret": self.operator.secret})
    }

    async fn accepts(&self, key: &Key) -> bool {
        is_let_in(self.sign_in(key), 401).await
    }

    async fn keys(&self) -> Vec<(String, String)> {
        let listing = answer(self.admin(Method::GET, "/clients?max=1000").await).await;
        items(&listing, "")
            .iter()
            .map(|key| (text(key, "/id").into(), text(key, "/clientId").into()))
            .collect()
    }

    async fn create(&self, name: &str) -> (String, Key) {
        let (id, secret) = (random(32), random(32));
        let client = json!({"id": id, "clientId": name, "secret": secret, "serviceAccountsEnabled": true});
        answer(self.admin(Method::POST, "/clients").await.json(&client)).await;
        (id, Key { public: name.into(), secret })
    }

    async fn delete(&self, id: &str) {
        answer(self.admin(Method::DELETE, &format!("/clients/{id}")).await).await;
    }
}
