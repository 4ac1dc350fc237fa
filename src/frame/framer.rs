//! Cuts bytes and datagrams into packets.
//!
//! A datagram travels as fragments, each behind three bytes: a bit for the first fragment, a bit
//! for the last, and 22 bits of length.

use super::{CHECKSUM, Kind, Mode, Packet};
use crate::bits::scramble;

/// The largest datagram, which is UDP's limit.
pub const MAX_DATAGRAM_BYTES: usize = 65_535;
/// The test pattern repeats after this many frames.
pub const PATTERN_CYCLE: u64 = 64;
const FRAGMENT_HEADER: usize = 3;

/// What a transmitter is given to send.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Feed {
    /// The next bytes of a transfer.
    Bytes(Vec<u8>),
    /// The transfer is complete. Bytes that follow send the same transfer again.
    End,
    /// A datagram of up to 65,535 bytes, delivered whole or not at all. A longer one is dropped.
    Datagram(Vec<u8>),
    /// One frame of the test pattern.
    Pattern,
    /// Nothing more comes for now: sends a part-filled frame, then silence.
    Pause,
    /// The mode of the frames from here on.
    Mode(Mode),
}

pub struct Framer {
    mode: Mode,
    id: u32,
    repeats: bool,
    /// Bytes of the transfer and fragments that wait for a frame, and the offset of each.
    bytes: (Vec<u8>, u64),
    datagrams: (Vec<u8>, u64),
    digest: crc::Digest<'static, u64, crc::Table<16>>,
    patterns: u64,
}

/// Frame `index` of the test pattern.
pub fn pattern(mode: &Mode, index: u64) -> Vec<u8> {
    let (mut data, offset) = (vec![0; mode.payload_bytes()], index % PATTERN_CYCLE);
    scramble(&mut data, offset);
    let packet =
        Packet { kind: Kind::Pattern, repeats: false, id: 0, offset, data, checksum: None };
    packet.seal(mode.codec().block_bytes())
}

/// The fragments in a packet's data, each with whether it is a datagram's first and its last.
pub fn fragments(mut data: &[u8]) -> impl Iterator<Item = (bool, bool, &[u8])> {
    std::iter::from_fn(move || {
        let (&[high, middle, low], rest) = data.split_first_chunk()?;
        let len = u32::from_be_bytes([0, high & 0x3F, middle, low]);
        let fragment;
        (fragment, data) = rest.split_at_checked(len as usize)?;
        Some((high & 0x80 != 0, high & 0x40 != 0, fragment))
    })
}

impl Framer {
    pub fn new(mode: Mode, id: u32, repeats: bool) -> Self {
        let (bytes, datagrams) = Default::default();
        Self { mode, id, repeats, bytes, datagrams, digest: CHECKSUM.digest(), patterns: 0 }
    }

    /// Calls `emit` with each block that is ready.
    pub fn process(&mut self, feed: Feed, emit: &mut impl FnMut(&Mode, Vec<u8>)) {
        let capacity = self.mode.payload_bytes();
        match feed {
            Feed::Bytes(bytes) => {
                self.digest.update(&bytes);
                let mut rest = &bytes[..];
                while !rest.is_empty() {
                    let (now, later) = rest.split_at(rest.len().min(capacity - self.bytes.0.len()));
                    self.bytes.0.extend(now);
                    if self.bytes.0.len() == capacity {
                        self.send(Kind::Stream, None, emit);
                    }
                    rest = later;
                }
            }
            Feed::End => {
                if self.bytes.0.len() + size_of::<u64>() > capacity {
                    self.send(Kind::Stream, None, emit);
                }
                let checksum = std::mem::replace(&mut self.digest, CHECKSUM.digest()).finalize();
                self.send(Kind::Stream, Some(checksum), emit);
                self.bytes.1 = 0;
            }
            Feed::Datagram(datagram) if datagram.len() > MAX_DATAGRAM_BYTES => {
                tracing::warn!("dropped a datagram of more than {MAX_DATAGRAM_BYTES} bytes");
            }
            Feed::Datagram(datagram) => self.fragment(&datagram, emit),
            Feed::Pattern => {
                emit(&self.mode, pattern(&self.mode, self.patterns));
                self.patterns += 1;
            }
            Feed::Pause | Feed::Mode(_) => {
                self.send(Kind::Stream, None, emit);
                self.send(Kind::Datagrams, None, emit);
                if let Feed::Mode(mode) = feed {
                    self.mode = mode;
                }
            }
        }
    }

    fn fragment(&mut self, datagram: &[u8], emit: &mut impl FnMut(&Mode, Vec<u8>)) {
        let (capacity, mut rest) = (self.mode.payload_bytes(), datagram);
        loop {
            let room = capacity - self.datagrams.0.len() - FRAGMENT_HEADER;
            let (now, later) = rest.split_at(rest.len().min(room));
            let flags =
                u32::from(rest.len() == datagram.len()) << 23 | u32::from(later.is_empty()) << 22;
            self.datagrams.0.extend(&(flags | now.len() as u32).to_be_bytes()[1..]);
            self.datagrams.0.extend(now);
            if self.datagrams.0.len() + FRAGMENT_HEADER >= capacity {
                self.send(Kind::Datagrams, None, emit);
            }
            if later.is_empty() {
                return;
            }
            rest = later;
        }
    }

    /// Sends what waits of one kind, unless there is nothing to say.
    fn send(&mut self, kind: Kind, checksum: Option<u64>, emit: &mut impl FnMut(&Mode, Vec<u8>)) {
        let (waiting, offset) =
            if kind == Kind::Stream { &mut self.bytes } else { &mut self.datagrams };
        if !waiting.is_empty() || checksum.is_some() {
            let data = std::mem::take(waiting);
            let packet = Packet {
                kind,
                repeats: self.repeats,
                id: self.id,
                offset: *offset,
                data,
                checksum,
            };
            *offset = packet.end();
            emit(&self.mode, packet.seal(self.mode.codec().block_bytes()));
        }
    }
}
