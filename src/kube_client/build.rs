//! Puts together the client for a kubeconfig's context. kube's own has no place for another verifier,
//! a SOCKS password or the size of a buffer.

use std::sync::Arc;

use http::{Request, Uri, header::PROXY_AUTHORIZATION};
use hyper_rustls::{FixedServerNameResolver, HttpsConnector, HttpsConnectorBuilder};
use hyper_timeout::TimeoutConnector;
use hyper_util::{
    client::legacy::{self, connect::HttpConnector},
    rt::{TokioExecutor, TokioTimer},
};
use kube::{
    Client, Config,
    client::{Body, ConfigExt},
};
use rustls::{
    ClientConfig, RootCertStore,
    client::WebPkiServerVerifier,
    pki_types::{CertificateDer, ServerName, pem::PemObject},
};
use serde_json::Value;
use tower::{BoxError, ServiceBuilder};

use super::{
    connect::Impersonation,
    dial::Dialer,
    kubeconfig::{Chosen, content},
    login::{Login, renew},
};
use crate::vendor::transport::{proxy, tls::Verifier};

/// A connection keeps its buffer, which one large reply would otherwise grow to most of a megabyte. A reply's
/// headers must fit in it.
const CONNECTION_BUFFER: usize = 16 << 10;

pub const NO_LOGIN: &str = "cannot log in with the kubeconfig; try it with kubectl";
const NO_SERVER: &str = "the kubeconfig's server is not a URL; write it as https://HOST:PORT";
const NO_AUTHORITY: &str =
    "the kubeconfig's certificate-authority gives no certificate; check its path and content";
const NO_NAME: &str = "the kubeconfig's tls-server-name is not a host's name; correct or remove it";

pub fn build(chosen: &Chosen, role: &Impersonation) -> Result<Client, String> {
    let cluster = &chosen.cluster;
    let server = server(cluster["server"].as_str().unwrap_or_default()).ok_or(NO_SERVER)?;
    let proxy = proxy::choose(&server, cluster["proxy-url"].as_str(), |name| std::env::var(name).ok())?;
    let secure = server.scheme_str() == Some("https");
    let Login { info, certificate, token_file } = Login::of(chosen, secure).ok_or(NO_LOGIN)?;

    let mut config = Config::new(server);
    config.auth_info = info;
    role.apply(&mut config.auth_info)?;
    let forwarder = proxy.as_ref().filter(|proxy| proxy.forwards(&config.cluster_url));
    config.headers.extend(forwarder.and_then(|proxy| Some((PROXY_AUTHORIZATION, proxy.authorization()?))));
    let authorization = config.auth_layer().map_err(|_| NO_LOGIN)?;
    let headers = config.extra_headers_layer().map_err(|_| NO_LOGIN)?;
    if authorization.is_some() {
        // kube would run the exec plugin again, to ask it for a certificate.
        config.auth_info.exec = None;
    }
    let needs_trust =
        secure || proxy.as_ref().is_some_and(|proxy| proxy.address.scheme_str() == Some("https"));
    let mut tls = tls(&mut config, if secure { cluster } else { &Value::Null }, needs_trust)?;
    if let Some(certificate) = certificate {
        tls.client_auth_cert_resolver = certificate;
    }
    let name = cluster["tls-server-name"].as_str().filter(|_| secure).map(String::from);
    let name = name.map(ServerName::try_from).transpose().map_err(|_| NO_NAME)?;

    let dialer = match proxy {
        // Go holds an https proxy to the cluster's TLS settings too.
        Some(proxy) => Dialer::Through(proxy, with_tls(tcp(), tls.clone(), name.clone())),
        None => Dialer::Direct(tcp()),
    };
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(authorization)
        .map_request(move |request: Request<Body>| renew(request, token_file.as_deref()))
        .layer(headers)
        .map_err(BoxError::from)
        .service(pool(&config, with_tls(dialer, tls, name)));
    Ok(Client::new(service, &chosen.namespace))
}

/// For a Pod's service account. A Pod reaches its own API server directly: its proxy variables are for the vendors.
pub fn build_in_cluster(config: &Config) -> Result<Client, String> {
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let tls = config.rustls_client_config().map_err(|_| NO_LOGIN)?;
    let name = config.tls_server_name.clone().map(ServerName::try_from).transpose().map_err(|_| NO_NAME)?;
    let service = ServiceBuilder::new()
        .layer(config.base_uri_layer())
        .option_layer(config.auth_layer().map_err(|_| NO_LOGIN)?)
        .layer(config.extra_headers_layer().map_err(|_| NO_LOGIN)?)
        .map_err(BoxError::from)
        .service(pool(config, with_tls(Dialer::Direct(tcp()), tls, name)));
    Ok(Client::new(service, &config.default_namespace))
}

fn tcp() -> HttpConnector {
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    // Or a connection's first request waits for the delayed acknowledgement of the handshake's last packet.
    tcp.set_nodelay(true);
    tcp
}

fn pool(
    config: &Config,
    connector: HttpsConnector<Dialer>,
) -> legacy::Client<TimeoutConnector<HttpsConnector<Dialer>>, Body> {
    let mut connector = TimeoutConnector::new(connector);
    connector.set_connect_timeout(config.connect_timeout);
    connector.set_write_timeout(config.write_timeout);
    legacy::Builder::new(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .http1_max_buf_size(CONNECTION_BUFFER)
        .build(connector)
}

/// To kubectl, a server without a scheme speaks plain http, whatever else its cluster says.
fn server(text: &str) -> Option<Uri> {
    let url = if text.contains("://") { text.into() } else { format!("http://{text}") };
    url.parse().ok().filter(|url: &Uri| matches!(url.scheme_str(), Some("http" | "https")))
}

fn tls(config: &mut Config, cluster: &Value, needs_trust: bool) -> Result<ClientConfig, &'static str> {
    // kube takes the process's provider. The only error is that there already is one.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    config.accept_invalid_certs = cluster["insecure-skip-tls-verify"] == true;
    let pem = content(cluster, "certificate-authority").map_err(|_| NO_AUTHORITY)?;
    let pem = pem.filter(|pem| !pem.is_empty() && !config.accept_invalid_certs);
    if pem.is_some() || config.accept_invalid_certs || !needs_trust {
        // Otherwise kube loads the system's certificates, and there may be none.
        config.root_cert = Some(Vec::new());
    }
    let mut tls = config.rustls_client_config().map_err(|_| NO_LOGIN)?;
    if let Some(pem) = pem {
        let bundle: Vec<_> = CertificateDer::pem_slice_iter(&pem).map_while(Result::ok).collect();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(bundle.clone());
        let issuers =
            WebPkiServerVerifier::builder_with_provider(roots.into(), tls.crypto_provider().clone())
                .build()
                .map_err(|_| NO_AUTHORITY)?;
        tls.dangerous().set_certificate_verifier(Arc::new(Verifier::new(issuers, bundle)));
    }
    Ok(tls)
}

fn with_tls<C>(connector: C, tls: ClientConfig, name: Option<ServerName<'static>>) -> HttpsConnector<C> {
    let mut builder = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
    if let Some(name) = name {
        builder = builder.with_server_name_resolver(FixedServerNameResolver::new(name));
    }
    builder.enable_http1().wrap_connector(connector)
}
