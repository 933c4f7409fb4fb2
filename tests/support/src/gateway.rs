//! A proxy before the API server, which can keep requests from it.

use std::{path::PathBuf, sync::Arc, time::Instant};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderMap, Method, Response, Uri},
};
use parking_lot::Mutex;
use serde_json::json;
use tokio::net::TcpListener;

use crate::plane::Plane;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Reconcile,
    /// Never answer.
    Swallow,
    /// Answer 429, with this many seconds in `Retry-After`.
    Throttle(u64),
    /// Answer as a load balancer does that has no server.
    Away,
}

/// A request, as its method, a space, and its path and query.
#[derive(Clone, Debug)]
pub struct Seen {
    pub request: String,
    pub at: Instant,
    pub verdict: Verdict,
}

struct State {
    rule: Box<dyn FnMut(&str) -> Verdict + Send>,
    seen: Vec<Seen>,
}

pub struct Gateway {
    /// Leads through the proxy, which logs in with the token that it was given.
    pub kubeconfig: PathBuf,
    state: Arc<Mutex<State>>,
}

impl Gateway {
    pub async fn start(plane: &Plane, token: String) -> Self {
        let roots = std::fs::read(plane.sandbox.dir.join("apiserver.crt")).unwrap();
        let roots = reqwest::Certificate::from_pem_bundle(&roots).unwrap();
        let client = reqwest::Client::builder().no_proxy().tls_certs_only(roots).build().unwrap();
        let state = Arc::new(Mutex::new(State { rule: Box::new(|_| Verdict::Reconcile), seen: Vec::new() }));
        let (port, shared) = (plane.port, state.clone());
        let forward = async move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
            let request = format!("{method} {uri}");
            let verdict = (shared.lock().rule)(&request);
            shared.lock().seen.push(Seen { request, at: Instant::now(), verdict });
            match verdict {
                Verdict::Reconcile => {}
                Verdict::Swallow => std::future::pending().await,
                Verdict::Throttle(seconds) => {
                    let head = Response::builder().status(429).header("retry-after", seconds);
                    return head.body("Too many requests, please try again later.\n".into()).unwrap();
                }
                Verdict::Away => return Response::builder().status(502).body(Body::empty()).unwrap(),
            }
            let request = client.request(method, format!("https://127.0.0.1:{port}{uri}")).headers(headers);
            let reply = request.bearer_auth(token).body(body).send().await.unwrap();
            let head = Response::builder().status(reply.status());
            let chunks = futures::stream::unfold(reply, async |mut reply| {
                Some((reply.chunk().await.transpose()?, reply))
            });
            head.body(Body::from_stream(chunks)).unwrap()
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let config = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "proxy",
            "clusters": [{"name": "proxy", "cluster": {"server": format!("http://{}", listener.local_addr().unwrap())}}],
            "contexts": [{"name": "proxy", "context": {"cluster": "proxy"}}],
        });
        tokio::spawn(axum::serve(listener, Router::new().fallback(forward)).into_future());
        Self { kubeconfig: plane.sandbox.file("kubeconfig", &config.to_string()), state }
    }

    /// Decides on each request from now on.
    pub fn rule(&self, rule: impl FnMut(&str) -> Verdict + Send + 'static) {
        self.state.lock().rule = Box::new(rule);
    }

    /// The requests so far that meet a condition, oldest first.
    pub fn seen(&self, which: impl Fn(&Seen) -> bool) -> Vec<Seen> {
        self.state.lock().seen.iter().filter(|seen| which(seen)).cloned().collect()
    }
}
