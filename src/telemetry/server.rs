//! The HTTP server for the kubelet's probes, `/healthz` and `/readyz`, and for `/metrics`.

use std::{
    io,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use axum::{
    Router,
    http::{StatusCode, header::CONTENT_TYPE},
    routing::get,
};
use prometheus_client::{encoding::text::encode, registry::Registry};
use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket};

/// Opens the listening socket. `0.0.0.0` and `[::]` both mean any address, of IPv4 and IPv6 alike, since the kubelet
/// probes a Pod in whichever address family the cluster has.
pub async fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    match address.ip().is_unspecified() {
        true => listen_everywhere(TcpSocket::new_v6(), address.port()).await,
        false => TcpListener::bind(address).await,
    }
}

async fn listen_everywhere(ipv6: io::Result<TcpSocket>, port: u16) -> io::Result<TcpListener> {
    // A kernel without IPv6 refuses to create an IPv6 socket. The server then listens on IPv4 alone.
    let Ok(socket) = ipv6 else { return TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)).await };
    // Whether an IPv6 socket takes IPv4 too would otherwise depend on the host's `net.ipv6.bindv6only`.
    SockRef::from(&socket).set_only_v6(false)?;
    socket.set_reuseaddr(true)?;
    socket.bind((Ipv6Addr::UNSPECIFIED, port).into())?;
    socket.listen(128)
}

pub async fn serve(listener: TcpListener, registry: Registry, ready: Arc<AtomicBool>) -> io::Result<()> {
    let registry = Arc::new(registry);
    let metrics = async move || {
        let mut text = String::new();
        encode(&mut text, &registry).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
        Ok::<_, StatusCode>((
            [(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
            text,
        ))
    };
    let readiness = async move || match ready.load(Ordering::Relaxed) {
        true => (StatusCode::OK, "ok\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "no contact with the API server\n"),
    };
    let routes = Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics));
    axum::serve(listener, routes).await
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpStream;

    use super::*;

    #[tokio::test]
    async fn any_address_takes_each_family_that_the_host_has() {
        let has_ipv6 = TcpListener::bind((Ipv6Addr::LOCALHOST, 0)).await.is_ok();
        for any in ["0.0.0.0:0", "[::]:0"] {
            let listener = listen(any.parse().unwrap()).await.unwrap();
            let address = listener.local_addr().unwrap();
            TcpStream::connect((Ipv4Addr::LOCALHOST, address.port())).await.unwrap();
            let over_ipv6 = TcpStream::connect((Ipv6Addr::LOCALHOST, address.port())).await;
            assert_eq!(over_ipv6.is_ok(), has_ipv6, "{any}");
            assert_eq!(listen(address).await.unwrap_err().kind(), io::ErrorKind::AddrInUse);
        }
    }

    #[tokio::test]
    async fn a_host_without_ipv6_is_served_over_ipv4() {
        let listener = listen_everywhere(Err(io::ErrorKind::Unsupported.into()), 0).await.unwrap();
        TcpStream::connect((Ipv4Addr::LOCALHOST, listener.local_addr().unwrap().port())).await.unwrap();
    }

    #[tokio::test]
    async fn any_other_address_is_taken_as_it_is() {
        let listener = listen((Ipv4Addr::LOCALHOST, 0).into()).await.unwrap();
        assert_eq!(listener.local_addr().unwrap().ip(), Ipv4Addr::LOCALHOST);
    }
}
