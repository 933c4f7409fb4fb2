//! Ports, and things to put between the operator and a server.

use std::{
    net::{Ipv4Addr, Ipv6Addr},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use base64::prelude::{BASE64_STANDARD, Engine};
use rcgen::{Certificate, KeyPair};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, copy_bidirectional},
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        RootCertStore, ServerConfig,
        crypto::aws_lc_rs::default_provider,
        server::WebPkiClientVerifier,
        sign::{CertifiedKey, SingleCertAndKey},
    },
};

/// From below the range that the kernel gives to outgoing connections, which would race for it.
pub fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| fastrand::u16(15_000..30_000));
    ports.find(|port| std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, *port)).is_ok()).unwrap()
}

pub fn client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

async fn serve<F>(handle: impl Fn(TcpStream) -> F + Send + 'static) -> u16
where
    F: Future<Output = std::io::Result<()>> + Send + 'static,
{
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            stream.set_nodelay(true).unwrap();
            tokio::spawn(handle(stream));
        }
    });
    port
}

async fn dial(port: u16) -> std::io::Result<TcpStream> {
    TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await
}

/// A wire to a port. While it is cut, packets go nowhere and no connection is closed.
pub struct Wire {
    pub port: u16,
    cut: watch::Sender<bool>,
}

impl Wire {
    pub async fn to(target: u16) -> Self {
        let (cut, state) = watch::channel(false);
        let port = serve(move |mut near| {
            let mut state = state.clone();
            async move {
                let mut far = dial(target).await?;
                let mut copy = std::pin::pin!(copy_bidirectional(&mut near, &mut far));
                while state.wait_for(|cut| !cut).await.is_ok() {
                    tokio::select! { done = &mut copy => return done.map(drop), _ = state.changed() => {} }
                }
                Ok(())
            }
        });
        Self { port: port.await, cut }
    }

    pub fn cut(&self, cut: bool) {
        self.cut.send_replace(cut);
    }
}

/// Serves a port over TLS as `localhost` and `127.0.0.1`. Gives the new port, and the certificate to trust.
pub async fn tls(target: u16) -> (u16, String) {
    let created_key = rcgen::generate_simple_self_signed(["localhost".into(), "127.0.0.1".into()]).unwrap();
    (tls_with(target, &created_key.cert, &created_key.signing_key, None).await, created_key.cert.pem())
}

/// Serves a port over TLS, even if the key is not the certificate's. With `clients`, it admits only those
/// whose certificate is from that issuer.
pub async fn tls_with(
    target: u16,
    certificate: &Certificate,
    key: &KeyPair,
    clients: Option<&Certificate>,
) -> u16 {
    let provider = Arc::new(default_provider());
    let key = provider.key_provider.load_private_key(key.serialize_der().try_into().unwrap()).unwrap();
    let identity = SingleCertAndKey::from(CertifiedKey::new(vec![certificate.der().clone()], key));
    let clients = clients.map_or_else(WebPkiClientVerifier::no_client_auth, |issuer| {
        let mut roots = RootCertStore::empty();
        roots.add(issuer.der().clone()).unwrap();
        WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build().unwrap()
    });
    let config = ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let config = config.with_client_cert_verifier(clients).with_cert_resolver(Arc::new(identity));
    let acceptor = TlsAcceptor::from(Arc::new(config));
    let port = serve(move |near| {
        let accepting = acceptor.accept(near);
        async move { copy_bidirectional(&mut accepting.await?, &mut dial(target).await?).await.map(drop) }
    });
    port.await
}

/// The names by which a client may ask a proxy for this machine.
const HERE: [&str; 4] = ["localhost", "127.0.0.1", "::1", "0.0.0.0"];

/// An HTTP proxy that tunnels to `localhost:target` and nowhere else. Gives its port, and counts tunnels.
pub async fn proxy(target: u16) -> (u16, Arc<AtomicUsize>) {
    proxy_with(target, None).await
}

