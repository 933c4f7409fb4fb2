//! Ports, and things to put between the operator and a server.

use std::{
    net::Ipv4Addr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader, copy_bidirectional},
    net::{TcpListener, TcpStream},
    sync::watch,
};
use tokio_rustls::{
    TlsAcceptor,
    rustls::{ServerConfig, crypto::aws_lc_rs::default_provider},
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

/// Serves a port over TLS as `localhost`. Gives the new port, and the certificate to trust.
pub async fn tls(target: u16) -> (u16, String) {
    let issued = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let key = issued.signing_key.serialize_der().try_into().unwrap();
    let config = ServerConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap();
    let config = config.with_no_client_auth().with_single_cert(vec![issued.cert.der().clone()], key);
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
    let port = serve(move |near| {
        let accepting = acceptor.accept(near);
        async move { copy_bidirectional(&mut accepting.await?, &mut dial(target).await?).await.map(drop) }
    });
    (port.await, issued.cert.pem())
}

/// An HTTP proxy that tunnels to `localhost:target` and nowhere else. Gives its port, and counts tunnels.
pub async fn proxy(target: u16) -> (u16, Arc<AtomicUsize>) {
    let tunnels = Arc::new(AtomicUsize::new(0));
    let count = tunnels.clone();
    let port = serve(move |near| {
        let count = count.clone();
        async move {
            let (mut near, mut head) = (BufReader::new(near), String::new());
            while near.read_line(&mut head).await? > 2 {}
            if !head.starts_with(&format!("CONNECT localhost:{target} ")) {
                return near.write_all(b"HTTP/1.1 403 Forbidden\r\n\r\n").await;
            }
            count.fetch_add(1, Ordering::Relaxed);
            near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
            copy_bidirectional(&mut near, &mut dial(target).await?).await.map(drop)
        }
    });
    (port.await, tunnels)
}
