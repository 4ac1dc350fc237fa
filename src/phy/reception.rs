//! A frame that the receiver found, whether or not it decoded.

use num_complex::Complex32;

use crate::coding::Decoding;
use crate::dsp::Planar;
use crate::frame::{Kind, Mode, Packet};
use crate::sync::{Arrival, Harms};

/// One tap of a channel's impulse response.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tap {
    /// After the path that the receiver locked to, in steps of half a symbol.
    pub delay_symbols: f64,
    /// Relative to that path's, roughly.
    pub gain: Complex32,
}

/// One received frame.
pub struct Reception {
    pub(crate) arrival: Arrival,
    pub(crate) snr_db: f64,
    pub(crate) harms: Harms,
    pub(crate) taps: Vec<Tap>,
    pub(crate) symbols: Planar,
    pub(crate) decoding: Decoding,
    /// The scrambled packet, right or wrong, if decoding ran to the end.
    pub(crate) block: Vec<u8>,
    pub(crate) packet: Option<Packet>,
}

impl Reception {
    /// The mode that its header named.
    pub fn mode(&self) -> &Mode {
        &self.arrival.mode
    }

    /// Es/N0 at the demapper: from the decoded symbols, or else from the known ones.
    pub fn snr_db(&self) -> f64 {
        self.snr_db
    }

    /// The data symbols, at the scale and angle of the mode's constellation.
    pub fn symbols(&self) -> impl ExactSizeIterator<Item = Complex32> + '_ {
        self.symbols.iter()
    }

    /// The paths that the equaliser undid, by delay, down to 35 dB below the strongest. It is empty
    /// if no echoes were found.
    pub fn impulse_response(&self) -> &[Tap] {
        &self.taps
    }

    /// Whether the frame decoded and passed its CRC-32.
    pub fn is_intact(&self) -> bool {
        self.packet.is_some()
    }

    /// Verified bytes of a transfer, and their offset in it.
    pub fn bytes(&self) -> Option<(u64, &[u8])> {
        self.packet_of(Kind::Stream).map(|packet| (packet.offset, &packet.data[..]))
    }

    pub(crate) fn packet_of(&self, kind: Kind) -> Option<&Packet> {
        self.packet.as_ref().filter(|packet| packet.kind == kind)
    }

    /// The deshaper's stage.
    pub(crate) fn deshape(mut self) -> Self {
        let codec = self.arrival.mode.codec();
        if self.decoding.is_complete(codec) {
            self.block = self.decoding.unshape(codec);
        }
        self
    }

    /// The deframer's stage.
    pub(crate) fn deframe(mut self, monitor: &super::Monitor) -> Self {
        self.packet = Packet::open(&self.block, self.mode().air());
        monitor.count(&self);
        self
    }
}
