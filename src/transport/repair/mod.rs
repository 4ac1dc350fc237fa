//! Repair packets: a systematic Reed-Solomon erasure code over a window of bytes.
//!
//! The window is cut into shards at multiples of the shard size, and no source packet crosses
//! one, so a lost frame erases one shard. The code is MDS: any k of a codeword's k + r shards give
//! back the k sources. It comes from the crate reed-solomon-simd, which follows Leopard-RS in
//! GF(2¹⁶) (<https://docs.rs/reed-solomon-simd>).
//!
//! A window too large for one codeword is interleaved: shard i lies in row ⌊i/C⌋, and each of the
//! C codewords takes one shard from every row. Rows are rotated at random, so that neither a run
//! of losses nor a periodic one falls on a single codeword. Shards are coded a stripe of bytes at
//! a time, which bounds the memory.

mod decoder;
mod encoder;
#[cfg(all(test, feature = "host"))]
mod tests;

use std::io;
use std::ops::Range;

pub use decoder::{Decoder, Received};
pub use encoder::{Encoder, Original};

use crate::bits::random_word;
use crate::frame::{Kind, Packet};

const HEADER_BYTES: usize = 19;
const DATAGRAMS: u8 = 1;
const LAST: u8 = 2;
const MIN_SHARD_BYTES: usize = 16;
/// The most source shards in a codeword, and the most repair shards.
const MAX_SOURCE_ROWS: u64 = 16_384;
const MAX_REPAIR_ROWS: usize = 49_152;
const SOURCE_ROTATION_KEY: u64 = 200;
const REPAIR_ROTATION_KEY: u64 = 201;
/// The size of one stripe of a codeword, and of a live window.
const MEMORY_BYTES: usize = 8 << 20;
/// The code treats blocks of this many bytes apart, so stripes can be cut between them.
const STRIPE_UNIT: usize = 64;

/// The shard size for frames with this much room, if they have enough.
pub fn shard_bytes(frame_bytes: usize) -> Option<usize> {
    Some(frame_bytes.checked_sub(HEADER_BYTES)? & !1).filter(|&bytes| bytes >= MIN_SHARD_BYTES)
}

/// The bytes that a set of repair packets protects.
#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    /// Stream or datagrams.
    pub kind: Kind,
    pub bytes: Range<u64>,
    /// Whether the transfer ends here. Its checksum is then one more shard.
    pub is_last: bool,
    shard_bytes: usize,
    /// The repair shards of each codeword.
    repair_rows: usize,
}

/// What a place in a codeword holds, with zeros all round it.
enum Shard {
    Bytes(Range<u64>),
    Checksum,
    Zeros,
}

impl Window {
    fn first_shard(&self) -> u64 {
        self.bytes.start / self.shard_bytes as u64
    }

    fn data_shards(&self) -> u64 {
        self.bytes.end.div_ceil(self.shard_bytes as u64) - self.first_shard()
    }

    fn shards(&self) -> u64 {
        self.data_shards() + u64::from(self.is_last)
    }

    fn codewords(&self) -> u64 {
        self.shards().div_ceil(MAX_SOURCE_ROWS)
    }

    fn source_rows(&self) -> usize {
        self.shards().div_ceil(self.codewords()) as usize
    }

    fn repair_packets(&self) -> u64 {
        self.codewords() * self.repair_rows as u64
    }

    /// The number of a codeword's shard in one row, among the sources or among the repairs.
    fn interleave(&self, key: u64, codeword: u64, row: usize) -> u64 {
        let codewords = self.codewords();
        row as u64 * codewords + (codeword + random_word(key, row as u64) % codewords) % codewords
    }

    /// The codeword that a repair packet belongs to.
    fn codeword_of(&self, number: u64) -> u64 {
        let codewords = self.codewords();
        let rotation = random_word(REPAIR_ROTATION_KEY, number / codewords) % codewords;
        (number + codewords - rotation) % codewords
    }

