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

/// Each watched namespace has a connection, whose buffer one large reply would otherwise grow to 400 KiB for good.
/// A reply's headers must fit in it.
const CONNECTION_BUFFER: usize = 16 << 10;

/// For TCP, a proxy's tunnel and TLS together. It is shorter than every request's deadline, so that a server that cannot
/// be reached is not taken for an overloaded one.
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
        // Like kubectl, send no credential in the clear. The headers above still impersonate.
        Some("http") => config.auth_info = AuthInfo::default(),
        _ => return Err(BAD_SERVER.into()),
    }
    let certificate = take_certificate(&mut config.auth_info)?;
    trim_token_file(&mut config.auth_info);
    let authorization = config.auth_layer().map_err(|_| NO_LOGIN)?;
    if authorization.is_some() {
        // kube would run the exec helper again, to ask it for a certificate.
        config.auth_info.exec = None;
    }

    let uses_tls = config.cluster_url.scheme_str() == Some("https") || proxy.is_some();
    if config.accept_invalid_certs || !uses_tls {
        // Without a list kube loads the system's certificates, and fails in a container that has none.
        config.root_cert.get_or_insert_default();
    }
    // kube takes the process's TLS provider. The only error is that there already is one.
    let _ = default_provider().install_default();
    let mut tls = config.rustls_client_config().map_err(|_| NO_LOGIN)?;
    if let Some(certificate) = certificate {
        tls.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(certificate));
    }
    let name = config.tls_server_name.clone().filter(|name| !name.is_empty());
    let name = name.map(ServerName::try_from).transpose().map_err(|_| BAD_NAME)?;

    // Like kubectl, hold an https proxy to the cluster's TLS settings too.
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

/// Takes the client certificate away from kube, which would have rustls parse it, and rustls parses only version 3.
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

/// kube cannot send a `tokenFile` that ends in a newline, so such a file is read here, once. kube reads any other
/// again each minute, as a token that the kubelet renews needs.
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
