//! One stream between two quinn endpoints with default settings: the most that a hop could carry.

use std::{
    env, fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use bytes::Bytes;
use hopweave_tests::{Host, Process, eventually, output_of};
use quinn::{
    ClientConfig, Endpoint, ServerConfig,
    rustls::{RootCertStore, pki_types::PrivatePkcs8KeyDer},
};
use tempfile::TempDir;

/// The second host of a line.
const RECEIVER: &str = "10.0.0.2:4433";
const NAME: &str = "receiver";

#[derive(clap::Subcommand)]
pub enum End {
    Receive { certificate: PathBuf },
    Send { certificate: PathBuf, seconds: u64 },
}

/// Megabits a second from the first host of a line to the second.
pub fn throughput(sender: &Host, receiver: &Host, seconds: u64) -> f64 {
    let (program, folder) = (env::current_exe().unwrap(), TempDir::new().unwrap());
    let certificate = folder.path().join("certificate");
    let mut receive = receiver.command(&program);
    let _receiver = Process::spawn(receive.args(["quinn", "receive"]).arg(&certificate));
    let written = || {
        fs::metadata(&certificate)
            .ok()
            .filter(|file| file.len() > 0)
    };
    eventually("quinn's certificate", written);
    let mut send = sender.command(&program);
    send.args(["quinn", "send"]).arg(&certificate);
    let rate = output_of(send.arg(seconds.to_string()));
    rate.trim().parse().unwrap()
}

impl End {
    pub fn run(self) -> Result<()> {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let (runtime, address) = (runtime.enable_all().build()?, RECEIVER.parse()?);
        match self {
            Self::Receive { certificate } => runtime.block_on(receive(address, &certificate)),
            Self::Send {
                certificate,
                seconds,
            } => runtime.block_on(send(address, &certificate, Duration::from_secs(seconds))),
        }
    }
}

async fn receive(address: SocketAddr, certificate: &Path) -> Result<()> {
    let own = rcgen::generate_simple_self_signed([NAME.to_owned()])?;
    let key = PrivatePkcs8KeyDer::from(own.signing_key.serialize_der());
    let config = ServerConfig::with_single_cert(vec![own.cert.der().clone()], key.into())?;
    let endpoint = Endpoint::server(config, address)?;
    fs::write(certificate, own.cert.der())?;
    let connection = endpoint.accept().await.context("nobody called")?.await?;
    let mut stream = connection.accept_uni().await?;
    let mut chunks = [const { Bytes::new() }; 64];
    while stream.read_chunks(&mut chunks).await?.is_some() {}
    connection.closed().await;
    Ok(())
}

async fn send(to: SocketAddr, certificate: &Path, time: Duration) -> Result<()> {
    let mut trusted = RootCertStore::empty();
    trusted.add(fs::read(certificate)?.into())?;
    let config = ClientConfig::with_root_certificates(Arc::new(trusted))?;
    let endpoint = Endpoint::client(([0; 4], 0).into())?;
    let connection = endpoint.connect_with(config, to, NAME)?.await?;
    let mut stream = connection.open_uni().await?;
    let chunk = Bytes::from(vec![0; 128 * 1024]);
    let (start, mut bytes) = (Instant::now(), 0);
    while start.elapsed() < time {
        stream.write_chunk(chunk.clone()).await?;
        bytes += chunk.len();
    }
    stream.finish()?;
    stream.stopped().await?;
    println!("{}", bytes as f64 * 8e-6 / start.elapsed().as_secs_f64());
    Ok(())
}
