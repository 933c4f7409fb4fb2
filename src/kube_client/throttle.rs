//! Obeys an API server that asks for a pause.
//!
//! A 429, or a 503 with `Retry-After`, holds back every request of the same sort until that time, and a random
//! while longer. The sorts are apart so that the Lease does not wait for a flood of writes, nor one kind for another
//! whose cache is broken. A request that has the time waits and is sent again, which is safe, since it was refused
//! before any work. Any other fails at once, without reaching the server.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use http::{Request, Response, StatusCode, header::RETRY_AFTER};
use kube::{Client, client::Body, core::Status};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

const UNTOLD_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

tokio::task_local! {
    /// The time until which the caller's request may wait.
    pub static PATIENCE: Instant;
}

/// When each sort of request may be sent again.
#[derive(Default)]
struct Pauses(Mutex<BTreeMap<String, Pause>>);

#[derive(Clone, Copy)]
struct Pause {
    until: Instant,
    asked: Duration,
}

pub fn obeying(client: Client) -> Client {
    let namespace = client.default_namespace().to_owned();
    let pauses = Arc::<Pauses>::default();
    Client::new(tower::service_fn(move |request| send(client.clone(), pauses.clone(), request)), namespace)
}

async fn send(client: Client, pauses: Arc<Pauses>, request: Request<Body>) -> kube::Result<Response<Body>> {
    // To an eviction, a 429 is the answer of that Pod's disruption budget.
    if request.method() == "POST" && request.uri().path().ends_with("/eviction") {
        return client.send(request).await;
    }
    let sort = sort(&request);
    let patience = PATIENCE.try_get().unwrap_or_else(|_| Instant::now());
    let (head, body) = request.into_parts();
    let body = body.collect_bytes().await?;
    loop {
        while let Some(Pause { until, asked }) = pauses.of(&sort) {
            if until > patience {
                let message = format!("it asks for a pause of {}s", asked.as_secs());
                return Err(kube::Error::Api(Status::failure(&message, "").with_code(429).boxed()));
            }
            sleep_until(until + jitter(asked)).await;
        }
        let response = client.send(Request::from_parts(head.clone(), body.clone().into())).await?;
        let Some(asked) = pause_asked(&response) else { return Ok(response) };
        pauses.begin(&sort, asked);
    }
}

impl Pauses {
    fn of(&self, sort: &str) -> Option<Pause> {
        self.0.lock().get(sort).copied().filter(|pause| pause.until > Instant::now())
    }

    fn begin(&self, sort: &str, asked: Duration) {
        let until = Instant::now() + asked + jitter(asked);
        let earlier = self.of(sort);
        // A healthy API server asks for the shortest pause while it fills a cache.
        if earlier.is_none() && asked > UNTOLD_PAUSE {
            tracing::warn!(requests = sort, "the API server asks for a pause of {}s", asked.as_secs());
        }
        if earlier.is_none_or(|earlier| earlier.until < until) {
            self.0.lock().insert(sort.into(), Pause { until, asked });
        }
    }
}

/// Keeps those who were refused together from coming back together.
pub fn jitter(pause: Duration) -> Duration {
    pause.mul_f64(fastrand::f64() / 5.0)
}

fn pause_asked(response: &Response<Body>) -> Option<Duration> {
    let told = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
    let told =
        told.and_then(|text| crate::vendor::transport::retry_after::parse(text, jiff::Timestamp::now()));
    let asked = match response.status() {
        StatusCode::TOO_MANY_REQUESTS => told.unwrap_or_default(),
        StatusCode::SERVICE_UNAVAILABLE => told?,
        _ => return None,
    };
    Some(asked.clamp(UNTOLD_PAUSE, LONGEST_PAUSE))
}

/// The method and the resource, without namespace and name, as in `PATCH customapikeys/*/status`.
fn sort(request: &Request<Body>) -> String {
    let path = request.uri().path();
    let after_version = if path.starts_with("/apis/") { 4 } else { 3 };
    let segments: Vec<_> = path.split('/').skip(after_version).collect();
    let resource = match segments[..] {
        ["namespaces", _, ref rest @ ..] if !rest.is_empty() => rest,
        ref all => all,
    };
    let unnamed = resource.iter().enumerate().map(|(index, word)| if index == 1 { "*" } else { word });
    format!("{} {}", request.method(), unnamed.collect::<Vec<_>>().join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_sorted_by_method_and_resource() {
        let cases = [
            ("GET", "/api/v1/secrets?watch=true", "GET secrets"),
            ("GET", "/api/v1/namespaces/a/secrets", "GET secrets"),
            ("PUT", "/api/v1/namespaces/a/secrets/b", "PUT secrets/*"),
            ("GET", "/api/v1/namespaces/a", "GET namespaces/*"),
            ("PATCH", "/apis/g/v1/namespaces/a/keys/b/status", "PATCH keys/*/status"),
        ];
        for (method, uri, expected) in cases {
            assert_eq!(
                sort(&Request::builder().method(method).uri(uri).body(Body::empty()).unwrap()),
                expected
            );
        }
    }
}
