//! HTTP as every vendor needs it: deadlines, size limits, no redirects, and errors without secrets.
//!
//! reqwest makes the calls. This module sorts each failure into "not sent", "refused" or "outcome unknown". A key is
//! shown only once, so that choice decides whether a create may be repeated or its key must first be searched for.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::{SignedDuration, Timestamp, fmt::rfc2822};
use reqwest::{
    Method, RequestBuilder, Response,
    header::{ACCEPT_ENCODING, DATE},
    redirect,
};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use serde_json::Value;
use url::{Host, Url};

use super::{
    json::{self, List},
    large_replies::ReplyBytes,
    pace::LONGEST_RETRY_AFTER,
    proxy, redact, retry_after, tls,
};
use crate::{
    timing::CALL_DEADLINE,
    vendors::{Connection, Credentials, Error, Permit, Result},
};

const SETTINGS: tls::Settings = tls::Settings { address: "the account's url", bundle: "spec.caBundle" };
const LARGEST_REPLY: usize = 32 << 20;
/// An error message gives the time of the next try only for a wait of at least this length. With shorter waits the
/// message would change at each try, and the status of every queued object would be rewritten each time.
const NOTICEABLE_WAIT: Duration = Duration::from_secs(60);
const LARGEST_ERROR: usize = 64 << 10;
/// A listing of more pages than this is taken to be endless.
pub const MOST_PAGES: usize = 1000;

pub struct Http {
    client: reqwest::Client,
    pub base: Url,
    credentials: Credentials,
}

impl Http {
    pub fn new(connection: &Connection, url: Option<&str>, default: &str) -> Result<Self> {
        let base = checked_url(url.unwrap_or(default), connection.account.allows_insecure_http())?;
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("apikey-operator/", env!("CARGO_PKG_VERSION")))
            // A redirect would carry the credential to wherever it points.
            .redirect(redirect::Policy::none())
            .retry(reqwest::retry::never())
            .connect_timeout(Duration::from_secs(10))
            // Idle connections are dropped early. A create that is sent on a connection just as the vendor closes it
            // would have an unknown outcome.
            .pool_idle_timeout(Duration::from_secs(4))
            .timeout(CALL_DEADLINE.unsigned_abs())
            // reqwest reads the proxy variables differently from kubectl, so `proxy_for` chooses the proxy instead.
            .proxy(reqwest::Proxy::custom(|url| proxy_for(url).ok()?));
        if base.scheme() == "http" {
            builder = builder.tls_certs_only([]);
        } else if let Some(bundle) = &connection.account.ca_bundle {
            let config = tls::config(certificates(bundle)?).map_err(|_| {
                Error::Invalid("spec.caBundle holds a damaged certificate; copy it again".into())
            })?;
            builder = builder.tls_backend_preconfigured(config);
        }
        let client = builder.build().map_err(|_| {
            Error::Invalid(
                "cannot set up TLS; install the system's certificates, or set spec.caBundle".into(),
            )
        })?;
        Ok(Self { client, base, credentials: connection.credentials.clone() })
    }

    /// Starts a request to the base URL followed by `path`. Each segment of `path` is escaped.
    pub fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        let mut url = self.base.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        self.request_to(method, url)
    }

    pub fn request_to(&self, method: Method, url: Url) -> RequestBuilder {
        self.client
            .request(method, url)
            .header("accept", "application/json")
            .header(ACCEPT_ENCODING, "identity")
    }

    /// Sends a request that counts against the account's rate limit. `secrets` are redacted from errors.
    pub async fn send(&self, permit: &Permit, request: RequestBuilder, secrets: &[&str]) -> Result<Reply> {
        let _ticket = permit.next().await?;
        self.send_unpaced(permit, request, secrets).await
    }

    /// Sends a request without counting it against the account's rate limit. Requests for tokens use this directly.
    pub async fn send_unpaced(
        &self,
        permit: &Permit,
        request: RequestBuilder,
        secrets: &[&str],
    ) -> Result<Reply> {
        permit.still_leading()?;
        let request = request.build().map_err(|_| Error::NotSent("the request cannot be built".into()))?;
        proxy_for(request.url()).map_err(Error::NotSent)?;
        let sent = request.body().and_then(|body| body.as_bytes()).unwrap_or_default();
        let sent = String::from_utf8_lossy(sent).into_owned();
        let mut response = self.client.execute(request).await.map_err(transport)?;
        let status = response.status().as_u16();
        if let Some(date) =
            response.headers().get(DATE).and_then(|date| rfc2822::parse(date.to_str().ok()?).ok())
        {
            // The `Date` header is rounded down to whole seconds, so the vendor's clock is on average half a second
            // later than the header says.
            *permit.vendor_ahead.lock() =
                date.timestamp().duration_since(Timestamp::now()) + SignedDuration::from_millis(500);
        }
        if response.status().is_success() {
            return read_body(&mut response, LARGEST_REPLY).await.map(Reply);
        }
        // The HTTP status alone classifies the failure, so an unreadable body changes only the message. An incomplete
        // body is not shown, because it could end in a fragment of a secret that redaction would miss.
        let words = match read_body(&mut response, LARGEST_ERROR).await {
            Ok(body) => {
                let secrets: Vec<_> = secrets.iter().copied().chain(self.credentials.values()).collect();
                redact::message(&body, &secrets, &sent)
            }
            Err(error) => error.to_string(),
        };
        let retry_after = retry_after::of_reply(status, response.headers(), Timestamp::now());
        let mut message = format!("HTTP {status}: {words}").trim_end_matches([':', ' ']).to_owned();
        message.extend(
            retry_after.filter(|_| status >= 400 && !matches!(status, 401 | 404 | 410)).and_then(next_try),
        );
        Err(match status {
            300..400 => Error::Redirect { status },
            401 => Error::Rejected(message),
            429 => Error::Throttled { message, retry_after },
            408 | 499.. => {
                let error = Error::Unknown(message);
                retry_after.inspect(|wait| permit.pause(*wait, &error));
                error
            }
            // A refusal that says when to retry is temporary, so it counts as throttling. 404 and 410 remain
            // refusals, because they may mean that a key is gone, which a listing then confirms.
            400.. if retry_after.is_some() && !matches!(status, 404 | 410) => {
                Error::Throttled { message, retry_after }
            }
            400.. => Error::Refused { status, message },
            _ => Error::Unknown(message),
        })
    }
}

