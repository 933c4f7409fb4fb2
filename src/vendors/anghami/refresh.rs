//! Gets Anghami access tokens with a refresh token. A refresh token may work only once, so each new one is written
//! back to the account's Secret.
//!
//! The access token is stored in the same Secret, in the entry `<key>.access`. A restart of the operator therefore
//! spends no refresh token, and the kubectl plugin can list keys without changing anything.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use async_trait::async_trait;
use jiff::Timestamp;
use parking_lot::Mutex;
use reqwest::Method;
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::{
    api::reference::SecretRef,
    digest::digest,
    vendors::{
        Connection, Credentials, Error, Given, Permit, Result, TokenStore, data,
        transport::{
            http::Http,
            token::{Token, TokenSource},
        },
    },
};

/// The digests of the refresh token that a person supplied and of the tokens that renewals have derived from it. They
/// tell the operator's own writes to the Secret apart from a new credential.
pub struct Lineage {
    reference: SecretRef,
    pub origin: String,
    /// The digests of the refresh tokens that this process has seen, oldest first.
    digests: Mutex<Vec<String>>,
    /// Whether the Secret holds a refresh token that is already spent, because someone has put an old value back.
    behind: AtomicBool,
}

impl Lineage {
    fn includes(&self, token: &str) -> bool {
        let digest = digest([token]);
        digest == self.origin || self.digests.lock().contains(&digest)
    }

    pub fn recognise(&self, credentials: &Credentials) -> Given {
        let Some(token) = credentials.get(&self.reference).ok().filter(|token| self.includes(token)) else {
            return Given::Other;
        };
        let spent = self.digests.lock().last() != Some(&digest([token]));
        self.behind.store(spent, Ordering::Relaxed);
        if spent { Given::Spent } else { Given::Same }
    }
}

pub struct Refresh {
    pub lineage: Arc<Lineage>,
    client_id: String,
    store: Option<Arc<dyn TokenStore>>,
    /// The newest refresh token. The access token that came with it is kept here too until both are in the Secret, so
    /// that a failed write can be retried without spending another refresh token.
    newest: Mutex<(SecretString, Option<Token>)>,
}

fn access_entry(reference: &SecretRef) -> String {
    format!("{}.access", reference.key)
}

impl Refresh {
    /// Reads the refresh token from the account's credentials. Also returns the stored access token, if that was
    /// stored together with this refresh token and can still be used.
    pub fn new(
        connection: &Connection,
        reference: &SecretRef,
        client_id: &str,
    ) -> Result<(Self, Option<Token>)> {
        let token = connection.credentials.get(reference)?;
        let entry = connection.credentials.find(&reference.name, &access_entry(reference));
        let entry = entry.and_then(|entry| serde_json::from_str::<Value>(entry).ok());
        let entry = entry.filter(|entry| entry["for"] == digest([token])).unwrap_or_default();
        let left = data::exact_time(&entry["renewAt"]).and_then(|time| match connection.store {
            Some(_) => Duration::try_from(time.duration_since(Timestamp::now())).ok(),
            // A caller without a token store cannot renew the access token. It ignores `renewAt`, and uses the token
            // for as long as the vendor accepts it.
            None => Some(Duration::from_secs(3600)),
        });
        let stored = entry["token"].as_str().zip(left);
        let stored =
            stored.map(|(value, left)| Token { value: value.into(), renew_at: Instant::now() + left });
        let lineage = Lineage {
            reference: reference.clone(),
            origin: entry["origin"].as_str().map_or_else(|| digest([token]), Into::into),
            digests: Mutex::new(vec![digest([token])]),
            behind: false.into(),
        };
        let refresh = Self {
            lineage: Arc::new(lineage),
            client_id: client_id.into(),
            store: connection.store.clone(),
            newest: Mutex::new((token.into(), None)),
        };
        Ok((refresh, stored))
    }

    async fn exchange(&self, http: &Http, permit: &Permit, spent: &str) -> Result<(SecretString, Token)> {
        let request = http.request(Method::POST, &["v1", "auth", "token", "refresh"]);
        let request = request.json(&json!({"refreshToken": spent, "clientId": self.client_id}));
        let reply: Value = http.send_unpaced(permit, request, &[spent]).await?.json()?;
        let reply = reply.get("token").filter(|nested| nested.is_object()).unwrap_or(&reply);
        let next = reply["refreshToken"].as_str().or(reply["refresh_token"].as_str());
        let next = next.filter(|token| !token.is_empty()).unwrap_or(spent);
        if next != spent {
            self.lineage.digests.lock().push(digest([next]));
        }
        let access = Token::from_reply(reply);
        *self.newest.lock() = (next.into(), access.clone().ok());
        Ok((next.into(), access?))
    }
}

#[async_trait]
impl TokenSource for Refresh {
    async fn fetch(&self, http: &Http, permit: &Permit) -> Result<Token> {
        let store = self.store.as_ref().ok_or(Error::Invalid(
            "the operator has stored no valid access token for this account; try again when the account is Ready"
                .into(),
        ))?;
        let _renewal = store.begin_renewal()?;
        let newest = self.newest.lock().clone();
        let (refresh, access) = match newest {
            (refresh, Some(unsaved)) => (refresh, unsaved),
            (refresh, None) => self.exchange(http, permit, refresh.expose_secret()).await?,
        };
        let reference = &self.lineage.reference;
        let entry = json!({
            "token": access.value.expose_secret(),
            "renewAt": Timestamp::now() + (access.renew_at - Instant::now()),
            "for": digest([refresh.expose_secret()]),
            "origin": self.lineage.origin,
        });
        let entries =
            [(&*reference.key, refresh.expose_secret()), (&access_entry(reference), &entry.to_string())];
        store.replace(reference, &|token| self.lineage.includes(token), &entries).await.map_err(|why| {
            Error::NotSent(format!(
                "cannot store the new refresh token in Secret {} ({why}); make it writable before the operator restarts",
                reference.name
            ))
        })?;
        self.newest.lock().1 = None;
        self.lineage.behind.store(false, Ordering::Relaxed);
        Ok(access)
    }

    fn is_due(&self) -> bool {
        self.lineage.behind.load(Ordering::Relaxed)
    }
}
