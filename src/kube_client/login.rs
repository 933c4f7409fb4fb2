//! The credentials of a kubeconfig's user, picked as kubectl picks them.

use std::{path::Path, sync::Arc};

use http::{HeaderValue, Request, header::AUTHORIZATION};
use kube::{
    client::Body,
    config::{AuthInfo, ExecAuthCluster},
};
use rustls::{
    crypto::aws_lc_rs::sign::any_supported_type,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};
use serde_json::{Value, json};

use super::kubeconfig::{Chosen, content};

#[derive(Default)]
pub struct Login {
    /// What is left to kube.
    pub info: AuthInfo,
    /// kube refuses a certificate of version 1, which `openssl x509 -req` long made.
    pub certificate: Option<Arc<SingleCertAndKey>>,
    /// kube refuses a file that ends in a newline.
    pub token_file: Option<Arc<Path>>,
}

impl Login {
    pub fn of(Chosen { cluster, user, .. }: &Chosen, secure: bool) -> Option<Self> {
        let mut fields = user.as_object().cloned().unwrap_or_default();
        // Over plain http kubectl sends no credential, and still impersonates.
        fields.retain(|name, _| name == "as" || name.starts_with("as-") || secure && name != "extensions");
        fields.retain(|name, _| !name.starts_with("client-"));
        let variables = fields.get_mut("exec").and_then(|exec| exec.get_mut("env")?.as_array_mut());
        for variable in variables.into_iter().flatten().filter_map(Value::as_object_mut) {
            variable.entry("value").or_insert(json!(""));
        }
        let mut login = Self { info: serde_json::from_value(fields.into()).ok()?, ..Self::default() };
        if let Some(path) = login.info.token_file.take() {
            login.info.token = Some(token(path.as_ref()).map(Into::into).or(login.info.token)?);
            login.token_file = Some(Path::new(&path).into());
        }
        if secure && let Some(chain) = content(user, "client-certificate").ok()? {
            login.certificate = Some(certificate(&chain, &content(user, "client-key").ok()??)?);
            login.info.exec = None;
        }
        if let Some(exec) = login.info.exec.as_mut().filter(|exec| exec.provide_cluster_info) {
            exec.cluster = Some(cluster_info(cluster)?);
        }
        Some(login)
    }
}

/// Puts in the token that the file holds now, since whoever wrote it may renew it.
pub fn renew(mut request: Request<Body>, file: Option<&Path>) -> Request<Body> {
    let header = file.and_then(token).and_then(|token| HeaderValue::try_from(format!("Bearer {token}")).ok());
    if let Some(mut header) = header {
        header.set_sensitive(true);
        request.headers_mut().insert(AUTHORIZATION, header);
    }
    request
}

fn token(file: &Path) -> Option<String> {
    Some(std::fs::read_to_string(file).ok()?.trim().to_owned()).filter(|token| !token.is_empty())
}

fn certificate(chain: &[u8], key: &[u8]) -> Option<Arc<SingleCertAndKey>> {
    let chain = CertificateDer::pem_slice_iter(chain).collect::<Result<Vec<_>, _>>().ok()?;
    let key = any_supported_type(&PrivateKeyDer::from_pem_slice(key).ok()?).ok()?;
    (!chain.is_empty()).then(|| Arc::new(CertifiedKey::new(chain, key).into()))
}

fn cluster_info(cluster: &Value) -> Option<ExecAuthCluster> {
    let text = |field: &str| cluster[field].as_str().map(String::from);
    let mut extensions = cluster["extensions"].as_array().into_iter().flatten();
    let config = extensions.find(|extension| extension["name"] == "client.authentication.k8s.io/exec");
    Some(ExecAuthCluster {
        server: text("server"),
        insecure_skip_tls_verify: cluster["insecure-skip-tls-verify"].as_bool(),
        certificate_authority_data: content(cluster, "certificate-authority").ok()?,
        proxy_url: text("proxy-url"),
        tls_server_name: text("tls-server-name"),
        config: config.map(|extension| extension["extension"].clone()),
    })
}
