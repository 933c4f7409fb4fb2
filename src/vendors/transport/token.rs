//! Caches each account's bearer token, and lets only one task at a time renew it.
//!
//! An OAuth library would not do: each vendor's token route departs from the standard in its own way, and a failure
//! to get a token must count as "not sent", so that the operator does not search for a key that it never asked for.

use std::time::Duration;

use async_trait::async_trait;
use reqwest::RequestBuilder;
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use tokio::{sync::Mutex, time::Instant};

use super::http::{Http, Reply};
use crate::vendors::{Error, Permit, Result};

const USUAL_LIFE: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub struct Token {
    pub value: SecretString,
    pub renew_at: Instant,
}

impl Token {
    /// Reads the reply of a token route, whose field names may be in snake case or camel case. The token is due for
    /// renewal after four fifths of its lifetime.
    pub fn from_reply(reply: &Value) -> Result<Self> {
        let value = reply["access_token"].as_str().or(reply["accessToken"].as_str());
        let value = value.filter(|v| !v.is_empty()).ok_or(Error::malformed("access token"))?;
        let seconds = |v: &Value| v.as_u64().or_else(|| v.as_str()?.parse().ok()).filter(|s| *s > 0);
        let life = seconds(&reply["expires_in"]).or(seconds(&reply["expiresIn"]));
        let life = life.map_or(USUAL_LIFE, Duration::from_secs).min(USUAL_LIFE * 24);
        Ok(Self { value: value.into(), renew_at: Instant::now() + life * 4 / 5 })
    }
}

/// Where an account's tokens come from.
#[async_trait]
pub trait TokenSource: Send + Sync {
    async fn fetch(&self, http: &Http, permit: &Permit) -> Result<Token>;

    /// Returns whether [`Self::fetch`] must be called even though the cached token is still valid.
    fn is_due(&self) -> bool {
        false
    }
}

/// An HTTP client that adds a bearer token to each request.
pub struct Bearer {
    pub http: Http,
    /// Where new tokens come from. `None` if the account's credential is itself the token.
    source: Option<Box<dyn TokenSource>>,
    cached: Mutex<Option<Token>>,
}

impl Bearer {
    pub fn fixed(http: Http, token: &str) -> Self {
        let token = Token { value: token.into(), renew_at: Instant::now() };
        Self { http, source: None, cached: Mutex::new(Some(token)) }
    }

    pub fn renewed(http: Http, source: impl TokenSource + 'static, first: Option<Token>) -> Self {
        Self { http, source: Some(Box::new(source)), cached: Mutex::new(first) }
    }

    pub async fn authorize(&self, permit: &Permit) -> Result<()> {
        self.token(permit, None).await.map(drop)
    }

    /// Sends the request. After a 401, fetches a new token if it can, and sends the request once more. That is safe
    /// even for a create, because a vendor that answers 401 has done no work.
    pub async fn send(&self, permit: &Permit, build: impl Fn(&Http) -> RequestBuilder) -> Result<Reply> {
        self.send_with_secret(permit, None, build).await
    }

    /// Like [`Self::send`], for a request whose body contains `secret`, which is redacted from errors.
    pub async fn send_with_secret(
        &self,
        permit: &Permit,
        secret: Option<&str>,
        build: impl Fn(&Http) -> RequestBuilder,
    ) -> Result<Reply> {
        let mut refused = None;
        loop {
            let token = self.token(permit, refused.as_ref()).await?;
            let value = token.expose_secret();
            match self
                .http
                .send(permit, build(&self.http).bearer_auth(value), &[value, secret.unwrap_or_default()])
                .await
            {
                Err(Error::Rejected(_)) if refused.is_none() && self.source.is_some() => {
                    refused = Some(token)
                }
                result => return result,
            }
        }
    }

    async fn token(&self, permit: &Permit, refused: Option<&SecretString>) -> Result<SecretString> {
        let mut cached = self.cached.lock().await;
        if let Some(source) = &self.source {
            cached.take_if(|token| {
                token.renew_at <= Instant::now()
                    || source.is_due()
                    || refused.is_some_and(|r| r.expose_secret() == token.value.expose_secret())
            });
            if cached.is_none() {
                *cached = Some(source.fetch(&self.http, permit).await.map_err(before_the_call)?);
            }
        }
        cached.as_ref().map(|token| token.value.clone()).ok_or(Error::malformed("access token"))
    }
}

/// Converts a failure to get a token into the error of the call that needed the token. That call was never sent, so
/// its outcome is not unknown, even if the outcome of the token request is.
fn before_the_call(error: Error) -> Error {
    match error {
        _ if error.has_unknown_outcome() => Error::NotSent(format!("cannot get a token: {error}")),
        Error::Refused { status: 404 | 405, message } => Error::Rejected(format!(
            "{message} (from the request for an access token, so check the URL of the token route first)"
        )),
        Error::Refused { message, .. } => Error::Rejected(message),
        other => other,
    }
}
