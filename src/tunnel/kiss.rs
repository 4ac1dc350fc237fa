//! KISS, the framing between a packet-radio program and its modem (M. Chepponis and P. Karn, "The
//! KISS TNC").
//!
//! Frames lie between bytes FEND, and an FEND or FESC within one is written as FESC and a code. A
//! frame's first byte has a port in its high four bits, and in the low four 0 for data or else a
//! command.

use crate::frame::MAX_DATAGRAM_BYTES;

pub const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const ESCAPED_FEND: u8 = 0xDC;
const ESCAPED_FESC: u8 = 0xDD;
const DATA_ON_PORT_0: u8 = 0x00;
/// These set a modem's delays, persistence and duplex, or end KISS.
const LAST_SETTING: u8 = 0x06;
const RETURN: u8 = 0xFF;

#[derive(Debug, PartialEq)]
pub enum Frame {
    Data(Vec<u8>),
    Setting,
    /// For another port, or with a command of some extension. This is its first byte.
    Unknown(u8),
    TooLong,
}

/// Cuts a stream into frames.
#[derive(Default)]
pub struct Decoder {
    frame: Vec<u8>,
    is_escaped: bool,
}

impl Decoder {
    /// Appends the frames that these bytes complete.
    pub fn process(&mut self, bytes: &[u8], frames: &mut Vec<Frame>) {
        for &byte in bytes {
            let byte = match (std::mem::take(&mut self.is_escaped), byte) {
                (_, FEND) => {
                    frames.extend(self.end_frame());
                    continue;
                }
                (false, FESC) => {
                    self.is_escaped = true;
                    continue;
                }
                (true, ESCAPED_FEND) => FEND,
                (true, ESCAPED_FESC) => FESC,
                _ => byte,
            };
            // One byte too many is kept, to show that the frame is too long.
            if self.frame.len() <= 1 + MAX_DATAGRAM_BYTES {
                self.frame.push(byte);
            }
        }
    }

    fn end_frame(&mut self) -> Option<Frame> {
        let frame = std::mem::take(&mut self.frame);
        Some(match frame.split_first()? {
            (_, data) if data.len() > MAX_DATAGRAM_BYTES => Frame::TooLong,
            (&DATA_ON_PORT_0, data) => Frame::Data(data.to_vec()),
            (1..=LAST_SETTING | &RETURN, _) => Frame::Setting,
            (&first, _) => Frame::Unknown(first),
        })
    }
}

/// A frame of data for port 0.
pub fn encode(data: &[u8]) -> Vec<u8> {
    let mut bytes = vec![FEND, DATA_ON_PORT_0];
    for &byte in data {
        match byte {
            FEND => bytes.extend([FESC, ESCAPED_FEND]),
            FESC => bytes.extend([FESC, ESCAPED_FESC]),
            _ => bytes.push(byte),
        }
    }
    bytes.push(FEND);
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_gives_the_same_frames_in_any_pieces() {
        let longest = vec![FEND; MAX_DATAGRAM_BYTES];
        let stream = [
            &[0xC0, 0xC0, 0x00, 1, 0xDB, 0xDC, 0xDC, 0xDB, 0xDD, 0xC0][..],
            &[0x01, 30, 0xC0, 0x10, 7, 0xC0, 0x00, 0xC0],
            &encode(&[7; MAX_DATAGRAM_BYTES + 1]),
            &encode(&longest),
            &[0x00, 9],
        ]
        .concat();
        let expected = [
            Frame::Data(vec![1, 0xC0, 0xDC, 0xDB]),
            Frame::Setting,
            Frame::Unknown(0x10),
            Frame::Data(Vec::new()),
            Frame::TooLong,
            Frame::Data(longest),
        ];
        for piece in [1, 4, usize::MAX] {
            let mut decoder = Decoder::default();
            let mut frames = Vec::new();
            stream.chunks(piece).for_each(|bytes| decoder.process(bytes, &mut frames));
            assert!(frames == expected);
        }
    }
}
