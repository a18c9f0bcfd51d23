//! Answers the requests of one open transaction, on its thread.
//!
//! Answers go out in *windows*, and a driver asks for the next when its reader reaches a `Continue`. Each
//! `Continue` is followed by a window, so the reader has work while its request travels:
//!
//! ```text
//! query  ->  header, 32 answers, Continue, 32 answers
//! more   ->  Continue, 128 answers
//! more   ->  Continue, 512 answers
//! more   ->  90 answers, Done
//! ```
//!
//! So a read is computed only as fast as it is consumed, and one that is abandoned costs little.

use std::collections::VecDeque;

use bytes::Bytes;
use prost::Message;
use typelog::{Answers, QueryKind};

use super::answers::Encoder;
use super::frames::{DOMAIN, Replies};
use super::given;
use super::wire::Repeated;
use super::wire::transaction::{
    Error, First, Later, Outcome, Query, Reply, Request, Signal, WhichFirst, WhichLater, WhichOutcome,
    WhichReply, WhichRequest, WhichSignal,
};
use crate::failure::{Code, Failure, Result};
use crate::service::Transaction;

const FIRST_WINDOW: u64 = 32;
const WINDOW_GROWTH: u64 = 4;
/// A window ends with the answer that takes it past this.
const WINDOW_BYTES: usize = 256 << 10;
/// The largest message that a driver takes, less room for what wraps the answers.
const DRIVER_MESSAGE_BYTES: usize = (1 << 30) - 1024;
/// A driver does not say when it drops a stream, so the one that has waited longest gives way.
const MOST_STREAMS: usize = 256;
const ID_BYTES: usize = 16;

pub struct Conversation {
    pub replies: Replies,
    /// The unfinished answers, with the most recently read last.
    streams: VecDeque<Stream>,
}

struct Stream {
    id: Bytes,
    answers: Answers,
    encoder: Encoder,
    window: u64,
    /// How the answers ended, once they have.
    end: Option<Result<()>>,
}

impl Conversation {
    pub fn new(replies: Replies) -> Self {
        Self { replies, streams: VecDeque::new() }
    }

    /// Takes requests until there are none, or enough replies to wait for the client to read them.
    /// A failure is the end of the transaction.
    pub fn serve(&mut self, transaction: &mut Transaction, requests: &mut Repeated) -> Result<()> {
        while transaction.is_open() && self.replies.unsent_bytes() < WINDOW_BYTES {
            let Some(request) = requests.next() else { break };
            self.answer(transaction, decode(request?)?)?;
        }
        Ok(())
    }

    fn answer(&mut self, transaction: &mut Transaction, Request { id, which }: Request) -> Result<()> {
        match which.ok_or_else(|| Failure::malformed("it is of an unknown kind"))? {
            WhichRequest::Query(query) => self.query(transaction, id, Query::decode(query)?)?,
            WhichRequest::More(()) => {
                // A stream may have ended while this request was on its way.
                let position = self.streams.iter().rposition(|stream| stream.id == id);
                if let Some(mut stream) = position.and_then(|position| self.streams.remove(position)) {
                    stream.window = stream.window.saturating_mul(WINDOW_GROWTH);
                    self.advance(stream);
                }
            }
            WhichRequest::Commit(()) => {
                self.interrupt("commit");
                transaction.commit()?;
                self.first(id, WhichFirst::Committed(()));
            }
            WhichRequest::Rollback(()) => {
                self.interrupt("rollback");
                transaction.rollback()?;
                self.first(id, WhichFirst::RolledBack(()));
            }
            WhichRequest::Close(()) => transaction.close(),
            WhichRequest::Analyze(()) => {
                self.first(id, WhichFirst::Analyzed(failed(&Failure::no_structure())))
            }
            WhichRequest::Open(_) => return Err(Code::Request.because("the transaction is open already")),
        }
        Ok(())
    }

    fn query(&mut self, transaction: &mut Transaction, id: Bytes, query: Query) -> Result<()> {
        // This query may be slow, and the replies to those before it need not wait.
        self.replies.flush_if_room();
        let options = query.options.unwrap_or_default();
        let given = query.given.map(given::decode).transpose()?;
        let outcome = match options.structure {
            Some(true) => Err(Failure::no_structure()),
            _ => transaction.run(&query.text, given),
        };
        let answers = match outcome {
            Ok(answers) => answers,
            Err(failure) if !transaction.is_open() || failure.code == Code::Closed => return Err(failure),
            Err(failure) => {
                self.first(id, WhichFirst::Query(failed(&failure)));
                return Ok(());
            }
        };
        let encoder = Encoder::new(&answers, options.instance_types.unwrap_or(true));
        let header = Some(WhichOutcome::Header(encoder.header(&answers)));
        self.first(id.clone(), WhichFirst::Query(Outcome { which: header }));
        if answers.kind() != QueryKind::Read {
            self.interrupt("write");
        }
        if answers.kind() != QueryKind::Schema {
            let window = options.prefetch.unwrap_or(FIRST_WINDOW).max(1);
            let mut stream = Stream { id, answers, encoder, window, end: None };
            let window = stream.next_window();
            self.send_window(&stream, window);
            self.advance(stream);
        }
        Ok(())
    }

