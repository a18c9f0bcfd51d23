//! Export and import. The items on the wire are those of the export file, so they are only framed anew:
//! in the file each has its length before it, and in a message a field's key before that.
//!
//! Both hold a thread and a place among the transactions, which a client that stalls loses.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::runtime::Handle;
use tokio::sync::Mutex;
use tokio::time::timeout;
use typelog::QueryKind;
use typelog::transfer::typedb;

use super::frames::{Replies, Requests};
use super::wire::calls::{Export, Import, Imported, Text, WhichExport, WhichImport};
use super::wire::{self, FIRST_FIELD, Repeated};
use crate::failure::{Code, Failure, Result};
use crate::service::{
    Catalog, Client, LONGEST_LIFETIME, Limits, Opening, SMALL_MESSAGE_BYTES, Service, Session,
};

const PART_BYTES: usize = 64 << 10;

pub async fn export(
    service: &Service,
    client: &Client,
    mut requests: Requests,
    replies: Replies,
) -> Requests {
    let (replies, patience) = (Arc::new(Mutex::new(replies)), service.limits.idle);
    let exporting = async {
        let name: Text = wire::unwrap(requests.expect(SMALL_MESSAGE_BYTES, patience).await?)?;
        let (database, kind) = (name.text, QueryKind::Read);
        let opening = Opening { database, kind, lifetime_millis: Some(u64::MAX), lock_wait_millis: None };
        let session = service.open(opening, Some(client)).await?;
        let (own, mut replies) = (session.clone(), replies.clone().lock_owned().await);
        let outcome = session.work(move |it| send_export(it.database()?, &own, &mut replies, patience)).await;
        session.close().await;
        outcome
    };
    let outcome = exporting.await;
    if let Some(replies) = Arc::into_inner(replies) {
        replies.into_inner().finish(outcome);
    }
    requests
}

fn send_export(
    database: &typelog::Database,
    session: &Session,
    replies: &mut Replies,
    patience: Duration,
) -> Result<()> {
    let schema = RefCell::default();
    let mut parts =
        Parts { session, replies, patience, schema: Some(&schema), file: Vec::new(), failure: None };
    let outcome = typedb::export(database, SharedText(&schema), &mut parts);
    parts.failure.take().map_or(Ok(()), Err)?;
    outcome?;
    parts.send_whole_items()?;
    parts.send(WhichExport::Done(()))
}

/// The schema is written to one writer, and sent by the other.
struct SharedText<'a>(&'a RefCell<Vec<u8>>);

impl Write for SharedText<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Takes an export's data file, and sends it in parts.
struct Parts<'a> {
    session: &'a Session,
    replies: &'a mut Replies,
    patience: Duration,
    /// Absent once it is sent.
    schema: Option<&'a RefCell<Vec<u8>>>,
    /// What has been written and not sent. It may end in the middle of an item.
    file: Vec<u8>,
    /// Kept here, since the library would report it as a failure of the disk.
    failure: Option<Failure>,
}

impl Parts<'_> {
    fn send_whole_items(&mut self) -> Result<()> {
        if let Some(schema) = self.schema.take() {
            self.send(WhichExport::Schema(Text { text: String::from_utf8_lossy(&schema.take()).into() }))?;
        }
        let (mut items, mut rest) = (Vec::new(), &self.file[..]);
        while let Ok(length) = prost::decode_length_delimiter(rest)
            && let Some((item, after)) = rest.split_at_checked(prost::length_delimiter_len(length) + length)
        {
            items.push(FIRST_FIELD);
            items.extend_from_slice(item);
            rest = after;
        }
        self.file.drain(..self.file.len() - rest.len());
        if items.is_empty() { Ok(()) } else { self.send(WhichExport::Items(items.into())) }
    }

    fn send(&mut self, step: WhichExport) -> Result<()> {
        self.replies.push_encoded(&wire::wrap(&Export { step: Some(step) }));
        let (patience, flushing) = (self.patience, self.replies.flush());
        let sent = Handle::current().block_on(self.session.unless_stopped(timeout(patience, flushing)))?;
        sent.map_err(|_| {
            Code::Timeout.because(format!("the export went unread for {patience:?} (--idle-timeout)"))
        })?
    }
}

impl Write for Parts<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.extend_from_slice(bytes);
        if self.failure.is_none() && self.file.len() >= PART_BYTES {
            self.failure = self.send_whole_items().err();
        }
        if self.failure.is_some() { Err(io::ErrorKind::ConnectionAborted.into()) } else { Ok(bytes.len()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub async fn import(
    service: &Service,
    client: &Client,
    requests: Requests,
    mut replies: Replies,
) -> Requests {
    let (requests, catalog, limits) =
        (Arc::new(Mutex::new(requests)), service.catalog.clone(), service.limits);
    let importing = async {
        let session = service.sessions.start(LONGEST_LIFETIME, Some(client))?;
        let (own, mut requests) = (session.clone(), requests.clone().lock_owned().await);
        let work = move |_: &mut _| {
            let next = || next_message(&own, &mut requests, limits);
            receive_import(&catalog, next)
        };
        session.work(work).await
    };
    let outcome = importing.await;
    if outcome.is_ok() {
        replies.push_encoded(&wire::wrap(&Imported { done: Some(()) }));
    }
    replies.finish(outcome);
    Arc::into_inner(requests).expect("the work has ended").into_inner()
}

fn next_message(session: &Session, requests: &mut Requests, limits: Limits) -> Result<Bytes> {
    Handle::current().block_on(session.unless_stopped(requests.expect(limits.message_bytes, limits.idle)))?
}

pub fn receive_import(catalog: &Catalog, mut next: impl FnMut() -> Result<Bytes>) -> Result<()> {
    let Some(WhichImport::Start(start)) = wire::unwrap::<Import>(next()?)?.step else {
        return Err(Code::Request.because("an import must start with its name and schema"));
    };
    let mut file =
        File { next, part: Repeated::default(), item: Bytes::new(), is_done: false, failure: None };
    catalog.import(&start.name, |database| {
        let outcome = typedb::import(database, &start.schema, &mut file);
        file.failure.take().map_or(Ok(()), Err)?;
        Ok(outcome.map(drop)?)
    })
}

/// Reads an import's messages as an export's data file.
struct File<F> {
    next: F,
    part: Repeated,
    /// What is unread of the current item, which starts with its length.
    item: Bytes,
    is_done: bool,
    /// Kept here, as in [`Parts`].
    failure: Option<Failure>,
}

impl<F: FnMut() -> Result<Bytes>> File<F> {
    fn fill(&mut self) -> Result<()> {
        while self.item.is_empty() && !self.is_done {
            if let Some(item) = self.part.next().transpose()? {
                let mut framed = Vec::with_capacity(item.len() + 10);
                prost::encode_length_delimiter(item.len(), &mut framed).expect("a vector grows to fit");
                framed.extend_from_slice(&item);
                self.item = framed.into();
                continue;
            }
            match wire::unwrap::<Import>((self.next)()?)?.step {
                Some(WhichImport::Items(items)) => self.part = Repeated::new(items, 1),
                Some(WhichImport::Done(())) => self.is_done = true,
                _ => return Err(Code::Request.because("an import must go on with items, or end")),
            }
        }
        Ok(())
    }
}

impl<F: FnMut() -> Result<Bytes>> Read for File<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.failure = self.failure.take().or_else(|| self.fill().err());
        if self.failure.is_some() {
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        let length = buffer.len().min(self.item.len());
        self.item.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
