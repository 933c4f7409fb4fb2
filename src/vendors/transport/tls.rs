//! Decides which TLS certificates are trusted, and explains a failed TLS connection.
//!
//! rustls does the verifying, with one exception. A self-hosted vendor often has a certificate from
//! `openssl req -x509`, which is marked as a CA. curl accepts that as the server's own and rustls does not, so
//! without [`Verifier`] such a server could not be reached at all.

use std::{error::Error as StdError, io, sync::Arc};

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{CryptoProvider, aws_lc_rs::default_provider},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};

use super::redact::one_line;

/// Returns a TLS configuration that trusts the system's certificates and the certificates in `bundle`.
pub fn config(bundle: Vec<CertificateDer<'static>>) -> Result<ClientConfig, Error> {
    let provider = Arc::new(default_provider());
    let issuers = rustls_platform_verifier::Verifier::new_with_extra_roots(bundle.clone(), provider.clone())?;
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let verifier = Arc::new(Verifier::new(Arc::new(issuers), bundle));
    let mut config = builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".into()];
    Ok(config)
}

/// A verifier that trusts whatever `issuers` trusts, and also a server whose own certificate is in the bundle, as
/// curl and kubectl do. rustls alone refuses a server certificate that is marked as a CA, which is what
/// `openssl req -x509` makes.
#[derive(Debug)]
pub struct Verifier {
    issuers: Arc<dyn ServerCertVerifier>,
    bundle: Vec<CertificateDer<'static>>,
    provider: CryptoProvider,
}

impl Verifier {
    pub fn new(issuers: Arc<dyn ServerCertVerifier>, bundle: Vec<CertificateDer<'static>>) -> Self {
        Self { issuers, bundle, provider: default_provider() }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if !self.bundle.iter().any(|trusted| trusted[..] == leaf[..]) {
            return self.issuers.verify_server_cert(leaf, intermediates, name, ocsp, now);
        }
        let leaf = ParsedCertificate::try_from(leaf)?;
        // The certificate is in the bundle, so two errors are ignored below: an unknown issuer, and a CA used as a
        // server's certificate. An expired certificate is still refused, because webpki checks the validity period
        // before either of those. webpki does not promise that order, so a test checks it.
        let algorithms = self.provider.signature_verification_algorithms.all;
        match verify_server_cert_signed_by_trust_anchor(&leaf, &RootCertStore::empty(), &[], now, algorithms)
        {
            Err(Error::InvalidCertificate(CertificateError::UnknownIssuer)) => {}
            Err(Error::InvalidCertificate(fault)) if is(&fault, webpki::Error::CaUsedAsEndEntity) => {}
            other => other?,
        }
        verify_server_name(&leaf, name).map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.issuers.verify_tls12_signature(message, leaf, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.issuers.verify_tls13_signature(message, leaf, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.issuers.supported_verify_schemes()
    }
}

fn is(fault: &CertificateError, wanted: webpki::Error) -> bool {
    matches!(fault, CertificateError::Other(other) if other.0.downcast_ref() == Some(&wanted))
}

/// Returns an error and its causes, outermost first.
pub fn causes<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    // `io::Error::source` skips the error that the I/O error wraps, so `get_ref` is used to reach that error.
    std::iter::successors(Some(error), |&error| match error.downcast_ref::<io::Error>() {
        Some(error) => error.get_ref().map(|inner| inner as &(dyn StdError + 'static)),
        None => error.source(),
    })
}

/// The names by which an error message refers to the settings for a server's address and its CA bundle.
pub struct Settings {
    pub address: &'static str,
    pub bundle: &'static str,
}

/// Returns a message with the cause and the fix if the error is a TLS failure, and otherwise `None`.
pub fn explain(error: &(dyn StdError + 'static), Settings { address, bundle }: &Settings) -> Option<String> {
    use CertificateError::{Expired, ExpiredContext, NotValidYet, NotValidYetContext};
    let fault = match causes(error).find_map(|cause| cause.downcast_ref::<Error>())? {
        // The messages of these two errors include the current time, which would rewrite the object's status at every
        // retry. They are replaced by the variants without a time.
        Error::InvalidCertificate(ExpiredContext { .. }) => Expired.into(),
        Error::InvalidCertificate(NotValidYetContext { .. }) => NotValidYet.into(),
        other => other.clone(),
    };
    Some(format!(
        "TLS failed ({}); check {address}, and that the server's certificate is in date, has the host in its \
         subjectAltName, and is trusted by {bundle}",
        one_line(&fault.to_string())
    ))
}
