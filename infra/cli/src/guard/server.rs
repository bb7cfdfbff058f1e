//! The guard's connections: how many, for how long, and how they end.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Guard;

/// Further callers wait in the listener's backlog.
const MAX_CONNECTIONS: usize = 1024;
/// Also how long a connection may be idle, so it is above the minute for which load balancers keep theirs.
const HEAD_TIMEOUT: Duration = Duration::from_secs(75);
const MAX_HEAD_BYTES: usize = 64 * 1024;
/// After this a connection closes with its next answer, so that a caller that never reads cannot keep it.
const MAX_CONNECTION_AGE: Duration = Duration::from_secs(600);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

/// Serves until `shutdown`, and then until the requests under way are answered.
pub async fn serve(guard: Guard, listener: TcpListener, shutdown: impl Future<Output = ()>) {
    let (guard, closing, mut connections) = (Arc::new(guard), watch::Sender::new(()), JoinSet::new());
    let mut shutdown = pin!(shutdown);
    loop {
        tokio::select! {
            () = &mut shutdown => break,
            Some(_) = connections.join_next() => {}
            accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                Ok((stream, peer)) => drop(connections.spawn(converse(guard.clone(), stream, peer, closing.subscribe()))),
                Err(error) => {
                    tracing::warn!(%error, "a connection was not accepted");
                    sleep(PAUSE_AFTER_ERROR).await;
                }
            },
        }
    }
    drop((listener, closing));
    tracing::info!(connections = connections.len(), "stopping");
    while connections.join_next().await.is_some() {}
}

async fn converse(guard: Arc<Guard>, stream: TcpStream, peer: SocketAddr, mut closing: watch::Receiver<()>) {
    // A caller that hangs up or breaks the protocol is its own problem, and not worth a line in the log.
    let _ = stream.set_nodelay(true);
    let service = service_fn(|request| {
        let guard = guard.clone();
        async move { Ok::<_, Infallible>(guard.handle(request, peer.ip()).await) }
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(HEAD_TIMEOUT).max_buf_size(MAX_HEAD_BYTES);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        _ = &mut connection => return,
        _ = closing.changed() => {}
        () = sleep(MAX_CONNECTION_AGE) => {}
    }
    connection.as_mut().graceful_shutdown();
    // Room for a body to arrive, and for its answer.
    let _ = timeout(2 * guard.timeout(), connection).await;
}
