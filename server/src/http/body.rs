//! Reads a request's body within its limits, and makes responses.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use tokio::time::{Instant, timeout_at};

use crate::failure::{Code, Failure, Result};

pub type Response = hyper::Response<Full<Bytes>>;

/// Each of these earns a body another second, so that a trickle cannot hold a connection.
const SLOWEST_BYTES_A_SECOND: usize = 64 << 10;
/// How long the rest of a refused body is read. A client that is cut off while it sends never sees why.
const DISCARD_TIME: Duration = Duration::from_secs(2);

pub async fn read_body(mut body: Incoming, most_bytes: usize, patience: Duration) -> Result<Bytes> {
    let (started, mut bytes) = (Instant::now(), Vec::new());
    loop {
        let earned = Duration::from_secs((bytes.len() / SLOWEST_BYTES_A_SECOND) as u64);
        let deadline = (started + earned).min(Instant::now()) + patience;
        let Ok(frame) = timeout_at(deadline, body.frame()).await else {
            return Err(Code::Timeout.because("the request's body came too slowly (--idle-timeout)"));
        };
        let Some(frame) = frame else { return Ok(bytes.into()) };
        let data = frame.map_err(Failure::malformed)?.into_data().unwrap_or_default();
        let promised = usize::try_from(hyper::body::Body::size_hint(&body).lower()).unwrap_or(usize::MAX);
        if promised.saturating_add(bytes.len() + data.len()) > most_bytes {
            discard(body).await;
            return Err(Code::Limit.because(format!(
                "the request passes the limit of {most_bytes} bytes (--max-message, for a query)"
            )));
        }
        bytes.extend_from_slice(&data);
    }
}

pub async fn discard(mut body: Incoming) {
    let discarding = async { while let Some(Ok(_)) = body.frame().await {} };
    let _ = tokio::time::timeout(DISCARD_TIME, discarding).await;
}

pub fn with_type(content_type: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(Full::new(body));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

pub fn json(value: &serde_json::Value) -> Response {
    with_type("application/json", value.to_string().into())
}

pub fn empty(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}