    fn shard(&self, codeword: u64, row: usize) -> Shard {
        let number = self.interleave(SOURCE_ROTATION_KEY, codeword, row);
        if number < self.data_shards() {
            let start = (self.first_shard() + number) * self.shard_bytes as u64;
            let end = start + self.shard_bytes as u64;
            Shard::Bytes(start.max(self.bytes.start)..end.min(self.bytes.end))
        } else if number < self.shards() {
            Shard::Checksum
        } else {
            Shard::Zeros
        }
    }

    fn stripes(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let size = self.shard_bytes;
        let units = MEMORY_BYTES / (self.source_rows() + self.repair_rows) / STRIPE_UNIT;
        let width = units.max(1) * STRIPE_UNIT;
        (0..size).step_by(width).map(move |start| start..size.min(start + width))
    }

    /// Gives `buffer` one stripe of a source shard.
    fn load(
        &self,
        shard: &Shard,
        stripe: &Range<usize>,
        source: &impl Source,
        buffer: &mut Vec<u8>,
    ) -> io::Result<()> {
        buffer.clear();
        buffer.resize(stripe.len(), 0);
        match shard {
            Shard::Bytes(bytes) => {
                let origin =
                    bytes.start - bytes.start % self.shard_bytes as u64 + stripe.start as u64;
                let start = bytes.start.max(origin);
                let end = bytes.end.min(origin + stripe.len() as u64);
                if start < end {
                    let part = &mut buffer[(start - origin) as usize..(end - origin) as usize];
                    source.read_at(part, start)?;
                }
            }
            Shard::Checksum if stripe.start == 0 => {
                let checksum = source.checksum().unwrap_or_default().to_be_bytes();
                buffer[..checksum.len()].copy_from_slice(&checksum);
            }
            Shard::Checksum | Shard::Zeros => {}
        }
        Ok(())
    }
}

/// Where a window's bytes are read from.
pub trait Source {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    /// The transfer's checksum, once it is known.
    fn checksum(&self) -> Option<u64>;
}

/// The contents of a repair packet.
pub struct Repair<'a> {
    pub window: Window,
    /// Its place among the window's repair packets.
    number: u64,
    shard: &'a [u8],
}

impl<'a> Repair<'a> {
    fn to_bytes(&self) -> Vec<u8> {
        let Window { kind, bytes, is_last, repair_rows, .. } = &self.window;
        let kind_flag = if *kind == Kind::Datagrams { DATAGRAMS } else { 0 };
        let mut data = vec![kind_flag | if *is_last { LAST } else { 0 }];
        data.extend(&bytes.start.to_be_bytes()[2..]);
        data.extend(&bytes.end.to_be_bytes()[2..]);
        data.extend((*repair_rows as u16).to_be_bytes());
        data.extend((self.number as u32).to_be_bytes());
        data.extend(self.shard);
        data
    }

    /// The repair in a packet, if it holds one that makes sense.
    pub fn parse(packet: &'a Packet) -> Option<Self> {
        let (header, shard) = packet.data.split_first_chunk::<HEADER_BYTES>()?;
        let field = |bytes: Range<usize>| {
            header[bytes].iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
        };
        let window = Window {
            kind: if header[0] & DATAGRAMS == 0 { Kind::Stream } else { Kind::Datagrams },
            bytes: field(1..7)..field(7..13),
            is_last: header[0] & LAST != 0,
            shard_bytes: shard.len(),
            repair_rows: field(13..15) as usize,
        };
        let number = field(15..19);
        let is_sound = packet.kind == Kind::Repair
            && [0, DATAGRAMS, LAST].contains(&header[0])
            && shard_bytes(packet.data.len()) == Some(shard.len())
            && window.bytes.start <= window.bytes.end
            && window.repair_rows <= MAX_REPAIR_ROWS
            && number < window.repair_packets();
        is_sound.then_some(Self { window, number, shard })
    }
}
