//! A few of a transfer's bytes, by which another transfer under the same id is told from a repeat.

use crate::frame::Packet;

const SAMPLE_BYTES: usize = 16;
const MAX_SAMPLES: usize = 64;

struct Sample {
    offset: u64,
    bytes: Vec<u8>,
}

/// Samples at every multiple of a spacing, which doubles as the transfer grows.
pub struct Fingerprint {
    spacing: u64,
    samples: Vec<Sample>,
}

impl Default for Fingerprint {
    fn default() -> Self {
        Self { spacing: SAMPLE_BYTES as u64, samples: Vec::new() }
    }
}

impl Fingerprint {
    /// Takes bytes that lie beyond all those taken so far.
    pub fn add(&mut self, offset: u64, bytes: &[u8]) {
        let end = offset + bytes.len() as u64;
        while end > MAX_SAMPLES as u64 * self.spacing {
            self.spacing *= 2;
            self.samples.retain(|sample| sample.offset.is_multiple_of(self.spacing));
        }
        for at in (offset.next_multiple_of(self.spacing)..end).step_by(self.spacing as usize) {
            let rest = &bytes[(at - offset) as usize..];
            let bytes = rest[..rest.len().min(SAMPLE_BYTES)].to_vec();
            self.samples.push(Sample { offset: at, bytes });
        }
    }

    pub fn contradicts(&self, packet: &Packet) -> bool {
        let is_inside = |sample: &&Sample| (packet.offset..packet.end()).contains(&sample.offset);
        self.samples.iter().filter(is_inside).any(|sample| {
            let heard = &packet.data[(sample.offset - packet.offset) as usize..];
            sample.bytes.iter().zip(heard).any(|(known, heard)| known != heard)
        })
    }
}
