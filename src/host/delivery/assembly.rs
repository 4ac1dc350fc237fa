//! One transfer, as its packets arrive in any order.
//!
//! A cursor moves through the bytes in order, feeding the checksum and the output stream. With a
//! store it waits at a hole, and catches up from the store once the hole is filled; without one it
//! jumps the hole.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::fingerprint::Fingerprint;
use super::journal::Journal;
use super::{End, Transfer};
use crate::frame::{CHECKSUM, Kind, Packet};
use crate::transport::ranges::Ranges;
use crate::transport::repair::{self, Repair};

const PIECE: u64 = 1 << 16;

pub struct Assembly {
    pub id: u32,
    /// The store's path, if the store is the result.
    pub partial: Option<PathBuf>,
    journal: Option<Journal>,
    store: Store,
    cursor: u64,
    passed_bytes: u64,
    digest: crc::Digest<'static, u64, crc::Table<16>>,
    fingerprint: Fingerprint,
    pass: Pass,
    /// The bytes that an earlier run left.
    inherited_bytes: Option<u64>,
    decoder: repair::Decoder,
    /// Whether a hole that outlasts its repair packets will never be filled, and so is jumped.
    gives_up: bool,
}

#[derive(Default)]
struct Store {
    file: Option<File>,
    have: Ranges,
    /// The file holds nothing before this.
    kept_from: u64,
    end: Option<End>,
}

/// What has come since the offsets last went back. It all belongs to one transfer, which may yet
/// turn out to be another than the one that it was taken for.
#[derive(Default)]
pub struct Pass {
    heard: Ranges,
    /// The part that filled holes.
    added: Ranges,
    latest_offset: u64,
}

/// A pass, and the file that holds its bytes.
pub struct Misplaced {
    pub file: File,
    pub pass: Pass,
}

impl Pass {
    pub fn hear(&mut self, packet: &Packet) {
        self.follow(packet);
        self.heard.insert(packet.offset..packet.end());
    }

    /// Starts a new pass if this packet does.
    pub fn follow(&mut self, packet: &Packet) {
        if packet.offset < self.heard.end() {
            *self = Self::default();
        }
        self.latest_offset = packet.offset;
    }
}

impl Misplaced {
    /// Moves the bytes to the transfer that they belong to.
    pub fn move_to(self, owner: &mut Assembly, stream: &mut dyn Write) -> io::Result<()> {
        for piece in self.pass.heard.iter().flat_map(pieces) {
            let data = read(&self.file, &piece)?;
            let packet = Packet { offset: piece.start, ..Packet::new(Kind::Stream, data) };
            if !owner.is_contradicted_by(&packet)? {
                owner.accept(&packet, stream)?;
            }
        }
        self.erase()
    }

    /// Makes holes again of those that the pass filled.
    pub fn erase(self) -> io::Result<()> {
        self.pass.added.iter().flat_map(pieces).try_for_each(|piece| {
            self.file.write_all_at(&vec![0; (piece.end - piece.start) as usize], piece.start)
        })
    }
}

fn pieces(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(PIECE as usize).map(move |start| start..end.min(start + PIECE))
}

fn read(file: &File, range: &Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.read_exact_at(&mut bytes, range.start).map(|()| bytes)
}

fn part_of<'a>(packet: &'a Packet, range: &Range<u64>) -> &'a [u8] {
    &packet.data[(range.start - packet.offset) as usize..(range.end - packet.offset) as usize]
}

impl Assembly {
    /// For a stream, with a temporary file if holes may be filled.
    pub fn new(id: u32, file: Option<File>) -> Self {
        Self {
            id,
            partial: None,
            journal: None,
            store: Store { file, ..Store::default() },
            cursor: 0,
            passed_bytes: 0,
            digest: CHECKSUM.digest(),
            fingerprint: Fingerprint::default(),
            pass: Pass::default(),
            inherited_bytes: None,
            decoder: repair::Decoder::default(),
            gives_up: false,
        }
    }

