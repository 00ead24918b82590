//! Being asked to stop.

use std::{io, process, time::Duration};

use futures_util::future::select_all;
use tokio::{task::JoinHandle, time::sleep};

/// After a signal, how long a clean stop may take. A reader that has stalled can hold it up.
const STOP_LIMIT: Duration = Duration::from_secs(5);

/// A task that ends at SIGINT or SIGTERM. A command that `owns_terminal` must restore the terminal,
/// so its task ends at SIGHUP and SIGQUIT too.
pub fn interruption(owns_terminal: bool) -> io::Result<JoinHandle<()>> {
    let signals = listen(owns_terminal)?;
    Ok(tokio::spawn(async move {
        select_all(signals).await;
        tokio::spawn(async {
            sleep(STOP_LIMIT).await;
            process::exit(0);
        });
    }))
}

type Signal = futures_util::future::BoxFuture<'static, Option<()>>;

#[cfg(unix)]
fn listen(owns_terminal: bool) -> io::Result<Vec<Signal>> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut kinds = vec![SignalKind::interrupt(), SignalKind::terminate()];
    if owns_terminal {
        kinds.extend([SignalKind::hangup(), SignalKind::quit()]);
    }
    let wait_for = |kind| -> io::Result<Signal> {
        let mut signal = signal(kind)?;
        Ok(Box::pin(async move { signal.recv().await }))
    };
    kinds.into_iter().map(wait_for).collect()
}

#[cfg(windows)]
fn listen(_owns_terminal: bool) -> io::Result<Vec<Signal>> {
    use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};

    let (mut interrupt, mut quit, mut close) = (ctrl_c()?, ctrl_break()?, ctrl_close()?);
    Ok(vec![
        Box::pin(async move { interrupt.recv().await }),
        Box::pin(async move { quit.recv().await }),
        Box::pin(async move { close.recv().await }),
    ])
}
