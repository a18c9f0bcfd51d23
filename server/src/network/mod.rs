//! Accepts connections, speaks TLS and HTTP on them, and closes those that are dismissed.

pub mod tls;

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use crate::service::{Client, Limits, SIGN_IN_TIME, Service};
use crate::{grpc, http};

const HEADER_BYTES: u32 = 64 << 10;
/// A driver that does not answer a ping within this time has gone, though its socket was never closed.
const PING_TIME: Duration = Duration::from_secs(20);
/// How long a dismissed connection has to take its last replies.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub enum Protocol {
    Grpc,
    Http,
}

pub struct Listener {
    socket: TcpListener,
    protocol: Protocol,
    tls: Option<TlsAcceptor>,
}

impl Listener {
    pub async fn bind(
        address: SocketAddr,
        protocol: Protocol,
        tls: Option<TlsAcceptor>,
    ) -> Result<Self, String> {
        let flag = match protocol {
            Protocol::Grpc => "--address",
            Protocol::Http => "--http-address",
        };
        let socket = TcpListener::bind(address).await;
        let socket = socket.map_err(|error| format!("cannot listen on {address} ({flag}): {error}"))?;
        Ok(Self { socket, protocol, tls })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    pub fn url(&self) -> io::Result<String> {
        Ok(format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address()?))
    }

    /// Runs until it is dropped. The connections that it accepted then go on.
    pub async fn serve(self, service: &Arc<Service>) {
        loop {
            let Ok((stream, peer)) = self.socket.accept().await else {
                // Out of file handles, most likely, until some connection closes.
                sleep(Duration::from_millis(50)).await;
                continue;
            };
            let client = service.clients.arrive(peer.ip()).await;
            let connection = Connection { service: service.clone(), client, protocol: self.protocol };
            tokio::spawn(connection.run(stream, self.tls.clone()));
        }
    }
}

struct Connection {
    service: Arc<Service>,
    client: Arc<Client>,
    protocol: Protocol,
}

impl Connection {
    async fn run(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let _ = stream.set_nodelay(true);
        let serving = async {
            let Some(tls) = tls else { return self.speak(stream).await };
            if let Some(Ok(stream)) = self.client.dismissed.run_until_cancelled(tls.accept(stream)).await {
                self.speak(stream).await;
            }
        };
        let mut serving = pin!(serving);
        while timeout(SIGN_IN_TIME, &mut serving).await.is_err() {
            if self.has_overstayed() {
                self.client.dismissed.cancel();
            }
        }
    }

    fn has_overstayed(&self) -> bool {
        // An idle HTTP connection is closed much sooner, unless it holds an answer that is not being read.
        let is_unread = matches!(self.protocol, Protocol::Http)
            && self.client.idle_since().is_some_and(|since| since.elapsed() > self.service.limits.idle * 10);
        is_unread || !self.client.is_signed_in()
    }

    async fn speak(&self, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) {
        let (service, client, protocol) = (self.service.clone(), self.client.clone(), self.protocol);
        let handler = service_fn(move |request| {
            let (service, client) = (service.clone(), client.clone());
            async move {
                Ok::<_, Infallible>(match protocol {
                    Protocol::Grpc => grpc::respond(service, client, request).await.map(BodyExt::boxed),
                    Protocol::Http => http::respond(&service, &client, request).await.map(BodyExt::boxed),
                })
            }
        });
        let builder = builder(self.service.limits);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), handler));
        if self.client.dismissed.run_until_cancelled(&mut connection).await.is_some() {
            return;
        }
        connection.as_mut().graceful_shutdown();
        // Only a request that came with a token, just as the connection was dismissed, may take longer.
        while timeout(GRACE, &mut connection).await.is_err()
            && self.client.is_signed_in()
            && self.client.idle_since().is_none_or(|since| since.elapsed() < GRACE)
        {}
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.service.clients.leave(&self.client);
    }
}

fn builder(limits: Limits) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(limits.idle)
        .max_buf_size(HEADER_BYTES as usize);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_TIME)
        .keep_alive_timeout(PING_TIME)
        .max_header_list_size(HEADER_BYTES)
        // More than a connection may have transactions, so that one too many is refused and not left waiting.
        .max_concurrent_streams(limits.transactions as u32 + 64)
        // A few transactions with full queues must not use up the window that their connection shares.
        .initial_stream_window_size(1 << 20)
        .initial_connection_window_size(64 << 20);
    builder
}
