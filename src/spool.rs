//! Temporary bytes at any offsets: in memory at first, and past that in a temporary file.
//!
//! The bytes lie in pages, and the place of a discarded page is used again. So an endless stream
//! needs only the room of its window, on any file system. Without a host, all stay in memory.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

const PAGE_BYTES: usize = 1 << 17;
#[cfg(feature = "host")]
const MEMORY_PAGES: usize = 64;

#[derive(Default)]
pub struct Spool {
    /// Each page's slot. The first slots are in memory, and the rest in the file.
    slots: BTreeMap<u64, usize>,
    free_slots: Vec<usize>,
    memory: Vec<Vec<u8>>,
    #[cfg(feature = "host")]
    file: crate::os::TemporaryFile,
}

/// The part of a transfer that lies in one page.
struct Piece {
    page: u64,
    start_in_page: usize,
    in_transfer: Range<usize>,
}

fn pieces(offset: u64, len: usize) -> impl Iterator<Item = Piece> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let at = offset + done as u64;
        let start_in_page = (at % PAGE_BYTES as u64) as usize;
        let in_transfer = done..len.min(done + PAGE_BYTES - start_in_page);
        done = in_transfer.end;
        let page = at / PAGE_BYTES as u64;
        (!in_transfer.is_empty()).then_some(Piece { page, start_in_page, in_transfer })
    })
}

impl Spool {
    /// A spool whose file will lie in this folder, and not in the system's temporary one.
    #[cfg(feature = "host")]
    pub fn in_folder(folder: std::path::PathBuf) -> Self {
        Self { file: crate::os::TemporaryFile::in_folder(folder), ..Self::default() }
    }

    pub fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        for Piece { page, start_in_page, in_transfer } in pieces(offset, bytes.len()) {
            let unused = self.slots.len();
            let slot =
                *self.slots.entry(page).or_insert_with(|| self.free_slots.pop().unwrap_or(unused));
            let part = &bytes[in_transfer];
            #[cfg(feature = "host")]
            if slot >= MEMORY_PAGES {
                self.file.write_at(part, place_in_file(slot, start_in_page))?;
                continue;
            }
            self.memory.resize_with(self.memory.len().max(slot + 1), Vec::new);
            let stored = &mut self.memory[slot];
            stored.resize(stored.len().max(start_in_page + part.len()), 0);
            stored[start_in_page..][..part.len()].copy_from_slice(part);
        }
        Ok(())
    }

    /// Reads bytes that were written and not discarded.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        for Piece { page, start_in_page, in_transfer } in pieces(offset, buffer.len()) {
            let slot = *self.slots.get(&page).ok_or(io::ErrorKind::UnexpectedEof)?;
            let part = &mut buffer[in_transfer];
            #[cfg(feature = "host")]
            if slot >= MEMORY_PAGES {
                self.file.read_at(part, place_in_file(slot, start_in_page))?;
                continue;
            }
            let stored = self.memory[slot].get(start_in_page..start_in_page + part.len());
            part.copy_from_slice(stored.ok_or(io::ErrorKind::UnexpectedEof)?);
        }
        Ok(())
    }

    /// Frees the pages that lie wholly before `offset`.
    pub fn discard_before(&mut self, offset: u64) {
        let kept = self.slots.split_off(&(offset / PAGE_BYTES as u64));
        self.free_slots.extend(std::mem::replace(&mut self.slots, kept).into_values());
    }
}

#[cfg(feature = "host")]
fn place_in_file(slot: usize, start_in_page: usize) -> u64 {
    (slot - MEMORY_PAGES) as u64 * PAGE_BYTES as u64 + start_in_page as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(offset: u64) -> Vec<u8> {
        let mut bytes = vec![0; 100_000];
        crate::bits::scramble(&mut bytes, offset);
        bytes
    }

    #[test]
    fn an_endless_stream_needs_only_the_room_of_its_window() {
        // The window is larger than the memory, so the file is used too.
        const WINDOW_BYTES: u64 = 10_000_000;
        let mut spool = Spool::default();
        let mut read = bytes(0);
        let start = 1 << 45;
        for offset in (start..start + 4 * WINDOW_BYTES).step_by(read.len()) {
            spool.write_at(&bytes(offset), offset).unwrap();
            let oldest = (offset - WINDOW_BYTES).max(start);
            spool.discard_before(oldest);
            spool.read_at(&mut read, oldest).unwrap();
            assert!(read == bytes(oldest));
        }
        let pages = spool.slots.len() + spool.free_slots.len();
        assert!(pages <= WINDOW_BYTES as usize / PAGE_BYTES + 4, "{pages}");
        assert!(spool.read_at(&mut read, start).is_err());
    }
}
