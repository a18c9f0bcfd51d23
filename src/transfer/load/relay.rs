//! Lets any thread read a stream that belongs to the caller's.
//!
//! Readers move between threads, but a caller's stream and progress callback need not be `Send`. So the load runs
//! on a thread of its own, while the caller's reads the stream and reports progress for it, each on request.

use std::io::{self, Read};
use std::sync::mpsc::{self, Sender, SyncSender};
use std::thread;

use super::summary::Progress;
use crate::error::{Error, ErrorKind, Result};

enum Call {
    Read(usize, SyncSender<io::Result<Vec<u8>>>),
    Report(Progress, SyncSender<()>),
}

struct Remote(Sender<Call>);

impl Remote {
    fn call<T>(&self, call: impl FnOnce(SyncSender<T>) -> Call) -> Option<T> {
        let (reply, answer) = mpsc::sync_channel(1);
        self.0.send(call(reply)).ok()?;
        answer.recv().ok()
    }
}

impl Read for Remote {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.call(|reply| Call::Read(buffer.len(), reply)).ok_or(io::ErrorKind::BrokenPipe)??;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        Ok(bytes.len())
    }
}

/// Runs `work` with stand-ins for the stream and the callback, which it must have dropped by its end.
pub(super) fn serve<T: Send>(
    stream: &mut dyn Read,
    on_progress: &dyn Fn(Progress),
    work: impl FnOnce(Box<dyn Read + Send>, &dyn Fn(Progress)) -> Result<T> + Send,
) -> Result<T> {
    thread::scope(|scope| {
        let (sender, calls) = mpsc::channel();
        let load = move || {
            let reporter = Remote(sender.clone());
            work(Box::new(Remote(sender)), &|progress| {
                _ = reporter.call(|reply| Call::Report(progress, reply))
            })
        };
        let load = thread::Builder::new().name("typelog-load".into()).spawn_scoped(scope, load);
        let load =
            load.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start a thread: {cause}")))?;
        for call in calls {
            match call {
                Call::Read(most, reply) => {
                    let mut bytes = vec![0; most];
                    let count = stream.read(&mut bytes);
                    let _ = reply.send(count.map(|count| bytes.truncate(count)).map(|()| bytes));
                }
                Call::Report(progress, reply) => {
                    on_progress(progress);
                    let _ = reply.send(());
                }
            }
        }
        load.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
