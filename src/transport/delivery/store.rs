//! Where a transfer's bytes wait while it has holes. The host supplies the files.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Assembly, End};
use crate::Result;
use crate::frame::Packet;
use crate::spool::Spool;

/// One transfer's bytes, by their offsets.
pub trait Store: Send {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()>;

    /// The file, if the store is itself the result. Only such a store has use for what follows.
    fn path(&self) -> Option<&Path> {
        None
    }

    /// Makes a hole again of bytes that belong to another transfer.
    fn erase(&mut self, _bytes: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    fn note_end(&mut self, _end: End) -> io::Result<()> {
        Ok(())
    }

    /// Cuts a whole transfer to its size.
    fn complete(&mut self, _size: u64) -> io::Result<()> {
        Ok(())
    }

    /// Says that nothing before `offset` will be read again.
    fn discard_before(&mut self, _offset: u64) {}
}

impl Store for Spool {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        Spool::read_at(self, buffer, offset)
    }

    fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        Spool::write_at(self, bytes, offset)
    }

    fn discard_before(&mut self, offset: u64) {
        Spool::discard_before(self, offset);
    }
}

/// The partial and the whole files of one receiver.
pub trait Folder: Send {
    /// A partial file that agrees with this packet, if there is one.
    fn resume(&mut self, packet: &Packet) -> Result<Option<Assembly>>;

    /// A new partial file, which may be the first of this run.
    fn create(&mut self, id: u32, is_first: bool) -> Result<Assembly>;

    /// Keeps a partial file in mind for when its transfer is heard again.
    fn shelve(&mut self, partial: PathBuf);

    /// Gives a whole transfer its name, and returns that.
    fn publish(&mut self, partial: &Path) -> Result<PathBuf>;

    /// Room for bytes whose transfer is not yet known.
    fn spool(&self) -> Spool;
}
