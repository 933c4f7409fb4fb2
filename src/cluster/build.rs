//! Puts a client together from kube's `Config` and kube's layers.
//!
//! `Client::try_from(config)` would do this in one call, but it refuses the version 1 client certificate of MicroK8s,
//! sends no password to a SOCKS proxy, and runs an exec helper three times. Nor can it limit a connection's buffer.

use std::{sync::Arc, time::Duration};

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::PROXY_AUTHORIZATION;
use hyper_rustls::{FixedServerNameResolver, HttpsConnector, HttpsConnectorBuilder};
use hyper_timeout::TimeoutConnector;
use hyper_util::{
    client::{legacy, proxy::matcher::Intercept},
    rt::{TokioExecutor, TokioTimer},
};
use kube::{Client, Config, client::ConfigExt, config::AuthInfo};
use rustls::{
    ClientConfig,
    crypto::aws_lc_rs::{default_provider, sign::any_supported_type},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};
use secrecy::ExposeSecret;
use tower::{BoxError, ServiceBuilder, service_fn};

use super::{
    dial::{dial, forwards, tcp},
    kubeconfig::BAD_SERVER,
};

/// The size limit of a connection's buffer. Each watched namespace has a connection, and without the limit one large
/// reply would grow that connection's buffer to 400 KiB for good. A reply's headers must fit in the buffer.
const CONNECTION_BUFFER: usize = 16 << 10;

/// The time allowed for the TCP connection, a proxy's tunnel and the TLS handshake together. This deadline is shorter
/// than every request's deadline, so that a server that cannot be reached is not mistaken for an overloaded server.
const CONNECT_DEADLINE: Duration = Duration::from_secs(8);

pub const NO_LOGIN: &str = "cannot log in with the kubeconfig; try it with kubectl";
const BAD_CERTIFICATE: &str = "the kubeconfig's client-certificate or client-key cannot be read; check both";
const BAD_NAME: &str = "the kubeconfig's tls-server-name is not a host's name; correct or remove it";

pub fn build(mut config: Config, proxy: Option<Intercept>) -> Result<Client, String> {
    let forwarder = proxy.as_ref().filter(|proxy| forwards(proxy, &config.cluster_url));
    config
        .headers
        .extend(forwarder.and_then(|proxy| Some((PROXY_AUTHORIZATION, proxy.basic_auth()?.clone()))));
    let headers = config.extra_headers_layer().map_err(|_| NO_LOGIN)?;
    match config.cluster_url.scheme_str() {
        Some("https") => {}
        // Like kubectl, send no credential over plain HTTP. The impersonation headers were built above, and still
        // apply.
        Some("http") => config.auth_info = AuthInfo::default(),
        _ => return Err(BAD_SERVER.into()),
    }
    let certificate = take_certificate(&mut config.auth_info)?;
    trim_token_file(&mut config.auth_info);
    let authorization = config.auth_layer().map_err(|_| NO_LOGIN)?;
    if authorization.is_some() {
        // The exec helper is removed once the login is set up. Otherwise kube would run the helper again, to ask it for
        // a client certificate.
        config.auth_info.exec = None;
    }

    let uses_tls = config.cluster_url.scheme_str() == Some("https") || proxy.is_some();
    if config.accept_invalid_certs || !uses_tls {
        // No certificate is verified in this case. Without a list of root certificates kube would still load the
        // system's, and fail in a container that has none, so kube is given an empty list.
        config.root_cert.get_or_insert_default();
    }
    // kube uses the process's default TLS provider. Installing one fails only if one is installed already, which is
    // fine.
    let _ = default_provider().install_default();
    let mut tls = config.rustls_client_config().map_err(|_| NO_LOGIN)?;
    if let Some(certificate) = certificate {
        tls.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(certificate));
    }
    let name = config.tls_server_name.clone().filter(|name| !name.is_empty());
    let name = name.map(ServerName::try_from).transpose().map_err(|_| BAD_NAME)?;

    // Like kubectl, apply the cluster's TLS settings to the connection with an https proxy too.
    let to_proxy = with_tls(tcp(), tls.clone(), name.clone());
    let connector = service_fn(move |server| Box::pin(dial(server, proxy.clone(), to_proxy.clone())));
    let mut connector = TimeoutConnector::new(with_tls(connector, tls, name));
    connector.set_connect_timeout(Some(CONNECT_DEADLINE));
    let pool = legacy::Builder::new(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .http1_max_buf_size(CONNECTION_BUFFER)
        .build(connector);
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(authorization)
        .layer(headers)
        .map_err(BoxError::from)
        .service(pool);
    Ok(Client::new(service, config.default_namespace))
}

/// Loads the user's client certificate, and removes it from the settings that kube sees. kube would have rustls parse
/// the certificate, and rustls refuses any X.509 version but 3.
fn take_certificate(user: &mut AuthInfo) -> Result<Option<CertifiedKey>, &'static str> {
    let (chain_data, chain_file) = (user.client_certificate_data.take(), user.client_certificate.take());
    let (key_data, key_file) = (user.client_key_data.take(), user.client_key.take());
    if chain_data.is_none() && chain_file.is_none() {
        return Ok(None);
    }
    // kubectl runs no exec helper for a user who has a certificate.
    user.exec = None;
    let pem = |data: Option<&str>, file: Option<String>| match data {
        Some(data) => BASE64_STANDARD.decode(data).ok(),
        None => std::fs::read(file?).ok(),
    };
    let load = || {
        let chain = pem(chain_data.as_deref(), chain_file)?;
        let chain: Vec<_> = CertificateDer::pem_slice_iter(&chain).collect::<Result<_, _>>().ok()?;
        let key = pem(key_data.as_ref().map(|key| key.expose_secret()), key_file)?;
        let key = any_supported_type(&PrivateKeyDer::from_pem_slice(&key).ok()?).ok()?;
        (!chain.is_empty()).then(|| CertifiedKey::new(chain, key))
    };
    load().map(Some).ok_or(BAD_CERTIFICATE)
}

/// Works around a `tokenFile` that ends in a newline, which kube cannot send. Such a file is read here, once, and
/// trimmed. Any other token file is left to kube, which reads it again each minute and so picks up a token that the
/// kubelet has renewed.
fn trim_token_file(user: &mut AuthInfo) {
    if let Some(text) = user.token_file.as_ref().and_then(|path| std::fs::read_to_string(path).ok()) {
        user.token = (text.trim() != text).then(|| text.trim().into());
    }
}

fn with_tls<C>(connector: C, tls: ClientConfig, name: Option<ServerName<'static>>) -> HttpsConnector<C> {
    let mut builder = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
    if let Some(name) = name {
        builder = builder.with_server_name_resolver(FixedServerNameResolver::new(name));
    }
    builder.enable_http1().wrap_connector(connector)
}
