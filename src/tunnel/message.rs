//! What a frame of the link says, once it is open. All numbers are big-endian.

use std::time::Duration;

use super::acknowledgement::{Acknowledgement, Extension};

pub const HEADER_BYTES: usize = 30;
pub const SEGMENT_HEADER_BYTES: usize = 6;
pub const MAX_SEGMENT_BYTES: usize = 0x7FFF;
const LAST: u64 = 0x8000;
/// An acknowledgement's extension is a segment at this offset. No packet reaches that far, so a
/// release that knows no extensions skips it.
const EXTENSION_OFFSET: usize = 0xFFFF;
/// Likewise the offer to read more modes, which is two bytes of flags.
const OFFER_OFFSET: usize = 0xFFFE;
const READS_RINGS: u64 = 1;
pub const OFFER_BYTES: usize = SEGMENT_HEADER_BYTES + 2;
const COUNT_BYTES: usize = 2;
/// The unit of times.
const TICK: Duration = Duration::from_micros(250);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Message<'a> {
    pub acknowledgement: Acknowledgement,
    /// Since the latest frame arrived.
    pub held: Duration,
    /// At which the far end is heard.
    pub sinr_db: f64,
    /// The sender's own figures, for show. The count wraps round.
    pub delay: Duration,
    pub resends: u32,
    /// Packets before this one will not be sent again.
    pub floor: u64,
    /// Said whenever a frame has room to spare.
    pub reads_rings: bool,
    pub segments: Vec<Segment<'a>>,
}

/// Part of a packet.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment<'a> {
    pub sequence: u64,
    pub offset: usize,
    pub is_last: bool,
    pub bytes: &'a [u8],
}

/// Bytes that are read from the front.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn number(&mut self, bytes: usize) -> Option<u64> {
        Some(self.bytes(bytes)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }
}

/// Appends a number's low bytes.
pub fn put(output: &mut Vec<u8>, number: u64, bytes: usize) {
    output.extend(&number.to_be_bytes()[8 - bytes..]);
}

/// What an acknowledgement takes beyond the header.
pub fn extension_bytes(acknowledgement: &Acknowledgement) -> usize {
    let bytes = |older: &Extension| SEGMENT_HEADER_BYTES + COUNT_BYTES + older.missed.len();
    acknowledgement.extension.as_ref().map_or(0, bytes)
}

impl<'a> Message<'a> {
    pub fn to_bytes(&self) -> Vec<u8> {
        let ticks = |time: Duration| u64::from(time.div_duration_f64(TICK) as u16);
        let mut bytes = Vec::new();
        put(&mut bytes, self.acknowledgement.next, 6);
        put(&mut bytes, self.acknowledgement.bitmap, 8);
        put(&mut bytes, ticks(self.held), 2);
        put(&mut bytes, (100.0 * self.sinr_db).round() as i16 as u64, 2);
        put(&mut bytes, ticks(self.delay), 2);
        put(&mut bytes, self.resends.into(), 4);
        put(&mut bytes, self.floor, 6);
        if let Some(Extension { frames, missed }) = &self.acknowledgement.extension {
            put(&mut bytes, 0, 2);
            put(&mut bytes, EXTENSION_OFFSET as u64, 2);
            put(&mut bytes, (COUNT_BYTES + missed.len()) as u64, 2);
            put(&mut bytes, *frames as u64, COUNT_BYTES);
            bytes.extend(missed);
        }
        if self.reads_rings {
            for field in [0, OFFER_OFFSET as u64, 2, READS_RINGS] {
                put(&mut bytes, field, 2);
            }
        }
        for segment in &self.segments {
            put(&mut bytes, segment.sequence - self.floor, 2);
            put(&mut bytes, segment.offset as u64, 2);
            put(&mut bytes, segment.bytes.len() as u64 | if segment.is_last { LAST } else { 0 }, 2);
            bytes.extend(segment.bytes);
        }
        bytes
    }

    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let mut message = Self {
            acknowledgement: Acknowledgement {
                next: fields.number(6)?,
                bitmap: fields.number(8)?,
                extension: None,
            },
            held: TICK * fields.number(2)? as u32,
            sinr_db: f64::from(fields.number(2)? as i16) / 100.0,
            delay: TICK * fields.number(2)? as u32,
            resends: fields.number(4)? as u32,
            floor: fields.number(6)?,
            reads_rings: false,
            segments: Vec::new(),
        };
        while !fields.0.is_empty() {
            let sequence = message.floor + fields.number(2)?;
            let offset = fields.number(2)? as usize;
            let length = fields.number(2)?;
            let bytes = fields.bytes((length & !LAST) as usize)?;
            if offset == EXTENSION_OFFSET {
                let mut extension = Fields(bytes);
                let frames = extension.number(COUNT_BYTES)? as usize;
                let missed = extension.0.to_vec();
                message.acknowledgement.extension = Some(Extension { frames, missed });
                continue;
            }
            if offset == OFFER_OFFSET && bytes.len() >= 2 {
                message.reads_rings = Fields(bytes).number(2)? & READS_RINGS != 0;
                continue;
            }
            message.segments.push(Segment { sequence, offset, is_last: length & LAST != 0, bytes });
        }
        Some(message)
    }
}
