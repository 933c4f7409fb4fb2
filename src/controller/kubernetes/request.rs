//! Requests to the API server, with a deadline and with errors that are free of secrets.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use kube::{
    Api,
    api::{ListParams, PatchParams},
};

use super::client::NO_LOGIN;
use crate::{
    controller::engine::cluster::{Failure, Result},
    lifecycle::model::secret::{FIELD_MANAGER, KeySecret},
    vendor::{one_line, transport::tls},
};

const DEADLINE: Duration = Duration::from_secs(10);
const LIST_DEADLINE: Duration = Duration::from_secs(30);

/// Puts a deadline on a request, which kube does not.
pub async fn call<T>(request: impl Future<Output = kube::Result<T>>) -> Result<T> {
    call_hiding(request, None).await
}

/// The same for a page of a list, which can be large.
pub(super) async fn call_list<T>(request: impl Future<Output = kube::Result<T>>) -> Result<T> {
    within(LIST_DEADLINE, request, None).await
}

/// Visits every object of a list, a page at a time.
pub async fn each<K>(api: &Api<K>, mut params: ListParams, mut visit: impl FnMut(K)) -> Result<()>
where
    K: Clone + std::fmt::Debug + serde::de::DeserializeOwned,
{
    loop {
        let page = call_list(api.list(&params)).await?;
        page.items.into_iter().for_each(&mut visit);
        params.continue_token = page.metadata.continue_.filter(|token| !token.is_empty());
        if params.continue_token.is_none() {
            return Ok(());
        }
    }
}

pub(super) async fn call_hiding<T>(
    request: impl Future<Output = kube::Result<T>>,
    secret: Option<&KeySecret>,
) -> Result<T> {
    within(DEADLINE, request, secret).await
}

async fn within<T>(
    deadline: Duration,
    request: impl Future<Output = kube::Result<T>>,
    secret: Option<&KeySecret>,
) -> Result<T> {
    match tokio::time::timeout(deadline, request).await {
        Ok(result) => result.map_err(|error| failure(error, secret)),
        Err(_) => {
            Err(Failure::Unavailable(format!("no reply from the API server within {}s", deadline.as_secs())))
        }
    }
}

/// An admission policy can quote the Secret that it refuses, and a parser what it cannot read.
pub fn failure(error: kube::Error, secret: Option<&KeySecret>) -> Failure {
    let status = match error {
        kube::Error::Api(status) => status,
        kube::Error::SerdeError(_) => {
            return Failure::Unavailable("the API server's reply cannot be decoded".into());
        }
        other => return Failure::Unavailable(one_line(&cause(&other))),
    };
    let mut entries: Vec<_> =
        secret.iter().flat_map(|secret| secret.entries()).map(|(_, bytes)| bytes).collect();
    entries.sort_by_key(|bytes| std::cmp::Reverse(bytes.len()));
    let forms = entries
        .into_iter()
        .flat_map(|bytes| [BASE64_STANDARD.encode(bytes), String::from_utf8_lossy(bytes).into()]);
    let message = forms
        .filter(|form| form.len() >= 8)
        .fold(status.message.clone(), |text, form| text.replace(&form, "[redacted]"));
    match status.code {
        409 => Failure::Conflict,
        404 if status.details.as_ref().is_none_or(|details| details.kind != "namespaces") => {
            Failure::NotFound
        }
        400 | 403 | 404 | 413 | 422 => Failure::Refused(one_line(&message)),
        _ => Failure::Unavailable(one_line(&message)),
    }
}

pub(super) fn patch_params() -> PatchParams {
    PatchParams { field_manager: Some(FIELD_MANAGER.into()), ..PatchParams::default() }
}

fn cause(error: &kube::Error) -> String {
    // kube's words for a failed exec plugin hold all that it printed.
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
