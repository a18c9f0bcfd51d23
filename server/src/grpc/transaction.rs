//! The `transaction` call: one two-way stream, which lives as long as its transaction.
//!
//! Requests are read ahead while one is being answered. That is how a client's close is seen in the middle
//! of a long query.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::conversation::{self, Conversation};
use super::frames::{Replies, Requests};
use super::wire::Repeated;
use super::wire::transaction::{KINDS, Opened, Request, WhichFirst, WhichRequest};
use crate::failure::{Code, Failure, Result};
use crate::service::{Client, Opening, Service, Session};

/// Past this, reading stops, and HTTP/2 makes the client wait.
const READ_AHEAD_BYTES: usize = 16 << 20;
/// What a message costs beside its bytes.
const QUEUE_ENTRY_BYTES: usize = 256;

type Queued = (Bytes, OwnedSemaphorePermit);

pub async fn serve(service: &Service, client: &Client, mut requests: Requests, replies: Replies) -> Requests {
    let (abandoned, mut conversation) = (replies.abandoned(), Conversation::new(replies));
    let mut abandoned = std::pin::pin!(abandoned);
    let opened = tokio::select! {
        opened = open(service, client, &mut requests, &mut conversation) => opened,
        () = &mut abandoned => Err(Failure::closed()),
    };
    let (session, rest) = match opened {
        Ok(opened) => opened,
        Err(failure) => {
            conversation.finish(Err(failure));
            return requests;
        }
    };

    let (sender, queue) = mpsc::unbounded_channel();
    let listening = async {
        session.stop(tokio::select! {
            failure = read_ahead(&mut requests, service.limits.message_bytes, sender.clone()) => failure,
            () = abandoned => Failure::closed(),
        });
        pending::<Infallible>().await
    };
    // Shared, so that it comes back from the transaction's thread however the work there ends.
    let conversation = Arc::new(tokio::sync::Mutex::new(conversation));
    let failure = tokio::select! {
        Err(failure) = converse(&session, &conversation, rest, queue) => failure,
        never = listening => match never {},
    };
    // A client that sees the end of the stream can count on the locks being free.
    session.close().await;
    if let Some(conversation) = Arc::into_inner(conversation) {
        let outcome = if failure.code == Code::Closed { Ok(()) } else { Err(failure) };
        conversation.into_inner().finish(outcome);
    }
    requests
}

/// Gives the session, and any requests that came in the same message.
async fn open(
    service: &Service,
    client: &Client,
    requests: &mut Requests,
    conversation: &mut Conversation,
) -> Result<(Arc<Session>, Repeated)> {
    let message = requests.expect(service.limits.message_bytes, service.limits.idle).await?;
    let (started, mut batch) = (Instant::now(), Repeated::new(message, 1));
    let first = batch.next().map(|request| conversation::decode(request?)).transpose()?;
    let Some(Request { id, which: Some(WhichRequest::Open(open)) }) = first else {
        return Err(Code::Request.because("the first request must open the transaction"));
    };
    let kind = usize::try_from(open.kind).ok().and_then(|number| KINDS.get(number));
    let options = open.options.unwrap_or_default();
    let opening = Opening {
        database: open.database,
        kind: *kind.ok_or_else(|| Failure::malformed("the transaction is of an unknown kind"))?,
        lifetime_millis: options.lifetime_millis,
        lock_wait_millis: options.lock_wait_millis,
    };
    let session = service.open(opening, Some(client)).await?;
    conversation.first(id, WhichFirst::Opened(Opened { took_millis: started.elapsed().as_millis() as u64 }));
    Ok((session, batch))
}

/// Queues messages, and gives the reason that there are no more.
async fn read_ahead(
    requests: &mut Requests,
    most_bytes: usize,
    queue: mpsc::UnboundedSender<Queued>,
) -> Failure {
    let room = Arc::new(Semaphore::new(READ_AHEAD_BYTES));
    loop {
        let message = match requests.next(most_bytes).await {
            Ok(Some(message)) => message,
            Ok(None) => return Failure::closed(),
            Err(failure) => return failure,
        };
        let bytes = (message.len() + QUEUE_ENTRY_BYTES).min(READ_AHEAD_BYTES) as u32;
        let permit = room.clone().acquire_many_owned(bytes).await.expect("the semaphore is never closed");
        let _ = queue.send((message, permit));
    }
}

/// Answers requests until the transaction ends, and gives the reason.
async fn converse(
    session: &Session,
    conversation: &Arc<tokio::sync::Mutex<Conversation>>,
    mut batch: Repeated,
    mut queue: mpsc::UnboundedReceiver<Queued>,
) -> Result<Infallible> {
    loop {
        let mut conversation = conversation.clone().lock_owned().await;
        session.unless_stopped(conversation.replies.flush()).await??;
        if batch.is_finished() {
            let (message, _room) = session.unless_stopped(queue.recv()).await?.ok_or_else(Failure::closed)?;
            batch = Repeated::new(message, 1);
        }
        batch = session.work(move |it| conversation.serve(it, &mut batch).map(|()| batch)).await?;
    }
}
