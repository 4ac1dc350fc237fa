//! One transfer, as its packets arrive in any order.
//!
//! A cursor moves through the bytes in order, feeding the checksum and the output stream. With a
//! store it waits at a hole, and catches up from the store once the hole is filled; without one it
//! jumps the hole.

use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::fingerprint::Fingerprint;
use super::{End, Store, Transfer};
use crate::bits::Crc64;
use crate::frame::{Kind, Packet};
use crate::spool::Spool;
use crate::transport::ranges::Ranges;
use crate::transport::repair::{self, Repair};

const PIECE: u64 = 1 << 16;

pub struct Assembly {
    pub id: u32,
    held: Held,
    cursor: u64,
    passed_bytes: u64,
    digest: Crc64,
    fingerprint: Fingerprint,
    pass: Pass,
    /// The bytes that an earlier run left.
    inherited_bytes: Option<u64>,
    decoder: repair::Decoder,
    /// Whether a hole that outlasts its repair packets will never be filled, and so is jumped.
    gives_up: bool,
}

/// What has arrived.
#[derive(Default)]
struct Held {
    store: Option<Box<dyn Store>>,
    have: Ranges,
    /// The store holds nothing before this.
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

/// A pass, with its bytes.
pub struct Misplaced {
    pub spool: Spool,
    pub pass: Pass,
}

impl Pass {
    pub fn hear(&mut self, packet: &Packet) {
        self.follow(packet);
        self.heard.insert(packet.offset..packet.end());
    }

    /// Starts a new pass if this packet does.
    pub fn follow(&mut self, packet: &Packet) {
        if self.is_restarted_by(packet) {
            *self = Self::default();
        }
        self.latest_offset = packet.offset;
    }

    fn is_restarted_by(&self, packet: &Packet) -> bool {
        packet.offset < self.heard.end()
    }
}

impl Misplaced {
    /// Moves the bytes to the transfer that they belong to.
    pub fn move_to(self, owner: &mut Assembly, stream: &mut dyn Write) -> io::Result<()> {
        for piece in self.pass.heard.iter().flat_map(pieces) {
            let data = read(&self.spool, &piece)?;
            let packet = Packet { offset: piece.start, ..Packet::new(Kind::Stream, data) };
            if !owner.is_contradicted_by(&packet)? {
                owner.accept(&packet, stream)?;
            }
        }
        Ok(())
    }
}

fn pieces(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(PIECE as usize).map(move |start| start..end.min(start + PIECE))
}

fn read(store: &dyn Store, range: &Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    store.read_at(&mut bytes, range.start).map(|()| bytes)
}

fn part_of<'a>(packet: &'a Packet, range: &Range<u64>) -> &'a [u8] {
    &packet.data[(range.start - packet.offset) as usize..(range.end - packet.offset) as usize]
}

impl Assembly {
    /// With a store if holes may be filled.
    pub fn new(id: u32, store: Option<Box<dyn Store>>) -> Self {
        Self {
            id,
            held: Held { store, ..Held::default() },
            cursor: 0,
            passed_bytes: 0,
            digest: Crc64::new(),
            fingerprint: Fingerprint::default(),
            pass: Pass::default(),
            inherited_bytes: None,
            decoder: repair::Decoder::default(),
            gives_up: false,
        }
    }

    /// With a store that already holds part of the transfer.
    pub fn resume(id: u32, store: Box<dyn Store>, have: Ranges, end: Option<End>) -> Self {
        Self {
            inherited_bytes: Some(have.total()),
            held: Held { store: Some(store), have, kept_from: 0, end },
            ..Self::new(id, None)
        }
    }

    /// The store's path, if the store is the result.
    pub fn partial(&self) -> Option<PathBuf> {
        self.held.store.as_ref()?.path().map(Path::to_owned)
    }

    /// Whether the packet lies before the end of those that led up to it.
    pub fn is_restarted_by(&self, packet: &Packet) -> bool {
        self.pass.is_restarted_by(packet)
    }

    /// The size and checksum, once every byte has arrived and matches them.
    pub fn verified_end(&self) -> Option<End> {
        let found = End { size: self.cursor, checksum: self.digest.sum64() };
        self.held.end.filter(|&end| self.cursor == self.passed_bytes && end == found)
    }

    /// Whether it holds only what an earlier run left.
    pub fn is_unchanged(&self) -> bool {
        self.inherited_bytes == Some(self.held.have.total())
    }

