//! The packet that a frame carries.
//!
//! A [seal](crate::coding::Seal) comes first, and then, big-endian, with sizes in bits:
//!
//! ```text
//! format 1:  last 1, repeats 1, kind 6, id 24, offset 48, length 24
//! format 2:  last 1, repeats 1, padded 1, kind 3, id 24, long 1, position 17 (or, if long, offset 49)
//! ```
//!
//! The data follow, and in a transfer's last packet its CRC-64. Format 1 fills the rest with zeros.
//! Format 2 has no length: if there is room left, it says `padded` and adds 0x80 before the zeros.

use super::AirFormat;
use super::air::PacketLayout;
use crate::bits::Bits;

const ID_BITS: usize = 24;
const CHECKSUM_BYTES: usize = size_of::<u64>();
const POSITION_BITS: usize = 17;
/// What a long offset takes beyond a position.
const LONG_OFFSET_BYTES: usize = 4;
const PADDING_MARK: u8 = 0x80;
/// By their numbers on the air.
const KINDS: [Kind; 7] = [
    Kind::Stream,
    Kind::Datagrams,
    Kind::Pattern,
    Kind::Repair,
    Kind::Tunnel,
    Kind::Callsign,
    Kind::Survey,
];

/// The bytes of a block that are not payload.
pub fn header_bytes(air: AirFormat) -> usize {
    match air.descriptor().packet {
        PacketLayout::Plain => 17,
        PacketLayout::Compact => 11,
    }
}

/// How much a frame's packet holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    pub air: AirFormat,
    pub payload_bytes: usize,
}

impl Room {
    /// The most data, checksum included, that a packet holds at this offset of its transfer.
    pub fn at(self, offset: u64) -> usize {
        match self.air.descriptor().packet {
            PacketLayout::Plain => self.payload_bytes,
            PacketLayout::Compact if self.position(Kind::Stream, offset).is_some() => {
                self.payload_bytes
            }
            PacketLayout::Compact => self.payload_bytes - LONG_OFFSET_BYTES,
        }
    }

    /// The packets that a transfer takes, with its checksum.
    pub fn packets_for(self, bytes: u64) -> u64 {
        let bytes = bytes + CHECKSUM_BYTES as u64;
        let early = bytes.min((self.payload_bytes as u64) << POSITION_BITS);
        early.div_ceil(self.payload_bytes as u64) + (bytes - early).div_ceil(self.at(early) as u64)
    }

    /// What one step of a position adds to the offset.
    fn unit(self, kind: Kind) -> u64 {
        if kind == Kind::Pattern { 1 } else { self.payload_bytes as u64 }
    }

    fn position(self, kind: Kind, offset: u64) -> Option<u64> {
        let unit = self.unit(kind);
        Some(offset / unit)
            .filter(|position| offset.is_multiple_of(unit) && position >> POSITION_BITS == 0)
    }
}

/// What a packet's data is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Part of a file or a byte stream.
    Stream,
    Datagrams,
    /// A known pattern, for counting errors.
    Pattern,
    /// A shard of an erasure code over a stream's or datagrams' bytes.
    Repair,
    /// A frame of the two-way link.
    Tunnel,
    /// The station's call sign, as text.
    Callsign,
    /// A survey's plan, and how far it has come.
    Survey,
    /// Something from a later release.
    Unknown,
}

impl Kind {
    fn numbered(number: u64) -> Self {
        KINDS.get(number as usize).copied().unwrap_or(Self::Unknown)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub kind: Kind,
    /// Whether holes may yet be filled, by a repeat of the transfer or by repair packets.
    pub repeats: bool,
    pub id: u32,
    pub offset: u64,
    pub data: Vec<u8>,
    /// In a transfer's last packet, the checksum of all its bytes.
    pub checksum: Option<u64>,
}

impl Packet {
    /// A packet that belongs to no transfer.
    pub fn new(kind: Kind, data: Vec<u8>) -> Self {
        Self { kind, repeats: false, id: 0, offset: 0, data, checksum: None }
    }

