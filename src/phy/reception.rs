//! A frame that the receiver found, whether or not it decoded.

use std::sync::Arc;

use num_complex::Complex32;

use super::RxSettings;
use super::losses::Symptoms;
use super::sequencer::Job;
use super::snr::{Powers, Residual};
use crate::coding::Decoding;
use crate::dsp::{Planar, from_db, to_db};
use crate::frame::{Kind, Mode, Packet};
use crate::sync::{Arrival, Capture, FoundImpairments, Quality, Recovery, Sampler, Tap};

/// A lost frame is measured after a search only if that leaves this share of its error.
const PLAINLY_LESS: f64 = 0.5;

/// A frame on its way through the receiver's decoders.
pub struct Incoming {
    pub(crate) job: Arc<Job>,
    pub(crate) settings: Arc<RxSettings>,
}

/// One received frame.
pub struct Reception {
    pub(crate) arrival: Arrival,
    /// The recovery's rough figure, until the deframer measures them from the next two.
    pub(crate) powers: Powers,
    pub(crate) quality: Quality,
    pub(crate) residual: Option<Residual>,
    pub(crate) missed_before: u64,
    pub(crate) copies: usize,
    /// Before carrier recovery and equaliser, if the settings ask for them.
    pub(crate) samples: Option<Sampler>,
    /// With those, the symbols that the first level was decoded from, before it refined them.
    pub(crate) unaided_symbols: Option<Planar>,
    pub(crate) impairments: FoundImpairments,
    pub(crate) symptoms: Symptoms,
    pub(crate) taps: Vec<Tap>,
    pub(crate) symbols: Planar,
    pub(crate) decoding: Decoding,
    /// The scrambled packet, right or wrong, if decoding ran to the end.
    pub(crate) block: Vec<u8>,
    pub(crate) packet: Option<Packet>,
}

impl Reception {
    pub(crate) fn new(capture: &Capture, mut frame: Recovery, decoding: Decoding) -> Self {
        let mut arrival = capture.arrival.clone();
        arrival.frequency += if arrival.inverted { -frame.cfo() } else { frame.cfo() };
        let codec = arrival.mode.codec();
        // The search in a lost frame excises a little even where the spectrum shows no interferer.
        let narrowband = |found: f32| if capture.has_narrowband { found.into() } else { 0.0 };
        let symptoms = (!decoding.passed).then(|| Symptoms {
            blanked: frame.impairments.blanked.into(),
            excised: narrowband(frame.impairments.excised),
            tone_power: narrowband(frame.impairments.tone_power),
            frequency_steps: frame.has_frequency_step().into(),
            fading: frame.fading().into(),
        });
        Self {
            symptoms: symptoms.unwrap_or_default(),
            powers: Powers { error: from_db(-frame.snr_db()), ..Powers::default() },
            quality: frame.quality(),
            residual: decoding
                .passed
                .then(|| Residual::of(codec, frame.symbols(), &decoding.labels)),
            missed_before: 0,
            copies: 1,
            samples: None,
            unaided_symbols: None,
            impairments: frame.impairments,
            taps: frame.paths(),
            symbols: frame.into_symbols(),
            decoding,
            block: Vec::new(),
            packet: None,
            arrival,
        }
    }

    /// The better account of a lost frame: this one, or the one after a search for impairments. A
    /// false impairment can fit the head's noise, and removing it can lower the SINR by decibels.
    pub(crate) fn or(self, mut searched: Self) -> Self {
        if searched.decoding.passed {
            return searched;
        }
        if searched.quality.error_power >= PLAINLY_LESS * self.quality.error_power {
            searched.quality = self.quality;
        }
        let symptoms = self.symptoms.joined(searched.symptoms, f64::max);
        Self { symptoms, ..if searched.powers.error < self.powers.error { searched } else { self } }
    }

    /// The mode that its header named.
    pub fn mode(&self) -> &Mode {
        &self.arrival.mode
    }

    /// When its first symbol arrived, in symbol periods of the receiver's clock since the first
    /// sample. Divide by the symbol rate for seconds.
    pub fn time_symbols(&self) -> f64 {
        self.arrival.time
    }

    /// How far above its expected place the signal lay, in symbol rates.
    pub fn frequency_offset(&self) -> f64 {
        self.arrival.frequency
    }

    /// How much faster the transmitter's clock ran.
    pub fn clock_offset_ppm(&self) -> f64 {
        self.arrival.clock_ppm
    }

    /// The signal's power at its head, where a full-scale tone has 0.
    pub fn level_dbfs(&self) -> f64 {
        to_db(self.arrival.head_power)
    }

    /// Es/N0 over the noise alone, without the sender's distortion.
    pub fn noise_snr_db(&self) -> f64 {
        -to_db(self.powers.noise)
    }

    /// The signal's power over all else that the demapper met: noise, the sender's distortion, and
    /// what the receiver left of echoes and interference. A mode's threshold applies to this.
    pub fn sinr_db(&self) -> f64 {
        -to_db(self.powers.error)
    }

    /// The same as [`sinr_db`](Self::sinr_db).
    pub fn snr_db(&self) -> f64 {
        self.sinr_db()
    }

    /// The RMS error vector over the constellation's RMS amplitude.
    pub fn evm(&self) -> f64 {
        self.powers.error.sqrt()
    }

    /// The power of the distortion that flattened peaks show to be left in it, over the signal's.
    /// Clipping at either end causes it, and so does a compressing amplifier.
    pub fn distortion_power(&self) -> f64 {
        self.powers.distortion
    }

    /// What the receiver found in it and removed.
    pub fn impairments(&self) -> FoundImpairments {
        self.impairments
    }

    /// How many frames it shows to have been sent before it and never found.
    pub fn missed_before(&self) -> u64 {
        self.missed_before
    }

    /// How many copies of it were added up to decode it, itself included. Its measurements are its
    /// own.
    pub fn copies(&self) -> usize {
        self.copies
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
        monitor.count(&mut self);
        self
    }
}
