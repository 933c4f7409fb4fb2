//! Opens a connection to the API server, directly or through a proxy.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use http::Uri;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_rustls::{HttpsConnector, MaybeHttpsStream};
use hyper_util::{
    client::legacy::connect::{
        Connected, Connection, HttpConnector,
        proxy::{SocksV5, Tunnel},
    },
    rt::TokioIo,
};
use tokio::net::TcpStream;
use tower::{BoxError, ServiceExt};

use crate::vendor::transport::{proxy::Proxy, tls::causes};

/// Shorter than every request's deadline, so that a server that cannot be reached is not taken for an overloaded one.
const CONNECT_DEADLINE: Duration = Duration::from_secs(8);

type Stream = MaybeHttpsStream<TokioIo<TcpStream>>;

pub fn tcp() -> HttpConnector {
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_connect_timeout(Some(CONNECT_DEADLINE));
    // Or a connection's first request waits for the delayed acknowledgement of the handshake's last packet.
    tcp.set_nodelay(true);
    tcp
}

pub async fn dial(
    server: Uri,
    proxy: Option<Proxy>,
    to_proxy: HttpsConnector<HttpConnector>,
) -> Result<Link, BoxError> {
    let forwarded = proxy.as_ref().is_some_and(|proxy| proxy.forwards(&server));
    let stream = match proxy {
        None => Stream::Http(tcp().oneshot(server).await?),
        Some(proxy) => through(server, proxy, to_proxy).await.map_err(|error| {
            let cause = causes(&*error).last().map(ToString::to_string).unwrap_or_default();
            format!("no way through the proxy: {cause}; check proxy-url, HTTPS_PROXY and NO_PROXY")
        })?,
    };
    Ok(Link { stream, forwarded })
}

async fn through(
    server: Uri,
    proxy: Proxy,
    to_proxy: HttpsConnector<HttpConnector>,
) -> Result<Stream, BoxError> {
    if proxy.socks {
        let mut socks = SocksV5::new(proxy.address, tcp());
        if let Some((user, password)) = proxy.login {
            socks = socks.with_auth(user, password);
        }
        Ok(Stream::Http(socks.oneshot(server).await?))
    } else if proxy.forwards(&server) {
        to_proxy.oneshot(proxy.address).await
    } else {
        let mut tunnel = Tunnel::new(proxy.address.clone(), to_proxy);
        if let Some(header) = proxy.authorization() {
            tunnel = tunnel.with_auth(header);
        }
        Ok(tunnel.oneshot(server).await?)
    }
}

/// A stream that tells hyper when to write a request's whole URL, which a forwarding proxy needs.
pub struct Link {
    stream: Stream,
    forwarded: bool,
}

impl Connection for Link {
    fn connected(&self) -> Connected {
        self.stream.connected().proxy(self.forwarded)
    }
}

impl Read for Link {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl Write for Link {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