    pub fn end(&self) -> u64 {
        self.offset + self.data.len() as u64
    }

    /// The scrambled block. The packet must [fit](Room::at).
    pub fn seal(&self, room: Room) -> Vec<u8> {
        let seal = room.air.scheme().seal();
        let block_bytes = room.payload_bytes + header_bytes(room.air);
        let mut block = Vec::with_capacity(block_bytes);
        block.resize(seal.bytes(), 0);
        block.extend(self.header(room).to_bytes());
        block.extend(&self.data);
        block.extend(self.checksum.iter().flat_map(|checksum| checksum.to_be_bytes()));
        assert!(block.len() <= block_bytes);
        match room.air.descriptor().packet {
            PacketLayout::Plain => {}
            PacketLayout::Compact => {
                block.extend((block.len() < block_bytes).then_some(PADDING_MARK))
            }
        }
        block.resize(block_bytes, 0);
        seal.close(&mut block);
        block
    }

    fn header(&self, room: Room) -> Bits {
        let mut header = Bits::from_iter([self.checksum.is_some(), self.repeats]);
        match room.air.descriptor().packet {
            PacketLayout::Plain => {
                header.push(self.kind as u64, 6);
                header.push(self.id.into(), ID_BITS);
                header.push(self.offset, 48);
                header.push(self.data.len() as u64, 24);
            }
            PacketLayout::Compact => {
                let position = room.position(self.kind, self.offset);
                let offset_bytes = if position.is_some() { 0 } else { LONG_OFFSET_BYTES };
                let used =
                    offset_bytes + self.data.len() + self.checksum.map_or(0, |_| CHECKSUM_BYTES);
                header.push((used < room.payload_bytes).into(), 1);
                header.push(self.kind as u64, 3);
                header.push(self.id.into(), ID_BITS);
                header.push(position.is_none().into(), 1);
                header.push(position.unwrap_or(self.offset), POSITION_BITS + 8 * offset_bytes);
            }
        }
        header
    }

