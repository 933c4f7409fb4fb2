//! Opens a connection to the API server, directly or through a proxy.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use http::Uri;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_rustls::{HttpsConnector, MaybeHttpsStream};
use hyper_util::{
    client::{
        legacy::connect::{
            Connected, Connection, HttpConnector,
            proxy::{SocksV5, Tunnel},
        },
        proxy::matcher::Intercept,
    },
    rt::TokioIo,
};
use tokio::net::TcpStream;
use tower::{BoxError, ServiceExt};

use crate::vendors::transport::tls::causes;

type Stream = MaybeHttpsStream<TokioIo<TcpStream>>;

pub fn tcp() -> HttpConnector {
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    // With Nagle's algorithm on, a connection's first request would wait for the delayed acknowledgement of the
    // handshake's last packet.
    tcp.set_nodelay(true);
    tcp
}

fn is_socks(proxy: &Intercept) -> bool {
    proxy.uri().scheme_str() == Some("socks5h")
}

/// Whether requests are sent to the proxy for forwarding, rather than through a tunnel. That is the case for a plain
/// HTTP server behind an HTTP proxy, since many HTTP proxies open tunnels only for TLS.
pub fn forwards(proxy: &Intercept, server: &Uri) -> bool {
    !is_socks(proxy) && server.scheme_str() == Some("http")
}

pub async fn dial(
    server: Uri,
    proxy: Option<Intercept>,
    to_proxy: HttpsConnector<HttpConnector>,
) -> Result<Link, BoxError> {
    let forwarded = proxy.as_ref().is_some_and(|proxy| forwards(proxy, &server));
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
    proxy: Intercept,
    to_proxy: HttpsConnector<HttpConnector>,
) -> Result<Stream, BoxError> {
    if is_socks(&proxy) {
        let mut socks = SocksV5::new(proxy.uri().clone(), tcp());
        if let Some((user, password)) = proxy.raw_auth() {
            socks = socks.with_auth(user.into(), password.into());
        }
        Ok(Stream::Http(socks.oneshot(server).await?))
    } else if forwards(&proxy, &server) {
        to_proxy.oneshot(proxy.uri().clone()).await
    } else {
        let mut tunnel = Tunnel::new(proxy.uri().clone(), to_proxy);
        if let Some(header) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(header.clone());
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
