//! What lies between a client and a server: an uplink with one queue, and TLS.

use std::io;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::OwnedReadHalf;
use tokio::sync::mpsc;
use tokio::time::{sleep, sleep_until};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;

use crate::world::{Shared, Uplink};

/// The first byte of a TLS handshake. Every port speaks both HTTP and HTTPS.
const HANDSHAKE: u8 = 0x16;
const CHUNK: usize = 16 << 10;

static TLS: LazyLock<Tls> = LazyLock::new(|| Tls::generate().expect("a certificate for loopback"));

pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// The certificate of the authority that signs for every fake's HTTPS. It is new in each process.
pub fn ca_pem() -> &'static str {
    &TLS.ca_pem
}

pub(crate) async fn connect(shared: &Arc<Shared>, socket: TcpStream) -> io::Result<impl Stream> {
    let mut first = [0];
    socket.peek(&mut first).await?;
    let is_limited = shared.traffic().uplink.is_some();
    let stream: Box<dyn Stream> =
        if is_limited { Box::new(through_uplink(shared, socket)) } else { Box::new(socket) };
    if first != [HANDSHAKE] {
        return Ok(stream);
    }
    // One round trip for TCP, and one for TLS 1.3.
    let latency = shared.traffic().latency;
    sleep(2 * latency).await;
    Ok(Box::new(TLS.acceptor.accept(stream).await?))
}

/// Takes whatever the client sends at once, and hands it on at the uplink's pace. No real
/// queue is deeper: nothing is dropped, so TCP never slows down.
fn through_uplink(shared: &Arc<Shared>, socket: TcpStream) -> impl Stream + use<> {
    let (from_client, to_client) = socket.into_split();
    let (mut to_server, delayed) = tokio::io::duplex(4 * CHUNK);
    let (queue, mut queued) = mpsc::unbounded_channel();
    tokio::spawn(enqueue(Arc::clone(shared), from_client, queue));
    tokio::spawn(async move {
        while let Some((due, chunk)) = queued.recv().await {
            sleep_until(due.into()).await;
            to_server.write_all(&chunk).await?;
        }
        io::Result::Ok(())
    });
    tokio::io::join(delayed, to_client)
}

async fn enqueue(
    shared: Arc<Shared>,
    mut from_client: OwnedReadHalf,
    queue: mpsc::UnboundedSender<(Instant, Bytes)>,
) {
    let join_queue = |bytes| match &mut shared.traffic().uplink {
        Some(uplink) => take_turn(uplink, bytes),
        None => Instant::now(),
    };
    // The SYN waits in the queue too.
    sleep_until(join_queue(0).into()).await;
    let mut buffer = vec![0; CHUNK];
    while let Ok(length @ 1..) = from_client.read(&mut buffer).await {
        if queue.send((join_queue(length), Bytes::copy_from_slice(&buffer[..length]))).is_err() {
            return;
        }
    }
}

/// When `bytes` that are sent now have got through.
fn take_turn(uplink: &mut Uplink, bytes: usize) -> Instant {
    let now = Instant::now();
    let sending = Duration::from_secs_f64(bytes as f64 * 8.0 / uplink.bits_per_second as f64);
    uplink.free_at = uplink.free_at.max(now) + sending;
    uplink.longest_wait = uplink.longest_wait.max(uplink.free_at - now);
    uplink.free_at
}

struct Tls {
    ca_pem: String,
    acceptor: TlsAcceptor,
}

impl Tls {
    fn generate() -> Result<Self, Box<dyn std::error::Error>> {
        // The default, P-384, costs a client far more to check than the RSA that S3 has.
        let new_key = || KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256);
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "fake-aws authority");
        let authority = CertifiedIssuer::self_signed(authority, new_key()?)?;
        let key = new_key()?;
        let names = ["127.0.0.1", "localhost"].map(str::to_owned);
        let certificate = CertificateParams::new(names)?.signed_by(&key, &authority)?;
        let config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()?;
        let config = config.with_no_client_auth().with_single_cert(
            vec![certificate.der().clone()],
            PrivateKeyDer::Pkcs8(key.serialize_der().into()),
        )?;
        Ok(Self { ca_pem: authority.pem(), acceptor: Arc::new(config).into() })
    }
}
