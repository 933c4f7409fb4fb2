//! Authenticates the requests to a described vendor, with fixed headers, Basic authentication or an OAuth 2 token.

use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::utf8_percent_encode;
use reqwest::{
    Method,
    header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue},
};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use url::Url;

use crate::{
    api::custom::auth::{Auth, Basic, Header, OAuth2},
    template::RESERVED,
    vendors::{
        Connection, Credentials, Error, Permit, Result,
        transport::{
            http::{Http, Reply, checked_url},
            token::{Bearer, Token, TokenSource},
        },
    },
};

/// Headers that the HTTP client sets itself, and that an account may therefore not use for its credential.
const OURS: [&str; 6] =
    ["accept", "connection", "content-length", "content-type", "host", "transfer-encoding"];

/// An HTTP client that adds the account's credential to each request.
pub enum Signed {
    Headers {
        http: Http,
        headers: HeaderMap,
        /// The base64 form of the credential under Basic authentication, kept so that it can be redacted from errors
        /// too.
        encoded: SecretString,
    },
    Token(Bearer),
}

impl Signed {
    pub fn new(http: Http, auth: &Auth, connection: &Connection) -> Result<Self> {
        let credentials = connection.credentials;
        match (&auth.headers[..], &auth.basic, &auth.oauth2) {
            (given @ [_, ..], None, None) => {
                Ok(Self::Headers { http, headers: headers(given, credentials)?, encoded: "".into() })
            }
            ([], Some(given), None) => {
                let encoded = basic(given, credentials)?;
                let headers = HeaderMap::from_iter([(AUTHORIZATION, hidden("Basic ", &encoded)?)]);
                Ok(Self::Headers { http, headers, encoded: encoded.into() })
            }
            ([], None, Some(given)) => {
                let client = Client::new(given, &http.base, connection)?;
                Ok(Self::Token(Bearer::renewed(http, client, None)))
            }
            _ => Err(invalid(": set exactly one of headers, basic, oauth2")),
        }
    }

    pub async fn authorize(&self, permit: &Permit) -> Result<()> {
        match self {
            Self::Headers { .. } => Ok(()),
            Self::Token(bearer) => bearer.authorize(permit).await,
        }
    }

    /// Sends a request with the account's credential. `secret` is a secret value in the body, which is redacted from
    /// errors just as the credential is.
    pub async fn send(
        &self,
        permit: &Permit,
        method: &Method,
        url: &Url,
        body: Option<&Value>,
        secret: Option<&str>,
    ) -> Result<Reply> {
        let build = |http: &Http| {
            let request = http.request_to(method.clone(), url.clone());
            match body {
                Some(body) => request.json(body),
                None => request,
            }
        };
        match self {
            Self::Headers { http, headers, encoded } => {
                let secrets = [encoded.expose_secret(), secret.unwrap_or_default()];
                http.send(permit, build(http).headers(headers.clone()), &secrets).await
            }
            Self::Token(bearer) => bearer.send_with_secret(permit, secret, build).await,
        }
    }
}

fn invalid(rest: &str) -> Error {
    Error::Invalid(format!("spec.custom.auth{rest}"))
}

fn hidden(prefix: &str, credential: &str) -> Result<HeaderValue> {
    let mut value = HeaderValue::try_from(format!("{prefix}{credential}"))
        .map_err(|_| invalid(".headers[].prefix: use one line of plain ASCII"))?;
    value.set_sensitive(true);
    Ok(value)
}

fn headers(given: &[Header], credentials: &Credentials) -> Result<HeaderMap> {
    let mut headers = HeaderMap::new();
    for (index, header) in given.iter().enumerate() {
        let name = HeaderName::try_from(&header.name).ok();
        let name = name.filter(|name| !OURS.contains(&name.as_str()) && !headers.contains_key(name));
        let name = name.ok_or_else(|| {
            invalid(&format!(
                ".headers[{index}].name is not a valid header name, or that header is set already; name the header \
                 that carries the credential"
            ))
        })?;
        let prefix = header.prefix.as_deref().unwrap_or_default();
        if ["bearer", "token", "basic"].contains(&&*prefix.to_lowercase()) {
            return Err(invalid(&format!(
                ".headers[{index}].prefix must end in a space; write \"{prefix} \""
            )));
        }
        headers.insert(name, hidden(prefix, credentials.get(&header.secret_ref)?)?);
    }
    Ok(headers)
}

fn basic(given: &Basic, credentials: &Credentials) -> Result<String> {
    let username = credentials.get(&given.username_secret_ref)?;
    if username.contains(':') {
        return Err(invalid(
            ".basic.usernameSecretRef: a user name cannot have a colon; give the name alone",
        ));
    }
    Ok(BASE64_STANDARD.encode(format!("{username}:{}", credentials.get(&given.password_secret_ref)?)))
}

struct Client {
    token_url: Url,
    scope: String,
    /// The client secret, percent-encoded as it is sent.
    secret: SecretString,
    /// The base64 of the client id and secret together, as the `Authorization` header has it.
    encoded: SecretString,
}

impl Client {
    fn new(given: &OAuth2, base: &Url, connection: &Connection) -> Result<Self> {
        let credentials = connection.credentials;
        let token_url = checked_url(&given.token_url, connection.account.allows_insecure_http());
        let token_url = token_url.ok().filter(|url| url.scheme() == base.scheme());
        let token_url =
            token_url.ok_or(invalid(".oauth2.tokenUrl and url must both be https, or both http"))?;
        // RFC 6749, section 2.3.1, requires that the client id and the secret are each escaped before they are
        // joined.
        let escaped =
            |half| credentials.get(half).map(|text| utf8_percent_encode(text, RESERVED).to_string());
        let id = escaped(&given.client_id_secret_ref)?;
        let secret = escaped(&given.client_secret_secret_ref)?;
        let encoded = BASE64_STANDARD.encode(format!("{id}:{secret}")).into();
        Ok(Self { token_url, scope: given.scopes.join(" "), secret: secret.into(), encoded })
    }
}

#[async_trait]
impl TokenSource for Client {
    async fn fetch(&self, http: &Http, permit: &Permit) -> Result<Token> {
        let secret = self.secret.expose_secret();
        let encoded = self.encoded.expose_secret();
        let mut form = vec![("grant_type", "client_credentials")];
        form.extend((!self.scope.is_empty()).then_some(("scope", self.scope.as_str())));
        let request = http.request_to(Method::POST, self.token_url.clone());
        let request = request.header(AUTHORIZATION, hidden("Basic ", encoded)?).form(&form);
        Token::from_reply(&http.send_unpaced(permit, request, &[encoded, secret]).await?.json()?)
    }
}
