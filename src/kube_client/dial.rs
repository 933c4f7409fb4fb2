//! Opens a connection to the API server, directly or through a proxy.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use futures::future::BoxFuture;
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
use tower::{BoxError, Service};

use crate::vendor::transport::{
    proxy::Proxy,
    tls::{self, Settings},
};

const PROXY: Settings =
    Settings { address: "the proxy's URL", bundle: "the kubeconfig's certificate-authority" };

type Stream = MaybeHttpsStream<TokioIo<TcpStream>>;

#[derive(Clone)]
pub enum Dialer {
    Direct(HttpConnector),
    /// With the way to the proxy itself.
    Through(Proxy, HttpsConnector<HttpConnector>),
}

impl Service<Uri> for Dialer {
    type Response = Link;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Link, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, server: Uri) -> Self::Future {
        let dialer = self.clone();
        Box::pin(async move {
            let forwarded = matches!(&dialer, Self::Through(proxy, _) if proxy.forwards(&server));
            let stream = match dialer {
                Self::Direct(mut tcp) => MaybeHttpsStream::Http(tcp.call(server).await?),
                Self::Through(proxy, hop) => through(proxy, hop, server).await.map_err(blame_the_proxy)?,
            };
            Ok(Link { stream, forwarded })
        })
    }
}

async fn through(
    proxy: Proxy,
    mut hop: HttpsConnector<HttpConnector>,
    server: Uri,
) -> Result<Stream, BoxError> {
    if proxy.socks {
        return socks(proxy, hop, server).await;
    } else if proxy.forwards(&server) {
        return hop.call(proxy.address).await;
    }
    let mut tunnel = Tunnel::new(proxy.address.clone(), hop);
    if let Some(header) = proxy.authorization() {
        tunnel = tunnel.with_auth(header);
    }
    Ok(tunnel.call(server).await?)
}

async fn socks(proxy: Proxy, hop: HttpsConnector<HttpConnector>, server: Uri) -> Result<Stream, BoxError> {
    let mut open = SocksV5::new(proxy.address, hop);
    let Some((user, password)) = proxy.login else { return Ok(open.call(server).await?) };
    // Go offers the proxy both ways in at once, and hyper only one. `ssh -D` takes no password.
    match open.clone().with_auth(user, password).call(server.clone()).await {
        Ok(stream) => Ok(stream),
        Err(error) => Ok(open.call(server).await.map_err(|_| error)?),
    }
}

fn blame_the_proxy(error: BoxError) -> BoxError {
    let why = tls::explain(&*error, &PROXY).unwrap_or_else(|| {
        let cause = tls::causes(&*error).last().map(ToString::to_string).unwrap_or_default();
        format!("{cause}; check proxy-url, HTTPS_PROXY and NO_PROXY")
    });
    format!("no way through the proxy: {why}").into()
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