/// Reads a reply's body, and fails if it is larger than `limit` bytes. reqwest decompresses gzip and deflate one
/// chunk at a time, so the limit applies to the decompressed size.
async fn read_body(response: &mut Response, limit: usize) -> Result<Vec<u8>> {
    let large_replies = ReplyBytes::current();
    // The buffer starts at the announced size, so that a large body is not copied as it grows.
    let mut body =
        Vec::with_capacity(response.content_length().unwrap_or_default().min(limit as u64) as usize);
    let damaged =
        |error| Error::Unknown(format!("the vendor's reply is cut short or damaged: {}", cause(error)));
    while let Some(chunk) = response.chunk().await.map_err(damaged)? {
        if body.len() + chunk.len() > limit {
            let size =
                if limit < 1 << 20 { format!("{} KiB", limit >> 10) } else { format!("{} MiB", limit >> 20) };
            return Err(Error::Unknown(format!("the vendor's reply is larger than {size}")));
        }
        large_replies.admit(chunk.len()).await?;
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}

/// The body of a successful reply.
pub struct Reply(pub Vec<u8>);

impl Reply {
    fn text(&self) -> &[u8] {
        self.0.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&self.0).trim_ascii()
    }

    pub fn json(&self) -> Result<Value> {
        self.object(None)
    }

    /// Calls `take` with each entry of the list under `field`, and returns the rest of the JSON object.
    pub fn listing(&self, field: &str, mut take: impl FnMut(Value) -> Result<()>) -> Result<Value> {
        self.object(Some(List { at: &format!("/{field}"), take: &mut take }))
    }

    /// Parses the body as a JSON object. serde_json's error message can quote the body, which may contain a key, so
    /// that message is dropped.
    fn object(&self, list: Option<List>) -> Result<Value> {
        let what = match self.text().first() {
            Some(b'{') => match serde_json::from_slice(self.text()) {
                Ok(document) => return json::parse(document, list),
                Err(error) if error.is_eof() => "cut short",
                Err(_) => "not in the documented shape",
            },
            Some(b'<') => "an HTML page, perhaps from a proxy; check the account's url",
            _ => "not a JSON object",
        };
        Err(Error::Unknown(format!("the vendor's reply is {what}")))
    }

    /// Parses the body as JSON of any shape. Returns `None` if the body is empty.
    pub fn document(&self, list: Option<List>) -> Result<Option<Value>> {
        let what = match serde_json::from_slice(self.text()) {
            Ok(document) => return json::parse(document, list).map(Some),
            Err(_) if self.text().is_empty() => return Ok(None),
            Err(_) if self.is_html() => "an HTML page, perhaps from a proxy",
            Err(error) if error.is_eof() => "cut short",
            Err(_) => "not JSON",
        };
        Err(Error::Unknown(format!("the vendor's reply is {what}")))
    }

    pub fn is_html(&self) -> bool {
        self.text().starts_with(b"<")
    }

    /// Succeeds if the body is empty or a JSON object, which confirms that the call was carried out. A proxy's HTML
    /// page, or an "internal server error" that came with a 2xx status, gives an unknown outcome instead.
    pub fn acknowledged(&self) -> Result<()> {
        if String::from_utf8_lossy(&self.0).to_lowercase().contains("internal server error") {
            return Err(Error::Unknown("the vendor's reply says: internal server error".into()));
        }
        match self.0.trim_ascii() {
            [] => Ok(()),
            _ => self.json().map(drop),
        }
    }
}

