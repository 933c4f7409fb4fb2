//! Requests to the API server, with retries, with a deadline and with errors that are free of secrets.
//!
//! kube puts no deadline on a request, and its errors can quote a reply's body or an exec helper's output.

use std::time::Duration;

use jiff::SignedDuration;
use kube::{
    Api, Client,
    api::{ListParams, PatchParams},
    client::{Body, retry::RetryPolicy},
    core::Status,
};
use tokio::time::{sleep, timeout};
use tower::{BoxError, retry::Retry, service_fn};

use super::build::NO_LOGIN;
use crate::{
    lifecycle::model::secret::{FIELD_MANAGER, KeySecret},
    timing::{LIST_DEADLINE, READ_DEADLINE, WRITE_DEADLINE},
    vendors::{
        one_line,
        transport::{redact, tls},
    },
};

pub type Result<T> = std::result::Result<T, Failure>;

/// A failed request to the API server. The text is free of secrets.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    /// The object has changed since the caller read it, or already exists although the caller meant to create it.
    #[error("it was changed at the same time")]
    Conflict,
    #[error("it does not exist")]
    NotFound,
    /// RBAC, validation, a quota or an admission policy has refused the request.
    #[error("{1}")]
    Refused(Refusal, String),
    /// The request has failed in another way, such as a broken connection. A write may or may not have happened.
    #[error("{0}")]
    Unavailable(String),
    /// The API server has answered 429, or has not answered in time. The two look alike, because the wait for a
    /// `Retry-After` counts against the request's deadline. A write may or may not have happened.
    #[error("{0}")]
    Overloaded(String),
}

/// Why the API server has refused a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// The user lacks the right, or a quota is used up.
    Forbidden,
    /// A field breaks the object's own schema or validation, so the request would fail for any user.
    Invalid,
    /// The namespace does not exist, or is being deleted.
    NoNamespace,
    /// An admission policy or a webhook has refused the request, or the request is malformed or too large.
    Other,
}

impl Refusal {
    fn of(status: &Status) -> Self {
        // The code alone does not tell who has refused: a webhook can answer with any code, and an admission policy
        // with 422. Neither gives the details that are checked here, so their refusals become `Other`.
        let Some(details) = &status.details else { return Self::Other };
        let has_cause = |start| details.causes.iter().any(|cause| cause.reason.starts_with(start));
        match status.code {
            404 => Self::NoNamespace,
            403 if has_cause("NamespaceTerminating") => Self::NoNamespace,
            403 => Self::Forbidden,
            422 if has_cause("FieldValue") => Self::Invalid,
            _ => Self::Other,
        }
    }
}

impl Failure {
    /// Returns the failure with the values of these Secrets removed from its text. An admission policy's message can
    /// quote both the Secret that it refuses and the Secret that is stored.
    pub fn hiding<'a>(self, secrets: impl IntoIterator<Item = &'a KeySecret>) -> Self {
        let values = secrets.into_iter().flat_map(KeySecret::entries).map(|(_, bytes)| bytes);
        match self {
            Self::Refused(refusal, why) => Self::Refused(refusal, redact::hide(&why, values)),
            Self::Unavailable(why) => Self::Unavailable(redact::hide(&why, values)),
            Self::Overloaded(why) => Self::Overloaded(redact::hide(&why, values)),
            other => other,
        }
    }
}

/// Returns a client that shares the connections of `client` and uses kube's retry policy. That policy repeats a request
/// after a 429, 503 or 504, and obeys `Retry-After`.
pub fn with_retries(client: &Client) -> Client {
    let inner = client.clone();
    let send = service_fn(move |request: http::Request<Body>| {
        let client = inner.clone();
        async move { client.send(request).await.map_err(BoxError::from) }
    });
    Client::new(Retry::new(RetryPolicy::server_retry(), send), client.default_namespace())
}

/// Sends a read request, with one deadline for the request and all of its retries.
pub async fn call<T>(request: impl Future<Output = kube::Result<T>>) -> Result<T> {
    within(READ_DEADLINE, request).await
}

/// Sends the request for a page of a list, with the deadline for lists, since a page can be large.
pub async fn call_list<T>(request: impl Future<Output = kube::Result<T>>) -> Result<T> {
    within(LIST_DEADLINE, request).await
}

/// Sends a write request, with the deadline for writes, since a write has to wait for admission webhooks.
pub async fn call_write<T>(request: impl Future<Output = kube::Result<T>>) -> Result<T> {
    within(WRITE_DEADLINE, request).await
}

/// Repeats one of the operator's start-up requests for as long as the API server is overloaded. The operator would
/// otherwise exit at the request's deadline, and Kubernetes would restart it with an ever longer backoff.
pub async fn until_answered<T, F: Future<Output = Result<T>>>(request: impl Fn() -> F) -> Result<T> {
    loop {
        match request().await {
            Err(Failure::Overloaded(why)) => tracing::warn!("{why}; trying again"),
            outcome => return outcome,
        }
        sleep(Duration::from_secs(1)).await;
    }
}

/// Calls `visit` for every object of a list, a page at a time, and returns the list's resourceVersion.
pub async fn each<K>(api: &Api<K>, mut params: ListParams, mut visit: impl FnMut(K)) -> Result<String>
where
    K: Clone + std::fmt::Debug + serde::de::DeserializeOwned,
{
    loop {
        let page = call_list(api.list(&params)).await?;
        page.items.into_iter().for_each(&mut visit);
        params.continue_token = page.metadata.continue_.filter(|token| !token.is_empty());
        if params.continue_token.is_none() {
            return Ok(page.metadata.resource_version.unwrap_or_default());
        }
    }
}

async fn within<T>(deadline: SignedDuration, request: impl Future<Output = kube::Result<T>>) -> Result<T> {
    match timeout(deadline.unsigned_abs(), request).await {
        Ok(result) => result.map_err(failure),
        Err(_) => {
            Err(Failure::Overloaded(format!("no reply from the API server within {}s", deadline.as_secs())))
        }
    }
}

/// Sorts a kube error into a [`Failure`], and drops any text that could quote a secret.
pub fn failure(error: kube::Error) -> Failure {
    let status = match error {
        kube::Error::Api(status) => status,
        // The parser's message quotes what it cannot read, which can be a Secret's data, so that message is dropped.
        kube::Error::SerdeError(_) => {
            return Failure::Unavailable("the API server's reply cannot be decoded".into());
        }
        other => return Failure::Unavailable(one_line(&cause(&other))),
    };
    match status.code {
        409 => Failure::Conflict,
        429 => Failure::Overloaded(format!("the API server is overloaded: {}", one_line(&status.message))),
        404 if status.details.as_ref().is_none_or(|details| details.kind != "namespaces") => {
            Failure::NotFound
        }
        400 | 403 | 404 | 413 | 422 => Failure::Refused(Refusal::of(&status), one_line(&status.message)),
        _ => Failure::Unavailable(one_line(&status.message)),
    }
}

pub fn patch_params() -> PatchParams {
    PatchParams { field_manager: Some(FIELD_MANAGER.into()), ..PatchParams::default() }
}

fn cause(error: &kube::Error) -> String {
    // kube's message for a failed exec helper has all of the helper's output, which can include a credential.
    if tls::causes(error).any(|cause| cause.is::<kube::client::AuthError>()) {
        return NO_LOGIN.into();
    }
    let settings = tls::Settings {
        address: "the kubeconfig's server",
        bundle: "the kubeconfig's certificate-authority",
    };
    tls::explain(error, &settings)
        .or_else(|| tls::causes(error).last().map(ToString::to_string))
        .unwrap_or_default()
}
