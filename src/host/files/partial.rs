//! A partial file with its journal, as the store of a transfer.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::journal::Journal;
use crate::os;
use crate::transport::delivery::{Assembly, End, Store};

struct Partial {
    path: PathBuf,
    file: File,
    journal: Journal,
}

/// Begins a transfer in a new file.
pub fn create(id: u32, path: &Path) -> io::Result<Assembly> {
    let file = File::options().read(true).write(true).create_new(true).open(path)?;
    let journal = Journal::create(path, id)?;
    Ok(Assembly::new(id, Some(Box::new(Partial { path: path.into(), file, journal }))))
}

/// Goes on with the transfer in a file that has a journal.
pub fn resume(id: u32, path: &Path) -> io::Result<Assembly> {
    let file = File::options().read(true).write(true).open(path)?;
    let (journal, contents) = Journal::resume(path, &file)?;
    let partial = Box::new(Partial { path: path.into(), file, journal });
    Ok(Assembly::resume(id, partial, contents.have, contents.end))
}

impl Store for Partial {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        os::read_exact_at(&self.file, buffer, offset)
    }

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        os::write_all_at(&self.file, bytes, offset)?;
        self.journal.note_bytes(offset, bytes)
    }

    fn path(&self) -> Option<&Path> {
        Some(&self.path)
    }

    /// The journal's lines for these bytes then fail their checksums.
    fn erase(&mut self, bytes: Range<u64>) -> io::Result<()> {
        os::write_all_at(&self.file, &vec![0; (bytes.end - bytes.start) as usize], bytes.start)
    }

    fn note_end(&mut self, end: End) -> io::Result<()> {
        self.journal.note_end(end)
    }

    fn complete(&mut self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }
}
