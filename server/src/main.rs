//! Serves typelog databases to TypeDB's drivers, and through TypeDB's HTTP API.
//!
//! [`network`] accepts connections and hands their requests to [`grpc`] or [`http`]. Those translate, and
//! [`service`] holds what they share: the password, the databases and the open transactions. Only the
//! library's public API is used.

mod failure;
mod flags;
#[cfg(test)]
mod fuzz;
mod grpc;
mod http;
mod network;
mod service;

use std::env::{self, VarError};
use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use tokio_util::sync::CancellationToken;

use flags::Flags;
use network::{Listener, Protocol};
use service::{Auth, Catalog, Service};

fn main() -> ExitCode {
    let flags = Flags::parse();
    let password = flags.check_exposure().and_then(|()| chosen_password());
    let password = password.unwrap_or_else(|why| Flags::command().error(ErrorKind::InvalidValue, why).exit());
    match run(&flags, password) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn chosen_password() -> Result<Option<String>, String> {
    match env::var("TYPELOG_PASSWORD") {
        Ok(password) if !password.is_empty() => Ok(Some(password)),
        Err(VarError::NotPresent) => Ok(None),
        _ => Err("TYPELOG_PASSWORD is empty or not UTF-8: set it, or unset it for a random password".into()),
    }
}

fn run(flags: &Flags, password: Option<String>) -> Result<(), Box<dyn Error>> {
    // The usual 1,024 open files are fewer than the limits on connections and databases allow.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        // A thread for each transaction that is at work, so that a quick query never queues behind slow ones.
        .max_blocking_threads(flags.limits().transactions + 64)
        .build()?;
    let outcome = runtime.block_on(serve(flags, password));
    runtime.shutdown_background();
    outcome
}

async fn serve(flags: &Flags, chosen: Option<String>) -> Result<(), Box<dyn Error>> {
    let tls = flags.tls_certificate.as_deref().zip(flags.tls_key.as_deref());
    let tls = tls.map(|(certificate, key)| network::tls::acceptor(certificate, key)).transpose()?;
    let grpc = Listener::bind(flags.address, Protocol::Grpc, tls.clone()).await?;
    let http = Listener::bind(flags.http_address, Protocol::Http, tls).await?;
    let catalog = Catalog::open(flags.data.as_deref(), flags.options()).map_err(|failure| failure.message)?;
    let password = chosen.clone().unwrap_or_else(service::random_password);
    let auth = Auth::new(&password, flags.token_lifetime);
    let service = Arc::new(Service::new(auth, catalog, flags.allow_origin.clone(), flags.limits()));
    let stop = stop_signal()?;

    let made = chosen.map_or_else(|| format!("password: {password}\n"), |_| String::new());
    let (address, url) = (grpc.address()?, http.url()?);
    // A closed standard output is no reason to stop serving.
    let _ = write!(io::stdout(), "address: {address}\nhttp: {url}\nuser: {}\n{made}ready\n", service::USER);

    tokio::select! {
        () = grpc.serve(&service) => {}
        () = http.serve(&service) => {}
        () = stop.cancelled() => {}
    }
    // Commits under way finish, and their clients get a moment to hear of it.
    service.sessions.shut_down().await;
    let _ = tokio::time::timeout(Duration::from_secs(2), service.clients.dismiss_all()).await;
    Ok(service.catalog.close().await.map_err(|failure| failure.message)?)
}

/// Listens for SIGTERM and Ctrl-C from now on.
fn stop_signal() -> io::Result<CancellationToken> {
    #[cfg(unix)]
    let signals = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]
    };
    #[cfg(windows)]
    let signals = [tokio::signal::windows::ctrl_c()?];
    let stop = CancellationToken::new();
    for mut signal in signals {
        let stop = stop.clone();
        tokio::spawn(async move {
            signal.recv().await;
            stop.cancel();
        });
    }
    Ok(stop)
}
