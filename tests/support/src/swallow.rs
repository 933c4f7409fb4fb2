//! A proxy before the API server that never answers one request.

use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderMap, Method, Response, Uri},
};
use serde_json::json;
use tokio::net::TcpListener;

use crate::plane::Plane;

pub struct Swallower {
    /// Leads through the proxy, which logs in with the token that it was given.
    pub kubeconfig: PathBuf,
    swallowed: Arc<AtomicBool>,
}

impl Swallower {
    /// Swallows the first request whose path and query have this text.
    pub async fn start(plane: &Plane, token: String, text: &'static str) -> Self {
        let roots = std::fs::read(plane.sandbox.dir.join("apiserver.crt")).unwrap();
        let roots = reqwest::Certificate::from_pem_bundle(&roots).unwrap();
        let client = reqwest::Client::builder().no_proxy().tls_certs_only(roots).build().unwrap();
        let (port, swallowed) = (plane.port, Arc::<AtomicBool>::default());
        let done = swallowed.clone();
        let forward = async move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
            if uri.to_string().contains(text) && !done.swap(true, Ordering::Relaxed) {
                std::future::pending::<()>().await;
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
        Self { kubeconfig: plane.sandbox.file("kubeconfig", &config.to_string()), swallowed }
    }

    pub fn has_swallowed(&self) -> bool {
        self.swallowed.load(Ordering::Relaxed)
    }
}