/// As [`proxy`], and it may ask for a login, given as `USER:PASSWORD`.
pub async fn proxy_with(target: u16, login: Option<&'static str>) -> (u16, Arc<AtomicUsize>) {
    let tunnels = Arc::new(AtomicUsize::new(0));
    let count = tunnels.clone();
    let port = serve(move |near| {
        let count = count.clone();
        async move {
            let (mut near, mut head) = (BufReader::new(near), String::new());
            while near.read_line(&mut head).await? > 2 {}
            if !HERE.iter().any(|host| head.to_lowercase().starts_with(&format!("connect {host}:{target} ")))
            {
                return near.write_all(b"HTTP/1.1 403 Forbidden\r\n\r\n").await;
            }
            if login.is_some_and(|login| !carries(&head, login)) {
                return near.write_all(b"HTTP/1.1 407 Proxy Authentication Required\r\n\r\n").await;
            }
            count.fetch_add(1, Ordering::Relaxed);
            near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
            copy_bidirectional(&mut near, &mut dial(target).await?).await.map(drop)
        }
    });
    (port.await, tunnels)
}

/// An HTTP proxy that opens no tunnels. It passes on plain requests for `target` that carry the login.
pub async fn forwarder(target: u16, login: &'static str) -> (u16, Arc<AtomicUsize>) {
    let connections = Arc::new(AtomicUsize::new(0));
    let count = connections.clone();
    let port = serve(move |near| {
        let count = count.clone();
        async move {
            let (mut near, mut head) = (BufReader::new(near), String::new());
            while near.read_line(&mut head).await? > 2 {}
            if !head.starts_with(&format!("GET http://127.0.0.1:{target}/")) || !carries(&head, login) {
                return near.write_all(b"HTTP/1.1 403 Forbidden\r\n\r\n").await;
            }
            count.fetch_add(1, Ordering::Relaxed);
            let mut far = dial(target).await?;
            far.write_all(head.as_bytes()).await?;
            copy_bidirectional(&mut near, &mut far).await.map(drop)
        }
    });
    (port.await, connections)
}

fn carries(head: &str, login: &str) -> bool {
    let wanted = format!("Basic {}", BASE64_STANDARD.encode(login));
    let mut headers = head.lines().filter_map(|line| line.split_once(": "));
    headers.any(|(name, value)| name.eq_ignore_ascii_case("proxy-authorization") && value == wanted)
}

/// As [`proxy_with`], for SOCKS 5.
pub async fn socks(target: u16, login: Option<&'static str>) -> (u16, Arc<AtomicUsize>) {
    let tunnels = Arc::new(AtomicUsize::new(0));
    let count = tunnels.clone();
    let port = serve(move |mut near| {
        let count = count.clone();
        async move {
            if !socks_admits(&mut near, login).await? {
                return Ok(());
            }
            let host = match near.read_u32().await? {
                0x0501_0001 => Ipv4Addr::from(near.read_u32().await?).to_string(),
                0x0501_0004 => Ipv6Addr::from(near.read_u128().await?).to_string(),
                _ => counted(&mut near).await?.to_lowercase(),
            };
            if near.read_u16().await? != target || !HERE.contains(&host.as_str()) {
                return near.write_all(&[5, 2, 0, 1, 0, 0, 0, 0, 0, 0]).await;
            }
            count.fetch_add(1, Ordering::Relaxed);
            near.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).await?;
            copy_bidirectional(&mut near, &mut dial(target).await?).await.map(drop)
        }
    });
    (port.await, tunnels)
}

async fn socks_admits(near: &mut TcpStream, login: Option<&str>) -> std::io::Result<bool> {
    let method = if login.is_some() { 2 } else { 0 };
    let offered = near.read_u8().await? == 5 && counted(near).await?.as_bytes().contains(&method);
    near.write_all(&[5, if offered { method } else { 0xFF }]).await?;
    let Some(login) = login.filter(|_| offered) else { return Ok(offered) };
    near.read_u8().await?;
    let right = [counted(near).await?, counted(near).await?].join(":") == login;
    near.write_all(&[1, u8::from(!right)]).await?;
    Ok(right)
}

/// Reads a length of one byte, and that many more.
async fn counted(stream: &mut TcpStream) -> std::io::Result<String> {
    let mut bytes = vec![0; stream.read_u8().await?.into()];
    stream.read_exact(&mut bytes).await?;
    Ok(String::from_utf8_lossy(&bytes).into())
}
