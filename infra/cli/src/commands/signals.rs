//! Being told to stop.

/// Resolves at Ctrl-C, or at the SIGTERM of a container's host.
#[cfg(unix)]
pub fn stop() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub fn stop() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Resolves when the terminal closes. Not for a server, which `nohup` must be able to keep running.
#[cfg(unix)]
pub fn hang_up() -> std::io::Result<impl Future<Output = ()>> {
    let mut signal = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    Ok(async move {
        signal.recv().await;
    })
}

#[cfg(not(unix))]
pub fn hang_up() -> std::io::Result<impl Future<Output = ()>> {
    Ok(std::future::pending())
}