    /// Whether the packet must belong to another transfer with the same id.
    pub fn is_contradicted_by(&self, packet: &Packet) -> io::Result<bool> {
        let Held { store, have, kept_from, end } = &self.held;
        if end.is_some_and(|end| end.contradicts(packet))
            || packet.checksum.is_some() && packet.end() < have.end()
            || self.fingerprint.contradicts(packet)
        {
            return Ok(true);
        }
        let Some(store) = store.as_deref() else { return Ok(false) };
        for known in have.within(packet.offset.max(*kept_from)..packet.end()) {
            if read(store, &known)? != part_of(packet, &known) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Disowns the pass that led up to a contradicting packet, and moves its bytes to `spool`.
    pub fn take_pass(
        &mut self,
        packet: &Packet,
        mut spool: Spool,
    ) -> io::Result<Option<Misplaced>> {
        let Held { store: Some(store), have, kept_from: 0, .. } = &mut self.held else {
            return Ok(None);
        };
        let mut pass = std::mem::take(&mut self.pass);
        pass.follow(packet);
        // A stream may have jumped past some that it heard, and never stored them.
        pass.heard = pass.heard.iter().flat_map(|run| have.within(run)).collect();
        for piece in pass.heard.iter().flat_map(pieces) {
            spool.write_at(&read(store.as_ref(), &piece)?, piece.start)?;
        }
        for piece in pass.added.iter().flat_map(pieces) {
            have.remove(piece.clone());
            store.erase(piece)?;
        }
        Ok(Some(Misplaced { spool, pass }))
    }

    pub fn accept(&mut self, packet: &Packet, stream: &mut dyn Write) -> io::Result<()> {
        self.pass.hear(packet);
        if self.held.store.is_none() {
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
        if self.held.store.is_none() || self.held.end.is_some_and(has_other_size) {
            return Ok(());
        }
        self.gives_up = self.partial().is_none() && !repeats;
        self.decoder.accept(repair, &self.held)?;
        while let Some(packet) = self.decoder.next_packet()? {
            self.insert(&packet, stream)?;
        }
        self.jump_settled_holes(stream)?;
        if self.gives_up {
            self.held.discard_before(window.bytes.start);
        }
        Ok(())
    }

    /// Writes what was held back. The fingerprint is of all that was written.
    pub fn finish(mut self, stream: &mut dyn Write) -> io::Result<(Transfer, Fingerprint)> {
        let whole = self.verified_end().is_some();
        let size = self.held.end.map(|end| end.size);
        let missing = self.held.have.gaps(0..self.held.have.end().max(size.unwrap_or(0)));
        let path = self.partial();
        match self.held.store.as_mut().filter(|_| path.is_some()) {
            Some(store) if whole => store.complete(self.cursor)?,
            Some(_) => self.passed_bytes = self.held.have.total(),
            None => self.jump_holes(self.held.have.end(), stream)?,
        }
        let transfer = Transfer {
            id: self.id,
            whole,
            size,
            received_bytes: self.passed_bytes,
            missing: missing.into_iter().map(|gap| (gap.start, gap.end)).collect(),
            path,
        };
        Ok((transfer, self.fingerprint))
    }

    fn insert(&mut self, packet: &Packet, stream: &mut dyn Write) -> io::Result<()> {
        for news in self.held.have.gaps(packet.offset.max(self.cursor)..packet.end()) {
            let bytes = part_of(packet, &news);
            if let Some(store) = &mut self.held.store {
                store.write_at(bytes, news.start)?;
            }
            self.held.have.insert(news.clone());
            self.pass.added.insert(news.clone());
            if news.start == self.cursor {
                self.advance(bytes, stream)?;
            }
        }
        if let Some(end) = End::of(packet).filter(|_| self.held.end.is_none()) {
            self.held.end = Some(end);
            self.held.store.as_mut().map_or(Ok(()), |store| store.note_end(end))?;
        }
        self.catch_up(stream)
    }

    fn jump_settled_holes(&mut self, stream: &mut dyn Write) -> io::Result<()> {
        let settled = if self.gives_up { self.decoder.settled(self.pass.latest_offset) } else { 0 };
        self.jump_holes(settled, stream)
    }

    /// Moves the cursor to `offset` at least, writing whatever has arrived on the way.
    fn jump_holes(&mut self, offset: u64, stream: &mut dyn Write) -> io::Result<()> {
        for hole in self.held.have.gaps(self.cursor..offset.max(self.cursor)) {
            self.cursor = self.cursor.max(hole.end);
            self.catch_up(stream)?;
        }
        stream.flush()
    }

    fn advance(&mut self, bytes: &[u8], stream: &mut dyn Write) -> io::Result<()> {
        self.digest.write(bytes);
        self.fingerprint.add(self.cursor, bytes);
        self.cursor += bytes.len() as u64;
        self.passed_bytes += bytes.len() as u64;
        stream.write_all(bytes)
    }

    fn catch_up(&mut self, stream: &mut dyn Write) -> io::Result<()> {
        for piece in pieces(self.cursor..self.held.have.end_of_run(self.cursor)) {
            let Some(store) = self.held.store.as_deref() else { break };
            self.advance(&read(store, &piece)?, stream)?;
        }
        Ok(())
    }
}

impl Held {
    /// Gives the room back, so that an endless stream needs only a window of it.
    fn discard_before(&mut self, offset: u64) {
        self.kept_from = self.kept_from.max(offset);
        self.store.iter_mut().for_each(|store| store.discard_before(offset));
    }
}

impl repair::Source for Held {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.store.as_ref().ok_or(io::ErrorKind::NotFound)?.read_at(buffer, offset)
    }

    fn checksum(&self) -> Option<u64> {
        self.end.map(|end| end.checksum)
    }
}

impl repair::Received for Held {
    fn has(&self, bytes: &Range<u64>) -> bool {
        bytes.start >= self.kept_from && self.have.contains(bytes)
    }
}