/// Returns the proxy to use for `url`, if any. A plain http request never goes through a proxy, because the proxy
/// would see the credential unencrypted.
fn proxy_for(url: &Url) -> std::result::Result<Option<Url>, String> {
    if url.scheme() == "https" { proxy::choose(url, None, |name| std::env::var(name).ok()) } else { Ok(None) }
}

/// Classifies a request that got no reply. If the connection failed, the request was not sent. After any other
/// failure the vendor may have received the request, so the outcome is unknown.
fn transport(error: reqwest::Error) -> Error {
    if let Some(why) = tls::explain(&error, &SETTINGS).filter(|_| error.is_connect()) {
        Error::NotSent(format!("cannot connect: {why}"))
    } else if error.is_connect() {
        Error::NotSent(format!(
            "cannot connect ({}); check the account's url, caBundle and the proxy",
            cause(error)
        ))
    } else {
        Error::Unknown(format!("no reply from the vendor: {}", cause(error)))
    }
}

/// Returns the message of the error's innermost cause. The URL is removed first, because it can contain a token.
fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let innermost = || tls::causes(&error).last().map(ToString::to_string);
    redact::one_line(&tls::explain(&error, &SETTINGS).or_else(innermost).unwrap_or_default())
}

/// Returns a note for an error message that gives the time of the next try, or `None` if the vendor has asked for a
/// wait shorter than [`NOTICEABLE_WAIT`].
fn next_try(wait: Duration) -> Option<String> {
    let time = Timestamp::now() + wait.min(LONGEST_RETRY_AFTER);
    (wait >= NOTICEABLE_WAIT)
        .then(|| format!(" (the next try is at {time:.0}, as the vendor has asked to wait)"))
}

pub fn checked_url(text: &str, allows_insecure_http: bool) -> Result<Url> {
    let safe = |url: &Url| match (url.scheme(), url.host()) {
        ("https", Some(_)) | ("http", Some(Host::Domain("localhost"))) => true,
        ("http", Some(_)) if allows_insecure_http => true,
        ("http", Some(Host::Ipv4(address))) => address.is_loopback(),
        ("http", Some(Host::Ipv6(address))) => address.is_loopback(),
        _ => false,
    };
    Url::parse(text).ok().filter(safe).ok_or_else(|| {
        Error::Invalid(
            "the account's url must be an https URL; plain http is accepted for loopback only".into(),
        )
    })
}

pub fn certificates(bundle: &str) -> Result<Vec<CertificateDer<'static>>> {
    let packed: String = bundle.split_whitespace().collect();
    let pem = BASE64_STANDARD.decode(packed).unwrap_or_else(|_| bundle.trim_start_matches('\u{feff}').into());
    let found = CertificateDer::pem_slice_iter(&pem).collect::<std::result::Result<Vec<_>, _>>();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| {
        Error::Invalid(
            "spec.caBundle holds no certificate; give PEM, starting at -----BEGIN CERTIFICATE-----".into(),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_for_loopback_only() {
        for url in ["https://example.com/v1", "http://127.0.0.1:1", "http://[::1]:1", "http://localhost"] {
            assert!(checked_url(url, false).is_ok(), "{url}");
        }
        for url in ["http://example.com", "http://127.0.0.1.example.com", "http://localhost@example.com", "x"]
        {
            assert!(checked_url(url, false).is_err(), "{url}");
        }
        assert!(
            checked_url("http://example.com", true).is_ok()
                && checked_url("ftp://example.com", true).is_err()
        );
    }
}