    /// In a new partial file.
    pub fn create(id: u32, partial: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).create_new(true).open(partial)?;
        let journal = Some(Journal::create(partial, id)?);
        Ok(Self { partial: Some(partial.into()), journal, ..Self::new(id, Some(file)) })
    }

    /// In a partial file that has a journal.
    pub fn resume(id: u32, partial: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open(partial)?;
        let (journal, contents) = Journal::resume(partial, &file)?;
        Ok(Self {
            partial: Some(partial.into()),
            journal: Some(journal),
            inherited_bytes: Some(contents.have.total()),
            store: Store { file: Some(file), have: contents.have, kept_from: 0, end: contents.end },
            ..Self::new(id, None)
        })
    }

    /// The size and checksum, once every byte has arrived and matches them.
    pub fn verified_end(&self) -> Option<End> {
        let found = End { size: self.cursor, checksum: self.digest.clone().finalize() };
        self.store.end.filter(|&end| self.cursor == self.passed_bytes && end == found)
    }

    /// Whether it holds only what an earlier run left.
    pub fn is_unchanged(&self) -> bool {
        self.inherited_bytes == Some(self.store.have.total())
    }

    /// Whether the packet must belong to another transfer with the same id.
    pub fn is_contradicted_by(&self, packet: &Packet) -> io::Result<bool> {
        let Store { file, have, kept_from, end } = &self.store;
        if end.is_some_and(|end| end.contradicts(packet))
            || packet.checksum.is_some() && packet.end() < have.end()
            || self.fingerprint.contradicts(packet)
        {
            return Ok(true);
        }
        let Some(file) = file else { return Ok(false) };
        for known in have.within(packet.offset.max(*kept_from)..packet.end()) {
            if read(file, &known)? != part_of(packet, &known) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Disowns the pass that led up to a contradicting packet.
    pub fn take_pass(&mut self, packet: &Packet) -> io::Result<Option<Misplaced>> {
        let Some(file) = self.store.file.as_ref().filter(|_| self.store.kept_from == 0) else {
            return Ok(None);
        };
        let mut pass = std::mem::take(&mut self.pass);
        pass.follow(packet);
        pass.added.iter().for_each(|range| self.store.have.remove(range));
        Ok(Some(Misplaced { file: file.try_clone()?, pass }))
    }

    pub fn accept(&mut self, packet: &Packet, stream: &mut dyn Write) -> io::Result<()> {
        self.pass.hear(packet);
        if self.store.file.is_none() {
            self.cursor = self.cursor.max(packet.offset);
        }
        self.insert(packet, stream)?;
        self.jump_settled_holes(stream)
    }

    /// Takes a repair packet, which says whether the transfer `repeats`.
    pub fn repair(
        &mut self,
        repair: &Repair,
        repeats: bool,
        stream: &mut dyn Write,
    ) -> io::Result<()> {
        let window = &repair.window;
        let has_other_size = |end: End| window.is_last && end.size != window.bytes.end;
        if self.store.file.is_none() || self.store.end.is_some_and(has_other_size) {
            return Ok(());
        }
        self.gives_up = self.partial.is_none() && !repeats;
        self.decoder.accept(repair, &self.store)?;
        while let Some(packet) = self.decoder.next_packet()? {
            self.insert(&packet, stream)?;
        }
        self.jump_settled_holes(stream)?;
        if self.gives_up {
            self.store.discard_before(window.bytes.start);
        }
        Ok(())
    }

    /// Writes what was held back. The fingerprint is of all that was written.
    pub fn finish(mut self, stream: &mut dyn Write) -> io::Result<(Transfer, Fingerprint)> {
        let whole = self.verified_end().is_some();
        let size = self.store.end.map(|end| end.size);
        let missing = self.store.have.gaps(0..self.store.have.end().max(size.unwrap_or(0)));
        match self.store.file.as_ref().filter(|_| self.partial.is_some()) {
            Some(file) if whole => file.set_len(self.cursor)?,
            Some(_) => self.passed_bytes = self.store.have.total(),
            None => self.jump_holes(self.store.have.end(), stream)?,
        }
        let transfer = Transfer {
            id: self.id,
            whole,
            size,
            received_bytes: self.passed_bytes,
            missing: missing.into_iter().map(|gap| (gap.start, gap.end)).collect(),
            path: self.partial,
        };
        Ok((transfer, self.fingerprint))
    }

    fn insert(&mut self, packet: &Packet, stream: &mut dyn Write) -> io::Result<()> {
        for news in self.store.have.gaps(packet.offset.max(self.cursor)..packet.end()) {
            let bytes = part_of(packet, &news);
            if let Some(file) = &self.store.file {
                file.write_all_at(bytes, news.start)?;
            }
            if let Some(journal) = &mut self.journal {
                journal.note_bytes(news.start, bytes)?;
            }
            self.store.have.insert(news.clone());
            self.pass.added.insert(news.clone());
            if news.start == self.cursor {
                self.advance(bytes, stream)?;
            }
        }
        if let Some(end) = End::of(packet).filter(|_| self.store.end.is_none()) {
            self.store.end = Some(end);
            self.journal.as_mut().map_or(Ok(()), |journal| journal.note_end(end))?;
        }
        self.catch_up(stream)
    }

    fn jump_settled_holes(&mut self, stream: &mut dyn Write) -> io::Result<()> {
        let settled = if self.gives_up { self.decoder.settled(self.pass.latest_offset) } else { 0 };
        self.jump_holes(settled, stream)
    }

    /// Moves the cursor to `offset` at least, writing whatever has arrived on the way.
    fn jump_holes(&mut self, offset: u64, stream: &mut dyn Write) -> io::Result<()> {
        for hole in self.store.have.gaps(self.cursor..offset.max(self.cursor)) {
            self.cursor = self.cursor.max(hole.end);
            self.catch_up(stream)?;
        }
        stream.flush()
    }

    fn advance(&mut self, bytes: &[u8], stream: &mut dyn Write) -> io::Result<()> {
        self.digest.update(bytes);
        self.fingerprint.add(self.cursor, bytes);
        self.cursor += bytes.len() as u64;
        self.passed_bytes += bytes.len() as u64;
        stream.write_all(bytes)
    }

    fn catch_up(&mut self, stream: &mut dyn Write) -> io::Result<()> {
        for piece in pieces(self.cursor..self.store.have.end_of_run(self.cursor)) {
            let Some(file) = &self.store.file else { break };
            self.advance(&read(file, &piece)?, stream)?;
        }
        Ok(())
    }
}

impl Store {
    /// Gives the disk space back, so that an endless stream needs only a window of it.
    fn discard_before(&mut self, offset: u64) {
        if offset <= self.kept_from {
            return;
        }
        self.kept_from = offset;
        #[cfg(target_os = "linux")]
        if let (Some(file), Ok(len)) = (&self.file, offset.try_into()) {
            use nix::fcntl::{FallocateFlags, fallocate};
            let punch = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
            // A file system without holes only keeps more than it need.
            let _ = fallocate(file, punch, 0, len);
        }
    }
}

impl repair::Source for Store {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.as_ref().ok_or(io::ErrorKind::NotFound)?.read_exact_at(buffer, offset)
    }

    fn checksum(&self) -> Option<u64> {
        self.end.map(|end| end.checksum)
    }
}

impl repair::Received for Store {
    fn has(&self, bytes: &Range<u64>) -> bool {
        bytes.start >= self.kept_from && self.have.contains(bytes)
    }
}
