//! Serving a local store on loopback, as a CDN in front of a bucket would.

mod edge;
mod reply;
mod sites;

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use url::Url;

use self::edge::Edge;
use crate::error::{Error, Result};
use crate::model::url_path;
use crate::store::local::LocalStore;

/// Serves until the process ends, and gives the address of the site at `prefix`.
pub async fn start(store: LocalStore, prefix: &str, port: u16) -> Result<Url> {
    let busy = |cause| {
        Error::failed(format!("Cannot listen on port {port}: {cause}"))
            .hint("Choose another port with --port, or pass --port 0 to use any free one")
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(busy)?;
    let origin = format!("http://{}/", listener.local_addr().map_err(busy)?);
    tokio::spawn(accept(listener, Arc::new(Edge::new(store))));
    Ok(url_path::join(&origin.parse().expect("a socket address is a valid host"), prefix))
}

async fn accept(listener: TcpListener, edge: Arc<Edge>) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely; some will come free.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let edge = edge.clone();
        let service = service_fn(move |request| {
            let edge = edge.clone();
            async move { Ok::<_, Infallible>(edge.answer(&request).await) }
        });
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}
