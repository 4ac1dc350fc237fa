//! A file as it was when it was opened, so that a later change never goes on the air.
//!
//! A small file is held in memory. Of a larger one a checksum is kept for each block, and a block
//! is sent only if it still matches. So a mere change of the file's date does no harm.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};

use crate::bits::{Crc64, crc_64};
use crate::os;
use crate::transport::repair::Original;

/// A file up to this size is held in memory, and gets its id from its bytes alone.
const HEAD_BYTES: u64 = 4 << 20;
const BLOCK_BYTES: u64 = 1 << 20;
/// Reading a larger file through takes long enough to be worth a word.
const SLOW_BYTES: u64 = 1 << 30;

pub struct Snapshot {
    file: File,
    head: Vec<u8>,
    size: u64,
    /// Of the blocks after the head.
    checksums: Vec<u64>,
    /// The same for the same file, so that sending it again fills a receiver's holes.
    pub id: u32,
}

fn changed() -> io::Error {
    io::Error::other("it changed while it was being sent; send it again, or send a copy")
}

impl Snapshot {
    pub fn take(file: File) -> io::Result<Self> {
        let found = file.metadata()?;
        let mut head = Vec::new();
        (&file).take(HEAD_BYTES).read_to_end(&mut head)?;
        let mut digest = Crc64::new();
        digest.write(&head);
        // The files of /proc and /sys misstate their sizes.
        let mut size = head.len() as u64;
        if found.len() > HEAD_BYTES {
            let mut stamp = Vec::new();
            write!(stamp, "{} {:?}", found.len(), found.modified().ok())?;
            digest.write(&stamp);
            size = (size == HEAD_BYTES).then_some(found.len()).ok_or_else(changed)?;
        }
        if size > SLOW_BYTES {
            tracing::info!("reading the file through first, so that any change will be noticed");
        }
        let id = digest.sum64() as u32 & 0xFF_FFFF;
        let mut snapshot = Self { file, head, size, checksums: Vec::new(), id };
        for number in HEAD_BYTES / BLOCK_BYTES..snapshot.blocks() {
            snapshot.checksums.push(crc_64(&snapshot.unchecked_block(number)?));
        }
        Ok(snapshot)
    }

    pub fn blocks(&self) -> u64 {
        self.size.div_ceil(BLOCK_BYTES)
    }

    /// A block as it was at the start.
    pub fn block(&self, number: u64) -> io::Result<Vec<u8>> {
        let block = self.unchecked_block(number)?;
        let checked = number.checked_sub(HEAD_BYTES / BLOCK_BYTES);
        match checked.map(|at| self.checksums[at as usize]) {
            Some(checksum) if checksum != crc_64(&block) => Err(changed()),
            _ => Ok(block),
        }
    }

    /// Warns if the file is longer by now, as a log or an unfinished download would.
    pub fn warn_if_grown(&self) {
        let size = self.file.metadata().map_or(self.size, |found| found.len());
        if size > self.size {
            tracing::warn!(
                "the file has grown to {size} bytes; the {} that it had at the start were sent",
                self.size
            );
        }
    }

    fn unchecked_block(&self, number: u64) -> io::Result<Vec<u8>> {
        let offset = number * BLOCK_BYTES;
        let mut block = vec![0; BLOCK_BYTES.min(self.size - offset) as usize];
        self.read_at(&mut block, offset).map(|()| block)
    }
}

impl Original for Snapshot {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let held = &self.head[offset.min(self.head.len() as u64) as usize..];
        let (start, rest) = buffer.split_at_mut(held.len().min(buffer.len()));
        start.copy_from_slice(&held[..start.len()]);
        match os::read_exact_at(&self.file, rest, offset + start.len() as u64) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(changed()),
            read => read,
        }
    }

    fn verify(&self) -> io::Result<()> {
        (0..self.blocks()).try_for_each(|number| self.block(number).map(drop))
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;
    use crate::frame::Feed;
    use crate::host::Payload;

    const SIZE: u64 = 6_000_000;

    /// Whether a file that suffers `change` after its first piece is sent whole, twice.
    fn is_sent_whole(change: impl Fn(&File)) -> bool {
        let mut original = vec![0; SIZE as usize];
        crate::bits::scramble(&mut original, 1);
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(&original).unwrap();
        let mut sent = Vec::new();
        let mut ends = 0;
        for (at, feed) in Payload::open(file.path(), 2).unwrap().enumerate() {
            match feed {
                Ok(Feed::Bytes(bytes)) => sent.extend(bytes),
                Ok(_) => ends += 1,
                Err(error) => {
                    assert!(error.to_string().contains("changed while"), "{error}");
                    break;
                }
            }
            if at == 0 {
                change(file.as_file());
            }
        }
        assert!(original.repeat(2).starts_with(&sent), "a changed byte was sent");
        assert_eq!(ends, sent.len() as u64 / SIZE);
        ends == 2
    }

    #[test]
    fn a_file_is_sent_as_it_was_or_never_ends() {
        assert!(is_sent_whole(|file| file.set_modified(SystemTime::UNIX_EPOCH).unwrap()));
        assert!(is_sent_whole(|file| file.set_len(SIZE + 1).unwrap()));
        assert!(is_sent_whole(|file| os::write_all_at(file, b"early", 2_000_000).unwrap()));
        assert!(!is_sent_whole(|file| os::write_all_at(file, b"late", SIZE - 4).unwrap()));
        assert!(!is_sent_whole(|file| file.set_len(SIZE - 1).unwrap()));
        assert!(!is_sent_whole(|file| file.set_len(0).unwrap()));
    }
}