    /// The packet in a block, if it is intact.
    pub fn open(block: &[u8], air: AirFormat) -> Option<Self> {
        let room = Room { air, payload_bytes: block.len().checked_sub(header_bytes(air))? };
        let body = air.scheme().seal().open(block)?;
        let header = Bits::from_bytes(&body[..body.len().min(16)]);
        let mut at = 0;
        let mut next = |bits: usize| {
            at += bits;
            header.get(at - bits, bits)
        };
        let is_last = next(1) == 1;
        let repeats = next(1) == 1;
        let mut is_padded = false;
        let mut stated_len = None;
        let kind;
        let id;
        let offset;
        match air.descriptor().packet {
            PacketLayout::Plain => {
                kind = Kind::numbered(next(6));
                id = next(ID_BITS) as u32;
                offset = next(48);
                stated_len = Some(next(24) as usize);
            }
            PacketLayout::Compact => {
                is_padded = next(1) == 1;
                kind = Kind::numbered(next(3));
                id = next(ID_BITS) as u32;
                offset = match next(1) {
                    0 => next(POSITION_BITS) * room.unit(kind),
                    _ => next(POSITION_BITS + 8 * LONG_OFFSET_BYTES),
                };
            }
        }
        if offset >> 48 != 0 {
            return Some(Self::new(Kind::Unknown, Vec::new()));
        }
        let mut rest = body.get(at / 8..)?;
        if is_padded {
            let mark =
                rest.iter().rposition(|&byte| byte != 0).filter(|&at| rest[at] == PADDING_MARK)?;
            rest = &rest[..mark];
        }
        let tail_bytes = if is_last { CHECKSUM_BYTES } else { 0 };
        let (data, tail) =
            rest.split_at_checked(stated_len.or(rest.len().checked_sub(tail_bytes))?)?;
        let checksum = if is_last { Some(u64::from_be_bytes(*tail.first_chunk()?)) } else { None };
        Some(Self { kind, repeats, id, offset, data: data.to_vec(), checksum })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PAYLOAD_BYTES: usize = 40;

    fn offsets() -> impl Strategy<Value = u64> {
        let aligned = (0..1u64 << 18).prop_map(|position| position * PAYLOAD_BYTES as u64);
        prop_oneof![aligned, 0..1u64 << 48]
    }

    /// What a body opens as, once it has a good CRC.
    fn opened(air: AirFormat, body: &[&[u8]]) -> Option<Packet> {
        let seal = air.scheme().seal();
        let mut block = [&vec![0; seal.bytes()][..], &body.concat()].concat();
        seal.close(&mut block);
        Packet::open(&block, air)
    }

    #[test]
    fn a_files_packet_costs_11_bytes_until_its_position_runs_out() {
        let room = Room { air: AirFormat::V2Spread, payload_bytes: 100 };
        let last = 100 * ((1 << 17) - 1);
        assert_eq!([0, 300, last, last + 100, 301].map(|at| room.at(at)), [100, 100, 100, 96, 96]);
        assert_eq!([92, 93].map(|bytes| room.packets_for(bytes)), [1, 2]);
        assert_eq!([188, 189].map(|more| room.packets_for(last + more) - (1 << 17)), [1, 2]);
    }

    #[test]
    fn format_2_is_read_as_documented_and_refused_where_it_contradicts_itself() {
        let open = |header: [u8; 6], rest| opened(AirFormat::V2Spread, &[&header, rest]);
        // Repeated and padded, kind 1, id 3, position 2.
        let header = [0b0110_0100, 0, 0, 0b1100, 0, 2];
        let expected = Packet {
            repeats: true,
            id: 3,
            offset: 10,
            ..Packet::new(Kind::Datagrams, vec![7, 0x80])
        };
        assert_eq!(open(header, &[7, 0x80, 0x80, 0, 0]), Some(expected));
        assert_eq!(open(header, &[7, 1, 0, 0, 0]), None);
        assert_eq!(open(header, &[0; 5]), None);
        // A last packet with no room for the checksum, and a long offset with no room for itself.
        assert_eq!(open([0x80, 0, 0, 0, 0, 0], &[0; 7]), None);
        assert_eq!(open([0, 0, 0, 0b10, 0, 0], &[0; 3]), None);
        assert_eq!(open([0b0001_1100, 0, 0, 0, 0, 0], &[]).unwrap().kind, Kind::Unknown);
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(1000))]

        #[test]
        fn a_packet_opens_as_it_was_sealed_and_not_with_a_bit_flipped(
            air in prop::sample::select(AirFormat::ALL), kind in prop::sample::select(&KINDS[..]),
            mut data in prop::collection::vec(prop_oneof![Just(0), Just(0x80), any::<u8>()], 0..50),
            repeats: bool, checksum: Option<u64>, id in 0..1u32 << 24, offset in offsets(),
            bit in 0..8 * (PAYLOAD_BYTES + 11),
        ) {
            let room = Room { air, payload_bytes: PAYLOAD_BYTES };
            let offset = if kind == Kind::Pattern { offset % 64 } else { offset };
            data.truncate(room.at(offset) - checksum.map_or(0, |_| 8));
            let packet = Packet { kind, repeats, id, offset, data, checksum };
            let mut block = packet.seal(room);
            prop_assert_eq!(Packet::open(&block, air), Some(packet));
            block[bit / 8] ^= 1 << (bit % 8);
            prop_assert_eq!(Packet::open(&block, air), None);
        }

        #[test]
        fn format_1_opens_exactly_when_its_length_fits(
            start: [u8; 10], len in 0..60u8, rest in prop::collection::vec(any::<u8>(), 0..60),
        ) {
            let checksum_bytes = if start[0] >= 0x80 { 8 } else { 0 };
            let fits = usize::from(len) + checksum_bytes <= rest.len();
            let packet = opened(AirFormat::V1, &[&start, &[0, 0, len], &rest]);
            prop_assert_eq!(packet.map(|packet| packet.data), fits.then(|| rest[..len.into()].to_vec()));
        }
    }
}
