//! Stands between the operator and a server. It notes each request, and can lose a reply.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use axum::{
    Router,
    body::{Body, Bytes},
    http::{HeaderMap, Method, Response, StatusCode, Uri},
};
use parking_lot::Mutex;
use support::net::{client, free_port};

pub struct Proxy {
    pub url: String,
    /// The port on which the server is to listen.
    pub target: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    requests: Mutex<Vec<String>>,
    lose: AtomicBool,
}

impl Proxy {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (state, target, client) = (Arc::new(State::default()), free_port(), client());
        let proxy =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), target, state: state.clone() };
        let forward = async move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
            state.requests.lock().push(format!("{method} {uri}"));
            let is_post = method == Method::POST;
            let request = client.request(method, format!("http://127.0.0.1:{target}{uri}"));
            let reply = request.headers(headers).body(body).send().await.unwrap();
            let (status, bytes) = (reply.status(), reply.bytes().await.unwrap());
            let has_created = is_post && [StatusCode::CREATED, StatusCode::NO_CONTENT].contains(&status);
            if has_created && state.lose.swap(false, Relaxed) {
                let broken = futures::stream::iter([Err::<&str, _>(std::io::Error::other("lost"))]);
                return Response::new(Body::from_stream(broken));
            }
            Response::builder().status(status).body(bytes.into()).unwrap()
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(forward)).into_future());
        proxy
    }

    /// The server makes the next key, and the connection breaks before the operator hears of it.
    pub fn lose_next_create(&self) {
        self.state.lose.store(true, Relaxed);
    }

    pub fn has_lost(&self) -> bool {
        !self.state.lose.load(Relaxed)
    }

    /// The requests whose method and address have these words.
    pub fn count(&self, words: &str) -> usize {
        self.state.requests.lock().iter().filter(|request| request.contains(words)).count()
    }
}
