//! What half duplex puts before each frame: where the frame stands in its burst, and who may send
//! next. It is in the clear, since other links on the frequency must read it.

use std::time::Duration;

use super::message::{Fields, put};

/// A frame's first byte: version 2 of the protocol, and its one type.
pub const TYPE: u8 = 0x21;
pub const BYTES: usize = 6;
const HAS_MORE: u64 = 0x80;
const STEPS: [Step; 4] = [Step::More, Step::Over, Step::Out, Step::Yield];

/// What follows a frame, by its number on the air.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Step {
    /// Another frame of the same burst.
    #[default]
    More,
    /// The far end's answer, at once.
    Over,
    /// Nothing, unless the far end has something new to send.
    Out,
    /// The far end's answer, after a pause in which other links may take the air.
    Yield,
}

/// Times travel in whole milliseconds, rounded up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Envelope {
    pub step: Step,
    /// Whether the sender has packets left over, and wants the turn back.
    pub has_more: bool,
    /// How long after this frame the far end's signal may start.
    pub wait: Duration,
    /// How long after this frame other links should leave the air to the answer.
    pub reserve: Duration,
}

impl Envelope {
    pub fn to_bytes(self) -> Vec<u8> {
        let ms = |time: Duration| time.as_nanos().div_ceil(1_000_000).min(0xFFFF) as u64;
        let mut bytes = vec![TYPE];
        put(&mut bytes, self.step as u64 | if self.has_more { HAS_MORE } else { 0 }, 1);
        put(&mut bytes, ms(self.wait), 2);
        put(&mut bytes, ms(self.reserve), 2);
        bytes
    }

    /// The envelope at the start of a frame. Bits that have no meaning yet are ignored.
    pub fn parse(frame: &[u8]) -> Option<Self> {
        let mut fields = Fields(frame.strip_prefix(&[TYPE])?);
        let flags = fields.number(1)?;
        Some(Self {
            step: STEPS[flags as usize % STEPS.len()],
            has_more: flags & HAS_MORE != 0,
            wait: Duration::from_millis(fields.number(2)?),
            reserve: Duration::from_millis(fields.number(2)?),
        })
    }
}
