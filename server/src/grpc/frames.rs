//! gRPC on top of HTTP/2: messages in a body, and a status in its trailers.
//!
//! Each message is a byte that says whether it is compressed, four bytes of length, and its bytes.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use bytes::{Buf, Bytes, BytesMut};
use http_body_util::BodyExt;
use hyper::body::{Body, Frame, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::{HeaderMap, Response};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use prost::Message;
use tokio::sync::mpsc::{self, OwnedPermit};
use tokio::time::timeout;

use super::wire::calls::{Any, DebugInfo, ErrorInfo, Status};
use crate::failure::{Code, Failure, Result};

pub const DOMAIN: &str = "typelog";
const PREFIX_BYTES: usize = 5;

/// Cuts a stream of bytes into messages. It holds what has arrived, not what a length promises.
#[derive(Default)]
pub struct Splitter(BytesMut);

impl Splitter {
    pub fn push(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    /// The next message, if all of it has arrived.
    pub fn pop(&mut self, most_bytes: usize) -> Result<Option<Bytes>> {
        let Some(&[is_compressed, length @ ..]) = self.0.first_chunk::<PREFIX_BYTES>() else {
            return Ok(None);
        };
        let length = u32::from_be_bytes(length) as usize;
        if is_compressed != 0 {
            return Err(Code::Unsupported.because("compressed messages are not supported"));
        }
        if length > most_bytes {
            return Err(Code::Limit.because(format!(
                "a message of {length} bytes passes the limit of {most_bytes} (--max-message, for a query)"
            )));
        }
        if self.0.len() - PREFIX_BYTES < length {
            return Ok(None);
        }
        self.0.advance(PREFIX_BYTES);
        let message = self.0.split_to(length).freeze();
        if self.0.is_empty() {
            // Or the room that a large message took would be kept for the whole transaction.
            self.0 = BytesMut::new();
        }
        Ok(Some(message))
    }
}

/// The messages that a client sends in one call.
pub struct Requests {
    body: Incoming,
    splitter: Splitter,
}

impl Requests {
    pub fn new(body: Incoming) -> Self {
        Self { body, splitter: Splitter::default() }
    }

    /// `None` once the client has ended its side, or gone.
    pub async fn next(&mut self, most_bytes: usize) -> Result<Option<Bytes>> {
        loop {
            if let Some(message) = self.splitter.pop(most_bytes)? {
                return Ok(Some(message));
            }
            let Some(Ok(frame)) = self.body.frame().await else { return Ok(None) };
            self.splitter.push(frame.data_ref().map_or(&[], |data| data));
        }
    }

    /// A message that is due now.
    pub async fn expect(&mut self, most_bytes: usize, patience: Duration) -> Result<Bytes> {
        let late = |_| Code::Timeout.because(format!("no request came within {patience:?} (--idle-timeout)"));
        let message = timeout(patience, self.next(most_bytes)).await.map_err(late)??;
        message.ok_or_else(|| Failure::malformed("it ends too soon"))
    }

    /// Gives the client a moment to end its side. Otherwise the stream is reset, and a connection on
    /// which many streams were reset is dropped.
    pub async fn drain(mut self) {
        let draining = async { while let Some(Ok(_)) = self.body.frame().await {} };
        let _ = timeout(Duration::from_secs(1), draining).await;
    }
}

/// The messages that a client gets in one call. They gather here until they are flushed.
pub struct Replies {
    unsent: Vec<u8>,
    sender: mpsc::Sender<Frame<Bytes>>,
    /// Room that is kept for the last messages and the status, so that a call can end without waiting.
    reserved: [OwnedPermit<Frame<Bytes>>; 2],
}

impl Replies {
    pub fn new() -> (Self, Response<ReplyBody>) {
        let (sender, receiver) = mpsc::channel(4);
        let reserved = [(); 2].map(|()| sender.clone().try_reserve_owned().expect("the channel is empty"));
        (Self { unsent: Vec::new(), sender, reserved }, response(HeaderMap::new(), Some(receiver)))
    }

    pub fn push(&mut self, message: &impl Message) {
        self.push_encoded(&message.encode_to_vec());
    }

    pub fn push_encoded(&mut self, message: &[u8]) {
        self.unsent.push(0);
        self.unsent.extend((message.len() as u32).to_be_bytes());
        self.unsent.extend_from_slice(message);
    }

    pub fn unsent_bytes(&self) -> usize {
        self.unsent.len()
    }

    pub fn flush_if_room(&mut self) {
        if !self.unsent.is_empty()
            && let Ok(permit) = self.sender.try_reserve()
        {
            permit.send(Frame::data(std::mem::take(&mut self.unsent).into()));
        }
    }

    /// Waits for as long as the client does not read. Nothing is lost if the wait is given up.
    pub async fn flush(&mut self) -> Result<()> {
        if !self.unsent.is_empty() {
            let permit = self.sender.reserve().await.map_err(|_| Failure::closed())?;
            permit.send(Frame::data(std::mem::take(&mut self.unsent).into()));
        }
        Ok(())
    }

    /// Is ready when the client has reset the call, or lost its connection.
    pub fn abandoned(&self) -> impl Future<Output = ()> + use<> {
        let sender = self.sender.clone();
        async move { sender.closed().await }
    }

    pub fn finish(self, outcome: Result<()>) {
        let [data, trailers] = self.reserved;
        if !self.unsent.is_empty() {
            data.send(Frame::data(self.unsent.into()));
        }
        trailers.send(Frame::trailers(status(outcome.err())));
    }
}

/// A call that fails before any reply. Only then does a driver sign in again and retry.
pub fn refusal(failure: Failure) -> Response<ReplyBody> {
    response(status(Some(failure)), None)
}

fn response(mut headers: HeaderMap, frames: Option<mpsc::Receiver<Frame<Bytes>>>) -> Response<ReplyBody> {
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    let mut response = Response::new(ReplyBody(frames));
    *response.headers_mut() = headers;
    response
}

fn status(failure: Option<Failure>) -> HeaderMap {
    let mut headers = HeaderMap::new();
    let code = failure.as_ref().map_or(0, |failure| status_code(failure.code));
    headers.insert("grpc-status", code.into());
    let Some(failure) = failure else { return headers };

    // Drivers take some words in a status's message for a network fault, and ours may quote a query.
    // So it has only the code, and the text goes in the trace, which is what they show.
    let message = format!("[{}]", failure.code.name());
    let any = |name: &str, value: Vec<u8>| Any {
        type_url: format!("type.googleapis.com/google.rpc.{name}"),
        value: value.into(),
    };
    let info = ErrorInfo { reason: failure.code.name().into(), domain: DOMAIN.into() };
    let trace = DebugInfo { trace: vec![failure.to_string()] };
    let details = vec![any("ErrorInfo", info.encode_to_vec()), any("DebugInfo", trace.encode_to_vec())];
    let ascii = |text: String| HeaderValue::try_from(text).expect("the encoding is printable");
    headers.insert("grpc-message", ascii(utf8_percent_encode(&message, NON_ALPHANUMERIC).to_string()));
    let status = Status { code, message, details }.encode_to_vec();
    headers.insert("grpc-status-details-bin", ascii(STANDARD_NO_PAD.encode(status)));
    headers
}

fn status_code(code: Code) -> i32 {
    const INVALID_ARGUMENT: i32 = 3;
    const DEADLINE_EXCEEDED: i32 = 4;
    const NOT_FOUND: i32 = 5;
    const RESOURCE_EXHAUSTED: i32 = 8;
    const FAILED_PRECONDITION: i32 = 9;
    const UNIMPLEMENTED: i32 = 12;
    const INTERNAL: i32 = 13;
    const UNAVAILABLE: i32 = 14;
    const UNAUTHENTICATED: i32 = 16;
    match code {
        Code::Timeout => DEADLINE_EXCEEDED,
        Code::NotFound => NOT_FOUND,
        Code::Limit | Code::Busy => RESOURCE_EXHAUSTED,
        Code::Protocol => FAILED_PRECONDITION,
        Code::Unsupported => UNIMPLEMENTED,
        Code::Server => INTERNAL,
        Code::ShuttingDown => UNAVAILABLE,
        Code::WrongPassword | Code::NoToken | Code::BadToken => UNAUTHENTICATED,
        _ => INVALID_ARGUMENT,
    }
}

/// A refusal has no frames.
pub struct ReplyBody(Option<mpsc::Receiver<Frame<Bytes>>>);

impl Body for ReplyBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        self.0.as_mut().map_or(Poll::Ready(None), |frames| frames.poll_recv(context).map(|it| it.map(Ok)))
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_none()
    }
}
