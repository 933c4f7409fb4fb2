//! A real registry on loopback, which wants a password.

use std::path::PathBuf;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use support::net::{client, free_port};

use super::{daemons::Daemons, debian, word};

const USER: &str = "user";
const PASSWORD: &str = "test-password";
/// The password's bcrypt hash, which is the only kind that the registry takes.
const HASH: &str = "$2b$04$abcdefghijklmnopqrstuuobFaEJANklW4I6zZpcLRbXjrME4Qa2m";

pub struct Registry {
    pub host: String,
    /// A folder for `DOCKER_CONFIG`, as `docker login` leaves it.
    pub logged_in: PathBuf,
    pub daemons: Daemons,
}

impl Registry {
    pub async fn start() -> Self {
        let (daemons, port) = (Daemons::new(), free_port());
        let (sandbox, host) = (&daemons.sandbox, format!("127.0.0.1:{port}"));
        let config = json!({
            "version": "0.1", "http": {"addr": host},
            "storage": {"filesystem": {"rootdirectory": sandbox.fresh("storage")}},
            "auth": {"htpasswd": {"realm": "test", "path": sandbox.file("htpasswd", &format!("{USER}:{HASH}\n"))}},
        });
        let config = sandbox.file("registry.yaml", &config.to_string());
        daemons.start(
            "registry",
            &mut daemons.command(debian("bin/docker-registry"), &["serve", word(&config)]),
        );
        daemons.until_listening(port).await;

        let logged_in = sandbox.fresh("docker");
        let auths = json!({"auths": {&host: {"auth": BASE64_STANDARD.encode(format!("{USER}:{PASSWORD}"))}}});
        std::fs::create_dir(&logged_in).unwrap();
        std::fs::write(logged_in.join("config.json"), auths.to_string()).unwrap();
        Self { host, logged_in, daemons }
    }

    /// The digest and the content of a manifest.
    pub async fn manifest(&self, repository: &str, reference: &str) -> (String, Value) {
        let kinds = "application/vnd.docker.distribution.manifest.v2+json, \
                     application/vnd.docker.distribution.manifest.list.v2+json";
        let request = client().get(format!("http://{}/v2/{repository}/manifests/{reference}", self.host));
        let reply = request.basic_auth(USER, Some(PASSWORD)).header("accept", kinds).send().await.unwrap();
        let reply = reply.error_for_status().unwrap();
        (reply.headers()["docker-content-digest"].to_str().unwrap().into(), reply.json().await.unwrap())
    }
}
