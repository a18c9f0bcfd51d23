//! Files that commands write: where they may go, and how one replaces another only once it is whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::write::GzEncoder;
use typelog::transfer;

use crate::report::{Failure, Outcome};

/// Refuses an output that would land in a database, or on one of the command's `inputs`.
pub fn check_destination<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Outcome {
    let inputs: Vec<_> = inputs.into_iter().collect();
    transfer::check_destination(output, &inputs).map_err(|error| Failure::Usage(error.to_string()))
}

/// Refuses to make a database inside another.
pub fn check_not_nested(database: &Path) -> Outcome {
    let first_new =
        database.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.exists()).last();
    first_new.map_or(Ok(()), |folder| check_destination(folder, []))
}

/// Where the bytes of an output go.
pub(super) trait Sink: Write {
    /// Writes whatever ends the output.
    fn close(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Makes the closed output take the place of any old one.
    fn publish(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An output with no end to write and nothing to replace.
pub(super) struct Stream<W>(pub W);

impl<W: Write> Sink for Stream<W> {}

impl<W: Write> Write for Stream<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub fn of_file(path: &Path) -> Option<Self> {
        match &*path.extension()?.to_str()?.to_ascii_lowercase() {
            "gz" | "gzip" => Some(Self::Gzip),
            "zst" | "zstd" => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// Starts a file, compressed as its name says.
pub(super) fn create(path: &Path) -> io::Result<Box<dyn Sink>> {
    let draft = Draft::create(path)?;
    Ok(match Compression::of_file(path) {
        None => Box::new(draft),
        Some(Compression::Gzip) => Box::new(GzEncoder::new(draft, flate2::Compression::default())),
        Some(Compression::Zstd) => Box::new(zstd::Encoder::new(draft, 0)?),
    })
}

impl Sink for Draft {
    fn publish(&mut self) -> io::Result<()> {
        Draft::publish(self)
    }
}

impl Sink for GzEncoder<Draft> {
    fn close(&mut self) -> io::Result<()> {
        self.try_finish()
    }

    fn publish(&mut self) -> io::Result<()> {
        self.get_mut().publish()
    }
}

impl Sink for zstd::Encoder<'_, Draft> {
    fn close(&mut self) -> io::Result<()> {
        self.do_finish()
    }

    fn publish(&mut self) -> io::Result<()> {
        self.get_mut().publish()
    }
}

/// A file that gets its name only once it is whole, so that a failure replaces nothing. Errors name it.
pub struct Draft {
    file: File,
    path: PathBuf,
    /// Its own name and the one to replace. A pipe or a device has neither, and is written directly.
    names: Option<(PathBuf, PathBuf)>,
}

impl Draft {
    pub fn create(path: &Path) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        // Such as `/dev/stdout`, which may lead to a file that the caller has open.
        let is_stream =
            ["/dev/std", "/dev/fd/", "/proc/"].iter().any(|start| path.to_string_lossy().starts_with(start));
        let is_direct = is_stream || old.as_ref().map_or(path.is_symlink(), |old| !old.is_file());
        let names = (!is_direct).then(|| {
            let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
            (target.with_file_name(format!(".typelog-{}.partial", unique())), target)
        });
        let file = match (&names, old) {
            (None, _) => File::create(path),
            (Some((draft, _)), None) => File::create_new(draft),
            // A file that may not be written may not be replaced either.
            (Some((draft, _)), Some(old)) => File::options().write(true).open(path).and_then(|_| {
                File::create_new(draft).inspect(|file| _ = file.set_permissions(old.permissions()))
            }),
        };
        Ok(Self { file: file.map_err(named(path))?, path: path.to_owned(), names })
    }

    pub fn sync(&self) -> io::Result<()> {
        self.names.as_ref().map_or(Ok(()), |_| self.file.sync_all()).map_err(named(&self.path))
    }

    pub fn publish(&mut self) -> io::Result<()> {
        self.names
            .as_ref()
            .map_or(Ok(()), |(draft, target)| fs::rename(draft, target))
            .map_err(named(&self.path))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(named(&self.path))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some((draft, _)) = &self.names {
            // It is gone already if it was published.
            let _ = fs::remove_file(draft);
        }
    }
}

fn unique() -> String {
    use std::hash::{BuildHasher, RandomState};
    format!("{:016x}", RandomState::new().hash_one(0))
}

fn named(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
