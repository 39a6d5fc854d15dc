//! A request, as handlers, fault predicates and the log see it.

use std::time::Instant;

use hyper::header::HeaderName;
use hyper::http::request::Parts;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// A sign-in at STS, with keys or with a web identity.
    AssumeRole,
    HeadBucket,
    GetBucketLocation,
    GetBucketLifecycle,
    GetBucketVersioning,
    ListObjects,
    GetObject,
    HeadObject,
    PutObject,
    CopyObject,
    DeleteObject,
    DeleteObjects,
    CreateMultipartUpload,
    UploadPart,
    CompleteMultipartUpload,
    AbortMultipartUpload,
    GetDistribution,
    ListDistributions,
    GetCachePolicy,
    CreateInvalidation,
    GetInvalidation,
    GetFunction,
    DescribeFunction,
    UpdateFunction,
    TestFunction,
    PublishFunction,
    /// A visitor's GET, through a distribution.
    EdgeGet,
    /// A visitor's HEAD, through a distribution.
    EdgeHead,
    /// A purge, at Cloudflare's API.
    PurgeCache,
    /// A visitor's request, through a Cloudflare zone.
    ZoneVisit,
    Unsupported,
}

impl Op {
    /// Whether it changes a bucket or an edge.
    pub fn is_write(self) -> bool {
        matches!(
            self,
            Self::PutObject
                | Self::CopyObject
                | Self::DeleteObject
                | Self::DeleteObjects
                | Self::CreateMultipartUpload
                | Self::UploadPart
                | Self::CompleteMultipartUpload
                | Self::AbortMultipartUpload
                | Self::CreateInvalidation
                | Self::UpdateFunction
                | Self::PublishFunction
                | Self::PurgeCache
        )
    }

    pub fn is_cloudfront_api(self) -> bool {
        matches!(
            self,
            Self::GetDistribution
                | Self::ListDistributions
                | Self::GetCachePolicy
                | Self::CreateInvalidation
                | Self::GetInvalidation
        ) || self.is_function_api()
    }

    pub(crate) fn is_function_api(self) -> bool {
        matches!(
            self,
            Self::GetFunction
                | Self::DescribeFunction
                | Self::UpdateFunction
                | Self::TestFunction
                | Self::PublishFunction
        )
    }

    pub fn is_edge(self) -> bool {
        matches!(self, Self::EdgeGet | Self::EdgeHead)
    }
}

#[derive(Clone, Debug)]
pub struct Call {
    pub op: Op,
    /// The bucket's name or the distribution's ID.
    pub resource: String,
    /// The decoded object key, the invalidation's ID, or the raw path asked of an edge.
    pub key: String,
    pub started: Instant,
    /// When the server finished with the request. It is `None` while in flight, and for good if the
    /// client hung up first.
    pub ended: Option<Instant>,
    /// The reply's status, or `None` if no reply was sent.
    pub status: Option<u16>,
    /// The ID that the service gives the request, and sends in a header of its reply.
    pub request_id: String,
    query: Vec<(String, String)>,
    headers: Vec<(HeaderName, String)>,
}

impl Call {
    /// Makes a call whose operation is not yet known. It copies the headers, as a `HeaderValue`
    /// would pin the connection's whole read buffer.
    pub(crate) fn unrouted(head: &Parts) -> Self {
        let query = head.uri.query().unwrap_or_default();
        let headers = head.headers.iter().map(|(name, value)| {
            let value = String::from_utf8_lossy(value.as_bytes());
            (name.clone(), value.into_owned())
        });
        Self {
            op: Op::Unsupported,
            resource: String::new(),
            key: String::new(),
            started: Instant::now(),
            ended: None,
            status: None,
            request_id: String::new(),
            query: url::form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
            headers: headers.collect(),
        }
    }

    /// A request header, by its lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers().find_map(|(found, value)| (found == name).then_some(value))
    }

    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// A decoded query parameter.
    pub fn param(&self, name: &str) -> Option<&str> {
        self.query.iter().find_map(|(found, value)| (found == name).then_some(value.as_str()))
    }

    /// Whether this was answered before `other` arrived.
    pub fn precedes(&self, other: &Call) -> bool {
        self.ended.is_some_and(|ended| ended <= other.started)
    }
}

/// The longest chain of requests in which each arrived after the one before was answered.
///
/// This is an upper bound on the round trips that the client had to wait for. It is
/// exact when the latency exceeds the time the client takes to send a parallel batch.
pub fn sequential_round_trips(calls: &[Call]) -> usize {
    let mut spans: Vec<_> =
        calls.iter().filter_map(|call| Some((call.ended?, call.started))).collect();
    spans.sort_unstable();
    // Interval scheduling: always taking the earliest end gives a longest chain.
    let mut chain_end = None;
    let mut length = 0;
    for (ended, started) in spans {
        if chain_end.is_none_or(|end| end <= started) {
            chain_end = Some(ended);
            length += 1;
        }
    }
    length
}