    /// Sends the next window, with a `Continue` before it or the end after it.
    fn advance(&mut self, mut stream: Stream) {
        let window = stream.next_window();
        if stream.end.is_none() {
            self.signal(&stream.id, WhichSignal::Continue(()));
        }
        self.send_window(&stream, window);
        match &stream.end {
            Some(Ok(())) => self.signal(&stream.id, WhichSignal::Done(())),
            // The transaction was stopped, and the status that ends its stream says why.
            Some(Err(failure)) if failure.code == Code::Closed => {}
            Some(Err(failure)) => self.signal(&stream.id, WhichSignal::Error(error(failure))),
            None => self.streams.push_back(stream),
        }
        if self.streams.len() > MOST_STREAMS
            && let Some(oldest) = self.streams.pop_front()
        {
            let why = format!("a transaction keeps only its {MOST_STREAMS} most recent unfinished reads");
            self.signal(&oldest.id, WhichSignal::Error(error(&Code::Limit.because(why))));
        }
    }

    fn interrupt(&mut self, cause: &str) {
        for stream in std::mem::take(&mut self.streams) {
            let why = format!(
                "a {cause} in this transaction interrupted the query before all its answers were read"
            );
            self.signal(&stream.id, WhichSignal::Error(error(&Code::Interrupted.because(why))));
        }
    }

    /// Ends the call. Unfinished answers may have much memory to free, so that is left to another thread.
    pub fn finish(self, outcome: Result<()>) {
        self.replies.finish(outcome);
        if !self.streams.is_empty() {
            tokio::task::spawn_blocking(|| drop(self.streams));
        }
    }

    pub fn first(&mut self, id: Bytes, which: WhichFirst) {
        self.replies.push(&Reply { which: Some(WhichReply::First(First { id, which: Some(which) })) });
    }

    fn later(&mut self, id: &Bytes, which: WhichLater) {
        let later = Later { id: id.clone(), which: Some(which) };
        self.replies.push(&Reply { which: Some(WhichReply::Later(later)) });
    }

    fn signal(&mut self, id: &Bytes, which: WhichSignal) {
        self.later(id, WhichLater::Signal(Signal { which: Some(which) }));
    }

    fn send_window(&mut self, stream: &Stream, window: Vec<u8>) {
        if !window.is_empty() {
            self.later(&stream.id, WhichLater::Part(stream.encoder.part(window)));
        }
    }
}

impl Stream {
    fn next_window(&mut self) -> Vec<u8> {
        let (mut list, mut count) = (Vec::new(), 0);
        while self.end.is_none() && count < self.window && list.len() < WINDOW_BYTES {
            count += 1;
            self.end = match self.answers.next() {
                Some(answer) => self.append(&mut list, answer).err().map(Err),
                None => Some(Ok(())),
            };
        }
        list
    }

    fn append(&self, list: &mut Vec<u8>, answer: typelog::Result<typelog::Answer>) -> Result<()> {
        let before = list.len();
        self.encoder.append(list, &answer?)?;
        if list.len() > DRIVER_MESSAGE_BYTES {
            list.truncate(before);
            return Err(Code::Limit.because("one answer is larger than the 1 GiB that a driver takes"));
        }
        Ok(())
    }
}

pub fn decode(message: Bytes) -> Result<Request> {
    let request = Request::decode(message)?;
    if request.id.len() != ID_BYTES {
        return Err(Failure::malformed(format_args!("its id is not {ID_BYTES} bytes long")));
    }
    // A copy, since a slice would keep the whole message alive for as long as its answers are unread.
    Ok(Request { id: Bytes::copy_from_slice(&request.id), ..request })
}

fn error(failure: &Failure) -> Error {
    Error { code: failure.code.name().into(), domain: DOMAIN.into(), trace: vec![failure.to_string()] }
}

fn failed(failure: &Failure) -> Outcome {
    Outcome { which: Some(WhichOutcome::Error(error(failure))) }
}
