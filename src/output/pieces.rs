//! A file that several threads write, each at its own offset.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::draft::Draft;
use super::{Destination, Mode, Staged, destination, stage};
use crate::error::{Error, Result};

pub struct Pieces {
    path: PathBuf,
    mode: Mode,
    sink: Mutex<Sink>,
}

enum Sink {
    File(Draft),
    /// A device or a pipe must get the bytes in order.
    Memory(Vec<u8>),
}

impl Pieces {
    pub fn new(path: &Path, mode: Mode) -> Result<Self> {
        let sink = match destination(path) {
            Destination::File(name) => {
                Sink::File(Draft::empty(name, &mode).map_err(|error| Error::io("write", path, &error))?)
            }
            Destination::Stdout | Destination::Stream => Sink::Memory(Vec::new()),
        };
        Ok(Self { path: path.to_owned(), mode, sink: Mutex::new(sink) })
    }

    /// Says that the file will have at least this size.
    pub fn reserve(&mut self, size: u64) {
        if let Ok(Sink::File(draft)) = self.sink.get_mut() {
            draft.reserve(size);
        }
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        match &mut *self.sink.lock().map_err(|_| poisoned())? {
            Sink::File(draft) => draft.write_at(offset, bytes).map_err(|error| Error::io("write", &self.path, &error)),
            Sink::Memory(all) => {
                let range = offset as usize..offset as usize + bytes.len();
                all.resize(all.len().max(range.end), 0);
                all[range].copy_from_slice(bytes);
                Ok(())
            }
        }
    }

    pub fn finish(self) -> Result<Staged> {
        match self.sink.into_inner().map_err(|_| poisoned())? {
            Sink::File(draft) => Ok(Staged { path: self.path, draft: Some(draft) }),
            Sink::Memory(all) => stage(&self.path, &[&all], self.mode),
        }
    }
}

fn poisoned() -> Error {
    Error::internal("a thread failed while it wrote a file")
}
