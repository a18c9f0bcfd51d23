//! The command line, and the checks on it that keep a server from being opened by accident.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Parser};

use crate::service::Limits;

/// Serves typelog databases to TypeDB's drivers, and through TypeDB's HTTP API.
///
/// The user is `admin`, and the password is TYPELOG_PASSWORD. Without it, a random one is printed.
#[derive(Parser)]
#[command(version, group = ArgGroup::new("storage").required(true))]
pub struct Flags {
    /// The folder that holds one database directory for each name
    #[arg(long, value_name = "FOLDER", group = "storage")]
    pub data: Option<PathBuf>,
    /// Keep every database in memory, and lose it on exit
    #[arg(long, group = "storage")]
    in_memory: bool,
    /// Where drivers connect. Port 0 takes any free port
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:1729", value_parser = address)]
    pub address: SocketAddr,
    /// Where the HTTP API is
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:8000", value_parser = address)]
    pub http_address: SocketAddr,

    /// Use TLS on both addresses, with this chain of certificates in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key", help_heading = "Access")]
    pub tls_certificate: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_certificate", help_heading = "Access")]
    pub tls_key: Option<PathBuf>,
    /// Listen beyond loopback without TLS, so that the password and the data cross the network in the clear
    #[arg(long, conflicts_with = "tls_certificate", help_heading = "Access")]
    unprotected: bool,
    /// Let in web pages from this origin, such as https://studio.typedb.com. May be repeated
    #[arg(long, value_name = "ORIGIN", value_parser = origin, help_heading = "Access")]
    pub allow_origin: Vec<String>,
    /// How long a token is good for. Drivers then sign in again by themselves
    #[arg(long, value_name = "TIME", default_value = "4h", value_parser = time, help_heading = "Access")]
    pub token_lifetime: Duration,

    /// How many threads share the work of a database's queries [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Limits")]
    threads: Option<usize>,
    /// Stop a query after this long, such as 500ms or 30s [default: when its transaction times out]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Limits")]
    time_limit: Option<Duration>,
    /// Stop a query that needs more working memory
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = size, help_heading = "Limits")]
    memory_limit: usize,
    /// The largest request, and the largest HTTP answer
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = size, help_heading = "Limits")]
    max_message: usize,
    /// How many transactions may be open. One driver may hold half of them
    #[arg(long, value_name = "N", default_value = "1024", value_parser = count, help_heading = "Limits")]
    max_transactions: usize,
    /// How many connections may be signed in
    #[arg(long, value_name = "N", default_value = "1024", value_parser = count, help_heading = "Limits")]
    max_connections: usize,
    /// How long a client may stall, and a transaction lie idle while others are refused
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = time, help_heading = "Limits")]
    idle_timeout: Duration,
}

impl Flags {
    /// Refuses to put a password on a network in the clear, unless that was asked for.
    pub fn check_exposure(&self) -> Result<(), String> {
        let is_allowed = self.tls_certificate.is_some() || self.unprotected;
        match [self.address, self.http_address].iter().find(|it| !it.ip().to_canonical().is_loopback()) {
            Some(address) if !is_allowed => Err(format!(
                "other machines could reach {address}, and nothing would be encrypted: give \
                 --tls-certificate and --tls-key, or --unprotected"
            )),
            _ => Ok(()),
        }
    }

    pub fn options(&self) -> typelog::Options {
        typelog::Options::new()
            .threads(self.threads.unwrap_or(0))
            .time_limit(self.time_limit)
            .memory_limit(Some(self.memory_limit))
    }

    pub fn limits(&self) -> Limits {
        Limits {
            message_bytes: self.max_message,
            memory_bytes: self.memory_limit,
            transactions: self.max_transactions,
            connections: self.max_connections,
            idle: self.idle_timeout,
        }
    }
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found: Vec<_> = text.to_socket_addrs().map_err(|error| error.to_string())?.collect();
    // `localhost` is both, and every client can reach the IPv4 one.
    let chosen = found.iter().find(|address| address.is_ipv4()).or(found.first());
    chosen.copied().ok_or_else(|| "the host has no address".into())
}

/// As a browser writes it, since origins are compared as text.
fn origin(text: &str) -> Result<String, &'static str> {
    let origin = text.trim_end_matches('/').to_ascii_lowercase();
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte);
    match origin.split_once("://") {
        Some((scheme, host))
            if [scheme, host].iter().all(|it| !it.is_empty() && it.bytes().all(is_plain)) =>
        {
            Ok(origin)
        }
        _ => Err("write one origin, with no path or wildcard, such as https://studio.typedb.com"),
    }
}

fn count(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|count| (1..=65_536).contains(count)).ok_or("write a number from 1 to 65536")
}

fn time(text: &str) -> Result<Duration, &'static str> {
    const YEAR: Duration = Duration::from_hours(365 * 24);
    let time = humantime::parse_duration(text).ok().filter(|time| !time.is_zero() && *time <= YEAR);
    time.ok_or("write a time of up to a year, such as 500ms, 30s, 5m or 1h")
}

fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = parse_size::parse_size(text).ok().and_then(|bytes| usize::try_from(bytes).ok());
    bytes.filter(|&bytes| bytes > 0).ok_or("write a size such as 512MB or 4GiB")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Flags, clap::Error> {
        Flags::try_parse_from(["typelog-server", "--in-memory"].into_iter().chain(line.split_whitespace()))
    }

    #[test]
    fn only_loopback_is_served_without_tls_or_consent() {
        let is_allowed = |line: &str| parse(line).unwrap().check_exposure().is_ok();
        assert!(is_allowed(""));
        assert!(is_allowed("--address [::1]:0 --http-address 127.0.0.2:0"));
        for exposed in ["--address 0.0.0.0:1729", "--http-address [::]:8000", "--address 192.0.2.1:1729"] {
            assert!(!is_allowed(exposed), "{exposed}");
            assert!(is_allowed(&format!("{exposed} --unprotected")));
            assert!(is_allowed(&format!("{exposed} --tls-certificate a --tls-key b")));
        }
    }

    #[test]
    fn origins_are_named_one_by_one() {
        assert_eq!(origin("https://Studio.TypeDB.com/"), Ok("https://studio.typedb.com".into()));
        for loose in ["*", "null", "https://*.typedb.com", "typedb.com", "https://typedb.com/studio"] {
            assert!(origin(loose).is_err(), "{loose}");
        }
    }

    #[test]
    fn senseless_flags_are_refused() {
        for line in
            ["--data d", "--tls-key k", "--max-transactions 0", "--time-limit 0s", "--max-message big"]
        {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
