//! One transfer, as its packets arrive in any order.
//!
//! A cursor moves through the bytes in order, feeding the checksum and the output stream. With a
//! store it waits at a hole, and catches up from the store once the hole is filled; without one it
//! jumps the hole.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::Transfer;
use super::ranges::Ranges;
use crate::frame::{CHECKSUM, Packet};

const PIECE: u64 = 1 << 16;

pub struct Assembly {
    pub id: u32,
    store: Option<File>,
    /// Whether the store is the result, and so needs even the bytes that came in order.
    stores_all: bool,
    have: Ranges,
    cursor: u64,
    passed_bytes: u64,
    digest: crc::Digest<'static, u64, crc::Table<16>>,
    /// The size and the checksum.
    end: Option<(u64, u64)>,
}

impl Assembly {
    pub fn new(id: u32, store: Option<File>, stores_all: bool) -> Self {
        Self {
            id,
            store,
            stores_all,
            have: Ranges::default(),
            cursor: 0,
            passed_bytes: 0,
            digest: CHECKSUM.digest(),
            end: None,
        }
    }

    pub fn is_whole(&self) -> bool {
        self.cursor == self.passed_bytes
            && self.end == Some((self.cursor, self.digest.clone().finalize()))
    }

    pub fn accept(&mut self, packet: &Packet, stream: &mut dyn Write) -> io::Result<()> {
        self.end = packet.checksum.map(|checksum| (packet.end(), checksum)).or(self.end);
        if self.store.is_none() {
            self.cursor = self.cursor.max(packet.offset);
        }
        let from = packet.offset.max(self.cursor);
        if packet.end() <= self.have.end_of_run(from) {
            return Ok(());
        }
        let news = &packet.data[(from - packet.offset) as usize..];
        if let Some(store) = self.store.as_mut().filter(|_| self.stores_all || from > self.cursor) {
            store.seek(SeekFrom::Start(from))?;
            store.write_all(news)?;
        }
        self.have.insert(from, packet.end());
        if from == self.cursor {
            self.pass(news, stream)?;
            self.catch_up(stream)?;
        }
        stream.flush()
    }

    pub fn finish(mut self, stream: &mut dyn Write) -> io::Result<Transfer> {
        let (whole, size) = (self.is_whole(), self.end.map(|end| end.0));
        let missing = self.have.gaps(size.unwrap_or(0));
        for &(_, resumes) in &missing {
            self.cursor = self.cursor.max(resumes);
            self.catch_up(stream)?;
        }
        stream.flush()?;
        if let Some(store) = self.store.as_ref().filter(|_| whole && self.stores_all) {
            store.set_len(self.cursor)?;
        }
        Ok(Transfer {
            id: self.id,
            whole,
            size,
            received_bytes: self.passed_bytes,
            missing,
            path: None,
        })
    }

    fn pass(&mut self, bytes: &[u8], stream: &mut dyn Write) -> io::Result<()> {
        self.digest.update(bytes);
        self.cursor += bytes.len() as u64;
        self.passed_bytes += bytes.len() as u64;
        stream.write_all(bytes)
    }

    fn catch_up(&mut self, stream: &mut dyn Write) -> io::Result<()> {
        let end = self.have.end_of_run(self.cursor);
        while let Some(store) = self.store.as_mut().filter(|_| self.cursor < end) {
            let mut piece = vec![0; PIECE.min(end - self.cursor) as usize];
            store.seek(SeekFrom::Start(self.cursor))?;
            store.read_exact(&mut piece)?;
            self.pass(&piece, stream)?;
        }
        Ok(())
    }
}
