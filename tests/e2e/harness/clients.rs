//! Pods that present their key twice a second, and a record of the answers.

use std::sync::{Arc, Mutex};

use axum::{
    Router,
    extract::Path,
    http::{HeaderMap, StatusCode},
    routing::get,
};
use serde_json::{Value, json};
use support::{cluster::manifest, until};

use super::{
    install::{Site, TENANT},
    node::{BUSYBOX, HOST},
};

/// How a Pod takes its key from the Secret.
#[derive(Clone, Copy)]
pub enum Source {
    /// Once, when it starts.
    Env,
    /// For each call.
    File,
    /// Like `Env`, with the entry `username` and a colon before it.
    Login,
}

struct Call {
    pod: String,
    key: String,
    accepted: bool,
}

pub struct Clients {
    port: u16,
    calls: Arc<Mutex<Vec<Call>>>,
}

impl Clients {
    /// Clients that are accepted for as long as their key is live at this site.
    pub async fn of(site: &Site) -> Self {
        let vendor = site.vendor.clone();
        Self::start(move |key| vendor.works(key)).await
    }

    /// `works` is the vendor's judgement of a key. The calls are recorded here, as a Pod's log goes with it.
    pub async fn start(works: impl Fn(&str) -> bool + Clone + Send + Sync + 'static) -> Self {
        let calls = Arc::<Mutex<Vec<Call>>>::default();
        let record = calls.clone();
        let answer = async move |Path(pod): Path<String>, headers: HeaderMap| {
            let key = headers.get("key").map_or("", |key| key.to_str().unwrap()).to_owned();
            let accepted = works(&key);
            record.lock().unwrap().push(Call { pod, key, accepted });
            if accepted { StatusCode::OK } else { StatusCode::UNAUTHORIZED }
        };
        let listener = tokio::net::TcpListener::bind((HOST, 0)).await.unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(axum::serve(listener, Router::new().route("/{pod}", get(answer))).into_future());
        Self { port, calls }
    }

    /// A Deployment of one Pod, which takes its key from this entry of this Secret.
    pub fn deployment(&self, name: &str, secret: &str, entry: &str, source: Source) -> Value {
        self.draining_for(3, name, secret, entry, source)
    }

    /// The same, with a Pod that goes on calling for this many seconds after SIGTERM.
    pub fn draining_for(&self, seconds: u32, name: &str, secret: &str, entry: &str, source: Source) -> Value {
        let key = match source {
            Source::Env => "$KEY".into(),
            Source::Login => "$USERNAME:$KEY".into(),
            Source::File => format!("$(cat /secret/{entry})"),
        };
        let calls = seconds * 2;
        let script = format!(
            r#"left=-1; trap left={calls} TERM
            while [ $left != 0 ]; do
              wget -q -O /dev/null --header "key: {key}" http://{HOST}:{}/$HOSTNAME
              sleep 0.5; left=$((left - 1))
            done"#,
            self.port
        );
        let mut pod = json!({
            "securityContext": {"runAsNonRoot": true, "seccompProfile": {"type": "RuntimeDefault"}},
            "containers": [{
                "name": "client", "image": BUSYBOX, "command": ["sh", "-c", script],
                "securityContext": {"allowPrivilegeEscalation": false, "capabilities": {"drop": ["ALL"]}},
            }],
        });
        let variable = |name: &str, entry: &str| json!({"name": name, "valueFrom": {"secretKeyRef": {"name": secret, "key": entry}}});
        match source {
            Source::Env => pod["containers"][0]["env"] = json!([variable("KEY", entry)]),
            Source::Login => {
                pod["containers"][0]["env"] =
                    json!([variable("USERNAME", "username"), variable("KEY", entry)]);
            }
            Source::File => {
                pod["volumes"] = json!([{"name": "secret", "secret": {"secretName": secret}}]);
                pod["containers"][0]["volumeMounts"] = json!([{"name": "secret", "mountPath": "/secret"}]);
            }
        }
        let labels = json!({"app": name});
        let template = json!({"metadata": {"labels": labels}, "spec": pod});
        let spec = json!({"selector": {"matchLabels": labels}, "template": template});
        manifest("Deployment", TENANT, name, json!({"spec": spec}))
    }

    /// Waits for a new call with this key from a Pod of the Deployment, and gives that Pod's name.
    pub async fn presents(&self, deployment: &str, key: &str) -> String {
        let (seen, mut pod) = (self.calls.lock().unwrap().len(), None);
        until(&format!("{deployment} presents the current key"), async || {
            self.assert_none_refused();
            let calls = self.calls.lock().unwrap();
            let call = calls[seen..].iter().find(|call| call.pod.starts_with(deployment) && call.key == key);
            pod = call.map(|call| call.pod.clone());
            pod.is_some()
        })
        .await;
        pod.unwrap()
    }

    /// Waits for a new call with this key to be refused. Gives how many calls were ever accepted.
    pub async fn refused(&self, key: &str) -> usize {
        let seen = self.calls.lock().unwrap().len();
        until("a call is refused", async || {
            self.calls.lock().unwrap()[seen..].iter().any(|call| call.key == key && !call.accepted)
        })
        .await;
        self.calls.lock().unwrap().iter().filter(|call| call.accepted).count()
    }

    pub fn count(&self) -> usize {
        self.calls.lock().unwrap().len()
    }

    pub fn assert_none_refused(&self) {
        let refused: Vec<_> = self
            .calls
            .lock()
            .unwrap()
            .iter()
            .filter(|call| !call.accepted)
            .map(|call| call.pod.clone())
            .collect();
        assert_eq!(refused, [""; 0], "these Pods' calls were refused");
    }
}
