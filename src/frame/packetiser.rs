//! Cuts bytes and datagrams into packets.
//!
//! A datagram travels as fragments, each behind three bytes: a bit for the first fragment, a bit
//! for the last, and 22 bits of length.

use super::{Kind, Mode, Packet, Room};
use crate::bits::Crc64;

/// The largest datagram, which is UDP's limit.
pub const MAX_DATAGRAM_BYTES: usize = 65_535;
const FRAGMENT_HEADER: usize = 3;

/// How much data goes into a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Capacity {
    /// The most that a frame holds, with the transfer's checksum if that is there.
    pub room: Room,
    /// If given, no packet crosses a multiple of this offset, so that a lost frame costs an
    /// erasure code one shard. A shard must fit a packet at any offset.
    pub shard_bytes: Option<usize>,
}

impl Capacity {
    /// Whole frames of a mode.
    pub fn of(mode: &Mode) -> Self {
        Self { room: mode.room(), shard_bytes: None }
    }
}

/// A piece of a datagram.
pub struct Fragment<'a> {
    pub is_first: bool,
    pub is_last: bool,
    pub bytes: &'a [u8],
}

/// The fragments in a packet's data.
pub fn fragments(mut data: &[u8]) -> impl Iterator<Item = Fragment<'_>> {
    std::iter::from_fn(move || {
        let (&[high, middle, low], rest) = data.split_first_chunk()?;
        let len = u32::from_be_bytes([0, high & 0x3F, middle, low]);
        let bytes;
        (bytes, data) = rest.split_at_checked(len as usize)?;
        Some(Fragment { is_first: high & 0x80 != 0, is_last: high & 0x40 != 0, bytes })
    })
}

/// Data of one kind that waits for a packet to fill.
#[derive(Default)]
struct Waiting {
    data: Vec<u8>,
    offset: u64,
}

pub struct Packetiser {
    capacity: Capacity,
    id: u32,
    repeats: bool,
    stream: Waiting,
    datagrams: Waiting,
    digest: Crc64,
}

impl Packetiser {
    pub fn new(capacity: Capacity, id: u32, repeats: bool) -> Self {
        Self {
            capacity,
            id,
            repeats,
            stream: Waiting::default(),
            datagrams: Waiting::default(),
            digest: Crc64::new(),
        }
    }

    /// Takes the next bytes of the transfer.
    pub fn bytes(&mut self, mut bytes: &[u8], packets: &mut Vec<Packet>) {
        self.digest.write(bytes);
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(self.room(&self.stream)));
            self.stream.data.extend(now);
            if self.room(&self.stream) == 0 {
                self.send(Kind::Stream, None, packets);
            }
            bytes = later;
        }
    }

    /// Ends the transfer. Bytes that follow send it again.
    pub fn end(&mut self, packets: &mut Vec<Packet>) {
        if self.stream.data.len() + size_of::<u64>() > self.capacity.room.at(self.stream.offset) {
            self.send(Kind::Stream, None, packets);
        }
        let checksum = std::mem::replace(&mut self.digest, Crc64::new()).sum64();
        self.send(Kind::Stream, Some(checksum), packets);
        self.stream.offset = 0;
    }

    pub fn datagram(&mut self, datagram: &[u8], packets: &mut Vec<Packet>) {
        if datagram.len() > MAX_DATAGRAM_BYTES {
            return tracing::warn!("dropped a datagram of more than {MAX_DATAGRAM_BYTES} bytes");
        }
        // A change of capacity can leave the offset just short of a shard's end.
        self.send_if_full(packets);
        let mut rest = datagram;
        loop {
            let room = self.room(&self.datagrams) - FRAGMENT_HEADER;
            let (now, later) = rest.split_at(rest.len().min(room));
            let flags =
                u32::from(rest.len() == datagram.len()) << 23 | u32::from(later.is_empty()) << 22;
            self.datagrams.data.extend(&(flags | now.len() as u32).to_be_bytes()[1..]);
            self.datagrams.data.extend(now);
            self.send_if_full(packets);
            if later.is_empty() {
                return;
            }
            rest = later;
        }
    }

    /// Sends what waits in part-filled packets.
    pub fn flush(&mut self, packets: &mut Vec<Packet>) {
        self.send(Kind::Stream, None, packets);
        self.send(Kind::Datagrams, None, packets);
    }

    /// Call [`flush`](Self::flush) first.
    pub fn set_capacity(&mut self, capacity: Capacity) {
        debug_assert!(self.is_empty());
        self.capacity = capacity;
    }

    pub fn is_empty(&self) -> bool {
        self.stream.data.is_empty() && self.datagrams.data.is_empty()
    }

    /// The bytes of the transfer that would fill the next packet.
    pub fn stream_room(&self) -> usize {
        self.room(&self.stream)
    }

    pub fn holds_stream_bytes(&self) -> bool {
        !self.stream.data.is_empty()
    }

    fn room(&self, waiting: &Waiting) -> usize {
        let size = match self.capacity.shard_bytes {
            Some(shard) => shard - (waiting.offset % shard as u64) as usize,
            None => self.capacity.room.at(waiting.offset),
        };
        size - waiting.data.len()
    }

    /// Sends the fragments if no other would fit. Zeros fill a shard, and read as no datagram.
    fn send_if_full(&mut self, packets: &mut Vec<Packet>) {
        let room = self.room(&self.datagrams);
        if room <= FRAGMENT_HEADER {
            if self.capacity.shard_bytes.is_some() {
                self.datagrams.data.extend(&[0; FRAGMENT_HEADER][..room]);
            }
            self.send(Kind::Datagrams, None, packets);
        }
    }

    /// Sends what waits of one kind, unless there is nothing to say.
    fn send(&mut self, kind: Kind, checksum: Option<u64>, packets: &mut Vec<Packet>) {
        let waiting = if kind == Kind::Stream { &mut self.stream } else { &mut self.datagrams };
        if !waiting.data.is_empty() || checksum.is_some() {
            let packet = Packet {
                repeats: self.repeats,
                id: self.id,
                offset: waiting.offset,
                checksum,
                ..Packet::new(kind, std::mem::take(&mut waiting.data))
            };
            waiting.offset = packet.end();
            packets.push(packet);
        }
    }
}
