//! The HTTP side: listens, logs, applies latency and faults, and hands requests on.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Incoming};
use hyper::http::request::Parts;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::Runtime;

use crate::call::{Call, Op};
use crate::faults::{Fault, Trap};
use crate::reply::{Escaped, Refusal, Reply, http_date};
use crate::world::Shared;
use crate::{cloudflare, cloudfront, s3, sts, wire};

/// The length of the queue of new connections. Clients open hundreds of connections at once, and a
/// dropped SYN costs a second.
const BACKLOG: u32 = 4096;

#[derive(Clone)]
pub(crate) enum Service {
    Api,
    Edge { distribution: String },
    Zone { zone: String },
}

pub(crate) fn listen(runtime: &Runtime, shared: &Arc<Shared>, service: Service) -> SocketAddr {
    let _context = runtime.enter();
    let listener = bind().expect("a free loopback port");
    let address = listener.local_addr().expect("a bound socket");
    runtime.spawn(accept(listener, Arc::clone(shared), service));
    address
}

fn bind() -> io::Result<TcpListener> {
    let socket = TcpSocket::new_v4()?;
    socket.bind((Ipv4Addr::LOCALHOST, 0).into())?;
    socket.listen(BACKLOG)
}

async fn accept(listener: TcpListener, shared: Arc<Shared>, service: Service) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors: wait for a connection to close.
            tokio::time::sleep(Duration::from_millis(10)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let shared = Arc::clone(&shared);
        let service = service.clone();
        tokio::spawn(async move {
            let Ok(stream) = wire::connect(&shared, stream).await else { return };
            let handler = service_fn(|request| exchange(&shared, &service, request));
            // Clients are killed and replies lost on purpose, so errors are routine.
            let _ = http1::Builder::new().serve_connection(TokioIo::new(stream), handler).await;
        });
    }
}

/// Handles one request. An error makes hyper close the connection without a reply.
async fn exchange(
    shared: &Shared,
    service: &Service,
    request: Request<Incoming>,
) -> io::Result<Response<Full<Bytes>>> {
    let (head, body) = request.into_parts();
    let mut call = route(service, &head);
    let (arrival, latency, trap) = {
        let mut traffic = shared.traffic();
        traffic.arrivals += 1;
        let arrival = traffic.arrivals;
        call.request_id = request_id(arrival);
        traffic.log.insert(arrival, call.clone());
        (arrival, traffic.latency, traffic.faults.trap_for(&call))
    };
    let body = read_body(body).await?;
    if !latency.is_zero() {
        tokio::time::sleep(latency).await;
    }
    let reply = match trap {
        Some(trap) => answer_with_fault(shared, &call, body, trap).await,
        None => Some(answer(shared, &call, body)),
    };
    if let Some(logged) = shared.traffic().log.get_mut(&arrival) {
        logged.ended = Some(Instant::now());
        logged.status = reply.as_ref().map(|reply| reply.status);
    }
    let reply = with_request_id(reply.ok_or(io::ErrorKind::ConnectionReset)?, &call);
    let now = shared.world().now();
    let mut response = Response::builder().status(reply.status).header("date", http_date(now));
    for (name, value) in reply.headers {
        response = response.header(name, value);
    }
    response.body(Full::new(reply.body)).map_err(io::Error::other)
}

/// Sixteen characters that differ for each request, as S3's are.
fn request_id(arrival: impl Hash) -> String {
    format!("{:016X}", BuildHasherDefault::<DefaultHasher>::default().hash_one(arrival))
}

/// Adds the request's ID, in the header that its service uses.
fn with_request_id(reply: Reply, call: &Call) -> Reply {
    let id = &call.request_id;
    match call.op {
        Op::PurgeCache | Op::ZoneVisit => reply.with("cf-ray", id),
        op if op.is_edge() => reply.with("x-amz-cf-id", id),
        op if op.is_cloudfront_api() || op == Op::AssumeRole => reply.with("x-amzn-requestid", id),
        _ => reply.with("x-amz-request-id", id).with("x-amz-id-2", format_args!("host/{id}=")),
    }
}

fn route(service: &Service, head: &Parts) -> Call {
    match service {
        Service::Edge { distribution } => cloudfront::route_visit(distribution, head),
        Service::Zone { zone } => cloudflare::route_visit(zone, head),
        Service::Api => sts::route(head)
            .or_else(|| cloudfront::route(head))
            .or_else(|| cloudflare::route(head))
            .unwrap_or_else(|| s3::route(head)),
    }
}

/// Reads a request's body into a buffer of the right size, since objects outlive the connection's
/// buffers.
async fn read_body(mut body: Incoming) -> io::Result<Bytes> {
    let mut bytes = Vec::with_capacity(body.size_hint().lower() as usize);
    while let Some(frame) = body.frame().await {
        if let Some(data) = frame.map_err(io::Error::other)?.data_ref() {
            bytes.extend_from_slice(data);
        }
    }
    Ok(bytes.into())
}

fn answer(shared: &Shared, call: &Call, body: Bytes) -> Reply {
    let outcome = if call.op.is_edge() {
        Ok(cloudfront::answer_visit(shared, call))
    } else if call.op == Op::AssumeRole {
        sts::answer(shared, call, &body)
    } else if call.op == Op::ZoneVisit {
        Ok(cloudflare::answer_visit(shared, call))
    } else if call.op == Op::PurgeCache {
        cloudflare::answer(shared, call, &body)
    } else if call.op.is_cloudfront_api() && call.header("authorization").is_none() {
        Err(Refusal::ACCESS_DENIED)
    } else if call.op.is_cloudfront_api() {
        cloudfront::answer(shared, call, &body)
    } else {
        s3::answer(shared, call, body)
    };
    outcome.unwrap_or_else(|refusal| refuse(call, refusal))
}

async fn answer_with_fault(shared: &Shared, call: &Call, body: Bytes, trap: Trap) -> Option<Reply> {
    match trap.fault {
        Fault::Error(status, code) => {
            trap.count_hit();
            Some(refuse(call, Refusal(status, code, "The request failed")))
        }
        Fault::QuoteRequest(status, code) => {
            trap.count_hit();
            let mut quoted = format!("The request was for {} with", call.key);
            for (name, value) in call.headers() {
                quoted += &format!("\n{name}:{value}");
            }
            Some(refuse(call, Refusal(status, code, Escaped(&quoted).to_string().leak())))
        }
        Fault::LoseReply => {
            answer(shared, call, body);
            trap.count_hit();
            None
        }
        Fault::Hold => {
            trap.hold().await;
            Some(answer(shared, call, body))
        }
        Fault::HoldReply => {
            let reply = answer(shared, call, body);
            trap.hold().await;
            Some(reply)
        }
    }
}

fn refuse(call: &Call, refusal: Refusal) -> Reply {
    if call.op == Op::PurgeCache {
        cloudflare::in_cloudflare_form(refusal)
    } else if call.op.is_cloudfront_api() || call.op == Op::AssumeRole {
        refusal.in_cloudfront_form()
    } else {
        refusal.in_s3_form()
    }
}
